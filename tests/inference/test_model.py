"""The likelihood for a user's sampler, against plain sums over samples."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import linalg
from signals import LISA, TRUTH, burst, with_burst

import lpfglitch
from lpfglitch import InputError, likelihood, search

NOISE = 2e-15  # m s⁻²/√Hz, and white
GLITCHES = pd.DataFrame(
    {"tau_s": [9e3, 2e4, 20_400, 3e4], "beta_s": [40, 60, 90, 300], "snr": [30, 1e4, -60, 80]}
)
GAP = slice(30_500, 30_900)  # in the tail of the last


def white(frequency):
    return np.full(np.shape(frequency), NOISE**2)


def pulses(theta, size):
    """Samples at 1 Hz, without the aliases that sampling the kink at the onset would give."""
    s, (tau, beta, impulse) = 2j * np.pi * np.fft.rfftfreq(size), theta.reshape(-1, 3).T[..., None]
    return np.fft.irfft((impulse * np.exp(-s * tau) / (1 + s * beta) ** 2).sum(axis=0), size)


@pytest.fixture(scope="module")
def result():
    run = lpfglitch.simulate(days=1, fs=1, seed=4, glitches=GLITCHES, psd=white)
    values = run.series.read().copy()
    values[GAP] = np.nan
    return search(values, fs=1, psd=white)


def steps(model, count, snr, seed=0):
    """Points within a few σ of the best fit, for glitches of these SNRs."""
    _, beta, size = model.start.reshape(-1, 3).T
    sigma = np.transpose([beta, beta, size] / np.abs(np.array(snr))).ravel()
    return model.start + sigma * np.random.default_rng(seed).normal(size=(count, len(sigma)))


@pytest.mark.parametrize("reach", [1, 30])  # The second leaves the reduced basis.
def test_it_is_the_plain_sum_over_samples(result, reach):
    model = likelihood(result, events=[1, 2, 3])
    left = np.nan_to_num(result.residual.read())
    theta = steps(model, 12, GLITCHES["snr"][:3] / [reach**0.5, reach, reach**0.5])
    changes = np.array([pulses(x, len(left)) - pulses(model.start, len(left)) for x in theta])
    plain = (changes @ left - (changes**2).sum(axis=1) / 2) / (NOISE**2 / 2)
    assert np.ptp(plain) > 3 * reach
    assert model.log_likelihood(theta) == pytest.approx(plain, rel=0.02, abs=0.2)
    assert model.log_likelihood(model.start) == pytest.approx(0, abs=1e-6)


def test_a_gap_counts_for_nothing(result):
    model = likelihood(result, events=4)
    louder = model.start * [1, 1, 1.2]
    change = pulses(louder, 86400) - pulses(model.start, 86400)
    whole = -(change @ change) / NOISE**2
    change[GAP] = 0
    # The gap's margins, and the unknowns at its end, take a little more.
    assert whole < -(change @ change) / NOISE**2 * 1.1
    assert 0.75 < model.log_likelihood(louder) / (-(change @ change) / NOISE**2) < 1.02


def test_in_tdi_with_a_signal_it_is_the_sum_with_the_full_covariance():
    glitch = pd.DataFrame({"tau_s": [30_100.0], "beta_s": 20, "snr": 100, "source": "tm_31"})
    series = with_burst(glitch, seed=5).series
    result = search(series, instrument=LISA, signal=burst, parameters=TRUTH, psd=LISA.covariance)
    model = pickle.loads(pickle.dumps(likelihood(result)))
    assert model.names == ["tau_s_1", "beta_s_1", "impulse_m_s_1", *TRUTH]

    f = np.fft.rfftfreq(len(series), 10)
    band = (f > 3e-4) & (f < 0.024)
    data = 10 * np.fft.rfft(series.read() * np.sin(np.linspace(0, np.pi, len(series))).clip(0, 0.3))
    inverse = linalg.inv(LISA.covariance(f[band]))

    def plain(theta):
        kick = dict(zip(("tau", "beta", "amplitude"), theta[:3], strict=True))
        both = lpfglitch.spectrum(f[band], **kick, source=result.events.source[0], instrument=LISA)
        left = data[:, band] / 0.3 - both - burst(f[band], *theta[3:])
        return -2 * f[1] * np.einsum("if,fij,jf", left.conj(), inverse, left).real

    sigma = np.r_[0.3, 0.3, 0.01 * model.start[2], result.parameters["sigma"]]
    theta = model.start + 2 * sigma * np.random.default_rng(0).normal(size=(8, 7))
    expected = np.array(list(map(plain, theta))) - plain(model.start)
    assert model.log_likelihood(theta) == pytest.approx(expected, rel=0.03, abs=0.3)


def test_points_come_in_any_shape_and_the_model_can_be_pickled(result):
    model = likelihood(result, events=[3, 1])
    assert model.names[::3] == ["tau_s_3", "tau_s_1"]
    theta = steps(model, 24, [60, 30]).reshape(2, 3, 4, 6)
    copy = pickle.loads(pickle.dumps(model))
    for name in ("log_likelihood", "log_prior", "log_posterior"):
        values = getattr(copy, name)(theta)
        assert values.shape == (2, 3, 4)
        one = getattr(model, name)(theta[1, 2, 3].tolist())
        assert isinstance(one, float)
        assert one == pytest.approx(values[1, 2, 3], abs=1e-6)
    assert model.log_likelihood(np.empty((0, 6))).shape == (0,)


def test_impossible_points_have_no_probability(result):
    model = likelihood(result, events=1)
    theta = model.start * np.array([[1, -1, 1], [np.nan, 1, 1], [1, np.inf, 1], [-5, 1, 1]])
    assert np.isneginf(model.log_posterior(theta)).all()
    assert np.isneginf(model.log_likelihood(theta[:3])).all()


def test_the_prior_allows_the_loudest_glitch_and_is_a_density_in_theta(result):
    assert np.isfinite(likelihood(result).log_prior(likelihood(result).start))
    model = likelihood(result, events=1)
    log_beta, log_size = np.linspace(-40, 45, 500), np.linspace(-110, 55, 800)
    beta, size = np.exp(np.meshgrid(log_beta, log_size))
    mass = 0
    for sign in (1, -1):
        theta = np.stack([np.full_like(beta, model.start[0]), beta, sign * size], axis=-1)
        mass += np.trapezoid(
            np.trapezoid(np.exp(model.log_prior(theta)) * beta * size, log_beta), log_size
        )
    onsets = np.linspace(-1e4, 1e5, 11_001)
    allowed = np.isfinite(model.log_prior(np.c_[onsets, np.tile(model.start[1:], (11_001, 1))]))
    assert mass * np.ptp(onsets[allowed]) == pytest.approx(1, abs=0.02)


def test_bad_input_is_named(result):
    with pytest.raises(InputError, match="has no event '9'"):
        likelihood(result, events=[9])
    with pytest.raises(InputError, match="nothing to sample"):
        likelihood(result, events=[])
    with pytest.raises(InputError, match="the search had no signal"):
        likelihood(result, signal=burst)
    with pytest.raises(InputError, match="load_search"):
        likelihood("results")
    with pytest.raises(InputError, match=r"3 parameters on its last axis \(tau_s_1, "):
        likelihood(result, events=1).log_likelihood(np.zeros((3, 5)))
    without = replace(result, components=result.components[1:])
    with pytest.raises(InputError, match="event 1 is a disturbance"):
        likelihood(without, events=[1])
