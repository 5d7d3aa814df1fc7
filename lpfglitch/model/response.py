"""An instrument whose data are Δg passed through a user's response."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.sampling import band_limited
from lpfglitch.model.shapelet import Parameter
from lpfglitch.model.sources import SOURCES, Pathfinder, Source

#: The columns of a table that gives a response.
RESPONSE_COLUMNS = ("frequency_hz", "real", "imag")

_TIME_CONSTANTS = 25  # after which a pole's ringing is down to 1e-11
_SAMPLES = 2**16  # on which a waveform is computed


class Response:
    """The data's units per m/s², as a complex function of frequency, for exp(−2πift) transforms.

    It is interpolated in modulus and phase, and goes on as a power law beyond both ends.
    """

    def __init__(self, frequency: ArrayLike, values: ArrayLike) -> None:
        try:
            table = np.array([frequency, values], dtype=complex).reshape(2, -1)
        except (TypeError, ValueError):
            raise InputError(
                "a response is frequencies and complex values, of one length."
            ) from None
        if not np.isfinite(table).all():
            raise InputError("the response holds a value that is not finite. Remove that row.")
        table = table[:, (table[0].real > 0) & (table[1] != 0)]
        self.frequency, rows = np.unique(table[0].real, return_index=True)
        self.values = table[1, rows]
        if len(rows) < 2:
            raise InputError(
                "the response must differ from zero at two positive frequencies or more."
            )
        self._logs = np.log(np.abs(self.values)) + 1j * np.unwrap(np.angle(self.values))
        self._table = self.frequency.tobytes(), self.values.tobytes()

    def __eq__(self, other: object) -> bool:
        """A copy that comes back from another process is the same response."""
        return isinstance(other, Response) and self._table == other._table

    def __hash__(self) -> int:
        return hash(self._table)

    def __call__(self, frequency: FloatArray) -> ComplexArray:
        known, log_f = np.log(self.frequency), np.log(np.maximum(np.abs(frequency), 1e-30))
        slopes = np.diff(self._logs.real)[[0, -1]] / np.diff(known)[[0, -1]]
        beyond = round(slopes[0]) * np.minimum(log_f - known[0], 0)
        beyond += min(slopes[1], 2) * np.maximum(log_f - known[-1], 0)
        values = np.exp(np.interp(log_f, known, self._logs) + beyond)
        return np.where(frequency < 0, values.conj(), values)

    @cached_property
    def ring_time(self) -> float:
        """How long it rings [s], from its longest group delay where it is not near zero."""
        delay = np.abs(np.diff(self._logs.imag) / (2 * np.pi * np.diff(self.frequency)))
        low_pass = np.abs(self.values[1:]) > 1e-2 * np.maximum.accumulate(np.abs(self.values))[1:]
        return max(_TIME_CONSTANTS * float(delay[low_pass].max(initial=0)), 1 / self.frequency[-1])


@dataclass(frozen=True)
class FilteredSource(Source):
    """A source of Δg, as seen through a `response`."""

    response: Any = None

    @property
    def ring_time(self) -> float:
        return self.response.ring_time

    def transfer(self, frequency: FloatArray) -> ComplexArray:
        return super().transfer(frequency) * self.response(frequency)

    def waveform(
        self, time: FloatArray, *, tau: Parameter, beta: Parameter, by: str | None = None
    ) -> FloatArray:
        """One glitch, interpolated from its spectrum. That is all that sampling asks for."""
        if by or np.ndim(tau) or np.ndim(beta):
            raise InputError(
                "through a response, take derivatives and many glitches from `spectrum`."
            )
        step = (60 * float(beta) + 2 * self.ring_time) / _SAMPLES
        lead = _SAMPLES // 64 * step
        (samples,) = band_limited(self, _SAMPLES, 1 / step, lead, float(beta))
        return np.interp(time, tau - lead + step * np.arange(_SAMPLES), samples)[None]


@dataclass(frozen=True)
class Filtered(Pathfinder):
    """One channel, with the sources of Δg and a `response`."""

    response: Response

    @property
    def sources(self) -> dict[str, Source]:
        return {x.name: FilteredSource(x.name, x.unit, x.order, self.response) for x in SOURCES}

    def record(self) -> dict[str, Any]:
        parts = (self.response.frequency, self.response.values.real, self.response.values.imag)
        columns = zip(RESPONSE_COLUMNS, parts, strict=True)
        return {"name": "response"} | {name: part.tolist() for name, part in columns}

    @classmethod
    def from_record(cls, table: Any) -> "Filtered":
        """From a `record`, or any table with the same columns."""
        frequency, real, imaginary = (
            np.asarray(table[name], dtype=float) for name in RESPONSE_COLUMNS
        )
        return cls(Response(frequency, real + 1j * imaginary))
