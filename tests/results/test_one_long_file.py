"""Several workers share the segments of one file, and change nothing."""

import hashlib
import threading

import numpy as np
import pandas as pd

from lpfglitch import search, search_files, simulate
from lpfglitch.results import jobs


def test_two_workers_write_the_files_of_one(tmp_path):
    glitches = pd.DataFrame(
        {"tau_s": [5e4, 1.9e5, 3e5, 5.5e5], "beta_s": [2, 60, 8000, 10], "snr": [30, -200, 40, 15]}
    )
    values = simulate(days=8, fs=1, seed=2, glitches=glitches).series.read()
    values[100_000:103_000] += 1e-13 * np.sin(0.06 * np.arange(3000))
    values[[250_000, 600_000]] = np.nan, -9999
    np.save(tmp_path / "run.npy", values)
    one, two = (
        search_files(tmp_path / "run.npy", tmp_path / str(n), fs=1, workers=n) for n in (1, 2)
    )
    assert len(one.segments) == 4
    assert one.events["quality"].tolist() == ["good", "disturbance", "good", "good", "good"]
    assert one.record["checksums"] == two.record["checksums"]


def test_a_file_of_several_blocks_is_hashed_whole_and_before_any_fork(tmp_path, monkeypatch):
    np.save(tmp_path / "run.npy", np.random.default_rng(0).normal(0, 1e-15, 1_100_000))
    threads, added = set(threading.enumerate()), []

    def spy(series, **settings):
        added.append(set(threading.enumerate()) - threads)
        return search(series, **settings)

    monkeypatch.setattr(jobs, "search", spy)
    record = search_files(tmp_path / "run.npy", tmp_path, fs=10, workers=2).record
    assert added == [set()]
    sums = record["checksums"] | {"run.npy": record["inputs"][0]["sha256"]}
    for name in ("run.npy", "residuals/run.npy"):
        assert sums[name] == hashlib.sha256((tmp_path / name).read_bytes()).hexdigest()
