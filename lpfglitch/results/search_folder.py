"""The folder that a search writes: its tables, and the record of how they were made."""

import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch import __version__
from lpfglitch.detection.instruments import for_series, from_record, tdi_of
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.signal_model import FittedSignal, parameter_table
from lpfglitch.errors import InputError
from lpfglitch.io.checksums import sha256
from lpfglitch.io.files import PathLike
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.io.readers import read
from lpfglitch.io.tables import plain_text, write_table
from lpfglitch.model.sources import Instrument
from lpfglitch.results import upgrade
from lpfglitch.results.file_names import PARAMETERS, signal_name
from lpfglitch.results.overlaps import count_once
from lpfglitch.results.superseded import set_aside_superseded
from lpfglitch.series import ORIGINS

FORMAT_VERSION = 3
RECORD = "search.json"
#: The tables of a `SearchResult`. A folder joins those of all runs, and adds `runs`.
RUN_TABLES = ("events", "components", "gaps", "segments", "noise")
FILES = (*(f"{name}.csv" for name in (*RUN_TABLES, "runs")), RECORD)
_SIGNAL = ("top", "size", "spectrum", "changes")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Census:
    """The results of a search of files. Each table has a `run` column.

    Attributes:
        directory: The folder that holds them.
        settings: The search's arguments.
        events: As in `SearchResult`, with each run's `population`.
        components: As in `SearchResult`.
        gaps: As in `SearchResult`.
        segments: As in `SearchResult`.
        parameters: As in `SearchResult`. It is empty if the search had no signal.
        runs: One row for each input that was searched, with its `population` and `searched_s`.
            Its `fingerprint` changes whenever the run's data, events or components do.
        failures: Why each of the other inputs could not be searched, by path.
        record: The content of search.json.
        notes: What a reader should know of the folder as a whole.
    """

    directory: Path
    settings: Settings
    events: pd.DataFrame
    components: pd.DataFrame
    gaps: pd.DataFrame
    segments: pd.DataFrame
    parameters: pd.DataFrame
    runs: pd.DataFrame
    failures: dict[str, str]
    record: dict[str, Any]
    notes: tuple[str, ...] = ()

    @property
    def instrument(self) -> Instrument:
        """What recorded the data, as the first run was searched."""
        return self._instrument_of(self.record["inputs"][0])

    @property
    def instruments(self) -> dict[str, Instrument]:
        """That of each run. LISA's generation and arms may come from each file, or its data."""
        return {source["run"]: self._instrument_of(source) for source in self.record["inputs"]}

    @property
    def descriptions(self) -> dict[str, str]:
        """For each run of TDI, its generation, arms and unit, and where each came from."""
        said = {}
        for source in self.record["inputs"]:
            if describe := getattr(self._instrument_of(source), "describe", None):
                said[source["run"]] = describe()
                if unit := source["unit"]:
                    said[source["run"]] += f" Read in {unit['name']} ({ORIGINS[unit['origin']]})."
        return said

    def _instrument_of(self, source: dict[str, Any]) -> Instrument:
        return from_record(source["instrument"] or self.record["instrument"])

    @property
    def warnings(self) -> dict[str, list[str]]:
        """What the search warned of, by run."""
        return {x["run"]: x["warnings"] for x in self.record["inputs"] if x["warnings"]}

    def result(self, run: str) -> SearchResult:
        """One run as `search` returned it, less any events that an overlapping run lists.

        Its input is read again, and must not have changed.
        """
        source = next((each for each in self.record["inputs"] if each["run"] == run), None)
        if source is None:
            known = ", ".join(map(repr, self.runs["run"][:12]))
            raise InputError(f"{self.directory} has no run {run!r}. It has {known}.")
        # The data may have moved together with the results.
        places = [Path(source["path"]), self.directory / source["relative_path"]]
        path = next((p for p in places if p.is_file() and sha256(p) == source["sha256"]), None)
        if path is None:
            raise InputError(
                f"{source['path']} has been moved or changed since it was searched. "
                "Put it back, or search again."
            )
        tables = {}
        for name in (*RUN_TABLES, "parameters"):
            table = _table(self.directory, self.record, name)
            extra = {"events": ["population"], "components": []}.get(name, ["run"])
            tables[name] = table[table["run"] == run].drop(columns=extra).reset_index(drop=True)
        asked = from_record(self.record["instrument"])
        series = read(path, **self.record["reading"], instrument=tdi_of(asked))
        return SearchResult(
            series=replace(series, name=run),
            settings=self.settings,
            signal=self._signal(run),
            instrument=for_series(self._instrument_of(source), series),
            warnings=tuple(self.warnings.get(run, ())),
            **upgrade.on_clock(tables, series.t0),
        )

    def _signal(self, run: str) -> FittedSignal | None:
        if signal_name(run) not in self.record["checksums"]:
            return None
        with np.load(_unchanged(self.directory, self.record, signal_name(run))) as stored:
            return FittedSignal(**{name: stored[name][()] for name in _SIGNAL})

    def plot(self) -> Any:
        """A Matplotlib figure of the glitches' SNRs and damping times, and of each run's rate."""
        from lpfglitch.plots.summary import census_figure

        return census_figure(self)

    def _repr_html_(self) -> str:
        from lpfglitch.plots.notebook import census_html

        return census_html(self)

    def __repr__(self) -> str:
        return f"<Census: {len(self.events)} events in {len(self.runs)} runs, in {self.directory}>"


