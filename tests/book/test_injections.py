import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lpfglitch.book.injections import gather, match, recover, segment, shares
from lpfglitch.errors import InputError


def draw(rng):
    return [{"value": rng.random()}]


def test_a_larger_study_starts_with_the_trials_of_a_smaller_one():
    small, large = (gather(draw, count, seed=3) for count in (2, 5))
    pd.testing.assert_frame_equal(small, large.head(2), check_exact=True)
    assert large["value"].is_unique


@pytest.mark.parametrize(("count", "workers"), [(0, 1), (-1, 1), (1, 0)])
def test_a_study_needs_trials_and_workers(count, workers):
    with pytest.raises(InputError, match="1 or more"):
        gather(draw, count, seed=0, workers=workers)


def test_an_event_that_is_not_in_the_truth_is_unmatched():
    glitches = pd.DataFrame({"tau_s": [5e4, 1e5, 1.5e5], "beta_s": 10.0, "snr": [30, 0.1, 30]})
    simulation = segment(np.random.default_rng(0), glitches)
    rows = recover(simulation.series, simulation.truth.head(2))
    assert [(row["found"], row["unmatched"]) for row in rows] == [(True, 1), (False, 1)]


def test_intervals_are_clopper_and_pearsons():
    hits = pd.Series([True] * 3 + [False] * 17 + [True] * 5)
    table = shares(hits, pd.Series([0] * 20 + [1] * 5, name="group"))
    for row in table.itertuples():
        interval = stats.binomtest(row[2], row.total).proportion_ci(0.68)
        assert (row.share_lo, row.share_hi) == pytest.approx(tuple(interval))


def test_an_event_matches_one_glitch_at_most():
    truth = pd.DataFrame({"tau_s": [100.0, 110, 9000], "beta_s": [1.0, 1, 5000]})
    events = pd.DataFrame({"tau_s": [108.0, 9500], "beta_s": [2.0, 1]})
    matched = match(truth, events.assign(impulse_m_s=1, snr=9, n_components=1))
    assert matched["found"].tolist() == [False, True, False]
    assert matched["found_tau_s"][1] == 108
