"""What arrays, files and objects have in common: labelled columns, with attributes."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.io.readers import columns, conventions, dates, units
from lpfglitch.io.readers.record import Record, Scaled, Stacked

#: The most columns and rows in an array.
MAX_COLUMNS = 256
MAX_ROWS = 5_000_000_000

_HEAD = 1000  # The rows that tell a column's role. A series needs more than this.

#: Writes the input again at a path. It yields the columns by label, to be changed first.
Copier = Callable[[Path], AbstractContextManager[Mapping[str, Any]]]


@dataclass(frozen=True)
class Column:
    """One column of the input.

    Attributes:
        values: An array, or a view of a file.
        own: The attributes of this column alone.
        shared: Those of the array, table, group or file that holds it.
        time: The label and the column of its times, if it brings its own.
    """

    values: Any
    own: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(default_factory=dict)
    time: "tuple[str, Column] | None" = None

    @property
    def attributes(self) -> dict[str, Any]:
        """All that is said of it."""
        return columns.by_key(self.shared) | columns.by_key(self.own)


def record_of(
    found: Mapping[str, Column], wanted: columns.Wanted, copy: Copier | None = None
) -> Record:
    """The record of Δg, or of TDI's channels, with its times."""
    # A few parameters, saved beside the samples, are not another series.
    long = [label for label in found if len(found[label].values) >= _HEAD or columns.is_time(label)]
    labels = long if wanted.column is None and not all(map(columns.is_time, long)) else list(found)
    if wanted.column is None:
        ancillary = {name for label in labels for name in _ancillary(label, found)}
        labels = [label for label in labels if label not in ancillary or columns.is_time(label)]
    heads = [np.asarray(found[label].values[:_HEAD]) for label in labels]
    if not any(head.dtype.kind in "iuf" for head in heads):
        kinds = " and ".join(sorted({str(head.dtype) for head in heads})) or "no series"
        raise InputError(f"it holds {kinds}, not real numbers. Save the data as floats.")
    indices, clock, channels = columns.choose(labels, heads, wanted)
    names, chosen = [labels[i] for i in indices], [found[labels[i]] for i in indices]
    if any(heads[i].dtype.kind not in "iuf" for i in indices):
        raise InputError(
            f"{' or '.join(names)!r} does not hold real numbers. Give another --column."
        )
    if len(chosen[0].values) > MAX_ROWS:
        raise InputError(f"it passes the limit of {MAX_ROWS:,} samples. Split it.")
    record, *others = (_described(name, found, channels) for name in names[: len(channels) or 1])
    for other, column in zip(others, chosen[1:], strict=False):
        facts = [(len(each.values), each.fs, each.start, each.unit) for each in (record, other)]
        own_times = [each.time[1].values if each.time else () for each in (chosen[0], column)]
        if facts[0] != facts[1] or not np.array_equal(own_times[0], own_times[1]):
            raise InputError(f"{', '.join(names)} differ in length, times or unit. Align them.")
    names = [name for name in names if len(found[name].values) == len(record.values)]
    record.labels = names
    if channels:
        record.values = Stacked([each.values for each in (record, *others)])
    if copy is not None:
        record.copy = contextmanager(lambda path: _packing(copy(path), names, found))
    label, time = chosen[0].time or (
        ("", None) if clock is None else (labels[clock], found[labels[clock]])
    )
    if time is not None and (len(time.values) == len(record.values) or columns.is_time(label)):
        own = columns.by_key(time.own)
        if not re.fullmatch(conventions.CALENDARS, str(own.get("calendar", "utc")).lower()):
            raise InputError(f"{label} has the calendar {own['calendar']!r}. Use 'standard'.")
        unit = own.get("unit", own.get("units"))
        record.time_label = f"{units.split_label(label)[0]} [{unit}]" if unit else label
        if np.asarray(time.values[:1]).dtype.kind in "SUO":
            words = [
                w.decode(errors="replace") if isinstance(w, bytes) else str(w)
                for w in time.values[:]
            ]
            record.time = dates.settled([dates.readings(words, record.where)], record.where)
        else:
            record.time = conventions.unpacked(time.values, own)
    return record


