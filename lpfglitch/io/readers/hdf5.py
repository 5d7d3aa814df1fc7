"""HDF5, and what is built on it: netCDF 4, MATLAB 7.3, and the files of pyda, GWpy and Astropy.

The samples stay on disk until a slice is asked for.
"""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import h5py

from lpfglitch.errors import InputError
from lpfglitch.io.readers import binary, cells, challenge, columns, times, units
from lpfglitch.io.readers.contents import Column, holds_columns, layout, record_of
from lpfglitch.io.readers.record import Record

#: The deepest nesting of groups.
MAX_DEPTH = 100

_ASTROPY = ".__table_column_meta__"
_SMALL = 1 << 27  # A dataset of fewer bytes is soon read, however little of it is stored.


@dataclass(frozen=True)
class Hdf5Column:
    """One column of a dataset. The file is open only during a read."""

    source: binary.Source
    dataset: str
    length: int
    selection: tuple[Any, ...]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: slice) -> Any:
        named = cells.naming(self.source) if isinstance(self.source, Path) else nullcontext()
        with named, h5py.File(self.source, "r") as file:
            return file[self.dataset][self._at(index)]

    def __setitem__(self, index: slice, values: Any) -> None:
        with h5py.File(self.source, "r+", locking=False) as file:
            if file[self.dataset].is_virtual:  # Writing would change the files behind it.
                raise InputError(f"{self.dataset} is a virtual dataset. Copy it into a plain one.")
            file[self.dataset][self._at(index)] = values

    def _at(self, index: slice) -> tuple[Any, ...]:
        return tuple(index if at is None else at for at in self.selection)


def read_hdf5(source: binary.Source, wanted: columns.Wanted) -> Record:
    """Read the datasets, with their attributes and the single values in the groups above them."""
    with h5py.File(source, "r") as file:
        datasets = _datasets(file)
        tables = [name.removesuffix(_ASTROPY) for name in datasets if name.endswith(_ASTROPY)]
        if tables := [t for t in tables if len(tables) == 1 or str(wanted.column).startswith(t)]:
            binary.check_memory(sum(datasets[t].nbytes for t in tables[:1] if t in datasets))
            column = wanted.column and wanted.column.removeprefix(tables[0]).lstrip("/")
            wanted = replace(wanted, column=column or None)
            return binary.read_astropy(source, wanted, "hdf5", path=tables[0])
        found = _columns(source, file, datasets)
        if not found and any("MATLAB_object_decode" in each.attrs for each in datasets.values()):
            raise InputError(binary.OPAQUE)

        @contextmanager
        def copy(out: Path) -> Iterator[Mapping[str, Any]]:
            if isinstance(source, Path):
                shutil.copyfile(source, out)
            else:
                out.write_bytes(source.getvalue())
            yield {label: replace(column.values, source=out) for label, column in found.items()}

        record = record_of(found, wanted, copy)
        for dataset in (datasets[found[label].values.dataset] for label in record.labels):
            stored = dataset.id.get_storage_size()
            if (
                dataset.nbytes > max(cells.MAX_EXPANSION * stored, _SMALL)
                and not dataset.is_virtual
            ):
                raise InputError(
                    f"{dataset.name} has the shape {dataset.shape}, but stores {stored:,} bytes, "
                    f"past the limit of {cells.MAX_EXPANSION} to 1. It is empty, or nearly: "
                    "write the data again."
                )
        if record.channels:
            challenge.complete(record, file)
        return record


def _datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    names: list[str] = []

    def note(name: str) -> bool | None:
        names.append(name)
        return len(names) > binary.MAX_ENTRIES or name.count("/") >= MAX_DEPTH or None

    # Links are not followed, and the walk stops at the first name past a limit.
    if file.visit(note):
        raise InputError(
            f"it passes the limit of {binary.MAX_ENTRIES:,} entries, or of {MAX_DEPTH} levels of "
            "groups. Copy Δg to its own file."
        )
    ours = (name for name in names if not name.startswith(("#refs#", "#subsystem#")))  # MATLAB's
    return {name: file[name] for name in ours if isinstance(file[name], h5py.Dataset)}


def _columns(
    source: binary.Source, file: h5py.File, datasets: dict[str, h5py.Dataset]
) -> dict[str, Column]:
    singles: dict[str, list[str]] = {}

    @cache
    def said_in(group: str) -> dict[str, Any]:
        above = said_in(group.rpartition("/")[0]) if group else {}
        values = {name: _value(file[f"{group}/{name}"]) for name in singles.get(group, [])}
        if isinstance(sampling := file.get(f"{group}/sampling"), h5py.Group):  # Mojito's
            values |= dict(sampling.attrs)
        return above | columns.by_key(values) | columns.by_key(file[group or "/"].attrs)

    series = {}
    for name, dataset in datasets.items():
        group, _, last = name.rpartition("/")
        attributes = dataset.attrs
        if dataset.size == 1 or attributes.get("MATLAB_class") in (b"char", "char"):
            singles.setdefault(group, []).append(last)
        elif holds_columns(dataset.shape or (), dataset.dtype) and not (
            {"MATLAB_object_decode", "MATLAB_empty"} & set(attributes)
            or "not a netCDF variable" in str(attributes.get("NAME"))
            or (not dataset.size and len(datasets) > 1)
        ):
            series[name] = dataset

    found = {}
    for name, dataset in series.items():
        if dataset.external:
            raise InputError(f"{name} is stored in another file. Copy it into this one.")
        said = dict(dataset.attrs)
        if dataset.dtype.kind in "iuf" and dataset.fillvalue:
            said.setdefault("_FillValue", dataset.fillvalue)
        shared = said_in(name.rpartition("/")[0])
        length, selections = layout(dataset.shape, dataset.dtype, name)
        for label, selection in selections.items():
            values = Hdf5Column(source, name, length, selection)
            alone = len(selections) == 1
            found[label] = Column(values, said if alone else {}, shared | columns.by_key(said))
    return _pyda(found) or found


def _value(dataset: h5py.Dataset) -> Any:
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return dataset[:200].astype("<u2").tobytes().decode("utf-16-le", "replace")
    return dataset[()]


def _pyda(found: dict[str, Column]) -> dict[str, Column]:
    """The series of pyda, whose axes are groups with a unit each. Times count from its t0."""
    series = {}
    for group in (name.removesuffix("/yaxis/data") for name in found):
        if (x := found.get(f"{group}/xaxis/data")) and (y := found.get(f"{group}/yaxis/data")):
            unit = str(x.shared.get("units", "")).strip("[]")
            own = {}
            if isinstance(t0 := y.shared.get("t0"), str) and t0:
                lead = float(x.values[:1][0]) * units.time_factor(unit)
                own["start"] = times.utc_after(times.to_utc(t0), lead)
            series[group] = replace(y, own=own, time=("time", replace(x, own={"unit": unit})))
    return series
