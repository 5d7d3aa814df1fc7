"""Try one peak of a scan: as a glitch, as the tail of one that began in a gap, or as neither."""

import math
import weakref
from dataclasses import dataclass, replace

import numpy as np

from lpfglitch.detection import candidates, comparison, fitting, grouping, quality
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.quality import Disturbance
from lpfglitch.detection.stretch import ERROR, Stretch
from lpfglitch.detection.subtraction import TRIGGER, Subtraction
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import IntArray
from lpfglitch.model.components import Components

_NEIGHBOURHOOD = 16  # correlation times to each side of a peak, in which its explanation may grow
_LEFT = 0.1  # of the excess power, at most, by a fit that nearly explains it
_REVISITS = 3  # of one place, after which only such a fit is taken
# How much louder than an excess a glitch must be, for that to be its misfit: if it was fitted with
# it, and if it only lies nearby.
_OWN, _NEARBY = 3, 30


@dataclass(frozen=True)
class Outcome:
    """What became of a peak: it was `taken`, an edge took its `tail`, or it marks an `excess`.

    A `brief` excess can be cut out of the data.
    """

    taken: bool = False
    tail: bool = False
    excess: Disturbance | None = None
    brief: bool = False


def is_brief(residual: Residual, beta: float) -> bool:
    """Whether an excess of this damping time [s] could hide a brief glitch. No slow one can."""
    return bool(2 * beta < _NEIGHBOURHOOD * residual.bank.correlation_times[0])


