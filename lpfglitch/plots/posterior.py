"""The corner plot of a posterior."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import corner
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from scipy.interpolate import RegularGridInterpolator
from scipy.ndimage import gaussian_filter

from lpfglitch.model.arrays import FloatArray
from lpfglitch.plots import style
from lpfglitch.refinement.posterior import Posterior

_LEVELS = (0.5, 0.9)
_BINS = 26


def event_figure(posterior: Posterior, run: str, event: int, *, simulated: bool) -> Figure:
    """An event's `corner_plot`, named and if need be stamped."""
    figure = corner_plot(posterior, title=f"{run}, event {event}").figure
    if simulated:
        style.stamp(figure, inside=True)
    return figure


@style.scope()
def corner_plot(
    posterior: Posterior, *, title: str = "", marks: Mapping[str, ArrayLike] | None = None
) -> style.Plot:
    """The posterior of each parameter, and of each pair, with contours round 50% and 90% of it.

    `marks` names up to two sets of values to draw over it, such as the truth, each with a row of
    (τ, β, amplitude) for each component.
    """
    count = len(posterior.labels)
    samples = posterior.chain.reshape(-1, count, 3)
    middle = np.median(samples, axis=0)
    onset = round(middle[0, 0], -max(math.floor(math.log10(np.std(samples[:, 0, 0]) or 1)), 0))
    units = posterior.sources[:, 1]
    axes = [style.amplitude_axis(np.abs(middle[units == x, 2]).max(), x) for x in units]
    scales = np.array([(1, 1, scale) for scale, _, _ in axes])

    def shown(values: ArrayLike) -> np.ndarray:
        return ((np.asarray(values) - [onset, 0, 0]) / scales).reshape(-1, 3 * count)

    several_events = len(set(posterior.labels[:, 0])) > 1
    tags = [f"{e}.{k}" if several_events else str(k) for e, k in posterior.labels]
    labels = []
    for tag, (_, symbol, unit) in zip(tags, axes, strict=True):
        index = f"_{{{tag}}}" if count > 1 else ""
        labels += [
            rf"$\tau{index}-t_0$ [s]",
            rf"$\beta{index}$ [s]",
            f"${symbol}{index}$ [{unit}]",
        ]
    points = shown(samples)
    marked = {name: shown(values)[0] for name, values in (marks or {}).items()}
    ends = np.vstack([np.quantile(points, [0.0005, 0.9995], axis=0), *marked.values()])
    margin = 0.04 * np.ptp(ends, axis=0)
    low, high = ends.min(axis=0) - margin, ends.max(axis=0) + margin
    low[1::3] = np.maximum(low[1::3], 0)

    size = 1.6 + 1.55 * points.shape[1] / count**0.3
    figure = style.StyledFigure(figsize=(size, size))
    corner.corner(
        points,
        fig=figure,
        labels=labels,
        range=list(zip(low, high, strict=True)),
        bins=_BINS,
        color=style.VIOLET,
        plot_contours=False,
        plot_density=False,
        plot_datapoints=False,
        max_n_ticks=4,
        quiet=True,
        hist_kwargs={"histtype": "stepfilled", "alpha": 0.45},
    )
    for x, y in combinations(range(points.shape[1]), 2):
        _outline(figure.axes[y * points.shape[1] + x], points[:, x], points[:, y])
    figure.subplots_adjust(left=0.85 / size, bottom=0.85 / size, right=0.98, top=0.97)
    handles = []
    for (name, values), color, line in zip(
        marked.items(), (style.INK, style.FIT), ("-", "--"), strict=False
    ):
        look: dict[str, Any] = {"color": color, "ls": line, "lw": 0.9}
        corner.overplot_lines(figure, values, **look)
        handles.append(Line2D([], [], label=name, **look))
    for ax in figure.axes:
        ax.grid(False)
    heading = "\n".join(filter(None, [style.literal(title), f"$t_0$ = {onset:,.0f} s"]))
    figure.legend(
        handles=handles,
        title=heading,
        loc="upper right",
        bbox_to_anchor=(0.97, 0.92),
        alignment="left",
    )
    columns = [
        f"{name}_{tag}" if count > 1 else name
        for k, tag in enumerate(tags)
        for name in posterior.columns(k)
    ]
    tables = {
        "draws": pd.DataFrame(samples.reshape(len(samples), -1), columns=columns),
        "contours": _contours(figure, columns, scales.ravel(), np.tile([onset, 0, 0], count)),
    }
    if marks:
        rows = {name: np.ravel(values) for name, values in marks.items()}
        tables["marks"] = pd.DataFrame(rows, index=columns).T.reset_index(names="mark")
    return style.Plot(figure, tables)


def _outline(ax: Axes, x: FloatArray, y: FloatArray) -> None:
    """Contours of the smoothed density, each at the level that its share of the draws pass.

    Levels from the smoothed density's own mass would hold too many, as smoothing widens a cloud.
    """
    limits = ax.get_xlim(), ax.get_ylim()
    counts = np.histogram2d(x, y, 2 * _BINS, limits)[0]
    density = gaussian_filter(np.pad(counts, 1), 2.0)  # A margin closes the contours at an edge.
    cells = (np.arange(len(density)) - 0.5) / len(counts)
    grid = [low + (high - low) * cells for low, high in limits]
    density[[0, -1]] = density[:, [0, -1]] = 0
    at_draws = RegularGridInterpolator(grid, density, bounds_error=False, fill_value=0)((x, y))
    levels = np.quantile(at_draws, 1 - np.array(_LEVELS[::-1]))
    levels[1] = max(levels[1], np.nextafter(levels[0], np.inf))  # A stuck chain has them equal.
    shades = [to_rgba(style.VIOLET, alpha) for alpha in (0.35, 0.75)]
    ax.contourf(*grid, density.T, [*levels, 2 * density.max()], colors=shades)
    ax.contour(*grid, density.T, levels, colors=style.VIOLET, linewidths=0.8)
    ax.set(xlim=limits[0], ylim=limits[1])


def _contours(
    figure: Figure, names: list[str], scale: FloatArray, zero: FloatArray
) -> pd.DataFrame:
    """The vertices of each contour that is drawn, in the units of the draws."""
    rows = []
    for panel, ax in enumerate(figure.axes):
        y, x = divmod(panel, len(names))
        for lines in (c for c in ax.collections if isinstance(c, ContourSet) and not c.filled):
            for level, pieces in zip(_LEVELS[::-1], lines.allsegs, strict=True):
                for piece, vertices in enumerate(pieces):
                    points = vertices * scale[[x, y]] + zero[[x, y]]
                    rows += [(names[x], names[y], level, piece, *point) for point in points]
    return pd.DataFrame(rows, columns=["x_is", "y_is", "probability", "piece", "x", "y"])
