"""Cut a series into overlapping segments, and make each fit for a Fourier transform."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import fft

from lpfglitch.detection import band as bands
from lpfglitch.detection.bad_samples import is_noiseless
from lpfglitch.detection.bridging import bridge
from lpfglitch.detection.drift import drift_basis
from lpfglitch.detection.gaps import between, inside, union, without
from lpfglitch.detection.noise import SUBSEGMENTS
from lpfglitch.detection.tuning import AtGaps, Segments
from lpfglitch.model.arrays import ComplexArray, FloatArray, IntArray
from lpfglitch.model.sources import Instrument
from lpfglitch.series import DAY

#: The paper's segment [s]. Neighbours overlap by a quarter or more (Sec. IV A).
SEGMENT_LENGTH = 2.5 * DAY

_PADDING = 96  # ramps, in which what goes on at one end can fade before it meets the other


@dataclass(frozen=True, eq=False)
class Segment:
    """A stretch of data, padded to a quick FFT length.

    Attributes:
        instrument: What recorded them.
        values: A row for each channel, zero outside `pieces`.
        origin: Time of the first sample [s].
        fs: Sampling rate as recorded [Hz].
        rate: Sampling rate of `values` [Hz].
        band: Top of the band that holds a glitch's SNR [Hz].
        top: Top of the band that is free of aliasing [Hz].
        pieces: Spans of good samples.
        ramp: Samples at each end of a piece, in which the whitening filter settles.
        mask: 1 in a piece between its ramps, 0 elsewhere.
        trends: Rows of polynomials, orthonormal under the mask, which absorb offset and drift.
        jumps: Further such rows, which absorb a change of offset across a gap.
        gauges: The rows that measure how much of each of those some samples hold.
        searched: Spans of time [s] in which an onset counts.
        holes: Times of single missing samples inside the pieces [s], which hold a guess.
        clipped: Rows of (start [s], stop [s], SNR), for the signals that were clipped.
    """

    instrument: Instrument
    values: FloatArray
    origin: float
    fs: float
    rate: float
    band: float
    top: float
    pieces: IntArray
    ramp: int
    mask: FloatArray
    trends: FloatArray
    jumps: FloatArray
    gauges: FloatArray
    searched: FloatArray
    holes: FloatArray
    clipped: FloatArray = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def duration(self) -> float:
        """Length, with gaps and padding [s]."""
        return len(self.mask) / self.rate

    @property
    def margin(self) -> float:
        """The length of a ramp [s]."""
        return self.ramp / self.rate

    @property
    def noise_power(self) -> float:
        """The variance of a sample of whitened noise, whose band ends at `top`."""
        return 2 * self.top / self.rate

    @property
    def span(self) -> FloatArray:
        """From the first piece's start to the last one's end [s]."""
        return self.origin + self.pieces.ravel()[[0, -1]] / self.rate

    @property
    def edges(self) -> FloatArray:
        """Where the mask of each piece begins [s]."""
        return self.origin + (self.pieces[:, 0] + self.ramp) / self.rate

    @property
    def stride(self) -> int:
        """The factor by which the samples could still be decimated."""
        return bands.decimation(self.rate, self.band)

    @property
    def live_time(self) -> float:
        """Time under the mask [s]."""
        return float((np.diff(self.pieces) - 2 * self.ramp).sum() / self.rate)

    @property
    def is_plain(self) -> bool:
        """Whether a cubic follows its drift."""
        return len(self.trends) <= 4

    @property
    def hole_runs(self) -> FloatArray:
        """The spans of time [s] with so many holes in a row that they could hide an onset."""
        holes = self.holes[:, None] + np.array([0, 1 / self.fs])
        runs = union(holes, slack=AtGaps.HOLE_PAUSE / self.band)
        return runs[np.diff(runs)[:, 0] * self.band > AtGaps.HOLE_RUN]

    @cached_property
    def hole_kicks(self) -> tuple[IntArray, FloatArray]:
        """For a kick in each hole, the samples of `values` that it reaches, and their shares."""
        samples, shares = bands.interpolation_kernel((self.holes - self.origin) * self.rate)
        return samples % len(self.mask), shares

    @cached_property
    def taper(self) -> FloatArray:
        """The mask times one arch of a sine, which keeps a line's power within a few bins."""
        return self.mask * np.sin(np.pi * np.arange(len(self.mask)) / self.pieces[-1, 1])

    def without(self, cuts: FloatArray) -> "Segment | None":
        """The segment with these spans of time [s] made gaps, or None if too little is left."""
        if not len(cuts):
            return self
        pieces = without(self.pieces, np.round((cuts - self.origin) * self.rate).astype(np.int64))
        pieces = pieces[np.diff(pieces)[:, 0] > AtGaps.SHORTEST_PIECE * self.ramp]
        if (np.diff(pieces) - 2 * self.ramp).sum() / self.rate * self.band < Segments.MIN_PERIODS:
            return None
        return replace(
            self, **_masked(self.values, pieces, self.ramp, self.origin, self.rate, self.holes)
        )

    def samples(self, span: FloatArray) -> slice:
        """The samples between two times [s]."""
        return slice(*np.clip((span - self.origin) * self.rate, 0, None).astype(int))

    def redrawn(self, values: FloatArray, tails: FloatArray) -> "Segment":
        """The segment with the drift that `values` need outside these spans of time [s]."""
        clear = without(self.pieces, np.round((tails - self.origin) * self.rate).astype(np.int64))
        clear = clear[np.diff(clear)[:, 0] > AtGaps.SHORTEST_PIECE * self.ramp]
        if np.diff(clear).sum() < AtGaps.CLEAR * np.diff(self.pieces).sum():
            clear = self.pieces
        trends, jumps, gauges = drift_basis(values, self.mask, self.pieces, clear)
        return replace(self, trends=trends, jumps=jumps, gauges=gauges)

    def without_drift(self, values: FloatArray) -> FloatArray:
        """`values`, less the polynomial and the changes of offset that fit them best."""
        sizes = values @ self.gauges.T
        drift = sizes[:, : len(self.trends)] @ self.trends
        if len(self.jumps):
            drift += sizes[:, len(self.trends) :] @ self.jumps
        return np.subtract(values, drift, out=drift)

    def bridged(
        self, values: FloatArray, edit: Callable[[FloatArray], None] | None = None
    ) -> FloatArray:
        """`values` without their drift, after any `edit`, carried on across gaps and padding."""
        filled = self.without_drift(values)
        if edit:
            edit(filled)
        bridge(filled, self.pieces, self.ramp)
        return filled

    @property
    def lead(self) -> int:
        """The samples after the last piece, which a transform takes to come before the first."""
        return min(len(self.mask) - int(self.pieces[-1, 1]), _PADDING * self.ramp)

    def transform(self, model: FloatArray, factor: int = 1) -> ComplexArray:
        """A model's transform up to `top`, on the scale of that of `values`.

        `model` has samples at `factor` times the rate, from `lead` before the origin to the end.
        A model needs no bridge: in the padding it fades into what came before the segment.
        """
        lead = self.lead * factor
        fade = np.sin(np.pi / 2 * np.sin(np.pi / 2 * (np.arange(lead) + 0.5) / lead) ** 2) ** 2
        values = model[..., lead:].astype(float)
        values[..., -lead:] += fade * (model[..., :lead] - values[..., -lead:])
        return fft.rfft(values)[..., : int(self.top * self.duration) + 1] / factor


