"""What `plot()` draws of a search, a census or a refinement."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.markers import CARETLEFTBASE, CARETRIGHTBASE
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from scipy.special import gammaincinv

from lpfglitch.detection.result import SearchResult
from lpfglitch.plots import style
from lpfglitch.plots.event import portrait
from lpfglitch.plots.overview import Overview, overview
from lpfglitch.plots.words import annotated, has_impulses, is_delta_g
from lpfglitch.results.search_folder import Census
from lpfglitch.series import DAY

_MARKS: dict[str, dict[str, Any]] = {
    "good": {"marker": "o", "color": style.INK, "label": "Glitch"},
    "poor": {"marker": "D", "color": style.FIT, "mfc": "none", "label": "Poor fit"},
    "disturbance": {"marker": "x", "color": style.STAMP},
}
_ENERGY = (3, 100)  # Of the thousands of tiles of noise in a cell, the highest has up to about 10.
_NAMED = 60  # runs, beyond which their names no longer fit on an axis


@style.scope()
def search_figure(result: SearchResult, event: int | None = None) -> style.StyledFigure:
    """A search's timeline, whitened spectrogram and spectrum, or one `event` and its fit."""
    series = result.series
    if event is not None:
        figure = portrait(result, event).figure
        return _titled(figure, f"{series.name}, event {event}", simulated=series.simulated)
    view = overview(result)
    figure = style.canvas(height=7.4, width=8)
    axes = figure.subplots(3, height_ratios=[1, 1.1, 1.2])
    seconds = _timeline(axes[0], result.events, result.gaps, series.duration)
    _spectrogram(axes[1], view, seconds)
    axes[1].sharex(axes[0])
    axes[1].set_xlabel(axes[0].get_xlabel())
    axes[0].set_xlabel("")
    _spectrum(axes[2], view, result)
    figure.align_ylabels()
    return _titled(figure, series.name, simulated=series.simulated)


@style.scope()
def timeline_figure(
    events: pd.DataFrame, gaps: pd.DataFrame, duration: float, *, name: str, simulated: bool
) -> style.StyledFigure:
    """One run's timeline alone, which needs none of its data."""
    figure, ax = style.subplots(height=2.7, width=8)
    _timeline(ax, events, gaps, duration)
    return _titled(figure, name, simulated=simulated)


@style.scope()
def census_figure(census: Census) -> style.StyledFigure:
    """Each glitch's SNR against its damping time, and each run's rate. It needs no data."""
    events, runs = annotated(census), census.runs
    glitches = events[events["quality"] != "disturbance"]
    height = float(np.clip(1.2 + 0.17 * len(runs), 3.4, 11))
    figure, (left, right) = style.subplots(1, 2, height=height, width=8, width_ratios=[1.3, 1])
    _marks(left, glitches, glitches["beta_s"])
    for bound, marker in (("≤", CARETLEFTBASE), ("≥", CARETRIGHTBASE)):
        if len(own := glitches[glitches["bound"] == bound]):
            look: dict[str, Any] = {"ls": "", "marker": marker, "ms": 7, "color": style.AMBER}
            left.plot(own["beta_s"], own["snr"], zorder=1, label=rf"$\beta$ {bound} this", **look)
    left.set(xscale="log", xlabel=style.BETA_LABEL, xlim=None if len(glitches) else (0.1, 1e4))
    if skipped := len(events) - len(glitches):
        left.set_xlabel(f"{style.BETA_LABEL}\n(disturbances left out: {skipped})")
    if ((glitches["quality"] == "poor") | (glitches["bound"] != "")).any():
        left.legend(loc="best")

    counts = glitches["run"].value_counts().reindex(runs["run"], fill_value=0).to_numpy()
    days, rows = runs["searched_s"].to_numpy() / DAY, np.arange(len(runs))
    # Garwood's exact 68% interval of a Poisson count.
    low, high = np.nan_to_num(gammaincinv(counts, 0.16)), gammaincinv(counts + 1, 0.84)
    for population, own in runs.groupby("population").indices.items():
        errors = np.array([counts - low, high - counts])[:, own] / days[own]
        color = style.POPULATION.get(str(population), style.INK)
        right.errorbar(counts[own] / days[own], rows[own], xerr=errors, fmt="o", color=color, lw=1)
    if len(runs) <= _NAMED:
        right.set_yticks(rows, [_short(name, 24) for name in runs["run"]], fontsize=8.5)
    else:
        right.set_ylabel("Run, from 0")
    right.set(xlabel="Glitches a day, with 68% interval", ylim=(len(runs) - 0.5, -0.5))
    right.set_xlim(left=0)
    simulated = runs["simulated"]
    figure = _titled(figure, census.directory.resolve().name, simulated=False)
    if simulated.any():
        style.stamp(figure, "simulated" if simulated.all() else "partly simulated", inside=True)
    return figure


