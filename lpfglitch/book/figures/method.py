"""The method of Sec. III: shapelets, the noise estimate, a pursuit, and the threshold."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from lpfglitch.detection import scan, threshold
from lpfglitch.detection.inspection import median_spectrum
from lpfglitch.detection.noise import STEP, log_binned
from lpfglitch.detection.pursuit import Pursuit
from lpfglitch.detection.whitening import Residual
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.snr import PsdFunction
from lpfglitch.plots import style

_BETAS_SHOWN = (0.1, 60.0, 5000.0)  # s


def shapelets(orders: Sequence[int] = (1, 2, 3)) -> style.Plot:
    """The first shapelets, and the moduli of their Fourier transforms."""
    figure, (left, right) = style.subplots(1, 2, height=2.9)
    time = pd.DataFrame({"x": np.linspace(-2, 32, 341)})
    spectrum = pd.DataFrame({"frequency": np.geomspace(1e-3, 10, 201)})
    for n in orders:
        name, width = f"order_{n}", 1.9 if n == 1 else 1.1
        time[name] = shapelet.basis(time["x"], order=n)
        spectrum[name] = np.abs(shapelet.basis_spectrum(spectrum["frequency"], order=n))
        left.plot(time["x"], time[name], lw=width, label=f"$n = {n}$")
        right.loglog(spectrum["frequency"], spectrum[name], lw=width)
    left.set(title="(a) In time", xlabel=r"$x = (t - \tau)/\beta$", ylabel=r"$\psi_n$")
    right.set(title="(b) In frequency", xlabel=r"$\beta f$", ylabel=r"$|\tilde\psi_n|$")
    left.legend()
    left.margins(x=0)
    right.margins(x=0)
    return style.Plot(figure, {"time": time, "frequency": spectrum})


def noise(residual: Residual, model: PsdFunction | None = None) -> style.Plot:
    """A segment's median periodogram with its spline, and where three templates get their SNR."""
    segment, bank = residual.segment, residual.bank
    frequency, power = median_spectrum(residual)
    # The spline is fitted to the logarithm, so that is what the picture averages.
    frequency, level = log_binned(frequency, np.log(power[0]), 300)
    points = pd.DataFrame({"frequency_hz": frequency, "asd_median": np.exp(level / 2)})
    inside = (bank.noise.frequency >= frequency[0] / 4) & (bank.noise.frequency <= segment.top)
    grid = bank.noise.frequency[inside]
    curves = pd.DataFrame({"frequency_hz": grid, "asd_spline": np.sqrt(bank.noise.psd[0, inside])})

    figure, (upper, lower) = style.subplots(2, height=4.9, sharex=True, height_ratios=[1.9, 1])
    upper.loglog(frequency, points["asd_median"], ".", c=style.DATA, ms=3.5, label="Median of 8")
    upper.plot(grid, curves["asd_spline"], color=style.FIT, label="Spline")
    if model is not None:
        curves["asd_model"] = np.sqrt(model(grid))
        upper.plot(grid, curves["asd_model"], "--", color=style.INK, lw=0.8, label="Truth")
    rows = np.unique(np.abs(np.log(bank.betas / np.c_[list(_BETAS_SHOWN)])).argmin(axis=1))
    for row, color in zip(rows, (style.VIOLET, style.RESIDUAL, style.AMBER), strict=False):
        beta, share = bank.betas[row], bank.shares[row, inside] / STEP
        curves[f"share_beta_{beta:.3g}_s"] = share
        label = rf"$\beta$ = {float(f'{beta:.2g}'):,g} s"
        lower.plot(grid, share, color=color, label=label)
        lower.fill_between(grid, share, color=color, alpha=0.15, lw=0)
    upper.set(title="(a) The noise", ylabel=style.ASD_LABEL)
    lower.set(
        title="(b) Where a glitch has its SNR", xlabel=style.FREQUENCY_LABEL, xlim=grid[[0, -1]]
    )
    lower.set(ylabel=r"Share of $\rho^2$ per $\ln f$", ylim=(0, 1.4 * lower.get_ylim()[1]))
    upper.legend(loc="best")
    lower.legend(loc="upper center", ncols=3)
    figure.align_ylabels()
    return style.Plot(figure, {"periodogram": points, "curves": curves})


