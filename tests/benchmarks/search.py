"""Time the fast search on the twin, beside other ways to filter it, in CPU seconds on one core.

Run it as `python tests/benchmarks/search.py [PART...]`. The parts are `decimation`, `methods`,
`command`, `scaling` and `pycbc`, which needs `pip install '.[benchmark]'`.
"""

import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import signal
from threadpoolctl import threadpool_limits
from timing import timed

from lpfglitch import Series, search, simulate
from lpfglitch.detection import scan
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.run import load_segment
from lpfglitch.model import shapelet
from lpfglitch.model.components import Components
from lpfglitch.simulation import run66_psd

SEGMENT = 2_160_000  # samples


def whitened(values, *, decimate):
    segment, _ = load_segment(Series(values, 10), np.array([0, SEGMENT]), decimate=decimate)
    return Residual(segment, glitches=Components.of(), psd=run66_psd)


def loudest(outputs):
    return max(np.abs(snr).max() for _, _, snr in outputs)


def decimation(twin):
    """The search beside SciPy's decimation: a yardstick that moves with the machine's speed."""
    values = twin.read()
    jobs = (lambda: search(twin), lambda: signal.decimate(values, 10))
    times = np.array([[timed(job)[0] for job in jobs] for _ in range(5)])  # in turns
    (ours, theirs), ratios = np.median(times, axis=0), times[:, 0] / times[:, 1]
    print(
        f"search {ours:.2f} s, scipy.signal.decimate by 10 {theirs:.2f} s: "
        f"{np.median(ratios):.1f} times ({ratios.min():.1f} to {ratios.max():.1f})"
    )


def methods(twin):
    fast_s, fast = timed(lambda: search(twin).events, repeats=3)
    direct_s, direct = timed(lambda: search(twin, method="direct").events)
    print(f"fast {fast_s:.2f} s, direct {direct_s:.1f} s: {direct_s / fast_s:.0f} times")
    print(f"events: fast {len(fast)}, direct {len(direct)}")
    print(f"largest difference in SNR: {np.abs(fast['snr'] / direct['snr'] - 1).max():.2%}")


def command(twin):
    residual = whitened(twin.read(), decimate=False)
    scan_s, _ = timed(lambda: loudest(scan.direct_outputs(residual)), repeats=3)
    # A child starts as a copy of its parent, so a small process in between measures the memory.
    measure = (
        "import resource as r, subprocess as s, sys; "
        "s.run(sys.argv[1:], check=True, stdout=s.DEVNULL); "
        "u = r.getrusage(r.RUSAGE_CHILDREN); print(u.ru_utime + u.ru_stime, u.ru_maxrss / 1024)"
    )
    threads = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    runs = []
    with TemporaryDirectory() as folder:
        np.save(Path(folder, "twin.npy"), twin.read())
        for out in "abc":
            words = f"-m lpfglitch search twin.npy --fs 10 --out {out}".split()
            words = [sys.executable, "-c", measure, sys.executable, *words]
            start = time.perf_counter()
            printed = subprocess.check_output(words, cwd=folder, env=threads)
            runs.append([*map(float, printed.split()), time.perf_counter() - start])
    cpu, megabytes, wall = np.median(runs, axis=0)
    print(f"command {cpu:.2f} s ({wall:.2f} s by the clock), peak memory {megabytes:.0f} MB")
    print(f"21 direct scans {21 * scan_s:.1f} s: {21 * scan_s / cpu:.0f} times")


def scaling(_):
    noise = simulate(days=80, fs=2, glitches=pd.DataFrame()).series.read()
    for days in (10, 20, 40, 80):
        seconds, _ = timed(lambda days=days: search(noise[: days * 172_800], fs=2), repeats=3)
        print(f"{days} days of noise at 2 Hz: {seconds:.2f} s, {1e3 * seconds / days:.0f} ms a day")


def pycbc(_):
    if find_spec("pycbc") is None:
        print("PyCBC is not installed")
        return
    from pycbc.fft import IFFT
    from pycbc.filter import correlate, sigma
    from pycbc.types import FrequencySeries, zeros

    glitch = pd.DataFrame({"tau_s": [1e5], "beta_s": [shapelet.BETA_GRID[28]], "snr": [300.0]})
    values = simulate(days=2.5, glitches=glitch).series.read()
    ours = {}
    for outputs, decimate in ((scan.fast_outputs, True), (scan.direct_outputs, False)):
        residual = whitened(values, decimate=decimate)
        seconds, found = timed(
            lambda r=residual, d=not decimate: scan.peaks(r, r.bank, level=100, direct=d), repeats=3
        )
        ours[outputs.__name__.removesuffix("_outputs")] = seconds, found.amplitude.max()

    reported = search(values, fs=10, psd=run66_psd).events["snr"].item()

    # PyCBC's time leaves out the templates, their norms, the whitening and the FFT's plan.
    step, frequency = 10 / SEGMENT, np.fft.rfftfreq(SEGMENT, 0.1).clip(1e-9, 4.5)
    taper = np.sin(np.pi / 2 * np.minimum(np.arange(SEGMENT) / 1e5, 1)) ** 2
    psd = FrequencySeries(run66_psd(frequency) * 1e30, step)
    data = FrequencySeries(np.fft.rfft(values * taper * taper[::-1]) * 1e14, step) / psd
    product, snr = zeros(SEGMENT, dtype=complex), zeros(SEGMENT, dtype=complex)
    inverse, band = IFFT(product, snr), slice(1, int(4.5 / step))
    seconds, peak = 0, 0
    for beta in shapelet.BETA_GRID:
        template = FrequencySeries(shapelet.spectrum(frequency, tau=0, beta=beta, impulse=1), step)
        norm = 4 * step / sigma(template, psd, high_frequency_cutoff=4.5)
        start = time.process_time()
        correlate(template[band], data[band], product[band])
        inverse.execute()
        # The amplitude is real, so the SNR is the real part.
        peak = max(peak, np.abs(snr.numpy().real).max() * norm)
        seconds += time.process_time() - start
    print(f"one scan by PyCBC ({type(inverse).__module__}): {seconds:.2f} s, peak SNR {peak:.1f}")
    for name, (spent, top) in ours.items():
        print(f"{name}: {spent:.3f} s, {seconds / spent:.1f} times as quick, peak SNR {top:.1f}")
    print(f"the fast search's event, after its fit: SNR {reported:.1f}")
    np.testing.assert_allclose([ours["direct"][1], reported], peak, rtol=0.01)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (decimation, methods, command, scaling, pycbc)}
    series = simulate().series
    with threadpool_limits(1):
        for name in sys.argv[1:] or parts:
            parts[name](series)
