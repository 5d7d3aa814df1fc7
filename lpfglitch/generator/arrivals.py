"""When glitches arrive: a Markov chain of states, each with gamma-distributed intervals.

One state of shape 1 is the paper's Poisson process. Several states give bursts and quiet spells.
"""

from bisect import bisect
from dataclasses import dataclass, replace

import numpy as np
import scipy  # Its parts load on first use, and a draw needs none of them.

from lpfglitch.model.arrays import FloatArray

_MOST_STATES = 5  # bounds the fit's time; the information criterion chooses among them
_LEAST_SHARE = 5  # intervals that a state must explain, so that none settles on a chance pair
_LEAST_SPREAD = 1e-3  # ln(mean) − mean(ln): keeps a state of equal intervals at a finite shape


@dataclass(frozen=True)
class Arrivals:
    """A stationary process of arrival times.

    Attributes:
        pairs: The probability that one interval is of state i and the next of state j.
        shapes: The shape of each state's gamma distribution.
        means: Each state's mean interval [s].
    """

    pairs: FloatArray
    shapes: FloatArray
    means: FloatArray

    @classmethod
    def poisson(cls, rate: float) -> "Arrivals":
        """Independent arrivals at `rate` [1/s]."""
        return cls(np.ones((1, 1)), np.ones(1), np.array([1 / rate]))

    @property
    def shares(self) -> FloatArray:
        """The fraction of intervals in each state."""
        return self.pairs.sum(axis=1) / self.pairs.sum()

    @property
    def rate(self) -> float:
        """The mean rate [1/s]."""
        return float(1 / (self.shares @ self.means))

    def at_rate(self, rate: float) -> "Arrivals":
        """The same process with time stretched to give `rate` [1/s]."""
        return replace(self, means=self.means * self.rate / rate)

    def cdf(self, interval: FloatArray | float) -> FloatArray:
        """The fraction of intervals shorter than `interval` [s]."""
        scaled = np.multiply.outer(interval, self.shapes / self.means)
        return scipy.special.gammainc(self.shapes, scaled) @ self.shares

    def draw(self, duration: float, rng: np.random.Generator) -> FloatArray:
        """Sorted arrival times from 0 to `duration` [s].

        Time 0 falls at random within an interval, which is the likelier the longer it is. The
        mean count is then rate × duration, however short the duration.
        """
        scales = self.means / self.shapes
        state = int(rng.choice(len(scales), p=self.shares * self.means * self.rate))
        times = [np.array([rng.random() * rng.gamma(self.shapes[state] + 1, scales[state])])]
        steps = (self.pairs.cumsum(axis=1) / self.pairs.sum(axis=1)[:, None])[:, :-1].tolist()
        while times[-1][-1] < duration:
            chances = rng.random(4096).tolist()
            states = np.array([state := bisect(steps[state], chance) for chance in chances])
            times.append(times[-1][-1] + rng.gamma(self.shapes[states], scales[states]).cumsum())
        joined = np.concatenate(times)
        return joined[joined < duration]


def fit_arrivals(intervals: FloatArray) -> Arrivals:
    """Fit positive intervals [s], given in their order in time. The fit keeps their mean exactly.

    The states are the components of a gamma mixture, as many as the Bayesian information criterion
    chooses. The transitions count how often one state's interval follows another's.
    """
    fits = [_mixture(intervals, count) for count in range(1, _MOST_STATES + 1)]
    _, membership = min((fit for fit in fits if fit), key=lambda fit: fit[0])
    # Joining the last interval to the first makes the chain's long-run shares those of the data.
    pairs = membership.T @ np.roll(membership, -1, axis=0) / len(intervals)
    return Arrivals(pairs, *_gammas(intervals, membership))


def _mixture(intervals: FloatArray, count: int) -> tuple[float, FloatArray] | None:
    """The criterion and each interval's membership of each state, by expectation-maximisation."""
    rank = np.argsort(np.argsort(intervals, kind="stable"))
    membership = np.eye(count)[rank * count // len(intervals)]
    column, previous = intervals[:, None], -np.inf
    for _ in range(500):
        if count > 1 and membership.sum(axis=0).min() < _LEAST_SHARE:
            return None
        shapes, means = _gammas(intervals, membership)
        scaled = column * shapes / means
        joint = shapes * np.log(scaled) - scaled - scipy.special.gammaln(shapes) - np.log(column)
        joint += np.log(membership.mean(axis=0))
        each = np.logaddexp.reduce(joint, axis=1, keepdims=True)
        membership = np.exp(joint - each)
        if each.mean() - previous < 1e-6:
            break
        previous = each.mean()
    return (3 * count - 1) * np.log(len(intervals)) - 2 * each.sum(), membership


def _gammas(intervals: FloatArray, membership: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Each state's maximum-likelihood shape and mean."""
    weights = membership / membership.sum(axis=0)
    means = intervals @ weights
    spread = np.maximum(np.log(means) - np.log(intervals) @ weights, _LEAST_SPREAD)
    shapes = 0.5 / spread
    for _ in range(4):  # Newton's method in 1/shape on ln k − ψ(k) = spread (Minka 2002)
        error = np.log(shapes) - scipy.special.digamma(shapes) - spread
        trigamma = scipy.special.zeta(2, shapes)
        shapes = 1 / (1 / shapes + error / (shapes - shapes**2 * trigamma))
    return shapes, means
