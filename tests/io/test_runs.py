from datetime import UTC, datetime

import pytest

from lpfglitch import noise_runs
from lpfglitch.io.runs import population_of


def test_table_i_has_its_printed_rows_and_its_defects_are_flagged():
    runs = noise_runs()
    assert (len(noise_runs(as_printed=True)), len(runs), runs["run"].nunique()) == (56, 55, 52)
    assert runs.loc[runs["note"] != "", "run"].tolist() == [7, 54, 67, 68]
    assert runs.loc[runs["run"] == 7, "days"].tolist() == [0.75, 1.0]
    assert runs.loc[runs["run"] == 66, "days"].item() == pytest.approx(18 + 14 / 24)
    assert runs["days"].sum() == pytest.approx(186.47, abs=0.01)


@pytest.mark.parametrize(
    ("start", "population"),
    [
        (datetime(2017, 2, 13, 7, tzinfo=UTC), "ordinary"),
        (datetime(2017, 5, 29, tzinfo=UTC), "cold"),
        (datetime(2017, 4, 1, tzinfo=UTC), ""),
        (None, ""),
    ],
)
def test_a_day_of_data_is_marked_only_inside_a_run(start, population):
    assert population_of(start, 86400) == population
