"""Search one segment, and keep what the whole run needs of it."""

from dataclasses import dataclass

import numpy as np

from lpfglitch.detection import long_glitches
from lpfglitch.detection.background import Peaks, is_brief, separate_peaks
from lpfglitch.detection.cleaned import Cleaned
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.events import Event, group_events
from lpfglitch.detection.gaps import union, without
from lpfglitch.detection.noise import Psd
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.segment import SEGMENT_LENGTH, Segment
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.signal_terms import SignalTerms
from lpfglitch.detection.tuning import Alarms
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.components import Components
from lpfglitch.series import Series


@dataclass(frozen=True, eq=False)
class Findings:
    """All that is kept of a segment's pursuit. Times are in seconds.

    Attributes:
        searched: The spans in which an onset counts, before any disturbance is taken out.
        unseen: The spans in those that holes hide.
        psd: A row for each independent channel, at each `frequency` [Hz].
        slow: What is left at the lowest frequencies, for the search of the whole run.
        cleaned: What the fit of a signal needs, if there is one.
    """

    number: int
    span: FloatArray
    searched: FloatArray
    unseen: FloatArray
    band: float
    threshold: float
    frequency: FloatArray
    psd: FloatArray
    events: list[Event]
    disturbances: list[Disturbance]
    peaks: Peaks
    warnings: list[str]
    slow: long_glitches.Slow | None
    cleaned: Cleaned | None


def search_segment(
    segment: Segment,
    number: int,
    span: IntArray,
    series: Series,
    settings: Settings,
    psd: Psd | None,
    *,
    alone: bool,
    terms: SignalTerms | None = None,
) -> Findings:
    """Run the pursuit on a segment, which is all of its `series` if it is `alone`."""
    start = Residual(
        segment, glitches=Components.of(), psd=psd, sources=settings.sources, terms=terms
    )
    pursuit = Pursuit(start, settings, series=series)
    pursuit.run()
    residual, searched = pursuit.residual, segment.searched
    half = residual.holes.cost / 2 if residual.holes else 0
    unseen = union(np.r_[residual.segment.holes[:, None] + [-half, half], pursuit.unmeasured])
    live = without(residual.segment.searched, unseen)
    expected = pursuit.trials.expected(Alarms.LOWEST_PEAK) * np.diff(live).sum() / SEGMENT_LENGTH
    shown = residual.noise.frequency >= 1 / segment.duration
    events, unmeasured = group_events(pursuit)
    brief = [x for x in pursuit.verdicts if is_brief(x.template.beta[0], segment.band)]
    faint = [x.snr for x in brief if not pursuit.passes(x.template, x.whole_snr)]
    return Findings(
        number,
        span / segment.fs,
        searched,
        unseen,
        segment.band,
        pursuit.asked,
        residual.noise.frequency[shown],
        residual.noise.psd[:, shown],
        events,
        pursuit.disturbances + unmeasured,
        Peaks(np.r_[separate_peaks(pursuit.peaks, segment.band, live), faint], expected),
        pursuit.warnings,
        None if alone else long_glitches.slow_part(pursuit),
        Cleaned.of(residual, pursuit.glitches) if terms is not None else None,
    )
