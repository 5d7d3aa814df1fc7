"""The figures of the chapter on finding glitches in LISA."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.signal import welch
from scipy.signal.windows import tukey

from lpfglitch.book.injections import shares
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.lisa.response import TO_AET
from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import style
from lpfglitch.series import Series

_BAND = (2e-4, 0.025)
_ARM_COLORS = {"12": style.FIT, "23": style.AMBER, "31": style.VIOLET}


def _whitened(channels: FloatArray, fs: float, lisa: Lisa) -> FloatArray:
    """X, Y and Z, each divided by its own noise within `_BAND`, in standard deviations."""
    size = channels.shape[1]
    f = np.fft.rfftfreq(size, 1 / fs)
    inside = (f > _BAND[0]) & (f < _BAND[1])
    gain = inside * np.sqrt(2 / (fs * lisa.psd(f) * inside.mean()))
    return np.fft.irfft(np.fft.rfft(channels * tukey(size, 0.06)) * gain, size)


def day(series: Series, lisa: Lisa, truth: pd.DataFrame) -> style.Plot:
    """The three whitened channels, with each glitch marked in the two that see it."""
    hours = np.arange(len(series))[::4] / series.fs / 3600
    white = _whitened(series.read(), series.fs, lisa)[:, ::4]
    figure, axes = style.subplots(3, 1, height=4.4, sharex=True, sharey=True)
    top = 1.45 * np.abs(white).max()
    for craft, ax, name, values in zip("123", axes, "XYZ", white, strict=True):
        ax.plot(hours, values, color=style.INK, lw=0.5)
        for tau, source, arm in zip(truth.tau_s, truth.source, truth.arm, strict=True):
            if craft in arm:
                mark = {"color": _ARM_COLORS[arm], "ha": "center", "va": "top", "fontsize": 9}
                ax.text(tau / 3600, 0.92 * top, source, **mark)
        ax.set(ylabel=f"${name}$ [σ]", ylim=(-top, top), xlim=(0, hours[-1]))
    axes[-1].set_xlabel("Time [hours]")
    table = pd.DataFrame({"time_h": hours, **dict(zip("XYZ", white, strict=True))})
    marks = pd.DataFrame({"time_h": truth.tau_s / 3600, "source": truth.source})
    return style.Plot(figure, {"channels": table, "glitches": marks})


def six_filters(delay: FloatArray, snr: Mapping[str, FloatArray], lisa: Lisa) -> style.Plot:
    """Each test mass's SNR against the trial onset, and a close-up of the highest peak."""
    shown = np.abs(delay) < 300
    table = pd.DataFrame({"delay_s": delay[shown], **{x: np.abs(snr[x][shown]) for x in snr}})
    figure, (wide, close) = style.subplots(1, 2, height=3, width_ratios=[2, 1])
    for ax in (wide, close):
        for name in snr:
            arm = lisa.sources[name].arm
            line = {"color": _ARM_COLORS[arm], "ls": "-" if name.endswith(arm) else "--"}
            ax.plot(table.delay_s, table[name], label=name, **line)
        ax.set_xlabel("Trial onset less the true one [s]")
    peak = table[list(snr)].to_numpy().max()
    wide.set(
        title="(a) All six test masses", ylabel="|SNR|", xlim=(-300, 300), ylim=(0, 1.05 * peak)
    )
    close.set(title="(b) The peak", xlim=(-12, 12), ylim=(0.94 * peak, 1.01 * peak))
    wide.legend(loc="upper left")
    return style.Plot(figure, table)


