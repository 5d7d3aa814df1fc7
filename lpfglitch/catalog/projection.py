"""Add each glitch's SNR in LISA to a table."""

import warnings
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.io.tables import number_column, read_table, write_table
from lpfglitch.lisa.instrument import PAPER_LISA, Lisa
from lpfglitch.lisa.response import INJECTIONS, LINKS, LinkSource, injected
from lpfglitch.lisa.snr import component_snr, joint_snr
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Pathfinder, Source

if TYPE_CHECKING:
    from lpfglitch.detection.result import SearchResult
    from lpfglitch.results.search_folder import Census

_ADDED = ("snr_a", "snr_e", "snr_t", "snr_lisa")
_REAL = "tau_s time_s snr false_alarm chi2 duration_s amplitude net_impulse_m_s source_probability"
_OUR_NUMBERS = {"event": int, "n_components": int} | dict.fromkeys(_REAL.split(), float)


@dataclass(frozen=True)
class _OnLink(Source):
    """A source of Δg, such as a step, acting on one of LISA's links."""

    link: LinkSource = field(kw_only=True)

    def transfer(self, frequency: FloatArray) -> ComplexArray:
        return super().transfer(frequency) * self.link.transfer(frequency)


def project(
    events: "pd.DataFrame | PathLike | SearchResult | Census",
    *,
    out: PathLike | None = None,
    injection: str = "test-mass",
    instrument: Lisa | None = None,
) -> pd.DataFrame:
    """The SNR that each glitch would have in LISA, from 1e-5 to 1 Hz (Sec. VI C of the paper).

    Each row is one shapelet. But a search's event is the sum of its components, where they come
    with it. Disturbances are left out, with a warning that counts them.

    Args:
        events: A table with the damping time `beta_s` [s] and the impulse `impulse_m_s` [m/s]. It
            is a DataFrame, a text file as you saved it, either kind of file that `generate` writes,
            or a search's result or folder. A column `source` may put a row on one of LISA's, such
            as `tm_23`, or make it a step or a position glitch of the size `amplitude`. A column
            `test_mass` gives each row's link, such as 23. Without either, rows are on link 12.
        out: A .csv file to write the result to.
        injection: "test-mass" for a force on the test mass, or "science" for the same Doppler
            shift in the readout of the science interferometer.
        instrument: A `Lisa`. The default is the paper's: equal arms and the SciRD's noise.

    Returns:
        A copy of the table, with `snr_a`, `snr_e` and `snr_t` for each channel alone, and
        `snr_lisa` for all three. They replace any columns of those names. Columns of your own in
        a file stay text, so that an identifier such as 007 survives.

    Raises:
        InputError: A column is missing, a value is no finite number, or a damping time is not
            above zero. Nothing is written then.
    """
    injected(injection)
    if not isinstance(instrument, Lisa | None):
        raise InputError(f"instrument must be a lpfglitch.Lisa(...), not {instrument!r}.")
    if out is not None and Path(out).suffix.lower() != ".csv":
        raise InputError(f"{out}: the result is a CSV table. Give a name that ends in .csv.")
    table, parts, name = _tables(events, out)
    kept = _words(table, "quality") != "disturbance"
    snr = np.zeros((4, len(table)))
    glitches = _components(table, kept, name, injection, instrument)
    snr[:, kept] = component_snr(glitches[kept], instrument or PAPER_LISA)
    if parts is not None and len(parts):
        every = np.ones(len(parts), bool)
        pieces = _components(parts, every, f"the components of {name}", injection, instrument)
        pieces = replace(pieces, tau=number_column(parts, "tau_s", f"the components of {name}"))
        for row, own in _compound_events(table, parts).items():
            snr[:, row] = joint_snr(pieces[own], instrument or PAPER_LISA)

    result = table.assign(**dict(zip(_ADDED, snr, strict=True)))[kept]
    if count := len(table) - len(result):
        what = "disturbance" if count == 1 else "disturbances"
        warnings.warn(
            f"{name}: left out {count:,} {what}, which no shapelet describes.", stacklevel=2
        )
    if out is not None:
        write_table(result, out)
    return _with_numbers(result.reset_index(drop=True)) if name != "the table" else result


