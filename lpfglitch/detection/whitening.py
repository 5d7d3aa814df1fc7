"""A segment's residual, and its whitened form, which follows each subtraction."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy import fft

from lpfglitch.detection import octaves
from lpfglitch.detection.bank import Bank, build_bank, fitting_betas
from lpfglitch.detection.edges import Edges, Tail, damping_time
from lpfglitch.detection.holes import Holes
from lpfglitch.detection.noise import Noise, mix
from lpfglitch.detection.noise_model import NoiseModel
from lpfglitch.detection.octaves import Filter, Variances
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.signal_terms import SignalTerms
from lpfglitch.detection.tuning import Map, Models, Tails
from lpfglitch.detection.variance import VarianceMap
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.sources import Source

_HOLE_PASSES = 2  # Each is exact but for distant holes, and the next whitening goes on from it.


class LocalNoise(NamedTuple):
    """The `factor` that raises its amplitude, its relative `error`, and the loud `pixels`' part."""

    factor: float
    error: float
    pixels: float


class Whitened:
    """A segment less the glitches found so far, in one model of its noise.

    Attributes:
        segment: The data.
        plain: The residual, whitened by the spectrum alone.
        white: The same, weighted by the `variance`. A signal's SNR² is its sum of squares here.
        variance: The map of the noise's variance.
        pixels: The loud ones where something brief is no glitch.
        weight: The factor in `white` that all bands share: zero in gaps, and otherwise one over
            the noise's relative amplitude.
        banks: The templates of each source that is scanned for, under the present noise estimate.
        edges: The unknowns at the start of each piece, and `taken` their values in `white`.
        tails: Those that some edges allow for, by the edge's time.
        terms: The changes of a signal that all fits allow for, if the search has a signal.
        holes: The segment's holes under that estimate, if it has any.
        fit_bands: For each template, the top of the band that a fit needs [Hz].
        frequency: The segment's Fourier frequencies, up to its top [Hz].
        whitening_filter: The matrix that whitens the channels, at those frequencies.
        knee_time: The time beyond which red noise hides the usual source [s].
        stale: How far `white` may be wrong, as an SNR, until the next call of `whiten`.
        effort: The work that fits have done, in units of what one stretch is allowed.
        transfers: Each source's transfer, as stretches of each size have needed it.
    """

    def __init__(
        self, segment: Segment, fs: float, sources: Sequence[str], terms: SignalTerms | None
    ) -> None:
        """`fs` is the rate [Hz] before decimation. Nothing is whitened until a call of `adopt`."""
        self.segment, self.weight, self.variance = segment, segment.mask, VarianceMap(None, {})
        self.transfers: dict[tuple[Source, int], ComplexArray] = {}
        self.stale, self.effort, self.terms = math.inf, 0.0, terms
        self.frequency = np.arange(int(segment.top * segment.duration) + 1) / segment.duration
        self.tails: dict[float, Tail] = {}
        self.pixels: Variances = {}
        self._bands: list[Filter] = []
        self._brief: list[Filter] = []
        self._model: NoiseModel | None = None  # until any part of it changes
        self._values = segment.values.copy()
        self._waiting: defaultdict[tuple[float, float, Source], float] = defaultdict(float)
        self._transform: ComplexArray | None = None  # of `values`, until they change
        self._betas = fitting_betas(fs, segment.live_time)
        self._sources = [segment.instrument.sources[name] for name in sources]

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
    def model(self) -> NoiseModel:
        """The noise model as it now stands."""
        if self._model is None:
            weights = self._bands, self.variance.is_loud, self.weight, self._brief
            self._model = NoiseModel(self.segment, self._filter, self.edges, self.holes, *weights)
        return self._model

    def local_noise(self, template: Components) -> LocalNoise:
        """How the noise at a template differs from the usual."""
        if not (self.variance or self.pixels):
            return LocalNoise(1.0, 0.0, 1.0)
        time, bank = template.tau[0] + template.beta[0], self.bank
        shares = bank.shares[np.abs(np.log(bank.betas / template.beta[0])).argmin()]
        factor, error, shares = self.variance.effect(time, shares)
        variances = {centre: x(np.array(time))[0] for centre, x in self.pixels.items()}
        kept = float(shares @ octaves.gain(variances, len(shares)))
        error = math.hypot(error, Map.PIXEL_ERROR * (1 - kept))
        return LocalNoise(factor * kept**-0.5, error, kept**-0.5)

    def under_pixels(self, glitches: Components) -> bool:
        """Whether any pixel is loud between the onsets of these."""
        return octaves.ringing(self.pixels, glitches.tau.min(), glitches.tau.max()) > 0

    def ringing(self, start: float, stop: float) -> float:
        """How long the lowest band that is weighted down between two times rings [s]."""
        return max(octaves.ringing(x, start, stop) for x in (self.variance.bands, self.pixels))

    def power(self, span: FloatArray) -> float:
        """The mean power of `white` in a span of time [s], over that of noise."""
        part = self.white[:, self.segment.samples(span)]
        return float(np.vdot(part, part)) / max(part.size, 1) / self.segment.noise_power

    def excess(self, span: FloatArray) -> float:
        """The SNR² of all that lies in a span of time [s]."""
        part = self.segment.samples(span)
        noise = len(self.white) * self.segment.mask[part].sum() * self.segment.noise_power
        return float(np.sum(self.white[:, part] ** 2) - noise)

    def cut(self, segment: Segment) -> None:
        """Go on with this part of the segment alone."""
        # An edge that has moved on keeps its tail.
        times = segment.edges
        later = np.searchsorted(times, list(self.tails)).clip(max=len(times) - 1)
        self.tails = dict(zip(times[later], self.tails.values(), strict=True))
        self.segment, self._transform = segment, None
        self.weight = self.weight * segment.mask
        self._redraw()
        self.adopt(self.noise)

    def unweighted(self) -> Self:
        """The residual as it is now, without the map and the loud pixels, only for reading."""
        view = copy(self)
        view.white, view.weight, view._model = self.plain, self.segment.mask, None
        view.variance, view.pixels = VarianceMap(None, {}), {}
        view._bands = view._brief = []
        return view

    def chi2(self) -> float:
        """That of the whole segment, up to date."""
        self.whiten()
        return float(np.vdot(self.white, self.white))

    def allow_tails(self, tails: Mapping[float, Tail]) -> None:
        """Let the edges at these times have these tails."""
        for edge, tail in tails.items():
            self.tails[edge] = tail._replace(snr=max(tail.snr, self.tails.get(edge, tail).snr))
        self._redraw()
        # A slow tail passes for drift, and so seems brief. Taking it out leaves the drift plain.
        for factor in () if self.segment.is_plain else Tails.SLOWER:
            longer = {x: Tail(factor * self.tails[x].decay, self.tails[x].snr) for x in tails}
            segment, longer = self._drawn(self.tails | longer)
            if segment.is_plain:
                left = segment.without_drift(self.values)
                Edges(segment, self.knee_time, longer).subtract_tails(left)
                if segment.redrawn(left, _spans(self.tails, segment.margin)).is_plain:
                    self.tails = longer
                    self._redraw()
                return

    def _drawn(self, tails: Mapping[float, Tail]) -> tuple[Segment, dict[float, Tail]]:
        """The segment with the drift that it has beside these tails, and each with its β."""
        segment = self.segment.redrawn(self.values, _spans(tails, self.segment.margin))
        tails, new = dict(tails), [x for x in segment.edges if x in tails and not tails[x].beta]
        left = segment.without_drift(self.values) if new else self.values
        for edge in new:
            first, stop = segment.pieces[np.searchsorted(segment.edges, edge)]
            longest = tails[edge].decay * segment.rate / Tails.LENGTH
            beta = damping_time(left[:, first:stop], longest)
            tails[edge] = tails[edge]._replace(beta=beta / segment.rate)
        return segment, tails

    def _redraw(self) -> None:
        """Choose the drift again, unless it is plain. A glitch may have passed for some of it."""
        if not self.segment.is_plain or len(self.segment.jumps) or self.tails:
            self.segment, self.tails = self._drawn(self.tails)
            self.edges = Edges(self.segment, self.knee_time, self.tails)
            self.stale, self._transform, self._model = math.inf, None, None

    def tail_spans(self, least: float) -> list[tuple[float, float, float]]:
        """The start, stop [s] and SNR of each tail, if the usual unknowns take the `least` SNR."""
        self.whiten()
        rows = list(self.edges.tails(self.taken))
        if self.tails:
            # Those that were taken out of the samples are measured with the samples as they were.
            spectrum = mix(self._filter, self._transformed(self.segment.bridged(self.values)))
            usual = replace(self.model, edges=Edges(self.segment, self.knee_time, {}))
            shown, whole = (list(x.edges.tails(x.weigh(spectrum)[1])) for x in (usual, self.model))
            for k in np.flatnonzero(np.isin(self.edges.times, list(self.tails))):
                rows[k] = whole[k] if shown[k][2] > least else shown[k]
        return [x for x in rows if x[2] > least]

    def allow_for(self, changes: ComplexArray) -> None:
        """From now on, marginalise over these changes of a signal whose best fit is out."""
        self.terms, self.stale = SignalTerms.at_best_fit(changes, self.model, self.white), math.inf
        self.whiten()

    def subtract(self, glitches: Components, error: float = math.inf) -> None:
        """Take glitches out of the data. `white` follows at the next call of `whiten`.

        A caller that has changed `white` itself gives the `error` of that change, as an SNR.
        """
        # Most are put back by a refit before the samples are needed.
        for tau, beta, amplitude, source in glitches:
            self._waiting[tau, beta, source] += amplitude
        self.stale, self._transform = math.hypot(self.stale, error), None

    def take(self, signal: FloatArray, error: float = math.inf, part: slice = slice(None)) -> None:
        """Take other samples out of the data, or out of a `part`. Their SNR is the `error`."""
        self.values[:, part] -= signal
        self.stale, self._transform = math.hypot(self.stale, error), None

    def whiten(self, error: float = 0.0) -> None:
        """Bring `white` up to date, unless it is within an `error` in SNR."""
        if self.stale <= error:
            return
        self.stale = 0.0
        for _ in range(_HOLE_PASSES if self.holes else 0):
            self.take(self._kicks(self._spectrum()), error=0)
        self.white, self.taken = self.model.weigh(self._spectrum())
        if self.terms:
            change = self.terms.absorb(self.model, self.white)
            self.values[:] -= fft.irfft(change, len(self.weight))
            self._transform = None if self._transform is None else self._transform - change

    @property
    def plain(self) -> FloatArray:
        return self._without_unknowns(self._spectrum())

    def whitened(self, samples: FloatArray) -> FloatArray:
        """Other samples in the form of `plain`."""
        return self._without_unknowns(
            mix(self._filter, self._transformed(self.segment.bridged(samples)))
        )

    def plain_in(self, noise: Noise) -> FloatArray:
        """`plain`, as another spectrum would give it."""
        whitening_filter = noise.whitening_filter(self.frequency) / math.sqrt(self.segment.rate)
        return self._without_unknowns(self._spectrum(whitening_filter))

    def _without_unknowns(self, spectrum: ComplexArray) -> FloatArray:
        self.edges.remove(samples := fft.irfft(spectrum, len(self.weight)))
        return samples

    def _spectrum(self, whitening_filter: ComplexArray | None = None) -> ComplexArray:
        if self._transform is None:
            self._transform = self._transformed(
                self.segment.bridged(self.values, self.edges.subtract_tails)
            )
        return mix(self._filter if whitening_filter is None else whitening_filter, self._transform)

    def _transformed(self, values: FloatArray) -> ComplexArray:
        return fft.rfft(values)[:, : len(self.frequency)]

    def _kicks(self, spectrum: ComplexArray) -> FloatArray:
        assert self.holes
        return self.holes.fit(spectrum, self._filter)

    def scan_for(self, source: Source) -> None:
        """Give one more source its bank."""
        self._sources.append(source)
        self.adopt(self.noise)

    def adopt(self, noise: Noise) -> None:
        """From now on, whiten with this spectrum."""
        self.stale, self._model = math.inf, None
        self.banks = [
            build_bank(noise, self._betas, x, self.segment.duration) for x in self._sources
        ]
        self.fit_bands = np.max([bank.bands(1 - Models.LEFT) for bank in self.banks], axis=0)
        self.whitening_filter = noise.whitening_filter(self.frequency)
        self._filter = self.whitening_filter / math.sqrt(self.segment.rate)
        instrument = self.segment.instrument
        self.knee_time = noise.knee_time(instrument.sources[instrument.usual_sources[0]])
        self.edges = Edges(self.segment, self.knee_time, self.tails)
        cost = self.bank.correlation_times[0]
        self.holes = Holes(self.segment, noise, cost) if len(self.segment.holes) else None


def _spans(tails: Mapping[float, Tail], margin: float) -> FloatArray:
    """The spans of time [s] in which tails would bend the drift."""
    spans = [(edge - 2 * margin, edge + Tails.SPAN * x.decay) for edge, x in tails.items()]
    return np.reshape(spans, (-1, 2))
