"""Take what is brief and no glitch for noise, in just the pixels that it fills.

The map of the variance follows power that lasts. A merger's last cycles or a wave packet are too
brief for it. Where the pursuit has met one, each half octave gets the variance that the residual
has there within a few cycles. No data are cut out, so no new edges ring. A glitch under the wave is
measured in the bands and channels that the wave leaves quiet.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import chdtri

from lpfglitch.detection.gaps import spans
from lpfglitch.detection.octaves import SPACING, Variances, band_window
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Map
from lpfglitch.model.arrays import FloatArray

_PER_CYCLE = 1.5  # samples in a cycle of a band's centre: twice its width, which its power needs
# Hann's window is worth two thirds of its length.
_WINDOW = np.hanning(round(1.5 * Map.PIXEL_CYCLES * _PER_CYCLE) + 1)[1:-1]


class Region(NamedTuple):
    """Where loud pixels are looked for: between two times [s], and two frequencies [Hz]."""

    start: float
    stop: float
    low: float = 0.0
    high: float = np.inf


def loud_pixels(segment: Segment, white: FloatArray, regions: Sequence[Region]) -> Variances:
    """Those of whitened samples that lie in the regions, or run on from there in their band.

    Elsewhere the variance is 1.
    """
    bands, (start, stop, low, high), duration = {}, np.transpose(regions), segment.duration
    spectrum = fft.rfft(white, norm="ortho")[:, : int(segment.top * duration) + 1]
    # The two channels that feel a wave share one variance.
    freedom = 2 * SPACING * Map.PIXEL_CYCLES * np.array([[2], [2], [1]])[-len(white) :]
    level = chdtri(freedom, Map.PIXEL_CHANCE) / freedom
    count = int(math.log(segment.band * duration / Map.RED_CYCLES) / SPACING)
    for centre in segment.band * np.exp(-SPACING * np.arange(count)):
        if not (within := (low < centre * 2**0.5) & (centre < high * 2**0.5)).any():
            continue
        bins, window = band_window(centre, duration, spectrum.shape[1])
        size = fft.next_fast_len(math.ceil(_PER_CYCLE * centre * duration))
        band = fft.ifft(spectrum[:, bins] * window, size, norm="forward")
        power = np.array([_smoothed(x) for x in np.abs(band) ** 2 / (window @ window)])
        power[:2] = power[:2].mean(axis=0)
        variance = above_noise(power, level)
        time = segment.origin + np.arange(size) * (duration / size)
        runs = spans(variance.max(axis=0) > 1)
        first, last = np.searchsorted(time, [start[within], stop[within]])
        apart = (runs[:, 1:] < first - 1) | (runs[:, :1] > last + 1)
        for a, b in runs[apart.all(axis=1)]:
            variance[:, a:b] = 1
        if not apart.all():
            bands[centre] = partial(_interpolated, time, variance)
    return bands


def above_noise(power: FloatArray, level: FloatArray | float) -> FloatArray:
    """A variance that is 1 up to a `level` of the power, and then goes smoothly over to it."""
    return np.maximum(power - level * (level - 1) / np.maximum(power, 1), 1)


def _interpolated(known: FloatArray, rows: FloatArray, time: FloatArray) -> FloatArray:
    return np.array([np.interp(time, known, each) for each in rows])


def _smoothed(power: FloatArray) -> FloatArray:
    half = len(_WINDOW) // 2
    return np.convolve(power, _WINDOW / _WINDOW.sum())[half : half + len(power)]
