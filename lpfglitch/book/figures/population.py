"""The glitch population: Figs. 7 and 8 of the paper, and the order in which glitches arrive."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike
from scipy import stats
from scipy.ndimage import gaussian_filter

from lpfglitch.catalog.population import SHORT_INTERVAL, Catalog, plausible
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.plots import style
from lpfglitch.series import DAY

IMPULSE_LABEL = r"Impulse $|\Delta v|$ [m/s]"
INTERVAL_LABEL = "Time since the previous glitch [s]"

#: Three values of the search's grid to a bin, and a bin of its own for each limit [s].
BETA_BINS = BETA_GRID[0] * (BETA_GRID[1] / BETA_GRID[0]) ** np.arange(-2.5, 82, 3)

_LEAST_FOR_CONTOURS = 30


def histograms(catalog: Catalog, components: pd.DataFrame, *, simulated: bool) -> style.Plot:
    """Fig. 7: intervals, impulses, damping times and numbers of components.

    Args:
        catalog: The events of the first three panels.
        components: `n_components` of each event in the fourth.
        simulated: Whether the fourth panel alone is simulated.
    """
    figure, axes = style.subplots(2, 2, height=5.4)
    timing, impulse, beta, parts = axes.flat
    interval_bins, impulse_bins = log_bins(catalog.intervals.interval_s), _impulse_bins(catalog)
    tables: dict[str, list[pd.DataFrame]] = {"intervals": [], "impulses": [], "damping": []}
    for name in catalog.populations:
        events, intervals = catalog.events_of(name), catalog.intervals_of(name)
        tables["impulses"].append(
            bars(impulse, events.impulse_m_s.abs(), impulse_bins, name, "m_s")
        )
        tables["damping"].append(bars(beta, events.beta_s, BETA_BINS, name, "s"))
        table = bars(timing, intervals, interval_bins, name, "s", label=False)
        if len(intervals) >= 3:
            shares = np.diff(stats.expon.cdf(interval_bins, scale=intervals.mean()))
            table["exponential"] = len(intervals) * shares
            label = None if timing.lines else "Exponential"
            timing.plot(centres(interval_bins), table.exponential, "--", c=style.FIT, label=label)
        tables["intervals"].append(table)
    shade_limits(beta)
    counts = components.n_components.astype(int).value_counts().sort_index()
    parts.bar(counts.index, counts, width=0.6, color=style.RESIDUAL, alpha=0.75)
    parts.set_xlim(0.3, max([4, *counts.index]) + 0.7)
    parts.xaxis.set_major_locator(MaxNLocator(integer=True))
    if simulated:
        style.stamp(parts)

    labels = (INTERVAL_LABEL, IMPULSE_LABEL, style.BETA_LABEL, "Shapelets in the event")
    sizes = (len(catalog.intervals), len(catalog.events), len(catalog.events), len(components))
    for ax, letter, label, size in zip(axes.flat, "abcd", labels, sizes, strict=True):
        ax.set(title=f"({letter})", xlabel=label, ylabel="Events")
        ax.set_ylim(0, max(1.1 * ax.get_ylim()[1], 1))
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        if not size:
            _say_empty(ax)
    for ax in (timing, impulse, beta):
        ax.set_xscale("log")
    beta.legend(loc="upper right", bbox_to_anchor=(0.95, 1))
    if timing.lines:
        timing.set_ylim(0, 1.1 * timing.get_ylim()[1])
        timing.legend(loc="upper right")
    data = {key: pd.concat(each, ignore_index=True) for key, each in tables.items()}
    return style.Plot(figure, data | {"components": counts.reset_index()})


def joint(catalog: Catalog) -> style.Plot:
    """Fig. 8: damping time against impulse, with smoothed contours and both histograms."""
    figure, ((top, corner), (main, side)) = style.subplots(
        2, 2, height=5.2, sharex="col", sharey="row", width_ratios=(4, 1), height_ratios=(1, 4)
    )
    bins = _impulse_bins(catalog)
    parts: dict[str, list[pd.DataFrame]] = {"events": [], "damping": [], "impulses": []}
    for name in catalog.populations:
        events, colour = catalog.events_of(name), colour_of(name)
        beta, size = events.beta_s.to_numpy(float), events.impulse_m_s.abs().to_numpy(float)
        drawn = scatter(main, beta, size, bins, colour)
        parts["events"].append(events[["population", "beta_s", "impulse_m_s"]].assign(**drawn))
        if len(events) >= _LEAST_FOR_CONTOURS:
            lines = contours(main, beta, size, bins, colour, smoothing=0.22)
            parts.setdefault("contours", []).append(lines.assign(population=name))
        parts["damping"].append(bars(top, beta, BETA_BINS, name, "s"))
        parts["impulses"].append(bars(side, size, bins, name, "m_s", orientation="horizontal"))
    shade_limits(main)
    main.set(xscale="log", yscale="log", xlabel=style.BETA_LABEL, ylabel=IMPULSE_LABEL)
    main.set(xlim=BETA_BINS[[0, -1]], ylim=bins[[0, -1]])
    top.set(ylabel="Events", ylim=(0, max(top.get_ylim()[1], 1)))
    side.set(xlabel="Events", xlim=(0, max(side.get_xlim()[1], 1)))
    for axis in (top.yaxis, side.xaxis):
        axis.set_major_locator(MaxNLocator(2, integer=True))
    if catalog.events.empty:
        _say_empty(main)
    corner.set_axis_off()
    corner.legend(*top.get_legend_handles_labels(), loc="center")
    return style.Plot(figure, {key: pd.concat(x, ignore_index=True) for key, x in parts.items()})


def sequence(intervals: FloatArray, population: str) -> style.Plot:
    """The count of events against time, and each interval against the one before it."""
    figure, (count, pairs) = style.subplots(1, 2, height=3.1, width_ratios=(1.4, 1))
    colour, days = colour_of(population), np.r_[0, intervals.cumsum()] / DAY
    count.step(days, np.arange(len(days)), where="post", color=colour, label="Glitches")
    count.plot([0, days[-1]], [0, len(intervals)], "--", color=style.FIT, label="Steady rate")
    count.set(title="(a)", xlabel="Intervals laid end to end [days]", ylabel="Events so far")
    count.legend(loc="upper left")
    pairs.loglog(intervals[:-1], intervals[1:], ".", color=colour, alpha=0.7, markeredgewidth=0)
    pairs.axvline(SHORT_INTERVAL, color=style.INK, linewidth=0.6, linestyle=":")
    pairs.axhline(SHORT_INTERVAL, color=style.INK, linewidth=0.6, linestyle=":")
    pairs.set(title="(b)", xlabel="Interval [s]", ylabel="Next interval [s]")
    if not len(intervals):
        count.set(xlim=(0, 1), ylim=(0, 1), yticks=(0, 1))
        _say_empty(count)
    if len(intervals) < 2:
        _say_empty(pairs)
    table = pd.DataFrame({"elapsed_days": days[1:], "events": np.arange(1, len(days))})
    table["steady_events"] = table.elapsed_days * len(intervals) / days[-1]
    table["interval_s"] = intervals
    return style.Plot(figure, table.assign(next_interval_s=table.interval_s.shift(-1)))


def corrected_counts(
    check: pd.DataFrame, families: Mapping[str, pd.DataFrame], truth: FloatArray
) -> style.Plot:
    """`missed.daily_counts` of a simulated census with its `truth`, and of each real family."""
    figure, axes = style.subplots(1, 3, height=3.2, sharex=True, sharey=True)
    tables = {"simulated": check.assign(true=truth), **families}
    titles = ["(a) A check", r"(b) $\beta \geq 1$ s", r"(c) $\beta < 1$ s"]
    for ax, title, table in zip(axes, titles, tables.values(), strict=True):
        x = table.impulse_m_s
        ax.fill_between(x, table.lo, table.hi, color=style.FIT, alpha=0.2, lw=0)
        ax.plot(x, table["all"], color=style.FIT, label="Corrected")
        ax.plot(x, table.seen, color=style.ORDINARY, label="Seen")
        ax.set(title=title, xscale="log", yscale="log", xlabel=IMPULSE_LABEL)
    axes[0].plot(check.impulse_m_s, truth, "--", color=style.INK, lw=0.9, label="Truth")
    axes[0].set(ylabel="Glitches a day above it", ylim=(0.01, 1e4), xlim=x.iloc[[0, -1]])
    axes[0].legend(loc="upper right")
    style.stamp(axes[0])
    return style.Plot(figure, tables)


def colour_of(population: str) -> str:
    """Grey for ordinary runs and blue for cold ones."""
    return style.POPULATION.get(population, style.VIOLET)


def log_bins(values: ArrayLike, *, empty: tuple[float, float] = (10, 1e6)) -> FloatArray:
    """Edges of four bins a decade, over the whole decades that hold the values, or `empty`."""
    logs = np.log10(np.asarray(values, dtype=float) if np.size(values) else empty)
    return 10 ** np.arange(np.floor(logs.min() - 0.1), np.ceil(logs.max() + 0.1) + 0.1, 0.25)


def centres(bins: FloatArray) -> FloatArray:
    """The middle of each logarithmic bin."""
    return np.sqrt(bins[1:] * bins[:-1])


def bin_counts(values: ArrayLike, bins: FloatArray) -> FloatArray:
    """A histogram whose outer bins also take what lies beyond them."""
    return np.histogram(np.clip(np.asarray(values, dtype=float), bins[0], bins[-1]), bins)[0]


def bars(
    ax: Axes,
    values: ArrayLike,
    bins: FloatArray,
    population: str,
    unit: str,
    *,
    label: bool = True,
    orientation: str = "vertical",
) -> pd.DataFrame:
    """Draw one population's histogram, and return it as a table."""
    counts, colour = bin_counts(values, bins), colour_of(population)
    options: dict = {"facecolor": (colour, 0.35), "edgecolor": colour, "orientation": orientation}
    name = style.literal(population.capitalize()) if label else None
    ax.stairs(counts, bins, fill=True, linewidth=1, label=name, **options)
    edges = {f"from_{unit}": bins[:-1], f"to_{unit}": bins[1:]}
    return pd.DataFrame({"population": population, **edges, "events": counts})


