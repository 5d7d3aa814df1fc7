"""A neural spline flow over (log β, log |Δv|), built from Pyro's rational-quadratic splines.

The flow is autoregressive: one spline carries log β to a normal variable, and a second, whose knots
a small network sets from β, carries log |Δv| to another. That order makes the probability of a grid
cell exact, as a difference of two normal CDFs, and the open cells need no special case. The normal
variables stop at ±3, where the splines meet the walls of the box, so no draw can leave it.

A few hundred events are easy to memorise. So five copies train side by side, each without a fifth
of the events, and stop at the step that best predicts the events left out. The model is their mean.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy

import numpy as np
import torch
from pyro.distributions.transforms import ConditionalSpline, Spline
from scipy.special import ndtr, ndtri
from torch import Tensor

from lpfglitch.generator.cells import CENTRES, EDGES, MARGIN, STEP, Sample, cell_at, smooth_centre
from lpfglitch.model.arrays import FloatArray

COPIES = 5
# Round numbers, not optimised. The book scores the result against a KDE and a Gaussian mixture.
_BETA_BINS, _SIZE_BINS, _HIDDEN = 16, 8, 16
_BOUND = 3.0  # Pyro's default
_TAIL = float(ndtr(-_BOUND))
_LOG_MASS = math.log1p(-2 * _TAIL)  # of a normal variable between the walls
_UNIT_SLOPE = math.log(math.e - 1)  # softplus gives 1 here, so a new spline is the identity
_LEARNING_RATE, _MOST_STEPS, _PATIENCE = 0.02, 600, 60
_BLOCK = 4096  # draws of each copy at a time: few enough to stay in the processor's cache


class _Knots(torch.nn.Module):
    """For each copy, a network with one hidden layer from β to the knots of the size's spline."""

    def __init__(self) -> None:
        super().__init__()
        # Each hidden unit starts as a soft step at its own place along the β axis.
        places = torch.linspace(-_BOUND, _BOUND, _HIDDEN, dtype=torch.float64)
        self.place = torch.nn.Parameter(places.repeat(COPIES, 1))
        self.slope = torch.nn.Parameter(torch.full((COPIES, _HIDDEN), _HIDDEN / (2 * _BOUND)))
        self.weight = torch.nn.Parameter(torch.zeros(COPIES, _HIDDEN, 3 * _SIZE_BINS - 1))
        self.bias = torch.nn.Parameter(torch.zeros(COPIES, 3 * _SIZE_BINS - 1))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden = torch.tanh(self.slope * (x[..., None] - self.place)) / _HIDDEN**0.5
        knots = torch.einsum("nch,chk->nck", hidden, self.weight) + self.bias
        widths, heights, slopes = knots.split(_SIZE_BINS, dim=-1)
        return widths.flatten(1), heights.flatten(1), slopes.flatten(1) + _UNIT_SLOPE


