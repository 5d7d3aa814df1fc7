"""The templates that fit a segment, and where in frequency each has its SNR."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from lpfglitch.detection.noise import STEP, Noise, mix, table
from lpfglitch.detection.tuning import Extent
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.shapelet import BETA_GRID, profile
from lpfglitch.model.snr import snr_terms
from lpfglitch.model.sources import FORCE, Source

_BRIEF = 3.0  # s. Most trials are of templates like this, which the band does not resolve.


@dataclass(frozen=True, eq=False)
class Bank:
    """One source's templates in some noise.

    Attributes:
        betas: Their damping times [s].
        channel_shares: The share of each one's SNR² by channel, at each frequency of `noise`.
        sensitivity: The SNR of each at unit amplitude.
    """

    source: Source
    betas: FloatArray
    noise: Noise
    channel_shares: FloatArray
    sensitivity: FloatArray

    @cached_property
    def shares(self) -> FloatArray:
        """The share of each template's SNR² at each frequency, in all channels together."""
        shares = self.channel_shares
        return shares[:, 0] if shares.shape[1] == 1 else shares.sum(axis=1)

    @cached_property
    def correlation_times(self) -> FloatArray:
        """For each template, the time between independent values of its SNR [s]."""
        return correlation_time(self.noise.frequency, self.shares)

    @cached_property
    def _gathered(self) -> FloatArray:
        return np.cumsum(self.shares, axis=1)

    def to_scan(self, shortest: float, band: float, spacing: float) -> "Bank":
        """The templates from a damping time of `shortest` [s], to the longest in a `band` [Hz].

        Of those that the band cannot tell apart, one is kept in each `spacing` of the distance
        between unit templates.
        """
        kept = np.arange(*np.searchsorted(self.betas, [shortest, longest_beta(self.source, band)]))
        if spacing and len(kept) > 2:
            steps = np.linalg.norm(np.diff(np.sqrt(self.shares[kept]), axis=0), axis=1)
            cells = np.floor(np.cumsum(steps) / spacing)
            kept = kept[np.r_[True, np.diff(cells, prepend=0)[:-1] > 0, True]]
        parts = {x: getattr(self, x)[kept] for x in ("betas", "channel_shares", "sensitivity")}
        return replace(self, **parts)

    def bands(self, kept: float) -> FloatArray:
        """For each template, the frequency [Hz] below which it has the part `kept` of its SNR²."""
        cells = (self._gathered >= kept).argmax(axis=1)
        return self.noise.frequency[np.minimum(cells + 1, len(self.noise.frequency) - 1)]


def correlation_time(frequency: FloatArray, shares: FloatArray) -> FloatArray:
    """∫ r² dt [s], for the autocorrelation r of a filter with these shares of SNR² on the table."""
    return (shares**2 / (2 * STEP * frequency)).sum(axis=-1)


def beyond_drift(cycles: FloatArray) -> FloatArray:
    """The share of the power of a wave with so many cycles in a segment that the drift leaves."""
    return 1 / (1 + (Extent.DRIFT_CYCLES / cycles) ** 4)


def likeness(banks: Sequence[Bank]) -> FloatArray:
    """For each source, the best match of a brief template with that of an earlier source."""
    noise = banks[0].noise
    spectra = np.array([bank.source.transfer(noise.frequency) for bank in banks])
    spectra = mix(noise.decorrelation, spectra) * np.sqrt(noise.frequency / noise.psd)
    spectra *= np.abs(profile(2 * np.pi * noise.frequency * _BRIEF))
    spectra = spectra.reshape(len(banks), -1)
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    return np.tril(np.abs((spectra @ spectra.conj().T).real), -1).max(axis=1).clip(max=1)


def fitting_betas(fs: float, live_time: float) -> FloatArray:
    """The paper's grid, less what data at rate `fs` [Hz] cannot resolve or are too short for."""
    return BETA_GRID[(min(0.1 / fs, live_time / 100) <= BETA_GRID) & (live_time / 4 >= BETA_GRID)]


def longest_beta(source: Source, band: float) -> float:
    """The limit [s] beyond which a change of position is only its onset, a step in force."""
    return Extent.POSITION / band if source.order > 0 else np.inf


@lru_cache(maxsize=32)
def _transfer(source: Source, size: int) -> ComplexArray:
    return source.transfer(table(size))


def build_bank(
    noise: Noise, betas: FloatArray = BETA_GRID, source: Source = FORCE, duration: float = np.inf
) -> Bank:
    """Integrate the SNR over ln f, for each damping time. A step's ends with the `duration` [s]."""
    frequency = noise.frequency
    shapes = 1 / (1 + np.outer(2 * np.pi * betas, frequency) ** 2)  # the modulus of `profile`
    transfer = np.abs(mix(noise.decorrelation, _transfer(source, len(frequency))))
    if source.order < 0:
        transfer *= np.sqrt(beyond_drift(frequency * duration))
    terms = shapes[:, None] ** 2 * snr_terms(transfer, noise.psd, STEP * frequency)
    total = terms.sum(axis=(1, 2))
    return Bank(source, betas, noise, terms / total[:, None, None], np.sqrt(total))
