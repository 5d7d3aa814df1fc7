"""The Gaussian likelihood of a few overlapping components, at the cost of a few dozen frequencies.

Inside the prior, the spectra of a component span a space of small dimension. So its values at as
many well-chosen frequencies fix all the rest (empirical interpolation), and the inner products of
that space with itself and with the data are taken once, before sampling.

A glitch that may be very short needs hundreds of frequencies, for a sharp onset anywhere in the
prior. Far fewer do once a first look, in a narrower band, has shown where that onset can be.
"""

import numpy as np
from scipy.linalg.blas import get_blas_funcs

from lpfglitch.detection.noise import Noise, mix
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.components import Components
from lpfglitch.model.snr import snr_terms
from lpfglitch.model.sources import Source
from lpfglitch.refinement.prior import AMPLITUDE, BETA, TAU, Prior, stretch_for

# These two keep ln L within 0.1 of the plain sum, as tests/refinement/test_likelihood.py checks.
_LOST = 0.007  # SNR of what a change of parameters may do above the band
_MISSED = 0.005  # SNR of the interpolation's error
_CORE = 0.15  # of the prior's width in τ: that error may be twice as large this far from its centre
_LONG = (
    0.03  # of a segment: a glitch that may last so long can lose a per cent of SNR² to the drift
)
_CYCLES = 16  # of a first look's top frequency, in the prior's width in τ
_SHARP = 0.02  # SNR of the error above that frequency, which few draws come near
_FOCUS = 6.0  # standard deviations of the draws, beyond which a sharp onset matters ever less
_ALIASED = 3.0  # times its own SNR: the error that a sharp onset may have far from the draws
_SETTLED = 0.6  # of its allowed error, below which a trial glitch is looked at no more
_SINGLE = 1e4  # times the allowed error, below which single precision will do
_BLOCK = 16  # trial glitches at a time, whose spectra stay in the processor's cache
_MAX_NODES = 200  # for a component. The twin's faintest glitch needs about 120 round its draws.
_MAX_FREQUENCIES = 60_000  # over all components, unless the search's band alone has more


class Likelihood:
    """ln L = −½ Σ (whitened residual)², less its value at the prior's centre.

    The residual must have the centre's components taken out, or else those `found`. Only changes
    from the centre are approximated, so a loud glitch is treated as accurately as a faint one.

    Attributes:
        band: The top of the band that is used [Hz].
        nodes: For each component, the frequencies at which its spectrum is computed [Hz].
    """

    def __init__(self, residual: Residual, prior: Prior, found: Components | None = None) -> None:
        self._onsets = prior.centre[:, TAU]
        bands = [_band(residual, prior, k) for k in range(len(prior.centre))]
        stretch = _stretch(residual, prior, min(max(bands), prior.band))
        self.band = float(stretch.frequency[-1])
        parts = [_interpolant(stretch, residual, prior, k) for k in range(len(prior.centre))]
        self.nodes = [nodes for nodes, _ in parts]
        vectors = np.concatenate([vectors for _, vectors in parts])
        gram = vectors @ vectors.T
        # A root of the Gram matrix keeps every sum of squares positive, whatever the rounding.
        values, axes = np.linalg.eigh(gram)
        keep = values > 1e-13 * values[-1]
        root = axes[:, keep] * np.sqrt(values[keep])
        scales = [
            np.tile(_whitened_size(residual.noise, *each), 2)
            for each in zip(prior.sources, self.nodes, strict=True)
        ]
        root *= np.concatenate(scales)[:, None]
        self._roots = np.split(root, np.cumsum([len(v) for _, v in parts])[:-1])
        data = stretch.data
        if found is not None:
            centre = Components.of(
                prior.centre[:, TAU],
                prior.centre[:, BETA],
                prior.centre[:, AMPLITUDE],
                prior.sources,
            )
            data = data + stretch.model(found.join(-centre))
        self._noise = (vectors @ data) @ axes[:, keep] / np.sqrt(values[keep])
        self._fit = prior.centre[:, AMPLITUDE] @ self.templates(prior.centre[None])[0]
        self.target = self._noise + self._fit

    def templates(self, glitches: FloatArray) -> FloatArray:
        """Unit impulses in the form of `target`, for the τ and β of (set, component, parameter)."""
        vectors = np.empty((*glitches.shape[:2], len(self._noise)))
        for k, nodes in enumerate(self.nodes):
            tau, beta = glitches[:, k, TAU] - self._onsets[k], glitches[:, k, BETA]
            parts = shapelet.spectrum_parts(nodes, tau=tau, beta=beta).reshape(2 * len(nodes), -1)
            np.matmul(parts.T, self._roots[k], out=vectors[:, k])
        return vectors

    def __call__(self, glitches: FloatArray, templates: FloatArray | None = None) -> FloatArray:
        """ln L for each set of components. Pass their `templates` if they are at hand."""
        templates = self.templates(glitches) if templates is None else templates
        change = np.einsum("nk,nkv->nv", glitches[..., AMPLITUDE], templates) - self._fit
        return change @ self._noise - np.vecdot(change, change) / 2


