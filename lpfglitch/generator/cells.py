"""Damping times as cells of the search's grid.

A catalog's β says only which of 80 cells the true value lies in, and the two outer cells are open:
β ≤ 0.1 s and β ≥ 50,000 s. So models live on a continuous axis, x = log β counted in cells, and an
event's likelihood is the probability of its whole cell times the density of log₁₀|Δv|.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # Its parts load on first use, and a draw needs none of them.
from numpy.typing import ArrayLike

from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.model.shapelet import BETA_GRID

LAST = len(BETA_GRID) - 1
#: The width of a cell in ln β.
STEP = float(np.log(BETA_GRID[1] / BETA_GRID[0]))

#: The boundaries of the cells on the x axis.
EDGES: FloatArray = np.r_[-np.inf, np.arange(LAST) + 0.5, np.inf]

#: The x that stands for each cell. The limits lie well outside the grid, so that a smooth model
#: does not blur them into the measured values next to them.
CENTRES: FloatArray = np.r_[-6.0, np.arange(1, LAST), LAST + 6.0]

#: A model reaches this factor beyond the catalog's extremes in β and in |Δv|, and no further.
MARGIN = 2.0


def cell_at(x: FloatArray) -> IntArray:
    """The cell that holds each x."""
    return np.clip(np.rint(x), 0, LAST).astype(np.int64)


def x_of(beta: ArrayLike) -> FloatArray:
    """The x of each damping time [s]."""
    return np.log(np.asarray(beta, dtype=float) / BETA_GRID[0]) / STEP


def cell_of(beta: ArrayLike) -> IntArray:
    """The cell of each damping time [s]."""
    return cell_at(x_of(beta))


def smooth_centre(x: FloatArray) -> FloatArray:
    """A curve through `CENTRES` with a continuous slope, which is flat beyond the grid."""
    return smooth_curve(np.pad(CENTRES, 1, mode="edge"), x + 1)


def smooth_curve(values: FloatArray, x: FloatArray) -> FloatArray:
    """At each x, a curve through a value for each cell, with no overshoot and flat ends."""
    cells = np.arange(len(values))
    return scipy.interpolate.pchip_interpolate(cells, values, x.clip(0, cells[-1]))


def log_beta_at(x: FloatArray) -> FloatArray:
    """The inverse of `x_of`, as ln(β / 1 s)."""
    return np.log(BETA_GRID[0]) + x * STEP


def beta_at(x: FloatArray) -> FloatArray:
    """The damping time at each x [s]. Anywhere in an open cell it is the limit itself."""
    cell = cell_at(x)
    inner = BETA_GRID[0] * np.exp(x * STEP)
    return np.where((cell == 0) | (cell == LAST), BETA_GRID[cell], inner)


@dataclass(frozen=True)
class Sample:
    """Events as the models see them: the cell of β, and the size log₁₀(|Δv| / 1 m/s)."""

    cell: IntArray
    size: FloatArray

    @classmethod
    def of(cls, beta: ArrayLike, impulse: ArrayLike) -> "Sample":
        """From damping times [s] and impulses [m/s]."""
        return cls(cell_of(beta), np.log10(np.abs(np.asarray(impulse, dtype=float))))

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, rows: IntArray | slice) -> "Sample":
        return Sample(self.cell[rows], self.size[rows])

    def points(self) -> FloatArray:
        """One row of (x, size) for each event."""
        return np.column_stack([CENTRES[self.cell], self.size])

    def box(self) -> FloatArray:
        """The region that a model of these events may fill: the low corner, then the high one."""
        points, margin = self.points(), np.array([np.log(MARGIN) / STEP, np.log10(MARGIN)])
        return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])
