"""The noise spectrum: a spline through the log of a median periodogram (Sec. IV A)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.linalg.lapack import dtrtri

from lpfglitch.detection.tuning import Spectrum
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.sources import Instrument, Pathfinder, Source

#: A one-sided PSD [m² s⁻⁴/Hz]: a function of frequency [Hz], or a pair (frequencies, values).
#: For TDI the values may be a covariance, by (frequency, channel, channel).
Psd = Callable[[FloatArray], ArrayLike] | tuple[ArrayLike, ArrayLike]

#: The parts of a segment whose periodograms give the median, as in the paper.
SUBSEGMENTS = 8
#: Spacing in ln f of the table that holds a spectrum. Linear interpolation then errs by under 0.1%.
STEP = 0.025

_LOWEST = 1e-7  # Hz, a thirtieth of the longest template's corner frequency
_LOWEST_COVARIANCE = 1e-4  # Hz, below which TDI's covariance is singular in double precision
_POLE = 5.0  # times the first bin. In flat noise a step's pole is 1,000 times as high.
_CELL_STEP = 0.05  # in ln f: bins are averaged in cells far narrower than the knots' spacing


@dataclass(frozen=True, eq=False)
class Noise:
    """Smooth one-sided PSDs of independent channels, tabulated at frequencies [Hz] even in ln f.

    Attributes:
        psd: A row for each channel. For Δg the unit is m² s⁻⁴/Hz.
        error: For each channel, a matrix E such that E Eᵀ is the covariance of ln PSD.
        decorrelation: At each frequency, on the last axis, the matrix that turns the data's
            channels into those independent ones.
    """

    frequency: FloatArray
    psd: FloatArray
    error: FloatArray
    decorrelation: ComplexArray

    def __call__(self, frequency: FloatArray) -> FloatArray:
        log_f, grid = np.log(frequency), np.log(self.frequency)
        return np.exp([np.interp(log_f, grid, row) for row in np.log(self.psd)])

    def whitening_filter(self, frequency: FloatArray) -> ComplexArray:
        """The decorrelation, and then a causal filter of modulus √(2/PSD), as a matrix for `mix`.

        Being causal, it needs no data from beyond the start of a gap or the end of a run.
        """
        return self._filter if frequency is self.frequency else resample(self._filter, frequency)

    @cached_property
    def _filter(self) -> ComplexArray:
        # Bode's relation gives the minimum phase from the slope of the modulus.
        slopes = np.gradient(-np.log(self.psd) / 2, STEP, axis=1)
        kernel = _bode_kernel(len(self.frequency))
        phase = np.array([np.convolve(row, kernel, "valid") for row in slopes])
        return (np.sqrt(2 / self.psd) * np.exp(1j * phase))[:, None] * self.decorrelation

    def no_quieter_than(self, frequency: float) -> "Noise":
        """A spectrum that is the same at a frequency [Hz], and nowhere under half of that.

        A loud wave bends the estimate up. Whitening by that would lift all else above the wave.
        """
        return replace(self, psd=(self.psd + self(np.array([frequency]))) / 2)

    def knee_time(self, source: Source | None = None) -> float:
        """The time [s] beyond which red noise takes over, for a source or in the first channel."""
        weight = 1 / self.psd[0]
        if source is not None:
            weight = (np.abs(mix(self._filter, source.transfer(self.frequency))) ** 2).sum(axis=0)
        return float(1 / (2 * np.pi * self.frequency[np.argmax(weight > weight.max() / 2)]))


def resample(matrix: ComplexArray, frequency: FloatArray) -> ComplexArray:
    """A matrix that is tabulated on its last axis, at other frequencies [Hz]."""
    grid = table(matrix.shape[-1])
    return np.array([[np.interp(frequency, grid, each) for each in row] for row in matrix])


def mix(matrix: ComplexArray, spectra: ComplexArray) -> ComplexArray:
    """Apply a matrix of (channel, channel, frequency) to spectra of (…, channel, frequency)."""
    return (
        matrix[0] * spectra if len(matrix) == 1 else np.einsum("ijf,...jf->...if", matrix, spectra)
    )


def without_pole(spectra: ComplexArray) -> ComplexArray:
    """Whitened spectra from zero frequency on, less the pole of a step that no red noise cancels.

    That pole is an offset, which the data have lost.
    """
    zero, first = np.abs(spectra[..., :2]).max(axis=0)[[0, -1]]
    spectra[..., 0] *= zero <= _POLE * first
    return spectra


def decorrelation(instrument: Instrument, top: float) -> tuple[ComplexArray, FloatArray]:
    """The matrix that takes from each channel what the earlier ones predict, and the PSDs left.

    They are L⁻¹ and D of the instrument's covariance L D L†, on the table up to `top` [Hz].
    """
    if len(instrument.channel_names) == 1:
        return np.ones((1, 1, len(_grid(top))), dtype=complex), np.ones((1, len(_grid(top))))
    return _factors(instrument, top)


@lru_cache(maxsize=4)
def _factors(instrument: Instrument, top: float) -> tuple[ComplexArray, FloatArray]:
    lower = np.linalg.cholesky(instrument.covariance(np.maximum(_grid(top), _LOWEST_COVARIANCE)))
    diagonal = lower.diagonal(axis1=1, axis2=2)
    inverse = np.linalg.inv(lower / diagonal[:, None]).astype(complex)
    return np.moveaxis(inverse, 0, -1), np.abs(diagonal.T) ** 2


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
    size = stride * fft.prev_fast_len(white.shape[-1] // (SUBSEGMENTS * stride), real=True)
    firsts = np.linspace(0, white.shape[-1] - size, SUBSEGMENTS).astype(int)
    count = int(top * size / rate)
    spectra = fft.rfft([white[..., first : first + size] for first in firsts])[..., 1:count]
    return np.arange(1, count) * (rate / size), median_periodogram(
        (spectra.real**2 + spectra.imag**2) / size
    )


def fit_spline(
    frequency: FloatArray,
    power: FloatArray,
    top: float,
    instrument: Instrument,
    weights: FloatArray | float = 1.0,
) -> Noise:
    """The smoothing spline of ln `power` in ln `frequency`, for each channel's median periodogram.

    It fits the ratio to the instrument's expected spectrum, which for Δg is flat. Curvature is
    penalised. So the spline follows detail at high frequencies, where bins are many, and goes on as
    a power law below the lowest bin. `weights` is how many times each bin counts.
    """
    grid, (matrix, expected) = _grid(top), decorrelation(instrument, top)
    if len(power) > 1:
        power = power / [np.interp(frequency, grid, row) for row in expected]
    rows = zip(power, np.broadcast_to(weights, power.shape), strict=True)
    psd, error = map(np.array, zip(*(_spline(frequency, *row, top) for row in rows), strict=True))
    psd *= expected
    # The later channels' expected shapes are no guide below the lowest bin.
    known = np.maximum(np.arange(len(grid)), np.searchsorted(grid, frequency[0]))
    psd[1:] = psd[1:, known] * (psd[0] / psd[0, known])
    return Noise(grid, floored(grid, psd), error, matrix)


def floored(frequency: FloatArray, psd: FloatArray) -> FloatArray:
    """The independent channels' PSDs, with none so low that the edge of a gap would swamp it.

    The floor comes in smoothly, as a corner in a PSD makes its whitening filter ring.
    """
    floor = Spectrum.FLOOR * np.interp(1e-3, frequency, psd[0])
    return np.vstack([psd[0], psd[1:] + floor**2 / (psd[1:] + floor)])


def _spline(
    frequency: FloatArray, power: FloatArray, weights: FloatArray, top: float
) -> tuple[FloatArray, FloatArray]:
    log_f = np.log(frequency)
    firsts = np.flatnonzero(np.diff(np.floor(log_f / _CELL_STEP), prepend=-np.inf))
    count = np.add.reduceat(weights, firsts)
    grid = _grid(top)
    knots = _knots(len(grid))
    design = _b_splines(np.add.reduceat(weights * log_f, firsts) / (count + 1e-9), knots)
    weighted = design.T / _log_median_moments()[1]
    bend = np.diff(np.eye(len(knots)), 2, axis=0)
    precision = (weighted * count) @ design + bend.T @ bend / (
        Spectrum.SLOPE_DIFFUSION * Spectrum.KNOT_STEP**3
    )
    root = dtrtri(np.linalg.cholesky(precision), lower=True)[0].T
    error = _grid_splines(len(grid)) @ root
    log_psd = error @ (root.T @ (weighted @ np.add.reduceat(weights * np.log(power), firsts)))
    # Nothing is known below the lowest bin, and it is not safe to suppose less noise there.
    unknown = grid < frequency[0]
    log_psd[unknown] = np.maximum(log_psd[unknown], log_psd[unknown.sum()])
    return np.exp(np.minimum(log_psd, log_psd[~unknown].max() + 60)), error


def tabulate(psd: Psd, top: float, instrument: Instrument | None = None) -> Noise:
    """A user's PSD, averaged over each cell of the table, and taken as exact."""
    grid, matrix = _grid(top), decorrelation(instrument or Pathfinder(), top)[0]
    fine = sampled(top)
    if callable(psd):
        values = _positive(np.asarray(psd(fine), dtype=float))
    else:
        frequency, rows = checked_table(psd)
        values = np.exp([np.interp(np.log(fine), np.log(frequency), np.log(row)) for row in rows])
    cells = np.broadcast_to(values, (len(matrix), len(fine))).reshape(len(matrix), len(grid), -1)
    return Noise(grid, cells.mean(axis=2), np.zeros((len(matrix), len(grid), 1)), matrix)


