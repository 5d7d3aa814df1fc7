"""Know a brief fill that was filtered afterwards, by the noise that it lacks.

The filter has mixed its neighbours into it, so the screening of samples passes it, and it fits a
glitch or two. Whitening undoes the filter.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import chdtr

from lpfglitch.detection.tuning import Fills
from lpfglitch.model.arrays import FloatArray
from lpfglitch.series import Series

_FRAME = 512  # samples in a periodogram
_HOP = _FRAME // 4
_SIDE = 4 * _FRAME  # samples to each side, whose spectrum is then known to about 10%
_DEPTH = 36  # in ln of the power, below which a filter has left only the window's leakage

#: Samples to each side of an onset, in which a fill is looked for.
REACH = max(Fills.LENGTHS.values())


def looks_filled(series: Series, onset: float, shapelets: int, known: float) -> bool:
    """Whether a brief event may be a fill, in a record with so many `known` fills for each such.

    True glitches look filled too at times. So it takes sure evidence, or less where there are known
    fills, or where the event has several shapelets.
    """
    odds = (1 + Fills.ODDS * known) * (Fills.ODDS if shapelets > 1 else 1)
    level = min(odds * Fills.CHANCE, Fills.DOUBTFUL) if odds > 1 else Fills.SURE
    return smooth_by_chance(series, onset) < level


def smooth_by_chance(series: Series, time: float) -> float:
    """The chance that noise at one place is as smooth as the smoothest samples near a time [s]."""
    at = round(time * series.fs)
    first = max(at - _SIDE, 0)
    values = np.diff(np.atleast_2d(series.read(first, min(at + _SIDE, len(series)))), 4)
    if not 0 <= (start := at - first - _FRAME // 2) <= values.shape[1] - _FRAME:
        return 1.0
    window, (own, offset) = np.kaiser(_FRAME, 14), divmod(start, _HOP)
    spectra = fft.rfft(sliding_window_view(values, _FRAME, axis=1)[:, offset::_HOP] * window)
    if not (whole := np.isfinite(spectra).all(axis=(0, 2)))[own]:
        return 1.0
    level = np.log(np.abs(spectra[:, whole]) ** 2 + 1e-300).mean(axis=(0, 1))
    gain = _gain(level, nulls=len(values) > 1)
    white = (fft.irfft(spectra * gain) / window)[..., _HOP:-_HOP]
    powers, covariance = (white**2).mean(axis=0), white[:, own] @ white[:, own].T
    # A fill is quieter than the noise on either side of it, which may itself be low there.
    means = powers.mean(axis=1)
    sides = means.take([own - 2, own + 2], mode="clip")
    power = powers[own] / np.nanmin([np.median(means[whole]), *sides])
    psd = gain**2 * np.exp(level)
    worth = psd.sum() ** 2 / (psd @ psd) / len(psd)  # of a sample
    channels = covariance.trace() ** 2 / np.sum(covariance**2)  # that are independent
    freedom = channels * (1 + (np.array(list(Fills.LENGTHS)) - 1) * worth)
    lowest = [
        sliding_window_view(power[_HOP - near :][: 2 * near], count).mean(axis=1).min()
        for count, near in Fills.LENGTHS.items()
    ]
    return float(chdtr(freedom, freedom * lowest).min())


def _gain(level: FloatArray, *, nulls: bool) -> FloatArray:
    """The filter that whitens a spectrum of this ln, and leaves nothing of a cubic."""
    angle = np.pi / 2 * (index := np.arange(len(level)))
    if nulls:  # A fill lacks TDI's nulls, so whitening by them would make it loud.
        low = len(level) // 12
        level = np.polynomial.Chebyshev.fit(index[low:], level[low:], 4)(index)
    else:
        level = sliding_window_view(np.pad(level, 4, "reflect", reflect_type="odd"), 9).mean(axis=1)
    top = np.flatnonzero(level > level.max() - _DEPTH)[-1]
    # Δg's readout noise is a second difference, which whitening undoes. Four more leave no cubic.
    differences = np.sin(angle / len(level)) ** (4 if nulls else 6)
    return np.exp(-level / 2) * differences * np.cos(np.minimum(angle / top, np.pi / 2)) ** 2
