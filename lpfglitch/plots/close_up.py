"""One event of a search in the time domain: its data, fit and residual, smoothed alike."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import minimum_filter1d

from lpfglitch.detection.inspection import stored_psd
from lpfglitch.detection.result import SearchResult
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.snr import snr_terms

_REACH = 5  # standard deviations at which a Gaussian is cut off
_TAPER = 4.0  # s, the most that is spent on softening the edge of a gap
_MINOR = 0.1  # of the loudest component's SNR, below which another need not be shown whole
_TAIL = 36  # damping times after which a glitch is below 1e-13 of its peak
_MARGIN = 8  # samples, beyond which a sampled glitch rings only in a band that is smoothed away


class Curves(NamedTuple):
    """Times [s], the fit and the residual there by channel, and their smoothing `width` [s]."""

    time: FloatArray
    fit: FloatArray
    residual: FloatArray
    width: float


class CloseUps:
    """What the close-ups of a search's events share, so that thousands of them are quick."""

    def __init__(self, result: SearchResult) -> None:
        self._series = result.series
        self._glitches = glitches = result.glitches(result.components)
        self._ends = glitches.tau + _TAIL * glitches.beta + [x.ring_time for x in glitches.source]
        self._members = result.components.groupby("event").indices
        self._snrs = result.components["snr"].to_numpy()
        self._homes = result.components["segment"].to_numpy()
        self._band = float(result.segments["band_hz"].median())
        self._noise = {x: stored_psd(result, x) for x in result.segments["segment"]}
        self._spans = {x.event: (x.tau_s, x.duration_s) for x in result.events.itertuples()}
        self._gaps = result.gaps[["start_s", "stop_s"]].to_numpy(dtype=float)

    def width(self, event: int) -> float:
        """Width of the Gaussian that passes the band with 90% of an event's SNR² [s].

        A disturbance has no fit, and gets half of the search's band.
        """
        if event not in self._spans:
            raise InputError(
                f"{self._series.name} has no event {event!r}: it has {len(self._spans)}."
            )
        if event not in self._members:
            return 1 / (np.pi * self._band)
        own = self._glitches[self._members[event]]
        frequency, psd = self._noise[self._homes[self._members[event][0]]]
        spectrum = own.spectra(frequency, origin=own.tau[0]).sum(axis=0)
        power = np.cumsum(snr_terms(spectrum, psd, np.gradient(frequency)).sum(axis=0))
        return float(1 / (2 * np.pi * frequency[np.searchsorted(power, 0.9 * power[-1])]))

    def curves(self, event: int, points: int = 600) -> Curves:
        """The event at about so many `points`, or more if its smoothing needs them."""
        series, fs, width = self._series, self._series.fs, self.width(event)
        if event in self._members:
            members = self._members[event]
            own = self._glitches[members[self._snrs[members] >= _MINOR * self._snrs[members].max()]]
            # Nearly all of a response lies in the first part of the time for which it rings.
            ends = own.tau + 8 * own.beta + [min(x.ring_time, 50 * width) for x in own.source]
            onset, length = own.tau.min(), ends.max() - own.tau.min() + 16 * width
            shown = onset + length * np.array([-0.5, 1])
        else:
            onset, length = self._spans[event]
            shown = onset + (length + 16 * width) * np.array([-0.25, 1.25])
        shown = np.clip(shown, 0, series.duration)
        first = max(int((shown[0] - _REACH * width) * fs), 0)
        residual = np.atleast_2d(series.read(first, math.ceil((shown[1] + _REACH * width) * fs)))
        time = (first + np.arange(residual.shape[1])) / fs
        # An earlier step is left in the data, where it is part of the trend.
        near = (self._glitches.tau < time[-1] + _MARGIN / fs) & (
            self._ends > time[0] - _MARGIN / fs
        )
        fit = np.zeros(residual.shape)
        add_glitches(fit, self._glitches[near], fs=fs, origin=time[0])

        live = np.isfinite(residual.sum(axis=0))
        gaps = self._gaps[(self._gaps[:, 1] > time[0]) & (self._gaps[:, 0] <= time[-1])]
        for start, stop in np.searchsorted(time, gaps - 0.5 / fs):
            live[start:stop] = False
        weight = _weights(live, min(width / 4, _TAPER) * fs)
        residual = np.where(live, residual - fit, 0)
        # Weights that also fade over the whole stretch keep that noise out of the trend.
        fading, line = weight * np.hanning(len(time)), np.linspace(-1, 1, len(time))
        if np.count_nonzero(fading > 1e-3) > 1:
            line -= np.average(line, weights=fading)
            for term in (np.ones(len(time)), line):
                residual -= np.outer(residual @ (fading * term) / (fading @ term**2), term)

        low, high = np.searchsorted(time, shown)
        picked = slice(low, high, max(int(min((high - low) / points, width * fs / 2)), 1))
        cover = _smooth(weight, width * fs, picked)
        residual = _smooth(weight * residual, width * fs, picked) / np.where(
            cover > 0.3, cover, np.nan
        )
        return Curves(time[picked], _smooth(fit, width * fs, picked), residual, width)


def smoothing_time(result: SearchResult, event: int) -> float:
    """Width of the Gaussian that passes the band with 90% of an event's SNR² [s]."""
    return CloseUps(result).width(event)


def close_up(result: SearchResult, event: int) -> pd.DataFrame:
    """Data, fit and residual around an event, smoothed alike and less the local trend.

    The fit holds the neighbouring events too. Data and residual are NaN in gaps. The columns are
    `time_s, data_m_s2, fit_m_s2, residual_m_s2`, or `data_X` and so on for each named channel.
    An auxiliary channel has `data_own_unit` and so on.
    """
    time, fits, residuals, _ = CloseUps(result).curves(event)
    table = {"time_s": time}
    names = result.series.channels or ["own_unit" if result.series.unit else "m_s2"]
    for name, fit, left in zip(names, fits, residuals, strict=True):
        table |= {f"data_{name}": fit + left, f"fit_{name}": fit, f"residual_{name}": left}
    return pd.DataFrame(table)


def _weights(live: BoolArray, taper: float) -> FloatArray:
    """Noise at high frequencies would leak through a sharp edge, so these fade out before one."""
    kernel = _gaussian(taper)
    inner = minimum_filter1d(live, len(kernel), mode="constant")
    size = fft.next_fast_len(len(live) + len(kernel), real=True)
    smooth = fft.irfft(fft.rfft(inner.astype(float), size) * fft.rfft(kernel, size), size)
    return np.clip(smooth[len(kernel) // 2 :][: len(live)], 0, 1) * live


def _smooth(values: FloatArray, width: float, picked: slice) -> FloatArray:
    """Convolution with a Gaussian of `width` samples, at the `picked` ones alone."""
    kernel = _gaussian(width)
    padded = np.zeros((*values.shape[:-1], values.shape[-1] + len(kernel) - 1))
    padded[..., len(kernel) // 2 :][..., : values.shape[-1]] = values
    return np.vecdot(sliding_window_view(padded, len(kernel), axis=-1)[..., picked, :], kernel)


def _gaussian(width: float) -> FloatArray:
    half = math.ceil(_REACH * width)
    kernel = np.exp(-((np.arange(-half, half + 1) / width) ** 2) / 2)
    return kernel / kernel.sum()
