"""The search as a whole, against known injections."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

from lpfglitch import InputError, search, simulate
from lpfglitch.detection.segment import layout
from lpfglitch.model import shapelet
from lpfglitch.simulation import run66_psd

THREE = [(30_000, 2, 15), (90_000, 30, -15), (150_000, 800, 25)]
TIME = np.arange(216_000.0)


def assert_finds(result, glitches):
    """Each glitch once, with its sign, and nothing else."""
    tau, beta, snr = np.array(glitches, dtype=float).reshape(-1, 3).T
    events = result.events
    assert len(events) == len(tau), events
    assert np.all(np.abs(events["tau_s"] - tau) < 15 + beta / 2), events
    assert np.array_equal(np.sign(events["impulse_m_s"]), np.sign(snr))


def white(frequency):
    return np.full_like(frequency, 1e-28)


def test_recovers_the_twin_and_nothing_else():
    twin = simulate()
    result = search(twin.series)
    events, truth = result.events, twin.truth
    assert len(events) == len(truth) == 11
    assert np.all(np.abs(events["tau_s"] - truth["tau_s"]) < 8 + truth["beta_s"] / 4)
    assert np.all(np.abs(events["snr"] - truth["snr"]) < 3 + 0.1 * truth["snr"])
    assert list(events["kind"]) == list(truth["kind"])
    assert events["utc"][3].startswith("2017-02-17T")
    assert result.searched_s > 0.999 * twin.series.duration


@pytest.mark.parametrize(
    ("seed", "noise"),
    [(1, {}), (2, {"floor": 5.2e-15}), (3, {"readout": 35e-15})],
    ids=["another seed", "early 2016", "quiet readout"],
)
def test_recovers_the_twin_in_other_noise(seed, noise):
    twin = simulate(seed=seed, fs=1, psd=lambda f: run66_psd(f, **noise))
    offsets = search(twin.series).events["tau_s"].to_numpy() - twin.truth[["tau_s"]].to_numpy()
    matches = np.abs(offsets) < 15 + twin.truth[["beta_s"]].to_numpy() / 2
    assert np.all(matches.sum(axis=0) == 1)
    # Noise takes an SNR of 8 below the threshold about once in 25 times.
    assert np.all(matches.sum(axis=1)[twin.truth["snr"] > 9] == 1)


@pytest.mark.parametrize("seed", range(4))
def test_noise_alone_gives_an_empty_table(inject, seed):
    result = search(inject(seed=seed), fs=1)
    assert result.events.empty
    assert result.components.empty
    released = "run event tau_s utc beta_s impulse_m_s snr false_alarm n_components kind"
    assert " ".join(result.events).startswith(f"{released} quality chi2")


@pytest.mark.parametrize(("days", "fs", "beta"), [(0.5, 10, 200), (2.5, 1, 1100), (2.5, 1, 5000)])
def test_direct_and_fast_find_the_same(inject, days, fs, beta):
    values = inject((5000, 0.3, 12), (15_000, 9, -300), (30_000, beta, 20), days=days, fs=fs)
    fast, direct = (search(values, fs=fs, method=method).events for method in ("fast", "direct"))
    assert len(fast) == len(direct) == 3
    np.testing.assert_allclose(fast["snr"], direct["snr"], rtol=0.01)
    # A fit stops within a twentieth of an onset's error, which at SNR 20 is β / 100.
    np.testing.assert_allclose(fast["tau_s"], direct["tau_s"], atol=1 + beta / 1000, rtol=0)


@pytest.mark.parametrize(
    "psd",
    [white, lambda f: 1e-34 / f**2, lambda f: 1e-38 / f**4 + 1e-32],
    ids=["white", "random walk", "steep"],
)
def test_other_spectra(inject, psd):
    assert_finds(search(inject(*THREE, psd=psd), fs=1), THREE)


@pytest.mark.parametrize(
    "extra",
    [
        1e-8 + 0 * TIME,
        1e-9 + 1e-16 * TIME + 1e-22 * TIME**2,
        1e-11 * np.exp(-TIME / 2e5),
        1e-13 * np.sin(2 * np.pi * TIME / 86400),
        1e-14 * np.sin(2 * np.pi * TIME / 21600),
        1e-13 * np.sin(2 * np.pi * TIME * 0.00713),
        1e-11 * np.sin(2 * np.pi * TIME * 0.07),
    ],
    ids=["offset", "drift", "relaxation", "daily", "six-hourly", "line in band", "70 mHz line"],
)
def test_offset_drift_and_lines_make_no_events(inject, extra):
    assert_finds(search(inject(*THREE) + extra, fs=1), THREE)


def test_data_behind_an_antialiasing_filter(inject):
    filtered = signal.sosfiltfilt(signal.butter(8, 0.05, fs=1, output="sos"), inject(*THREE))
    events = search(filtered, fs=1).events
    # The filter widens a short glitch on both sides, and keeps its centroid.
    centroids = events["tau_s"] + 2 * events["beta_s"]
    assert centroids[:2].tolist() == pytest.approx([30_004, 90_060], abs=15)
    assert len(events) == 3


@pytest.mark.parametrize("factor", [1e15, 1e-15])
def test_units_change_only_the_impulse(inject, factor):
    values = inject(*THREE)
    with pytest.warns(UserWarning, match="many orders from Pathfinder's.*--unit"):
        scaled = search(values * factor, fs=1).events
    plain = search(values, fs=1).events
    scaled[["impulse_m_s", "net_impulse_m_s", "amplitude"]] /= factor
    pd.testing.assert_frame_equal(plain, scaled, rtol=1e-3, atol=0)


@pytest.mark.parametrize("beta", [0.107, 3.2, 107, 1070, 10_700])
def test_snr_5000_leaves_no_ghosts_and_hides_no_neighbour(inject, beta):
    glitches = [(60_000.37, beta, 5000), (60_300, 2, 12)]
    result = search(inject(*glitches, fs=2), fs=2)
    assert_finds(result, glitches)
    assert list(result.events["n_components"]) == [1, 1]


def test_the_grid_alone_leaves_ghosts(inject):
    result = search(inject((60_000, 9.6, 1000)), fs=1, polish=False)
    assert len(result.components) > 1
    assert set(result.components["beta_s"]) <= set(shapelet.BETA_GRID)


@pytest.mark.parametrize("beta", [1, 2000])
@pytest.mark.parametrize("place", [0, 0.5, 1], ids=["overlap's start", "seam", "overlap's end"])
def test_a_glitch_on_a_seam_is_found_once(inject, beta, place):
    (_, stop), (start, _) = layout(4 * 86400, 1)
    glitches = [(start + place * (stop - start), beta, 100)]
    assert_finds(search(inject(*glitches, days=4), fs=1), glitches)


def test_glitches_near_the_ends(inject):
    glitches = [(200, 2, 15), (215_700, 2, -15)]
    assert_finds(search(inject(*glitches), fs=1), glitches)


@pytest.mark.parametrize(("hours", "fs"), [(2, 10), (0.5, 10), (2, 1), (60, 0.1)])
def test_short_and_slow_records(inject, hours, fs):
    glitches = [(1800 * hours, 10, 20)]
    assert_finds(search(inject(*glitches, days=hours / 24, fs=fs), fs=fs), glitches)


@pytest.mark.parametrize("filling", [np.nan, np.inf, 0.0])
def test_gaps_are_reported_and_make_no_events(inject, filling):
    values = inject(*THREE) + 1e-11
    gaps = [[31_200, 35_000], [80_000, 88_800], [170_000, 190_000]]  # 20 minutes from two glitches
    for first, stop in gaps:
        values[first:stop] = filling
    result = search(values, fs=1)
    assert_finds(result, THREE)
    assert result.gaps[["start_s", "stop_s"]].to_numpy().tolist() == gaps
    assert 0 < len(values) - np.diff(gaps).sum() - result.searched_s < 8 * 150


def test_many_short_gaps(inject):
    values = inject(*THREE)
    values[1700::3000] = np.nan
    assert_finds(search(values, fs=1), THREE)


@pytest.mark.parametrize("psd", [None, white], ids=["run 66", "white"])
def test_the_offset_may_change_across_a_gap(inject, psd):
    values = inject(*THREE, psd=psd) + 1e-11 * (TIME > 51_000) - 3e-13 * (TIME > 100_010)
    values[50_000:53_000] = values[100_000:100_020] = np.nan
    assert_finds(search(values, fs=1), THREE)


@pytest.mark.parametrize(
    ("tau", "beta"), [(52_800, 100), (52_000, 500), (52_500, 3000), (-1000, 2000)]
)
def test_the_tail_of_an_unseen_glitch_has_a_row_and_leaves_the_cleaned_data(inject, tau, beta):
    without, values = (inject(*more, (54_200, 2, 15)) for more in ([], [(tau, beta, 1000)]))
    values[50_000:53_000] = np.nan
    result = search(values, fs=1)
    tail, glitch = result.events.itertuples()
    assert (tail.quality, tail.kind) == ("disturbance", "unmeasured")
    assert tail.tau_s == pytest.approx(53_000 if tau > 0 else 0, abs=600)
    assert (glitch.quality, glitch.tau_s) == ("good", pytest.approx(54_200, abs=16))
    left = result.residual.read() - search(without, fs=1).residual.read()
    assert np.nanmax(np.abs(left[np.abs(TIME - 54_200) > 50])) < 0.02 * np.nanmax(values - without)
    assert np.isnan(left).sum() < 3000 + 25 * beta + 1000


def test_a_users_psd_sets_the_snr(inject):
    values, frequency = inject((90_000, 300, 400)), np.geomspace(1e-7, 1, 400)
    function = search(values, fs=1, psd=run66_psd).events["snr"]
    table = search(values, fs=1, psd=(frequency, 4 * run66_psd(frequency))).events["snr"]
    assert function.tolist() == pytest.approx([400], abs=4)
    assert (2 * table).tolist() == pytest.approx(function.tolist(), rel=2e-3)


def test_the_residual_is_the_noise(inject):
    noise, values = inject(), inject((90_000, 30, 1000))
    left = search(values, fs=1).residual.read() - noise
    assert np.abs(left).max() < 0.01 * np.abs(values - noise).max()


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.empty(0), "empty"),
        (np.arange(100.0), "too short"),
        (np.zeros(50_000), "constant"),
        (np.full(50_000, 3e-12), "constant"),
        (np.full(50_000, np.nan), "no finite value"),
        (np.arange(50_000) * 1e-15, "no noise"),
        (np.sin(np.arange(50_000) / 300), "no noise"),
        (np.where(np.arange(50_000) % 50, np.random.default_rng(0).random(50_000), np.nan), "gaps"),
    ],
)
def test_data_that_cannot_be_searched_are_refused(values, cause):
    with pytest.raises(InputError, match=cause):
        search(values, fs=1)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"false_alarm": 2}, "between 0 and 1"),
        ({"threshold": float("nan")}, "3 or more"),
        ({"threshold": 5, "false_alarm": 0.1}, "not both"),
        ({"method": "quick"}, "fast or direct"),
        ({"psd": lambda f: -f}, "positive"),
        ({"psd": ([1, 2], [1])}, "one length"),
    ],
)
def test_bad_settings_are_refused(inject, options, cause):
    with pytest.raises(InputError, match=cause):
        search(inject(days=0.1), fs=1, **options)
