"""The flow in NumPy is the one that Pyro trained: forwards, backwards, and out to its walls."""

import numpy as np
import pytest
import torch
from scipy import stats

from lpfglitch.generator.architecture import COPIES, WEIGHTS
from lpfglitch.generator.cells import CENTRES, LAST, Sample, cell_at, smooth_centre
from lpfglitch.generator.flow import Flow
from lpfglitch.generator.model import load_generator
from lpfglitch.generator.pyro_flow import PyroFlow

TAILS = 3 - np.r_[0, np.geomspace(1e-12, 0.1, 23)]
#: From wall to wall, in the units of the splines
ACROSS = np.r_[-TAILS, np.linspace(-2.9, 2.9, 200), TAILS]


@pytest.fixture(scope="module", params=["ordinary", "cold", "rough"])
def flows(request):
    """A flow and its twin in Pyro. The rough one has random weights, and so extreme bins."""
    if request.param == "rough":
        rng = np.random.default_rng(0)
        weights = {name: rng.normal(0, 2, shape) for name, shape in WEIGHTS.items()}
        ours = Flow(np.array([[-10.0, -15], [90, -10]]), weights)
    else:
        ours = load_generator().populations[request.param].flow
    pyro = PyroFlow(ours.box).requires_grad_(False)
    pyro.load_state_dict({name: torch.from_numpy(v) for name, v in ours.weights.items()})
    return ours, pyro


def plain(scaled, walls):
    return walls.mean() + np.asarray(scaled) * np.ptp(walls) / 6


def scaled(values, walls):
    return torch.from_numpy((values - walls.mean()) * 6 / np.ptp(walls))


def test_the_draws_are_pyros(flows):
    ours, pyro = flows
    across_x, across_size = ours.box.T
    normal = np.array(np.meshgrid(ACROSS, ACROSS[::5])).reshape(2, -1, 1).repeat(COPIES, axis=2)
    x, size = ours.from_normal(normal)

    expected = plain(pyro.beta.inv(torch.from_numpy(normal[0])), across_x)
    np.testing.assert_allclose(x, expected, rtol=0, atol=1e-8)
    spline = pyro.size.condition(scaled(CENTRES[cell_at(expected)], across_x))
    expected = plain(spline.inv(torch.from_numpy(normal[1])), across_size)
    np.testing.assert_allclose(size, expected, rtol=0, atol=1e-8)


def test_the_likelihood_is_pyros(flows):
    ours, pyro = flows
    sizes = plain(np.r_[-3.001, ACROSS * (1 - 1e-13), 3.001, 50], ours.box[:, 1])
    sample = Sample(*(each.ravel() for each in np.meshgrid(np.arange(LAST + 1), sizes)))
    expected = pyro.terms(sample).sum(dim=0).logsumexp(dim=1).numpy() - np.log(COPIES)
    assert 0 < np.isinf(expected).mean() < 0.5
    np.testing.assert_allclose(ours.log_likelihood(sample), expected, rtol=0, atol=1e-7)


def test_the_density_is_pyros_between_the_open_cells(flows):
    ours, pyro = flows
    across_x, across_size = ours.box.T
    places = np.r_[-3.001, ACROSS * (1 - 1e-13), 3.001]
    xs = np.r_[0.5, plain(places, across_x).clip(0.5, LAST - 0.5), LAST - 0.5]
    sizes = plain(places[::3], across_size)
    x, size = (each.ravel() for each in np.meshgrid(xs, sizes, indexing="ij"))

    def density(spline, values, walls):
        inputs = scaled(values, walls)[:, None].repeat(1, COPIES)
        normal = spline(inputs)
        slope = spline.log_abs_det_jacobian(inputs, normal).exp().numpy()
        return stats.truncnorm(-3, 3).pdf(normal) * slope * 6 / np.ptp(walls)

    given_x = pyro.size.condition(scaled(smooth_centre(x), across_x)[:, None].repeat(1, COPIES))
    expected = density(pyro.beta, x, across_x) * density(given_x, size, across_size)
    found = ours.density(xs, sizes).ravel()
    np.testing.assert_allclose(found, expected.mean(axis=1), rtol=1e-7, atol=0)
