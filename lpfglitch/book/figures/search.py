"""A search's results: Figs. 3 and 4 of the paper, the whole run, and what polishing is for."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from lpfglitch.book.figures.data import KINDS, examples, from_onset, title
from lpfglitch.book.inputs import glitches
from lpfglitch.detection.inspection import highest_snr, segment_residual
from lpfglitch.detection.result import SearchResult
from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import style
from lpfglitch.plots.close_up import close_up

_MARKERS = {"fred": "o", "two-sided": "D"}
_INJECTED: dict[str, Any] = {"mfc": "none", "mec": style.AMBER, "ms": 10, "label": "Injected"}
_MOST_NUMBERED = 20


def overview(result: SearchResult, truth: pd.DataFrame | None = None) -> style.Plot:
    """Every event at its onset and SNR, beside the injected ones if they are known."""
    figure, ax = style.subplots(height=3.1)
    seconds, lines = _frame(ax, result, 0, result.series.duration)
    events = glitches(result)
    ax.vlines(events["tau_s"] / seconds, 1, events["snr"], color=style.DATA, lw=0.8)
    tables = _mark(ax, events, truth, seconds)
    ax.set_ylim(3, 3 * max([10, *events["snr"]]))
    _legend(figure)
    return style.Plot(figure, tables | {"lines": lines})


def shown_segments(result: SearchResult) -> list[int]:
    """The segments that hold the `examples`, or the first if there are no events."""
    segment = result.components.groupby("event")["segment"].first()
    numbers = [*segment[examples(glitches(result))["event"]]] or [
        result.segments["segment"].iloc[0]
    ]
    return [int(number) for number in dict.fromkeys(numbers)]


def snr_series(result: SearchResult, truth: pd.DataFrame | None = None) -> style.Plot:
    """Fig. 3: the SNR, maximised over β, before and after the events are subtracted."""
    numbers = shown_segments(result)
    figure, axes = style.subplots(len(numbers), height=0.6 + 2.3 * len(numbers), squeeze=False)
    tables: dict[str, list[pd.DataFrame]] = defaultdict(list)
    for letter, ax, number in zip("ab", axes[:, 0], numbers, strict=False):
        start, stop = result.segments.set_index("segment").loc[number, ["start_s", "stop_s"]]
        table = _scans(result, number, np.linspace(start, stop, 901))
        seconds, lines = _frame(ax, result, start, stop)
        time = table["tau_s"] / seconds
        ax.plot(time, table["snr_before"], color=style.INK, lw=0.8, label="Before")
        ax.plot(time, table["snr_after"], color=style.RESIDUAL, lw=0.6, label="After")
        within = f"{start} <= tau_s < {stop}"
        injected = None if truth is None else truth.query(within)
        events = glitches(result).query(within)
        drawn = {"scan": table, **_mark(ax, events, injected, seconds), "lines": lines}
        for name, part in drawn.items():
            tables[name].append(part.assign(panel=letter))
        peaks = table[["snr_before", "snr_after"]].max()
        carpet = min(1.5, table["snr_after"].median() / 2)
        ax.set_ylim(carpet, 2.5 * max([5, *peaks, *events["snr"]]))
        ax.set_title(f"({letter}) Segment {number}")
    _legend(figure)
    whole = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    return style.Plot(figure, whole)


def _scans(result: SearchResult, number: int, edges: FloatArray) -> pd.DataFrame:
    """A segment's highest SNR with its glitches and without, both in the final noise estimate."""
    residual = segment_residual(result, number)
    after = highest_snr(residual, edges)
    residual.subtract(-result.glitches(result.components))
    residual.whiten()
    before, middles = highest_snr(residual, edges), (edges[1:] + edges[:-1]) / 2
    return pd.DataFrame({"tau_s": middles, "snr_before": before, "snr_after": after})


def fits(result: SearchResult) -> style.Plot:
    """Fig. 4: the `examples`, with their fits and residuals."""
    shown = examples(glitches(result))
    figure, axes = style.subplots(
        2, len(shown), height=3.9, sharex="col", squeeze=False, height_ratios=[2.4, 1]
    )
    tables = {}
    for letter, (upper, lower), (_, event) in zip("ab", axes.T, shown.iterrows(), strict=False):
        tables[letter] = _fit(upper, result, event, residual=lower)
        upper.set_title(title(letter, event))
    axes[0, 0].legend()
    figure.align_ylabels()
    return style.Plot(figure, tables)


def ghosts(results: Mapping[str, SearchResult], truth: pd.DataFrame) -> style.Plot:
    """The components that each search found round a loud glitch, by onset and damping time."""
    figure, axes = style.subplots(1, len(results), height=3.3, sharex=True, sharey=True)
    origin = truth["tau_s"].iloc[0]
    for letter, ax, (name, result) in zip("abc", axes, results.items(), strict=False):
        found = result.components
        sizes = 9 * np.log10(found["snr"].clip(lower=5)) ** 2
        ax.plot(truth["tau_s"] - origin, truth["beta_s"], "o", **_INJECTED | {"ms": 16})
        ax.scatter(found["tau_s"] - origin, found["beta_s"], sizes, style.FIT, lw=0, label="Found")
        ax.set(title=f"({letter}) {name}", xlabel="Onset, after the loud glitch's [s]")
        ax.set_yscale("log")
        ax.margins(0.15)
    axes[0].set_ylabel(style.BETA_LABEL)
    axes[-1].legend(markerscale=0.7)
    drawn = {name: result.components for name, result in results.items()} | {"injected": truth}
    tables = {
        name: table[["beta_s", "snr"]].assign(onset_after_loud_s=table["tau_s"] - origin)
        for name, table in drawn.items()
    }
    return style.Plot(figure, tables)


