"""ptemcee on NumPy 2, with all walkers evaluated at once, run until it has enough samples.

Its stretch moves cross a posterior in tens of steps, and a curved ridge in hundreds. So each is
followed by independence moves (Tierney 1994), drawn from a mixture fitted to the chain so far.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ptemcee
from scipy import fft

from lpfglitch.model.arrays import FloatArray
from lpfglitch.refinement.mixture import Mixture

#: Rows of parameters to their log-likelihoods, which are finite, and their log-priors.
Density = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

#: A chain shorter than this many autocorrelation times cannot be trusted to measure one.
TRUSTED_LENGTH = 50

# These set only the cost, and were chosen for the least on the twin and on simulated pairs.
_FIRST_FIT = 12  # steps, in which the walkers spread from their start
_GROWTH = 1.5  # of the chain from one fit to the next, so that the adaptation dies away
_COLD_MOVES = 5  # independence moves in a step of the cold walkers. The hot ones make one.
_BURN_IN = 40  # steps at least
_STEADY = 8  # autocorrelation times in a burn-in's second half. Walkers that drift have fewer.
_SETTLING = 8  # further steps that are dropped after a change of the density
_MARGIN = 1.4  # of a chain's planned length over what it needs. Above 4/3, it always grows.


class Sampler(ptemcee.Sampler):
    """ptemcee 1.0.0's sampler, less the three methods that fail on NumPy 2."""

    def __init__(self, density: Density, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        """`shape` is the number of temperatures, of walkers and of parameters."""
        temperatures, walkers, size = shape
        self._density, self._rng = density, rng
        legacy = np.random.RandomState(rng.bit_generator)
        super().__init__(walkers, size, None, None, ntemps=temperatures, random=legacy)

    def reset(self) -> None:
        """Forget the chain."""
        self._chain = self._logposterior = self._loglikelihood = self._beta_history = None
        self._p0 = self._logposterior0 = self._loglikelihood0 = None
        self._time = 0
        self.nswap, self.nswap_accepted = np.zeros((2, self.ntemps))
        self.nprop, self.nprop_accepted = np.zeros((2, self.ntemps, self.nwalkers))

    def get_autocorr_time(self) -> FloatArray:
        """The autocorrelation time [steps] at each temperature, for each parameter."""
        return np.array([autocorrelation_time(each.swapaxes(0, 1)) for each in self.chain])

    def advance(self, start: FloatArray | None, steps: int, mixtures: list[Mixture]) -> FloatArray:
        """The positions after each further step, given a mixture for each temperature or none."""
        moves = [self._independence_moves(k, each, steps) for k, each in enumerate(mixtures)]
        path = []
        for state in self.sample(start, steps, storechain=False):
            for move in moves:
                move(*state)
            path.append(state[0].copy())
        return np.array(path)

    def _independence_moves(self, k: int, mixture: Mixture, steps: int) -> Callable[..., None]:
        """A function that moves the walkers of temperature k in place, and serves `steps` times.

        The proposals do not depend on the walkers, so all of them are evaluated beforehand.
        """
        shape = (steps, 1 if k else _COLD_MOVES, self.nwalkers)
        points = mixture.draw(math.prod(shape), self._rng)
        likelihood, prior = np.hstack([self._density(block) for block in blocks(points)])
        posterior = self.betas[k] * likelihood + prior
        weight = posterior - mixture.log_density(points)
        hurdle = weight + self._rng.standard_exponential(len(points))
        turns = iter(np.arange(len(points)).reshape(shape))

        def move(position: FloatArray, log_post: FloatArray, log_like: FloatArray) -> None:
            current, last = log_post[k] - mixture.log_density(position[k]), np.full(shape[2], -1)
            for offered in next(turns):
                taken = hurdle[offered] > current  # Metropolis and Hastings' rule
                current[taken], last[taken] = weight[offered[taken]], offered[taken]
            moved, last = last >= 0, last[last >= 0]
            position[k, moved] = points[last]
            log_post[k, moved], log_like[k, moved] = posterior[last], likelihood[last]

        return move

    def _evaluate(self, ps: FloatArray) -> tuple[FloatArray, FloatArray]:
        likelihood, prior = self._density(ps.reshape(-1, self.dim))
        return likelihood.reshape(self.ntemps, -1), prior.reshape(self.ntemps, -1)


@dataclass(frozen=True, eq=False)
class Chain:
    """The cold chain after burn-in.

    Attributes:
        samples: By step, walker and parameter. They are thinned to no fewer than two for each
            autocorrelation time.
        steps: The number of steps before thinning.
        autocorrelation: The longest autocorrelation time of any parameter [steps].
    """

    samples: FloatArray
    steps: int
    autocorrelation: float

    @property
    def effective_samples(self) -> float:
        """The number of independent draws that would give means as precise as the chain's."""
        return self.steps * self.samples.shape[1] / self.autocorrelation


def autocorrelation_time(samples: FloatArray) -> FloatArray:
    """The integrated autocorrelation time of each parameter, for (step, walker, parameter).

    Swaps between temperatures shuffle the walkers, so one walker's path looks less correlated than
    the ensemble is. Hence this follows the ensemble's mean. Its autocovariance is summed in pairs
    of lags for as long as they are positive and falling (Geyer's initial monotone sequence).
    """
    steps, walkers, _ = samples.shape
    mean = samples.mean(axis=1)
    power = np.abs(fft.rfft(mean - mean.mean(axis=0), 2 * steps, axis=0)) ** 2
    covariance = fft.irfft(power, axis=0)[: steps // 2 * 2] / steps
    pairs = np.minimum.accumulate(np.maximum(covariance[::2] + covariance[1::2], 0))
    total = 2 * pairs.sum(axis=0) - covariance[0]
    # Walkers that are stuck apart leave the mean still. Their own paths then tell.
    return np.maximum(
        walkers * total / samples.var(axis=(0, 1)), np.maximum(total / covariance[0], 1)
    )


def burn_in(
    density: Density, start: FloatArray, rng: np.random.Generator, *, max_steps: int
) -> FloatArray:
    """The path from `start` until the cold walkers are steady, or have used their share of steps.

    `start` is by temperature, walker and parameter, and the path has the steps before those.
    """
    sampler, most = Sampler(density, start.shape, rng), max(max_steps // 4, _BURN_IN)
    path = sampler.advance(start, _FIRST_FIT, [])
    while len(path) < most:
        path = _extended(sampler, path, most, rng)
        recent = path[len(path) // 2 :, 0]
        if len(path) >= _BURN_IN and len(recent) >= _STEADY * autocorrelation_time(recent).max():
            break
    return path


def sample(
    density: Density,
    path: FloatArray,
    rng: np.random.Generator,
    *,
    convert: Callable[[FloatArray], FloatArray],
    effective_samples: float,
    max_steps: int,
) -> Chain:
    """Run on from the `path` of a burn-in, whose density may differ a little, until long enough.

    `convert` turns rows of the sampler's coordinates into the parameters that are wanted.
    """
    sampler, (walkers, size) = Sampler(density, path.shape[1:], rng), path.shape[2:]
    start = path[-1].copy()
    for ensemble in start:  # A walker that this density forbids takes another's place.
        allowed = np.isfinite(density(ensemble)[1])
        ensemble[~allowed] = rng.choice(ensemble[allowed], np.sum(~allowed))
    path = np.concatenate([path, sampler.advance(start, 1, [])])
    dropped = len(path) + _SETTLING
    times = max(effective_samples / walkers, TRUSTED_LENGTH)  # of autocorrelation, that are needed
    time, first_try = 1.0, min(dropped + math.ceil(_MARGIN * times), max_steps)
    cold = np.empty((0, walkers, size))  # The last steps that have been converted
    while True:
        done, planned = len(path), dropped + math.ceil(_MARGIN * time * times)
        path = _extended(sampler, path, min(planned, max_steps), rng)
        steps = len(path)
        if steps < first_try:
            continue
        kept = steps - max(dropped, steps // 4)
        fresh = path[done if len(cold) else -kept :, 0].reshape(-1, size)
        fresh = np.concatenate([convert(block) for block in blocks(fresh)])
        cold = np.concatenate([cold, fresh.reshape(-1, walkers, size)])[-kept:]
        time = float(autocorrelation_time(cold).max())
        if kept >= time * times or steps >= max_steps:
            return Chain(cold[:: max(int(min(time / 2, kept / TRUSTED_LENGTH)), 1)], kept, time)


def _extended(
    sampler: Sampler, path: FloatArray, most: int, rng: np.random.Generator
) -> FloatArray:
    """The path, grown to at `most` so many steps, with mixtures fitted to its second half."""
    recent = path[len(path) // 2 :].swapaxes(0, 1)
    mixtures = [Mixture.fit(each.reshape(-1, path.shape[-1]), rng) for each in recent]
    steps = min(math.ceil(_GROWTH * len(path)), most) - len(path)
    return np.concatenate([path, sampler.advance(None, steps, mixtures)])


def blocks(rows: FloatArray) -> list[FloatArray]:
    """Parts small enough for their spectra to stay in the processor's cache."""
    return np.array_split(rows, math.ceil(len(rows) / 256))
