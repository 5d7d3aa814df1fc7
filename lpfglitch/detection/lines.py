"""Narrow lines in the spectrum, which a smooth spline cannot follow."""

from collections.abc import Callable

import numpy as np
from scipy import fft

from lpfglitch.detection.bank import Bank
from lpfglitch.detection.gaps import inside, spans, union
from lpfglitch.detection.noise import STEP
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray
from lpfglitch.model.shapelet import turns

#: Times the smooth spectrum, which a median of 8 noise bins reaches about once in 10⁸.
EXCESS = 6.0
#: Below this bin an excess is red noise or drift, and is left to the spline.
FIRST_BIN = 16

_PASSES = 4  # of a notch, each of which halves its ringing
_ITERATIONS = 50  # of the fit of a line that wanders, at most
_ROOM = 1.25  # times a segment's length, in which such a line can come round to its start
_APART = 1000  # bins, over which a gap's edge carries under a millionth of a bin's power
_COMB = 4  # harmful lines, from which they may be the harmonics of a row of glitches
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


def may_be_glitches(found: list[FloatArray], white: FloatArray) -> bool:
    """Whether lines may be the comb of regular glitches, or a loud one's ringing.

    The ringing at the band's edge falls as one over the time. It passes for a line once the
    glitch's highest sample holds several times the power of all the noise.
    """
    power = (white**2).sum(axis=0)
    return len(found) >= _COMB or bool(power.max() > len(power) * np.median(power[::16]))


def sinusoid(segment: Segment, values: FloatArray, span: FloatArray) -> tuple[FloatArray, bool]:
    """A channel's strongest sinusoid between two frequencies [Hz], of slowly changing amplitude.

    Also returns whether it is a steady line, and so holds much of the power between them.
    """
    left = segment.detrended(values) * segment.mask
    low, high = np.clip(span * segment.duration, 2, len(left) // 2 - 2).astype(int)
    # Hann's window, applied to the few bins that are needed.
    bins = fft.rfft(left, norm="ortho")[low - 2 : high + 3]
    level = np.log(np.abs(np.convolve(bins, [-1, 2, -1], "valid")) + 1e-300)
    peak = int(np.argmax(level[1:-1]))
    before, top, after = level[peak : peak + 3]
    shift = np.clip((after - before) / (2 * max(2 * top - before - after, 1e-9)), -1, 1)
    (wave,) = turns(np.array([low + peak + shift]) / len(left), len(left))
    seen = np.array([wave.real, wave.imag]) * segment.mask
    seen = (seen[:, None] * segment.trends).reshape(-1, len(left))
    pulls = seen @ left
    sizes = np.linalg.lstsq(seen @ seen.T, pulls, rcond=1e-3)[0]
    cosine, sine = sizes.reshape(2, -1) @ segment.trends
    steady = sizes @ pulls > _STEADY * 2 * np.vdot(bins, bins).real
    return cosine * wave.real + sine * wave.imag, bool(steady)


def wandering(segment: Segment, values: FloatArray, notch: BoolArray) -> FloatArray:
    """The signal in the bins of a `notch` that best fits a channel, up to the ends of its pieces.

    It goes on into the gaps as it must, so the line leaves no kink at their edges.
    """
    from scipy.sparse.linalg import LinearOperator, cg  # It takes a while to load.

    size = fft.next_fast_len(int(_ROOM * len(values)), real=True)
    notch = notch[(np.arange(int(len(notch) * size / len(values))) * len(values)) // size]
    seen = inside(np.arange(len(values)), segment.pieces)
    edges, line = fft.rfft(seen, size, norm="forward"), np.zeros_like(values)
    # The second fit mends what the drift and the negative frequencies did to the first.
    for _ in range(2):
        rest = segment.detrended(values - line) * seen
        left = fft.rfft(rest, size)
        fitted = np.zeros_like(left)
        for first, stop in union(spans(notch), slack=_APART):
            within = notch[first:stop]
            masked = LinearOperator((len(within),) * 2, _masking(edges, within), dtype=complex)
            fitted[first:stop] = cg(masked, left[first:stop] * within, maxiter=_ITERATIONS)[0]
        more = fft.irfft(fitted, size)[: len(values)] * seen
        # Wide notches that are fitted apart can overshoot, and must never add power to the data.
        taken = segment.detrended(more) * seen
        line += more * np.clip(rest @ taken / (taken @ taken + 1e-300), 0, 1)
    return line


def notched(segment: Segment, white: FloatArray, notch: BoolArray) -> FloatArray:
    """What a whitened channel holds in the bins of a `notch`, between the segment's gaps.

    A line rings where the data stop, so the notch is applied again to what it leaves under the
    mask.
    """
    spectrum = fft.rfft(white * segment.mask)
    taken = np.zeros_like(spectrum)
    for first, stop in union(spans(notch), slack=_APART):
        masked = _masking(segment.mask_spectrum, notch[first:stop])
        left = spectrum[first:stop] * notch[first:stop]
        for _ in range(_PASSES):
            taken[first:stop] += left
            left -= masked(left)
    return fft.irfft(taken, len(white))


def _masking(spectrum: ComplexArray, within: BoolArray) -> Callable[[ComplexArray], ComplexArray]:
    """What a mask of this `spectrum` does among nearby bins, without a transform of the whole."""
    size = fft.next_fast_len(2 * len(within))
    mask = fft.irfft(spectrum[: len(within)], size, norm="forward")
    return lambda bins: fft.fft(fft.ifft(bins, size) * mask)[: len(bins)] * within
