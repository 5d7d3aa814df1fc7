"""Make a user's frequencies fit to integrate a signal against glitches at any time.

A sum over frequencies Δf apart can't tell a glitch from one 1/Δf later, so a glitch far from the
signal would seem to fall on it. Each band therefore counts only the glitches that come while the
signal is in that band, and its steps are divided until they tell all of those apart.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from lpfglitch.errors import InputError
from lpfglitch.lisa.bands import Band, Span, split
from lpfglitch.model.arrays import ComplexArray, FloatArray

#: The change in frequency that measures a signal's time, up to 270 years from time 0 [Hz].
NUDGE = 2.0**-34

_FAINT = 1e-4  # The share of a band's power that may come before its span, and after
_MARGIN = 0.6  # Added to each end of that span, in units of 1/Δf. A steady signal needs a half.
_RINGING = 30.0  # Cycles after which a band's window has stopped ringing
_MOST = 4_000_000  # Frequencies in a divided grid


@dataclass(frozen=True)
class Grid:
    """Rising frequencies [Hz], and how to integrate over them.

    Attributes:
        steps: From each frequency to the next [Hz], or 0 across a stretch that the user left out.
        weights: Δf throughout if the grid is even, and else the trapezoid rule's [Hz].
        period: The duration 1/Δf of data whose transform has these frequencies [s], or 0 if none.
        bands: Its overlapping parts.
    """

    frequency: FloatArray
    steps: FloatArray
    weights: FloatArray
    period: float
    bands: list[Band]

    @classmethod
    def of(cls, frequency: FloatArray) -> Self:
        """From frequencies. A long step between two regular stretches is taken as left out."""
        steps = np.diff(frequency)
        around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 2, mode="edge"), 5).T
        regular = np.isclose(around[[0, 4]], around[[1, 3]], rtol=0.05, atol=0).all(axis=0)
        steps = np.where(regular & (steps > 1.5 * around[[1, 3]].max(axis=0)), 0, steps)
        step = steps[steps > 0].mean()
        even = np.allclose(steps[steps > 0], step, rtol=1e-4, atol=0)
        weights = np.full(len(frequency), step) if even else _trapezoids(steps)
        return cls(frequency, steps, weights, even / step, list(split(frequency).values()))

    def resolving(self, onsets: FloatArray, power: FloatArray, times: FloatArray) -> Self:
        """The grid for these onsets [s], given each derivative's `arrival`, as rows."""
        parts, needs = np.ones(len(self.steps), int), {}
        for key, band in split(self.frequency).items():
            between = slice(max(band.bins.start - 1, 0), band.bins.stop)
            steps, weights = self.steps[between], power[:, band.bins]
            if not (weights.any() and steps.any()):
                continue
            when, shares = times[:, band.bins].ravel(), [_FAINT, 1 - _FAINT]
            ends = np.quantile(when, shares, weights=weights.ravel(), method="inverted_cdf")
            usual, long = np.quantile(steps[steps > 0], [0.5, 0.95])
            margin = max(_MARGIN / usual, _RINGING / band.frequency[-1])
            first, last = ends[0] - margin, ends[1] + margin
            if (near := onsets[(onsets >= first) & (onsets <= last)]).size:
                reach = max(last - near.min(), near.max() - first)
                count = 2 ** max(math.ceil(math.log2(reach * long)), 0)
                needs[key] = (first, last), count
                parts[between] = np.maximum(parts[between], count * (steps > 0))
        if parts.sum() > max(_MOST, 2 * len(parts)):
            raise InputError(
                f"it would take {parts.sum():,} frequencies to follow the signal past all these "
                "glitches. End the signal with the observation, or narrow the band."
            )
        return self._divided(parts, needs)

    def _divided(self, parts: NDArray[np.int_], needs: dict[int, tuple[Span, int]]) -> Self:
        """Each step in so many parts. A band keeps to one count, as a change of step would ring."""
        starts = np.r_[0, parts.cumsum()]
        place = np.interp(np.arange(starts[-1] + 1), starts, np.arange(len(starts)))
        frequency = np.interp(place, np.arange(len(starts)), self.frequency)
        steps = np.repeat(self.steps / parts, parts)
        # What the user's grid gives each of its own points, beyond the trapezoid rule
        ends = np.zeros(len(frequency))
        ends[starts] = self.weights - _trapezoids(self.steps)
        weights, bands = _trapezoids(steps) + ends, []
        for key, band in split(frequency).items():
            if key in needs:
                span, count = needs[key]
                here = place[band.bins]
                sides = np.r_[0, self.steps, 0][[np.ceil(here).astype(int), here.astype(int) + 1]]
                own = (here * count % 1 == 0) * sides.mean(axis=0) / count + ends[band.bins]
                share = np.divide(own, weights[band.bins], out=0 * own, where=own > 0)
                bands.append(replace(band, window=band.window * share, span=span))
        return type(self)(frequency, steps, weights, 0.0, bands)


def _trapezoids(steps: FloatArray) -> FloatArray:
    return np.convolve(steps, [0.5, 0.5])


def arrival(signal: ComplexArray, nudged: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """Each frequency's share of the power, and its time [s], from spectra `NUDGE` apart."""
    cross = (signal.conj() * nudged).sum(axis=0)
    return np.abs(cross) / (np.abs(cross).sum() or 1), -np.angle(cross) / (2 * np.pi * NUDGE)
