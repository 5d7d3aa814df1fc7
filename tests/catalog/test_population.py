import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lpfglitch import search_files
from lpfglitch.catalog.population import (
    catalog_of,
    clustering,
    load_catalog,
    published_burst,
    rates,
)
from lpfglitch.model.shapelet import acceleration

RUNS = pd.DataFrame(
    {"run": ["a", "b", "c"], "population": ["", "ordinary", "cold"], "searched_s": [1e4, 3e4, 5e3]}
)
EVENTS = pd.DataFrame({"run": list("aaab"), "tau_s": [9000.0, 100, 400, 50]})
EVENTS = EVENTS.assign(beta_s=30.0, impulse_m_s=1e-13)


def test_intervals_stay_within_a_run_and_count_searched_time_only():
    gaps = pd.DataFrame(
        {"run": ["a", "a", "b"], "start_s": [0, 1000, 200], "stop_s": [50, 3000, 300]}
    )
    assert catalog_of(EVENTS, runs=RUNS, gaps=gaps).intervals_of("ordinary").tolist() == [300, 6600]


def test_a_population_is_one_however_it_is_typed():
    typed = [" Cold. ", "ｃｏｌｄ", "Été", "E\u0301te\u0301"]
    assert catalog_of(EVENTS.assign(population=typed)).populations == ["cold", "été"]


def test_rates_count_the_time_of_runs_without_events():
    table = rates(catalog_of(EVENTS, runs=RUNS))
    assert table.rate.to_dict() == pytest.approx({"ordinary": 1e-4, "cold": 0})
    assert stats.poisson.cdf(4, table.rate_hi["ordinary"] * 4e4) == pytest.approx(0.05)
    assert stats.poisson.sf(3, table.rate_lo["ordinary"] * 4e4) == pytest.approx(0.05)
    assert table.rate_hi["cold"] == pytest.approx(np.log(20) / 5e3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_events_give_no_statistic_rather_than_an_error(count):
    catalog = catalog_of(EVENTS[:count], runs=RUNS)
    assert rates(catalog).rate["ordinary"] == pytest.approx(count / 4e4)
    assert np.isnan(clustering(catalog.intervals_of("ordinary")).p_value)


def test_independent_arrivals_show_no_clustering():
    found = clustering(np.random.default_rng(0).exponential(2000, 20_000))
    assert found.short == pytest.approx(found.expected_short, rel=0.04)
    assert found.variation == pytest.approx(1, abs=0.03)
    assert found.memory == pytest.approx(0, abs=0.03)
    assert found.p_value > 0.05


def test_published_intervals_have_the_papers_rate_but_cluster():
    catalog = load_catalog()
    assert rates(catalog).interval_rate["ordinary"] == pytest.approx(5e-5, rel=0.01)
    found = clustering(catalog.intervals_of("ordinary"))
    assert found.short > 10 * found.expected_short
    assert found.p_value < 1e-40


def test_a_searchs_folder_gives_its_events_and_the_time_outside_gaps(tmp_path):
    time = np.arange(200_000.0)
    values = np.random.default_rng(0).normal(0, 1e-15, time.size)
    for tau in (20_000, 50_000, 150_000):
        values += acceleration(time, tau=tau, beta=20, impulse=1e-12)
    values[80_000:120_000] = np.nan
    np.save(tmp_path / "run.npy", values)
    search_files([tmp_path / "run.npy"], tmp_path / "out", fs=1)
    catalog = load_catalog(tmp_path / "out")
    assert catalog.intervals_of("ordinary") == pytest.approx([30_000, 60_000], abs=5)
    assert rates(catalog).rate["ordinary"] == pytest.approx(3 / 160_000, rel=0.02)
    assert catalog.origins == ("measured",)


def test_the_spike_of_intervals_is_one_episode_of_alike_glitches():
    burst = published_burst()
    assert len(burst) == 60
    assert np.ptp(burst.time_s) < 86400 / 3
    assert (burst.beta_s.between(14, 21) & burst.snr.between(21, 26)).sum() == 59
