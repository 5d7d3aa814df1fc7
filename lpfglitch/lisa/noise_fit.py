"""Fit LISA's arms to the cross-spectra of its noise, by Whittle's likelihood.

The arms set where TDI's nulls fall, and how the channels are correlated. The level of each noise
is free, as a smooth function of frequency, which also takes up a filter's roll-off. A pixel, one
bin of one frame, counts only if noise explains it. That leaves out glitches, mergers and the lines
of binaries alike.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.constants import speed_of_light
from scipy.linalg import block_diag
from scipy.special import gammainccinv

from lpfglitch.lisa.frames import HOPS, Frames
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.model.arrays import ComplexArray, FloatArray

#: The steps of the derivatives by the three arms [s].
ARM_STEPS = 1e-6 * np.eye(3)

_OUTLIER = 1e-4  # the chance that a pixel of noise is taken for a signal
_KNOT_STEP = 0.35  # in ln f
# Widths of the priors, in ln PSD: at the first knot, from one knot to the next, and between links
_LEVEL, _WANDER, _UNEVEN = 5.0, 0.3, 0.5
_FLEXING, _ARM_SPEED = 0.01, 10.0  # An arm changes by this share in a year, at up to this [m/s].
_TAILS = 4  # Student's degrees of freedom, so that no one prior or bin can rule the fit
_ITERATIONS = 20
_LINEAR = 1e-3  # Derivatives, which cost most, are kept until an arm has changed by this share.
_MISFIT = 0.3  # A fit describes the noise if its whitened cross-spectra are off by less, squared.


@dataclass(frozen=True, eq=False)
class NoiseFit:
    """The instrument that fits some frames best.

    Attributes:
        frames: The data.
        lisa: It has the fitted arms.
        error: The covariance of the true arms about those, at any time in the data [s²].
        whitening: For each bin, the matrix that makes the noise white, as (bin, n, n).
        cost: Minus the logarithm of the posterior, to compare fits of the same frames.
        good: Whether it has converged, and describes the noise in most bins.
    """

    frames: Frames
    lisa: Lisa
    error: FloatArray
    whitening: ComplexArray
    cost: float
    good: bool


def with_arms(lisa: Lisa, arms: FloatArray) -> Lisa:
    """The instrument with these three fixed arms [s]."""
    return replace(lisa, arms=arms, orbits=None)


def mean_arms(lisa: Lisa) -> FloatArray:
    """The three arms, each as the mean of its two links [s]."""
    return np.add(lisa.delays[:3], lisa.delays[:2:-1]) / 2


def fit_noise(frames: Frames, lisa: Lisa, rival: float = math.inf) -> NoiseFit:
    """Fit the arms and the noises' levels by Fisher scoring, from those of `lisa`.

    It gives up when its steps are far too small to bring the cost down to that of a `rival`.
    """
    (bins, n, count), start = frames.spectra.shape, mean_arms(lisa)
    noises = frames.noises(lisa := with_arms(lisa, start))
    design, prior, levels = _levels(frames, lisa, noises.shape[1])
    prior = block_diag(np.diag(1 / (_FLEXING * start)), prior)
    theta, limit = np.r_[np.zeros(3), levels], gammainccinv(n, _OUTLIER)
    sloped_at = np.full(3, np.inf)
    for left in range(_ITERATIONS, 0, -1):
        gains = np.exp(design @ theta[3:])[:, None]
        covariance = gains @ noises
        whitening: Any = np.linalg.inv(np.linalg.cholesky(covariance.reshape(bins, n, n)))
        white = whitening @ frames.spectra
        energy = (white.real**2 + white.imag**2).sum(axis=1)
        kept = np.count_nonzero(energy < limit, axis=1)
        spectra = (white * (energy < limit)[:, None]) @ white.conj().swapaxes(1, 2)
        residual = spectra / np.maximum(kept, 1)[:, None, None] - np.eye(n)
        # Chance gives n²/count. A bin that is much further off holds what the model lacks.
        distance, chance = (np.abs(residual) ** 2).sum(axis=(1, 2)), n * n / count
        typical = float(np.median(distance))
        weights = kept / HOPS / (1 + (distance / (_TAILS * max(typical, chance))) ** 2)
        volume = -2 * np.log(np.abs(np.einsum("fii->fi", whitening))).sum()
        cost = (np.minimum(energy, limit).sum() + count * volume) / HOPS
        cost += (_TAILS + 1) / 2 * np.log1p((prior @ theta) ** 2 / _TAILS).sum()

        if np.abs(lisa.arms / sloped_at - 1).max() > _LINEAR:
            moved = [frames.noises(with_arms(lisa, lisa.arms + x)) for x in ARM_STEPS]
            slopes, sloped_at = (np.array(moved) - noises) / ARM_STEPS[0, 0], np.array(lisa.arms)
        by_arm = (gains @ slopes)[:, :, 0].swapaxes(0, 1)
        both_sides = np.einsum("fia,fjb->fabij", whitening, whitening.conj())
        changes = np.hstack([by_arm, gains.swapaxes(1, 2) * noises]) @ both_sides.reshape(
            bins, n * n, -1
        )
        changes = changes.view(float).swapaxes(1, 2)
        jacobian = np.concatenate([changes[..., :3], changes[..., 3:] @ design], axis=2)
        weighted = (jacobian * weights[:, None, None]).reshape(-1, len(theta)).T
        pull = (_TAILS + 1) / (_TAILS + (prior @ theta) ** 2) * prior.T @ prior
        precision = weighted @ jacobian.reshape(-1, len(theta)) + pull
        gradient = weighted @ residual.view(float).ravel() - pull @ theta
        step = np.linalg.solve(precision, gradient)
        reach = max(1, *np.abs(step[3:]), *np.abs(step[:3] / (2 * _FLEXING * start)))
        if step @ gradient < max(1, (cost - rival) / left) or left == 1:
            break
        theta += step / reach
        noises = frames.noises(lisa := with_arms(lisa, start + theta[:3]))
    drift = _ARM_SPEED / speed_of_light * np.ptp(frames.starts) / frames.fs
    error = np.linalg.inv(precision)[:3, :3] + drift**2 / 12 * np.eye(3)
    # Arms that were still on their way when the steps ran out are no measurement.
    good = typical - chance < _MISFIT and step[:3] @ np.linalg.solve(error, step[:3]) < 3**2
    return NoiseFit(frames, lisa, error, whitening, float(cost), bool(good))


def _levels(frames: Frames, lisa: Lisa, noises: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The model of each noise's ln PSD, less the instrument's own.

    It is a broken line in ln f for all noises, another for all but the readouts, and a constant.

    Returns:
        The design matrix, as (bin, noise, parameter); the matrix that gives the parameters'
        deviations from their priors; and a first guess.
    """
    place = np.log(frames.frequency / frames.frequency[0]) / _KNOT_STEP
    knots = np.arange(math.ceil(place[-1]) + 1)
    lines = np.maximum(1 - np.abs(place[:, None, None] - knots), 0)
    readout = np.isin(np.arange(noises), range(6, 12))[:, None]
    constants = np.broadcast_to(np.eye(noises), (len(place), noises, noises))
    design = np.concatenate([lines.repeat(noises, axis=1), lines * ~readout, constants], axis=2)
    walk = np.vstack([(knots == 0) / _LEVEL, np.diff(np.eye(len(knots)), axis=0) / _WANDER])
    excess = frames.excess(lisa)
    guess = [np.median(excess[np.abs(place - knot) <= 1]) for knot in knots]
    prior = block_diag(walk, walk, np.eye(noises) / _UNEVEN)
    return design, prior, np.r_[guess, np.zeros(len(knots) + noises)]
