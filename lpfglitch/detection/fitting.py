"""Fit glitches to a stretch by least squares, on or off the paper's grid."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress

import numpy as np
from scipy.linalg.lapack import dgesv

from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tuning import Models
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.sources import Source

#: The gain in χ² at which a fit ends. It leaves each parameter within a twentieth of its error.
TOLERANCE = 2e-3
#: The same for a fit that later steps will move anyway.
DRAFT = 0.05

_ROUGH = 1e-3  # of the χ² beyond twice the noise's
_HOPELESS = 0.05  # of the way to a goal. A fit that gains less in one step is given up.
_ITERATIONS = 60  # at most, which only components that nearly cancel come near
INSTANT = 1e-3  # s, the least β of a step or a spike, which may well take no time at all


@dataclass(frozen=True, eq=False)
class Fit:
    """Glitches, their sum `model` in the form of the stretch's data, and the `cost` χ² left.

    One from `polish` has a `fisher` matrix, for all ln amplitudes, then all τ, then all β.
    """

    glitches: Components
    model: FloatArray
    cost: float
    fisher: FloatArray = field(default_factory=lambda: np.empty((0, 0)))

    @property
    def squares(self) -> FloatArray:
        """Each component's SNR², from `fisher`."""
        return self.fisher.diagonal()[: len(self.glitches)]


class _Point:
    """Given onsets and damping times, with the best amplitudes for them.

    All that a step needs is in the inner products of the templates and their derivatives.
    """

    def __init__(self, stretch: Stretch, target: FloatArray, shapes: Components, ridge: float):
        self.shapes, self.count, self.power = shapes, len(shapes), float(target @ target)
        spectra = stretch.whitened(shapes)
        self.rows = stretch.with_derivatives(shapes, spectra).reshape(-1, len(target))
        products = self.rows @ self.rows.T
        full = spectra.reshape(self.count, -1).view(np.float64)
        squares = np.maximum(
            products.diagonal()[: self.count],
            2 * (Models.VISIBLE * stretch.scale) ** 2 * np.vecdot(full, full),
        )
        self.units = squares**-0.5
        scale = np.concatenate([self.units] * 3)
        self.products, self.pulls = products * scale * scale[:, None], scale * (self.rows @ target)
        self.solve(ridge)

    def solve(self, ridge: float) -> None:
        """Find the amplitudes, under a prior of variance 1/`ridge` on each one's SNR."""
        count = self.count
        self.ridge, self.gram = ridge, self.products[:count, :count].copy()
        self.gram.flat[:: count + 1] = 1 + ridge
        self.snrs = _solve(self.gram, self.pulls[:count])
        self.cost = float(self.power - self.snrs @ self.pulls[:count])

    def normal_equations(self) -> tuple[FloatArray, FloatArray]:
        """Gauss–Newton's matrix and gradient for all τ, then all β, with amplitudes eliminated."""
        count, products = self.count, self.products
        # The model's derivatives as sums of the rows, each less its part along its own template.
        own, by = _positions(count)
        jacobian = np.zeros((2 * count, 3 * count))
        jacobian[by - count, by] = snrs = self.snrs[own]
        jacobian[by - count, own] = -snrs * products[by, own]
        overlaps = jacobian @ products
        cross = overlaps[:, :count]
        matrix = overlaps @ jacobian.T - cross @ _solve(self.gram, cross.T)
        return matrix, jacobian @ self.pulls - cross @ self.snrs

    def fit(self) -> Fit:
        snrs = np.concatenate([self.snrs] * 3)
        glitches = replace(self.shapes, amplitude=self.snrs * self.units)
        model = glitches.amplitude @ self.rows[: self.count]
        return Fit(glitches, model, self.cost, self.products * snrs * snrs[:, None])


@cache
def _positions(count: int) -> tuple[IntArray, IntArray]:
    """For each derivative of so many templates, the row of its template, and its own."""
    return np.arange(2 * count) % count, np.arange(count, 3 * count)


def gain(stretch: Stretch, target: FloatArray, shape: Components) -> float:
    """How far one template, with the best amplitude, lowers χ²."""
    spectrum = stretch.whitened(shape)
    (vector,) = stretch.vectors(spectrum)
    least = 2 * (Models.VISIBLE * stretch.scale) ** 2 * np.vdot(spectrum, spectrum).real
    return float((vector @ target) ** 2 / max(vector @ vector, least))


