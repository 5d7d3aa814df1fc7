"""The data: the mission's runs, and Figs. 1 and 2 of the paper."""

import numpy as np
import pandas as pd
from matplotlib import dates

from lpfglitch.book.inputs import glitches
from lpfglitch.detection.result import SearchResult
from lpfglitch.model.snr import PsdFunction
from lpfglitch.plots import style
from lpfglitch.plots.close_up import close_up
from lpfglitch.plots.spectra import amplitude_spectrum
from lpfglitch.series import DAY

KINDS = {"fred": "One-sided", "two-sided": "Two-sided"}

_RAW_POINTS = 4000


def timeline(runs: pd.DataFrame, *, highlight: int = 66) -> style.Plot:
    """Each run of Table I as a bar, as wide as it lasted and as high as its length in days."""
    figure, ax = style.subplots(height=2.7)
    for name, part in runs.groupby("population", sort=False):
        ax.bar(
            dates.date2num(part["start"].to_numpy(dtype="datetime64[s]")),
            part["days"],
            width=np.maximum(part["days"], 0.8),
            align="edge",
            color=style.POPULATION[str(name)],
            label=f"{str(name).capitalize()} runs",
        )
    for run in runs[runs["days"] > 8].itertuples():
        chosen = run.run == highlight
        middle = dates.date2num(run.start) + run.days / 2
        if chosen:
            ax.bar(middle, run.days, width=run.days, color=style.AMBER)
        label = f"Run {run.run}" if chosen else str(run.run)
        ax.text(middle, run.days + 0.3, label, ha="center", va="bottom", fontsize=9.5)
    ax.xaxis.set_major_locator(dates.MonthLocator(range(1, 13, 2)))
    ax.xaxis.set_minor_locator(dates.MonthLocator())
    ax.xaxis.set_major_formatter(dates.DateFormatter("%b\n%Y"))
    ax.set(ylabel="Length [days]", ylim=(0, 1.18 * runs["days"].max()))
    ax.margins(x=0.02)
    ax.legend(loc="upper left")
    return style.Plot(figure, runs[["run", "start", "stop", "days", "population"]])


def spectrum(result: SearchResult, model: PsdFunction | None = None) -> style.Plot:
    """Fig. 1: the spectrum with its glitches and without, and the true noise if it is known."""
    table = amplitude_spectrum(result.series, result.gaps)
    table = table.rename(columns={"asd": "asd_with_glitches"})
    table["asd_residual"] = amplitude_spectrum(result.residual, result.gaps)["asd"]
    frequency = table["frequency_hz"]
    figure, ax = style.subplots(height=3.9)
    ax.loglog(frequency, table["asd_with_glitches"], color=style.FIT, label="With glitches")
    ax.loglog(frequency, table["asd_residual"], color=style.RESIDUAL, label="Glitches subtracted")
    if model is not None:
        table["asd_model"] = np.sqrt(model(frequency.to_numpy()))
        ax.set_ylim(ax.get_ylim())
        ax.plot(frequency, table["asd_model"], "--", c=style.INK, lw=0.8, label="Noise model")
    ax.set(xlabel=style.FREQUENCY_LABEL, ylabel=style.ASD_LABEL)
    ax.margins(x=0)
    ax.legend(loc="best")
    return style.Plot(figure, table)


def examples(events: pd.DataFrame) -> pd.DataFrame:
    """Up to two events to show: a one-sided one, and a two-sided one if there is any.

    Each is the loudest of its kind. As in the paper's Fig. 3, a one-sided event with another less
    than a day away goes first.
    """
    apart = np.diff(events["tau_s"], prepend=-np.inf, append=np.inf)
    ranked = events.assign(alone=np.minimum(apart[:-1], apart[1:]) > DAY)
    one_sided = ranked[ranked["kind"] == "fred"].sort_values(["alone", "snr"], ascending=[1, 0])
    two_sided = ranked[ranked["kind"] != "fred"].sort_values("snr", ascending=False)
    order = [*one_sided.index[:1], *two_sided.index[:1], *one_sided.index[1:], *two_sided.index[1:]]
    return events.loc[order[:2]]


def title(letter: str, event: pd.Series) -> str:
    """A panel's heading, which names an event."""
    what = KINDS[event["kind"]] if event["source"] == "force" else event["source"].capitalize()
    return f"({letter}) {what}: event {event['event']}, SNR {event['snr']:,.0f}"


def from_onset(curves: pd.DataFrame, event: pd.Series) -> pd.DataFrame:
    """The same curves, with their `time_s` counted from an event's onset, as a figure draws it."""
    shifted = curves.assign(time_s=curves["time_s"] - event["tau_s"], onset_s=event["tau_s"])
    return shifted.rename(columns={"time_s": "time_after_onset_s"})


def kinds(result: SearchResult) -> style.Plot:
    """Fig. 2: the `examples` as they were recorded, and smoothed."""
    shown, series = examples(glitches(result)), result.series
    figure, axes = style.subplots(
        2, len(shown), height=4.2, sharex="col", squeeze=False, height_ratios=[1, 1.7]
    )
    tables = {}
    for letter, (upper, lower), (_, event) in zip("ab", axes.T, shown.iterrows(), strict=False):
        curves = close_up(result, event["event"])[["time_s", "data_m_s2"]]
        first, stop = (curves["time_s"].iloc[[0, -1]] * series.fs).astype(int)
        step = (stop - first) // _RAW_POINTS + 1
        raw = pd.DataFrame(
            {
                "time_s": np.arange(first, stop, step) / series.fs,
                "data_m_s2": series.read(first, stop)[::step],
            }
        ).replace([-np.inf, np.inf], np.nan)
        raw["data_m_s2"] -= raw["data_m_s2"].median()
        seconds, time_unit = style.time_unit((stop - first) / series.fs / 10)
        for ax, table, label, look in (
            (upper, raw, "Recorded", {"color": style.DATA, "lw": 0.5}),
            (lower, curves, "Smoothed", {"color": style.INK}),
        ):
            drawn = tables[f"{letter}, {label.lower()}"] = from_onset(table, event)
            scale, unit = style.length_unit(drawn["data_m_s2"].abs().max(), "s$^{-2}$")
            ax.plot(drawn["time_after_onset_s"] / seconds, drawn["data_m_s2"] / scale, **look)
            ax.set_ylabel(f"{label}\n" + rf"$\Delta g$ [{unit}]")
            ax.margins(x=0)
        upper.set_title(title(letter, event))
        lower.set_xlabel(f"Time after the onset [{time_unit}]")
    figure.align_ylabels()
    return style.Plot(figure, tables)