class Trial:
    """Tries peaks, and changes a `Subtraction` where they are glitches."""

    def __init__(self, found: Subtraction) -> None:
        self._found: Subtraction = weakref.proxy(found)  # A cycle would keep its arrays alive.
        self._compared: list[tuple[float, float]] = []

    def __call__(self, peak: Components) -> Outcome:
        """Fit a component at a peak, with its neighbours. A peak's amplitude is its SNR."""
        found, residual, polish = self._found, self._found.residual, self._found.settings.polish
        # A long glitch raises the noise that it is measured in, but by less than twice.
        hope = (1 if found.spent else 2) * abs(peak.amplitude[0]) / TRIGGER
        if not found.may_count(peak, hope):
            return Outcome()
        members = self._neighbours(peak)
        old, penalty = found.glitches[members], found.threshold**2
        guesses = peak.join(candidates.tails(residual.segment, peak)) if polish else peak
        stretch = Stretch(residual, old.join(guesses))
        # A peak that an earlier subtraction has taken with it is not worth a fit.
        if fitting.gain(stretch, stretch.data, peak) < 0.75**2 * penalty:
            return Outcome()
        before = stretch.model(old)
        target = stretch.data + before
        starts = (old.join(guesses[k]) for k in range(len(guesses)))
        fits = (fitting.polish(stretch, target, x, tolerance=found.tolerance) for x in starts)
        fit = min(fits, key=lambda each: each.cost)
        fit = comparison.with_best_sources(stretch, target, fit, found.usual, len(old))
        if not polish:
            fit = fitting.snap(stretch, target, fit.glitches, residual.segment.fs)
        elif len(old):
            fit = comparison.pruned(stretch, target, fit, TRIGGER**2 * penalty)
        gain = float(stretch.data @ stretch.data) - fit.cost
        added = len(fit.glitches) - len(old)
        if gain < penalty * max(added, 0.25):
            return Outcome()
        allowed = penalty / 2 + ERROR**2 * gain / 4
        clean = not polish or comparison.leaves_noise(stretch, target, fit, allowed)
        if polish and added > 0 and self._is_tail(fit.glitches[-1], clean=clean):
            return Outcome(tail=True)
        if not clean:
            return self._compare(peak, members, fit.glitches)
        found.take(stretch, members, before, fit)
        return Outcome(taken=True)

    def _neighbours(self, peak: Components) -> IntArray:
        """The components that must be fitted again with a new one."""
        found = self._found
        linked = grouping.coupled(peak, found.glitches, found.residual.segment.band)[0]
        members = np.flatnonzero(linked & (found.settings.polish and not found.spent))
        nearest = np.argsort(np.abs(found.glitches.tau[members] - peak.tau))
        return members[nearest[: comparison.MAX_JOINT - 1]]

    def _is_tail(self, glitch: Components, *, clean: bool) -> bool:
        """Whether a component began in a gap, and the next edge has taken it over.

        A `clean` fit stands if the gap is far shorter than it.
        """
        residual, ((tau, beta, _, _),) = self._found.residual, glitch
        searched, edges = residual.segment.searched, residual.edges
        after = int(np.searchsorted(searched[:, 0], tau - 0.1 * beta))
        if after == len(searched) or (clean and candidates.onset_was_seen(tau, beta, searched)):
            return False
        # An onset in the inner margins is in the data, and only a component can fit it.
        start = searched[after - 1, 1] + residual.segment.margin if after else -np.inf
        if not start <= tau <= edges.times[after] + 0.1 * beta:
            return False
        return residual.allow_tail(edges.times[after], 4 * max(beta, edges.usual))

    def _compare(self, peak: Components, members: IntArray, first: Components) -> Outcome:
        """Take the best explanation of a peak's neighbourhood, unless that is excess variance."""
        found, residual, snr = self._found, self._found.residual, abs(peak.amplitude[0])
        ((tau, beta, _, source),), old, bank = peak, found.glitches[members], residual.bank
        time = np.interp(beta, bank.betas, bank.correlation_times)
        chance, penalty = found.false_alarm(peak, snr), found.threshold**2
        faint = Disturbance(tau - time, tau + 2 * time, snr, chance, math.nan, beta, "lasting")
        if not found.may_count(peak, snr):
            return Outcome(excess=faint)
        # Room for briefer and for longer components, on both sides.
        reach = (2 * beta + _NEIGHBOURHOOD * bank.correlation_times[0]) * np.array([-1, 0, 1])
        room = Components.of(tau + reach, beta * np.array([0.2, 2, 0.2]), 1, source)
        stretch = Stretch(residual, old.join(first, room))
        stretch.effort += found.spent
        before = stretch.model(old)
        target = stretch.data + before
        known = fitting.amplitudes(stretch, target, old)
        start = fitting.polish(stretch, target, first, tolerance=found.tolerance)
        others = found.others if inside(tau, residual.segment.searched) else []
        fit = comparison.best_explanation(
            stretch, target, known, start, found.usual, others, penalty
        )

        if len(fit.glitches) > len(old):
            slowest = fit.glitches[int(np.argmax(fit.glitches.beta))]
            if self._is_tail(slowest, clean=False):
                return Outcome(tail=True)

        # Beside a gap the model is less exact, and shapelets would patch its errors for ever.
        visits = sum(low < tau + 2 * beta and tau < high for low, high in self._compared)
        self._compared.append((tau - time, tau + 2 * beta + time))
        wary = stretch.has_unknowns or visits >= _REVISITS
        nearly = fit.cost - len(target) < _LEFT * (known.cost - len(target)) + penalty
        if fit is not known and len(fit.glitches) and (nearly or not wary):
            found.take(stretch, members, before, fit)
            return Outcome(taken=True)
        near = inside(found.glitches.tau, np.array([stretch.origin, tau + reach[2]]))
        louder = _OWN if fit is known and len(old) else _NEARBY
        if np.linalg.norm(stretch.model(found.glitches[near])) > louder * snr:
            return Outcome(excess=replace(faint, kind="transient"))
        # In a loud wave that never ends, a cut would only move the edge at which it splatters.
        near_edge = (
            np.abs(residual.segment.searched - tau).min()
            < _NEIGHBOURHOOD * bank.correlation_times[0]
        )
        if near_edge and residual.variance.gain(bank.noise.frequency).min() < 0.01:
            return Outcome(excess=faint)
        begin, end, chi2 = quality.excess_around(residual, residual.white, peak)
        brief = is_brief(residual, beta) and chi2 > quality.EXCESS
        begin, kind = max(begin, residual.segment.origin), "transient" if brief else "lasting"
        return Outcome(excess=Disturbance(begin, end, snr, chance, chi2, beta, kind), brief=brief)
