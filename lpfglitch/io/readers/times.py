"""Clocks: UTC, GPS seconds, and the even grid that a column of times stands for."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, cast

import erfa
import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.readers import dates
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.series import DAY, Samples

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
#: The most samples that are held in memory, and the most missing rows.
MAX_SAMPLES = 500_000_000
#: Missing rows cost disk and time, so beyond this many (11.6 days at 10 Hz) there may be only so
#: many for each row that is there. More nearly always come from one mistyped time.
MAX_MISSING, MAX_MISSING_PER_ROW = 10_000_000, 100

# A leap second came just before each of these. ERFA's table is built in, and needs no network.
_LEAPS = [
    datetime(year, month, 1, tzinfo=UTC)
    for year, month, _ in erfa.leap_seconds.get().tolist()
    if year > GPS_EPOCH.year
]
# How far a time may lie from the grid [samples]. From 0.5, jitter could pass for a missing row.
_MAX_JITTER = 0.3
_BLOCK = 1 << 20


def astropy_offline() -> AbstractContextManager[None]:
    """Keep Astropy from downloading a newer table of leap seconds when it converts a time."""
    from astropy.utils import iers

    return iers.conf.set_temp("auto_download", False)


def to_utc(moment: object) -> datetime:
    """A datetime or a date's text as a UTC datetime. One with no zone is taken as UTC."""
    try:
        if isinstance(moment, str):
            moment = dates.moment(moment.strip())
        elif hasattr(moment, "jd1"):  # Astropy's Time
            with astropy_offline():
                moment = cast(Any, moment).utc.datetime
        elif isinstance(moment, np.datetime64 | pd.Timestamp):
            moment = pd.Timestamp(moment).round("us").to_pydatetime()
        if isinstance(moment, datetime) and moment is not pd.NaT:
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{moment!r} is not a start time. Write it as in 2017-02-13T08:00:00.")


def with_leap_seconds(seconds: Samples, epoch: datetime) -> Samples:
    """Seconds since `epoch` on a calendar, which has no leap seconds, as the time that passed."""
    for leap in reversed(_LEAPS):
        midnight = (leap - epoch).total_seconds()
        if not seconds[:1][0] < midnight <= seconds[len(seconds) - 1 :][0]:
            continue
        time = np.array(seconds[:], dtype=float)
        steps = np.diff(time)
        usual, last = np.median(steps), int(np.argmax(time >= midnight)) - 1
        near = np.flatnonzero((time[1:] >= midnight - 1) & (time[:-1] < midnight + 1))
        tolerance = _MAX_JITTER * min(usual, 1)
        # Where the leap second has rows, a step is short by 1 s. Otherwise it lies in a gap.
        short = near[(abs(steps[near] + 1 - usual) < tolerance) | (steps[near] < 0)]
        if len(short) or abs(steps[last] - usual) >= tolerance:
            time[(short[0] if len(short) else last) + 1 :] += 1
            seconds = time
        else:
            warnings.warn(
                f"the dates run evenly through the leap second before {leap:%Y-%m-%d}, as if there "
                "were none. The rows are taken as unbroken, so later events get a UTC 1 s before "
                "the file's. If the rows of 23:59:60 were dropped, give the times as GPS seconds.",
                stacklevel=2,
            )
    return seconds


def gps_to_utc(seconds: float) -> datetime:
    """The UTC of a GPS time [s]. A leap second reads as the second that follows it."""
    moment = after(GPS_EPOCH, seconds)
    for leap in _LEAPS:
        if moment >= leap + timedelta(seconds=1):
            moment -= timedelta(seconds=1)
    return moment


def utc_to_gps(moment: datetime) -> float:
    """The GPS time of a UTC [s]."""
    return (moment - GPS_EPOCH).total_seconds() + sum(moment >= leap for leap in _LEAPS)


def utc_after(start: datetime, seconds: float) -> datetime:
    """The UTC when `seconds` have passed since `start`. Run 61 holds a leap second."""
    return gps_to_utc(utc_to_gps(start) + seconds)


def after(epoch: datetime, seconds: float) -> datetime:
    """`epoch` plus `seconds`, on a clock with no leap seconds."""
    try:
        return epoch + timedelta(seconds=seconds)
    except (OverflowError, ValueError):
        raise InputError(
            f"the time {seconds:g} s is not a date. Give the unit in the header, as in 'time [ms]'."
        ) from None


def epoch_of(label: str) -> datetime | None:
    """The date that times count from, by a label such as "unix" or "t [s since 2017-02-13]"."""
    if since := re.search(rf"\bsince ((?:{dates.DAY}|\d+[-/]\d)[^])]*)", label, re.IGNORECASE):
        try:
            return to_utc(since[1])
        except InputError:
            raise InputError(
                f"the times count from {since[1]!r}, which is no date, or could be two. "
                "Write it as in 2017-02-13 08:00:00 +00:00."
            ) from None
    return UNIX_EPOCH if re.search("unix|posix", label.lower()) else None


def start_from(seconds: float, label: str, *, guess: bool = True) -> datetime | None:
    """The UTC of a first time [s], if its label shows it to be a date, or to `guess`, its size."""
    if epoch := epoch_of(label):
        return gps_to_utc(seconds) if epoch == GPS_EPOCH else after(epoch, seconds)
    if "gps" not in label.lower() and not guess:
        return None
    if "gps" not in label.lower() and 1.449e9 < seconds < 1.501e9:  # The mission, in Unix time.
        unix, gps = after(UNIX_EPOCH, seconds), gps_to_utc(seconds)
        raise InputError(
            f"the first time could be Unix time ({unix:%Y-%m-%dT%H:%M:%S}) or GPS time "
            f"({gps:%Y-%m-%dT%H:%M:%S}). Give --start, or call the column 'unix' or 'gps'."
        )
    return gps_to_utc(seconds) if seconds >= 6e8 else None  # GPS time in 1999; no run is so long.


