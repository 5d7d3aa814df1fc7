"""Sum over many glitches and many frequencies at once, by FFT.

Within an octave, a glitch's spectrum is a polynomial in ln f to six digits, whatever its damping
time. So a few FFTs in each band serve every damping time and every onset.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, sparse
from scipy.interpolate import BarycentricInterpolator
from scipy.special import i0

from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components

_NODES = 8  # Chebyshev nodes in a band
_WIDTH = 7  # Cells under the Kaiser-Bessel kernel, which give six digits on a grid twice as fine
_SHAPE = np.pi * np.sqrt((0.75 * _WIDTH) ** 2 - 0.8)  # The usual shape for that grid
_DEGREE = 12  # Of the polynomial that gives that kernel within a cell, to 13 digits
_GLITCHES, _FILTERS = 16_000, 4  # More at once would outgrow the processor's cache.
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
        transform = _Transform.of(self.frequency, glitches.tau)
        shares = polynomials * transform.before[:, None]
        weights = np.conj(heights * transform.after[:, None]).view(float)  # Re ab = ā · b
        result = np.empty((len(glitches), filters.shape[1]))
        for part in (slice(k, k + _FILTERS) for k in range(0, filters.shape[1], _FILTERS)):
            terms = (filters[:, part, None] * shares[:, None]).reshape(len(shares), -1)
            sums = transform.apply(terms).view(float).reshape(len(glitches), -1, 2 * _NODES)
            result[:, part] = np.einsum("gn,gpn->gp", weights, sums)
        return result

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
        nodes = place[-1] * (1 + chebyshev.chebpts1(_NODES)) / 2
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
    """Σₖ terms[k] exp(−2πi xₖ y) at each y, for each column of `terms`. Neither need be even."""
    transform = _Transform.of(x, y)
    return transform.apply(terms * transform.before[:, None]) * transform.after[:, None]


@dataclass(frozen=True)
class _Transform:
    """The non-uniform FFT of type 3, from points x to points y.

    It multiplies the terms by `before`, spreads them on a grid, transforms, interpolates with
    `gather`, and multiplies by `after`. The factors centre the points, and undo the two kernels.
    """

    before: ComplexArray
    spread: sparse.csr_array
    gather: sparse.csr_array
    after: ComplexArray

    @classmethod
    def of(cls, x: FloatArray, y: FloatArray) -> Self:
        x_mid, y_mid = (x.min() + x.max()) / 2, (y.min() + y.max()) / 2
        cell = 1 / (2 * np.ptp(y)) if np.ptp(y) else np.ptp(x) + 1
        position, rate = (x - x_mid) / cell, (y - y_mid) * cell
        size = fft.next_fast_len(4 * (int(np.ptp(position) / 2) + _WIDTH))
        spread = _kernel(position, size).T.tocsr()
        gain = 1 / _kernel_transform(fft.fftfreq(size))
        spread.data *= np.repeat(gain, np.diff(spread.indptr))
        before = np.exp(-2j * np.pi * (x - x_mid) * y_mid)
        after = np.exp(-2j * np.pi * x_mid * y) / _kernel_transform(rate)
        return cls(before, spread, _kernel(rate * size, size), after)

    def apply(self, terms: ComplexArray) -> ComplexArray:
        """All the steps between `before` and `after`, for each column of `terms`."""
        result = []
        columns = max(_BLOCK // self.spread.shape[0], 1)
        for k in range(0, terms.shape[1], columns):
            part = np.ascontiguousarray(terms[:, k : k + columns]).view(float)
            grid = fft.fft((self.spread @ part).view(complex), axis=0, overwrite_x=True)
            result.append((self.gather @ grid.view(float)).view(complex))
        return np.hstack(result) if len(result) > 1 else result[0]


def _kernel(position: FloatArray, size: int) -> sparse.csr_array:
    """The kernel's value at the cells round each position, on a circle of `size` cells."""
    first = np.ceil(position - _WIDTH / 2)
    offset = 2 * (first - position) + _WIDTH - 1  # From −1 to 1
    values = chebyshev.chebvander(offset, _DEGREE) @ _kernel_polynomials()
    cells = (first.astype(int)[:, None] + np.arange(_WIDTH)) % size
    entries = (values.ravel(), cells.ravel(), _WIDTH * np.arange(len(position) + 1))
    return sparse.csr_array(entries, shape=(len(position), size))


@cache
def _kernel_polynomials() -> FloatArray:
    """The kernel in each of its cells, as Chebyshev series. They cost less than I₀ does."""
    offset = chebyshev.chebpts1(_DEGREE + 1)
    place = (offset[:, None] + 1 + 2 * np.arange(_WIDTH)) / _WIDTH - 1
    return chebyshev.chebfit(offset, i0(_SHAPE * np.sqrt(1 - place**2)), _DEGREE)


def _kernel_transform(rate: FloatArray) -> FloatArray:
    root = np.sqrt(_SHAPE**2 - (np.pi * _WIDTH * rate) ** 2)
    return _WIDTH * np.sinh(root) / root
