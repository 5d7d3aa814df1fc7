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
    """The same filter, with each template cut to the band that holds its SNR, in single precision."""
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
        if max(snr.max(), -snr.min()) < 0.85 * level:
            continue
        index = np.flatnonzero(np.abs(snr) >= 0.85 * level)
        left, top, right = (
            snr.take(index + k, mode="wrap") * np.sign(snr[index]) for k in (-1, 0, 1)
        )
        summit = (top > left) & (top >= right)
        index, left, top, right = (a[summit] for a in (index, left, top, right))
        shift = (right - left) / (2 * (2 * top - left - right))
        rows = [
            origin + (index + shift) * step,
            np.full(len(top), beta),
            top + (right - left) * shift / 4,
        ]
        found.append(np.column_stack(rows))
    rows_found = np.concatenate(found)
    rows_found = rows_found[rows_found[:, 2] >= level]
    return rows_found[np.argsort(-rows_found[:, 2])]
