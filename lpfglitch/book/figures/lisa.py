"""The figures of the chapter on LISA: the paper's Figs. 9 to 12."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.constants import speed_of_light
from scipy.integrate import cumulative_trapezoid

from lpfglitch.book.amplitudes import lisa_snrs
from lpfglitch.book.studies.forecast import power_percentiles
from lpfglitch.lisa import response
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.lisa.snr import BAND
from lpfglitch.model import shapelet
from lpfglitch.plots import style

if TYPE_CHECKING:
    from lpfglitch.lisa.chain import Tdi

#: The SNRs that Fig. 12 shows.
SNR_RANGE = (1e-5, 1e6)

#: The colour of each calibration of the amplitudes.
CALIBRATION = {"impulse": style.FIT, "lisaglitch1": style.VIOLET, "snr": style.RESIDUAL}

_PLACES = {"test-mass": "At a test mass", "science": "At a science interferometer"}


def glitch_and_step(*, beta: float, impulse: float) -> style.Plot:
    """Fig. 9: a glitch as an acceleration, and as the Doppler shift that it leaves behind."""
    time = np.linspace(-beta, 10 * beta, 551)
    glitch = {"tau": 0.0, "beta": beta, "impulse": impulse}
    acceleration = shapelet.acceleration(time, **glitch)
    shift = response.fractional_frequency(time, **glitch)
    summed = cumulative_trapezoid(acceleration, time, initial=0) / speed_of_light

    figure, (left, right) = style.subplots(1, 2, height=2.7)
    left.plot(time, acceleration * 1e12, color=style.FIT)
    left.set(title="(a) Acceleration", ylabel=r"$g$ [pm s$^{-2}$]")
    right.axhline(impulse / speed_of_light * 1e18, color=style.INK, ls=":", label=r"$\Delta v/c$")
    right.plot(time, shift * 1e18, color=style.FIT, label="Closed form")
    right.plot(time[::25], summed[::25] * 1e18, "o", color=style.INK, ms=3, label="Summed from (a)")
    right.set(title="(b) Fractional frequency", ylabel=r"$\delta\nu/\nu_0$ [$10^{-18}$]")
    right.legend(loc="lower right")
    for ax in (left, right):
        ax.set(xlabel="Time after the onset [s]", xlim=(time[0], time[-1]))
    data = {"acceleration_m_s2": acceleration, "fractional_frequency": shift, "summed": summed}
    data["final_step"] = np.full(time.size, impulse / speed_of_light)
    return style.Plot(figure, pd.DataFrame({"time_after_onset_s": time, **data}))


def tdi_response(
    runs: Mapping[str, "Tdi"], *, tau: float, beta: float, impulse: float
) -> style.Plot:
    """Fig. 10: the simulators' output for each injection, with the closed form over it."""
    figure, axes = style.subplots(3, 2, height=5.2, sharex=True)
    tables = {}
    for column, (injection, tdi) in zip(axes.T, runs.items(), strict=True):
        time = tdi.time - tau
        closed = response.tdi_series(
            time.size, dt=tdi.dt, tau=-time[0], beta=beta, impulse=impulse, injection=injection
        )
        shown = (time >= -beta) & (time <= 8 * beta)
        table = {"time_after_onset_s": time[shown]}
        for ax, name, theirs, ours in zip(column, "AET", tdi.channels, closed, strict=True):
            power = int(np.floor(np.log10(np.abs(theirs).max())))
            ax.plot(time, theirs / 10.0**power, color=style.AMBER, lw=2.6, label="Simulators")
            ax.plot(time, ours / 10.0**power, color=style.INK, lw=0.8, label="Closed form")
            ax.set(ylabel=f"${name}$ [$10^{{{power}}}$]", xlim=(-beta, 8 * beta))
            table |= {f"{name}_simulators": theirs[shown], f"{name}_closed_form": ours[shown]}
        column[0].set_title(_PLACES[injection])
        column[-1].set_xlabel("Time after the onset [s]")
        tables[injection] = pd.DataFrame(table)
    axes[0, 0].legend()
    figure.align_ylabels()
    return style.Plot(figure, tables)


def spectra(events: pd.DataFrame) -> style.Plot:
    """Fig. 11: the events' power 2|s̃|²/T in each channel, against the noise."""
    frequency = np.geomspace(*BAND, 3000)
    low, median, high = power_percentiles(events, frequency)
    noise = PAPER_LISA.psd(frequency)

    figure, axes = style.subplots(3, 1, height=6.0, sharex=True)
    table = {"frequency_hz": frequency}
    for i, (ax, name) in enumerate(zip(axes, response.CHANNELS, strict=True)):
        ax.loglog(frequency, noise[i], color=style.FIT, lw=0.9, label="Noise")
        ax.loglog(frequency, median[i], color=style.VIOLET, lw=0.9, label="Median glitch")
        band = {"color": style.VIOLET, "alpha": 0.22, "lw": 0, "label": "Central 68% of glitches"}
        ax.fill_between(frequency, low[i], high[i], **band)
        floor = 1e-68 if name == "T" else 1e-56
        ax.set(ylabel=f"PSD of ${name}$ [Hz$^{{-1}}$]", xlim=BAND, ylim=(floor, 1e-35))
        curves = {"noise": noise, "p16": low, "median": median, "p84": high}
        table |= {f"{name}_{key}_per_hz": curve[i] for key, curve in curves.items()}
    axes[0].legend(loc="upper left", ncols=3)
    axes[-1].set_xlabel("Frequency [Hz]")
    return style.Plot(figure, pd.DataFrame(table))


def snr_histograms(projected: pd.DataFrame) -> style.Plot:
    """Fig. 12: each population's SNRs in A, E and T, and the published catalog's total SNRs."""
    edges = np.geomspace(*SNR_RANGE, 45)
    figure, axes = style.subplots(2, 2, height=5.0)
    *channels, total = axes.flat
    table = {"snr_from": edges[:-1], "snr_to": edges[1:]}
    for ax, letter, channel in zip(channels, "abc", "AET", strict=True):
        column = f"snr_{channel.lower()}"
        for name, color in style.POPULATION.items():
            counts, _ = np.histogram(projected[column][projected.population == name], edges)
            ax.stairs(counts, edges, color=color, fill=True, alpha=0.3)
            ax.stairs(counts, edges, color=color, lw=1.1, label=name.capitalize())
            table[f"{column}_{name}"] = counts
        ax.set(title=f"({letter})", xscale="log", yscale="log", xlim=SNR_RANGE, ylim=(0.7, 150))
        ax.set(xlabel=f"SNR in ${channel}$", ylabel="Events")
    channels[2].legend(loc="upper right")

    levels = np.logspace(-1, 3, 161)
    shares = pd.DataFrame({"total_snr": levels})
    for name, snr in lisa_snrs().items():
        share = shares[f"share_{name}"] = np.greater.outer(snr.to_numpy(), levels).mean(axis=0)
        total.semilogx(levels, share, color=CALIBRATION[str(name)], label=name)
    paper = pd.DataFrame({"total_snr": [10], "share": [0.5]})
    total.plot(
        paper.total_snr, paper.share, "o", mfc="none", color=style.INK, ms=7, label="The paper"
    )
    total.set(title="(d)", xlabel="Total SNR", ylabel="Share of events above it")
    total.set(xlim=(0.1, 1000), ylim=(0, 1))
    total.legend(loc="upper right")
    return style.Plot(figure, {"channels": pd.DataFrame(table), "shares": shares, "paper": paper})
