"""How Jupyter shows a search, a census or a refinement. None of it reads the data again."""

import pandas as pd
from matplotlib.figure import Figure

from lpfglitch.detection.result import SearchResult
from lpfglitch.plots import summary, words
from lpfglitch.plots.markup import TEMPLATES, picture
from lpfglitch.results.search_folder import Census

_ROWS = 12


def search_html(result: SearchResult) -> str:
    """What was found, the warnings, the timeline and the loudest events."""
    series, events = result.series, result.events
    return _display(
        series.name + " (simulated)" * series.simulated,
        words.findings(events, result.searched_s),
        list(result.warnings),
        summary.timeline_figure(
            events, result.gaps, series.duration, name=series.name, simulated=series.simulated
        ),
        words.annotated(result),
    )


def census_html(census: Census) -> str:
    """The same for all runs, with their rates in place of a timeline."""
    runs, simulated = census.runs, census.runs["simulated"].sum()
    return _display(
        f"{census.directory}, {words.count(len(runs), 'run')}"
        + f" ({simulated} simulated)" * bool(simulated),
        words.findings(census.events, runs["searched_s"].sum()),
        words.census_warnings(census),
        summary.census_figure(census),
        words.annotated(census),
    )


def refinement_html(table: pd.DataFrame, *, disturbances: int, simulated: bool) -> str:
    """The intervals of a refinement's table, drawn and listed."""
    left_out = f", with {words.count(disturbances, 'disturbance')} left out" * bool(disturbances)
    return _display(
        "Posteriors" + " (simulated)" * simulated,
        f"{words.count(len(table), 'event')}{left_out}. "
        "τ and β are medians for each one’s loudest component, and ≤ marks a 90% upper limit.",
        [],
        summary.intervals_figure(table, simulated=simulated),
        words.annotated_posteriors(table),
    )


def _display(
    title: str, sentence: str, notes: list[str], figure: Figure, table: pd.DataFrame
) -> str:
    shown = table.head(_ROWS)
    if len(table) > _ROWS and "snr" in table:
        shown = table.nlargest(_ROWS, "snr").sort_index()
    return TEMPLATES.get_template("notebook.html").render(
        title=title,
        sentence=sentence,
        notes=notes,
        picture=picture(figure),
        table=shown,
        total=len(table),
        most=_ROWS,
    )
