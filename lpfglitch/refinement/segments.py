"""Rebuild the data round a search's events, and tell which components overlap in it."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft

from lpfglitch.detection import fitting, grouping
from lpfglitch.detection.gaps import inside
from lpfglitch.detection.inspection import searched_segment, stored_psd
from lpfglitch.detection.long_glitches import LONG
from lpfglitch.detection.noise import SUBSEGMENTS, mix, tabulate
from lpfglitch.detection.pixels import Region
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.segment import SEGMENT_LENGTH, Segment
from lpfglitch.detection.stretch import Stretch
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches
from lpfglitch.model.sources import FORCE

#: The most components that are sampled together.
MAX_JOINT = 4

_BRIEF = 20  # β times the search's band, from which a change of 4σ has an SNR below 0.01 above it
_REACH = 1500  # periods of that band's top on each side of a brief glitch: over two hours in Δg
_MAX_SAMPLES = 6e6  # at the full rate, which take about 1 GB. Beyond, the search's band must do.
_CHUNK = 24  # periods of the search's top frequency, in each periodogram above it
_TAIL = 8  # damping times, by which a glitch has given all but 0.3% of its impulse
_NEEDED = 5.0  # SNR that a component must still add, once its neighbours are off the grid


@dataclass(frozen=True, eq=False)
class SegmentResidual:
    """A segment of a search.

    Attributes:
        result, number: The search, and which of its segments this is.
        residual: The data in the search's band, less `glitches`.
        components: The table of those that start in it.
        glitches: All of the run's components.
    """

    result: SearchResult
    number: int
    residual: Residual
    components: pd.DataFrame
    glitches: Components

    def around(self, glitches: Components) -> Residual:
        """The residual in which to sample these: for brief ones, a few hours at the full rate.

        The search's band holds a glitch's SNR, but a brief one's β and τ show mostly above it.
        """
        whole, weight = self.residual.segment, self.residual.weight
        end = whole.origin + whole.duration
        if (longer := self._beyond(glitches, end)) is not None:
            return longer

        reach = max(_REACH / whole.band, 100 * glitches.beta.max())
        span = max(glitches.tau.min() - reach, whole.origin), min(glitches.tau.max() + reach, end)
        samples = min(span[1] - span[0], whole.duration) * whole.fs
        sharp = any(source.order > 0 for source in glitches.source)
        brief = sharp or glitches.beta.min() * whole.band < _BRIEF
        weighted = self.residual.ringing(*span) > 0
        if weighted or whole.rate == whole.fs or not brief or samples > _MAX_SAMPLES:
            return self.residual
        part = searched_segment(self.result, self.number, span=span, decimate=False)
        if part is None or not inside(glitches.tau, part.searched).any():
            return self.residual  # Gaps leave too little of those hours.
        live = np.flatnonzero(weight)
        level = np.interp(glitches.tau.mean(), whole.origin + live / whole.rate, weight[live]) ** -2
        frequency, psd = stored_psd(self.result, self.number)
        extended = _extended(frequency, level * psd, segment=part, glitches=self.glitches)
        return _with_signal(self.result, Residual(part, glitches=self.glitches, psd=extended))

    def under_wave(self, glitches: Components) -> bool:
        """Whether these lie in a brief wave, which counts as their noise."""
        return self.residual.under_pixels(glitches)

    def _beyond(self, glitches: Components, end: float) -> Residual | None:
        """For long glitches that outlast a segment's `end` [s], the days that hold them."""
        stop = (glitches.tau + _TAIL * glitches.beta).max()
        if glitches.beta.max() < LONG or end >= min(stop, self.result.series.duration):
            return None
        start = min(glitches.tau.min() - 2 * glitches.beta.max(), stop - SEGMENT_LENGTH)
        part = searched_segment(self.result, self.number, span=(start, stop))
        if part is None:
            return None
        # The segment knew its lowest frequencies poorly, so they are estimated anew.
        frequency, psd = stored_psd(self.result, self.number)
        known = frequency > SUBSEGMENTS / SEGMENT_LENGTH
        residual = Residual(part, glitches=self.glitches, psd=(frequency[known], psd[:, known]))
        return _with_signal(self.result, residual)

    def overlapping(self, event: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The components to sample for an event, and those that overlap too but must be held."""
        table = self.components
        own = table["event"].to_numpy() == event
        if not own.any():
            return table[own], table[own]
        members = next(each for each in sets_of(table, self.residual.segment) if own[each].any())
        apart = np.abs(table["tau_s"].to_numpy()[members] - table["tau_s"][own].iloc[0])
        chosen = members[np.argsort(np.where(own[members], -1, apart), kind="stable")][:MAX_JOINT]
        return table.iloc[np.sort(chosen)], table.iloc[np.setdiff1d(members, chosen)]


def left_by(result: SearchResult, number: int) -> Residual:
    """The segment of this number as the search left it, with the search's own noise spectrum."""
    segment, events = searched_segment(result, number, exclude=False), result.events
    assert segment is not None  # The search has been through it.
    glitches = result.glitches(result.components)
    residual = Residual(segment, glitches=glitches, psd=stored_psd(result, number), track=True)
    spans = events.loc[events["quality"] == "disturbance", ["tau_s", "duration_s"]]
    spans = spans.to_numpy(float).cumsum(axis=1).clip(*segment.span)
    residual.regions += [Region(start, stop) for start, stop in spans if start < stop]
    if residual.regions:
        residual.remap()
    return residual


def rebuild(result: SearchResult, number: int) -> SegmentResidual:
    """The same with its components, and with any signal's parameters free."""
    table, glitches = result.components, result.glitches(result.components)
    residual = _with_signal(result, left_by(result, number))
    times = result.segments.set_index("segment").loc[number, ["start_s", "stop_s"]].to_numpy(float)
    here = (table["tau_s"].between(*times) | (table["segment"] == number)).to_numpy()
    if result.settings.polish:
        return SegmentResidual(result, number, residual, table[here], glitches)
    fitted = _off_grid(residual, table[here])
    glitches = glitches[~here].join(result.glitches(fitted))
    return SegmentResidual(result, number, residual, fitted, glitches)


def _with_signal(result: SearchResult, residual: Residual) -> Residual:
    if result.signal:
        residual.allow_for(result.signal.changes_in(residual.segment))
    return residual


def sets_of(table: pd.DataFrame, segment: Segment) -> list[IntArray]:
    """The places in a table of each set of components that overlap, or share an event."""
    glitches, event = Components.from_table(table, segment.instrument), table["event"].to_numpy()
    return grouping.sets(
        grouping.coupled(glitches, glitches, segment.band, ratio=200) | (event == event[:, None])
    )


def _extended(
    frequency: FloatArray, psd: FloatArray, *, segment: Segment, glitches: Components
) -> tuple[FloatArray, FloatArray]:
    """The search's PSD, and above its top a median of short periodograms of the residual."""
    top = frequency[-2]
    if top > 0.9 * segment.top:
        return frequency, psd
    values = segment.values.copy()
    add_glitches(values, -glitches, fs=segment.rate, origin=segment.origin)
    size = fft.next_fast_len(int(_CHUNK * segment.rate / top), real=True)
    size = min(size, int(np.diff(segment.pieces).max()) - 2)
    firsts = np.concatenate([np.arange(a, b - size - 1, size // 2) for a, b in segment.pieces])
    # Second differences take out the offset and the drift, and are undone below.
    chunks = np.diff(
        values[:, firsts[:: math.ceil(len(firsts) / 1000), None] + np.arange(size + 2)], 2
    )
    window = np.blackman(size)
    high = fft.rfftfreq(size, 1 / segment.rate)
    above = (high > top) & (high <= segment.top)
    # The search's spectra are those of the channels made independent.
    noise = tabulate((frequency, psd), segment.top, segment.instrument)
    matrix = noise.whitening_filter(high[above]) * np.sqrt(noise(high[above]) / 2)[:, None]
    spectra = mix(matrix, fft.rfft(chunks * window)[..., above].swapaxes(0, 1))
    power = np.median(np.abs(spectra) ** 2, axis=0) / math.log(2)
    response = (2 * np.sin(np.pi * high[above] / segment.rate)) ** 4
    density = 2 * power / (response * segment.rate * (window @ window))
    return np.r_[frequency[:-1], high[above]], np.hstack([psd[:, :-1], density])


def _off_grid(residual: Residual, table: pd.DataFrame) -> pd.DataFrame:
    """Fit a grid search's components freely, and drop those that only made up for the grid."""
    table = table.copy()
    for _ in range(2):  # The second time, each set's neighbours have been put right.
        for rows in [table.index[each] for each in sets_of(table, residual.segment)]:
            old = table.loc[rows].sort_values("snr", ascending=False)
            glitches = Components.from_table(old, residual.segment.instrument)
            stretch = Stretch(residual, glitches)
            target = stretch.data + stretch.model(glitches)
            kept, fit = [0], fitting.polish(stretch, target, glitches[:1])
            for k in range(1, len(glitches)):
                trial = fitting.polish(stretch, target, fit.glitches.join(glitches[k]))
                if fit.cost - trial.cost > _NEEDED**2:
                    kept, fit = [*kept, k], trial
            residual.subtract(fit.glitches.join(-glitches))
            fitted = [(*row[:3], row[2] * (row[3].unit == FORCE.unit)) for row in fit.glitches]
            table.loc[old.index[kept], ["tau_s", "beta_s", "amplitude", "impulse_m_s"]] = fitted
            table = table.drop(old.index.delete(kept))
        residual.whiten()
    return table
