"""What nobody states of LISA is measured from the data, and what is stated is checked."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from lpfglitch import InputError, Lisa, Series, load_search, refine, report, search, simulate
from lpfglitch.cli import main
from lpfglitch.detection.segment import layout
from lpfglitch.lisa import chain, noise
from lpfglitch.lisa.measure import measured
from lpfglitch.lisa.orbits import Orbits
from lpfglitch.series import DAY, LASER_FREQUENCY, TdiMetadata

ARMS = (8.29, 8.37, 8.22)
LOUD = pd.DataFrame(
    [(2e4, 5, 10_000, "tm_12"), (5e4, 30, 100, "tm_23"), (7e4, 10, -1000, "tm_13")],
    columns=["tau_s", "beta_s", "snr", "source"],
)


def day(glitches=None, fs=0.2, **lisa):
    table = pd.DataFrame() if glitches is None else glitches
    return simulate(days=1, fs=fs, seed=3, glitches=table, instrument=Lisa(ARMS, **lisa))


def measure(series, lisa=None, **options):
    lisa = lisa or Lisa(channels=series.channels)
    return measured(lisa, series, layout(len(series), series.fs), **options)


def with_values(series, values, **others):
    return replace(series, values=values.T, **others)


@pytest.fixture(scope="module")
def quiet():
    return day().series


@pytest.mark.parametrize(
    ("given", "tdi", "arms"),
    [
        (Lisa(), "assumed", "assumed"),
        (replace(Lisa(), channels="AE"), "assumed", "assumed"),
        (Lisa(tdi=2), "stated", "assumed"),
        (replace(Lisa(), tdi=1.5), "stated", "assumed"),
        (Lisa(ARMS), "assumed", "stated"),
        (replace(Lisa(), arms=ARMS), "assumed", "stated"),
    ],
)
def test_an_instrument_states_only_what_it_was_given(given, tdi, arms):
    assert given.origins == Lisa.from_record(given.record()).origins == {"tdi": tdi, "arms": arms}


def test_the_defaults_hold_outside_a_search():
    assert Lisa() == Lisa(tdi=2) != Lisa(tdi=1.5) == Lisa(tdi=1)
    assert Lisa().delays == pytest.approx([2.5e9 / 299_792_458] * 6)


@pytest.mark.parametrize(
    "kind",
    [{}, {"tdi": 1}, {"channels": "AE"}, {"fs": 0.05}],
    ids=["second generation", "first generation", "A and E", "too slow for the nulls"],
)
def test_loud_glitches_come_out_right_with_nothing_stated(kind):
    run = day(LOUD, **kind)
    result = search(run.series, instrument="lisa")
    assert result.instrument.tdi == kind.get("tdi", 2)
    assert result.instrument.origins == {"tdi": "measured", "arms": "measured"}
    assert result.events["quality"].tolist() == ["good"] * 3
    assert result.events["source"].tolist() == LOUD["source"].tolist()
    for column, tolerance in [("impulse_m_s", 0.01), ("beta_s", 0.02)]:
        assert result.events[column][0] == pytest.approx(run.truth[column][0], tolerance, abs=0)
    assert search(result.residual, instrument=Lisa(ARMS)).events.empty


def test_a_loud_glitch_fixes_the_arms_that_meet_its_own():
    # A glitch on arm 12 reaches X by way of arm 31, and Y by way of arm 23.
    _, second, third = measure(day(LOUD[:1]).series)[0].arms
    assert second - third == pytest.approx(ARMS[1] - ARMS[2], abs=1e-4)


def gaps(values, time):
    values[:, 3000:4000], values[:, 6000:9000] = np.nan, 0
    values[:, 11_000:13_000] = np.linspace(values[:, 11_000], values[:, 12_999], 2000).T
    return values


def holes(values, time):
    return np.where(np.arange(len(time)) % 1009 == 500, np.nan, values)


def binaries(values, time):
    for k, frequency in enumerate([1.7e-3, 3.1e-3, 6.2e-3, 0.011]):
        height = 1000 * np.sqrt(Lisa().psd(frequency)[0] / DAY)
        values += height * np.sin(2 * np.pi * frequency * time + k + np.array([[0], [2], [4]]))
    return values


def chirp(values, time):
    phase = 2 * np.pi * 5e-3 * (time - 4e4) * (1 + (time - 4e4) / 3000)
    return values + 1e-18 * np.exp(-(((time - 4e4) / 500) ** 2)) * np.sin(phase + np.c_[0, 2, 4].T)


def filtered(values, time):
    return signal.sosfiltfilt(signal.butter(10, 0.07, fs=0.2, output="sos"), values)


@pytest.mark.parametrize("spoil", [gaps, holes, binaries, chirp, filtered])
def test_the_arms_are_measured_whatever_else_the_data_hold(quiet, spoil):
    values = spoil(quiet.read().copy(), np.arange(len(quiet)) / quiet.fs)
    lisa, doubts = measure(with_values(quiet, values))
    assert (lisa.tdi, doubts) == (2, [])
    assert lisa.arms == pytest.approx(ARMS, abs=0.015)


def test_the_noise_need_not_have_its_required_level():
    levels = {"test_mass_psd": lambda f: 30 * noise.mass_noise(f), "foreground_years": 1}
    lisa, doubts = measure(day(tdi=1, readout_psd=lambda f: 6e-23, **levels).series)
    assert (lisa.tdi, doubts) == (1, [])
    assert lisa.arms == pytest.approx(ARMS, abs=0.015)


@pytest.mark.parametrize("tdi", [1, 2])
def test_the_missions_simulators_give_their_generation_and_arms(tdi):
    made = chain.simulate_tdi(None, duration=4e4, dt=2.5, seed=1, instrument=Lisa(ARMS, tdi))
    lisa, doubts = measure(Series(made.channels.T, 1 / made.dt, channels=("X", "Y", "Z")))
    assert (lisa.tdi, doubts) == (tdi, [])
    assert lisa.arms == pytest.approx(ARMS, abs=0.015)


def test_moving_arms_are_followed_from_segment_to_segment_and_across_a_gap():
    later = (8.32, 8.34, 8.25)
    moving = Lisa(orbits=Orbits((0, 8 * DAY), (ARMS + ARMS[::-1], later + later[::-1])))
    series = simulate(days=8, fs=0.2, glitches=pd.DataFrame(), instrument=moving).series
    spans, values = layout(len(series), series.fs), series.read().copy()
    values[:, slice(*spans[1])] = np.nan
    series = with_values(series, values, t0=1e7)
    lisa, _ = measure(series)
    for time in spans.mean(axis=1) / series.fs:
        assert lisa.at(1e7 + time).delays == pytest.approx(moving.at(time).delays, abs=0.006)
    assert measure(series, workers=2)[0] == lisa == Lisa.from_record(lisa.record())


def test_the_user_overrules_the_file_and_the_file_the_data(quiet):
    near = (8.291, 8.371, 8.221)
    filed = replace(quiet, tdi=TdiMetadata(generation=2, arms=near + near[::-1]))
    lisa, doubts = measure(filed)
    assert (lisa.delays[:3], lisa.origins, doubts) == (near, {"tdi": "file", "arms": "file"}, [])
    lisa, doubts = measure(replace(filed, tdi=replace(filed.tdi, generation=1)), Lisa(ARMS, 2))
    assert (lisa.arms, lisa.origins, doubts) == (ARMS, {"tdi": "stated", "arms": "stated"}, [])


def test_a_generation_that_the_noise_contradicts_is_refused(quiet):
    with pytest.raises(InputError, match=r"generation 2, but you stated 1\. Give --tdi 2"):
        search(quiet, instrument=Lisa(tdi=1))
    with pytest.raises(InputError, match=r"generation 1, but its file states 2\. Give --tdi 1"):
        search(replace(day(tdi=1).series, tdi=TdiMetadata(generation=2)), instrument="lisa")


def test_arms_that_the_noise_contradicts_are_used_with_a_warning(quiet):
    lisa, (doubt,) = measure(quiet, Lisa(ARMS[::-1]))
    assert lisa.arms == ARMS[::-1]
    assert doubt.startswith("the noise shows arms of 8.2")


@pytest.mark.parametrize("unit", ["Hz", "cycles", "rad"])
def test_data_in_another_unit_are_refused_by_its_name(quiet, unit):
    hertz = LASER_FREQUENCY * quiet.read()
    cycles = hertz.cumsum(axis=1) / quiet.fs
    values = {"Hz": hertz, "cycles": cycles, "rad": 2 * np.pi * cycles}[unit]
    with pytest.raises(InputError, match=f"Give --unit {unit}"):
        search(values, fs=quiet.fs, instrument="lisa")


def test_a_stated_unit_that_the_noise_contradicts_is_refused(quiet):
    hertz = TdiMetadata(unit="Hz", unit_origin="stated", laser_frequency=LASER_FREQUENCY)
    for values, right in [
        (quiet.read() / LASER_FREQUENCY, "fractional frequency"),
        (quiet.read().cumsum(axis=1) / quiet.fs, "cycles"),
    ]:
        with pytest.raises(InputError, match=f"in Hz, as you stated.*look like {right}"):
            measure(with_values(quiet, values, tdi=hertz))
    with pytest.raises(InputError, match="No unit"):
        measure(with_values(quiet, 1e7 * quiet.read()))


def test_noise_that_is_not_tdis_is_searched_with_the_defaults_and_a_warning():
    white = 1e-21 * np.random.default_rng(0).normal(size=(3, 8000))
    with pytest.warns(UserWarning, match="the instrument was not measured"):
        result = search(white, fs=0.2, instrument="lisa")
    assert result.instrument == Lisa()
    assert result.instrument.origins == {"tdi": "assumed", "arms": "assumed"}


def test_a_stored_search_keeps_each_runs_instrument_and_says_what_it_was(tmp_path, capsys):
    runs = {"first": day(tdi=1), "second": day(LOUD[:1])}
    for name, run in runs.items():
        np.save(tmp_path / f"{name}.npy", run.series.read().T)
    paths, out = [str(tmp_path / f"{name}.npy") for name in runs], tmp_path / "out"
    assert main(["search", *paths, "--fs", "0.2", "--instrument", "lisa", "--out", str(out)]) == 0
    census = load_search(out)
    summary, page = capsys.readouterr().out, report(out).read_text("utf-8")
    for generation, (name, run) in enumerate(runs.items(), start=1):
        lisa = census.result(name).instrument
        assert lisa == census.instruments[name] == measure(run.series)[0]
        assert f"{name}: TDI of generation {generation} (measured from the data)" in summary
        sentences = f"{lisa.describe()} Read in fractional frequency (assumed)."
        assert sentences in summary
        assert sentences in page
    (impulse,) = refine(census.result("second")).table["impulse_m_s"]
    true = runs["second"].truth["impulse_m_s"][0]
    assert impulse == pytest.approx(true, rel=0.003, abs=0)
