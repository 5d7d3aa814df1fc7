"""Fit glitches to a stretch by least squares, on or off the paper's grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.linalg.lapack import dgesv

from lpfglitch.arrays import BoolArray, FloatArray
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.sources import Source

#: The gain in χ² at which a fit ends. It leaves each parameter within a twentieth of its error.
TOLERANCE = 2e-3

_ROUGH = 1e-3  # of the χ² beyond twice the noise's
_HOPELESS = 0.05  # of the way to a goal. A fit that gains less in one step is given up.
_ITERATIONS = 60  # at most, which only components that nearly cancel come near
_INSTANT = 1e-3  # s, the least β of a step or a spike, which may well take no time at all
_ALIKE = 0.7  # A source that matches less loses half of SNR², or 18 in χ² at the threshold.
_VISIBLE = 0.1  # the least part of a template's SNR that must lie outside gaps


@dataclass(frozen=True, eq=False)
class Fit:
    """Glitches, their sum `model` in the form of the stretch's data, and the `cost` χ² left."""

    glitches: Components
    model: FloatArray
    cost: float


class _Point:
    """Given onsets and damping times, with the best amplitudes for them."""

    def __init__(self, stretch: Stretch, target: FloatArray, shapes: Components, ridge: float):
        self.shapes = shapes
        self.spectra = stretch.whitened(shapes)
        vectors = stretch.vectors(self.spectra)
        full = self.spectra.reshape(len(shapes), -1).view(np.float64)
        squares = np.maximum(np.vecdot(vectors, vectors), 2 * _VISIBLE**2 * np.vecdot(full, full))
        self.norms = np.sqrt(squares)
        self.units = vectors / self.norms[:, None]
        self.gram = self.units @ self.units.T
        self.solve(target, ridge)

    def solve(self, target: FloatArray, ridge: float) -> None:
        """Find the amplitudes, under a prior of variance 1/`ridge` on each one's SNR."""
        self.ridge, projections = ridge, self.units @ target
        self.gram.flat[:: len(self.gram) + 1] = 1 + ridge
        self.snrs = _solve(self.gram, projections)
        self.model = self.snrs @ self.units
        self.cost = float(target @ target - self.snrs @ projections)

    def normal_equations(
        self, stretch: Stretch, target: FloatArray
    ) -> tuple[FloatArray, FloatArray]:
        """Gauss–Newton's matrix and gradient for each (τ, β), with amplitudes eliminated."""
        jacobian = stretch.jacobian(self.shapes, self.spectra)
        jacobian -= (jacobian @ self.units[:, :, None]) * self.units[:, None]
        jacobian = (jacobian * (self.snrs / self.norms)[:, None, None]).reshape(-1, len(target))
        cross = self.units @ jacobian.T
        matrix = jacobian @ jacobian.T - cross.T @ _solve(self.gram, cross)
        return matrix, jacobian @ (target - self.model)

    def fit(self) -> Fit:
        return Fit(replace(self.shapes, amplitude=self.snrs / self.norms), self.model, self.cost)


def amplitudes(stretch: Stretch, target: FloatArray, shapes: Components) -> Fit:
    """The best amplitudes for the onsets and damping times of `shapes`."""
    return _Point(stretch, target, shapes, 1e-9).fit()


def polish(
    stretch: Stretch,
    target: FloatArray,
    start: Components,
    *,
    hold_beta: bool = False,
    tolerance: float = TOLERANCE,
    goal: float = np.inf,
) -> Fit:
    """Fit onsets, damping times and amplitudes jointly, by Levenberg–Marquardt from `start`.

    SciPy's bounded solver costs several times the fit itself on problems this small, and cannot
    stop on an absolute χ². A fit that is of use only below a `goal` in χ² may end early above it.
    """
    if not len(start):
        return Fit(start, np.zeros_like(target), float(target @ target))

    def point_at(vector: FloatArray, ridge: float) -> _Point:
        shapes = Components(vector[::2], vector[1::2], start.amplitude, start.source)
        return _Point(stretch, target, shapes, ridge)

    # The parameters are each component's τ and β in turn.
    low, high = np.array(stretch.tau_range)[:, None].repeat(2 * len(start), axis=1)
    low[1::2] = [BETA_GRID[0] if source.order == 0 else _INSTANT for source in start.source]
    high[1::2] = [stretch.longest(source) for source in start.source]
    if hold_beta:
        low[1::2] = high[1::2] = start.beta
    vector = np.clip(np.column_stack([start.tau, start.beta]).ravel(), low, high)
    point = point_at(vector, 1e-9)
    if len(start) > 1:
        # Two close components of opposite sign can grow without bound and barely change their sum.
        # A weak prior keeps each one's SNR within a few times that of the sum.
        point.solve(target, 0.25 / max(point.model @ point.model, 1))
    damping = 1e-4
    for _ in range(_ITERATIONS):
        matrix, gradient = point.normal_equations(stretch, target)
        free = ~(((vector <= low) & (gradient < 0)) | ((vector >= high) & (gradient > 0)))
        # While much is left unexplained, the last digits of a fit are not worth having.
        enough = max(tolerance, _ROUGH * (point.cost - 2 * len(target)))
        enough = max(enough, _HOPELESS * (point.cost - goal))
        while True:
            step = _bounded_step(matrix, gradient, damping, free, low - vector, high - vector)
            if abs(2 * step @ gradient - step @ matrix @ step) < enough or damping > 1e6:
                return point.fit()
            moved = (vector + step).clip(low, high)
            trial = point_at(moved, point.ridge)
            if trial.cost < point.cost:
                break
            damping *= 8
        gained = point.cost - trial.cost
        point, vector, damping = trial, moved, max(damping / 10, 1e-12)
        if gained < enough:
            break
    return point.fit()


