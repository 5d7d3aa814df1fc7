"""Download Δg from ESA's LISA Pathfinder Legacy Archive.

The requests follow a description of the service. They have not met the live archive, so the sizes
and dates in its list are only hints: a download is checked by its content.
"""

import json
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from xml.parsers import expat

import pandas as pd
import requests
from tqdm import tqdm
from urllib3.exceptions import InvalidHeader
from urllib3.util import Retry

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike, remove_partials, replacing
from lpfglitch.io.output_folder import set_aside
from lpfglitch.io.readers.cells import MAX_BYTES
from lpfglitch.io.runs import noise_runs

ARCHIVE = "https://lpf.esac.esa.int/lpfsa-sl"
#: The longest list of files that is read [bytes]. The real one is about a thousand times shorter.
MAX_LIST = 100_000_000
#: The longest wait that a server's Retry-After is granted [s].
MAX_WAIT = 600

_FIELDS = ("ANALYSIS_OBJECT_OID", "NAME", "LEVEL", "SEGMENT_ID", "MAIN_DOY", "FILESIZE")
_LIST_CACHE = ".lpfglitch-archive.json"
_FIRST_PAUSE = 1.0
_Result = TypeVar("_Result")


class _Failure(Exception):
    """A request failed, in a way that another try may mend."""


class _Busy(_Failure):
    """The server asks for a pause, so no other run is requested either."""


@dataclass(frozen=True)
class _Entry:
    """One file in the archive's list. Its day and its size [bytes] may be unknown."""

    oid: int
    level: int
    segment: int
    day: pd.Timestamp | None
    size: int | None

    @property
    def name(self) -> str:
        """The archive's own name for the file, built here so that no reply can choose a path."""
        return f"Delta-g-x-L{self.level}-{self.segment}.xml"


def fetch(
    runs: int | str | Iterable[int | str],
    *,
    out: PathLike = "lpf-data",
    level: int = 3,
    archive: str | None = None,
    timeout: float = 60.0,
    retries: int = 3,
) -> list[Path]:
    """Download runs as LTPDA XML. Files that are already complete need no network.

    Args:
        runs: Run numbers from Table I (see `noise_runs`), or "all".
        out: The folder to save in.
        level: The archive's level of processing. Level 4 has had its glitches removed.
        archive: The service's address. The default is $LPFGLITCH_ARCHIVE, or else ESA's.
        timeout: How long to wait for a silent server [s].
        retries: How many more times to try a request that fails. A server's Retry-After is
            honoured, up to 10 minutes.

    Returns:
        The path of each file.

    Raises:
        InputError: A run could not be had. The other runs are downloaded first.
    """
    wanted = _run_numbers(runs)
    if level not in range(5) or retries < 0 or not 0 < timeout < 1e6:
        raise InputError("the level is 0 to 4, the time-out positive, and the retries 0 or more.")
    address = (archive or os.environ.get("LPFGLITCH_ARCHIVE") or ARCHIVE).rstrip("/")
    if not address.startswith(("http://", "https://")):
        raise InputError(f"the archive's address {address!r} must start with http:// or https://.")
    folder = Path(out)
    if cached := _cached(folder, wanted, level):
        return cached
    try:
        reply = _retried(lambda: _download_list(address, timeout), retries)
    except _Failure as failure:
        raise InputError(
            f"no list of files from {address}: {failure}.\n{_by_hand(wanted[0], level)}"
        ) from None
    with replacing(folder / _LIST_CACHE) as partial:
        partial.write_bytes(reply)
    remove_partials(folder, older_than=3600 + timeout)

    entries = _entries(reply)
    paths = []
    failures: dict[int, _Failure] = {}
    for run in wanted:
        try:
            for entry in _entries_of(run, level, entries):
                if entry.day is None:
                    warnings.warn(
                        f"the archive's list gives no date for {entry.name}, so it is taken as run "
                        f"{run} by its number alone. Check its start against Table I.",
                        stacklevel=2,
                    )
                path = folder / entry.name
                if not _is_complete(path, entry):
                    _retried(lambda: _download(address, entry, path, timeout), retries)  # noqa: B023
                paths.append(path)
        except _Busy as failure:
            failures |= dict.fromkeys(wanted[wanted.index(run) :], failure)
            break
        except _Failure as failure:
            failures[run] = failure
    if failures:
        (run, cause), *others = failures.items()
        also = f" Also missing: {', '.join(str(other) for other, _ in others)}." if others else ""
        kept = f" Complete in {folder}: {len(paths)}." if paths else ""
        raise InputError(f"run {run}: {cause}.{also}{kept}\n{_by_hand(run, level)}")
    return paths


