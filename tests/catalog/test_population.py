import numpy as np
import pandas as pd
import pytest

from lpfglitch.catalog.exposure import span_table
from lpfglitch.catalog.population import catalog_of, load_catalog, published_burst
from lpfglitch.catalog.waiting import clustering

RUNS = pd.DataFrame(
    {"run": ["a", "b", "c"], "population": ["", "ordinary", "cold"], "searched_s": [1e4, 3e4, 5e3]}
)
EVENTS = pd.DataFrame({"run": list("aaab"), "tau_s": [9000.0, 100, 400, 50]})
EVENTS = EVENTS.assign(beta_s=30.0, impulse_m_s=1e-13)


def test_intervals_stay_within_a_run_and_count_searched_time_only():
    pieces = {"a": [[50, 1000], [3000, 1e4]], "b": [[0, 200], [300, 3e4]]}
    spans = pd.concat(span_table(np.array(each, float), run=run) for run, each in pieces.items())
    catalog = catalog_of(EVENTS, runs=RUNS, spans=spans)
    assert catalog.intervals_of("ordinary").tolist() == [300, 6600]


def test_a_population_is_one_however_it_is_typed():
    typed = [" Cold. ", "ｃｏｌｄ", "Été", "E\u0301te\u0301"]
    assert catalog_of(EVENTS.assign(population=typed)).populations == ["cold", "été"]


def test_rates_count_the_time_of_runs_without_events():
    catalog = catalog_of(EVENTS, runs=RUNS)
    assert [catalog.counted_rate(name) for name in ("ordinary", "cold")] == [pytest.approx(1e-4), 0]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_events_give_no_statistic_rather_than_an_error(count):
    catalog = catalog_of(EVENTS[:count], runs=RUNS)
    assert catalog.counted_rate("ordinary") == pytest.approx(count / 4e4)
    assert np.isnan(clustering(catalog.intervals_of("ordinary")).p_value)


def test_independent_arrivals_show_no_clustering():
    found = clustering(np.random.default_rng(0).exponential(2000, 20_000))
    assert found.short == pytest.approx(found.expected_short, rel=0.04)
    assert found.variation == pytest.approx(1, abs=0.03)
    assert found.memory == pytest.approx(0, abs=0.03)
    assert found.p_value > 0.05


def test_published_intervals_have_the_papers_rate_but_cluster():
    catalog = load_catalog()
    assert catalog.interval_rate("ordinary") == pytest.approx(5e-5, rel=0.01)
    found = clustering(catalog.intervals_of("ordinary"))
    assert found.short > 10 * found.expected_short
    assert found.p_value < 1e-40


def test_the_spike_of_intervals_is_one_episode_of_alike_glitches():
    burst = published_burst()
    assert len(burst) == 60
    assert np.ptp(burst.time_s) < 86400 / 3
    assert (burst.beta_s.between(14, 21) & burst.snr.between(21, 26)).sum() == 59
