"""The generator beside the catalog that it was fitted to."""

from collections.abc import Mapping

import h5py
import numpy as np
import pandas as pd
from scipy import stats

from lpfglitch.book.figures import population as shared
from lpfglitch.io.files import PathLike
from lpfglitch.io.glitchfile import TEST_MASSES
from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import style
from lpfglitch.series import DAY

_MODELS = {"poisson": style.FIT, "clustered": style.RESIDUAL}


def flow(events: pd.DataFrame, drawn: Mapping[str, pd.DataFrame]) -> style.Plot:
    """Each population's events, with the contours and histograms of the generator's draws."""
    figure, axes = style.subplots(3, 2, height=7.2, height_ratios=(1.9, 1, 1))
    bins = shared.log_bins(events.impulse_m_s.abs())
    dots: list[pd.DataFrame] = []
    outlines: list[pd.DataFrame] = []
    damping: list[pd.DataFrame] = []
    impulses: list[pd.DataFrame] = []
    for (plane, upper, lower), (name, draws) in zip(axes.T, drawn.items(), strict=True):
        seen = events[events.population == name]
        beta, size = seen.beta_s.to_numpy(), seen.impulse_m_s.abs().to_numpy()
        new_beta, new_size = draws.beta_s.to_numpy(), draws.impulse_m_s.abs().to_numpy()
        dots.append(seen.assign(**shared.scatter(plane, beta, size, bins, shared.colour_of(name))))
        outline = shared.contours(plane, new_beta, new_size, bins, style.FIT, smoothing=0.08)
        outlines.append(outline.assign(population=name))
        plane.set(xscale="log", yscale="log", ylim=bins[[0, -1]], title=f"{name.capitalize()} runs")
        plane.set(xlabel=style.BETA_LABEL, ylabel=shared.IMPULSE_LABEL)
        for ax, tables, old, new, edges, unit, label in [
            (upper, damping, beta, new_beta, shared.BETA_BINS, "s", style.BETA_LABEL),
            (lower, impulses, size, new_size, bins, "m_s", shared.IMPULSE_LABEL),
        ]:
            expected = shared.bin_counts(new, edges) * len(old) / len(new)
            tables.append(shared.bars(ax, old, edges, name, unit).assign(generator=expected))
            ax.stairs(expected, edges, color=style.FIT, linewidth=1.3, label="Generator")
            ax.set(xscale="log", xlabel=label, ylabel="Events")
        upper.legend(loc="upper right", bbox_to_anchor=(0.96, 1))
        shared.shade_limits(plane)
        shared.shade_limits(upper)
    parts = {"events": dots, "contours": outlines, "damping": damping, "impulses": impulses}
    data = {key: pd.concat(tables, ignore_index=True) for key, tables in parts.items()}
    return style.Plot(figure, data)


def signs(events: pd.DataFrame, drawn: Mapping[str, pd.DataFrame]) -> style.Plot:
    """The share of positive impulses against damping time, as seen and as drawn."""
    figure, ax = style.subplots(height=2.7)
    wide = shared.BETA_BINS[[0, 1, 4, 7, 10, 13, 16, -1]]
    points, curves = [], []
    for name, draws in drawn.items():
        seen = _positive(events[events.population == name], wide).assign(population=name)
        curve = _positive(draws, shared.BETA_BINS).query("events >= 200").assign(population=name)
        seen["low"], seen["high"] = stats.beta.interval(
            0.68, seen.share * seen.events + 0.5, (1 - seen.share) * seen.events + 0.5
        )
        colour = shared.colour_of(name)
        ax.vlines(seen.beta_s, seen.low, seen.high, color=colour, linewidth=1)
        ax.plot(seen.beta_s, seen.share, "o", color=colour, label=name.capitalize(), clip_on=False)
        ax.plot(curve.beta_s, curve.share, color=colour)
        points.append(seen)
        curves.append(curve)
    ax.set(xscale="log", ylim=(0, 1), xlabel=style.BETA_LABEL, ylabel="Share of positive impulses")
    ax.legend(loc="upper right")
    return style.Plot(figure, {"catalog": pd.concat(points), "generator": pd.concat(curves)})


def _positive(events: pd.DataFrame, bins: FloatArray) -> pd.DataFrame:
    groups = events.assign(up=events.impulse_m_s > 0).groupby(np.digitize(events.beta_s, bins))
    return groups.agg(beta_s=("beta_s", "median"), events=("up", "size"), share=("up", "mean"))


