"""Binary files other than HDF5, each through its own library. Only .npy stays on disk."""

import io
import json
import math
import re
import shutil
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from lpfglitch.errors import InputError
from lpfglitch.io.readers import cells, times, units
from lpfglitch.io.readers.columns import Wanted, is_time
from lpfglitch.io.readers.contents import Column, array_columns, layout, record_of, select
from lpfglitch.io.readers.objects import columns_of
from lpfglitch.io.readers.record import Record

#: The most groups and arrays in a file.
MAX_ENTRIES = 100_000

OPAQUE = (
    "it holds objects that only MATLAB can open, and no plain array. Export XML with "
    "save(obj, 'run.xml'), or text with export(obj, 'run.txt')."
)
_FITS_CLOCK = re.compile("TIME(SYS|UNIT|ZER|OFFS)|M?JDREF|DATEREF")  # They hold for each table.
_NETCDF_FILL = 9.969209968386869e36  # What the library writes where no value was.

#: A file, or what came out of a packed one.
Source = Path | io.BytesIO


@dataclass(frozen=True)
class NpyColumn:
    """One column of a .npy file. It is mapped only during a read, so nothing stays resident."""

    path: Path
    length: int
    selection: tuple[Any, ...]

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: slice) -> Any:
        with cells.naming(self.path), _library():
            return np.array(select(npy.open_memmap(self.path, "r"), self.selection)[index])

    def __setitem__(self, index: slice, values: Any) -> None:
        select(npy.open_memmap(self.path, "r+"), self.selection)[index] = values


def check_memory(size: int) -> None:
    """Refuse a file that is read whole, and takes `size` bytes in memory."""
    if size > 8 * times.MAX_SAMPLES:
        raise InputError("its arrays pass the limit of 4 GB in memory. Save them as .npy or HDF5.")


def read_npy(source: Source, wanted: Wanted) -> Record:
    """Read an array of samples, of columns, or of named fields."""
    if isinstance(source, io.BytesIO):
        array = _array(source, source.getbuffer().nbytes)
        return _in_memory(array, wanted, lambda file: np.save(file, array))
    with source.open("rb") as file:
        length, selections = layout(*_header(file, source.stat().st_size))

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        shutil.copyfile(source, out)
        yield {label: NpyColumn(out, length, at) for label, at in selections.items()}

    found = {label: Column(NpyColumn(source, length, at)) for label, at in selections.items()}
    return record_of(found, wanted, copy)


