"""Matched filtering: the SNR of every template at every onset (Sec. III C)."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress, repeat

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lpfglitch.detection.bank import Bank, likeness
from lpfglitch.detection.noise import mix
from lpfglitch.detection.residual import Residual
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.shapelet import profile

_KEPT = 0.99  # of a template's SNR², in the fast scan. The fit regains the rest.
_OVERSAMPLING = 2.6  # rate of the fast scan's output, over the top of the template's band
_BETWEEN = 0.85  # the least part of a peak's height that its nearest sample has at that rate
_TWINS = 0.97  # match from which one source is scanned for two, and a fit tells them apart
_SPACING = 0.15  # between the fast scan's unit templates. Midway, a glitch loses 0.3% of its SNR.
_TOGETHER = 4  # templates in one call of the FFT, which the processor transforms side by side
_ALIKE = 0.25  # match with a signal's changes, below which a peak loses under 3%
_PEAKS = 1000  # of one template in one scan, at most. The next scan finds the rest.

#: For one template: β [s], the time between samples [s], and the signed SNR from the origin on.
Output = tuple[float, float, FloatArray]


def direct_outputs(
    residual: Residual, bank: Bank | None = None, white: FloatArray | None = None
) -> Iterator[Output]:
    """The paper's filter: one inverse FFT of the whole segment for each damping time.

    It filters the residual, or other `white` samples.
    """
    bank, size = bank or residual.bank, len(residual.weight)
    data, transfer = _combined(residual, bank, white)
    for beta in bank.betas:
        shape = profile(2 * np.pi * beta * residual.frequency)
        norm = np.linalg.norm(transfer * shape) * np.sqrt(2 / size)
        yield beta, 1 / residual.segment.rate, fft.irfft(data * (shape.conj() / norm), size)


def fast_outputs(
    residual: Residual, bank: Bank | None = None, white: FloatArray | None = None
) -> Iterator[Output]:
    """The same filter in single precision, with each template cut to the band of its SNR."""
    bank, duration = bank or residual.bank, residual.segment.duration
    combined, transfer = _combined(residual, bank, white, np.float32)
    scale = np.abs(transfer).max()
    data = (combined / scale).astype(np.complex64)
    omega = (2 * np.pi * residual.frequency).astype(np.float32)
    counts = np.minimum(bank.bands(_KEPT) * duration + 2, len(data)).astype(int)
    norms = bank.sensitivity * np.sqrt(_KEPT * len(residual.weight) * duration) / scale
    for first in range(0, len(counts), _TOGETHER):
        rows = slice(first, first + _TOGETHER)
        betas, size = bank.betas[rows], int(_OVERSAMPLING * counts[rows].max())
        size = fft.next_fast_len(size, real=True)
        products = np.zeros((len(betas), size // 2 + 1), np.complex64)
        for row, beta, count, norm in zip(products, betas, counts[rows], norms[rows], strict=True):
            shape = profile(omega[:count] * np.float32(-beta))  # the conjugate
            shape *= np.float32(size / norm)
            np.multiply(shape, data[:count], out=row[:count])
        yield from zip(betas, repeat(duration / size), fft.irfft(products, size))


def all_peaks(
    residual: Residual, *, level: float, direct: bool, shortest: float, thin: bool = True
) -> Components:
    """The `peaks` of every source that is scanned for, from a `shortest` β [s], loudest first.

    The fast scan may `thin` out the templates that the band cannot tell apart.
    """
    banks = residual.banks
    if len(banks) > 1 and not direct:
        banks = list(compress(banks, likeness(banks) < _TWINS))
    spacing = _SPACING if thin and not direct else 0
    banks = [bank.to_scan(shortest, residual.segment.band, spacing) for bank in banks]
    found = Components.of().join(*(peaks(residual, x, level=level, direct=direct) for x in banks))
    return found[np.argsort(-np.abs(found.amplitude))]


def peaks(residual: Residual, bank: Bank, *, level: float, direct: bool = False) -> Components:
    """The local maxima of |SNR| above `level`, placed between samples by a parabola.

    Each is returned as a template, with its signed SNR in place of an amplitude.
    """
    found: list[ArrayLike] = [np.empty((3, 0))]
    outputs = partial(direct_outputs if direct else fast_outputs, residual, bank)
    for (beta, step, overlap), norm in zip(outputs(), _norms(residual, outputs), strict=False):
        snr = overlap if norm is None else overlap / norm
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
        tau = residual.segment.origin + (index + shift) * step
        height = top + (right - left) * shift / 4
        found.append([tau, np.full(len(tau), beta), height * np.sign(snr[index])])
    tau, betas, heights = np.concatenate(found, axis=1)
    return Components.of(tau, betas, heights, bank.source)[np.abs(heights) >= level]


def _norms(
    residual: Residual, outputs: Callable[[FloatArray], Iterator[Output]]
) -> Iterator[FloatArray | None]:
    """For each template and onset, the part of its SNR that a signal's changes leave, if any."""
    if not residual.terms:
        return repeat(None)
    basis = residual.terms.basis(residual.model)
    # One filter of their sum shows whether they resemble any template.
    if max((np.abs(x).max() for _, _, x in outputs(basis.sum(axis=0))), default=0) < _ALIKE:
        return repeat(None)
    taken = (sum(x * x for _, _, x in each) for each in zip(*map(outputs, basis), strict=True))
    return (np.sqrt(np.maximum(1 - x, 2 * (1 - _KEPT))) for x in taken)


def _combined(
    residual: Residual, bank: Bank, white: FloatArray | None, precision: type = np.float64
) -> tuple[ComplexArray, ComplexArray]:
    """The channels summed coherently for the bank's source, and that source's whitened transfer."""
    if (key := (bank.source, 0)) not in residual.transfers:  # No stretch has this size.
        # A step has a pole at zero frequency.
        frequency = np.maximum(residual.frequency, residual.noise.frequency[0])
        residual.transfers[key] = bank.source.transfer(frequency)
    transfer = mix(residual.whitening_filter, residual.transfers[key])
    white = residual.white if white is None else white
    data = fft.rfft(white.astype(precision))[:, : len(residual.frequency)]
    return (data * transfer.conj()).sum(axis=0), transfer
