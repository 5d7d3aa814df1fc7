"""Figures of the refinement: residual spectra, posteriors, and whether their intervals hold."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import LogFormatterSciNotation, LogLocator
from scipy import stats

from lpfglitch.plots import style
from lpfglitch.plots.spectra import amplitude_spectrum
from lpfglitch.refinement.posterior import AMPLITUDES, INTERVALS, NET_IMPULSE, SYMBOLS
from lpfglitch.series import Series

_TEX = {"tau": r"\tau", "beta": r"\beta", "impulse": r"\Delta v"}

_CURVES: dict[str, tuple[str, dict[str, Any]]] = {
    "data": ("Data", {"color": style.DATA, "lw": 1.3}),
    "noise": ("The noise alone", {"color": style.AMBER, "lw": 3.4, "alpha": 0.75}),
    "grid": ("Less the grid’s fit", {"color": style.FIT, "lw": 1.3}),
    "refined": ("Less the refined fit", {"color": style.INK, "lw": 1.0}),
}


def residual_spectra(records: Mapping[str, Series], gaps: pd.DataFrame) -> style.Plot:
    """The spectra of the `data`, and of what the `grid` and the `refined` fits leave of them.

    The lower panel divides by the spectrum of the `noise`, if that is among the `records`, and
    otherwise by that of the refined residual.
    """
    spectra = {
        name: amplitude_spectrum(each, gaps, per_decade=15) for name, each in records.items()
    }
    table = spectra["data"][["frequency_hz"]].assign(
        **{f"asd_{k}": v["asd"] for k, v in spectra.items()}
    )
    table = table[table["frequency_hz"] < max(0.05, 1000 * table["frequency_hz"].min())]
    frequency, reference = table["frequency_hz"], "noise" if "noise" in records else "refined"
    figure, (upper, lower) = style.subplots(2, height=4.6, sharex=True, height_ratios=[2.2, 1])
    for name, (label, look) in _CURVES.items():
        if name in records:
            upper.loglog(frequency, table[f"asd_{name}"], label=label, **look)
            if name != "data":
                ratio = f"{name}_over_{reference}"
                table[ratio] = table[f"asd_{name}"] / table[f"asd_{reference}"]
                lower.plot(frequency, table[ratio], **look)
    upper.set(ylabel=style.ASD_LABEL, xlim=(frequency.min(), frequency.max()))
    if np.ptp(np.log10(upper.get_ylim())) < 3:  # Too few powers of ten to read the scale by.
        upper.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        upper.yaxis.set_major_formatter(LogFormatterSciNotation(minor_thresholds=(np.inf, np.inf)))
    upper.tick_params(which="minor", labelleft=False)
    upper.legend(loc="best")
    low, high = lower.get_ylim()
    lower.set(
        xlabel=style.FREQUENCY_LABEL,
        ylabel=f"Over {reference}",
        ylim=(min(low, 0.97), max(high, 1.03)),
    )
    figure.align_ylabels()
    return style.Plot(figure, table)


def pp_plot(table: pd.DataFrame) -> style.Plot:
    """The share of injections whose truth lies below each quantile of its posterior.

    `table` is what `studies.coverage.coverage` returns. Honest posteriors follow the diagonal, and
    at each quantile leave the bands round it 32% and 5% of the time.
    """
    found = table[table["found"]]
    count, quantile = max(len(found), 1), np.linspace(0, 1, 201)
    curves = pd.DataFrame({"quantile": quantile})
    figure, ax = style.subplots(height=4.4, width=4.7)
    for level, color in ((95, "#eceef1"), (68, "#d9dde2")):
        low, high = np.array(stats.binom.interval(level / 100, count, quantile)) / count
        curves[f"band_{level}_lo"], curves[f"band_{level}_hi"] = low, high
        ax.fill_between(quantile, low, high, color=color, lw=0, label=f"{level}% band")
    ax.plot([0, 1], [0, 1], color=style.INK, lw=0.6)
    for name, symbol in _TEX.items() if len(found) else ():
        ranks = np.sort(found[f"{name}_quantile"].to_numpy(dtype=float))
        curves[name] = np.searchsorted(ranks, quantile, side="right") / count
        label = f"${symbol}$, $p$ = {stats.kstest(ranks, 'uniform').pvalue:.2g}"
        ax.step(np.r_[0, ranks, 1], np.r_[0 : count + 1, count] / count, where="post", label=label)
    ax.set(
        xlim=(0, 1),
        ylim=(0, 1),
        aspect=1,
        xlabel="Quantile of the posterior",
        ylabel="Share of true values below it",
        title=f"{len(found)} injections",
    )
    ax.legend(loc="upper left")
    return style.Plot(figure, curves)


def interval_table(posteriors: pd.DataFrame, truth: pd.DataFrame | None = None) -> pd.DataFrame:
    """The table of posteriors for a page, in Markdown, each beside the nearest `truth`.

    τ and β are those of an event's loudest component, and Δv is its net impulse.
    """
    intervals = [*INTERVALS[:2], NET_IMPULSE]
    rows = []
    for _, row in posteriors.iterrows():
        tau, beta, impulse = (_interval(*row[list(columns)]) for columns in intervals)
        if row["beta_is_limit"]:
            beta = f"$< {row['beta_hi_s']:.{_decimals(row['beta_hi_s'])}f}$"
        if row["source"] != "force":
            impulse = f"{row['source']}: {_interval(*row[list(AMPLITUDES)])}"
        cells = {"Event": row["event"], "τ [s]": tau, "β [s]": beta, "Δv [m/s]": impulse}
        cells["Effective samples"] = int(row["effective_samples"] // 10 * 10)
        if truth is not None:
            true = truth.loc[(truth["tau_s"] - row["tau_s"]).abs().idxmin()]
            inside = [row[low] <= true[name] <= row[high] for name, low, high in intervals]
            cells["Missed"] = ", ".join(np.array(SYMBOLS)[np.logical_not(inside)])
        rows.append(cells)
    return pd.DataFrame(rows)


def _interval(median: float, low: float, high: float) -> str:
    """A median and its distance to both ends, to two figures of the smaller."""
    power = math.floor(math.log10(abs(median))) if 0 < abs(median) < 1e-3 else 0
    median, down, up = np.array([median, median - low, high - median]) / 10.0**power
    digits = _decimals(min(down, up))
    scale = rf" \times 10^{{{power}}}" if power else ""
    return f"${median:.{digits}f}^{{+{up:.{digits}f}}}_{{-{down:.{digits}f}}}{scale}$"


def _decimals(value: float) -> int:
    return max(1 - math.floor(math.log10(value or 1)), 0)
