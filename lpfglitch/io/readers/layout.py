"""Work out from its first lines how a text file of samples is laid out."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from lpfglitch.errors import InputError
from lpfglitch.io.readers import cells, dates, units

#: The most lines above the first sample.
MAX_TITLE_LINES = 5000

_SAMPLE = 200  # The rows that tell the layout: enough to outvote a few damaged ones.
_COMMENT = re.compile(rf"#(?!{cells.ERROR_VALUE})|%")
_NOTE = re.compile(
    r"\b(fs|dt|sampl(?:e|ing)[ _](?:rate|frequency)|simulated|start(?:[ _]time)?|t0)\s*[:=]\s*("
    rf"{dates.DAY}(?:(?:T|,? +){dates.TIME}(?:[+-]\d+)?)?"  # A date,
    r"|\d[\d.,]*(?:e[+-]?\d+)?(?=\s*(?:hz|s)?\s*(?:$|[,;]))"  # a number of Hz or of seconds,
    r"|true|yes)",  # or a flag.
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The form of a text file.

    Attributes:
        separator: What stands between cells. A space is any run of white space.
        decimal: The decimal mark.
        top: The index of the first line of data.
        labels: Each column's name, with its unit, if there is a header.
        rows: The cells of the first rows.
        title: The lines above the data.
    """

    separator: str
    decimal: str
    top: int
    labels: list[str] | None
    rows: list[list[str]]
    title: list[str]

    @property
    def notes(self) -> dict[str, str]:
        """What the title says in the form "fs = 10 Hz"."""
        found = (_NOTE.findall(line[:1000]) for line in self.title)
        return {name: value.rstrip(",.") for pairs in found for name, value in pairs}

    def data(self, line: str) -> str:
        """A row without its comment. In quotes or before the last cell, a # or a % is text."""
        if "#" not in line and "%" not in line:
            return line
        bare, mark = _without_comment(line), self.separator
        if bare.count('"') % 2 > line.count('"') % 2:
            return line
        short = mark != " " and len(cells.split(bare, mark)) < len(self.rows[0])
        return line if short and len(cells.split(line, mark)) == len(self.rows[0]) else bare


def is_comment(line: str) -> bool:
    """Whether a line is a comment, rather than a spreadsheet's mark for a missing value."""
    return bool(_COMMENT.match(line.lstrip(' \t"')))


def _without_comment(line: str) -> str:
    return _COMMENT.split(line, maxsplit=1)[0].rstrip(" ")


