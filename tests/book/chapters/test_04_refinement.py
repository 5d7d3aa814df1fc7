import numpy as np
import pandas as pd

import lpfglitch


def test_a_narrow_spectrum_has_several_labelled_ticks(chapter):
    refinement = chapter("04")
    series = lpfglitch.simulate(days=0.1, fs=0.1, psd=np.ones_like, glitches=pd.DataFrame()).series
    spectra = refinement.residual_spectra(
        dict.fromkeys(["data", "refined"], series), pd.DataFrame(columns=["start_s", "stop_s"])
    )
    figure = refinement.plot_residual_spectra(spectra).figure
    figure.axes[0].set_ylim(2e-15, 9e-14)
    figure.draw_without_rendering()
    labels = [x for x in figure.axes[0].get_yticklabels() if 2e-15 <= x.get_position()[1] <= 9e-14]
    assert sum(bool(label.get_text()) for label in labels) >= 4
