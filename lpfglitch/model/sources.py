"""What turns the shapelet into a signal: the sources of an instrument.

With s = 2πif, every transient is  amplitude × transfer(channel, f) × exp(−sτ) / (1 + sβ)².
Arrays of signals have channels on their last axis but one, and frequencies or times on the last.
"""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.shapelet import Parameter


@dataclass(frozen=True)
class Source:
    """A kind of transient. A subclass with another transfer function overrides all that follows.

    Attributes:
        name: What catalogs and arguments call it.
        unit: The unit of its amplitude.
        order: Its transfer function is s to this power. At −1 it leaves a lasting step.
    """

    name: str
    unit: str
    order: int = 0

    @property
    def impulse(self) -> float:
        """The impulse of a unit amplitude [m/s]."""
        return float(self.order == 0)

    @property
    def arm(self) -> str:
        """The arm of LISA on which it acts, or nothing in another instrument."""
        return ""

    @property
    def ring_time(self) -> float:
        """How long the transfer function goes on responding after an instant kick [s]."""
        return 0.0

    def transfer(self, frequency: FloatArray) -> ComplexArray:
        """The transfer function at a 1-D array of frequencies [Hz], as (channel, frequency)."""
        return np.asarray(1j**self.order * (2 * np.pi * frequency[None]) ** self.order, complex)

    def waveform(
        self, time: FloatArray, *, tau: Parameter, beta: Parameter, by: str | None = None
    ) -> FloatArray:
        """The signal of unit amplitude, or its derivative `by` "tau" or "beta", channels first."""
        return shapelet.pulse(time, tau=tau, beta=beta, order=self.order, by=by)[None]


FORCE = Source("force", "m/s")

#: The sources of Δg. The paper's comes first.
SOURCES = (
    FORCE,
    Source("force-step", "m/s²", -1),
    Source("position-step", "m", 1),
    Source("position-spike", "m s", 2),
)


class Instrument(Hashable, Protocol):
    """What the model and the search need to know of an instrument."""

    @property
    def channel_names(self) -> tuple[str, ...]:
        """The name of each channel of its data."""

    @property
    def sources(self) -> Mapping[str, Source]:
        """Its sources, by name."""

    @property
    def usual_sources(self) -> tuple[str, ...]:
        """The names of the sources that a search scans for, unless it is told others."""

    @property
    def first_null(self) -> float:
        """The lowest frequency above zero at which signal and noise both vanish [Hz]."""

    def covariance(self, frequency: FloatArray) -> ComplexArray:
        """The noise by (frequency, channel, channel). A search takes only its correlations."""

    def at(self, time: float) -> "Instrument":
        """The instrument as it is at a time [s]."""

    def record(self) -> dict[str, Any]:
        """All that defines it, as values that JSON can hold. `name` tells its kind."""


@dataclass(frozen=True)
class Pathfinder:
    """LISA Pathfinder's one channel, Δg [m/s²]."""

    channel_names = ("dg",)
    usual_sources = (FORCE.name,)
    first_null = math.inf

    @property
    def sources(self) -> dict[str, Source]:
        return {source.name: source for source in SOURCES}

    def covariance(self, frequency: FloatArray) -> ComplexArray:
        return np.ones((len(frequency), 1, 1), dtype=complex)

    def at(self, time: float) -> Self:
        return self

    def record(self) -> dict[str, Any]:
        return {"name": "pathfinder"}


def source_named(name: str, instrument: Instrument) -> Source:
    """The instrument's source of this name."""
    sources = instrument.sources
    if not isinstance(name, str) or name not in sources:
        raise InputError(f"there is no source {name!r}. Choose one of: {', '.join(sources)}.")
    return sources[name]
