from functools import partial

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.book import missed
from lpfglitch.catalog.exposure import span_table
from lpfglitch.catalog.population import catalog_of, load_catalog
from lpfglitch.catalog.waiting import clustering
from lpfglitch.plots import style
from lpfglitch.simulation import run66_psd

RUNS = pd.DataFrame(
    {"run": ["a", "b", "c"], "population": ["", "ordinary", "cold"], "searched_s": [1e4, 3e4, 5e3]}
)
EVENTS = pd.DataFrame(
    {
        "run": ["a", "a", "a", "b"],
        "tau_s": [9000.0, 100, 400, 50],
        "beta_s": [0.1, 0.5, 30, 5e4],
        "impulse_m_s": [1e-14, -3e-14, 5e-13, -7e-13],
    }
)


@pytest.fixture
def code(chapter):
    return chapter("05")


def test_summary_of_four_events(code):
    row = code.summarise(catalog_of(EVENTS, runs=RUNS)).loc["ordinary"]
    assert row.tolist() == pytest.approx(
        [4, 1, 15.25, 2.65e-13, 0.5, 0.5, 0.75, 0.5, 1, 1, 2e-14, 6e-13, 25015], rel=1e-9, abs=0
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_events_give_no_statistic_rather_than_an_error(code, count):
    spans = pd.concat(
        span_table(np.array([[0, x.searched_s]]), run=x.run) for x in RUNS.itertuples()
    )
    catalog = catalog_of(EVENTS[:count], runs=RUNS, spans=spans)
    assert code.both_rates(catalog).per_day.tolist() == pytest.approx([count * 86400 / 4e4, 0])
    assert code.summarise(catalog).events.tolist() == [count, 0, count]
    assert code.busy_runs(catalog).empty


def test_steady_runs_of_different_rates_cluster_only_when_pooled(code):
    rng = np.random.default_rng(0)
    runs = {"slow": (86400, 400), "fast": (864, 500), "short": (100, 5)}
    catalog = catalog_of(
        pd.concat(
            pd.DataFrame({"run": run, "tau_s": rng.exponential(*sizes).cumsum()})
            for run, sizes in runs.items()
        ).assign(beta_s=1.0, impulse_m_s=1e-12)
    )
    assert clustering(catalog.intervals_of("ordinary")).p_value < 1e-20
    table = code.busy_runs(catalog)
    assert table.run.tolist() == ["fast", "slow"]
    assert table.per_day.tolist() == pytest.approx([100, 1], rel=0.15)
    assert (table.p_value > 0.01).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("count", "spread"), [(0, 1), (1, 1), (2, 1), (40, 0), (600, 3)])
def test_figures_show_every_event_of_any_catalog(code, count, spread):
    rng = np.random.default_rng(0)
    events = pd.DataFrame(
        {
            "run": "a",
            "tau_s": rng.uniform(0, 1e6, count),
            "beta_s": np.exp(rng.normal(2, spread, count)),
            "impulse_m_s": 1e3 * np.exp(rng.normal(0, spread, count)),  # in other units
            "n_components": rng.integers(1, 9, count),
        }
    )
    runs = pd.DataFrame({"run": ["a", "b"], "population": ["", "cold"], "searched_s": 1e6})
    catalog = catalog_of(events, runs=runs)
    histograms = code.draw_histograms(catalog, events, simulated=False)
    assert histograms.data["impulses"].events.sum() == count
    assert histograms.data["damping"].events.sum() == count
    assert histograms.data["intervals"].events.sum() == max(count - 1, 0)
    assert histograms.data["components"]["count"].sum() == count
    assert not style.is_stamped(histograms.figure)
    sequence = code.draw_sequence(catalog.intervals_of("ordinary"), "ordinary")
    for plot in (histograms, code.draw_joint(catalog), sequence):
        plot.figure.draw_without_rendering()
        if count == 0:
            assert min(min(ax.get_xlim() + ax.get_ylim()) for ax in plot.figure.axes) >= 0


