"""Binary files but HDF5, FITS and Parquet, each through its library. Only .npy stays on disk."""

import io
import math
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
from lpfglitch.io.readers import cells, times
from lpfglitch.io.readers.columns import Wanted
from lpfglitch.io.readers.contents import Column, layout, record_of, select
from lpfglitch.io.readers.objects import columns_of
from lpfglitch.io.readers.record import Record

#: The most groups and arrays in a file.
MAX_ENTRIES = 100_000

OPAQUE = (
    "it holds objects that only MATLAB can open, and no plain array. Export XML with "
    "save(obj, 'run.xml'), or text with export(obj, 'run.txt')."
)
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
        with cells.naming(self.path), library_errors():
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
    with library_errors(), zipfile.ZipFile(source) as archive:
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

    with library_errors(), warnings.catch_warnings(action="ignore"), opened(source) as file:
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

    with library_errors(), opened(source) as raw:
        file = netcdf_file(io.BytesIO(raw.read()), mmap=False)
    found = {}
    for name, variable in file.variables.items():
        own = {"_FillValue": _NETCDF_FILL} | variable._attributes
        for label, column in columns_of({name: variable.data}).items():
            found[label] = replace(column, own=own, shared=file._attributes)

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        with opened(source) as raw:
            out.write_bytes(raw.read())
        with netcdf_file(out, "a", mmap=False) as new:
            columns = columns_of({name: each.data for name, each in new.variables.items()})
            yield {label: column.values for label, column in columns.items()}

    return record_of(found, wanted, copy)


def read_astropy(source: Source, wanted: Wanted, form: str, **options: Any) -> Record:
    """Read a table in one of Astropy's formats, with its units, masks and times."""
    from astropy.table import Table

    with for_astropy(source) as file:
        table = Table.read(_hdf5(file) if form == "hdf5" else file, format=form, **options)

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        yield {name: np.asarray(table[name]) for name in table.colnames}
        extra = {"serialize_meta": True} if form == "hdf5" else {}
        table.write(str(out), format=form, overwrite=True, **extra, **options)

    return record_of(columns_of(table), wanted, copy)


@contextmanager
def for_astropy(source: Source) -> Iterator[IO[bytes]]:
    """Open a file for Astropy, which is kept quiet and off the network meanwhile."""
    with (
        library_errors(),
        times.astropy_offline(),
        warnings.catch_warnings(action="ignore"),
        opened(source) as file,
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


def opened(source: Source) -> IO[bytes]:
    """A source's bytes, from the start. Closing them leaves the source open."""
    return source.open("rb") if isinstance(source, Path) else io.BytesIO(source.getvalue())


@contextmanager
def library_errors() -> Iterator[None]:
    """Libraries fail in many ways on a damaged file. `cells.naming` words an EOFError."""
    try:
        yield
    except (InputError, OSError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The panic of a library in Rust is no Exception.
        raise EOFError(f"{error!s:.200}") from None


def _array(file: IO[bytes], size: int, name: str = "it") -> Any:
    _header(file, size, name)
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _header(file: IO[bytes], size: int, name: str = "it") -> tuple[tuple[int, ...], np.dtype]:
    with library_errors():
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
