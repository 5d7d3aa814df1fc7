"""What `plot()` draws of a catalog's rates, a comparison and coincidences."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lpfglitch.catalog.coincidences import Coincidences
from lpfglitch.catalog.comparison import Comparison
from lpfglitch.catalog.rates import Rates
from lpfglitch.plots import style

_LABELS = {
    "beta_s": style.BETA_LABEL,
    "impulse_m_s": r"Impulse $|\Delta v|$ [m/s]",
    "interval_s": "Interval [s]",
}
_NAMED = 60  # rows, beyond which their names no longer fit on an axis
_DECADES = 2  # that an axis shows beyond nine tenths of the values, which failed fits would stretch


@style.scope()
def rates_plot(rates: Rates) -> style.Plot:
    """Each row's rate and its interval, against time or by name."""
    table = rates.table
    errors = (table[["per_day_lo", "per_day_hi"]].sub(table.per_day, axis=0)).abs().to_numpy().T
    look = {"fmt": "o", "color": style.INK, "lw": 1}
    label = "Glitches a day, with 90% interval"
    if "start_s" in table:
        figure, ax = style.subplots(height=2.9)
        first, last = table.start_s.iloc[0], table.stop_s.iloc[-1]
        seconds, unit = style.time_unit(last - first)
        middles = ((table.start_s + table.stop_s) / 2 - first) / seconds
        ax.errorbar(middles, table.per_day, errors, **look)
        since = f" after {first:,.0f} s" if first else ""
        ax.set(xlabel=f"Time{since} [{unit}]", xlim=(0, (last - first) / seconds))
        ax.set(ylabel=label.replace(", ", ",\n"), ylim=(0, None))
    else:
        names, rows = table.iloc[:, 0], np.arange(len(table))
        figure, ax = style.subplots(height=float(np.clip(1.2 + 0.17 * len(table), 1.6, 11)))
        ax.errorbar(table.per_day, rows, xerr=errors, **look)
        if len(table) <= _NAMED:
            ax.set_yticks(rows, [style.literal(str(name)[-30:]) for name in names], fontsize=8.5)
        ax.set(xlabel=label, xlim=(0, None), ylim=(len(table) - 0.5, -0.5))
        ax.set_ylabel(str(names.name).capitalize())
    _stamp(figure, rates.origins)
    return style.Plot(figure, table)


@style.scope()
def comparison_plot(comparison: Comparison) -> style.Plot:
    """Both catalogs' cumulative distributions of each quantity, with the test's p-value."""
    figure, axes = style.subplots(1, 3, height=3.1, sharey=True)
    curves: dict[str, list[pd.DataFrame]] = {"first": [], "second": []}
    for ax, test in zip(axes, comparison.table.itertuples(), strict=True):
        pair = comparison.values[test.quantity]
        every = np.concatenate(pair)
        every = every[every > 0] if every.any() else np.ones(1)
        low, high = np.quantile(every, [0.05, 0.95]) * 10.0 ** np.array([-_DECADES, _DECADES])
        low, high = max(low, every.min()) / 2, min(high, every.max()) * 2
        for values, tables, color in zip(
            pair, curves.values(), (style.FIT, style.INK), strict=True
        ):
            x, share = np.sort(values), np.linspace(0, 1, len(values) + 1)
            tables.append(pd.DataFrame({"quantity": test.quantity, "value": x, "share": share[1:]}))
            steps = (np.r_[low, x.clip(low, high), high], np.r_[share, 1]) if len(x) else ([], [])
            ax.step(*steps, where="post", color=color)
        title = "No test" if np.isnan(test.p_value) else _p_value(test.p_value)
        ax.set(xscale="log", xlim=(low, high), xlabel=_LABELS[test.quantity], title=title)
    axes[0].set(ylabel="Share at or below", ylim=(0, 1.02))
    names = [style.literal(name[-45:]) for name in comparison.names]
    cut = f"From SNR {comparison.snr:.3g}" if comparison.snr else None
    figure.legend(axes[0].lines, names, loc="outside lower center", ncols=2, title=cut)
    _stamp(figure, {origin for each in comparison.origins for origin in each})
    return style.Plot(figure, {key: pd.concat(x, ignore_index=True) for key, x in curves.items()})


@style.scope()
def coincidences_plot(found: Coincidences) -> style.Plot:
    """The count of coincidences beside those of the slides, and the delays of the coincident."""
    figure, (left, right) = style.subplots(1, 2, height=2.9)
    counts = np.arange(
        min(found.background.min(), found.count), max(found.background.max(), found.count) + 1
    )
    slides = np.bincount(found.background - counts[0], minlength=len(counts))
    left.stairs(
        slides, np.r_[counts, counts[-1] + 1] - 0.5, fill=True, color=style.DATA, label="Slides"
    )
    left.axvline(found.count, color=style.FIT, label="Data")
    left.set(xlabel="Coincident glitches", ylabel="Slides", title=_p_value(found.p_value))
    left.set(yscale="log", ylim=(0.5, 20 * slides.max()))
    left.legend(loc="upper center", ncols=2)
    heights, edges = np.histogram(found.table.delay_s, 12, (-found.window, found.window))
    right.stairs(heights, edges, fill=True, color=style.FIT, alpha=0.75)
    right.set(xlabel="Onset, after the other event's [s]", ylabel="Glitches", xlim=edges[[0, -1]])
    right.set_ylim(0, 1.1 * max(heights.max(), 1))
    for axis in (left.xaxis, right.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    _stamp(figure, found.origins)
    tables = {
        "slides": pd.DataFrame(
            {"count": counts, "slides": slides, "is_data": counts == found.count}
        ),
        "delays": pd.DataFrame({"from_s": edges[:-1], "to_s": edges[1:], "glitches": heights}),
    }
    return style.Plot(figure, tables)


def _p_value(value: float) -> str:
    mantissa, _, power = f"{value:.2g}".partition("e")
    return rf"$p = {mantissa} \times 10^{{{int(power)}}}$" if power else f"$p = {mantissa}$"


def _stamp(figure: Figure, origins: Collection[str]) -> None:
    if "simulated" in origins:
        style.stamp(figure, "partly simulated" if "measured" in origins else "simulated")
