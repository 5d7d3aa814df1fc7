"""The power of whitened data in half octaves, as finely in time as each band resolves it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lpfglitch.detection.segment import Segment
from lpfglitch.detection.variance import SPACING, band_window
from lpfglitch.model.arrays import FloatArray

#: Samples in a cycle of a band's centre. That is twice the band's width, which its power needs.
PER_CYCLE = 1.5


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

    def at(self, time: FloatArray) -> FloatArray:
        """Each channel's power at these times [s]."""
        return np.array([np.interp(time, self.time, each) for each in self.power])


def envelopes(segment: Segment, white: FloatArray) -> list[Envelope]:
    """Those of whitened samples, from four cycles in the segment up to the top of its band."""
    spectrum = fft.rfft(white, norm="ortho")[:, : int(segment.top * segment.duration) + 1]
    count, bands = int(math.log(segment.band * segment.duration / 4) / SPACING), []
    for centre in segment.band * np.exp(-SPACING * np.arange(count))[::-1]:
        bins, window = band_window(centre, segment.duration, spectrum.shape[1])
        size = fft.next_fast_len(math.ceil(PER_CYCLE * centre * segment.duration))
        band = fft.ifft(spectrum[:, bins] * window, size, norm="forward")
        time = segment.origin + np.arange(size) * (segment.duration / size)
        bands.append(Envelope(centre, time, np.abs(band) ** 2 / (window @ window)))
    return bands
