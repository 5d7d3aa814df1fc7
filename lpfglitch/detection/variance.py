"""A map of the noise's variance in time and frequency, on top of its spectrum.

At any frequency a glitch is over within about a cycle. So power that lasts for many cycles in a
band is noise, whether it is a raised level, a burst, a line or an inspiral, and it gets little
weight. The map is a level that all bands share, times a factor for each half octave.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.special import chdtri

from lpfglitch.detection import octaves
from lpfglitch.detection.bank import Bank
from lpfglitch.detection.edges import Edges
from lpfglitch.detection.gaps import inside, spans, union
from lpfglitch.detection.octaves import SPACING, band_window
from lpfglitch.detection.robust import running_median
from lpfglitch.detection.segment import Segment
from lpfglitch.detection.tuning import Map
from lpfglitch.model.arrays import BoolArray, ComplexArray, FloatArray

# A median of three blocks is worth 2.2 of them, and so a run of medians has half its freedom.
_MEDIAN_WORTH = 2.2


@dataclass(frozen=True, eq=False)
class Track:
    """A variance over the usual one at some times [s], and the relative error of its root."""

    time: FloatArray
    variance: FloatArray
    error: FloatArray

    def __call__(self, time: FloatArray) -> FloatArray:
        return np.exp(np.interp(time, self.time, self._log))

    @cached_property
    def _log(self) -> FloatArray:
        return np.log(self.variance)

    def across(self, spans: FloatArray) -> Self:
        """The track with no more variance in these spans of time [s] than on either side."""
        beside = Map.BESIDE * np.diff(self.time).min() * np.array([-1, 1])
        kept = ~inside(self.time, union(spans + beside))
        sides = np.interp(self.time, self.time[kept], self._log[kept]) if kept.any() else 0
        return replace(self, variance=np.minimum(self.variance, np.exp(sides)))


@dataclass(frozen=True, eq=False)
class VarianceMap:
    """The `level`, unless it is steady, and the `bands` that have an excess, by frequency [Hz]."""

    level: Track | None
    bands: dict[float, Track]

    def __bool__(self) -> bool:
        return bool(self.level or self.bands)

    @property
    def is_loud(self) -> bool:
        """Whether some band holds a wave so loud that a cut would spread it over the others."""
        return any(each.variance.max() > Map.SPLATTER for each in self.bands.values())

    @classmethod
    def measure(
        cls, segment: Segment, spectrum: ComplexArray, edges: Edges, *, known: bool = False
    ) -> Self:
        """The map of a segment, from the transform of its whitened samples.

        Unless its noise is `known` to be unsteady, a quicker look at it comes first.
        """
        edges.remove(white := fft.irfft(spectrum, len(segment.mask)))
        masked = fft.rfft(white)[:, : spectrum.shape[1]]
        # A cut is loud where a bridge is not, as in a line. In steep red noise a bridge is.
        if not (known or (found := cls._of(list(_Cells.of(segment, masked[None]))))):
            return found
        return cls._of(list(_Cells.of(segment, np.array([masked, spectrum]))))

    @classmethod
    def _of(cls, cells: list["_Cells"]) -> Self:
        if not cells:
            return cls(None, {})
        typical = np.array([each.typical for each in cells])
        ratio = typical / _opening(typical, Map.LINE_BANDS)
        freedom = np.array([each.freedom * each.live.sum() / 2 for each in cells])
        has_line = (ratio > Map.LINE) & (_deviance(ratio, freedom) > chdtri(1, Map.CHANCE))
        level = _level([x for x, line in zip(cells, has_line, strict=True) if not line])
        bands, above = {}, None
        for each, line, steady in zip(cells, has_line, ratio, strict=True):
            power = each.power / each.typical / (each.mean_of(level) if level else 1)
            variance, error = _follow(power[each.live], each.freedom)
            scale = steady if line else 1 / np.quantile(variance, Map.USUAL) if error.any() else 1
            track = Track(each.time[each.live], np.maximum(variance * scale, 1), error)
            if above:
                known = each.mean_of(above)[each.live]
                track = _continued(track, power[each.live] * scale, each.freedom, known)
            if excess := (track.variance > 1 + 2 * track.error).any():
                bands[each.centre] = track
            above = track if excess and not line else None
        return cls(level, bands)

    def across(self, spans: FloatArray) -> Self:
        """The map with no more variance in these spans of time [s] than on either side."""
        if not len(spans):
            return self
        bands = {centre: track.across(spans) for centre, track in self.bands.items()}
        return type(self)(self.level and self.level.across(spans), bands)

    def peaks(self, bank: Bank) -> FloatArray:
        """The spans of time [s] in which the bands take far more of a brief glitch than usually."""
        if not self.bands:
            return np.empty((0, 2))
        time, lost = max((x.time for x in self.bands.values()), key=len), 0.0
        for centre, track in self.bands.items():
            share = bank.shares[0] @ octaves.shares(centre, bank.shares.shape[1])
            lost = lost + share * (1 - 1 / track(time))
        loss = 1 / np.maximum(1 - lost, 1e-6)
        found = spans(loss > Map.CROWD * _opening(loss, len(time) // 3 + 1))
        found[:, 1] -= 1
        return union(time[found] + np.diff(time).min() * np.array([-1.5, 1.5]))

    def gain(self, size: int, time: float | None = None) -> FloatArray:
        """The share of the power that the bands keep at a time [s] or usually, on a `table`."""
        variances = {
            centre: float(np.median(x.variance) if time is None else x(np.array(time)))
            for centre, x in self.bands.items()
        }
        return octaves.gain(variances, size)

    def effect(self, time: float, shares: FloatArray) -> tuple[float, float, FloatArray]:
        """The factor by which the map lowers an SNR at a time [s], and the relative error it adds.

        The signal has these `shares` of its SNR² on a `table`. Last come those that it has then.
        """
        shares = shares * self.gain(len(shares), time)
        kept = shares.sum()
        shares, errors = shares / kept, []
        for centre, track in self.bands.items():
            share = shares @ octaves.shares(centre, len(shares))
            errors.append(share * np.interp(time, track.time, track.error))
        if self.level:
            kept /= self.level(np.array(time))
            errors.append(np.interp(time, self.level.time, self.level.error))
        return float(kept**-0.5), math.hypot(*errors), shares

    def excesses(self, top: float) -> Iterator[tuple[float, float, float, float, float]]:
        """Each loud, connected region's start and stop [s], SNR, variance and frequency [Hz].

        One that fills most of the segment is its ordinary noise. The band ends at `top` [Hz].
        """
        tracks = {top: self.level} | self.bands if self.level else self.bands
        if not tracks:
            return
        time = max((each.time for each in tracks.values()), key=len)
        variance = np.array([each(time) for each in tracks.values()])
        centres, loud = np.array(list(tracks)), variance > Map.LOUD
        # The top of a level that swings all the time is no excess.
        middle, upper = np.quantile(variance, [0.5, 0.75], axis=1)[..., None]
        loud &= variance > middle * np.clip((upper / middle) ** Map.SWING[0], *Map.SWING[1:])
        loud &= loud.mean(axis=1, keepdims=True) < 0.5
        step = time[1] - time[0]
        energy = variance * loud * (2 * SPACING * step * centres[:, None])
        total = energy.sum(axis=0)
        for first, stop in union(spans(total > 0), slack=2):
            part = slice(first, stop)
            start, end = time[part][total[part] > Map.SKIRT * total[part].max()][[0, -1]]
            band = int(energy[:, part].sum(axis=1).argmax())
            snr, mean = math.sqrt(total[part].sum()), variance[band, part].mean()
            yield start - step / 2, end + step / 2, snr, mean, centres[band]


@dataclass(frozen=True, eq=False)
class _Cells:
    """One band's mean power in cells of time, each with so many degrees of `freedom`."""

    centre: float
    time: FloatArray
    power: FloatArray
    live: BoolArray
    freedom: float
    typical: float

    @classmethod
    def of(cls, segment: Segment, spectra: ComplexArray) -> Iterator[Self]:
        """Every band that has enough cells, from the top down.

        `spectra` are those of the data with their gaps cut out, and perhaps with them bridged.
        """
        duration, (_, channels, count) = segment.duration, spectra.shape
        most = fft.prev_fast_len(max(int(duration * segment.band / Map.CELL), 1))
        centre, ends = segment.band, segment.pieces.ravel() / len(segment.mask)
        lived = np.cumsum(np.diff(ends, prepend=ends[0]) * (np.arange(len(ends)) % 2))
        while True:
            bins, window = band_window(centre, duration, count)
            worth = (window @ window) ** 2 / (window**4).sum()
            cells = min(most, fft.prev_fast_len(max(int(worth), 1)))
            bounds = np.linspace(0, 1, cells + 1)
            share = np.diff(np.interp(bounds, ends, lived)) * cells
            if (live := share > Map.LIVE).sum() < Map.FEWEST_CELLS:
                return
            size = cells * fft.next_fast_len(math.ceil(len(window) / cells))
            band = fft.ifft(spectra[..., bins] * window, size, norm="forward")
            power = (band.real**2 + band.imag**2).reshape(len(band), channels, cells, -1)
            cut, bridged = power.mean(axis=(1, 3))[[0, -1]] / (window @ window)
            power = np.maximum(np.where(live, np.minimum(bridged, 2 * cut), bridged), 1e-30)
            freedom = 2 * channels * worth / cells
            time = segment.origin + duration * (bounds[1:] + bounds[:-1]) / 2
            typical = float(np.median(power[live])) / _median_of_mean(freedom)
            yield cls(centre, time, power, live, freedom, typical)
            centre *= math.exp(-SPACING)

    def mean_of(self, track: Track) -> FloatArray:
        """A track's mean variance in each cell."""
        within = (self.time[1] - self.time[0]) * np.linspace(-0.5, 0.5, 5)
        return track(self.time[:, None] + within).mean(axis=1)


