"""Two ways to find how ln L changes from a search's best fit: in full, and from a reduced basis."""

from dataclasses import dataclass, replace

import numpy as np

from lpfglitch.detection.cleaned import flat
from lpfglitch.detection.signal_fit import Parts
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.refinement.likelihood import Likelihood
from lpfglitch.refinement.prior import AMPLITUDE, Prior


@dataclass(frozen=True, eq=False)
class FullSum:
    """−½ Σ (whitened residual)², over segments that have the `best` glitches taken out."""

    parts: Parts
    best: Components

    def __call__(self, glitches: FloatArray, change: ComplexArray | None = None) -> float:
        """For rows of (τ, β, amplitude) in place of the best, and a `change` of the signal."""
        tau, beta, amplitude = glitches.T
        moved = replace(self.best, tau=tau, beta=beta, amplitude=amplitude).join(-self.best)
        cleaned = self.parts.cleaned
        rows = [flat(each.noise.of_glitches(moved)) for each in cleaned]
        if change is not None:
            rows = list(map(np.add, rows, self.parts.whitened(change)))
        middle = [each.white - row / 2 for each, row in zip(cleaned, rows, strict=True)]
        return float(self.parts.dot(rows, middle))


@dataclass(frozen=True, eq=False)
class ReducedSum:
    """The same for a set of overlapping glitches, quickly if their τ and β lie in a `box`."""

    full: FullSum
    box: Prior
    reduced: Likelihood

    def __call__(self, glitches: FloatArray) -> FloatArray:
        """For each set of (τ, β, amplitude), by set and component."""
        within = (glitches >= self.box.low) & (glitches <= self.box.high)
        near = within[..., :AMPLITUDE].all(axis=(1, 2))
        values = np.empty(len(glitches))
        values[near] = self.reduced(glitches[near]) if near.any() else 0
        values[~near] = [self.full(each) for each in glitches[~near]]
        return values