def subtraction(
    before: ComplexArray,
    after: ComplexArray,
    rho_before: FloatArray,
    rho_after: FloatArray,
    *,
    onset: float,
    dt: float,
) -> style.Plot:
    """Whitened spectra as series in time, and their scans, round a glitch's `onset` [s]."""
    lag = np.arange(rho_before.shape[1]) * dt - onset
    near = np.abs(lag - 100) < 600
    table = pd.DataFrame({"time_after_onset_s": lag[near]})
    figure, (upper, lower) = style.subplots(2, height=4, sharex=True)
    for name, white, rho, color in (
        ("before", before, rho_before, style.FIT),
        ("after", after, rho_after, style.RESIDUAL),
    ):
        table[f"whitened_{name}"] = np.fft.irfft(white, norm="ortho")[near] / np.sqrt(2)
        table[f"snr_{name}"] = rho[:, near].max(axis=0)
        upper.plot(lag[near], table[f"whitened_{name}"], color=color, lw=0.6)
        lower.plot(
            lag[near], table[f"snr_{name}"], color=color, label=f"{name.title()} subtraction"
        )
    upper.set(title="(a) Whitened data", ylabel="Standard deviations", xlim=lag[near][[0, -1]])
    lower.set(title="(b) The scan", ylabel=r"Highest $|\rho|$", xlabel="Time after the onset [s]")
    lower.legend()
    figure.align_ylabels()
    return style.Plot(figure, table)


def side_by_side(fits: Mapping[str, pd.DataFrame | ArrayLike]) -> pd.DataFrame:
    """Tables or rows of (τ, β, Δv) by name, as one table in the order of their onsets."""
    rows = [
        (name, *row)
        for name, fit in fits.items()
        for row in np.asarray(fit[shapelet.PARAMETERS] if isinstance(fit, pd.DataFrame) else fit)
    ]
    table = pd.DataFrame(rows, columns=["From", "τ [s]", "β [s]", "Δv [m/s]"])
    place = table.groupby("From")["τ [s]"].rank()
    return table.iloc[np.argsort(place.to_numpy(), kind="stable")]


def snapshot(pursuit: Pursuit, time: FloatArray) -> tuple[pd.DataFrame, FloatArray]:
    """The |SNR| left, by β [s] in rows and onset [s] in columns, and the glitches taken so far."""
    origin = pursuit.residual.segment.origin
    rows = {
        beta: np.interp(time, origin + step * np.arange(len(snr)), np.abs(snr))
        for beta, step, snr in scan.direct_outputs(pursuit.residual)
    }
    found = pursuit.glitches
    return pd.DataFrame(rows, index=time).T, np.c_[found.tau, found.beta, found.amplitude]


