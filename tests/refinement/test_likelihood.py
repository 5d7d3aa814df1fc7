import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import PARAMETERS, spectrum
from lpfglitch.refinement import posterior
from lpfglitch.refinement.likelihood import Likelihood
from lpfglitch.refinement.posterior import draw
from lpfglitch.refinement.segments import rebuild
from lpfglitch.simulation import run66_psd


def white(frequency):
    return np.full(np.shape(frequency), 3e-30)


def whole_segment(residual, centre, samples):
    """Each sample's ln L from all of the segment, with no window, band or interpolation."""
    segment = residual.segment
    frequency = np.arange(len(residual.frequency)) / segment.duration

    def summed(glitches):
        return sum(
            spectrum(frequency, tau=tau - segment.origin, beta=beta, impulse=impulse)
            for tau, beta, impulse in glitches
        )

    (white,), fit = residual.white, summed(centre)
    whitening_filter = residual.whitening_filter[0, 0] * segment.rate**0.5
    for glitches in samples:
        signal = np.fft.irfft((summed(glitches) - fit) * whitening_filter, len(white))
        residual.edges.remove(signal[None])
        left = white - residual.weight * signal
        yield (white @ white - left @ left) / 2


@pytest.fixture
def likelihoods(monkeypatch):
    """The likelihoods that `draw` builds, which are dear to build again."""
    built = []

    def recorded(*args):
        built.append(Likelihood(*args))
        return built[-1]

    monkeypatch.setattr(posterior, "Likelihood", recorded)
    return built


def spoil_with_gap(values):
    values[204_000:207_000] = np.nan


def spoil_with_rising_noise(values):
    values *= np.linspace(1, 2, len(values))


@pytest.mark.parametrize(
    ("rows", "psd", "spoil"),
    [
        pytest.param([(0, 0.1, 8)], None, None, id="faint and unresolved"),
        pytest.param([(0, 1.2, -20)], None, None, id="barely unresolved"),
        pytest.param([(0, 100, 10)], white, None, id="faint in white noise"),
        pytest.param([(0, 0.5, -5000)], None, None, id="loud and short"),
        pytest.param([(0, 800, 9)], None, None, id="faint and long"),
        pytest.param([(0, 800, 5000)], None, None, id="loud and long"),
        pytest.param([(0, 1000, 100)], white, None, id="long in white noise, against the drift"),
        pytest.param([(0, 0.2, 30)], white, None, id="short in white noise"),
        pytest.param([(0, 5, 80), (30, 8, -60)], None, None, id="two-sided"),
        pytest.param([(0, 300, 80), (100, 2, 40)], None, None, id="short on long"),
        pytest.param([(0, 200, 50)], None, spoil_with_gap, id="a gap in the glitch"),
        pytest.param([(0, 10, 50)], None, spoil_with_rising_noise, id="rising noise"),
    ],
)
def test_it_agrees_with_the_whole_segment_within_a_tenth_over_the_posterior(
    rows, psd, spoil, likelihoods
):
    glitches = pd.DataFrame(np.add(rows, [20_000, 0, 0]), columns=["tau_s", "beta_s", "snr"])
    values = lpfglitch.simulate(days=0.5, glitches=glitches, psd=psd).series.read().copy()
    if spoil:
        spoil(values)
    rebuilt = rebuild(lpfglitch.search(values, fs=10), 1)
    components, _ = rebuilt.overlapping(1)
    assert len(components) == len(rows)
    residual = rebuilt.around(Components.from_table(components))
    prior, chain, _ = draw(residual, components, seed=0, effective_samples=1, max_steps=100)
    draws = chain.samples.reshape(-1, len(rows), 3)
    # Of all draws, those with the least β are the hardest to interpolate.
    samples = np.concatenate([draws[-12:], draws[np.argsort(draws[:, 0, 1])[:32:4]]])
    plain = np.array([*whole_segment(residual, prior.centre, samples)])
    assert np.ptp(plain) > 1
    assert np.ptp(likelihoods[-1](samples) - plain) < 0.1
    if len(likelihoods) > 1:  # That one came after a first look, and this one needs none.
        everywhere = Likelihood(residual, prior)
        assert np.ptp(everywhere(samples) - plain) < 0.1
        assert sum(map(len, likelihoods[-1].nodes)) < sum(map(len, everywhere.nodes))


def test_the_searchs_psd_is_extended_over_the_whole_band():
    glitch = pd.DataFrame({"tau_s": [9000.0], "beta_s": 1.0, "snr": 3000.0})
    series = lpfglitch.simulate(days=0.5, glitches=glitch).series
    result = lpfglitch.search(series.read() + np.linspace(1e-9, 2e-9, len(series)), fs=10)
    noise = rebuild(result, 1).around(Components.from_table(result.components)).noise
    frequency = np.array([0.1, 0.25, 0.5, 2, 3])
    assert result.noise["frequency_hz"].max() < 0.25
    assert noise(frequency)[0] == pytest.approx(run66_psd(frequency), rel=0.15, abs=0)


def test_the_chain_samples_a_uniform_prior_times_the_likelihood():
    """At SNR 8 the posterior is skewed, and its mean depends on the Jacobian."""
    glitch = pd.DataFrame({"tau_s": [40_000.0], "beta_s": 600.0, "snr": 8.0})
    result = lpfglitch.search(
        lpfglitch.simulate(days=1, fs=1, glitches=glitch).series, threshold=5.5
    )
    rebuilt = rebuild(result, 1)
    components, _ = rebuilt.overlapping(1)
    prior, chain, _ = draw(
        rebuilt.residual, components, seed=0, effective_samples=3000, max_steps=9000
    )
    assert prior.centre == pytest.approx(components[PARAMETERS].to_numpy(), rel=1e-12, abs=0)

    likelihood = Likelihood(rebuilt.residual, prior)
    axes = np.linspace(prior.low[0], prior.high[0], 90).T
    shapes = np.stack(np.meshgrid(axes[0], axes[1], [0]), axis=-1).reshape(-1, 1, 3)
    templates = likelihood.templates(shapes)
    grid = np.array([shapes + np.array([0, 0, impulse]) for impulse in axes[2]])
    weight = np.exp([likelihood(layer, templates) for layer in grid]).ravel()
    grid = grid.reshape(-1, 3)
    mean = np.average(grid, weights=weight, axis=0)
    spread = np.average((grid - mean) ** 2, weights=weight, axis=0) ** 0.5
    samples = chain.samples.reshape(-1, 3)
    assert np.abs((samples.mean(axis=0) - mean) / spread).max() < 0.08
    assert samples.std(axis=0) == pytest.approx(spread, rel=0.08, abs=0)