@style.scope()
def intervals_figure(posteriors: pd.DataFrame, *, simulated: bool) -> style.StyledFigure:
    """Each event's net impulse and damping time, with their 90% intervals."""
    table = posteriors[posteriors["n_sampled"] > 0].reset_index(drop=True)
    figure, (upper, lower) = style.subplots(2, height=4.4, width=8, sharex=True)
    column, size = "net_impulse{}_m_s", r"Net $|\Delta v|$ [m s$^{-1}$]"
    if not has_impulses(table):
        column, size = "amplitude{}", "|Amplitude| [its source’s unit]"
    net = table[[column.format(end) for end in ("", "_lo", "_hi")]].to_numpy().T
    for sign, color, label in ((1, style.VIOLET, "Positive"), (-1, style.RESIDUAL, "Negative")):
        own = np.flatnonzero(sign * net[0] > 0)
        _intervals(upper, own, sign * net[:, own], color=color, label=label)
    limit = table["beta_is_limit"].to_numpy()
    beta = table[["beta_s", "beta_lo_s", "beta_hi_s"]].to_numpy().T
    _intervals(
        lower, np.flatnonzero(~limit), beta[:, ~limit], color=style.INK, label="Loudest component"
    )
    lower.plot(np.flatnonzero(limit), beta[2, limit], "v", color=style.FIT, label="Upper limit")
    for ax, label, drawn in (
        (upper, size, np.nan_to_num(net[0]).any()),
        (lower, r"$\beta$ [s]", len(table)),
    ):
        ax.set(ylabel=label, yscale="log" if drawn else "linear")
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    several = table["run"].nunique() > 1
    names = {
        k: f"{_short(x.run, 12)}:" * several + str(x.event)
        for k, x in enumerate(table.itertuples())
    }
    lower.xaxis.set_major_locator(MaxNLocator(20, integer=True, min_n_ticks=1))
    lower.xaxis.set_major_formatter(FuncFormatter(lambda x, _: names.get(x, "")))
    lower.tick_params(axis="x", labelrotation=90 * several)
    lower.set(xlabel="Event", xlim=(-0.7, len(table) - 0.3))
    figure.align_ylabels()
    return _titled(figure, "Medians and 90% intervals", simulated=simulated)


def _titled(figure: Any, title: str, *, simulated: bool) -> style.StyledFigure:
    figure.suptitle(_short(title, 70), x=0.01, ha="left", fontsize=12)
    if simulated:
        style.stamp(figure, inside=True)
    return figure


def _short(name: str, length: int) -> str:
    name = " ".join(name.split())
    return style.literal(name if len(name) <= length else f"{name[: length - 1]}…")


