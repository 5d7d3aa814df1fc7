from pathlib import Path

import jupytext
import numpy as np
import pandas as pd
import pytest
from scipy.constants import speed_of_light
from scipy.signal import welch

import lpfglitch
from lpfglitch import project, published_catalog, published_intervals
from lpfglitch.book import amplitudes, missed
from lpfglitch.catalog.population import load_catalog, published_burst
from lpfglitch.catalog.published import CALIBRATIONS
from lpfglitch.io.glitchfile import TEST_MASSES, write_glitch_file
from lpfglitch.lisa import chain, noise, response
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.model.sampling import add_glitches

INLIERS = published_catalog().query("1e-17 < abs(impulse_m_s) < 1e-10").index


@pytest.fixture
def code(chapter):
    return chapter("07")


@pytest.mark.parametrize("calibration", ["impulse", "lisaglitch1", "snr"])
def test_the_evidence_singles_out_the_calibration_that_made_the_snrs(code, calibration):
    """The published amplitudes, with SNRs simulated in noise up to three times that of run 66."""
    true = published_catalog(calibration)
    noise = np.where(amplitudes.in_run_66(true), 1, np.random.default_rng(0).uniform(1, 3, 530))
    snr = amplitudes.pathfinder_snr(true.beta_s, true.impulse_m_s) / noise
    events = amplitudes.with_ratio(published_catalog().assign(snr=snr))
    table = code.weigh(events, CALIBRATIONS | {"printed step": (2.0, -1.0)})
    right, wrong = table.loc[calibration], table.drop(calibration)
    assert (right.ratio, right.slope) == pytest.approx((1, 0), abs=1e-9)
    assert (right.ordinary, right.cold) == pytest.approx((0, 0), abs=0.06)
    assert right.short + right.middle + right.long == 0
    assert (wrong.short + wrong.middle + wrong.long > 10).all()


@pytest.mark.parametrize("calibration", ["impulse", "lisaglitch1", "snr"])
def test_reference_is_three_times_the_papers_rate_times_the_loud_fraction(code, calibration):
    events = project(published_catalog(calibration).query("population == 'ordinary'"))
    snr = events.snr_lisa.where(events.index.isin(INLIERS), 0)
    rate = 3 / published_intervals().interval_s.mean()
    table = code.forecast_table(code.scenarios(load_catalog(calibration=calibration)))
    reference = table[table.assumption == "Reference"]
    expected = [rate * 365.25 * 86400 * (snr > level).mean() for level in (10, 100, 1000)]
    np.testing.assert_allclose(reference.per_year, expected, rtol=1e-12)
    events = table.set_index(["assumption", "snr"]).events
    assert (events["Reference", 1000], events["With the failed fits", 1000]) == (0, 1)
    assert (
        events["Without the one-minute episode", 10]
        == (snr.drop(published_burst().event) > 10).sum()
    )
    assert ((table.lo <= table.per_year) & (table.per_year < table.hi)).all()


def test_the_cold_runs_interval_is_wider_than_that_of_independent_events(code):
    row = code.yearly_counts(code.scenarios(load_catalog())["Cold runs"], [10]).iloc[0]
    assert row.hi - row.lo > 2 * (2 * 1.645 * row.per_year / np.sqrt(row.events))


def test_no_loud_event_gives_the_poisson_upper_limit(code):
    quiet = code.Scenario(np.ones(50), 50 / code.YEAR, np.arange(50), np.ones(50))
    row = code.yearly_counts(quiet, [10]).iloc[0]
    assert (row.per_year, row.lo) == (0, 0)
    assert row.hi == pytest.approx(-np.log(0.05))


def test_interval_covers_the_true_rate_of_glitches_that_come_in_bursts(code):
    rng, runs, covered = np.random.default_rng(0), 40, []
    for _ in range(100):
        # Each run lasts a year, and has on average two bursts of five glitches.
        group = np.repeat(np.arange(runs), 5 * rng.poisson(2, runs))
        case = code.Scenario(
            np.full(group.size, 20.0), group.size / runs / code.YEAR, group, np.ones(runs)
        )
        row = code.yearly_counts(case, [10]).iloc[0]
        covered.append(row.lo < 10 < row.hi)
    assert 0.8 <= np.mean(covered) <= 0.98  # A Poisson interval would cover 54%.