def _described(label: str, found: Mapping[str, Column], channels: tuple[str, ...]) -> Record:
    """The record of one column, without its times."""
    attributes = found[label].attributes
    values = conventions.unpacked(found[label].values, attributes)
    for mask in _masks(label, found):
        values = Scaled(values, 1, mask=mask)
    record = Record(values, units.split_label(label)[1], channels=channels, labels=[label])
    return columns.describe(record, attributes)


def _packing(copy: Any, labels: list[str], found: Mapping[str, Column]) -> Iterator[list[Any]]:
    with copy as stored:
        yield [conventions.unpacked(stored[label], found[label].attributes) for label in labels]


def _ancillary(label: str, found: Mapping[str, Column]) -> list[str]:
    """The columns that one names as its ancillary variables, in its own group or above."""
    names = str(found[label].attributes.get("ancillary_variables", "")).split()
    parts = label.split("/")
    places = (  # Each column of an array has its own column in the array of flags.
        "/".join([*parts[:depth], name, *column]).strip("/")
        for name in names
        for depth in range(len(parts))
        for column in ([], parts[-1:])
    )
    return [place for place in places if place in found and place != label]


def _masks(label: str, found: Mapping[str, Column]) -> Iterator[Any]:
    """All that marks samples of a column as missing: Astropy's mask, Mojito's flags, netCDF's."""
    length = len(found[label].values)
    if (mask := found.get(f"{label}.mask")) and len(mask.values) == length:
        yield mask.values
    if mask := found.get(name := f"{label.rpartition('/')[0]}/tdi_flags".lstrip("/")):
        if len(mask.values) != length:
            raise InputError(f"{label} and its flags {name} differ in length. Align them.")
        yield mask.values
    for name in _ancillary(label, found):
        if flags := conventions.flagged(name, found[name].values, found[name].attributes):
            if len(flags) != length:
                raise InputError(f"{label} and its flags {name} differ in length. Align them.")
            yield flags


def array_columns(array: Any, name: str = "") -> dict[str, Any]:
    """The columns of an array in memory, as views, by label."""
    selections = layout(array.shape, array.dtype, name)[1]
    return {label: select(array, selection) for label, selection in selections.items()}


def select(array: Any, selection: tuple[Any, ...]) -> Any:
    """The column of an array that `layout` describes."""
    fields = array[selection[-1]] if array.dtype.names else array
    return fields[tuple(slice(None) if at is None else at for at in selection[: array.ndim])]


def holds_columns(shape: tuple[int, ...], dtype: np.dtype) -> bool:
    """Whether an array can be a series, or a table of them."""
    sides = [side for side in shape if side != 1]
    return len(sides) == 1 or (len(sides) == 2 and min(sides) <= MAX_COLUMNS and not dtype.names)


def layout(
    shape: tuple[int, ...], dtype: np.dtype, name: str = ""
) -> tuple[int, dict[str, tuple[Any, ...]]]:
    """The number of samples, and each column's index, in which None stands for the time axis."""
    if math.prod(shape) <= 1:
        fault = "one sample, which is too short" if math.prod(shape) else "no samples: it is empty"
        raise InputError(f"the array has {fault}.")
    if not holds_columns(shape, dtype):
        raise InputError(f"an array of shape {shape} is not a series. Save the data as columns.")
    axis = int(np.argmax(shape))
    places: dict[str, tuple[Any, ...]] = {
        str(k + 1): tuple(None if i == axis else min(k, side - 1) for i, side in enumerate(shape))
        for k in range(math.prod(shape) // shape[axis])
    }
    if dtype.names:
        places = {field: (*places["1"], field) for field in dtype.names if not dtype[field].shape}
    if name and len(places) == 1:
        return shape[axis], {name: places.popitem()[1]}
    return shape[axis], {f"{name}/{label}".lstrip("/"): at for label, at in places.items()}
