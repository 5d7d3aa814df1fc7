"""Whatever a user gives as a catalog: a search, its folder, a table, or a table's file."""

import math
import os
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from lpfglitch.catalog import exposure
from lpfglitch.catalog.population import Catalog, catalog_of, of_published, of_search, other_kinds
from lpfglitch.catalog.published import published_catalog
from lpfglitch.detection.gaps import union
from lpfglitch.detection.result import SearchResult
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.io.readers import cells
from lpfglitch.io.tables import number_column, read_table
from lpfglitch.model.arrays import plain_numbers
from lpfglitch.results.search_folder import Census, load_search

CatalogLike = SearchResult | Census | pd.DataFrame | PathLike
Needs = Literal["times", "shapes"]

_TIMES, _SHAPES = ("time_s", "tau_s"), ("beta_s", "impulse_m_s")
_COLUMNS = (*_TIMES, *_SHAPES, "snr", "run", "population", "quality", "source", "origin")


def as_catalog(given: Any, *, needs: Needs, searched: Any = None) -> Catalog:
    """A user's catalog, checked.

    Args:
        given: A `CatalogLike`, or a `Catalog`, which is returned as it is.
        needs: "times" for the onsets of glitches of any source, or "shapes" for the damping times
            and impulses of those that are impulses.
        searched: For a table: the search that its rows are from, or the pairs (start, stop) of the
            time that it covers.
    """
    source = _opened(given)
    if isinstance(source, Catalog | SearchResult | Census):
        if searched is not None:
            raise InputError("a search knows the time that it searched. Leave out `searched`.")
        if isinstance(source, Catalog):
            return source
        return of_search(source, impulses=needs == "shapes")

    name = str(source) if isinstance(source, Path) else "the table"
    table = _checked(_read(source, needs) if isinstance(source, Path) else source, name, needs)
    onset = next((column for column in _TIMES if column in table), "")
    if not onset and searched is None and _is_published(table):
        return of_published(table)
    if not onset and (needs == "times" or searched is not None):
        raise InputError(f"{name} has no onsets. Give it a column time_s, in seconds.")
    if isinstance(searched, SearchResult | Census | str | os.PathLike):
        return _of_rows(table, name, _opened(searched), needs)
    runs = spans = None
    if searched is not None:
        table, runs, spans = _in_spans(table, name, onset, searched)
    origins = {"simulated" if x == "simulated" else "measured" for x in table.get("origin", [""])}
    catalog = catalog_of(table, runs=runs, spans=spans, onset=onset, impulses=needs == "shapes")
    return replace(
        catalog,
        name=name,
        origins=tuple(sorted(origins)) or catalog.origins,
        threshold=catalog.events.snr.min() if "snr" in table else np.nan,
    )


def above(catalog: Catalog, snr: float) -> Catalog:
    """The glitches of at least the SNR that a user asked for."""
    snr = positive(snr, "snr", zero=True)
    if "snr" not in catalog.events:
        raise InputError(f"{catalog.name} has no column snr. Give it one, or leave out `snr`.")
    return catalog.above(snr)


def spans_from_onsets(catalog: Catalog) -> pd.DataFrame:
    """The `estimated_spans` of a table whose user did not say what time it covers."""
    if (spans := exposure.estimated_spans(catalog.events)).empty:
        raise InputError(
            f"{catalog.name} has no run with two onsets, so the time that it covers is unknown. "
            "Give that as searched=(start, stop)."
        )
    return spans


def positive(value: Any, name: str, *, zero: bool = False) -> float:
    """A user's number, which must be finite, and above zero unless `zero` is allowed."""
    real = isinstance(value, Real) and not isinstance(value, bool | np.timedelta64)
    if not (real and math.isfinite(value) and (value > 0 or (zero and value == 0))):
        least = "of zero or more" if zero else "above zero"
        raise InputError(f"{name} must be a plain number {least}, not {value!r}.")
    return float(value)


def _opened(given: Any) -> Any:
    """A folder as its search, and any other name as a path."""
    if isinstance(given, Catalog | SearchResult | Census | pd.DataFrame):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            f"a {type(given).__name__} is no catalog. Give a search's result or folder, a "
            "DataFrame, or a table's file."
        )
    path = Path(given)
    if path.is_dir():
        return load_search(path)
    if path.name == "events.csv" and path.is_file():
        with suppress(InputError):  # One that was copied or edited is a table like any other.
            return load_search(path.parent)
    return path


