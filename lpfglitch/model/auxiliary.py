"""A channel of another quantity than Δg, such as a temperature, which keeps its own unit."""

import math
import re
from dataclasses import dataclass
from typing import Any

from lpfglitch.model.sources import Pathfinder, Source

# Each source's power of s = 2πif, and what its amplitude has beside the channel's unit.
_KINDS = {"pulse": (0, " s"), "step": (-1, ""), "swing": (1, " s²")}
AUXILIARY_SOURCES = tuple(_KINDS)


@dataclass(frozen=True)
class AuxiliarySource(Source):
    """The shapelet, its integral or its derivative, in a channel that tells of no momentum."""

    @property
    def impulse(self) -> float:
        return math.nan


@dataclass(frozen=True)
class Auxiliary(Pathfinder):
    """One channel, whose values are in `unit`."""

    unit: str

    channel_names = ("data",)
    usual_sources = ("pulse",)

    @property
    def sources(self) -> dict[str, Source]:
        unit = f"({self.unit})" if re.search("[ /]", self.unit) else self.unit
        return {x: AuxiliarySource(x, unit + more, order) for x, (order, more) in _KINDS.items()}

    def describe(self) -> str:
        """A sentence on the units of its results."""
        return (
            f"Searched in its own unit, {self.unit}. "
            f"A pulse's amplitude is its area, in {self.sources['pulse'].unit}."
        )

    def record(self) -> dict[str, Any]:
        return {"name": "auxiliary", "unit": self.unit}
