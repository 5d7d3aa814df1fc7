"""Levels and scatters that a few glitches do not move."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from lpfglitch.model.arrays import FloatArray


def sigma_of(values: FloatArray) -> float:
    """The standard deviation about zero, from the median. Coarse digitising cannot make it zero."""
    sizes = np.abs(values)
    return float(np.median(sizes) / ndtri(3 / 4) or sizes.mean())


def running_median(values: FloatArray, size: int) -> FloatArray:
    """The median of an odd number of neighbours, which are mirrored at the ends."""
    padded = np.pad(values, size // 2, "reflect")
    if size == 3:  # several times quicker
        return np.clip(padded[2:], np.minimum(padded[:-2], values), np.maximum(padded[:-2], values))
    return np.sort(sliding_window_view(padded, size))[:, size // 2]
