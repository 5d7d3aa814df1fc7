"""Matching pursuit in one segment (Sec. III C).

Each step takes the template that matches the residual best, and keeps it if it lowers χ² by the
threshold squared. Where it leaves more than noise, `comparison` decides what lies there.

The pursuit runs twice. First the noise is taken to be steady, and what is no glitch is passed over.
Then power that lasts becomes part of the noise, and what is brief but no glitch is cut out.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from lpfglitch.detection import candidates, comparison, fitting, grouping, quality, scan
from lpfglitch.detection.background import LOWEST_PEAK
from lpfglitch.detection.edges import Tail
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.quality import Disturbance, Verdict
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.stretch import Stretch
from lpfglitch.detection.subtraction import TRIGGER, Subtraction
from lpfglitch.detection.tails import new_tails
from lpfglitch.detection.trial import Trial, is_brief
from lpfglitch.detection.waves import SWINGS, Waves
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

#: In one segment: twenty times what the paper's cold runs give.
MAX_COMPONENTS = 2000

_ALWAYS = np.array([-np.inf, np.inf])
_RANGE = 100  # A peak this much weaker than a scan's loudest may be its ringing, and waits.
_PATIENCE = 3  # steps without a new component, cut or tail
_REFUSALS = 6  # of peaks that are no glitch, after which the noise is not steady
_SCANS = 40  # of the fast method, at most, as a guard against data unlike the model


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
        self._pursue()
        if self.residual.track() or self._passed_over:
            self._refused = self._passed_over
            self._look_under_map()
            self._cutting = self.settings.polish
            self._passed_over = []
            self.set_threshold()
            self.refit(sweeps=2, prune=True)
            self._pursue()
        if not self.overrun:
            self._put_back_waves()
            self.finish()
        self._judge()

    def _look_under_map(self) -> None:
        """A crowd of glitches lasts, and so has passed for noise. Try the noise on either side."""
        residual, bank = self.residual, self.residual.bank
        spans = residual.variance.peaks(bank)
        effect = partial(
            residual.variance.across(spans).effect,
            frequency=bank.noise.frequency,
            shares=bank.shares[0],
        )
        # What was refused in the noise that it has on either side needs no second try.
        new = [effect(x.mean())[0] > 1.1 or not self._refusals(*x) for x in spans]
        spans = spans[np.array(new, bool)]
        if self.settings.polish and len(spans):
            self._passed_over = []
            residual.map_across(spans)
            self._pursue(spans)
            residual.map_across(spans[:0])

    def step(self, within: FloatArray = _ALWAYS) -> bool:
        """Scan, take out what was found, and update the noise. Returns whether anything was found.

        The direct method takes only the loudest peak. The fast one goes on to all peaks that are
        clear of those already taken. Only onsets `within` these spans of time [s] are tried.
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
        peaks = self.peaks[(np.abs(self.peaks.amplitude) >= level) & inside(self.peaks.tau, within)]
        peaks = peaks[~candidates.explained(peaks, self._passed_over)]
        before, cuts, loudest = self.glitches, [], 0.0
        # A tail takes its turn among the peaks, by its SNR.
        tails: dict[float, Tail] = {}
        if polish and within is _ALWAYS:
            tails, owned = new_tails(residual, self.threshold, peaks)
            # Something far louder that was passed over bends the drift, and so makes false ones.
            least = max((x.snr for x in self._passed_over), default=0) / 3
            tails, peaks = {edge: x for edge, x in tails.items() if x.snr > least}, peaks[~owned]
        tail = max((x.snr for x in tails.values()), default=0)
        if tails and not len(peaks := peaks[np.abs(peaks.amplitude) > 2 * tail]):
            residual.allow_tails({edge: x for edge, x in tails.items() if x.snr > tail / 3})
            self.settle(before)
            return True
        while len(peaks) and _RANGE * abs(peaks.amplitude[0]) > loudest and not self._halted:
            outcome = self._try(peak := peaks[0])
            excess = outcome.excess
            cut = excess is not None and (outcome.missing or (self._cutting and outcome.brief))
            if outcome.taken or cut:
                loudest = max(loudest, abs(peak.amplitude[0]))
            if outcome.taken and direct:
                break
            peaks = peaks[~candidates.near(residual, peaks, peak, widely=outcome.taken)]
            if excess and cut:
                excess = excess if outcome.missing else self._brief_part(excess, peak.tau[0])
                cuts.append(excess)
            elif excess:
                self._passed_over.append(excess)
            if outcome.missing:  # It rings far and wide until it is cut.
                break
            peaks = peaks[~candidates.explained(peaks, [excess] if excess else [])]
        self._cut(cuts)
        if loudest and not self.overrun:
            self.settle(before)
        return bool(loudest or tails)

    @property
    def unmeasured(self) -> FloatArray:
        """The spans of time [s] that were cut because they hold no measurement."""
        return np.reshape([(x.start, x.stop) for x in self.cuts if x.kind == "unmeasured"], (-1, 2))

    @property
    def _halted(self) -> bool:
        unsteady = len(self._passed_over) >= _REFUSALS and not self._cutting
        return unsteady or self.overrun or len(self.glitches) >= MAX_COMPONENTS

    def _pursue(self, within: FloatArray = _ALWAYS) -> None:
        most, stalled, self.tolerance = 0, 0, fitting.DRAFT
        for _ in range(MAX_COMPONENTS if self.settings.method == "direct" else _SCANS):
            found = self.step(within)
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
        for chain in grouping.sets(grouping.coupled(glitches, glitches, band, SWINGS)):
            own = glitches[chain]
            if not self.settings.polish or len(own) == 1:
                continue
            if len(grouping.events(own, grouping="overlap", band=band)) == 1:
                continue
            stretch = Stretch(residual, own)
            target = stretch.data + stretch.model(own)
            fit = fitting.amplitudes(stretch, target, own)
            whole = quality.judge(residual, glitches, chain)
            # The map hides a wave's band, so a misfit leaves the first pass's verdict standing.
            refused = whole.chi2 > quality.EXCESS and bool(self._refusals(*whole.span))
            # With more parameters than there are samples between them, they would fit anything.
            samples = 2 * band * np.ptp(own.tau) * min(len(residual.white), 2)
            dense = len(own) > 2 and samples < 3 * (len(own) - 1)
            if refused or dense or comparison.is_excess(stretch, target, fit, penalty):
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
        first, last = self.residual.segment.span
        return Disturbance(max(start, first), min(stop, last), *test, beta, kind)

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
        first, last = segment.span
        for start, stop, snr, chi2, frequency in residual.variance.excesses(segment.band):
            start, stop, beta = max(start, first), min(stop, last), 1 / (2 * np.pi * frequency)
            # Its SNR is that of all its cells, so a faint one needs a template's peak as well.
            peaks = self._refusals(start, stop)
            if start < stop and (snr > 2 * self.asked or max(peaks, default=0) > self.asked):
                snr = max([snr, *peaks])
                self.disturbances.append(Disturbance(start, stop, snr, 0.0, chi2, beta, "lasting"))
        troubled = bool(residual.variance or self.disturbances or self._refused)
        waves = Waves(self, self.disturbances, troubled)
        for each in verdicts:
            if vetted := waves.vetted(each):
                self.verdicts.append(vetted)
            elif self.passes(each.template, each.snr):
                self.disturbances.append(self._as_disturbance(each))
