"""Treat each of a few missing samples as an unknown, which the quiet band fixes.

This is hole filling (Zackay et al. 2021, arXiv:1908.05644). A wrong guess at a sample is an instant
kick at a known time. The kicks that leave the least whitened power are taken out.
"""

import numpy as np
from scipy import fft
from scipy.linalg import cho_solve_banded, cholesky_banded

from lpfglitch.detection.noise import Noise
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import ComplexArray, FloatArray

_RIDGE = 1e-6  # Neighbouring samples differ in the band by little. Under 0.1% counts as nothing.
_KNEES = 12  # knee times, beyond which two holes are solved for as if they did not touch


class Holes:
    """The holes of a segment, in one estimate of its noise.

    Attributes:
        cost: The time around a hole in which the shortest glitch goes unseen [s].
    """

    def __init__(self, segment: Segment, noise: Noise, cost: float) -> None:
        self.cost, self._size = cost, len(segment.mask)
        self._samples, self._shares = segment.hole_kicks
        gram = _gram(segment, noise)
        gram[0] *= 1 + _RIDGE
        self._root = cholesky_banded(gram, overwrite_ab=True, lower=True)

    def fit(self, spectrum: ComplexArray, whitening_filter: ComplexArray) -> FloatArray:
        """The kicks, as samples by channel, that best explain a whitened `spectrum`."""
        weighted = np.einsum("ijf,if->jf", whitening_filter.conj(), spectrum)
        pull = np.vecdot(fft.irfft(weighted, self._size)[:, self._samples], self._shares).T
        sizes = cho_solve_banded((self._root, True), pull.ravel(), check_finite=False)
        kicks = sizes.reshape(pull.shape).T[..., None] * self._shares
        return np.array([np.bincount(self._samples.ravel(), x.ravel(), self._size) for x in kicks])


def _gram(segment: Segment, noise: Noise) -> FloatArray:
    """The inner products of unit kicks, by hole and then channel, as a matrix's lower diagonals.

    Those far apart are left out.
    """
    reach = min(_KNEES * noise.knee_time() + 40 / segment.band, 1000 / segment.band)
    last = int(reach * segment.fs)
    size = fft.next_fast_len(2 * last + 1, real=True)
    frequency = np.arange(int(segment.top * size / segment.fs) + 1) * (segment.fs / size)
    whitening_filter = noise.whitening_filter(frequency)
    inverse_psd = np.einsum("kif,kjf->ijf", whitening_filter.conj(), whitening_filter)
    correlation = fft.irfft(inverse_psd, size)[..., : last + 1] * (segment.fs / segment.rate**2)
    # Bohman's window has a positive transform, so the cut matrix stays positive definite.
    x = np.linspace(0, 1, last + 1)
    correlation *= (1 - x) * np.cos(np.pi * x) + np.sin(np.pi * x) / np.pi

    at, channels = (
        np.rint((segment.holes - segment.holes[0]) * segment.fs).astype(int),
        len(inverse_psd),
    )
    width = (np.searchsorted(at, at + last) - np.arange(len(at))).max()
    diagonals = np.zeros((width * channels, len(at), channels))
    for apart, i, j in np.ndindex(width, channels, channels):
        if (row := apart * channels + i - j) >= 0:
            lags = at[apart:] - at[: len(at) - apart]
            diagonals[row, : len(lags), j] = correlation[i, j].take(lags, mode="clip")
    return diagonals.reshape(len(diagonals), -1)