def read_npz(source: Source, wanted: Wanted) -> Record:
    """Read the arrays of an archive, with its single values as the rate, start and unit."""
    arrays = {}
    with _library(), zipfile.ZipFile(source) as archive:
        members = [info for info in archive.infolist() if info.filename.endswith(".npy")]
        if not members:
            raise InputError(cells.WORKBOOK)
        if len(members) > MAX_ENTRIES:
            raise InputError(f"it passes the limit of {MAX_ENTRIES:,} arrays. Save Δg on its own.")
        check_memory(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as file:
                name = member.filename[:-4]
                arrays[name] = _array(file, member.file_size, repr(name))
    if len(arrays) == 1:
        layout(arrays[name].shape, arrays[name].dtype)  # Says why a lone array is no series.
    return _in_memory(arrays, wanted, lambda file: np.savez(file, **arrays))


def read_matlab(source: Source, wanted: Wanted) -> Record:
    """Read the plain arrays and structs of a MAT-file before version 7.3."""
    from scipy.io import matlab

    with _library(), warnings.catch_warnings(action="ignore"), _opened(source) as file:
        with suppress(TypeError):  # SciPy cannot list an opaque object.
            check_memory(8 * sum(math.prod(shape) for _, shape, _ in matlab.whosmat(file)))
        file.seek(0)
        loaded = matlab.loadmat(file)
    opaque = (matlab.MatlabOpaque, matlab.MatlabObject, matlab.MatlabFunction)
    arrays = {
        name: array
        for name, array in loaded.items()
        if isinstance(array, np.ndarray) and name[:2] != "__" and not isinstance(array, opaque)
    }
    if any(isinstance(array, opaque) for array in loaded.values()) and not columns_of(arrays):
        raise InputError(OPAQUE)
    return _in_memory(
        arrays, wanted, lambda out: matlab.savemat(out, arrays, long_field_names=True)
    )


def read_netcdf3(source: Source, wanted: Wanted) -> Record:
    """Read classic netCDF. Version 4 is HDF5."""
    from scipy.io import netcdf_file

    with _library(), _opened(source) as raw:
        file = netcdf_file(io.BytesIO(raw.read()), mmap=False)
    found = {}
    for name, variable in file.variables.items():
        own = {"_FillValue": _NETCDF_FILL} | variable._attributes
        for label, column in columns_of({name: variable.data}).items():
            found[label] = replace(column, own=own, shared=file._attributes)

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        with _opened(source) as raw:
            out.write_bytes(raw.read())
        with netcdf_file(out, "a", mmap=False) as new:
            columns = columns_of({name: each.data for name, each in new.variables.items()})
            yield {label: column.values for label, column in columns.items()}

    return record_of(found, wanted, copy)


def read_fits(source: Source, wanted: Wanted) -> Record:
    """Read the tables of a FITS file. Of several, each column is named with its table's name."""
    from astropy.io import fits

    found, places = {}, {}
    with _astropy(source) as file:
        parts = fits.open(file, memmap=False)
        tables = [part for part in parts if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        names = [table.name for table in tables]
        for table in tables:
            index = parts.index(table)
            name = table.name if table.name and names.count(table.name) == 1 else f"HDU{index}"
            for label, column in _fits_columns(table, parts[0].header).items():
                whole = f"{name}/{label}" if len(tables) > 1 else label
                found[whole], places[whole] = column, (index, label)
    if not tables:
        raise InputError("the FITS file holds no table, or is cut off. Save the series as a table.")

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        with _opened(source) as file, fits.open(file, memmap=False) as new:
            stored = {}
            for whole in record.labels:
                index, label = places[whole]
                fields = {name: new[index].data[name] for name in new[index].columns.names}
                arrays = (array_columns(x, name) for name, x in fields.items() if name in label)
                stored[whole] = next(views[label] for views in arrays if label in views)
            yield stored
            summed = any("CHECKSUM" in part.header for part in new)
            new.writeto(out, output_verify="ignore", overwrite=True, checksum=summed)

    record = record_of(found, wanted, copy)
    return record


def read_astropy(source: Source, wanted: Wanted, form: str, **options: Any) -> Record:
    """Read a table in another of Astropy's formats, with its units, masks and times."""
    from astropy.table import Table

    with _astropy(source) as file:
        table = Table.read(_hdf5(file) if form == "hdf5" else file, format=form, **options)

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        yield {name: np.asarray(table[name]) for name in table.colnames}
        extra = {"serialize_meta": True} if form == "hdf5" else {}
        table.write(str(out), format=form, overwrite=True, **extra, **options)

    return record_of(columns_of(table), wanted, copy)


def read_parquet(source: Source, wanted: Wanted) -> Record:
    """Read a table as pandas, Astropy or Arrow wrote it."""
    import pyarrow as pa
    from pyarrow import parquet

    with _library(), _opened(source) as raw:
        file = parquet.ParquetFile(raw)
        check_memory(8 * file.metadata.num_rows * file.metadata.num_columns)
        if b"table_meta_yaml" in (file.schema_arrow.metadata or {}):
            return read_astropy(source, wanted, "parquet")
        table = file.read()
    notes = {k.decode(errors="replace"): v for k, v in (table.schema.metadata or {}).items()}
    notes |= json.loads(notes.get("PANDAS_ATTRS", "{}"))
    own = {
        f.name: {k.decode(errors="replace"): v for k, v in (f.metadata or {}).items()}
        for f in table.schema
    }
    found = columns_of(table.to_pandas())
    found = {n: replace(c, own=own.get(n, {}), shared=notes) for n, c in found.items()}

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        new = {name: np.array(found[name].values) for name in record.labels}
        yield new
        columns = [
            pa.array(new[f.name], f.type, from_pandas=True, safe=False)
            if f.name in new
            else table[f.name]
            for f in table.schema
        ]
        parquet.write_table(pa.Table.from_arrays(columns, schema=table.schema), out)

    record = record_of(found, wanted, copy)
    return record


def _fits_columns(table: Any, primary: Any) -> dict[str, Column]:
    """The columns of one table. Astropy reads its clock, but for the keywords handled here."""
    from astropy.table import Table

    header = table.header
    header.extend((card for card in primary.cards if _FITS_CLOCK.match(card.keyword)), unique=True)
    for name in ("MJDREF", "JDREF"):
        if f"{name}I" in header:
            header[name] = header[f"{name}I"] + header.get(f"{name}F", 0)
    time_unit = header.get("TIMEUNIT", "s")
    for column in table.columns:
        if column.name.upper() == "TIME" and not column.unit and {"MJDREF", "TIMEUNIT"} & {*header}:
            column.unit = time_unit
    # With no clock in the header, Astropy would count a TIME column from the year 1858.
    dated = any(re.match("TREFPOS|TIMESYS|M?JDREF|DATEREF", key) for key in header)
    found = columns_of(Table.read(table, astropy_native=dated))
    zero = header.get("TIMEZERO", header.get("TIMEZERI", 0) + header.get("TIMEZERF", 0))
    if offset := (header.get("TIMEOFFS") or zero) * units.time_factor(time_unit):
        for label in filter(is_time, found):
            step = units.time_factor(found[label].own.get("unit", ""))
            found[label] = replace(
                found[label], own={**found[label].own, "add_offset": offset / step}
            )
    return found


@contextmanager
def _astropy(source: Source) -> Iterator[IO[bytes]]:
    with (
        _library(),
        times.astropy_offline(),
        warnings.catch_warnings(action="ignore"),
        _opened(source) as file,
    ):
        yield file


def _hdf5(file: IO[bytes]) -> Any:
    import h5py

    return h5py.File(file)


def _in_memory(data: Any, wanted: Wanted, save: Callable[[IO[bytes]], None]) -> Record:
    """The record in plain arrays. Its columns are views of them, so `save` writes any change."""
    found = columns_of(data)

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        yield {label: column.values for label, column in found.items()}
        with out.open("wb") as file:
            save(file)

    return record_of(found, wanted, copy)


def _opened(source: Source) -> IO[bytes]:
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source.getvalue())


@contextmanager
def _library() -> Iterator[None]:
    """Libraries fail in many ways on a damaged file. `cells.naming` words an EOFError."""
    try:
        yield
    except (InputError, OSError, ImportError):
        raise
    except Exception as error:
        raise EOFError(f"{error!s:.200}") from None


def _array(file: IO[bytes], size: int, name: str = "it") -> Any:
    _header(file, size, name)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _header(file: IO[bytes], size: int, name: str = "it") -> tuple[tuple[int, ...], np.dtype]:
    with _library():
        old = npy.read_magic(file) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError(
            f"{name} holds pickled Python objects, which could run code and are never loaded. "
            "Save a plain array of numbers."
        )
    if min(shape, default=0) < 0 or file.tell() + math.prod(shape) * dtype.itemsize > size:
        raise EOFError(f"{name} has too few bytes for its shape {shape}")
    return shape, dtype
