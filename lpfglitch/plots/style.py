"""The look that every figure shares, and the result that every plotting function returns."""

import io
import math
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import matplotlib as mpl
import matplotlib.style
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

INK = "#1c2430"
ORDINARY = "#6f7680"
COLD = "#1f78c1"
POPULATION = {"ordinary": ORDINARY, "cold": COLD}
DATA = "#b4bac2"
FIT = "#c9402a"
RESIDUAL = "#12876f"
AMBER = "#dd9a12"
VIOLET = "#7a52a8"
STAMP = "#9a5b00"

FREQUENCY_LABEL = "Frequency [Hz]"
ASD_LABEL = r"$\sqrt{S}$ [m s$^{-2}$ Hz$^{-1/2}$]"
BETA_LABEL = r"Damping time $\beta$ [s]"

# The width of a two-column figure in Physical Review [inches].
WIDTH = 7.0

_SETTINGS: dict[Any, Any] = {
    # STIX ships with Matplotlib, so a figure looks the same on every machine.
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 11,
    "mathtext.fontset": "stix",
    "text.color": INK,
    "axes.edgecolor": INK,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.titlesize": 11,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 5),
    # Grey and blue stand for the two populations, so the cycle holds neither.
    "axes.prop_cycle": cycler(color=[FIT, RESIDUAL, AMBER, VIOLET, INK]),
    "axes.grid": True,
    "grid.color": "#e9ebee",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.fontsize": 9.5,
    "legend.framealpha": 0.92,
    "legend.edgecolor": "none",
    "legend.handlelength": 1.6,
    "xtick.top": True,
    "ytick.right": True,
    "image.cmap": "viridis",
    "figure.facecolor": "white",
    "savefig.facecolor": "white",
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "agg.path.chunksize": 20000,
} | {
    f"{axis}tick.{key}": value
    for axis in "xy"
    for key, value in {
        "color": INK,
        "direction": "in",
        "labelsize": 10,
        "major.width": 0.7,
        "minor.width": 0.5,
    }.items()
}


def _caller() -> str:
    frame = sys._getframe(2)  # Past this function and the dataclass's __init__.
    module = frame.f_globals["__name__"]
    if not module.startswith("lpfglitch."):
        return f"{frame.f_code.co_filename}::{frame.f_code.co_firstlineno}"
    return f"{module.replace('.', '/')}.py::{frame.f_code.co_qualname.split('.')[0]}"


@dataclass(frozen=True, eq=False)
class Plot:
    """A figure and the numbers that it shows.

    Attributes:
        figure: The drawing.
        data: One table, or several by name, with units in the column names.
        code: What the caption links to. By default, what made this object: a function of the
            package, as `path::function`, or a notebook's function or cell, as `file::line`.
    """

    figure: Figure
    data: pd.DataFrame | Mapping[str, pd.DataFrame]
    code: str = field(default_factory=_caller)


def use() -> None:
    """Make the book's style Matplotlib's default."""
    mpl.rcParams.update(_SETTINGS)


@contextmanager
def scope() -> Iterator[None]:
    """The book's style alone, for one block or function. The caller's settings then come back."""
    with matplotlib.style.context(["default", _SETTINGS]):
        yield


class StyledFigure(Figure):
    """A figure that keeps the book's style whenever it is drawn, and that pyplot does not hold."""

    @scope()
    def draw(self, renderer: Any) -> None:
        super().draw(renderer)

    @scope()
    def savefig(self, *args: Any, **options: Any) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # of a run's name, in a title
            super().savefig(*args, **options)

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and show it."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130, bbox_inches="tight")
        return image.getvalue()


def canvas(*, height: float = 3.6, width: float = WIDTH) -> StyledFigure:
    """An empty figure of the given size [inches]. It calls `use`, which only a `scope` undoes."""
    use()
    return StyledFigure(figsize=(width, height), layout="constrained")


def subplots(
    rows: int = 1, columns: int = 1, *, height: float = 3.6, width: float = WIDTH, **options: Any
) -> tuple[StyledFigure, Any]:
    """A `canvas` and its axes. `options` go to `Figure.subplots`."""
    figure = canvas(height=height, width=width)
    return figure, figure.subplots(rows, columns, **options)


def stamp(target: Figure | Axes, text: str = "simulated", *, inside: bool = False) -> None:
    """Mark a figure or one panel as simulated, above its top right corner or `inside` it."""
    label = target.text(
        0.99 if inside else 1,
        0.99 if inside else 1.006 if isinstance(target, Figure) else 1.04,
        text.upper(),
        ha="right",
        va="top" if inside else "bottom",
        color=STAMP,
        fontsize=7,
        fontfamily="DejaVu Sans",
        fontweight="bold",
        usetex=False,
        bbox={"boxstyle": "round,pad=0.3", "fc": "#fff4dd", "ec": STAMP, "lw": 0.6},
        transform=target.transFigure if isinstance(target, Figure) else target.transAxes,
    )
    label.set_gid("stamp")


def is_stamped(figure: Figure) -> bool:
    """Whether the figure, or any of its panels, bears a `stamp`."""
    texts = [*figure.texts, *(text for ax in figure.axes for text in ax.texts)]
    return any(text.get_gid() == "stamp" for text in texts)


def literal(text: str) -> str:
    """A user's text, such as a file name, in a form that Matplotlib won't read as mathematics."""
    return text.replace("$", r"\$")


def length_unit(size: float, per: str) -> tuple[float, str]:
    """A power of 1000 metres that suits a quantity of this size, and its name with `per` after."""
    power = 3 * math.floor(math.log10(size) / 3 + 0.1) if size > 0 else 0
    prefixes = {-18: "a", -15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: ""}
    return 10.0**power, f"{prefixes.get(power, f'$10^{{{power}}}$ ')}m {per}"


def amplitude_axis(size: float, unit: str) -> tuple[float, str, str]:
    """The scale, the symbol in TeX and the unit's name, for amplitudes in a source's `unit`."""
    per = {"m/s": "s$^{-1}$", "m/s²": "s$^{-2}$", "m": "", "m s": "s"}.get(unit)
    if per is None:
        return 1.0, "A", literal(unit)
    scale, name = length_unit(size, per)
    return scale, r"\Delta v" if unit == "m/s" else "A", name.strip()


def time_unit(span: float) -> tuple[float, str]:
    """The seconds in a unit that suits an axis of `span` seconds, and its name."""
    units = [(86400.0, "days"), (3600.0, "hours"), (60.0, "min")]
    return next((unit for unit in units if span >= 5 * unit[0]), (1.0, "s"))