def cover(result: SearchResult) -> style.Plot:
    """The README's picture: the first scan of the simulated twin, over three of its events."""
    figure = style.canvas(height=3.9, width=8.2)
    axes = figure.subplot_mosaic("SSS;abc", height_ratios=[1.15, 1])
    edges = np.linspace(0, result.series.duration, 1201)
    scans = [
        highest_snr(segment_residual(result, number, subtract=False), edges)
        for number in result.segments["segment"]
    ]
    table = pd.DataFrame({"tau_s": edges[:-1], "snr": np.fmin.reduce(scans)})
    seconds, _ = _frame(axes["S"], result, 0, edges[-1])
    axes["S"].fill_between(table["tau_s"] / seconds, 1, table["snr"], color=style.DATA, lw=0)
    axes["S"].plot(table["tau_s"] / seconds, table["snr"], color=style.INK, lw=0.5)
    events = glitches(result)
    _mark(axes["S"], events, None, seconds)
    axes["S"].set_ylim(2.2, 4 * events["snr"].max())
    axes["S"].set_title(
        f"{len(events)} glitches found in a simulation of LISA Pathfinder’s best run"
    )
    long = events[events["beta_s"] > 60].nlargest(1, "snr")
    shown = pd.concat([examples(events), long]).sort_values("tau_s")
    for letter, (_, event) in zip("abc", shown.iterrows(), strict=False):
        _fit(axes[letter], result, event)
        axes[letter].set_title(f"Event {event['event']}, SNR {event['snr']:.0f}")
    axes["b"].legend()
    style.stamp(axes["S"])
    return style.Plot(figure, table)


def _frame(ax: Axes, result: SearchResult, start: float, stop: float) -> tuple[float, pd.DataFrame]:
    """Set up axes of SNR against time. Returns the unit of time [s], and the lines drawn."""
    seconds, unit = style.time_unit((stop - start) * 2.5)
    ax.set(yscale="log", xlim=(start / seconds, stop / seconds), ylabel="SNR")
    ax.set_xlabel(f"Time after the first sample [{unit}]")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3), numticks=20))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    level = result.segments.query(f"start_s < {stop} and stop_s > {start}")["threshold"].median()
    ax.axhline(level, color=style.VIOLET, ls="--", lw=0.9, label="Threshold", zorder=3)
    bursts = result.events.query("quality == 'disturbance'")
    rows = [("threshold", start, stop, level)]
    for name, color, spans in (
        ("gap", style.DATA, result.gaps[["start_s", "stop_s"]].to_numpy(float)),
        ("disturbance", style.AMBER, bursts[["tau_s", "duration_s"]].to_numpy(float).cumsum(1)),
    ):
        seen = spans[(spans[:, 0] < stop) & (spans[:, 1] > start)]
        rows += [(name, first, last, np.nan) for first, last in seen]
        if len(seen):
            bars = (np.c_[seen[:, 0], np.diff(seen)] / seconds).tolist()
            look: dict[str, Any] = {"color": color, "alpha": 0.4, "lw": 0.4, "label": name.title()}
            ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), **look)
    return seconds, pd.DataFrame(rows, columns=["line", "start_s", "stop_s", "snr"])


def _mark(
    ax: Axes, events: pd.DataFrame, truth: pd.DataFrame | None, seconds: float
) -> dict[str, pd.DataFrame]:
    """Mark events, and injections if they are known. Returns what was drawn."""
    tables = {"found": events[["event", "tau_s", "snr", "kind"]]}
    if truth is not None:
        tables["injected"] = truth[["tau_s", "snr"]]
        ax.plot(truth["tau_s"] / seconds, truth["snr"], "o", **_INJECTED)
    few = len(events) <= _MOST_NUMBERED
    for kind, part in events.groupby("kind"):
        marker, label, size = _MARKERS[str(kind)], KINDS[str(kind)], 4.5 if few else 2.5
        ax.plot(part["tau_s"] / seconds, part["snr"], marker, c=style.FIT, ms=size, label=label)
    for event in events.itertuples() if few else []:
        place = event.tau_s / seconds, event.snr
        ax.annotate(str(event.event), place, (6, 4), textcoords="offset points", fontsize=9)
    return tables


def _legend(figure: Figure) -> None:
    """One row below the panels, for all that any of them shows."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=7, columnspacing=1.1)


def _fit(
    ax: Axes, result: SearchResult, event: pd.Series, residual: Axes | None = None
) -> pd.DataFrame:
    curves = from_onset(close_up(result, event["event"]), event)
    lag = curves["time_after_onset_s"]
    seconds, time_unit = style.time_unit((lag.max() - lag.min()) / 10)
    scale, unit = style.length_unit(curves["fit_m_s2"].abs().max(), "s$^{-2}$")
    ax.plot(lag / seconds, curves["data_m_s2"] / scale, color=style.DATA, lw=2.8, label="Data")
    ax.plot(lag / seconds, curves["fit_m_s2"] / scale, color=style.FIT, label="Fit")
    ax.set(ylabel=rf"$\Delta g$ [{unit}]", xlim=(lag.min() / seconds, lag.max() / seconds))
    if residual is not None:
        residual.plot(lag / seconds, curves["residual_m_s2"] / scale, color=style.RESIDUAL, lw=1)
        residual.set_ylabel("Residual")
    (residual or ax).set_xlabel(f"Time after the onset [{time_unit}]")
    return curves
