"""Follow a noise level that changes within a segment."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from lpfglitch.detection.bank import Bank
from lpfglitch.detection.noise import STEP
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import FloatArray

_BLOCKS = 16  # at most: four hours each, which follows a daily change
_BUMP = 0.2  # in ln amplitude, by which a block may top the median of five.
_SAMPLES = 600  # independent ones in a block, at least, which fix its level to 3%


def track_level(segment: Segment, bank: Bank, white: FloatArray) -> tuple[FloatArray, float]:
    """The weight that evens out the whitened data `white`, and its relative error.

    The level that matters is the one that the shortest template sees. Unless the data show beyond
    doubt that it changes, the weight is the segment's mask, and has no error.
    """
    grid, shares = bank.noise.frequency, bank.shares[0]
    density = shares / (STEP * grid)
    independent = segment.live_time / bank.correlation_times[0]
    count = min(int(independent / _SAMPLES), _BLOCKS)
    if count < 2:
        return segment.mask, 0.0
    frequency = np.arange(int(bank.bands(0.95)[0] * segment.duration)) / segment.duration
    size = fft.next_fast_len(2 * len(frequency), real=True)
    spectrum = fft.rfft(white.astype(np.float32))[:, : len(frequency)]
    seen = fft.irfft(spectrum * np.interp(frequency, grid, density**0.5), size)
    position = np.arange(size) * (len(segment.mask) / size)
    inside = np.flatnonzero(segment.mask[position.astype(int)])
    live = inside[: len(inside) // count * count].reshape(count, -1)
    power = (seen[:, live] ** 2).mean(axis=0)
    typical = np.median(power[:, :: max(power.shape[1] // 256, 1)], axis=1, keepdims=True)
    quiet = power <= 24 * typical  # within 3.3σ, which leaves glitches out
    level = np.log((power * quiet).sum(axis=1) / quiet.sum(axis=1)) / 2
    # A burst of glitches must not pass for a high level, which would hide them. Nor must it pass
    # for a low one once their fits have taken some of the noise with them.
    usual = np.median(sliding_window_view(np.pad(level, 2, "reflect"), 5), axis=1)
    level = np.clip(level, usual, usual + _BUMP)
    level -= level.mean()
    error = math.sqrt(count / (2 * independent))
    if np.sum((level / error) ** 2) < count + 7 * math.sqrt(2 * count):
        return segment.mask, 0.0
    # Go on to the ends with the last slope if the noise is rising, and level if it is not.
    ends = np.maximum(1.5 * level[[0, -1]] - 0.5 * level[[1, -2]], level[[0, -1]])
    nodes = np.r_[position[live[0, 0]], position[live].mean(axis=1), position[live[-1, -1]]]
    weight = np.interp(np.arange(len(segment.mask) * 1.0), nodes, -np.r_[ends[0], level, ends[1]])
    return np.multiply(segment.mask, np.exp(weight, out=weight), out=weight), error
