import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from lpfglitch import published_intervals
from lpfglitch.generator.arrivals import Arrivals, fit_arrivals

BURSTS = Arrivals(
    np.array([[0.36, 0.04], [0.04, 0.56]]), np.array([20.0, 2]), np.array([60.0, 3e4])
)


def test_poisson_intervals_are_exponential():
    times = Arrivals.poisson(0.01).draw(2e6, np.random.default_rng(0))
    assert stats.kstest(np.diff(times), stats.expon(scale=100).cdf).pvalue > 0.01


def test_fit_recovers_known_bursts():
    fitted = fit_arrivals(np.diff(BURSTS.draw(6e7, np.random.default_rng(0))))
    assert fitted.means == pytest.approx(BURSTS.means, rel=0.05)
    assert fitted.shapes == pytest.approx(BURSTS.shapes, rel=0.15)
    assert fitted.pairs == pytest.approx(BURSTS.pairs, abs=0.05)


def test_one_state_is_scipys_gamma_fit():
    intervals = np.random.default_rng(0).gamma(0.7, 1000, 500)
    assert fit_arrivals(intervals).shapes == pytest.approx([stats.gamma.fit(intervals, floc=0)[0]])


def test_a_span_shorter_than_the_mean_interval_has_the_mean_rate():
    rng = np.random.default_rng(0)
    counts = [len(BURSTS.draw(3000, rng)) for _ in range(3000)]
    assert np.mean(counts) == pytest.approx(3000 * BURSTS.rate, abs=3 * stats.sem(counts))


def test_fit_to_the_published_intervals_has_their_distribution_and_their_memory():
    published = published_intervals().interval_s.to_numpy()
    arrivals = fit_arrivals(published)
    drawn = np.diff(arrivals.draw(1e9, np.random.default_rng(0)))
    assert stats.kstest(drawn[::20], arrivals.cdf).pvalue > 0.01
    assert stats.ks_2samp(drawn, published).pvalue > 0.05
    memory = [np.corrcoef(np.log(x[1:]), np.log(x[:-1]))[0, 1] for x in (drawn, published)]
    assert memory[0] == pytest.approx(memory[1], abs=0.1)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-3, 1e7), min_size=30, max_size=60))
def test_any_intervals_keep_their_mean_rate(intervals):
    arrivals = fit_arrivals(np.array(intervals))
    assert arrivals.rate == pytest.approx(1 / np.mean(intervals), rel=1e-9, abs=0)
    assert arrivals.pairs.sum(axis=0) == pytest.approx(arrivals.shares)
    assert (arrivals.shapes > 0).all()
