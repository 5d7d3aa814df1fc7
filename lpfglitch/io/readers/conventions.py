"""netCDF's CF conventions, applied slice by slice: packing, fill values, ranges and flags."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.io.readers.record import Scaled
from lpfglitch.model.arrays import BoolArray

#: The calendars that agree with ours, as a pattern.
CALENDARS = "standard|(proleptic_)?gregorian|utc"
_GOOD = re.compile(
    r"(probably_|quality_|data_)*(good|ok|valid|nominal|normal|pass(ed)?)(_data|_value|_quality)*"
    r"(_qf)?|no_(errors?|flags?|qc\w*)|not_evaluated"
)


def unpacked(values: Any, attributes: Mapping[str, Any]) -> Any:
    """The numbers that stored values stand for, with NaN where they are missing."""
    low, high = _numbers(attributes, "valid_min") or [-np.inf], _numbers(attributes, "valid_max")
    valid = _numbers(attributes, "valid_range") or [*low, *(high or [np.inf])]
    fills = _numbers(attributes, "fillvalue", "fill_value", "missing_value")
    factor = (_numbers(attributes, "scale_factor") or [1])[0]
    offset = (_numbers(attributes, "add_offset") or [0])[0]
    stored, meant = np.asarray(values[:1]).dtype, None
    kind = {"true": "u", "false": "i"}.get(str(attributes.get("unsigned")).lower())
    if kind and stored.kind in "iu":
        # Classic netCDF has only signed integers, for the values and for their attributes alike.
        meant, span = np.dtype(f"{kind}{stored.itemsize}"), np.iinfo(stored)
        fills, valid = (
            [float(stored.type(x).astype(meant)) if span.min <= x <= span.max else x for x in some]
            for some in (fills, valid)
        )
    plain = (factor, offset, fills, valid) == (1, 0, [], [-np.inf, np.inf]) and meant is None
    if plain or stored.kind in "mM":
        return values
    return Scaled(values, factor, offset, fills, (valid[0], valid[-1]), meant=meant)


@dataclass(frozen=True, eq=False)
class Flagged:
    """True for each sample whose flag does not call it good.

    Attributes:
        flags: The flag of each sample.
        states: For each meaning, the bits that tell it, their value, and whether it is good.
    """

    flags: Any
    states: list[tuple[int, int, bool]]

    def __len__(self) -> int:
        return len(self.flags)

    def __getitem__(self, index: slice) -> BoolArray:
        stored = np.asarray(self.flags[index])
        flags = np.nan_to_num(stored).astype(np.int64)
        good = [flags & bits == value for bits, value, is_good in self.states if is_good]
        bad = [flags & bits == value for bits, value, is_good in self.states if not is_good]
        return np.any([np.isnan(stored), ~np.any(good or [flags == 0], axis=0), *bad], axis=0)


def flagged(name: str, flags: Any, attributes: Mapping[str, Any]) -> Flagged | None:
    """What an ancillary variable rules out, or None if it is no flag, as an uncertainty is not."""
    meanings = re.findall(r"[\w.+@-]+", str(attributes.get("flag_meanings", "")).lower())
    masks, values = _numbers(attributes, "flag_masks"), _numbers(attributes, "flag_values")
    if not (meanings or masks or values or str(attributes.get("standard_name")).endswith("flag")):
        return None
    masks, values = masks or [-1] * len(values), values or masks
    states = [
        (int(bits), int(value), bool(_GOOD.fullmatch(meaning)))
        for bits, value, meaning in zip(masks, values, meanings, strict=False)
    ]
    # With no flag that means good, a sample is good if none is raised. Zero must then be free.
    told = any(good for _, _, good in states) or 0 not in values
    if not (told and 0 < len(meanings) == len(masks) == len(values)):
        raise InputError(
            f"the flags in {name!r} don't tell which samples are good: they mean "
            f"{' '.join(meanings)[:80]!r}. Give each flag a word in flag_meanings, and one 'good'."
        )
    return Flagged(flags, states)


def _numbers(attributes: Mapping[str, Any], *names: str) -> list[float]:
    found = []
    for name in names:
        try:
            found += np.ravel(attributes.get(name, ())).astype(float).tolist()
        except (ValueError, TypeError):
            raise InputError(
                f"{name} = {attributes[name]!r} is not a number. Correct it."
            ) from None
    return found
