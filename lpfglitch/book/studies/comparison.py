"""Test the flow on events that it has not seen, beside two classical density estimates.

Every model gets the same folds, the same box and the same likelihood (see `cells`). Each one sets
its own smoothness from its training events alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform
from scipy.special import ndtr
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import KFold
from threadpoolctl import threadpool_limits

from lpfglitch.generator.cells import EDGES, Sample, cell_at
from lpfglitch.generator.flow import fit_flow
from lpfglitch.model.arrays import FloatArray


class Density(Protocol):
    """What the comparison asks of a model."""

    def log_likelihood(self, sample: Sample) -> FloatArray: ...
    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]: ...


@dataclass(frozen=True)
class Gaussians:
    """A weighted sum of Gaussians in (x, size), cut off at the walls of `box`."""

    weights: FloatArray
    means: FloatArray
    covariances: FloatArray
    box: FloatArray

    def log_likelihood(self, sample: Sample) -> FloatArray:
        """ln of each event's probability, per cell of β and per decade of |Δv|."""
        edges = np.clip(EDGES, *self.box[:, 0])
        density = self._strip(edges[sample.cell], edges[sample.cell + 1], sample.size)
        sizes = np.linspace(self.box[0, 1], self.box[1, 1], 64)  # under the narrowest width
        inside = np.trapezoid(self._strip(edges[:1], edges[-1:], sizes), sizes)
        return np.log(density / inside)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """`count` independent draws of x and of the size."""
        points, roots = np.empty((0, 2)), np.linalg.cholesky(self.covariances)
        while len(points) < count:
            which = rng.choice(len(self.weights), count, p=self.weights)
            new = self.means[which] + (roots[which] @ rng.standard_normal((count, 2, 1)))[..., 0]
            points = np.r_[points, new[((new > self.box[0]) & (new < self.box[1])).all(axis=1)]]
        return points[:count, 0], points[:count, 1]

    def with_floor(self, events: int) -> "Gaussians":
        """Add one event's worth of a Gaussian as wide as the box, which is how the flow starts.

        Without it a single lonely event costs hundreds of nats and decides the comparison.
        """
        wide = np.diag(((self.box[1] - self.box[0]) / 6) ** 2)
        return Gaussians(
            np.r_[self.weights * events, 1] / (events + 1),
            np.vstack([self.means, self.box.mean(axis=0)]),
            np.r_[self.covariances, wide[None]],
            self.box,
        )

    def _strip(self, low: FloatArray, high: FloatArray, size: FloatArray) -> FloatArray:
        """The density at `size`, integrated over x from `low` to `high`."""
        (xx, xy), (_, yy) = self.covariances.transpose(1, 2, 0)
        offset = size[:, None] - self.means[:, 1]
        centre, width = self.means[:, 0] + offset * xy / yy, np.sqrt(xx - xy**2 / yy)
        a, b = (low[:, None] - centre) / width, (high[:, None] - centre) / width
        side = np.where(a > 0, -1, 1)  # work in the lower tail, where the CDF keeps its digits
        mass = np.abs(ndtr(side * b) - ndtr(side * a))
        return (mass * np.exp(-(offset**2) / (2 * yy)) / np.sqrt(2 * np.pi * yy)) @ self.weights


def fit_kde(sample: Sample, box: FloatArray, rng: np.random.Generator) -> Gaussians:
    """A Gaussian KDE, with a bandwidth for each axis chosen by cross-validation."""

    def kde(events: Sample, widths: tuple[float, float]) -> Gaussians:
        covariances = np.tile(np.diag(np.square(widths)), (len(events), 1, 1))
        return Gaussians(np.full(len(events), 1 / len(events)), events.points(), covariances, box)

    choices = [(x, y) for x in np.geomspace(0.5, 8, 7) for y in np.geomspace(0.08, 0.64, 7)]
    return _best(kde, choices, sample, rng)


