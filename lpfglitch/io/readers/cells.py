"""Text files as people save them: their encodings, lines, cells and numbers."""

import csv
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, cast

import pandas as pd

from lpfglitch.errors import InputError, missing_library

#: The longest line [characters].
MAX_LINE = 1_000_000
#: The largest text or XML [bytes], and how many times its size a gzipped one may unpack to.
#: Measured numbers pack by 2 to 5 times.
MAX_BYTES = 16_000_000_000
MAX_EXPANSION = 200
#: In order of preference. A space stands for any run of white space.
SEPARATORS = ("\t", ";", ",", "|", " ")
COMMENT_MARKS = ("#", "%")
#: What follows the # in the error value of a spreadsheet, or of a C program on Windows.
ERROR_VALUE = r"N/A|DIV/0!|VALUE!|NUM!|REF!|NULL!|NAME\?|(?<=1\.#)(?:IND|INF|QNAN)\d*"
#: What programs and people write for a missing value, in lower case.
MISSING = frozenset({"", "-", "--", "na", "n/a", "<na>", "null", "none", "missing", "-nan(ind)"})
WORKBOOK = "this is a workbook, or a zip of several files. Save the table as CSV, or unzip it."

# Before 3.1, pandas' own parser drops digits, and keeps only two of 0.0000000000000012345.
_PANDAS = tuple(int(part) for part in pd.__version__.split(".")[:2])
EXACT: dict[str, Any] = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}

_BLOCK = 1 << 21
# Windows-1252 stands for any other code page: it garbles their letters, but keeps their numbers.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_SAMPLE = 1 << 20  # The bytes that tell the encoding.
_ERROR = re.compile(rf"(?:-?1\.)?#(?:{ERROR_VALUE})", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_GROUP_SPACE = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_SPACED_CELL = re.compile(r'"([^"]*)"|((?:\[[^]]*\]|\([^)]*\)|\S)+)')


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start the message of any failure to read `path` with its name."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name.") from None
    except IsADirectoryError:
        raise InputError(f"{path}: this is a folder. Name a file in it.") from None
    except PermissionError:
        raise InputError(f"{path}: the file may not be read. Check its permissions.") from None
    except ModuleNotFoundError as error:
        raise InputError(f"{path}: {missing_library(error, 'this format')}") from None
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path}: the file is cut off or damaged ({error}). Copy or download it again."
        ) from None


def open_bytes(path: Path) -> IO[bytes]:
    """Open a file for reading, through gzip if it is gzipped, or the one file in a zip."""
    if member := zip_member(path):
        try:
            with zipfile.ZipFile(path) as archive:
                check_size(path, archive.getinfo(member).file_size)
                return archive.open(member)
        except RuntimeError:
            raise InputError("the zip is encrypted, or packed in a rare way. Unzip it.") from None
    with path.open("rb") as file:
        gzipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if gzipped else path.open("rb")


def zip_member(path: Path) -> str | None:
    """The name of the file in a zip of one, not counting what macOS adds, nor a .npz file."""
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            return None
    try:
        with zipfile.ZipFile(path) as archive:
            names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX/)", n)]
    except (NotImplementedError, UnicodeError) as error:
        raise EOFError(str(error)) from None
    return names[0] if len(names) == 1 and not names[0].endswith(".npy") else None


def check_size(path: Path, unpacked: int) -> None:
    """Refuse a text that is too large, given how many bytes of it have been read."""
    size = path.stat().st_size
    if max(size, unpacked) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES:,} bytes. Split it.")
    if unpacked > max(MAX_EXPANSION * size, 1 << 23):
        raise InputError(
            f"it unpacks to more than the limit of {MAX_EXPANSION} times its size, which no "
            "measurement does. If it is sound, unpack it first."
        )


@contextmanager
def open_text(path: Path) -> Iterator[io.TextIOWrapper]:
    """Open a text file in the encoding of its first megabyte. No other place decodes a file."""
    from chardet import detect

    with open_bytes(path) as raw:
        sample = raw.read(_SAMPLE)
        if sample.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise InputError(WORKBOOK)
        encoding = detect(sample, max_bytes=_SAMPLE, include_encodings=_ENCODINGS)["encoding"]
        if encoding is None:
            raise InputError(
                "this is not text, nor another known format. Unpack it, or save it as CSV in UTF-8."
            )
        raw.seek(0)
        yield io.TextIOWrapper(raw, encoding, errors="replace")


