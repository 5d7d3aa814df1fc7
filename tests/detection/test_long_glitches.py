"""Glitches of hours, in runs of 18 days. Slow sampling makes each search take half a second."""

import numpy as np
import pandas as pd
import pytest

from lpfglitch import Lisa, refine, search, simulate
from lpfglitch.detection.cycles import steady_cycles
from lpfglitch.detection.disturbance import Disturbance
from lpfglitch.detection.events import Event
from lpfglitch.detection.long_glitches import explains, is_long
from lpfglitch.detection.segment import layout
from lpfglitch.model.components import Components
from lpfglitch.simulation import gaussian_noise, run66_psd

FS = 0.05
TIME = np.arange(0, 18 * 86400, 1 / FS)
SPANS = layout(len(TIME), FS) / FS
LONGEST = [(700_000, 50_000, 30)]


@pytest.fixture
def run(inject):
    return lambda glitches, seed=0: inject(*glitches, days=18, fs=FS, seed=seed)


def assert_finds(values, glitches, **options):
    """Each glitch as one good event, with its sign and its SNR within 30%, and nothing else."""
    tau, beta, snr = np.array(sorted(glitches), dtype=float).T
    result = search(values, fs=FS, **options)
    events = result.events
    assert list(events["quality"]) == ["good"] * len(tau), events
    assert np.all(np.abs(events["tau_s"] - tau) < 30 + beta / 4), events
    np.testing.assert_allclose(events["snr"] * np.sign(events["impulse_m_s"]), snr, rtol=0.3)
    return result


@pytest.mark.parametrize(
    "glitch",
    [
        (400_000, 3000, 30),
        ((SPANS[3, 1] + SPANS[4, 0]) / 2, 20_000, -30),
        (SPANS[4, 0] + 20_000, 50_000, 30),
        (25_000, 50_000, -30),
        (TIME[-1] - 100_000, 50_000, 30),
        (900_000, 30_000, 3000),
    ],
    ids=["between the two searches", "seam", "early in a segment", "start", "end", "loud"],
)
def test_a_long_glitch_is_found_once(run, glitch):
    assert_finds(run([glitch], seed=int(glitch[0])), [glitch])


@pytest.mark.parametrize(
    ("glitch", "seed"), [((816_724, 8000, -30), 8106), ((275_545, 20_000, 30), 20_123)]
)
def test_a_segment_that_underrates_its_red_noise_is_still_searched(run, glitch, seed):
    """These two draws, of a hundred, each once lost a whole segment as a disturbance."""
    assert assert_finds(run([glitch], seed=seed), [glitch]).searched_s > 0.99 * TIME[-1]


def test_a_segment_that_starts_on_its_onset_does_not_make_it_a_disturbance(run):
    glitch = (1_192_555.0653056256, 20_000, 300)
    assert_finds(run([glitch], seed=572_953_909), [glitch])


def test_it_is_found_where_its_segment_patches_it_with_briefer_components(run):
    events = search(run([(27_675.212912895797, 50_000, -300)], seed=572_692_733), fs=FS).events
    loudest = events.loc[events["snr"].idxmax()]
    assert loudest["quality"] == "good"
    assert loudest["beta_s"] == pytest.approx(50_000, rel=0.1)
    assert loudest["snr"] == pytest.approx(300, rel=0.3)


@pytest.mark.parametrize(
    ("betas", "long"), [([50_000, 1000], True), ([1000, 50_000], False), ([50_000, 5], False)]
)
def test_the_whole_run_takes_what_is_mostly_long_and_nowhere_too_brief(betas, long):
    parts = Components.of(0, betas)
    event = Event(parts, np.array([20.0, 12.0]), parts[0], 23, 0, "fred", "good", 1, 1)
    assert is_long(event) == long


def test_brief_glitches_beside_it_and_on_it_are_found(run):
    glitches = [*LONGEST, (680_000, 20, 15), (730_000, 30, -15), (800_000, 100, 200)]
    assert_finds(run(glitches), glitches)


def test_gaps_jumps_and_drift_do_not_hide_it(run):
    values = run(LONGEST) + 1e-9 + 1e-16 * TIME + 1e-11 * (TIME > 305_000)
    for start, length in [(300_000, 20_000), (790_000, 3600), (1_200_000, 600)]:
        values[(start < TIME) & (start + length > TIME)] = np.nan
    assert_finds(values, LONGEST)


@pytest.mark.parametrize(("size", "harmonic"), [(3e-15, 0), (1e-13, 2e-14), (1e-10, 0)])
def test_a_daily_cycle_does_not_hide_it(run, size, harmonic):
    phase = 2 * np.pi * TIME / 86400
    assert_finds(run(LONGEST) + size * np.sin(phase) + harmonic * np.cos(2 * phase), LONGEST)


@pytest.mark.parametrize("options", [{"method": "direct"}, {"polish": False}, {"psd": run66_psd}])
def test_other_settings_find_it_too(run, options):
    assert_finds(run(LONGEST), LONGEST, **options)


def test_it_leaves_the_residual(run):
    noise, values = run([]), run([(700_000, 50_000, 300)])
    left = search(values, fs=FS).residual.read() - noise
    assert np.abs(left).max() < 0.03 * np.abs(values - noise).max()


def test_its_posterior_uses_the_days_beyond_its_segment(run):
    result = search(run([(SPANS[3, 1] - 36_000, 50_000, 30)]), fs=FS)
    beta = refine(result, effective_samples=200).samples(1)["beta_s"]
    assert beta.std() < 10_000  # In the segment alone it is 30,000 s.
    assert abs(beta.median() - 50_000) < 3 * beta.std()


def test_it_is_found_in_tdi():
    glitch = pd.DataFrame({"tau_s": [300_000], "beta_s": 10_000, "snr": 30, "test_mass": 23})
    simulation = simulate(days=10, fs=FS, instrument=Lisa(), glitches=glitch)
    events = search(simulation.series, instrument=Lisa()).events
    assert events["arm"].tolist() == simulation.truth["arm"].tolist()
    assert events["snr"].tolist() == pytest.approx([30], rel=0.3)


def test_cycles_are_told_from_noise():
    noise = gaussian_noise(run66_psd, len(TIME), FS, np.random.default_rng(0))
    cycle = 1e-12 * np.sin(2 * np.pi * TIME / 80_000 + 1)
    assert not steady_cycles(noise).any()
    noise[5000:6000] = np.nan
    np.testing.assert_allclose(steady_cycles(noise + cycle), cycle, atol=2e-15, rtol=0)


def test_the_slow_start_of_a_loud_disturbance_neither_replaces_it_nor_counts():
    shapelet = Components.of(52_000, 15_000)
    event = Event(shapelet, np.array([11.0]), shapelet, 11, 0, "fred", "poor", 1, 1)
    assert not explains([event], Disturbance(54_000, 73_000, 1500, 0, 1e4, beta=2000))
    assert explains([event], Disturbance(54_000, 73_000, 9, 0, 5, beta=2000))
