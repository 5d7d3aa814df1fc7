"""A folder of an older format opens, and says nothing that it did not know."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from lpfglitch import load_search
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.results.posterior_files import Storage
from lpfglitch.results.upgrade import search_table

STORED = Path(__file__).parent / "format-1" / "search"
PRESENT = Path(__file__).parent / "format-2" / "search"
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
}


@pytest.mark.parametrize("name", NEW)
def test_the_new_columns_are_empty(name):
    census = load_search(STORED)
    assert (census.record["format_version"], census.warnings) == (1, {})
    for table in (getattr(census, name), getattr(census.result("run"), name)):
        new = table[NEW[name]]
        assert len(new) == len(pd.read_csv(STORED / f"{name}.csv"))
        assert (new.isna() | (new == "")).all(axis=None)


def test_a_gap_of_format_1_is_of_missing_samples():
    gaps = pd.DataFrame({"run": ["run"], "start_s": [10.0], "stop_s": [20.0]})
    upgraded = search_table(load_search(STORED).record, "gaps", gaps)
    assert upgraded.to_numpy().tolist() == [["run", 10, 20, "missing"]]


def test_an_upgraded_search_has_the_keys_and_columns_of_the_present_format():
    old, new = load_search(STORED), load_search(PRESENT)
    assert old.record.keys() == new.record.keys()
    assert old.record["settings"].keys() == new.record["settings"].keys()
    assert old.record["inputs"][0].keys() == new.record["inputs"][0].keys()
    assert (len(old.notes), len(new.notes)) == (1, 0)
    old, new = old.result("run"), new.result("run")
    for name in ("events", "components", "gaps", "segments", "noise"):
        pd.testing.assert_series_equal(getattr(old, name).dtypes, getattr(new, name).dtypes)


@pytest.mark.parametrize("folder", [STORED, PRESENT, PRESENT.with_name("search-tdi")])
def test_the_clock_is_unknown_until_the_input_is_read(folder):
    census = load_search(folder)
    for column in (census.events.time_s, census.components.time_s, census.runs.t0_s):
        assert column.isna().all()
    result = census.result(census.runs.run[0])
    for table in (result.events, result.components):
        assert table.time_s.tolist() == (result.series.t0 + table.tau_s).tolist()


def test_a_default_of_format_2_does_not_pass_for_a_statement():
    census = load_search(PRESENT.with_name("search-tdi"))
    assert (census.instrument.tdi, census.instrument.origins["tdi"]) == (2, "assumed")
    assert "fractional frequency (assumed)" in census.descriptions["tdi"]


def rewritten(tmp_path, change):
    """The stored posterior, loaded after a change to its file."""
    with np.load(STORED / "posteriors" / "run-1.npz") as file:
        (tmp_path / "posteriors").mkdir()
        np.savez(tmp_path / "posteriors" / "run-1.npz", **dict(file) | change(file))
    return Storage(OutputFolder(tmp_path)).load("run", 1)


def test_no_net_impulse_is_claimed_where_components_were_held_fixed(tmp_path):
    def held(file):
        return {"row": json.dumps(json.loads(file["row"].item()) | {"warning": "held fixed"})}

    posterior, _ = rewritten(tmp_path, held)
    assert np.isnan(posterior.row["net_impulse_m_s"])
    assert np.isnan(posterior.net_impulse).all()
    assert posterior.row["describes"] == "component 1"


def test_an_event_with_no_draws_stays_without_any(tmp_path):
    posterior, _ = rewritten(tmp_path, lambda _: {"chain": np.empty((0, 0, 0, 3))})
    assert (posterior.row["n_sampled"], posterior.net_impulse.size) == (0, 0)


def test_a_posterior_of_a_later_format_is_not_misread(tmp_path):
    assert rewritten(tmp_path, lambda _: {"format_version": 3}) is None
