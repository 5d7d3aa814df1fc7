"""Time the search on the twin and on InSight, and on each artefact beside the clean record.

Run it as `python tests/benchmarks/dirty_data.py [PART...]`. The parts are `twin`, `insight`, which
needs LPFGLITCH_REAL_DATA, `workers`, which needs two idle cores, and `artefacts`. Each search runs
in a process of its own, and those that are compared take turns, since a machine's speed drifts.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lpfglitch import simulate
from lpfglitch.book.chapters import Chapter

ROOT = Path(__file__).parents[2]
REPEATS = int(os.environ.get("REPEATS", 3))

# The first, short search loads the libraries. Load on the machine only ever adds to a time, so the
# least of three is taken. VmHWM is the peak memory of this program alone.
SEARCH = """
import json, re, time, warnings, numpy as np, lpfglitch
warnings.simplefilter("ignore")
lpfglitch.search(np.random.default_rng(0).standard_normal(4000), fs=1)
values, times = np.load({path!r}), []
for _ in range(3):
    start = time.process_time()
    rows = len(lpfglitch.search(values, fs=10).events)
    times.append(time.process_time() - start)
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(json.dumps([min(times), int(peak) / 1024, rows]))
"""
WALL = """
import json, timeit, numpy as np, lpfglitch
values = np.load({path!r})
def wall(workers):
    search = lambda: lpfglitch.search(values, fs=10, workers=workers)
    return np.median(timeit.repeat(search, number=1, repeat={repeats}))
print(json.dumps([wall(1), wall(2)]))
"""
COMMAND = """
import json, resource, subprocess, sys, tempfile, time
with tempfile.TemporaryDirectory() as out:
    words = ["search", {path!r}, "--fs", "10", "--out", out, "--workers", "{workers}"]
    words, start = [sys.executable, "-P", "-m", "lpfglitch", *words], time.perf_counter()
    subprocess.run(words, check=True, capture_output=True)
    wall, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, wall]))
"""


def run(code):
    """The JSON that Python code prints in a process of its own, on one thread."""
    settings = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(ROOT)}
    words = [sys.executable, "-P", "-c", code]
    return json.loads(subprocess.check_output(words, env=os.environ | settings))


def searched(path):
    """The CPU time [s], peak memory [MB] and rows of `lpfglitch.search`."""
    return run(SEARCH.format(path=str(path)))


def command(path, workers=1):
    """The CPU time [s], peak memory [MB] and wall time [s] of `lpfglitch search`."""
    return run(COMMAND.format(path=str(path), workers=workers))


def in_turns(measure, *cases):
    """The median of each case's figures, for a function and its arguments in each case."""
    return np.median([[measure(*case) for case in cases] for _ in range(REPEATS)], axis=0)


def report(name, path):
    ((cpu, peak, rows),) = in_turns(searched, [path])
    print(f"{name}: {cpu:.2f} s and {peak:.0f} MB for {rows:.0f} rows")


def twin(scratch):
    np.save(scratch, simulate().series.read())
    report("The twin", scratch)


def insight(_):
    if folder := os.environ.get("LPFGLITCH_REAL_DATA"):
        report("InSight", Path(folder, "insight_sol173_w.npy"))
    else:
        print("InSight: LPFGLITCH_REAL_DATA names no folder")


def workers(scratch):
    days = 40
    np.save(scratch, simulate(days=days).series.read())
    (_, _, one), (cpu, peak, two) = in_turns(command, [scratch, 1], [scratch, 2])
    print(
        f"{days} days in one file: {one:.1f} s by the clock on one worker, {two:.1f} s "
        f"on two ({cpu:.1f} s of CPU, {peak:.0f} MB): {one / two:.2f} times as quick"
    )
    one, two = run(WALL.format(path=str(scratch), repeats=REPEATS))
    print(f"The search alone: {one:.1f} s and {two:.1f} s: {one / two:.2f} times as quick")


def artefacts(scratch):
    chapter = Chapter.read(ROOT / "notebooks/08_validation.md").definitions()
    clean, plain = chapter.Record.clean(seed=0), scratch.with_name("clean.npy")
    np.save(plain, clean.values)
    print(f"{'':30}{'in process':>26}{'whole command':>26}")
    for name in chapter.ARTEFACTS:
        np.save(scratch, chapter.spoilt(name, clean).values)
        costs = (in_turns(measure, [scratch], [plain]) for measure in (searched, command))
        cells = (
            f"{cpu:9.2f} s{cpu / base:6.1f}×{peak:5.0f} MB"
            for (cpu, peak, _), (base, _, _) in costs
        )
        print(f"{name:30}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (twin, insight, workers, artefacts)}
    with TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder, "run.npy"))
