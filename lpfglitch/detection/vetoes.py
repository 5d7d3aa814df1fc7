"""Tell a part of a wave from a glitch, by what is left beside it once it is out.

A wave's kink, and a lone one of its slow swings, fits a shapelet well. But the rest of the wave is
still there.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, cycle

import numpy as np
from scipy import fft
from scipy.special import bdtrc, chdtrc

from lpfglitch.detection import grouping
from lpfglitch.detection.bank import correlation_time
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.noise import mix
from lpfglitch.detection.quality import Verdict
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.switches import Sides
from lpfglitch.detection.tuning import AtGaps, Models, Switches, Verdicts
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.components import Components


@dataclass(frozen=True, eq=False)
class Vetoes:
    """What a pursuit has `found` to be no glitch: its `disturbances`, if it was `troubled`."""

    found: Subtraction
    disturbances: Sequence[Disturbance]
    troubled: bool

    @cached_property
    def _plain(self) -> FloatArray:
        return self.found.residual.plain

    @cached_property
    def _with_waves(self) -> FloatArray:
        """A wave that is switched often may have passed for lines, or for a tone."""
        return self._plain + self.found.residual.whitened(self.found.residual.tonal.samples)

    def __call__(self, events: Sequence[Verdict]) -> tuple[list[Verdict], list[Verdict]]:
        """The events that stand, some now `poor`, and those that are no glitch."""
        templates = Components.of().join(*(each.template for each in events))
        snr = np.array([each.whole_snr for each in events])
        others = np.column_stack([templates.tau, snr])
        vetted = [self._vetted(each, others) for each in events]
        # A fit is no better than one that it was made with, unless that one is far fainter.
        links = grouping.coupled(templates, templates, self.found.residual.segment.band)
        # What is no louder than the error of a neighbour's model may be just that.
        dwarfed = (links & (Models.ERROR * snr > snr[:, None])).any(axis=1)
        links &= Verdicts.DOMINANT * snr > snr[:, None]
        vetoed = np.array([each is None for each in vetted], bool)
        judged = (x or each for x, each in zip(vetted, events, strict=True))
        misfit = np.array([each.quality == "poor" for each in judged], bool)
        doubtful, vetoed = links @ (vetoed | misfit), vetoed | (misfit & (links @ vetoed))
        doubtful |= dwarfed | self._chopped(events)
        kept = [
            replace(each, quality="poor") if poor else each
            for each, poor, gone in zip(vetted, doubtful, vetoed, strict=True)
            if each and not gone
        ]
        return kept, list(compress(events, vetoed))

    def _vetted(self, event: Verdict, others: FloatArray) -> Verdict | None:
        residual, poor = self.found.residual, replace(event, quality="poor")
        sides = Sides(residual, self._plain, event.template, event.correlation_time)
        if wave := sides.switched_wave(others):
            # In TDI a glitch may lie in a merger's end, and then is about as loud as that.
            snr = event.whole_snr * residual.local_noise(event.template).factor
            stands = snr**2 > wave / 2 and len(residual.white) > 1
            # A wave that fades before it comes near has no kink.
            stands = stands or not sides.may_be_switched(doubt=0)
            return poor if stands and snr > 2 * self.found.asked else None
        unsure = residual.tonal.ends_near(event.template.tau[0])
        if unsure and event.whole_snr < AtGaps.UNMEASURED * self.found.threshold:
            return None
        kept = self._in_local_noise(event)
        if not kept or kept.quality == "poor":
            return kept
        unsure = unsure or (self.troubled and self._is_unsure(event))
        # Lines that beat look switched too, so a comb of them vetoes nothing.
        if not unsure and len(residual.tonal.lines) > 2:
            unsure = replace(sides, plain=self._with_waves).switched_wave(others) > 0
        return poor if unsure else kept

    def _chopped(self, events: Sequence[Verdict]) -> BoolArray:
        """Which events lie at the switches of a wave that is switched every few cycles.

        In a burst of noise, or among lines that beat, any time may seem to. So more events must
        seem to than the same templates do when they are slid in time.
        """
        residual = self.found.residual
        cycles = residual.tonal.loud_cycles

        def seems(event: Verdict, slide: float = 0.0) -> bool:
            template = replace(event.template, tau=event.template.tau + slide)
            sides = Sides(residual, self._plain, template, event.correlation_time)
            if self.troubled and sides.may_be_switched():
                return True
            return bool(cycles) and replace(sides, plain=self._with_waves).may_be_switched(cycles)

        flags = np.array([seems(x) for x in events], bool)
        if flags.sum() < 2:
            return np.zeros_like(flags)
        slides = Switches.SLIDE * residual.segment.duration * np.linspace(-1, 1, Switches.SLIDES)
        chance = (sum(map(seems, cycle(events), slides)) + 1) / (len(slides) + 2)
        return flags & (bdtrc(flags.sum() - 1, len(events), chance) < Verdicts.CHANCE)

    def _in_local_noise(self, event: Verdict) -> Verdict | None:
        """The event, unless it passes only in the usual noise, and not in that round it.

        It is then a swing if it lies beside a wave of a like period, or if a second channel shows
        one. One channel alone can't tell a wave from heavy tails.
        """
        found, template, ((tau, beta, _, source),) = self.found, event.template, event.template
        level, freedom, reach = _level_around(found.residual, template)
        snr = event.whole_snr / max(level, 1) ** 0.5
        if found.settings.passes(snr, found.false_alarm(template, snr, (2 * freedom) ** -0.5)):
            return event
        # A lasting step in force is as slow as its filter, however fast it rises.
        scale = reach / Verdicts.SMOOTHING if source.order < 0 else min(beta, reach)
        chance = chdtrc(freedom, freedom * level)
        beside = any(
            x.start - reach < tau < x.stop + reach
            and x.beta / Verdicts.SWINGS < scale < x.beta * Verdicts.SWINGS
            for x in self.disturbances
        )
        if beside or (len(found.residual.white) > 1 and chance < Verdicts.CHANCE):
            return None
        unsteady = found.residual.variance and chance < Verdicts.UNSTEADY_CHANCE
        return replace(event, quality="poor") if unsteady else event

    def _is_unsure(self, event: Verdict) -> bool:
        """Whether the noise under an event is known too roughly to vouch for it.

        Loud pixels hide a misfit. A level that changes under it may be off by as much. And the
        lowest bands have too few cycles to show what those above them do.
        """
        residual, template = self.found.residual, event.template
        ends = (replace(template, tau=x - template.beta) for x in event.span)
        own = residual.local_noise(template)
        factors = [own.factor, *(residual.local_noise(x).factor for x in ends)]
        betas = template.beta / np.array(Verdicts.BRIEFER)
        above = Components.of(template.tau + template.beta - betas, betas)
        highest = max(*factors, *(residual.local_noise(above[k]).factor for k in range(len(above))))
        least = event.whole_snr * min(factors) / highest
        return own.pixels > Verdicts.UNDER_PIXELS or not self.found.passes(template, least)


def _level_around(residual: Residual, template: Components) -> tuple[float, float, float]:
    """The variance of a template's filter near it, its degrees of freedom, and how near [s].

    The map of the variance needs many cycles, so it misses a faint wave of few. Those swing on
    beside the one that was fitted. In TDI they also show in the channel that a kick on that arm
    leaves quiet, so the filter is applied to each of the two that feel a wave.
    """
    segment, noise, ((tau, beta, _, source),) = residual.segment, residual.noise, template
    shape = mix(noise.whitening_filter(noise.frequency), template.spectra(noise.frequency)[0])
    density = (np.abs(shape) ** 2).sum(axis=0) * (noise.frequency * segment.duration > 1)
    shares = density * noise.frequency / (density @ noise.frequency)
    time = float(correlation_time(noise.frequency, shares))
    centre, reach = tau + source.ring_time / 2 + min(beta, time), Verdicts.SMOOTHING * time
    part = segment.samples(centre + reach * np.array([-1, 1]))
    white, live = residual.white[:2, part], max(segment.mask[part].sum(), 1)
    size = fft.next_fast_len(2 * white.shape[1] + 2, real=True)
    weights = np.interp(fft.rfftfreq(size, 1 / segment.rate), noise.frequency, density, 0, 0)
    power = (np.abs(fft.rfft(white, size)) ** 2).mean(axis=0) / live
    level = float(power @ weights / (weights.sum() or 1))
    return level, max(len(white) * live / segment.rate / time, 1), reach
