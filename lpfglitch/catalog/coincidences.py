"""Whether glitches fall near the events of another channel, with the chance from time slides."""

import os
from dataclasses import dataclass
from datetime import datetime
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.catalog import exposure
from lpfglitch.catalog.exposure import ENDS, within
from lpfglitch.catalog.inputs import CatalogLike, as_catalog, positive, spans_from_onsets
from lpfglitch.catalog.population import Catalog, catalog_of
from lpfglitch.detection.gaps import without
from lpfglitch.errors import InputError
from lpfglitch.io.readers.times import to_utc, utc_to_gps
from lpfglitch.model.arrays import FloatArray, IntArray, plain_numbers

MAX_SLIDES = 10_000_000
# A table's silence is taken for a gap if steady arrivals would leave any so long with this chance.
_GAP_CHANCE = 0.01
_BLOCK = 1 << 20  # slid onsets that are held at once


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Coincidences:
    """The glitches that fall near another channel's events.

    Attributes:
        count: How many glitches have such an event within the `window`.
        expected: How many do by chance, which is the mean of the `background`.
        p_value: The share of slides that give more, or as many with the glitches nearer on the
            whole. The data count as one slide, so it is never zero.
        table: The rows of those glitches, with the nearest event's time `other_time_s` on the
            catalog's clock, and `delay_s`, which is positive if the glitch came later.
        background: The count in each slide.
        glitches: How many glitches lie in the time that both channels cover.
        searched_s: That time [s].
        window: As it was given [s].
        notes: What had to be assumed or left out.
        origins: Whether the data are "measured" or "simulated", as far as is known.
    """

    count: int
    expected: float
    p_value: float
    table: pd.DataFrame
    background: IntArray
    glitches: int
    searched_s: float
    window: float
    notes: tuple[str, ...]
    origins: tuple[str, ...]

    def plot(self) -> Any:
        """A Matplotlib figure of the count beside those of the slides, and of the delays."""
        from lpfglitch.plots.catalogs import coincidences_plot

        return coincidences_plot(self).figure

    def __repr__(self) -> str:
        found = (
            f"Within {self.window:g} s of an event: {self.count:,} of {self.glitches:,} glitches, "
            f"where chance gives {self.expected:.3g}. p = {self.p_value:.2g}"
        )
        return "\n".join([found, *self.notes])


def coincidences(
    catalog: CatalogLike,
    times: Any,
    window: float = 60,
    *,
    searched: Any = None,
    slides: int = 9999,
    seed: int = 0,
) -> Coincidences:
    """Whether glitches fall near the events of another channel, such as a temperature.

    The chance comes from time slides. Each moves all the glitches of a run by one random shift,
    through the time that both channels cover and round from its end to its start. So no glitch
    lands in a gap, and bursts stay whole. Glitches of every source count, and disturbances do not.

    Args:
        catalog: A search's result or folder, or a table or its file, with onsets in `time_s` or
            `tau_s`.
        times: The other channel's events: onsets on the catalog's clock [s], or dates in UTC, or
            another catalog. A search brings its own gaps.
        window: The most that a glitch may lie before or after an event [s].
        searched: For a table: the search that its rows are from, or the pairs (start, stop) of the
            time that it covers [s]. Without it, that is estimated from the onsets.
        slides: How many slides to make. The least p-value is 1 / (slides + 1).
        seed: The seed of the shifts.

    Returns:
        The `count` of coincident glitches, the number `expected` by chance, and the `p_value`.
    """
    window = positive(window, "the window in seconds")
    if not (isinstance(slides, Integral) and 1 <= slides <= MAX_SLIDES):
        raise InputError(f"slides must be a whole number from 1 to {MAX_SLIDES:,}, not {slides!r}.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number from 0 up, not {seed!r}.")
    own = as_catalog(catalog, needs="times", searched=searched)
    other = _other(times, own)
    if own.published or other.published:
        raise InputError("the published catalog has no onsets. Give a search, or a table of times.")
    notes = [f"Left out of {x.name}: {x.left_out_in_words}." for x in (own, other) if x.left_out]
    if own.spans is None:
        notes.append("The time searched, and its gaps, are estimated from the onsets.")

    rng, tables, seconds, tested = np.random.default_rng(seed), [], 0.0, 0
    counts, nearness = np.zeros(slides + 1, int), np.zeros(slides + 1)
    for run, pieces, events in _shared_time(own, other):
        glitches = own.events[own.events.run == run]
        glitches = glitches[within(glitches.onset_s.to_numpy(), pieces)].sort_values("onset_s")
        onsets, spans = glitches.onset_s.to_numpy(), exposure.span_table(pieces, run=run)
        live, total = exposure.live_time(spans, onsets), spans.searched_s.sum()
        shifts = np.r_[0, rng.uniform(0, total, slides)]
        step = _BLOCK // max(len(onsets), 1) + 1
        for first in range(0, slides + 1, step):
            part = slice(first, first + step)
            slid = exposure.clock_time(spans, (live + shifts[part, None]) % total)
            slid[shifts[part] == 0] = onsets  # With no rounding, for a delay of just the window
            distance = exposure.distance_to_nearest(slid, events)
            counts[part] += np.sum(distance <= window, axis=1)
            nearness[part] += np.sum(window / (window + distance), axis=1)
        closest = exposure.nearest(onsets, events)
        pairs = glitches.assign(other_time_s=closest, delay_s=onsets - closest)
        tables.append(pairs[pairs.delay_s.abs() <= window])
        seconds, tested = seconds + total, tested + len(onsets)

    if tested < len(own.events):
        notes.append(f"Outside the time that both cover: {len(own.events) - tested:,} glitches.")
    # Counts are often equal, and would alone give p-values that are too high.
    reached = (counts > counts[0]) | ((counts == counts[0]) & (nearness >= nearness[0]))
    table = pd.concat(tables, ignore_index=True)
    return Coincidences(
        count=int(counts[0]),
        expected=float(counts[1:].mean()),
        p_value=float(reached.mean()),
        table=table.drop(columns=["onset_s", "live_s", "beta_limit"], errors="ignore"),
        background=counts[1:],
        glitches=tested,
        searched_s=seconds,
        window=window,
        notes=tuple(notes),
        origins=own.origins,
    )


