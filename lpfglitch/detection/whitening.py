"""A segment's residual, whitened by a noise model that is learnt from that same residual."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lpfglitch.detection import lines
from lpfglitch.detection import noise as noises
from lpfglitch.detection.bank import Bank, build_bank, fitting_betas
from lpfglitch.detection.gaps import inside, spans, union
from lpfglitch.detection.given_psd import GivenPsd
from lpfglitch.detection.holes import Holes
from lpfglitch.detection.level import track_level
from lpfglitch.detection.noise import SUBSEGMENTS, Noise, Psd, mix
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.sources import Source

_UPDATES = 30  # at most, as a guard against an estimate that never settles
_SETTLED = 1.0  # an update barely depends on the estimate before it, if that was within a factor e
_STILL = 1e-3  # relative change of an SNR, a tenth of the 1% to which the two methods must agree
_NOTCH_RINGING = 8  # times one over a notch's width, by which its ringing has fallen 25-fold
_HOLE_PASSES = 2  # Each is exact but for distant holes, and the next whitening goes on from it.
_TOOTH = 20  # times the noise in one bin. What passes for a line has about 50 or more.
_UNEVEN = 0.1  # rms error of ln `weight`, up to which it biases the PSD's estimate by under 1%
_UNFELT = 1.0  # SNR of an error in `white` that the noise estimate does not feel
_ALIKE = 0.25  # in ln, within which two averaging times give a gap's sides the same levels
_RED_WEIGHT = 30  # bins that a lone low one counts as, enough to bend the spline through it


class Residual:
    """A segment less the glitches found so far.

    Attributes:
        segment: The data.
        white: The whitened residual, by channel. A signal's SNR² is its sum of squares here.
        weight: The factor in `white` that is not stationary: zero in gaps, and otherwise one over
            the noise's relative amplitude.
        banks: The templates of each source that is scanned for, under the present noise estimate.
        holes: The segment's holes under that estimate, if it has any.
        fit_bands: For each template, the top of the band that a fit needs [Hz].
        frequency: The segment's Fourier frequencies, up to its top [Hz].
        whitening_filter: The matrix that whitens the channels, at those frequencies.
        knee_time: The time beyond which red noise hides the usual source [s].
        level_error: The relative error of `weight`, if the noise's level is being tracked.
        stale: How far `white` may be wrong, as an SNR, until the next call of `whiten`.
        lines_wait: Whether lines that glitches may have made are left in, until the next update.
        transfers: Each source's transfer, as stretches of each size and band have needed it.
        effort: The number of model samples that fits have computed so far.
    """

    def __init__(
        self,
        segment: Segment,
        *,
        glitches: Components | ArrayLike,
        fs: float | None = None,
        psd: Psd | None = None,
        track: bool = False,
        sources: Sequence[str] | None = None,
    ) -> None:
        """Subtract `glitches`, and estimate the noise unless `psd` gives it.

        `fs` is the rate [Hz] before decimation. An estimate follows a level that drifts, and with
        `track` so does a given PSD. `sources` are by default the instrument's usual ones.
        """
        self.segment = segment
        self.warnings: list[str] = []
        self._options: dict[str, Any] = {"fs": fs, "psd": psd, "track": track, "sources": sources}
        self.weight = segment.mask
        self.level_error = 0.0
        self.effort = 0
        self.transfers: dict[tuple[Source, int, int], ComplexArray] = {}
        self.stale = math.inf
        self._values = segment.values.copy()
        self._waiting: defaultdict[tuple[float, float, Source], float] = defaultdict(float)
        self._transform: ComplexArray | None = None  # of `values`, until they change
        self._averaging = self._notched_power = 0.0
        self._betas = fitting_betas(fs or segment.fs, segment.live_time)
        self._given = given = None if psd is None else GivenPsd.of(psd, segment)
        self._estimating = not (given and given.whole)
        self._tracking = track or self._estimating
        self.frequency = np.arange(int(segment.top * segment.duration) + 1) / segment.duration
        self._notch = np.zeros((len(self.values), len(self.frequency)), dtype=bool)
        self._lines: list[list[FloatArray]] = [[] for _ in self.values]
        known = segment.instrument.sources
        self._sources = [known[name] for name in sources or segment.instrument.usual_sources]
        self._start = Components.cast(glitches)
        self.subtract(self._start)
        self._adopt(given.noise if given and given.whole else self._first_guess())
        self._searched = self.lines_wait = False
        self.update_noise()
        self._searched = True

    @property
    def values(self) -> FloatArray:
        """The data less the glitches, any lines and the holes' errors."""
        rows = [(tau, beta, -size, x) for (tau, beta, x), size in self._waiting.items() if size]
        self._waiting.clear()
        if rows:
            glitches, segment = Components.of(*zip(*rows, strict=True)), self.segment
            add_glitches(self._values, glitches, fs=segment.rate, origin=segment.origin)
        return self._values

    @property
    def bank(self) -> Bank:
        """The templates of the first source."""
        return self.banks[0]

    @property
    def noise(self) -> Noise:
        """The present estimate of the smooth spectrum."""
        return self.bank.noise

    @property
    def ringing(self) -> FloatArray:
        """The spans of time [s] in which a line that was cut out rings, beside ends and gaps."""
        segment, time = self.segment, self._ringing_time
        ends = segment.origin + segment.pieces.reshape(-1, 1) / segment.rate
        return union(ends + np.array([-time, time])) if time else np.empty((0, 2))

    @property
    def _ringing_time(self) -> float:
        if not len(notches := spans(np.asarray(self._notch.any(axis=0)))):
            return 0.0
        return self.segment.duration * min(_NOTCH_RINGING / np.diff(notches).max(), 0.02)

    def may_be_ringing(self, peaks: Components) -> BoolArray:
        """Which peaks lie in the `ringing`, and hold less power than the lines do in that time."""
        power = self._notched_power * self._ringing_time / self.segment.live_time
        return inside(peaks.tau, self.ringing) & (peaks.amplitude**2 < power)

    @property
    def has_lines(self) -> bool:
        """Whether lines were found, and either taken out or left to wait."""
        return self.lines_wait or any(self._lines)

    def has_lines_of(self, glitches: Components) -> bool:
        """Whether these glitches, less those it started with, may have made a line taken out."""
        spans = union(np.reshape([span for row in self._lines for span in row], (-1, 2)))
        if not len(bins := np.flatnonzero(inside(self.frequency, spans))):
            return False
        new = glitches.join(-self._start)
        signal = sum(new[k].spectra(self.frequency[bins])[0] for k in range(len(new)))
        power = np.abs(mix(self.whitening_filter[..., bins], np.asarray(signal))) ** 2
        return bool(power.max() > _TOOTH * self.segment.live_time)

    def restarted(self, segment: Segment, glitches: Components) -> "Residual":
        """The like of this residual for another segment, with nothing learnt of its noise."""
        fresh = Residual(segment, glitches=glitches, **self._options)
        fresh.effort = self.effort
        return fresh

    def subtract(self, glitches: Components, error: float = math.inf) -> None:
        """Take glitches out of the data. `white` follows at the next call of `whiten`.

        A caller that has changed `white` itself gives the `error` of that change, as an SNR.
        """
        # Most are put back by a refit before the samples are needed.
        for tau, beta, amplitude, source in glitches:
            self._waiting[tau, beta, source] += amplitude
        self.stale, self._transform = math.hypot(self.stale, error), None

    def whiten(self, error: float = 0.0) -> None:
        """Bring `white` up to date, unless it is within an `error` in SNR."""
        if self.stale <= error:
            return
        self.stale = 0.0
        segment = self.segment
        for _ in range(_HOLE_PASSES if self.holes else 0):
            self._take(self._kicks(self._spectrum()))
        white = fft.irfft(self._spectrum(), len(self.weight))
        for channel in np.flatnonzero(self._notch.any(axis=1)):
            white[channel] -= lines.notched(segment, white[channel], self._notch[channel])
        self.white = segment.detrended(white) * self.weight

    def update_noise(self) -> float:
        """Estimate the noise again, until it has settled. Returns how far its ln has moved."""
        moved, earlier = 0.0, []
        for _ in range(_UPDATES):
            self.whiten(_UNFELT)
            earlier.append(self.noise.psd)
            moved += (change := self._update(earlier))
            if change < _SETTLED:
                break
        self.whiten()
        return moved

    def converge(self, beta: float) -> bool:
        """Update until the SNR at damping time `beta` [s] stands still. Returns whether it moved.

        An update keeps a trace of the estimate before it. That is far below its error, but would
        make a long glitch's SNR depend, by a few per cent, on the order of the subtractions.
        """
        for count in range(_UPDATES):
            before = np.interp(beta, self.bank.betas, self.bank.sensitivity)
            self.update_noise()
            if abs(np.interp(beta, self.bank.betas, self.bank.sensitivity) / before - 1) < _STILL:
                return count > 0
        return True

    def filled(self) -> FloatArray:
        """`white`, with the noise that the holes took from it made up by a fixed random draw.

        Otherwise the noise estimate would come out low, and every SNR high.
        """
        if not self.holes:
            return self.white
        kicks = mix(self._filter, self._transformed(self._kicks(self._draw)))
        return self.white + self.weight * fft.irfft(kicks, len(self.weight))

    @cached_property
    def _draw(self) -> ComplexArray:
        return self._transformed(np.random.default_rng(0).standard_normal(self.values.shape))

    def _spectrum(self) -> ComplexArray:
        averaging = min(self.noise.knee_time(), self.segment.duration / 64)
        if self._transform is None or abs(math.log(averaging / self._averaging)) > _ALIKE:
            self._averaging = averaging
            self._transform = self._transformed(self.segment.bridged(self.values, averaging))
        return mix(self._filter, self._transform)

    def _transformed(self, values: FloatArray) -> ComplexArray:
        return fft.rfft(values)[:, : len(self.frequency)]

    def _take(self, signal: FloatArray, channel: int | slice = slice(None)) -> None:
        self.values[channel] -= signal
        self._transform = None

    def _kicks(self, spectrum: ComplexArray) -> FloatArray:
        assert self.holes
        return self.holes.fit(spectrum, self._filter)

    def _update(self, earlier: list[FloatArray]) -> float:
        """Estimate the noise from `white`. Returns the largest change in a template's ln PSD.

        That is from the nearest of the `earlier` PSDs, since a bin on the verge of an excess can
        send the estimate round in a cycle.
        """
        segment, before, white = self.segment, self.bank, self.filled()
        frequency, ratio = noises.subsegment_median(
            white.compress(self.weight > 0, axis=1), segment.rate, segment.top, segment.stride
        )
        power = ratio * self.noise(frequency)
        bins = np.minimum(frequency * segment.duration, len(self.frequency) - 1).astype(int)
        weights = 1.0 - self._notch[:, bins]
        fitted = noises.fit_spline(frequency, power, segment.top, segment.instrument, weights)
        excess = power / fitted(frequency) * weights
        found = np.array([lines.find_lines(row) for row in excess])
        # The spline is stiff where bins are few, so an excess there must pull harder.
        red = (excess > lines.EXCESS) & (np.arange(len(frequency)) < lines.FIRST_BIN)
        if found.any() or red.any():
            weights[found], weights[red] = 0, _RED_WEIGHT
            fitted = noises.fit_spline(frequency, power, segment.top, segment.instrument, weights)
        fitted = self._given.completed(fitted) if self._given else fitted
        change = before.channel_shares * np.log(fitted.psd / np.array(earlier))[:, None]
        largest = float(np.abs(change.sum(axis=(2, 3))).max(1).min()) if self._estimating else 0.0
        self.lines_wait = False
        # Until the smooth spectrum has settled, its own errors look like lines.
        for channel in range(len(excess)) if largest < _SETTLED else ():
            harmful = lines.harmful(frequency, excess[channel], found[channel], before)
            # Lines that glitches may have made wait until those have been looked for.
            if harmful and not self._searched and lines.may_be_glitches(harmful, white):
                self.lines_wait = True
                continue
            for span in harmful:
                self._remove_line(channel, span)
                largest = math.inf
        steady = self.weight is segment.mask
        # After a line, another update follows. A level that is being tracked can wait for that.
        if not self._tracking or (largest == math.inf and not steady):
            return largest
        unweighted = white if steady else white / np.where(self.weight, self.weight, 1)
        old = self.weight[:: segment.ramp]
        self.weight, self.level_error = track_level(segment, before, unweighted)
        self._adopt(fitted if self._estimating else self.noise)
        # A level at the limit of detection would come and go for ever.
        uneven = np.log(self.weight[:: segment.ramp][old > 0] / old[old > 0]).std() > _UNEVEN
        return math.inf if uneven and steady != (self.weight is segment.mask) else largest

    def _adopt(self, noise: Noise) -> None:
        self.stale = math.inf
        self.banks = [
            build_bank(noise, self._betas, x, self.segment.duration) for x in self._sources
        ]
        self.fit_bands = np.max([bank.bands(0.9999) for bank in self.banks], axis=0)
        self.whitening_filter = noise.whitening_filter(self.frequency)
        self._filter = self.whitening_filter / math.sqrt(self.segment.rate)
        instrument = self.segment.instrument
        self.knee_time = noise.knee_time(instrument.sources[instrument.usual_sources[0]])
        cost = self.bank.correlation_times[0]
        self.holes = Holes(self.segment, noise, cost) if len(self.segment.holes) else None

    def _first_guess(self) -> Noise:
        """A spline through the whole segment's periodogram, in medians of neighbouring bins."""
        segment = self.segment
        stop = 2 + (len(self.frequency) - 2) // SUBSEGMENTS * SUBSEGMENTS
        spectrum = fft.rfft(segment.bridged(self.values, 4 * segment.ramp / segment.rate))
        matrix = noises.resample(
            noises.decorrelation(segment.instrument, segment.top)[0], self.frequency
        )
        spectrum = mix(matrix, spectrum[:, : len(self.frequency)])
        power = np.abs(spectrum[:, 2:stop]) ** 2 * 2 / (segment.rate**2 * segment.live_time)
        median = noises.median_periodogram(
            np.moveaxis(power.reshape(len(power), -1, SUBSEGMENTS), 2, 0)
        )
        frequency = self.frequency[2:stop].reshape(-1, SUBSEGMENTS).mean(axis=1)
        return noises.fit_spline(frequency, median, segment.top, segment.instrument)

    def _remove_line(self, channel: int, span: FloatArray) -> None:
        """Subtract a line as a sinusoid. If that fails, it wanders: cut its frequencies out."""
        self.stale = math.inf
        wave, steady = lines.sinusoid(self.segment, self.values[channel], span)
        tries = sum(low <= span[1] and high >= span[0] for low, high in self._lines[channel])
        if steady or tries < 2:
            self._lines[channel].append(span)
            self._take(wave, channel)
        else:
            self._notch[channel] |= (self.frequency >= span[0]) & (self.frequency <= span[1])
            notch = self._notch[channel]
            bins = self._transformed(self.white)[channel, notch]
            self._notched_power += 2 * np.vdot(bins, bins).real / len(self.weight)
            self._take(lines.wandering(self.segment, self.values[channel], notch), channel)