def line_blocks(path: Path) -> Iterator[list[str]]:
    """The lines of a text file without their ends, a few megabytes at a time."""
    with open_text(path) as text:
        while block := text.read(_BLOCK):
            block += text.readline(MAX_LINE + 1)
            check_size(path, cast(IO[bytes], text.buffer).tell())
            if "\0" in block:  # pandas would take the rest of the cell for empty.
                raise InputError("it is damaged, or not text: it holds a zero byte. Save it again.")
            lines = block.rstrip("\x1a").removesuffix("\n").replace("\ufeff", "").split("\n")
            if "```" in block:  # The fences around a table that was copied from Markdown.
                lines = ["#" if re.fullmatch(r"```\w*", line) else line for line in lines]
            if max(map(len, lines)) > MAX_LINE:
                raise InputError(
                    f"a line is longer than the limit of {MAX_LINE:,} characters. "
                    "Save the values in a column, not in a row."
                )
            yield lines


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without quotes and padding."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]
    if '"' not in line or len(line) > csv.field_size_limit():
        return [cell.strip() for cell in line.split(separator)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def table(
    lines: Sequence[str], places: Any, separator: str, width: int, *, least: int, **parsing: Any
) -> pd.DataFrame:
    """Cut rows into `width` columns. Those that pandas cannot read as numbers stay text.

    Args:
        lines: The text of each row.
        places: The number of each row's line, for a message.
        separator: What stands between cells.
        width: The number of columns. A shorter row ends in empty cells.
        least: The fewest cells between spaces, where an empty one would shift the next.
        parsing: Options of `pandas.read_csv`.
    """
    text, least = "\n".join(lines), least if separator == " " else 0
    with suppress(pd.errors.ParserError):
        # The first line sets the parser's width. Its spare column shows any cell too many.
        found = pd.read_csv(
            io.BytesIO((separator.join(["0"] * (width + 1)) + f"\n{text}").encode()),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            **EXACT | parsing,
        ).iloc[1:]
        short = least > 1 and found[least - 1].isna().any()
        short = short and ('"' in text or len(text.split()) < least * len(lines))
        if len(found) == len(lines) and found.pop(width).isna().all() and not short:
            return found
    rows = [split(line, separator) for line in lines]
    for place, row in zip(places, rows, strict=True):
        if any(row[width:]) or len(row) < least:
            raise InputError(
                f"line {place} has {len(row)} cells, where the lines above have {width}. Mend or "
                "remove it: write NaN for a missing number, and quote text that holds a separator."
            )
    return pd.DataFrame([(row + [""] * width)[:width] for row in rows], dtype=object)


def words(column: pd.Series) -> list[str]:
    """The text of each cell in a column of `table`."""
    return [cell.strip() for cell in column.fillna("").astype(str).tolist()]


def labels(line: str, separator: str) -> list[str]:
    """The cells of a header, which may be written as a comment and have units set off by spaces."""
    found: list[str] = []
    for cell in split(line.lstrip("#% "), separator):
        if (
            separator == " "
            and found
            and cell.startswith(("[", "("))
            and found[-1][-1:] not in "])"
        ):
            found[-1] += f" {cell}"
        else:
            found.append(cell)
    return found


def key(label: str) -> str:
    """A name without its case and punctuation: "Impulse [m/s]" gives "impulse_m_s"."""
    return re.sub(r"[\W_]+", "_", label.casefold()).strip("_")


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of these numbers, unless all of them leave it open, as "1,234" does."""
    for cell in cells:
        if "." in cell or "," in cell:
            mark = max(".,", key=cell.rfind)
            if not _GROUPED[mark].fullmatch(cell) and number(cell, mark) is not None:
                return mark
    return None


def file_decimal_mark(cells: Sequence[str], separator: str) -> str:
    """The decimal mark for those columns of a file that leave it open."""
    if mark := decimal_mark(cells):
        return mark
    doubtful = next((cell for cell in cells if "," in cell and number(cell, ",")), None)
    if doubtful and separator != ";":
        raise InputError(
            f"{doubtful!r} could have a decimal comma or a thousands separator. "
            "Save the numbers with a decimal point."
        )
    return "," if doubtful else "."


def numbers(column: Sequence[str], decimal: str) -> list[float | None]:
    """The `number` in each cell, by the column's own decimal mark if it shows one."""
    decimal = decimal_mark(column) or decimal
    if decimal == "." and "_" not in "".join(column):
        with suppress(ValueError):
            return list(map(float, column))
    return [number(cell, decimal) for cell in column]


def number(cell: str, decimal: str = ".") -> float | None:
    """The number in a cell: NaN if it is marked as missing, and None if the cell holds text."""
    text = cell.strip().lstrip("'").lower()
    if text in MISSING or _ERROR.fullmatch(text):
        return float("nan")
    text = _GROUP_SPACE.sub("", text.replace("−", "-").replace("–", "-").replace("d", "e"))
    grouping = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[grouping].fullmatch(whole):
        whole = whole.replace(grouping, "")
    if "_" in text or grouping in whole + fraction:
        return None
    try:
        return float(whole + "." * len(mark) + fraction)
    except ValueError:
        return None
