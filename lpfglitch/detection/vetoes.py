"""Tell a part of a wave from a glitch, by what is left beside it once it is out.

A wave's kink, and a lone one of its slow swings, fits a shapelet well. But the rest of the wave is
still there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import chdtrc

from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.noise import mix
from lpfglitch.detection.quality import CHANCE, KEPT, SMOOTHING, Disturbance, Verdict
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

_SWINGS = 5  # in length, by which neighbouring swings of a wave differ at most
_DOUBT = 0.05  # the chance below which louder noise round an event counts, if noise is unsteady
_KINK = 3.5  # times A/ω, at most, as a wave may lie between two bands, and may die away
_CYCLES = (3, 7, 33)  # in a window: the fewest, and the limits for a loud wave and a faint one
_DETECTED = 14.0  # times the noise's power
_CONTRAST = 30.0


@dataclass(frozen=True, eq=False)
class Vetoes:
    """What a pursuit has `found` to be no glitch: its `disturbances`, if it was `troubled`."""

    found: Subtraction
    disturbances: Sequence[Disturbance]
    troubled: bool

    @cached_property
    def _plain(self) -> FloatArray:
        return self.found.residual.plain

    def __call__(self, events: Sequence[Verdict]) -> tuple[list[Verdict], list[Verdict]]:
        """The events that stand, some now `poor`, and those that are no glitch."""
        vetted = {each: self._vetted(each) for each in events}
        vetoed = [each for each, kept in vetted.items() if not kept]
        # A poor fit that overlaps a part of a wave is one more.
        spans = union(np.reshape([each.span for each in vetoed], (-1, 2)))
        more = [
            x
            for x in events
            if vetted[x] and x.quality == "poor" and inside(x.template.tau[0], spans)
        ]
        return [kept for x, kept in vetted.items() if kept and x not in more], vetoed + more

    def _vetted(self, event: Verdict) -> Verdict | None:
        residual = self.found.residual
        if self.troubled and (wave := switched_wave(residual, self._plain, event)):
            # In TDI a glitch may lie in a merger's end, and then is about as loud as that.
            snr = event.whole_snr * residual.local_noise(event.template)[0]
            loud = len(residual.white) > 1 and snr > max(math.sqrt(wave / 2), 2 * self.found.asked)
            return replace(event, quality="poor") if loud else None
        return self._in_local_noise(event)

    def _in_local_noise(self, event: Verdict) -> Verdict | None:
        """The event, unless it passes only in the usual noise, and not in that round it.

        It is then a swing if it lies beside a wave of a like period, or if a second channel shows
        one. One channel alone can't tell a wave from heavy tails.
        """
        found, template, ((tau, beta, _, source),) = self.found, event.template, event.template
        level, freedom, reach = _level_around(found.residual, template)
        snr = event.whole_snr / max(level, 1) ** 0.5
        if found.settings.passes(snr, found.false_alarm(template, snr, (2 * freedom) ** -0.5)):
            return self._unless_at_change(event)
        # A lasting step in force is as slow as its filter, however fast it rises.
        scale = reach / SMOOTHING if source.order < 0 else min(beta, reach)
        chance = chdtrc(freedom, freedom * level)
        beside = any(
            x.start - reach < tau < x.stop + reach and x.beta / _SWINGS < scale < x.beta * _SWINGS
            for x in self.disturbances
        )
        if beside or (len(found.residual.white) > 1 and chance < CHANCE):
            return None
        if found.residual.variance and chance < _DOUBT:
            return replace(event, quality="poor")
        return self._unless_at_change(event)

    def _unless_at_change(self, event: Verdict) -> Verdict:
        """The event, as `poor` if the noise changes under it, and the louder side could give it."""
        found, template = self.found, event.template
        ends = (replace(template, tau=x - template.beta) for x in event.span)
        factors = [found.residual.local_noise(x)[0] for x in (template, *ends)]
        steady = max(factors) == factors[0] or found.passes(
            template, event.whole_snr * factors[0] / max(factors)
        )
        return event if steady else replace(event, quality="poor")


def switched_wave(residual: Residual, plain: FloatArray, event: Verdict) -> float:
    """The SNR² in a few cycles of a wave that starts or ends at an event, and could have made it.

    A force of amplitude A that is switched has a kink, whose spectrum is A/ω up to the wave's own
    ω, and falls beyond it. It is 0 if there is no such wave in the `plain` residual.
    """
    ((tau, beta, amplitude, source),), segment = event.template, residual.segment
    own = 1 / (4 * event.correlation_time)
    impulse = abs(amplitude) / (1 + (2 * np.pi * own * beta) ** 2)
    at = round((tau - segment.origin) * segment.rate)
    for size in 2 ** np.arange(3, int(math.log2(plain.shape[1])) - 1):
        # On each side, one window touches the event, and two keep a cycle or more away.
        offsets = np.arange(size) + size // 4 * np.array([[0], [1], [3]])
        sides = plain[:2].take(at + np.array([offsets, -offsets]), axis=1, mode="clip")
        spectra = fft.rfft(sides * np.hanning(size))
        power = (np.abs(spectra) ** 2).sum(axis=0) / (3 * size / 8)
        # A slow event may lie many cycles from the switch, and a faint wave shows only in many.
        within = size / segment.rate < 4 * event.correlation_time
        k = np.arange(_CYCLES[0], int(segment.top * size / segment.rate))
        k = k[within | (k < _CYCLES[2])]
        loud, frequency = power[:, 0, k], k * segment.rate / size
        beyond = power[::-1, 1:].take(k + np.array([[-1], [0], [1]]), -1, mode="clip")
        # What is as loud at twice the frequency is no wave.
        quiet = np.maximum(beyond.max(axis=(1, 2)), power[:, 0].take(2 * k + 1, -1, mode="clip"))
        noise = len(sides)
        found = loud > np.where(quiet < 4 * noise, _DETECTED + 2 * noise, _CONTRAST * quiet)
        found &= within | (k < _CYCLES[1]) | (loud < 4 * _DETECTED)
        if found.any():
            gain = mix(residual.noise.whitening_filter(frequency), source.transfer(frequency))
            wave = np.sqrt(6 * loud * segment.rate / size) / np.linalg.norm(gain, axis=0)
            found &= _KINK * wave > 2 * np.pi * np.maximum(frequency, own) * impulse
        if found.any():
            return float(3 * loud[found].max())
    return 0.0


def _level_around(residual: Residual, template: Components) -> tuple[float, float, float]:
    """The variance of a template's filter near it, its degrees of freedom, and how near [s].

    The map of the variance needs many cycles, so it misses a wave's last few before a cut. Those
    swing on beside the one that was fitted. In TDI they also show in the channel that a kick on
    that arm leaves quiet, so the filter is applied to each of the two that feel a wave.
    """
    segment, ((tau, beta, _, source),) = residual.segment, template
    noise = residual.noise
    shape = mix(noise.whitening_filter(noise.frequency), template.spectra(noise.frequency)[0])
    power = np.interp(residual.frequency, noise.frequency, (np.abs(shape) ** 2).sum(axis=0), 0)
    shares = power / power.sum()
    time = shares @ shares * segment.duration / 2
    count = int(np.searchsorted(shares.cumsum(), KEPT)) + 1
    size = fft.next_fast_len(4 * count, real=True)
    data = fft.rfft(residual.white[:2], norm="ortho")[:, :count]
    output = fft.irfft(data * np.sqrt(shares[:count] / 2), size, norm="forward")
    times = segment.origin + np.arange(size) * (segment.duration / size)
    near = np.abs(times - tau - source.ring_time / 2 - min(beta, time)) < SMOOTHING * time
    live = inside(times[near], segment.searched).sum()
    freedom = len(output) * live * segment.duration / size / time
    level = float((output[:, near] ** 2).sum() / max(len(output) * live, 1))
    return level, max(freedom, 1), SMOOTHING * time