def sniff(lines: list[str]) -> Layout:
    """The layout of a file that starts with these lines."""
    content = {
        index: dates.joined(_without_comment(line))
        for index, line in enumerate(lines[: MAX_TITLE_LINES + _SAMPLE])
        if line.strip(" \t,;|") and not is_comment(line)
    }
    sample = [line for line in content.values() if re.search(r"\d|nan", line, re.I)][-_SAMPLE:]
    if not sample:
        raise _no_samples(lines)
    separator = max(cells.SEPARATORS, key=lambda mark: _fit(sample, mark))
    rows = [cells.split(line, separator) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if separator == " " and width == 1 and sum(len(row) == 2 for row in rows) > 5:
        width = 2
    rows = [row for row in rows if len(row) == width]
    filled = [i for i in range(width) if 2 * sum(_is_value(row[i]) for row in rows) >= len(rows)]

    def is_data(line: str) -> bool:
        row = cells.split(line, separator)
        tested = [row[i] for i in filled if i < len(row)]
        # The header of an unnamed pandas table, or a row of units with none in it.
        if row == ["", *map(str, range(width - 1))] or (width > 1 and not re.search(r"\w", line)):
            return False
        # A header such as "time,dg" has no value at all; a damaged first row still has one.
        if len(row) == width and separator != " " and any(map(_is_value, filter(None, tested[:1]))):
            return True
        return len(row) <= width and any(tested) and all(map(_is_value, tested))

    top = next((index for index, line in content.items() if is_data(line)), None)
    if top is None or top > MAX_TITLE_LINES:
        raise _no_samples(lines)
    # Between a header and the data, a row with a fraction in it is damaged, and no title.
    above = [
        (index, cells.split(line, separator)) for index, line in content.items() if index < top
    ]
    for (_, header), (index, row) in pairwise(above[-2:]):
        fraction = any(_is_value(cell) and re.search(r"\d[.,]\d", cell) for cell in row)
        if len(header) == len(row) == width and fraction and not any(map(_is_value, header)):
            top = index
    body = [line for index, line in content.items() if index >= top][:_SAMPLE]
    labels = _labels(lines[:top], separator, width)
    if separator == "," and width == 2 and labels is None and _are_decimal_commas(body):
        separator, width = " ", 1
        labels = _labels(lines[:top], separator, width)
    rows = [(cells.split(line, separator) + [""] * width)[:width] for line in body]
    decimal = cells.file_decimal_mark([cell for row in rows for cell in reversed(row)], separator)
    return Layout(separator, decimal, top, labels, rows, lines[:top])


def _no_samples(lines: list[str]) -> InputError:
    if len(lines) > MAX_TITLE_LINES:
        return InputError(
            f"there are no rows of numbers in the first {MAX_TITLE_LINES:,} lines, which is the "
            "limit for a header. Shorten it."
        )
    return InputError(
        "there are no samples: the file has no rows of numbers. "
        "Save Δg as a column, alone or beside seconds or ISO dates."
    )


def _is_value(cell: str) -> bool:
    numeric = any(cells.number(cell, mark) is not None for mark in ".,")
    return numeric or dates.is_date(cell) or dates.is_clock(cell)


def _fit(sample: list[str], separator: str) -> float:
    """The share of cells that are values, if the separator is on most lines."""
    if separator != " " and 2 * sum(separator in line for line in sample) < len(sample):
        return -1
    rows = [cells.split(line, separator) for line in sample]
    shares = [sum(map(_is_value, row[:20])) / len(row[:20]) for row in rows if row]
    # Spaces also pad the cells of other separators, so they must fit clearly better.
    return sum(shares) / len(rows) - 0.05 * (separator == " ")


def _are_decimal_commas(body: list[str]) -> bool:
    """Whether lines such as "1,5" are one number each, not a whole second and a value."""
    if not all(re.fullmatch(r"\s*[+−-]?\d+,\d+([de][+−-]?\d+)?\s*|[^,]*", s, re.I) for s in body):
        return False
    whole = [cells.number(line.partition(",")[0]) or 0 for line in body]
    return sum(b > a for a, b in pairwise(whole)) < 0.9 * (len(whole) - 1)


def find_header(
    lines: Sequence[str], separators: Sequence[str], fit: Callable[[list[str]], float]
) -> tuple[int, str, list[str]]:
    """The index, separator and labels of the line whose labels `fit` best, on a scale up to 1.

    In a tie, a plain line beats a comment, any separator beats spaces, and then the first wins.
    """
    best, header = (-1.0, False, False), (0, " ", list[str]())
    for (index, line), mark in product(enumerate(lines), separators):
        if re.search(r"[^\W_]", line) and not (is_comment(line) and _NOTE.search(line[:1000])):
            labels = cells.labels(line, mark)
            score = (fit(labels), not is_comment(line), len(labels) > 1 and mark != " ")
            if score > best:
                best, header = score, (index, mark, labels)
            if best == (1, True, True):
                break
    return header


def _labels(title: list[str], separator: str, width: int) -> list[str] | None:
    """The header: the last line that has a cell for each column, with a row of units if any."""

    def fits(names: list[str]) -> bool:  # Header or rows alone may end in a separator.
        return len(names) == width or (
            len(names) > 1 and len(names) + 2 * bool(names[-1]) == width + 1
        )

    marks = [separator, " "] if width > 1 else ["\0"]
    index, mark, names = find_header(title[::-1], marks, fits)
    if not fits(names) or (mark == " " and len(names) != width):
        return None
    names = [*names, ""][:width]
    of_dg = any(units.find_acceleration(cell) and not units.split_label(cell)[0] for cell in names)
    of_tdi = width > 2 and all(map(units.is_time_or_tdi, names))
    others = [cell for cell in names if cell and not units.is_time_unit(cell)]
    timed = any(map(units.is_time_unit, names)) and index + 1 < len(title)
    of_others = timed and others and all(map(units.is_auxiliary, others))
    if (of_dg or of_tdi or of_others) and (above := _labels(title[: -index - 1], separator, width)):
        pairs = zip(above, names, strict=True)
        return [f"{name} [{unit.strip('[]()')}]" if unit else name for name, unit in pairs]
    return names
