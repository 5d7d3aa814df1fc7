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


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_a_script_with_no_main_guard_is_told_so_and_finishes(tmp_path, method):
    for seed, name in enumerate("ab"):
        np.save(tmp_path / name, np.random.default_rng(seed).normal(0, 1e-15, 5000))
    (tmp_path / "script.py").write_text(SCRIPT.format(method))
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    assert "no worker could start" in done.stderr
    assert "memory" not in done.stderr
    assert "Traceback" not in done.stderr
    assert load_search(tmp_path / "out").runs["run"].tolist() == ["a", "b"]
