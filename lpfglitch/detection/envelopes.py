"""The power of whitened data in half octaves, as finely in time as each band resolves it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lpfglitch.detection.segment import Segment
from lpfglitch.detection.variance import SPACING, band_window
from lpfglitch.model.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Envelope:
    """A half octave's power over that of the noise, by channel and `time` [s]."""

    centre: float
    time: FloatArray
    power: FloatArray

    @property
    def channels(self) -> int:
        """How many of them feel a wave."""
        return min(len(self.power), 2)

    def mean(self, time: float, length: float) -> float:
        """The mean power of those channels from a time on, or back from it, for a length [s]."""
        first, stop = np.searchsorted(self.time, sorted([time, time + length]))
        return float(self.power[:2, first:stop].sum()) / max(self.channels * (stop - first), 1)


def envelopes(segment: Segment, white: FloatArray) -> list[Envelope]:
    """Those of whitened samples, from four cycles in the segment up to its top."""
    spectrum = fft.rfft(white, norm="ortho")[:, : int(segment.top * segment.duration) + 1]
    count, bands = int(math.log(segment.top * segment.duration / 4) / SPACING), []
    for centre in segment.top * np.exp(-SPACING * np.arange(count))[::-1]:
        bins, window = band_window(centre, segment.duration, spectrum.shape[1])
        size = fft.next_fast_len(2 * len(window))
        band = fft.ifft(spectrum[:, bins] * window, size, norm="forward")
        time = segment.origin + np.arange(size) * (segment.duration / size)
        bands.append(Envelope(centre, time, np.abs(band) ** 2 / (window @ window)))
    return bands
