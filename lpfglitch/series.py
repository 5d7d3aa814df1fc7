"""An evenly sampled record of Δg, of TDI, or of an auxiliary channel."""

import math
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Protocol

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray

DAY = 86400.0
#: Where a fact about TDI can come from, and how to say so.
ORIGINS = {
    "stated": "as stated",
    "file": "from the file",
    "measured": "measured from the data",
    "assumed": "assumed",
}
#: The frequency of LISA's lasers, unless a file or the user gives another [Hz].
LASER_FREQUENCY = 2.816e14


class Samples(Protocol):
    """A one-dimensional array, or a view of a file that reads only the slice asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, index: slice, /) -> Any: ...


@dataclass(frozen=True)
class TdiMetadata:
    """What is known of TDI data before a sample is looked at. What nothing states is left empty.

    Attributes:
        generation: 1 or 2, as the file states it. The Data Challenge's 1.5 is 1.
        arms: The constant light travel times of the links 12, 23, 31, 13, 32 and 21 [s].
        orbits: Or, if they change: times on the data's clock [s], and those six at each of them.
        unit: What the data were converted from: "Hz", "rad", "cycles", or "fractional frequency".
        unit_origin: Who said so: "stated" for the user, "file", or "assumed" for nobody.
        laser_frequency: What data in Hz or phase were divided by [Hz].
    """

    generation: int | None = None
    arms: tuple[float, ...] | None = None
    orbits: tuple[tuple[float, ...], tuple[tuple[float, ...], ...]] | None = field(
        default=None, repr=False
    )
    unit: str = "fractional frequency"
    unit_origin: str = "assumed"
    laser_frequency: float | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """Evenly sampled data: Pathfinder's Δg, LISA's TDI, or an auxiliary channel.

    Attributes:
        values: Δg [m/s²], TDI in fractional frequency, or values in `unit`. They are NaN or masked
            where missing. Long files stay on disk: use `read`.
        fs: Sampling rate [Hz].
        start: UTC of the first sample, if it is known.
        name: What the `run` column of a catalog calls this record.
        simulated: Whether the record is known to be a simulation.
        channels: For TDI, the name of each column of `values`, such as X, Y and Z.
        t0: The first sample's time on the data's own clock [s], which `time_s` and LISA's orbits
            go by.
        tdi: For TDI, what its file says of the instrument.
        unit: For an auxiliary channel, such as a temperature, its unit. Empty for Δg and TDI.
    """

    values: Samples
    fs: float
    start: datetime | None = None
    name: str = "series"
    simulated: bool = False
    channels: tuple[str, ...] = ()
    t0: float = 0.0
    tdi: TdiMetadata = TdiMetadata()
    unit: str = ""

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
        """Samples `first` to `stop` as doubles, with a row for each of any `channels`.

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