def first_band(residual: Residual, prior: Prior) -> float:
    """The top of the band for a first look [Hz], or infinity if that would save too little."""
    bands = np.array([_band(residual, prior, k) for k in range(len(prior.centre))])
    cheap = _cheap_bands(residual, prior)
    return float(bands.clip(max=cheap).max()) if (bands > 2 * cheap).any() else np.inf


def _cheap_bands(residual: Residual, prior: Prior) -> FloatArray:
    """For each component, the band in which a few nodes serve for all of the prior [Hz]."""
    return np.maximum(_CYCLES / (prior.high - prior.low)[:, TAU], residual.segment.band)


def _stretch(residual: Residual, prior: Prior, band: float) -> Stretch:
    """The data that the prior's glitches can reach, up to `band` [Hz] if that is affordable."""
    span = (prior.high[:, TAU] + 12 * prior.high[:, BETA]).max() - prior.low[:, TAU].min()
    segment = residual.segment
    edges = segment.searched.ravel() - prior.low[:, TAU].min()
    if ((edges > 0) & (edges < span)).any():
        band = min(3 * band, segment.top)  # A narrow band would blur the edges of that gap.
    band = min(band, max(_MAX_FREQUENCIES / (len(prior.centre) * span), segment.band))
    # The search's fits can do with less of the ringing of the whitening filter and the band's edge.
    ringing = max(min(4 * residual.knee_time, 4000 / band), 1500 / band)
    duration = segment.duration
    if span > _LONG * duration and len(prior.centre) * band * duration < 2 * _MAX_FREQUENCIES:
        ringing = max(
            ringing, duration / 8
        )  # So long a stretch takes in the whole segment's drift.
    if len(segment.holes):
        ringing = 0  # Only in a short stretch is each hole an unknown of its own.
    ends = Components.of(
        np.r_[prior.low[:, TAU] - ringing, prior.high[:, TAU] + ringing],
        np.tile(0.6 * prior.high[:, BETA], 2),  # A stretch leaves room for twice these.
        source=prior.sources * 2,
    )
    return stretch_for(residual, ends, band)


def _band(residual: Residual, prior: Prior, k: int) -> float:
    """The frequency above which changes of the size that the posterior allows do not show [Hz]."""
    noise, sigma, (_, beta, impulse) = residual.noise, prior.sigma[k], prior.centre[k]
    shift = 4 * sigma[TAU] * np.array([[-1], [1], [0]])
    betas = np.array(
        [[beta], [beta], [max(beta - 3 * sigma[BETA], beta / 2 - 1 / residual.segment.band, 0)]]
    )
    change = shapelet.spectrum(noise.frequency, tau=shift, beta=betas, impulse=impulse)
    change -= shapelet.spectrum(noise.frequency, tau=0, beta=beta, impulse=impulse)
    psd = _equivalent_psd(noise, prior.sources[k], noise.frequency)
    power = snr_terms(change, psd, np.gradient(noise.frequency)).max(axis=0)
    needed = (np.cumsum(power[::-1]) > _LOST**2).sum()
    return min(float(noise.frequency[min(needed, len(power) - 1)]), residual.segment.top)


def _equivalent_psd(noise: Noise, source: Source, frequency: FloatArray) -> FloatArray:
    """The noise in which the bare shapelet is as loud as a source is in all channels."""
    transfer = mix(noise.whitening_filter(frequency), source.transfer(frequency))
    return 2 / (np.abs(transfer) ** 2).sum(axis=0)


def _whitened_size(noise: Noise, source: Source, frequency: FloatArray) -> FloatArray:
    return np.sqrt(2 * frequency / _equivalent_psd(noise, source, frequency))


