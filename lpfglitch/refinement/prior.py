"""Uniform priors round the search's values."""

from dataclasses import dataclass

import numpy as np

from lpfglitch.arrays import BoolArray, FloatArray
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.whitening import Residual

#: Half the prior's width, in the Fisher matrix's standard deviations.
WIDTH = 8.0

_EDGE = 0.1  # of the way from a limit to the search's value
_PRESSING = 0.01  # the share of the samples in an edge from which they press on it


@dataclass(frozen=True, eq=False)
class Prior:
    """A box round `centre`. Each array has a row of (τ [s], β [s], Δv [m/s]) for each component.

    `sigma` is the size of the errors that the search's band leads one to expect.
    """

    centre: FloatArray
    low: FloatArray
    high: FloatArray
    sigma: FloatArray

    def holds(self, glitches: FloatArray) -> BoolArray:
        """For each set of components, whether it lies in the box, and in its own order.

        Two components of one sign could trade places and leave their sum as it was. Of the two
        labellings, only the one nearer to the centre is allowed.
        """
        inside = np.asarray(((glitches >= self.low) & (glitches <= self.high)).all(axis=(1, 2)))
        for i in range(len(self.centre)):
            for j in range(i):
                if self.centre[i, 2] * self.centre[j, 2] > 0:
                    normal = (self.centre[i] - self.centre[j]) / (self.sigma[[i, j]] ** 2).sum(0)
                    inside &= (glitches[:, i] - glitches[:, j]) @ normal >= 0
        return inside

    def pressed(self, samples: FloatArray) -> BoolArray:
        """The parameters whose samples crowd against a limit. That of β at zero does not count."""
        below = (samples < self.low + _EDGE * (self.centre - self.low)).mean(axis=0)
        above = (samples > self.high - _EDGE * (self.high - self.centre)).mean(axis=0)
        below[self.low[:, 1] == 0, 1] = 0
        return np.maximum(below, above) > _PRESSING


def around(residual: Residual, glitches: FloatArray) -> Prior:
    """A prior `WIDTH` standard deviations to each side, as far as that is still the same glitch.

    Each impulse keeps its sign, and may grow tenfold. β may grow fivefold, and τ move by 3β. To
    both is added the time that the data resolve.
    """
    _, beta, impulse = glitches.T
    resolution = 1 / residual.segment.band
    grow, fall = 9 * np.abs(impulse), np.abs(impulse)
    reach = 3 * beta + 3 * resolution
    down = np.column_stack(
        [reach, np.minimum(0.9 * beta + resolution, beta), np.where(impulse > 0, fall, grow)]
    )
    up = np.column_stack([reach, 4 * beta + 2 * resolution, np.where(impulse > 0, grow, fall)])

    stretch, probe = Stretch(residual, glitches), glitches.copy()
    # Near β = 0, a change of β only mimics one of τ. So look no nearer to zero than β's own error.
    for _ in range(4):
        sigma = _errors(stretch, probe, np.maximum(down, up))
        probe[:, 1] = np.maximum(beta, np.sqrt(probe[:, 1] * sigma[:, 1]))
    width = WIDTH * sigma
    # A faint glitch's posterior has a tail to longer and larger ones.
    width[:, 1:] *= 1 + width[:, 1:] / np.column_stack([beta + resolution, fall])
    return Prior(
        glitches, glitches - np.minimum(down, width), glitches + np.minimum(up, width), sigma
    )


def _errors(stretch: Stretch, glitches: FloatArray, scale: FloatArray) -> FloatArray:
    """Standard deviations from the Fisher matrix, where a Gaussian of width `scale` bounds them."""
    s = 2j * np.pi * stretch.frequency
    units = stretch.spectra(glitches[:, 0], glitches[:, 1])
    by_tau = -s * units * glitches[:, 2:]
    spectra = np.stack([by_tau, 2 * by_tau / (1 + s * glitches[:, 1:2]), units], axis=1)
    slopes = stretch.observe(spectra).reshape(scale.size, -1) * scale.reshape(-1, 1)
    covariance = np.linalg.inv(slopes @ slopes.T + np.eye(scale.size))
    return scale * np.sqrt(np.abs(covariance.diagonal())).reshape(scale.shape)
