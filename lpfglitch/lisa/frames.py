"""TDI cut into short frames, and what an instrument's noise looks like in them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from lpfglitch.lisa.instrument import Lisa
from lpfglitch.model.arrays import ComplexArray, FloatArray, IntArray
from lpfglitch.model.sampling import PASSBAND

#: How many frames begin within the length of one.
HOPS = 3

_DURATION = 4000.0  # s. A bin is then as wide as a null moves when an arm changes by 1%.
_TOP = 0.1  # Hz, which takes in three nulls of the second generation
_FEWEST = 10  # frames, and bins: with fewer, a median could not tell noise from signal
_SHORTEST = 64  # samples
# How the window sin⁴ shares a frequency's power among five bins. Beyond them it falls as f⁻¹⁰.
_LEAKAGE = np.array([1, 16, 36, 16, 1]) / 70
_FIRST_BIN = 3  # The offset and the drift leak into those below.
# No noise of a link changes by this factor within this factor in frequency, which is as f¹¹.
_CLIFF, _CLIFF_WIDTH = 100.0, 1.5


@dataclass(frozen=True, eq=False)
class Frames:
    """Spectra of overlapping stretches of TDI that hold no gap.

    Attributes:
        values: A row of samples for each channel, which are NaN where missing.
        fs: The sampling rate [Hz].
        size: The samples in a frame.
        starts: Each frame's first sample.
        spectra: As (bin, channel, frame), scaled so that the mean square is the PSD [1/√Hz].
    """

    values: FloatArray
    fs: float
    size: int
    starts: IntArray
    spectra: ComplexArray

    @classmethod
    def of(cls, values: FloatArray, fs: float, duration: float = _DURATION) -> Self | None:
        """Frames of a `duration` [s], or as much shorter as it takes to use half the samples.

        It is None if the data are too short or too broken.
        """
        missing = np.r_[0, np.cumsum(~np.isfinite(values).all(axis=0))]
        finite = values.shape[1] - missing[-1]
        size = fft.next_fast_len(max(round(duration * fs), _SHORTEST), real=True)
        while size >= _SHORTEST and _last_bin(size, fs) >= _FIRST_BIN + _FEWEST:
            starts = np.arange(0, values.shape[1] - size + 1, size // HOPS)
            starts = starts[missing[starts + size] == missing[starts]]
            if len(starts) >= max(HOPS * finite / size / 2, _FEWEST):
                window = np.sin(np.pi * np.arange(size) / size) ** 4
                return cls(values, fs, size, starts, transform(values, starts, window, fs))
            size = fft.next_fast_len(size // 2, real=True)
        return None

    @property
    def frequency(self) -> FloatArray:
        """Of each bin [Hz]."""
        return (_FIRST_BIN + np.arange(len(self.spectra))) * self.fs / self.size

    @cached_property
    def power(self) -> FloatArray:
        """The sum of the channels' PSDs, from the median over the frames [1/Hz]."""
        return np.median((np.abs(self.spectra) ** 2).sum(axis=1), axis=1)

    def noises(self, lisa: Lisa) -> ComplexArray:
        """The cross-spectra that each noise would give these frames, as (bin, noise, n²)."""
        bins = np.arange(_FIRST_BIN - 2, _FIRST_BIN + len(self.spectra) + 2)
        each = lisa.noise_amplitudes(bins * self.fs / self.size).swapaxes(1, 2)
        products = (each[..., None] * each[..., None, :].conj()).reshape(*each.shape[:2], -1)
        return sliding_window_view(products, len(_LEAKAGE), axis=0) @ _LEAKAGE

    def excess(self, lisa: Lisa) -> FloatArray:
        """The logarithm of `power` over that of an instrument's noise."""
        diagonal = self.noises(lisa)[..., :: len(self.values) + 1]
        return np.log(self.power / diagonal.real.sum(axis=(1, 2)))

    def below_cliff(self, *instruments: Lisa) -> Self:
        """The bins up to where the noise has left that of each of these instruments for good.

        It falls there into a filter's stop band, or rises with what TDI has left of the lasers'.
        """
        stop = _FEWEST
        for lisa in instruments:
            padded = np.pad(self.excess(lisa), _FEWEST, mode="edge")
            level = np.median(sliding_window_view(padded, 2 * _FEWEST + 1), axis=1)
            earlier = level[np.searchsorted(self.frequency, self.frequency / _CLIFF_WIDTH)]
            # Loud binaries rise and fall as steeply, but neither stay up nor fall below the noise.
            rise = np.minimum.accumulate(level[::-1])[::-1] - earlier
            fall = np.minimum(earlier, 0) - level
            steep = np.flatnonzero(np.maximum(rise, fall) > math.log(_CLIFF))
            if not len(steep):
                return self
            flat = np.abs(level[: steep[0]] - earlier[steep[0]]) < math.log(2)
            stop = max([stop, *np.flatnonzero(flat)])
        return replace(self, spectra=self.spectra[:stop])


def transform(values: FloatArray, starts: IntArray, window: FloatArray, fs: float) -> ComplexArray:
    """The `spectra` of `Frames`, under any window."""
    spectra = []
    for channel in sliding_window_view(values, len(window), axis=1):
        rows = channel[starts]
        rows -= rows.mean(axis=1, keepdims=True)
        spectra.append(fft.rfft(rows * window)[:, _FIRST_BIN : _last_bin(len(window), fs)].T)
    return np.stack(spectra, axis=1) * math.sqrt(2 / (fs * (window @ window)))


def _last_bin(size: int, fs: float) -> int:
    return int(min(_TOP / fs, PASSBAND / 2) * size)
