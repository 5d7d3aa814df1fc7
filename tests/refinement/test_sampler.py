from functools import partial

import numpy as np
import ptemcee
import pytest
from scipy.signal import lfilter
from scipy.stats import halfnorm, kstest

from lpfglitch.refinement.sampler import Sampler, autocorrelation_time, burn_in, sample


def two_modes(points):
    """A quarter of the mass at −6 and the rest at +6, which only the hot chains can cross."""
    x, y = points.T
    mixture = np.logaddexp(np.log(0.25) - (x + 6) ** 2 / 2, np.log(0.75) - (x - 6) ** 2 / 2)
    return mixture - (y / 3) ** 2 / 2, np.where(np.abs(points).max(axis=1) < 20, 0, -np.inf)


def run(**options):
    rng = np.random.default_rng(0)
    start = rng.normal([-6, 0], 0.1, (3, 24, 2))
    path = burn_in(two_modes, start, rng, max_steps=options["max_steps"])
    return sample(two_modes, path, rng, convert=lambda points: points, **options)


def test_a_chain_started_in_the_lesser_mode_finds_both_in_proportion():
    chain = run(effective_samples=2000, max_steps=20_000)
    x, y = chain.samples.reshape(-1, 2).T
    assert chain.effective_samples >= 2000
    assert np.mean(x > 0) == pytest.approx(0.75, abs=0.04)
    assert y.std() == pytest.approx(3, rel=0.05)


def test_a_chain_stops_at_the_most_steps_allowed():
    chain = run(effective_samples=10**6, max_steps=200)
    assert 140 <= chain.steps <= 160  # The rest are its burn-in.
    assert chain.effective_samples <= chain.steps * 24


def normal(points, mean=0.0, width=1.0, low=-np.inf):
    inside = (points > low).all(axis=1)
    return -(((points - mean) / width) ** 2).sum(axis=1) / 2, np.where(inside, 0, -np.inf)


def test_a_burn_in_lasts_until_the_walkers_have_arrived():
    rng = np.random.default_rng(4)
    path = burn_in(normal, rng.normal(300, 0.001, (3, 24, 2)), rng, max_steps=12_000)
    assert len(path) < 1000
    assert np.mean(path[len(path) // 2 :, 0] ** 2) == pytest.approx(1, abs=0.2)


def test_a_chain_forgets_the_density_of_its_burn_in():
    rng = np.random.default_rng(5)
    path = burn_in(normal, rng.normal(size=(3, 24, 2)), rng, max_steps=3000)
    narrower = partial(normal, mean=0.5, width=0.3, low=0.5)
    chain = sample(narrower, path, rng, convert=np.copy, effective_samples=1000, max_steps=3000)
    assert kstest(chain.samples.ravel(), halfnorm(0.5, 0.3).cdf).statistic < 0.04


def autoregressive(memory, shape):
    noise = np.random.default_rng(1).standard_normal(shape)
    return lfilter([1], [1, -memory], noise, axis=0)


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_the_autocorrelation_time_of_an_autoregressive_process_is_the_known_one(memory):
    time = autocorrelation_time(autoregressive(memory, (40_000, 8, 1)))
    assert time == pytest.approx((1 + memory) / (1 - memory), rel=0.15)


def test_shuffling_the_walkers_does_not_hide_their_correlation():
    shuffled = np.random.default_rng(2).permuted(autoregressive(0.9, (40_000, 8, 1)), axis=1)
    assert autocorrelation_time(shuffled) == pytest.approx(19, rel=0.15)


def test_it_is_ptemcees_own_sampler_and_leaves_numpy_alone():
    rng = np.random.default_rng(3)
    sampler = Sampler(two_modes, (2, 8, 2), rng)
    sampler.run_mcmc(rng.normal(size=(2, 8, 2)), 200)
    assert Sampler.sample is ptemcee.Sampler.sample
    assert sampler.acor.shape == (2, 2)
    assert (sampler.acor >= 1).all()
    assert "float" not in vars(np)


def test_a_curved_ridge_is_sampled_with_as_many_effective_samples_as_are_claimed():
    def banana(points):
        x, y = points.T
        inside = np.abs(points).max(axis=1) < 60
        return -(x**2) / 2 - ((y - x**2) / 0.3) ** 2 / 2, np.where(inside, 0, -np.inf)

    scores = []
    for rng in map(np.random.default_rng, range(8)):
        path = burn_in(banana, rng.normal(0, 0.01, (3, 24, 2)), rng, max_steps=3000)
        chain = sample(banana, path, rng, convert=np.copy, effective_samples=1000, max_steps=3000)
        # x is a unit normal, so y has mean 1 and variance 2 + 0.3².
        errors = (chain.samples.mean(axis=(0, 1)) - [0, 1]) / np.sqrt([1, 2.09])
        scores += list(errors * chain.effective_samples**0.5)
    assert np.sqrt(np.mean(np.square(scores))) < 1.5
