from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import stats

from lpfglitch import InputError, generate
from lpfglitch.generator.cells import smooth_curve
from lpfglitch.generator.flow import Flow
from lpfglitch.generator.model import Generator, choose_population
from lpfglitch.generator.prior import TAIL_WEIGHT, broad_log_prob, log_prob, tail_log_prob
from lpfglitch.model.shapelet import BETA_GRID

STEP = np.log(BETA_GRID[1] / BETA_GRID[0])


@pytest.mark.parametrize(
    ("population", "calibration"),
    [("ordinary", "impulse"), ("ordinary", "snr"), ("cold", "lisaglitch1")],
)
def test_the_prior_sums_to_one_and_is_the_law_of_the_draws(population, calibration):
    options = {"population": population, "calibration": calibration}
    # Bins of four cells, of which the outer two hold all that lies on the limits and beyond them.
    x_edges = np.log(0.1) + STEP * np.arange(-11.5, 93, 4)
    y_edges = np.log(1e-18) + np.arange(23.0)
    x, y = (np.linspace(e[0], e[-1], 24 * (len(e) - 1) + 1)[1::2] for e in (x_edges, y_edges))
    drawn = generate(days=50_000 if population == "ordinary" else 5_000, **options)
    seen, expected = [], []
    for sign in (1, -1):
        density = np.exp(log_prob(np.exp(x)[:, None], sign * np.exp(y), **options))
        mass = density.reshape(26, 12, 22, 12).sum(axis=(1, 3)) * np.diff(x)[0] * np.diff(y)[0]
        own = drawn[sign * drawn.impulse_m_s > 0]
        logs = np.log(own.beta_s), np.log(own.impulse_m_s.abs())
        counts = np.histogram2d(*logs, [x_edges, y_edges])[0]
        seen.append(np.add.reduceat(counts, [0, *range(3, 23)]) / len(drawn))
        expected.append(np.add.reduceat(mass, [0, *range(3, 23)]))
    seen, expected = np.array(seen), np.array(expected)
    assert expected.sum() == pytest.approx(1, abs=2e-3)
    # Counting alone puts about 0.012 between them.
    assert np.abs(seen - expected).sum() / 2 < 0.025


@pytest.mark.parametrize(
    ("name", "walls"),
    [
        ("ordinary", None),
        ("cold", None),
        ("cold", (20, 30)),
        ("cold", (60, 81)),
        ("cold", (-10, -2)),
    ],
)
def test_the_table_is_the_flow(name, walls):
    population = choose_population(None, name)
    if walls:  # As from a catalog whose damping times are all alike
        box = np.column_stack([walls, population.flow.box[:, 1]])
        population = replace(population, flow=Flow(box, population.flow.weights))
    flow, model = population.flow, Generator({"ordinary": population})
    rng = np.random.default_rng(5)
    x = np.r_[rng.uniform(-11, 90, 900), rng.uniform(-1, 2, 100)]  # It bends most next to a limit.
    size = rng.uniform(*flow.box[:, 1] + [-0.1, 0.1], 300)
    positive = smooth_curve(population.positive, x)[:, None]
    exact = flow.density(x, size) / (STEP * np.log(10)) * np.array([positive, 1 - positive])
    signs = np.array([1, -1])[:, None, None]
    found = log_prob(0.1 * np.exp(STEP * x)[:, None], signs * 10**size, model=model)
    np.testing.assert_array_equal(np.isfinite(found), exact > 0)
    error = np.abs(found[exact > 0] - np.log(exact[exact > 0]))
    assert error.max() < 0.1
    assert np.average(error, weights=exact[exact > 0]) < 0.005


def test_a_generators_file_is_read_anew_when_it_changes(tmp_path):
    for name in ("ordinary", "cold"):
        population = choose_population(None, name)
        Generator({"mine": population}).save(tmp_path / "mine.json")
        mine = log_prob(5, 1e-13, population="mine", model=tmp_path / "mine.json")
        assert mine == log_prob(5, 1e-13, population=name)


@pytest.mark.parametrize(
    "density",
    [broad_log_prob, tail_log_prob, partial(log_prob, tails=0.5, calibration="snr")],
    ids=["broad", "tails alone", "half and calibrated"],
)
def test_with_tails_it_sums_to_one(density):
    # Close where the flow is, and out to 10 to the power of ±260.
    stretched = np.sinh(np.linspace(-5.5, 5.5, 1000)) * 4.8
    x, y = 2 + stretched, -29 + stretched
    both = sum(np.exp(density(np.exp(x)[:, None], sign * np.exp(y))) for sign in (1, -1))
    assert np.trapezoid(np.trapezoid(both, y), x) == pytest.approx(1, abs=2e-3)