def test_noise_of_the_missed_glitches_is_the_spectrum_of_their_sum(code):
    rng, count, duration = np.random.default_rng(0), 3000, 400_000
    impulse, limit = 1e-13 * np.exp(rng.normal(0, 1, (2, count)))
    events = pd.DataFrame({"tau_s": rng.uniform(0, duration, count), "beta_s": 8.0})
    events = events.assign(
        impulse_m_s=impulse * rng.choice([-1, 1], count), snr=5 * impulse / limit
    )
    values = np.zeros(duration)
    add_glitches(values, events[events.snr < 5].to_numpy()[:, :3], fs=1)
    f, psd = (x[2:50] for x in welch(values, nperseg=1000))

    seen = events[events.snr > 5].assign(group=0, exposure=1.0, rate=1 / duration)
    one_mass = code.acceleration_psd(missed.with_limits(seen, 5), f, resamples=1)[0]
    assert np.mean(2 * one_mass / psd) == pytest.approx(1, abs=0.2)


def test_the_scird_test_masses_are_all_of_lisas_noise_at_low_frequency(code):
    f = np.array([1e-4])
    allowed = (3e-15) ** 2 * (1 + (0.4e-3 / f) ** 2)
    assert code.share_of_lisa_noise(f, allowed) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("snr", [2.0, 6.0, 20.0])
def test_the_weights_are_what_a_threshold_leaves_of_a_glitch_in_noise(code, snr):
    """Along the three directions that a fit can take out, the noise has unit variance."""
    power = np.sum(np.random.default_rng(0).normal([snr, 0, 0], 1, (200_000, 3)) ** 2, axis=1)
    kept, weights = power < 6**2, code.weights(snr, 6)
    assert weights["left"] == pytest.approx(kept.mean(), abs=0.005)
    assert weights["net"] * snr**2 == pytest.approx(np.mean(power * kept) - 3, abs=0.1)


def test_the_formula_gives_what_a_search_leaves_in_simulated_data(code):
    truth, threshold, records = code.clean(30, seed=11)
    sums = code.summed_power(truth, threshold, records)
    assert truth.found.sum() > 100
    for row in sums.iloc[[sums.frequency_hz.searchsorted(2.5e-3), -1]].itertuples():
        assert row.left == pytest.approx(row.left_formula, rel=0.25)
        # Three times the scatter of the cross term, and of the noise that the fits take out
        scatter = np.sqrt(4 * row.left + 6 * truth.found.sum())
        assert row.net == pytest.approx(row.net_formula, abs=3 * scatter)
    assert row.net < 0.75 * row.left


def test_the_correction_restores_the_glitches_that_both_searches_miss(code):
    rng, f = np.random.default_rng(0), np.array([1e-3, 5e-3])
    impulse, limit = 1e-13 * np.exp(rng.normal(0, 1, (2, 1500)))
    events = pd.DataFrame({"beta_s": 8.0, "impulse_m_s": impulse, "snr": 5 * impulse / limit})
    seen = events[events.snr > 5].assign(group=0, exposure=1.0, rate=1e-7)
    psds = code.census_psds(missed.with_limits(seen, 5), f, 6, resamples=1)
    true = code.leftover_psds(f, events.beta_s.to_numpy(), impulse, 1e-7, 6)["left"]
    np.testing.assert_allclose(psds["corrected"]["left"][0], true, rtol=0.1)
    assert (psds["as seen"]["left"][0] < 0.8 * true).all()


