import numpy as np
import pandas as pd
import pytest

from lpfglitch.plots.spectra import amplitude_spectrum
from lpfglitch.series import Series


@pytest.mark.parametrize("gaps", [[], [(0, 10), (5000, 5100.5), (5110, 9000)]])
def test_white_noise_has_its_level_whatever_the_offset_drift_and_gaps(gaps):
    sigma, fs, size = 3e-15, 2.0, 200_000
    values = np.random.default_rng(0).normal(0, sigma, size) + np.linspace(1e-9, 2e-9, size)
    for start, stop in gaps:
        values[int(start * fs) : int(stop * fs)] = np.nan
    table = amplitude_spectrum(
        Series(values, fs), pd.DataFrame(gaps, columns=["start_s", "stop_s"])
    )
    ratio = table["asd"] / (sigma * np.sqrt(2 / fs))
    assert ratio[table["frequency_hz"] > 0.1].to_numpy() == pytest.approx(1, abs=0.06)
    assert ratio.between(0.3, 2.5).all()


def test_a_kick_adds_the_same_power_wherever_it_falls():
    def level(index):
        values = np.zeros(6000)
        values[index] = 1
        table = amplitude_spectrum(Series(values, 1.0), pd.DataFrame(columns=["start_s", "stop_s"]))
        return table["asd"].iloc[-1]

    assert [level(index) for index in (2300, 2750, 3600)] == pytest.approx([level(3000)] * 3, 0.01)
