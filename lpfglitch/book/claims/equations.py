"""Formulae exactly as the paper prints them. Nothing else in the package uses these."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light
from scipy.linalg import dft

from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray


def paper_transform(k: ArrayLike, *, order: int = 1) -> ComplexArray:
    """The shapelet's Fourier transform of Sec. III C, which the paper quotes from Bergé et al."""
    n, nk = order, order * np.asarray(k, dtype=float)
    return (-1) ** n * np.sqrt(2 * n / np.pi) * (nk - 1j) ** (2 * n) / (nk**2 + 1) ** (n + 1)


def paper_covariance(psd: FloatArray, *, fs: float) -> FloatArray:
    """F†ΛF with Λ = N fs S (Sec. III A), for a PSD at all N Fourier frequencies."""
    fourier = dft(len(psd))
    return (fourier.conj().T * (len(psd) * fs * psd) @ fourier).real


def paper_product(h: FloatArray, y: FloatArray, psd: FloatArray, *, fs: float) -> ComplexArray:
    """⟨h|y⟩ of Sec. III C along the last axis, for a PSD at all N Fourier frequencies.

    It is complex, as the paper's sum may be, so that a test can show that it comes out real.
    """
    return (np.fft.fft(h).conj() * np.fft.fft(y) / psd).sum(axis=-1) / (len(psd) * fs)


def paper_dft(x: FloatArray, *, fs: float) -> ComplexArray:
    """The discrete Fourier transform of Sec. III C."""
    return np.fft.fft(x) / np.sqrt(len(x) * fs)


def noise_products(*, seed: int, draws: int = 4000, size: int = 256) -> tuple[ComplexArray, float]:
    """Draws of ⟨h|y⟩ for one shapelet h in white noise y, and ⟨h|h⟩."""
    h = shapelet.basis(np.arange(size) / 10)
    noise = np.random.default_rng(seed).standard_normal((draws, size))
    psd = np.ones(size)  # Two-sided, for unit variance at 1 Hz
    return paper_product(h, noise, psd, fs=1), float(paper_product(h, h, psd, fs=1).real)


def paper_step(*, alpha: float, beta: float) -> float:
    """The final fractional frequency 2α/(cβ) of App. B, with α [m/s²] and β [s]."""
    return 2 * alpha / (speed_of_light * beta)