def prior(
    beta: FloatArray, size: FloatArray, density: FloatArray, draws: pd.DataFrame
) -> style.Plot:
    """The prior's marginals beside the draws. `density` is (sign, β, |Δv|) on log grids."""
    figure, (left, right) = style.subplots(1, 2, height=2.9)
    by_beta = np.trapezoid(density.sum(axis=0), np.log(size))
    by_size = np.asarray(np.trapezoid(density, np.log(beta), axis=1))
    sizes, up, tables = draws.impulse_m_s.abs(), draws.impulse_m_s > 0, {}
    for ax, name, axis, curve, values, bins, colour in [
        (left, "damping", beta, by_beta, draws.beta_s, beta[::3], style.FIT),
        (right, "positive", size, by_size[0], sizes[up], size[::2], style.FIT),
        (right, "negative", size, by_size[1], sizes[~up], size[::2], style.VIOLET),
    ]:
        heights = np.histogram(values, bins)[0] / len(draws) / np.diff(np.log(bins))
        ax.stairs(heights, bins, fill=True, color=colour, alpha=0.2)
        ax.semilogx(axis, curve, color=colour, label=name.capitalize())
        unit = "s" if ax is left else "m_s"
        tables[f"{name} prior"] = pd.DataFrame({f"at_{unit}": axis, "density": curve})
        edges = {f"from_{unit}": bins[:-1], f"to_{unit}": bins[1:]}
        tables[f"{name} draws"] = pd.DataFrame(edges | {"density": heights})
    shared.shade_limits(left)
    left.set(xlabel=style.BETA_LABEL, ylabel=r"Density in $\ln\beta$", xlim=beta[[0, -1]])
    right.set(xlabel=shared.IMPULSE_LABEL, ylabel=r"Density in $\ln|\Delta v|$")
    right.set(xlim=(1e-15, 1e-10))
    right.legend(loc="upper left")
    return style.Plot(figure, tables)


def arrivals(published: FloatArray, drawn: Mapping[str, FloatArray]) -> style.Plot:
    """The published intervals [s] beside each model's, as histograms and as counts for each day."""
    figure, axes = style.subplots(2, height=5.2, height_ratios=(1, 1.1))
    bins = shared.log_bins(published)
    table = shared.bars(axes[0], published, bins, "ordinary", "s", label=False)
    axes[0].patches[0].set_label("Published")
    for name, intervals in drawn.items():
        table[name] = np.histogram(intervals, bins)[0] * len(published) / len(intervals)
        axes[0].stairs(table[name], bins, color=_MODELS[name], lw=1.4, label=name.capitalize())
    axes[0].set(title="(a)", xscale="log", xlabel=shared.INTERVAL_LABEL, ylabel="Events")
    axes[0].legend(loc="upper right")

    days = np.arange(published.sum() // DAY + 1)
    daily = pd.DataFrame({"day": days[:-1]})
    rows = {"published": published, **drawn}
    for name, intervals in rows.items():
        daily[name] = np.histogram(intervals.cumsum() / DAY, days)[0]
    spacing = 10 * np.ceil(daily[list(rows)].max(axis=None) / 10 + 0.5)
    for row, name in enumerate(reversed(rows)):
        floor, colour = row * spacing, _MODELS.get(name, style.ORDINARY)
        axes[1].stairs(daily[name] + floor, days, baseline=floor, fill=True, color=colour)
        axes[1].text(0.8, floor + spacing * 0.7, name.capitalize(), color=colour)
    ticks = np.arange(2 * len(rows)) * spacing / 2
    axes[1].set_yticks(ticks, [f"{tick % spacing:.0f}" for tick in ticks])
    axes[1].set(title="(b)", xlabel="Time [days]", ylabel="Events a day")
    axes[1].set(xlim=(0, days[-1]), ylim=(0, len(rows) * spacing))
    return style.Plot(figure, {"intervals": table, "daily": daily})


def glitch_file(path: PathLike, *, points: int = 1500) -> style.Plot:
    """The velocity of each test mass, as a LISA Glitch file holds it."""
    with h5py.File(path) as file:
        rows = slice(0, file.attrs["size"], max(file.attrs["size"] // points, 1))
        table = pd.DataFrame({f"tm_{mass}_m_s": file[f"tm_{mass}"][rows] for mass in TEST_MASSES})
        table.insert(0, "time_s", table.index * rows.step * file.attrs["dt"])
    figure, ax = style.subplots(height=2.9)
    colours = (style.FIT, style.RESIDUAL, style.VIOLET)
    for index, mass in enumerate(TEST_MASSES):
        line = {"color": colours[index % 3], "linestyle": "-" if index < 3 else "--"}
        ax.plot(table.time_s / DAY, table[f"tm_{mass}_m_s"] * 1e12, label=str(mass), **line)
    ax.set(xlabel="Time [days]", ylabel="Velocity [pm/s]", xlim=(0, table.time_s.max() / DAY))
    ax.legend(title="Test mass", loc="center left", bbox_to_anchor=(1, 0.5))
    return style.Plot(figure, table)
