"""Time `lpfglitch search` on the twin beside its search alone, which it should at most double.

Usage: python tests/benchmarks/start_up.py [REPEATS]

The command is a new process that writes a new folder. The search alone is `lpfglitch.search` in
this process, with its libraries loaded and the samples in memory. They take turns, after one round
that does not count. The ratio in wall time needs two idle cores.
"""

import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import lpfglitch
from lpfglitch.io.checksums import PACKAGE


def timed(function):
    """The wall time of a call, and the CPU time of this process and its children."""
    wall, cpu = time.perf_counter(), sum(os.times()[:4])
    function()
    return time.perf_counter() - wall, sum(os.times()[:4]) - cpu


def compare(scratch, repeats):
    def command(words):
        words = [sys.executable, "-m", "lpfglitch", *words.split()]
        subprocess.run(words, cwd=scratch, stdout=subprocess.DEVNULL, check=True)

    compileall.compile_dir(PACKAGE, quiet=1)  # As pip does when it installs.
    command("simulate --out twin.npy")
    values, rounds = np.load(scratch / "twin.npy"), []
    for _ in range(1 + repeats):
        alone = timed(lambda: lpfglitch.search(values, fs=10))
        whole = timed(lambda: command("search twin.npy --fs 10 --out results"))
        rounds.append([alone, whole, np.divide(whole, alone)])
        shutil.rmtree(scratch / "results")
    print(
        f"{values.nbytes / 1e6:.0f} MB, median of {repeats}, at a load of {os.getloadavg()[0]:.1f}"
    )
    labels = ("Search alone [s]", "Command [s]", "Ratio")
    for label, (wall, cpu) in zip(labels, np.median(rounds[1:], axis=0), strict=True):
        print(f"{label:18}{wall:6.2f} wall{cpu:6.2f} CPU")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        compare(Path(temporary), int(sys.argv[1]) if sys.argv[1:] else 5)
