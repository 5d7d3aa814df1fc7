"""The figures of the chapter on what glitches do to LISA's science."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.ticker import PercentFormatter

from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import style
from lpfglitch.series import DAY

#: A merger's map has cells of equal width on an axis that is linear within this time of it [s].
KNEE = 100.0

_COLOURS = (style.FIT, style.RESIDUAL, style.AMBER, style.VIOLET)
_TIMES = {"−20 d": -20 * DAY, "−1 d": -DAY, "−1 h": -3600, "0": 0, "1 h": 3600, "10 h": 36000}
_SHIFT_LABEL = r"Largest shift [$\sigma$]"


def merger_edges(cells: int = 150) -> FloatArray:
    """Times from 30 days before a merger to a day after [s], closest together at the merger."""
    first, last = np.arcsinh(np.array([-30, 1]) * DAY / KNEE)
    return KNEE * np.sinh(np.linspace(first, last, cells + 1))


def every_onset(time: FloatArray, wave: FloatArray, shifts: pd.DataFrame) -> style.Plot:
    """A merger in one channel, over the shifts [σ] by a glitch at each `time` from it [s]."""
    shown = (time > -4500) & (time < 1200)
    minutes, wave, shifts = time[shown] / 60, wave[shown], shifts[shown]
    figure, (top, bottom) = style.subplots(2, 1, height=4.0, sharex=True, height_ratios=[1, 1.8])
    top.plot(minutes, wave * 1e20, color=style.INK, lw=0.9)
    top.set(ylabel="$X$ [$10^{-20}$]", title="(a) The merger")
    bottom.axhspan(-1, 1, color=style.DATA, alpha=0.3, lw=0, label=r"Within $1\sigma$")
    for name, colour in zip(shifts, _COLOURS, strict=False):
        bottom.plot(minutes, shifts[name], color=colour, label=_words(name))
    bottom.set(xlabel="Time from the merger [min]", xlim=(minutes[0], minutes[-1]))
    bottom.set(ylabel=r"Shift [$\sigma$]", title="(b) Its parameters, after a glitch at that time")
    bottom.legend(loc="upper left", ncols=4, columnspacing=1.2)
    bottom.margins(y=0.2)
    figure.align_ylabels()
    table = shifts.add_suffix("_sigma").reset_index(drop=True)
    return style.Plot(figure, pd.DataFrame({"time_min": minutes, "x": wave}).join(table))


def maps(tables: Mapping[str, pd.DataFrame]) -> style.Plot:
    """The largest shift over onset and damping time, for four binaries."""
    figure, axes = style.subplots(2, 2, height=5.2, sharey=True)
    colours = {"cmap": colormaps["magma_r"], "norm": LogNorm(1e-3, 10)}
    for ax, (name, table) in zip(axes.flat, tables.items(), strict=True):
        grid = table.pivot(index="beta_s", columns="from_s", values="shift_sigma")
        middle = (grid.columns.to_numpy() + np.unique(table.to_s)) / 2
        if middle[0] < 0:
            x = np.arcsinh(middle / KNEE)
            ax.set_xticks(np.arcsinh(np.array(list(_TIMES.values())) / KNEE), list(_TIMES))
            ax.set_xlabel("Onset, from the merger")
        else:
            x = middle / DAY
            ax.set_xlabel("Onset [days]")
        values = np.maximum(grid.to_numpy(), 1e-9)
        mesh = ax.pcolormesh(x, grid.index, values, shading="gouraud", rasterized=True, **colours)
        if values.max() > 1:
            ax.contour(x, grid.index, values, [1], colors="white", linewidths=0.8)
        ax.set(yscale="log", title=_title(name), xlim=(x[0], x[-1]))
    figure.supylabel(style.BETA_LABEL, fontsize=11)
    figure.colorbar(mesh, ax=axes, label=_SHIFT_LABEL, extend="min", aspect=35, pad=0.02)
    return style.Plot(figure, pd.concat(tables, names=["binary"]).reset_index(level=0))


def shares(table: pd.DataFrame) -> style.Plot:
    """The share of biased observations, against the SNR of the loudest glitch that is left in."""
    table = table[table.arrivals == "poisson"]
    figure, axes = style.subplots(1, 3, height=3.0, sharex=True, sharey=True)
    for ax, (calibration, part) in zip(axes, table.groupby("calibration", sort=False), strict=True):
        for (name, rows), colour in zip(part.groupby("binary", sort=False), _COLOURS, strict=True):
            cuts, share = rows.snr_cut.to_numpy(), rows.over_1.to_numpy()
            ax.plot(cuts[:-1], share[:-1], color=colour, label=_title(str(name)))
            ax.plot([cuts[-2], 4000], share[-2:], ":o", color=colour, markevery=[1], lw=0.9)
        ax.set(xscale="log", title=f"Calibration: {calibration}", ylim=(-0.02, 1.03))
        ax.set_xticks([10, 100, 1000, 4000], ["10", "100", "1000", "all"], minor=False)
        ax.set_xticks([], minor=True)
    axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    axes[0].set_ylabel(r"Share biased by over $1\sigma$")
    axes[1].set_xlabel("Glitches are left in up to this SNR")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return style.Plot(figure, table[["binary", "calibration", "snr_cut", "over_1"]])


def linearity(table: pd.DataFrame) -> style.Plot:
    """Shifts from full fits, on the lines of the linear ones, against the glitch's SNR."""
    chosen = ("polarisation", "merger_time", "chirp_mass", "inclination")
    table = table[table.parameter.isin(chosen)]
    figure, axes = style.subplots(1, 2, height=3.3, sharex=True, sharey=True)
    for ax, (name, part) in zip(axes, table.groupby("binary", sort=False), strict=True):
        ax.axhspan(0, 1, color=style.DATA, alpha=0.3, lw=0)
        for parameter, colour in zip(chosen, _COLOURS, strict=True):
            rows = part[part.parameter == parameter]
            ax.plot(
                rows.factor, rows.linear_sigma.abs(), color=colour, lw=1, label=_words(parameter)
            )
            ax.plot(
                rows.factor, rows.full_sigma.abs(), "o", color=colour, mec="white", mew=0.5, ms=5
            )
        ax.set(xscale="log", yscale="log", title=name, xlabel="SNR of the glitch", ylim=(0.015, 40))
    axes[0].set_ylabel(r"Size of the shift [$\sigma$]")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return style.Plot(figure, table.rename(columns={"factor": "glitch_snr"}))


