"""Matching pursuit in one segment (Sec. III C).

Each step adds the template that matches the residual best. It is kept if it lowers χ² by the
threshold squared, which is the paper's likelihood with a penalty on the number of components.
Stretches that a few templates cannot explain are cut out as disturbances.
"""

import math
from dataclasses import replace

import numpy as np

from lpfglitch.detection import candidates, crowds, explanation, fitting, grouping, scan
from lpfglitch.detection.fitting import Fit
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.quality import EXCESS, Disturbance, Surroundings, excess_around
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.tails import LOWEST_PEAK
from lpfglitch.detection.threshold import Trials, count_all_trials
from lpfglitch.detection.verdicts import Verdict, is_leftover, is_plain, judge, swamped, waves
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components

#: In one segment: twenty times what the paper's cold runs give.
MAX_COMPONENTS = 2000
#: In one event. A double exponential of SNR 1,000 takes up to five.
MAX_IN_EVENT = 6

_TRIGGER = 0.92  # of the threshold: a fit off the grid, over the whole band, may gain the rest
_RANGE = 100  # A peak this much weaker than a scan's loudest may be its ringing, and waits.
_RANGE_WITH_LINES = 5  # The same where a loud glitch may have spoilt the fit of a line.
_SETTLED = 0.05  # SNR of the largest change in a refit, below which refitting stops
_DRAFT = 0.05  # the tolerance in χ² of fits that later steps will move anyway
_STEADY = 0.2  # change of the noise's ln PSD, below which fits elsewhere wait for the last refit
_SWEEPS = 12  # of refits, at most, as a guard against cycles
_JOINT = 8  # components in one fit, at most, as its cost grows with the square of their number
_UNLIKE = 20  # times the others' longest β, from which a new component can stand in for none
_PATIENCE = 6  # steps without a new component
_UNCERTAIN = 0.025  # relative error of an SNR, from which the noise estimate must converge
_ALTERNATIONS = 4  # between such an estimate and the fits, at most
_SCANS = 100  # of the fast method, at most, as a guard against data unlike the model
_SKIMMED = 3  # peaks: a disturbance's two ends, and a glitch between them
_FRINGE = 24  # correlation times, which is four times the smoothing that finds a cut's ends
_ROUNDS = 8  # of cutting out disturbances, at most, after each of which the pursuit goes on
# Joint fits of something unlike any glitch need never settle. They end after this many passes over
# the band's samples, which is several times what a glitch a minute for three hours takes.
_EFFORT = 4000


