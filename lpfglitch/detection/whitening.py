"""A segment's residual, whitened by a noise model that is learnt from that same residual."""

import math

import numpy as np
from scipy import fft

from lpfglitch.arrays import BoolArray, FloatArray
from lpfglitch.detection import noise as noises
from lpfglitch.detection.bank import build_bank, fitting_betas
from lpfglitch.detection.gaps import spans
from lpfglitch.detection.noise import STEP, SUBSEGMENTS, Noise, Psd
from lpfglitch.detection.segment import Segment
from lpfglitch.sampling import add_glitches

_LINE = 6.0  # times the smooth spectrum, which a median of 8 noise bins reaches once in 10⁸
_HARMFUL = 3e-3  # variance that a line must add to some template's SNR, to be cut out
_NOTCH_PASSES = 6
_LEVEL_BLOCKS = 16
_LEVEL_SAMPLES = 600  # independent ones in a block, at least


class Residual:
    """A segment less the glitches found so far.

    Attributes:
        segment: The data.
        white: The whitened residual. A signal's SNR² is its sum of squares here.
        weight: The factor in `white` that is not stationary: zero in gaps, and otherwise one over
            the noise's relative amplitude.
        bank: The templates, under the present noise estimate.
        fit_bands: For each template, the top of the band that a fit needs [Hz].
        gain: The whitening filter, at the segment's Fourier frequencies.
        level_error: The relative error of `weight`, if the noise's level is being tracked.
    """

    def __init__(
        self, segment: Segment, *, fs: float, glitches: FloatArray, psd: Psd | None = None
    ) -> None:
        """Subtract `glitches`, and estimate the noise unless `psd` gives it.

        `fs` is the rate [Hz] before decimation.
        """
        self.segment = segment
        self.weight = segment.mask
        self.level_error = 0.0
        self._values = segment.values.copy()
        self._betas = fitting_betas(fs, segment.live_time)
        self._estimating = psd is None
        self._frequency = np.arange(int(segment.top * segment.duration) + 1) / segment.duration
        self._notch = np.zeros(len(self._frequency), dtype=bool)
        self._notched: list[FloatArray] = []
        self.subtract(glitches)
        self._adopt(self._first_guess() if psd is None else noises.tabulate(psd, segment.top))
        self.whiten()
        for _ in range(4):
            if self.update_noise() < 0.1:
                break

    @property
    def noise(self) -> Noise:
        """The present estimate of the smooth spectrum."""
        return self.bank.noise

    def subtract(self, glitches: FloatArray) -> None:
        """Take glitches out of the data. `white` follows at the next call of `whiten`."""
        segment = self.segment
        add_glitches(self._values, glitches * [1, 1, -1], fs=segment.rate, origin=segment.origin)
        self._stale = True

    def whiten(self) -> None:
        """Bring `white` up to date."""
        if not self._stale:
            return
        self._stale = False
        segment, size = self.segment, len(self._values)
        filled = segment.bridged(self._values, min(self.noise.memory, segment.duration / 64))
        white = fft.irfft(fft.rfft(filled)[: len(self._gain)] * self._gain, size)
        # A line rings where the data stop, by half as much after each pass.
        for _ in range(_NOTCH_PASSES if self._notched else 0):
            white *= segment.mask
            white -= fft.irfft(fft.rfft(white)[: len(self._notch)] * self._notch, size)
        self.white = segment.detrended(white) * self.weight

    def update_noise(self) -> float:
        """Estimate the noise again from `white`, and whiten by it.

        White data can be cut and joined at gaps, and need no window. So none is wasted, and the
        strong parts of the spectrum do not leak into the weak.

        Returns:
            The largest change in the logarithm of a template's noise.
        """
        white = self.white[self.weight > 0]
        size = fft.prev_fast_len(len(white) // SUBSEGMENTS, real=True)
        firsts = np.linspace(0, len(white) - size, SUBSEGMENTS).astype(int)
        frequency = np.arange(1, int(self.segment.top * size / self.segment.rate)) * (
            self.segment.rate / size
        )
        spectra = fft.rfft([white[first : first + size] for first in firsts])
        spectra = spectra[:, 1 : len(frequency) + 1]
        ratio = noises.median_periodogram((spectra.real**2 + spectra.imag**2) / size)
        power = ratio * self.noise(frequency)

        use = np.ones(len(frequency), dtype=bool)
        for low, high in self._notched:
            use &= (frequency < low) | (frequency > high)
        fitted = noises.fit_spline(frequency, power, use, self.segment.top)
        excess = power / fitted(frequency)
        lines = use & (excess > _LINE)
        before, change = self.bank, 0.0
        if lines.any():
            lines = np.convolve(lines, np.ones(5), mode="same") > 0
            if (use & ~lines).sum() > len(use) / 2:
                fitted = noises.fit_spline(frequency, power, use & ~lines, self.segment.top)
                change = self._cut_out(frequency, excess, lines)
        if self._estimating:
            self._track_level()
            self._adopt(fitted)
            change = max(change, np.abs(before.shares @ np.log(fitted.psd / before.noise.psd))[
                before.betas <= self.segment.live_time / 200
            ].max(initial=0))  # fmt: skip
        self.whiten()
        return change

    def _adopt(self, noise: Noise) -> None:
        self._stale = True
        self.bank = build_bank(noise, self._betas)
        self.fit_bands = self.bank.bands(0.9999)
        self.gain = noise.gain(self._frequency)
        self._gain = self.gain / math.sqrt(self.segment.rate)

    def _first_guess(self) -> Noise:
        """A spline through the whole segment's periodogram, in medians of neighbouring bins."""
        segment = self.segment
        spectrum = fft.rfft(segment.bridged(self._values, 4 * segment.ramp / segment.rate))
        stop = 2 + (len(self._frequency) - 2) // SUBSEGMENTS * SUBSEGMENTS
        power = np.abs(spectrum[2:stop]) ** 2 * 2 / (segment.rate**2 * segment.live_time)
        median = noises.median_periodogram(power.reshape(-1, SUBSEGMENTS).T)
        frequency = self._frequency[2:stop].reshape(-1, SUBSEGMENTS).mean(axis=1)
        return noises.fit_spline(frequency, median, np.ones(len(median), dtype=bool), segment.top)

    def _cut_out(self, frequency: FloatArray, excess: FloatArray, lines: BoolArray) -> float:
        """Notch the lines that would disturb a template. Returns the worst one's variance."""
        grid = self.noise.frequency
        density = np.interp(frequency, grid, self.bank.shares.max(axis=0) / (STEP * grid))
        worst = 0.0
        for first, stop in spans(lines):
            harm = float(excess[first:stop] @ density[first:stop] * frequency[0])
            if harm > _HARMFUL:
                low, high = span = frequency[[first, stop - 1]] + frequency[0] * np.array([-1, 1])
                self._notched.append(span)
                self._notch |= (self._frequency >= low) & (self._frequency <= high)
                self._stale, worst = True, max(worst, harm)
        return worst

    def _track_level(self) -> None:
        """Follow a noise level that changes with time, if the data show beyond doubt that it does."""
        segment, shares, grid = self.segment, self.bank.shares[0], self.noise.frequency
        density = shares / (STEP * grid)
        independent = 2 * segment.live_time / (shares @ density)
        count = min(int(independent / _LEVEL_SAMPLES), _LEVEL_BLOCKS)
        if count < 2:
            return
        # The level that matters is the one seen by the shortest template.
        response = np.interp(self._frequency, grid, np.sqrt(density))
        seen = fft.irfft(fft.rfft(self.white)[: len(response)] * response, len(self.white))
        live = np.flatnonzero(segment.mask)
        live = live[: len(live) // count * count].reshape(count, -1)
        power = (seen[live] / self.weight[live]) ** 2
        typical = np.median(power[:, :: max(power.shape[1] // 512, 1)], axis=1, keepdims=True)
        quiet = power < 24 * typical  # within 3.3σ, which leaves glitches out
        level = np.log((power * quiet).sum(axis=1) / quiet.sum(axis=1)) / 2
        level -= level.mean()
        error = math.sqrt(count / (2 * independent))
        if np.sum((level / error) ** 2) < count + 7 * math.sqrt(2 * count):
            self.weight, self.level_error = segment.mask, 0.0
            return
        centres = live.mean(axis=1)
        # Go on to the ends with the last slope if the noise is rising, and level if it is not.
        ends = np.maximum(1.5 * level[[0, -1]] - 0.5 * level[[1, -2]], level[[0, -1]])
        curve = np.interp(
            np.arange(len(seen)),
            np.r_[live[0, 0], centres, live[-1, -1]],
            np.r_[ends[0], level, ends[1]],
        )
        self.weight, self.level_error = segment.mask * np.exp(-curve), error