def searched_days(marks: pd.DataFrame, *, merger: float) -> style.Plot:
    """Each binary's day: its glitches, and those that each strategy took out. Times are in s."""
    marks = marks.assign(hours=marks.tau_s / 3600, lasts_hours=marks.duration_s / 3600)
    groups = marks.groupby("binary", sort=False)
    figure, axes = style.subplots(len(groups), 1, height=5.8, sharex=True)
    looks: dict[str, dict[str, Any]] = {
        "subtract first": {"marker": "x", "color": style.FIT, "ms": 6, "label": "Subtracted first"},
        "fit jointly": {
            "marker": "o",
            "color": style.RESIDUAL,
            "mfc": "none",
            "ms": 9,
            "label": "Fitted jointly",
        },
    }
    for ax, (name, rows) in zip(axes, groups, strict=True):
        truth = rows[rows.kind == "truth"]
        ax.vlines(truth.hours, 1, truth.snr.clip(1), color=style.INK, lw=0.7)
        ax.plot(truth.hours, truth.snr, ".", color=style.INK, ms=5, label="Glitches")
        for kind, look in looks.items():
            ax.plot(
                rows.hours[rows.kind == kind], rows.snr[rows.kind == kind], ls="", mew=1.1, **look
            )
        for start, lasts in rows.loc[
            rows.kind == "disturbance", ["hours", "lasts_hours"]
        ].to_numpy():
            ax.axvspan(start, start + lasts, color=style.AMBER, alpha=0.2, lw=0, label="Set aside")
        if name != "Galactic":
            ax.axvline(merger / 3600, color=style.VIOLET, ls="--", lw=1, label="Merger")
        ax.set(yscale="log", title=_title(str(name)), ylim=(1, 3 * max(rows.snr.max(), 40)))
    axes[-1].set(xlabel="Time [hours]", xlim=(0, 24), xticks=range(0, 25, 3))
    figure.supylabel("SNR", fontsize=11)
    entries = {x.get_label(): x for ax in axes for x in ax.get_legend_handles_labels()[0]}
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=5, columnspacing=1.2)
    return style.Plot(figure, marks[["binary", "kind", "hours", "lasts_hours", "snr"]])


def _words(name: object) -> str:
    return str(name).replace("_", " ").capitalize()


def _title(name: str) -> str:
    """A binary's name, with any mass set as mathematics."""
    for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹"):
        name = name.replace(f"10{raised} M☉", rf"$10^{digit}\,M_\odot$")
    return name
