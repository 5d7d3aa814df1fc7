"""Take what is brief and no glitch for noise, in just the pixels that it fills.

The map of the variance follows power that lasts. A merger's last cycles or a wave packet are too
brief for it. Where the pursuit has met one, each half octave gets the variance that the residual
has there within a few cycles. No data are cut out, so no new edges ring. A glitch under the wave is
measured in the bands and channels that the wave leaves quiet.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.special import chdtri

from lpfglitch.detection.envelopes import PER_CYCLE, Envelope, envelopes
from lpfglitch.detection.gaps import spans
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Map
from lpfglitch.detection.variance import SPACING, Filter, band_shape, band_window
from lpfglitch.model.arrays import FloatArray

# Hann's window is worth two thirds of its length.
_WINDOW = np.hanning(round(1.5 * Map.PIXEL_CYCLES * PER_CYCLE) + 1)[1:-1]


class Region(NamedTuple):
    """Where loud pixels are looked for: between two times [s], and two frequencies [Hz]."""

    start: float
    stop: float
    low: float = 0.0
    high: float = np.inf


@dataclass(frozen=True, eq=False)
class LoudPixels:
    """The `bands` that have any. Each one's power is its variance, which is 1 elsewhere."""

    bands: list[Envelope] = field(default_factory=list)

    @classmethod
    def measure(cls, segment: Segment, white: FloatArray, regions: Sequence[Region]) -> Self:
        """Those of whitened samples that lie in the regions, or run on from there in their band."""
        bands, (start, stop, low, high) = [], np.transpose(regions)
        for band in envelopes(segment, white):
            within = (low < band.centre * 2**0.5) & (band.centre < high * 2**0.5)
            if not within.any():
                continue
            power = np.array([_smoothed(x) for x in band.power])
            # The two channels that feel a wave share one variance.
            power[:2], freedom = power[:2].mean(axis=0), 2 * SPACING * Map.PIXEL_CYCLES
            freedom *= np.array([band.channels, band.channels, 1])[: len(power), None]
            # It comes in smoothly, where plain noise would seldom give it.
            level = chdtri(freedom, Map.PIXEL_CHANCE) / freedom
            variance = np.maximum(power - level * (level - 1) / np.maximum(power, 1), 1)
            runs = spans(variance.max(axis=0) > 1)
            first, last = np.searchsorted(band.time, [start[within], stop[within]])
            apart = (runs[:, 1:] < first - 1) | (runs[:, :1] > last + 1)
            for a, b in runs[apart.all(axis=1)]:
                variance[:, a:b] = 1
            if not apart.all():
                bands.append(replace(band, power=variance))
        return cls(bands)

    def __bool__(self) -> bool:
        return bool(self.bands)

    def filters(self, origin: float, duration: float, count: int) -> list[Filter]:
        """What `weighted` needs for `count` bins of a transform over a stretch of time [s]."""
        filters = []
        for band in self._between(origin, origin + duration):
            bins, window = band_window(band.centre, duration, count)
            size = fft.next_fast_len(2 * len(window) + 1)
            if len(window):
                time = origin + np.arange(size) * (duration / size)
                filters.append((bins, window, band.at(time) ** -0.5))
        return filters

    def ringing(self, start: float, stop: float) -> float:
        """How long the lowest band that is weighted down between two times rings [s]."""
        return 1 / (SPACING * min((x.centre for x in self._between(start, stop)), default=np.inf))

    def gain(self, frequency: FloatArray, time: float) -> FloatArray:
        """The share of a glitch's power that the weights keep at a time [s], by frequency [Hz]."""
        kept = np.ones(len(frequency))
        for band in self.bands:
            variance = band.at(np.array([time]))[0]
            kept -= band_shape(np.log(frequency / band.centre)) ** 2 * (1 - variance**-0.5)
        return kept**2

    def _between(self, start: float, stop: float) -> list[Envelope]:
        def is_loud(band: Envelope) -> bool:
            first, last = np.searchsorted(band.time, [start, stop])
            return bool(band.power[:, max(first - 1, 0) : last + 1].max() > 1)

        return list(filter(is_loud, self.bands))


def _smoothed(power: FloatArray) -> FloatArray:
    half = len(_WINDOW) // 2
    return np.convolve(power, _WINDOW / _WINDOW.sum())[half : half + len(power)]