def _tables(events: object, out: PathLike | None) -> tuple[pd.DataFrame, pd.DataFrame | None, str]:
    """The events, their components if they have any, and what to call them in a message."""
    if isinstance(events, pd.DataFrame):
        return events, None, "the table"
    if hasattr(events, "events") and hasattr(events, "components"):
        return events.events, events.components, "the table"
    if not isinstance(events, str | Path) and not hasattr(events, "__fspath__"):
        raise InputError(
            f"cannot project a {type(events).__name__}. Give a DataFrame, a file, or a search."
        )
    path = Path(events) / "events.csv" if Path(events).is_dir() else Path(events)
    if path.suffix.lower() in (".h5", ".hdf5"):
        from lpfglitch.io.glitchfile import read_glitch_events

        return read_glitch_events(path), None, str(path)
    beside = path.with_name("components.csv")
    paths = [path, beside] if path.name == "events.csv" and beside.is_file() else [path]
    table, parts, *_ = *(read_table(each, blanks=True) for each in paths), None
    if out is not None and Path(out).exists() and any(each.samefile(out) for each in paths):
        raise InputError(f"{out}: this is the input. Give the result another name.")
    return table, parts, str(path)


def _words(table: pd.DataFrame, column: str) -> np.ndarray:
    """A column as lower-case text, which is empty where the table has none."""
    if list(table.columns).count(column) != 1:
        return np.full(len(table), "")
    codes, values = pd.factorize(table[column])
    return np.array([*(str(value).strip().lower() for value in values), ""])[codes]


def _components(
    table: pd.DataFrame, kept: np.ndarray, name: str, injection: str, instrument: Lisa | None
) -> Components:
    """Each row as a shapelet on one of LISA's links. Only the `kept` rows are checked."""
    lisa, pathfinder = (instrument or PAPER_LISA).sources, Pathfinder().sources
    kinds = np.where(kept, _words(table, "source"), "")
    if not any(x.startswith(("tm", "readout", "force", "position")) for x in np.unique(kinds)):
        kinds = np.full(len(table), "")  # The column is the user's own, with another meaning.
    masses = _words(table, "test_mass")
    sources, impulsive = np.empty(len(table), object), np.ones(len(table), bool)
    for kind in np.unique(kinds).tolist():
        if kind and kind not in lisa | pathfinder:
            known = ", ".join(pathfinder | lisa)
            raise InputError(f"{name}: there is no source {kind!r}. Choose one of: {known}.")
        order = pathfinder[kind].order if kind in pathfinder else 0
        impulsive[kinds == kind] = order == 0
        for mass in np.unique(masses[kinds == kind]).tolist():
            link = mass.removeprefix("tm").lstrip("_ ").removesuffix(".0") or "12"
            if link not in LINKS:
                raise InputError(f"{name}: test_mass is one of {', '.join(LINKS)}, not {mass!r}.")
            # A glitch in the position reading moves no test mass.
            place = (
                lisa.get(kind)
                or lisa[f"{INJECTIONS['science' if order > 0 else injection]}_{link}"]
            )
            rows = (kinds == kind) & (masses == mass)
            sources[rows] = _OnLink(kind, "", order, link=place) if order else place

    def column(label: str, rows: np.ndarray, *, positive: bool = False) -> FloatArray:
        if not rows.all() and list(table.columns).count(label) == 1:
            filled = table[label].astype(object).where(rows, 1.0).to_frame()
            return number_column(filled, label, name, positive=positive)
        return number_column(table, label, name, positive=positive)

    beta = column("beta_s", kept, positive=True)
    if "impulse_m_s" not in table and "amplitude" in table and (kinds != "").any():
        return Components(np.zeros(len(table)), beta, column("amplitude", kept), sources)
    size = column("impulse_m_s", kept & impulsive)
    if not impulsive.all():
        size = np.where(impulsive, size, column("amplitude", ~impulsive))
    return Components(np.zeros(len(table)), beta, size, sources)


def _compound_events(table: pd.DataFrame, parts: pd.DataFrame) -> dict[int, list[int]]:
    """For each row whose event has several components, their rows in `parts`."""
    if "event" not in table or "event" not in parts:
        return {}
    labels = [label for label in ("run", "event") if label in table and label in parts]
    rows: dict[tuple[object, ...], list[int]] = {}
    for row, key in enumerate(parts[labels].itertuples(index=False, name=None)):
        rows.setdefault(key, []).append(row)
    keys = table[labels].itertuples(index=False, name=None)
    return {row: rows[key] for row, key in enumerate(keys) if len(rows.get(key, ())) > 1}


def _with_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """A file's other columns arrive as text. Those that are lpfglitch's own become numbers."""
    for name in table.columns.intersection(list(_OUR_NUMBERS)):
        with suppress(ValueError, OverflowError):
            if not table[name].astype(str).str.fullmatch(r"0\d+").any():  # 007 is a name
                table[name] = table[name].replace("", "nan").astype(_OUR_NUMBERS[name])
    return table
