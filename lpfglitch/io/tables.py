"""Read tables as people save them, and write tables that any program opens."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.io.readers import cells
from lpfglitch.io.readers.layout import find_header
from lpfglitch.model.arrays import FloatArray

#: The largest table [characters], and the most lines above its header.
MAX_TABLE = 1_000_000_000
MAX_TITLE_LINES = 1000

# A spreadsheet runs a cell that starts with one of these signs, unless an apostrophe comes first.
# A plain number is harmless.
_FORMULA = re.compile(r"'*(?![+-][\d.]+(?:[eE][+-]?\d+)?\Z)(?:[\t\r]|\s*[=+\-@])")


def read_table(
    path: PathLike, *, numeric: Sequence[str] = ("beta_s", "impulse_m_s"), blanks: bool = False
) -> pd.DataFrame:
    """Read a text table, whatever its separator, decimal mark, encoding, titles and comments.

    Args:
        path: The file, plain or gzipped.
        numeric: Columns that must be there, with a finite number in every row. Case and
            punctuation don't matter, so "Beta [s]" is `beta_s`.
        blanks: Whether those columns may have empty cells, which become NaN. A row whose
            `quality` is "disturbance" always may.

    Returns:
        Every row and column. The other columns keep their names, and their cells stay text.
    """
    path = Path(path)
    with cells.naming(path):
        lines = _lines(path)
        top, separator, names = _header(lines, numeric)
        rows = dict(_rows(lines, top, separator, names, numeric))
        width, as_text = len(names), {"dtype": object, "keep_default_na": False, "na_values": [""]}
        found = cells.table(list(rows.values()), rows, separator, width, least=width, **as_text)
        columns = [cells.words(column) for _, column in found.items()]
        needed = [cell for name in numeric for cell in columns[names.index(name)]]
        decimal = cells.file_decimal_mark(needed, separator)
        table = {}
        for index, (name, column) in enumerate(zip(names, columns, strict=True)):
            if name in numeric:
                pairs = zip(column, cells.numbers(column, decimal), strict=True)
                shown = [repr(cell) if x is None else x if cell else cell for cell, x in pairs]
                parsed = pd.DataFrame({name: shown}, dtype=object)
                if "quality" in names:
                    parsed["quality"] = columns[names.index("quality")]
                table[name] = number_column(parsed, name, lines=list(rows), blanks=blanks)
            elif name or any(column):
                table[name or f"column_{index + 1}"] = _text(column, decimal)
        return pd.DataFrame(table)


def number_column(
    table: pd.DataFrame,
    name: str,
    source: str = "the table",
    *,
    positive: bool = False,
    lines: Sequence[int] = (),
    blanks: bool = False,
) -> FloatArray:
    """The column `name`, which must hold a finite number in every row, above zero if `positive`.

    A disturbance has no such numbers, so its cell may be empty; with `blanks`, any cell may.
    A refusal names `source`, and the row: by its place in a file, given `lines`, or from 1.
    """
    if (count := list(table.columns).count(name)) != 1:
        raise InputError(f"{source} has {count} columns called {name}. It needs one.")
    if (column := table[name]).dtype.kind in "bcmM":
        raise InputError(f"{source}: {name} holds {column.dtype} values. Give real numbers.")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    excused = blanks | (table["quality"].isin(["disturbance"]) if "quality" in table else False)
    excused &= (column.isna() | column.isin([""])).to_numpy()
    for row in np.flatnonzero((~np.isfinite(values) & ~excused) | (positive & (values <= 0)))[:1]:
        place = f"line {lines[row]}" if lines else f"{source}: glitch {row + 1}"
        raise InputError(
            f"{place} has {name} = {str(column.iloc[row])[:40] or 'an empty cell'}. "
            f"Give a {'positive' if positive else 'finite'} number, or remove the row."
        )
    return values


def write_table(frame: pd.DataFrame, path: PathLike) -> None:
    """Write UTF-8 CSV, whole or not at all.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which `read_table`
    and `plain_text` take off again.
    """
    safe = frame.rename(columns=_guarded)
    for index, dtype in enumerate(safe.dtypes):
        if dtype.kind == "O":
            safe.isetitem(index, safe.iloc[:, index].astype(object).map(_guarded).to_numpy())
    # Without quotes, a row that starts with "# 3" would read as a comment.
    first = safe.iloc[:, :1].select_dtypes(exclude="number").to_numpy().flat
    quoted = any(re.match(r"\s*[#%]\s", str(cell)) for cell in first)
    with replacing(path) as partial:
        safe.to_csv(
            partial,
            index=False,
            lineterminator="\n",
            errors="backslashreplace",
            quoting=csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL,
        )


def plain_text(cell: str) -> str:
    """A cell's text, without the apostrophe that `write_table` may have put in front."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _lines(path: Path) -> list[str]:
    lines: list[str] = []
    size = 0
    for block in cells.line_blocks(path):
        size += sum(map(len, block)) + len(block)
        if size > MAX_TABLE:
            raise InputError(f"the table is over the limit of {MAX_TABLE:,} characters. Split it.")
        lines += block
    return lines


