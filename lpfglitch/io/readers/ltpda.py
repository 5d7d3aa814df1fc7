"""The XML of the LTPDA toolbox, in which the LISA Pathfinder archive serves Δg.

The layout follows the toolbox's source. The file is streamed, and nothing in it is evaluated.
"""

import csv
import io
import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.readers import cells, columns, times, units
from lpfglitch.io.readers.record import Record
from lpfglitch.model.arrays import FloatArray

#: The deepest nesting of elements, and the longest tag or comment [bytes].
MAX_DEPTH = 1000
MAX_TAG = 1 << 24

_BLOCK = 1 << 20
_BULK = 10_000  # Shorter texts [characters] don't repay the start of pandas' parser.
_TO_LINES = bytes.maketrans(b" \t\r", b"\n\n\n")
# Where each item stands below <ao>: in today's layout, then in the older one.
_NUMBERS = {
    "data/tsdata/yaxis/data": "y",
    "data/tsdata/xaxis/data": "x",
    "data/tsdata/y": "y",
    "data/tsdata/x": "x",
    "data/tsdata/fs": "fs",
    "data/tsdata/toffset": "toffset",
}
_UNITS = {
    "data/tsdata/yaxis/units": "y",
    "data/tsdata/xaxis/units": "x",
    "data/tsdata/yunits": "y",
    "data/tsdata/xunits": "x",
}
_DEEPEST = 6  # No item above lies deeper.
_CONTAINERS = {"matrix", "collection", "objs"}
_YEAR_1980 = 3.15e11  # ms
_DERIVED = {"N": {"kg": 1, "m": 1, "s": -2}, "Hz": {"s": -1}}


@dataclass
class _Numbers:
    """Numbers parsed as their text arrives, in pieces that may end in the middle of one."""

    item: str
    shape: str
    parts: list[FloatArray] = field(default_factory=list)
    count: int = 0
    rest: str = ""

    def add(self, text: str) -> None:
        text = self.rest + text
        if "[" in text or "]" in text or ";" in text:
            text = text.translate(str.maketrans("[];", "   "))
        end = max(map(text.rfind, " \n\t\r")) + 1
        self.rest = text[end:]
        if len(self.rest) > 1000:
            end = len(text)  # No number is this long, so let it be refused now.
        part = _in_bulk(text[:end]) if end > _BULK else None
        if part is None:
            part = np.array([self._number(word) for word in text[:end].split()])
        self.count += len(part)
        if self.count > times.MAX_SAMPLES:
            raise InputError(f"it passes the limit of {times.MAX_SAMPLES:,} samples. Split it.")
        if len(part):
            self.parts.append(part)

    def _number(self, word: str) -> float:
        with suppress(ValueError):
            if "_" not in word and len(word) <= 1000:
                return float(word)
        raise InputError(
            f"{self.item} holds {word[:40]!r}, which is not a real number. Export Δg again."
        )

    def array(self) -> FloatArray:
        shape = re.fullmatch(r"(\d{1,18})x(\d{1,18})", self.shape)
        if shape and self.count != int(shape[1]) * int(shape[2]):
            raise InputError(
                f"{self.item} has {self.count:,} numbers, but its shape says {self.shape}. "
                "Download or export the file again."
            )
        if shape and min(int(shape[1]), int(shape[2])) > 1:
            raise InputError(f"{self.item} is a {self.shape} matrix. Export Δg on its own.")
        return np.concatenate(self.parts or [np.empty(0)])


def _in_bulk(text: str) -> FloatArray | None:
    """The numbers in a text, by pandas' parser, which is three times as fast as NumPy's."""
    try:
        table = pd.read_csv(
            io.BytesIO(text.encode().translate(_TO_LINES)),
            header=None,
            dtype=float,
            quoting=csv.QUOTE_NONE,
            keep_default_na=False,
            na_values=["NaN"],
            **cells.EXACT,
        )
    except ValueError:
        return None
    return None if "," in text else table[0].to_numpy()


@dataclass
class _Object:
    """What has been read of one analysis object."""

    name: str = ""
    numbers: dict[str, _Numbers] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    t0: str | None = None


class _Handler:
    """Follows the parser through the elements, and keeps the items of each <ao> of the data."""

    def __init__(self) -> None:
        self.objects: list[_Object] = []
        self.stack: list[str] = []
        self.numbers: _Numbers | None = None
        self.depth = 0  # That of the open <ao>, or 0 outside one. Those in a history don't count.

    def place(self) -> str:
        inside = 0 < self.depth <= len(self.stack) <= self.depth + _DEEPEST
        return "/".join(self.stack[self.depth :]) if inside else ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.stack.append(tag)
        if len(self.stack) > MAX_DEPTH:
            raise InputError(f"the XML is nested deeper than the limit of {MAX_DEPTH} elements.")
        if self.stack[0] != "ltpda_object":
            raise InputError(f"the XML starts with <{tag[:40]}>, so it is not from LTPDA.")
        if tag == "ao" and _CONTAINERS.issuperset(self.stack[1:-1]):
            self.objects.append(_Object())
            self.depth = len(self.stack)
        place = self.place()
        if self.numbers:
            if tag == "imagData":
                raise InputError(f"{self.numbers.item} is complex. Export the real series Δg.")
            self.numbers.add(" ")
            self.numbers.shape = attributes.get("shape", self.numbers.shape)
        elif place in _NUMBERS:
            self.numbers = _Numbers(f"<{place[12:]}>", attributes.get("shape", ""))
            self.objects[-1].numbers[_NUMBERS[place]] = self.numbers
        elif place.removesuffix("/unit") in _UNITS and "strs" in attributes:
            self.objects[-1].units[_UNITS[place.removesuffix("/unit")]] = _unit(attributes)
        elif place.removesuffix("/time") == "data/tsdata/t0" and "utc_epoch_milli" in attributes:
            self.objects[-1].t0 = attributes["utc_epoch_milli"]

    def end(self, tag: str) -> None:
        if self.numbers:
            self.numbers.add(" ")
            if self.place() in _NUMBERS:
                self.numbers = None
        self.stack.pop()
        self.depth *= len(self.stack) >= self.depth

    def text(self, text: str) -> None:
        if self.numbers:
            self.numbers.add(text)
        elif self.place() == "name":
            self.objects[-1].name = (self.objects[-1].name + text)[:200]


