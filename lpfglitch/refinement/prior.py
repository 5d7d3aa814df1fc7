"""Uniform priors round the search's values."""

from dataclasses import dataclass, replace

import numpy as np

from lpfglitch.detection.residual import Residual
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

#: The order of a component's parameters on the last axis of the sampler's arrays.
TAU, BETA, AMPLITUDE = range(3)
#: Half the prior's width, in the Fisher matrix's standard deviations.
WIDTH = 8.0

# A Gaussian of 8σ puts nothing in the edges, and a skewed faint glitch well under a per cent.
_EDGE = 0.1  # of the way from a limit to the search's value
_PRESSING = 0.01  # the share of the samples in an edge from which they press on it


@dataclass(frozen=True, eq=False)
class Prior:
    """A box round `centre`. Each array has a row of (τ [s], β [s], amplitude) for each component.

    `sigma` is the size of the errors that the search's band leads one to expect. The last
    two fields make the likelihood cheaper, and without them it is accurate in all of the box.
    `band` [Hz] confines it for a first look. `draws` holds that look's (τ, β) by row and component,
    and the higher frequencies are then accurate only round those.
    """

    centre: FloatArray
    low: FloatArray
    high: FloatArray
    sigma: FloatArray
    sources: tuple[Source, ...]
    band: float = np.inf
    draws: FloatArray | None = None

    def holds(self, glitches: FloatArray) -> BoolArray:
        """For each set of components, whether it lies in the box, and in its own order.

        Two components of one sign could trade places and leave their sum as it was. Of the two
        labellings, only the one nearer to the centre is allowed.
        """
        inside = np.asarray(((glitches >= self.low) & (glitches <= self.high)).all(axis=(1, 2)))
        for i in range(len(self.centre)):
            for j in range(i):
                if (
                    self.centre[i, AMPLITUDE] * self.centre[j, AMPLITUDE] > 0
                    and self.sources[i] == self.sources[j]
                ):
                    normal = (self.centre[i] - self.centre[j]) / (self.sigma[[i, j]] ** 2).sum(0)
                    inside &= (glitches[:, i] - glitches[:, j]) @ normal >= 0
        return inside

    def pressed(self, samples: FloatArray) -> BoolArray:
        """The parameters whose samples crowd against a limit. That of β at zero does not count."""
        below = (samples < self.low + _EDGE * (self.centre - self.low)).mean(axis=0)
        above = (samples > self.high - _EDGE * (self.high - self.centre)).mean(axis=0)
        below[self.low[:, BETA] == 0, BETA] = 0
        return np.maximum(below, above) > _PRESSING


def around(residual: Residual, glitches: Components) -> Prior:
    """A prior `WIDTH` standard deviations to each side, as far as that is still the same glitch.

    Each impulse keeps its sign, and may grow tenfold. β may grow fivefold, and τ move by 3β. To
    both is added the time that the data resolve.
    """
    beta, impulse = glitches.beta, glitches.amplitude
    resolution = 1 / residual.segment.band
    grow, fall = 9 * np.abs(impulse), np.abs(impulse)
    reach = 3 * beta + 3 * resolution
    down = np.column_stack(
        [reach, np.minimum(0.9 * beta + resolution, beta), np.where(impulse > 0, fall, grow)]
    )
    up = np.column_stack([reach, 4 * beta + 2 * resolution, np.where(impulse > 0, grow, fall)])

    stretch, probe = stretch_for(residual, glitches), glitches
    # Near β = 0, a change of β only mimics one of τ. So look no nearer to zero than β's own error.
    for _ in range(4):
        sigma = _errors(stretch, probe, np.maximum(down, up))
        probe = replace(probe, beta=np.maximum(beta, np.sqrt(probe.beta * sigma[:, BETA])))
    width = WIDTH * sigma
    # A faint glitch's posterior has a tail to longer and larger ones.
    width[:, BETA:] *= 1 + width[:, BETA:] / np.column_stack([beta + resolution, fall])
    centre = np.column_stack([glitches.tau, beta, impulse])
    low, high = centre - np.minimum(down, width), centre + np.minimum(up, width)
    return Prior(centre, low, high, sigma, tuple(glitches.source))


def stretch_for(residual: Residual, glitches: Components, band: float | None = None) -> Stretch:
    """The glitches' `Stretch`. A step never ends, so it gets the whole segment, with its drift."""
    if any(source.order < 0 for source in glitches.source):
        later = replace(glitches, tau=glitches.tau + residual.segment.duration / 4)
        glitches = glitches.join(later)
    return Stretch(residual, glitches, band=band)


def _errors(stretch: Stretch, glitches: Components, scale: FloatArray) -> FloatArray:
    """Standard deviations from the Fisher matrix, where a Gaussian of width `scale` bounds them."""
    rows = stretch.with_derivatives(glitches, stretch.whitened(glitches))
    rows[1:] *= glitches.amplitude[:, None]
    jacobian = (rows[[1, 2, 0]].swapaxes(0, 1) * scale[..., None]).reshape(scale.size, -1)
    covariance = np.linalg.inv(jacobian @ jacobian.T + np.eye(scale.size))
    return scale * np.sqrt(np.abs(covariance.diagonal())).reshape(scale.shape)
