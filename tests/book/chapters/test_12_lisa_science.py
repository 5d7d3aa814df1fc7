"""The studies of bias, against plain sums, a full fit and glitches of known shape."""

from dataclasses import replace

import numpy as np
import pytest

from lpfglitch import Lisa
from lpfglitch.book import binaries
from lpfglitch.lisa.bias import LinearFit
from lpfglitch.model.components import Components
from lpfglitch.series import DAY

pytestmark = pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")

MASS = Lisa().sources["tm_12"]


@pytest.fixture(scope="module")
def science(chapter):
    return chapter("12")


@pytest.fixture(scope="module")
def spritz(science):
    return science.massive()


def test_a_full_fit_of_the_spritz_binary_finds_the_linear_shifts(science, spritz):
    glitch = Components.of(spritz.parameters["merger_time"] - 545, 10, 2e-13, MASS)
    fits = science.full_fits(spritz, glitch, [1])
    assert fits.linear_sigma.abs().max() > 0.8
    assert fits.full_sigma.to_numpy() == pytest.approx(fits.linear_sigma.to_numpy(), abs=0.05)


def test_a_months_glitches_match_the_plain_sum_on_an_even_grid(science):
    heavy, rng = science.massive("heavy", 1e7), np.random.default_rng(0)
    onsets = heavy.start + heavy.duration * rng.random(20)
    glitches = Components.of(onsets, 10 ** rng.uniform(0, 3, 20), 1e-10, MASS)
    f = np.arange(1e-5, 4e-3, 1 / (40 * DAY))
    plain = LinearFit(heavy.signal, heavy.parameters, frequency=f, instrument=science.LISA)
    expected = plain.shift(glitches.spectra(f).sum(axis=0)) / plain.sigma
    assert np.abs(expected).max() > 1
    found = heavy.deviations(glitches).sum(axis=0)
    assert found == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


def test_shares_count_the_observations_that_a_glitch_spoils(science, spritz):
    # SNR 19 on the first merger, two that cancel on the second, and none on the other two
    onset = binaries.INSPIRAL - 545
    onsets = onset + spritz.duration * np.array([0, 1, 1])
    glitches = Components.of(onsets, 10, [1e-12, 1e-12, -1e-12], MASS)
    table = science.biased_shares(spritz, glitches, days=4.5 * spritz.duration / DAY)
    shares = table[table.calibration == "impulse"].set_index("snr_cut")
    assert shares.over_1[[15, 30, np.inf]].tolist() == [0, 0.25, 0.25]
    assert (shares.observations == 4).all()


def test_a_full_fit_may_end_at_the_largest_spin(science, spritz):
    spinning = replace(spritz, parameters=spritz.parameters | {"spin_2": 0.98})
    onset = spritz.parameters["merger_time"] - 545
    fits = [
        science.full_fits(spinning, Components.of(onset, 10, x, MASS), [1]) for x in (-2e-12, 2e-12)
    ]
    shifts = [each.set_index("parameter").loc["spin_2"] for each in fits]
    stopped = max(shifts, key=lambda row: row.linear_sigma)
    assert 0 < stopped.full_sigma < 0.8 * stopped.linear_sigma
