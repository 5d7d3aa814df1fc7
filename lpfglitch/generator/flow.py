"""A neural spline flow over (log β, log |Δv|). Pyro trains it, and NumPy alone evaluates it.

The flow is autoregressive: one spline carries log β to a normal variable, and a second, whose knots
a small network sets from β, carries log |Δv| to another. That order makes the probability of a grid
cell exact, as a difference of two normal CDFs, and the open cells need no special case. The normal
variables stop at ±3, where the splines meet the walls of the box, so no draw can leave it.

The model is the mean of five copies, each trained without a fifth of the events.
"""

import math
from functools import cached_property
from statistics import NormalDist

import numpy as np

from lpfglitch.errors import needing_extra
from lpfglitch.generator.architecture import COPIES, HIDDEN, SIZE_BINS, TAIL, UNIT_SLOPE
from lpfglitch.generator.cells import (
    CENTRES,
    EDGES,
    LAST,
    MARGIN,
    STEP,
    Sample,
    cell_at,
    smooth_centre,
)
from lpfglitch.generator.spline import BOUND, Splines
from lpfglitch.model.arrays import FloatArray, IntArray

_BLOCK = 512  # points at a time: few enough for their splines to stay in the processor's cache
_GRID_BLOCK = 2048  # likewise, where many sizes share a spline
_EACH_COPY = np.arange(COPIES)[:, None]
_MASS = 1 - 2 * TAIL  # of a normal variable between the walls
_NORMAL = NormalDist()  # SciPy's takes longer to load than a century of glitches takes to draw
_OPEN_WIDTH = math.log(MARGIN) / STEP + 0.5  # of the hump in an open cell [cells]