def read_xml(path: Path, wanted: columns.Wanted) -> Record:
    """Read the time series in an LTPDA file. Of several, `column` names or numbers one."""
    if wanted.instrument is not None:
        raise InputError("LTPDA XML is read as Δg. Leave out --instrument, or save TDI as HDF5.")
    objects = [item for item in _parse(path) if "y" in item.numbers]
    if not objects:
        raise InputError("the XML holds no time series (<tsdata>). Export Δg, not its spectrum.")
    names = [item.name.strip() for item in objects]
    chosen = objects[columns.choose(names, [np.zeros(1)] * len(names), wanted)[0][0]]
    items = {name: numbers.array() for name, numbers in chosen.numbers.items()}
    record = Record(items["y"], chosen.units.get("y", ""), labels=[chosen.name.strip()])
    if len(items.get("fs", ())) and items["fs"][0] > 0:
        record.fs = float(items["fs"][0])
    # The stored t0 includes toffset, and stored times count from t0.
    lead = 0.0
    if len(items.get("x", ())):
        seconds = items["x"] * units.time_factor(chosen.units.get("x", ""))
        lead, record.time, record.time_label = float(seconds[0]), seconds - seconds[0], "time"
    milliseconds = cells.number(chosen.t0 or "0")
    if milliseconds is None:
        raise InputError(
            f"the start time {str(chosen.t0)[:40]!r} is not a number. Export it again."
        )
    # LTPDA's default t0 is zero. Then the start is in toffset, if that is large enough for a date.
    offset = float(items.get("toffset", np.zeros(1)).sum())
    if milliseconds > offset or offset > _YEAR_1980:
        record.start = times.after(times.UNIX_EPOCH, (milliseconds or offset) / 1000 + lead)
    return record


def _parse(path: Path) -> list[_Object]:
    handler = _Handler()
    parser = expat.ParserCreate()
    parser.buffer_size = _BLOCK
    parser.buffer_text = True
    parser.StartElementHandler = handler.start
    parser.EndElementHandler = handler.end
    parser.CharacterDataHandler = handler.text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = _refuse_entity
    try:
        with cells.open_bytes(path) as file:
            block = file.read(_BLOCK).lstrip(b" \t\r\n")
            while block:
                cells.check_size(path, file.tell())
                parser.Parse(block)
                if file.tell() - parser.CurrentByteIndex > MAX_TAG:
                    raise InputError(f"an XML tag is longer than the limit of {MAX_TAG:,} bytes.")
                block = file.read(_BLOCK)
            parser.Parse(b"", True)
    except InputError:
        raise
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise EOFError(f"XML: {error}") from None
    return handler.objects


def _refuse_entity(*_: object) -> None:
    raise InputError("the XML declares entities, which LTPDA never does. They are not expanded.")


def _vector(text: str) -> list[float]:
    """The numbers in a MATLAB expression such as "[1 -2]" or "int8([0 0])"."""
    bare = re.sub(r"^(?:int8|single|double)\((.*)\)$", r"\1", text.strip())
    return [float(word) for word in re.findall(r"[^][\s,;]+", bare)]


def _unit(attributes: dict[str, str]) -> str:
    """A unit as text, from its symbols, their powers and the factors of their prefixes."""
    symbols = re.findall(r"'([^']*)'", attributes["strs"])
    if not any(symbols):
        return ""
    total: dict[str, float] = {}
    scale = 1.0
    try:
        prefixes = attributes.get("vals", "")
        factors = _vector(prefixes) or [1] * len(symbols)
        if prefixes.startswith("int8"):  # Later toolboxes store the prefixes' powers of ten.
            factors = [10**exponent for exponent in factors]
        for symbol, power, factor in zip(
            symbols, _vector(attributes["exps"]), factors, strict=True
        ):
            scale *= math.pow(factor, power)
            for base, share in _DERIVED.get(symbol, {symbol: 1}).items():
                total[base] = total.get(base, 0) + share * power
    except (ValueError, KeyError, OverflowError):
        raise InputError("a unit's strs, exps and vals don't fit. Export the file again.") from None
    text = " ".join(s if p == 1 else f"{s}^{p:g}" for s, p in sorted(total.items()) if p)
    return text if scale == 1 else f"{scale:.14e} {text}"
