"""Time the search of TDI beside a plain full-rate filter of the same bank, in CPU seconds.

Run it as `python tests/benchmarks/lisa_search.py [PART...]`. The parts are `filters`, `measuring`,
`arms` and `year`.
"""

import logging
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import fft
from threadpoolctl import threadpool_limits
from timing import timed

from lpfglitch import Lisa, search, simulate
from lpfglitch.book.chapters import Chapter
from lpfglitch.detection import scan
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.run import load_segment
from lpfglitch.lisa.noise_fit import mean_arms
from lpfglitch.model import shapelet
from lpfglitch.model.components import Components

CHAPTER = Path(__file__).parents[2] / "notebooks" / "11_lisa_search.md"
LISA = Lisa((8.29, 8.37, 8.22))


def plain_scan(series, betas):
    """The highest SNR, by one inverse FFT at the data's own rate for each template."""
    size, dt = len(series), 1 / series.fs
    f = fft.rfftfreq(size, dt)
    whitening = LISA.whitening(f) * ((f > 1e-4) & (f < 0.8 * LISA.first_null))[:, None, None]
    data = np.einsum(
        "fij,jf->if", whitening, dt * fft.rfft(series.read() * np.hanning(size) ** 0.3)
    )
    peak = 0
    for name in LISA.usual_sources:
        transfer = np.einsum("fij,jf->if", whitening, LISA.sources[name].transfer(f))
        combined, power = (transfer.conj() * data).sum(axis=0), (np.abs(transfer) ** 2).sum(axis=0)
        for beta in betas:
            shape = shapelet.profile(2 * np.pi * f * beta)
            sigma = np.sqrt(4 * f[1] * power @ np.abs(shape) ** 2)
            peak = max(peak, np.abs(fft.irfft(combined * shape.conj(), size)).max() / sigma)
    return 2 * peak / dt


def filters():
    for fs in (0.4, 4):
        series = simulate(days=2.5, fs=fs, instrument=LISA).series
        segment, _ = load_segment(series, np.array([0, len(series)]), instrument=LISA)
        residual = Residual(segment, glitches=Components.of())
        betas = residual.bank.betas

        def fast_scan(residual=residual):
            return scan.all_peaks(residual, level=4.5, direct=False, shortest=0)

        plain_s, _ = timed(lambda series=series, betas=betas: plain_scan(series, betas))
        scan_s, _ = timed(fast_scan, 3)
        search_s, events = timed(lambda series=series: search(series, instrument=LISA).events)
        # A plain pursuit scans once for each component, and once more to find nothing.
        scans = events.n_components.sum() + 1
        print(
            f"{fs} Hz, {6 * len(betas)} templates. One scan: plain {plain_s:.2f} s, ours "
            f"{scan_s:.3f} s, {plain_s / scan_s:.0f} times. Our whole search: {search_s:.2f} s, "
            f"{scans * plain_s / search_s:.0f} times quicker than {scans} plain scans."
        )


def measuring(days=30):
    """The command on a bare array, with all stated and with nothing."""
    stated = ["--tdi", "2", "--arms", *map(str, LISA.arms)]
    with TemporaryDirectory() as folder:
        np.save(Path(folder, "tdi.npy"), simulate(days=days, instrument=LISA).series.read().T)
        words = ["search", "tdi.npy", "--fs", "0.4", "--instrument", "lisa", "--out"]
        known, unknown = cost([*words, "a", *stated], folder), cost([*words, "b"], folder)
    print(f"With nothing stated: {unknown[0] / known[0]:.2f} times the time, and ", end="")
    print(f"{unknown[1] / known[1]:.2f} times the memory.")


def arms(seeds=range(101, 113)):
    """Days of the mission's simulators, searched with nothing stated and with the true orbits."""
    logging.getLogger("lisainstrument").setLevel(logging.ERROR)
    chapter, errors, tables = Chapter.read(CHAPTER).definitions(), [], []
    with TemporaryDirectory() as folder:
        orbits = chapter.orbit_file(folder)
        for seed in seeds:
            rng = np.random.default_rng(seed)
            t0 = 5.0 * rng.integers(2e5, 6e6)
            true = Lisa(orbits=orbits).at(t0 + 43_200)
            glitches = {
                "tau_s": rng.permutation([2e4, 4.5e4, 7e4]) + rng.uniform(-5e3, 5e3, 3),
                "beta_s": 10 ** rng.uniform(0, 2, 3),
                "snr": [10_000, -1000, 100],
                "source": rng.choice(true.usual_sources, 3),
            }
            truth = simulate(days=1, glitches=pd.DataFrame(glitches), instrument=true).truth
            data = chapter.mission_data(orbits, truth, t0=t0, duration=86_400, dt=5.0, seed=seed)
            values = np.array([data[name] for name in "XYZ"])
            for name, lisa in {"true": true, "measured": "lisa"}.items():
                result = search(values, fs=0.2, instrument=lisa)
                table = chapter.score(result.events, truth)
                tables.append(table.assign(arms=name, rows=len(result.events) / len(table)))
            errors.append(mean_arms(result.instrument) - mean_arms(true))
            assert result.instrument.tdi == 2
    errors, table = 1e3 * np.abs(errors), pd.concat(tables)
    print(f"Arms: off by {np.sqrt(np.mean(errors**2)):.1f} ms rms, {errors.max():.1f} ms at most")
    table["right"] = table.right_mass & (table.found_quality == "good")
    table["error"] = (table.found_impulse_m_s / table.impulse_m_s - 1).abs()
    groups = table.groupby(["arms", table.snr.round()])
    print(groups.agg({"right": "sum", "error": "max", "rows": "sum"}))


def cost(words, folder):
    """A command's CPU time [s] and memory [MB]."""
    # A small process in between measures the command's own memory.
    measure = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
        "u = r.getrusage(r.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss / 1024)"
    )
    command = [sys.executable, "-c", measure, sys.executable, "-m", "lpfglitch", *words]
    start = time.perf_counter()
    *said, last = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    (cpu, memory), wall = map(float, last.split()), time.perf_counter() - start
    print(*said[:2], f"{cpu:.1f} s of CPU, {wall:.0f} s on the clock, {memory:.0f} MB", sep="\n")
    return cpu, memory


def year():
    lisa = ["--instrument", "lisa", "--arms", *map(str, LISA.arms)]
    with TemporaryDirectory() as folder:
        for words in (
            ["simulate", "--days", "365.25", "--out", "year.h5"],
            ["search", "year.h5", "--workers", "2", "--out", "out"],
        ):
            cost([*words, *lisa], folder)
        truth, events = (pd.read_csv(Path(folder, x)) for x in ("year.truth.csv", "out/events.csv"))
    score = Chapter.read(CHAPTER).definitions().score
    table = score(events, truth.query("snr >= 10 and beta_s <= 1000"))
    print(f"{table.right_arm.sum()} of {len(table)} loud glitches found on the right arm")


if __name__ == "__main__":
    with threadpool_limits(1):
        parts = {"filters": filters, "measuring": measuring, "arms": arms, "year": year}
        for part in sys.argv[1:] or parts:
            parts[part]()
