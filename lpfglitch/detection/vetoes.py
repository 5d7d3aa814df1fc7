"""Tell a part of a wave from a glitch, by what is left beside it once it is out.

A wave's kink, and a lone one of its slow swings, fits a shapelet well. But the rest of the wave is
still there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.special import chdtrc

from lpfglitch.detection import grouping
from lpfglitch.detection.bank import correlation_time
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.noise import mix
from lpfglitch.detection.quality import Verdict
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.tuning import AtGaps, Models, Switches, Verdicts
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

_WAVE = -math.log(Switches.CHANCE)  # times the noise's power
_NONE = np.empty((0, 2))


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
    def _with_lines(self) -> FloatArray:
        residual = self.found.residual
        return self._plain + residual.whitened(np.sum(list(residual.tonal.lines.values()), axis=0))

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
        kept = [
            replace(each, quality="poor") if poor else each
            for each, poor, gone in zip(vetted, doubtful | dwarfed, vetoed, strict=True)
            if each and not gone
        ]
        return kept, list(compress(events, vetoed))

    def _vetted(self, event: Verdict, others: FloatArray) -> Verdict | None:
        residual, poor = self.found.residual, replace(event, quality="poor")
        shape = event.template, event.correlation_time, others
        if wave := switched_wave(residual, self._plain, *shape):
            # In TDI a glitch may lie in a merger's end, and then is about as loud as that.
            snr = event.whole_snr * residual.local_noise(event.template).factor
            loud = snr > max(math.sqrt(wave / 2), 2 * self.found.asked)
            return poor if loud and len(residual.white) > 1 else None
        unsure = residual.tonal.ends_near(event.template.tau[0])
        if unsure and event.whole_snr < AtGaps.UNMEASURED * self.found.threshold:
            return None
        kept = self._in_local_noise(event)
        if not kept or kept.quality == "poor":
            return kept
        unsure = unsure or (self.troubled and self._is_unsure(event))
        # A tone that is switched regularly has gone as a comb of lines. But lines also beat.
        if not unsure and len(residual.tonal.lines) > 2:
            unsure = switched_wave(residual, self._with_lines, *shape) > 0
        return poor if unsure else kept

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


def switched_wave(
    residual: Residual,
    plain: FloatArray,
    template: Components,
    time: float,
    others: FloatArray = _NONE,
) -> float:
    """The SNR² in a few cycles of a wave that starts or ends at an event, and could have made it.

    A force of amplitude A that is switched has a kink, whose spectrum is A/ω up to the wave's own
    ω, and falls beyond it. It is 0 if there is no such wave in the `plain` residual. `time` is the
    correlation time of the event's `template` [s]. `others` has a row of onset [s] and SNR for each
    event, and what those may have left is no wave.
    """
    ((tau, beta, amplitude, source),), segment = template, residual.segment
    own = 1 / (4 * time)
    impulse = abs(amplitude) / (1 + (2 * np.pi * own * beta) ** 2)
    at = round((tau - segment.origin) * segment.rate)
    delays = (others[:, 0] - tau) * segment.rate * [[1], [-1]]
    misfits = Verdicts.MISMATCH * others[:, 1] ** 2
    for size in (2**k for k in range(3, int(math.log2(plain.shape[1])) - 1)):
        # A slow event may lie many cycles from the switch, and a faint wave shows only in many.
        within = size / segment.rate < 4 * time
        k = np.arange(Switches.CYCLES[0], math.ceil(segment.top * size / segment.rate + 0.5))
        k = k[within | (k < Switches.CYCLES[2])]
        touching, least = _sides(plain[:2], at, size, 0), _WAVE + 2 * len(plain[:2])
        loud, frequency = touching[:, k], k * segment.rate / size
        found = (loud > least) & (
            within | (k < Switches.CYCLES[1]) | (loud < Switches.FAINT * _WAVE)
        )
        if not found.any():
            continue
        # The other side must be quiet from a cycle or more away, and this one at twice the pitch.
        far = np.maximum(*(_sides(plain[:2], at, size, x * size // 4) for x in (1, 3)))[::-1]
        far = far.take(k + np.array([[-1], [0], [1]]), -1, mode="clip").max(axis=1)
        quiet = np.maximum(far, touching.take(2 * k + 1, -1, mode="clip"))
        # A side that holds only noise has a level that is known well.
        found &= (quiet < Switches.QUIET * len(plain[:2])) | (loud > Switches.CONTRAST * quiet)
        found &= 3 * loud > (((delays > 0) & (delays < size)) @ misfits)[:, None]
        # A gap is quiet too.
        index = at + (np.arange(size) + size // 4) * np.array([[-1], [1]])
        found &= segment.mask.take(index, mode="clip").mean(axis=1)[:, None] > 1 / 2
        if found.any():
            gain = mix(residual.noise.whitening_filter(frequency), source.transfer(frequency))
            wave = np.sqrt(6 * loud * segment.rate / size) / np.linalg.norm(gain, axis=0)
            found &= Switches.KINK * wave > 2 * np.pi * np.maximum(frequency, own) * impulse
        if found.any():
            return float(3 * loud[found].max())
    return 0.0


def _sides(channels: FloatArray, at: int, size: int, distance: int) -> FloatArray:
    """The periodograms of so many samples after one and before it, from a `distance` on."""
    sides = np.zeros((2, len(channels), size), np.float32)
    after, before = channels[:, max(at + distance, 0) :], channels[:, : max(at - distance + 1, 0)]
    for side, part in zip(sides, (after[:, :size], before[:, ::-1][:, :size]), strict=True):
        side[:, : part.shape[1]] = part
    spectra = fft.rfft(sides * _hann(size))
    return (spectra.real**2 + spectra.imag**2).sum(axis=1) / (3 * size / 8)


@cache
def _hann(size: int) -> NDArray[np.float32]:
    return np.hanning(size).astype(np.float32)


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
