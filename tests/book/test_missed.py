import numpy as np
import pandas as pd

from lpfglitch.book import missed


def census(impulse, limit):
    events = pd.DataFrame({"impulse": impulse, "limit": limit})
    return events.assign(family="long", group=0, exposure=1.0, rate=1.0)


def test_nothing_is_missed_where_the_limit_is_below_every_impulse():
    assert not missed.estimate(census([3.0, 1, 2], 0.5)).total(1).any()


def test_three_events_give_the_count_worked_by_hand():
    # Impulse 1 is one of two comparable events, and only the limit of 1.5 would hide it.
    estimate = missed.estimate(census([3.0, 1, 2], [1.5, 0.5, 0.5]))
    np.testing.assert_allclose(estimate.total(1), np.exp(1 / 2) - 1)
