"""Monotonic rational-quadratic splines (Durkan et al. 2019, Sec. 3.1), parametrised as in Pyro.

Each maps the interval ±`BOUND` onto itself.
"""

from functools import cache

import numpy as np

from lpfglitch.model.arrays import FloatArray, IntArray

# Pyro's defaults
BOUND = 3.0
_LEAST_SHARE = 1e-3  # of the interval, for the width or the height of a bin
_LEAST_SLOPE = 1e-3

_X, _Y = 0, 1


class Splines:
    """Many splines with the same number of bins.

    Args:
        parameters: A row for each spline: the unnormalised widths of its bins, then their heights,
            then the slopes at the knots between them. They must be small enough to exponentiate.
    """

    def __init__(self, parameters: FloatArray) -> None:
        count, bins = len(parameters), (parameters.shape[1] + 1) // 3
        positive = np.exp(parameters)
        running_sum, floor = _layout(bins)
        sums = positive[:, : 2 * bins] @ running_sum  # x and y, each from 0 to a total
        #: x, y and the slope, at each knot of each spline
        self.knots = np.zeros((3, count, bins + 1))
        np.multiply(sums, 2 * BOUND * (1 - bins * _LEAST_SHARE) / sums[..., -1:], self.knots[:2])
        np.log1p(positive[:, 2 * bins :], self.knots[2, :, 1:-1])
        self.knots += floor

    def forward(self, x: FloatArray, which: IntArray) -> tuple[FloatArray, FloatArray]:
        """y and dy/dx at each `x` within the bounds, on the spline whose row is `which`."""
        left, step = self._bin(x, which, _X)
        start, mean = left[2], step[_Y] / step[_X]
        excess = start - mean
        t = (x - left[_X]) / step[_X]
        bend = (excess + excess + step[2]) * (t - t * t)
        denominator = mean + bend
        y = left[_Y] + step[_Y] * t * (start - excess * t) / denominator
        return y, (mean / denominator) ** 2 * (start + step[2] * t - bend)

    def inverse(self, y: FloatArray, which: IntArray) -> FloatArray:
        """x at each `y` within the bounds, on the spline whose row is `which`."""
        left, step = self._bin(y, which, _Y)
        start, mean, rise = left[2], step[_Y] / step[_X], y - left[_Y]
        b = step[_Y] * start - rise * (2 * (start - mean) + step[2])
        a, c = step[_Y] * mean - b, -mean * rise
        return left[_X] + step[_X] * 2 * c / (-b - np.sqrt(b * b - 4 * a * c))

    def _bin(self, values: FloatArray, which: IntArray, axis: int) -> tuple[FloatArray, FloatArray]:
        """The knot that starts each value's bin, and the change from there to the next knot."""
        # With the splines laid side by side, one search finds every bin. It passes over the two
        # outer knots of each, so that the bounds belong to the outer bins.
        spacing = 4 * BOUND
        offsets = np.arange(0, spacing * self.knots.shape[1], spacing)
        inner = self.knots[axis, :, 1:-1] + offsets[:, None]
        index = inner.ravel().searchsorted(values + offsets[which]) + (which + which)
        knots = self.knots.reshape(3, -1)
        left = knots.take(index, 1)
        return left, knots.take(index + 1, 1) - left


@cache
def _layout(bins: int) -> tuple[FloatArray, FloatArray]:
    """Matrices that sum the widths and the heights up to each knot, and the least of each knot."""
    running_sum = np.zeros((2, 2 * bins, bins + 1))
    running_sum[_X, :bins] = running_sum[_Y, bins:] = np.tri(bins + 1, bins, -1).T
    places = BOUND * (2 * _LEAST_SHARE * np.arange(bins + 1) - 1)
    slopes = np.r_[1 - _LEAST_SLOPE, np.full(bins - 1, _LEAST_SLOPE), 1 - _LEAST_SLOPE]
    return running_sum, np.array([places, places, slopes])[:, None]
