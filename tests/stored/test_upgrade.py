"""A folder of format 1 opens, and says nothing that it did not know."""

from pathlib import Path

import pandas as pd
import pytest

from lpfglitch import load_search

STORED = Path(__file__).parent / "format-1" / "search"
NEW = {
    "events": [
        "quality",
        "chi2",
        "duration_s",
        "source",
        "amplitude",
        "net_impulse_m_s",
        "arm",
        "source_probability",
    ],
    "components": ["source", "amplitude"],
    "gaps": ["reason"],
}


@pytest.mark.parametrize("name", NEW)
def test_the_new_columns_are_empty(name):
    census = load_search(STORED)
    assert (census.record["format_version"], census.warnings) == (1, {})
    for table in (getattr(census, name), getattr(census.result("run"), name)):
        new = table[NEW[name]]
        assert len(new) == len(pd.read_csv(STORED / f"{name}.csv"))
        assert (new.isna() | (new == "")).all(axis=None)
