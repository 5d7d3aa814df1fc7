"""Steady lines, which a smooth spline cannot follow, and which are subtracted as sinusoids."""

import numpy as np
from scipy import fft

from lpfglitch.detection.bank import Bank
from lpfglitch.detection.noise import STEP, SUBSEGMENTS
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Spectrum
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray
from lpfglitch.model.shapelet import turns

_SIDE = 32  # bins of a whole segment's periodogram, whose median is the level that a line stands on


def line_bins(excess: FloatArray) -> BoolArray:
    """The bins that lines take up, from a median periodogram over its spline."""
    high = excess > Spectrum.OUTLIER
    high[: Spectrum.FIRST_BIN] = False
    lines = np.convolve(high, np.ones(5), mode="same") > 0
    return lines if lines.mean() < 0.5 else np.zeros_like(lines)


def steady_lines(segment: Segment, plain: FloatArray, bank: Bank, *, combs: bool) -> list[float]:
    """The frequencies [Hz] of the steady lines in whitened samples that would disturb a template.

    A very loud one counts too: it has bent the spline, so that no template seems to use its band.
    Evenly spaced ones may be a row of glitches, and count only with `combs`.
    """
    count = int(segment.top * segment.duration) // _SIDE * _SIDE
    bins = fft.rfft(plain * segment.taper, norm="ortho")[:, :count]
    power = (bins.real**2 + bins.imag**2).sum(axis=0) / np.mean(segment.taper**2)
    blocks = power.reshape(-1, _SIDE)
    level = np.sort(blocks, axis=1)[:, _SIDE // 2]
    peaks = (blocks.argmax(axis=1) + _SIDE * np.arange(len(blocks)))[
        blocks.max(1) > Spectrum.LINE * level
    ]
    grid, found = bank.noise.frequency, []
    densities = bank.shares.max(axis=0) / (STEP * grid)
    for k in peaks[np.argsort(-power[peaks])]:
        near = np.arange(max(k - 2 * _SIDE, 1), min(k + 2 * _SIDE, count))
        density = np.interp(k / segment.duration, grid, densities)
        own = power[k - 2 : k + 3].sum()
        harmless = min(Spectrum.HARMFUL * segment.duration / density, Spectrum.BENDING * count)
        if k < _SIDE / 2 or own < harmless * min(level[k // _SIDE], 1):
            continue
        # It must stand out in the whitened data, or in the data themselves if it bent the spline.
        psd = (
            bank.noise(near / segment.duration)[0] / bank.noise(np.array([k / segment.duration]))[0]
        )
        beside = (power[near] * weight for weight in (1, psd))
        if not any(
            x.max() <= power[k] and own > Spectrum.STEADY * (x - level[k // _SIDE]).sum()
            for x in beside
        ):
            continue
        reach, share = Spectrum.COMB
        rivals = peaks[(np.abs(peaks - k) < reach) & (power[peaks] > share * power[k])]
        if not combs and _is_comb(rivals):
            continue
        frequency, parts = _refined(segment, plain, k / segment.duration)
        if np.median(parts) > parts.mean() / 2:  # It is not switched.
            found.append(frequency)
    return found if combs or not _is_comb(np.array(found) * segment.duration) else []


def _refined(segment: Segment, plain: FloatArray, frequency: float) -> tuple[float, FloatArray]:
    """A line's frequency [Hz] from a guess, and its power as each part of the segment has it."""
    size, weight = plain.shape[1], segment.taper
    firsts = np.linspace(0, size, 64 * SUBSEGMENTS, endpoint=False).astype(int)
    sums = np.add.reduceat(
        plain * weight * turns(np.array([-frequency / segment.rate]), size), firsts, 1
    )
    weights = np.add.reduceat(weight, firsts)
    time = (firsts - np.average(firsts, weights=weights)) / segment.rate
    for _ in range(4):  # Newton's steps, from the slope of the phase
        mean, slope = sums.sum(axis=1) / weights.sum(), sums @ time / (weights @ time**2)
        step = np.clip(
            np.vdot(mean, slope).imag / np.vdot(mean, mean).real,
            *np.array([-3, 3]) / segment.duration,
        )
        sums, frequency = sums * np.exp(-1j * step * time), frequency + step / (2 * np.pi)
    parts, live = (
        sums.reshape(len(sums), SUBSEGMENTS, -1).sum(2),
        weights.reshape(SUBSEGMENTS, -1).sum(1),
    )
    seen = live > 1e-3 * live.max()
    return frequency, size * (np.abs(parts[:, seen] / live[seen]) ** 2).sum(axis=0)


def _is_comb(bins: FloatArray | IntArray) -> bool:
    """Whether some of the lines at these bins are evenly spaced."""
    return bool((np.abs(np.diff(np.sort(bins), 2)) <= 1).any())


def sinusoid(segment: Segment, left: FloatArray, frequency: float) -> FloatArray:
    """The sinusoid of a frequency [Hz] in each masked channel, with a cubic for its amplitude."""
    (wave,) = turns(np.array([frequency / segment.rate]), left.shape[1])
    cubics = segment.trends[:4]
    cosine, sine = ((left * part) @ cubics.T @ cubics * part for part in (wave.real, wave.imag))
    return 2 * (cosine + sine)
