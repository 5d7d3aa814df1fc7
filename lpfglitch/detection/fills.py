"""Know a brief fill that was filtered afterwards, by the noise that it lacks.

The filter has mixed its neighbours into it, so the screening of samples passes it, and it fits a
glitch or two. Whitening undoes the filter.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import chdtr

from lpfglitch.detection.tuning import Screening
from lpfglitch.series import Series

_FRAME = 512  # samples in a periodogram
_REACH = 4 * _FRAME  # samples to each side, whose spectrum is then known to about 10%
_DEPTH = 36  # in ln of the power, below which a filter has left only the window's leakage
_LENGTHS = (5, 9, 16)  # samples that are tested together
_NEAR = 24  # samples to each side of an onset. The screening finds a fill that is longer.


def looks_filled(series: Series, time: float) -> bool:
    """Whether a few samples near a time [s] are far smoother than the rest."""
    at = round(time * series.fs)
    first = max(at - _REACH, 0)
    values = np.diff(np.atleast_2d(series.read(first, min(at + _REACH, len(series)))), 4)
    if not 0 <= (start := at - first - _FRAME // 2) <= values.shape[1] - _FRAME:
        return False
    window = np.kaiser(_FRAME, 14)
    frames = sliding_window_view(values, _FRAME, axis=1)[:, start % (_FRAME // 4) :: _FRAME // 4]
    spectra = fft.rfft(frames * window)
    own, spectra = spectra[:, start // (_FRAME // 4)], spectra[np.isfinite(spectra).all(axis=2)]
    if not np.isfinite(own).all():
        return False
    level = np.log(np.abs(spectra) ** 2 + 1e-300).mean(axis=0)
    level = sliding_window_view(np.pad(level, 4, "reflect", reflect_type="odd"), 9).mean(axis=1)
    # Readout noise is a second difference, which whitening undoes. Four more leave no cubic.
    angle = np.pi / 2 * np.arange(len(level))
    top = np.flatnonzero(level > level.max() - _DEPTH)[-1]
    gain = np.sin(angle / len(level)) ** 6 * np.cos(np.minimum(angle / top, np.pi / 2)) ** 2
    white = fft.irfft(own * np.exp(-level / 2) * gain) / window
    white = white[:, _FRAME // 4 : -_FRAME // 4]
    power, covariance = (white**2).mean(axis=0), white @ white.T
    channels = covariance.trace() ** 2 / np.sum(covariance**2)  # that are independent
    power /= np.median(sliding_window_view(power, max(_LENGTHS)).mean(axis=1))
    near, worth = power[_FRAME // 4 - _NEAR :][: 2 * _NEAR], np.sum(gain**2) ** 2 / np.sum(gain**4)
    freedom = channels * (1 + (np.array(_LENGTHS) - 1) * worth / len(gain))
    lowest = [sliding_window_view(near, count).mean(axis=1).min() for count in _LENGTHS]
    return bool(chdtr(freedom, freedom * lowest).min() < Screening.FILL_CHANCE)
