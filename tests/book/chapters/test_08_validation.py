import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lpfglitch import search
from lpfglitch.book.injections import gather, log_uniform, segment
from lpfglitch.model import shapelet
from lpfglitch.simulation import run66_psd


@pytest.fixture
def validation(chapter):
    return chapter("08")


def test_two_workers_give_the_table_of_one(validation):
    one, two = (gather(validation._noise_alone, 3, seed=1, workers=n) for n in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert one["trial"].nunique() == 3


def test_false_alarms_of_the_whole_search_come_as_often_as_requested():
    """An alarm in 30% of segments can be counted in few. The large validation goes down to 0.1%."""
    rng, count, requested = np.random.default_rng(0), 150, 0.3
    alarms = sum(
        len(search(segment(rng).series, false_alarm=requested).events) > 0 for _ in range(count)
    )
    assert stats.binomtest(alarms, count, requested).pvalue > 0.003


def test_contours_recover_a_known_efficiency(validation):
    rng = np.random.default_rng(0)
    snr = log_uniform(rng, 4, 40, 5000)
    table = pd.DataFrame(
        {"beta_s": 30.0, "snr": snr, "found": snr > 7 * rng.lognormal(0, 0.2, 5000)}
    )
    half, most = validation.thresholds(table)["snr"]
    assert (half, most) == pytest.approx((7, 7 * np.exp(0.2 * 1.2816)), rel=0.04)


def test_loud_injections_are_found(validation):
    table = gather(validation._injections, 6, seed=0).query("snr >= 10 and beta_s <= 10_000")
    assert len(table) > 20
    assert table["found"].all()
    assert (table["unmatched"] == 0).all()


def test_fisher_errors_agree_with_finite_differences(validation):
    frequency, point = np.linspace(1e-5, 0.5, 200_000), np.array([0, 30, 1.0])

    def whitened(tau, beta, impulse):
        spectrum = shapelet.spectrum(frequency, tau=tau, beta=beta, impulse=impulse)
        return (spectrum / np.sqrt(run66_psd(frequency))).view(float)

    jacobian = (
        np.array([whitened(*point + h) - whitened(*point - h) for h in 1e-3 * np.eye(3)]) / 2e-3
    )
    jacobian *= 20 / np.linalg.norm(whitened(*point))
    expected = np.sqrt(np.diag(np.linalg.inv(jacobian @ jacobian.T)))
    np.testing.assert_allclose(validation.fisher_errors(30, 20), expected, rtol=1e-3)


def test_scatter_is_that_of_the_fisher_matrix(validation):
    pulls = validation.fisher_pulls(gather(validation._known_glitches, 12, seed=0))
    assert np.sqrt((pulls["scatter"] ** 2).mean()) == pytest.approx(1, abs=0.25)
    assert abs(pulls["bias"].mean()) < 0.3


def test_double_exponentials_are_lisa_glitchs(validation):
    from lisaglitch import OneSidedDoubleExpGlitch, TwoSidedDoubleExpGlitch

    time, step = np.linspace(0, 600, 600_001, retstep=True)
    frequency = np.array([0.001, 0.01, 0.1])
    phase = np.exp(-2j * np.pi * np.outer(frequency, time))
    one = OneSidedDoubleExpGlitch(2, 20, inj_point="tm_12").compute_signal(time)
    two = TwoSidedDoubleExpGlitch(2, 20, level=0, inj_point="tm_12").compute_signal(time)
    ours = validation.double_exponential(frequency, 2, 20)
    np.testing.assert_allclose(np.trapezoid(phase * one, dx=step), ours, rtol=1e-4)
    np.testing.assert_allclose(
        np.trapezoid(phase * two, dx=step), -2j * np.pi * frequency * ours, rtol=1e-4
    )


def test_overlap_grouping_splits_fewer_glitches_than_the_papers(validation):
    singles = [name for name in validation.SHAPES if name != "pair"]
    table = pd.concat([gather(validation._misfits, 1, seed=0, shape=name) for name in singles])
    split = (table["n_events"] > 1).groupby(table["grouping"]).sum()
    assert (table["n_events"] >= 1).all()
    assert split["overlap"] <= 2 < split["paper"]


def test_isolated_glitches_are_found_in_hard_conditions(validation):
    tables = [
        gather(validation._crowd, 1, seed=0, condition=name) for name in validation.CONDITIONS
    ]
    table = pd.concat(tables).query("snr >= 10 and nearest_s > 100")
    assert set(table["condition"]) == set(validation.CONDITIONS)
    assert table["found"].all()


def test_an_interval_covers_the_truth_when_its_quantile_is_central(validation):
    table = gather(validation._injection, 3, seed=0, betas=(20, 200), snrs=(50, 500))
    assert table["found"].all()
    assert table["beta_s"].between(20, 200).all()
    assert (table["effective_samples"] >= 1000).all()
    for name in ("tau", "beta", "impulse"):
        quantile = table[f"{name}_quantile"]
        assert quantile.between(0.001, 0.999).all()
        assert table[f"{name}_covered"].equals(quantile.between(0.05, 0.95))


def test_a_glitch_that_is_missed_keeps_its_row_and_can_be_plotted(validation):
    table = gather(validation._injection, 1, seed=0, snrs=(0.1, 0.1))
    assert not table["found"].item()
    assert np.isnan(table["beta_quantile"].item())
    assert "beta" not in validation.pp_plot(table).data


def test_the_plot_tells_honest_posteriors_from_narrow_ones(validation):
    even = (np.arange(400) + 0.5) / 400
    narrow = np.clip(2 * even - 0.5, 0, 1)
    table = pd.DataFrame(
        {"found": True, "tau_quantile": even, "beta_quantile": narrow, "impulse_quantile": even}
    )
    curves = validation.pp_plot(table).data.set_index("quantile")
    low, high = curves["band_95_lo"], curves["band_95_hi"]
    assert curves["tau"].between(low, high).all()
    assert curves["beta"].between(low, high).mean() < 0.3
    assert high[0.5] - 0.5 == pytest.approx(1.96 * 0.5 / 20, abs=0.002)


def test_the_net_impulse_of_two_sided_glitches_lies_inside_its_posterior(validation):
    """The manual's study measures the coverage. So few trials can only catch a gross error."""
    table = gather(validation._pair, 3, seed=0)
    assert table["net_quantile"].between(0.001, 0.999).all()
    assert table["net_covered"].equals(table["net_quantile"].between(0.05, 0.95))


def test_long_glitches_are_found_in_a_whole_run(validation):
    table = gather(validation.long_glitches, 1, seed=0)
    assert table["beta_s"].tolist() == [20_000, 50_000]
    np.testing.assert_allclose(table["found_snr"], 30, rtol=0.3)


def test_a_whole_run_expects_the_false_alarms_of_its_segments(validation):
    expected = gather(validation.long_noise, 1, seed=0)["expected"].item()
    assert np.exp(-expected) == pytest.approx(0.9 ** (18 / 2.5), rel=0.02)


@pytest.mark.parametrize("number", [71, 81, 166])
def test_a_loud_glitch_among_troubles_in_tdi_is_not_taken_for_wrong_samples(validation, number):
    """It reaches the third channel too, and so does a raised level of noise."""
    rng = np.random.default_rng([11, number, *b"troubled_record"])
    record, _ = validation.random_record(rng, tdi=True)
    glitches, _ = validation.score_record(record, validation.timed_search(record)[0].events)
    assert glitches.query("local_snr > 100 and not hidden")["right"].mean() == 1