def _interpolant(
    stretch: Stretch, residual: Residual, prior: Prior, k: int
) -> tuple[FloatArray, FloatArray]:
    """Component k's nodes [Hz], and the signals that its real, then imaginary, parts multiply."""
    noise, source, (lowest, band) = residual.noise, prior.sources[k], stretch.frequency[[1, -1]]
    onset, low, high = prior.centre[k, TAU], prior.low[k], prior.high[k]
    cycles = (high[TAU] - low[TAU]) * band
    size = int(np.clip(4 * cycles, 200, 900))
    # A golden-ratio lattice over the box, crowded towards its edges as Chebyshev's points are.
    lattice = np.arange(size)[:, None] * [1 / (size - 1), (5**0.5 - 1) / 2] % (1 + 1e-12)
    # The shortest glitches have the widest band, so they get a close row of their own.
    lattice = np.vstack([lattice, lattice * [1, 0]])
    trials = low[:2] + (high - low)[:2] * np.sin(np.pi / 2 * lattice) ** 2 - [onset, 0]
    trials = np.vstack([[0, prior.centre[k, BETA]], trials])
    frequency = np.union1d(np.geomspace(lowest, band, 120)[:-1], np.linspace(lowest, band, size))

    def spectra(rows: FloatArray, at: FloatArray) -> ComplexArray:
        return shapelet.spectrum(at, tau=rows[:, :1], beta=rows[:, 1:], impulse=1.0)

    psd = _equivalent_psd(noise, source, frequency)
    errors = np.empty((len(trials), len(frequency)), complex)
    for first in range(0, len(trials), _BLOCK):
        block, (tau, beta) = errors[first : first + _BLOCK], trials[first : first + _BLOCK].T
        block.real, block.imag = shapelet.spectrum_parts(frequency, tau=tau, beta=beta).mT
    errors *= np.sqrt(4 * np.gradient(frequency) / psd)
    norms = np.sqrt(_squares(errors))
    scale = norms[0] / norms * (abs(prior.centre[k, AMPLITUDE]) + prior.sigma[k, AMPLITUDE])
    # Few draws lie far from the search's onset, so larger errors will do there.
    allowed = _MISSED * (1 + (trials[:, 0] / (_CORE * (high[TAU] - low[TAU]))) ** 2)
    if prior.draws is not None:  # Away from them, what lies above the cheap band may be wrong.
        draws = prior.draws[:, k] - [onset, 0]
        offsets = trials - draws.mean(axis=0)
        distance = np.vecdot(offsets @ np.linalg.inv(np.cov(draws.T)), offsets) / _FOCUS**2
        sharp = frequency.searchsorted(_cheap_bands(residual, prior)[k])
        above = scale * np.sqrt(_squares(errors[:, sharp:]))
        allowed = allowed.clip(min=np.minimum(_SHARP * (1 + distance**4), _ALIASED * above))
    errors *= (scale / allowed)[:, None]
    rows, columns = _pivots(errors)

    nodes, chosen = frequency[columns], trials[rows]
    whole = stretch.whitened(Components.of(onset + chosen[:, 0], chosen[:, 1], 1, source))
    at_nodes = spectra(chosen, nodes) * _whitened_size(noise, source, nodes)
    basis = (np.linalg.inv(at_nodes) @ whole.reshape(len(whole), -1)).reshape(whole.shape)
    return nodes, np.concatenate([stretch.vectors(part * basis) for part in (1, 1j)])


def _pivots(errors: ComplexArray) -> tuple[list[int], list[int]]:
    """Rows, and as many columns, that interpolate all rows to within 1. It overwrites them.

    After the first row, each round takes the one that is matched worst, and the column where it is.
    """
    rows: list[int] = []
    columns = []
    numbers, row = np.arange(len(errors)), 0
    for _ in range(_MAX_NODES):
        column = int(np.argmax(np.abs(errors[row])))
        rows.append(numbers[row])
        columns.append(column)
        # BLAS subtracts the outer product in place, several times quicker than NumPy.
        pivot = errors[row] / errors[row, column]
        subtract = get_blas_funcs("geru", [errors])
        errors = subtract(-1, pivot, errors[:, column].copy(), a=errors.T, overwrite_a=True).T
        squares = _squares(errors)
        if squares.max() < 1:
            break
        if squares.max() < _SINGLE**2:
            errors = errors.astype(np.complex64, copy=False)
        if (unsettled := squares > _SETTLED**2).mean() < 0.7:
            errors, numbers, squares = errors[unsettled], numbers[unsettled], squares[unsettled]
        row = int(np.argmax(squares))
    return rows, columns


def _squares(rows: ComplexArray) -> FloatArray:
    parts = rows.view(rows.real.dtype)
    return np.vecdot(parts, parts)
