"""A portrait of one event of a search: its data, fit and residual, and its posterior."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import minimum_filter1d
from scipy.signal import fftconvolve, windows

from lpfglitch import shapelet
from lpfglitch.arrays import FloatArray
from lpfglitch.detection.result import SearchResult
from lpfglitch.plots import style
from lpfglitch.sampling import add_glitches
from lpfglitch.shapelet import PARAMETERS

_REACH = 5  # standard deviations at which a Gaussian is cut off
_TAPER = 4.0  # s, the most that is spent on softening the edge of a gap
_POINTS = 600


def smoothing_time(result: SearchResult, event: int) -> float:
    """Width of the Gaussian that passes the band with 90% of an event's SNR² [s]."""
    own = result.components[result.components["event"] == event]
    noise = result.noise[result.noise["segment"] == own["segment"].iloc[0]]
    frequency, psd = noise[["frequency_hz", "psd"]].to_numpy().T
    tau, beta, impulse = own[PARAMETERS].to_numpy().T[..., None]
    spectrum = shapelet.spectrum(frequency, tau=tau - tau[0], beta=beta, impulse=impulse).sum(0)
    power = np.cumsum(np.abs(spectrum) ** 2 / psd * np.gradient(frequency))
    top = frequency[np.searchsorted(power, 0.9 * power[-1])]
    return float(1 / (2 * np.pi * top))


def close_up(result: SearchResult, event: int) -> pd.DataFrame:
    """Data, fit and residual around an event [m/s²], smoothed alike and less the local trend.

    The fit holds the neighbouring events too. Data and residual are NaN in gaps.
    """
    series, width = result.series, smoothing_time(result, event)
    tau, beta, _ = result.components.loc[result.components["event"] == event, PARAMETERS].T.values
    length = np.max(tau + 8 * beta) - tau.min() + 16 * width
    shown = np.clip(tau.min() + length * np.array([-0.5, 1]), 0, series.duration)
    first = max(int((shown[0] - _REACH * width) * series.fs), 0)
    residual = result.residual.read(first, math.ceil((shown[1] + _REACH * width) * series.fs))
    time = (first + np.arange(len(residual))) / series.fs
    fit = np.zeros(len(time))
    add_glitches(fit, result.components[PARAMETERS].to_numpy(), fs=series.fs, origin=time[0])

    live = np.isfinite(residual)
    for start, stop in result.gaps[["start_s", "stop_s"]].to_numpy():
        live[np.searchsorted(time, start) : np.searchsorted(time, stop)] = False
    # Noise at high frequencies would leak through a sharp edge, so the weights fade out before one.
    taper = min(width / 4, _TAPER) * series.fs
    inner = minimum_filter1d(live, 2 * math.ceil(_REACH * taper) + 1, mode="constant")
    weight = np.clip(_smooth(inner.astype(float), taper), 0, 1) * live
    residual = np.where(live, residual, 0)
    if inner.any():
        # Weights that also fade over the whole stretch keep that noise out of the trend.
        fading = np.sqrt(weight * windows.hann(len(time)))
        residual -= np.polynomial.Polynomial.fit(time, residual, 1, w=fading)(time)
    cover = _smooth(weight, width * series.fs)
    residual = _smooth(weight * residual, width * series.fs) / np.where(cover > 0.3, cover, np.nan)
    fit = _smooth(fit, width * series.fs)

    table = pd.DataFrame(
        {"time_s": time, "data_m_s2": fit + residual, "fit_m_s2": fit, "residual_m_s2": residual}
    )
    table = table[table["time_s"].between(*shown)]
    step = max(len(table) / _POINTS, 1) if width > length / 200 else width * series.fs / 2
    return table.iloc[:: max(int(step), 1)].reset_index(drop=True)


def portrait(result: SearchResult, event: int, samples: pd.DataFrame | None = None) -> style.Plot:
    """An event's `close_up`, beside the posterior `samples` of its loudest component, if any."""
    curves = close_up(result, event)
    found = result.events.set_index("event").loc[event]
    figure = style.canvas(height=2.9)
    if samples is None:
        axes = figure.subplot_mosaic("F;R", height_ratios=[2, 1])
    else:
        axes = figure.subplot_mosaic("FI;FI;FI;FT;RT;RT", width_ratios=[2.2, 1])
    lag = curves["time_s"] - found["tau_s"]
    scale, unit = style.length_unit(np.abs(curves["fit_m_s2"]).max(), "s$^{-2}$")
    axes["F"].plot(lag, curves["data_m_s2"] / scale, color=style.DATA, lw=2.6, label="Data")
    axes["F"].plot(lag, curves["fit_m_s2"] / scale, color=style.FIT, label="Fit")
    axes["F"].set(ylabel=rf"$\Delta g$ [{unit}]", xlim=(lag.iloc[0], lag.iloc[-1]))
    axes["F"].tick_params(labelbottom=False)
    axes["F"].legend(loc="upper right" if found["impulse_m_s"] > 0 else "lower right")
    axes["R"].sharex(axes["F"])
    axes["R"].plot(lag, curves["residual_m_s2"] / scale, color=style.RESIDUAL, lw=1)
    axes["R"].set(xlabel="Time after the onset [s]", ylabel="Residual")
    figure.align_ylabels()
    if samples is None:
        return style.Plot(figure, curves)
    drawn = samples[PARAMETERS].iloc[:: math.ceil(len(samples) / 1500)]
    _posterior(axes["I"], axes["T"], drawn, found)
    return style.Plot(figure, {"curves": curves, "posterior": drawn})


def _posterior(upper: Axes, lower: Axes, samples: pd.DataFrame, found: pd.Series) -> None:
    scale, unit = style.length_unit(abs(found["impulse_m_s"]), "s$^{-1}$")
    dots: dict[str, Any] = {
        "s": 2,
        "lw": 0,
        "alpha": 0.35,
        "color": style.VIOLET,
        "rasterized": True,
    }
    for ax, column, origin, size, label in (
        (upper, "impulse_m_s", 0, scale, rf"$\Delta v$ [{unit}]"),
        (lower, "tau_s", found["tau_s"], 1, r"Shift of $\tau$ [s]"),
    ):
        ax.scatter(samples["beta_s"], (samples[column] - origin) / size, **dots)
        ax.plot(found["beta_s"], (found[column] - origin) / size, "+", color=style.INK, ms=8)
        ax.set_ylabel(label)
        ax.ticklabel_format(useOffset=False)
        ax.xaxis.set_major_locator(MaxNLocator(3))
    upper.tick_params(labelbottom=False)
    lower.set_xlabel(r"$\beta$ [s]")


def _smooth(values: FloatArray, width: float) -> FloatArray:
    """Convolution with a Gaussian whose standard deviation is `width` samples."""
    kernel = windows.gaussian(2 * math.ceil(_REACH * width) + 1, width)
    return fftconvolve(values, kernel / kernel.sum(), mode="same")
