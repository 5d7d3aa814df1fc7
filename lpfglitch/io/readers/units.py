"""Units, as headers, attributes and libraries spell them."""

import re
import warnings
from typing import Any

from lpfglitch.errors import InputError

_PREFIXES = {"a": -18, "f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "c": -2, "": 0, "k": 3}
_SECONDS = {
    **dict.fromkeys(["", "s", "sec", "secs", "second", "seconds", "gps", "utc", "unix"], 1.0),
    **dict.fromkeys(["min", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
    **{"ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    **{"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9},
}
_TDI = {
    "fractional frequency": (
        r"|-|si|none|unitless|dimensionless\w*|strain|(fractional|relative)[ _]freq[\w ]*|ffd"
    ),
    "Hz": "hz|hertz",
    "rad": "rad|radians?",
    "cycles": "cyc|cycles?",
}
# Common units that Astropy does not know by these names.
_SPELT_OUT = r"(°|deg(rees?)?)[ _]?(c|f|k|celsius)|celsius|(kelvin|volt|count)s?"
_PLAIN = str.maketrans("⁻−⁰¹²³⁴⁵⁶⁷⁸⁹µμ", "--0123456789uu", "$")
_ACCELERATION = (
    r"(?:(?P<factor>\d+(?:\.\d+)?e[+-]?\d{1,2})|10(?:\^|\*\*|(?=-))[({]?(?P<power>[+-]?\d{1,2})[)}]?)?"
    r"[\s*·]*"
    r"(?P<prefix>[afpnumck]?)(?:"
    r"m\s*(?:/|_|per)\s*\(?s(?:ec)?(?:[\^*({\s]*2[)}]?|/s)\)?"
    r"|m[\s.*·_]*s(?:ec)?[\^*({\s]*-2[)}]?"
    r"|n\s*/\s*kg|n[\s.*·]*kg[\^*({\s]*-1[)}]?)"
)


def channel_unit(unit: str, *, stated: bool, of_dg: bool) -> tuple[float, str]:
    """The factor for one channel's values, and the unit that they then have, or "" for m/s².

    Another quantity keeps any unit that the user has `stated`. A file's must be known as a unit,
    since a header may have any remark in brackets, and must not be that `of_dg` by its name.
    """
    if factor := _acceleration_factor(unit):
        return factor, ""
    scale, name = re.findall(r"(?s)^(\d+(?:\.\d+)?e[+-]?\d\d? )?(.*)", _unbracketed(unit))[0]
    quantity = _quantity(name)
    named = len(name) <= 40 and re.search(r"[^\W\d_]|%", re.sub(r"(?<=\d)e", "", name))
    if not (named if stated else quantity and not of_dg) or quantity == "acceleration":
        raise InputError(
            f"the unit {unit[:40]!r} is not an acceleration that is known here. If the values are "
            "Δg, give their unit, as in --unit fm/s^2. For another quantity, as in --unit K."
        )
    return float(scale or 1), name


def is_auxiliary(text: str) -> bool:
    """Whether a text is a known unit, of neither time nor acceleration."""
    return _quantity(text.strip("[]()")) not in ("", "time", "acceleration")


def _quantity(unit: str) -> str:
    """What a unit measures, as Astropy calls it, or "" if it is no unit that is known."""
    if re.fullmatch(_SPELT_OUT, _plain(unit)):
        return "unknown"
    from astropy.units import Unit

    try:
        with warnings.catch_warnings(action="ignore"):
            parsed = Unit(unit[:40])
    except (ValueError, ArithmeticError):
        return ""
    return str(parsed.physical_type) if parsed.bases else ""


def _unbracketed(unit: str) -> str:
    return " ".join(unit.replace("][", " ").strip().strip("[]").split())  # pyda: [m][s^(-2)]


def _acceleration_factor(unit: str) -> float | None:
    """What turns values in `unit` into m/s², if anything does. No unit at all means m/s²."""
    text = _plain(_unbracketed(unit))
    if text in ("", "si", "-"):
        return 1.0
    match = re.fullmatch(_ACCELERATION, text)
    if not match:
        return None
    power = _PREFIXES[match["prefix"]] + int(match["power"] or 0)
    return float(match["factor"] or 1) * float(f"1e{power}")


def tdi_unit(unit: str) -> tuple[float, str]:
    """A unit of TDI as a factor and a name: "fractional frequency", "Hz", "rad" or "cycles"."""
    for name, words in _TDI.items():
        if match := re.fullmatch(rf"(1(?:\.0)?(?:e[+-]?\d\d?)?)?\s*(?:{words})", _plain(unit)):
            return float(match[1] or 1), name
    raise InputError(
        f"the channels' unit {unit[:40]!r} is not known here. Give --unit Hz, rad or cycles, "
        "or --unit 1 for fractional frequency."
    )


def is_time_unit(cell: str) -> bool:
    """Whether a cell holds a unit of time and nothing else."""
    return _plain(cell).strip("[]()") in _SECONDS.keys() - {""}


def is_time_or_tdi(cell: str) -> bool:
    """Whether a cell holds a unit of time or of TDI and nothing else, or is empty."""
    text = _plain(cell).strip("[]()")
    return text in _SECONDS or any(re.fullmatch(words, text) for words in _TDI.values())


def in_unit(quantity: Any, unit: str) -> float:
    """A number, or a Quantity of Astropy or Pint, in `unit`."""
    try:
        plain = quantity.to(unit) if hasattr(quantity, "to") else quantity
        return float(getattr(plain, "magnitude", getattr(plain, "value", plain)))
    except (ValueError, TypeError):
        raise InputError(f"{quantity!s:.40} is not a number of {unit}.") from None


def time_factor(unit: str) -> float:
    """What turns times in `unit` into seconds."""
    factor, rest = re.findall(r"^(\d+(?:\.\d+)?e[+-]?\d+)?(.*)", _plain(unit))[0]
    for word in re.findall("[a-z]+", rest) or [""]:
        if word in _SECONDS:
            return float(factor or 1) * _SECONDS[word]
    raise InputError(f"the unit {unit[:40]!r} is not a time that is known here. Use seconds.")


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in a label such as "dg [fm/s^2]", "dg_fm_s2" or "time (ms)"."""
    label = label.strip()[:200]
    if match := re.fullmatch(r"([^[]*)\[(.*)\]|([^(]*)\((.*)\)", label):
        name, unit = (part.strip() for part in match.groups() if part is not None)
        return name, unit
    if match := re.search(rf"(?:^|[\s_/,])(?:in )?({_ACCELERATION})$", _plain(label)):
        return label[: match.start()].strip(" /,"), match[1]
    if _plain(label) in ("minutes", "hours", "days", "ms"):
        return "time", label
    if (match := re.fullmatch(r"(.+?)[\s_/]+(\w+)", label)) and _plain(match[2]) in _SECONDS:
        return (label, "") if _plain(match[2]) in ("gps", "utc", "unix") else (match[1], match[2])
    return label, ""


def find_acceleration(text: str) -> str:
    """The unit of acceleration that a note names, if it names just one."""
    found = re.finditer(rf"(?<![\w.]){_ACCELERATION}(?![\w/^])", _plain(text))
    by_factor = {_acceleration_factor(match[0]): match[0].strip() for match in found}
    return by_factor.popitem()[1] if len(by_factor) == 1 else ""


def _plain(text: str) -> str:
    return " ".join(text.lower().translate(_PLAIN).split())
