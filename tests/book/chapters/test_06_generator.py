import numpy as np
import pytest
from scipy import stats
from scipy.integrate import dblquad

from lpfglitch import published_catalog
from lpfglitch.generator.cells import Sample, cell_at

BOX = np.array([[-10.0, -14], [30, -12]])
NORMAL = stats.multivariate_normal([4, -13], [[25, 1.5], [1.5, 0.25]])


@pytest.fixture
def code(chapter):
    return chapter("06")


@pytest.fixture
def model(code):
    return code.Gaussians(np.ones(1), NORMAL.mean[None], NORMAL.cov[None], BOX)


@pytest.mark.parametrize(("cell", "low", "high"), [(0, -10, 0.5), (7, 6.5, 7.5), (25, 24.5, 25.5)])
def test_gaussians_give_a_cell_its_integral(model, cell, low, high):
    x = np.linspace(low, high, 2001)
    strip = np.trapezoid(NORMAL.pdf(np.column_stack([x, np.full_like(x, -12.8)])), x)
    inside, _ = dblquad(lambda y, x: NORMAL.pdf([x, y]), -10, 30, -14, -12, epsabs=1e-5)
    score = model.log_likelihood(Sample(np.array([cell]), np.array([-12.8])))
    assert score[0] == pytest.approx(np.log(strip / inside), abs=1e-3)


def test_uncorrelated_gaussians_give_a_cell_the_product_of_two_normal_laws(code):
    model = code.Gaussians(np.ones(1), NORMAL.mean[None], np.diag([25, 0.25])[None], BOX)
    x, size = stats.norm(4, 5), stats.norm(-13, 0.5)
    inside = np.diff(x.cdf(BOX[:, 0])) * np.diff(size.cdf(BOX[:, 1]))
    expected = np.diff(x.cdf([6.5, 7.5])) * size.pdf(-12.8) / inside
    score = model.log_likelihood(Sample(np.array([7]), np.array([-12.8])))
    assert score == pytest.approx(np.log(expected), abs=1e-3)


def test_two_sample_test_is_calibrated_and_sees_a_lost_correlation(code, model):
    rng = np.random.default_rng(0)

    def draw(count):
        x, size = model.draw(count, rng)
        return Sample(cell_at(x), size)

    null = [code.two_sample_test(draw(20), draw(60), rng, permutations=199) for _ in range(200)]
    assert stats.kstest(null, "uniform").pvalue > 0.01
    other = draw(900)
    assert (
        code.two_sample_test(draw(300), Sample(other.cell, rng.permutation(other.size)), rng) < 0.01
    )


def test_flow_predicts_unseen_cold_events_as_well_as_the_classical_models(code):
    cold = published_catalog().query("population == 'cold'")
    scores = code.cross_validate(Sample.of(cold.beta_s, cold.impulse_m_s)).set_index("model")
    assert (scores.flow_lead >= -2 * scores.lead_error).all()
    assert (scores.training > scores.held_out).all()
    assert scores.p_value["spline flow"] > 0.01