def _level(cells: list[_Cells]) -> Track | None:
    """The level of the upper bands, wherever the lower ones do not contradict it."""
    upper = [each for each in cells if len(each.time) == len(cells[0].time)]
    live, freedom = upper[0].live, np.array([each.freedom for each in upper])
    power = np.array([each.power[live] / each.typical for each in upper])
    # A burst in a band or two is no level.
    shared = np.sort(power, axis=0)[int(Map.LEVEL_BANDS * len(power))]
    power = np.minimum(power, _ceiling(freedom.min()) * shared)
    variance, error = _follow(freedom @ power / freedom.sum(), freedom.sum())
    if not error.any():
        return None
    level = Track(upper[0].time[live], variance, error)
    support = np.zeros(len(variance))
    for each in cells[len(upper) :]:
        own, shared = _clipped(each.power / each.typical, each.freedom), each.mean_of(level)
        gain = each.freedom * (own - own / shared - np.log(shared)) * each.live
        support += np.interp(level.time, each.time, gain) * len(each.time) / len(live)
    holds = _running_sum(support, Map.LEVEL_RUN) > -chdtri(1, Map.LEVEL_CHANCE)
    return Track(level.time, variance ** (1 - _running_sum(~holds, 3) / 3), error)


def _continued(track: Track, power: FloatArray, freedom: float, above: FloatArray) -> Track:
    """A band's track, raised wherever its cells share the variance of the band `above`.

    The lower a band, the fewer cycles it has to show an excess by itself. One that the band above
    has already placed in time takes far less evidence.
    """
    variance, error, power = track.variance.copy(), track.error.copy(), _clipped(power, freedom)
    for first, stop in spans(above > 2):
        part, worth = slice(first, stop), freedom * (stop - first)
        mean = power[part].mean()
        lasts = stop - first > 2  # A glitch spoils two cells.
        if lasts and mean > chdtri(worth, Map.SHARED_CHANCE) / worth:
            shared = above[part] * min(mean / above[part].mean(), 1)
            error[part][shared > variance[part]] = (2 * worth) ** -0.5
            variance[part] = np.maximum(variance[part], shared)
    return Track(track.time, variance, error)


