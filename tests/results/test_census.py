"""Many files into one catalog: resuming, failures, the user's files, cores and a cluster."""

import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from lpfglitch import InputError, load_search, read, search, search_files, simulate
from lpfglitch.cli import main
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.results import jobs
from lpfglitch.results.search_folder import RUN_TABLES

STARTS = {"run9": "2016-04-05T00:00", "run10": "2017-05-29T00:00", "run11": "2020-01-01T00:00"}


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    """A folder with an ordinary run, a cold one with a gap, and one of noise alone."""
    folder = tmp_path_factory.mktemp("mission")
    for seed, (name, start) in enumerate(STARTS.items()):
        glitches = pd.DataFrame({"tau_s": [4000.0, 9000.0], "beta_s": 5.0, "snr": [30, -50]})
        values = simulate(days=0.15, seed=seed, glitches=glitches[: 2 - seed]).series.read()
        if name == "run10":
            values[80_000:81_000] = np.nan
        np.savez(folder / f"{name}.npz", dg=values, fs=10.0, start=start, simulated=True)
    (folder / "run9.truth.csv").write_text("tau_s\n4000\n")
    (folder / "._run9.npz").write_text("left by a Mac")
    (folder / "README.txt").write_text("Three runs.")
    return folder


@pytest.fixture(scope="module")
def unbroken(mission, tmp_path_factory):
    return search_files(mission, tmp_path_factory.mktemp("unbroken"))


@pytest.fixture
def searched(monkeypatch):
    """The runs that were really searched, not reused."""
    names = []

    def spy(series, **settings):
        names.append(series.name)
        return search(series, **settings)

    monkeypatch.setattr(jobs, "search", spy)
    return names


def contents(folder):
    files = [*folder.glob("*.csv"), *folder.glob("residuals/*")]
    return {path.name: path.read_bytes() for path in files}


def test_a_folder_gives_one_catalog_with_each_run_marked(unbroken):
    events = pd.read_csv(unbroken.directory / "events.csv")
    fixed = "run event tau_s utc beta_s impulse_m_s snr false_alarm n_components kind"
    assert " ".join(events).startswith(f"{fixed} population quality")
    assert events[["run", "event", "population"]].to_numpy().tolist() == [
        ["run9", 1, "ordinary"],
        ["run9", 2, "ordinary"],
        ["run10", 1, "cold"],
    ]
    assert events["tau_s"].tolist() == pytest.approx([4000, 9000, 4000], abs=2)
    assert events["utc"][2].startswith("2017-05-29T01:06:")
    assert unbroken.runs["population"].tolist() == ["ordinary", "cold", ""]
    assert unbroken.gaps.to_numpy().tolist() == [["run10", 8000, 8100, "missing"]]
    record = json.loads((unbroken.directory / "search.json").read_text())
    assert (record["format_version"], record["settings"]["false_alarm"]) == (3, 1e-4)
    assert 0.35 * 86400 < record["searched_s"] < 0.45 * 86400 - 100


@pytest.mark.parametrize("run", STARTS)
def test_a_stored_run_equals_the_search_of_its_file(mission, unbroken, run):
    stored, fresh = unbroken.result(run), search(read(mission / f"{run}.npz"))
    for name in RUN_TABLES:
        assert_frame_equal(getattr(stored, name), getattr(fresh, name), rtol=1e-6, atol=0)
    residual = np.load(unbroken.directory / "residuals" / f"{run}.npy")
    np.testing.assert_array_equal(residual, stored.residual.read())


def test_the_stored_checksums_are_those_of_the_files(unbroken):
    sums = {unbroken.directory / k: v for k, v in unbroken.record["checksums"].items()}
    sums |= {Path(each["path"]): each["sha256"] for each in unbroken.record["inputs"]}
    assert len(sums) == 6 + 3 + 3
    assert {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in sums} == sums


def test_a_file_that_changes_while_it_is_searched_gives_no_result(mission, tmp_path, monkeypatch):
    path = Path(shutil.copy(mission / "run11.npz", tmp_path))

    def growing(series, **settings):
        with path.open("ab") as file:
            file.write(b"more")
        return search(series, **settings)

    monkeypatch.setattr(jobs, "search", growing)
    with pytest.raises(InputError, match="changed while it was searched"):
        search_files(path, tmp_path / "out")
    assert not list((tmp_path / "out").rglob("run*"))


def test_only_what_changed_is_searched_again(mission, tmp_path, searched):
    data, out = shutil.copytree(mission, tmp_path / "data"), tmp_path / "out"
    before = search_files(data, out).runs["fingerprint"]
    searched.clear()
    (out / "residuals" / "run11.npy").unlink()
    # The same size and date, but other data.
    stamp, saved = (data / "run9.npz").stat(), dict(np.load(data / "run9.npz"))
    np.savez(data / "run9.npz", **saved | {"dg": -saved["dg"]})
    os.utime(data / "run9.npz", ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    with pytest.raises(InputError, match="moved or changed"):
        load_search(out).result("run9")
    census = search_files(data, out)
    assert searched == ["run9", "run11"]
    assert np.sign(census.events["impulse_m_s"]).tolist() == [-1, 1, 1]
    assert (census.runs["fingerprint"] != before).tolist() == [True, False, False]


@pytest.mark.parametrize("change", [{"threshold": 40}, {"unit": "fm/s^2"}, {"start": "2016-01-01"}])
def test_changed_settings_reuse_nothing(mission, unbroken, tmp_path, searched, change):
    out = shutil.copytree(unbroken.directory, tmp_path / "out")
    search_files(mission / "run9.npz", out)
    assert searched == []
    census = search_files(mission / "run9.npz", out, **change)
    assert searched == ["run9"]
    assert not census.events.equals(unbroken.events[:2])


def test_a_stop_at_any_write_resumes_to_the_same_tables(mission, tmp_path, searched):
    """The folder is copied as a kill would leave it, before and after each file appears."""
    out, files, rename, states = tmp_path / "out", [mission / "run9.npz"], Path.replace, []
    old = search_files(files, out, threshold=40)

    def watched(partial, target):
        for step in (lambda: None, lambda: rename(partial, target)):
            step()
            states.append(shutil.copytree(out, tmp_path / f"state{len(states)}"))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Path, "replace", watched)
        new = search_files(files, out)
    searched.clear()
    for state in states:
        try:
            seen = load_search(state)
            whole = old if seen.settings == old.settings else new
            assert_frame_equal(seen.components, whole.components)
        except InputError as error:
            refusal = str(error)
            assert "stopped" in refusal
        search_files(files, state)
        assert contents(state) == contents(out)
        assert not list(state.rglob("*partial*"))
    # Only a stop before the run's own two files are in place costs a second search.
    assert len(states) >= 18
    assert len(searched) == 3


