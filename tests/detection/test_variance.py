"""Power that lasts is noise: a glitch inside it is found, and it makes none itself."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import lpfglitch
from lpfglitch.book.chapters import Chapter
from lpfglitch.detection import octaves, variance

CHAPTER = Chapter.read(Path(__file__).parents[2] / "notebooks/08_validation.md").definitions()
Record, spoilt, quiet_search = CHAPTER.Record, CHAPTER.spoilt, CHAPTER.quiet_search

START, STOP = 40_000, 70_000


def search_with_chirp(onsets, seed):
    glitches = pd.DataFrame({"tau_s": [10_000.0, *onsets], "beta_s": 2.0, "snr": 60.0})
    simulation = lpfglitch.simulate(days=2, fs=1, seed=seed, glitches=glitches)
    values, time = simulation.series.read(), np.arange(STOP - START)
    envelope = np.sin(np.pi * time / len(time)) ** 2
    values[START:STOP] += 3e-14 * envelope * np.sin(2 * np.pi * (2e-3 + 2e-8 * time) * time)
    return lpfglitch.search(values, fs=1).events, simulation.truth


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("onsets", [[], [52_000.0, 58_500.0]])
def test_only_true_glitches_are_found_in_a_long_chirp(onsets, seed):
    events, truth = search_with_chirp(onsets, seed)
    disturbed = events["quality"] == "disturbance"
    ((start, duration),) = events.loc[disturbed, ["tau_s", "duration_s"]].to_numpy()
    assert start < 48_000 < 62_000 < start + duration
    np.testing.assert_allclose(events.loc[~disturbed, "tau_s"], truth["tau_s"], atol=3, rtol=0)
    np.testing.assert_allclose(
        events.loc[~disturbed, "impulse_m_s"], truth["impulse_m_s"], rtol=0.2
    )


def test_the_kink_where_a_sine_starts_is_no_glitch():
    events = quiet_search(spoilt("A sine, for 10,000 s", Record.clean(5))).events
    assert events["quality"].tolist() == ["good", "good", "disturbance", "good"]


TIME = np.arange(86_400.0)
DURING = (np.tanh((TIME - 30_000) / 100) - np.tanh((TIME - 45_000) / 100)) / 2
INSIDE_AND_OUT = [(10_000, 3, 60), (38_000, 3, -200), (70_000, 100, 60)]


def assert_right(result, glitches):
    good = result.events.query("quality == 'good'")
    assert good["tau_s"].tolist() == pytest.approx([each[0] for each in glitches], abs=15)
    assert np.sign(good["impulse_m_s"]).tolist() == [np.sign(each[2]) for each in glitches]
    assert result.searched_s > 0.97 * len(TIME)
    return good


@pytest.mark.parametrize("gain", [2, 8])
def test_a_raised_level_lowers_the_snr_by_the_factor_that_the_row_gives(inject, gain):
    values = inject(*INSIDE_AND_OUT, days=1) + (gain - 1) * DURING * inject(days=1)
    good = assert_right(lpfglitch.search(values, fs=1), INSIDE_AND_OUT)
    assert good["noise_factor"].tolist() == pytest.approx([1, gain, 1], rel=0.15)
    assert (good["snr"] * good["noise_factor"]).tolist() == pytest.approx([60, 200, 60], rel=0.15)


@pytest.mark.parametrize("band", [(0.002, 0.004), (0.01, 0.02), (0.04, 0.3)])
def test_a_burst_in_one_band_leaves_the_others_to_search(inject, band):
    burst = signal.sosfilt(
        signal.butter(6, band, "band", fs=1, output="sos"), inject(days=1, seed=1)
    )
    result = lpfglitch.search(inject(*INSIDE_AND_OUT, days=1) + 30 * DURING * burst, fs=1)
    assert assert_right(result, INSIDE_AND_OUT)["snr"].iloc[1] > 100
    (row,) = result.events.query("quality == 'disturbance'").itertuples()
    assert (row.tau_s, row.duration_s) == pytest.approx((30_000, 15_000), abs=4000)


@pytest.mark.parametrize("seed", range(3))
def test_a_level_that_swings_each_quarter_of_an_hour_makes_no_glitch(inject, seed):
    level = np.interp(
        TIME, np.arange(0, 87_000, 900), np.random.default_rng(seed).normal(0, 0.4, 97)
    )
    values = inject(*INSIDE_AND_OUT, days=1, seed=seed) + np.expm1(level) * inject(
        days=1, seed=seed
    )
    assert_right(lpfglitch.search(values, fs=1), INSIDE_AND_OUT)


def test_the_bands_weight_a_sine_as_its_own_time_says():
    """Against the sine times the weight, which slow weights in all of its bands must give."""
    track = variance.Track(TIME, 1 + 99 * np.sin(np.pi * TIME / len(TIME)) ** 2, 0 * TIME)
    bands = {0.01 * 2 ** (k / 2): track for k in range(-2, 3)}
    wave = np.sin(2 * np.pi * 1000 * TIME / len(TIME))
    filters = octaves.filters(bands, 0, len(TIME), len(TIME) // 2 + 1)
    weighted = np.fft.irfft(octaves.weighted(np.fft.rfft(wave), filters))
    np.testing.assert_allclose(weighted, wave / np.sqrt(track.variance), atol=0.01, rtol=0)


def test_a_slow_band_shares_the_excess_above_it_only_if_its_own_cells_do():
    rng, cells = np.random.default_rng(0), np.arange(60)
    steady = variance.Track(cells, np.ones(60), np.zeros(60))
    above = np.where(np.abs(cells - 30) < 7, 4.0, 1.0)
    raised, quiet = (
        np.array([variance._continued(steady, x, 2, above).variance for x in power])
        for power in rng.exponential(size=(2, 300, 60)) * [[above], [np.ones(60)]]
    )
    assert np.median(raised, axis=0) == pytest.approx(above, rel=0.15)
    assert np.mean(quiet.max(axis=1) > 1) < 0.03


@pytest.mark.parametrize("seed", range(4))
def test_binaries_that_a_crowd_hides_are_subtracted_and_make_no_disturbance(seed):
    rng = np.random.default_rng(seed)
    record, _ = CHAPTER.random_record(rng, False, [CHAPTER.binaries, CHAPTER.crowd])
    events = lpfglitch.search(record.values(), fs=record.fs).events
    assert "disturbance" not in set(events["quality"])
    assert CHAPTER.score_record(record, events)[0]["right"].mean() > 0.85


def test_three_close_glitches_in_tdi_are_not_cut_out_as_wrong_samples():
    """A random record in which free kicks fit them far better than one shapelet does."""
    record, _ = CHAPTER.random_record(np.random.default_rng([53, 141, *b"troubled_record"]), True)
    events = lpfglitch.search(record.values(), fs=record.fs, instrument=record.lisa).events
    assert CHAPTER.score_record(record, events)[0]["right"].all()
