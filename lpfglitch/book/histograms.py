"""How the chapters on the population and on the generator draw damping times and impulses."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter, map_coordinates

from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.plots import style

IMPULSE_LABEL = r"Impulse $|\Delta v|$ [m/s]"
INTERVAL_LABEL = "Time since the previous glitch [s]"

#: Three values of the search's grid to a bin, and a bin of its own for each limit [s].
BETA_BINS = BETA_GRID[0] * (BETA_GRID[1] / BETA_GRID[0]) ** np.arange(-2.5, 82, 3)


def colour_of(population: str) -> str:
    """Grey for ordinary runs and blue for cold ones."""
    return style.POPULATION.get(population, style.VIOLET)


def log_bins(values: ArrayLike, *, empty: tuple[float, float] = (10, 1e6)) -> FloatArray:
    """Edges of four bins a decade, over the whole decades that hold the values, or `empty`."""
    logs = np.log10(np.asarray(values, dtype=float) if np.size(values) else empty)
    return 10 ** np.arange(np.floor(logs.min() - 0.1), np.ceil(logs.max() + 0.1) + 0.1, 0.25)


def centres(bins: FloatArray) -> FloatArray:
    """The middle of each logarithmic bin."""
    return np.sqrt(bins[1:] * bins[:-1])


def bin_counts(values: ArrayLike, bins: FloatArray) -> FloatArray:
    """A histogram whose outer bins also take what lies beyond them."""
    return np.histogram(np.clip(np.asarray(values, dtype=float), bins[0], bins[-1]), bins)[0]


def bars(
    ax: Axes,
    values: ArrayLike,
    bins: FloatArray,
    population: str,
    unit: str,
    *,
    label: bool = True,
    orientation: str = "vertical",
) -> pd.DataFrame:
    """Draw one population's histogram, and return it as a table."""
    counts, colour = bin_counts(values, bins), colour_of(population)
    options: dict = {"facecolor": (colour, 0.35), "edgecolor": colour, "orientation": orientation}
    name = style.literal(population.capitalize()) if label else None
    ax.stairs(counts, bins, fill=True, linewidth=1, label=name, **options)
    edges = {f"from_{unit}": bins[:-1], f"to_{unit}": bins[1:]}
    return pd.DataFrame({"population": population, **edges, "events": counts})


def scatter(
    ax: Axes, beta: FloatArray, size: FloatArray, bins: FloatArray, colour: str
) -> dict[str, np.ndarray]:
    """Draw dots, or arrowheads for impulses beyond the bins. Return where each lies, and which."""
    shown = size.clip(bins[0] * 1.15, bins[-1] / 1.15)
    markers = np.select([size < shown, size > shown], ["v", "^"], "o")
    for marker in "v^o":
        look: dict = {"alpha": 0.7, "ms": 3, "mew": 0} if marker == "o" else {"ms": 5}
        ax.plot(beta[markers == marker], shown[markers == marker], marker, color=colour, **look)
    return {"drawn_at_m_s": shown, "marker": markers}


def contours(
    ax: Axes, beta: FloatArray, size: FloatArray, bins: FloatArray, colour: str, *, smoothing: float
) -> pd.DataFrame:
    """Outline where half and nine tenths of the events lie, blurred by `smoothing` [decades]."""
    step = 0.04
    x, y = (10 ** np.arange(np.log10(e[0]), np.log10(e[-1]), step) for e in (BETA_BINS, bins))
    counts = np.histogram2d(size, beta, [y, x])[0]
    density = gaussian_filter(counts, smoothing / step)
    # Blurring widens the density, so a level is set by the events that it encloses.
    places = [
        np.log10(size.clip(y[0] / 10) / y[0]) / step - 0.5,
        np.log10(beta / x[0]) / step - 0.5,
    ]
    at_events = map_coordinates(density, places, order=1)
    rows = []
    for share, width in ((0.9, 0.7), (0.5, 1.5)):
        level = np.quantile(at_events, 1 - share)
        line = ax.contour(centres(x), centres(y), density, [level], colors=colour, linewidths=width)
        rows += [(share, n, *point) for n, path in enumerate(line.allsegs[0]) for point in path]
    return pd.DataFrame(rows, columns=["share", "outline", "beta_s", "impulse_m_s"])


def shade_limits(ax: Axes) -> None:
    """Tint the two bins of β that hold limits, not measurements."""
    for span in (BETA_BINS[:2], BETA_BINS[-2:]):
        ax.axvspan(*span, color=style.AMBER, alpha=0.16, linewidth=0, zorder=0)
    ax.set_xlim(*BETA_BINS[[0, -1]])