def test_a_killed_command_leaves_no_worker_and_resumes(mission, unbroken, tmp_path):
    command = ["search", str(mission), "--out", str(tmp_path), "--workers", "2"]
    child = subprocess.Popen([sys.executable, "-m", "lpfglitch", *command], stdout=subprocess.PIPE)
    while child.poll() is None and not list(tmp_path.glob("residuals/*")):
        time.sleep(0.002)
    child.send_signal(signal.SIGKILL)
    child.communicate(timeout=30)  # The pipe stays open for as long as any worker lives.
    assert main(command) == 0
    assert contents(tmp_path) == contents(unbroken.directory)


def test_two_workers_give_the_same_files(mission, unbroken, tmp_path):
    search_files(mission, tmp_path, workers=2)
    assert contents(tmp_path) == contents(unbroken.directory)


def test_a_dask_cluster_gives_the_same_files(mission, unbroken, tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        command = ["search", str(mission), "--out", str(tmp_path)]
        assert main([*command, "--scheduler", cluster.scheduler_address]) == 0
    assert contents(tmp_path) == contents(unbroken.directory)


def test_bad_files_are_reported_and_the_others_finish(mission, unbroken, tmp_path, capsys):
    (tmp_path / "cut.npz").write_bytes((mission / "run9.npz").read_bytes()[:5000])
    files = [tmp_path / "cut.npz", mission, tmp_path / "absent.h5", mission / "run9.npz"]
    assert main(["search", *map(str, files), "--out", str(tmp_path / "out")]) == 1
    printed = capsys.readouterr()
    cut, absent = printed.err.splitlines()
    assert "cut.npz: the file is cut off" in cut
    assert "absent.h5: there is no such file" in absent
    assert "3 events in 3 runs (3 simulated)" in printed.out
    assert "2 files failed" in printed.out
    assert contents(tmp_path / "out") == contents(unbroken.directory)


def test_a_mistyped_name_leaves_the_last_results(unbroken, tmp_path):
    out = shutil.copytree(unbroken.directory, tmp_path / "out")
    with pytest.raises(InputError, match="no such file"):
        search_files(tmp_path / "typo.npy", out)
    assert len(load_search(out).events) == 3


@pytest.mark.parametrize("name", ["events.csv", "search.json", "residuals/run9.npy"])
def test_a_users_file_with_one_of_our_names_stops_the_search(mission, tmp_path, name):
    (tmp_path / "residuals").mkdir()
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="not written by a search"):
        search_files(mission, tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_edits_and_other_files_in_the_folder_are_kept(mission, unbroken, tmp_path):
    out = shutil.copytree(unbroken.directory, tmp_path / "out")
    for name in ("events.csv", "notes.txt", "residuals/notes.txt"):
        (out / name).write_text("mine")
    with pytest.warns(UserWarning, match=r"kept as events.csv.kept-1"):
        assert_frame_equal(search_files(mission, out).events, unbroken.events)
    for name in ("events.csv.kept-1", "notes.txt", "residuals/notes.txt"):
        assert (out / name).read_text() == "mine"


def test_results_beside_the_data_are_not_searched_and_can_move_with_it(mission, tmp_path):
    data = shutil.copytree(mission, tmp_path / "data")
    search_files(data, data)
    assert search_files(data, data).runs["run"].tolist() == list(STARTS)
    with pytest.raises(InputError, match="an input and an output"):
        search_files(data / "residuals", data, fs=10)
    assert len(load_search(data.rename(tmp_path / "moved")).result("run9").series) == 129_600


def test_files_of_one_name_stay_apart(mission, tmp_path):
    for folder, run in (("a", "run9"), ("b", "run11")):
        (tmp_path / folder).mkdir()
        shutil.copy(mission / f"{run}.npz", tmp_path / folder / "dg.npz")
    runs = search_files([tmp_path / "a", tmp_path / "b"], tmp_path / "out").runs
    assert dict(zip(runs["run"], runs["n_events"], strict=True)) == {"a-dg.npz": 2, "b-dg.npz": 0}


def test_two_searches_cannot_share_a_folder(mission, tmp_path):
    with OutputFolder(tmp_path).locked(), pytest.raises(InputError, match="another search"):
        search_files(mission, tmp_path)


@pytest.mark.parametrize(
    ("text", "cause"),
    [(None, "no finished search"), ("[", "damaged"), ('{"format_version": 4}', "version 4")],
)
def test_a_folder_that_cannot_be_loaded_is_refused(tmp_path, text, cause):
    if text:
        (tmp_path / "search.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_search(tmp_path)
