"""Test each event's fit, and find the stretches that no few templates explain.

An event is clean if it leaves only noise under it and beside it (Allen 2005, gr-qc/0405045), and is
no part of an oscillation. Any other must stand out from the power around it, and hold most of that
power itself. If it does not, the stretch is a disturbance.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.special import chdtrc, fdtrc

from lpfglitch.detection.bank import correlation_time
from lpfglitch.detection.gaps import inside, spans, union
from lpfglitch.detection.noise import mix, without_pole
from lpfglitch.detection.whitening import Residual
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray
from lpfglitch.model.components import Components

#: The part of its amplitude by which a real glitch may differ from its fit, and still be good.
MISMATCH = 0.02
#: The chance that noise alone fails a test. An event takes two, and at most 1% may fail.
CHANCE = 1e-3

_KEPT = 0.99  # of an event's SNR², in the band that is tested
_ROW = 8  # components, which is more than one event has
_FLANK = 12  # correlation times to each side, which measure the noise there to about 15%
_RAISED = 1.7  # times the noise. By chance, the scatter beside an event seldom reaches it.
_OCTAVE = (0.55, 1.55)  # of an oscillation's frequency: all but 1% of a burst of three cycles
_CYCLES = 4  # in a window, from which its own leakage stays inside that band
_SMOOTHING = 6  # correlation times over which a disturbance's power is averaged
_WINGS = 30  # in power, by which a matched filter has fallen outside that time
#: The power of a disturbance over that of the noise, at least. It is 3σ of that average.
EXCESS = 2.7


@dataclass(frozen=True)
class Disturbance:
    """A stretch of excess power, with its loudest template's SNR, and its mean power `chi2`."""

    start: float
    stop: float
    snr: float
    false_alarm: float
    chi2: float
    beta: float = 0.0  # s, that template's damping time


