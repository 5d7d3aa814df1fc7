"""The rate of glitches by run or in bins of time, over the time that was searched."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from lpfglitch.catalog import exposure
from lpfglitch.catalog.inputs import CatalogLike, above, as_catalog, positive, spans_from_onsets
from lpfglitch.catalog.population import Catalog, waits
from lpfglitch.catalog.waiting import poisson_test
from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray, plain_numbers
from lpfglitch.series import DAY

MAX_BINS = 100_000


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rates:
    """The rates of a catalog.

    Attributes:
        table: A row for each `run`, `population`, or bin from `start_s` to `stop_s`. It has the
            number of `events`, the `searched_days`, their ratio `per_day`, and its central 90%
            Poisson interval from `per_day_lo` to `per_day_hi`, which is too narrow if glitches
            cluster. `p_value` is as below, for that row alone. What is unknown is NaN.
        p_value: The chance of waits this far from exponential, if each run were a Poisson process
            with a steady rate of its own. It is NaN with under three intervals or so.
        notes: What had to be assumed or left out.
        origins: Whether the data are "measured" or "simulated", as far as is known.
    """

    table: pd.DataFrame
    p_value: float
    notes: tuple[str, ...]
    origins: tuple[str, ...]

    def plot(self) -> Any:
        """A Matplotlib figure of the rates and their intervals."""
        from lpfglitch.plots.catalogs import rates_plot

        return rates_plot(self).figure

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, max_rows=20)
        return "\n".join([table, f"Poisson waiting times: p = {self.p_value:.2g}", *self.notes])


def rates(
    catalog: CatalogLike, *, by: Any = None, snr: float | None = None, searched: Any = None
) -> Rates:
    """The rate of glitches over the time searched, and the test of Poisson waiting times.

    Glitches of every source count, and disturbances do not. Neither a rate nor a wait counts the
    time in gaps.

    Args:
        catalog: A search's result or folder, or a table or its file, with onsets in `time_s` or
            `tau_s`, or `published_catalog()`.
        by: "run", "population", the width of bins of time [s], or their edges on the catalog's
            clock [s]. The default is by run, but for the published catalog, whose runs are unknown.
        snr: Count only glitches of at least this SNR.
        searched: For a table: the search that its rows are from, or the pairs (start, stop) of the
            time that it covers [s]. Without it, that is estimated from the first and last onsets.

    Returns:
        The `table` of rates, and the `p_value` of the test.
    """
    whole = as_catalog(catalog, needs="times", searched=searched)
    by = ("population" if whole.published else "run") if by is None else by
    if isinstance(by, str) and by not in ("run", "population"):
        raise InputError(f"by is 'run', 'population', a width in seconds, or edges, not {by!r}.")
    events = (whole if snr is None else above(whole, snr)).events
    notes = [f"Left out: {whole.left_out_in_words}."] if whole.left_out else []
    if whole.published and isinstance(by, str) and by == "population":
        seconds = DAY * pd.Series(whole.days).rename_axis(by)
        notes.append("The time is that of Table I's runs. Which were cold is our inference.")
    else:
        spans = whole.spans
        if spans is None:
            spans, events, assumed = _estimated(whole, events)
            notes += assumed
        if isinstance(by, str):
            seconds = spans.groupby(by, sort=False).searched_s.sum()
        else:
            edges = _edges(by, whole, spans)
            runs = [own for _, own in spans.groupby("run")]
            seconds = pd.Series(sum(np.diff(exposure.live_time(own, edges)) for own in runs))
            bins = np.searchsorted(edges[:-1], events.onset_s, side="right") - 1
            events, by = events.assign(bin=np.where(events.onset_s > edges[-1], -1, bins)), "bin"

    table = _table(events, by, seconds)
    if by == "bin":
        table = table.set_axis(
            pd.MultiIndex.from_arrays([edges[:-1], edges[1:]], names=exposure.ENDS)
        )
    p_value = poisson_test(waits(events))
    return Rates(
        table=table.reset_index(), p_value=p_value, notes=tuple(notes), origins=whole.origins
    )


def _estimated(whole: Catalog, events: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list]:
    """Spans for a catalog that has none, those of `events` that lie in one, and notes on both."""
    spans = spans_from_onsets(whole)
    spans["population"] = spans.run.map(whole.events.groupby("run").population.first())
    timed = events[events.run.isin(spans.run)]
    notes = ["The time searched is estimated from each run's first and last onsets, with no gaps."]
    if alone := len(events) - len(timed):
        notes.append(f"Left out, as their runs have no interval: {alone:,} of the glitches.")
    if (timed.groupby("run").population.nunique() > 1).any():
        notes.append("A run with several populations counts as that of its first row.")
    return spans, timed.assign(population=timed.run.map(spans.set_index("run").population)), notes


def _edges(by: Any, catalog: Catalog, spans: pd.DataFrame) -> FloatArray:
    if not catalog.has_one_clock:
        raise InputError(
            f"the runs of {catalog.name} share no clock, so there are no bins of time. "
            "Take by='run', or search files that have times or dates."
        )
    if np.ndim(by):
        edges = plain_numbers(by, "the edges in `by`")
        if edges.ndim > 1 or len(edges) < 2 or not np.isfinite(edges).all():
            raise InputError("the edges in `by` must be a list of two or more finite times.")
        if (np.diff(edges) <= 0).any():
            raise InputError("the edges in `by` must rise. Sort them, and list each once.")
        return edges
    width = positive(by, "the width of a bin in seconds")
    first, last = np.floor(spans.start_s.min() / width), np.ceil(spans.stop_s.max() / width)
    if not last - first <= MAX_BINS:
        raise InputError(
            f"bins of {width:g} s would pass the limit of {MAX_BINS:,}. Give a width in seconds, "
            "such as 86400 for a day."
        )
    return width * np.arange(first, last + 1)


def _table(events: pd.DataFrame, by: str, seconds: pd.Series) -> pd.DataFrame:
    """A row for each value of the column `by` that has its time searched in `seconds`."""
    counts = events[by].value_counts().reindex(seconds.index, fill_value=0)
    days = seconds.where(seconds > 0) / DAY
    busy = events[events[by].isin(counts.index[counts > 3])]
    tests = {name: poisson_test(waits(own)) for name, own in busy.groupby(by)}
    return pd.DataFrame(
        {
            "events": counts,
            "searched_days": seconds / DAY,
            "per_day": counts / days,
            # Garwood's exact interval of a Poisson count
            "per_day_lo": np.nan_to_num(gammaincinv(counts, 0.05)) / days,
            "per_day_hi": gammaincinv(counts + 1, 0.95) / days,
            "p_value": pd.Series(tests, dtype=float).reindex(seconds.index),
        }
    )
