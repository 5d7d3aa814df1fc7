import numpy as np
import pytest

from lpfglitch import InputError, generate
from lpfglitch.generator.prior import log_prob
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
    ],
)
def test_bad_arguments_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        log_prob(*arguments, **options)
