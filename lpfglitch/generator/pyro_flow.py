"""The flow in Pyro, which trains it. No other module of the generator needs PyTorch.

A few hundred events are easy to memorise. So five copies train side by side, each without a fifth
of the events, and stop at the step that best predicts the events left out.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy

import numpy as np
import torch
from pyro.distributions.transforms import ConditionalSpline, Spline
from torch import Tensor

from lpfglitch.generator.architecture import BETA_BINS, COPIES, HIDDEN, SIZE_BINS, TAIL, UNIT_SLOPE
from lpfglitch.generator.cells import CENTRES, EDGES, Sample
from lpfglitch.generator.spline import BOUND
from lpfglitch.model.arrays import FloatArray

_LOG_MASS = math.log1p(-2 * TAIL)  # of a normal variable between the walls
_LEARNING_RATE, _MOST_STEPS, _PATIENCE = 0.02, 600, 60


class _Knots(torch.nn.Module):
    """For each copy, a network with one hidden layer from β to the knots of the size's spline."""

    def __init__(self) -> None:
        super().__init__()
        # Each hidden unit starts as a soft step at its own place along the β axis.
        places = torch.linspace(-BOUND, BOUND, HIDDEN, dtype=torch.float64)
        self.place = torch.nn.Parameter(places.repeat(COPIES, 1))
        self.slope = torch.nn.Parameter(torch.full((COPIES, HIDDEN), HIDDEN / (2 * BOUND)))
        self.weight = torch.nn.Parameter(torch.zeros(COPIES, HIDDEN, 3 * SIZE_BINS - 1))
        self.bias = torch.nn.Parameter(torch.zeros(COPIES, 3 * SIZE_BINS - 1))

    def forward(self, x: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        hidden = torch.tanh(self.slope * (x[..., None] - self.place)) / HIDDEN**0.5
        knots = torch.einsum("nch,chk->nck", hidden, self.weight) + self.bias
        widths, heights, slopes = knots.split(SIZE_BINS, dim=-1)
        return widths.flatten(1), heights.flatten(1), slopes.flatten(1) + UNIT_SLOPE


class PyroFlow(torch.nn.Module):
    """The density of events within `box`, as `Sample.box` gives it. It starts as a Gaussian."""

    def __init__(self, box: FloatArray) -> None:
        super().__init__()
        self._middle, self._unit = box.mean(axis=0), (box[1] - box[0]) / (2 * BOUND)
        with torch.random.fork_rng(devices=[]):  # Pyro's random start must not move the user's seed
            self.beta = Spline(COPIES, BETA_BINS, bound=BOUND, order="quadratic")
        for name, values in self.beta.named_parameters():
            torch.nn.init.constant_(values, UNIT_SLOPE if "derivatives" in name else 0.0)
        self.size = ConditionalSpline(_Knots(), COPIES, SIZE_BINS, bound=BOUND, order="quadratic")
        self.double()

    def terms(self, sample: Sample) -> Tensor:
        """ln P(cell) and ln p(size | cell), with shape (2, events, copies)."""
        edges = self._scaled(EDGES, 0).clamp(-BOUND, BOUND)
        masses = torch.special.ndtr(self.beta(edges)).diff(dim=0) / math.exp(_LOG_MASS)
        mass = masses[sample.cell]
        spline = self.size.condition(self._scaled(CENTRES[sample.cell], 0))
        size = self._scaled(sample.size, 1)
        normal = spline(size)
        density = spline.log_abs_det_jacobian(size, normal) - normal**2 / 2
        density = density - np.log(np.sqrt(2 * np.pi) * self._unit[1])
        density = density.masked_fill(size.abs() > BOUND, -np.inf) - _LOG_MASS
        return torch.stack([mass.log(), density])

    def _scaled(self, values: FloatArray, axis: int) -> Tensor:
        scaled = torch.from_numpy((values - self._middle[axis]) / self._unit[axis])
        return scaled[:, None].repeat(1, COPIES)


def train(sample: Sample, box: FloatArray, rng: np.random.Generator) -> dict[str, FloatArray]:
    """The weights of greatest likelihood. `rng` only chooses the events that each copy omits."""
    flow = PyroFlow(box)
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
    return {name: values.numpy() for name, values in flow.state_dict().items()}


@contextmanager
def _one_thread() -> Iterator[None]:
    """Tensors this small gain nothing from threads, whose number would also change the sums."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
