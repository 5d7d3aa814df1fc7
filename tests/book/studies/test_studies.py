import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lpfglitch import search
from lpfglitch.book import injections as trials
from lpfglitch.book.studies import accuracy, conditions, efficiency, false_alarms, shapes
from lpfglitch.model import shapelet
from lpfglitch.simulation import run66_psd


def test_two_workers_give_the_table_of_one():
    one, two = (false_alarms.false_alarms(3, seed=1, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one["trial"].nunique() == 3


def test_false_alarms_of_the_whole_search_come_as_often_as_requested():
    """An alarm in 30% of segments can be counted in few. The large validation goes down to 0.1%."""
    rng, count, requested = np.random.default_rng(0), 150, 0.3
    alarms = sum(
        len(search(trials.segment(rng).series, false_alarm=requested).events) > 0
        for _ in range(count)
    )
    assert stats.binomtest(alarms, count, requested).pvalue > 0.003


def test_intervals_are_clopper_and_pearsons():
    hits = pd.Series([True] * 3 + [False] * 17 + [True] * 5)
    table = trials.shares(hits, pd.Series([0] * 20 + [1] * 5, name="group"))
    for row in table.itertuples():
        interval = stats.binomtest(row[2], row.total).proportion_ci(0.68)
        assert (row.share_lo, row.share_hi) == pytest.approx(tuple(interval))


def test_an_event_matches_one_glitch_at_most():
    truth = pd.DataFrame({"tau_s": [100.0, 110, 9000], "beta_s": [1.0, 1, 5000]})
    events = pd.DataFrame({"tau_s": [108.0, 9500], "beta_s": [2.0, 1]})
    matched = trials.match(truth, events.assign(impulse_m_s=1, snr=9, n_components=1))
    assert matched["found"].tolist() == [False, True, False]
    assert matched["found_tau_s"][1] == 108


def test_contours_recover_a_known_efficiency():
    rng = np.random.default_rng(0)
    snr = trials.log_uniform(rng, 4, 40, 5000)
    table = pd.DataFrame(
        {"beta_s": 30.0, "snr": snr, "found": snr > 7 * rng.lognormal(0, 0.2, 5000)}
    )
    half, most = efficiency.thresholds(table)["snr"]
    assert (half, most) == pytest.approx((7, 7 * np.exp(0.2 * 1.2816)), rel=0.04)


def test_loud_injections_are_found():
    table = efficiency.efficiency(6, seed=0).query("snr >= 10 and beta_s <= 10_000")
    assert len(table) > 20
    assert table["found"].all()
    assert (table["unmatched"] == 0).all()


def test_fisher_errors_agree_with_finite_differences():
    frequency, point = np.linspace(1e-5, 0.5, 200_000), np.array([0, 30, 1.0])

    def whitened(tau, beta, impulse):
        spectrum = shapelet.spectrum(frequency, tau=tau, beta=beta, impulse=impulse)
        return (spectrum / np.sqrt(run66_psd(frequency))).view(float)

    jacobian = (
        np.array([whitened(*point + h) - whitened(*point - h) for h in 1e-3 * np.eye(3)]) / 2e-3
    )
    jacobian *= 20 / np.linalg.norm(whitened(*point))
    expected = np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T)))
    np.testing.assert_allclose(accuracy.fisher_errors(30, 20), expected, rtol=1e-3)


def test_scatter_is_that_of_the_fisher_matrix():
    pulls = accuracy.pulls(accuracy.accuracy(12, seed=0))
    assert np.sqrt((pulls["scatter"] ** 2).mean()) == pytest.approx(1, abs=0.25)
    assert abs(pulls["bias"].mean()) < 0.3


def test_double_exponentials_are_lisa_glitchs():
    from lisaglitch import OneSidedDoubleExpGlitch, TwoSidedDoubleExpGlitch

    time, step = np.linspace(0, 600, 600_001, retstep=True)
    frequency = np.array([0.001, 0.01, 0.1])
    phase = np.exp(-2j * np.pi * np.outer(frequency, time))
    one = OneSidedDoubleExpGlitch(2, 20, inj_point="tm_12").compute_signal(time)
    two = TwoSidedDoubleExpGlitch(2, 20, level=0, inj_point="tm_12").compute_signal(time)
    ours = shapes.double_exponential(frequency, 2, 20)
    np.testing.assert_allclose(np.trapezoid(phase * one, dx=step), ours, rtol=1e-4)
    np.testing.assert_allclose(
        np.trapezoid(phase * two, dx=step), -2j * np.pi * frequency * ours, rtol=1e-4
    )


def test_overlap_grouping_splits_fewer_glitches_than_the_papers():
    table = shapes.wrong_shapes(1, seed=0).query("shape != 'pair'")
    split = (table["n_events"] > 1).groupby(table["grouping"]).sum()
    assert (table["n_events"] >= 1).all()
    assert split["overlap"] <= 2 < split["paper"]


def test_isolated_glitches_are_found_in_hard_conditions():
    table = conditions.hard_conditions(1, seed=0).query("snr >= 10 and nearest_s > 100")
    assert set(table["condition"]) == set(conditions.CONDITIONS)
    assert table["found"].all()