def test_the_broad_prior_mixes_the_generator_with_students_t():
    beta, amplitude = np.geomspace(1e-3, 1e6, 40)[:, None], -np.geomspace(1e-20, 1e3, 50)
    law = stats.multivariate_t(
        np.log([np.sqrt(0.1 * 50_000), 1e-12]), np.diag(np.log([500_000**0.5, 1000]) ** 2), df=4
    )
    tails = law.pdf(np.log(np.stack(np.broadcast_arrays(beta, -amplitude), axis=-1))) / 2
    np.testing.assert_allclose(np.exp(tail_log_prob(beta, amplitude)), tails, rtol=1e-12)
    mixed = TAIL_WEIGHT * tails + (1 - TAIL_WEIGHT) * np.exp(log_prob(beta, amplitude))
    np.testing.assert_allclose(np.exp(broad_log_prob(beta, amplitude)), mixed, rtol=1e-12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("density", [broad_log_prob, tail_log_prob])
def test_the_tails_allow_every_glitch_and_nothing_else(density):
    sizes = np.geomspace(1e-300, 1e300, 61)
    assert np.isfinite(density(sizes[:, None], np.r_[sizes, -sizes])).all()
    beta, amplitude = [0, -1, np.inf, 5, 5, np.nan, 5], [1, 1, 1, 0, -np.inf, 1, np.nan]
    np.testing.assert_array_equal(density(beta, amplitude), [-np.inf] * 5 + [np.nan] * 2)
    assert isinstance(density(5, 1e-13), float)
    assert density(np.ones((2, 0, 3)), np.ones((2, 0, 3))).shape == (2, 0, 3)


@pytest.mark.parametrize("impulse", [3e-13, -3e-13])
@pytest.mark.parametrize("calibration", ["impulse", "snr"])
def test_the_prior_has_no_step_between_the_grids_cells(impulse, calibration):
    boundaries = np.sqrt(BETA_GRID[1:] * BETA_GRID[:-1])[:50, None]
    sides = log_prob(boundaries * [1 - 1e-7, 1 + 1e-7], impulse, calibration=calibration)
    assert np.isfinite(sides).all()
    assert np.abs(np.diff(sides)).max() < 1e-4


def test_the_events_on_the_lower_limit_lie_within_a_factor_of_two_of_it():
    x, y = np.linspace(np.log(0.05), np.log(0.1) + STEP / 2, 50), np.linspace(-35, -23, 300)
    density = sum(np.exp(log_prob(np.exp(x)[:, None], sign * np.exp(y))) for sign in (1, -1))
    on_limit = (generate(days=20_000).beta_s == 0.1).mean()
    assert np.trapezoid(np.trapezoid(density, y), x) == pytest.approx(on_limit, abs=0.005)
    assert log_prob(0.049, 1e-13) == -np.inf


def test_every_draw_is_possible():
    drawn = generate(days=5000, calibration="snr")
    assert np.isfinite(log_prob(drawn.beta_s, drawn.impulse_m_s, calibration="snr")).all()


@pytest.mark.filterwarnings("error")
def test_what_a_sampler_may_propose_gets_an_answer():
    beta = [0, -1, 1e-3, 1e9, np.inf, 5, 5, 5, 5, np.nan, 5]
    impulse = [1e-13] * 5 + [0, 1e-30, 1, np.inf, 1e-13, np.nan]
    np.testing.assert_array_equal(log_prob(beta, impulse), [-np.inf] * 9 + [np.nan] * 2)
    assert isinstance(log_prob(5, 1e-13), float)
    assert log_prob([], []).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([1, 2], [1, 2, 3]), {}, "broadcast"),
        (("long", 1), {}, "real numbers"),
        ((1, 1j), {}, "real numbers"),
        ((np.timedelta64(5000, "ms"), 1e-13), {}, "not durations"),
        ((1, 1), {"population": "warm"}, "'ordinary' or 'cold'"),
        ((1, 1), {"calibration": "mine"}, "no calibration"),
        *[((1, 1), {"tails": bad}, "share from 0 to 1") for bad in (-0.1, 2, np.nan, "1", None)],
    ],
)
def test_bad_arguments_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        log_prob(*arguments, **options)
