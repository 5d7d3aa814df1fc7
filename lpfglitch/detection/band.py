"""Choose, from the data, the band that holds a glitch's SNR, and decimate to it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import i0

from lpfglitch.detection.tuning import Segments, Spectrum
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import PASSBAND
from lpfglitch.model.snr import snr_terms
from lpfglitch.model.sources import Instrument

#: Half the length of the decimation filter, at most, in periods of the band's top frequency.
FILTER_REACH = 5.5

_OVERSAMPLING = 2.8  # decimated rate over the band's top, which leaves room for the filter's slope
_STOP_BAND = 130.0  # dB, well beyond the 70 dB by which Pathfinder's readout noise tops its floor
# Kaiser's formulas for the filter's half length, in decimated samples, and for its window's shape
_HALF = math.ceil((_STOP_BAND - 8) / (2.285 * 2 * np.pi * (1 - 2 / _OVERSAMPLING)) / 2)
_SHAPE = 0.1102 * (_STOP_BAND - 8.7)
_CHUNKS = 24  # periodograms, whose median scatters by 30% and ignores a few glitches
_CHUNK = 800.0  # s, which resolves Pathfinder's quiet band into twenty bins


def choose_band(
    values: FloatArray, pieces: IntArray, fs: float, instrument: Instrument
) -> tuple[float, float]:
    """The top of the band that matters, and of the band that is usable at all [Hz].

    The first holds about 99.9% of the shortest template's SNR². The second stops below the cliff of
    an anti-aliasing filter or a null, where the noise is low only because the signal is too.
    """
    frequency, psd = _median_psd(chunks := _chunks(values, pieces, fs), fs)
    usable = frequency <= Segments.BELOW_NULL * instrument.first_null
    level = np.maximum(psd[:, usable] / psd.max(), 1e-60).sum(axis=0)
    top = min(highest_top(fs, instrument), _filter_edge(frequency[usable], level))
    # A loud line leaks through Hann's window, and hides the quiet band. This one would not do for
    # the edge, as it makes a slow line as broad as a filter's pass band.
    psd = _median_psd(chunks, fs, partial(np.kaiser, beta=14))[1]
    psd = np.maximum(psd / psd.max(), 1e-60)
    source = instrument.sources[instrument.usual_sources[0]]
    template = Components.of(0, shapelet.BETA_GRID[0], 1, source).spectra(frequency)[0]
    gathered = np.cumsum(snr_terms(template, psd, frequency <= top).sum(axis=0))
    least, band = frequency[np.searchsorted(gathered / gathered[-1], Segments.BAND)].clip(max=top)
    # A band that only just misses a higher decimation would take up to twice the samples.
    factor = min(decimation(fs, least), int(fs / (_OVERSAMPLING * band) + 1 / 4))
    return float(min(band, fs / (_OVERSAMPLING * factor)) if factor > 1 else band), top


def highest_top(fs: float, instrument: Instrument) -> float:
    """The frequency [Hz] up to which data at a rate `fs` [Hz] are usable, unless filtered."""
    return min(PASSBAND * fs / 2, Segments.BELOW_NULL * instrument.first_null)


def decimation(fs: float, band: float) -> int:
    """The largest factor by which data may be decimated and keep `band` [Hz] whole."""
    return max(int(fs / (_OVERSAMPLING * band) + 1e-9), 1)


def decimate(values: FloatArray, factor: int) -> FloatArray:
    """Low-pass filter, and keep every `factor`-th sample from the first on.

    The filter is flat to 1e-6 in the band, so templates need no correction for it. Samples within
    its reach of the ends, or of a NaN, are spoilt.
    """
    taps = _kernel(np.arange(-_HALF * factor, _HALF * factor + 1) / factor)
    phases = (taps[:-1] / taps[:-1].sum()).reshape(2 * _HALF, factor)
    # The polyphase form as one matrix product runs several times faster than scipy.signal.upfirdn.
    rows = values[: len(values) // factor * factor].reshape(-1, factor)
    decimated = np.zeros(len(rows))
    for first in range(0, len(rows) - 2 * _HALF + 1, 2048):
        with np.errstate(invalid="ignore"):
            products = phases @ rows[first : first + 2048 + 2 * _HALF - 1].T
            count = products.shape[1] - 2 * _HALF + 1
            steps = (sum(products.strides), products.strides[1])
            skewed = np.lib.stride_tricks.as_strided(products, (2 * _HALF, count), steps)
            decimated[first + _HALF : first + _HALF + count] = skewed.sum(axis=0)
    return decimated


def interpolation_kernel(position: FloatArray) -> tuple[IntArray, FloatArray]:
    """The samples over which `decimate` spreads a kick at each `position`, and their shares."""
    index = np.floor(position).astype(int)[:, None] + np.arange(1 - _HALF, _HALF + 1)
    return index, _kernel(index - position[:, None])


def _kernel(offset: FloatArray) -> FloatArray:
    window = i0(_SHAPE * np.sqrt(np.maximum(1 - (offset / _HALF) ** 2, 0))) / i0(_SHAPE)
    return np.sinc(offset) * window


def pilot_psd(values: FloatArray, pieces: IntArray, fs: float) -> tuple[FloatArray, FloatArray]:
    """A rough one-sided PSD of each channel, from short chunks spread over the data."""
    return _median_psd(_chunks(values, pieces, fs), fs)


def _chunks(values: FloatArray, pieces: IntArray, fs: float) -> FloatArray:
    longest = np.diff(pieces).max()
    size = 2 ** int(math.log2(min(max(_CHUNK * fs, 512), longest / 2)))
    starts = np.concatenate([np.arange(first, stop - size + 1, size) for first, stop in pieces])
    starts = starts[np.unique(np.linspace(0, len(starts) - 1, _CHUNKS).astype(int))]
    chunks = np.array([values[:, start : start + size] for start in starts])
    chunks -= chunks.mean(axis=-1, keepdims=True)
    line = np.linspace(-1, 1, size)
    return chunks - (chunks @ line / (line @ line))[..., None] * line


def _median_psd(
    chunks: FloatArray, fs: float, taper: Callable[[int], FloatArray] = np.hanning
) -> tuple[FloatArray, FloatArray]:
    window = taper(size := chunks.shape[-1])
    power = np.abs(fft.rfft(chunks * window)[..., 1:]) ** 2
    psd = np.sort(power, axis=0)[len(power) // 2]
    psd *= 2 / (fs * (window @ window) * math.log(2))  # The median is ln 2 of the mean.
    return fft.rfftfreq(size, 1 / fs)[1:], np.maximum(psd, 1e-300)


def _filter_edge(frequency: FloatArray, psd: FloatArray) -> float:
    """The frequency from which a low-pass filter has taken the data's own noise away.

    There the spectrum turns down, to end far below all that went before. Red noise, which falls
    from the start, makes no such turn.
    """
    edges = np.unique(np.exp(np.arange(math.log(3), math.log(len(psd) + 1e-9), 0.1)).astype(int))
    if len(edges) < 12:
        return math.inf
    level = np.add.reduceat(np.log(psd), edges) / np.diff(edges, append=len(psd))
    level = np.median(sliding_window_view(np.pad(level, 4, "edge"), 9), axis=1)  # without lines
    log_f = np.log(frequency[edges])
    # From where it falls on average by a steeper power than at first, or than a random walk.
    steep = np.clip(
        Segments.STEEPER * (level[0] - level[6]) / (log_f[6] - log_f[0]),
        Segments.STEEPEST,
        2 * Segments.STEEPEST - 1,
    )
    turn = int(np.argmax(level + steep * log_f))
    if turn < 3 or level[-1] > level[:turn].min() - math.log(Segments.FILTER_DEPTH):
        return math.inf
    # Loud, slow lines can fill the few lowest bins. Above them the spectrum comes back up.
    if edges[turn] < Spectrum.FIRST_BIN and level[-1] > level[turn:].min() + math.log(
        Spectrum.OUTLIER
    ):
        return math.inf
    return Segments.PASSBAND * float(frequency[edges[turn]])