class Flow:
    """The density of events within `box`, as `Sample.box` gives it, for these trained `weights`."""

    def __init__(self, box: FloatArray, weights: dict[str, FloatArray]) -> None:
        self.box, self.weights = box, weights
        self._middle = box.mean(axis=0).tolist()
        self._unit = ((box[1] - box[0]) / (2 * BOUND)).tolist()
        parts = ("widths", "heights", "derivatives")
        self._beta = Splines(np.hstack([weights[f"beta.unnormalized_{part}"] for part in parts]))
        # The network, rearranged to take x itself, and to give what `Splines` takes
        slope, place = weights["size.nn.slope"][:, None], weights["size.nn.place"][:, None]
        self._gain = slope / self._unit[0]
        self._offset = -slope * (place + self._middle[0] / self._unit[0])
        self._output = weights["size.nn.weight"] / math.sqrt(HIDDEN)
        self._bias = weights["size.nn.bias"][:, None].copy()
        self._bias[..., 2 * SIZE_BINS :] += UNIT_SLOPE
        self._size_in_cells = self._size_splines(CENTRES)

    def log_likelihood(self, sample: Sample) -> FloatArray:
        """ln of each event's probability, per cell of β and per decade of |Δv|."""
        which = _EACH_COPY * len(CENTRES) + sample.cell
        each = self._density(self._size_in_cells, which, sample.size, 1)
        with np.errstate(divide="ignore"):
            return np.log(np.mean(self._cell_masses[:, sample.cell] * each, axis=0))

    @property
    def support(self) -> FloatArray:
        """The low and the high corner of the region in which `density` is positive."""
        (low, high), (first, last) = self.box[:, 0], EDGES[[1, -2]]
        low = first - _OPEN_WIDTH if low < first else min(low, last)
        high = last + _OPEN_WIDTH if high > last else max(high, first)
        return np.column_stack([[low, high], self.box[:, 1]])

    def density(self, x: FloatArray, size: FloatArray) -> FloatArray:
        """The density per cell and per decade, with a row for each x and a column for each size.

        Unlike the likelihood, it is continuous.
        """
        result, count = np.empty((len(x), len(size))), math.ceil(_GRID_BLOCK / len(size))
        of_x, centres = self._density_of_x(x) / COPIES, smooth_centre(x)
        for first in range(0, len(x), count):
            rows = slice(first, first + count)
            splines = self._size_splines(centres[rows])
            which = np.arange(splines.knots.shape[1]).reshape(COPIES, -1, 1)
            of_size = self._density(splines, which, size, 1)
            result[rows] = np.einsum("cx,cxs->xs", of_x[:, rows], of_size)
        return result

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """`count` independent draws of x and of the size."""
        shares = rng.multinomial(count, np.full(COPIES, 1 / COPIES))
        points = rng.uniform(TAIL, 1 - TAIL, (2, shares.max(), COPIES))
        for first in range(0, shares.max(), _BLOCK):
            block = points[:, first : first + _BLOCK]
            normal = np.fromiter(map(_NORMAL.inv_cdf, block.ravel().tolist()), float)
            block[:] = self.from_normal(normal.reshape(block.shape))
        wanted = np.arange(shares.max())[:, None] < shares
        x, size = points[:, wanted][:, rng.permutation(count)]
        return x, size

    def from_normal(self, normal: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The flow run backwards: x and the size, from an array of shape (2, points, copies)."""
        copy = np.arange(COPIES)
        x = self._beta.inverse(normal[0], copy) * self._unit[0] + self._middle[0]
        size = self._size_in_cells.inverse(normal[1], copy * len(CENTRES) + cell_at(x))
        return x, size * self._unit[1] + self._middle[1]

    def _size_splines(self, x: FloatArray) -> Splines:
        """The size's spline at each x for the first copy, then for the second, and so on."""
        hidden = np.tanh(self._gain * x[:, None] + self._offset)
        return Splines((hidden @ self._output + self._bias).reshape(COPIES * len(x), -1))

    @cached_property
    def _cell_masses(self) -> FloatArray:
        """Each copy's probability of each cell."""
        edges = ((EDGES - self._middle[0]) / self._unit[0]).clip(-BOUND, BOUND)
        normal, _ = self._beta.forward(edges, _EACH_COPY)
        return np.diff(np.vectorize(_NORMAL.cdf)(normal)) / _MASS

    @cached_property
    def _open_cells(self) -> FloatArray:
        """For each copy and open cell: the hump's scale, and the tail's height and power."""
        mean = self._cell_masses[:, [0, -1]] / _OPEN_WIDTH
        start = self._density(self._beta, _EACH_COPY, EDGES[[1, -2]], 0)
        power = np.divide(2 * start, mean, out=np.zeros_like(mean), where=mean > 0).clip(min=2)
        return np.array([6 * (mean - start / (power + 1)), start, power])

    def _density_of_x(self, x: FloatArray) -> FloatArray:
        """Each copy's density of x. Training sets an open cell's mass, but not its shape.

        So that mass becomes one hump, which ends a factor `MARGIN` beyond the limit, plus a
        tail that joins the density of the next cell and takes at most half of the mass.
        """
        density = self._density(self._beta, _EACH_COPY, x, 0)
        depth = np.abs(x - LAST / 2) - (LAST - 1) / 2  # beyond the inner edge of an open cell
        (rows,) = (depth > 0).nonzero()
        if len(rows):
            hump, start, power = self._open_cells.take(x[rows] > LAST / 2, axis=2)
            u = np.minimum(depth[rows] / _OPEN_WIDTH, 1)
            density[:, rows] = hump * u * (1 - u) + start * (1 - u) ** power
        return density

    def _density(
        self, splines: Splines, which: IntArray, values: FloatArray, axis: int
    ) -> FloatArray:
        """The change of variables along one axis, with a row for each copy."""
        scaled = (values - self._middle[axis]) / self._unit[axis]
        inside = np.fmin(np.fmax(scaled, -BOUND), BOUND)
        normal, slope = splines.forward(inside, which)
        scale = (inside == scaled) / (math.sqrt(2 * math.pi) * _MASS * self._unit[axis])
        return scale * slope * np.exp(-0.5 * normal * normal)


def fit_flow(sample: Sample, box: FloatArray, rng: np.random.Generator) -> Flow:
    """Train a flow by maximum likelihood. `rng` only chooses the events that each copy omits."""
    with needing_extra("train", "training a generator"):
        from lpfglitch.generator.pyro_flow import train

    return Flow(box, train(sample, box, rng))
