"""Tell which of a file's columns or arrays holds Δg or TDI, and which the time."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.io.readers import tdi, times, units
from lpfglitch.io.readers.cells import file_decimal_mark, key, number
from lpfglitch.io.readers.record import COUNTER, DG, Record

_TIME = re.compile(
    r"((gps|utc|unix|posix|elapsed)_?)?(t|times?|timestamps?|date(_?time)?|sec|seconds)"
    r"(_?(gps|utc|unix|posix))?|gps|utc|unix"
)
_RATES = ("fs", "sample_rate", "sampling_rate", "sampling_frequency", "rate")
# TDI's noise is near 1e-21. Pathfinder's is above 1e-16 m/s² even at one sample in 100 s.
_BELOW_ANY_DG = 1e-18
_GIVE_LISA = "this looks like LISA's TDI, not Δg. Give --instrument lisa, with all three channels."


@dataclass(frozen=True)
class Wanted:
    """What the user asks for.

    Attributes:
        column: A name, or a number from 1. For TDI, a dataset, or its channels with commas.
        instrument: None for Δg. For TDI, "lisa" or a `Lisa`.
    """

    column: str | None = None
    instrument: Any = None

    def __post_init__(self) -> None:
        if isinstance(self.instrument, str) and self.instrument.lower() != "lisa":
            raise InputError(f"the instrument is 'lisa', or none for Δg, not {self.instrument!r}.")


def choose(
    labels: Sequence[str] | None, heads: Sequence[Any], wanted: Wanted
) -> tuple[list[int], int | None, tuple[str, ...]]:
    """The indices of the data's columns, that of the time column if any, and TDI's channels.

    After the indices of those channels come any of the same data's other channels.

    Args:
        labels: The name of each column, if they have names.
        heads: The first values of each column, as arrays of numbers, dates or text.
        wanted: The user's choice.
    """
    shown = [str(index + 1) for index in range(len(heads))] if labels is None else list(labels)
    # An HDF5 dataset goes by the last part of its path.
    paths = [units.split_label(label)[0].rpartition("/") for label in shown]
    groups, short = [path[0] for path in paths], [key(path[2]) for path in paths]
    usable = [i for i, head in enumerate(heads) if head.dtype.kind in "iufmM"]
    padding = [
        i for i in usable if len(usable) > 1 and _is_padding(key("".join(paths[i])), heads[i])
    ]
    last = len(heads) - 1  # With no header, a separator at the end of each row leaves it empty.
    if (
        labels is None
        and last in usable
        and heads[last].dtype.kind == "f"
        and np.isnan(heads[last]).all()
    ):
        padding += [last] * any(i != last and not _is_even_ramp(heads[i]) for i in usable)
    usable = [i for i in usable if i not in padding]
    numeric = [i for i in usable if heads[i].dtype.kind in "iuf"]
    clocks = [i for i in range(len(heads)) if is_time(shown[i])]
    clocks = [i for i in usable if i not in numeric] + [i for i in clocks if i in numeric] or clocks
    ramps = [i for i in usable if len(usable) > 1 and _is_even_ramp(heads[i])]
    size = len(tdi.letters_of(wanted.instrument))
    sets = tdi.channel_sets([i for i in numeric if i not in ramps], groups, short, size)
    listed = ", ".join(repr(label[:40]) for label in shown[:12]) + ", …" * (len(shown) > 12)

    column, channels = wanted.column, ""
    if wanted.instrument is not None:
        parts = [_named(part.strip(), shown, short) for part in str(column).split(",")]
        offered = sets
        if len(parts) > 1 and all(len(part) == 1 for part in parts):
            chosen, column = [part[0] for part in parts], None
            offered = tdi.channel_sets(chosen, [""] * len(shown), short, 0)
            offered = offered or ({("", "", ""): chosen} if len(chosen) == size else {})
            offered = {name: each for name, each in offered.items() if len(each) == len(chosen)}
        channels, chosen = tdi.chosen_set(offered, column, wanted.instrument, listed)
        chosen = chosen + tdi.companions(sets, chosen)
    elif column is not None:
        chosen = _named(str(column), shown, short)
    else:
        chosen = [i for i in range(len(heads)) if DG.fullmatch(short[i])]
    named = [i for i in clocks if i not in chosen] if channels else clocks
    clocks = (
        named
        or [
            i for i in ramps if i not in chosen and (not channels or groups[i] == groups[chosen[0]])
        ][:1]
    )
    clocks = clocks or [i for i in padding if np.isfinite(heads[i]).all()]
    if column is None and not chosen:
        chosen = [i for i in numeric if i not in clocks]
        with_unit = [i for i in chosen if units.find_acceleration(shown[i])]
        chosen = with_unit if len(with_unit) == 1 else chosen
        if not chosen and len(clocks) == len(heads):
            raise InputError("there are only times. Save Δg in a column beside them.")
    if not channels:
        faint = [i for i in chosen if 0 < _size(heads[i]) < _BELOW_ANY_DG]
        if any(tdi.CHANNEL.fullmatch(short[i]) or (sets and len(chosen) > 1) for i in faint):
            raise InputError(_GIVE_LISA)
        if len(chosen) != 1:
            fault = "it is not clear which column holds Δg"
            if column is not None and not chosen:
                fault = f"there is no column {column!r}"
            or_tdi = " If these are LISA's TDI channels, give --instrument lisa." * bool(sets)
            raise InputError(f"{fault}. Give --column with one of: {listed}.{or_tdi}")
    # In a file of several groups, the times that belong to the data stand beside them, or above.
    home = f"{groups[chosen[0]]}/"
    clocks = [i for i in clocks if i not in chosen and home.startswith(f"{groups[i]}/".lstrip("/"))]
    return chosen, max(clocks, key=lambda i: len(groups[i]), default=None), tuple(channels)


def _size(head: Any) -> float:
    finite = head[np.isfinite(head)] if head.dtype.kind == "f" else ()
    return float(np.median(np.abs(finite))) if len(finite) else 0.0


def is_time(label: str) -> bool:
    """Whether a column's name says that it holds times."""
    path, unit = units.split_label(label)
    name = path.rpartition("/")[2]
    if name == "T" and unit and not units.is_time_unit(unit) and units.is_auxiliary(unit):
        return False  # A temperature
    return bool(_TIME.fullmatch(key(name)))