def _read(path: Path, needs: Needs) -> pd.DataFrame:
    if path.suffix.lower() in (".h5", ".hdf5"):
        from lpfglitch.io.glitchfile import read_glitch_events

        return read_glitch_events(path)
    # The header is the line that has one of these. The published table has no times.
    errors = []
    for header in [_SHAPES] if needs == "shapes" else [("time_s",), ("tau_s",), _SHAPES]:
        try:
            names = {_column(label) for label in read_table(path, numeric=header, blanks=True)}
        except InputError as error:
            errors.append(error)
            continue
        numeric = [name for name in _numeric(needs) if name in names]
        return read_table(path, numeric=numeric or header, blanks=True)
    raise next((error for error in errors if "there is no column" not in str(error)), errors[0])


def _numeric(needs: Needs) -> tuple[str, ...]:
    return (*_TIMES, "snr", *(_SHAPES if needs == "shapes" else ()))


def _column(label: object) -> object:
    """Our name for a column such as "Time [s]" or "Tau_s (s)". Any other keeps its own."""
    key = cells.key(str(label))
    key = key.removesuffix("_s") if key.endswith("_s_s") else key
    return key if key in _COLUMNS else label


def _checked(table: pd.DataFrame, name: str, needs: Needs) -> pd.DataFrame:
    """The table with our names, and with a number in each cell that is used."""
    table = table.rename(columns=_column).reset_index(drop=True)
    if repeated := [x for x in _COLUMNS if list(table.columns).count(x) > 1]:
        raise InputError(f"{name} has two columns called {repeated[0]}. Rename or remove one.")
    required = _SHAPES if needs == "shapes" else ()
    if absent := [column for column in required if column not in table]:
        raise InputError(f"{name} has no column {' or '.join(absent)}. Name its columns so.")
    kinds = other_kinds(table)
    used = kinds == "" if needs == "shapes" else kinds != "disturbance"
    for column in table.columns.intersection(list(_numeric(needs))):
        if len(table) and column not in required and table[column].isna().all():
            del table[column]  # An older search has an empty time_s.
            continue
        values = table[column] if used.all() else table[column].astype(object).where(used, 1.0)
        table[column] = number_column(values.to_frame(), column, name, positive=column == "beta_s")
    return table


def _is_published(table: pd.DataFrame) -> bool:
    """Whether each row has the SNR of a published event, to the digits that a spreadsheet keeps."""
    if "snr" not in table or table.empty:
        return False
    snr = table.snr.to_numpy()
    offsets = exposure.distance_to_nearest(snr, np.sort(published_catalog().snr))
    return bool((offsets < 1e-8 * snr).all())


def _of_rows(table: pd.DataFrame, name: str, search: Any, needs: Needs) -> Catalog:
    """The catalog of a table whose rows were chosen from a search's."""
    if not isinstance(search, SearchResult | Census):
        raise InputError(f"{search} holds no search. For `searched`, give its folder.")
    runs = search.runs.run if isinstance(search, Census) else [search.series.name]
    if "run" in table:
        table = table.assign(run=table.run.astype(str))
    if not ("run" in table and "tau_s" in table and table.run.isin(runs).all()):
        raise InputError(
            f"{name} does not hold rows of that search, with their run and tau_s. "
            "For `searched`, give the pairs (start, stop) of the time that it covers."
        )
    return of_search(search, table, impulses=needs == "shapes")


def _in_spans(
    table: pd.DataFrame, name: str, onset: str, searched: Any
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The rows within the pairs (start, stop), the one run that those make, and its spans."""
    pieces = np.atleast_2d(plain_numbers(searched, "searched"))
    if pieces.shape[1:] != (2,) or not len(pieces) or not np.isfinite(pieces).all():
        raise InputError("searched must be a search, or finite pairs (start, stop) in seconds.")
    if (pieces[:, 1] <= pieces[:, 0]).any():
        raise InputError("searched has a pair (start, stop) that does not stop after it starts.")
    whole = catalog_of(table, onset=onset, impulses=False)
    if not whole.has_one_clock:
        raise InputError(f"the runs of {name} overlap in time. For `searched`, give its search.")
    pieces = union(pieces)
    within = exposure.within(table[onset], pieces)
    if len(whole.events) and not within.any():
        raise InputError(f"no onset of {name} lies within `searched`. Give both on one clock.")
    run = {"run": "", "population": " and ".join(whole.populations)}
    runs = pd.DataFrame([run | {"searched_s": exposure.length(pieces)}])
    return table[within].assign(run=""), runs, exposure.span_table(pieces, run="")
