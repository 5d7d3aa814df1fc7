"""The segments of one series, loaded and searched one by one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from lpfglitch.detection.bad_samples import (
    REASONS,
    by_first_reason,
    clipped_signals,
    find_gaps,
    is_noiseless,
)
from lpfglitch.detection.findings import Findings, search_segment
from lpfglitch.detection.gaps import inside, union
from lpfglitch.detection.noise import Psd
from lpfglitch.detection.segment import Segment, layout, prepare
from lpfglitch.detection.settings import Settings
from lpfglitch.detection.signal_model import FittedSignal
from lpfglitch.detection.signal_terms import Elsewhere, SignalTerms
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import IntArray
from lpfglitch.model.sources import Instrument, Pathfinder
from lpfglitch.running.cores import spread
from lpfglitch.running.progress import progress
from lpfglitch.series import Series

Result = TypeVar("Result")
#: Spans of samples, by the reason for which they are left out.
Gaps = dict[str, IntArray]
#: By the index of each segment: its findings, if it can be searched, and its gaps.
Searched = dict[int, tuple[Findings | None, Gaps]]


def load_segment(
    series: Series,
    span: IntArray,
    *,
    decimate: bool = True,
    instrument: Instrument | None = None,
    signal: FittedSignal | None = None,
) -> tuple[Segment | None, Gaps]:
    """The samples in `span` less any signal, prepared if they can be searched, and their gaps."""
    first, stop = map(int, span)
    values = np.atleast_2d(series.read(first, stop))
    current = (instrument or Pathfinder()).at(series.t0 + (first + stop) / (2 * series.fs))
    gaps = find_gaps(values, series.fs)
    missing = union(np.concatenate(list(gaps.values())))
    clipped = clipped_signals(values, gaps["repeated"])
    clipped[:, :2] = (clipped[:, :2] + first) / series.fs
    keep = signal.top if signal else 0.0
    if signal:
        values = values - signal.samples[:, first:stop]
    segment = prepare(
        values,
        missing,
        current,
        fs=series.fs,
        origin=first / series.fs,
        decimate=decimate,
        keep=keep,
    )
    if segment:  # A loud signal is no unknown that the quiet band could fix, so it is no hole.
        holes = clipped[inside(clipped[:, 0], segment.searched), :2]
        segment = segment.without(holes + segment.margin * np.array([-1, 1])) or segment
        segment = replace(segment, clipped=clipped)
    return segment, {reason: spans + first for reason, spans in gaps.items()}


@dataclass(frozen=True, eq=False)
class Run:
    """A series, with all that its search was asked."""

    series: Series
    instrument: Instrument
    settings: Settings
    workers: int
    psd: Psd | None = None

    @cached_property
    def spans(self) -> IntArray:
        """Each segment's first sample, and the one after its last."""
        return layout(len(self.series), self.series.fs)

    def load(self, index: int, signal: FittedSignal | None = None) -> tuple[Segment | None, Gaps]:
        """One segment, as the method needs it."""
        fast, span = self.settings.method == "fast", self.spans[index]
        return load_segment(
            self.series, span, decimate=fast, instrument=self.instrument, signal=signal
        )

    def sample(self) -> Iterator[Segment]:
        """The middle, the first and the last segment, of those that can be searched."""
        for span in self.spans[list(dict.fromkeys([len(self.spans) // 2, 0, len(self.spans) - 1]))]:
            if segment := load_segment(self.series, span, instrument=self.instrument)[0]:
                yield segment

    def each(self, task: Callable[[int], Result], indices: Sequence[int]) -> dict[int, Result]:
        """The results of a task for these segments."""
        count, name = len(indices), self.series.name
        # One thread of BLAS rounds its sums alike however many segments run at once.
        with threadpool_limits(1), spread(lambda k: task(indices[k]), count, self.workers) as done:
            shown = progress(done, total=count, label=name, unit="segment")
            return dict(zip(indices, list(shown), strict=True))

    def search(
        self,
        indices: Sequence[int],
        signal: FittedSignal | None = None,
        elsewhere: Mapping[int, Elsewhere] | None = None,
    ) -> Searched:
        """Search these segments, with a signal free as far as what is known `elsewhere` allows."""

        def one(index: int) -> tuple[Findings | None, Gaps]:
            segment, gaps = self.load(index, signal)
            if segment is None:
                return None, gaps
            terms = None
            if signal and elsewhere and index in elsewhere:
                terms = SignalTerms(signal.changes_in(segment), elsewhere[index])
            place, alone = (index + 1, self.spans[index]), len(self.spans) == 1
            found = search_segment(
                segment, *place, self.series, self.settings, self.psd, alone=alone, terms=terms
            )
            return found, gaps

        return self.each(one, indices)

    def joined(self, done: Searched) -> tuple[list[Findings], Gaps]:
        """The findings of each segment that can be searched, and the run's gaps."""
        gaps = by_first_reason(
            {x: np.concatenate([y[x] for _, y in done.values()]) for x in REASONS}
        )
        findings = [found for found, _ in done.values() if found is not None]
        if not findings:
            raise InputError(_why_nothing(self.series, union(np.concatenate(list(gaps.values())))))
        return findings, gaps


def _why_nothing(series: Series, gaps: IntArray) -> str:
    missing = int(np.diff(gaps).sum())
    if missing == len(series):
        blocks = (series.read(*span) for span in layout(len(series), series.fs))
        if any(np.isfinite(block).any() for block in blocks):
            return f"{series.name} is constant: there is no noise to search in. Check the column."
        return f"{series.name} holds no finite value: every sample is NaN or infinite."
    if any(map(is_noiseless, np.atleast_2d(series.read(*layout(len(series), series.fs)[0])))):
        return f"{series.name} is a smooth curve: there is no noise to search in. Check the column."
    if len(gaps):
        return (
            f"{series.name} is too short between its {len(gaps)} gaps, which take {missing} of "
            f"{len(series)} samples: a noise estimate needs longer unbroken stretches."
        )
    return (
        f"{series.name} is too short, at {series.duration:.6g} s, or too smooth: a noise estimate "
        "needs more of the frequencies that matter (half an hour for LISA Pathfinder)."
    )
