"""Count each glitch and each second once, where the files of a search overlap in time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.detection.gaps import union, without
from lpfglitch.io.checksums import digest
from lpfglitch.io.readers import times
from lpfglitch.model.arrays import FloatArray
from lpfglitch.series import Series

_COMPARED = 1000  # Samples that show whether two files hold the same data
_RANKS = {"good": 0, "poor": 1, "disturbance": 2}
# A glitch is this much louder in one file than in another only if the other has lost part of it.
_LOUDER = 1.2


@dataclass(frozen=True)
class _Pair:
    """Two rows of `runs` that overlap. The `later` begins `lag` seconds after the `earlier`."""

    earlier: Any
    later: Any
    lag: float


def count_once(
    tables: dict[str, pd.DataFrame], series_of: Callable[[str], Series], *, dated: bool
) -> dict[str, list[str]]:
    """Take what another run has counted out of the joined `tables`, and give each run's warnings.

    Args:
        tables: The tables of all runs, by name. They are changed.
        series_of: Reads the input of a run.
        dated: Whether the runs' dates are the files' own.
    """
    pairs = _overlapping(tables["runs"], series_of, dated)
    events, runs = tables["events"], tables["runs"]
    covered = {run.run: _covered(tables, run) for x in pairs for run in (x.earlier, x.later)}
    kept = pd.Series(True, events.index)
    messages: dict[str, list[str]] = {}
    for pair in pairs:
        kept[_repeats(events[kept], pair)] = False
        for run, other in [(pair.earlier, pair.later), (pair.later, pair.earlier)]:
            shared = min(pair.earlier.duration_s - pair.lag, pair.later.duration_s)
            messages.setdefault(run.run, []).append(
                f"it overlaps {other.run} by {shared:,.0f} s. That time counts once, and a glitch "
                "that both hold is listed under one of them."
            )
    for name in covered:
        counted = [covered[x.earlier.run] - x.lag for x in pairs if x.later.run == name]
        row, own = runs["run"] == name, tables["segments"]["run"] == name
        if counted:
            segments = tables["segments"].loc[own]
            share = _shares_left(segments, covered[name], np.concatenate(counted))
            tables["segments"].loc[own, "searched_s"] *= share
            runs.loc[row, "searched_s"] = tables["segments"].loc[own, "searched_s"].sum()
        if dropped := events.loc[~kept & (events["run"] == name), "event"].tolist():
            runs.loc[row, "n_events"] -= len(dropped)
            runs.loc[row, "fingerprint"] = digest(runs.loc[row, "fingerprint"].item(), dropped)
            parts = tables["components"]
            tables["components"] = parts[~((parts["run"] == name) & parts["event"].isin(dropped))]
    tables["events"] = events[kept]
    return messages


def _overlapping(
    runs: pd.DataFrame, series_of: Callable[[str], Series], dated: bool
) -> list[_Pair]:
    """The dates of measured data are taken at their word. Other clocks must show the same samples.

    Simulations share their dates and their clocks, though each has noise of its own.
    """

    @cache
    def steps(run: str, first: int) -> FloatArray:
        return np.diff(np.atleast_2d(series_of(run).read(first, first + _COMPARED))[0])

    starts = [
        times.utc_to_gps(times.to_utc(utc)) if dated and utc else np.nan
        for utc in runs["start_utc"]
    ]
    rows = list(runs.assign(gps=starts).itertuples())
    pairs = []
    for one, other in combinations(rows, 2):
        by_date = np.isfinite(one.gps - other.gps)
        lag = other.gps - one.gps if by_date else other.t0_s - one.t0_s
        pair = _Pair(one, other, lag) if lag >= 0 else _Pair(other, one, -lag)
        shared = min(pair.earlier.duration_s - pair.lag, pair.later.duration_s)
        # Files with no times at all start at 0 too.
        if shared * one.fs_hz < 1 or not (by_date or one.t0_s or other.t0_s):
            continue
        if by_date and not (one.simulated or other.simulated):
            pairs.append(pair)
        elif one.fs_hz == other.fs_hz:
            # Either end may be missing, or be a transient. Any one stretch can tell.
            places = np.linspace(0, max(shared * one.fs_hz - _COMPARED, 0), 5).astype(int).tolist()
            skipped = round(pair.lag * one.fs_hz)
            if any(
                _alike(steps(pair.earlier.run, skipped + first), steps(pair.later.run, first))
                for first in places
            ):
                pairs.append(pair)
    return pairs


def _alike(one: FloatArray, other: FloatArray) -> bool:
    """Whether most samples agree to a part in 100. A glitch that both share does not make them."""
    size = min(len(one), len(other))
    return bool(size and np.mean(abs(one[:size] - other[:size]) < 0.01 * abs(one[:size])) > 0.5)


def _repeats(events: pd.DataFrame, pair: _Pair) -> list[int]:
    """Of each event that both runs list, the later run's row, unless that is clearly the better."""
    first, second = (events[events["run"] == run.run] for run in (pair.earlier, pair.later))
    step = 1 / min(pair.earlier.fs_hz, pair.later.fs_hz)
    repeats: list[int] = []
    for row in second[second["tau_s"] + pair.lag < pair.earlier.duration_s].itertuples():
        apart = (first["tau_s"] - pair.lag - row.tau_s).abs()
        near = apart[apart <= np.minimum(first["duration_s"], row.duration_s) + 2 * step]
        if len(near := near.drop(repeats, errors="ignore")):
            twin = first.loc[near.idxmin()]
            own = _RANKS[row.quality], -row.snr
            better = own < (_RANKS[twin["quality"]], -_LOUDER * twin["snr"])
            repeats.append(twin.name if better else row.Index)
    return repeats


def _covered(tables: dict[str, pd.DataFrame], run: Any) -> FloatArray:
    """The spans of a run's segments that hold neither a gap nor a disturbance [s]."""
    segments, gaps, events = (
        tables[name][tables[name]["run"] == run.run] for name in ("segments", "gaps", "events")
    )
    cuts = events.loc[events["quality"] == "disturbance", ["tau_s", "duration_s"]].to_numpy()
    ends = ["start_s", "stop_s"]
    return without(union(segments[ends].to_numpy()), np.r_[gaps[ends], cuts.cumsum(axis=1)])


def _shares_left(segments: pd.DataFrame, covered: FloatArray, counted: FloatArray) -> FloatArray:
    """The share of each segment's own time that is not among the spans already `counted`."""
    starts, stops = segments[["start_s", "stop_s"]].to_numpy().T
    seams = np.r_[starts[0], (starts[1:] + stops[:-1]) / 2, stops[-1]]
    whole, left = (
        np.diff([np.diff(np.minimum(spans, seam)).sum() for seam in seams])
        for spans in (covered, without(covered, counted))
    )
    return np.divide(left, whole, out=np.zeros(len(whole)), where=whole > 0)
