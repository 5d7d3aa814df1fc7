"""Turn a file or a Python object into a Series. The format is told by content, not by suffix."""

import io
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.io.readers import binary, cells, fits, ltpda, objects, text, truth
from lpfglitch.io.readers.columns import Wanted
from lpfglitch.io.readers.contents import record_of
from lpfglitch.io.readers.record import Record, Stacked
from lpfglitch.series import Series

_GZIPPABLE = (".xml", ".csv", ".tsv", ".txt", ".dat", ".asc", ".ecsv", ".fits", ".fit")
#: The files that count as data in a folder.
SUFFIXES = (
    *(".npy", ".npz", ".h5", ".hdf5", ".hdf", ".mat", ".nc", ".pyda", ".ltpda", ".parquet", ".zip"),
    *(suffix + packed for suffix in _GZIPPABLE for packed in ("", ".gz", ".zip")),
)
BLANK_ROWS = ("skip", "gap")


def read(
    path: PathLike,
    *,
    fs: float | None = None,
    column: str | None = None,
    start: datetime | str | None = None,
    unit: str | None = None,
    blank_rows: str | None = None,
    instrument: Any = None,
    laser_frequency: float | None = None,
) -> Series:
    """Read Δg or TDI from LTPDA XML, NumPy, HDF5, netCDF, MATLAB, FITS, Parquet or text.

    The samples of .npy and HDF5 stay on disk. Missing rows, empty cells and fill values become NaN.

    Args:
        path: The file. It may be gzipped, or alone in a zip.
        fs: Sampling rate [Hz], for a file with no rate and no times. It must agree with either.
        column: The column, array or object that holds Δg, by name or by number from 1.
            For TDI, a dataset such as "clean/tdi", or its columns, such as "X2,Y2,Z2".
        start: UTC of the first sample, as a datetime or ISO text. It overrules the file's.
        unit: The unit of the values, such as "fm/s^2". It overrules the file's. With neither,
            the values are taken as m/s². An auxiliary channel keeps its unit, such as "K". TDI is
            in "Hz", "rad" or "cycles", or else in fractional frequency, to which it is converted.
        blank_rows: For text with no time column: whether a blank row among the samples is a
            missing sample ("gap") or nothing ("skip").
        instrument: "lisa" or a `Lisa`, to read TDI's channels.
        laser_frequency: For TDI in Hz or in phase [Hz]. By default the file's, or 2.816e14.

    Returns:
        The samples on an even grid, with their rate and their start if known. TDI comes with its
        channels, and with the generation and arms that the file states.

    Raises:
        InputError: The file cannot be read, or could be read in two ways.
    """
    path = Path(path)
    with cells.naming(path):
        record = read_record(path, column=column, blank_rows=blank_rows, instrument=instrument)
        if path.suffix.lower() == ".npy":
            record.simulated = truth.is_simulation(path, record.values)
        return record.series(
            name=run_name(path), fs=fs, start=start, unit=unit, laser_frequency=laser_frequency
        )


def as_series(
    data: Any,
    *,
    fs: float | None = None,
    start: datetime | str | None = None,
    name: str | None = None,
    column: str | None = None,
    instrument: Any = None,
) -> Series:
    """Make a Series of an array, a table, a dict, a simulation, or another library's time series.

    Its mask, times and unit are kept. A pandas index gives the times, unless it only numbers the
    rows. `fs` [Hz] must agree with the object's own rate; `start` and `name` overrule its own.
    `column` and `instrument` are as in `read`.
    """
    if isinstance(data, str | Path):
        raise InputError(f"{data} is a file's name, not data. Pass lpfglitch.read(name).")
    if isinstance(getattr(data, "series", None), Series):
        data = data.series
    wanted = Wanted(column, instrument)
    record = (
        _of_series(data, wanted)
        if isinstance(data, Series)
        else record_of(objects.columns_of(data), wanted)
    )
    own_name = None if isinstance(data, pd.DataFrame) else getattr(data, "name", None)
    own_name = own_name if isinstance(own_name, str | int) else None
    unit = data.unit or None if isinstance(data, Series) else None
    return record.series(name=name or str(own_name or "series"), fs=fs, start=start, unit=unit)


