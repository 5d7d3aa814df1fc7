"""A portrait of one event of a search: its data, fit and residual, and its posterior."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lpfglitch.detection.result import SearchResult
from lpfglitch.model.components import Components
from lpfglitch.plots import style
from lpfglitch.plots.close_up import close_up
from lpfglitch.plots.words import is_delta_g

_CHANNELS = (style.FIT, style.VIOLET, style.RESIDUAL)


@style.scope()
def portrait(result: SearchResult, event: int, samples: pd.DataFrame | None = None) -> style.Plot:
    """An event's `close_up`, beside the posterior `samples` of its loudest component, if any."""
    curves = close_up(result, event)
    found = result.events.set_index("event").loc[event]
    figure = style.canvas(height=2.9)
    if samples is None:
        axes = figure.subplot_mosaic("F;R", height_ratios=[2, 1])
    else:
        axes = figure.subplot_mosaic("FI;FI;FI;FT;RT;RT", width_ratios=[2.2, 1])
    lag = curves["time_after_onset_s"] = curves["time_s"] - found["tau_s"]
    data, fit, left = (curves.filter(like=x).to_numpy().T for x in ("data_", "fit_", "residual_"))
    shown = fit if found["n_components"] else np.nan_to_num(data)
    scale, label = _data_axis(result, np.abs(shown).max())
    axes["R"].sharex(axes["F"])
    channels = result.series.channels
    for k, name in enumerate(channels or [""]):
        colors = [_CHANNELS[k % 3]] * 2 if channels else [style.FIT, style.RESIDUAL]
        axes["F"].plot(
            lag, data[k] / scale, color=style.DATA, lw=2.6, label=None if k else "Data", zorder=1
        )
        if found["n_components"]:
            axes["F"].plot(
                lag, fit[k] / scale, color=colors[0], label=f"Fit{f' in {name}' * bool(name)}"
            )
        axes["R"].plot(lag, left[k] / scale, color=colors[1], lw=1)
    axes["F"].set(ylabel=label, xlim=(lag.iloc[0], lag.iloc[-1]))
    axes["F"].tick_params(labelbottom=False)
    if channels:
        axes["F"].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    else:
        axes["F"].legend(loc="upper right" if shown.max() > -shown.min() else "lower right")
    axes["R"].set(xlabel="Time after the onset [s]", ylabel="Residual")
    figure.align_ylabels()
    if samples is None:
        return style.Plot(figure, curves)
    size = "impulse_m_s" if "impulse_m_s" in samples else "amplitude"
    drawn = samples[["tau_s", "beta_s", size]].iloc[:: math.ceil(len(samples) / 1500)]
    loudest = result.glitches(result.components[result.components["event"] == event])[0]
    _posterior(axes["I"], axes["T"], drawn, loudest)
    cross = pd.DataFrame([row[:3] for row in loudest], columns=drawn.columns)
    return style.Plot(figure, {"curves": curves, "posterior": drawn, "search": cross})


def _data_axis(result: SearchResult, size: float) -> tuple[float, str]:
    """The scale and the label of an axis for values of this size."""
    if is_delta_g(result):
        scale, unit = style.length_unit(size, "s$^{-2}$")
        return scale, rf"$\Delta g$ [{unit}]"
    power = math.floor(math.log10(size or 1))
    unit = f"$10^{{{power}}}$ {style.literal(result.series.unit)}".strip()
    return 10.0**power, f"{'TDI' if result.series.channels else 'Data'} [{unit}]"


def _posterior(upper: Axes, lower: Axes, samples: pd.DataFrame, found: Components) -> None:
    ((tau, beta, amplitude, source),) = found
    scale, symbol, unit = style.amplitude_axis(abs(amplitude), source.unit)
    dots: dict[str, Any] = {
        "s": 2,
        "lw": 0,
        "alpha": 0.35,
        "color": style.VIOLET,
        "rasterized": True,
    }
    for ax, values, mark, label in (
        (upper, samples.iloc[:, 2] / scale, amplitude / scale, f"${symbol}$ [{unit}]"),
        (lower, samples["tau_s"] - tau, 0, r"Shift of $\tau$ [s]"),
    ):
        ax.scatter(samples["beta_s"], values, **dots)
        ax.plot(beta, mark, "+", color=style.INK, ms=8)
        ax.set_ylabel(label)
        ax.ticklabel_format(useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(3))
    upper.tick_params(labelbottom=False)
    lower.set_xlabel(r"$\beta$ [s]")
