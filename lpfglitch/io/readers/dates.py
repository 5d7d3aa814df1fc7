"""Dates and times of day, as people and programs spell them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[A-Z]{{0,6}}"
#: The pattern of a day. Its year has four digits, since 13/02/17 could start with one.
DAY = (
    rf"(?:\d{{4}}[-/.](?:\d\d?|{_MONTH})[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{{4}}"
    rf"|(?:\d\d?[-/. ]{{0,2}}{_MONTH}|{_MONTH}[-/. ]{{1,2}}\d\d?)[-/., ]{{0,2}}\d{{4}})"
)
#: The pattern of a time of day and its zone. A zone that is not known is refused, not left out.
TIME = r"\d\d?:[\d:]+(?:[.,]\d+)?(?: ?[AP]M)?(?: ?(?-i:UTC|[A-Z]{2,3}T)\b)?(?:Z| ?[+-]\d\d?:\d\d)?"

_DATE = re.compile(
    rf"{DAY}(?:(?:T|,? +)[\d:]+(?:[.,]\d+)?(?: ?[AP]M)?)? ?(?:Z|UTC|GMT|[+-][\d:]+)?", re.I
)
_CLOCK = re.compile(r"(?:\d+ days?,? )?\d+:\d\d:\d\d(?:[.,]\d+)?(?: ?[AP]M)?", re.I)
# It also takes the rest of a line that has no other time, which is then not searched.
_STAMP = re.compile(rf"(?<![\w.:])((?:{DAY}(?:T|,? +))?{TIME})([^:\n]*+\n|)", re.I)
_DAYS = re.compile(rf"^ *({DAY})(?:T|,? *)", re.M)
_HALF_DAY = re.compile(r"(?<![\d:])(\d\d?)(:[\d:.]+) ?([AP])M")
_ZONE = re.compile(r"(:\d\d(?:\.\d+)?)(?: *([+-])| +)(\d\d?):?(\d\d)?$")
_GLUE = "\x7f"  # Stands for a space that separates no cells.


def joined(text: str) -> str:
    """Make one word of each date, with its time of day and its zone."""
    return _STAMP.sub(lambda stamp: stamp[1].replace(" ", _GLUE) + stamp[2], text)


def parted(text: str) -> str:
    """Undo `joined`."""
    return text.replace(_GLUE, " ")


def is_date(cell: str) -> bool:
    """Whether a cell holds a day, alone or with a time."""
    return bool(_DATE.fullmatch(parted(cell).strip()))


def is_clock(cell: str) -> bool:
    """Whether a cell holds hours:minutes:seconds."""
    return bool(_CLOCK.fullmatch(parted(cell).strip()))


def moment(text: str) -> datetime:
    """The date in a text that has just one reading. As in netCDF, its zone may lack a sign."""
    found = set()
    for day_first in (True, False):
        iso = re.sub(r"(?<= )\d(?=:)|(?<=:)\d(?!\d)", r"0\g<0>", _as_iso(text, day_first).strip())
        iso = _ZONE.sub(lambda z: f"{z[1]}{z[2] or '+'}{z[3]:0>2}:{z[4] or '00'}", iso)
        with suppress(ValueError):
            found.add(datetime.fromisoformat(iso))
    (only,) = found  # Or else a ValueError
    return only


def readings(words: Sequence[str], where: Callable[[Any], str]) -> list[Any]:
    """Dates as datetime64 in UTC: with the day first, then with the month first if that differs.

    A date that one reading does not allow is NaT there. A leap second repeats the one before, as
    in Unix time. `where` names a row for a message.
    """
    text = "\n".join(words).replace(":59:60", ":59:59").replace("+00:00", "")
    if re.match(r" *\d{4}-\d\d-", text):  # The usual case needs no work on each row.
        spellings = [_plain_times(text)]
    else:
        spellings = list(dict.fromkeys([_as_iso(text, True), _as_iso(text, False)]))
    found = []
    for spelling in spellings:
        stamps = [stamp.strip() for stamp in spelling.split("\n")]
        read = pd.to_datetime(stamps, format="ISO8601", utc=True, errors="coerce").tz_convert(None)
        found.append(read.where((read.year >= 1700) & (read.year <= 2250)).to_numpy("M8[ns]"))
    for row in np.flatnonzero(np.isnat(found[0]) & np.isnat(found[-1]))[:1]:
        raise InputError(
            f"{where(row)} has {parted(words[row])[:40]!r} where a date should be. "
            "Write it as in 2017-02-13T08:00:00.1, or remove the row."
        )
    return found


@dataclass(frozen=True, eq=False)
class Ambiguous:
    """A column of dates that reads as well with the day first as with the month first."""

    day_first: Any
    month_first: Any

    def starting(self, start: datetime | None) -> Any:
        """The reading that starts within a day of `start`, which is in UTC."""
        both = self.day_first, self.month_first
        firsts = [pd.Timestamp(dates[0], tz="UTC") for dates in both]
        near = [start is not None and abs(first - start) < pd.Timedelta(days=1) for first in firsts]
        if sum(near) == 1:
            return both[near.index(True)]
        row = np.argmax(both[0] != both[1])
        days = " or ".join(f"{pd.Timestamp(dates[row]):%d %B %Y}" for dates in both)
        raise InputError(
            f"the dates could have the day or the month first, as in {days}. "
            "Give the first time with --start, or save them as ISO dates."
        )


def settled(blocks: Sequence[list[Any]], where: Callable[[Any], str]) -> Any:
    """The one reading that all blocks of `readings` allow, or else the two as `Ambiguous`."""
    both = [np.concatenate([b[i] for b in blocks]) for i in (0, -1)[: max(map(len, blocks))]]
    left = [dates for dates in both if not np.isnat(dates).any()]
    if not left:
        month, day = (where(np.argmax(np.isnat(dates))) for dates in both)
        raise InputError(f"{day} has the day first, and {month} the month. Save them as ISO dates.")
    if len(left) == 1:
        return left[0]
    # Where the date changes, the wrong reading runs backwards, or breaks off for weeks at midnight.
    steps = np.diff(left).astype(float)
    changes = steps[:, steps[0] != steps[1]]
    forward = (changes > 0).all(axis=1)
    unbroken = forward & (changes < 1.5 * np.median(steps, axis=1).min()).any(axis=1)
    for fits in (forward, unbroken):
        if fits.sum() == 1:
            return left[np.argmax(fits)]
    return Ambiguous(*left)


def elapsed(words: Sequence[str], where: Callable[[Any], str]) -> Any:
    """Times such as "8:00:00.1", "8:00:00 PM" or "2 days 08:00:00.1" as timedelta64."""
    text = _plain_times("\n".join(words).replace(", ", " ")).lower()
    read = pd.to_timedelta(text.split("\n"), errors="coerce")
    for row in np.flatnonzero(read.isna())[:1]:
        raise InputError(
            f"{where(row)} has {words[row][:40]!r} where a time should be. Mend or remove the row."
        )
    return read.to_numpy(dtype="timedelta64[ns]")


def _as_iso(text: str, day_first: bool) -> str:
    """Lines that each start with a date, in ISO's spelling."""
    return _plain_times(_DAYS.sub(lambda day: _iso_day(day[1], day_first), parted(text).upper()))


@lru_cache
def _iso_day(text: str, day_first: bool) -> str:
    day, month, year = re.findall(r"\d+|[A-Z]+", text)
    if len(day) == 4 and day.isdigit():
        day, year = year, day
    elif day.isalpha() or (month.isdigit() and not day_first):
        day, month = month, day
    return f"{year}-{month if month.isdigit() else _MONTHS.index(month[:3]) + 1:0>2}-{day:0>2} "


def _plain_times(text: str) -> str:
    """Times on a clock of 24 hours, with decimal points, and with no name for UTC."""
    text = parted(text).upper().replace("UTC", "").replace("GMT", "").replace("Z", "")
    text = text.replace(",", ".")
    if "M" in text:
        text = _HALF_DAY.sub(lambda t: f"{int(t[1]) % 12 + 12 * (t[3] == 'P'):02}{t[2]}", text)
    return text
