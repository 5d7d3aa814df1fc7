import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from lpfglitch.detection import grouping
from lpfglitch.model.components import Components

BAND = 0.17


@pytest.mark.parametrize(
    ("glitches", "paper", "overlap"),
    [
        ([(0, 1, 1), (4.9, 1, 1)], 1, 1),
        ([(0, 1, 1), (4, 1, 1), (8, 1, 1)], 1, 1),
        ([(0, 1, 1), (20, 1, 1)], 2, 2),
        ([(0, 300, 1), (200, 500, 0.3)], 2, 1),
        ([(0, 30, 1), (150, 60, 0.1)], 2, 1),
        ([(0, 1000, 1), (300, 2, 1e-5)], 2, 2),
    ],
    ids=["close", "chain", "apart", "long", "tail", "brief on long"],
)
def test_number_of_events(glitches, paper, overlap):
    rows = Components.cast(glitches)
    assert len(grouping.events(rows, grouping="paper", band=BAND)) == paper
    assert len(grouping.events(rows, grouping="overlap", band=BAND)) == overlap


@pytest.mark.parametrize(
    ("glitches", "kind"),
    [
        ([(0, 1, -1)], "fred"),
        ([(0, 1, 1), (4, 1, -0.8)], "two-sided"),
        ([(0, 100, 1), (5, 90, -0.3)], "fred"),
    ],
)
def test_an_event_is_two_sided_if_its_sum_swings_both_ways(glitches, kind):
    assert grouping.kind(Components.cast(glitches), BAND) == kind


@pytest.mark.parametrize("count", [0, 1, 2, 9, 60, 300])
def test_sets_are_scipys_connected_components(count):
    rng = np.random.default_rng(count)
    for _ in range(30):
        at = rng.uniform(0, count, count)
        chains = np.abs(at - at[:, None]) < rng.uniform(0, 4)
        links = rng.random((count, count)) * count < 0.7
        for each in (chains, links | links.T | np.eye(count, dtype=bool)):
            number, labels = connected_components(each, directed=False)
            expected = [np.flatnonzero(labels == k).tolist() for k in range(number)]
            assert [x.tolist() for x in grouping.sets(each)] == expected
