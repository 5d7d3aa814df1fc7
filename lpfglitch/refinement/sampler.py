"""ptemcee on NumPy 2, with all walkers evaluated at once, run until it has enough samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import ptemcee
from scipy import fft

from lpfglitch.arrays import FloatArray

#: Rows of parameters to their log-likelihoods, which are finite, and their log-priors.
Density = Callable[[FloatArray], tuple[FloatArray, FloatArray]]

#: A chain shorter than this many autocorrelation times cannot be trusted to measure one.
TRUSTED_LENGTH = 50

_FIRST_STEPS = 1200
_BURN_IN = 0.25  # of all steps


class Sampler(ptemcee.Sampler):
    """ptemcee 1.0.0's sampler, less the three methods that fail on NumPy 2."""

    def __init__(self, density: Density, shape: tuple[int, ...], rng: np.random.Generator) -> None:
        """`shape` is the number of temperatures, of walkers and of parameters."""
        temperatures, walkers, size = shape
        self._density = density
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

    def _evaluate(self, ps: FloatArray) -> tuple[FloatArray, FloatArray]:
        likelihood, prior = self._density(ps.reshape(-1, self.dim))
        return likelihood.reshape(self.ntemps, -1), prior.reshape(self.ntemps, -1)


@dataclass(frozen=True, eq=False)
class Chain:
    """The cold chain after burn-in.

    Attributes:
        samples: By step, walker and parameter. They are thinned to about two for each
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


def sample(
    density: Density,
    start: FloatArray,
    rng: np.random.Generator,
    *,
    convert: Callable[[FloatArray], FloatArray],
    effective_samples: float,
    max_steps: int,
) -> Chain:
    """Run from `start`, by temperature, walker and parameter, until the chain is long enough.

    `convert` turns rows of the sampler's coordinates into the parameters that are wanted.
    """
    sampler = Sampler(density, start.shape, rng)
    walkers, size = start.shape[1:]
    steps = min(_FIRST_STEPS, max_steps)
    cold: list[FloatArray] = []
    while True:
        run = sampler.sample(None if cold else start, steps - len(cold), storechain=False)
        cold += [position[0].copy() for position, _, _ in run]
        kept = np.array(cold[int(_BURN_IN * steps) :])
        stride = math.ceil(len(kept) / 1000)
        samples = np.array([convert(step) for step in kept[::stride]]).reshape(-1, walkers, size)
        time = stride * float(autocorrelation_time(samples).max())
        needed = time * max(effective_samples / walkers, TRUSTED_LENGTH)
        if len(kept) >= needed or steps >= max_steps:
            return Chain(samples[:: max(int(time / 2 / stride), 1)], len(kept), time)
        steps = min(int(steps * np.clip(1.05 * needed / len(kept), 1.2, 1.7)), max_steps)