def test_a_background_has_the_response_of_an_average_over_the_sky(code):
    """Each link's Doppler shift from plane waves, through the transfer of its readout."""
    rng, f = np.random.default_rng(0), np.array([1e-4, 3e-3, 0.01, 0.025])
    k, u = rng.normal(size=(2, 20_000, 3))
    u = np.cross(k, u)
    k, u = (x / np.linalg.norm(x, axis=1, keepdims=True) for x in (k, u))
    v, delay, s = np.cross(k, u), response.ARM_DELAY, 2j * np.pi * f[:, None]
    angles = {str(n + 1): 2 * np.pi * n / 3 for n in range(3)}
    place = {n: delay / 3**0.5 * np.array([np.cos(x), np.sin(x), 0]) for n, x in angles.items()}
    channel = 0
    for link in response.LINKS:
        receiver, sender = (place[n] for n in str(link))
        n = (receiver - sender) / delay
        pattern = np.array([(u @ n) ** 2 - (v @ n) ** 2, 2 * (u @ n) * (v @ n)])[:, None]
        phases = np.exp(-s * (delay + k @ sender)) - np.exp(-s * (k @ receiver))
        transfer = response.injected("science", link).transfer(f)[0][:, None] * s * speed_of_light
        channel = channel + transfer * pattern * phases / (2 * (1 - k @ n))
    # Each polarisation has half of the strain's PSD, which is 3 H² Ω / (2π² f³).
    strain = 3 * (1e5 / 3.0857e22) ** 2 * code.omega_of_noise(f) / (2 * np.pi**2 * f**3)
    psd = strain * np.mean(np.abs(channel) ** 2, axis=(0, 2))
    # The formula is exact at low frequency, and the chapter states its errors above that.
    np.testing.assert_allclose(psd / PAPER_LISA.psd(f)[0], [1, 1, 1.09, 1.2], atol=0.02)


def test_a_flat_fit_finds_a_background_and_no_mere_level_of_noise(code):
    f = np.geomspace(1e-4, 0.025, 60)
    background = 3e-13 / code.omega_of_noise(f)
    omega, error = code.fit_flat(f, background, free=False)
    snr = np.sqrt(2 * 4 * 365.25 * 86400 * np.trapezoid(background**2, f))
    assert (omega, omega / error) == pytest.approx((3e-13, snr), rel=1e-3, abs=0)
    both = background + code.share_of_lisa_noise(f, 0.1 * noise.mass_noise(f))
    assert code.fit_flat(f, both, free=True)[0] == pytest.approx(3e-13, rel=1e-6, abs=0)
    assert code.fit_flat(f, both, free=False)[0] > 2 * 3e-13


def test_the_recipe_runs_alone_in_an_empty_folder_and_its_day_holds_the_glitches(
    code, tmp_path, monkeypatch
):
    cells = jupytext.read(Path(__file__).parents[3] / "notebooks" / "07_lisa.md").cells
    (recipe,) = (cell.source for cell in cells if "show-input" in cell.metadata.get("tags", []))
    monkeypatch.chdir(tmp_path)
    exec(recipe, names := {})
    injected, day = names["injected"], names["day"]
    found = code.recover(day, injected)

    assert len(found) == len(lpfglitch.project(tmp_path / "glitches.h5"))
    assert (found.snr_expected > 8).sum() >= 2  # or an empty day would pass
    assert np.abs(found.snr_measured - found.snr_expected).max() < 4
    noise_level = np.median(np.abs(code.whitener(day)(day.channels))) / 0.6745
    assert noise_level == pytest.approx(np.sqrt(2 * day.dt * np.ptp(code.DAY_BAND)), rel=0.08)


def test_every_test_mass_gives_the_projected_snr_with_the_right_sign(code, tmp_path):
    events = pd.DataFrame({"tau_s": 2000.0 * np.arange(1, 7), "test_mass": TEST_MASSES})
    events = events.assign(beta_s=20.0, impulse_m_s=[1e-12, -2e-12] * 3)
    write_glitch_file(events, tmp_path / "six.h5", duration=14_000, dt=1.0, t0=0.0)
    found = code.recover(chain.simulate_tdi(tmp_path / "six.h5", duration=14e3, dt=1.0), events)
    np.testing.assert_allclose(found.snr_measured, found.snr_expected, rtol=0.01)
    # The band and the missing T cost a few percent.
    np.testing.assert_allclose(found.snr_measured, lpfglitch.project(events).snr_lisa, rtol=0.05)


def test_a_count_is_rounded_once(code):
    counts = {37.46: "37", 37.54: "38", 1234.6: "1,230", 99.96: "100", 0.456: "0.46"}
    assert {count: code.rounded(count, 3) for count in counts} == counts
