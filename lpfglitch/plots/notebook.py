"""How Jupyter shows a search, a census or a refinement. None of it reads the data again."""

from collections.abc import Callable
from html import escape
from importlib.util import find_spec
from types import ModuleType
from typing import Any

import pandas as pd

from lpfglitch.detection.result import SearchResult
from lpfglitch.plots import words
from lpfglitch.results.search_folder import Census

_ROWS = 12


def search_html(result: SearchResult) -> str:
    """What was found, the warnings, the timeline and the loudest events."""
    series, events = result.series, result.events
    return _display(
        series.name + " (simulated)" * series.simulated,
        words.findings(events, result.searched_s),
        list(result.warnings),
        lambda plots: plots.timeline_figure(
            events, result.gaps, series.duration, name=series.name, simulated=series.simulated
        ),
        events,
    )


def census_html(census: Census) -> str:
    """The same for all runs, with their rates in place of a timeline."""
    runs, simulated = census.runs, census.runs["simulated"].sum()
    return _display(
        f"{census.directory}, {words.count(len(runs), 'run')}"
        + f" ({simulated} simulated)" * bool(simulated),
        words.findings(census.events, runs["searched_s"].sum()),
        words.census_warnings(census),
        lambda plots: plots.census_figure(census),
        census.events,
    )


def refinement_html(table: pd.DataFrame, *, disturbances: int, simulated: bool) -> str:
    """The intervals of a refinement's table, drawn and listed."""
    left_out = f", with {words.count(disturbances, 'disturbance')} left out" * bool(disturbances)
    return _display(
        "Posteriors" + " (simulated)" * simulated,
        f"{words.count(len(table), 'event')}{left_out}. "
        "τ and β are medians for each one’s loudest component.",
        [],
        lambda plots: plots.intervals_figure(table, simulated=simulated),
        table,
    )


def _display(
    title: str,
    sentence: str,
    notes: list[str],
    draw: Callable[[ModuleType], Any],
    table: pd.DataFrame,
) -> str:
    parts = [f"<p><b>{escape(title)}</b>: {escape(sentence)}</p>", words.list_html(notes[:_ROWS])]
    if len(notes) > _ROWS:
        parts.append(f"<p>There are {len(notes) - _ROWS:,} more warnings.</p>")
    if find_spec("matplotlib"):
        from lpfglitch.plots import summary

        parts.append(words.image_html(draw(summary), sentence))
    if len(table) > _ROWS:
        loudest = "snr" in table
        parts.append(
            f"<p>The {'loudest' if loudest else 'first'} {_ROWS} of {len(table):,} rows:</p>"
        )
        table = table.nlargest(_ROWS, "snr").sort_index() if loudest else table.head(_ROWS)
    if len(table):
        parts.append(words.table_html(table))
    # These classes keep Jupyter from reading a name with dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
