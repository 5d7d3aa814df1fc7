"""The components that are out of a segment's residual, and the refits that keep them right."""

import math
from collections import Counter

import numpy as np

from lpfglitch.detection import comparison, fitting, grouping
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.pixels import Region
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.settings import DEFAULT_FALSE_ALARM, Settings
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.threshold import count_all_trials
from lpfglitch.detection.tuning import Extent, Map, Models, Steps
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

_SETTLED = 0.05  # SNR of the largest change in a refit, below which refitting stops
_STEADY = 0.2  # change of the noise's ln PSD, below which fits elsewhere wait for the last refit
_SWEEPS = 12  # of refits, at most, as a guard against cycles
_TURNS = 8  # between loud pixels and the fits under them, at most. Four are usual.
_ALTERNATIONS = 3  # between the noise estimate and the longest fits, at most


class Subtraction:
    """Components, the residual that they leave, and the threshold in its noise.

    Attributes:
        glitches: The components.
        threshold: The SNR that a component must add, at most the one that was `asked` for.
        tolerance: The gain in χ² at which a fit ends.
    """

    def __init__(self, residual: Residual, settings: Settings) -> None:
        self.residual, self.settings = residual, settings
        self.glitches, self.tolerance = Components.of(), fitting.TOLERANCE
        self.set_threshold()

    @property
    def usual(self) -> list[Source]:
        """The sources that are scanned for."""
        return [bank.source for bank in self.residual.banks]

    @property
    def others(self) -> list[Source]:
        """The sources that are tried beside them."""
        known, usual = self.residual.segment.instrument.sources.values(), self.usual
        # A step reddens the noise estimate, in which a scan takes it for long forces.
        return [x for x in known if x not in usual or (x.order < 0 and len(usual) > 1)]

    @property
    def spent(self) -> bool:
        """Whether fits have used up their effort. From then on only plain glitches are fitted."""
        return self.effort > 1

    @property
    def effort(self) -> float:
        """The part of the segment's allowance that fits have used."""
        segment = self.residual.segment
        size = max(len(segment.values) * segment.band * segment.duration / Steps.SEGMENT_SAMPLES, 1)
        allowance = Steps.SEGMENT_EFFORT + Steps.COMPONENT_EFFORT * len(self.glitches)
        return self.residual.effort / (allowance * size)

    def set_threshold(self) -> None:
        """Count the trials in the present noise estimate."""
        residual, settings = self.residual, self.settings
        self._trials = count_all_trials(residual.banks, residual.segment.duration)
        self.trials = self._trials[residual.bank.source]
        self.threshold = settings.threshold or self.trials.threshold(settings.false_alarm or 0)
        self.asked = self.threshold
        # An event of several components may pass a high threshold that none of them reaches.
        if settings.polish and settings.false_alarm != DEFAULT_FALSE_ALARM:
            self.threshold = min(self.asked, self.trials.threshold(DEFAULT_FALSE_ALARM))

    def false_alarm(self, template: Components, snr: float, doubt: float = 0.0) -> float:
        """The chance that noise gives a template this SNR, with the errors of the noise model.

        `doubt` is a further relative error of the noise's amplitude.
        """
        trials = self._trials.get(template.source[0], self.trials)
        error = math.hypot(self.residual.local_noise(template).error, doubt)
        return float(trials.false_alarm(snr, template.beta[0], error))

    def passes(self, template: Components, snr: float) -> bool:
        """Whether a template of this SNR would be reported."""
        return self.settings.passes(snr, self.false_alarm(template, snr))

    def may_count(self, template: Components, snr: float) -> bool:
        """Whether a template of this SNR may be a component of an event that is reported."""
        return self.passes(template, snr * self.asked / self.threshold)

    def events(self) -> list[IntArray]:
        """The components of each event."""
        band = self.residual.segment.band
        return grouping.events(self.glitches, grouping=self.settings.grouping, band=band)

    def take(self, stretch: Stretch, members: IntArray, before: FloatArray, fit: Fit) -> bool:
        """Subtract a fit in place of some components, whose model in the stretch was `before`."""
        if done := stretch.subtract(fit.glitches.join(-self.glitches[members]), fit.model - before):
            self.glitches = self.glitches.without(members).join(fit.glitches)
        return done

    def put_back(self, members: IntArray) -> None:
        """Return some components to the residual."""
        self.residual.subtract(-self.glitches[members])
        self.glitches = self.glitches.without(members)

    def region(self, parts: Components) -> Region:
        """The time and the band in which some templates have their SNR."""
        bank = self.residual.bank
        time, low, high = (
            np.interp(parts.beta, bank.betas, x)
            for x in (bank.correlation_times, bank.bands(Map.OUTSIDE), bank.bands(1 - Map.OUTSIDE))
        )
        stop = (parts.tau + 2 * np.minimum(parts.beta, time) + 2 * time).max()
        return Region((parts.tau - time).min(), stop, low.min(), high.max())

    def weigh_down(self, regions: list[Region]) -> None:
        """Take the loud pixels in these regions for noise. They and the fits there go in turn."""
        self.residual.regions += regions
        for _ in range(_TURNS if regions else 0):
            self.residual.remap()
            ends, glitches = union(np.array(regions)[:, :2]).ravel(), self.glitches
            spans = glitches.tau + np.outer([0, Extent.BULK], glitches.beta)
            first, last = np.searchsorted(ends, spans)
            if self.refit(glitches[(first % 2 == 1) | (first < last)], sweeps=1, prune=True) < 1:
                break

    def settle(self, settled: Components) -> None:
        """Reconcile new components and the noise estimate with those that were `settled`."""
        # A needless refit would whiten, and so hide from the lines' fits that the data changed.
        if len(new := _changed(self.glitches, settled)):
            self.refit(new, sweeps=2, lone=False)
        if self.settings.sources is None:
            self._scan_for_common_sources()
        steady = self.residual.update_noise() < _STEADY and not self.residual.variance
        self.set_threshold()
        if not self.spent:
            self._change_sources(_changed(self.glitches, settled))
        self.refit(_changed(self.glitches, settled) if steady else None, sweeps=2, prune=True)

    def finish(self) -> None:
        """Fit everything closely, and give each event its simplest explanation."""
        self.tolerance = fitting.TOLERANCE
        # A long glitch's fit and the noise estimate each depend on the other.
        long = self._uncertain(self.glitches)
        for _ in range(_ALTERNATIONS):
            if not (len(long) and self.residual.converge(self.glitches.beta.max())):
                break
            before = self.glitches
            self.refit(long, sweeps=1)
            long = self._uncertain(_changed(self.glitches, before))
        self.set_threshold()
        self.refit(prune=True, rivals=True)
        self._change_sources(self.glitches)

    def _scan_for_common_sources(self) -> None:
        """A source that has explained several events has fainter ones, which others fit badly."""
        sources = [
            x for members in self.events() for x in dict.fromkeys(self.glitches.source[members])
        ]
        for source, count in Counter(sources).items():
            if count >= Steps.COMMON and source not in self.usual:
                self.residual.scan_for(source)

    def _change_sources(self, new: Components) -> None:
        """Try the other sources for each event of several shapelets that has one of these."""
        if self.settings.polish and self.effort < Steps.OVERTIME and len(before := self.glitches):
            events = [before[x] for x in self.events()]
            tried = (self._simplest(x) if np.isin(x.tau, new.tau).any() else x for x in events)
            self.glitches = Components.of().join(*tried)
            self.refit(_changed(self.glitches, before), sweeps=2)

    def _simplest(self, old: Components) -> Components:
        """An event's components, or those of another source if that does better."""
        unusual = not set(old.source) <= set(self.usual)
        if len(old) == 1 and not unusual:
            return old
        # Another source may have been chosen in a poorer estimate of the noise.
        room = Components.of(old.tau, Models.STEP_LENGTH * old.beta, 1, self.usual[0])
        stretch = Stretch(self.residual, old.join(room) if unusual else old)
        best = fit = Fit(old, stretch.model(old), float(stretch.data @ stretch.data))
        target, penalty = stretch.data + fit.model, self.threshold**2
        # So may two of LISA's arms, whose sum is much like a kick on the third.
        if unusual or len(set(old.source)) > 1:
            best = comparison.with_one_usual(stretch, target, fit, self.usual, penalty)
        if (
            best is fit
            and len(old) > 1
            and self.others
            and inside(old.tau, self.residual.segment.searched).all()
        ):
            best = comparison.with_other_sources(stretch, target, fit, self.others, penalty)
        if best is fit or not stretch.subtract(best.glitches.join(-old), best.model - fit.model):
            return old
        return best.glitches

    def _uncertain(self, glitches: Components) -> Components:
        """Those so long that their SNR depends on the noise estimate, but for hopeless ones."""
        bank, trials = self.residual.bank, self.trials
        long = glitches[np.interp(glitches.beta, trials.betas, trials.scatter) > Steps.UNCERTAIN]
        snrs = np.abs(long.amplitude) * np.interp(long.beta, bank.betas, bank.sensitivity)
        return long[[k for k, snr in enumerate(snrs) if self.passes(long[k], Steps.HOPE * snr)]]

    def refit(
        self,
        moved: Components | None = None,
        *,
        sweeps: int = _SWEEPS,
        lone: bool = True,
        prune: bool = False,
        rivals: bool = False,
    ) -> float:
        """Fit again the sets of coupled components near any that `moved`, by default all of them.

        Each sweep goes on from those that the last one moved. The first may also `prune`
        components, and try the `rivals` of their sources. Returns the SNR of the largest change.
        """
        moved, largest = self.glitches if moved is None else moved, 0.0
        for sweep in range(sweeps):
            if not (self.settings.polish and len(moved)):
                break
            self.residual.whiten(math.sqrt(self.tolerance))
            delay = np.abs(self.glitches.tau[:, None] - moved.tau)
            lengths = self.glitches.beta[:, None] + moved.beta + self.residual.knee_time
            near = np.count_nonzero(delay < Extent.WHOLE * lengths, axis=1)
            fits = [
                self._refitted(self.glitches[x], prune and not sweep, rivals and not sweep)
                if near[x].any() and (lone or len(x) > 1)
                else (self.glitches[x], 0.0)
                for x in self._joint_sets(sweep)
            ]
            largest = max([largest, *(change for _, change in fits)])
            before, self.glitches = self.glitches, Components.of().join(*(x for x, _ in fits))
            moved = Components.of().join(*(x for x, change in fits if change >= 10 * _SETTLED))
            moved = moved if len(before) == len(self.glitches) else _changed(before, self.glitches)
        self.residual.whiten(math.sqrt(self.tolerance))
        return largest

    def _refitted(self, old: Components, prune: bool, rivals: bool) -> tuple[Components, float]:
        """One set after a new fit, which the residual follows, and the SNR of the change."""
        if len(old) > 1 and self.effort > (Steps.OVERTIME if rivals else 1):
            return old, 0.0
        stretch = Stretch(self.residual, old)
        before = stretch.model(old)
        target = stretch.data + before
        fit = fitting.polish(stretch, target, old, tolerance=self.tolerance)
        if rivals or (prune and len(old) > 1):
            fit = comparison.with_best_sources(stretch, target, fit, self.usual)
        if prune or len(old) == 1:
            least = (Steps.TRIGGER * self.threshold) ** 2
            least = least if len(old) == 1 else comparison.further_price(fit, least)
            fit = comparison.pruned(stretch, target, fit, least)
        if rivals:
            fit = comparison.with_splits(stretch, target, fit, self.usual, self.threshold**2)
        change = float(np.linalg.norm(fit.model - before))
        if change < _SETTLED and len(fit.glitches) == len(old):
            return old, 0.0
        done = stretch.subtract(fit.glitches.join(-old), fit.model - before)
        return (fit.glitches, change) if done else (old, 0.0)

    def _joint_sets(self, sweep: int) -> list[IntArray]:
        """The sets of coupled components. A long chain is cut at other places in each sweep."""
        links = grouping.coupled(self.glitches, self.glitches, self.residual.segment.band)
        sets = [each[np.argsort(self.glitches.tau[each])] for each in grouping.sets(links)]
        first = Models.MAX_JOINT // (1 + sweep % 2)
        return [
            part
            for each in sets
            for part in np.split(
                each, range(first, len(each) * (len(each) > Models.MAX_JOINT), Models.MAX_JOINT)
            )
        ]


def _changed(glitches: Components, others: Components) -> Components:
    """Those that are not among the others, or were fitted differently there."""
    return glitches[~np.isin(glitches.amplitude, others.amplitude)]
