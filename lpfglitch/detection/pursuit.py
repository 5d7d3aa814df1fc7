"""Matching pursuit in one segment (Sec. III C).

Each step takes the template that matches the residual best, and keeps it if it lowers χ² by the
threshold squared. Where it leaves more than noise, `comparison` decides what lies there.

The pursuit runs twice. First the noise is taken to be steady, and what is no glitch is passed over.
Then power that lasts becomes part of the noise, and so does all that is brief and no glitch.
"""

import math
from dataclasses import replace

import numpy as np

from lpfglitch.detection import candidates, fitting, quality, scan, waves
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.quality import Verdict
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.tails import new_tails
from lpfglitch.detection.trial import Trial, is_brief
from lpfglitch.detection.tuning import Alarms, Map, Steps, Tails, Verdicts
from lpfglitch.detection.vetoes import Vetoes
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components
from lpfglitch.series import Series

#: In one segment: twenty times what the paper's cold runs give.
MAX_COMPONENTS = 2000


class Pursuit(Subtraction):
    """The state of a pursuit.

    Attributes:
        verdicts: The events, once the pursuit has run.
        disturbances: All that is loud and no glitch.
        peaks: Those of the last scan, from well below the threshold.
        warnings: What went wrong.
    """

    def __init__(
        self,
        residual: Residual,
        settings: Settings,
        *,
        series: Series | None = None,
        glitches: Components | None = None,
        shortest: float = 0.0,
    ) -> None:
        """Start from `glitches` that are out of `residual`, and scan for β from `shortest` [s].

        The `series` as it was recorded shows whether samples were filled in.
        """
        super().__init__(residual, settings)
        self.peaks, self._shortest, self._try = Components.of(), shortest, Trial(self, series)
        self.disturbances: list[Disturbance] = []
        self.verdicts: list[Verdict] = []
        self.warnings: list[str] = []
        self._weighing = False
        self._passed_over: list[Disturbance] = []
        self._refused: list[Disturbance] = []  # in the first pass
        if glitches:
            self.glitches = glitches
            self.settle(Components.of())

    def run(self) -> None:
        """Take steps until nothing passes the threshold, and test what was found."""
        polish = self.settings.polish
        self._pursue()
        if self.residual.track() or self._passed_over:
            self._refused = self._passed_over
            self._look_under_map()
            self._weighing, self._passed_over = polish, []
            self.set_threshold()
            self.refit(sweeps=2, prune=True)
            self._pursue()
        if polish:
            self.disturbances += map(self._as_disturbance, waves.put_back_swings(self))
            waves.look_under(self, self.disturbances + self._lasting(), self._shortest)
        self.finish()
        self._judge()

    def step(self, within: FloatArray | None = None) -> bool:
        """Scan, take out what was found, and update the noise. Returns whether anything was found.

        The direct method takes only the loudest peak. The fast one goes on to all peaks that are
        clear of those already taken. Given some spans of time [s], it looks only `within` them.
        """
        polish, level = self.settings.polish, Steps.TRIGGER * self.threshold
        self.peaks = scan.all_peaks(
            self.residual,
            level=min(level, Alarms.LOWEST_PEAK),
            direct=self.settings.method == "direct",
            shortest=self._shortest,
            thin=polish,
        )
        peaks = self.peaks[np.abs(self.peaks.amplitude) >= level]
        peaks = peaks[~candidates.explained(peaks, self._passed_over)]
        if within is not None:
            brief = [x for x in self._refused if x.kind == "transient"]  # The map changes nothing.
            peaks = peaks[~candidates.explained(peaks, brief)]
            return self._take_peaks(peaks[inside(peaks.tau, within)])
        return self._take_tails_or_peaks(peaks) if polish else self._take_peaks(peaks)

    @property
    def unmeasured(self) -> FloatArray:
        """The spans of time [s] that were cut because they hold no measurement."""
        rows = [(x.start, x.stop) for x in self.disturbances if x.kind == "unmeasured"]
        return np.reshape(rows, (-1, 2))

    def _pursue(self, within: FloatArray | None = None) -> None:
        most, stalled, self.tolerance = 0, 0, fitting.DRAFT
        for _ in range(MAX_COMPONENTS if self.settings.method == "direct" else Steps.SCANS):
            found, residual = self.step(within), self.residual
            # A marginal component can come and go for ever, as it tips the noise estimate.
            count = len(self.glitches) + len(residual.regions) + len(self.unmeasured)
            count += sum(map(len, residual.edges.decays))
            most, stalled = max(most, count), 0 if count > most else stalled + 1
            if len(self.glitches) >= MAX_COMPONENTS:
                break
            if not found or stalled == Steps.PATIENCE or self._halted:
                return
        self.warnings.append(
            f"the search of the segment at {self.residual.segment.origin:.0f} s stopped at "
            f"{len(self.glitches)} components: its data are far from Gaussian noise with glitches, "
            "the threshold is too low, or the PSD given is too small"
        )

    @property
    def _halted(self) -> bool:
        unsteady = len(self._passed_over) >= Steps.REFUSALS and not self._weighing
        return unsteady or len(self.glitches) >= MAX_COMPONENTS

    def _take_tails_or_peaks(self, peaks: Components) -> bool:
        """A tail takes its turn among the peaks, by its SNR."""
        tails, owned = new_tails(self.residual, self.threshold, peaks)
        loudest, peaks = max((x.snr for x in tails.values()), default=0), peaks[~owned]
        if not tails:
            return self._take_peaks(peaks)
        if len(louder := peaks[np.abs(peaks.amplitude) > 2 * loudest]):
            self._take_peaks(louder)
        else:
            least = Tails.TOGETHER * loudest
            self.residual.allow_tails({edge: x for edge, x in tails.items() if x.snr > least})
            self.settle(self.glitches)
        return True

    def _take_peaks(self, peaks: Components) -> bool:
        """Try the peaks from the loudest on. Returns whether that changed the residual."""
        before, regions, loudest = self.glitches, [], 0.0
        while len(peaks) and Steps.RANGE * abs(peaks.amplitude[0]) > loudest and not self._halted:
            outcome = self._try(peak := peaks[0])
            excess, weigh = outcome.excess, self._weighing and outcome.loud
            if outcome.taken or weigh or outcome.missing:
                loudest = max(loudest, abs(peak.amplitude[0]))
            if excess and outcome.missing:
                self._cut(excess)
            # Wrong samples have rung far and wide, so the other peaks wait.
            if outcome.missing or (outcome.taken and self.settings.method == "direct"):
                break
            peaks = peaks[~candidates.near(self.residual, peaks, peak, widely=outcome.taken)]
            if excess:
                peaks = peaks[~candidates.explained(peaks, [excess])]
                if weigh:
                    regions.append(region := self.region(peak))
                    if excess.chi2 > Verdicts.EXCESS:
                        self.disturbances.append(excess)
                    excess = replace(excess, start=region.start, stop=region.stop)
                self._passed_over.append(excess)
        self.weigh_down(regions)
        if loudest:
            self.settle(before)
        return bool(loudest)

    def _cut(self, row: Disturbance) -> None:
        """Make a gap of wrong samples, and put back the components that start in it."""
        self.disturbances.append(row)
        if segment := self.residual.segment.without(span := np.array([[row.start, row.stop]])):
            self.put_back(np.flatnonzero(inside(self.glitches.tau, span)))
            self.residual.cut(segment)

    def _look_under_map(self) -> None:
        """A crowd of glitches lasts, and so has passed for noise. Try the noise on either side."""
        residual = self.residual
        spans = residual.variance.peaks(residual.bank)
        if self.settings.polish and len(spans):
            self._passed_over = []
            residual.map_across(spans)
            self._pursue(spans)
            residual.map_across(spans[:0])

    def _refusals(self, start: float, stop: float) -> list[float]:
        """The SNRs of the peaks that were no glitches in the first pass, between two times [s]."""
        return [x.snr for x in self._refused if x.start < stop and start < x.stop]

    def _as_disturbance(self, each: Verdict) -> Disturbance:
        (start, stop), beta = each.span.clip(*self.residual.segment.span), each.template.beta[0]
        kind = "transient" if is_brief(self.residual, beta) else "lasting"
        test = each.snr, self.false_alarm(each.template, each.snr), each.chi2
        return Disturbance(start, stop, *test, beta, kind)

    def _judge(self) -> None:
        """Test the events, and list all else that is loud."""
        residual = self.residual
        # An excess that is as long as the segment is red noise.
        longest, red = residual.segment.duration / 2, Map.RED_CYCLES * math.tau
        brief = [x for x in self.disturbances if max(x.stop - x.start, red * x.beta) < longest]
        self.disturbances = self._lasting() + brief
        self.verdicts = [quality.judge(residual, self.glitches, x) for x in self.events()]
        if self.settings.polish:
            troubled = bool(residual.variance or self.disturbances or self._refused)
            self.verdicts, vetoed = Vetoes(self, self.disturbances, troubled)(self.verdicts)
            loud = [x for x in vetoed if self.passes(x.template, x.snr)]
            self.disturbances += map(self._as_disturbance, loud)
        self.disturbances += residual.tonal.disturbances()

    def _lasting(self) -> list[Disturbance]:
        """The loud parts of the map."""
        segment, rows = self.residual.segment, []
        first, last = segment.span
        for start, stop, snr, chi2, frequency in self.residual.variance.excesses(segment.band):
            start, stop, beta = max(start, first), min(stop, last), 1 / (2 * np.pi * frequency)
            # Its SNR is that of all its cells, so a faint one needs a template's peak as well.
            peaks = self._refusals(start, stop)
            if start < stop and (snr > 2 * self.asked or max(peaks, default=0) > self.asked):
                rows.append(
                    Disturbance(start, stop, max([snr, *peaks]), 0.0, chi2, beta, "lasting")
                )
        return rows
