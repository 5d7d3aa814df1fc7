"""Call a user's `signal(frequency, **parameters)`, and fit it linearly."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.lisa.derivatives import Curve, derivative
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray

Signal = Callable[..., Any]

_ROUGH = 0.03  # The relative error from which a derivative is refused
_DEGENERATE = 1e-6  # A scaled singular value above this is kept, however noisy the derivatives


def checked_parameters(signal: Any, parameters: Any) -> dict[str, float]:
    """The values as floats, if the signal can be called with them."""
    if not callable(signal):
        raise InputError("signal must be a function, called as signal(frequency, **parameters).")
    if not (isinstance(parameters, Mapping | pd.Series) and len(parameters)):
        raise InputError("parameters must be a dict of the signal's arguments and their values.")
    for name, value in parameters.items():
        number = np.asarray(value)
        if number.ndim or number.dtype.kind not in "iuf" or not np.isfinite(number):
            raise InputError(
                f"parameter {name} must be one finite real number, not {value!r}. Give what is "
                "not fitted to the signal with functools.partial."
            )
    values = {name: float(value) for name, value in parameters.items()}
    try:
        with suppress(ValueError):  # Compiled functions may have no signature.
            inspect.signature(signal).bind(None, **values)
    except TypeError as error:
        raise InputError(f"signal(frequency, **parameters) can't be called: {error}.") from None
    return values


def channels_of(
    signal: Signal, frequency: FloatArray, values: Mapping[str, float], names: Sequence[str]
) -> ComplexArray:
    """What the signal returns, as (channel, frequency), for the channels of these `names`."""
    with np.errstate(all="ignore"):
        result = signal(frequency, **values)
    with suppress(KeyError, TypeError, ValueError):
        by_name = isinstance(result, Mapping | pd.DataFrame)
        result = np.array([result[name] for name in names] if by_name else result, ndmin=2)
    shape, wanted = getattr(result, "shape", None), (len(names), len(frequency))
    if shape not in (wanted, wanted[::-1]) or result.dtype.kind not in "iufc":
        raise InputError(
            f"signal must return the channels {', '.join(names)} as numbers of shape "
            f"{wanted}, not {shape or type(result).__name__}."
        )
    return np.asarray(result if shape == wanted else result.T)


def along(
    vector: Callable[[dict[str, float]], FloatArray], values: dict[str, float], name: str
) -> Curve:
    """A function of all parameters, as a curve along one of them."""

    def curve(value: float) -> FloatArray | None:
        with suppress(Exception):  # However a user's function refuses a value outside its range
            return vector(values | {name: value})
        return None

    return curve


def smooth_slope(
    curve: Curve, name: str, value: float, centre: FloatArray, first: float | None
) -> tuple[FloatArray, float]:
    """The `derivative` by a parameter and its relative error, if there is one."""
    slope, error = derivative(curve, value, centre, first)
    if error > _ROUGH:
        raise InputError(
            f"signal is not a smooth function of {name} near {value:g}. Fix that "
            "parameter with functools.partial, and leave it out of `parameters`."
        )
    return slope, error


@dataclass(frozen=True, eq=False)
class Errors:
    """What whitened derivatives say of the parameters.

    Attributes:
        root: A column for each direction that the data determine: the step of 1σ along it.
        known: Which of the singular directions those are.
        lost: The parameters that change along some other direction too.
        doubts: What a user should be warned of.
    """

    root: FloatArray
    known: BoolArray
    lost: BoolArray
    doubts: list[str]

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        norms: FloatArray,
        singular: FloatArray,
        right: FloatArray,
        errors: Sequence[float],
    ) -> Self:
        """From the derivatives' `norms`, their SVD at unit length, and their relative `errors`."""
        doubt = 3 * np.linalg.norm(right * errors, axis=1)
        known = singular > np.clip(doubt, 1e-12, _DEGENERATE)
        lost, doubts = (right[known] ** 2).sum(axis=0) < 1 - 1e-6, []
        if lost.any():
            doubts.append(
                f"the data can't determine {', '.join(compress(names, lost))}: the signal "
                "does not depend on them, or only in combination. Fix one with functools.partial."
            )
        if (singular < doubt)[known].any():
            doubts.append(
                f"the signal's numerical noise, worst in {names[int(np.argmax(errors))]}, is as "
                "large as what tells some parameters apart. Their errors may be too small."
            )
        return cls(right[known].T / singular[known] / norms[:, None], known, lost, doubts)

    @property
    def sigma(self) -> FloatArray:
        """Each parameter's statistical error."""
        return np.where(self.lost, np.inf, np.linalg.norm(self.root, axis=1))
