"""Find where a loud tone is on, and its rough phase."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from lpfglitch.detection.gaps import spans
from lpfglitch.detection.noise import Noise
from lpfglitch.detection.robust import running_median
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Tones
from lpfglitch.model.arrays import ComplexArray, FloatArray, IntArray
from lpfglitch.model.shapelet import turns

_FRAME = 128  # samples, at a rate that shows a tone and its third harmonic
_LOBE = 3  # bins to each side, over which Hann's window and some wandering spread a tone


def seeds(segment: Segment, plain: FloatArray, noise: Noise) -> list[tuple[float, int]]:
    """The frequency [Hz] and a sample of each octave's clearest tone, the clearest first.

    A tone is alone in its frame. A row of glitches has harmonics, and a burst has neighbours.
    """
    low, found = Tones.CYCLES, []
    for step, power in _spectrograms(segment, plain):
        k = np.arange(power.shape[1])
        peak = low + power[:, low : min(2 * low, len(k) - _LOBE - 1)].argmax(axis=1)[:, None]
        # The tone may have bent the spline, and then stands out only in the data themselves.
        psd = noise(np.maximum(k, 1) * step)[0]
        both = np.array([power, power * (psd / psd.max())], np.float32)
        below, above = Tones.ALONE
        others = (np.abs(k - peak) > _LOBE) & (k > below * peak) & (k < above * peak)
        own, rest = np.take_along_axis(both, peak[None], 2)[..., 0], both * others + 1e-30
        contrast = own / rest.max(axis=2)
        contrast *= own * others.sum(axis=1) > Tones.LOUD * rest.sum(axis=2)
        frame = int(contrast.max(axis=0).argmax())
        if (best := contrast[:, frame].max()) > Tones.CONTRAST:
            at = round((frame + 1) * segment.rate / step / 2)
            found.append((best, peak[frame, 0] * step, at))
    return [(frequency, at) for _, frequency, at in sorted(found, reverse=True)]


def _spectrograms(segment: Segment, plain: FloatArray) -> Iterator[tuple[float, FloatArray]]:
    """For frames of doubling length, a bin's width [Hz] and the power by half frame and bin."""
    length, spectrum = plain.shape[1], fft.rfft(rows := plain.astype(np.float32))
    for span in (2**k for k in range(5, int(math.log2(length)))):
        if (size := min(span, _FRAME)) < span:
            rows = fft.irfft(spectrum, 2 * (length * size // span // 2))
        step = segment.rate * rows.shape[1] / length / size
        if (count := int(segment.top / step)) > Tones.CYCLES + _LOBE + 1:
            frames = sliding_window_view(rows, size, axis=1)[:, :: size // 2]
            bins = fft.rfft(frames * np.hanning(size).astype(np.float32))[..., :count]
            yield step, (bins.real**2 + bins.imag**2).sum(axis=0)


@dataclass(frozen=True, eq=False)
class Ridge:
    """The spans of samples in which a tone is `on`, and those to `cut`, where no fit would do.

    Its phase is that of a steady `cycle` of so many samples, plus an `angle` in each of those.
    """

    on: IntArray
    cut: IntArray
    cycle: float
    angle: FloatArray

    @classmethod
    def of(cls, segment: Segment, plain: FloatArray, frequency: float, at: int) -> Self | None:
        """Where a tone is about as loud as at one sample. None if it fades, or leaves its band."""
        cycle, length = segment.rate / frequency, plain.shape[1]
        size = round(cycle)
        turned = (plain * turns(np.array([-1 / cycle]), length))[:, : length // size * size]
        slow = turned.reshape(len(plain), -1, size).mean(axis=2)
        slow = np.convolve(slow[np.abs(slow[:, at // size]).argmax()], [0.25, 0.5, 0.25], "same")
        angle, on, cut, scraps = _smooth_angle(slow), [], [], 0
        height = np.abs(slow) / np.median(np.abs(slow[max(at // size - 4, 0) :][:9]))
        doubt = round(Tones.DOUBT * cycle) + segment.ramp // 2
        for first, stop in segment.pieces:
            low, high = -(-(first + segment.ramp) // size), (stop - segment.ramp) // size
            own = height[low:high] if high - low > 3 else np.ones(1)  # too brief to tell
            level = running_median(own, Tones.MEDIAN)
            # The amplitude's spline follows a tone that grows or fades slowly.
            steps = np.abs(np.diff(np.log2(level[:: Tones.FEWEST] + 1e-300)))
            if len(own) > Tones.FADING and level.max() > 1 / 2 and steps.max() < 1:
                level = np.ones(len(own))
            for a, b in spans(level > 1 / 2):
                switched = np.array([a > 0, b < len(own)])
                ends = np.where(switched, (low + np.array([a, b])) * size, [first, stop])
                if b - a < Tones.FEWEST:  # A scrap beside a gap goes with the gap.
                    cut += [] if switched.all() else [ends + doubt * switched * [-1, 1]]
                    scraps += 0 if switched.any() else stop - first
                    continue
                fades = any(level[x] > Tones.OFF for x in (a - 3, b + 2) if 0 <= x < len(own))
                drift = np.ptp(np.diff(angle[low + a : low + b : 3])) / 3 / (2 * np.pi)
                if fades or drift > Tones.WANDER:
                    return None
                on.append(ends)
                cut += [(x - doubt, x + doubt) for x in ends[switched]]
        fitted, lost = (np.array(x, int).reshape(-1, 2) for x in (on, cut))
        cheap = (
            np.diff(lost).sum() < np.diff(fitted).sum()
            and scraps < Tones.SCRAPS * segment.mask.sum()
        )
        return cls(fitted, lost, cycle, angle) if cheap else None

    def phase(self, first: int, stop: int) -> FloatArray:
        """Its rough phase between two samples."""
        index, size = np.arange(first, stop), round(self.cycle)
        blocks = np.arange(first // size + 1, min(stop // size - 1, len(self.angle)))
        angle = np.interp(index, (blocks + 0.5) * size, self.angle[blocks]) if len(blocks) else 0
        return 2 * np.pi * index / self.cycle + angle


def _smooth_angle(slow: ComplexArray) -> FloatArray:
    """The unwrapped angle of a tone's amplitudes, without the turn that a glitch could add."""
    median = partial(running_median, size=Tones.MEDIAN)
    trend = np.r_[0, np.cumsum(median(np.angle(slow[1:] * slow[:-1].conj())))]
    left = slow * np.exp(-1j * trend)
    return trend + np.unwrap(np.arctan2(median(left.imag), median(left.real)))
