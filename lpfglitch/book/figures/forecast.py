"""The figures of the chapter on LISA that go beyond the paper: a year's glitches, and a day's."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from lpfglitch.book import amplitudes
from lpfglitch.book.figures.lisa import CALIBRATION
from lpfglitch.book.studies import recovery
from lpfglitch.book.studies.forecast import Scenario, yearly_counts
from lpfglitch.catalog.published import calibration_factor
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.lisa.noise import mass_noise
from lpfglitch.lisa.snr import total_snr
from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import style
from lpfglitch.simulation import run66_psd

if TYPE_CHECKING:
    from lpfglitch.lisa.chain import Tdi


def reach(events: pd.DataFrame) -> style.Plot:
    """The impulse that gives SNR 10 in LISA and in Pathfinder, over the published events."""
    beta = np.geomspace(0.07, 7e4, 121)
    table = pd.DataFrame({"beta_s": beta})
    figure, ax = style.subplots()
    for name, color in style.POPULATION.items():
        own = events[events.population == name]
        label = f"{name.capitalize()} runs"
        ax.loglog(own.beta_s, own.impulse_m_s.abs(), ".", color=color, alpha=0.6, label=label)
    for column, snr, label, look in [
        ("test_mass_m_s", total_snr(beta, 1), "LISA, test mass", {"color": style.FIT}),
        (
            "science_m_s",
            total_snr(beta, 1, injection="science"),
            "LISA, science interferometer",
            {"color": style.AMBER, "ls": "--"},
        ),
        (
            "pathfinder_m_s",
            amplitudes.pathfinder_snr(beta, 1),
            "Pathfinder, run 66",
            {"color": style.RESIDUAL, "ls": "-."},
        ),
    ]:
        table[column] = 10 / snr
        ax.loglog(beta, table[column], label=label, **look)
    ax.set(
        xlabel=style.BETA_LABEL,
        ylabel=r"$|\Delta v|$ [m/s]",
        xlim=beta[[0, -1]],
        ylim=(1e-15, 1e-7),
    )
    ax.legend(loc="upper left")
    points = events[["population", "event", "beta_s", "impulse_m_s"]]
    points = points.assign(drawn_at_m_s=points.impulse_m_s.abs())
    return style.Plot(figure, {"curves": table, "events": points})


def amplitude_check(events: pd.DataFrame) -> style.Plot:
    """Predicted over published SNR in each calibration, from `amplitudes.with_ratio` of events."""
    figure, axes = style.subplots(1, 3, height=3.4, sharex=True, sharey=True)
    table = events[["population", "event", "beta_s"]].assign(run_66=amplitudes.in_run_66(events))
    limits, beta = (1e-3, 1e3), table.beta_s
    for ax, name in zip(axes, CALIBRATION, strict=True):
        table[name] = events.ratio * calibration_factor(beta, name)
        ratio = table[f"{name}_drawn_at"] = table[name].clip(limits[0] * 1.2, limits[1] / 1.2)
        ax.axhspan(limits[0], amplitudes.TOO_FAINT, color=style.AMBER, alpha=0.16, lw=0)
        ax.axhline(1, color=style.INK, ls=":", lw=0.8)
        for population, color in style.POPULATION.items():
            own, label = table.population == population, f"{population.capitalize()} runs"
            ax.loglog(beta[own], ratio[own], ".", color=color, alpha=0.6, mew=0, label=label)
        own = table.run_66
        ax.plot(beta[own], ratio[own], "o", color=style.FIT, mec="white", mew=0.5, label="Run 66")
        ax.set(title=name, xlabel=style.BETA_LABEL, ylim=limits, xticks=(1, 1e2, 1e4))
    axes[0].set_ylabel("Predicted SNR / published SNR")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return style.Plot(figure, table.assign(too_faint_below=amplitudes.TOO_FAINT))


def missed_noise(
    frequency: FloatArray, psds: Mapping[tuple[str, str], FloatArray], calibration: str
) -> style.Plot:
    """`missed.acceleration_psd` by calibration and family, with the interval of one calibration."""
    figure, axes = style.subplots(1, 2, height=3.4, sharex=True, sharey=True)
    allowed = np.sqrt(mass_noise(frequency))
    measured = np.sqrt(run66_psd(frequency) / 2)
    table = {"frequency_hz": frequency, "scird": allowed, "run_66": measured}
    panels = {"long": r"(a) $\beta \geq 1$ s", "short": r"(b) $\beta < 1$ s"}
    for ax, (family, title) in zip(axes, panels.items(), strict=True):
        for name, color in CALIBRATION.items():
            best, lo, hi = np.sqrt(psds[name, family])
            ax.loglog(frequency, best, color=color, label=name)
            table[f"{family}_{name}"] = best
            if name == calibration:
                ax.fill_between(frequency, lo, hi, color=color, alpha=0.15, lw=0)
                table |= {f"{family}_{name}_lo": lo, f"{family}_{name}_hi": hi}
        ax.loglog(frequency, allowed, color=style.INK, label="LISA's allowance")
        ax.loglog(frequency, measured, "--", color=style.INK, lw=0.9, label="All of run 66's noise")
        ax.set(title=title, xlabel=style.FREQUENCY_LABEL, xlim=frequency[[0, -1]])
    axes[0].set(ylabel=style.ASD_LABEL, ylim=(3e-17, 1e-13))
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    names = {key: f"{key}_m_s2_rthz" for key in list(table)[1:]}
    return style.Plot(figure, pd.DataFrame(table).rename(columns=names))


def yearly(
    cases: Mapping[str, Scenario], *, seed: int, others: Collection[Mapping[str, Scenario]] = ()
) -> style.Plot:
    """Glitches a year above each SNR, and the spread over `others`, one for each calibration."""
    levels = np.geomspace(3, 3000, 181)
    figure, ax = style.subplots()
    tables = {}
    for name, case, label in [
        ("ordinary", "Reference", "Ordinary runs (the reference)"),
        ("cold", "Cold runs", "Cold runs"),
    ]:
        counts = tables[name] = yearly_counts(cases[case], levels, seed=seed)
        color = style.POPULATION[name]
        seen = counts.events > 0
        ax.fill_between(levels, counts.lo, counts.hi, where=seen, color=color, alpha=0.2, lw=0)
        ax.loglog(levels, counts.per_year.where(seen), color=color, label=label)
        ax.plot(levels, counts.hi.mask(seen), "--", color=color)
        if others:
            spread = np.array([each[case].per_year(levels) for each in others])
            counts["least_calibration"], counts["most_calibration"] = spread.min(0), spread.max(0)
            for edge in (counts.least_calibration, counts.most_calibration):
                ax.plot(levels, edge.where(edge > 0), color=color, lw=0.5)
    for per_year, words in [(365.25, "one a day"), (12, "one a month")]:
        ax.axhline(per_year, color=style.INK, ls=":", lw=0.8)
        ax.text(3.3, per_year * 1.1, words, fontsize=9.5)
    ax.set(xlabel="SNR in LISA", ylabel="Glitches a year above this SNR")
    ax.set(xlim=levels[[0, -1]], ylim=(1, 1e5))
    ax.legend(loc="upper right")
    return style.Plot(figure, tables)


def simulated_day(tdi: "Tdi", found: pd.DataFrame) -> style.Plot:
    """Whitened A and E, with the glitches that `recovery.recover` measured."""
    # Sampling a little above the band's Nyquist rate loses nothing.
    step = round(0.4 / (recovery.BAND[1] * tdi.dt))
    sigma = np.sqrt(2 * tdi.dt * np.diff(recovery.BAND))
    time, white = tdi.time[::step], recovery.whitened(tdi)[:, ::step] / sigma

    figure, axes = style.subplots(2, 1, height=3.6, sharex=True, sharey=True)
    for ax, name, channel in zip(axes, "AE", white, strict=True):
        ax.plot(time / 3600, channel, color=style.INK, lw=0.45)
        ax.set(ylabel=rf"Whitened ${name}$ [$\sigma$]", xlim=(0, tdi.time[-1] / 3600))
        top = ax.get_xaxis_transform()
        ax.plot(found.tau_s / 3600, [0.96] * len(found), "v", color=style.FIT, transform=top)
    axes[0].margins(y=0.12)
    axes[-1].set_xlabel("Time [h]")
    series = pd.DataFrame({"time_s": time, "A_sigma": white[0], "E_sigma": white[1]})
    return style.Plot(figure, {"series": series, "glitches": found})


def day_spectra(tdi: "Tdi", cleaned: "Tdi") -> style.Plot:
    """The spectrum of simulated data with and without its glitches, against the SciRD model."""
    (f, before), (_, after) = recovery.spectra(tdi), recovery.spectra(cleaned)

    figure, axes = style.subplots(1, 3, height=3.0, sharex=True, sharey=True)
    table = {"frequency_hz": f}
    for key, curves, label, color, width in [
        ("glitches", before, "With glitches", style.VIOLET, 1.0),
        ("cleaned", after, "Glitches subtracted", style.AMBER, 1.8),
        ("model", PAPER_LISA.psd(f), "SciRD model", style.INK, 0.7),
    ]:
        for ax, name, curve in zip(axes, "AET", np.sqrt(curves), strict=True):
            ax.loglog(f, curve, color=color, lw=width, label=label)
            ax.set(title=f"${name}$", xlabel="Frequency [Hz]", xlim=f[[0, -1]], ylim=(1e-24, 3e-19))
            table[f"{name}_{key}_per_rthz"] = curve
    axes[0].set_ylabel(r"ASD [Hz$^{-1/2}$]")
    figure.legend(handles=axes[0].lines, loc="outside lower center", ncols=3)
    return style.Plot(figure, pd.DataFrame(table))
