"""What release 954061e stored opens whole. Each file is compared with a plain reading of it."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lpfglitch


@pytest.fixture
def stored(tmp_path):
    return Path(shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "stored"))


def assert_holds(table, path):
    plain = pd.read_csv(path, keep_default_na=False)
    assert_frame_equal(table[list(plain)], plain, check_dtype=False, rtol=1e-12, atol=0)


@pytest.mark.parametrize("name", ["events", "components", "gaps", "segments", "runs"])
def test_a_search_folder_opens_with_every_cell(stored, name):
    census = lpfglitch.load_search(stored / "search")
    assert_holds(getattr(census, name), stored / "search" / f"{name}.csv")


def test_a_stored_run_gives_its_stored_residual(stored):
    residual = lpfglitch.load_search(stored / "search").result("run").residual.read()
    expected = np.load(stored / "search" / "residuals" / "run.npy")
    np.testing.assert_allclose(residual, expected, rtol=0, atol=1e-6 * expected.std())


def test_a_posterior_stays_listed_when_another_event_is_refined(stored):
    folder = stored / "search"
    before = pd.read_csv(folder / "posteriors.csv")
    chain = (folder / "posteriors" / "run-1.npz").read_bytes()
    lpfglitch.refine(folder, events=2, effective_samples=200)
    after = pd.read_csv(folder / "posteriors.csv")
    assert after["event"].tolist() == [1, 2]
    assert_frame_equal(after.loc[:0, list(before)], before, check_dtype=False, rtol=1e-12, atol=0)
    assert (folder / "posteriors" / "run-1.npz").read_bytes() == chain


def test_a_search_folder_is_searched_again_in_place(stored):
    before = pd.read_csv(stored / "search" / "events.csv")
    after = lpfglitch.search_files(stored / "run.npz", stored / "search").events
    assert after["tau_s"].tolist() == pytest.approx(before["tau_s"].tolist(), abs=0.5)
    assert not list(stored.rglob("*.kept-*"))


def test_a_search_folder_is_projected(stored):
    assert_holds(lpfglitch.project(stored / "search"), stored / "search" / "events.csv")


def test_simulations_open_with_their_samples_rate_and_label(stored):
    with h5py.File(stored / "short-h5.h5") as file:
        samples = {"short-h5.h5": file["dg"][:]}
    samples["short-npy.npy"] = np.load(stored / "short-npy.npy")
    samples["run.npz"] = np.load(stored / "run.npz")["dg"]
    for name, values in samples.items():
        series = lpfglitch.read(stored / name, fs=0.5 if name.endswith(".npy") else None)
        assert (series.fs, series.simulated) == (0.5, True)
        np.testing.assert_array_equal(series.read(), values)


def test_a_generator_gives_the_draws_that_it_gave(stored):
    drawn = lpfglitch.generate(days=20, population="cold", model=stored / "generator.json", seed=1)
    expected = pd.read_csv(stored / "generator-draws.csv")
    assert_frame_equal(drawn[list(expected)].head(20), expected, rtol=1e-8, atol=0)


def test_a_lisa_glitch_file_has_the_snrs_that_it_had(stored):
    table = lpfglitch.project(stored / "glitches.h5")
    expected = pd.read_csv(stored / "glitches-projected.csv")
    assert_frame_equal(table[list(expected)], expected, check_dtype=False, rtol=1e-5, atol=0)