@dataclass(frozen=True, eq=False)
class Grid:
    """Where the rows of a table lie among even samples.

    Attributes:
        fs: Sampling rate [Hz].
        rows: The first row of each unbroken stretch, then the number of rows.
        samples: The sample at which each stretch starts.
    """

    fs: float
    rows: IntArray
    samples: IntArray


def even_grid(time: Samples, where: Callable[[Any], str]) -> Grid:
    """Find the rate and the missing rows from times [s]. `where` names a row for a message."""
    if len(time) < 2:
        raise InputError("there is only one sample, which is too short to search.")
    breaks, jumps, total, count = [], [], 0.0, 0
    shortest, longest, usual = np.inf, 0.0, 0.0
    for first, block in _blocks(time):
        steps = _forward_steps(block, first, where)
        usual = usual or float(np.quantile(steps, 0.25, method="lower"))
        single = steps < 1.5 * usual
        breaks.append(first + 1 + np.flatnonzero(~single))
        jumps.append(steps[~single])
        # Single steps are inexact near 1e9 s, but the errors cancel in their sum.
        total, count = total + steps[single].sum(), count + int(single.sum())
        shortest, longest = min(shortest, steps.min()), steps[single].max(initial=longest)
    rows = np.concatenate([[0], *breaks, [len(time)]])
    jitter = longest - shortest + np.spacing(abs(block[-1]))
    error = float(jitter * (len(rows) - 1) / count)
    fs, step = simplest_rate(total / count, error, float(time[:1][0]))

    skipped = np.maximum(np.rint(np.concatenate(jumps) / step) - 1, 1)
    limit = min(max(MAX_MISSING, MAX_MISSING_PER_ROW * len(time)), MAX_SAMPLES)
    if skipped.sum() > limit:
        raise InputError(
            f"the gaps pass the limit of {limit:,} missing samples for {len(time):,} rows. The "
            f"longest, of {skipped.max() * step / DAY:.4g} days, ends at "
            f"{where(rows[1 + np.argmax(skipped)])}. Correct that time, or split the file there."
        )
    _check_in_step(time, rows, 1 / step, where)
    return Grid(fs, rows, rows[:-1] + np.concatenate([[0], np.cumsum(skipped)]).astype(np.int64))


def _blocks(time: Samples) -> Iterator[tuple[int, FloatArray]]:
    """The first row and the times of each block. Neighbouring blocks share a row."""
    return ((first, time[first : first + _BLOCK + 1]) for first in range(0, len(time) - 1, _BLOCK))


def _forward_steps(block: FloatArray, first: int, where: Callable[[Any], str]) -> FloatArray:
    for row in np.flatnonzero(~np.isfinite(block))[:1]:
        raise InputError(f"{where(first + row)} has no time. Give it one, or remove the row.")
    steps = np.diff(block)
    for row in np.flatnonzero(steps <= 0)[:1]:
        fault = "repeats the one before" if steps[row] == 0 else "runs backwards"
        raise InputError(
            f"the time at {where(first + row + 1)} {fault}. "
            "Sort the rows, remove repeats, and save the times with all their digits."
        )
    return steps


def _check_in_step(time: Samples, rows: IntArray, fs: float, where: Callable[[Any], str]) -> None:
    """A stretch may start off the grid after a gap, but must then neither jump nor drift."""
    # The rounding of the times adds up at random from one stretch to the next.
    drift, allowed = 0.0, 2 * _MAX_JITTER * np.sqrt(len(rows) - 1)
    for first, block in _blocks(time):
        slips = np.diff(block) * fs - 1
        slips[rows[(rows > first) & (rows < first + len(block))] - first - 1] = 0
        drifts = drift + np.cumsum(slips)
        for row in np.r_[
            np.flatnonzero(abs(slips) > _MAX_JITTER), np.flatnonzero(abs(drifts) > allowed)
        ]:
            raise InputError(
                f"the sampling is uneven: {where(first + row + 1)} is out of step with "
                f"{fs:.6g} Hz. Resample the data evenly, or split the file there."
            )
        drift = drifts[-1]


def simplest_rate(step: float, error: float, first: float) -> tuple[float, float]:
    """The rate [Hz] with the fewest digits that fits `step` ± `error`, and its step in the file.

    `numpy.arange` and GWpy round the step once, at the `first` time, and then repeat that error:
    near 1e9 s, their 0.1 s is 0.0999999 s. Every nth sample of such a series has n times the error.
    """
    if _is_exact(step):
        return 1 / step, step
    strides = np.arange(1, 101)
    for digits in range(12):
        for fs in (float(f"{1 / step:.{digits}e}"), 1 / float(f"{step:.{digits}e}")):
            written = np.r_[1 / fs, strides * ((first + 1 / fs / strides) - first)]
            for match in written[abs(written - step) <= min(error, 1e-3 * step)]:
                if _is_exact(match):
                    return 1 / float(match), float(match)
                if abs(match * fs - 1) < 1e-3:
                    return fs, float(match)
    return 1 / step, step


def _is_exact(step: float) -> bool:
    """Whether a step is a short binary fraction such as 1/4096 s, which no time has rounded."""
    return step.as_integer_ratio()[0] < 100