def layout(length: int, fs: float, duration: float = SEGMENT_LENGTH) -> IntArray:
    """Spans of the segments of `duration` [s] that cover `length` samples, evenly spread."""
    size = min(max(round(duration * fs), SUBSEGMENTS * Segments.MIN_SAMPLES), length)
    count = math.ceil((length - size) / (0.75 * size)) + 1
    firsts = np.linspace(0, length - size, count).round().astype(np.int64)
    return np.column_stack([firsts, firsts + size])


def prepare(
    values: FloatArray,
    gaps: IntArray,
    instrument: Instrument,
    *,
    fs: float,
    origin: float,
    decimate: bool,
    keep: float = 0.0,
) -> Segment | None:
    """The segment for raw samples and their gaps, or None if too little of it can be searched.

    Decimation keeps the band of the glitches, and all below `keep` [Hz].
    """
    pieces = between(gaps, values.shape[1])
    if (
        np.diff(pieces).sum() < Segments.MIN_SAMPLES
        or np.diff(pieces).max() < Segments.MIN_SAMPLES // SUBSEGMENTS
    ):
        return None
    if any(map(is_noiseless, values)):
        return None
    band, top = bands.choose_band(values, pieces, fs, instrument)
    holes, gaps = _split(gaps, values.shape[1], fs / band)
    values, pieces = _guessed(values, holes, pieces), between(gaps, values.shape[1])
    # Both methods keep the decimation filter's distance from an edge, and so search the same time.
    margin = bands.FILTER_REACH / band
    pieces = pieces[np.diff(pieces)[:, 0] > (AtGaps.SHORTEST_PIECE + 2) * margin * fs]
    if (np.diff(pieces) / fs - 4 * margin).sum() * band < Segments.MIN_PERIODS:
        return None
    values, times = values[:, pieces[0, 0] : pieces[-1, 1]], origin + holes / fs
    origin, pieces = origin + pieces[0, 0] / fs, pieces - pieces[0, 0]

    needed = min(max(band, keep), top)
    factor = bands.decimation(fs, needed) if decimate else 1
    if factor > 1:
        values, top = np.array([bands.decimate(channel, factor) for channel in values]), needed
    rate = fs / factor
    ramp = math.ceil(margin * rate)
    pieces = np.column_stack([-(-pieces[:, 0] // factor) + ramp, pieces[:, 1] // factor - ramp])
    parts = _masked(_padded(values, ramp), pieces, ramp, origin, rate, times)
    return Segment(
        instrument, origin=origin, fs=fs, rate=rate, band=band, top=top, ramp=ramp, **parts
    )


def _padded(values: FloatArray, ramp: int) -> FloatArray:
    length = values.shape[1]
    room = min(max(_PADDING * ramp, length // 50), length // 4)
    padding = fft.next_fast_len(length + room, real=True) - length
    return np.pad(values, ((0, 0), (0, padding)))


def _masked(
    values: FloatArray, pieces: IntArray, ramp: int, origin: float, rate: float, holes: FloatArray
) -> dict[str, Any]:
    """The fields of a segment that depend on its pieces."""
    kept, mask = np.zeros_like(values), np.zeros(values.shape[1])
    for first, stop in pieces:
        kept[:, first:stop] = values[:, first:stop]
        mask[first + ramp : stop - ramp] = 1
    trends, jumps, gauges = drift_basis(kept, mask, pieces, pieces)
    return {
        "values": kept,
        "pieces": pieces,
        "mask": mask,
        "trends": trends,
        "jumps": jumps,
        "gauges": gauges,
        "searched": origin + (pieces + np.array([2, -2]) * ramp) / rate,
        "holes": holes[inside(holes, origin + pieces / rate)],
    }


def _split(gaps: IntArray, length: int, period: float) -> tuple[IntArray, IntArray]:
    """The samples to fill as holes, and the gaps that are left.

    Many holes in a row, more than one in each `period` [samples] of the band, leave nothing of it.
    """
    clusters = union(gaps, slack=2)
    rows = np.column_stack([clusters[: -AtGaps.HOLE_ROW, 0], clusters[AtGaps.HOLE_ROW :, 1]])
    clusters = union(np.r_[clusters, rows[np.diff(rows)[:, 0] < AtGaps.HOLE_ROW * period]])
    brief = (
        (np.diff(clusters)[:, 0] <= AtGaps.HOLE_LENGTH)
        & (clusters[:, 0] > 0)
        & (clusters[:, 1] < length)
    )
    small = gaps[inside(gaps[:, 0], clusters[brief])]
    if not 0 < np.diff(small).sum() <= min(AtGaps.HOLE_COUNT, AtGaps.HOLE_SHARE * length):
        return np.empty(0, np.int64), gaps
    return np.concatenate([np.arange(*span) for span in small]), clusters[~brief]


def _guessed(values: FloatArray, holes: IntArray, pieces: IntArray) -> FloatArray:
    """The values with a straight line through each hole, from the good `pieces` at its sides."""
    if not len(holes):
        return values
    values, known = values.copy(), np.unique(pieces - [0, 1])
    for channel in values:
        channel[holes] = np.interp(holes, known, channel[known])
    return values
