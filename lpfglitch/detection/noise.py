"""The noise spectrum: a spline through the log of a median periodogram (Sec. IV A)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lpfglitch.arrays import ComplexArray, FloatArray
from lpfglitch.errors import InputError

#: A one-sided PSD [m² s⁻⁴/Hz]: a function of frequency [Hz], or a pair (frequencies, values).
Psd = Callable[[FloatArray], ArrayLike] | tuple[ArrayLike, ArrayLike]

SUBSEGMENTS = 8
#: Spacing in ln f of the table that holds a spectrum.
STEP = 0.025

_LOWEST = 1e-7  # Hz
_KNOT_STEP = 0.2  # in ln f
_CELL_STEP = 0.05
_SLOPE_DIFFUSION = 0.4  # prior variance that the log-log slope gains per unit of ln f


@dataclass(frozen=True, eq=False)
class Noise:
    """A smooth one-sided PSD [m² s⁻⁴/Hz], tabulated at frequencies [Hz] even in ln f.

    `error` is a matrix E such that E Eᵀ is the covariance of ln PSD.
    """

    frequency: FloatArray
    psd: FloatArray
    error: FloatArray

    def __call__(self, frequency: FloatArray) -> FloatArray:
        return np.exp(np.interp(np.log(frequency), np.log(self.frequency), np.log(self.psd)))

    def gain(self, frequency: FloatArray) -> ComplexArray:
        """The causal whitening filter, of modulus √(2/PSD).

        Being causal, it needs no data from beyond the start of a gap or the end of a run.
        """
        return np.interp(frequency, self.frequency, self._gain)

    @cached_property
    def _gain(self) -> ComplexArray:
        # Bode's relation gives the minimum phase from the slope of the modulus.
        slope = np.gradient(-np.log(self.psd) / 2, STEP)
        phase = np.convolve(slope, _bode_kernel(len(slope)), mode="valid")
        return np.sqrt(2 / self.psd) * np.exp(1j * phase)

    @cached_property
    def memory(self) -> float:
        """The time [s] beyond which red noise takes over from the floor."""
        knee = self.frequency[np.argmax(self.psd < 2 * self.psd.min())]
        return float(1 / (2 * np.pi * knee))


def median_periodogram(power: FloatArray) -> FloatArray:
    """The median over 8 rows of periodograms, scaled so that its logarithm is unbiased."""
    middle = np.sort(power, axis=0)[SUBSEGMENTS // 2 - 1 : SUBSEGMENTS // 2 + 1]
    return np.maximum(middle.mean(axis=0) / math.exp(_log_median_moments()[0]), 1e-300)


def subsegment_median(
    white: FloatArray, rate: float, top: float, stride: int = 1
) -> tuple[FloatArray, FloatArray]:
    """Frequencies below `top` [Hz], and there the median periodogram of 8 parts of `white`.

    It is 1 for unit white noise. Nearly white data can be joined across gaps, and need no window:
    so no sample is wasted, and the strong parts of the spectrum do not leak into the weak. A
    part's length is a multiple of `stride`, so that decimation by it leaves the parts the same.
    """
    size = stride * fft.prev_fast_len(len(white) // (SUBSEGMENTS * stride), real=True)
    firsts = np.linspace(0, len(white) - size, SUBSEGMENTS).astype(int)
    count = int(top * size / rate)
    spectra = fft.rfft([white[first : first + size] for first in firsts])[:, 1:count]
    return np.arange(1, count) * (rate / size), median_periodogram(
        (spectra.real**2 + spectra.imag**2) / size
    )


def fit_spline(
    frequency: FloatArray, power: FloatArray, top: float, trust: FloatArray | None = None
) -> Noise:
    """The smoothing spline of ln `power` in ln `frequency`, for a median periodogram.

    Curvature is penalised. So the spline follows detail at high frequencies, where bins are many,
    and goes on as a power law below the lowest bin. `trust` is the number of times each bin counts.
    """
    trust = np.ones(len(frequency)) if trust is None else trust
    log_f = np.log(frequency)
    firsts = np.flatnonzero(np.diff(np.floor(log_f / _CELL_STEP), prepend=-np.inf))
    count = np.add.reduceat(trust, firsts)
    grid = _grid(top)
    knots = _knots(len(grid))
    design = _b_splines(np.add.reduceat(trust * log_f, firsts) / np.maximum(count, 1), knots)
    weighted = design.T / _log_median_moments()[1]
    bend = np.diff(np.eye(len(knots)), 2, axis=0)
    precision = (weighted * count) @ design + bend.T @ bend / (_SLOPE_DIFFUSION * _KNOT_STEP**3)
    root = np.linalg.inv(np.linalg.cholesky(precision)).T
    error = _grid_splines(len(grid)) @ root
    log_psd = error @ (root.T @ (weighted @ np.add.reduceat(trust * np.log(power), firsts)))
    # Nothing is known below the lowest bin, and it is not safe to suppose less noise there.
    unknown = grid < frequency[0]
    log_psd[unknown] = np.maximum(log_psd[unknown], log_psd[unknown.sum()])
    return Noise(grid, np.exp(np.minimum(log_psd, log_psd[~unknown].max() + 60)), error)


def tabulate(psd: Psd, top: float) -> Noise:
    """A user's PSD, averaged over each cell of the table, and taken as exact."""
    grid = _grid(top)
    offsets = np.exp(STEP * np.linspace(-7 / 16, 7 / 16, 8))
    fine = np.minimum(np.outer(grid, offsets), top).ravel()
    if callable(psd):
        values = _positive(np.broadcast_to(np.asarray(psd(fine), dtype=float), fine.shape))
    else:
        frequency, table = _checked_table(psd)
        values = np.exp(np.interp(np.log(fine), np.log(frequency), np.log(table)))
    return Noise(grid, values.reshape(len(grid), -1).mean(axis=1), np.zeros((len(grid), 1)))


