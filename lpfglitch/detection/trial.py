"""Try one peak of a scan: as glitches, as samples that are no measurement, or as neither."""

import math
import weakref
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from lpfglitch.detection import comparison, fitting, grouping, quality
from lpfglitch.detection.crowds import Window, take_crowd
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.fills import REACH, smooth_by_chance
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.switches import Sides
from lpfglitch.detection.tuning import Crowds, Extent, Fills, Kicks, Models, Steps, Tails, Verdicts
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.series import Series


@dataclass(frozen=True)
class Outcome:
    """What became of a peak: it was `taken`, or it marks an `excess`.

    A `loud` excess is no glitch's misfit. A `missing` one holds no measurement.
    """

    taken: bool = False
    excess: Disturbance | None = None
    loud: bool = False
    missing: bool = False


def is_brief(residual: Residual, beta: float) -> bool:
    """Whether an excess of this damping time [s] could hide a brief glitch. No slow one can."""
    return bool(2 * beta < Models.NEIGHBOURHOOD * residual.bank.correlation_times[0])


def _reach(residual: Residual, beta: float) -> float:
    """The time to each side of a peak in which its explanation may grow [s]."""
    return float(2 * beta + Models.NEIGHBOURHOOD * residual.bank.correlation_times[0])


class Trial:
    """Tries peaks, and changes a `Subtraction` where they are glitches."""

    def __init__(self, found: Subtraction, series: Series | None) -> None:
        self._series = series
        self._found: Subtraction = weakref.proxy(found)  # A cycle would keep its arrays alive.

    def __call__(self, peak: Components) -> Outcome:
        """Fit a component at a peak, with its neighbours. A peak's amplitude is its SNR."""
        found, residual, polish = self._found, self._found.residual, self._found.settings.polish
        # A long glitch raises the noise that it is measured in, but by less than twice.
        hope = (1 if found.spent else 2) * abs(peak.amplitude[0]) / Steps.TRIGGER
        if not found.may_count(peak, hope):
            return Outcome()
        members = grouping.neighbours(peak, found.glitches, residual.segment.band)
        members = members[: Models.MAX_JOINT - 1 if polish and not found.spent else 0]
        old, penalty = found.glitches[members], found.threshold**2
        stretch = Stretch(residual, old.join(peak))
        # A peak that an earlier subtraction has taken with it is not worth a fit.
        if fitting.gain(stretch, stretch.data, peak) < Steps.STALE**2 * penalty:
            return Outcome()
        before = stretch.model(old)
        target = stretch.data + before
        fit = fitting.polish(stretch, target, old.join(peak), tolerance=found.tolerance)
        fit = comparison.with_best_sources(stretch, target, fit, found.usual, len(old))
        if not polish:
            fit = fitting.snap(stretch, target, fit.glitches, residual.segment.fs)
        elif len(old):
            fit = comparison.pruned(stretch, target, fit, Steps.TRIGGER**2 * penalty)
        gain = float(stretch.data @ stretch.data) - fit.cost
        added = len(fit.glitches) - len(old)
        if gain < penalty * max(added, Steps.REFIT):
            return Outcome()
        allowed = penalty / 2 + Models.LEFT * gain
        clean = not polish or comparison.leaves_noise(stretch, target, fit, allowed)
        # In TDI a slow template, however well it fits, may be what holes leave of a briefer glitch.
        slow = polish and len(residual.white) > 1 and peak.beta[0] > residual.segment.margin
        if slow and (missing := self._holes_under(peak, loud=False)):
            return missing
        if clean:
            return self._take(peak, stretch, members, before, fit)
        onset = peak.tau[0]
        if self._series and smooth_by_chance(self._series, onset) < Fills.SURE:
            return self._gap(peak, *onset + REACH / self._series.fs * np.array([-1, 1]))
        if stretch.at_edge and self._take_longer(peak, members, gain):
            return Outcome(taken=True)
        loud = gain > max(Kicks.LOUD * penalty, (fit.cost - stretch.freedom) / Kicks.MISFIT)
        if missing := self._holes_under(peak, loud=loud):
            return missing
        window = cache(partial(Window.around, found, peak))
        # So many kicks can also fit a few glitches on different arms.
        if (missing := self._kicks_under(peak, stretch, target, fit)) and not window().plain:
            return missing
        return self._compare(peak, members, fit.glitches, window)

    def _take(
        self, peak: Components, stretch: Stretch, members: IntArray, before: FloatArray, fit: Fit
    ) -> Outcome:
        """Subtract a peak's fit. If that does not work out, the peak is excess power."""
        taken = self._found.take(stretch, members, before, fit)
        return Outcome(taken=True) if taken else self._refusal(peak)

    def _take_longer(self, peak: Components, members: IntArray, gain: float) -> bool:
        """Take a far longer glitch at a peak, if it lowers χ² by more than the `gain` of a fit.

        An edge's unknowns take most of a slow glitch, so the scan sees only its sharp onset.
        """
        found, residual, old = self._found, self._found.residual, self._found.glitches[members]
        betas = np.minimum(peak.beta * Tails.LONGER, residual.bank.betas[-1])
        starts = Components.of(peak.tau + peak.beta, betas, 1, peak.source[0])
        stretch = Stretch(residual, old.join(peak, starts))
        target = stretch.data + (before := stretch.model(old))
        fits = (fitting.polish(stretch, target, old.join(starts[k])) for k in range(len(starts)))
        fit = min(fits, key=lambda each: each.cost)
        fit = comparison.with_best_sources(stretch, target, fit, found.usual, len(old))
        better = stretch.data @ stretch.data - fit.cost > gain + found.threshold**2
        better = better and fit.glitches.beta[-1] > 2 * peak.beta[0]
        return bool(better and found.take(stretch, members, before, fit))

    def _holes_under(self, peak: Components, *, loud: bool) -> Outcome | None:
        """The cut of a run of holes that may hide the onset of a peak.

        So is any under a `loud` one, as holes are solved for only to a part in 1,000.
        """
        segment, ((tau, beta, _, _),) = self._found.residual.segment, peak
        runs, (start, stop) = segment.hole_runs, (tau - beta, tau + 2 * beta * loud)
        runs = runs[(runs[:, 1] > start - segment.margin) & (runs[:, 0] < stop + segment.margin)]
        return self._gap(peak, *runs[0]) if len(runs) else None

    def _kicks_under(
        self, peak: Components, stretch: Stretch, target: FloatArray, fit: Fit
    ) -> Outcome | None:
        """The cut of wrong samples under a peak, such as a brief fill that was filtered afterwards.

        TDI's third channel has about a third of what a `fit` of glitches leaves of them. Other
        glitches put a fifth there at most, and waves none. Kicks must then fit far better.
        """
        misfit = target - (model := fit.model)
        excess = float(misfit @ misfit) - stretch.freedom
        third = 2 * np.sum(np.abs(stretch.spectrum(misfit)[2:]) ** 2) - stretch.freedom / 3
        least = self._found.threshold**2 * (Kicks.LOUD if stretch.has_unknowns else Models.TELLING)
        # A glitch that explains nearly all is one. An error of the arms leaves the rest there.
        least = max(least, Models.UNEXPLAINED * float(model @ model))
        if third < max(Kicks.THIRD_CHANNEL * excess, least):
            return None
        # The whitening filter rings on after them, but only slowly.
        rough = np.cumsum((np.diff(stretch.samples(target), 2) ** 2).sum(axis=0))
        middle = stretch.times(len(rough) + 2)[np.argmax(rough > rough[-1] / 2)]
        reach = Extent.RESOLUTION / self._found.residual.segment.band
        times = middle + np.linspace(-reach, reach, Kicks.COUNT)
        left = stretch.without_kicks(target, times) - stretch.freedom
        return self._gap(peak, times[0], times[-1]) if left < Kicks.LEAVE * excess else None

    def _gap(self, peak: Components, start: float, stop: float) -> Outcome:
        """The outcome that a peak is due to a span of time [s] that holds no measurement."""
        margin, snr = self._found.residual.segment.margin, abs(peak.amplitude[0])
        test = snr, self._found.false_alarm(peak, snr), math.nan
        row = Disturbance(start - margin, stop + margin, *test, kind="unmeasured")
        return Outcome(excess=row, missing=True)

    def _compare(
        self, peak: Components, members: IntArray, first: Components, resolved: Callable[[], Window]
    ) -> Outcome:
        """Take the best explanation of a peak's neighbourhood, unless that is excess variance."""
        found, residual, snr = self._found, self._found.residual, abs(peak.amplitude[0])
        ((tau, beta, _, source),), old, bank = peak, found.glitches[members], residual.bank
        time = np.interp(beta, bank.betas, bank.correlation_times)
        chance, penalty = found.false_alarm(peak, snr), found.threshold**2
        faint = Disturbance(tau - time, tau + 2 * time, snr, chance, math.nan, beta, "lasting")
        if not found.may_count(peak, snr):
            return Outcome(excess=faint)
        # Room for briefer and for longer components, on both sides.
        reach = _reach(residual, beta) * np.array([-1, 0, 1])
        room = Components.of(tau + reach, beta * np.array([0.2, 2, 0.2]), 1, source)
        starts = [first]
        # A wave's kink would take any number of shapelets, and is no crowd.
        sides = Sides(residual, residual.plain, first[-1:], time)
        kink = len(first) and sides.switched_wave() > snr**2
        telling = snr > Crowds.FAINTEST * found.threshold
        if found.effort < Steps.OVERTIME and is_brief(residual, beta) and telling and not kink:
            if (window := resolved()).is_crowd:
                take_crowd(found, window)
                return Outcome(taken=True)
            there, new = window.members, window.glitches
            starts = [
                first.join(found.glitches[np.setdiff1d(there, members)]),
                new.join(found.glitches[np.setdiff1d(members, there)]),
            ]
            old = found.glitches[members := np.union1d(members, there)]
        stretch = Stretch(residual, old.join(room, *starts))
        stretch.effort += kink or found.effort > (Steps.OVERTIME if len(starts) > 1 else 1)
        before = stretch.model(old)
        target = stretch.data + before
        known = fitting.amplitudes(stretch, target, old)
        fits = [fitting.polish(stretch, target, x, tolerance=found.tolerance) for x in starts]
        if 0 < len(fits[-1].glitches) <= Models.MAX_JOINT:
            fits += comparison.grown(stretch, target, fits[0], found.usual, penalty)
        others = found.others if inside(tau, residual.segment.searched) else []
        fit = comparison.best_explanation(stretch, target, known, fits, others, penalty)

        if fit is not known and len(fit.glitches):
            return self._take(peak, stretch, members, before, fit)
        near = inside(found.glitches.tau, np.array([stretch.origin, tau + reach[2]]))
        louder = Models.OWN_MISFIT if fit is known and len(old) else Models.NEAR_MISFIT
        if np.linalg.norm(stretch.model(found.glitches[near])) > louder * snr:
            return Outcome(excess=replace(faint, kind="transient"))
        return self._refusal(peak)

    def _refusal(self, peak: Components) -> Outcome:
        """The outcome that a peak is excess power."""
        residual, ((_, beta, snr, _),) = self._found.residual, peak
        bank, chance = residual.bank, self._found.false_alarm(peak, snr := abs(snr))
        begin, end, chi2 = quality.excess_around(residual, peak)
        brief = is_brief(residual, beta) and end - begin < Models.BRIEF * bank.correlation_times[0]
        kind = "transient" if brief and chi2 > Verdicts.EXCESS else "lasting"
        begin = max(begin, residual.segment.origin)
        return Outcome(excess=Disturbance(begin, end, snr, chance, chi2, beta, kind), loud=True)
