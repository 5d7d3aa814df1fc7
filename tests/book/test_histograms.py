import numpy as np
import pytest

from lpfglitch.book import histograms
from lpfglitch.plots import style


def test_contours_hold_half_and_nine_tenths_of_a_gaussian():
    beta, size = 10 ** np.random.default_rng(0).normal([[2], [-12]], 0.5, (2, 200_000))
    _, ax = style.subplots()
    lines = histograms.contours(ax, beta, size, histograms.log_bins(size), "k", smoothing=0.08)
    radius = np.hypot(np.log10(lines.beta_s) - 2, np.log10(lines.impulse_m_s) + 12)
    for share in (0.5, 0.9):
        expected = np.hypot(0.5, 0.08) * np.sqrt(-2 * np.log(1 - share))
        assert radius[lines.share == share].mean() == pytest.approx(expected, rel=0.01)