def significances(stretch: Stretch, fit: Fit) -> tuple[FloatArray, FloatArray]:
    """How far χ² would rise without each component: if the others adapt, and if they do not."""
    glitches = fit.glitches
    spectra = stretch.whitened(glitches)
    rows = np.hstack([stretch.vectors(spectra)[:, None], stretch.jacobian(glitches, spectra)])
    norms = np.linalg.norm(rows, axis=2)
    units = (rows / np.maximum(norms[..., None], 1e-300)).reshape(3 * len(glitches), -1)
    covariance = np.linalg.inv(units @ units.T + 1e-9 * np.eye(len(units)))
    own = np.array([covariance[k : k + 3, k : k + 3] for k in range(0, len(units), 3)])
    squares = np.maximum((glitches.amplitude * norms[:, 0]) ** 2, 1e-12)
    return squares * np.linalg.inv(own)[:, 0, 0], squares


def rivals(
    stretch: Stretch, target: FloatArray, fit: Fit, index: int, sources: Sequence[Source]
) -> list[Fit]:
    """The fit, and its like with each other source that may pass for component `index`."""
    own = fit.glitches[index]
    spectra = stretch.whitened(Components.of(own.tau, own.beta, 1, [own.source[0], *sources]))
    vectors = stretch.vectors(spectra)
    norms = np.linalg.norm(vectors, axis=1)
    alike = np.abs(vectors[1:] @ vectors[0]) > _ALIKE * norms[1:] * norms[0]
    fits = [fit]
    for source in compress(sources, alike):
        if source != own.source[0]:
            changed = fit.glitches.source.copy()
            changed[index] = source
            fits.append(polish(stretch, target, replace(fit.glitches, source=changed)))
    return fits


def snap(stretch: Stretch, target: FloatArray, glitch: Components, fs: float) -> Fit:
    """The best single template on the paper's grid of β and of sample times, next to `glitch`."""
    above = np.clip(np.searchsorted(BETA_GRID, glitch.beta[0]), 1, len(BETA_GRID) - 1)
    fits = []
    for beta in BETA_GRID[above - 1 : above + 1, None]:
        held = polish(stretch, target, replace(glitch, beta=beta), hold_beta=True).glitches
        fits.append(amplitudes(stretch, target, replace(held, tau=np.round(held.tau * fs) / fs)))
    return min(fits, key=lambda fit: fit.cost)


def _bounded_step(
    matrix: FloatArray,
    gradient: FloatArray,
    damping: float,
    free: BoolArray,
    low: FloatArray,
    high: FloatArray,
) -> FloatArray:
    """The damped step. A parameter that would cross a limit stops there, and the rest adapt."""
    damped, step, free = matrix.copy(), np.zeros(len(gradient)), free.copy()
    damped.flat[:: len(step) + 1] += damping * np.abs(matrix.diagonal()) + 1e-30
    while len(index := free.nonzero()[0]):
        rows, step[index] = damped.take(index, 0), 0
        step[index] = _solve(rows.take(index, 1), gradient[index] - rows @ step)
        excess = step / np.where(step < 0, np.minimum(low, -1e-12), np.maximum(high, 1e-12)) * free
        worst = excess.argmax()
        if excess[worst] <= 1:
            break
        step[worst], free[worst] = min(max(step[worst], low[worst]), high[worst]), False
    return step


def _solve(matrix: FloatArray, right: FloatArray) -> FloatArray:
    """As `numpy.linalg.solve`, whose checks take five times as long as so small a solution."""
    *_, solution, failed = dgesv(matrix, right)
    if failed:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution
