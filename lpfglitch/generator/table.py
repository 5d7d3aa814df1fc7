"""A log-density of two variables, tabulated so that a look-up takes a few library calls."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # Its parts load on first use, and a draw needs none of them.
from numpy.typing import NDArray

from lpfglitch.model.arrays import FloatArray

_TOLERANCE = 0.02  # of the error in the middle of an interval, along one axis
_FIRST_NODES = 400  # on each axis
_MOST_NODES = 2000  # from which an axis is divided no further
_HALVINGS = 12  # of an interval, at most
_INDEX = np.arange(2.0 * _MOST_NODES)


@dataclass(frozen=True, eq=False)
class Table:
    """`values` at each of `x` and each of `y`. It is linear between them, and −inf outside."""

    x: FloatArray
    y: FloatArray
    values: NDArray[np.float32]

    @classmethod
    def of(cls, function: Callable[[FloatArray, FloatArray], FloatArray], box: FloatArray) -> Self:
        """From the low corner of `box` to its high one, with close nodes where `function` bends.

        That takes a list of x and one of y, and returns a row for each x.
        """
        x, y = np.linspace(box[0], box[1], _FIRST_NODES).T
        x, values = _refined(x, function(x, y), lambda new: function(new, y))
        y, values = _refined(y, values.T, lambda new: function(x, new).T)
        return cls(x, y, np.ascontiguousarray(values.T, np.float32))

    def __call__(self, x: FloatArray, y: FloatArray) -> FloatArray:
        """The values at a list of points."""
        places = [
            np.interp(x, self.x, _INDEX[: len(self.x)], -1, -1),
            np.interp(y, self.y, _INDEX[: len(self.y)], -1, -1),
        ]
        output = np.empty(len(x))
        return scipy.ndimage.map_coordinates(self.values, places, output, order=1, cval=-np.inf)


def _refined(
    nodes: FloatArray, rows: FloatArray, function: Callable[[FloatArray], FloatArray]
) -> tuple[FloatArray, FloatArray]:
    """Halve each interval until the row in its middle is the mean of those at its ends."""
    starts = np.arange(len(nodes) - 1)
    for _ in range(_HALVINGS):
        if not len(starts) or len(nodes) > _MOST_NODES:
            break
        middles = (nodes[starts] + nodes[starts + 1]) / 2
        exact = function(middles)
        bent = np.abs((rows[starts] + rows[starts + 1]) / 2 - exact).max(axis=1) > _TOLERANCE
        starts = starts[bent]
        nodes = np.insert(nodes, starts + 1, middles[bent])
        rows = np.insert(rows, starts + 1, exact[bent], axis=0)
        starts = ((starts + np.arange(len(starts)))[:, None] + [0, 1]).ravel()
    return nodes, rows
