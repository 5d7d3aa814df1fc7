"""A new search leaves nothing in its folder that describes the old one, and loses nothing."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest

from lpfglitch import InputError, refine, report, search_files, simulate

CHAINS = {run: {f"posteriors/{run}-1.npz", f"posteriors/{run}-1.png"} for run in "ab"}
ALL = {"report.html", "posteriors.csv", *CHAINS["a"], *CHAINS["b"]}


def search(root, runs="ab", **options):
    return search_files([root / f"{run}.npy" for run in runs], root / "out", fs=1, **options)


def added(folder):
    """The content of what `refine` and `report` write, and of anything beside it."""
    paths = [*folder.glob("report*"), *folder.glob("posteriors.*"), *folder.glob("posteriors/*")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("finished")
    glitch = pd.DataFrame({"tau_s": [4000.0], "beta_s": 30.0, "snr": 50.0})
    for seed, run in enumerate("abc"):
        np.save(root / run, simulate(days=0.1, fs=1, seed=seed, glitches=glitch).series.read())
    search(root)
    with warnings.catch_warnings(action="ignore"):  # The chains are short.
        refine(root / "out", max_steps=100)
    report(root / "out")
    assert set(added(root / "out")) == ALL
    return root


@pytest.fixture
def root(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "root")


def test_the_same_search_moves_nothing(root, finished):
    search(root)
    assert added(root / "out") == added(finished / "out")
    assert not list(root.glob("out/superseded*"))


@pytest.mark.parametrize("options", [{"threshold": 500}, {"start": "2017-01-01"}])
@pytest.mark.filterwarnings("ignore:--start")
def test_another_search_moves_all_of_it_whole(root, finished, options):
    with pytest.warns(UserWarning, match="superseded-1: report.html, posteriors.csv, posteriors$"):
        search(root, **options)
    assert added(root / "out") == {}
    assert added(root / "out/superseded-1") == added(finished / "out")


@pytest.mark.parametrize("runs", ["a", "ab"], ids=["dropped", "changed"])
def test_the_posteriors_of_an_unchanged_run_stay_and_are_listed(root, finished, runs):
    np.save(root / "b.npy", -np.load(root / "b.npy"))
    with pytest.warns(UserWarning, match="earlier search"):
        search(root, runs)
    assert set(added(root / "out")) == {"posteriors.csv", *CHAINS["a"]}
    assert set(added(root / "out/superseded-1")) == ALL - CHAINS["a"]
    before, after = ((x / "out/posteriors.csv").read_text().splitlines() for x in (finished, root))
    assert after == before[:2]


def test_one_more_run_outdates_only_the_report(root):
    with pytest.warns(UserWarning, match="superseded-1: report.html$"):
        search(root, "abc")
    assert set(added(root / "out")) == ALL - {"report.html"}


def test_a_table_goes_even_if_its_chains_were_deleted(root):
    shutil.rmtree(root / "out/posteriors")
    with pytest.warns(UserWarning, match="report.html, posteriors.csv$"):
        search(root, threshold=500)
    assert added(root / "out") == {}


def test_a_users_files_stay_and_their_edits_are_kept(root):
    mine = ["posteriors/a-9.png", "superseded-1/report.html", "report.html", "posteriors.csv"]
    (root / "out/superseded-1").mkdir()
    for name in mine:
        (root / "out" / name).write_text(name)
    with pytest.warns(UserWarning, match="superseded-2"):
        search(root, threshold=500)
    for name, folder in zip(mine, ["", "", "superseded-2", "superseded-2"], strict=True):
        assert (root / "out" / folder / name).read_text() == name


def test_a_report_that_lpfglitch_never_wrote_stays(root):
    shutil.rmtree(root / "out")
    (root / "out").mkdir()
    (root / "out/report.html").write_text("mine")
    search(root, "a")
    assert added(root / "out") == {"report.html": b"mine"}


def test_a_search_that_fails_moves_nothing(root):
    with pytest.raises(InputError, match="no such file"):
        search(root, "z")
    assert set(added(root / "out")) == ALL
