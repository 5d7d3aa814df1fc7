"""The runner that the chapters' studies share: inject glitches, search, and match the events."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, parallel_config
from scipy.special import betaincinv
from threadpoolctl import threadpool_limits

from lpfglitch.detection.api import search
from lpfglitch.detection.segment import SEGMENT_LENGTH
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray
from lpfglitch.running.progress import progress
from lpfglitch.series import DAY, Series
from lpfglitch.simulation import Simulation, simulate

#: The studies' sampling rate [Hz]. The search works below 0.2 Hz, so 10 Hz would only cost more.
FS = 1.0

_MEASURED = ["tau_s", "beta_s", "impulse_m_s", "snr", "n_components", "quality"]


Rows = list[dict[str, Any]]


def gather(
    function: Callable[..., Rows], count: int, *, seed: int, workers: int = 1, **options: Any
) -> pd.DataFrame:
    """The rows of `count` calls of `function(rng, **options)`, with each call's `trial` number.

    A trial's generator depends only on the seed, the function's name and the trial's number. So a
    larger study starts with the trials of a smaller one, and `workers` changes no result.
    """
    if count < 1 or workers < 1:
        raise InputError(f"a study needs 1 or more trials and workers, not {count} and {workers}")
    trials = (delayed(_trial)(function, seed, number, options) for number in range(count))
    # One thread of BLAS rounds its sums alike in this process and in the workers.
    with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
        done = Parallel(workers, return_as="generator")(trials)
        shown = progress(done, total=count, label=function.__name__, unit="trial")
        return pd.DataFrame([row for rows in shown for row in rows])


def _trial(function: Callable[..., Rows], seed: int, number: int, options: dict[str, Any]) -> Rows:
    rng = np.random.default_rng([seed, number, *function.__name__.encode()])
    return [{"trial": number, **row} for row in function(rng, **options)]


def segment(rng: np.random.Generator, glitches: pd.DataFrame | None = None) -> Simulation:
    """2.5 days of run 66's noise, alone or with `glitches` as `simulate` takes them."""
    injected = pd.DataFrame() if glitches is None else glitches
    return simulate(
        days=SEGMENT_LENGTH / DAY, seed=int(rng.integers(2**62)), glitches=injected, fs=FS
    )


def recover(series: Series, truth: pd.DataFrame) -> Rows:
    """Search with the default settings: each injection's `match`, with the series' `extras`."""
    events = search(series).events
    matched = match(truth, events)
    return matched.assign(**extras(matched, events)).to_dict("records")


def log_uniform(
    rng: np.random.Generator, low: float, high: float, size: int | None = None
) -> FloatArray:
    """Draws that are even in the logarithm."""
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def match(truth: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """`truth`, with whether each glitch was `found`, and its event's columns as `found_…`.

    An event matches if its onset is within 30 s + 2β of the glitch's, and its damping time is
    below 30 s + 10β and above β/10 − 30 s. Each event serves one glitch, the nearest first. A
    disturbance has no damping time, and matches nothing.
    """
    events = events.reindex(columns=_MEASURED).dropna(subset="beta_s")
    tau, beta = (truth[name].to_numpy(dtype=float)[:, None] for name in ("tau_s", "beta_s"))
    distance = np.abs(events["tau_s"].to_numpy() - tau) / (30 + 2 * beta)
    found_beta = events["beta_s"].to_numpy()
    distance[(found_beta > 30 + 10 * beta) | (found_beta < beta / 10 - 30)] = np.inf
    partner = np.full(len(truth), -1)
    while distance.size and distance.min() <= 1:
        row, column = np.unravel_index(np.argmin(distance), distance.shape)
        partner[row], distance[row], distance[:, column] = column, np.inf, np.inf
    found = events.reset_index(drop=True).reindex(partner).add_prefix("found_")
    return truth.assign(found=partner >= 0).join(found.set_axis(truth.index))


def extras(matched: pd.DataFrame, events: pd.DataFrame) -> dict[str, int]:
    """The rows that `match` left over: how many are `unmatched` events, and `disturbances`."""
    disturbances = int((events["quality"] == "disturbance").sum())
    unmatched = len(events) - disturbances - int(matched["found"].sum())
    return {"unmatched": unmatched, "disturbances": disturbances}


def shares(hits: pd.Series, by: pd.Series | list[pd.Series]) -> pd.DataFrame:
    """The `share` of true `hits` in each group, with its 68% Clopper–Pearson interval."""
    table = hits.groupby(by, observed=True, sort=False).agg(count="sum", total="size")
    count, rest = table["count"], table["total"] - table["count"]
    return table.assign(
        share=count / table["total"],
        share_lo=np.nan_to_num(betaincinv(count, rest + 1, 0.16), nan=0) * (count > 0),
        share_hi=np.where(rest > 0, betaincinv(count + 1, rest, 0.84), 1),
    ).reset_index()
