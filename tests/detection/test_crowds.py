"""Crowds of glitches are counted one by one, and waves and noise are not taken for crowds."""

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.simulation import run66_psd

COUNT = 40
RNG = np.random.default_rng(5)
MINUTES = 20_000 + 60.0 * np.arange(COUNT)
TRAINS = {
    "mixed": (MINUTES, np.exp(RNG.uniform(0, np.log(30), COUNT)), 100),
    "overlapping": (MINUTES, RNG.uniform(1, 30, COUNT), 100),
    "identical": (MINUTES, 5.0, 100),
    "both signs": (MINUTES, RNG.uniform(1, 30, COUNT), RNG.choice([-100, 100], COUNT)),
    "jittered": (MINUTES + RNG.uniform(-12, 12, COUNT), RNG.uniform(1, 15, COUNT), 100),
}
LOUD = (MINUTES, RNG.uniform(1, 30, COUNT), 2000)


def simulated(tau, beta, snr):
    glitches = pd.DataFrame({"tau_s": tau, "beta_s": beta, "snr": snr})
    return lpfglitch.simulate(days=0.5, fs=1, seed=3, psd=run66_psd, glitches=glitches)


def assert_counted(events, truth):
    assert len(events) == len(truth)
    assert (events["quality"] == "good").mean() > 0.9
    np.testing.assert_allclose(events["tau_s"], truth["tau_s"], atol=6, rtol=0)
    np.testing.assert_allclose(events["impulse_m_s"], truth["impulse_m_s"], rtol=0.25)
    np.testing.assert_allclose(events["snr"], truth["snr"].abs(), rtol=0.2)


@pytest.mark.parametrize("name", TRAINS)
def test_every_glitch_of_a_train_is_counted(name):
    simulation = simulated(*TRAINS[name])
    assert_counted(lpfglitch.search(simulation.series).events, simulation.truth)


def test_a_loud_train_is_counted_to_within_two():
    events = lpfglitch.search(simulated(*LOUD).series).events
    assert abs(len(events) - COUNT) <= 2
    assert (np.abs(events["snr"] / 2000 - 1) < 0.05).mean() > 0.9


def test_the_comb_of_regular_glitches_is_not_taken_for_lines():
    tau = np.arange(1000.0, 42_000, 1000)
    simulation = simulated(tau, 5.0, np.random.default_rng(0).uniform(50, 150, len(tau)))
    assert_counted(lpfglitch.search(simulation.series, psd=run66_psd).events, simulation.truth)


TIME = np.arange(43_200.0) - 20_000
ENVELOPE = np.exp(-((TIME / 800) ** 2))
OTHERS = {
    "sine": (np.abs(TIME) < 1500) * np.sin(0.02 * np.pi * TIME),
    "burst": ENVELOPE * np.sin(0.01 * np.pi * TIME),
    "chirp": ENVELOPE * np.sin(2 * np.pi * (0.012 + 4e-6 * TIME) * TIME),
    "two tones": ENVELOPE * (np.sin(0.008 * np.pi * TIME) + np.sin(0.03 * np.pi * TIME)),
    "noise": 5 * ENVELOPE * RNG.standard_normal(len(TIME)),
}


@pytest.mark.parametrize("size", [5e-15, 1e-13])
@pytest.mark.parametrize("name", OTHERS)
def test_waves_and_noise_are_no_crowds(name, size):
    values = simulated([5000.0], 1.0, 20).series.read() + size * OTHERS[name]
    events = lpfglitch.search(values, fs=1).events.query("quality != 'disturbance'")
    assert events["tau_s"].tolist() == pytest.approx([5000], abs=5)


@pytest.mark.parametrize(("spacing", "seed"), [(70, 0), (120, 1), (250, 2)])
def test_a_crowd_in_tdi_is_counted_on_its_arms(spacing, seed):
    rng, lisa = np.random.default_rng(seed), lpfglitch.Lisa(arms=(8.35, 8.24, 8.3))
    glitches = pd.DataFrame(
        {
            "tau_s": 20_000 + spacing * (np.arange(16) + rng.uniform(-0.15, 0.15, 16)),
            "beta_s": rng.uniform(1, 15, 16),
            "snr": rng.choice([-1, 1], 16) * rng.uniform(100, 200, 16),
            "source": rng.choice(lisa.usual_sources, 16),
        }
    )
    run = lpfglitch.simulate(days=0.6, fs=0.2, seed=seed, glitches=glitches, instrument=lisa)
    events = lpfglitch.search(run.series, instrument=lisa).events
    assert events["arm"].tolist() == [lisa.sources[x].arm for x in glitches["source"]]
    np.testing.assert_allclose(events["impulse_m_s"], run.truth["impulse_m_s"], rtol=0.2)


def test_a_crowd_is_counted_under_a_line_that_wanders():
    simulation = simulated(*TRAINS["mixed"])
    line = 3e-14 * np.sin(2 * np.pi * 0.06 * np.cumsum(1 + 0.03 * np.sin(TIME / 3000)))
    events = lpfglitch.search(simulation.series.read() + line, fs=1).events
    events = events.query("quality != 'disturbance'")
    np.testing.assert_allclose(events["impulse_m_s"], simulation.truth["impulse_m_s"], rtol=0.25)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("delay", "snr"), [(55, 60), (70, 120)])
def test_two_glitches_on_one_arm_are_not_summed_into_a_longer_one(delay, snr, seed):
    lisa = lpfglitch.Lisa(arms=(8.35, 8.24, 8.3))
    pair = {"tau_s": [20_000, 20_000 + delay], "beta_s": [5, 3], "snr": [240, snr]}
    glitches = pd.DataFrame(pair | {"source": ["tm_21", "tm_12"]})
    run = lpfglitch.simulate(days=0.6, fs=0.2, seed=seed, glitches=glitches, instrument=lisa)
    events = lpfglitch.search(run.series, instrument=lisa).events
    np.testing.assert_allclose(events["impulse_m_s"], run.truth["impulse_m_s"], rtol=0.35)
