"""A mixture of Student's t distributions, fitted to a chain to propose its next draws."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lpfglitch.model.arrays import FloatArray

_FREEDOM = 5  # degrees: tails heavier than the posterior's, so that no walker sticks in one
_TERMS = 2  # for each parameter. On simulated pairs, more gave no shorter autocorrelation.
_POINTS = 2000  # at most, in a fit
_ROUNDS = 6  # of expectation and maximisation. A rough fit costs only some rejections.


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each term's weight, mean, and Cholesky factor of its scale matrix."""

    weights: FloatArray
    means: FloatArray
    roots: FloatArray

    @classmethod
    def fit(cls, points: FloatArray, rng: np.random.Generator) -> Self:
        """From rows of points, by expectation–maximisation (Dempster, Laird and Rubin 1977)."""
        points = np.asfortranarray(rng.permutation(points)[:_POINTS])  # Sums run along columns.
        size = points.shape[1]
        spread = np.cov(points.T)
        spread += np.diag(1e-12 * spread.diagonal())
        means = points[: _TERMS * size]
        mixture = cls(
            np.ones(len(means)), means, np.tile(np.linalg.cholesky(spread / 4), (len(means), 1, 1))
        )
        for _ in range(_ROUNDS):
            terms = mixture._log_terms(points)
            shares = np.exp(terms - terms.max(axis=0)) + 1e-12
            shares /= shares.sum(axis=0)
            counts = shares.sum(axis=1)
            means = shares @ points / counts[:, None]
            offsets = points.T - means[:, :, None]
            # One point's worth of the whole spread keeps a term from shrinking on to a few.
            scatter = (offsets * shares[:, None]) @ offsets.swapaxes(1, 2) + spread
            roots = np.linalg.cholesky(scatter / (counts + 1)[:, None, None])
            mixture = cls(counts / counts.sum(), means, roots)
        return mixture

    def draw(self, count: int, rng: np.random.Generator) -> FloatArray:
        """Independent draws, as rows."""
        term = rng.choice(len(self.weights), count, p=self.weights)
        steps = self.roots[term] @ rng.standard_normal((count, self.means.shape[1], 1))
        return self.means[term] + steps[..., 0] * np.sqrt(
            _FREEDOM / rng.chisquare(_FREEDOM, (count, 1))
        )

    def log_density(self, points: FloatArray) -> FloatArray:
        """The logarithm of the density at each row, but for a constant."""
        terms = self._log_terms(points)
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))

    @cached_property
    def _inverses(self) -> FloatArray:
        return np.linalg.inv(self.roots).astype(float)

    @cached_property
    def _log_heights(self) -> FloatArray:
        return np.log(self.weights) - np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)

    def _log_terms(self, points: FloatArray) -> FloatArray:
        scores = self._inverses @ (np.ascontiguousarray(points.T) - self.means[:, :, None])
        squares = np.einsum("kin,kin->kn", scores, scores)
        power = (_FREEDOM + points.shape[1]) / 2
        return self._log_heights[:, None] - power * np.log1p(squares / _FREEDOM)
