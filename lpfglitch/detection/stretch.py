"""The short stretch and narrow band of a residual in which a few glitches have their SNR."""

import math

import numpy as np
from scipy import fft

from lpfglitch.detection.bank import longest_beta
from lpfglitch.detection.drift import orthonormal_polynomials
from lpfglitch.detection.noise import mix, without_pole
from lpfglitch.detection.octaves import filters, weighted
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.tuning import AtGaps, Crowds, Extent, Models, Steps
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

_GAPS = 4  # whose transients one fit allows for, at most.
_FELT = 3.0  # SNR of a change elsewhere in the segment, from which it could make a peak
_HOLES = 48  # in a stretch, up to which each is an unknown of the fit
_KICK = 0.1  # With the cut at 1e-4 below, holes that differ by under 0.1% in the band are one.
_BETAS = 8  # damping times from which a fit of another source may start
_CALL = 6000  # the overhead of computing a model, in samples
_LEVEL = 0.98  # of its highest weight, above which the lowest one counts as the same


class Stretch:
    """The whitened residual round some glitches, as a short vector `data` of all channels.

    Noise has unit variance in `data`, and `vectors` puts a model in the same form.

    Attributes:
        frequency: Where a model's spectrum is needed [Hz].
        origin: The time from which that spectrum's phase counts [s].
        freedom: The χ² that noise would give, but for gaps.
        effort: The part of the allowed work that fits have spent on it.
        has_unknowns: Whether it has any for an edge, holes or the drift.
        at_edge: Whether it holds an edge, beside which its model is only rough.
        scale: How far the local noise may have lowered a template's SNR.
        tau_range: The onsets that the stretch can hold [s].
    """

    def __init__(
        self,
        residual: Residual,
        glitches: Components,
        *,
        band: float | None = None,
        fade: float = 0.0,
    ) -> None:
        """Cut the stretch. A `band` [Hz] replaces the one in which the glitches have their SNR.

        With a time to `fade` in [s], the data's weight falls to zero at the ends of `tau_range`.
        """
        segment, length = residual.segment, len(residual.weight)
        tau, beta = glitches.tau, glitches.beta
        reach, longest = beta + Extent.RESOLUTION / segment.band, 2 * beta + 1 / segment.band
        self.tau_range = (tau - reach).min(), (tau + reach).max()
        self._longest = min(longest.max(), residual.bank.betas[-1])
        # The band's sharp edge rings before a glitch, and the whitening filter after it.
        knees, most = Extent.KNEES * residual.knee_time, Extent.LONGEST_RINGING / segment.band
        ringing = min(knees, most) + min(max(x.ring_time for x in glitches.source), most)
        start = self.tau_range[0] - (lead := Extent.RINGING / segment.band)
        end = (tau + (Crowds.LENGTH if fade else Extent.WHOLE) * longest).max() + ringing
        # The unknowns of an edge are found from all that they reach.
        # Far from it, they are too smooth to take anything from a brief glitch.
        edges, decays = residual.edges.times, residual.edges.reaches
        felt = np.minimum(decays, AtGaps.REACH * residual.edges.usual + AtGaps.FELT * beta.max())
        if (near := (start - felt < edges) & (edges < end)).any() and not fade:
            first = int(near.argmax())
            start = min(start, edges[first] - lead)
            end = max(end, edges[first] + decays[first])
        # A band that is weighted down rings on both sides.
        notch = min(residual.ringing(start, end), Extent.NOTCH / segment.band)
        first = math.floor((start - notch - segment.origin) * segment.rate)
        stop = math.ceil((end + notch - segment.origin) * segment.rate)
        # A long glitch competes with the drift, which only the whole segment pins down.
        # So does a step, unless red noise ends it.
        lasting = ringing < knees and any(x.order < 0 for x in glitches.source)
        seen = np.ptp(self.tau_range) * segment.rate if fade else stop - first
        whole = seen > Extent.WHOLE_SEGMENT * length or lasting
        if whole:
            first, stop = min(first, 0), max(stop, length)
        size = self._size = fft.next_fast_len(stop - first, real=True)
        self._inside = slice(max(first, 0), max(min(first + size, length), 0))
        self._local = slice(self._inside.start - first, max(self._inside.stop - first, 0))
        self._residual = residual
        self.origin = segment.origin + first / segment.rate

        duration = size / segment.rate
        holes = segment.holes[
            slice(*np.searchsorted(segment.holes, [self.origin, self.origin + duration]))
        ]
        # A band that is asked for may be far wider than the glitches', and holes then show in it.
        # A long glitch hardly feels a hole, but at its onset, which is all that TDI shows of it.
        struck = (np.abs(holes[:, None] - tau) < segment.margin).any() and len(holes) <= _HOLES
        explicit = len(holes) > 0 and not whole and (len(holes) <= _HOLES or band is not None)
        if band is None:
            band = np.interp(beta.min() / 2, residual.bank.betas, residual.fit_bands)
            explicit = struck or (explicit and band > AtGaps.HOLE_BAND * segment.band)
            sharp = explicit or any(source.order > 0 for source in glitches.source)
            band = segment.band if sharp else min(band, segment.band)
        self._step = 1 / duration
        self.frequency = np.arange(int(band * duration) + 1) * self._step
        # A step has a pole at zero frequency, where its whitened spectrum has a limit.
        self._nonzero = np.maximum(self.frequency, 1e-3 / duration)
        self._filter = residual.noise.whitening_filter(self._nonzero) / math.sqrt(duration)
        self._transfers: dict[Source, ComplexArray] = {}
        self._window = np.ones(1)
        if fade:
            depth = np.ptp(self.tau_range) / 2 - np.abs(self.times(size) - np.mean(self.tau_range))
            self._window = np.sin(np.pi / 2 * (depth / fade).clip(1e-6, 1)) ** 2
        self.freedom = 2 * self._filter[0].size * float(np.mean(self._window**2))
        weight, visible = self._cut(residual.weight), 1.0
        if residual.holes and not explicit:
            # Many holes take the same share of any long glitch as they take of the time.
            visible = math.exp(-residual.holes.cost * len(holes) / (2 * duration))
            self._filter *= visible
        self.at_edge = weight.min() == 0 and (bool(residual.tails) or near.any() or not whole)
        self._weight: FloatArray | None = None
        self._shared = self._kicks = np.empty((0, 0))  # unknowns of each channel, and of all
        self._signal, self._kept = np.empty((0, 0)), np.empty(0)
        self._bands, self._pixels = (
            filters(x, self.origin, duration, len(self.frequency))
            for x in (residual.variance.bands, residual.pixels)
        )
        self.effort, self.scale = (
            0.0,
            (weight.max() or 1) * (Models.VISIBLE if self._bands or self._pixels else 1),
        )
        self.has_unknowns = has_gaps = whole or explicit or weight.min() == 0 or fade > 0
        if has_gaps or weight.min() < _LEVEL * weight.max():
            count = fft.next_fast_len(2 * len(self.frequency), real=True)
            edges = (np.arange(count + 1) - 0.5) * (size / count) + 0.5
            gathered = np.interp(edges, np.arange(size + 1), np.r_[0, np.cumsum(weight)])
            weight = np.diff(gathered) * (count / size)
            self._weight = np.tile(weight, len(self._filter))
        else:
            self._filter *= weight[size // 2]
            self.scale /= weight.max()
        if has_gaps:
            degree = len(segment.trends) - 1 if whole else -1
            trends = orthonormal_polynomials(np.linspace(-1, 1, count), weight**2, degree)
            index = ((self.times(count) - segment.origin) * segment.rate).astype(int)
            jumps = segment.jumps[: len(segment.jumps) * whole].take(
                index, axis=1, mode="clip"
            ) * math.sqrt(size / count)
            self._shared = _orthonormal(np.r_[trends, jumps, self._decays(count)] * weight)
        if explicit:
            nearest = holes[np.argsort(np.abs(holes - tau.mean()))[:_HOLES]]
            self._kicks = _orthonormal(
                self._projected(_KICK * self._pulses(nearest) * np.tile(weight, len(self._filter)))
            )
        if residual.terms:
            self._allow_for(residual.terms.basis(residual.model))
        self.data = self._seen(residual.white) / visible
        if len(self._kept):
            self.data += (self.data @ self._signal.T * (1 / self._kept - 1)) @ self._signal

    def _seen(self, white: FloatArray) -> FloatArray:
        """Whitened samples of the whole segment, as far as the stretch holds them."""
        spectrum = fft.rfft(self._cut(white))[..., : len(self.frequency)] / math.sqrt(self._size)
        return self._projected(self._flat(spectrum))

    def _allow_for(self, basis: FloatArray) -> None:
        """Marginalise over a signal's changes, which reach beyond the stretch.

        If the stretch holds a share s² of one, the rest of the data pin down the other 1 − s². So
        a template keeps √(1 − s²) of its part along that change. The data's part is divided by as
        much, which leaves their inner product as it was, and the noise with unit variance.
        """
        if np.vdot(local := basis[..., self._inside], local) < Models.ERROR**2:
            return
        rows = self._seen(basis)
        shares, axes = np.linalg.eigh(rows @ rows.T)
        if (felt := shares > Models.ERROR**2).any():
            self._signal = (axes[:, felt] / np.sqrt(shares[felt])).T @ rows
            self._kept = np.sqrt(np.maximum(1 - shares[felt], Models.ERROR**2))
            self._residual.whiten(1.0)  # The signal's fit must be up to date.

    def signal_share(self, vectors: FloatArray) -> FloatArray:
        """The part of the SNR² of each of these `vectors` that a signal's changes have taken."""
        if not len(self._kept):
            return np.zeros(vectors.shape[:-1])
        taken = (vectors @ self._signal.T) ** 2 @ (self._kept**-2 - 1)
        return taken / (taken + np.vecdot(vectors, vectors) + 1e-300)

    def longest(self, source: Source) -> float:
        """The longest damping time that the stretch can hold for this source [s]."""
        return min(self._longest, longest_beta(source, self._residual.segment.band))

    def whitened(self, glitches: Components) -> ComplexArray:
        """Whitened spectra of unit amplitude, by component, channel and frequency."""
        if not len(glitches):
            return np.zeros((0, *self._filter.shape[1:]), dtype=complex)
        for source in set(glitches.source) - set(self._transfers):
            known, key, count = self._residual.transfers, (source, self._size), len(self.frequency)
            if key not in known or known[key].shape[1] < count:
                known[key] = source.transfer(self._nonzero)
            self._transfers[source] = without_pole(mix(self._filter, known[key][:, :count]))
        shapes = shapelet.even_spectra(
            self._step, len(self.frequency), tau=glitches.tau - self.origin, beta=glitches.beta
        )[:, None]
        if len(self._transfers) == 1:
            return shapes * next(iter(self._transfers.values()))
        transfers = np.array([self._transfers[source] for source in glitches.source])
        return shapes * transfers

    def vectors(self, spectra: ComplexArray) -> FloatArray:
        """Whitened spectra in the form of `data`, less what gaps, drift and a signal take."""
        vectors = self._weighted(spectra)
        effort = (
            (vectors.size + _CALL)
            * (1 + len(self._bands + self._pixels) / 4)
            / Steps.STRETCH_EFFORT
        )
        self.effort += effort
        self._residual.effort += effort
        if self._weight is not None:
            vectors *= self._weight
        vectors = self._projected(vectors)
        if len(self._kept):
            vectors -= (vectors @ self._signal.T * (1 - self._kept)) @ self._signal
        return vectors

    def with_derivatives(self, glitches: Components, spectra: ComplexArray) -> FloatArray:
        """`vectors(spectra)`, and their derivatives by τ and by β, on a first axis."""
        by_tau, by_beta = shapelet.log_derivatives(
            self.frequency, beta=glitches.beta[:, None, None]
        )
        rows = np.empty((3, *spectra.shape), dtype=complex)
        rows[0] = spectra
        np.multiply(by_tau, spectra, out=rows[1])
        np.multiply(by_beta, spectra, out=rows[2])
        return self.vectors(rows)

    def model(self, glitches: Components) -> FloatArray:
        """The sum of glitches, in the form of `data`."""
        return self.vectors((glitches.amplitude[:, None, None] * self.whitened(glitches)).sum(0))

    def parts(self, glitches: Components) -> FloatArray:
        """Each of the glitches by itself, in the form of `data`."""
        return glitches.amplitude[:, None] * self.vectors(self.whitened(glitches))

    def samples(self, vector: FloatArray, band: float = np.inf) -> FloatArray:
        """A vector like `data`, as even samples of each channel that just hold a `band` [Hz]."""
        spectrum = self.spectrum(vector)[:, : max(np.searchsorted(self.frequency, band) + 1, 2)]
        return fft.irfft(spectrum, 2 * spectrum.shape[1], norm="ortho")

    def times(self, count: int) -> FloatArray:
        """The times of so many `samples` [s]."""
        return self.origin + np.arange(count) / (count * self._step)

    def best_template(self, vector: FloatArray, source: Source) -> Components:
        """The source's template that best matches a vector like `data`, on a coarse grid."""
        betas = np.geomspace(shapelet.BETA_GRID[0], max(self.longest(source), 1), _BETAS)
        spectra = self.whitened(Components.of(self.origin, betas, 1, source))
        products = (spectra.conj() * self.spectrum(vector)).sum(axis=1)
        size = fft.next_fast_len(4 * len(self.frequency), real=True)
        onsets = self.origin + np.arange(size) / (size * self._step)
        allowed = slice(*np.searchsorted(onsets, self.tau_range) + np.array([-1, 1]))
        snr = np.abs(fft.irfft(products, size)[:, allowed])
        snr /= np.linalg.norm(spectra, axis=(1, 2))[:, None]
        row, column = np.unravel_index(snr.argmax(), snr.shape)
        return Components.of(onsets[allowed][column], betas[row], 1, source)

    def subtract(self, glitches: Components, model: FloatArray) -> bool:
        """Take glitches out of the residual, unless that does not work out. Returns whether it did.

        Their `model` leaves the residual's `white` at once. At an edge that is only a rough model,
        since the bridge changes too, and a fit could run away. So there the true χ² must not rise.
        """
        residual = self._residual
        if self.at_edge:
            rise = max(float(model @ (model - 2 * self.data)), 0)
            limit = residual.chi2() + 2 * rise + Steps.EDGE_SLACK
            residual.subtract(glitches)
            if not (worked := residual.chi2() < limit):
                residual.subtract(-glitches)
                residual.whiten()
            return worked
        residual.subtract(glitches, Models.ERROR * float(np.linalg.norm(model)))
        signal = fft.irfft(self.spectrum(model), self._size, norm="ortho")[:, self._local]
        residual.white[:, self._inside] -= signal
        # The drift and a signal follow, also outside the stretch.
        moved = np.linalg.norm(residual.segment.trends[:, self._inside] @ signal.T)
        if len(self._kept):
            moved += 2 * np.linalg.norm(model @ self._signal.T * (1 / self._kept - 1))
        residual.stale = math.hypot(residual.stale, moved)
        if moved > _FELT or (len(self._kept) and residual.stale > 1):
            residual.whiten()
        return True

    def spectrum(self, vector: FloatArray) -> ComplexArray:
        """A vector like `data`, by channel and `frequency`."""
        rows = vector.reshape(*vector.shape[:-1], len(self._filter), -1)
        if self._weight is None:
            return rows.view(np.complex128) / math.sqrt(2)
        return fft.rfft(rows, norm="ortho")[..., : len(self.frequency)]

    def without_kicks(self, vector: FloatArray, times: FloatArray) -> float:
        """The χ² that any kicks in the samples at these times [s] would leave of a vector."""
        spectra = Components.of(times, 0).spectra(self.frequency, origin=self.origin)[:, None]
        rows = self.vectors(spectra * self._filter.swapaxes(0, 1)).reshape(-1, len(vector))
        basis = np.linalg.qr(rows.T)[0]
        return float(vector @ vector - np.sum((vector @ basis) ** 2))

    def _projected(self, vectors: FloatArray) -> FloatArray:
        """Vectors less all that the unknowns can take from them. It works in place."""
        for basis in (self._shared, self._kicks):
            if basis.size:
                rows = vectors.reshape(-1, basis.shape[1])
                rows -= (rows @ basis.T) @ basis
        return vectors

    def _decays(self, count: int) -> FloatArray:
        """The unknowns of the nearest edges, as unit rows of so many samples."""
        edges, time = self._residual.edges, self.times(count)
        chosen = np.flatnonzero((edges.times > time[0]) & (edges.times < time[-1]))
        chosen = chosen[np.argsort(np.abs(edges.times[chosen] - np.mean(self.tau_range)))[:_GAPS]]
        starts = [(edges.times[k], edges.decays[k]) for k in chosen]
        if len(self._window) > 1:  # What came before the window rings on in it.
            starts.append((self.tau_range[0], edges.usual * np.array([0.5, 1, 2])))
        rows, half = [np.empty((0, count))], (time[1] - time[0]) / 2
        for start, decays in starts:
            since = time - start + half
            rows.append(np.exp(-since.clip(0) / decays[:, None].clip(half)) * (since > 0))
        decays = np.concatenate(rows)
        return decays / np.linalg.norm(decays, axis=1, keepdims=True).clip(1e-300)

    def _pulses(self, times: FloatArray) -> FloatArray:
        """Unit vectors for a kick at each of these times [s] in each one channel of the data."""
        spectra = Components.of(times, 0).spectra(self.frequency, origin=self.origin)[:, None]
        rows = self._weighted(spectra * self._filter.swapaxes(0, 1))
        rows = rows.reshape(-1, rows.shape[-1])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def _weighted(self, spectra: ComplexArray) -> FloatArray:
        return self._flat(weighted(weighted(spectra, self._bands), self._pixels))

    def _flat(self, spectra: ComplexArray) -> FloatArray:
        if self._weight is None:
            rows = math.sqrt(2) * np.ascontiguousarray(spectra).view(np.float64)
        else:
            rows = fft.irfft(spectra, len(self._weight) // len(self._filter), norm="ortho")
            rows = np.ascontiguousarray(rows)
        return rows.reshape(*rows.shape[:-2], rows.shape[-2] * rows.shape[-1])

    def _cut(self, values: FloatArray) -> FloatArray:
        local = np.zeros((*values.shape[:-1], self._size))
        local[..., self._local] = values[..., self._inside]
        return local * self._window if len(self._window) > 1 else local


def _orthonormal(rows: FloatArray) -> FloatArray:
    """A basis for rows of about unit length, less the directions that hold under 10⁻⁴ of that."""
    squares, axes = np.linalg.eigh(rows @ rows.T)
    kept = squares > 1e-8
    return (axes[:, kept] / np.sqrt(squares[kept])).T @ rows
