"""Whether the waits between glitches are those of a Poisson process."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from lpfglitch.model.arrays import FloatArray

#: An interval under this counts as short [s]. At the paper's rate, 3% of Poisson intervals are.
SHORT_INTERVAL = 600.0


def poisson_test(runs: Iterable[FloatArray]) -> float:
    """The p-value that the intervals of each run are exponential, at a rate of its own.

    Sort n exponential intervals, and multiply each step up by the number still to come. That gives
    n exponential intervals again, whose running sums over their total are n − 1 uniform numbers,
    whatever the rate (Durbin 1961). We pool those of all runs for a Kolmogorov–Smirnov test, which
    is exact since nothing is fitted. With under two such numbers it gives NaN.
    """
    uniform = [np.empty(0)]
    for intervals in runs:
        steps = np.diff(np.sort(intervals), prepend=0) * np.arange(len(intervals), 0, -1)
        uniform.append(steps.cumsum()[:-1] / steps.sum())
    pooled = np.concatenate(uniform)
    return float(stats.ks_1samp(pooled, stats.uniform.cdf).pvalue) if len(pooled) > 1 else np.nan


@dataclass(frozen=True)
class Clustering:
    """How far intervals are from those of independent arrivals at the same mean rate.

    Attributes:
        count: The number of intervals. With under three, the last three values are NaN.
        short: How many are under `SHORT_INTERVAL`.
        expected_short: How many would be, if they were exponential.
        variation: Their standard deviation over their mean, which is 1 for an exponential.
        memory: The correlation of each interval's logarithm with the next one's, which is 0.
        p_value: Of `poisson_test`, with one rate for all.
    """

    count: int
    short: int
    expected_short: float
    variation: float = np.nan
    memory: float = np.nan
    p_value: float = np.nan


def clustering(intervals: FloatArray) -> Clustering:
    """Compare intervals [s], given in their order in time, with a Poisson process."""
    count, short = len(intervals), int(np.sum(intervals < SHORT_INTERVAL))
    if count == 0:
        return Clustering(0, 0, 0.0)
    expected = float(-count * np.expm1(-SHORT_INTERVAL / intervals.mean()))
    if count < 3:
        return Clustering(count, short, expected)
    logs = np.log(intervals)
    with np.errstate(invalid="ignore", divide="ignore"):  # equal intervals have no correlation
        memory = np.corrcoef(logs[:-1], logs[1:])[0, 1]
    variation = intervals.std(ddof=1) / intervals.mean()
    p_value = poisson_test([intervals])
    return Clustering(count, short, expected, float(variation), float(memory), p_value)
