"""Which columns are LISA's TDI channels, and what their names and attributes say of them."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from lpfglitch.errors import InputError
from lpfglitch.io.readers.cells import key
from lpfglitch.model.constellation import ARM_LENGTH, SPEED_OF_LIGHT
from lpfglitch.series import TdiMetadata

#: A channel's name, such as X, X2 or tdi2_x. Its groups are a generation, a letter, a generation.
CHANNEL = re.compile(r"(?:tdi_?([12])?_?)?([xyzaet])(?:_?([12])(?:_[05])?)?(?:_tdi)?")

#: The columns of each set of channels, by its group, its letters and its generation, where known.
Sets = dict[tuple[str, str, str], list[int]]


def channel_sets(
    candidates: Sequence[int], groups: Sequence[str], names: Sequence[str], unnamed: int = 3
) -> Sets:
    """All sets that could be TDI. If no column has a channel's name, a set has `unnamed` ones."""
    letters: dict[tuple[str, str], dict[str, int]] = {}
    numbered: dict[str, list[int]] = {}
    for i in candidates:
        if match := CHANNEL.fullmatch(names[i]):
            letters.setdefault((groups[i], match[1] or match[3] or ""), {})[match[2].upper()] = i
        elif names[i].isdecimal():
            numbered.setdefault(groups[i], []).append(i)
    return {
        (group, channels, generation): [found[letter] for letter in channels]
        for (group, generation), found in letters.items()
        for channels in ("XYZ", "AET", "AE")
        if set(channels) <= set(found)
    } or {(group, "", ""): found for group, found in numbered.items() if len(found) == unnamed}


def letters_of(instrument: Any) -> str:
    """The channels that an instrument prefers, and that unnamed columns are taken for."""
    return "".join(getattr(instrument, "channels", "XYZ"))


def chosen_set(
    sets: Sets, group: str | None, instrument: Any, listed: str
) -> tuple[str, list[int]]:
    """The channels to search, and their columns. The LISA Data Challenge's data are `obs/tdi`."""
    channels = letters_of(instrument)
    left = [s for s in sets if group is None or f"{key(s[0])}_".startswith(f"{key(str(group))}_")]
    for place, preferences in enumerate(
        [
            (group, "obs/tdi", "obs"),
            (channels, "XYZ", "AET"),
            (str(getattr(instrument, "tdi", "")),),
        ]
    ):
        for preferred in preferences:
            left = [each for each in left if each[place] == preferred] or left
    if len(left) != 1:
        fault = "several sets of channels" if left else "no three channels X, Y, Z, nor A and E"
        raise InputError(
            f"there are {fault}{f' in {group!r}' * bool(group)}. Give --column with a dataset, or "
            f"with their names and commas between them. The columns are {listed}."
        )
    return left[0][1] or channels, sets[left[0]]


def companions(sets: Sets, chosen: list[int]) -> list[int]:
    """The other channels of the same data: A, E and T beside X, Y and Z, or the reverse."""
    own = {(group, tag) for (group, _, tag), found in sets.items() if set(found) == set(chosen)}
    beside = {i for (group, _, tag), found in sets.items() if (group, tag) in own for i in found}
    return sorted(beside - set(chosen))


def described(name: str, said: Mapping[str, Any]) -> TdiMetadata:
    """What a channel's name and attributes state. Our simulations keep their `instrument`."""
    known = TdiMetadata()
    with suppress(ValueError, TypeError, KeyError):  # Others' files may just name the instrument.
        record = json.loads(said["instrument"])
        if record["name"] == "lisa":
            known = with_generation(known, record["tdi"])
            if orbits := record.get("orbits"):
                pair = tuple(orbits["times"]), tuple(map(tuple, orbits["delays"]))
                known = replace(known, orbits=pair)
            else:
                arms = tuple(record["arms"] or [ARM_LENGTH / SPEED_OF_LIGHT] * 3)
                known = replace(known, arms=arms if len(arms) == 6 else arms + arms[::-1])
    match = CHANNEL.fullmatch(name)
    known = with_generation(known, match and (match[1] or match[3]))
    return with_generation(known, said.get("tdi_generation"))


def with_generation(known: TdiMetadata, stated: Any) -> TdiMetadata:
    """Add a generation that the file states, if it does. It must agree with any other."""
    if stated is None:
        return known
    generation = {"1": 1, "1.5": 1, "2": 2}.get(str(stated).removesuffix(".0"))
    if generation is None:
        raise InputError(f"the generation of TDI is stated as {stated!s:.20}. Make it 1, 1.5 or 2.")
    if known.generation not in (None, generation):
        raise InputError(
            "the channels' names and the file's attributes state both generation 1 and "
            "generation 2 of TDI. Correct one of them."
        )
    return replace(known, generation=generation)
