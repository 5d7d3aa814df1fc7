"""Time the XML and text readers beside NumPy on the same numbers, and TDI beside h5py.

Usage: python tests/benchmarks/reading.py [--samples N] [--rows N] [--days N]
"""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

CHILD = """
import sys, time
import numpy as np
from lpfglitch.io.readers import read
path = sys.argv[1]
{setup}
start = time.process_time()
values = {call}
seconds = time.process_time() - start
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(seconds, int(peak.split()[1]) / 1000, len(values))
"""
OURS = "read(path).values"


def measure(label, path, call, setup="", against=None):
    """Run one call in a process of its own, and print its best CPU time of three and its memory."""
    command = [sys.executable, "-c", CHILD.format(setup=setup, call=call), str(path)]
    tries = [list(map(float, subprocess.check_output(command).split())) for _ in range(3)]
    seconds, megabytes, count = min(tries)
    ratio = f"{seconds / against:5.2f} times the first" if against else ""
    size = path.stat().st_size / 1e6
    print(f"{label:32}{count:12,.0f} in {size:4.0f} MB{seconds:7.2f} s{megabytes:6.0f} MB  {ratio}")
    return seconds


def xml(folder, samples):
    rng = np.random.default_rng(0)
    with (folder / "run.xml").open("w") as file, (folder / "bare").open("w") as bare:
        file.write(f'<ltpda_object><ao><data><tsdata><yaxis><data><realData shape="1x{samples}">')
        for first in range(0, samples, 50_000):
            chunk = rng.normal(0, 1e-11, min(50_000, samples - first))
            text = " ".join(map("{:.17g}".format, chunk.tolist()))
            file.write(f'<doubleVector type="double">{text}</doubleVector>\n')
            bare.write(f"{text} ")
        file.write("</realData></data></yaxis><fs>10</fs></tsdata></data></ao></ltpda_object>")
    loaded = "text = open(path).read()"
    call = 'np.fromstring(text, sep=" ")'
    numpy = measure("numpy.fromstring, text in memory", folder / "bare", call, loaded)
    measure("LTPDA XML", folder / "run.xml", OURS, against=numpy)


def text(folder, rows):
    values = np.random.default_rng(0).normal(0, 1e-11, rows).tolist()
    plain = "".join(f"{1171008018 + i / 10:.1f},{x!r}\n" for i, x in enumerate(values))
    dates = np.datetime64("2017-02-13T08:00") + np.arange(rows) * np.timedelta64(100, "ms")
    (path := folder / "run.csv").write_text(plain)
    numpy = measure("numpy.loadtxt, GPS times", path, 'np.loadtxt(path, delimiter=",")')
    iso = "".join(map("{}Z,{!r}\n".format, dates.astype(str), values))
    for label, content in {
        "CSV, GPS times": plain,
        "Semicolons, decimal commas": plain.replace(",", ";").replace(".", ","),
        "CSV, ISO dates": iso,
        "CSV, the day first": re.sub(r"(\d{4})-(\d\d)-(\d\d)T", r"\3.\2.\1 ", iso),
    }.items():
        path.write_text(content)
        measure(label, path, OURS, against=numpy)


def tdi(folder, days):
    """The LISA Data Challenge's layout at 2.5 s, read and written back with each sample negated."""
    count = int(days * 86400 / 2.5)
    channels = np.random.default_rng(0).normal(0, 1e-21, (3, count))
    with h5py.File(path := folder / "tdi.h5", "w") as file:
        rows = np.rec.fromarrays([2.5 * np.arange(count), *channels], names="t,X,Y,Z")
        file["obs/tdi"] = rows[:, None]
    setup = """
import h5py
from dataclasses import replace
from lpfglitch.io.readers.record import Scaled
from lpfglitch.io.rewrite import write_like

def whole():
    rows = h5py.File(path)["obs/tdi"][()]
    for name in "XYZ":
        rows[name] *= -1
    with h5py.File(path + ".out", "w") as file:
        file["obs/tdi"] = rows
    return rows

def in_blocks():
    series = read(path, instrument="lisa")
    negated = replace(series, values=Scaled(series.values, -1))
    write_like(path, negated, path + ".out", instrument="lisa")
    return series
"""
    plain = measure("h5py, TDI whole in memory", path, "whole()", setup)
    measure("TDI, read and written in blocks", path, "in_blocks()", setup, against=plain)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=13_000_000, help="in the XML file")
    parser.add_argument("--rows", type=int, default=2_000_000, help="in each text file")
    parser.add_argument("--days", type=float, default=365.25, help="of TDI")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        xml(Path(scratch), args.samples)
        text(Path(scratch), args.rows)
        tdi(Path(scratch), args.days)
