"""Sum over many glitches and many frequencies at once, by FFT.

Within an octave, a glitch's spectrum is a polynomial in ln f to six digits, whatever its damping
time. So a few FFTs in each band serve every damping time and every onset.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.interpolate import BarycentricInterpolator
from scipy.special import i0

from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components

_NODES = 8  # Chebyshev nodes in a band
_WIDTH = 7  # Cells under the Kaiser-Bessel kernel, which give six digits on a grid twice as fine
_SHAPE = np.pi * np.sqrt((0.75 * _WIDTH) ** 2 - 0.8)  # The usual shape for that grid
_GLITCHES = 4000  # More at once would outgrow the processor's cache.
_BLOCK = 2**21  # Elements in a working array

#: The first and the last of a range of times [s].
Span = tuple[float, float]


@dataclass(frozen=True)
class Band:
    """An octave of a grid. Bands overlap, so that none has a sharp edge to ring in time.

    Attributes:
        bins: Its part of the grid.
        frequency: The frequencies there [Hz].
        window: Its share of each frequency. The shares of all bands sum to one.
        span: The onsets of the glitches that count in it.
    """

    bins: slice
    frequency: FloatArray
    window: FloatArray
    span: Span = (-np.inf, np.inf)

    def spectrum(self, glitches: Components) -> ComplexArray:
        """This band's share of the glitches' summed spectrum, before any transfer function."""
        if self._is_small(glitches):
            return self.window * sum(part.sum(axis=0) for part in self._spectra(glitches))
        polynomials, heights = self._factors(glitches)
        return (polynomials * fourier_sum(glitches.tau, heights, self.frequency)).sum(axis=1)

    def overlaps(self, glitches: Components, filters: ComplexArray) -> FloatArray:
        """Re Σ filter × spectrum in this band, for each glitch and each column of `filters`."""
        if len(glitches) > max(_GLITCHES, 4 * len(self.frequency)):
            halves = glitches[: len(glitches) // 2], glitches[len(glitches) // 2 :]
            return np.concatenate([self.overlaps(half, filters) for half in halves])
        if self._is_small(glitches):
            filters = filters * self.window[:, None]
            return np.concatenate([(part @ filters).real for part in self._spectra(glitches)])
        polynomials, heights = self._factors(glitches)
        terms = (polynomials[:, :, None] * filters[:, None]).reshape(len(filters), -1)
        sums = fourier_sum(self.frequency, terms, glitches.tau).reshape(*heights.shape, -1)
        return (heights[:, None] @ sums)[:, 0].real

    def _is_small(self, glitches: Components) -> bool:
        """Whether the plain double sum is the quicker way."""
        cells = 4 * np.ptp(glitches.tau) * np.ptp(self.frequency)
        rows, columns = len(glitches), len(self.frequency)
        return bool(rows * columns < _NODES * (rows + columns + cells))

    def _spectra(self, glitches: Components) -> Iterator[ComplexArray]:
        rows = max(_BLOCK // len(self.frequency), 1)
        for part in (glitches[k : k + rows] for k in range(0, len(glitches), rows)):
            tau, beta, impulse = part.tau[:, None], part.beta[:, None], part.amplitude[:, None]
            yield shapelet.spectrum(self.frequency, tau=tau, beta=beta, impulse=impulse)

    def _factors(self, glitches: Components) -> tuple[FloatArray, ComplexArray]:
        """The Lagrange polynomials at each frequency, and each glitch's spectrum at their nodes."""
        place = np.log(self.frequency / self.frequency[0])
        nodes = place[-1] * (1 + np.polynomial.chebyshev.chebpts1(_NODES)) / 2
        polynomials = BarycentricInterpolator(nodes, np.eye(_NODES))(place)
        shapes = shapelet.profile(
            np.outer(glitches.beta, 2 * np.pi * self.frequency[0] * np.exp(nodes))
        )
        return polynomials * self.window[:, None], shapes * glitches.amplitude[:, None]


def split(frequency: FloatArray) -> dict[int, Band]:
    """The bands of a rising grid, each under the power of √2 at its centre."""
    place = 2 * np.log2(frequency)
    bands = {}
    for centre in range(int(np.floor(place[0])), int(np.ceil(place[-1])) + 1):
        bins = slice(*np.searchsorted(place, [centre - 1, centre + 1]))
        if bins.stop > bins.start:
            away = np.abs(place[bins] - centre)
            window = np.cos(np.pi / 2 * np.sin(np.pi / 2 * away) ** 2) ** 2
            bands[centre] = Band(bins, frequency[bins], window)
    return bands


def fourier_sum(x: FloatArray, terms: ComplexArray, y: FloatArray) -> ComplexArray:
    """Σₖ terms[k] exp(−2πi xₖ y) at each y, for each column of `terms`. Neither need be even.

    This is the non-uniform FFT of type 3: spread the terms on a grid, transform, interpolate, and
    divide by what the two kernels have done.
    """
    x_mid, y_mid = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
    cell = 1 / (2 * np.ptp(y)) if np.ptp(y) else np.ptp(x) + 1
    position, rate = (x - x_mid) / cell, (y - y_mid) * cell
    half = int(np.ptp(position) / 2) + _WIDTH
    size = fft.next_fast_len(4 * half)
    cells = np.arange(-half, half)
    spread, gather = _kernel(position + half, 2 * half).T, _kernel(rate * size, size)
    before = np.exp(-2j * np.pi * (x - x_mid) * y_mid)[:, None]
    after = (np.exp(-2j * np.pi * x_mid * y) / _kernel_transform(rate))[:, None]
    gain = 1 / _kernel_transform(cells / size)[:, None]
    result = np.empty((len(y), terms.shape[1]), complex)
    columns = max(_BLOCK // size, 1)
    for part in (slice(k, k + columns) for k in range(0, terms.shape[1], columns)):
        weights = np.ascontiguousarray(terms[:, part] * before)
        grid = np.zeros((size, weights.shape[1]), complex)
        grid[cells] = (spread @ weights.view(float)).view(complex) * gain
        grid = fft.fft(grid, axis=0, overwrite_x=True)
        np.multiply((gather @ grid.view(float)).view(complex), after, out=result[:, part])
    return result


def _kernel(position: FloatArray, size: int) -> sparse.csr_array:
    """The kernel's value at the cells round each position, on a circle of `size` cells."""
    cells: NDArray[np.int_] = np.ceil(position - _WIDTH / 2).astype(int)[:, None] + np.arange(
        _WIDTH
    )
    inside = np.maximum(1 - (2 / _WIDTH * (cells - position[:, None])) ** 2, 0)
    rows = _WIDTH * np.arange(len(position) + 1)
    entries = (i0(_SHAPE * np.sqrt(inside)).ravel(), cells.ravel() % size, rows)
    return sparse.csr_array(entries, shape=(len(position), size))


def _kernel_transform(rate: FloatArray) -> FloatArray:
    root = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH * rate) ** 2)
    return _WIDTH * np.sinh(root) / root
