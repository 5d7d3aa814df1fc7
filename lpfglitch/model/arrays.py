"""The array types that the package passes around, and a user's numbers as one of them."""

from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lpfglitch.errors import InputError

FloatArray = NDArray[np.float64]
ComplexArray = NDArray[np.complex128]
BoolArray = NDArray[np.bool_]
IntArray = NDArray[np.int64]

_TIMES = (np.timedelta64, np.datetime64, timedelta, date)


def plain_numbers(values: Any, name: str) -> FloatArray:
    """Real numbers as doubles.

    NumPy alone would take a duration or a date for its count of ticks, whatever their length, and
    would drop the unit of a quantity of Astropy or Pint.

    Raises:
        InputError: If they are anything else. It calls them by `name`.
    """
    try:
        if hasattr(values, "si") or hasattr(values, "m_as"):
            raise TypeError
        array = np.asarray(values)
        kind = array.dtype.kind
        if kind == "c":
            raise TypeError
        if kind not in "mMO" or (
            kind == "O" and not any(isinstance(x, _TIMES) for x in array.flat)
        ):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be plain real numbers, in SI units.") from None
    raise InputError(
        f"{name} must be plain real numbers, not durations or dates. "
        "For seconds, divide a duration by numpy.timedelta64(1, 's')."
    )
