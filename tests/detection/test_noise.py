import numpy as np
import pytest

from lpfglitch import search
from lpfglitch.detection import noise
from lpfglitch.simulation import run66_psd


def test_median_periodogram_has_an_unbiased_logarithm():
    power = np.random.default_rng(0).exponential(size=(8, 400_000))
    assert np.log(noise.median_periodogram(power)).mean() == pytest.approx(0, abs=0.003)


def test_estimate_is_unbiased(inject, whiten):
    frequency = np.array([3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1])
    errors = np.log(
        [whiten(inject(seed=seed)).noise(frequency) / run66_psd(frequency) for seed in range(30)]
    )
    # Three standard errors, and 1% for what the spline smooths away.
    assert np.all(np.abs(errors.mean(axis=0)) < 3 * errors.std(axis=0) / 30**0.5 + 0.01)


def test_a_loud_glitch_does_not_raise_its_own_noise_estimate(inject):
    quiet, loud = (search(inject(*g), fs=1).noise for g in ([], [(9e4, 300, 5000)]))
    band = quiet["frequency_hz"].between(2e-4, 0.1)
    np.testing.assert_allclose(loud["psd"][band], quiet["psd"][band], rtol=0.1)


def test_whitening_filter_has_the_minimum_phase():
    table = noise.tabulate(lambda f: 1 + (1e-3 / f) ** 2, 10)
    frequency = np.geomspace(1e-5, 0.1, 20)
    exact = np.sqrt(2) * 1j * frequency / (1e-3 + 1j * frequency)
    np.testing.assert_allclose(table.whitening_filter(frequency)[0, 0], exact, rtol=0.01)


def test_a_drifting_level_is_followed(inject, whiten):
    residual = whiten(inject() * np.linspace(1, 2, 216_000), track=True)
    thirds = np.array_split(residual.white[0, residual.weight > 0], 3)
    assert thirds[2].std() / thirds[0].std() == pytest.approx(1, abs=0.05)


def test_a_steady_level_is_left_alone(inject, whiten):
    assert set(whiten(inject(), track=True).weight) == {0, 1}