def _timeline(ax: Axes, events: pd.DataFrame, gaps: pd.DataFrame, duration: float) -> float:
    """Returns the seconds in the axis's unit."""
    seconds, unit = style.time_unit(duration)
    disturbed = events[events["quality"] == "disturbance"]
    lengths = gaps["stop_s"] - gaps["start_s"]
    # Thousands of missing samples, each drawn a line wide, would hide the rest.
    brief = (lengths < duration / 2000).to_numpy()
    for starts, widths, height, color, label in (
        (gaps["start_s"][~brief], lengths[~brief], 1, style.DATA, "Gap"),
        (gaps["start_s"][brief], lengths[brief], 0.05, style.ORDINARY, "Brief gap"),
        (disturbed["tau_s"], disturbed["duration_s"], 1, style.AMBER, "Disturbance"),
    ):
        if len(starts):
            bars = np.column_stack([starts, widths]) / seconds
            look: dict[str, Any] = {"color": color, "alpha": 0.5, "lw": 0.8, "label": label}
            ax.broken_barh(bars.tolist(), (0, height), transform=ax.get_xaxis_transform(), **look)
    _marks(ax, events, events["tau_s"] / seconds)
    ax.set(xlim=(0, duration / seconds), xlabel=f"Time after the first sample [{unit}]")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=5, borderaxespad=0, frameon=False)
    return seconds


def _marks(ax: Axes, events: pd.DataFrame, x: pd.Series) -> None:
    """Each event's SNR against `x`. It is a plain glitch, unless a test has found otherwise."""
    quality, snr = events["quality"], events["snr"]
    quality = quality.where(quality.isin(["poor", "disturbance"]), "good")
    for name, look in _MARKS.items():
        if (own := quality == name).any():
            ax.plot(x[own], snr[own], ls="", ms=4 if len(events) < 300 else 2, mew=0.8, **look)
    ax.set(
        ylim=(np.nanmin([4, *(0.7 * snr[snr > 0])]), 2 * np.nanmax([20, *snr])),
        yscale="log",
        ylabel="SNR",
    )
    ax.yaxis.set_minor_formatter(NullFormatter())
    if events.empty:
        ax.text(0.5, 0.5, "No events", ha="center", va="center", transform=ax.transAxes)


def _spectrogram(ax: Axes, view: Overview, seconds: float) -> None:
    edges = view.time_edges / seconds, view.frequency_edges
    mesh = ax.pcolormesh(*edges, view.energy, norm=LogNorm(*_ENERGY), rasterized=True)
    ax.set(yscale="log", ylabel=style.FREQUENCY_LABEL)
    ax.grid(False)
    bar = ax.figure.colorbar(mesh, cax=ax.inset_axes((1.012, 0, 0.018, 1)), extend="both")
    bar.set_ticks([3, 10, 30, 100], labels=["3", "10", "30", "100"])
    bar.minorticks_off()
    bar.set_label("Peak whitened power")


def _spectrum(ax: Axes, view: Overview, result: SearchResult) -> None:
    """That of the first channel, which alone is as it was recorded."""
    for psd, label, look in (
        (view.data, "Data", {"color": style.DATA, "lw": 2.4}),
        (view.residual, "Less the glitches", {"color": style.RESIDUAL}),
        (view.noise, "The search’s noise model", {"color": style.INK, "lw": 0.8, "ls": "--"}),
    ):
        ax.loglog(view.frequency, np.sqrt(psd[0]), label=label, **look)
    name = style.literal((*result.series.channels, "the data")[0])
    unit = f"{style.literal(result.series.unit)} Hz$^{{-1/2}}$".strip()
    label = style.ASD_LABEL if is_delta_g(result) else rf"$\sqrt{{S}}$ of {name} [{unit}]"
    ax.set(xlabel=style.FREQUENCY_LABEL, ylabel=label, xlim=view.frequency[[0, -1]])
    ax.legend(loc="best")


def _intervals(ax: Axes, x: Any, values: Any, **look: Any) -> None:
    """Rows of medians and of the two ends. An interval that crosses zero runs off the axis."""
    ends = np.sort(values[1:], axis=0)
    ax.errorbar(x, values[0], np.abs(ends - values[0]), fmt="o", lw=1, **look)
