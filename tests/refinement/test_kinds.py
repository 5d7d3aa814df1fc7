"""Every kind of event and of data that a search gives, each against what was injected."""

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch import refine
from lpfglitch.model.shapelet import PARAMETERS, acceleration

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FS = 2
TIME = np.arange(43_200 * FS) / FS


def noise(seed=0):
    return lpfglitch.simulate(days=0.5, fs=FS, seed=seed, glitches=pd.DataFrame()).series.read()


def filtered(spectrum):
    """A signal from its closed-form transform, a function of s = 2πif."""
    s = 2j * np.pi * np.fft.rfftfreq(len(TIME), 1 / FS)
    return np.fft.irfft(spectrum(s) * FS, len(TIME))


def shapelets(*rows):
    return filtered(lambda s: sum(a * np.exp(-s * tau) / (1 + s * b) ** 2 for tau, b, a in rows))


def assert_holds(draws, truth, *, to):
    """The truth is within 4σ, and σ of the last parameter within the share `to` of it."""
    draws = np.asarray(draws).reshape(len(draws), -1)
    assert (np.abs(draws.mean(axis=0) - truth) < 4 * draws.std(axis=0)).all()
    assert draws[:, -1].std() < to * abs(np.ravel(truth)[-1])


def test_a_pairs_net_impulse_is_the_sum_of_its_draws_and_far_better_known_than_either():
    values = noise() + shapelets((20_000, 0.3, -6e-13), (20_004, 0.3, 4.8e-13))
    refinement = refine(lpfglitch.search(values, fs=FS))
    (row,), net = refinement.table.itertuples(), refinement.net_impulse(1)
    first, second = (refinement.samples(1, component=k)["impulse_m_s"] for k in (1, 2))
    np.testing.assert_allclose(net, first + second, rtol=1e-12)
    assert_holds(net, -1.2e-13, to=0.1)
    assert net.std() < first.std() / 5
    assert (net < row.net_impulse_lo_m_s).mean() == pytest.approx(0.05, abs=0.002)
    assert (net > row.net_impulse_hi_m_s).mean() == pytest.approx(0.05, abs=0.002)
    assert row.describes == "component 1 of 2"
    assert row.effective_samples > 1000
    assert row.autocorrelation_steps < 20


def test_a_lobe_that_is_too_faint_for_the_search_still_counts_in_the_net_impulse():
    values = noise() + shapelets((20_000, 0.3, 1.6e-13), (20_008, 0.3, -0.3e-13))
    result = lpfglitch.search(values, fs=FS)
    assert len(result.components) == 1
    refinement = refine(result)
    assert refinement.table["second_lobe_snr"].item() > 3
    assert_holds(refinement.net_impulse(1), 1.3e-13, to=0.15)
    assert np.median(refinement.net_impulse(1)) < refinement.table["impulse_m_s"].item()


@pytest.mark.parametrize(
    ("source", "amplitude", "signal"),
    [
        ("force-step", 1e-12, lambda: np.cumsum(shapelets((20_000.25, 5, 1e-12))) / FS),
        (
            "position-step",
            -1e-10,
            lambda: filtered(lambda s: -1e-10 * s * np.exp(-s * 20_000) / (1 + 5 * s) ** 2),
        ),
    ],
)
def test_another_source_has_its_amplitude_sampled_and_no_impulse(source, amplitude, signal):
    result = lpfglitch.search(noise() + signal(), fs=FS, sources=["force", source])
    refinement = refine(result)
    (row,), samples = refinement.table.itertuples(), refinement.samples(1)
    assert list(samples) == ["tau_s", "beta_s", "amplitude"]
    assert_holds(samples, [20_000, 5, amplitude], to=0.02)
    assert (row.source, row.describes) == (source, "the event")
    assert row.amplitude == pytest.approx(amplitude, rel=0.05, abs=0)
    assert (row.impulse_m_s, row.net_impulse_hi_m_s) == (0, 0)
    change = refinement.residual(result).read() - result.residual.read()
    assert 0 < np.abs(change).max() < 0.05 * np.abs(signal()).max()


