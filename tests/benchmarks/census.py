"""Time `lpfglitch search` on a simulated mission, and on one very long file.

Usage: python tests/benchmarks/census.py mission|length [--keep DIR]

Each needs 4 GB of scratch space. `mission` needs two idle cores, and with --keep it simulates once.
"""

import argparse
import filecmp
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import h5py
import numpy as np
import pandas as pd

import lpfglitch
from lpfglitch.model.components import Components
from lpfglitch.model.snr import optimal_snr
from lpfglitch.series import DAY
from lpfglitch.simulation import run66_psd

#: Glitches a second, from Sec. V A of the paper.
RATES = {"ordinary": 5e-5, "cold": 5e-4}


def timed(label, *words):
    """Run the command, and print its times and the peak memory of its largest process."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "lpfglitch", "search", *map(str, words)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    wall, cpu = time.perf_counter() - start, usage.ru_utime + usage.ru_stime
    print(
        f"{label:28}{wall:7.1f} s wall{cpu:7.1f} s CPU{usage.ru_maxrss / 1e3:6.0f} MB", flush=True
    )
    return wall, cpu


def apart(function, *arguments):
    """Call in another process, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


def write_mission(folder):
    """Table I's runs, with Poisson arrivals of glitches drawn from the published catalog."""
    catalog, rng, truths = lpfglitch.published_catalog(), np.random.default_rng(0), []
    for seed, run in enumerate(lpfglitch.noise_runs().itertuples()):
        count = rng.poisson(RATES[run.population] * run.days * DAY)
        pool = catalog[catalog["population"] == run.population]
        drawn = pool.sample(count, replace=True, random_state=rng)
        glitches = drawn[["beta_s"]].assign(
            snr=drawn["snr"] * np.sign(drawn["impulse_m_s"]),
            tau_s=np.sort(rng.uniform(0, run.days * DAY, count)),
        )
        simulation = lpfglitch.simulate(days=run.days, seed=seed, glitches=glitches)
        name = f"run{run.run}-{run.start:%m%d}"
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file["dg"] = simulation.series.read()
            file.attrs.update(fs=10.0, start=run.start.isoformat(), simulated=True)
        if count:
            truths.append(simulation.truth.assign(run=name, population=run.population))
    pd.concat(truths).to_csv(folder / "mission.truth.csv", index=False)


def overlap(a, b):
    """The cosine between two glitches in the noise's metric: 1 if they have one shape."""
    pair = Components.from_table(pd.DataFrame([a._asdict(), b._asdict()]))
    both, first, second = (optimal_snr(rows, run66_psd) for rows in (pair, pair[:1], pair[1:]))
    return (both**2 - first**2 - second**2) / (2 * first * second)


def score(truth, census):
    """Pair each injection with the component that is most like it, if the cosine is over 0.5."""
    truth = truth.assign(match=0)
    for glitch in truth.itertuples():
        own = census.components[census.components["run"] == glitch.run]
        near = own[abs(own["tau_s"] - glitch.tau_s) < 60 + 3 * glitch.beta_s]
        cosine, event = max(
            ((overlap(glitch, c), c.event) for c in near.itertuples()), default=(0, 0)
        )
        truth.loc[glitch.Index, "match"] = event * (cosine > 0.5)
    matched = set(zip(truth["run"], truth["match"], strict=True))
    events = census.events
    invented = events[
        [pair not in matched for pair in zip(events["run"], events["event"], strict=True)]
    ]
    truth["found"] = truth["match"] > 0
    truth["missed"] = ~truth["found"]
    truth["merged"] = truth["found"] & truth.duplicated(["run", "match"])
    band = pd.cut(truth["snr"], [0, 6, 8, 10, np.inf], right=False)
    print(truth.groupby(["population", band])[["found", "missed", "merged"]].sum())
    print(f"{len(truth)} injected, {len(events)} events, {len(invented)} invented")
    shown = ["run", "tau_s", "beta_s", "snr"]
    truth.to_csv(census.directory.parent / "scored.csv", index=False)
    print(
        "Missed at SNR 10 or more:", truth[truth["missed"] & (truth["snr"] >= 10)][shown], sep="\n"
    )
    print("Invented:", invented[[*shown, "n_components"]], sep="\n")


def mission(scratch):
    data, one, two = scratch / "mission", scratch / "one", scratch / "two"
    if not (data / "mission.truth.csv").exists():
        data.mkdir(parents=True, exist_ok=True)
        apart(write_mission, data)
    for out in (one, two):
        shutil.rmtree(out, ignore_errors=True)
    print(f"Load before the start: {os.getloadavg()[0]:.1f}. The speed-up needs it near zero.")
    alone, _ = timed("One worker", data, "--out", one)
    paired, _ = timed("Two workers", data, "--out", two, "--workers", 2)
    timed("Again, with nothing to do", data, "--out", two, "--workers", 2)
    same = all(filecmp.cmp(path, two / path.name, shallow=False) for path in one.glob("*.csv"))
    print(f"The second core gives {alone / paired:.2f} times. Same tables: {same}")
    census = lpfglitch.load_search(two)
    print(census.events.groupby("population").size().rename("events"))
    print(census.runs.groupby("population")[["duration_s", "searched_s"]].sum() / DAY)
    score(pd.read_csv(data / "mission.truth.csv"), census)


def write_long(path, copies):
    """The twin, or one unbroken series of `copies` times its length, with its glitches repeated."""
    twin = lpfglitch.simulate()
    step = twin.series.duration
    parts = twin.components.drop(columns="event")
    glitches = pd.concat(parts.assign(tau_s=parts["tau_s"] + k * step) for k in range(copies))
    values = lpfglitch.simulate(days=copies * step / DAY, glitches=glitches).series.read()
    np.save(path.with_suffix(".npy"), values)
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file["dg"] = values


def length(scratch):
    for copies in (1, 10):
        apart(write_long, scratch / f"times{copies}", copies)
        for suffix in (".npy", ".h5"):
            path, out = scratch / f"times{copies}{suffix}", scratch / "long"
            timed(f"{copies:2} × run 66, {suffix}", path, "--fs", 10, "--out", out)
            print(f"{len(lpfglitch.load_search(out).events):6} events, of {11 * copies}")
            shutil.rmtree(out)
            path.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["mission", "length"])
    parser.add_argument("--keep", type=Path, help="keep the mission and its results in this folder")
    args = parser.parse_args()
    pd.set_option("display.max_rows", 200)
    with tempfile.TemporaryDirectory() as temporary:
        {"mission": mission, "length": length}[args.study](args.keep or Path(temporary))
