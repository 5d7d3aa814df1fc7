"""The steady lines and the other tones that are out of a residual."""

import math
import weakref
from functools import partial

import numpy as np

from lpfglitch.detection import lines
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.ridges import Ridge, seeds
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tones import Tone
from lpfglitch.detection.tuning import Spectrum, Tones
from lpfglitch.detection.whitening import Whitened
from lpfglitch.model.arrays import FloatArray

_PASSES = 6  # of a fit, at most. Each leaves a few per cent of what it takes.


class Tonal:
    """Finds them, subtracts them, and fits them again as the residual changes.

    Attributes:
        lines: The samples of each steady line, by its frequency [Hz].
    """

    def __init__(self, residual: Whitened) -> None:
        self._residual: Whitened = weakref.proxy(residual)  # A cycle would keep its arrays alive.
        self.lines: dict[float, FloatArray] = {}
        self._tried: list[float] = []
        self._found: list[tuple[list[Tone], FloatArray]] = []  # each with the spans that it cut

    @property
    def tones(self) -> list[Tone]:
        """Those that wander or are switched, piece by piece."""
        return [tone for tones, _ in self._found for tone in tones]

    @property
    def loud_cycles(self) -> list[float]:
        """The samples in a cycle of each that stands above the noise in a single one."""
        rate, psd = self._residual.segment.rate, self._residual.noise(np.array([*self.lines]))[0]
        return [tone.cycle for tone in self.tones] + [
            rate / frequency
            for (frequency, line), noise in zip(self.lines.items(), psd, strict=True)
            if np.vdot(line, line) / (line.shape[-1] * frequency) > noise
        ]

    @property
    def samples(self) -> FloatArray:
        """The sum of the lines and the tones."""
        total = sum(self.lines.values(), np.zeros_like(self._residual.segment.values))
        for tone in self.tones:
            total[:, tone.part] += tone.wave
        return total

    def add_lines(self, *, combs: bool) -> bool:
        """Subtract any new steady lines, perhaps in `combs`. Returns whether there are some."""
        residual, terms, count = self._residual, self._residual.terms, len(self.lines)
        found = lines.steady_lines(residual.segment, residual.plain, residual.bank, combs=combs)
        for frequency in found[: Spectrum.MOST_LINES - count]:
            # One that comes back is not steady. A signal's tone is for its fit to take.
            new = all(abs(frequency - x) * residual.segment.duration > 2 for x in self.lines)
            if new and not (terms and terms.holds_tone(residual.model, frequency)):
                self.lines[frequency] = np.zeros(1)
                residual.take(self.lines[frequency], error=0)
        return len(self.lines) > count

    def fit_lines(self) -> None:
        """Fit the lines again, which also undoes any that a glitch had made."""
        residual, segment = self._residual, self._residual.segment
        psd = residual.noise.psd[0].min()  # A line itself has raised the estimate beside it.
        for _ in range(2 * _PASSES if self.lines else 0):
            residual.edges.subtract_tails(left := segment.without_drift(residual.values))
            left, largest = left * segment.mask, 0.0
            for frequency, known in self.lines.items():
                wave = lines.sinusoid(segment, left, frequency)
                snr = math.sqrt(2 * np.vdot(wave, wave) / (segment.rate * psd))
                residual.take(wave, error=snr)
                left -= wave * segment.mask
                self.lines[frequency], largest = known + wave, max(largest, snr)
            if largest < 100:
                return

    def add_tone(self) -> bool:
        """Subtract the clearest tone, and cut out its switches. Returns whether there is one."""
        residual, segment = self._residual, self._residual.segment
        for frequency, at in seeds(segment, residual.plain, residual.noise):
            if len(self._found) == Tones.MOST or _near(frequency, self._tried):
                continue
            self._tried.append(frequency)
            noise = residual.noise.no_quieter_than(frequency)
            ridge = Ridge.of(segment, residual.plain_in(noise), frequency, at)
            # Parts of one that is mostly on may have passed for steady lines.
            brief = ridge and np.diff(ridge.on).sum() < segment.mask.sum() / 2
            if parts := [] if brief else _near(frequency, list(self.lines)):
                residual.take(-(whole := np.sum([self.lines[x] for x in parts], axis=0)))
                ridge = Ridge.of(segment, residual.plain_in(noise), frequency, at)
            if ridge and self._follow(ridge):
                self.lines = {x: y for x, y in self.lines.items() if x not in parts}
                self.fit_tones()
                return True
            if parts:
                residual.take(whole)
                residual.whiten()
        return False

    def _follow(self, ridge: Ridge) -> bool:
        """Give each piece under a ridge its tone, unless its cuts leave too little."""
        whole = self._residual.segment
        if not (segment := whole.without(cuts := whole.origin + ridge.cut / whole.rate)):
            return False
        pieces = segment.pieces[inside(segment.pieces.mean(axis=1), ridge.on)]
        pieces = pieces[np.diff(pieces)[:, 0] - 2 * segment.ramp > Tones.BLOCKS * ridge.cycle]
        tones = [Tone(slice(*x), ridge.phase(*x), segment.ramp) for x in pieces]
        if tones and len(cuts):
            self._residual.cut(segment)
        self._found += [(tones, cuts)] if tones else []
        return bool(tones)

    def fit_tones(self) -> None:
        """Fit the tones again, until they have settled."""
        residual = self._residual
        for _ in range(_PASSES if self._found else 0):
            if residual.holes:
                residual.whiten()
            moved = []
            for tones, _ in self._found:
                noise = residual.noise.no_quieter_than(residual.segment.rate / tones[0].cycle)
                plain = residual.plain_in(noise)
                moved += [tone.refit(residual, plain, noise) for tone in tones]
            if max(moved) < 3 * Tones.SETTLED:
                return

    def ends_near(self, time: float) -> bool:
        """Whether a tone may start or stop near a time [s]. There its fit can mimic a glitch."""
        segment = self._residual.segment
        for tones, cuts in self._found:
            ends = _ends(tones, segment)
            doubt = Tones.DOUBT * tones[0].cycle / segment.rate + segment.margin
            if (np.abs(np.r_[ends, cuts] - time) < doubt).any():
                return True
        return False

    def disturbances(self) -> list[Disturbance]:
        """The cuts with their margins, and the tones that are not on for most of the time."""
        segment, rows = self._residual.segment, []
        for tones, cuts in self._found:
            ends = _ends(tones, segment)
            snr = math.hypot(*(x.snr for x in tones))
            beta = tones[0].cycle / (math.tau * segment.rate)
            row = partial(Disturbance, snr=snr, false_alarm=0.0, chi2=math.nan, beta=beta)
            rows += [row(*x) for x in (cuts + 2 * segment.margin * np.array([-1, 1])).clip(0)]
            if np.diff(ends).sum() < segment.live_time / 2:
                rows += [row(*x, kind="lasting") for x in ends]
        return rows


def _ends(tones: list[Tone], segment: Segment) -> FloatArray:
    """Each one's start and stop [s]."""
    return segment.origin + np.array([(x.part.start, x.part.stop) for x in tones]) / segment.rate


def _near(frequency: float, others: list[float]) -> list[float]:
    return [x for x in others if abs(frequency / x - 1) < Tones.WANDER / 2]
