import numpy as np
import pytest
from matplotlib.path import Path

from lpfglitch.book import histograms
from lpfglitch.plots import style


def test_contours_hold_half_and_nine_tenths_of_a_gaussian():
    beta, size = 10 ** np.random.default_rng(0).normal([[2], [-12]], 0.5, (2, 200_000))
    _, ax = style.subplots()
    lines = histograms.contours(ax, beta, size, histograms.log_bins(size), "k", smoothing=0.08)
    radius = np.hypot(np.log10(lines.beta_s) - 2, np.log10(lines.impulse_m_s) + 12)
    for share in (0.5, 0.9):
        expected = 0.5 * np.sqrt(-2 * np.log(1 - share))
        assert radius[lines.share == share].mean() == pytest.approx(expected, rel=0.01)


def test_contours_hold_their_share_of_the_events_however_blurred():
    points = 10 ** np.random.default_rng(0).normal([2, -12], 0.25, (200, 2))
    _, ax = style.subplots()
    lines = histograms.contours(ax, *points.T, np.array([1e-15, 1e-9]), "k", smoothing=0.22)
    for share, line in lines.groupby("share"):
        inside = Path(np.log10(line[["beta_s", "impulse_m_s"]])).contains_points(np.log10(points))
        assert inside.mean() == pytest.approx(share, abs=0.01)
