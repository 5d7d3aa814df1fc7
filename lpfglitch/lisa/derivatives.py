"""Differentiate a function whose parameters have unknown scales.

A parameter's value says little about its scale: a merger time of 1e7 s matters to a second, and
a chirp rate of 0 to 1e-17 Hz/s. So each step is found from how the function responds.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from lpfglitch.model.arrays import FloatArray

_CHANGE = 2e-3  # The relative change that the first step aims at: a few milliradians of phase
_ROUNDING = 1e-14  # A relative change that rounding alone can make
_ACCURATE = 1e-7  # The relative error at which the search for a step ends
_SMOOTH = 1e-2  # An error below which a step that does worse has met the function's own noise
_MOST_STEPS = 30

# Fourth-order differences: the multiples of the step, and 12 times their weights. The one-sided
# ones serve at the edge of a parameter's range.
_STENCILS = [
    ((-2, -1, 0, 1, 2), (1, -8, 0, 8, -1)),
    ((0, 1, 2, 3, 4), (-25, 48, -36, 16, -3)),
    ((0, -1, -2, -3, -4), (25, -48, 36, -16, 3)),
]

#: A vector for each value of one parameter, or None outside that parameter's range.
Curve = Callable[[float], FloatArray | None]


def derivative(
    curve: Curve, value: float, centre: FloatArray, first: float | None = None
) -> tuple[FloatArray, float]:
    """The derivative of `curve` at `value`, where it equals `centre`, and its relative error.

    `first` is `first_step`, if that is known. The derivative is exactly zero if only rounding could
    tell it from zero. The error is infinite if the curve exists on neither side.
    """

    @cache
    def change(offset: float) -> FloatArray | None:
        moved = curve(value + offset) if offset else centre
        return None if moved is None else moved - centre

    size, first = float(np.linalg.norm(centre)), first or first_step(curve, value, centre)
    best, least = np.zeros_like(centre), np.inf
    # Smaller steps cure curvature and pass by a jump. Larger ones cure noise.
    for ratio, count in [(0.25, _MOST_STEPS), (4.0, 8)]:
        for step in first * ratio ** np.arange(ratio > 1, count):
            slope, error = _difference(change, step, size)
            change.cache_clear()
            if error < least and (slope.any() or least == np.inf):
                best, least = slope, error
            elif least < _SMOOTH or error == 0:
                break
            if least < _ACCURATE:
                return best, least
    return best, least


def central_difference(
    curve: Curve, value: float, centre: FloatArray, step: float
) -> tuple[FloatArray, float]:
    """The derivative from two calls, and the step to take next time.

    That is the `step` that suited the curve before, unless the curve has grown far steeper. The
    difference is one-sided at the edge of the parameter's range, and zero if neither side exists.
    """
    sides = [curve(value + step), curve(value - step)]
    ahead, behind = (centre if side is None else side for side in sides)
    change = (ahead - behind) / max(sum(side is not None for side in sides), 1)
    if np.linalg.norm(change) > 4 * _CHANGE * np.linalg.norm(centre) > 0:
        shorter = first_step(curve, value, centre)
        if shorter < step:
            return central_difference(curve, value, centre, shorter)
    return change / step, step


def _difference(change: Curve, step: float, size: float) -> tuple[FloatArray, float]:
    """The slope over this step, and its relative error as the higher differences tell it."""
    for multiples, weights in _STENCILS:
        if all(change(k * step) is not None for k in multiples):
            points = np.array([change(k * step) for k in multiples])
            slope = np.array(weights) @ points / 12
            rise, bend, third, fourth = (
                float(np.linalg.norm(each))
                for each in (slope, *(np.diff(points, order, axis=0)[0] for order in (2, 3, 4)))
            )
            if rise <= _ROUNDING * size + _ACCURATE * bend:  # Flat, or at a turning point
                return 0 * slope, 0.0
            return slope / step, fourth / (8 * rise) + (third / rise) ** 2 / 10
    return np.empty(0), np.inf


def first_step(curve: Curve, value: float, centre: FloatArray) -> float:
    """A step that changes the curve by about `_CHANGE` of its size, or as near as is linear.

    It is a power of two, so that adding it to the value rounds nothing.
    """
    step = 2.0 ** round(math.log2(abs(value) or 1) - 20)
    size, last_step, last_share = float(np.linalg.norm(centre)), 0.0, 0.0
    for _ in range(_MOST_STEPS):
        moved = ahead if (ahead := curve(value + step)) is not None else curve(value - step)
        share = np.inf if moved is None else float(np.linalg.norm(moved - centre)) / (size or 1)
        grown = step > last_step > 0 and last_share > 100 * _ROUNDING
        if grown and not np.sqrt(step / last_step) < share / last_share < np.inf:
            return last_step  # The parameter moves only a faint part of the curve.
        if (size == 0 and moved is not None) or _CHANGE / 4 < share < 2 * _CHANGE:
            break
        if step < last_step and share < _CHANGE:  # Below a jump, or back from too far
            break
        last_step, last_share = step, share
        factor = 1e-3 if share > 0.3 else _CHANGE / max(share, _CHANGE / 1000)
        step = max(step * 2.0 ** round(math.log2(factor)), 4 * math.ulp(value))
    return step