def _checked_table(psd: tuple[ArrayLike, ArrayLike]) -> tuple[FloatArray, FloatArray]:
    try:
        frequency, values = np.asarray(psd, dtype=float).reshape(2, len(np.asarray(psd[0])))
    except (TypeError, ValueError, LookupError):
        raise InputError(
            "the PSD must be a function of frequency, or a pair (frequencies, values) of one length"
        ) from None
    order = np.argsort(frequency)
    order = order[frequency[order] > 0]
    if len(order) < 2:
        raise InputError("the PSD needs values at two or more positive frequencies")
    return frequency[order], _positive(values[order])


def _positive(values: FloatArray) -> FloatArray:
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise InputError(f"the PSD must be positive and finite, but it holds {values[bad][0]}")
    return values


def _grid(top: float) -> FloatArray:
    return _LOWEST * np.exp(STEP * np.arange(math.ceil(math.log(top / _LOWEST) / STEP) + 1))


def _knots(grid_size: int) -> FloatArray:
    return math.log(_LOWEST) + _KNOT_STEP * np.arange(-1, grid_size * STEP / _KNOT_STEP + 2)


def _b_splines(x: FloatArray, knots: FloatArray) -> FloatArray:
    """Cubic B-splines on even knots. Importing SciPy's would take longer than a search."""
    distance = np.abs(x[:, None] - knots) / _KNOT_STEP
    outer, inner = np.maximum(2 - distance, 0), np.maximum(1 - distance, 0)
    return (outer * outer * outer - 4 * inner * inner * inner) / 6


@cache
def _grid_splines(size: int) -> FloatArray:
    return _b_splines(math.log(_LOWEST) + STEP * np.arange(size), _knots(size))


@cache
def _bode_kernel(size: int) -> FloatArray:
    distance = STEP * np.abs(np.arange(1.0 - size, size))
    distance[size - 1] = STEP / (2 * np.pi)  # integrates the logarithmic peak correctly
    return -np.log(np.tanh(distance / 2)) * STEP / np.pi


@cache
def _log_median_moments() -> tuple[float, float]:
    """Mean and variance of the log of the median of 8 unit exponentials.

    The median is a weighted sum of independent exponentials, so its Laplace transform L is a
    product. Then E ln X = ∫ (exp(−t) − L) d ln t, and the second moment follows likewise.
    """
    half = SUBSEGMENTS // 2
    scales = np.append(1 / np.arange(SUBSEGMENTS, half, -1), 0.5 / half)
    log_t, step = np.linspace(-30, 30, 601, retstep=True)
    difference = np.exp(-np.exp(log_t)) - 1 / np.prod(1 + np.outer(np.exp(log_t), scales), axis=1)
    mean = difference.sum() * step
    square = -2 * ((log_t + np.euler_gamma) * difference).sum() * step
    return float(mean), float(square - mean**2)