def _run_numbers(runs: int | str | Iterable[int | str]) -> list[int]:
    known = sorted(set(noise_runs()["run"]))
    words = runs if isinstance(runs, Iterable) and not isinstance(runs, str) else [runs]
    wanted: list[int] = []
    for word in map(str, words):
        if word.lower() != "all" and not (word.isdecimal() and int(word) in known):
            choice = " ".join(map(str, known))
            raise InputError(f"{word!r} is not a run of Table I. Give 'all', or any of {choice}.")
        wanted += known if word.lower() == "all" else [int(word)]
    if not wanted:
        raise InputError("no run was named. Give a number from Table I, or 'all'.")
    return list(dict.fromkeys(wanted))


def _by_hand(run: int, level: int) -> str:
    start = noise_runs().groupby("run")["start"].min()[run]
    return (
        "Try again, or download by hand: open https://lpf.esac.esa.int/lpfsa/ in a browser, save "
        f"the level-{level} Δg of {start:%Y-%m-%d} (Delta-g-x-L{level}-…) as XML, and give that "
        "file to 'lpfglitch search' or 'lpfglitch book --data'."
    )


def _cached(folder: Path, runs: list[int], level: int) -> list[Path]:
    """The paths of these runs, if the last list shows all of them to be complete."""
    try:
        entries = _entries((folder / _LIST_CACHE).read_bytes())
        needed = [entry for run in runs for entry in _entries_of(run, level, entries)]
    except (OSError, _Failure):
        return []
    complete = all(_is_complete(folder / entry.name, entry) for entry in needed)
    return [folder / entry.name for entry in needed] if complete else []


def _is_complete(path: Path, entry: _Entry) -> bool:
    """Whether a file has the listed size or, failing that, is LTPDA XML from end to end."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        if b"<ltpda_object" not in file.read(4096):
            return False
        if path.stat().st_size != entry.size:
            file.seek(0)
            try:
                expat.ParserCreate().ParseFile(file)
            except (expat.ExpatError, LookupError, ValueError):
                return False
    return True


def _entries(reply: bytes) -> list[_Entry]:
    """The usable rows of the archive's list."""
    try:
        rows = list(json.loads(reply)["data"])
    except (ValueError, KeyError, TypeError, RecursionError):
        page = reply.lstrip().startswith(b"<")
        raise _Failure(f"the reply is {'a web page, ' * page}not a list in JSON") from None
    entries = []
    for row in filter(lambda row: isinstance(row, dict), rows):
        oid, name, level, segment, day, size = (row.get(f"ANALYSIS_OBJECT__{f}") for f in _FIELDS)
        named = re.search(r"-L(\d{1,9})-(\d{1,9})", str(name)) or [None] * 3
        oid, level, segment = (
            _whole(oid, row.get("identifier")),
            _whole(level, named[1]),
            _whole(segment, named[2]),
        )
        if None not in (oid, level, segment):
            entries.append(_Entry(oid, level, segment, _day(day), _whole(size)))
    if not entries:
        raise _Failure("the list has no row that can be read" if rows else "the list is empty")
    return entries


def _whole(*spellings: object) -> Any:
    """The first of these that is a whole number, or None."""
    found = (re.fullmatch(r"\s*(\d{1,19})(\.0*)?\s*", str(each)) for each in spellings)
    return next((int(match[1]) for match in found if match), None)


def _day(value: object) -> pd.Timestamp | None:
    """A day of the mission, from an ISO date, YYYYMMDD, YYYYDDD or Unix time, or else None."""
    number = _whole(value)
    text = str(value)[:10] if number is None else str(number)
    forms: list[tuple[Any, dict[str, Any]]] = [
        (text, {"format": {7: "%Y%j", 8: "%Y%m%d"}.get(len(text), "%Y-%m-%d")}),
        (number, {"unit": "ms"}),
        (number, {"unit": "s"}),
    ]
    for spelling, form in forms:
        with suppress(ValueError, OverflowError):
            day = pd.to_datetime(spelling, utc=True, **form)
            if day is not None and 2015 <= day.year <= 2017:
                return day.floor("D")
    return None


