"""Time the search of TDI beside a plain full-rate filter of the same bank, in CPU seconds.

Run it as `python tests/benchmarks/lisa_search.py [PART...]`. The parts are `filters` and `year`.
"""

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
from lpfglitch.detection.api import load_segment
from lpfglitch.detection.whitening import Residual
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


def year():
    # A small process in between measures the command's own memory.
    measure = (
        "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); "
        "u = r.getrusage(r.RUSAGE_CHILDREN); "
        "print(f'{u.ru_utime + u.ru_stime:.0f} s of CPU, {u.ru_maxrss / 1024:.0f} MB')"
    )
    command = [sys.executable, "-c", measure, sys.executable, "-m", "lpfglitch"]
    lisa = ["--instrument", "lisa", "--arms", *map(str, LISA.arms)]
    with TemporaryDirectory() as folder:
        for words in (
            ["simulate", "--days", "365.25", "--out", "year.h5"],
            ["search", "year.h5", "--workers", "2", "--out", "out"],
        ):
            start = time.perf_counter()
            subprocess.run([*command, *words, *lisa], cwd=folder, check=True)
            print(f"{words[0]}: {time.perf_counter() - start:.0f} s on the clock")
        truth, events = (pd.read_csv(Path(folder, x)) for x in ("year.truth.csv", "out/events.csv"))
    score = Chapter.read(CHAPTER).definitions().score
    table = score(events, truth.query("snr >= 10 and beta_s <= 1000"))
    print(f"{table.right_arm.sum()} of {len(table)} loud glitches found on the right arm")


if __name__ == "__main__":
    with threadpool_limits(1):
        for part in sys.argv[1:] or ["filters", "year"]:
            {"filters": filters, "year": year}[part]()
