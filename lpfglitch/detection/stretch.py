"""The short stretch and narrow band of a residual in which a few glitches have their SNR."""

import math

import numpy as np
from scipy import fft

from lpfglitch.detection.bank import longest_beta
from lpfglitch.detection.drift import orthonormal_polynomials
from lpfglitch.detection.noise import mix, without_pole
from lpfglitch.detection.whitening import Residual
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.sources import Source

_GAPS = 4  # whose transients one fit allows for, at most.
_HOLES = 48  # in a stretch, up to which each is an unknown of the fit
_KICK = 0.1  # With the cut at 1e-4 below, holes that differ by under 0.1% in the band are one.
_BETAS = 8  # damping times from which a fit of another source may start
_ERROR = 0.02  # of a model's SNR, which is twice what lies outside the band of its fit
_CALL = 2000  # the overhead of computing a model, in samples


class Stretch:
    """The whitened residual round some glitches, as a short vector `data` of all channels.

    Noise has unit variance in `data`, and `vectors` puts a model in the same form.

    Attributes:
        frequency: Where a model's spectrum is needed [Hz].
        origin: The time from which that spectrum's phase counts [s].
        tau_range: The onsets that the stretch can hold [s].
    """

    def __init__(
        self, residual: Residual, glitches: Components, *, band: float | None = None
    ) -> None:
        """Cut the stretch. A `band` [Hz] replaces the one in which the glitches have their SNR."""
        segment, length = residual.segment, len(residual.weight)
        tau, beta = glitches.tau, glitches.beta
        reach, longest = beta + 4 / segment.band, 2 * beta + 1 / segment.band
        self.tau_range = (tau - reach).min(), (tau + reach).max()
        self._longest = min(longest.max(), residual.bank.betas[-1])
        # The band's sharp edge rings before a glitch, and the whitening filter after it.
        ringing = min(4 * residual.knee_time, 2000 / segment.band)
        ringing += min(max(source.ring_time for source in glitches.source), 2000 / segment.band)
        first = math.floor((self.tau_range[0] - 24 / segment.band - segment.origin) * segment.rate)
        stop = math.ceil(((tau + 10 * longest).max() + ringing - segment.origin) * segment.rate)
        # A long glitch competes with the drift, which only the whole segment pins down.
        # So does a step, unless red noise ends it.
        lasting = ringing < 4 * residual.knee_time and any(x.order < 0 for x in glitches.source)
        whole = stop - first > length / 4 or lasting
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
        explicit = len(holes) > 0 and not whole and (len(holes) <= _HOLES or band is not None)
        if band is None:
            band = np.interp(beta.min() / 2, residual.bank.betas, residual.fit_bands)
            sharp = explicit or any(source.order > 0 for source in glitches.source)
            band = segment.band if sharp else min(band, segment.band)
        self._step = 1 / duration
        self.frequency = np.arange(int(band * duration) + 1) * self._step
        # A step has a pole at zero frequency, where its whitened spectrum has a limit.
        self._nonzero = np.maximum(self.frequency, 1e-3 / duration)
        self._filter = residual.noise.whitening_filter(self._nonzero) / math.sqrt(duration)
        self._transfers: dict[Source, ComplexArray] = {}
        weight = self._cut(residual.weight)
        spectrum = fft.rfft(self._cut(residual.white))[:, : len(self.frequency)] / math.sqrt(size)
        if residual.holes and not explicit:
            # Many holes take the same share of any long glitch as they take of the time.
            visible = math.exp(-residual.holes.cost * len(holes) / (2 * duration))
            self._filter, spectrum = self._filter * visible, spectrum / visible
        self._weight: FloatArray | None = None
        self._nuisance_basis = np.empty((0, 0))
        if whole or explicit or weight.min() == 0:
            count = fft.next_fast_len(2 * len(self.frequency), real=True)
            edges = (np.arange(count + 1) - 0.5) * (size / count) + 0.5
            gathered = np.interp(edges, np.arange(size + 1), np.r_[0, np.cumsum(weight)])
            weight = np.diff(gathered) * (count / size)
            self._weight = np.tile(weight, len(spectrum))
            degree = len(segment.trends) - 1 if whole else -1
            trends = orthonormal_polynomials(np.linspace(-1, 1, count), weight**2, degree)
            transients = self._gap_transients(self.origin, self.origin + duration)
            kicks = (
                self._pulses(
                    Components.of(
                        holes[np.argsort(np.abs(holes - tau.mean()))[: explicit * _HOLES]], 0
                    )
                )
                * _KICK
            )
            nuisances = np.vstack([np.kron(np.eye(len(spectrum)), trends), transients, kicks])
            _, sizes, rows = np.linalg.svd(nuisances * self._weight, False)
            self._nuisance_basis = rows[sizes > 1e-4]
        else:
            self._filter *= weight[round((tau.mean() - self.origin) * segment.rate)]
        self.data = self._flat(spectrum)

    def longest(self, source: Source) -> float:
        """The longest damping time that the stretch can hold for this source [s]."""
        return min(self._longest, longest_beta(source, self._residual.segment.band))

    def whitened(self, glitches: Components) -> ComplexArray:
        """Whitened spectra of unit amplitude, by component, channel and frequency."""
        if not len(glitches):
            return np.zeros((0, *self._filter.shape[1:]), dtype=complex)
        for source in set(glitches.source) - set(self._transfers):
            known, key = self._residual.transfers, (source, self._size, len(self.frequency))
            if key not in known:
                known[key] = source.transfer(self._nonzero)
            self._transfers[source] = without_pole(mix(self._filter, known[key]))
        shapes = shapelet.even_spectra(
            self._step, len(self.frequency), tau=glitches.tau - self.origin, beta=glitches.beta
        )[:, None]
        if len(self._transfers) == 1:
            return shapes * next(iter(self._transfers.values()))
        transfers = np.array([self._transfers[source] for source in glitches.source])
        return shapes * transfers

    def vectors(self, spectra: ComplexArray) -> FloatArray:
        """Whitened spectra in the form of `data`, less what gaps and drift take from the data."""
        vectors = self._flat(spectra)
        self._residual.effort += vectors.size + _CALL
        if self._weight is not None:
            vectors *= self._weight
            vectors -= (vectors @ self._nuisance_basis.T) @ self._nuisance_basis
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

    def best_template(self, vector: FloatArray, source: Source) -> Components:
        """The source's template that best matches a vector like `data`, on a coarse grid."""
        betas = np.geomspace(shapelet.BETA_GRID[0], max(self.longest(source), 1), _BETAS)
        spectra = self.whitened(Components.of(self.origin, betas, 1, source))
        products = (spectra.conj() * self._spectrum(vector)).sum(axis=1)
        size = fft.next_fast_len(4 * len(self.frequency), real=True)
        onsets = self.origin + np.arange(size) / (size * self._step)
        allowed = slice(*np.searchsorted(onsets, self.tau_range) + np.array([-1, 1]))
        snr = np.abs(fft.irfft(products, size)[:, allowed])
        snr /= np.linalg.norm(spectra, axis=(1, 2))[:, None]
        row, column = np.unravel_index(snr.argmax(), snr.shape)
        return Components.of(onsets[allowed][column], betas[row], 1, source)

    def subtract(self, glitches: Components, model: FloatArray) -> None:
        """Take glitches out of the residual, and their `model` out of its `white` at once."""
        self._residual.subtract(glitches, _ERROR * float(np.linalg.norm(model)))
        self.remove(model, self._residual.white)

    def remove(self, vector: FloatArray, white: FloatArray) -> None:
        """Take a model from a whitened segment, in the stretch's time and band."""
        signal = fft.irfft(self._spectrum(vector), self._size, norm="ortho")
        white[:, self._inside] -= signal[:, self._local]

    def _spectrum(self, vector: FloatArray) -> ComplexArray:
        rows = vector.reshape(len(self._filter), -1)
        if self._weight is None:
            return rows.view(np.complex128) / math.sqrt(2)
        return fft.rfft(rows, norm="ortho")[:, : len(self.frequency)]

    def _gap_transients(self, start: float, stop: float) -> FloatArray:
        """How the whitening filter rings after the nearest gaps that end between two times [s].

        The data hold a bridge in a gap where a model holds a glitch, so the two differ by this.
        """
        segment = self._residual.segment
        ends = segment.origin + segment.pieces[:, 0] / segment.rate
        lengths = np.r_[np.inf, segment.pieces[1:, 0] - segment.pieces[:-1, 1]] / segment.rate
        chosen = np.flatnonzero((ends > start) & (ends < stop))
        chosen = chosen[np.argsort(np.abs(ends[chosen] - np.mean(self.tau_range)))[:_GAPS]]
        longest = np.minimum(np.minimum(lengths, ends - self.origin) / 8, self._residual.knee_time)
        # A negative damping time gives a pulse that ends, with the gap, at its onset.
        widths = -np.outer(longest[chosen], [1, 0.2]).ravel()
        return self._pulses(Components.of(ends[chosen].repeat(2), widths))

    def _pulses(self, pulses: Components) -> FloatArray:
        """Unit vectors for each of these shapes in each one channel of the data."""
        spectra = pulses.spectra(self.frequency, origin=self.origin)[:, None]
        rows = self._flat(spectra * self._filter.swapaxes(0, 1))
        rows = rows.reshape(-1, rows.shape[-1])
        return rows / np.linalg.norm(rows, axis=1, keepdims=True)

    def _flat(self, spectra: ComplexArray) -> FloatArray:
        if self._weight is None:
            rows = math.sqrt(2) * np.ascontiguousarray(spectra).view(np.float64)
        else:
            rows = fft.irfft(spectra, len(self._weight) // len(self._filter), norm="ortho")
        return rows.reshape(*rows.shape[:-2], rows.shape[-2] * rows.shape[-1])

    def _cut(self, values: FloatArray) -> FloatArray:
        local = np.zeros((*values.shape[:-1], self._size))
        local[..., self._local] = values[..., self._inside]
        return local
