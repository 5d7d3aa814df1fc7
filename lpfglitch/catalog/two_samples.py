"""The Kolmogorov–Smirnov test of two samples, for values that repeat and that come in bursts."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, stats

from lpfglitch.model.arrays import FloatArray

# Beyond this many values in all, the limit for large samples is as good as counting.
_MOST_COUNTED = 5000


def two_sample_test(
    first: FloatArray, second: FloatArray, *, memories: Sequence[float] = (1, 1)
) -> tuple[float, float]:
    """The widest gap between two cumulative distributions, and its chance if they were one.

    The chance is exact for independent values, also where some are equal. If a sample's values are
    worth only one in `memories` independent ones, the gap is first narrowed by what that adds to
    its scatter. Both results are NaN if a sample is empty.
    """
    n, m = len(first), len(second)
    if not (n and m):
        return np.nan, np.nan
    values, repeats = np.unique(np.r_[first, second], return_counts=True)
    below = [np.searchsorted(np.sort(each), values, side="right") for each in (first, second)]
    gap = float(np.abs(below[0] * m - below[1] * n).max() / (n * m))
    narrowed = gap / np.sqrt(np.average(memories, weights=(m, n)))
    if n + m > _MOST_COUNTED:
        return gap, float(stats.kstwo.sf(narrowed, round(n * m / (n + m))))
    return gap, _chance_of_gap(narrowed, min(n, m), max(n, m), set(repeats.cumsum().tolist()))


def _chance_of_gap(gap: float, n: int, m: int, ends: set[int]) -> float:
    """Deal sorted values to samples of n and m at random. The gap shows at the `ends` of ties."""
    taken = np.arange(n + 1)  # by the first sample
    chance, reached = (taken == 0).astype(float), 0.0
    for dealt in range(1, n + m + 1):
        moves = chance * (n - taken) / (n + m - dealt + 1)
        chance = chance - moves + np.r_[0, moves[:-1]]
        if dealt in ends:
            wide = np.abs(taken * m - (dealt - taken) * n) >= gap * n * m - 1e-6
            reached, chance[wide] = reached + chance[wide].sum(), 0
    return min(float(reached), 1.0)


def memory(values: FloatArray) -> float:
    """How many consecutive values are worth one independent one, to their cumulative distribution.

    It is the integrated autocorrelation time of being below each decile, summed up to the first
    lag that is not positive. It is 1 unless neighbours are correlated by two standard errors.
    """
    count = len(values)
    if count < 2:
        return 1.0
    below = values <= np.quantile(values, np.arange(1, 10) / 10)[:, None]
    spectrum = fft.rfft(below - below.mean(axis=1, keepdims=True), 2 * count)
    covariance = fft.irfft(np.sum(np.abs(spectrum) ** 2, axis=0))[:count]
    if covariance[1] <= 2 / np.sqrt(count) * covariance[0]:
        return 1.0
    return float(2 * covariance[: np.argmax(covariance <= 0)].sum() / covariance[0] - 1)
