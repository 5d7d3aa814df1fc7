"""A finished search at a glance: its spectrum before and after, and a whitened spectrogram."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft

from lpfglitch.detection.inspection import searched_segment, stored_psd
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.result import SearchResult
from lpfglitch.model.arrays import ComplexArray, FloatArray

_BINS = 20  # of a spectrum in each decade
_ROWS = 8  # of the spectrogram in each decade, so that a tile lasts about three periods
_COLUMNS = 600
_LOWEST_BIN = 4  # cycles in a segment. The drift takes power from below.
_LOWEST_ROW = 60  # likewise. Longer tiles would smear a loud glitch over the whole segment.


@dataclass(frozen=True, eq=False)
class Overview:
    """All is in the search's band, and the channels are those that the search made independent.

    Attributes:
        frequency: The middles of logarithmic bins [Hz].
        data, residual, noise: One-sided PSDs there, by channel. The last is the search's model.
        time_edges, frequency_edges: Of the spectrogram's cells [s, Hz].
        energy: The highest whitened power of any tile in a cell, averaged over the channels, by
            frequency and time. A tile of noise has a mean of 1. It is NaN where data are missing.
    """

    frequency: FloatArray
    data: FloatArray
    residual: FloatArray
    noise: FloatArray
    time_edges: FloatArray
    frequency_edges: FloatArray
    energy: FloatArray


def overview(result: SearchResult) -> Overview:
    """Whiten each segment with the search's own noise model, with and without the glitches.

    Spectra are periodograms of the whitened data times that model, so that gaps leak no power.
    """
    table, glitches = result.segments, result.glitches(result.components)
    starts, stops = table[["start_s", "stop_s"]].to_numpy(dtype=float).T
    seams = np.r_[-np.inf, (starts[1:] + stops[:-1]) / 2, np.inf]
    longest, high = (stops - starts).max(), table["band_hz"].min()
    bins = _log_edges(_LOWEST_BIN / longest, high, _BINS)
    rows = _log_edges(min(_LOWEST_ROW / longest, high / 10), high, _ROWS)
    times = np.linspace(0, result.series.duration, _COLUMNS + 1)
    energy = np.full((len(rows) - 1, _COLUMNS), np.nan)
    channels = len(result.series.channels) or 1
    sums, counts = np.zeros((3, channels, len(bins) - 1)), np.zeros(len(bins) - 1)
    uncut = replace(result, events=result.events[:0])  # Disturbances are to be seen.
    for k, number in enumerate(table["segment"]):
        segment = searched_segment(uncut, number)
        if segment is None:
            continue
        residual = Residual(segment, glitches=glitches, psd=stored_psd(result, number), tones=False)
        after = residual.white
        residual.subtract(-glitches)
        residual.whiten()
        time = segment.origin + np.arange(len(segment.mask)) / segment.rate
        own = (segment.mask > 0) & (time >= seams[k]) & (time < seams[k + 1])
        frequency = residual.frequency[1:]
        spectra = fft.rfft(np.array([residual.white, after]) * own)[..., 1 : len(frequency) + 1]
        powers = [*np.abs(spectra) ** 2, np.full(spectra.shape[1:], own.sum())]
        edges = np.searchsorted(frequency, bins)
        psds = np.split(powers * residual.noise(frequency), edges, axis=-1)[1:-1]
        sums += np.stack([each.sum(axis=-1) for each in psds], axis=-1)
        counts += np.diff(edges) * own.sum()

        least = math.ceil(2 * segment.duration / times[1])
        spectrum = fft.rfft(residual.white, norm="ortho")[:, : len(residual.frequency)]
        for row, band in enumerate(pairwise(rows)):
            power = _tiles(spectrum, residual.frequency, band, least=least)
            at = (np.arange(len(power)) * (len(time) / len(power))).astype(int)
            column = np.searchsorted(times, time[at[own[at]]], side="right") - 1
            np.fmax.at(energy[row], np.minimum(column, _COLUMNS - 1), power[own[at]])
    kept = counts > 0
    data, left, noise = sums[..., kept] / counts[kept]
    return Overview(np.sqrt(bins[1:] * bins[:-1])[kept], data, left, noise, times, rows, energy)


def _log_edges(low: float, high: float, per_decade: int) -> FloatArray:
    return np.geomspace(low, high, max(math.ceil(per_decade * math.log10(high / low)), 1) + 1)


def _tiles(
    spectrum: ComplexArray, frequency: FloatArray, band: tuple[float, float], *, least: int
) -> FloatArray:
    """The power in a band, at `least` even times, through a Hann window of twice its width."""
    centre, half = math.sqrt(band[0] * band[1]), band[1] - band[0]
    inside = np.abs(frequency - centre) < half
    window = np.cos(np.pi / 2 * (frequency[inside] - centre) / half) ** 2
    size = fft.next_fast_len(max(2 * len(window), least, 1))
    signal = fft.ifft(spectrum[:, inside] * window, size, norm="forward")
    return (np.abs(signal) ** 2).mean(axis=0) / (window @ window)
