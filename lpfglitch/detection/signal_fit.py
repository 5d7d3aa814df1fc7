"""Fit a signal to a run's cleaned segments, with their glitches free to first order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lpfglitch.detection.cleaned import Cleaned, flat
from lpfglitch.detection.signal_model import FittedSignal, SignalModel, samples_of, transform_in
from lpfglitch.detection.signal_terms import Elsewhere
from lpfglitch.errors import InputError
from lpfglitch.lisa.derivatives import Curve, central_difference, first_step
from lpfglitch.lisa.user_signal import Errors, along, smooth_slope
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray

_TOLERANCE = 0.02  # in χ², which leaves the parameters within a seventh of their errors
_ITERATIONS = 30  # in one fit, at most. The next round goes on from there.
_WORTH = 0.02  # of a fit's whole gain. After a step that gains less, the glitches come first.
_CORRECTIONS = 3  # of a step, for the curvature of a valley
_RESOLVED = 1e-7  # singular value that inner products in double precision still show


class Parts:
    """Cleaned segments, each with the span of time [s] in which it counts.

    By default that is to the middle of each overlap. `size` is that of a `SignalModel`.
    """

    def __init__(
        self, cleaned: Sequence[Cleaned], size: int, spans: FloatArray | None = None
    ) -> None:
        self.cleaned, self.size = cleaned, size
        if spans is None:
            ends = np.array([each.noise.segment.searched.ravel()[[0, -1]] for each in cleaned])
            seams = np.r_[-np.inf, (ends[1:, 0] + ends[:-1, 1]) / 2, np.inf]
            spans = np.column_stack([seams[:-1], seams[1:]])
        self.owned = [each.part(span) for each, span in zip(cleaned, spans, strict=True)]

    def whitened(self, spectrum: ComplexArray) -> list[FloatArray]:
        """A signal's transform, as each whole segment sees it."""
        samples, count = samples_of(spectrum, self.size), spectrum.shape[1]
        return [flat(x.noise(transform_in(x.noise.segment, samples, count))) for x in self.cleaned]

    def projected(self, rows: Sequence[FloatArray]) -> list[FloatArray]:
        """Each segment's rows, less all that its glitches can take."""
        return [each.projected(x) for each, x in zip(self.cleaned, rows, strict=True)]

    def dot(self, first: Sequence[FloatArray], second: Sequence[FloatArray]) -> FloatArray:
        """The inner products of two sets of rows, over the whole run."""
        terms = zip(first, second, self.owned, strict=True)
        return np.sum([a[..., part] @ b[..., part].T for a, b, part in terms], axis=0)


@dataclass(frozen=True, eq=False)
class Tangent:
    """A signal and its derivatives at some parameters.

    Attributes:
        weight: A rough one for each frequency, in which a change of the signal is measured.
        steps: For each parameter, one that suits a difference.
        roughness: The relative error of each derivative.
    """

    model: SignalModel
    values: dict[str, float]
    spectrum: ComplexArray
    slopes: ComplexArray
    weight: FloatArray
    steps: list[float]
    roughness: list[float]

    @classmethod
    def first(cls, model: SignalModel, values: dict[str, float], weight: FloatArray) -> Self:
        """At the first guesses."""
        spectrum, steps, found = model(values), [], []
        centre = (spectrum * weight).view(float).ravel()
        for name, value in values.items():
            curve = _curve(model, weight, values, name)
            steps.append(first_step(curve, value, centre))
            found.append(smooth_slope(curve, name, value, centre, steps[-1]))
        slopes = np.array([x.view(complex).reshape(spectrum.shape) for x, _ in found]) / weight
        return cls(model, values, spectrum, slopes, weight, steps, [error for _, error in found])

    def at(self, values: dict[str, float], spectrum: ComplexArray) -> Self:
        """At other parameters, where the signal is `spectrum`."""
        slopes, steps = np.empty_like(self.slopes), list(self.steps)
        centre = (spectrum * self.weight).view(float).ravel()
        for k, (name, value) in enumerate(values.items()):
            curve = _curve(self.model, self.weight, values, name)
            slope, steps[k] = central_difference(curve, value, centre, steps[k])
            np.divide(slope.view(complex).reshape(spectrum.shape), self.weight, out=slopes[k])
        return replace(self, values=values, spectrum=spectrum, slopes=slopes, steps=steps)

    def at_edge(self, direction: FloatArray) -> BoolArray:
        """Which parameters leave the signal's range, at a small step in their `direction`."""
        moved = np.array(list(self.values.values())) + np.copysign(self.steps, direction)
        curves = (along(lambda x: self.model(x).real, self.values, name) for name in self.values)
        return np.array([curve(x) is None for curve, x in zip(curves, moved, strict=True)])

    def errors(self, gram: FloatArray) -> Errors:
        """The errors, if the whitened derivatives have these inner products."""
        norms, squares, axes = _principal_axes(gram)
        singular = np.sqrt(squares * (squares > _RESOLVED**2))
        return Errors.of(list(self.values), norms, singular, axes.T, self.roughness)


