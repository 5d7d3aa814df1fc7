"""Steady cycles of hours to days, such as a daily one, which only a whole run resolves."""

import numpy as np
from numpy.polynomial import legendre
from scipy import fft

from lpfglitch.detection.robust import running_median
from lpfglitch.detection.tuning import WholeRun
from lpfglitch.model.arrays import FloatArray

_SIDE = 8  # bins on each side of a peak, whose median is the level that it stands on
_POINTS = 4096  # to which the samples are thinned for the fit, at least


def steady_cycles(values: FloatArray) -> FloatArray:
    """The sum of the sinusoids that stand out in one channel, in which NaN marks a gap.

    They are fitted to the changes from one stretch to the next. That whitens red noise, and
    ignores a jump across a gap.
    """
    size = max(len(values) // _POINTS, 1)

    def changes(rows: FloatArray) -> FloatArray:
        return np.diff(np.add.reduceat(rows, np.arange(0, len(values), size), axis=-1)[..., :-1])

    data, position = changes(values), np.linspace(-0.5, 0.5, len(values))
    window = np.hanning(len(data)) * np.isfinite(data)
    data, root = np.nan_to_num(data), np.sqrt(window)
    trends = changes(legendre.legvander(2 * position, 4).T[1:].astype(float))

    def fit(cycles: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The sinusoids' sum, what they leave, and the step to better numbers of `cycles`."""
        waves = np.exp(2j * np.pi * np.outer(cycles, position))
        waves = np.vstack([waves, waves * position])
        rows = np.vstack([waves.real, -waves.imag])
        design = np.vstack([changes(rows), trends])
        sizes = np.linalg.lstsq((design * root).T, data * root)[0]
        real, imaginary = sizes[: len(rows)].reshape(2, 2, -1)
        amplitude, slope = real + 1j * imaginary
        step = (slope / amplitude).imag / (2 * np.pi)
        return sizes[: len(rows)] @ rows, data - sizes @ design, step.clip(-0.5, 0.5)

    cycles = np.empty(0)
    model, left, _ = fit(cycles)
    while len(cycles) < WholeRun.SINUSOIDS and (peak := _peak(left * window)):
        cycles = np.r_[cycles, peak]
        for _ in range(3):
            cycles = cycles + fit(cycles)[2]
        model, left, _ = fit(cycles)
    return model


def _peak(windowed: FloatArray) -> int:
    """The bin that stands out most from its neighbours, or 0 if none does."""
    power = np.abs(fft.rfft(windowed)[: WholeRun.MOST_CYCLES + _SIDE]) ** 2
    level = running_median(power, 2 * _SIDE + 1)
    high = (power > WholeRun.CYCLE * level) & (np.arange(len(power)) >= WholeRun.FEWEST_CYCLES)
    return int(np.argmax(power * high))
