"""Matching pursuit in one segment (Sec. III C).

Each step takes the template that matches the residual best, and keeps it if it lowers χ² by the
threshold squared. Where it leaves more than noise, `comparison` decides what lies there.

The pursuit runs twice. First the noise is taken to be steady, and what is no glitch is passed over.
Then power that lasts becomes part of the noise, and what is brief but no glitch is cut out.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtrc

from lpfglitch.detection import candidates, comparison, crowds, fitting, grouping, quality, scan
from lpfglitch.detection.background import LOWEST_PEAK
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.quality import Disturbance, Verdict
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.subtraction import TRIGGER, Subtraction
from lpfglitch.detection.trial import Trial, is_brief
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.components import Components

#: In one segment: twenty times what the paper's cold runs give.
MAX_COMPONENTS = 2000

_RANGE = 100  # A peak this much weaker than a scan's loudest may be its ringing, and waits.
_PATIENCE = 3  # steps without a new component, cut or tail
_REFUSALS = 6  # of peaks that are no glitch, after which the noise is not steady
_SCANS = 40  # of the fast method, at most, as a guard against data unlike the model
_SWINGS = 5  # in length, by which neighbouring swings of a wave differ at most
_MAJORITY = 0.5  # of its power that one template must hold, for many lobes to be one glitch


class Pursuit(Subtraction):
    """The state of a pursuit.

    Attributes:
        cuts: The transients that were no glitches, and are now gaps in the residual.
        verdicts: The events, once the pursuit has run.
        disturbances: By then the `cuts`, and all else that is loud and no glitch.
        peaks: Those of the last scan, from well below the threshold.
        warnings: What went wrong.
        overrun: Whether the cuts have left too little of the segment to search.
    """

    def __init__(
        self,
        residual: Residual,
        settings: Settings,
        *,
        glitches: Components | None = None,
        shortest: float = 0.0,
    ) -> None:
        """Start from `glitches` that are out of `residual`, and scan for β from `shortest` [s]."""
        super().__init__(residual, settings)
        self.peaks, self._shortest, self._try = Components.of(), shortest, Trial(self)
        self.cuts: list[Disturbance] = []
        self.disturbances: list[Disturbance] = []
        self.verdicts: list[Verdict] = []
        self.warnings: list[str] = []
        self.overrun = self._cutting = False
        self._passed_over: list[Disturbance] = []
        self._refused: list[Disturbance] = []  # in the first pass
        if glitches:
            self.glitches = glitches
            self.settle(Components.of())

    def run(self) -> None:
        """Take steps until nothing passes the threshold, and test what was found."""
        if self.settings.polish and not (self.glitches or self._shortest):
            self._take_crowds()
        self._pursue()
        if self.residual.track() or self._passed_over:
            self._cutting, self._refused = self.settings.polish, self._passed_over
            self._passed_over = []
            self.set_threshold()
            self.refit(sweeps=2, prune=True)
            self._pursue()
        if not self.overrun:
            self._put_back_waves()
            self.finish()
        self._judge()

    def step(self) -> bool:
        """Scan, take out what was found, and update the noise. Returns whether anything was found.

        The direct method takes only the loudest peak. The fast one goes on to all peaks that are
        clear of those already taken.
        """
        residual, polish = self.residual, self.settings.polish
        direct, level = self.settings.method == "direct", TRIGGER * self.threshold
        self.peaks = scan.all_peaks(
            residual,
            level=min(level, LOWEST_PEAK),
            direct=direct,
            shortest=self._shortest,
            thin=polish,
        )
        peaks = self.peaks[np.abs(self.peaks.amplitude) >= level]
        peaks = peaks[~candidates.explained(peaks, self._passed_over)]
        before, cuts, loudest = self.glitches, [], 0.0
        while len(peaks) and _RANGE * abs(peaks.amplitude[0]) > loudest and not self._halted:
            peak = (
                candidates.first_to_take(peaks, 1 / residual.segment.band) if polish else peaks[0]
            )
            outcome = self._try(peak)
            excess = outcome.excess
            cut = self._cutting and excess is not None and outcome.brief
            if outcome.taken or outcome.tail or cut:
                loudest = max(loudest, abs(peak.amplitude[0]))
            if outcome.tail or (outcome.taken and direct):
                break
            peaks = peaks[~candidates.near(residual, peaks, peak, widely=outcome.taken)]
            if excess and cut:
                cuts.append(excess := self._brief_part(excess, peak.tau[0]))
            elif excess:
                self._passed_over.append(excess)
            peaks = peaks[~candidates.explained(peaks, [excess] if excess else [])]
        self._cut(cuts)
        if loudest and not self.overrun:
            self.settle(before)
        return bool(loudest)

    @property
    def _halted(self) -> bool:
        unsteady = len(self._passed_over) >= _REFUSALS and not self._cutting
        return unsteady or self.overrun or len(self.glitches) >= MAX_COMPONENTS

    def _take_crowds(self) -> None:
        """Start from the glitches of any crowds, with a noise estimate that is rid of them."""
        if found := crowds.find(self.residual, self.threshold):
            self.glitches = self.glitches.join(*found)
            self.residual.subtract(self.glitches)
            self.residual.update_noise()
            self.refit(sweeps=4)
            self.held = set(self.glitches.tau)
            self.residual.update_noise()
            self.set_threshold()

    def _pursue(self) -> None:
        most, stalled, self.tolerance = 0, 0, fitting.DRAFT
        for _ in range(MAX_COMPONENTS if self.settings.method == "direct" else _SCANS):
            found = self.step()
            # A marginal component can come and go for ever, as it tips the noise estimate.
            count = len(self.glitches) + len(self.cuts) + sum(map(len, self.residual.edges.decays))
            most, stalled = max(most, count), 0 if count > most else stalled + 1
            if len(self.glitches) >= MAX_COMPONENTS:
                break
            if not found or stalled == _PATIENCE or self._halted:
                return
        self.warnings.append(
            f"the search of the segment at {self.residual.segment.origin:.0f} s stopped at "
            f"{len(self.glitches)} components: its data are far from Gaussian noise with glitches, "
            "the threshold is too low, or the PSD given is too small"
        )

    def _brief_part(self, excess: Disturbance, tau: float) -> Disturbance:
        """The part of an excess round its peak's onset [s]. What lasts is for the map to weight."""
        half = quality.RINGING * self.residual.bank.correlation_times[0] / 4 + 8 * excess.beta
        start, stop = max(excess.start, tau - half), min(excess.stop, tau + 2 * half)
        return replace(excess, start=start, stop=stop)

    def _cut(self, cuts: list[Disturbance]) -> None:
        """Make gaps of these stretches, and put back the components that start in them."""
        if not cuts:
            return
        self.cuts += cuts
        spans = union(np.array([(each.start, each.stop) for each in cuts]))
        segment = self.residual.segment.without(spans)
        gone = inside(self.glitches.tau, spans) | (segment is None)
        self.residual.subtract(-self.glitches[gone])
        self.glitches, self.overrun = self.glitches[~gone], segment is None
        if segment is not None:
            self.residual.cut(segment)

    def _put_back_waves(self) -> None:
        """Each swing of a slow wave fits a shapelet, so compare chains with excess variance."""
        residual, glitches, band = self.residual, self.glitches, self.residual.segment.band
        kept, penalty = np.ones(len(glitches), bool), self.threshold**2
        for chain in grouping.sets(grouping.coupled(glitches, glitches, band, _SWINGS)):
            own = glitches[chain]
            if not self.settings.polish or len(own) == 1 or self.held.intersection(own.tau):
                continue
            if len(grouping.events(own, grouping="overlap", band=band)) == 1:
                continue
            stretch = Stretch(residual, own)
            target = stretch.data + stretch.model(own)
            fit = fitting.amplitudes(stretch, target, own)
            whole = quality.judge(residual, glitches, chain)
            # The map hides a wave's band, so a misfit leaves the first pass's verdict standing.
            refused = whole.chi2 > quality.EXCESS and self._refusals(*whole.span)
            if refused or comparison.is_excess(stretch, target, fit, penalty):
                kept[chain] = False
                stretch.subtract(-own, -stretch.model(own))
                self.disturbances.append(self._as_disturbance(whole))
        self.glitches = glitches[kept]

    def _refusals(self, start: float, stop: float) -> list[float]:
        """The SNRs of the peaks that were no glitches in the first pass, between two times [s]."""
        return [x.snr for x in self._refused if x.start < stop and start < x.stop]

    def _as_disturbance(self, each: Verdict) -> Disturbance:
        (start, stop), beta = each.span, each.template.beta[0]
        kind = "transient" if is_brief(self.residual, beta) else "lasting"
        test = each.snr, self.false_alarm(each.template, each.snr), each.chi2
        return Disturbance(max(start, self.residual.segment.origin), stop, *test, beta, kind)

    def _is_swing(self, each: Verdict) -> bool:
        """Whether an event passes only in the usual noise, and not in that around it.

        The usual noise is given up beside a wave of a like period, or in TDI where the test says
        so. One channel can't tell a wave from heavy tails, for which `background` allows.
        """
        template, ((tau, beta, _, _),) = each.template, each.template
        level, freedom, reach = quality.level_around(self.residual, template)
        scale = min(beta, reach)
        beside = any(
            x.start - reach < tau < x.stop + reach and x.beta / _SWINGS < scale < x.beta * _SWINGS
            for x in self.disturbances
        )
        raised = len(self.residual.white) > 1 and chdtrc(freedom, freedom * level) < quality.CHANCE
        if not (beside or raised):
            return False
        snr = each.whole_snr / max(level, 1) ** 0.5
        chance = self.false_alarm(template, snr, (2 * freedom) ** -0.5)
        return not self.settings.passes(snr, chance)

    def _judge(self) -> None:
        """Test the events, and list all else that is loud."""
        residual, segment = self.residual, self.residual.segment
        verdicts = [quality.judge(residual, self.glitches, x) for x in self.events()]
        if self.settings.grouping != "paper":
            verdicts = quality.with_leftovers(verdicts)
        # An excess that is as long as the segment is red noise.
        self.disturbances += self.cuts + [
            x
            for x in self._passed_over
            if x.chi2 > quality.EXCESS and max(x.stop - x.start, 25 * x.beta) < segment.duration / 2
        ]
        first, last = segment.origin + segment.pieces.ravel()[[0, -1]] / segment.rate
        for start, stop, snr, chi2, frequency in residual.variance.excesses(segment.band):
            start, stop, beta = max(start, first), min(stop, last), 1 / (2 * np.pi * frequency)
            # Its SNR is that of all its cells, so a faint one needs a template's peak as well.
            peaks = self._refusals(start, stop)
            if snr > 2 * self.asked or max(peaks, default=0) > self.asked:
                snr = max([snr, *peaks])
                self.disturbances.append(Disturbance(start, stop, snr, 0.0, chi2, beta, "lasting"))
        plain = residual.plain if residual.variance.bands and verdicts else None
        for each in verdicts:
            # Many lobes that one template cannot stand for are no glitch, however well they fit.
            lobed = len(each.members) > 2 and each.snr**2 < _MAJORITY * each.whole_snr**2
            lobed |= self.settings.polish and self._is_swing(each)
            if not (lobed or (plain is not None and quality.is_switch(residual, plain, each))):
                self.verdicts.append(each)
            elif self.passes(each.template, each.snr):
                self.disturbances.append(self._as_disturbance(each))