def _entries_of(run: int, level: int, entries: list[_Entry]) -> list[_Entry]:
    """A run's files. The archive's numbers mostly match Table I's, but the date decides."""
    table = noise_runs()

    def belongs(entry: _Entry, number: int) -> bool:
        if entry.day is None:
            return True
        parts = table[table["run"] == number]
        return bool(
            ((parts["start"].dt.floor("D") <= entry.day) & (entry.day <= parts["stop"])).any()
        )

    # Of two versions of a segment, the later one counts.
    newest = {e.segment: e for e in sorted(entries, key=lambda e: e.oid) if e.level == level}
    if run in newest and belongs(newest[run], run):
        return [newest[run]]
    days = set(table.loc[table["run"] == run, "start"].dt.floor("D"))
    if found := [e for e in newest.values() if e.day in days and not belongs(e, e.segment)]:
        return found
    raise _Failure(f"the archive lists no level-{level} file dated {min(days):%Y-%m-%d}")


def _retried(attempt: Callable[[], _Result], retries: int) -> _Result:
    """urllib3 counts and spaces the tries. Its adapter alone would not retry a body that is cut."""
    retry = Retry(retries, backoff_factor=_FIRST_PAUSE, backoff_max=30)
    while True:
        status, reply, wait = 500, None, None
        try:
            return attempt()
        except _Failure as failure:
            cause = str(failure)
        except requests.HTTPError as error:
            status, reply = error.response.status_code, error.response.raw  # type: ignore[union-attr]
            with suppress(InvalidHeader):
                wait = retry.get_retry_after(reply)
            cause = f"the server answered with status {status}"
        except requests.RequestException as error:
            cause = "the connection was cut or could not be made, as when offline"
            if isinstance(error, requests.Timeout) or "timed out" in str(error):
                cause = "the server did not answer in time"
            elif isinstance(error, requests.exceptions.SSLError):
                cause = "the server's certificate could not be checked"
        if status < 500 and status not in (408, 429):
            raise _Failure(cause)
        if wait and (wait > MAX_WAIT or not retry.total):
            raise _Busy(f"{cause}, and asks for a wait of {wait:.0f} s")
        if not retry.total:
            raise _Failure(cause)
        if wait and wait > 5:
            print(f"Waiting {wait:.0f} s, as the server asks.", file=sys.stderr)
        retry = retry.increment()
        retry.sleep(reply if wait else None)


def _get(url: str, query: dict[str, Any], timeout: float) -> requests.Response:
    response = requests.get(url, params=query, timeout=timeout, stream=True)
    if response.status_code != 200:  # The archive has a status 600, which requests counts as ok.
        response.close()
        raise requests.HTTPError(response=response)
    return response


def _download_list(address: str, timeout: float) -> bytes:
    query = {
        "RESOURCE_CLASS": "ANALYSIS_OBJECT",
        "SELECTED_FIELDS": ",".join(f"ANALYSIS_OBJECT.{field}" for field in _FIELDS),
        "RETURN_TYPE": "JSON",
        "QUERY": "ANALYSIS_OBJECT.ORIGIN='D'",
    }
    reply = bytearray()
    with _get(f"{address}/metadata-action", query, timeout) as response:
        for chunk in response.iter_content(1 << 16):
            reply += chunk
            if len(reply) > MAX_LIST:
                raise _Failure(f"the list is longer than the limit of {MAX_LIST:,} bytes")
    _entries(bytes(reply))
    return bytes(reply)


def _download(address: str, entry: _Entry, path: Path, timeout: float) -> None:
    query = {"ANALYSIS_OBJECT.ANALYSIS_OBJECT_OID": entry.oid}
    with (
        _get(f"{address}/data-action", query, timeout) as response,
        replacing(path) as partial,
        tqdm(desc=path.name, total=entry.size, unit="B", unit_scale=True, disable=None) as bar,
    ):
        with partial.open("wb") as file:
            for chunk in response.iter_content(1 << 20):
                bar.update(file.write(chunk))
                if file.tell() > MAX_BYTES:
                    raise _Failure(f"the file is longer than the limit of {MAX_BYTES:,} bytes")
        with partial.open("rb") as file:
            head = file.read(4096)
        if b"<ltpda_object" not in head:
            kind = "a web page" if b"<html" in head.lower() else "something else"
            raise _Failure(f"the server sent {kind} in place of LTPDA XML")
        if not _is_complete(partial, entry):
            raise _Failure(f"{partial.stat().st_size:,} bytes arrived, which are not a whole file")
        set_aside(path)
