"""Two ways to find how ln L changes from a search's best fit: in full, and from a reduced basis."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from lpfglitch.detection.cleaned import Cleaned, flat
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.signal_fit import Parts
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.refinement.likelihood import Likelihood
from lpfglitch.refinement.prior import AMPLITUDE, around

_FAINT = 15.0  # SNR at which a glitch's box reaches about as far as it is still the same glitch
_STEP = 30.0  # in SNR, at most, from one box to the next


def parts_of(residuals: Iterable[Residual], size: int = 0) -> Parts:
    """Residuals as they stand, for a `SignalModel` of this `size` if there is one."""
    return Parts([Cleaned.of(each, Components.of()) for each in residuals], size)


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


class _Basis:
    """A reduced basis for the box in which these glitches would lie if they were `fainter`."""

    def __init__(self, residual: Residual, best: Components, fainter: float) -> None:
        self.box = around(residual, replace(best, amplitude=best.amplitude / fainter))
        self._reduced = Likelihood(residual, self.box)
        fit = self.box.centre[:, AMPLITUDE] @ self._reduced.templates(self.box.centre[None])[0]
        self._noise, self._fit = self._reduced.target - fit, fainter * fit

    def holds(self, glitches: FloatArray) -> BoolArray:
        within = (glitches >= self.box.low) & (glitches <= self.box.high)
        return np.asarray(within[..., :AMPLITUDE].all(axis=(1, 2)))

    def __call__(self, glitches: FloatArray) -> FloatArray:
        templates = self._reduced.templates(glitches)
        change = np.einsum("nk,nkv->nv", glitches[..., AMPLITUDE], templates) - self._fit
        return change @ self._noise - np.vecdot(change, change) / 2


class ReducedSum:
    """The same for a set of overlapping glitches, and quickly wherever they are still themselves.

    The first basis holds the posterior. Each further one is wider, and its errors grow only as the
    distance from the best fit does. Beyond the last, the sum is taken in full.
    """

    def __init__(self, residual: Residual, best: Components) -> None:
        self._full = FullSum(parts_of([residual]), best)
        snr = np.linalg.norm(Stretch(residual, best).model(best))
        steps = max(math.ceil(math.log(snr / _FAINT, _STEP)), 0)
        ladder = np.geomspace(1, max(snr / _FAINT, 1), steps + 1)
        self._bases = [_Basis(residual, best, fainter) for fainter in ladder]

    def __call__(self, glitches: FloatArray) -> FloatArray:
        """For each set of (τ, β, amplitude), by set and component."""
        values, left = np.empty(len(glitches)), np.arange(len(glitches))
        for basis in self._bases:
            if (near := basis.holds(glitches[left])).any():
                values[left[near]], left = basis(glitches[left[near]]), left[~near]
            if not len(left):
                break
        values[left] = [self._full(each) for each in glitches[left]]
        return values
