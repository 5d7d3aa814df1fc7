"""What a file says about itself, and how that and the user's options make a Series."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.io.readers import dates, times, units
from lpfglitch.io.readers.cells import key
from lpfglitch.io.readers.phase import Derivative
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.model.constellation import KNOT_SPACING
from lpfglitch.series import LASER_FREQUENCY, Samples, Series, TdiMetadata

#: The names of a column that numbers the rows.
COUNTER = re.compile(r"|index|idx|i|n|no|row|sample|unnamed_0")
#: The names of a column of Δg.
DG = re.compile(r"(d|δ|delta)_?g")


@dataclass(eq=False)
class Record:
    """The content of a file or an object, as it stands there.

    Attributes:
        values: The samples, in `unit`.
        unit: Their unit, or "" for m/s².
        fs: The stated sampling rate [Hz].
        start: The stated time of the first sample, as a datetime, ISO text or GPS seconds.
        time: The time of each sample, as seconds, datetime64, timedelta64 or `dates.Ambiguous`.
        time_label: What those times are called, which may tell their unit and clock.
        simulated: Whether the file says that it is a simulation.
        where: Names a row, counted from 0, as the user would look for it.
        channels: For TDI, the name of each column of `values`.
        labels: What the input calls the columns that were taken, and then any other channels
            of the same TDI data.
        t0: The stated time of the first sample, if it is a number [s].
        tdi: What the input says of LISA.
        laser_frequency: That which the input states [Hz].
        orbits: The six light travel times as a function of time, if the input gives a formula.
        copy: Writes the input again at a path. It yields those columns, to be changed first.
    """

    values: Samples
    unit: str = ""
    fs: float | None = None
    start: object = None
    time: Any = None
    time_label: str = ""
    simulated: bool = False
    where: Callable[[int], str] = "row {} (from 0)".format
    channels: tuple[str, ...] = ()
    labels: Sequence[str] = ()
    t0: float = 0.0
    tdi: TdiMetadata = field(default_factory=TdiMetadata)
    laser_frequency: Any = None
    orbits: Callable[[FloatArray], FloatArray] | None = None
    copy: Callable[[Path], AbstractContextManager[Sequence[Any]]] | None = None

    @cached_property
    def grid(self) -> times.Grid | None:
        """Where the rows lie among even samples, if they have times."""
        return None if self.time is None else times.even_grid(self._seconds, self.where)

    def conversion(
        self, unit: str | None, laser_frequency: float | None
    ) -> tuple[float, TdiMetadata, str]:
        """What turns the values into m/s², or fractional frequency or its time integral [s].

        The arguments overrule the record's own. The metadata say what was used. Last comes the
        unit of an auxiliary channel, which keeps its own.
        """
        text = self.unit if unit is None else str(unit)
        if self.channels:
            (factor, name), own = units.tdi_unit(text), ""
        else:
            names = [key(units.split_label(x)[0].rpartition("/")[2]) for x in self.labels]
            stated, of_dg = unit is not None, any(map(DG.fullmatch, names))
            (factor, own), name = units.channel_unit(text, stated=stated, of_dg=of_dg), ""
        carrier = name in ("Hz", "rad", "cycles")
        if laser_frequency is not None and not carrier:
            raise InputError(
                "a laser frequency converts TDI in Hz or in phase, and these data are not known "
                "to be either. Give --unit Hz, rad or cycles, or leave out --laser-frequency."
            )
        if not (self.channels and text):
            return factor, self.tdi, own
        origin = "file" if unit is None else "stated"
        used = replace(self.tdi, unit=name, unit_origin=origin)
        if not carrier:
            return factor, used, own
        given = (laser_frequency, self.laser_frequency, LASER_FREQUENCY)
        laser = units.in_unit(next(each for each in given if each is not None), "Hz")
        if not 1e13 < laser < 1e16:
            raise InputError(
                f"no laser has {laser:g} Hz. Give --laser-frequency in Hz, as in 2.816e14."
            )
        factor /= laser * (2 * math.pi if name == "rad" else 1)
        return factor, replace(used, laser_frequency=laser), own

    def series(
        self,
        *,
        name: str,
        fs: float | None,
        start: datetime | str | None,
        unit: str | None = None,
        laser_frequency: float | None = None,
    ) -> Series:
        """The record on an even grid. `fs` must agree with it, and the others overrule it."""
        if len(self.values) == 0:
            raise InputError("there are no samples: the data are empty.")
        fs = None if fs is None else units.in_unit(fs, "Hz")
        values, t0 = self.values, self.t0
        factor, tdi, own = self.conversion(unit, laser_frequency)
        if factor != 1:
            values = Scaled(values, factor)
        if isinstance(self.time, dates.Ambiguous):
            stated = start or (self.start if isinstance(self.start, str) else None)
            self.time = self.time.starting(times.to_utc(stated) if stated else None)
        rate = self.fs
        if grid := self.grid:
            values = Gapped(values, grid) if len(grid.samples) > 1 else values
            # A column that counts the samples shows the missing ones, but gives no rate.
            if not (grid.fs == 1 and COUNTER.fullmatch(key(self.time_label))):
                rate, t0 = self._rate(grid.fs, len(values)), float(self._seconds[:1][0]) or t0
        if rate is None:
            if fs is None:
                raise InputError(
                    "the data have no rate and no times. Give the rate, as in --fs 10."
                )
            rate = fs
        elif fs is not None and not math.isclose(fs, rate, rel_tol=1e-4):
            raise InputError(
                f"--fs is {fs:g} Hz, but the data's own rate is {rate:g} Hz. Leave out --fs."
            )
        first = self._start() if start is None else times.to_utc(start)
        series = Series(
            values, float(rate), first, name, self.simulated, self.channels, t0, tdi, own
        )
        if tdi is not self.tdi and tdi.unit in ("rad", "cycles"):  # A Series is converted once.
            series = replace(series, values=Derivative(values, series.fs))
        if self.orbits:
            knots = t0 + KNOT_SPACING * np.arange(-1, series.duration / KNOT_SPACING + 2)
            orbits = tuple(knots.tolist()), tuple(map(tuple, self.orbits(knots).tolist()))
            series = replace(series, tdi=replace(tdi, arms=None, orbits=orbits))
        return series

    def _rate(self, inferred: float, count: int) -> float:
        """The stated rate, if it keeps `count` samples within one of their times [Hz]."""
        if self.fs is None:
            return inferred
        conflict = f"the stated rate is {self.fs:.10g} Hz, but the times give {inferred:.10g} Hz."
        if not math.isclose(self.fs, inferred, rel_tol=1e-4):
            raise InputError(f"{conflict} Correct one of them.")
        if math.isclose(self.fs, inferred, rel_tol=1 / count):
            return self.fs
        warnings.warn(f"{conflict} They drift apart, so the times are followed.", stacklevel=2)
        return inferred

    @cached_property
    def _seconds(self) -> Samples:
        head = np.asarray(self.time[:1])
        if len(self.time) != len(self.values) or head.dtype.kind not in "iufmM":
            raise InputError(
                f"there are {len(self.values):,} samples, and {len(self.time):,} times of type "
                f"{head.dtype}. Give each sample one time, as seconds or a date."
            )
        if head.dtype.kind in "mM":
            seconds = (self.time[:] - head[0]) / np.timedelta64(1, "s")
            dated = head.dtype.kind == "M" and not np.isnat(head[0])
            return times.with_leap_seconds(seconds, times.to_utc(head[0])) if dated else seconds
        name, unit = units.split_label(self.time_label)
        if re.search(r"\.jd[12]$", name):
            raise InputError(
                "Astropy left out the time scale and the units. Write with serialize_meta=True."
            )
        # In days, a step of up to 40 s would pass for a rate above 2 kHz.
        tiny = (
            len(self.time) > 1
            and 0 < np.median(np.diff(np.asarray(self.time[:100], dtype=float))) < 5e-4
        )
        named = re.fullmatch("utc|date(time)?|m?jd", name.lower())
        if not unit and (named or tiny) and 1e4 < head[0] < 1e7:
            raise InputError(
                f"the time {head[0]:g} looks like a count of days, as a spreadsheet's or MJD. "
                "Save times as seconds, in a column called 'time [s]', or as ISO dates."
            )
        seconds = Scaled(self.time, units.time_factor(unit))
        epoch = times.epoch_of(self.time_label)
        return (
            times.with_leap_seconds(seconds, epoch)
            if epoch and epoch != times.GPS_EPOCH
            else seconds
        )

    def _start(self) -> datetime | None:
        """The first time if it is a date, or else the stated start."""
        # LISA's simulators count from epochs of their own, so there a bare number is no date.
        if self.time is not None:
            if (head := np.asarray(self.time[:1])).dtype.kind == "M":
                return times.to_utc(head[0])
            first = float(self._seconds[:1][0])
            if dated := times.start_from(first, self.time_label, guess=not self.channels):
                return dated
        if isinstance(self.start, int | float):
            return times.start_from(self.start, "", guess=not self.channels)
        try:
            return times.to_utc(self.start) if self.start else None
        except InputError:
            raise InputError(
                f"the stated start, {str(self.start)[:40]!r}, is no date, or could be two. "
                "Give --start, as in 2017-02-13T08:00:00."
            ) from None


@dataclass(frozen=True, eq=False)
class Scaled:
    """Stored numbers times a factor, plus an offset, computed slice by slice.

    Those among `fills`, outside the `valid` range, or true in `mask` are missing. Integers are
    first taken as of the type `meant`, if they are stored with the wrong sign.
    """

    values: Any
    factor: float
    offset: float = 0.0
    fills: Sequence[float] = ()
    valid: tuple[float, float] = (-math.inf, math.inf)
    mask: Samples | None = None
    meant: np.dtype | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: slice) -> FloatArray:
        stored = np.asarray(self.values[index], self.meant)
        values = stored.astype(float) * self.factor
        if self.offset:
            values += self.offset
        if self.fills:  # A fill value may be stated more finely than it is stored.
            fills = np.array(self.fills, stored.dtype if stored.dtype.kind == "f" else float)
            values[np.isin(stored, fills)] = np.nan
        if self.valid != (-math.inf, math.inf):
            values[(stored < self.valid[0]) | (stored > self.valid[1])] = np.nan
        if self.mask is not None:
            values[np.asarray(self.mask[index], dtype=bool)] = np.nan
        return values

    def __setitem__(self, index: slice, values: FloatArray) -> None:
        """Store values in the same way. In place of NaN, the stored number stays."""
        stored = np.asarray(self.values[index])
        old, new = np.asarray(stored, self.meant), (values - self.offset) / self.factor
        if old.dtype.kind in "iu":
            new = np.rint(new).clip(np.iinfo(old.dtype).min, np.iinfo(old.dtype).max)
        new = np.where(np.isfinite(new), new, old).astype(old.dtype)
        self.values[index] = new.astype(stored.dtype, copy=False)


@dataclass(frozen=True, eq=False)
class Stacked:
    """Channels side by side, slice by slice."""

    channels: Sequence[Samples]

    def __len__(self) -> int:
        return len(self.channels[0])

    def __getitem__(self, index: slice) -> FloatArray:
        return np.array([channel[index] for channel in self.channels], dtype=float).T


@dataclass(frozen=True, eq=False)
class Gapped:
    """The rows of a table on their even grid, with NaN where rows are missing."""

    values: Samples
    grid: times.Grid

    def __len__(self) -> int:
        return int(self.grid.samples[-1] + self.grid.rows[-1] - self.grid.rows[-2])

    def __getitem__(self, index: slice) -> FloatArray:
        row, present = self.rows(np.arange(*index.indices(len(self))))
        first, stop = (row.min(), row.max() + 1) if len(row) else (0, 1)
        stored = np.asarray(self.values[first:stop])
        filled = np.full((len(present), *stored.shape[1:]), np.nan)
        filled[present] = stored[row - first]
        return filled

    def rows(self, sample: IntArray) -> tuple[IntArray, BoolArray]:
        """The rows that hold these samples, and which of the samples have one."""
        stretch = np.searchsorted(self.grid.samples, sample, side="right") - 1
        row = sample + (self.grid.rows[:-1] - self.grid.samples)[stretch]
        present = row < self.grid.rows[stretch + 1]
        return row[present], present