def adapted_gains(stretch: Stretch, target: FloatArray, fit: Fit, shapes: Components) -> FloatArray:
    """How far each of these templates lowers a fit's χ², if its components adapt to first order.

    A template is taken to be no louder than the fit.
    """
    rows = stretch.with_derivatives(fit.glitches, stretch.whitened(fit.glitches))
    basis = np.linalg.qr(rows.reshape(-1, len(target)).T)[0]
    vectors = stretch.vectors(stretch.whitened(shapes))
    prior = np.vecdot(vectors, vectors) / (fit.model @ fit.model + 1) + 1e-300
    vectors -= vectors @ basis @ basis.T
    return (vectors @ (target - fit.model)) ** 2 / (np.vecdot(vectors, vectors) + prior)


def amplitudes(stretch: Stretch, target: FloatArray, shapes: Components) -> Fit:
    """The fit of the amplitudes alone."""
    if not len(shapes):
        return Fit(shapes, np.zeros_like(target), float(target @ target))
    return _Point(stretch, target, shapes, 1e-9).fit()


def polish(
    stretch: Stretch,
    target: FloatArray,
    start: Components,
    *,
    hold_beta: bool = False,
    tolerance: float = TOLERANCE,
    goal: float = np.inf,
    steps: int = _ITERATIONS,
) -> Fit:
    """Fit onsets, damping times and amplitudes jointly, by Levenberg–Marquardt from `start`.

    SciPy's bounded solver costs several times the fit itself on problems this small, and cannot
    stop on an absolute χ². A fit that is of use only below a `goal` in χ² may end early above it.
    """
    if not (count := len(start)):
        return amplitudes(stretch, target, start)

    def point_at(vector: FloatArray, ridge: float) -> _Point:
        shapes = Components(vector[:count], vector[count:], start.amplitude, start.source)
        return _Point(stretch, target, shapes, ridge)

    low, high = np.array(stretch.tau_range)[:, None].repeat(2 * count, axis=1)
    low[count:] = [BETA_GRID[0] if source.order == 0 else INSTANT for source in start.source]
    high[count:] = [stretch.longest(source) for source in start.source]
    if hold_beta:
        low[count:] = high[count:] = start.beta
    vector = np.concatenate([start.tau, start.beta]).clip(low, high)
    point = point_at(vector, 1e-9)
    if count > 1:
        # Two close components of opposite sign can grow without bound and barely change their sum.
        # A weak prior keeps each one's SNR within a few times that of the sum.
        point.solve(count / Models.PRIOR / max(point.power - point.cost, 1))
    damping = 1e-4
    for _ in range(steps if stretch.effort < 1 else 1):
        matrix, gradient = point.normal_equations()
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
        if gained < enough or stretch.effort > 1:
            break
    return point.fit()


def significances(fit: Fit) -> FloatArray:
    """How far χ² would rise without each component, if the others adapt."""
    count, norms = len(fit.glitches), np.sqrt(np.maximum(fit.fisher.diagonal(), 1e-300))
    covariance = np.linalg.inv(fit.fisher / norms / norms[:, None] + 1e-9 * np.eye(3 * count))
    own = covariance.reshape(3, count, 3, count).diagonal(axis1=1, axis2=3)
    return fit.squares * np.linalg.inv(own.T)[:, 0, 0]


def rivals(
    stretch: Stretch, target: FloatArray, fit: Fit, index: int, sources: Sequence[Source]
) -> list[Fit]:
    """The fit, and its like with each other source that may pass for component `index`."""
    own = fit.glitches[index]
    spectra = stretch.whitened(Components.of(own.tau, own.beta, 1, [own.source[0], *sources]))
    vectors = stretch.vectors(spectra)
    norms = np.linalg.norm(vectors, axis=1)
    alike = np.abs(vectors[1:] @ vectors[0]) > Models.ALIKE * norms[1:] * norms[0]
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
        held = replace(held, tau=np.round(held.tau * fs) / fs)
        fits.append(amplitudes(stretch, target, held))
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