def scatter(
    ax: Axes, beta: FloatArray, size: FloatArray, bins: FloatArray, colour: str
) -> dict[str, np.ndarray]:
    """Draw dots, or arrowheads for impulses beyond the bins. Return where each lies, and which."""
    shown = size.clip(bins[0] * 1.15, bins[-1] / 1.15)
    markers = np.select([size < shown, size > shown], ["v", "^"], "o")
    for marker in "v^o":
        look: dict = {"alpha": 0.7, "ms": 3, "mew": 0} if marker == "o" else {"ms": 5}
        ax.plot(beta[markers == marker], shown[markers == marker], marker, color=colour, **look)
    return {"drawn_at_m_s": shown, "marker": markers}


def contours(
    ax: Axes, beta: ArrayLike, size: ArrayLike, bins: FloatArray, colour: str, *, smoothing: float
) -> pd.DataFrame:
    """Outline where half and nine tenths of the events lie, blurred by `smoothing` [decades]."""
    step = 0.04
    x, y = (10 ** np.arange(np.log10(e[0]), np.log10(e[-1]), step) for e in (BETA_BINS, bins))
    counts = np.histogram2d(np.asarray(size), np.asarray(beta), [y, x])[0]
    density = gaussian_filter(counts, smoothing / step)
    ranked = np.sort(density, axis=None)[::-1]
    levels = ranked[np.searchsorted(ranked.cumsum(), ranked.sum() * np.array([0.9, 0.5]))]
    lines = ax.contour(
        centres(x), centres(y), density, levels, colors=colour, linewidths=[0.7, 1.5]
    )
    rows = [
        (share, number, *point)
        for share, paths in zip((0.9, 0.5), lines.allsegs, strict=True)
        for number, path in enumerate(paths)
        for point in path
    ]
    return pd.DataFrame(rows, columns=["share", "outline", "beta_s", "impulse_m_s"])


def shade_limits(ax: Axes) -> None:
    """Tint the two bins of β that hold limits, not measurements."""
    for span in (BETA_BINS[:2], BETA_BINS[-2:]):
        ax.axvspan(*span, color=style.AMBER, alpha=0.16, linewidth=0, zorder=0)
    ax.set_xlim(*BETA_BINS[[0, -1]])


def _say_empty(ax: Axes) -> None:
    ax.text(0.5, 0.5, "None found", ha="center", transform=ax.transAxes)


def _impulse_bins(catalog: Catalog) -> FloatArray:
    return log_bins(plausible(catalog.events).impulse_m_s.abs(), empty=(1e-14, 1e-11))