def describe(record: Record, notes: Mapping[str, Any]) -> Record:
    """Add to a record what a file's attributes say of its rate, start, unit and instrument."""
    said = {name: scalar(value) for name, value in by_key(notes).items()}
    for name in ("xstart", "t0", "start_time", "start", "x0"):
        if str(said.get(name, "")) not in ("", "None"):
            seconds = number(said[name]) if isinstance(said[name], str) else None
            record.start = said[name] if seconds is None else seconds
            record.t0 = float(record.start) if isinstance(record.start, int | float) else record.t0
    try:
        for name in ("dx", "dt", "delta_t", "deltat", "xspacing"):
            if name in said:
                step = units.in_unit(said[name], "s") * units.time_factor(said.get("xunit", ""))
                single = getattr(by_key(notes)[name], "dtype", None) == np.float32
                error = step * (1e-7 if single else 1e-15)
                record.fs = times.simplest_rate(step, error, record.t0)[0]
        for name in reversed(_RATES):
            if isinstance(rate := said.get(name), str):
                rate = rate.lower().removesuffix("hz").strip()
                rate = rate.replace(file_decimal_mark([rate], ""), ".")
            record.fs = record.fs if rate is None else units.in_unit(rate, "Hz")
    except (ValueError, TypeError, ArithmeticError):
        raise InputError(f"{name} = {said[name]!r} gives no sampling rate. Correct it.") from None
    if isinstance(said.get("x0"), int | float):
        record.start = times.start_from(said["x0"], "gps")
    record.unit = record.unit or str(said.get("unit") or said.get("units") or "")
    if record.channels:
        name = units.split_label(record.labels[0])[0].rpartition("/")[2]
        record.tdi = tdi.described(key(name), said)
        record.laser_frequency = said.get("laser_frequency", said.get("central_freq"))
    record.simulated = str(said.get("simulated")).lower() in ("true", "1", "yes")
    return record


def by_key(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Attributes by their names without case and punctuation, with text as `str`."""
    return {
        key(str(name)): scalar(value) if _is_text(value) else value
        for name, value in attributes.items()
    }


def _is_text(value: Any) -> bool:
    return isinstance(value, bytes) or (isinstance(value, np.ndarray) and value.dtype.kind in "SUO")


def scalar(value: Any) -> Any:
    """A stored single value as a plain number or text."""
    if isinstance(value, np.ndarray | np.generic) and not hasattr(value, "unit"):
        if value.size != 1:
            return str(value)
        kind, value = value.dtype.kind, value.flat[0]
        if kind == "f":  # By way of text, a single-precision 0.1 stays 0.1.
            return float(str(value))
        value = value.item() if isinstance(value, np.generic) and kind != "M" else value
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _named(column: str, shown: list[str], short: list[str]) -> list[int]:
    names = [units.split_label(label)[0] for label in shown]
    exact = [(shown, column), (names, column)]
    for spellings, wanted in [*exact, (list(map(key, names)), key(column)), (short, key(column))]:
        if found := [i for i, spelling in enumerate(spellings) if spelling == wanted]:
            return found
    return [i for i in range(len(shown)) if str(i + 1) == column]


def _is_padding(name: str, head: Any) -> bool:
    """Whether a column only counts the rows, or is left by a separator at the end of each."""
    if head.dtype.kind in "mM" or not COUNTER.fullmatch(name):
        return False
    return bool(np.isnan(head).all() or (head[0] in (0, 1) and np.all(np.diff(head) == 1)))


def _is_even_ramp(head: Any) -> bool:
    """Whether a column with no telling name moves one way in even steps, as times do."""
    if head.dtype.kind in "mM":
        return True
    steps = np.diff(head.astype(float))
    step = np.median(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0
    return bool(step != 0 and np.mean(np.abs(steps - step) < 0.3 * abs(step)) > 0.7)