def _of_series(data: Series, wanted: Wanted) -> Record:
    """A Series that was made by hand may still hold a mask, a unit or unnamed channels."""
    record = Record(data.values, channels=data.channels)
    plain = type(data.values) in (np.ndarray, np.memmap) or not hasattr(data.values, "dtype")
    if not data.channels and (wanted.instrument is not None or not plain):
        if np.ndim(data.values[:2]) == 1 and wanted.instrument is not None:
            raise InputError(f"{data.name} has one channel, but TDI has three. Pass all of them.")
        record = record_of(objects.columns_of(data.values), wanted)
    elif not plain:
        record.values = Stacked([c.values for c in objects.columns_of(data.values).values()])
    kept = ("fs", "start", "simulated", "t0", "tdi")
    return replace(record, **{name: getattr(data, name) for name in kept})


def run_name(path: Path) -> str:
    """A file's name without the suffix of its format."""
    suffix = max((s for s in (*SUFFIXES, ".gz", "") if path.name.lower().endswith(s)), key=len)
    stem = path.name[: len(path.name) - len(suffix)] or path.name
    return stem.encode(errors="replace").decode()


def check_file(path: Path) -> None:
    """Refuse at once a file that its first bytes and its size rule out, before any long work."""
    with cells.naming(path):
        _reader(path, None)


def read_record(
    path: Path, *, column: str | None = None, blank_rows: str | None = None, instrument: Any = None
) -> Record:
    """What a file holds, as it stands there."""
    if blank_rows not in (None, *BLANK_ROWS):
        raise InputError(f"blank_rows is 'skip' or 'gap', not {blank_rows!r}.")
    return _reader(path.absolute(), blank_rows)(Wanted(column, instrument))


def _reader(path: Path, blank_rows: str | None) -> Callable[[Wanted], Record]:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError("this is a pipe or a device. Save the data to a file first.")
    with cells.open_bytes(path) as file:
        head = file.read(2056)
        packed = not isinstance(file, io.BufferedReader)
    if not head:
        raise InputError("the file is empty. Copy or download it again.")
    formats: list[tuple[bytes, list[int], Callable[..., Record]]] = [
        (b"\x93NUMPY", [0], binary.read_npy),
        (b"PK\x03\x04", [0], binary.read_npz),
        (b"\x89HDF\r\n\x1a\n", [0, 512, 1024, 2048], _read_hdf5),
        (b"MATLAB 5.0 MAT-file", [0], binary.read_matlab),
        (b"CDF\x01", [0], binary.read_netcdf3),
        (b"CDF\x02", [0], binary.read_netcdf3),
        (b"PAR1\x15", [0], _read_parquet),
        (b"SIMPLE  =", [0], fits.read_fits),
        (b"# %ECSV", [0], partial(binary.read_astropy, form="ascii.ecsv")),
    ]
    for magic, offsets, reader in formats:
        if any(head.startswith(magic, offset) for offset in offsets):
            if reader not in (binary.read_npy, _read_hdf5):
                binary.check_memory(path.stat().st_size)
            return lambda wanted: reader(_unpacked(path) if packed else path, wanted)
    cells.check_size(path, 0)
    with cells.open_text(path) as decoded:
        opening = decoded.read(2000).lstrip("\ufeff \t\n").lower()
    if opening.startswith("<") and ("<html" in opening or opening.startswith("<!doctype html")):
        raise InputError("this is a web page, perhaps an error message. Download the data again.")
    if opening.startswith(("<?xml", "<!", "<ltpda")) or ".xml" in path.suffixes:
        return partial(ltpda.read_xml, path)
    return partial(text.read_text, path, blank_rows=blank_rows)


def _read_hdf5(source: binary.Source, wanted: Wanted) -> Record:
    from lpfglitch.io.readers.hdf5 import read_hdf5  # h5py loads only for its own files.

    return read_hdf5(source, wanted)


def _unpacked(path: Path) -> io.BytesIO:
    content = io.BytesIO()
    with cells.open_bytes(path) as file:
        while content.write(file.read(1 << 24)):
            cells.check_size(path, content.tell())
            binary.check_memory(content.tell())
    content.seek(0)
    return content


def _read_parquet(source: binary.Source, wanted: Wanted) -> Record:
    from lpfglitch.io.readers import parquet

    return parquet.read(source, wanted)