def test_a_response_is_undone():
    def response(s):
        return 1e9 / (1 + 40 * s)

    frequency = np.geomspace(1e-6, 1, 400)
    gain = response(2j * np.pi * frequency)
    table = pd.DataFrame({"frequency_hz": frequency, "real": gain.real, "imag": gain.imag})
    values = np.fft.rfft(noise() + shapelets((20_000, 10, 1e-12)))
    result = lpfglitch.search(filtered(lambda s: response(s) * values / FS), fs=FS, response=table)
    event = result.events.nlargest(1, "snr")["event"].item()
    assert_holds(refine(result, events=event).samples(event), [20_000, 10, 1e-12], to=0.03)


def test_a_disturbance_is_left_out_and_counted_and_does_not_spoil_its_neighbour():
    wave = 1e-13 * np.sin(0.02 * np.pi * TIME) * (np.abs(TIME - 15_000) < 3000)
    result = lpfglitch.search(noise() + wave + shapelets((20_000, 10, 1e-12)), fs=FS)
    assert result.events["quality"].tolist() == ["disturbance", "good"]
    refinement = refine(result)
    assert (refinement.table["event"].tolist(), refinement.disturbances) == ([2], 1)
    assert_holds(refinement.samples(2), [20_000, 10, 1e-12], to=0.03)
    with pytest.warns(UserWarning, match="event 1: a disturbance has no posterior"):
        assert refine(result, events=1).table.empty


@pytest.mark.parametrize("beta", [10, 400])
def test_missing_samples_under_a_glitch_widen_its_intervals_and_do_not_bias_them(beta):
    truth = [20_000, beta, 1e-12 * (beta / 10) ** 0.8]
    values = noise() + acceleration(TIME, tau=truth[0], beta=beta, impulse=truth[2])
    whole = refine(lpfglitch.search(values, fs=FS)).samples(1)
    values[np.random.default_rng(0).choice(len(TIME), 40)] = np.nan
    values[(20_000 + beta) * FS] = np.nan
    holed = refine(lpfglitch.search(values, fs=FS)).samples(1)
    assert_holds(holed, truth, to=0.1)
    assert (holed.std() > 0.9 * whole.std()).all()
    assert beta > 10 or holed["beta_s"].std() > 1.15 * whole["beta_s"].std()


def test_a_glitch_in_lisa_has_fishers_errors_over_all_three_channels():
    lisa = lpfglitch.Lisa(arms=(8.2, 8.35, 8.45))
    glitch = pd.DataFrame({"tau_s": [50_000.0], "beta_s": 60.0, "snr": 200.0, "source": "tm_23"})
    simulation = lpfglitch.simulate(days=1.5, instrument=lisa, glitches=glitch)
    tau, beta, impulse = truth = simulation.truth[PARAMETERS].to_numpy()[0]
    result = lpfglitch.search(simulation.series, instrument=lisa)
    refinement = refine(result)
    assert_holds(refinement.samples(1), truth, to=0.05)
    assert refinement.table["source"].item() == "tm_23"

    frequency = np.geomspace(1e-4, 0.023, 1000)
    options = {
        "tau": tau,
        "beta": beta,
        "amplitude": impulse,
        "source": "tm_23",
        "instrument": lisa,
    }
    names = ("tau", "beta", "amplitude")
    slopes = np.array([lpfglitch.spectrum(frequency, derivative=x, **options) for x in names])
    weights = 4 * np.linalg.inv(lisa.covariance(frequency)) * np.gradient(frequency)[:, None, None]
    fisher = np.einsum("aif,fij,bjf->ab", slopes.conj(), weights, slopes).real
    expected = np.sqrt(np.linalg.inv(fisher).diagonal())
    assert refinement.samples(1).std().to_numpy() == pytest.approx(expected, rel=0.15, abs=0)
