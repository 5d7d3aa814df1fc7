"""The figures of the validation chapter. Error bars are 68% intervals."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from lpfglitch.book.injections import shares
from lpfglitch.book.studies import efficiency, false_alarms
from lpfglitch.detection import threshold
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.plots import style


def false_alarm_rates(
    steady: pd.DataFrame, drifting: pd.DataFrame, trials: threshold.Trials
) -> style.Plot:
    """Measured false alarms beside the formulas, and beside the probability requested."""
    snr = np.linspace(false_alarms.LOWEST_SNR - 0.1, 7.1, 141)
    curves = pd.DataFrame(
        {
            "snr": snr,
            "ours": trials.false_alarm(snr),
            "paper_root_f": threshold.paper_false_alarm(snr**2),
            "paper_root_2f": threshold.paper_false_alarm(snr**2 / 2),
        }
    )
    loudest, short = (false_alarms.exceedance(steady, name) for name in ("snr", "short_snr"))
    figure, (left, right) = style.subplots(1, 2, height=4.3, width_ratios=[1.35, 1])
    left.semilogy(snr, curves["ours"], color=style.FIT, label="Our formula")
    left.plot(
        snr, curves["paper_root_2f"], color=style.VIOLET, ls="--", label=r"Paper, SNR $=\sqrt{2F}$"
    )
    left.plot(
        snr, curves["paper_root_f"], color=style.VIOLET, ls=":", label=r"Paper, SNR $=\sqrt{F}$"
    )
    _points(left, loudest["snr"] + 0.02, loudest, color=style.AMBER, label="All events")
    label = rf"$\beta$ < {false_alarms.SHORT:g} s"
    _points(left, short["snr"] - 0.02, short, color=style.INK, label=label)
    left.set(xlabel="Threshold in SNR", ylabel="Chance of an event in 2.5 days", ylim=(2e-5, 1.6))
    left.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2)

    line = np.array([3e-5, 0.4])
    right.fill_between(line, line / 2, line * 2, color="#eceef1", lw=0, label="Factor of 2")
    right.loglog(line, line, color=style.FIT)
    rates = {}
    for name, table, shift, color in (
        ("Steady noise", steady, 0.9, style.INK),
        ("Drifting noise", drifting, 1.12, style.RESIDUAL),
    ):
        rates[name] = false_alarms.measured_rates(table)
        _points(right, shift * rates[name]["requested"], rates[name], color=color, label=name)
    right.set(xlabel="Requested", ylabel="Found", xlim=line, ylim=(2e-5, 1.6))
    right.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17))
    return style.Plot(figure, {"formulas": curves, "all": loudest, "short": short, **rates})


def efficiency_map(injections: pd.DataFrame, catalog: pd.DataFrame) -> style.Plot:
    """Injections found and missed, and the 50% and 90% contours over the published events."""
    levels = efficiency.thresholds(injections)
    contours = pd.concat(efficiency.contour(levels, level, BETA_GRID) for level in (0.5, 0.9))
    figure, (left, right) = style.subplots(1, 2, height=4.2, sharey=True)
    for found, color, label in ((True, style.RESIDUAL, "Found"), (False, style.AMBER, "Missed")):
        part = injections[injections["found"] == found]
        size = np.clip(110 / np.sqrt(len(injections)), 1, 3)
        left.plot(
            part["beta_s"],
            part["impulse_m_s"].abs(),
            ".",
            ms=size,
            color=color,
            label=label,
            rasterized=True,
        )
    for name, color in style.POPULATION.items():
        part = catalog[catalog["population"] == name]
        label = f"{name.capitalize()} runs"
        right.plot(
            part["beta_s"],
            part["impulse_m_s"].abs(),
            ".",
            ms=3.5,
            color=color,
            alpha=0.7,
            label=label,
        )
    for ax, title in ((left, "Injections"), (right, "Published events (measured)")):
        for level, dashes in ((0.5, "-"), (0.9, "--")):
            row = contours[contours["level"] == level]
            ax.fill_between(
                row["beta_s"],
                row["impulse_lo_m_s"],
                row["impulse_hi_m_s"],
                color=style.FIT,
                alpha=0.25,
                lw=0,
                zorder=3,
            )
            ax.loglog(
                row["beta_s"],
                row["impulse_m_s"],
                dashes,
                color=style.FIT,
                lw=1.1,
                label=f"{level:.0%} found",
                zorder=3,
            )
        ax.set(xlabel=style.BETA_LABEL, title=title, xlim=(0.07, 7e4), ylim=(2e-15, 1e-8))
        ax.legend(loc="upper left", markerscale=2)
    left.set_ylabel(r"$|\Delta v|$ [m/s]")
    style.stamp(left)
    shown = injections[["beta_s", "impulse_m_s", "snr", "found"]]
    published = catalog[["population", "beta_s", "impulse_m_s"]]
    return style.Plot(figure, {"contours": contours, "injections": shown, "published": published})


def fisher_pulls(pulls: pd.DataFrame) -> style.Plot:
    """The bias and the scatter of each parameter, in units of its Fisher error."""
    figure, axes = style.subplots(1, 2, height=3.0)
    for ax, column, ideal in zip(axes, ("bias", "scatter"), (0, 1), strict=True):
        ax.axhline(ideal, color=style.INK, lw=0.7)
        for name, label, shift, marker in (
            ("tau_s", r"$\tau$", 0.85, "o"),
            ("beta_s", r"$\beta$", 1, "s"),
            ("impulse_m_s", r"$\Delta v$", 1.18, "^"),
        ):
            part = pulls[pulls["parameter"] == name]
            ax.errorbar(
                shift * part["beta_s"],
                part[column],
                part[f"{column}_error"],
                fmt=marker,
                lw=1,
                label=label,
            )
        ax.set(
            xscale="log", xlabel=style.BETA_LABEL, ylabel=f"{column.capitalize()} / Fisher error"
        )
        ax.update_datalim([(10, ideal - 1), (10, ideal + 1)])
        ax.autoscale_view()
    axes[0].legend(ncols=3, loc="upper left")
    return style.Plot(figure, pulls)


def groupings(table: pd.DataFrame) -> style.Plot:
    """How often one glitch is split, and how often two are told apart, under each grouping."""
    singles, pairs = table[table["shape"] != "pair"], table[table["shape"] == "pair"]
    split = shares(singles["n_events"] > 1, [singles["grouping"], singles["shape"]])
    edges = np.array([1, 2.5, 5, 10, 20, 40, 100, 300, 1000])
    centres = np.sqrt(edges[1:] * edges[:-1])[np.searchsorted(edges, pairs["scale_s"]) - 1]
    delay = pd.Series(centres, pairs.index, name="delay_s")
    parted = shares(pairs["n_events"] > 1, [pairs["grouping"], delay]).sort_values("delay_s")
    figure, (left, right) = style.subplots(1, 2, height=3.3, width_ratios=[1.25, 1])
    for name, label, color, side in (
        ("paper", "The paper's 5 s", style.VIOLET, -1),
        ("overlap", "Overlap", style.FIT, 1),
    ):
        part = split[split["grouping"] == name]
        _points(
            left, np.arange(len(part)) + 0.1 * side, part, limits=False, color=color, label=label
        )
        part = parted[parted["grouping"] == name]
        _points(right, part["delay_s"] * 1.07**side, part, limits=False, color=color, ls="-")
    names = [name.capitalize().replace(" ", "\n") for name in singles["shape"].unique()]
    left.set_xticks(range(len(names)), names)
    left.set(
        ylabel="Share split into several events",
        xlim=(-0.5, len(names) - 0.5),
        ylim=(-0.04, 1.04),
        title="One glitch",
    )
    left.legend(loc="upper left")
    right.set(
        xscale="log",
        xlabel="Delay [s]",
        ylabel="Share told apart",
        ylim=(-0.04, 1.04),
        title="Two glitches",
    )
    return style.Plot(figure, {"split": split, "pairs": parted})


def _points(ax: Axes, x: Any, table: pd.DataFrame, *, limits: bool = True, **look: Any) -> None:
    """Shares with their intervals. With `limits`, a share of zero is drawn as an upper limit."""
    x, none = np.asarray(x), limits & (table["count"] == 0).to_numpy()
    share, low, high = (table[name].to_numpy() for name in ("share", "share_lo", "share_hi"))
    errors = np.array([share - low, high - share])
    look.setdefault("ls", "")
    ax.errorbar(x[~none], share[~none], errors[:, ~none], marker="o", lw=1, **look)
    ax.plot(x[none], high[none], "v", color=look["color"], mfc="white")
