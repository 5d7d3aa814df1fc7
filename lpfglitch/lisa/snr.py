"""The SNR of glitches in LISA: SNR² = 4 ∫ h̃† C⁻¹ h̃ df, with C the noise's covariance (Sec. VI C).

Results have four rows: A alone, E alone, T alone, and all three. For equal arms the last is the
others' sum in quadrature. A shapelet's SNR is its amplitude times a smooth function of β, which is
integrated once, on a grid, and interpolated. So a glitch costs one look-up.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import roots_legendre

from lpfglitch.lisa.instrument import PAPER_LISA, Lisa
from lpfglitch.lisa.response import TO_AET, injected, tdi_spectrum
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.snr import snr_terms
from lpfglitch.model.sources import Source

#: The band of the paper's integral, which is the mission's goal [Hz].
BAND = (1e-5, 1.0)
#: The time over which the paper spreads a glitch's energy in Fig. 11 [s].
OBSERVATION = 1e5

# Below this range a glitch is an instant kick throughout the band. Above it, SNR ∝ 1/β².
_SHORTEST, _LONGEST = 1e-5, 1e9
# Evenly spaced panels stop at this many. Components far enough apart to reach it are either long,
# with no power beyond it, or hardly interfere.
_MOST_PANELS = 1000

Band = tuple[float, float]


@dataclass(frozen=True)
class _Quadrature:
    """Frequencies, their weights, and the filters that make each row's noise white."""

    frequency: FloatArray
    df: FloatArray
    filters: ComplexArray

    def terms(self, signal: ComplexArray) -> FloatArray:
        """The part of SNR² at each frequency, for the spectra of the instrument's channels."""
        parts = snr_terms(np.einsum("fij,jf->if", self.filters, signal), 1, self.df)
        return np.vstack([parts[:3], parts[3:].sum(axis=0)])


@lru_cache(maxsize=16)
def _quadrature(instrument: Lisa, band: Band, span: float = 0, nodes: int = 16) -> _Quadrature:
    """Gauss-Legendre panels, each of `nodes` points.

    A panel covers at most a factor √2 in frequency, for the power laws; a sixteenth of the
    response's period, for its ripples; and four fringes of two components `span` [s] apart.
    """
    low, high = band
    edges = np.geomspace(low, high, 1 + int(np.ceil(2 * np.log2(high / low))))
    edges = np.union1d(edges, np.arange(low, high, 1 / (16 * max(instrument.delays))))
    if span > 64 * max(instrument.delays):
        edges = np.union1d(edges, np.minimum(low + 4 / span * np.arange(_MOST_PANELS), high))
    roots, weights = roots_legendre(nodes)
    half = np.diff(edges)[:, None] / 2
    f = (edges[:-1, None] + half * (1 + roots)).ravel()
    to_aet = TO_AET if instrument.channels == "XYZ" else np.eye(3, len(instrument.channels))
    alone = to_aet / np.sqrt(replace(instrument, channels="AET").psd(f).T)[:, :, None]
    filters = np.concatenate([alone, instrument.whitening(f)], axis=1, dtype=complex)
    return _Quadrature(f, (half * weights).ravel(), filters)


def component_snr(components: Components, instrument: Lisa, *, band: Band = BAND) -> FloatArray:
    """Each component's own SNR, as (4, components)."""
    result = np.empty((4, len(components)))
    # By identity, which for a million rows is far quicker than by value.
    identity = np.fromiter(map(id, components.source), np.int64, len(components))
    for each in set(identity.tolist()):
        own = identity == each
        source = components.source[own.argmax()]
        result[:, own] = unit_snr(components.beta[own], source, instrument, band=band)
    return result * np.abs(components.amplitude)


def joint_snr(components: Components, instrument: Lisa, *, band: Band = BAND) -> FloatArray:
    """The four SNRs of the components' sum."""
    span = 4 ** np.ceil(np.log2(max(np.ptp(components.tau), 256)) / 2)  # Few grids, to cache them.
    grid = _quadrature(instrument, band, span)
    signal = components.spectra(grid.frequency, origin=components.tau[0]).sum(axis=0)
    return np.sqrt(grid.terms(signal).sum(axis=1))


def unit_snr(beta: ArrayLike, source: Source, instrument: Lisa, *, band: Band = BAND) -> FloatArray:
    """The four SNRs of a unit amplitude at damping times `beta` [s], along a new first axis."""
    betas = np.asarray(beta, dtype=float)
    log_snr = _interpolant(source, instrument, band)(np.log(np.clip(betas, _SHORTEST, _LONGEST)))
    return np.exp(log_snr) * (_LONGEST / np.maximum(betas, _LONGEST)) ** 2


@lru_cache(maxsize=256)
def _interpolant(source: Source, instrument: Lisa, band: Band) -> CubicSpline:
    beta = np.geomspace(_SHORTEST, _LONGEST, 169)
    snr = _integrated(beta, source, _quadrature(instrument, band))
    return CubicSpline(np.log(beta), np.log(snr + 1e-300), axis=1)  # A and E alone have none in T.


def _integrated(beta: FloatArray, source: Source, grid: _Quadrature) -> FloatArray:
    power = np.abs(shapelet.profile(2 * np.pi * grid.frequency[:, None] * beta)) ** 2
    return np.sqrt(grid.terms(source.transfer(grid.frequency)) @ power)


def channel_snr(beta: ArrayLike, impulse: ArrayLike, *, injection: str = "test-mass") -> FloatArray:
    """The SNRs in the paper's A, E and T, along a new first axis, of impulses [m/s] on link 12."""
    betas, impulses = np.broadcast_arrays(np.asarray(beta, float), np.asarray(impulse, float))
    return np.abs(impulses) * unit_snr(betas, injected(injection), PAPER_LISA)[:3]


def total_snr(beta: ArrayLike, impulse: ArrayLike, *, injection: str = "test-mass") -> FloatArray:
    """The sum of `channel_snr` in quadrature, as the paper's three noises are independent."""
    return np.hypot.reduce(channel_snr(beta, impulse, injection=injection))


def integrated_snr(
    beta: FloatArray, *, injection: str, band: Band = BAND, nodes: int = 16
) -> FloatArray:
    """`channel_snr` for a unit impulse [s/m] in any `band`, without interpolation."""
    return _integrated(beta, injected(injection), _quadrature(PAPER_LISA, band, nodes=nodes))[:3]


def glitch_psd(frequency: FloatArray, beta: ArrayLike, impulse: ArrayLike) -> FloatArray:
    """The PSD 2|s̃|²/`OBSERVATION` at a test mass [1/Hz], shape (3, glitches, frequencies)."""
    betas, impulses = (np.asarray(values, float).reshape(-1, 1) for values in (beta, impulse))
    signal = tdi_spectrum(frequency, tau=0, beta=betas, impulse=impulses, injection="test-mass")
    return 2 * np.abs(signal) ** 2 / OBSERVATION