def _name(label: str, known: Sequence[str]) -> str:
    """Our name for a column, if the label is one of its spellings, such as "Beta_s (s)"."""
    bare, _, unit = label.replace("(", "[").partition("[")
    for name in known:
        repeats_unit = cells.key(bare) == name and name.endswith(f"_{cells.key(unit)}")
        if cells.key(label) == name or repeats_unit:
            return name
    return plain_text(label)


def _header(lines: list[str], numeric: Sequence[str]) -> tuple[int, str, list[str]]:
    """The header's index, separator and names."""

    def share(labels: list[str]) -> float:
        return len({_name(label, numeric) for label in labels} & {*numeric}) / (len(numeric) or 1)

    index, separator, labels = find_header(lines[:MAX_TITLE_LINES], cells.SEPARATORS, share)
    if not labels:
        raise InputError("the file is empty. It needs a header row, and a row for each glitch.")
    names = [_name(label, numeric) for label in labels]
    if absent := [name for name in numeric if name not in names]:
        limit = f", within the limit of {MAX_TITLE_LINES:,} lines" * (len(lines) > MAX_TITLE_LINES)
        raise InputError(
            f"there is no column {' or '.join(absent)} in the header {lines[index][:80]!r}. "
            f"Name the columns {', '.join(numeric)}{limit}."
        )
    if repeated := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two columns are called {repeated[0]!r}. Rename or remove one.")
    return index, separator, names


def _rows(
    lines: list[str], top: int, separator: str, names: list[str], numeric: Sequence[str]
) -> Iterator[tuple[int, str]]:
    """The line number and the text of each row of data. A quoted cell may go on over lines."""
    needed = [names.index(name) for name in numeric]
    quoted = re.compile(rf'(?:^|[{separator}]) *"(?:[^"]|"")*+("?)')
    rest = enumerate(lines[top + 1 :], start=top + 2)
    for number, line in rest:
        if (bare := line.lstrip()).startswith(cells.COMMENT_MARKS):
            row = cells.split(line, separator)  # It may start with a name such as "#3".
            is_row = len(row) == len(names) and not bare[1:2].isspace()
            if not is_row or any(cells.number(row[index]) is None for index in needed):
                continue
        if not bare.strip(f'" \t\u00a0{separator}') or line == lines[top]:
            continue
        if number == top + 2 and _are_units(cells.split(line, separator), names, needed):
            continue
        parts, last = [line], line
        while '"' in last and "" in quoted.findall(last):
            if (following := next(rest, None)) is None:
                raise InputError(f"line {number} opens a quote that never ends. Close it.")
            parts.append(following[1])
            last = f'"{following[1]}'
        yield number, "\n".join(parts)


def _are_units(row: list[str], names: list[str], needed: list[int]) -> bool:
    """Whether a row only repeats the units in the names of the columns that are needed."""
    found = [(names[i], cells.key(row[i])) for i in needed if i < len(row) and cells.key(row[i])]
    return bool(found) and all(name.partition("_")[2] == unit for name, unit in found)


def _text(column: Sequence[str], decimal: str) -> pd.Series:
    """The cells as they were, except that a column of numbers gets decimal points."""
    if decimal == "," and all(re.fullmatch(r"[+-]?\d*(,\d+)?([eE][+-]?\d+)?", c) for c in column):
        column = [cell.replace(",", ".") for cell in column]
    return pd.Series([plain_text(cell) for cell in column], dtype=str)
