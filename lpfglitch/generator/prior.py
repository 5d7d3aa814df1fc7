"""The generator's density, as a prior for a fit."""

import numpy as np
from numpy.typing import ArrayLike

from lpfglitch.catalog.published import calibration_factor
from lpfglitch.errors import InputError
from lpfglitch.generator.model import Generator, choose_population
from lpfglitch.io.files import PathLike
from lpfglitch.model.arrays import FloatArray, plain_numbers
from lpfglitch.model.shapelet import BETA_GRID


def log_prob(
    beta: ArrayLike,
    impulse: ArrayLike,
    *,
    population: str = "ordinary",
    calibration: str = "impulse",
    model: Generator | PathLike | None = None,
) -> FloatArray:
    """The logarithm of the density of `generate`'s glitches, in ln β and ln |Δv|.

    The density sums to one over both signs of Δv, and has no steps between the values of the
    search's grid. For a density in β and Δv themselves, subtract ln(β |Δv|).

    A catalog's β of 0.1 s or 50,000 s is a limit. `generate` returns the limit itself, whereas
    here that share of the events is spread in one hump, to a factor of 2 beyond it. The share is
    measured, but its spread is a convention. Calibrations use the limit for those events.

    Args:
        beta: Damping times [s].
        impulse: Signed impulses Δv [m/s], which broadcast with `beta`.
        population: "ordinary" or "cold" runs.
        calibration: As for `published_catalog`.
        model: As for `generate`. Pass the `Generator` itself if you call this often.

    Returns:
        The natural logarithm, in the shape of the arguments. It is −inf where the generator draws
        nothing: beyond the flow's walls, at Δv = 0 and at β ≤ 0. NaN gives NaN.
    """
    betas, impulses = plain_numbers(beta, "beta"), plain_numbers(impulse, "impulse")
    if betas.shape != impulses.shape:
        try:
            betas, impulses = np.broadcast_arrays(betas, impulses)
        except ValueError:
            raise InputError("beta and impulse must have shapes that broadcast.") from None
    chosen = choose_population(model, population)
    shape, betas, impulses = betas.shape, betas.ravel(), impulses.ravel()
    # At a fixed β the calibration only shifts ln |Δv|, so it has no Jacobian.
    factor = calibration_factor(np.fmin(np.fmax(betas, BETA_GRID[0]), BETA_GRID[-1]), calibration)
    with np.errstate(all="ignore"):  # What has no logarithm lies beyond the walls.
        result = np.log(chosen.density(betas, impulses / factor))
    result[np.isnan(np.maximum(betas, impulses))] = np.nan
    return result.reshape(shape)[()]
