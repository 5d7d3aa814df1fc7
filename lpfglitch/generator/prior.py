"""The generator's density, as a prior for a fit."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.catalog.published import calibration_factor
from lpfglitch.errors import InputError
from lpfglitch.generator.model import Generator, choose_population
from lpfglitch.io.files import PathLike
from lpfglitch.model.arrays import FloatArray, plain_numbers
from lpfglitch.model.shapelet import BETA_GRID

#: The share of `broad_log_prob` that lies in the broad tails.
TAIL_WEIGHT = 0.01

_LIMITS = BETA_GRID[[0, -1]]
_LOG_LIMITS = np.log(_LIMITS)
# The tails are Student's t in ln β and ln |Δv|. One scale to each side of their centre spans the
# search's grid of β, and 10⁻¹⁵ to 10⁻⁹ m/s. With 4 degrees of freedom, an amplitude of 1 is only
# 125 times less likely than the centre, yet under 10⁻⁷ of the mass is too large for a double.
_FREEDOM = 4
_BETA_CENTRE, _BETA_SCALE = float(_LOG_LIMITS.mean()), float(np.ptp(_LOG_LIMITS)) / 2
_SIZE_CENTRE, _SIZE_SCALE = math.log(1e-12), math.log(1000)
_TAIL_PEAK = 1 / (4 * math.pi * _BETA_SCALE * _SIZE_SCALE)  # for each sign


def log_prob(
    beta: ArrayLike,
    impulse: ArrayLike,
    *,
    population: str = "ordinary",
    calibration: str = "impulse",
    model: Generator | PathLike | None = None,
    tails: float = 0.0,
) -> FloatArray:
    """The logarithm of the density of `generate`'s glitches, in ln β and ln |Δv|.

    The density sums to one over both signs of Δv, and has no steps between the values of the
    search's grid. For a density in β and Δv themselves, subtract ln(β |Δv|).

    A catalog's β of 0.1 s or 50,000 s is a limit. `generate` returns the limit itself, whereas
    here that share of the events is spread in one hump, to a factor of 2 beyond it. The share is
    measured, but its spread is a convention. Calibrations use the limit for those events.

    The first call tabulates the flow. For the stored generator, the table is within 0.005 of the
    flow's logarithm on average over the draws, and 0.1 at worst.

    Args:
        beta: Damping times [s].
        impulse: Signed impulses Δv [m/s], which broadcast with `beta`.
        population: "ordinary" or "cold" runs.
        calibration: As for `published_catalog`.
        model: As for `generate`. Pass the `Generator` itself if you call this often.
        tails: The share of the density, from 0 to 1, to move into broad tails. They allow every
            β > 0 and Δv ≠ 0, so give 0.01, say, to fit glitches unlike any of the catalog's.

    Returns:
        The natural logarithm, in the shape of the arguments. It is −inf at Δv = 0 and at β ≤ 0,
        and without `tails` also beyond the flow's walls. NaN gives NaN.
    """
    betas, impulses = plain_numbers(beta, "beta"), plain_numbers(impulse, "impulse")
    if betas.shape != impulses.shape:
        try:
            betas, impulses = np.broadcast_arrays(betas, impulses)
        except ValueError:
            raise InputError("beta and impulse must have shapes that broadcast.") from None
    if not isinstance(tails, float | Real) or not 0 <= tails <= 1:
        raise InputError(f"tails must be a share from 0 to 1, not {tails!r}.")
    chosen = choose_population(model, population)
    factors = None if calibration == "impulse" else calibration_factor(_LIMITS, calibration)
    shape, impulses = betas.shape, impulses.ravel()
    with np.errstate(divide="ignore"):
        log_beta, log_size = np.log(np.maximum(betas.ravel(), 0.0)), np.log(np.abs(impulses))
        density = _tails(log_beta, log_size, float(tails)) if tails else 0.0
        if factors is not None:  # At a fixed β they only shift ln |Δv|, so there is no Jacobian.
            log_size -= np.interp(log_beta, _LOG_LIMITS, np.log(factors))
        if tails < 1:
            density += (1 - float(tails)) * chosen.density(log_beta, log_size, np.sign(impulses))
        return np.log(density).reshape(shape)[()]


def broad_log_prob(beta: ArrayLike, amplitude: ArrayLike) -> FloatArray:
    """`log_prob` of ordinary runs with tails of `TAIL_WEIGHT`, which allows any impulse [m/s]."""
    return log_prob(beta, amplitude, tails=TAIL_WEIGHT)


def tail_log_prob(beta: ArrayLike, amplitude: ArrayLike) -> FloatArray:
    """`log_prob` of the tails alone, for an amplitude that is no impulse, in any unit."""
    return log_prob(beta, amplitude, tails=1.0)


def _tails(log_beta: FloatArray, log_size: FloatArray, weight: float) -> FloatArray:
    """The tails' density for one sign, times their `weight`."""
    x, y = (log_beta - _BETA_CENTRE) / _BETA_SCALE, (log_size - _SIZE_CENTRE) / _SIZE_SCALE
    power = _FREEDOM / 2 + 1
    return weight * _TAIL_PEAK * _FREEDOM**power / (_FREEDOM + x * x + y * y) ** power
