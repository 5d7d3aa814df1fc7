"""A signal fitted together with the glitches. The data hold it as built in time."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from signals import LISA, PATTERN, TRUTH, burst, bursts_in, with_burst

import lpfglitch
from lpfglitch import InputError, search
from lpfglitch.book.signal_alone import SignalAlone
from lpfglitch.lisa.derivatives import central_difference, first_step

GLITCH = {"tau_s": [TRUTH["time"] + 150], "beta_s": [20.0], "snr": [2000], "source": ["tm_23"]}
GUESS = TRUTH | {"amplitude": 2 * TRUTH["amplitude"], "time": TRUTH["time"] + 15, "phase": 0.4}


def pulls(result, truth=TRUTH):
    table = result.parameters.set_index("parameter")
    return (table["value"] - pd.Series(truth)) / table["sigma"]


@pytest.fixture(scope="module")
def run():
    return with_burst(pd.DataFrame(GLITCH), seed=1)


@pytest.fixture(scope="module")
def result(run):
    return search(run.series, instrument=LISA, signal=burst, parameters=GUESS)


def test_a_glitch_on_a_signal_is_found_from_a_guess_that_is_hundreds_of_sigma_off(run, result):
    (event,) = result.events.itertuples()
    assert (event.quality, event.source) == ("good", "tm_23")
    assert event.impulse_m_s == pytest.approx(run.truth.impulse_m_s[0], rel=0.01, abs=0)
    assert list(result.parameters) == ["parameter", "value", "sigma"]
    assert pulls(result).abs().max() < 4
    assert pulls(result, GUESS).abs().max() > 200
    assert not result.warnings


def test_the_signal_stays_in_the_residual(result):
    clean = with_burst(pd.DataFrame(), seed=1).series.read()
    wave = bursts_in(np.arange(clean.shape[1]) * 10.0)
    assert np.linalg.norm(result.residual.read() - clean) < 0.01 * np.linalg.norm(wave)


def test_errors_are_those_of_bias_and_a_glitch_widens_them(run, result):
    alone = search(
        with_burst(pd.DataFrame(), seed=1).series, instrument=LISA, signal=burst, parameters=TRUTH
    )
    frequency = np.linspace(1e-3, 8e-3, 800)
    fisher = lpfglitch.bias(burst, TRUTH, run.truth, frequency=frequency, instrument=LISA)
    assert alone.parameters["sigma"].to_numpy() == pytest.approx(fisher["sigma"], rel=0.06, abs=0)
    widening = result.parameters["sigma"] / alone.parameters["sigma"]
    assert widening.min() > 0.99
    assert widening.max() > 1.05


def test_pulls_have_unit_variance():
    def one(seed):
        late = {"tau_s": [TRUTH["time"] + np.random.default_rng(seed).uniform(-600, 600)]}
        series = with_burst(pd.DataFrame(GLITCH | late), seed=seed, days=0.6).series
        return pulls(search(series, instrument=LISA, signal=burst, parameters=GUESS))

    # 48 pulls, of which about 36 are independent, give their spread to 12%.
    assert np.sqrt(np.mean(np.square([one(seed) for seed in range(12)]))) == pytest.approx(1, 0.36)


def test_two_sources_in_several_segments_with_gaps_measured_arms_and_a_clock():
    t0, later = 1e7, 4.1 * 86400
    truth = {"first": t0 + TRUTH["time"], "second": t0 + later, "amplitude": TRUTH["amplitude"]}

    def both(frequency, first, second, amplitude):
        common = TRUTH | {"amplitude": amplitude}
        return sum(burst(frequency, **common | {"time": time}) for time in (first, second))

    glitches = pd.DataFrame(
        {"tau_s": [TRUTH["time"] - 200, 2e5, later + 90], "beta_s": 30, "snr": [300, -50, -800]}
    )
    run = with_burst(glitches, seed=2, days=5, times=(TRUTH["time"], later))
    values = run.series.read().copy()
    values[:, 10_000:10_700] = values[:, int(later / 10) + 150 : int(later / 10) + 200] = np.nan
    series = replace(run.series, values=values.T, t0=t0)
    guess = truth | {"first": truth["first"] + 8, "second": truth["second"] - 8}
    result = search(series, instrument="lisa", signal=both, parameters=guess)
    assert len(result.segments) == 3
    assert result.instrument.origins["arms"] == "measured"
    assert result.events["quality"].tolist() == ["good"] * 3
    assert result.events["impulse_m_s"].to_numpy() == pytest.approx(
        run.truth["impulse_m_s"], rel=0.1, abs=0
    )
    assert pulls(result, truth).abs().max() < 4
    shared = search(series, instrument="lisa", signal=both, parameters=guess, workers=2)
    pd.testing.assert_frame_equal(shared.parameters, result.parameters, check_exact=True)


@pytest.mark.parametrize("hum", [0, 3e-20])
def test_a_tone_that_outlasts_the_data_does_not_fold_into_them(hum):
    """Its folded part looks like a line, and so does the `hum`, which is no part of the signal."""
    length, middle, tone = 2.2e5, 43_200, 3.0137e-3

    def long_burst(frequency, amplitude):
        offset = frequency - tone  # The envelope is a box with smooth ends.
        box = length * np.sinc(length * offset) * np.exp(-((np.pi * 5000 * offset) ** 2))
        delay = np.exp(-2j * np.pi * frequency * middle)
        return amplitude / 2 * np.outer(PATTERN, box * delay)

    run = lpfglitch.simulate(days=1, fs=0.1, glitches=pd.DataFrame(GLITCH), instrument=LISA)
    since = np.arange(8640) * 10.0 - middle
    wave = 3e-21 * np.exp(2j * np.pi * tone * since)
    wave += hum * np.exp(2j * np.pi * 5e-3 * since)
    series = replace(run.series, values=(run.series.read() + np.outer(PATTERN, wave).real).T)
    result = search(series, instrument=LISA, signal=long_burst, parameters={"amplitude": 3.3e-21})
    assert result.signal.size > len(series)
    assert result.parameters["sigma"][0] < 3e-23
    assert pulls(result, {"amplitude": 3e-21}).abs().max() < 4


def pulse(frequency, height, time):
    shape = np.exp(-2 * (np.pi * 100 * frequency) ** 2 - 2j * np.pi * frequency * time)
    return height * 100 * np.sqrt(2 * np.pi) * shape


@pytest.mark.parametrize("fs", [1, 10])  # The faster data are sampled in a few hours round it.
def test_refine_allows_for_a_signal_in_delta_g_that_a_folder_holds(tmp_path, fs):
    glitch = pd.DataFrame({"tau_s": [39_950.0], "beta_s": 30, "snr": 200})
    run = lpfglitch.simulate(days=1, fs=fs, glitches=glitch, seed=3)
    wave = 5e-14 * np.exp(-(((np.arange(86400 * fs) / fs - 4e4) / 100) ** 2) / 2)
    np.save(tmp_path / "day.npy", run.series.read() + wave)
    guess = {"height": 8e-14, "time": 40_030}
    census = lpfglitch.search_files(tmp_path, tmp_path, fs=fs, signal=pulse, parameters=guess)
    assert census.events["tau_s"].tolist() == pytest.approx([39_950], abs=2)
    assert pulls(census, {"height": 5e-14, "time": 4e4}).abs().max() < 4

    # The impulse's error, from the curvature of the joint likelihood, with the signal free or held
    model = lpfglitch.likelihood(census.result("day"), signal=pulse)
    steps = np.r_[0.05, 0.05, 1e-3 * model.start[2], 0.3 * census.parameters["sigma"]]
    fisher = curvature(model, steps)
    free, held = (np.linalg.inv(x)[2, 2] ** 0.5 for x in (fisher, fisher[:3, :3]))
    sampled = lpfglitch.refine(tmp_path, corner_plots=False).samples(1)["impulse_m_s"].std()
    assert free > 2 * held
    assert sampled == pytest.approx(free, rel=0.15, abs=0)


def test_a_guess_far_from_the_signal_is_said_not_to_converge(run):
    with pytest.warns(UserWarning, match="did not converge"):
        lost = search(run.series, instrument=LISA, signal=burst, parameters=TRUTH | {"time": 1e4})
    assert lost.parameters["sigma"].isna().all()


def test_the_fit_goes_along_the_edge_of_a_parameter_s_range(run, result):
    """The best phase lies outside the range, so the others must fit as if it were held there."""
    edge = result.parameters["value"][3] + 0.002

    def bounded(frequency, phase, **others):
        return burst(frequency, phase=phase, **others) * (1 if phase >= edge else np.nan)

    guess = {name: GUESS[name] for name in ("amplitude", "time", "centre")}
    fit = partial(search, run.series, instrument=LISA)
    held = fit(signal=partial(burst, phase=edge), parameters=guess).parameters
    free = fit(signal=bounded, parameters=guess | {"phase": edge, "time": 30_003}).parameters
    assert ((free["value"] - held["value"]) / free["sigma"]).abs().max() < 0.5


def test_samples_that_are_unknowns_hide_a_glitch_and_cost_less_than_a_gap(run):
    time = 10.0 * np.arange(len(run.series))
    mask = (time > GLITCH["tau_s"][0] - 20) & (time < GLITCH["tau_s"][0] + 350)
    gapped = replace(run.series, values=np.where(mask, np.nan, run.series.read()).T)
    whole, cut = (
        SignalAlone.of(series, burst, TRUTH, instrument=LISA, psd=LISA.covariance)
        for series in (run.series, gapped)
    )
    ignored, masked = (x.best_fit() for x in (whole, whole.without(time[mask])))
    truth = list(TRUTH.values())
    assert ((ignored["value"] - truth) / ignored["sigma"]).abs().max() > 50
    assert ((masked["value"] - truth) / masked["sigma"]).abs().max() < 4
    assert (whole.errors() < masked["sigma"]).all()
    assert (masked["sigma"] < cut.errors()).all()


def test_a_parameter_without_effect_has_no_finite_error(run):
    def idle(frequency, unused, **parameters):
        return burst(frequency, **parameters)

    with pytest.warns(UserWarning, match="can't determine unused"):
        found = search(run.series, instrument=LISA, signal=idle, parameters=GUESS | {"unused": 1})
    assert np.isfinite(found.parameters["sigma"]).tolist() == [True] * 4 + [False]


@pytest.mark.parametrize(
    ("signal", "parameters", "message"),
    [
        (lambda f, a: 1 / 0, {"a": 1}, "signal failed with ZeroDivisionError"),
        (lambda f, a: np.full((3, len(f)), np.nan), {"a": 1}, "NaN or infinite at"),
        (lambda f, a: np.ones((2, len(f))), {"a": 1}, r"X, Y, Z as numbers of shape \(3, "),
        (lambda f, a: None, {"a": 1}, "not NoneType|not \\(1, 1\\)"),
        (lambda f, a: np.zeros((3, len(f))), {"a": 1}, "signal is zero"),
        (burst, {"height": 1}, "can't be called"),
        (burst, TRUTH | {"time": "noon"}, "time must be one finite real number"),
        (burst, None, "parameters must be a dict"),
        (None, TRUTH, "signal must be a function"),
    ],
)
def test_a_bad_signal_is_named(run, signal, parameters, message):
    with pytest.raises(InputError, match=message):
        search(run.series, instrument=LISA, signal=signal, parameters=parameters)


def test_a_folder_keeps_the_fit(run, result, tmp_path):
    data, out = tmp_path / "day.npy", tmp_path / "out"
    np.save(data, run.series.read().T)
    find = partial(lpfglitch.search_files, data, out, fs=0.1, instrument=LISA)
    census = find(signal=burst, parameters=GUESS)
    stored = pd.read_csv(out / "parameters.csv")
    assert list(stored) == ["run", "parameter", "value", "sigma"]
    assert stored["value"].tolist() == pytest.approx(result.parameters["value"], rel=1e-9, abs=0)
    again = lpfglitch.load_search(out).result("day")
    pd.testing.assert_frame_equal(again.parameters, census.parameters.drop(columns="run"))

    assert lpfglitch.likelihood(again, signal=burst).names[3:] == list(TRUTH)
    with pytest.raises(InputError, match="does not keep the search's function"):
        lpfglitch.likelihood(again)
    with pytest.raises(InputError, match="not the function that the search fitted"):
        lpfglitch.likelihood(again, signal=lambda f, **x: 2 * burst(f, **x))

    # Another function is no reason to reuse a result, and a blind search leaves no stale table.
    halved = find(signal=lambda f, **x: 2 * burst(f, **x), parameters=GUESS).parameters
    assert halved["value"][0] == pytest.approx(stored["value"][0] / 2, rel=1e-3, abs=0)
    with pytest.warns(UserWarning, match="superseded-1: parameters.csv"):
        assert find().parameters.empty
    assert "signals/day.npz" not in json.loads((out / "search.json").read_text())["checksums"]


def curvature(model, steps):
    """Minus the second derivatives of ln L at the best fit."""
    first, second = np.diag(steps)[:, None], np.diag(steps)[None]
    corners = [a * b * model.log_likelihood(model.start + a * first + b * second)
               for a in (1, -1) for b in (1, -1)]  # fmt: skip
    return -sum(corners) / (4 * np.outer(steps, steps))


def test_workers_need_a_signal_that_can_be_sent_to_them(tmp_path):
    with pytest.raises(InputError, match="can't be sent to the workers"):
        lpfglitch.search_files(
            ["a.npy", "b.npy"], tmp_path, signal=lambda f, a: f, parameters={"a": 1}, workers=2
        )


def test_a_difference_shortens_its_step_where_the_signal_has_grown_steeper():
    """The step that suited a far guess would mislead the fit, which then stalls in a valley."""
    phases = np.linspace(0, 1, 50)

    def curve(x):
        return np.cos(x**3 * phases)

    step = first_step(curve, 0.3, curve(0.3))
    slope, shorter = central_difference(curve, 6.0, curve(6.0), step)
    assert shorter < step / 100
    np.testing.assert_allclose(slope, -108 * phases * np.sin(216 * phases), atol=2e-3, rtol=0)