class Surroundings:
    """Whitened data under some components and beside them, in the band that holds their SNR.

    Attributes:
        correlation_time: The time between independent values of their matched filter [s].
        span: The time under them [s].
        snr: That of their sum.
    """

    def __init__(
        self, residual: Residual, white: FloatArray, glitches: Components, flank: float = _FLANK
    ) -> None:
        segment, noise = residual.segment, residual.noise
        signals = glitches.spectra(noise.frequency, origin=glitches.tau[0])
        # The sum of a long row has a comb for a spectrum, which the table of frequencies misses.
        signals = signals if len(glitches) >= _ROW else signals.sum(axis=0, keepdims=True)
        whitened = mix(noise.whitening_filter(noise.frequency), signals)
        shares = (np.abs(whitened) ** 2).sum(axis=(0, 1))
        shares *= noise.frequency / (shares @ noise.frequency)
        band = min(noise.frequency[np.searchsorted(shares.cumsum(), _KEPT)], segment.band)
        band = segment.band if len(glitches) >= _ROW else band
        self.correlation_time = time = float(correlation_time(noise.frequency, shares))
        end = (glitches.tau + 5 * glitches.beta).max()
        self.span = np.array([glitches.tau.min() - time, end + 2 * time])

        length = len(residual.weight)
        edges = (self.span + flank * time * np.array([-1, 1]) - segment.origin) * segment.rate
        first, stop = np.clip(edges, [0, 2], [length - 2, length]).astype(int)
        size = fft.next_fast_len(max(stop - first, 2), real=True)
        self._residual, self._glitches = residual, glitches
        self._origin, self._duration = segment.origin + first / segment.rate, size / segment.rate
        count = min(int(band * self._duration) + 2, size // 2)
        self._frequency = np.maximum(np.arange(count), 1e-3) / self._duration
        self._data = fft.rfft(white[:, first : first + size], size, norm="ortho")[:, :count]
        self._time = self._origin + np.arange(2 * count) * (self._duration / (2 * count))
        index = np.rint((self._time - segment.origin) * segment.rate).astype(int)
        self._weight = residual.weight.take(index, mode="clip") * (index < length)
        self._under = inside(self._time, self.span)
        self._model = self._whitened(glitches)
        self.snr = math.sqrt(self._power(self._model).sum())

    def is_clean(self) -> bool:
        """Whether only noise is left, under the components and all around."""
        power, allowed = self._power(self._data), (MISMATCH * self.snr) ** 2
        return all(
            chdtrc(self._count(part), max(power[part].sum() - allowed, 0)) > CHANCE
            for part in (self._under, np.ones_like(self._under))
        )

    def chi2(self) -> tuple[float, bool]:
        """The reduced χ² under the components, and whether it passes.

        It is in units of the noise beside them, if that is surely louder than the PSD says.
        """
        power, allowed = self._power(self._data), (MISMATCH * self.snr) ** 2
        under, beside = power[self._under].sum(), power[~self._under].sum()
        count, others = self._count(self._under), self._count(~self._under)
        freedom, left = max(count - 3 * len(self._glitches), count / 2), max(under - allowed, 0)
        level, chance = 1.0, chdtrc(count, left)
        if chdtrc(others, beside) < CHANCE:
            # The median ignores a neighbour's leftovers, and the ringing of the event itself.
            level = max(self._level(power[~self._under & (self._weight > 0)]), 1)
            chance = fdtrc(count, others / 2, left / (count * level))
        # The mismatch excuses an excess, but does not make a fit look better than noise.
        return max(left, min(under, freedom * level)) / (freedom * level), bool(chance > CHANCE)

    def background(self) -> float:
        """The scatter of the components' matched filter on its louder side, once they are gone."""
        output = fft.irfft(
            ((self._data - self._model) * self._model.conj()).sum(axis=0), len(self._time)
        )
        output = np.roll(output, np.searchsorted(self._time, self._glitches.tau.min()))
        output *= len(self._time) / (math.sqrt(2) * np.linalg.norm(self._model))
        sides = (self._time < self.span[0], self._time > self.span[1])
        live = [side & (self._weight > 0) for side in sides]
        return max([1, *(np.median(np.abs(output[side])) / 0.6745 for side in live if side.any())])

    def stands_out(self, snr: float, threshold: float) -> bool:
        """Whether this SNR passes the threshold against the `background`, or that is only noise."""
        background = self.background()
        return background < _RAISED or snr > threshold * background

    def share(self) -> float:
        """The part of the excess power near the components that they explain."""
        if not self.snr:
            return 0.0
        near = inside(self._time, self.span + 3 * self.correlation_time * np.array([-1, 1]))
        left = self._power(self._data - self._model)
        noise = self._count(near) * max(self._level(left[self._weight > 0]), 1)
        return self.snr**2 / (self.snr**2 + max(left[near].sum() - noise, 0))

    def leftover(self) -> float:
        """The power above the noise's that the components would leave under themselves."""
        left = self._power(self._data - self._model)[self._under]
        return float(left.sum() - self._count(self._under))

    def loudest(self) -> float:
        """The highest SNR of any one of the components."""
        parts = (self._whitened(self._glitches[k]) for k in range(len(self._glitches)))
        return math.sqrt(2) * max(float(np.linalg.norm(part)) for part in parts)

    def broadband_gains(self) -> FloatArray:
        """How far each component, already taken out, lowers χ² outside their strongest octave.

        Each is given the time nearer to its centre than to any other's.
        """
        outside = ~_octave(np.abs(self._model) ** 2)[0]
        gain = self._power((self._data + self._model) * outside) - self._power(self._data * outside)
        centres = np.sort(self._glitches.tau + self._glitches.beta)
        nearest = np.searchsorted((centres[1:] + centres[:-1]) / 2, self._time)
        return np.bincount(nearest, gain, len(centres)).astype(float)

    def oscillates(self) -> bool:
        """Whether a wave of one frequency, and of comparable strength, goes on to either side.

        The windows leave out the components, where even a pure ringdown starts with a kink.
        """
        # A sharp edge of the band would itself ring round a step in position.
        taper = np.sin(np.pi / 2 * np.linspace(4, 0, self._data.shape[1]).clip(max=1)) ** 2
        samples = fft.irfft(self._data * taper, len(self._time), norm="ortho")
        first, stop = np.searchsorted(
            self._time, self.span + self.correlation_time * np.array([0.5, -1.5])
        )
        sides = (samples[:, :first][:, ::-1], samples[:, stop:])
        parts = (side[:, :size] for side in sides for size in (side.shape[1] // 3, None))
        return any(is_wave(part, self.snr**2 / 10) for part in parts)

    def _whitened(self, glitches: Components) -> ComplexArray:
        signal = glitches.spectra(self._frequency, origin=self._origin).sum(axis=0)
        weight = np.interp(glitches.tau.min(), self._time, np.where(self._weight, self._weight, 1))
        whitening_filter = self._residual.noise.whitening_filter(self._frequency)
        signal = mix(whitening_filter, signal) * (weight / math.sqrt(self._duration))
        return without_pole(signal) if any(x.order < 0 for x in glitches.source) else signal

    def _power(self, spectrum: ComplexArray) -> FloatArray:
        samples = fft.irfft(spectrum, len(self._time), norm="ortho")
        return (samples**2).sum(axis=0) * (self._weight > 0)

    def _count(self, part: BoolArray) -> int:
        return max(len(self._data) * int((part & (self._weight > 0)).sum()), 1)

    def _level(self, power: FloatArray) -> float:
        """The noise's variance from the median power, by Wilson and Hilferty's formula for χ²."""
        channels = len(self._data)
        return (
            float(np.median(power)) / (channels * (1 - 2 / (9 * channels)) ** 3)
            if len(power)
            else 1.0
        )


def is_wave(samples: FloatArray, least: float = 0.0) -> bool:
    """Whether whitened samples, by channel, hold one oscillation with an SNR² of over `least`."""
    size = samples.shape[1]
    least += 200
    if size < 4 * _CYCLES or 16 / 3 * np.vdot(samples, samples) < least:
        return False
    window = np.hanning(size) * math.sqrt(8 / 3)
    power = 2 * np.abs(fft.rfft(samples * window, norm="ortho")) ** 2
    within, cycles = _octave(power)
    noise = 2 * len(power) * (~within).sum()
    excess, rest = power[:, within].sum(), power[:, ~within].sum() - noise
    # A train of like glitches is nearly a sine, but has 1.5% or more in its harmonics.
    narrow = rest < 0.005 * excess + 2 * math.sqrt(4 * noise)
    return bool(narrow and cycles >= _CYCLES and excess > least + 20 * noise)


def _octave(power: FloatArray) -> tuple[BoolArray, int]:
    """The bins of the octave and a half that holds the most power, and the bin at its centre."""
    index = np.arange(power.shape[1])
    low, high = np.searchsorted(index, np.outer(_OCTAVE, index))
    gathered = np.r_[0, power.sum(axis=0).cumsum()]
    best = int(np.argmax(gathered[high] - gathered[low]))
    # Centred on its median, it holds a regular train's first harmonic, and not the second too.
    best = max(int(np.searchsorted(gathered, gathered[[low[best], high[best]]].mean())) - 1, 0)
    return (index >= low[best]) & (index < high[best]), best


def excess_around(
    residual: Residual, white: FloatArray, template: Components
) -> tuple[float, float, float]:
    """The start and stop [s] of the excess power that a template lies in, and its mean there."""
    segment = residual.segment
    frequency = np.maximum(residual.frequency, 1e-3 / segment.duration)
    signal = mix(residual.whitening_filter, template.spectra(frequency, origin=template.tau[0])[0])
    shares = (np.abs(signal) ** 2).sum(axis=0)
    norm, size = shares.sum(), len(residual.weight)
    time = (shares @ shares) / norm**2 * segment.duration / 2
    width = max(int(_SMOOTHING * time * segment.rate), 1)
    at = int(np.clip((template.tau[0] - segment.origin) * segment.rate, 0, size - 1))
    first, stop, whole = max(at - width // 2, 0), at + width, None
    # The filter's wings go with their cause, so the loudest part is taken out, and then the next.
    # What is fainter still may be the whitening filter's ringing, which will go with the cut.
    white = white.copy()
    for _ in range(2):
        data = fft.rfft(white, norm="ortho")[:, : len(frequency)]
        output = fft.irfft((data * signal.conj()).sum(axis=0), size) * (size / math.sqrt(2 * norm))
        whole = output if whole is None else whole
        # A chirp leaves the template's band, and still has power in the whole.
        powers = [output**2, (white**2).mean(axis=0) * segment.rate / (2 * segment.top)]
        gathered = np.pad(
            np.cumsum(powers, 1), [(0, 0), (width // 2 + 1, (width - 1) // 2)], "edge"
        )
        power = (gathered[:, width:] - gathered[:, :-width]).max(axis=0) / width
        level = max(power[max(first - width, 0) : stop + width].max() / _WINGS, EXCESS)
        # Power that dips for less than twice the smoothing has not ended.
        stretches = union(np.r_[spans(power > level), [[first, stop]]], slack=2 * width)
        first, stop = stretches[np.searchsorted(stretches[:, 1], at, side="right")].clip(0, size)
        white[:, first:stop] = 0
        if level == EXCESS:
            break
    assert whole is not None
    start, end = segment.origin + np.array([first, stop]) / segment.rate
    end = min(end + 2 * template.beta[0], segment.origin + segment.pieces[-1, 1] / segment.rate)
    return start, end, float(np.mean(whole[first:stop] ** 2))
