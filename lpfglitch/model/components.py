"""A set of shapelets, with a named field for each parameter."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray, plain_numbers
from lpfglitch.model.sources import FORCE, Instrument, Pathfinder, Source, source_named


@dataclass(frozen=True, eq=False)
class Components:
    """Shapelets, as 1-D arrays of one length. Indexing gives a subset, and `-` the opposite signal.

    Attributes:
        tau: Onsets [s].
        beta: Damping times [s].
        amplitude: Sizes, each in the unit of its source. For a force it is the impulse Δv [m/s].
        source: The `Source` of each.
    """

    tau: FloatArray
    beta: FloatArray
    amplitude: FloatArray
    source: NDArray[np.object_]

    @classmethod
    def of(
        cls,
        tau: ArrayLike = (),
        beta: ArrayLike = (),
        amplitude: ArrayLike = 1,
        source: Any = FORCE,
    ) -> Self:
        """From values that broadcast against each other. With none, the empty set."""
        numbers = [np.array(each, dtype=float, ndmin=1) for each in (tau, beta, amplitude)]
        fields = [*numbers, np.array(source, dtype=object)]
        shape = np.broadcast(*fields).shape
        return cls(*(np.full(shape, each) for each in fields))

    @classmethod
    def cast(cls, glitches: "Components | ArrayLike") -> "Components":
        """`glitches` as they are, or forces from rows of (τ, β, Δv)."""
        if isinstance(glitches, Components):
            return glitches
        return cls.of(*np.asarray(glitches, dtype=float).reshape(-1, 3).T)

    @classmethod
    def from_table(cls, table: pd.DataFrame, instrument: Instrument | None = None) -> Self:
        """From `tau_s, beta_s, amplitude, source`. A row without the last two is a force."""
        full = table.reindex(columns=["amplitude", "impulse_m_s", "source"])
        names = full["source"].astype(object).fillna("").replace("", FORCE.name).tolist()
        sources = {name: source_named(name, instrument or Pathfinder()) for name in set(names)}
        amplitude = np.where(full["amplitude"].isna(), full["impulse_m_s"], full["amplitude"])
        tau, beta = (plain_numbers(table[name], name) for name in ("tau_s", "beta_s"))
        return cls.of(tau, beta, amplitude, [sources[x] for x in names])

    def __len__(self) -> int:
        return len(self.tau)

    def __getitem__(self, index: Any) -> Self:
        index = [index] if isinstance(index, int | np.integer) else index
        return type(self)(
            self.tau[index], self.beta[index], self.amplitude[index], self.source[index]
        )

    def __iter__(self) -> Iterator[tuple[float, float, float, Source]]:
        return zip(self.tau, self.beta, self.amplitude, self.source, strict=True)

    def __neg__(self) -> Self:
        return replace(self, amplitude=-self.amplitude)

    @property
    def impulse(self) -> FloatArray:
        """Each one's Δv [m/s]. It is 0 for a step or a position glitch, and NaN if auxiliary."""
        return self.amplitude * [source.impulse for source in self.source] + 0.0  # Never −0

    def of_instrument(self, instrument: Instrument) -> Self:
        """The same components, with the sources of these names that `instrument` has."""
        sources = instrument.sources
        return self.of(self.tau, self.beta, self.amplitude, [sources[x.name] for x in self.source])

    def join(self, *others: "Components") -> Self:
        """These components, and then the others."""
        parts = [vars(each).values() for each in (self, *others)]
        return type(self)(*map(np.concatenate, zip(*parts, strict=True)))

    def without(self, index: Any) -> Self:
        """All but these."""
        return self[np.delete(np.arange(len(self)), index)]

    def spectra(self, frequency: FloatArray, *, origin: float = 0) -> ComplexArray:
        """Each one's spectrum, as (component, channel, frequency), with time 0 at `origin` [s]."""
        transfers = {source: source.transfer(frequency) for source in set(self.source)}
        shapes = shapelet.spectrum(
            frequency,
            tau=self.tau[:, None] - origin,
            beta=self.beta[:, None],
            impulse=self.amplitude[:, None],
        )
        rows = np.array([transfers[source] for source in self.source] or [[frequency]])
        return rows * shapes[:, None]
