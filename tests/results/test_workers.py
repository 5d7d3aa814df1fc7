"""Workers that cannot start, that die, or that are interrupted."""

import os
import subprocess
import sys

import numpy as np
import pytest

from lpfglitch import load_search

SCRIPT = """
import multiprocessing
import lpfglitch

multiprocessing.set_start_method("{}", force=True)
lpfglitch.search_files(["a.npy", "b.npy"], "out", fs=1, workers=2, threshold=7)
"""


#: The search of `b` waits for that of `a`, and for a third to begin. Then it does as it is told.
FORKED = """
import multiprocessing, os, signal, sys, time
from lpfglitch.cli import main
from lpfglitch.results import jobs

def search(series, search=jobs.search, **settings):
    if series.name == "c":
        open("begun", "w").close()
        time.sleep(600)
    if series.name == "b":
        while not os.path.exists("begun"):
            time.sleep(0.01)
        {}
        time.sleep(600)
    return search(series, **settings)

jobs.search = search
signal.signal(signal.SIGINT, signal.default_int_handler)
multiprocessing.set_start_method("fork")
sys.exit(main("search a.npy b.npy c.npy --out out --fs 1 --workers 2 --threshold 7".split()))
"""
posix = pytest.mark.skipif(os.name != "posix", reason="it forks, and sends signals")


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    for seed, name in enumerate("abc"):
        np.save(tmp_path / name, np.random.default_rng(seed).normal(0, 1e-15, 5000))


def forked(folder, action):
    """The finished command. Its pipes stay open for as long as any worker lives."""
    words = [sys.executable, "-c", FORKED.format(action)]
    return subprocess.run(
        words, cwd=folder, capture_output=True, text=True, timeout=120, start_new_session=True
    )


@posix
def test_a_killed_worker_costs_no_finished_file(tmp_path):
    done = forked(tmp_path, "os.kill(os.getpid(), signal.SIGKILL)")
    assert done.returncode == 1
    assert done.stderr.count("a worker died") == 2
    assert load_search(tmp_path / "out").runs["run"].tolist() == ["a"]


@posix
def test_ctrl_c_ends_the_workers_at_their_work(tmp_path):
    done = forked(tmp_path, "os.killpg(0, signal.SIGINT)")
    assert (done.returncode, done.stderr) == (130, "lpfglitch search: interrupted\n")


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_script_with_no_main_guard_is_told_so_and_finishes(tmp_path, method):
    (tmp_path / "script.py").write_text(SCRIPT.format(method))
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "no worker could start" in done.stderr
    assert "memory" not in done.stderr
    assert "Traceback" not in done.stderr
    assert load_search(tmp_path / "out").runs["run"].tolist() == ["a", "b"]
