"""Time the generator beside the plain ways to do the same, in CPU seconds on one thread.

python tests/benchmarks/generator.py
"""

import os
import resource
import subprocess
import sys
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import h5py
import numpy as np
import pandas as pd
import scipy
import timing
from lisaglitch import Glitch, IntegratedShapeletGlitch

from lpfglitch import fit_generator, generate, log_prob
from lpfglitch.generator.model import load_generator

MILLION_DAYS = 1e6 / 86400 / load_generator().populations["ordinary"].arrivals.rate


def timed(label, job):
    seconds, result = timing.timed(job)
    print(f"{label:58} {seconds:7.2f} s")
    return seconds, result


def command(label, *words, repeats=1):
    """The median CPU time of a new Python with these arguments."""
    times = []
    for _ in range(repeats):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            [sys.executable, *words],
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            stdout=subprocess.DEVNULL,
            check=True,
        )
        times.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2]))
    print(f"{label:58} {median(times):7.2f} s")


def start_up(folder):
    """A short draw, beside the least that it could load and what Pyro alone would add."""
    day = ("-m", "lpfglitch", "generate", "--days=1")
    command("Only importing NumPy and pandas", "-c", "import numpy, pandas", repeats=5)
    command("Whole command: one day to .csv", *day, f"--out={folder}/day.csv", repeats=5)
    command("Whole command: one day to .h5", *day, f"--out={folder}/day.h5", repeats=5)
    command("Only importing NumPy, pandas and Pyro", "-c", "import numpy, pandas, pyro")


def prior():
    """`log_prob`, beside the simplest prior that a sampler might call instead."""
    timed("The first log_prob, which makes the table", lambda: log_prob(5, 1e-13))
    drawn = generate(days=MILLION_DAYS)
    timed("log_prob of a million at once", lambda: log_prob(drawn.beta_s, drawn.impulse_m_s))
    points = drawn[["beta_s", "impulse_m_s"]].head(5000).to_numpy().tolist()
    for label, density in {
        "log_prob of one point": log_prob,
        "The same with tails": partial(log_prob, tails=0.01),
        "One normal log-density, by scipy.stats": scipy.stats.norm.logpdf,
    }.items():
        seconds, _ = timing.timed(lambda f=density: [f(*point) for point in points], repeats=3)
        print(f"{label:58} {seconds / len(points) * 1e6:7.0f} µs")


def rewrite_with_lisaglitch(ours, theirs):
    with h5py.File(ours) as file:
        events = pd.DataFrame(file["events"][:])
    sampling = Glitch.read_file_sampling(str(ours))
    for tau, beta, impulse, mass in events.itertuples(index=False):
        glitch = IntegratedShapeletGlitch(impulse, beta, t_inj=tau, inj_point=f"tm_{mass}")
        glitch.write(str(theirs), *sampling)
    return len(events)


def main(folder):
    start_up(folder)
    prior()
    for arrivals in ("poisson", "clustered"):
        timed(
            f"A million glitches, {arrivals}",
            lambda arrivals=arrivals: generate(days=MILLION_DAYS, arrivals=arrivals),
        )
    million = ("generate", f"--days={MILLION_DAYS}", f"--out={folder}/million.csv")
    command("Whole command: a million to .csv", "-m", "lpfglitch", *million)
    timed("Retrain the stored generator", fit_generator)

    ours, theirs, year = folder / "ours.h5", folder / "theirs.h5", folder / "year.h5"
    fast, _ = timed("30 days to .h5", lambda: generate(days=30, out=ours))
    slow, count = timed("The same by LISA Glitch", lambda: rewrite_with_lisaglitch(ours, theirs))
    with h5py.File(ours) as a, h5py.File(theirs) as b:
        error = max(np.abs(a[name][:] - b[name][:]).max() for name in b)
    print(f"  {count} glitches, {slow / fast:.0f} times faster, largest difference {error:.0e} m/s")
    print(f"  {ours.stat().st_size / 1e6:.0f} MB against {theirs.stat().st_size / 1e6:.0f} MB")
    timed("365 days to .h5", lambda: generate(days=365, out=year))
    print(f"  {year.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        main(Path(name))