class Flow(torch.nn.Module):
    """The density of events within `box`, as `Sample.box` gives it. It starts as a Gaussian."""

    def __init__(self, box: FloatArray) -> None:
        super().__init__()
        self.box = box
        self._middle, self._unit = box.mean(axis=0), (box[1] - box[0]) / (2 * _BOUND)
        with torch.random.fork_rng(devices=[]):  # Pyro's random start must not move the user's seed
            self.beta = Spline(COPIES, _BETA_BINS, bound=_BOUND, order="quadratic")
        for name, values in self.beta.named_parameters():
            torch.nn.init.constant_(values, _UNIT_SLOPE if "derivatives" in name else 0.0)
        self.size = ConditionalSpline(_Knots(), COPIES, _SIZE_BINS, bound=_BOUND, order="quadratic")
        self.double()

    def terms(self, sample: Sample) -> Tensor:
        """ln P(cell) and ln p(size | cell), with shape (2, events, copies)."""
        mass = self._cell_masses()[sample.cell]
        size = self.size.condition(self._scaled(CENTRES[sample.cell], 0))
        return torch.stack([mass.log(), self._log_density(size, sample.size, 1)])

    def log_likelihood(self, sample: Sample) -> FloatArray:
        """ln of each event's probability, per cell of β and per decade of |Δv|."""
        with torch.no_grad(), _one_thread():
            return self.terms(sample).sum(dim=0).logsumexp(dim=1).numpy() - np.log(COPIES)

    def log_density(self, x: FloatArray, size: FloatArray) -> FloatArray:
        """ln of the density per cell and per decade, which unlike the likelihood is continuous."""
        result = np.empty(len(x))
        with torch.no_grad(), _one_thread():
            for first in range(0, len(x), _BLOCK):
                rows = slice(first, first + _BLOCK)
                spline = self.size.condition(self._scaled(smooth_centre(x[rows]), 0))
                each = self._density_of_x(x[rows]).log() + self._log_density(spline, size[rows], 1)
                result[rows] = each.logsumexp(dim=1).numpy()
        return result - np.log(COPIES)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
        """`count` independent draws of x and of the size."""
        shares = rng.multinomial(count, np.full(COPIES, 1 / COPIES))
        points = ndtri(rng.uniform(_TAIL, 1 - _TAIL, (2, shares.max(), COPIES)))
        with torch.no_grad(), _one_thread():
            for first in range(0, shares.max(), _BLOCK):
                x, size = points[:, first : first + _BLOCK]
                x[:] = self._plain(self.beta.inv(torch.from_numpy(x)), 0)
                spline = self.size.condition(self._scaled(CENTRES[cell_at(x)], 0))
                size[:] = self._plain(spline.inv(torch.from_numpy(size)), 1)
        wanted = np.arange(shares.max())[:, None] < shares
        x, size = points[:, wanted][:, rng.permutation(count)]
        return x, size

    def weights(self) -> dict[str, FloatArray]:
        """The trained numbers, by name."""
        return {name: values.numpy().copy() for name, values in self.state_dict().items()}

    @classmethod
    def restore(cls, box: FloatArray, weights: dict[str, FloatArray]) -> "Flow":
        """The flow that had this box and these `weights`."""
        flow = cls(box)
        flow.load_state_dict({name: torch.from_numpy(values) for name, values in weights.items()})
        return flow

    def _cell_masses(self) -> Tensor:
        edges = self._scaled(EDGES, 0).clamp(-_BOUND, _BOUND)
        return torch.special.ndtr(self.beta(edges)).diff(dim=0) / math.exp(_LOG_MASS)

    def _density_of_x(self, x: FloatArray) -> Tensor:
        """Each copy's density of x. Training sets an open cell's mass, but not its shape.

        So that mass becomes one hump, which ends a factor `MARGIN` beyond the limit, plus a
        tail that joins the density of the next cell and takes at most half of the mass.
        """
        density = self._log_density(self.beta, x, 0).exp()
        width = math.log(MARGIN) / STEP + 0.5
        for cell, edge, side in ((0, EDGES[1], -1), (-1, EDGES[-2], 1)):
            if (rows := side * (x - edge) > 0).any():
                u = torch.from_numpy(side * (x[rows, None] - edge) / width).clamp(max=1)
                mean = self._cell_masses()[cell] / width
                start = self._log_density(self.beta, np.array([edge]), 0).exp()
                power = (2 * start / mean).nan_to_num().clamp(min=2)
                hump = (mean - start / (power + 1)) * 6 * u * (1 - u)
                density[rows] = hump + start * (1 - u) ** power
        return density

    def _log_density(self, spline: Spline, values: FloatArray, axis: int) -> Tensor:
        """The change of variables along one axis, for each copy."""
        scaled = self._scaled(values, axis)
        normal = spline(scaled)
        density = spline.log_abs_det_jacobian(scaled, normal) - normal**2 / 2
        density = density - np.log(np.sqrt(2 * np.pi) * self._unit[axis])
        return density.masked_fill(scaled.abs() > _BOUND, -np.inf) - _LOG_MASS

    def _scaled(self, values: FloatArray, axis: int) -> Tensor:
        scaled = torch.from_numpy((values - self._middle[axis]) / self._unit[axis])
        return scaled if scaled.ndim == 2 else scaled[:, None].repeat(1, COPIES)

    def _plain(self, scaled: Tensor, axis: int) -> FloatArray:
        return scaled.numpy() * self._unit[axis] + self._middle[axis]


def fit_flow(sample: Sample, box: FloatArray, rng: np.random.Generator) -> Flow:
    """Train a flow by maximum likelihood. `rng` only chooses the events that each copy omits."""
    flow = Flow(box)
    left_out = torch.from_numpy(rng.permutation(len(sample))[:, None] % COPIES == np.arange(COPIES))
    optimizer = torch.optim.Adam(flow.parameters(), lr=_LEARNING_RATE)
    # The two splines share no weight, so each keeps its own best step.
    parts = (flow.beta, flow.size)
    scores, steps = [-np.inf, -np.inf], [0, 0]
    kept = [deepcopy(part.state_dict()) for part in parts]
    with torch.enable_grad(), _one_thread():
        for step in range(_MOST_STEPS):
            terms = flow.terms(sample)
            for index, score in enumerate(terms.detach()[:, left_out].mean(dim=1).tolist()):
                if score > scores[index]:
                    scores[index], steps[index] = score, step
                    kept[index] = deepcopy(parts[index].state_dict())
            if step > max(steps) + _PATIENCE:
                break
            optimizer.zero_grad()
            (-terms[:, ~left_out].mean()).backward()
            optimizer.step()
    for part, state in zip(parts, kept, strict=True):
        part.load_state_dict(state)
    return flow


@contextmanager
def _one_thread() -> Iterator[None]:
    """Tensors this small gain nothing from threads, whose number would also change the sums."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
