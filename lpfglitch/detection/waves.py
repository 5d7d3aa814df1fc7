"""Tell a part of a wave from a glitch.

A wave's kink, and each of its slow swings, fits a shapelet well. But the rest of the wave is there
beside it. These tests look at what is left once the event is out. Their factors were chosen on
simulated lines, ringdowns and mergers.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy import fft
from scipy.special import chdtrc, fdtrc

from lpfglitch.detection.envelopes import Envelope, envelopes
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.noise import mix
from lpfglitch.detection.quality import CHANCE, EXCESS, FLANK, KEPT, SMOOTHING, Disturbance, Verdict
from lpfglitch.detection.subtraction import Subtraction
from lpfglitch.detection.variance import SPACING
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components

#: In length, by which neighbouring swings of a wave differ at most.
SWINGS = 5

_MAJORITY = 0.5  # of its power that one template must hold, for many lobes to be one glitch
_DOUBT = 0.05  # the chance below which louder noise round an event counts, if noise is unsteady
_KINK = 3.5  # times A/ω, at most, as a wave may lie between two bands, and may die away
_SLOWEST = 0.25  # cycles of a wave within an event. The kink of a slower one would be longer.
_CYCLES = (4, 32)  # over which a wave's power is averaged, and that of a `_FAINT` one
_FAINT = 50.0  # times the noise's power in the wave's band
_SMEAR = 2.5  # cycles by which a half octave's filter spreads a kink


@dataclass(frozen=True, eq=False)
class Waves:
    """What a pursuit has `found` to be no glitch: its `disturbances`, if it was `troubled`."""

    found: Subtraction
    disturbances: Sequence[Disturbance]
    troubled: bool

    @cached_property
    def _plain(self) -> FloatArray:
        return self.found.residual.plain

    @cached_property
    def _bands(self) -> list[Envelope]:
        return envelopes(self.found.residual.segment, self._plain)

    def vetted(self, event: Verdict) -> Verdict | None:
        """The event, as `poor` if the noise round it could give it. None if it is no glitch."""
        # Many lobes that one template cannot stand for are no glitch, however well they fit.
        lobed = len(event.members) > 2 and event.snr**2 < _MAJORITY * event.whole_snr**2
        start, stop = event.span
        louder = (
            x.start < stop and start < x.stop and x.snr > 2 * event.snr for x in self.disturbances
        )
        # In TDI, a gross misfit inside something louder is most likely a part of that signal.
        if lobed or (len(self.found.residual.white) > 1 and event.chi2 > EXCESS and any(louder)):
            return None
        if self.troubled and (
            self._is_outweighed(event) or is_switch(self.found.residual, self._bands, event)
        ):
            return None
        return self._in_local_noise(event) if self.found.settings.polish else event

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
        scale = reach / SMOOTHING if source.order < 0 else min(beta, reach)
        chance = chdtrc(freedom, freedom * level)
        beside = any(
            x.start - reach < tau < x.stop + reach and x.beta / SWINGS < scale < x.beta * SWINGS
            for x in self.disturbances
        )
        if beside or (len(found.residual.white) > 1 and chance < CHANCE):
            return None
        return (
            replace(event, quality="poor") if found.residual.variance and chance < _DOUBT else event
        )

    def _is_outweighed(self, event: Verdict) -> bool:
        """Whether a slow, faint event has more power to one side, beyond the other's, than its own.

        In TDI it may then be an early swing of an inspiral, which has too few cycles for the map.
        """
        residual, flank = self.found.residual, FLANK * event.correlation_time
        slow = event.template.beta[0] > 2 * residual.bank.correlation_times[0]
        if not (slow and len(residual.white) > 1 and event.snr < 10 * self.found.threshold):
            return False
        sides = event.span[:, None] + flank * np.array([[-1, 0], [0, 1]])
        quiet, loud = sorted(
            np.sum(self._plain[:, residual.segment.samples(x)] ** 2) for x in sides
        )
        return bool(loud - 4 * quiet > event.whole_snr**2)


def is_switch(residual: Residual, bands: Sequence[Envelope], event: Verdict) -> bool:
    """Whether an event may be only the kink with which a wave in one of the `bands` starts or ends.

    A force A sin ωt that is switched gives a lasting impulse of up to A/ω.
    """
    ((tau, beta, amplitude, source),) = event.template
    for k, band in enumerate(bands):
        if band.centre * (beta + event.correlation_time) < _SLOWEST:
            continue
        frequency, period = np.array([band.centre]), 1 / band.centre
        gain = mix(residual.noise.whitening_filter(frequency), source.transfer(frequency))
        # The power, over the noise's, of a wave that could give this impulse
        least = np.vdot(gain, gain).real * (2 * np.pi * amplitude / _KINK) ** 2 * band.centre
        least /= 4 * band.channels * SPACING
        for cycles, step in product(_CYCLES, (-period, period)):
            # The wave must reach the event, and not only move on to the next band there.
            loud = min(band.mean(tau, step * cycles), 1.5 * band.mean(tau, step * (1 + cycles / 8)))
            if loud < least or (cycles > _CYCLES[0] and loud > _FAINT):
                continue
            beyond = tau - _SMEAR * step, -step * cycles
            quiet = max(1, *(x.mean(*beyond) for x in bands[max(k - 1, 0) : k + 2]))
            # A side that holds only noise has a level that is known well.
            freedom, known = 2 * band.channels * SPACING * cycles, quiet < 3
            chance = fdtrc(freedom, freedom * (8 if known else 1), loud / quiet)
            if loud - quiet > least and chance < CHANCE / (10 if known else 1):
                return True
    return False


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
