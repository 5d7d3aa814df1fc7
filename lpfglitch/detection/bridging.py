"""Carry the data on across their gaps, by linear prediction.

A plain cut would spread whatever is loud at one frequency, such as red noise or a line, over the
whole band. A prediction has no innovations, so it starts with no kink.
"""

import numpy as np
from scipy import fft
from scipy.linalg import solve_toeplitz

from lpfglitch.detection.tuning import AtGaps
from lpfglitch.model.arrays import FloatArray, IntArray

_ENDS = 8  # that it is learnt from, at most
_DAMPING = 1e-5  # over the reach, which keeps the predictor's ringing from wrapping round


def bridge(values: FloatArray, pieces: IntArray, margin: int) -> None:
    """Fill in place what lies between the `pieces`, round the circle, from both sides.

    The channels share one predictor, so that a combination that cancels their noise stays quiet.
    """
    size, order = values.shape[1], AtGaps.BRIDGE_ORDER * margin
    firsts, stops = pieces[:, 1], np.r_[pieces[1:, 0], pieces[0, 0] + size]
    reach = min(AtGaps.BRIDGE_REACH * margin, int((stops - firsts).max()))
    error_filter = _error_filter(values, pieces, order, AtGaps.BRIDGE_REACH * margin)
    length = fft.next_fast_len(2 * max(reach, order + 1), real=True)
    damping = _DAMPING ** (2 * np.arange(length) / length)
    ringing = fft.irfft(1 / fft.rfft(error_filter * damping[: order + 1], length), length) / damping
    for first, stop in zip(firsts, stops, strict=True):
        count = min(stop - first, reach)
        fade = np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
        fade = np.sin(np.pi / 2 * fade) ** 2
        gap = np.zeros((len(values), stop - first))
        after = values[:, stop % size : stop % size + order][:, ::-1]
        for target, past in ((gap, values[:, first - order : first]), (gap[:, ::-1], after)):
            for row, known in zip(target, past, strict=True):
                push = -np.convolve(known, error_filter)[order:]
                row[:count] += fade * np.convolve(push, ringing[:count])[:count]
        values[:, np.arange(first, stop) % size] = gap


def _error_filter(values: FloatArray, pieces: IntArray, order: int, length: int) -> FloatArray:
    """Yule and Walker's filter of prediction errors, for the ends of the longest pieces."""
    size = fft.next_fast_len(length + order, real=True)
    power = np.zeros(size // 2 + 1)
    for first, stop in pieces[np.argsort(-np.diff(pieces)[:, 0])[: _ENDS // 2]]:
        window = np.hanning(min(length, stop - first)) ** 2
        ends = np.r_[values[:, first : first + len(window)], values[:, stop - len(window) : stop]]
        power += (np.abs(fft.rfft(ends * window, size)) ** 2).sum(axis=0)
    correlation = fft.irfft(power / (power.max() or 1) + 1e-13, size)
    return np.r_[1, -solve_toeplitz(correlation[:order], correlation[1 : order + 1])]
