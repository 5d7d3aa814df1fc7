"""Time the closed-form projection beside the simulator chain, in CPU seconds on one core.

Run it as `python tests/benchmarks/projection.py`.
"""

import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from timing import timed

from lpfglitch import project
from lpfglitch.lisa.chain import simulate_glitch
from lpfglitch.lisa.instrument import PAPER_LISA


def table(size):
    rng = np.random.default_rng(0)
    beta = np.exp(rng.uniform(np.log(0.1), np.log(50_000), size))
    impulse = rng.choice([-1, 1], size) * 10 ** rng.normal(-12.5, 0.6, size)
    return pd.DataFrame({"tau_s": np.arange(size) * 2e4, "beta_s": beta, "impulse_m_s": impulse})


def command_seconds(glitches):
    with TemporaryDirectory() as folder:
        source, out = Path(folder, "in.csv"), Path(folder, "out.csv")
        glitches.to_csv(source, index=False)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, "-m", "lpfglitch", "project", source, "--out", out]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def chain(injection):
    return simulate_glitch(tau=200, beta=50, impulse=1e-12, injection=injection, duration=2000)


def main():
    chain("test-mass")  # The libraries' first call is slower, and is not counted.
    per_glitch = np.median([timed(lambda: chain("test-mass"))[0] for _ in range(5)])
    print(f"simulator chain, one glitch in 2,000 s: {per_glitch:.3f} s")

    some, many = table(100_000), table(1_000_000)
    for name, size, seconds in [
        ("project(), first call", len(some), timed(lambda: project(some))[0]),
        ("project()", len(many), timed(lambda: project(many))[0]),
        ("lpfglitch project, file to file", len(some), command_seconds(some)),
    ]:
        ratio = per_glitch * size / seconds
        print(f"{name}, {size:,} glitches: {seconds:.3f} s, {ratio:,.0f} times quicker per glitch")

    f = np.geomspace(1e-5, 0.1, 2000)
    for injection in ("test-mass", "science"):
        tdi = chain(injection)
        spectra = np.array([tdi.channels @ np.exp(-2j * np.pi * x * tdi.time) * tdi.dt for x in f])
        theirs = np.sqrt(np.trapezoid(4 * np.abs(spectra.T) ** 2 / PAPER_LISA.psd(f), f).sum())
        ours = project(pd.DataFrame({"beta_s": [50], "impulse_m_s": [1e-12]}), injection=injection)
        print(f"{injection} SNR: chain {theirs:.4f}, closed form {ours['snr_lisa'].item():.4f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
