"""Estimate a segment's noise spectrum: roughly from its data, and then from their whitened form."""

import numpy as np

from lpfglitch.detection import lines
from lpfglitch.detection.noise import (
    SUBSEGMENTS,
    Noise,
    decorrelation,
    fit_spline,
    median_periodogram,
    mix,
    resample,
    subsegment_median,
)
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Spectrum
from lpfglitch.detection.variance import VarianceMap
from lpfglitch.model.arrays import ComplexArray, FloatArray


def first_guess(segment: Segment, transform: ComplexArray) -> Noise:
    """A spline through the periodogram of a segment's `transform`, in medians of neighbours."""
    frequency = np.arange(transform.shape[1]) / segment.duration
    stop = 2 + (len(frequency) - 2) // SUBSEGMENTS * SUBSEGMENTS
    matrix = resample(decorrelation(segment.instrument, segment.top)[0], frequency)
    power = np.abs(mix(matrix, transform)[:, 2:stop]) ** 2 * 2 / segment.rate**2 / segment.live_time
    median = median_periodogram(np.moveaxis(power.reshape(len(power), -1, SUBSEGMENTS), 2, 0))
    frequency = frequency[2:stop].reshape(-1, SUBSEGMENTS).mean(axis=1)
    return fit_spline(frequency, median, segment.top, segment.instrument)


def improved(
    segment: Segment,
    white: FloatArray,
    noise: Noise,
    variance: VarianceMap,
    notches: list[FloatArray],
) -> Noise:
    """The spectrum of the live samples `white`, which `noise` and the `variance` have whitened."""
    frequency, ratio = subsegment_median(white, segment.rate, segment.top, segment.stride)
    power = ratio * noise(frequency)
    weights = np.tile(
        np.interp(frequency, noise.frequency, variance.gain(len(noise.frequency)))
        > Spectrum.MAPPED,
        (len(power), 1),
    ).astype(float)
    for low, high in notches:
        weights[:, (low < frequency) & (frequency < high)] = 0
    fitted = fit_spline(frequency, power, segment.top, segment.instrument, weights)
    excess = power / fitted(frequency)
    found = np.array([lines.line_bins(row) for row in excess])
    # The spline is stiff where bins are few, so an excess there must pull harder.
    red = (excess * weights > Spectrum.OUTLIER) & (np.arange(len(frequency)) < Spectrum.FIRST_BIN)
    if not (found.any() or red.any()):
        return fitted
    weights[found], weights[red] = 0, Spectrum.RED_WEIGHT
    return fit_spline(frequency, power, segment.top, segment.instrument, weights)