def fit_mixture(sample: Sample, box: FloatArray, rng: np.random.Generator) -> Gaussians:
    """A Gaussian mixture, with its number of components and least width cross-validated."""
    seed = int(rng.integers(2**31))
    unit = np.array([10.0, 1.0])  # ten cells, or 0.7 decade of β, weigh as much as a decade of Δv

    def mixture(events: Sample, choice: tuple[int, float]) -> Gaussians:
        fitted = GaussianMixture(choice[0], reg_covar=choice[1] ** 2, random_state=seed)
        fitted.fit(events.points() / unit)
        covariances = fitted.covariances_ * np.outer(unit, unit)
        return Gaussians(fitted.weights_, fitted.means_ * unit, covariances, box)

    choices = [(count, least) for count in (1, 2, 3, 4, 6, 8) for least in (0.07, 0.2)]
    return _best(mixture, choices, sample, rng)


def _best(
    fit: Callable[..., Gaussians], choices: list, sample: Sample, rng: np.random.Generator
) -> Gaussians:
    folds = _folds(sample, 5, rng)

    def score(choice: object) -> float:
        models = [(fit(train, choice).with_floor(len(train)), test) for train, test in folds]
        return sum(model.log_likelihood(test).sum() for model, test in models)

    return fit(sample, max(choices, key=score)).with_floor(len(sample))


def _folds(sample: Sample, count: int, rng: np.random.Generator) -> list[tuple[Sample, Sample]]:
    splits = KFold(count, shuffle=True, random_state=int(rng.integers(2**31))).split(sample.cell)
    return [(sample[train], sample[test]) for train, test in splits]


MODELS: dict[str, Callable[[Sample, FloatArray, np.random.Generator], Density]] = {
    "spline flow": fit_flow,
    "Gaussian KDE": fit_kde,
    "Gaussian mixture": fit_mixture,
}


def two_sample_test(
    first: Sample, second: Sample, rng: np.random.Generator, *, permutations: int = 999
) -> float:
    """The p-value that two samples share one distribution, by permuting their energy distance.

    The statistic is that of Székely and Rizzo, on the ranks of β's cell and of |Δv|.
    """
    ranks = pd.DataFrame(np.r_[first.points(), second.points()]).rank().to_numpy()
    contrast = np.r_[np.full(len(first), 1 / len(first)), np.full(len(second), -1 / len(second))]
    labels = np.vstack([contrast, rng.permuted(np.tile(contrast, (permutations, 1)), axis=1)])
    energy = -np.sum(labels @ squareform(pdist(ranks)) * labels, axis=1)
    return float(np.mean(energy >= energy[0]))


def cross_validate(sample: Sample, *, folds: int = 5, seed: int = 0) -> pd.DataFrame:
    """Score each model on every event, from a fit that left that event out.

    Returns:
        A row for each `model`, with `held_out`, the mean log-likelihood of unseen events, and
        `training`, that of the events it was fitted to [nats per event]; `flow_lead`, the flow's
        `held_out` less this model's, and `lead_error`, the standard error of that paired
        difference; and `p_value`, from `two_sample_test` of the unseen events against three times
        as many draws.
    """
    rng, box = np.random.default_rng(seed), sample.box()
    splits = _folds(sample, folds, rng)
    unseen = Sample(*map(np.concatenate, zip(*((t.cell, t.size) for _, t in splits), strict=True)))
    rows, scores = [], []
    with threadpool_limits(1):
        for name, fit in MODELS.items():
            fits = [(fit(train, box, rng), train, test) for train, test in splits]
            scores.append(np.concatenate([model.log_likelihood(test) for model, _, test in fits]))
            x, size = np.hstack([model.draw(3 * len(test), rng) for model, _, test in fits])
            lead = scores[0] - scores[-1]
            rows.append(
                {
                    "model": name,
                    "held_out": scores[-1].mean(),
                    "training": np.mean([m.log_likelihood(train).mean() for m, train, _ in fits]),
                    "flow_lead": lead.mean(),
                    "lead_error": lead.std(ddof=1) / np.sqrt(len(lead)),
                    "p_value": two_sample_test(unseen, Sample(cell_at(x), size), rng),
                }
            )
    return pd.DataFrame(rows)