def test_limits_have_their_own_bins_and_the_simulated_panel_says_so(code):
    plot = code.draw_histograms(load_catalog(), pd.DataFrame({"n_components": [1]}), simulated=True)
    ordinary = plot.data["damping"].query("population == 'ordinary'").events
    assert (ordinary.iloc[0], ordinary.iloc[-1]) == (78, 6)
    assert [bool(ax.texts) for ax in plot.figure.axes] == [False, False, False, True]


def test_the_joint_figures_data_hold_its_markers_contours_and_histograms(code):
    plot = code.draw_joint(load_catalog())
    main = plot.figure.axes[2]
    dots = np.vstack([line.get_xydata() for line in main.lines])
    saved = plot.data["events"][["beta_s", "drawn_at_m_s"]].to_numpy()
    assert sorted(map(tuple, dots)) == sorted(map(tuple, saved))
    assert len(plot.data["contours"].groupby(["population", "share"])) == 4
    assert plot.data["damping"].events.sum() == plot.data["impulses"].events.sum() == 530


def test_a_search_of_noisy_runs_is_corrected_to_what_was_injected(code):
    rng, injected, found = np.random.default_rng(0), [], []
    for run, factor in enumerate(np.geomspace(1, 16, 6)):
        glitches = pd.DataFrame({"tau_s": np.arange(2000.0, 85_000, 2000), "beta_s": 5.0})
        glitches["impulse_m_s"] = 2e-13 * np.exp(rng.normal(0, 1.2, len(glitches)))
        psd = partial(run66_psd, floor=factor * 1.74e-15, readout=factor * 81e-15)
        series = lpfglitch.simulate(days=1, fs=1, seed=run, psd=psd, glitches=glitches).series
        events = lpfglitch.search(series, threshold=6).events
        found.append(events.dropna(subset="beta_s").assign(group=run))
        injected += list(glitches.impulse_m_s)
    events = pd.concat(found).assign(exposure=1.0, rate=1 / 86400)
    levels = np.array([5e-14, 1e-13])
    # All are of one family, though a faint one's damping time may come out as the other's.
    census = missed.with_limits(events, 6).assign(family="long")
    counts = code.daily_counts(census, levels, resamples=1)
    true = np.greater.outer(injected, levels).sum(axis=0)
    assert counts.seen[0] < 0.85 * true[0]
    np.testing.assert_allclose(counts["all"], true, rtol=0.15)  # Twice the counting error


def test_simulated_censuses_are_corrected_and_mostly_covered(code):
    table = code.recovery([3e-14, 1e-13], censuses=20, seed=1)
    assert (table.seen < 0.8).all()
    np.testing.assert_allclose(table.corrected, 1, rtol=0.08)
    assert table.covered.mean() >= 0.7


@pytest.mark.parametrize("calibration", ["impulse", "lisaglitch1", "snr"])
def test_only_the_long_family_is_independent_of_its_limits_as_the_prose_says(code, calibration):
    census = missed.published_census(load_catalog(calibration=calibration))
    tau = {
        k: code.dependence(x.impulse.values, x.limit.values) for k, x in census.groupby("family")
    }
    assert abs(tau["long"]) < 2
    assert tau["short"] > 3


@pytest.mark.parametrize("coupling", [0, 0.6])
def test_dependence_is_a_unit_gaussian_unless_impulses_follow_the_noise(code, coupling):
    rng, taus = np.random.default_rng(0), []
    for _ in range(200):
        limit, impulse = np.exp(rng.normal(size=(2, 1000)))
        impulse *= limit**coupling
        taus.append(code.dependence(impulse[impulse > limit], limit[impulse > limit]))
    if coupling:
        assert np.mean(taus) > 3
    else:
        assert (np.mean(taus), np.std(taus)) == pytest.approx((0, 1), abs=0.2)
