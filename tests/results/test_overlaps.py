"""Files that overlap in time count each glitch and each second once."""

import numpy as np
import pandas as pd
import pytest

from lpfglitch import search, search_files, simulate

GLITCHES = pd.DataFrame({"tau_s": [6000, 14000, 26000], "beta_s": [1, 20, 100], "snr": 60})
DATES = {"start": "2016-12-31T23:00:00"}, {"start": "2017-01-01T01:59:59"}  # With a leap second
CLOCKS = {"t0": 100.0}, {"t0": 10900.0}


def record(seed):
    return simulate(days=0.4, fs=1, seed=seed, glitches=GLITCHES).series.read()


def searched(folder, pieces, notes, **options):
    for name, values, own in zip("ba", pieces, notes, strict=True):
        np.savez(folder / f"{name}.npz", dg=values, fs=1, **own)
    return search_files(folder, folder / "out", **options)


@pytest.mark.parametrize("simulated", [False, True])
@pytest.mark.parametrize("notes", [DATES, CLOCKS])
def test_two_pieces_count_as_the_whole_does(tmp_path, notes, simulated):
    x = record(1)
    notes = [own | {"simulated": simulated} for own in notes]
    with pytest.warns(UserWarning, match="overlaps [ab] by 19,200 s"):
        census = searched(tmp_path, [x[:30000], x[10800:]], notes)
    assert census.events.run.tolist() == census.components.run.tolist() == ["b"] * 3
    assert census.runs.n_events.tolist() == [0, 3]
    assert census.runs.searched_s.sum() == pytest.approx(search(x, fs=1).searched_s, rel=0.01)
    assert census.segments.searched_s.tolist() == census.runs.searched_s.tolist()
    assert census.record["searched_s"] == census.runs.searched_s.sum()


def test_the_gap_of_one_file_is_counted_in_the_other(tmp_path):
    x = record(1)
    holed = np.where(np.abs(np.arange(30000) - 14000) < 2000, np.nan, x[:30000])
    with pytest.warns(UserWarning, match="overlaps"):
        census = searched(tmp_path, [holed, x[10800:]], DATES)
    assert census.events.run.tolist() == ["a", "b", "b"]
    assert census.events.tau_s[0] == pytest.approx(14000 - 10800, abs=5)
    assert census.runs.searched_s.sum() == pytest.approx(len(x), rel=0.05)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("notes", [{"simulated": True} | DATES[0], CLOCKS[0], {}])
def test_other_noise_on_the_same_clock_is_another_run(tmp_path, notes):
    census = searched(tmp_path, [record(1), record(2)], [notes] * 2)
    assert census.runs.n_events.tolist() == [3, 3]
    assert census.runs.searched_s.min() > 30000
