"""Look again at a segment of a finished search."""

import numpy as np

from lpfglitch.detection import scan
from lpfglitch.detection.noise import subsegment_median
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.run import load_segment
from lpfglitch.detection.segment import Segment
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.components import Components


def stored_psd(result: SearchResult, number: int) -> tuple[FloatArray, FloatArray]:
    """A segment's frequencies [Hz], and a row of its PSD for each independent channel."""
    table = result.noise[result.noise["segment"] == number]
    frequency = table["frequency_hz"].unique()
    return frequency, table["psd"].to_numpy(dtype=float).reshape(-1, len(frequency))


def searched_segment(
    result: SearchResult,
    number: int,
    *,
    span: tuple[float, float] | None = None,
    decimate: bool = True,
    exclude: bool = True,
) -> Segment | None:
    """A segment, or another `span` [s], with its holes and if `exclude` without disturbances.

    A signal that was fitted is taken out. It is None if too little is left.
    """
    series, events = result.series, result.events
    whole = result.segments.set_index("segment").loc[number, ["start_s", "stop_s"]].to_numpy(float)
    times = np.clip(whole if span is None else span, 0, series.duration)
    samples = (times * series.fs).round().astype(int)
    instrument = result.instrument.at(series.t0 + whole.mean())
    segment, _ = load_segment(
        series, samples, decimate=decimate, instrument=instrument, signal=result.signal
    )
    disturbed = events["quality"] == "disturbance"
    cut = disturbed & ~events["kind"].isin(["lasting", "unmeasured"]) & exclude
    cuts = events.loc[cut, ["tau_s", "duration_s"]].to_numpy(float).cumsum(axis=1)
    # One that holds a glitch was searched after all.
    empty = np.diff(np.searchsorted(np.sort(events["tau_s"][~disturbed]), cuts))[:, 0] == 0
    return segment and segment.without(cuts[empty])


def segment_residual(result: SearchResult, number: int, *, subtract: bool = True) -> Residual:
    """One segment less the search's events, or if not `subtract`, with them still in it."""
    # Where disturbances fill the segment, they are all that there is to show.
    segment = searched_segment(result, number) or searched_segment(result, number, exclude=False)
    assert segment is not None  # The search has been through it.
    glitches = result.glitches(result.components) if subtract else Components.of()
    return Residual(segment, glitches=glitches, sources=result.settings.sources, track=subtract)


def highest_snr(residual: Residual, edges: FloatArray) -> FloatArray:
    """The highest |SNR| of any template with its onset between each two `edges` [s].

    It is NaN where no onset was searched for.
    """
    segment, centres = residual.segment, (edges[1:] + edges[:-1]) / 2
    highest = np.zeros(len(centres))
    for _, step, snr in scan.fast_outputs(residual):
        if step < edges[1] - edges[0]:
            firsts = np.clip(np.ceil((edges - segment.origin) / step), 0, len(snr) - 1).astype(int)
            found = np.maximum.reduceat(np.abs(snr), firsts)[:-1]
        else:
            found = np.abs(np.interp(centres, segment.origin + step * np.arange(len(snr)), snr))
        highest = np.maximum(highest, found)
    inside = np.searchsorted(segment.searched.ravel(), centres) % 2 == 1
    return np.where(inside, highest, np.nan)


def median_spectrum(residual: Residual) -> tuple[FloatArray, FloatArray]:
    """Frequencies [Hz], and each channel's median periodogram, to which its spline was fitted."""
    segment, live = residual.segment, residual.white[:, residual.weight > 0]
    frequency, ratio = subsegment_median(live, segment.rate, segment.top)
    return frequency, ratio * residual.noise(frequency)
