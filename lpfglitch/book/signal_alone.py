"""Fit a signal as a joint search does, but with no glitches, for the chapters to compare with."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from lpfglitch.detection.cleaned import flat
from lpfglitch.detection.joint import first_look
from lpfglitch.detection.noise import Psd
from lpfglitch.detection.noise_model import NoiseModel
from lpfglitch.detection.run import Run
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.signal_fit import LinearSignal, Parts, Tangent, fit_signal
from lpfglitch.detection.signal_model import SignalModel, parameter_table
from lpfglitch.lisa.user_signal import Signal
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Instrument
from lpfglitch.series import Series

_ROUNDS = 8  # of `fit_signal`, which stops whenever its steps have grown small


@dataclass(frozen=True, eq=False)
class SignalAlone:
    """A signal and some data, in steady noise of a known spectrum. Missing samples are left out."""

    parts: Parts
    tangent: Tangent
    data: list[FloatArray]

    @classmethod
    def of(
        cls,
        series: Series,
        signal: Signal,
        parameters: dict[str, float],
        *,
        instrument: Instrument,
        psd: Psd,
    ) -> Self:
        """The arguments are those of `search`."""
        model = SignalModel.checked(signal, parameters, series, instrument)
        assert model
        return cls(*first_look(Run(series, instrument, Settings(), 1, psd), *model)[1:])

    def without(self, times: FloatArray) -> Self:
        """With each sample at these times [s] an unknown. Unlike a gap, that costs no margins."""
        cleaned = [replace(each, free=_unknowns(each.noise, times)) for each in self.parts.cleaned]
        return replace(self, parts=Parts(cleaned, self.parts.size))

    def errors(self) -> FloatArray:
        """The parameters' errors, at the values that were given."""
        return self.tangent.errors(LinearSignal(self.tangent, self.parts).fisher).sigma

    def best_fit(self) -> pd.DataFrame:
        """A table like a search's `parameters`, and whether the fit `converged`."""
        tangent = self.tangent
        for _ in range(_ROUNDS):
            linear, _left, converged = fit_signal(tangent, self.parts, self.data)
            tangent = linear.tangent
            if converged:
                break
        values, sigma = tangent.values, tangent.errors(linear.fisher).sigma
        return parameter_table(list(values), [*values.values()], sigma).assign(converged=converged)

    def snr_left(self, glitches: Components) -> float:
        """The SNR of glitches, once all that a change of the signal can take is projected out."""
        linear = LinearSignal(self.tangent, self.parts)
        rows = [flat(each.noise.of_glitches(glitches)) for each in self.parts.cleaned]
        taken = self.parts.dot(linear.rows, rows) @ linear.root
        return max(float(self.parts.dot(rows, rows) - taken @ taken), 0) ** 0.5


def _unknowns(noise: NoiseModel, times: FloatArray) -> FloatArray:
    """An orthonormal basis of all that errors at these times can add to the whitened data."""
    segment, channels = noise.segment, np.eye(len(noise.filter))[..., None]
    since = times[(times > segment.origin) & (times < segment.searched.max())] - segment.origin
    frequency = np.arange(noise.filter.shape[-1]) / segment.duration
    kicks = np.exp(-2j * np.pi * np.outer(since, frequency))
    rows = np.array([flat(noise(channel * kick)) for kick in kicks for channel in channels])
    if not len(rows):
        return np.empty((0, segment.values.size))
    squares, axes = np.linalg.eigh(rows @ rows.T)
    seen = squares > 1e-10 * squares.max()  # The rest is lost in rounding.
    return (axes[:, seen] / np.sqrt(squares[seen])).T @ rows