class Pursuit:
    """The state of a pursuit.

    Attributes:
        residual: The data, less `glitches` and without the `disturbances`.
        verdicts: The events, once the pursuit has run.
        peaks: Those of the last scan, from well below the threshold.
        warnings: What went wrong.
        overrun: Whether disturbances have left too little of the segment to search.
    """

    def __init__(
        self,
        residual: Residual,
        settings: Settings,
        fs: float,
        *,
        glitches: Components | None = None,
        shortest: float = 0.0,
    ) -> None:
        """Start from `glitches` that are out of `residual`, and scan for β from `shortest` [s]."""
        self.residual, self.settings, self.fs, self._shortest = residual, settings, fs, shortest
        self.glitches = self.peaks = Components.of()
        self.disturbances: list[Disturbance] = []
        self.verdicts: list[Verdict] = []
        self.warnings: list[str] = []
        self.overrun = False
        self._full: list[Verdict] = []
        self._crowds = np.empty((0, 2))
        self._counted: set[float] = set()
        self._tried: list[tuple[int, float, float]] = []
        self._tolerance = fitting.TOLERANCE
        self._set_threshold()
        if glitches:
            self.glitches = glitches
            self._settle(Components.of())

    def run(self) -> None:
        """Take steps until nothing passes the threshold, and test what was found."""
        if self.settings.polish and not (self.glitches or self._shortest):
            self._take_crowds()
        for last in np.arange(_ROUNDS) == _ROUNDS - 1:
            self._pursue()
            join = self.settings.grouping != "paper"
            standing, marks, white = judge(
                self.residual,
                self.glitches,
                self._events(),
                self.threshold,
                self._crowds,
                join=join,
            )
            if last or not (self.settings.polish and self._exclude(marks, white)):
                self.verdicts = standing + [replace(each, quality="poor") for each in marks]
                return
            if self.overrun:
                return

    def skim(self, level: float) -> None:
        """In place of `run`: fit only the few loudest peaks above an SNR, and cut nothing out."""
        peaks = scan.all_peaks(self.residual, level=level, direct=False, shortest=0)
        for _ in range(_SKIMMED):
            if len(peaks):
                self._try(peaks[0])
                peaks = peaks[~candidates.near(self.residual, peaks, peaks[0], widely=True)]
        self._refit(sweeps=2)
        self.verdicts, _, _ = judge(
            self.residual, self.glitches, self._events(), self.threshold, self._crowds
        )

    def step(self) -> bool:
        """Scan, take out what was found, and update the noise. Returns whether anything was found.

        The direct method takes only the loudest peak. The fast one goes on to all peaks that are
        clear of those already taken.
        """
        direct, level = self.settings.method == "direct", _TRIGGER * self.threshold
        self.peaks = scan.all_peaks(
            self.residual,
            level=min(level, LOWEST_PEAK),
            direct=direct,
            shortest=self._shortest,
            thin=self.settings.polish,
        )
        wanted = (np.abs(self.peaks.amplitude) >= level) & ~self.residual.may_be_ringing(self.peaks)
        for event in self._full:
            wanted &= ~event.rings_at(self.peaks.tau, np.abs(self.peaks.amplitude))
        peaks, found, loudest, before = self.peaks[wanted], False, 0.0, self.glitches
        reach = _RANGE_WITH_LINES if self.residual.has_lines else _RANGE
        resolution = 1 / self.residual.segment.band
        cuts = np.array([(x.start, x.stop) for x in self.disturbances]).reshape(-1, 2)
        while len(peaks) and not self._exhausted and reach * abs(peaks.amplitude[0]) > loudest:
            peak = candidates.first_to_take(peaks, resolution) if self._joint else peaks[0]
            if self.residual.lines_wait and not is_plain(self.residual, peak, self.threshold):
                peaks = peaks[~candidates.near(self.residual, peaks, peak, widely=False)]
                continue
            may_cut = self._joint and not self.residual.lines_wait
            mark = may_cut and swamped(self.residual, peak, self.threshold, cuts)
            if mark and self._exclude([mark], self.residual.white):
                return True
            taken = self._try(peak)
            if taken:
                found, loudest = True, max(loudest, abs(peak.amplitude[0]))
            if taken and direct:
                break
            peaks = peaks[~candidates.near(self.residual, peaks, peak, widely=taken)]
        found |= self.residual.lines_wait
        if found and self.residual.has_lines_of(self.glitches):
            self.residual = self.residual.restarted(self.residual.segment, self.glitches)
        if found:
            self._settle(before)
        return found

    def trials_of(self, template: Components) -> Trials:
        """The trials of the scan, with the scatter of this template's source if it was scanned."""
        return self._trials.get(template.source[0], self.trials)

    def _take_crowds(self) -> None:
        """Start from the glitches of any crowds, with a noise estimate that is rid of them."""
        if found := crowds.find(self.residual, self.threshold):
            self.glitches = self.glitches.join(*found)
            self._counted = set(self.glitches.tau)
            self._crowds = np.array([x.tau[[0, -1]] + x.beta[[0, -1]] * [-1, 1] for x in found])
            self.residual = self.residual.restarted(self.residual.segment, self.glitches)
            self._set_threshold()

    def _pursue(self) -> None:
        most, stalled, self._tolerance = 0, 0, _DRAFT
        for _ in range(MAX_COMPONENTS if self.settings.method == "direct" else _SCANS):
            cut = len(self.disturbances)
            found = self.step()
            if found and self._joint and not self.overrun:
                self._give_up_early()
            if self.overrun:
                return
            if self._exhausted:
                break
            # A marginal component can come and go for ever, as it tips the noise estimate.
            progress = len(self.glitches) > most or len(self.disturbances) > cut
            stalled = 0 if progress else stalled + 1
            most = len(self.glitches) if progress else most
            if not found or stalled == _PATIENCE:
                self._finish()
                return
        self.residual.whiten()
        self.warnings.append(
            f"the search of the segment at {self.residual.segment.origin:.0f} s stopped at "
            f"{len(self.glitches)} components: its data are far from Gaussian noise with glitches, "
            "the threshold is too low, or the PSD given is too small"
        )

    def _give_up_early(self) -> None:
        """Test the events that have filled up, and the long waves, so as to fit them no further."""
        chains = waves(self.residual, self.glitches, -(self.threshold**2) / 3, self._crowds)
        events = [
            x for x in self._events() if len(x) >= MAX_IN_EVENT or any(x[0] in c for c in chains)
        ]
        self._full = []
        if events:
            standing, marks, white = judge(
                self.residual, self.glitches, events, self.threshold, self._crowds
            )
            self._full = [each for each in standing if len(each.members) >= MAX_IN_EVENT]
            self._exclude(marks, white)

    @property
    def _spent(self) -> float:
        """The part of the effort allowed for joint fits that has been used."""
        segment = self.residual.segment
        samples = len(segment.values) * max(2 * segment.band * segment.duration, 5e4)
        return self.residual.effort / (_EFFORT * samples)

    @property
    def _joint(self) -> bool:
        return self.settings.polish and self._spent < 1

    @property
    def _exhausted(self) -> bool:
        return len(self.glitches) >= MAX_COMPONENTS or self._spent > 3

    def _events(self) -> list[IntArray]:
        return grouping.events(
            self.glitches, grouping=self.settings.grouping, band=self.residual.segment.band
        )

    def _settle(self, settled: Components) -> None:
        """Reconcile new components and the noise estimate with those that were `settled`."""
        self._refit(_changed(self.glitches, settled), sweeps=2, lone=False)
        # Glitches redden the noise estimate, in which a pair of steps would fit anything brief.
        moved = self.residual.update_noise()
        if self._explain_anew():
            moved += self.residual.update_noise()
        self._set_threshold()
        self._refit(
            _changed(self.glitches, settled) if moved < _STEADY else None, sweeps=3, prune=True
        )

    def _is_counted(self, glitches: Components) -> bool:
        """Whether these came with a crowd, which is fitted already."""
        return self._counted.issuperset(glitches.tau)

    def _explain_anew(self, *, last: bool = False) -> bool:
        """Try other sources, once for each event of several shapelets, and at `last` a poor one.

        Returns whether any did better.
        """
        residual, penalty = self.residual, self.threshold**2
        usual = [bank.source for bank in residual.banks]
        # A step reddens the noise estimate, in which a scan takes it for long forces.
        sources = residual.segment.instrument.sources.values()
        others = [x for x in sources if x not in usual or (x.order < 0 and len(usual) > 1)]
        kept, start = [], self.glitches
        for members in self._events() if self._joint else ():
            old = self.glitches[members]
            known = any(n == len(old) and low <= old.tau[0] <= high for n, low, high in self._tried)
            tested = last and not self._is_counted(old)
            poor = tested and not Surroundings(residual, residual.white, old).chi2()[1]
            if not known and (len(old) > 1 or poor):
                stretch = Stretch(residual, old)
                self._tried.append((len(old), *stretch.tau_range))
                before = stretch.model(old)
                best = fit = Fit(old, before, float(stretch.data @ stretch.data))
                if len(old) > 1 and len(usual) > 1:
                    best = explanation.simplest(stretch, fit, usual, penalty)
                if best is fit and others:
                    best = explanation.with_other_sources(stretch, fit, others, penalty)
                if best is not fit:
                    stretch.subtract(best.glitches.join(-old), best.model - before)
                    old = best.glitches
            kept.append(old)
        self.glitches = Components.of().join(*kept) if kept else self.glitches
        new = _changed(self.glitches, start)
        self._refit(new, sweeps=2, lone=False)
        return bool(new)

    def _finish(self) -> None:
        self._tolerance = fitting.TOLERANCE
        # A long glitch's fit and the noise estimate each depend on the other.
        long = self._uncertain(self.glitches)
        for _ in range(_ALTERNATIONS):
            if not (len(long) and self.residual.converge(self.glitches.beta.max())):
                break
            before = self.glitches
            self._refit(long, sweeps=1)
            long = self._uncertain(_changed(self.glitches, before))
        self._set_threshold()
        self._refit(prune=True, rivals=True)
        self._explain_anew(last=True)

    def _uncertain(self, glitches: Components) -> Components:
        """Those so long that their SNR depends on the noise estimate's errors."""
        scatter = np.interp(glitches.beta, self.trials.betas, self.trials.scatter)
        return glitches[scatter > _UNCERTAIN]

    def _set_threshold(self) -> None:
        residual = self.residual
        self._trials = count_all_trials(
            residual.banks, residual.level_error, residual.segment.duration
        )
        self.trials = self._trials[residual.bank.source]
        false_alarm = self.settings.false_alarm
        self.threshold = self.settings.threshold or self.trials.threshold(false_alarm or 0)

    def _exclude(self, marks: list[Verdict], white: FloatArray) -> bool:
        """Cut out the excess power round each mark, and start the noise estimate afresh."""
        cuts = np.empty((0, 2))
        for mark in marks:
            chance = float(
                self.trials_of(mark.template).false_alarm(mark.snr, mark.template.beta[0])
            )
            if inside(mark.template.tau[0], cuts) or not self.settings.passes(mark.snr, chance):
                continue
            start, stop, chi2 = excess_around(self.residual, white, mark.template)
            if chi2 < EXCESS or is_leftover(self.residual, self.glitches, mark, start, stop):
                continue
            if min(2 * (stop - start), 50 * mark.template.beta[0]) > self.residual.segment.duration:
                continue  # An excess so slow and so long is red noise, and hides nothing brief.
            onsets = self.glitches.tau[mark.members]
            start, stop = min([start, *onsets]), max([stop, *(onsets + 1 / self.fs)])
            start = max(start, self.residual.segment.origin)
            self.disturbances.append(
                Disturbance(start, stop, mark.snr, chance, chi2, mark.template.beta[0])
            )
            cuts = union(np.r_[cuts, [[start, stop]]])
        if not len(cuts):
            return False
        segment = self.residual.segment.without(cuts)
        # What lies just outside a cut may be its fringe, and must be found anew beside it.
        fringes = union(
            cuts + _FRINGE * self.residual.bank.correlation_times[0] * np.array([-1, 1])
        )
        self.glitches = self.glitches[~inside(self.glitches.tau, fringes) & (segment is not None)]
        if segment is None:
            self.overrun = True
            return True
        self.residual = self.residual.restarted(segment, self.glitches)
        self._set_threshold()
        self._refit()
        return True

    def _try(self, peak: Components) -> bool:
        """Fit a component at a peak, with its neighbours. Keep it if χ² falls by the threshold²."""
        band, penalty = self.residual.segment.band, self.threshold**2
        event = self._event_of_last(self.glitches.join(peak))
        if self.settings.polish and len(event) > MAX_IN_EVENT:
            return False
        # A glitch of its own is fitted alone. The next refit reconciles it with its neighbours.
        linked = grouping.coupled(peak, self.glitches, band)[0]
        members = np.flatnonzero(linked & (self._joint and len(event) > 1))
        members = members[np.argsort(np.abs(self.glitches.tau[members] - peak.tau))[: _JOINT - 1]]
        old = self.glitches[members]
        guesses = peak.join(candidates.tails(self.residual.segment, peak)) if self._joint else peak
        stretch = Stretch(self.residual, old.join(guesses))
        # A peak that an earlier subtraction has taken with it is not worth a fit.
        if fitting.gain(stretch, stretch.data, peak) < 0.75**2 * penalty:
            return False
        before = stretch.model(old)
        target = stretch.data + before
        starts = (old.join(guesses[k]) for k in range(len(guesses)))
        fits = (fitting.polish(stretch, target, x, tolerance=self._tolerance) for x in starts)
        fit = self._best_source(stretch, target, min(fits, key=lambda each: each.cost), len(old))
        if not self.settings.polish:
            fit = fitting.snap(stretch, target, fit.glitches, self.fs)
        elif len(old) and fit.glitches.beta.max() < _UNLIKE * old.beta.max():
            fit = explanation.pruned(stretch, target, fit, _TRIGGER**2 * penalty)
        added = len(fit.glitches) - len(old)
        if stretch.data @ stretch.data - fit.cost < penalty * max(added, 0.25):
            return False
        stretch.subtract(fit.glitches.join(-old), fit.model - before)
        self.glitches = self.glitches.without(members).join(fit.glitches)
        return True

    def _event_of_last(self, glitches: Components) -> IntArray:
        """The components that make one event with the last."""
        near = np.flatnonzero(
            np.abs(glitches.tau - glitches.tau[-1])
            < 50 * (glitches.beta[-1] + 1 / self.residual.segment.band) + 4 * grouping.PAPER_WINDOW
        )
        events = grouping.events(
            glitches[near], grouping="overlap", band=self.residual.segment.band
        )
        return near[next(each for each in events if each[-1] == len(near) - 1)]

    def _best_source(self, stretch: Stretch, target: FloatArray, fit: Fit, index: int) -> Fit:
        if len(self.residual.banks) == 1:
            return fit
        sources = [bank.source for bank in self.residual.banks]
        return min(fitting.rivals(stretch, target, fit, index, sources), key=lambda x: x.cost)

    def _refit(
        self,
        moved: Components | None = None,
        *,
        sweeps: int = _SWEEPS,
        lone: bool = True,
        prune: bool = False,
        rivals: bool = False,
    ) -> None:
        """Fit again the sets of coupled components near any that `moved`, by default all of them.

        Each sweep goes on from those that the last one moved. The first may also `prune`
        components, and try the `rivals` of their sources.
        """
        moved = self.glitches if moved is None else moved
        for sweep in range(sweeps):
            if not (self._joint and len(moved)):
                break
            self.residual.whiten(math.sqrt(self._tolerance))
            delay = np.abs(self.glitches.tau[:, None] - moved.tau)
            reach = 10 * (self.glitches.beta[:, None] + moved.beta) + 8 * self.residual.knee_time
            near = np.count_nonzero(delay < reach, axis=1)
            fits = [
                self._refitted(self.glitches[x], prune and not sweep, rivals and not sweep)
                if near[x].any() and (lone or len(x) > 1)
                else (self.glitches[x], 0.0)
                for x in self._joint_sets(sweep)
            ]
            before, self.glitches = self.glitches, Components.of().join(*(x for x, _ in fits))
            moved = Components.of().join(*(x for x, change in fits if change >= 10 * _SETTLED))
            moved = moved if len(before) == len(self.glitches) else _changed(before, self.glitches)
        self.residual.whiten(math.sqrt(self._tolerance))

    def _refitted(self, old: Components, prune: bool, rivals: bool) -> tuple[Components, float]:
        """One set after a new fit, which the residual follows, and the SNR of the change."""
        if not self._joint or self._is_counted(old):
            return old, 0.0
        stretch = Stretch(self.residual, old)
        before = stretch.model(old)
        target = stretch.data + before
        fit = fitting.polish(stretch, target, old, tolerance=self._tolerance)
        for index in range(len(old) if rivals or (prune and len(old) > 1) else 0):
            fit = self._best_source(stretch, target, fit, index)
        if prune or len(old) == 1:
            fit = explanation.pruned(stretch, target, fit, (_TRIGGER * self.threshold) ** 2)
        change = float(np.linalg.norm(fit.model - before))
        if change < _SETTLED and len(fit.glitches) == len(old):
            return old, 0.0
        stretch.subtract(fit.glitches.join(-old), fit.model - before)
        return fit.glitches, change

    def _joint_sets(self, sweep: int) -> list[IntArray]:
        """The sets of coupled components. A long chain is cut at other places in each sweep."""
        links = grouping.coupled(self.glitches, self.glitches, self.residual.segment.band)
        sets = [each[np.argsort(self.glitches.tau[each])] for each in grouping.sets(links)]
        first = _JOINT // (1 + sweep % 2)
        return [
            part
            for each in sets
            for part in np.split(each, range(first, len(each) * (len(each) > _JOINT), _JOINT))
        ]


def _changed(glitches: Components, others: Components) -> Components:
    """Those that are not among the others, or were fitted differently there."""
    return glitches[~np.isin(glitches.amplitude, others.amplitude)]