def _follow(power: FloatArray, freedom: float) -> tuple[FloatArray, FloatArray]:
    """The variance in a row of cells, and the relative error of its root.

    It is 1 unless the cells say otherwise. Ever shorter blocks of them are tested against it, and
    take its place where it fails.
    """
    count, power = len(power), _clipped(power, freedom)
    variance, error, index = np.ones(count), np.zeros(count), np.arange(count)
    for size in 4 ** np.arange(int(math.log(count / 4, 4)), -1, -1):
        firsts = np.arange(count // size) * count // (count // size)
        sizes = np.diff(firsts, append=count)
        blocks = np.add.reduceat(power, firsts) / sizes
        current = running_median(np.add.reduceat(variance, firsts) / sizes, 3) if error.any() else 1
        worth = _MEDIAN_WORTH * size * freedom
        blocks = running_median(blocks, 3) / _median_of_mean(1.5 * size * freedom)
        deviance = _deviance(blocks / current, worth)
        fails = _running_sum(deviance, Map.RUN) > _limit(Map.RUN)
        # Small changes that go on all the time show only in the sum of the rest.
        fails |= deviance[~fails].sum() > _limit(int((~fails).sum()) + Map.RUN) * Map.SLACK
        if fails.any():
            middles = firsts + (sizes - 1) / 2
            share = np.interp(index, middles, fails)
            estimate = np.exp(np.interp(index, middles, np.log(blocks)))
            if size == 1:
                estimate = np.convolve(np.pad(power, 1, "edge"), [0.25, 0.5, 0.25], "valid")
            variance = variance ** (1 - share) * estimate**share
            # What changes from one cell to the next may well change within them.
            error += share * ((1 + (size == 1)) / math.sqrt(2 * worth) - error)
    return variance, error


@cache
def _limit(count: int) -> float:
    """The sum of the deviances of so many running medians that steady noise seldom passes."""
    return 2 * chdtri(count / 2, Map.CHANCE)


def _clipped(power: FloatArray, freedom: float) -> FloatArray:
    """Powers, less what is too brief to be noise."""
    return np.minimum(power, _ceiling(freedom) * running_median(power, 5))


@cache
def _ceiling(freedom: float) -> float:
    """The ratio to its median that the power in a cell of steady noise seldom passes."""
    return chdtri(freedom, Map.CLIP_CHANCE) / chdtri(freedom, 0.5)


@cache
def _median_of_mean(freedom: float) -> float:
    return chdtri(freedom, 0.5) / freedom


def _deviance(ratio: FloatArray, freedom: FloatArray | float) -> FloatArray:
    """Twice the ln likelihood ratio for a variance that is `ratio` times the one supposed."""
    return freedom * (ratio - 1 - np.log(ratio))


def _running_sum(values: FloatArray | BoolArray, size: int) -> FloatArray:
    return np.convolve(values, np.ones(size))[size // 2 : size // 2 + len(values)]


def _opening(values: FloatArray, size: int) -> FloatArray:
    """The values without their peaks that are narrower than `size`."""
    lows = sliding_window_view(np.pad(values, size - 1, "reflect"), size).min(axis=1)
    return sliding_window_view(lows, size).max(axis=1)
