"""Sets of spans. A span is a row (first, stop) of sample numbers or times, without `stop`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lpfglitch.model.arrays import BoolArray, IntArray


def spans(flags: BoolArray) -> IntArray:
    """The runs of True."""
    if not flags.any():
        return np.empty((0, 2), dtype=np.int64)
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def between(gaps: IntArray, length: int) -> IntArray:
    """The spans that sorted `gaps` leave, out of `length` samples."""
    pieces = np.concatenate([[0], gaps.ravel(), [length]]).reshape(-1, 2)
    return pieces[pieces[:, 1] > pieces[:, 0]]


def union(pieces: NDArray[Any], *, slack: float = 0) -> NDArray[Any]:
    """Sorted spans, with those joined that overlap, or lie no more than `slack` apart."""
    if not len(pieces):
        return pieces
    pieces = pieces[np.argsort(pieces[:, 0])]
    reach = np.maximum.accumulate(pieces[:, 1])
    breaks = pieces[1:, 0] > reach[:-1] + slack
    return np.column_stack([pieces[np.r_[True, breaks], 0], reach[np.r_[breaks, True]]])


def without(pieces: NDArray[Any], cuts: NDArray[Any]) -> NDArray[Any]:
    """What is left of sorted, separate `pieces` outside all `cuts`."""
    edges = np.unique(np.r_[pieces.ravel(), cuts.ravel()])
    parts = np.column_stack([edges[:-1], edges[1:]])
    return parts[inside(parts[:, 0], pieces) & ~inside(parts[:, 0], union(cuts))]


def inside(points: ArrayLike, pieces: NDArray[Any]) -> BoolArray:
    """Whether each point lies in one of the sorted, separate `pieces`."""
    return np.asarray(np.searchsorted(pieces.ravel(), points, side="right") % 2 == 1)
