"""Search many files into one catalog, and resume where an earlier try stopped."""

import os
import pickle
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

from lpfglitch.detection.instruments import instrument_of
from lpfglitch.detection.settings import Settings
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.io.readers import SUFFIXES, run_name
from lpfglitch.io.readers.times import to_utc
from lpfglitch.io.readers.units import in_unit
from lpfglitch.lisa.user_signal import Signal, checked_parameters
from lpfglitch.model.auxiliary import AUXILIARY_SOURCES
from lpfglitch.model.sources import Instrument, source_named
from lpfglitch.results.file_names import PARAMETERS, TABLE, signal_name
from lpfglitch.results.jobs import Job
from lpfglitch.results.search_folder import FILES, RECORD, Census, load_search, save_search
from lpfglitch.results.workers import run_jobs
from lpfglitch.running.progress import progress

_NOT_DATA = re.compile(r"[.~].*|.*\.truth\.csv|(readme|licen[cs]e)\b.*", re.IGNORECASE | re.DOTALL)


def search_files(
    paths: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    fs: float | None = None,
    column: str | None = None,
    start: datetime | str | None = None,
    unit: str | None = None,
    blank_rows: str | None = None,
    laser_frequency: float | None = None,
    false_alarm: float | None = None,
    threshold: float | None = None,
    method: str = "fast",
    polish: bool = True,
    grouping: str = "overlap",
    sources: Sequence[str] | None = None,
    response: Any = None,
    instrument: Instrument | str | None = None,
    signal: Signal | None = None,
    parameters: Mapping[str, float] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
) -> Census:
    """Search files, or folders of them, and write one catalog to the folder `out`.

    A file whose results are already there is not searched again, unless it, the options or the
    code have changed. A file that fails gives a warning and an entry in `failures`, and the
    others finish. Where files overlap in time, each glitch and each second counts once. `fs` to
    `laser_frequency` are as in `read`, and `false_alarm` to `parameters` as in `search`. A signal
    is fitted to each file apart, and then nothing is reused, as its code may have changed.

    Args:
        paths: Files, or folders whose files of a known format are searched.
        out: The folder for the results. A report or posteriors of an earlier search move to its
            subfolder superseded-1, with a warning. Other files in it are left alone.
        workers: How many cores to use: a file on each, or the segments of fewer files. On Windows,
            macOS, and Linux from Python 3.14, a script must call this under
            `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler, in place of `workers`. Its workers need this
            package, and must see the inputs and `out` at the same paths.

    Returns:
        A `Census`, as `load_search` gives for `out`.

    Raises:
        InputError: If no file could be searched. Earlier results in `out` then stay as they were.
    """
    settings = Settings(
        false_alarm=None if false_alarm is None else float(false_alarm),
        threshold=None if threshold is None else float(threshold),
        method=method,
        polish=polish,
        grouping=grouping,
        sources=sources,
    )
    recorder = instrument_of(instrument, response)
    for source in settings.sources or ():
        if source not in AUXILIARY_SOURCES:  # Only a file's unit can tell whether it has those.
            source_named(source, recorder)
    reading = {
        "fs": None if fs is None else in_unit(fs, "Hz"),
        "column": column,
        "start": None if start is None else to_utc(start).isoformat(),
        "unit": unit,
        "blank_rows": blank_rows,
        "laser_frequency": None if laser_frequency is None else in_unit(laser_frequency, "Hz"),
    }
    if workers < 1:
        raise InputError(f"the number of workers must be 1 or more, not {workers}.")
    if workers > 1 and scheduler is not None:
        raise InputError("give a number of workers or a scheduler, not both.")
    guesses = None if signal is parameters is None else checked_parameters(signal, parameters)
    folder = OutputFolder(Path(out).absolute())
    inputs = _inputs([paths] if isinstance(paths, str | os.PathLike) else paths)
    options = folder, settings, reading, recorder, max(workers // len(inputs), 1), signal, guesses
    jobs = [Job(path, run, *options) for path, run in _run_names(inputs).items()]
    if start is not None and len(jobs) > 1:
        warnings.warn(f"--start gives all {len(jobs)} files the same start.", stacklevel=2)
    if signal and min(workers, len(jobs)) > 1:
        _check_pickles(signal)
    fitted = (PARAMETERS, *(signal_name(job.run) for job in jobs)) if signal else ()
    for name in (*FILES, *fitted, *(job.residual for job in jobs)):
        folder.check_free(name)
        if (folder.path / name).resolve() in inputs:
            raise InputError(f"{folder.path / name} is an input and an output. Give another --out.")

    with folder.locked(), closing(run_jobs(jobs, workers=workers, scheduler=scheduler)) as running:
        shown = progress(running, total=len(jobs), label="Searching", unit="file")
        finished = {job.path: outcome for job, outcome in shown}
        outcomes = {job.path: finished[job.path] for job in jobs}
        runs = {path: outcome.run for path, outcome in outcomes.items() if outcome.run}
        failures = {str(path): each.failure for path, each in outcomes.items() if not each.run}
        if not runs:
            raise InputError("\n".join(failures.values()))
        save_search(folder, runs, settings, reading, recorder, failures)
        census = load_search(out)
    for job in jobs:
        outcome = outcomes[job.path]
        for message in (*census.warnings.get(job.run, ()), *outcome.warnings):
            named = len(jobs) == 1 or message.startswith((str(job.path), str(folder.path)))
            warnings.warn(message if named else f"{job.run}: {message}", stacklevel=2)
        if outcome.failure:
            warnings.warn(outcome.failure, stacklevel=2)
    return census


def _check_pickles(signal: Signal) -> None:
    try:
        pickle.dumps(signal)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"signal can't be sent to the workers ({error}). Define it with def at the top of a "
            "module, or use one worker."
        ) from None


def _inputs(paths: Iterable[PathLike]) -> dict[Path, Path]:
    """Each file once, as it was named, by its real path."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        for file in _data_in(path) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file.parent.resolve() / file.name)
    if not found:
        raise InputError("no file was named. Give files of Δg, or a folder of them.")
    return found


def _data_in(folder: Path) -> list[Path]:
    """The data files of a folder, with run 9 before run 10."""
    searched_here = OutputFolder(folder).state.is_dir() or (folder / RECORD).is_file()
    results = (*FILES, PARAMETERS, TABLE) if searched_here else ()
    files = [
        path
        for path in folder.iterdir()
        if path.name.lower().endswith(SUFFIXES)
        and not (path.is_dir() or _NOT_DATA.fullmatch(path.name) or path.name in results)
    ]
    if not files:
        raise InputError(
            f"{folder} holds no file of a known format, such as .xml, .npy, .h5, .mat or .csv. "
            "Name the files themselves, or the folder that they are in."
        )
    return sorted(files, key=lambda p: (re.sub(r"\d+", lambda m: m[0].zfill(20), p.name), p.name))


def _run_names(inputs: dict[Path, Path]) -> dict[Path, str]:
    """Each file's name: with its suffix, its folder or a number only where two would be alike."""
    paths = list(inputs.values())
    names = [run_name(path) for path in paths]
    for longer in ("{name}", "{folder}-{name}", "{folder}-{name}-{number}"):
        counts = Counter(name.casefold() for name in names)
        for index, path in enumerate(paths):
            if counts[names[index].casefold()] > 1:
                name = longer.format(name=path.name, folder=path.parent.name, number=index + 1)
                names[index] = name.encode(errors="replace").decode()
    return dict(zip(paths, names, strict=True))
