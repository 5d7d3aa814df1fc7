"""A signal's derivatives, as linear nuisance terms in one segment."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from lpfglitch.detection.noise_model import NoiseModel
from lpfglitch.detection.tuning import Signals
from lpfglitch.model.arrays import ComplexArray, FloatArray


@dataclass(frozen=True, eq=False)
class Elsewhere:
    """What the rest of a run says of the changes c of a signal: ln L = Σ pull c − precision c²/2.

    Attributes:
        axes: Those that show in the segment, as rows over changes of 1σ for the whole run.
    """

    axes: FloatArray
    precision: FloatArray
    pull: FloatArray

    @classmethod
    def of(cls, gram: FloatArray, pull: FloatArray | None) -> Self:
        """From the changes' inner products in the segment, and the `pull` of the rest on them.

        Without a pull, the rest says nothing.
        """
        shares, axes = np.linalg.eigh(gram)
        shares, axes = shares[shares > Signals.SHARE], axes.T[shares > Signals.SHARE]
        if pull is None:
            return cls(axes, Signals.SHARE * Signals.SHARE * shares, np.zeros(len(axes)))
        return cls(axes, np.maximum(1 - shares, Signals.SHARE), axes @ pull)


class SignalTerms:
    """The changes of a signal that a segment's residual gives up to it."""

    def __init__(self, changes: ComplexArray, elsewhere: Elsewhere) -> None:
        """`changes` are transforms, by change, channel and frequency."""
        self._transforms, self._elsewhere = np.tensordot(elsewhere.axes, changes, 1), elsewhere
        self._taken = np.zeros(len(elsewhere.axes))
        self._model: NoiseModel | None = None

    @classmethod
    def at_best_fit(cls, changes: ComplexArray, model: NoiseModel, white: FloatArray) -> Self:
        """For a residual `white` of the run's best fit, in which the rest balances its pull."""
        rows = np.reshape([model(each) for each in changes], (len(changes), white.size))
        rest = Elsewhere.of(rows @ rows.T, -rows @ white.ravel())
        # Noise pulls by the root of the precision. Far more is only the fit's own tolerance.
        most = 4 * np.sqrt(rest.precision)
        return cls(changes, Elsewhere(rest.axes, rest.precision, rest.pull.clip(-most, most)))

    def __len__(self) -> int:
        return len(self._taken)

    @property
    def taken(self) -> ComplexArray:
        """The transform of all that the signal has taken."""
        return np.tensordot(self._taken, self._transforms, 1)

    def basis(self, model: NoiseModel) -> FloatArray:
        """The whitened changes, mixed to be orthonormal if the rest of the run is counted too."""
        if model is not self._model:
            rows = np.array([model(each) for each in self._transforms])
            gram = np.tensordot(rows, rows, ([1, 2], [1, 2])) + np.diag(self._elsewhere.precision)
            self._model, self._mixing = model, np.linalg.inv(np.linalg.cholesky(gram))
            self._basis = np.tensordot(self._mixing, rows, 1)
        return self._basis

    def absorb(self, model: NoiseModel, white: FloatArray) -> ComplexArray:
        """Take the best further change out of `white`, in place, and return its transform."""
        basis, rest = self.basis(model), self._elsewhere
        sizes = np.tensordot(basis, white, 2)
        sizes += self._mixing @ (rest.pull - rest.precision * self._taken)
        white -= np.tensordot(sizes, basis, 1)
        self._taken += (step := sizes @ self._mixing)
        return np.tensordot(step, self._transforms, 1)

    def holds_tone(self, model: NoiseModel, frequency: float) -> bool:
        """Whether some change of the signal is mostly a tone of this frequency [Hz]."""
        segment = model.segment
        spectra = fft.rfft(self.basis(model))
        power = (spectra.real**2 + spectra.imag**2).sum(axis=1)
        near = np.abs(np.arange(power.shape[1]) - frequency * segment.duration) < 3
        return bool((power[:, near].sum(axis=1) > power.sum(axis=1) / 2).any())