def load_search(directory: PathLike) -> Census:
    """Load what `lpfglitch search` or `search_files` wrote.

    Returns:
        A `Census`. The columns that an older folder lacks are empty.

    Raises:
        InputError: If the folder holds no finished search, or its tables have been edited.
    """
    folder = Path(directory)
    try:
        record = json.loads((folder / RECORD).read_bytes())
        if record["format_version"] not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{folder / RECORD} has format version {record['format_version']}, but this "
                f"lpfglitch reads versions to {FORMAT_VERSION}. Update it, or search again."
            )
        record, notes = upgrade.search_record(record)
        names = ("events", "components", "gaps", "segments", "parameters", "runs")
        return Census(
            directory=folder,
            settings=Settings(**record["settings"]),
            failures=record["failures"],
            record=record,
            notes=notes,
            **{name: _table(folder, record, name) for name in names},
        )
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} holds no finished search. Give the --out folder of 'lpfglitch search'."
        ) from None
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(f"{folder / RECORD} is damaged. Run the same search again.") from None


def save_search(
    folder: OutputFolder,
    runs: dict[Path, dict[str, Any]],
    settings: Settings,
    reading: dict[str, Any],
    instrument: Instrument,
    failures: dict[str, str],
) -> None:
    """Join the runs that `jobs.search_file` gave for each input. The record is written last."""
    tables = {
        name: _joined([run["tables"][name] for run in runs.values()])
        for name in next(iter(runs.values()))["tables"]
    }
    paths = dict(zip(tables["runs"]["run"], runs, strict=True))
    overlaps = count_once(
        tables,
        lambda run: read(paths[run], **reading, instrument=tdi_of(instrument)),
        dated=reading["start"] is None,
    )
    checksums: dict[str, str] = {}
    for name, table in tables.items():
        with folder.writing(f"{name}.csv", checksums) as partial:
            write_table(table, partial)
    record = {
        "format_version": FORMAT_VERSION,
        "lpfglitch_version": __version__,
        "settings": asdict(settings),
        "reading": reading,
        "instrument": instrument.record(),
        "searched_s": float(tables["runs"]["searched_s"].sum()),
        "inputs": [
            {
                "run": row.run,
                "path": str(path),
                "relative_path": _relative(path, folder.path),
                "sha256": run["sha256"],
                "searched_s": row.searched_s,
                "unit": run["unit"],
                "warnings": run["warnings"] + overlaps.get(row.run, []),
                "instrument": run["instrument"],
            }
            for (path, run), row in zip(runs.items(), tables["runs"].itertuples(), strict=True)
        ],
        "failures": failures,
        "checksums": checksums | {k: v for run in runs.values() for k, v in run["files"].items()},
        "columns": {name: column_types(table) for name, table in tables.items()},
    }
    set_aside_superseded(
        folder,
        list(zip(tables["events"]["run"], tables["events"]["event"].tolist(), strict=True)),
        dict(tables["runs"][["run", "fingerprint"]].to_numpy()),
        changed=not _holds(folder.path, record),
        fitted=PARAMETERS in checksums,
    )
    with folder.writing(RECORD, {}) as partial:
        partial.write_text(json.dumps(record, indent=2) + "\n")


def save_signal(signal: FittedSignal, path: Path) -> None:
    """Write what `refine` needs of a fitted signal. The user's function is not kept."""
    with path.open("wb") as file:
        np.savez(file, **{name: getattr(signal, name) for name in _SIGNAL})


def _holds(folder: Path, record: dict[str, Any]) -> bool:
    """Whether the folder's record is of the same search, wherever its inputs lay."""
    try:
        old, new = json.loads((folder / RECORD).read_bytes()), json.loads(json.dumps(record))
        return all(old[key] == new[key] for key in ("settings", "failures", "checksums"))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return False


def column_types(table: pd.DataFrame) -> dict[str, str]:
    """The name of each column's type, which CSV and JSON do not keep."""
    kinds = {"i": "int64", "f": "float64", "b": "bool"}
    return {str(name): kinds.get(dtype.kind, "str") for name, dtype in table.dtypes.items()}


def _joined(stored: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            name: _column([cell for each in stored for cell in each["columns"][name]], kind)
            for name, kind in stored[0]["types"].items()
        }
    )


def _relative(path: Path, folder: Path) -> str:
    return os.path.relpath(path, folder) if path.drive == folder.drive else str(path)


def _unchanged(folder: Path, record: dict[str, Any], name: str) -> Path:
    path = folder / name
    if not path.is_file() or sha256(path) != record["checksums"][name]:
        raise InputError(
            f"{path} is missing or edited, or its search was stopped. "
            "Run the same search again: it reuses what is done."
        )
    return path


def _table(folder: Path, record: dict[str, Any], name: str) -> pd.DataFrame:
    if name == "parameters" and name not in record["columns"]:  # The search had no signal.
        return parameter_table([], [], []).assign(run="")[["run", "parameter", "value", "sigma"]]
    text = pd.read_csv(_unchanged(folder, record, f"{name}.csv"), dtype=object, na_filter=False)
    kinds = record["columns"][name]
    table = pd.DataFrame({x: _parsed(text[x].tolist(), kind) for x, kind in kinds.items()})
    return upgrade.search_table(record, name, table)


def _parsed(cells: list[str], kind: str) -> Any:
    if kind == "str":
        return _column([plain_text(cell) for cell in cells], kind)
    return _column([cell == "True" if kind == "bool" else cell or "nan" for cell in cells], kind)


def _column(cells: list[Any], kind: str) -> Any:
    return pd.Series(cells, dtype=str).array if kind == "str" else np.array(cells, kind)
