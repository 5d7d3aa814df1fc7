"""An evenly sampled record of differential acceleration."""

import math
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Protocol

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray

DAY = 86400.0


class Samples(Protocol):
    """A one-dimensional array, or a view of a file that reads only the slice asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: slice, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Series:
    """Differential acceleration Δg, sampled evenly.

    Attributes:
        values: Δg [m/s²], NaN or masked where missing. Long files stay on disk: use `read`.
        fs: Sampling rate [Hz].
        start: UTC of the first sample, if it is known.
        name: What the `run` column of a catalog calls this record.
        simulated: Whether the record is known to be a simulation.
        channels: For data other than Δg, the name of each column of `values`, such as X, Y and Z.
        t0: The first sample's time on the data's own clock [s], by which LISA's orbits are read.
    """

    values: Samples
    fs: float
    start: datetime | None = None
    name: str = "series"
    simulated: bool = False
    channels: tuple[str, ...] = ()
    t0: float = 0.0

    def __post_init__(self) -> None:
        try:
            fs = _in_hertz(self.fs)
        except (TypeError, ValueError):
            fs = math.nan
        if not (math.isfinite(fs) and fs > 0):
            raise InputError(f"the sampling rate must be a positive number of Hz, not {self.fs}")
        object.__setattr__(self, "fs", fs)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def duration(self) -> float:
        """Length of the record, gaps included [s]."""
        return len(self) / self.fs

    def read(self, first: int = 0, stop: int | None = None) -> FloatArray:
        """Samples `first` to `stop` as doubles [m/s²], with a row for each of any `channels`.

        It may be a view: don't change it.
        """
        part = self.values[first:stop]
        values = np.asarray(part, dtype=np.float64)
        if isinstance(mask := getattr(part, "mask", None), np.ndarray):  # NumPy's or Astropy's
            values = np.where(mask, np.nan, values)
        return values.T


def _in_hertz(rate: Any) -> float:
    """A number, or a quantity of Astropy or Pint."""
    if hasattr(rate, "to_value"):
        return float(rate.to_value("Hz"))
    return float(rate.m_as("Hz") if hasattr(rate, "m_as") else rate)
