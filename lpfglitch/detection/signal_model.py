"""A user's signal as samples of a series, and its best fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import fft

from lpfglitch.detection.band import highest_top
from lpfglitch.detection.segment import Segment
from lpfglitch.errors import InputError
from lpfglitch.lisa.user_signal import Signal, channels_of, checked_parameters
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.sources import Instrument
from lpfglitch.series import Series

_BEYOND = 1e-10  # of a signal's power, which at an SNR of 10,000 has one of 0.1
_ROLL_OFF = 1.2  # times the top of the band, by which the signal has faded out


def parameter_table(names: Sequence[str], values: ArrayLike, sigma: ArrayLike) -> pd.DataFrame:
    """A search's `parameters`."""
    numbers = {"value": np.asarray(values, float), "sigma": np.asarray(sigma, float)}
    return pd.DataFrame({"parameter": pd.Series(names, dtype=str), **numbers})


@dataclass(frozen=True, eq=False)
class SignalModel:
    """A user's function, on the Fourier frequencies of `size` samples that start with a series.

    Attributes:
        channels: The names of those that it must return.
        fs, t0: The series' rate [Hz], and its first sample's time on its own clock [s].
        top: The frequency up to which the samples hold the signal as it is [Hz].
    """

    function: Signal
    channels: tuple[str, ...]
    fs: float
    t0: float
    top: float
    size: int

    @classmethod
    def checked(
        cls, signal: Any, parameters: Any, series: Series, instrument: Instrument
    ) -> tuple[Self, dict[str, float]] | None:
        """The model on the series' own frequencies and the first guesses, if a search has any."""
        if signal is None and parameters is None:
            return None
        values = checked_parameters(signal, parameters)
        top = highest_top(series.fs, instrument)
        model = cls(signal, instrument.channel_names, series.fs, series.t0, top, len(series))
        power = np.cumsum((np.abs(model(values)) ** 2).sum(axis=0))
        if not power[-1:].any():
            raise InputError(
                f"signal is zero below {top:.3g} Hz, where the search looks. Give first guesses at "
                "which it is not."
            )
        # Twice the frequency at which it ends leaves it room to move.
        end = model._factors[0][np.searchsorted(power, (1 - _BEYOND) * power[-1])]
        return replace(model, top=min(2 * end, top)), values

    @cached_property
    def _factors(self) -> tuple[FloatArray, ComplexArray]:
        """The frequencies above zero, and what turns a transform there into that of the samples."""
        end = min(_ROLL_OFF * self.top, self.fs / 2)
        frequency = np.arange(1.0, int(end * self.size / self.fs), dtype=float) * (
            self.fs / self.size
        )
        fade = np.cos(np.pi / 2 * ((frequency - self.top) / (end - self.top)).clip(0, 1)) ** 2
        return frequency, self.fs * fade * np.exp(2j * np.pi * frequency * self.t0)

    def __call__(self, values: Mapping[str, float]) -> ComplexArray:
        """The transform of the samples, by channel, from the first frequency above zero."""
        frequency, factors = self._factors
        try:
            spectrum = channels_of(self.function, frequency.copy(), values, self.channels)
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"signal failed with {type(error).__name__}: {error}. It was called with "
                f"{len(frequency)} frequencies from {frequency[0]:.3g} to {frequency[-1]:.3g} Hz, "
                f"and {dict(values)}."
            ) from error
        for at in frequency[~np.isfinite(spectrum).all(axis=0)][:1]:
            raise InputError(
                f"signal is NaN or infinite at {at:g} Hz, with {dict(values)}. Return zero where "
                "there is no signal."
            )
        return np.ascontiguousarray(spectrum * factors)

    def doubled(self) -> Self:
        """The model on frequencies twice as close."""
        return replace(self, size=fft.next_fast_len(2 * self.size, real=True))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}


def samples_of(spectrum: ComplexArray, size: int) -> FloatArray:
    """The `size` samples of a `SignalModel`'s transform."""
    padded = np.zeros((*spectrum.shape[:-1], size // 2 + 1), spectrum.dtype)
    padded[..., 1 : spectrum.shape[-1] + 1] = spectrum
    return fft.irfft(padded, size)


def transform_in(segment: Segment, samples: FloatArray, count: int) -> ComplexArray:
    """A segment's transform of periodic `samples`, which hold `count` frequencies."""
    factor, size = round(segment.fs / segment.rate), samples.shape[-1]
    # Samples can be skipped if nothing then folds into the band.
    step = factor if count * segment.fs / size + segment.top < segment.rate else 1
    first = round(segment.origin * segment.fs)
    index = np.arange(first - segment.lead * factor, first + len(segment.mask) * factor, step)
    return segment.transform(samples.take(index % size, axis=-1), factor // step)


@dataclass(frozen=True, eq=False, repr=False)
class FittedSignal:
    """A signal at some parameters, as transforms of `size` samples from the series' first.

    Attributes:
        top: As in `SignalModel`.
        changes: A row for each way in which the parameters can change it, of SNR 1 in the whole
            run, and orthogonal to the others there.
        function: The user's own. A stored search does not have it.
    """

    top: float
    size: int
    spectrum: ComplexArray
    changes: ComplexArray
    function: Signal | None = None

    @cached_property
    def samples(self) -> FloatArray:
        """The signal by channel, within the band of the search."""
        return samples_of(self.spectrum, self.size)

    @cached_property
    def _changes(self) -> FloatArray:
        return samples_of(self.changes, self.size)

    def changes_in(self, segment: Segment) -> ComplexArray:
        """The transforms of the `changes` in a segment."""
        return transform_in(segment, self._changes, self.spectrum.shape[1])