def _curve(model: SignalModel, weight: FloatArray, values: dict[str, float], name: str) -> Curve:
    return along(lambda x: (model(x) * weight).view(float).ravel(), values, name)


class LinearSignal:
    """A tangent in the whitened data.

    Attributes:
        rows: The derivatives in each segment, less all that the glitches can take.
        fisher: Their inner products over the run.
        root: The steps of 1σ that the parameters could make if there were no glitches.
    """

    def __init__(self, tangent: Tangent, parts: Parts) -> None:
        rows = [np.array(x) for x in zip(*map(parts.whitened, tangent.slopes), strict=True)]
        self.tangent, self._grams = tangent, [x @ x.T for x in rows]
        self.root = tangent.errors(parts.dot(rows, rows)).root
        self.rows = parts.projected(rows)
        self.fisher = parts.dot(self.rows, self.rows)

    @cached_property
    def signal(self) -> FittedSignal:
        """What a search needs of it."""
        tangent, model = self.tangent, self.tangent.model
        changes: Any = np.tensordot(self.root.T, tangent.slopes, 1).astype(np.complex64)
        return FittedSignal(model.top, model.size, tangent.spectrum, changes, model.function)

    def elsewhere(self, parts: Parts, left: Sequence[FloatArray] | None) -> list[Elsewhere]:
        """For each segment, what the rest of a residual says of the signal. None says nothing."""
        grams = [self.root.T @ gram @ self.root for gram in self._grams]
        if left is None:
            return [Elsewhere.of(gram, None) for gram in grams]
        total = parts.dot(self.rows, left)
        pulls = [(total - rows @ x) @ self.root for rows, x in zip(self.rows, left, strict=True)]
        return list(map(Elsewhere.of, grams, pulls))


@dataclass(frozen=True, eq=False)
class _Point:
    values: FloatArray
    spectrum: ComplexArray
    left: list[FloatArray]
    cost: float


def fit_signal(
    tangent: Tangent, parts: Parts, targets: Sequence[FloatArray]
) -> tuple[LinearSignal, list[FloatArray], bool]:
    """Levenberg and Marquardt's fit to `targets`: the result, what it leaves, and if it converged.

    A merger's parameters lie along curved valleys. So each step is corrected with the same
    derivatives, until the residual is what they had promised (Transtrum and Sethna 2012).
    """
    names = list(tangent.values)

    def point_at(values: FloatArray, spectrum: ComplexArray | None = None) -> _Point:
        if spectrum is None:
            spectrum = tangent.model(dict(zip(names, values.tolist(), strict=True)))
        left = parts.projected(list(map(np.subtract, targets, parts.whitened(spectrum))))
        return _Point(values, spectrum, left, float(parts.dot(left, left)))

    point, damping = point_at(np.array(list(tangent.values.values())), tangent.spectrum), 1e-12
    first = point.cost
    for _ in range(_ITERATIONS):
        linear = LinearSignal(tangent, parts)
        fisher, gradient = linear.fisher, parts.dot(linear.rows, point.left)
        best, held = point, np.zeros(len(names), bool)
        while best.cost > point.cost - _TOLERANCE:
            inverse = _damped_inverse(fisher * np.outer(~held, ~held), damping)
            step = inverse @ gradient
            promised = float(step @ (2 * gradient - fisher @ step))
            if not promised > _TOLERANCE:
                return linear, point.left, True
            wanted, values, last = gradient - fisher @ step, point.values + step, np.inf
            try:
                for _ in range(1 + _CORRECTIONS):
                    trial = point_at(values)
                    best = min(best, trial, key=lambda each: each.cost)
                    if trial.cost >= last or trial.cost < point.cost - 0.9 * promised:
                        break
                    last = trial.cost
                    values = values + inverse @ (parts.dot(linear.rows, trial.left) - wanted)
            except InputError:  # The step leaves the signal's range, so go along its edge.
                if (edge := tangent.at_edge(step) & ~held).any():
                    held |= edge
                    continue
            damping *= 0.03 if best.cost <= point.cost - max(promised / 4, _TOLERANCE) else 10
        gain, point = point.cost - best.cost, best
        tangent = tangent.at(dict(zip(names, point.values.tolist(), strict=True)), point.spectrum)
        if gain < _WORTH * (first - point.cost):
            break
    return LinearSignal(tangent, parts), point.left, False


def _principal_axes(gram: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The derivatives' norms, and the eigenvalues and axes of their `gram` at unit length."""
    norms = np.sqrt(gram.diagonal()) + (gram.diagonal() == 0)
    squares, axes = np.linalg.eigh(gram / norms / norms[:, None])
    return norms, squares, axes


def _damped_inverse(fisher: FloatArray, damping: float) -> FloatArray:
    """The inverse, in the directions that the data resolve."""
    norms, squares, axes = _principal_axes(fisher)
    axes = axes[:, squares > _RESOLVED**2] * (fisher.diagonal() > 0)[:, None] / norms[:, None]
    return axes / (squares[squares > _RESOLVED**2] + damping) @ axes.T
