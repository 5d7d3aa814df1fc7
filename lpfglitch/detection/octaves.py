"""Half octaves, and how a variance in each, which changes with time, weights whitened data."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache

import numpy as np
from scipy import fft

from lpfglitch.detection.noise import table
from lpfglitch.model.arrays import ComplexArray, FloatArray

#: The step between bands, in ln f.
SPACING = math.log(2) / 2

#: A band's bins, its window over them, and its weight at even times.
Filter = tuple[slice, FloatArray, FloatArray]
#: By each band's centre [Hz], its variance at some times [s], perhaps in a row for each channel.
Variances = Mapping[float, Callable[[FloatArray], FloatArray]]


def filters(bands: Variances, origin: float, duration: float, count: int) -> list[Filter]:
    """What `weighted` needs for `count` bins of a transform over a stretch of time [s]."""
    found = []
    for centre, variance in bands.items():
        bins, window = band_window(centre, duration, count)
        if len(window):
            size = fft.next_fast_len(2 * len(window) + 1)
            weight = variance(origin + np.arange(size) * (duration / size)) ** -0.5
            found += [(bins, window, weight)] if weight.min() < 0.98 else []
    return found


def weighted(spectra: ComplexArray, filters: list[Filter]) -> ComplexArray:
    """Whitened spectra, with each band of the `filters` weighted as a function of time."""
    result = spectra.copy() if filters else spectra
    for bins, window, weight in filters:
        band = fft.ifft(spectra[..., bins] * window, weight.shape[-1])
        result[..., bins] -= window * fft.fft(band * (1 - weight))[..., : len(window)]
    return result


def gain(variances: Mapping[float, float], size: int) -> FloatArray:
    """The share of the power that bands of these variances keep, on a `table` of frequencies."""
    lost = (shares(centre, size) * (1 - x**-0.5) for centre, x in variances.items())
    return (np.ones(size) - sum(lost)) ** 2


def ringing(bands: Variances, start: float, stop: float) -> float:
    """How long the lowest band that is weighted down between two times rings [s]."""
    time = np.linspace(start, stop, 32)
    low = next((x for x in sorted(bands) if bands[x](time).max() > 2), math.inf)
    return 1 / (SPACING * low)


@lru_cache(maxsize=128)
def shares(centre: float, size: int) -> FloatArray:
    """A band's share of the power at each frequency of a `table`."""
    return _window(np.log(table(size) / centre)) ** 2


@lru_cache(maxsize=512)
def band_window(centre: float, duration: float, count: int) -> tuple[slice, FloatArray]:
    """A band's bins in a transform of this duration [s], and its window there."""
    first, stop = (
        min(math.ceil(centre * duration * math.exp(x)), count) for x in (-SPACING, SPACING)
    )
    return slice(first, stop), _window(np.log(np.arange(first, stop) / (centre * duration)))


def _window(log_frequency: FloatArray) -> FloatArray:
    """Meyer's. The squares of neighbours add up to one, and its ringing dies quickly."""
    x = np.minimum(np.abs(log_frequency) / SPACING, 1)
    return np.cos(np.pi / 2 * x - np.sin(2 * np.pi * x) / 4)
