"""A segment's residual, whitened by a noise model that is learnt from that same residual."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from lpfglitch.detection.estimate import first_guess, improved
from lpfglitch.detection.given_psd import GivenPsd
from lpfglitch.detection.noise import Psd, mix
from lpfglitch.detection.octaves import filters, weighted
from lpfglitch.detection.pixels import Region, loud_pixels
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.signal_terms import SignalTerms
from lpfglitch.detection.tonal import Tonal
from lpfglitch.detection.variance import VarianceMap
from lpfglitch.detection.whitening import Whitened
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components

_UPDATES = 12  # at most, as a guard against an estimate that never settles
_SETTLED = 1.0  # an update barely depends on the estimate before it, if that was within a factor e
_STILL = 1e-3  # relative change of an SNR, a tenth of the 1% to which the two methods must agree
_UNFELT = 1.0  # SNR of an error in `white` that the noise estimate does not feel


class Residual(Whitened):
    """A segment less the glitches found so far, from which its noise is estimated.

    Attributes:
        tonal: The lines and tones that are out of it too.
        regions: Where something brief is no glitch, and loud pixels are looked for.
    """

    def __init__(
        self,
        segment: Segment,
        *,
        glitches: Components | ArrayLike,
        fs: float | None = None,
        psd: Psd | None = None,
        track: bool = False,
        tones: bool = True,
        sources: Sequence[str] | None = None,
        terms: SignalTerms | None = None,
    ) -> None:
        """Subtract `glitches`, estimate the noise unless `psd` gives it, and perhaps `track` it.

        `fs` is the rate [Hz] before decimation. `sources` default to the instrument's usual ones.
        Without `tones`, a line that is not steady stays in, as a picture of the data needs.
        """
        sources = sources or segment.instrument.usual_sources
        super().__init__(segment, fs or segment.fs, sources, terms)
        self.tonal, self._tracking, self._across = Tonal(self), False, np.empty((0, 2))
        self.regions: list[Region] = []
        self._given = None if psd is None else GivenPsd.of(psd, segment)
        self.subtract(Components.cast(glitches))
        self._estimate()
        # What a signal's guess leaves is a tone too, but is for the signal's fit to take.
        while tones and not terms and self.tonal.add_tone():
            self._estimate()
        if track:
            self.track()

    def _estimate(self) -> None:
        """Estimate the noise from the start."""
        self._transform = self._transformed(self.segment.bridged(self.values))
        given = self._given and self._given.whole and self._given.noise
        self.adopt(given or first_guess(self.segment, self._transform))
        self.update_noise(seek=True)

    def track(self) -> bool:
        """From now on, take all lasting power for noise. Returns whether there is any.

        A row of glitches lasts too, and a regular one has a comb for a spectrum. So this is for
        when the plain glitches are out.
        """
        self._tracking = True
        known = len(self.tonal.lines)
        if self.tonal.add_lines(combs=True):
            self.update_noise(remap=False, seek=True)
        self._map()
        if self.variance and self.update_noise(remap=False) > _SETTLED / 4:
            self.update_noise()
        return bool(self.variance) or len(self.tonal.lines) > known

    def map_across(self, spans: FloatArray) -> None:
        """From now on, take the variance in these spans of time [s] from either side of them."""
        self._across = spans
        self.remap()

    def remap(self) -> None:
        """Measure the map of the variance and the loud pixels anew."""
        self._map()
        self.whiten()

    def update_noise(self, *, remap: bool = True, seek: bool = False) -> float:
        """Estimate the noise again until it has settled, and perhaps `seek` new lines in it.

        Returns how far its ln has moved.
        """
        moved = 0.0
        earlier: list[FloatArray] = []
        if self._transform is None:
            self._redraw()
        for _ in range(_UPDATES):
            # A tone's fit depends on the noise estimate as well.
            changed = self._transform is None
            if changed or earlier or seek:
                self.tonal.fit_tones()
            if changed:
                self.tonal.fit_lines()
            if self._tracking and remap:
                self._map()
            self.whiten(_UNFELT)
            earlier.append(self.noise.psd)
            moved += (change := self._update(earlier))
            seek = seek or change > _SETTLED  # What has come out may have hidden a line.
            if seek and self.tonal.add_lines(combs=self._tracking):
                moved = math.inf
            elif change < _SETTLED:
                break
        self.whiten()
        return moved

    def converge(self, beta: float) -> bool:
        """Update until the SNR at damping time `beta` [s] stands still. Returns whether it moved.

        An update keeps a trace of the estimate before it. That is far below its error, but would
        make a long glitch's SNR depend, by a few per cent, on the order of the subtractions.
        """
        for count in range(_UPDATES // 3):
            before = np.interp(beta, self.bank.betas, self.bank.sensitivity)
            self.update_noise(remap=False)
            if abs(np.interp(beta, self.bank.betas, self.bank.sensitivity) / before - 1) < _STILL:
                return count > 0
        return True

    def filled(self) -> FloatArray:
        """`white`, with a fixed draw for the noise that holes, edges and weights took from it.

        Otherwise the noise estimate would come out low, and every SNR high.
        """
        white, size = self.white, len(self.weight)
        if len(self.edges.times) > 1 or self.tails:
            self.edges.remove(left := (drawn := fft.irfft(self._draw, size)).copy())
            white = white + drawn * self.segment.mask - left
        if not (self.holes or self._bands):
            return white
        loud = [(bins, window, 1 - (1 - weight) ** 4) for bins, window, weight in self._bands]
        lost = self._draw - weighted(self._draw, loud)
        if self.holes:
            lost += mix(self._filter, self._transformed(self._kicks(self._draw)))
        return white + self.segment.mask * fft.irfft(lost, size)

    @cached_property
    def _draw(self) -> ComplexArray:
        return self._transformed(np.random.default_rng(0).standard_normal(self.values.shape))

    def _map(self) -> None:
        segment, before = self.segment, self.variance
        if self.holes or self.terms:
            self.whiten(_UNFELT)
        self.variance = VarianceMap.measure(
            segment, self._spectrum(), self.edges, known=bool(before)
        ).across(self._across)
        if before or self.variance:
            self.stale, self.weight, self._model = math.inf, segment.mask, None
            self._bands = filters(
                self.variance.bands, segment.origin, segment.duration, len(self.frequency)
            )
        if self.variance.level:
            time = segment.origin + np.arange(len(segment.mask)) / segment.rate
            self.weight = segment.mask / np.sqrt(self.variance.level(time))
        if self.regions:
            white = replace(self.model, pixels=[]).weigh(self._spectrum())[0]
            self.pixels = loud_pixels(segment, white, self.regions)
            self._brief = filters(
                self.pixels, segment.origin, segment.duration, len(self.frequency)
            )
            self.stale, self._model = math.inf, None

    def _update(self, earlier: list[FloatArray]) -> float:
        """Estimate the noise from `white`. Returns the largest change in a template's ln PSD.

        That is from the nearest of the `earlier` PSDs, since a bin on the verge of an excess can
        send the estimate round in a cycle.
        """
        if self._given and self._given.whole:
            return 0.0
        live = self.filled().compress(self.weight > 0, axis=1)
        fitted = improved(
            self.segment, live, self.noise, self.variance, [x.band for x in self.tonal.tones]
        )
        fitted = self._given.completed(fitted) if self._given else fitted
        change = self.bank.channel_shares * np.log(fitted.psd / np.array(earlier))[:, None]
        self.adopt(fitted)
        return float(np.abs(change.sum(axis=(2, 3))).max(1).min())
