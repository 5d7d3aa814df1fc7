"""Text files with a column of Δg, and perhaps one of times."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.readers import cells, columns, dates, times, units
from lpfglitch.io.readers.layout import Layout, is_comment, sniff
from lpfglitch.io.readers.record import Record
from lpfglitch.model.arrays import IntArray


def read_text(path: Path, wanted: columns.Wanted, blank_rows: str | None) -> Record:
    """Read a text file block by block, so that only its numbers stay in memory."""
    blocks = cells.line_blocks(path)
    opening = next(blocks, [])
    layout = sniff(opening)
    if len(layout.rows) < 2:
        raise InputError("there is only one row of numbers, which is too short to search.")
    heads = [_head(first, layout.decimal) for first in zip(*layout.rows, strict=True)]
    indices, clock, channels = columns.choose(layout.labels, heads, wanted)
    if clock is None:  # Times that cannot be read might hide missing rows.
        clock = next(
            (i for i, cell in enumerate(layout.rows[0]) if re.search(r"\d:\d\d", cell)), None
        )
    if clock is not None and heads[clock].dtype.kind == "U":
        raise InputError(
            f"line {layout.top + 1} has the time {dates.parted(layout.rows[0][clock])[:40]!r}. "
            "Save times as seconds, or as ISO dates such as 2017-02-13T08:00:00.1."
        )
    dated = [clock] if clock is not None and heads[clock].dtype.kind in "mM" else []
    if dated and heads[dated[0]].dtype.kind == "M" and ":" not in layout.rows[0][dated[0]]:
        dated += [i for i, head in enumerate(heads) if head.dtype.kind == "m"][:1]

    values, time, numbers, blanks = [], [], [], []
    count = layout.top
    for block in chain([opening[layout.top :]], blocks):
        if count > times.MAX_SAMPLES:
            raise InputError(f"it passes the limit of {times.MAX_SAMPLES:,} lines. Split it.")
        lines, kept, blank = _data_lines(block, count + 1, layout)
        count += len(block)
        blanks.append(blank)
        if lines:
            table = _table(lines, kept, layout, dated)
            values.append([_numbers(table[index], kept, layout.decimal) for index in indices])
            numbers.append(kept)
            if dated:
                time.append(_times(table, dated, kept, heads))
            elif clock is not None:
                time.append(_numbers(table[clock], kept, layout.decimal))

    labels = layout.labels or ["column"] * len(heads)
    unit = units.split_label(labels[indices[0]])[1]
    if len(heads) == 1 and not re.search("[/^²]", unit) and " " in units.split_label(labels[0])[0]:
        unit = ""  # A title such as "Run 66 (level 3)" is no header.
    rows, line = np.concatenate(values, axis=1), np.concatenate(numbers)
    if clock is None:
        places = _missing_rows(line, np.concatenate(blanks), blank_rows)
        if len(places):
            rows, line = np.insert(rows, places, np.nan, axis=1), np.insert(line, places, 0)
    record = (
        Record(
            rows[: len(channels)].T, unit, channels=channels, labels=[labels[i] for i in indices]
        )
        if channels
        else Record(rows[0], unit or _unit_in_title(layout), labels=[labels[indices[0]]])
    )
    record.copy = lambda out: _copy(path, out, layout, indices, line, rows)
    if clock is not None:
        record.where, record.time_label = lambda row: f"line {line[row]}", labels[clock]
        has_dates = heads[clock].dtype.kind == "M"
        record.time = dates.settled(time, record.where) if has_dates else np.concatenate(time)
    return columns.describe(record, layout.notes)


@contextmanager
def _copy(
    path: Path, out: Path, layout: Layout, indices: list[int], numbers: IntArray, values: Any
) -> Iterator[list[Any]]:
    """Write the text in UTF-8, with `values` in the columns `indices` of the lines `numbers`."""
    yield list(values)
    values, numbers, done = values[:, numbers > 0], numbers[numbers > 0], 0
    with out.open("w", encoding="utf-8") as file:
        for block in cells.line_blocks(path):
            first, stop = np.searchsorted(numbers, [done, done + len(block)], side="right")
            places = (numbers[first:stop] - done - 1).tolist()
            for place, row in zip(places, values[:, first:stop].T.tolist(), strict=True):
                block[place] = _rewritten(block[place], layout, indices, row)
            file.write("\n".join(block) + "\n")
            done += len(block)


def _rewritten(line: str, layout: Layout, indices: list[int], values: list[float]) -> str:
    data, mark = layout.data(line), layout.separator
    row = cells.split(dates.joined(data) if mark == " " and ":" in data else data, mark)
    for index, value in zip(indices, values, strict=True):
        if math.isfinite(value):
            row[index] = repr(value).replace(".", layout.decimal)
    if '"' in data:
        row = [
            '"' + c.replace('"', '""') + '"' if mark in c or '"' in c or not c else c for c in row
        ]
    return dates.parted(mark.join(row)) + line[len(data) :]


def _unit_in_title(layout: Layout) -> str:
    """The unit in a remark such as "units: fm/s^2" or "Δg in fm/s^2", if no header has it."""
    if any(map(units.find_acceleration, layout.labels or ())) and len(layout.rows[0]) > 1:
        return ""
    title = "\n".join(line[:1000] for line in layout.title[-200:])
    phrases = re.findall(r"(?:\bunits?\b\W*|\bin\s+|[\[(])([^\n\],;]+)", title, re.IGNORECASE)
    if dg := units.find_acceleration(" ; ".join(p for p in phrases if not re.match(r"[\d.]+ ", p))):
        return dg
    # Among several columns of data, another unit could be that of any.
    stated = re.findall(r"\bunits?\s*[:=]\s*([^\n,;]*[^\s,;])", title, re.IGNORECASE)
    alone = len(stated) == 1 and len(layout.rows[0]) <= 2
    return stated[0] if alone and units.is_auxiliary(stated[0]) else ""


def _head(column: tuple[str, ...], decimal: str) -> Any:
    """The first cells of a column as numbers, or an empty array that stands for dates or text."""
    for has_form, dtype in ((dates.is_date, "datetime64[ns]"), (dates.is_clock, "timedelta64[ns]")):
        if 2 * sum(map(has_form, column)) > len(column):
            return np.empty(0, dtype)
    values = cells.numbers(column, decimal)
    return np.empty(0, str) if 2 * values.count(None) > len(values) else np.array(values, float)


def _data_lines(
    block: list[str], first: int, layout: Layout
) -> tuple[list[str], IntArray, IntArray]:
    """The lines that hold data, their numbers in the file, and the numbers of the blank ones."""
    numbers = np.arange(first, first + len(block))
    padding = " \t\u00a0" + layout.separator
    blank = np.array([not line.strip(padding) for line in block], dtype=bool)
    skipped = blank.copy()
    text = "\n".join(block)
    # Files joined end to end repeat their titles and headers.
    titles = {line for line in layout.title[-20:] if line.strip(padding) and line in text}
    if "#" in text or "%" in text or titles:
        skipped |= [is_comment(line) or line in titles for line in block]
        block = list(map(layout.data, block))
    if skipped.any():
        block = [line for line, skip in zip(block, skipped.tolist(), strict=True) if not skip]
    return block, numbers[~skipped], numbers[blank]


def _table(lines: list[str], numbers: IntArray, layout: Layout, dated: list[int]) -> pd.DataFrame:
    text, width = "\n".join(lines), len(layout.rows[0])
    if '"' in text:
        odd = np.array([line.count('"') % 2 for line in lines], dtype=bool)
        for row in np.flatnonzero(odd[:-1] & odd[1:])[:1]:
            if f'{layout.separator}"' in layout.separator + lines[row]:
                raise InputError(f"line {numbers[row]} has a line break in a cell. Remove it.")
    if layout.separator == " " and dated:
        lines = (text := dates.joined(text)).split("\n")
    for exponent in ("D+", "D-", "d+", "d-"):  # Fortran's
        if exponent[0] in text and exponent in text:
            lines = (text := text.replace(exponent, f"e{exponent[1]}")).split("\n")
    return cells.table(
        lines,
        numbers,
        layout.separator,
        width,
        least=width if width > 2 else 1,  # A time alone is a missing sample.
        decimal=layout.decimal if layout.separator != "," else ".",
        dtype=dict.fromkeys(dated, object),
    )


def _numbers(column: pd.Series, numbers: IntArray, decimal: str) -> Any:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float)
    values = cells.numbers(words := cells.words(column), decimal)
    if None in values:
        row = values.index(None)
        raise InputError(
            f"line {numbers[row]} has {words[row][:40]!r} where a number should be. "
            "Mend it, empty the cell, or start the line with #."
        )
    return np.array(values, dtype=float)


def _times(table: pd.DataFrame, parts: list[int], numbers: IntArray, heads: list[Any]) -> Any:
    """The times in a column of dates, of hours:minutes:seconds, or in one of each."""
    words = [cells.words(table[part]) for part in parts]
    parse = dates.readings if heads[parts[0]].dtype.kind == "M" else dates.elapsed
    stamps = words[0] if len(parts) == 1 else list(map(" ".join, zip(*words, strict=True)))
    return parse(stamps, lambda row: f"line {numbers[row]}")


def _missing_rows(lines: IntArray, blanks: IntArray, choice: str | None) -> IntArray:
    """The samples that a missing one comes before. With no times, a blank row may stand for one."""
    places = np.searchsorted(lines, blanks)
    inner = (places > 0) & (places < len(lines))
    if choice == "gap":
        return places[places > 0]
    double_spaced = np.array_equal(places[inner], np.arange(1, len(lines)))
    if choice is None and inner.any() and not double_spaced:
        raise InputError(
            f"line {blanks[inner][0]} is blank, and with no times it may or may not be a missing "
            "sample. Give --blank-rows gap or --blank-rows skip."
        )
    return places[:0]
