"""Steady lines, which a smooth spline cannot follow, and which are subtracted as sinusoids."""

import numpy as np
from scipy import fft

from lpfglitch.detection.bank import Bank
from lpfglitch.detection.gaps import spans
from lpfglitch.detection.noise import STEP
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.shapelet import turns

#: Times the smooth spectrum, which a median of 8 noise bins reaches about once in 10⁸.
EXCESS = 6.0
#: Below this bin an excess is red noise or drift, and is left to the spline.
FIRST_BIN = 16

_STEADY = 0.4  # of the power, which the stronger of two lines holds in a span that they share
_HARMFUL = 3e-3  # variance that a line adds to some template's SNR: 6% more false alarms at SNR 6
_BENDING = 0.25  # of all the whitened noise's power. It is a choice, tried on simulated lines.


def find_lines(excess: FloatArray) -> BoolArray:
    """The bins that lines take up, from a median periodogram over its spline."""
    high = excess > EXCESS
    high[:FIRST_BIN] = False
    lines = np.convolve(high, np.ones(5), mode="same") > 0
    return lines if lines.mean() < 0.5 else np.zeros_like(lines)


def harmful(
    frequency: FloatArray, excess: FloatArray, lines: BoolArray, bank: Bank
) -> list[FloatArray]:
    """The lowest and highest frequency [Hz] of each line that would disturb a template.

    A very loud one counts too: it has bent the spline, so that no template seems to use its band.
    """
    grid, width = bank.noise.frequency, frequency[0]
    density = np.interp(frequency, grid, bank.shares.max(axis=0) / (STEP * grid))
    return [
        frequency[[first, stop - 1]] + [-width, width]
        for first, stop in spans(lines)
        if excess[first:stop] @ density[first:stop] * width > _HARMFUL
        or excess[first:stop].sum() > _BENDING * len(excess)
    ]


def steady_frequency(segment: Segment, left: FloatArray, span: FloatArray) -> float | None:
    """The frequency of the strongest line in a span [Hz] of whitened data, unless it wanders."""
    size = left.shape[1]
    low, high = np.clip(span * segment.duration, 2, size // 2 - 2).astype(int)
    # Hann's window, applied to the few bins that are needed.
    bins = fft.rfft(left, norm="ortho")[:, low - 2 : high + 3]
    level = np.log((np.abs(np.diff(bins, 2)) ** 2).sum(axis=0) + 1e-300)
    peak = int(np.argmax(level[1:-1]))
    before, top, after = level[peak : peak + 3]
    shift = np.clip((after - before) / (2 * max(2 * top - before - after, 1e-9)), -1, 1)
    frequency = (low + peak + shift) / segment.duration
    seen = sinusoid(segment, left, frequency) * segment.mask
    steady = np.vdot(seen, seen) > _STEADY * 2 * np.vdot(bins, bins).real
    return float(frequency) if steady else None


def sinusoid(segment: Segment, left: FloatArray, frequency: float) -> FloatArray:
    """The sinusoid of a frequency [Hz] in each masked channel, with a cubic for its amplitude."""
    (wave,) = turns(np.array([frequency / segment.rate]), left.shape[1])
    cubics = segment.trends[:4]
    cosine, sine = ((left * part) @ cubics.T @ cubics * part for part in (wave.real, wave.imag))
    return 2 * (cosine + sine)