def _other(times: Any, own: Catalog) -> Catalog:
    """The other channel's events, however they were given."""
    if isinstance(times, pd.DataFrame | str | os.PathLike) or hasattr(times, "events"):
        return as_catalog(times, needs="times")
    if np.iterable(times) and isinstance(next(iter(times), None), datetime | np.datetime64):
        if np.isnan(own.epoch):
            raise InputError(f"{own.name} has no dates. Give the times in seconds on its clock.")
        times = [utc_to_gps(to_utc(each)) - own.epoch for each in times]
    onsets = np.atleast_1d(plain_numbers(times, "times"))
    if onsets.ndim > 1 or not np.isfinite(onsets).all():
        raise InputError("times must be one list of finite onsets in seconds, or a catalog.")
    return catalog_of(pd.DataFrame({"tau_s": onsets}))


def _shared_time(own: Catalog, other: Catalog) -> list[tuple[Any, FloatArray, FloatArray]]:
    """For each run: the spans that both cover, and the other's onsets in them, on `own`'s clock."""
    by_name = not (own.has_one_clock and other.has_one_clock)
    offset = np.nan_to_num(other.epoch - own.epoch)
    spans = _spans_of_table(own) if own.spans is None else own.spans
    named = (other.events if other.spans is None else other.spans).run
    if by_name and not spans.run.isin(named).any():
        raise InputError(
            f"the runs of {(other if own.has_one_clock else own).name} share no clock. Give the "
            "other events as a table with the columns run and time_s, or search files with times."
        )

    def of(run: Any, table: pd.DataFrame) -> pd.DataFrame:
        return table[table.run == run] if by_name else table

    shared = []
    for run, rows in spans.groupby("run", sort=False):
        pieces = rows[ENDS].to_numpy(float)
        if other.spans is not None:
            pieces = without(
                pieces, without(pieces, of(run, other.spans)[ENDS].to_numpy() + offset)
            )
        events = np.sort(of(run, other.events).onset_s.to_numpy(float)) + offset
        if len(pieces):
            shared.append((run, pieces, events[within(events, pieces)]))
    first, last = spans.start_s.min(), spans.stop_s.max()
    onsets = other.events.onset_s + offset
    if not shared or (
        other.spans is None and len(onsets) and not onsets.between(first, last).any()
    ):
        raise InputError(
            f"{own.name} covers {first:,.0f} to {last:,.0f} s on its clock, and the other channel "
            "has none of that time. Give its events on the same clock."
        )
    return shared


def _spans_of_table(catalog: Catalog) -> pd.DataFrame:
    """`estimated_spans`, less the silences that are too long for steady arrivals.

    Sliding glitches into a gap that the other channel shares would make chance look too small. To
    take a quiet spell for a gap does no such harm, as the other's events have no say in it.
    """
    tables = []
    for span in spans_from_onsets(catalog).itertuples():
        onsets = np.sort(catalog.events.onset_s[catalog.events.run == span.run])
        waits = np.diff(onsets)
        silences = np.c_[onsets[:-1], onsets[1:]] + np.array([0.5, -0.5]) * waits.mean()
        gaps = silences[waits > waits.mean() * np.log(len(waits) / _GAP_CHANCE)]
        pieces = without(np.array([[span.start_s, span.stop_s]]), gaps)
        tables.append(exposure.span_table(pieces, run=span.run))
    return pd.concat(tables)
