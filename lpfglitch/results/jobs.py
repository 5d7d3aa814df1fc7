"""Search one file of a census, unless its results are already in the folder."""

import io
import json
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib import format as npy

from lpfglitch.detection.api import search
from lpfglitch.detection.instruments import tdi_of
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.settings import Settings
from lpfglitch.errors import InputError, file_failure, missing_library
from lpfglitch.io.checksums import (
    digest,
    package_digest,
    sha256,
    sha256_meanwhile,
    write_with_sha256,
)
from lpfglitch.io.files import replacing
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.io.readers import cells, check_file, read
from lpfglitch.io.readers.truth import truth_path
from lpfglitch.io.rewrite import suffix_like, write_like
from lpfglitch.io.runs import population_of
from lpfglitch.lisa.user_signal import Signal
from lpfglitch.model.sources import Instrument, Pathfinder
from lpfglitch.results.file_names import signal_name
from lpfglitch.results.search_folder import RUN_TABLES, column_types, save_signal
from lpfglitch.series import Series

_BLOCK = 1 << 20


@dataclass(frozen=True)
class Job:
    """One input, its run's name, the folder to write in, and how to read and search it."""

    path: Path
    run: str
    folder: OutputFolder
    settings: Settings
    reading: dict[str, Any]
    instrument: Instrument = field(default_factory=Pathfinder)
    cores: int = 1
    signal: Signal | None = None
    parameters: dict[str, float] | None = None

    @property
    def residual(self) -> str:
        """The name of the residual's file in the folder. TDI goes back into its own layout."""
        if tdi_of(self.instrument):
            with suppress(InputError):  # The search will say what is wrong with the file.
                return f"residuals/{self.run}{suffix_like(self.path)}"
        return f"residuals/{self.run}.npy"

    @property
    def stored(self) -> Path:
        """The hidden file that keeps the run's results, for a search that resumes."""
        return self.folder.slot(self.residual) / "run.json"


@dataclass(frozen=True)
class Outcome:
    """A run's results as plain values, or why there are none, and warnings about the folder."""

    run: dict[str, Any] | None = None
    failure: str = ""
    warnings: tuple[str, ...] = ()


def search_file(job: Job) -> Outcome:
    """Do one job. No fault of one file may stop the others, so every error becomes text."""
    try:
        with _listening() as heard:
            run = _reuse_or_search(job)
        return Outcome(run, warnings=tuple(heard))
    except InputError as error:
        message = str(error)
    except OSError as error:
        message = file_failure(error)
    except ModuleNotFoundError as error:
        message = missing_library(error, "this file")
    except Exception as error:
        message = f"the search failed ({type(error).__name__}: {error})"
    return Outcome(
        failure=message if message.startswith(str(job.path)) else f"{job.path}: {message}"
    )


@contextmanager
def _listening() -> Iterator[list[str]]:
    """A list that holds the block's warnings when it has ended."""
    heard: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield heard
    heard += dict.fromkeys(str(each.message) for each in caught)


def _reuse_or_search(job: Job) -> dict[str, Any]:
    if not job.folder.state.is_dir():
        raise InputError(f"the worker cannot see {job.folder.path}. Use a folder that all share.")
    check_file(job.path)
    with ExitStack() as stack:
        with cells.naming(job.path):
            before, summed = job.path.stat(), stack.enter_context(sha256_meanwhile(job.path))
            truth = sha256(truth_path(job.path)) if truth_path(job.path).is_file() else ""
        options = asdict(job.settings), job.reading, job.instrument.record(), job.parameters

        def key() -> str:
            return digest(summed(), truth, job.run, *options, package_digest())

        if not job.signal and (run := _reusable(job, key)):
            return run
        if job.cores > 1:
            summed()  # A program with a second thread is not forked.
        tdi = tdi_of(job.instrument)
        with _listening() as heard:
            series = replace(read(job.path, **job.reading, instrument=tdi), name=job.run)
            result = search(
                series,
                **asdict(job.settings),
                instrument=job.instrument,
                signal=job.signal,
                parameters=job.parameters,
                workers=job.cores,
            )
        run = {"key": key(), "sha256": summed(), "files": {}, "warnings": heard}
        run["unit"] = _unit(series)
        run["instrument"] = result.instrument.record() if tdi or series.unit else None
    run["tables"] = _tables(job, result, run["sha256"])
    if result.signal:
        with job.folder.writing(signal_name(job.run), run["files"]) as partial:
            save_signal(result.signal, partial)
    with job.folder.writing(job.residual, run["files"]) as partial:
        if tdi:
            write_like(job.path, result.residual, partial, **job.reading, instrument=tdi)
        else:
            run["files"][job.residual] = write_with_sha256(partial, _as_npy(result.residual))
        after = job.path.stat()
        if (after.st_size, after.st_mtime_ns) != (before.st_size, before.st_mtime_ns):
            raise InputError("the file changed while it was searched. Run the search again.")
    with replacing(job.stored) as partial:
        partial.write_text(json.dumps(run))
    return run


def _reusable(job: Job, key: Callable[[], str]) -> dict[str, Any] | None:
    """The run's stored results, if they have this key and their residual is as it was written."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        run = json.loads(job.stored.read_bytes())
        residual = job.folder.path / job.residual
        if run["key"] == key() and sha256(residual) == run["files"][job.residual]:
            return run
    return None


def _unit(series: Series) -> dict[str, Any] | None:
    """The unit that TDI was converted from, who stated it, and the laser's frequency [Hz]."""
    tdi = series.tdi
    unit = {"name": tdi.unit, "origin": tdi.unit_origin, "laser_frequency": tdi.laser_frequency}
    return unit if series.channels else None


def _tables(job: Job, result: SearchResult, checksum: str) -> dict[str, Any]:
    series = result.series
    population = population_of(series.start, series.duration)
    fitted = ("parameters",) if result.signal else ()
    tables = {name: getattr(result, name) for name in (*RUN_TABLES, *fitted)}
    found = [_columns(tables[name]) for name in ("events", "components", *fitted)]
    tables["events"] = result.events.copy()
    tables["events"].insert(list(result.events).index("kind") + 1, "population", population)
    summary = {
        "population": population,
        "simulated": series.simulated,
        "start_utc": f"{series.start:%Y-%m-%dT%H:%M:%S.%f}"[:-3] + "Z" if series.start else "",
        "fs_hz": series.fs,
        "duration_s": series.duration,
        "searched_s": result.searched_s,
        "n_gaps": len(result.gaps),
        "n_events": len(result.events),
        "residual": job.residual,
        "fingerprint": digest(checksum, job.reading, job.instrument.record(), found),
        "t0_s": float(series.t0),
    }
    tables["runs"] = pd.DataFrame([summary])
    for name, table in tables.items():
        table = table.assign(run=job.run)[["run", *table.columns.drop("run", errors="ignore")]]
        tables[name] = {"types": column_types(table), "columns": _columns(table)}
    return tables


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    return {name: table[name].tolist() for name in table.columns}


def _as_npy(series: Series) -> Iterator[bytes | memoryview]:
    """The content of a .npy file of a series, a block at a time."""
    layout = {"descr": np.dtype(float).str, "fortran_order": False, "shape": (len(series),)}
    npy.write_array_header_1_0(header := io.BytesIO(), layout)
    yield header.getvalue()
    for first in range(0, len(series), _BLOCK):
        yield np.ascontiguousarray(series.read(first, first + _BLOCK)).data
