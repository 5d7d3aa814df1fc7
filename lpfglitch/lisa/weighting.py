"""Weigh channels by their noise, which may be correlated, and may vanish at TDI's nulls."""

from typing import Any

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import ComplexArray, FloatArray

_NULL = (
    1e-8  # A PSD this far below both its neighbours is at a null, where rounding is all it holds.
)
_DEPENDENT = 1e-13  # An eigenvalue of the channels' correlations that rounding alone can give


def covariance(noise: Any, frequency: FloatArray, channels: int) -> ComplexArray:
    """Cross-spectra as (frequency, channel, channel), from those or from PSDs."""
    size, values = len(frequency), np.asarray(noise)
    shapes = [(size, channels, channels), (channels, size), (size, channels), (size,), ()]
    if values.shape not in shapes or values.dtype.kind not in "iufc":
        raise InputError(
            f"the noise holds {values.dtype} in the shape {values.shape}. Give a PSD of shape "
            f"{shapes[3]}, one for each channel as {shapes[1]}, or cross-spectra as {shapes[0]}."
        )
    if values.ndim == 3:
        return values
    matrices, diagonal = np.zeros(shapes[0], values.dtype), np.arange(channels)
    psd = values.T if values.shape == shapes[1] else values
    matrices[:, diagonal, diagonal] = psd[:, None] if psd.ndim == 1 else psd
    return matrices


def whitening(matrices: ComplexArray, frequency: FloatArray) -> ComplexArray:
    """For each covariance, a matrix W such that W†W is its inverse.

    A channel has no weight where its PSD is infinite or at a null. Nor has a mixture of channels
    that holds no noise, as when one repeats another.
    """
    psd = np.einsum("fii->fi", matrices).real
    _refuse(~(psd >= 0).all(axis=1), frequency, "has a PSD that is negative or not a number")
    beside = np.pad(np.where(psd < np.inf, psd, 0), [(1, 1), (0, 0)], mode="reflect")
    used = (psd > _NULL * np.minimum(beside[:-2], beside[2:])) & (psd < np.inf)
    if not used.any():
        raise InputError("the noise is zero or infinite throughout. Give a one-sided PSD.")
    scale = np.where(used, psd, np.inf) ** -0.5
    pairs = scale[:, :, None] * scale[:, None]
    correlation = np.where(pairs > 0, matrices, 0) * pairs
    skew = np.abs(correlation - correlation.conj().swapaxes(1, 2)).max(axis=(1, 2))
    _refuse(~(skew < 1e-6), frequency, "has cross-spectra that are not a Hermitian matrix")
    values, vectors = np.linalg.eigh(correlation)
    _refuse(values[:, 0] < -1e-6, frequency, "has channels that are more than fully correlated")
    gains = np.where(values > _DEPENDENT, values, np.inf) ** -0.5
    return gains[:, :, None] * vectors.conj().swapaxes(1, 2) * scale[:, None]


def _refuse(bad: Any, frequency: FloatArray, fault: str) -> None:
    for at in frequency[bad][:1]:
        raise InputError(f"the noise {fault} at {at:g} Hz. Mend it, or leave that frequency out.")