def sampled(top: float) -> FloatArray:
    """The frequencies up to `top` [Hz] at which a user's PSD is read: eight in each cell."""
    offsets = np.exp(STEP * np.linspace(-7 / 16, 7 / 16, 8))
    return np.minimum(np.outer(_grid(top), offsets), top).ravel()


def checked_table(psd: tuple[ArrayLike, ArrayLike]) -> tuple[FloatArray, FloatArray]:
    """A user's table at its positive frequencies, in order, with a row for each channel."""
    try:
        first, second = psd
        table = np.vstack([np.ravel(first), second]).astype(float)
    except (TypeError, ValueError):
        raise InputError(
            "the PSD must be a function of frequency, or a pair (frequencies, values) of one length"
        ) from None
    order = np.argsort(table[0])
    order = order[table[0, order] > 0]
    if len(order) < 2:
        raise InputError("the PSD needs values at two or more positive frequencies")
    return table[0, order], _positive(table[1:, order])


def _positive(values: FloatArray) -> FloatArray:
    bad = ~(np.isfinite(values) & (values > 0))
    if bad.any():
        raise InputError(f"the PSD must be positive and finite, but it holds {values[bad].flat[0]}")
    return values


def _grid(top: float) -> FloatArray:
    return table(math.ceil(math.log(top / _LOWEST) / STEP) + 1).copy()


@cache
def table(size: int) -> FloatArray:
    """The frequencies [Hz] at which a spectrum is held."""
    return _LOWEST * np.exp(STEP * np.arange(size))


def _knots(grid_size: int) -> FloatArray:
    return math.log(_LOWEST) + Spectrum.KNOT_STEP * np.arange(
        -1, grid_size * STEP / Spectrum.KNOT_STEP + 2
    )


def _b_splines(x: FloatArray, knots: FloatArray) -> FloatArray:
    """Cubic B-splines on even knots. Importing SciPy's would take longer than a search."""
    distance = np.abs(x[:, None] - knots) / Spectrum.KNOT_STEP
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


def log_binned(
    frequency: FloatArray, values: FloatArray, per_decade: int
) -> tuple[FloatArray, FloatArray]:
    """The means of rising frequencies, and of the values at them, in logarithmic bins."""
    firsts = np.flatnonzero(np.diff(np.floor(per_decade * np.log10(frequency)), prepend=-np.inf))
    counts = np.diff(firsts, append=len(frequency))
    return np.add.reduceat(frequency, firsts) / counts, np.add.reduceat(values, firsts) / counts
