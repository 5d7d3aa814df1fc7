"""A segment less its glitches, in the form in which a signal is fitted to it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft

from lpfglitch.detection.noise_model import NoiseModel
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tuning import Signals
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components


@dataclass(frozen=True, eq=False)
class Cleaned:
    """Each array holds whitened samples in one row, by time and then channel.

    Attributes:
        white: The residual.
        taken: What the signal's changes have taken from it.
        free: An orthonormal basis of the ways in which the glitches near the signal can change.
    """

    noise: NoiseModel
    white: FloatArray
    taken: FloatArray
    free: FloatArray

    @classmethod
    def of(cls, residual: Residual, glitches: Components) -> Self:
        """From a residual that these glitches are out of."""
        residual.whiten()
        noise, white = residual.model, flat(residual.white)
        if not residual.terms:
            return cls(noise, white, np.zeros_like(white), np.empty((0, len(white))))
        near = glitches[[k for k in range(len(glitches)) if _is_coupled(residual, glitches[k])]]
        frequency = np.maximum(residual.frequency, 1e-3 / residual.segment.duration)
        rows = [
            flat(noise(near[k].spectra(frequency, origin=residual.segment.origin)[0] * factor))
            for k, beta in enumerate(near.beta)
            for factor in (1, *shapelet.log_derivatives(frequency, beta=beta))
        ]
        free = np.linalg.qr(np.reshape(rows, (-1, len(white))).T)[0].T
        return cls(noise, white, flat(noise(residual.terms.taken)), free)

    @property
    def uncleaned(self) -> FloatArray:
        """The segment's own samples, with nothing taken out."""
        segment = self.noise.segment
        transform = fft.rfft(segment.bridged(segment.values))
        return flat(self.noise(transform[:, : self.noise.filter.shape[-1]]))

    def projected(self, rows: FloatArray) -> FloatArray:
        """Rows, less all that the glitches can take from them."""
        return rows - (rows @ self.free.T) @ self.free if len(self.free) else rows

    def part(self, span: FloatArray) -> slice:
        """The entries of a row that lie in a span of time [s]."""
        segment = self.noise.segment
        ends = np.clip((span - segment.origin) * segment.rate, 0, len(segment.mask)).astype(int)
        return slice(*ends * len(segment.values))


def flat(white: FloatArray) -> FloatArray:
    """Whitened channels as one row, by time and then channel."""
    return white.T.ravel()


def _is_coupled(residual: Residual, glitch: Components) -> bool:
    stretch = Stretch(residual, glitch)
    rows = stretch.with_derivatives(glitch, stretch.whitened(glitch))
    return bool(stretch.signal_share(rows).max() > Signals.COUPLED)
