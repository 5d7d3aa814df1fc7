"""One test for each kind of trouble at an edge, in the samples, or between two glitches."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, signal

import lpfglitch
from lpfglitch import search
from lpfglitch.detection import comparison
from lpfglitch.detection.bridging import bridge
from lpfglitch.detection.fills import smooth_by_chance
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.run import load_segment
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.tuning import Verdicts
from lpfglitch.model.components import Components

TWO = [(5000, 2, 40), (17_000, 60, -80)]
LISA = lpfglitch.Lisa(arms=(8.35, 8.24, 8.3))


def assert_good(events, glitches):
    """These are the only good rows, each with its centroid and its sign."""
    good = events[events["quality"] == "good"]
    tau, beta, snr = np.array([each[:3] for each in glitches], dtype=float).T
    assert len(good) == len(tau), events
    assert np.all(np.abs(good["tau_s"] + 2 * good["beta_s"] - tau - 2 * beta) < 8 + beta / 2)
    assert np.array_equal(np.sign(good["net_impulse_m_s"]), np.sign(snr))
    return good


def tdi(glitches, days=0.6):
    table = pd.DataFrame(glitches, columns=["tau_s", "beta_s", "snr", "source"])
    return lpfglitch.simulate(days=days, fs=0.2, glitches=table, instrument=LISA)


@pytest.mark.parametrize("before_end", [20, 50, 80])
def test_a_loud_glitch_at_the_end_does_nothing_to_the_start(inject, before_end):
    events = search(inject(*TWO, (43_200 - before_end, 8, 1e4), days=0.5), fs=1).events
    assert_good(events, TWO)
    assert events["tau_s"].min() > 4000
    assert (events["tau_s"].iloc[2:] > 42_000).all()


def test_nor_does_one_in_the_last_minutes_of_tdi():
    glitches = [(9000, 5, 50, "tm_12"), (30_000, 80, -90, "tm_32")]
    values = tdi([*glitches, (51_400, 10, 5000, "tm_31")]).series.read().T
    events = search(values, fs=0.2, instrument=LISA).events
    assert_good(events, glitches)
    assert events["tau_s"].min() > 8000


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_glitch_that_began_in_a_gap_makes_no_later_force_a_step(inject, seed):
    glitches = [(15_000, 10, 30), (70_000, 100, 20)]
    values = inject(*glitches, (40_500, 5000, 300), days=1, seed=seed)
    values[40_000:41_000] = np.nan
    assert set(assert_good(search(values, fs=1).events, glitches)["source"]) == {"force"}


def test_a_bridge_carries_a_sine_across_a_gap():
    wave = np.sin(np.arange(6000) * 2 * np.pi / 60)[None]
    values = wave + 1e-4 * np.random.default_rng(0).standard_normal(wave.shape)
    bridge(values, np.array([[0, 3000], [3100, 5900]]), 16)
    np.testing.assert_allclose(values, wave, atol=0.01, rtol=0)


@pytest.mark.parametrize(("beta", "share"), [(1, 0.9), (30, 0.7)])
def test_a_clipped_glitch_lies_in_a_row_that_is_not_good(inject, beta, share):
    values = inject(*TWO, days=0.25, fs=10)
    glitch = lpfglitch.waveform(
        np.arange(len(values)) / 10, tau=11_000, beta=beta, amplitude=4e-9 * beta
    )
    events = search(np.minimum(values + glitch, share * glitch.max()), fs=10).events
    assert_good(events, TWO)
    start, stop = events["tau_s"], events["tau_s"] + events["duration_s"]
    assert ((start < 11_000 + 2 * beta + 5) & (stop > 11_000)).sum() == 1


def test_samples_on_a_rail_are_repeated_wherever_they_lie(inject):
    values = inject(*TWO, days=0.25, fs=10)
    rail = np.sort(values)[-7]
    result = search(np.minimum(values, rail), fs=10)
    assert (10 * result.gaps["start_s"]).round().tolist() == np.flatnonzero(values >= rail).tolist()
    assert_good(result.events, TWO)


@pytest.mark.parametrize(("degree", "corner"), [(3, None), (1, 0.5), (0, 1.0)])
def test_a_filled_stretch_is_a_gap_even_if_it_was_filtered_afterwards(inject, degree, corner):
    values = inject(*TWO, days=0.25, fs=10)
    firsts = [20_000, 90_000, 130_000]
    for first in firsts:
        index, known = first + np.arange(500), first + np.r_[-10:0, 500:510]
        values[index] = interpolate.make_interp_spline(known, values[known], degree)(index)
    if corner:
        values = signal.sosfiltfilt(signal.butter(4, corner, fs=10, output="sos"), values)
    result = search(values, fs=10)
    assert len(assert_good(result.events, TWO)) == len(result.events)
    middles = result.gaps[["start_s", "stop_s"]].mean(axis=1)
    assert set((middles / 100).round()) == {round((first + 250) / 1000) for first in firsts}


def test_straight_runs_are_found_though_part_of_the_record_is_very_quiet():
    values = 1e-14 * np.random.default_rng(0).standard_normal(30_000)
    values[12_000:15_000] *= 1e-4
    firsts = np.array([2000, 7000, 21_000, 26_000])
    for first in firsts:
        values[first : first + 6] = np.linspace(values[first], values[first + 5], 6)
    gaps = search(values, fs=1).gaps
    assert set(firsts) <= set(gaps["start_s"][gaps["reason"] == "linear"])


@pytest.mark.parametrize(("order", "corner"), [(2, 0.12), (4, 0.025), (8, 0.3)])
def test_a_low_pass_filter_changes_no_impulse(inject, order, corner):
    values = inject(*TWO, days=0.25, fs=10)
    filtered = signal.sosfiltfilt(signal.butter(order, corner, fs=10, output="sos"), values)
    result, plain = search(filtered, fs=10), search(values, fs=10).events
    good = assert_good(result.events, TWO)
    np.testing.assert_allclose(good["net_impulse_m_s"], plain["net_impulse_m_s"], rtol=0.08)
    assert result.segments["band_hz"].item() < 3 * corner


@pytest.mark.parametrize("second", [(20_045, 3, 90, "tm_32"), (20_080, 8, -70, "tm_13")])
def test_two_close_kicks_keep_their_own_arms(second):
    run = tdi([(20_000, 4, 120, "tm_21"), second])
    events = search(run.series, instrument=LISA).events
    assert events["arm"].tolist() == run.truth["arm"].tolist()
    np.testing.assert_allclose(events["impulse_m_s"], run.truth["impulse_m_s"], rtol=0.2)


def test_two_arms_that_only_imitate_the_third_become_one_kick_on_it():
    run = tdi([(20_000, 57, 38, "tm_12")])
    segment, _ = load_segment(run.series, np.array([0, len(run.series)]), instrument=LISA)
    sources = [LISA.sources[name] for name in ("tm_31", "tm_32")]
    pair = Components.of([20_004, 20_000], 57, run.truth["impulse_m_s"].item(), sources)
    pursuit = Pursuit(Residual(segment, glitches=pair), Settings(), glitches=pair)
    pursuit.run()
    assert [source.arm for source in pursuit.glitches.source] == ["12"]


def test_bright_binaries_hide_no_glitch():
    glitches = [(20_000, 4, 60, "tm_21"), (70_000, 50, -200, "tm_23")]
    run = tdi(glitches, days=1.2)
    values, time = run.series.read().T.copy(), np.arange(len(run.series)) / 0.2
    for k, f in enumerate([2.3e-3, 3.9e-3, 6.1e-3, 9.7e-3]):
        size = 300 * np.sqrt(LISA.psd(f)[0] / time[-1])
        values += size * np.sin(2 * np.pi * f * time[:, None] + k + 2 * np.pi / 3 * np.arange(3))
    events = search(values, fs=0.2, instrument=LISA).events
    assert assert_good(events, glitches)["arm"].tolist() == ["12", "23"]


def test_a_high_threshold_counts_the_whole_event():
    lobes = {"event": 1, "tau_s": [9000, 9004], "beta_s": 0.5, "impulse_m_s": [3e-13, -2.6e-13]}
    run = lpfglitch.simulate(days=0.25, fs=1, glitches=pd.DataFrame(lobes))
    snr = run.truth["snr"].item()
    assert search(run.series, threshold=0.8 * snr).events["snr"].tolist() == pytest.approx(
        [snr], abs=3
    )
    assert search(run.series, threshold=1.2 * snr).events.empty


@pytest.mark.parametrize("channels", [1, 3])
def test_excess_variance_gains_what_a_raised_level_is_worth_and_little_in_noise(channels):
    samples = np.random.default_rng(0).standard_normal((channels, 512))
    assert comparison.excess_gain(samples) < 10
    samples[0, 128:192] *= 10
    power = samples[0, 128:192] @ samples[0, 128:192]
    worth = power - 64 * (1 + np.log(power / 64))
    assert worth - 30 < comparison.excess_gain(samples) < worth + 30


@pytest.mark.parametrize("beta", [300, 1200])
def test_a_loud_tail_from_a_short_gap_spares_the_glitches_before_it(inject, beta):
    glitches = [(15_000, 170, -160), (60_500, 270, 280), (98_000, 30, -500)]
    values = inject(*glitches, (62_170, beta, -900), days=1.5)
    values[62_160:62_320] = np.nan
    events = search(values, fs=1).events
    assert_good(events, glitches)
    (tail,) = events.query("kind == 'unmeasured'").itertuples()
    assert tail.tau_s == pytest.approx(62_300, abs=300)


def test_a_glitch_that_the_record_ends_in_is_unmeasured(inject):
    events = search(inject(*TWO, (21_400, 1500, 5000), days=0.25), fs=1).events
    assert_good(events, TWO)
    assert events["kind"].iloc[-1] == "unmeasured"


def test_a_few_clipped_samples_are_found_in_a_record_with_a_gap(inject):
    values = inject(*TWO, days=0.25)
    rail = np.sort(values)[-3]
    values = np.minimum(values, rail)
    clipped = np.flatnonzero(values == rail)
    values[100:400] = np.nan
    gaps = search(values, fs=1).gaps.query("reason == 'repeated'")
    assert gaps["start_s"].tolist() == clipped.tolist()


def fill_and_filter(values, first, count):
    values[first : first + count] = np.linspace(values[first], values[first + count], count)
    return signal.sosfiltfilt(signal.butter(4, 0.25, fs=1, output="sos"), values, axis=0)


@pytest.mark.parametrize("seed", range(3))
def test_a_brief_fill_that_was_filtered_is_no_good_row(inject, seed):
    values = fill_and_filter(inject(*TWO, days=0.25, seed=seed), 11_000, 24)
    assert_good(search(values, fs=1).events, TWO)


def test_such_a_fill_in_tdi_costs_only_its_own_time():
    glitches = [(12_000, 10, 60, "tm_12"), (27_000, 200, -80, "tm_23")]
    values = fill_and_filter(tdi(glitches).series.read().T.copy(), 5000, 11)
    result = search(values, fs=0.2, instrument=LISA)
    assert_good(result.events, glitches)
    assert result.searched_s > 0.9 * result.series.duration


@pytest.mark.parametrize("beta", [80, 250])
def test_a_clipped_glitch_in_tdi_leaves_the_next_ones_alone(beta):
    glitches = [(9000, 5, 50, "tm_12"), (30_000, 9, -100, "tm_31"), (42_000, 120, 60, "tm_23")]
    values = tdi([*glitches, (20_000, beta, 5e4, "tm_12")]).series.read().T
    rail = 0.5 * np.abs(values).max()
    events = search(values.clip(-rail, rail), fs=0.2, instrument=LISA).events
    assert len(assert_good(events, glitches)) == len(events) - 1
    (row,) = events.query("kind == 'unmeasured'").itertuples()
    assert row.tau_s < 20_000 + beta < row.tau_s + row.duration_s


def test_a_very_loud_tail_makes_no_other_edge_a_tail(inject):
    values = inject(*TWO, days=0.25, fs=10)
    glitch = lpfglitch.waveform(np.arange(len(values)) / 10, tau=11_000, beta=30, amplitude=2e-8)
    result = search(np.minimum(values + glitch, 0.6 * glitch.max()), fs=10)
    assert np.isfinite(result.residual.read(0, 100_000)).all()


@pytest.mark.parametrize("slow", [(300, 850, 5000), (570, 800, 200), (200, 2000, 1300)])
def test_a_slow_glitch_soon_after_the_start_has_a_row_and_no_wrong_good_one(inject, slow):
    events = search(inject(slow, (40_000, 5, 50), days=0.8), fs=1).events
    early = events[events["tau_s"] < 30_000]
    assert len(early)
    assert early.query("quality == 'good'")["beta_s"].tolist() in (
        [],
        [pytest.approx(slow[1], 0.1)],
    )


@pytest.mark.parametrize("degree", [0, 1, 3])
def test_most_filtered_fills_of_twelve_samples_are_known_and_noise_is_not(inject, degree):
    values, firsts = inject(days=1), np.arange(3000, 83_000, 2000)
    for first in firsts:
        known = np.r_[first - 8 : first, first + 12 : first + 20]
        fill = interpolate.make_interp_spline(known, values[known], degree)
        values[first : first + 12] = fill(np.arange(first, first + 12))
    values = signal.sosfiltfilt(signal.butter(4, 0.25, fs=1, output="sos"), values)
    series = lpfglitch.Series(values, 1)
    level = 2e-3
    assert np.mean([smooth_by_chance(series, x) < level for x in firsts]) > 0.8
    assert np.mean([smooth_by_chance(series, x) < level for x in firsts + 1000]) < 0.1


def test_a_glitch_that_was_clipped_and_then_filtered_leaves_no_good_row_on_its_flank(inject):
    values = inject(*TWO, (10_000, 200, 1.5e4), days=0.25)
    rail = np.abs(np.delete(values, slice(9900, 12_000))).max()
    values = signal.sosfiltfilt(signal.butter(4, 0.3, fs=1, output="sos"), values.clip(-rail, rail))
    events = search(values, fs=1).events
    assert_good(events, TWO)
    assert "unmeasured" in set(events["kind"])


def test_a_slow_tail_is_not_left_to_the_drift(inject):
    values = inject(*TWO, (40_500, 5000, 300), days=1)
    values[40_000:41_000] = np.nan
    events = search(values, fs=1).events
    assert_good(events, TWO)
    assert events["kind"].tolist()[2:] == ["unmeasured"]
    assert events["duration_s"][2] > 10_000


def test_kicks_on_two_arms_at_once_are_no_good_glitch():
    run = tdi([(20_000, 1, 100, "tm_12"), (20_001, 1, 60, "tm_23")])
    assert search(run.series, instrument=LISA).events["quality"].tolist() == ["poor"]


@pytest.mark.parametrize("beta", [2, 300])
def test_a_glitch_that_starts_in_a_run_of_holes_in_tdi_makes_no_wrong_row(beta):
    glitches = [(9000, 5, 50, "tm_12"), (42_000, 120, 60, "tm_23")]
    run = tdi([*glitches, (25_004, beta, 160, "tm_23")])
    values = run.series.read().T.copy()
    values[5000:5007] = np.nan
    good = search(values, fs=0.2, instrument=LISA).events.query("quality == 'good'")
    truth = run.truth.set_index("tau_s")["impulse_m_s"]
    nearest = truth.iloc[np.abs(good["tau_s"].to_numpy()[:, None] - truth.index.values).argmin(1)]
    assert len(good) in (2, 3)
    assert good["net_impulse_m_s"].tolist() == pytest.approx(nearest.tolist(), rel=0.25, abs=0)


@pytest.mark.parametrize(("first", "second"), [(2.3e-3, 3.6e-3), (2.15e-3, 3.3e-3)])
def test_slow_loud_lines_are_not_taken_for_a_filters_pass_band(first, second):
    run = tdi(glitches := [(30_000, 5, 100, "tm_12")], days=0.8)
    values = run.series.read()
    time = np.arange(values.shape[1]) / run.series.fs
    for frequency, shares in ((first, [1, 0, -1]), (second, [0, 0.5, -0.5])):
        values = values + 5e-19 * np.outer(shares, np.sin(2 * np.pi * frequency * time))
    result = search(values.T, fs=run.series.fs, instrument=LISA)
    assert result.segments["band_hz"].item() > 0.015
    assert_good(result.events, glitches)


def test_two_kicks_on_two_arms_that_the_band_does_not_resolve_are_not_good():
    events = search(
        tdi([(20_000, 12, 40, "tm_23"), (20_022, 1, 80, "tm_13")]).series, instrument=LISA
    ).events
    assert len(events)
    assert "good" not in set(events["quality"])


def test_a_filtered_fill_that_the_screening_passes_is_cut_out(inject):
    values = inject(*TWO, days=0.5)
    values[30_000:30_032] = np.linspace(values[30_000], values[30_031], 32)
    result = search(signal.sosfiltfilt(signal.butter(8, 0.2, fs=1, output="sos"), values), fs=1)
    assert result.gaps.empty
    assert_good(result.events, TWO)
    (row,) = result.events.query("quality != 'good'").itertuples()
    assert row.kind == "unmeasured"
    assert row.tau_s < 30_000 < 30_032 < row.tau_s + row.duration_s < 30_400


def test_a_hole_under_a_loud_chirp_makes_no_event(inject):
    time = np.arange(216_000) / 10
    x = ((time - 8000) / 5000).clip(0, 1)
    chirp = 3e-14 * np.sin(np.pi * x) ** 2 * np.sin(2 * np.pi * 5000 * x * (0.008 + 0.002 * x))
    values = inject(*TWO, days=0.25, fs=10) + chirp
    values[95_000:116_000:3000] = np.nan
    events = search(values, fs=10).events
    assert_good(events, TWO)
    assert "poor" not in set(events["quality"])


def test_a_loud_glitch_whose_first_peak_is_on_a_wrong_arm_is_not_cut_out():
    glitches = [
        (5141, 0.8, -1529, "tm_21"),
        (10_420, 1.1, 1668, "tm_13"),
        (11_892, 12.4, -2114, "tm_32"),
        (17_816, 0.9, -820, "tm_13"),
        (21_584, 140, 431, "tm_32"),
        (27_982, 36, -2426, "tm_21"),
    ]
    run = tdi(glitches, days=0.37)
    events = search(run.series, instrument=LISA).events
    assert assert_good(events, glitches)["arm"].tolist() == run.truth["arm"].tolist()


def test_rows_whose_impulse_their_neighbours_leave_loose_are_poor(monkeypatch):
    """TDI barely resolves this crowd. Some wrong rows are caught, and not all."""

    def wrong_good_rows(seed):
        rng = np.random.default_rng(seed)
        onsets = np.arange(20_000, 20_420, 70) + rng.uniform(-10, 10, 6)
        snrs = rng.choice([-1, 1], 6) * rng.uniform(40, 80, 6)
        run = tdi(list(zip(onsets, rng.uniform(1, 15, 6), snrs, ["tm_12"] * 6, strict=True)))
        good = search(run.series, instrument=LISA).events.query("quality == 'good'")
        nearest = np.abs(onsets - good["tau_s"].to_numpy()[:, None]).argmin(axis=1)
        ratio = good["net_impulse_m_s"] / run.truth["impulse_m_s"].to_numpy()[nearest]
        return (np.abs(ratio - 1) > 0.4).sum()

    with_the_test = sum(map(wrong_good_rows, range(8)))
    monkeypatch.setattr(Verdicts, "MEASURED", 1e-9)
    assert with_the_test < sum(map(wrong_good_rows, range(8)))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_what_clipping_leaves_on_a_far_louder_glitch_is_not_good(inject, seed):
    values = inject((10_000, 27, 4.5e4), days=0.25, fs=2, seed=seed)
    values = np.minimum(values, 0.96 * values.max())
    result = search(signal.sosfiltfilt(signal.butter(4, 0.2, fs=2, output="sos"), values), fs=2)
    assert result.events["snr"].max() > 1e4
    assert result.events.query("quality == 'good' and snr < 1e4").empty


def test_brief_fills_need_less_evidence_among_known_ones(inject):
    values, firsts = inject(days=0.5, fs=10), range(20_000, 420_000, 20_000)
    for first in firsts:
        values[first : first + 14] = np.linspace(values[first], values[first + 13], 14)
    low_pass = partial(signal.sosfiltfilt, signal.butter(4, 2.5, fs=10, output="sos"))
    alone = search(low_pass(values), fs=10).events
    for first in firsts:
        values[first + 10_000 : first + 10_500] = 0
    among = search(low_pass(values), fs=10).events
    assert (among["quality"] == "good").sum() < (alone["quality"] == "good").sum() / 2


@pytest.mark.parametrize("seed", range(3))
def test_a_lone_row_that_fits_well_is_poor_if_its_samples_surely_lack_their_noise(inject, seed):
    def low_passed(values, corner):
        return signal.sosfiltfilt(signal.butter(4, corner, fs=1, output="sos"), values)

    noise = inject(days=0.25, seed=seed)
    values, time = inject((9000, 3, 60), days=0.25, seed=seed), np.arange(len(noise))
    hush = np.exp(-(((time - 9010) / 30) ** 8)) * (noise - low_passed(noise, 0.06))
    for samples, quality in ((values, "good"), (values - 0.97 * hush, "poor")):
        assert search(low_passed(samples, 0.3), fs=1).events["quality"].tolist() == [quality]
