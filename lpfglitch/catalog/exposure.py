"""The time that was searched, as spans, and the live time, which runs only within them.

A table of spans has `start_s` and `stop_s` on the catalog's clock, and `searched_s`, the live time
that each holds. That is less than its length where single samples were missing.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from lpfglitch.detection.gaps import inside, union, without
from lpfglitch.model.arrays import BoolArray, FloatArray

ENDS = ["start_s", "stop_s"]


def span_table(pieces: FloatArray, *, run: object, searched: float | None = None) -> pd.DataFrame:
    """One run's rows (start, stop) as a table of spans, which share the live time `searched`."""
    lengths = np.diff(pieces)[:, 0]
    share = searched / lengths.sum() if searched and len(pieces) else 1
    return pd.DataFrame(pieces, columns=ENDS).assign(searched_s=lengths * share, run=run)


def length(pieces: FloatArray) -> float:
    """The time that rows (start, stop) cover, each moment once [s]."""
    return float(np.diff(union(pieces)).sum())


def within(times: ArrayLike, pieces: FloatArray) -> BoolArray:
    """Whether each time lies in one of the sorted rows (start, stop), or on its end."""
    return inside(times, pieces) | np.isin(times, pieces)


def searched_spans(
    events: pd.DataFrame, runs: pd.DataFrame, segments: pd.DataFrame, gaps: pd.DataFrame
) -> pd.DataFrame:
    """The spans of a search, from its tables. `runs` has each one's start on the clock, `t0_s`.

    A search keeps the time that it lost beside its gaps, but not each margin. So all the margins of
    a run get the one width that gives its `searched_s`, as far as no glitch lies within them.
    """
    tables, earlier = [], np.empty((0, 2))
    for run in runs.sort_values("t0_s", kind="stable").itertuples():
        own, parts, holes = (table[table.run == run.run] for table in (events, segments, gaps))
        data = union(parts.loc[parts.searched_s > 0, ENDS].to_numpy(float))
        data = run.t0_s + without(data, holes[ENDS].to_numpy(float))
        cuts = own.loc[(own.quality == "disturbance") & own.kind.isin(["transient", ""])]
        cuts = run.t0_s + cuts[["tau_s", "duration_s"]].to_numpy(float).cumsum(axis=1)
        # Where files hold the same data, `searched_s` shows that the earlier one has that time.
        cuts = min(
            (cuts, np.r_[cuts, earlier]),
            key=lambda each: abs(length(without(data, each)) - run.searched_s),
        )
        onsets = run.t0_s + own.tau_s[own.quality != "disturbance"].to_numpy(float)
        pieces = _within_margins(data, cuts, onsets, run.searched_s)
        tables.append(span_table(pieces, run=run.run, searched=run.searched_s))
        earlier = np.r_[earlier, pieces]
    return pd.concat(tables, ignore_index=True)


def _within_margins(
    data: FloatArray, cuts: FloatArray, onsets: FloatArray, searched: float
) -> FloatArray:
    def left(margin: float) -> FloatArray:
        return without(data[np.diff(data)[:, 0] > 2 * margin] + [margin, -margin], cuts)

    if length(left(0)) <= searched:
        return left(0)
    widest = min(distance_to_nearest(onsets, data.ravel()).min(initial=np.inf), length(data))
    if length(left(widest)) >= searched:
        return left(widest)
    return left(brentq(lambda margin: length(left(margin)) - searched, 0, widest))


def estimated_spans(events: pd.DataFrame) -> pd.DataFrame:
    """For want of better: each run from its first onset to its last, and half a mean wait beyond.

    The rate is then one over the mean interval. A run with one glitch has no span.
    """
    runs = events.groupby("run", sort=False).onset_s.agg(["min", "max", "count"]).query("max > min")
    beyond = (runs["max"] - runs["min"]) / (runs["count"] - 1) / 2
    pieces = np.column_stack([runs["min"] - beyond, runs["max"] + beyond])
    return span_table(pieces, run=runs.index)


def live_time(spans: pd.DataFrame, time: ArrayLike) -> FloatArray:
    """The time that one run has searched by each `time` on the clock [s]."""
    return np.interp(np.asarray(time, float), *_knots(spans))


def clock_time(spans: pd.DataFrame, live: FloatArray) -> FloatArray:
    """The inverse of `live_time`."""
    return np.interp(live, *_knots(spans)[::-1])


def _knots(spans: pd.DataFrame) -> tuple[FloatArray, FloatArray]:
    return spans[ENDS].to_numpy(float).ravel(), np.r_[0, spans.searched_s.cumsum()].repeat(2)[1:-1]


def distance_to_nearest(times: FloatArray, others: FloatArray) -> FloatArray:
    """How far each of `times` lies from the nearest of the sorted `others`."""
    return np.abs(times - nearest(times, others))


def nearest(times: FloatArray, others: FloatArray) -> FloatArray:
    """For each of `times`, the nearest of the sorted `others`. It is infinite if there are none."""
    if not len(others):
        return np.full(times.shape, np.inf)
    return others[np.searchsorted((others[1:] + others[:-1]) / 2, times)]
