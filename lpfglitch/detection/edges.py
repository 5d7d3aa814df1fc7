"""What the unseen past leaves at the start of each piece of data.

The whitening filter rings with whatever lay in a gap, and a glitch that began there goes on
decaying. Both are sums of decaying exponentials from the edge, whose sizes are unknowns.
"""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lpfglitch.detection.robust import sigma_of
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import AtGaps, Extent, Tails
from lpfglitch.model.arrays import FloatArray


class Tail(NamedTuple):
    """What began in a gap: the longest `decay` that its edge needs [s], and its SNR.

    `beta` is the damping time [s] that describes its own samples best.
    """

    decay: float
    snr: float
    beta: float = 0.0


class Edges:
    """The unknowns at a segment's edges.

    Attributes:
        times: Where the mask of each piece begins [s].
        spans: The samples under that mask.
        usual: The longest decay time of an edge without a tail [s].
        decays: For each piece, the decay times [s].
        reaches: For each piece, the time in which a fit allows for them [s].
        bases: For each piece, orthonormal columns that span those decays.
    """

    def __init__(self, segment: Segment, knee_time: float, tails: Mapping[float, Tail]) -> None:
        """`tails` are those that were seen, by the time of their edge."""
        self._rate, self._mask, margin = segment.rate, segment.mask, segment.margin
        self._drift = np.r_[segment.trends, segment.jumps] if len(segment.jumps) else segment.trends
        self.times, self.spans = segment.edges, segment.pieces + np.array([1, -1]) * segment.ramp
        self.usual = max(min(knee_time, AtGaps.LONGEST_DECAY * margin), margin)
        self.decays, self.bases, self._tails = [], [], {}
        for time, (first, stop) in zip(self.times, segment.pieces, strict=True):
            # A loud tail needs closer decays.
            longest, ratio = (
                (max(tails[time].decay, self.usual), Tails.DECAY_RATIO)
                if time in tails
                else (self.usual, 2)
            )
            shortest = margin / 2
            decays = shortest * ratio ** np.arange(math.log(longest / shortest, ratio) + 0.5)
            samples = tuple(decays * segment.rate)
            self.decays.append(decays)
            length = min(int(Extent.WHOLE * samples[-1]), stop - first - 2 * segment.ramp)
            self.bases.append(_basis(samples, length))
            if time in tails:
                basis = _laguerre((tails[time].beta or margin) * segment.rate, stop - first)
                self._tails[time] = slice(first, first + len(basis)), basis
        self.reaches = AtGaps.REACH * np.array([x[-1] for x in self.decays])
        self._parts = [
            slice(first, first + len(x))
            for (first, _), x in zip(self.spans, self.bases, strict=True)
        ]
        self._overlaps = self._coefficients(self._drift)
        # The drift is fitted with the edges' unknowns eliminated.
        self._gram = (1 + 1e-9) * np.eye(len(self._drift)) - sum(x @ x.T for x in self._overlaps)

    def _coefficients(self, rows: FloatArray) -> list[FloatArray]:
        return [rows[:, x] @ basis for x, basis in zip(self._parts, self.bases, strict=True)]

    def subtract_tails(self, values: FloatArray) -> None:
        """Take any tails out of samples that are not whitened, in place.

        The bridge and the whitening filter would spread a thousandth of them far and wide.
        """
        for part, basis in self._tails.values():
            sizes = values[:, part] @ basis
            # Ever higher orders are taken for as long as some stand out. The rest fit only noise.
            least = Tails.STANDS_OUT * sigma_of(values[:, part] - sizes @ basis.T)
            count = np.flatnonzero(np.r_[True, np.abs(sizes).max(axis=0) > least])[-1]
            values[:, part] -= sizes[:, :count] @ basis[:, :count].T

    def remove(self, white: FloatArray) -> list[FloatArray]:
        """Take the unknowns and the drift out of whitened channels, and mask them, all in place.

        Returns the values of each edge's unknowns.
        """
        white *= self._mask
        shared = np.hstack(self._overlaps) @ np.hstack(self._coefficients(white)).T
        drift = np.linalg.solve(self._gram, self._drift @ white.T - shared)
        white -= drift.T @ self._drift * self._mask
        taken = self._coefficients(white)
        for part, values, basis in zip(self._parts, taken, self.bases, strict=True):
            white[:, part] -= values @ basis.T
        return taken

    def tails(self, taken: list[FloatArray]) -> Iterator[tuple[float, float, float]]:
        """The start, stop [s] and SNR of what `remove` took. It ends where it is like the noise."""
        for k, (start, overlap) in enumerate(zip(self.times, self._overlaps, strict=True)):
            # In TDI's third, quiet channel even a bridge over plain noise rings with an SNR of 20.
            values = taken[k][:2]
            left = np.cumsum(((values @ self.bases[k].T) ** 2).sum(axis=0)[::-1])
            length = np.count_nonzero(left > 2 * values.size) / self._rate
            if start in self._tails:  # Beyond this, only the whitening filter rings with it.
                length = min(length, Tails.SPAN * self.decays[k][-1])
            # In short pieces, the drift and the other edges could do much of this one's work.
            shared = overlap @ values.T
            spare = np.vdot(shared, np.linalg.solve(self._gram + overlap @ overlap.T, shared))
            # A kick shows in one mixture of the channels. A wave has as much again in the other.
            spare += 2 * np.linalg.eigvalsh(values @ values.T)[:-1].sum()
            yield start, start + length, math.sqrt(max(left[-1] - spare, 0))


@lru_cache(maxsize=8)
def _basis(decays: tuple[float, ...], length: int) -> FloatArray:
    """Orthonormal columns that span exponentials of these decay times, all in samples."""
    columns, sizes, _ = np.linalg.svd(np.exp(-np.arange(length)[:, None] / decays), False)
    return columns[:, sizes > 1e-9 * sizes[0]]


def damping_time(values: FloatArray, longest: float) -> float:
    """That of the shapelet's tail which best describes the start of these channels, in samples."""
    steps = math.log(min(longest, values.shape[1]), Tails.DECAY_RATIO)
    betas = Tails.DECAY_RATIO ** np.arange(1, steps + 0.5)
    bases = (_laguerre(beta, values.shape[1])[:, :3] for beta in betas)
    return float(betas[np.argmax([np.sum((values[:, : len(x)] @ x) ** 2) for x in bases])])


@lru_cache(maxsize=4)
def _laguerre(beta: float, most: int) -> FloatArray:
    """Orthonormal columns for a polynomial times a decay of `beta` samples, in `most` samples.

    Two of them hold a shapelet's tail, and the rest allow for an error in β. A sum of unlike decays
    would fit it as well, but with slow terms that nearly cancel, and that whitening makes loud.
    """
    x = np.arange(min(int(3 * Extent.WHOLE * beta), most))[:, None] / beta
    return np.linalg.qr(np.exp(-x) * x ** np.arange(Tails.ORDERS))[0]