def steps(
    snapshots: Sequence[tuple[pd.DataFrame, FloatArray]], injected: pd.DataFrame, level: float
) -> style.Plot:
    """For each `snapshot`, the model so far and the SNR left, with a contour at `level`."""
    count = len(snapshots)
    figure, axes = style.subplots(
        count, 2, height=1.42 * count + 0.7, sharex=True, sharey="col", squeeze=False
    )
    time = snapshots[0][0].columns.to_numpy(dtype=float)
    loudest = snapshots[0][0].to_numpy().max()
    truth = _summed(time, injected[shapelet.PARAMETERS].to_numpy())
    scale, unit = style.length_unit(np.abs(truth).max(), "s$^{-2}$")
    curves = pd.DataFrame({"time_s": time, "injected_m_s2": truth})
    maps, crosses = [], []
    for number, ((left, right), (snr, glitches)) in enumerate(zip(axes, snapshots, strict=True)):
        model = curves[f"model_{number}_m_s2"] = _summed(time, glitches)
        left.plot(time, truth / scale, color=style.DATA, lw=3, label="Injected")
        left.plot(time, model / scale, color=style.FIT, label="Model")
        left.set_title(f"After step {number}" if number else "At the start")
        left.set_ylabel(f"$g$ [{unit}]")
        values, betas = snr.to_numpy(), snr.index.to_numpy()
        row, column = np.unravel_index(values.argmax(), values.shape)
        mesh = right.pcolormesh(
            time, betas, values, norm=LogNorm(1, loudest, clip=True), cmap="magma", rasterized=True
        )
        if values.max() > level:
            right.contour(time, betas, values, [level], colors="white", linewidths=0.6)
            right.plot(time[column], betas[row], "+", color=style.RESIDUAL, ms=9, mew=1.6)
            crosses.append((number, time[column], betas[row], values.max(), level))
        right.set(yscale="log", ylabel=r"$\beta$ [s]", title=f"Highest SNR {values.max():.1f}")
        drawn = snr.iloc[::2, ::4].rename_axis(index="beta_s", columns="tau_s")
        maps.append(drawn.stack().rename("snr").reset_index().assign(step=number))
    axes[0, 0].legend(loc="upper right")
    axes[-1, 0].set(xlabel="Time [s]", xlim=time[[0, -1]])
    axes[-1, 0].xaxis.set_major_locator(MaxNLocator(3))
    axes[-1, 1].set_xlabel(r"Onset $\tau$ [s]")
    bar = figure.colorbar(
        mesh, ax=axes[:, 1], ticks=[1, 3, 10, 30], format="%g", aspect=45, pad=0.02
    )
    bar.set_label(r"$|\rho|$")
    peaks = pd.DataFrame(crosses, columns=["step", "tau_s", "beta_s", "snr", "contour_snr"])
    return style.Plot(figure, {"models": curves, "SNR": pd.concat(maps), "crosses": peaks})


def false_alarms(trials: threshold.Trials, false_alarm: float) -> style.Plot:
    """The chance of a false alarm against the threshold, by our formula and by the paper's."""
    ours = trials.threshold(false_alarm)
    snr = np.linspace(3, max(8, ours + 1), 251)
    table = pd.DataFrame(
        {
            "snr": snr,
            "ours": trials.false_alarm(snr),
            "paper_root_2f": threshold.paper_false_alarm(snr**2 / 2),
            "paper_root_f": threshold.paper_false_alarm(snr**2),
        }
    )
    figure, ax = style.subplots(height=3.4)
    ax.axhline(false_alarm, color=style.ORDINARY, lw=0.7)
    f_zero = threshold.paper_f_threshold(false_alarm)
    dots = []
    for name, label, level, color in (
        ("ours", "Ours", ours, style.FIT),
        ("paper_root_f", r"Paper, with $\rho = \sqrt{F}$", f_zero**0.5, style.AMBER),
        ("paper_root_2f", r"Paper, with $\rho = \sqrt{2F}$", (2 * f_zero) ** 0.5, style.VIOLET),
    ):
        ax.semilogy(snr, table[name], label=label, color=color, lw=1.8 if name == "ours" else 1.2)
        ax.plot(level, false_alarm, "o", ms=5, color=color)
        dots.append((name, level, false_alarm))
        ax.annotate(f"{level:.2f}", (level, false_alarm), (4, 4), textcoords="offset points")
    ax.set(xlabel=r"Threshold in SNR $\rho$", ylabel="False-alarm probability in 2.5 days")
    ax.set(xlim=snr[[0, -1]], ylim=(min(false_alarm, 1e-4) / 1e3, 3))
    ax.legend(loc="lower left")
    marks = pd.DataFrame(dots, columns=["curve", "snr", "false_alarm"])
    return style.Plot(figure, {"curves": table, "dots": marks})


def _summed(time: FloatArray, glitches: FloatArray) -> FloatArray:
    tau, beta, impulse = np.reshape(glitches, (-1, 3)).T[..., None]
    return shapelet.acceleration(time, tau=tau, beta=beta, impulse=impulse).sum(axis=0)
