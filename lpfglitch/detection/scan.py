"""Matched filtering: the SNR of every template at every onset (Sec. III C).

A scan returns its peaks as rows of (τ [s], β [s], |SNR|), loudest first.
"""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from lpfglitch.arrays import FloatArray
from lpfglitch.detection.whitening import Residual

_KEPT = 0.99  # of a template's SNR², in the fast scan
_OVERSAMPLING = 2.6  # rate of the fast scan's output, over the top of the template's band
_BETWEEN = 0.85  # the least part of a peak's height that its nearest sample has
_PEAKS = 1000  # of one template in one scan, at most

#: For one template: β [s], the time between samples [s], and the signed SNR from the origin on.
Output = tuple[float, float, FloatArray]


def direct_outputs(residual: Residual) -> Iterator[Output]:
    """The paper's filter: one inverse FFT of the whole segment for each damping time."""
    segment, size = residual.segment, len(residual.white)
    frequency = np.arange(len(residual.gain)) / segment.duration
    data = fft.rfft(residual.white)[: len(frequency)]
    for beta in residual.bank.betas:
        template = residual.gain / (1 + 2j * np.pi * beta * frequency) ** 2
        norm = np.sqrt(2 * np.vdot(template, template).real / size)
        yield beta, 1 / segment.rate, fft.irfft(data * (template.conj() / norm), size)


def fast_outputs(residual: Residual) -> Iterator[Output]:
    """The same filter in single precision, with each template cut to the band of its SNR."""
    segment, bank = residual.segment, residual.bank
    scale = np.abs(residual.gain).max()
    data = fft.rfft(residual.white)[: len(residual.gain)] * (residual.gain.conj() / scale)
    data = data.astype(np.complex64)
    omega = np.arange(len(data), dtype=np.float32) * np.float32(2 * np.pi / segment.duration)
    counts = np.minimum(bank.bands(_KEPT) * segment.duration + 2, len(data)).astype(int)
    norms = bank.sensitivity * np.sqrt(_KEPT * len(residual.white) * segment.duration) / scale
    template = np.empty(len(data), dtype=np.complex64)
    for beta, count, norm in zip(bank.betas, counts, norms, strict=True):
        size = fft.next_fast_len(int(_OVERSAMPLING * count), real=True)
        # The conjugate of 1/(1 + ix)², without a complex division.
        x = omega[:count] * np.float32(beta)
        square = x * x
        modulus = np.float32(size / norm) / ((1 + square) * (1 + square))
        template.real[:count], template.imag[:count] = (1 - square) * modulus, 2 * x * modulus
        yield beta, segment.duration / size, fft.irfft(data[:count] * template[:count], size)


def peaks(outputs: Iterator[Output], *, origin: float, level: float) -> FloatArray:
    """The local maxima of |SNR| above `level`, placed between samples by a parabola."""
    found = [np.empty((0, 3))]
    for beta, step, snr in outputs:
        size = np.abs(snr)
        if size.max() < _BETWEEN * level:
            continue
        index = np.flatnonzero(size >= _BETWEEN * level)
        top = size[index]
        index = index[(top > size[index - 1]) & (top >= size.take(index + 1, mode="wrap"))]
        index = index[np.argsort(-size[index])[:_PEAKS]]
        left, top, right = snr.take(index + np.array([[-1], [0], [1]]), mode="wrap") * np.sign(
            snr[index]
        )
        shift = (right - left) / (2 * (2 * top - left - right))
        tau, height = origin + (index + shift) * step, top + (right - left) * shift / 4
        found.append(np.column_stack([tau, np.full(len(top), beta), height])[height >= level])
    rows = np.concatenate(found)
    return rows[np.argsort(-rows[:, 2])]