def identification(study: pd.DataFrame) -> style.Plot:
    """How often arm and mass are right against SNR, and the mass against its probability."""
    found = study[study.found]
    figure, (left, right) = style.subplots(1, 2, height=3.1, sharey=True)
    tables = {}
    by_snr = found.snr.groupby(
        pd.cut(found.snr, [5, 10, 16, 25, 50, 100, 200, 1001]), observed=True
    )
    stated = found.probability.groupby(
        pd.cut(found.probability, [0, 0.6, 0.7, 0.8, 0.9, 0.99, 1]), observed=True
    )
    for ax, name, outcome, x, color in [
        (left, "Arm", found.right_arm, by_snr.transform("median"), style.RESIDUAL),
        (left, "Test mass", found.right_mass, by_snr.transform("median"), style.FIT),
        (right, "Calibration", found.right_mass, stated.transform("mean"), style.FIT),
    ]:
        tables[name] = table = shares(outcome, x)
        errors = [table.share - table.share_lo, table.share_hi - table.share]
        ax.errorbar(table[x.name], table.share, errors, fmt="o", color=color, lw=1, label=name)
    left.set(title="(a) Against SNR", xscale="log", xlabel="True SNR", ylabel="Share that is right")
    left.legend(loc="lower right")
    right.plot([0.5, 1], [0.5, 1], color=style.INK, ls=":", lw=1)
    right.set(title="(b) Against the stated probability", xlabel="source_probability")
    return style.Plot(figure, tables)


def spectra(before: Series, after: Series, lisa: Lisa) -> style.Plot:
    """The spectra of A, E and T, with the glitches and without them, against the model."""
    figure, axes = style.subplots(1, 3, height=3.1, sharey=True)
    curves = {}
    for name, series in {"before": before, "after": after}.items():
        f, psd = welch(TO_AET @ series.read(), series.fs, ("kaiser", 14), 4096, 3072, detrend=False)
        inside = (f > 3e-4) & (f < 0.08)
        curves[name] = np.sqrt(psd[:, inside])
    f = f[inside]
    curves["model"] = np.sqrt(Lisa(lisa.arms, lisa.tdi, "AET").psd(f))
    looks = {
        "before": (style.VIOLET, 0.9),
        "after": (style.RESIDUAL, 0.9),
        "model": (style.INK, 0.7),
    }
    table = {"frequency_hz": f}
    for k, (ax, channel) in enumerate(zip(axes, "AET", strict=True)):
        for name, (color, width) in looks.items():
            ax.loglog(f, curves[name][k], color=color, lw=width, label=name.capitalize())
            table[f"{channel}_{name}_per_root_hz"] = curves[name][k]
        ax.set(title=f"${channel}$", xlabel=style.FREQUENCY_LABEL, xlim=(f[0], f[-1]))
    axes[0].set(ylabel=r"$\sqrt{S}$ [Hz$^{-1/2}$]", ylim=(1e-25, 3e-19))
    axes[0].legend(loc="lower center")
    return style.Plot(figure, pd.DataFrame(table))


def merger(before: Series, after: Series, events: pd.DataFrame) -> style.Plot:
    """Whitened X round a merger, before and after cleaning, with any disturbance shaded."""
    hours = np.arange(len(before)) / before.fs / 3600
    table = pd.DataFrame({"time_h": hours})
    figure, axes = style.subplots(2, 1, height=3.8, sharex=True, sharey=True)
    spans = events[events.quality == "disturbance"]
    marks = pd.DataFrame({"from_h": spans.tau_s, "to_h": spans.tau_s + spans.duration_s}) / 3600
    for ax, name, series in zip(axes, ["Data", "Cleaned"], [before, after], strict=True):
        table[name] = _whitened(series.read(), series.fs, Lisa())[0]
        ax.plot(hours, table[name], color=style.INK, lw=0.5)
        for start, stop in marks.to_numpy():
            ax.axvspan(start, stop, color=style.AMBER, alpha=0.25, lw=0)
        ax.set_yscale("symlog", linthresh=10, linscale=2)
        ax.set(title=name, ylabel="$X$ [σ]", xlim=(0, hours[-1]))
    axes[-1].set_xlabel("Time [hours]")
    return style.Plot(figure, {"channel": table, "disturbances": marks})
