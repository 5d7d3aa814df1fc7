import io
import re
from html.parser import HTMLParser

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path

import lpfglitch
from lpfglitch.plots import style
from lpfglitch.plots.overview import overview
from lpfglitch.plots.posterior import corner_plot
from lpfglitch.simulation import run66_psd


def test_nothing_changes_the_callers_settings_or_needs_latex(census, loaded, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with mpl.style.context(["default", {"text.usetex": True, "font.size": 23}]):
        before = dict(mpl.rcParams)
        refinement = lpfglitch.refine(loaded, events=1, out=tmp_path)
        figures = [loaded.plot(), loaded.plot(1), loaded.plot(2), census.plot()]
        for figure in [*figures, refinement.plot(), refinement.plot(1)]:
            assert isinstance(figure, Figure)
            figure.savefig(io.BytesIO(), dpi=20, bbox_inches="tight")
        assert dict(mpl.rcParams) == before
    assert figures[0].axes[0].yaxis.label.get_fontsize() == 11


def test_the_timeline_has_each_event_gap_and_disturbance_in_its_place(loaded):
    timeline = loaded.plot().axes[0]
    spans = {x.get_label(): x.get_paths()[0].get_extents().intervalx for x in timeline.collections}
    assert spans["Gap"] * 3600 == pytest.approx([36_000, 38_000])
    start, length = loaded.events.loc[1, ["tau_s", "duration_s"]]
    assert spans["Disturbance"] * 3600 == pytest.approx([start, start + length])
    assert timeline.lines[0].get_xdata() * 3600 == pytest.approx([9000, 30_000], abs=3)


def test_noise_has_its_true_spectrum_and_a_dark_spectrogram(census):
    view = overview(census.result("quiet"))
    band = (view.frequency > 3e-3) & (view.frequency < 0.05)
    assert np.mean((view.residual[0] / run66_psd(view.frequency))[band]) == pytest.approx(
        1, abs=0.1
    )
    # In the lowest rows a cell is shorter than a tile, so it holds one exponential draw.
    assert np.nanmean(view.energy[:4]) == pytest.approx(1.1, abs=0.3)
    assert np.nanmax(view.energy) < 15
    assert style.is_stamped(census.result("quiet").plot())


def test_the_spectrum_loses_the_glitches_snr_and_the_spectrogram_shows_all(loaded):
    view = overview(loaded)
    widths = view.frequency * np.log(view.frequency[-1] / view.frequency[-2])
    # Each Fourier frequency has two degrees of freedom.
    excess = 2 * 41_000 * np.sum((view.data - view.residual) / view.noise * widths)
    assert excess**0.5 == pytest.approx(np.hypot(300, 40), rel=0.1)
    cells = view.energy[np.searchsorted(view.frequency_edges, 0.01) - 1]
    glitch, wave, quiet, gap = cells[
        np.searchsorted(view.time_edges, [9000, 20_000, 25_000, 37_000])
    ]
    assert min(glitch, wave) > 50 > 10 > quiet
    assert np.isnan(gap)


def test_an_unknown_event_is_refused(loaded):
    with pytest.raises(lpfglitch.InputError, match="no event 9"):
        loaded.plot(9)


def test_jupyter_gets_a_picture_and_a_table_in_which_names_stay_text(census, loaded, refinement):
    for each in (census, loaded, refinement, census.result("quiet")):
        tags, page = [], each._repr_html_()
        parser = HTMLParser()
        parser.handle_starttag = lambda tag, _, tags=tags: tags.append(tag)
        parser.feed(page)
        assert tags.count("img") == 1
        assert "script" not in tags
        assert tags.count("tr") == {census: 4, loaded: 4, refinement: 2}.get(each, 0)
    assert re.search("&lt;img src=x.*2 glitches and 1 disturbance", loaded._repr_html_())
    assert loaded.plot(1)._repr_png_().startswith(b"\x89PNG")


def test_a_corner_plots_saved_contours_hold_their_share_of_the_draws(refinement):
    data = corner_plot(refinement.posterior(1), marks={"Truth": [[9000, 20, 3e-12]]}).data
    assert data["marks"].iloc[0].tolist() == ["Truth", 9000, 20, 3e-12]
    data = corner_plot(refinement.posterior(1)).data
    outlines = data["contours"].groupby(["x_is", "y_is", "probability"])
    assert len(outlines) == 6
    for (x, y, probability), outline in outlines:
        pieces = [Path(piece[["x", "y"]]) for _, piece in outline.groupby("piece")]
        inside = sum(piece.contains_points(data["draws"][[x, y]]) for piece in pieces) % 2
        assert inside.mean() == pytest.approx(probability, abs=0.01)
