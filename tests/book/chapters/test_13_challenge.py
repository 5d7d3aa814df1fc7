"""The month of Spritz-like data: its model against its data, and the joint fit on both."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy.signal import welch

import lpfglitch
from lpfglitch.book import binaries
from lpfglitch.lisa.response import TO_AET

pytestmark = pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")


@pytest.fixture(scope="module")
def challenge(chapter):
    return chapter("13")


def trial_rng(seed, number):
    """The generator of one trial of the chapter's study."""
    return np.random.default_rng([seed, number, *b"joint_trial"])


def test_the_model_matches_the_waves_that_pass_through_pytdi(challenge):
    """Over the last four days, with the white dwarfs, in units of LISA's noise."""
    first, size = challenge.SIZE - 34_560, challenge.SIZE
    time = challenge.sample_times(size)[first:]
    waves = challenge.all_waves(time)
    data = challenge.interferometer(time)(waves, 0 * waves)[:, 100:-100]
    f = np.fft.rfftfreq(2 * size, 10)[1:]
    spectrum = challenge.sky(f, **challenge.TRUTH) * np.exp(2j * np.pi * f * challenge.START)
    model = np.fft.irfft(np.pad(spectrum, [(0, 0), (1, 0)]))[:, first:size] / 10

    def snr(values):
        f = np.fft.rfftfreq(values.shape[1], 10)
        band = (f > 1e-4) & (f < 0.024)
        power = np.abs(10 * np.fft.rfft(TO_AET @ values * np.hanning(values.shape[1]))) ** 2
        psd = lpfglitch.Lisa(channels="AET").psd(f[band])
        return np.sqrt(4 * f[1] * np.sum(power[:2, band] / psd[:2]))

    assert snr(data) > 1000
    assert snr(data - model) < 1


def test_the_noise_is_that_of_the_package_s_own_formula(challenge):
    time = challenge.sample_times(40_000)
    noises = challenge.link_noises(len(time), np.random.default_rng(0))
    channels = challenge.interferometer(time)(*noises)[:, 100:-100]
    f, psd = welch(channels, 0.1, ("kaiser", 14), 2048)
    model = lpfglitch.Lisa(arms=challenge.constellation()[1](challenge.START))
    for low, high in [(5e-4, 3e-3), (3e-3, 0.02)]:
        band = (f > low) & (f < high)
        assert np.mean(psd[:, band] / model.psd(f[band])) == pytest.approx(1, abs=0.07)


def test_a_glitch_beside_a_merger_is_found_and_the_fit_is_near_the_truth(challenge):
    trials = pd.DataFrame(
        challenge.joint_trial(trial_rng(1, 1)) + challenge.joint_trial(trial_rng(1, 4))
    )
    assert trials.found.all()
    assert (trials.other_rows == 0).all()
    assert trials.filter(like="pull_").abs().to_numpy().max() < 4
    stored = pd.read_csv(files("lpfglitch.data") / "joint_fits.csv")
    assert set(trials) <= set(stored)


def test_the_fit_returns_from_a_guess_that_a_glitch_has_pushed_to_the_largest_spin(challenge):
    (trial,) = challenge.joint_trial(trial_rng(1, 53))
    assert trial["ignored_sigma"] > 50
    assert all(abs(value) < 4 for name, value in trial.items() if name.startswith("pull_"))


def test_an_error_of_the_arms_does_not_make_a_loud_glitch_wrong_samples(challenge):
    (trial,) = challenge.joint_trial(trial_rng(2, 1))
    assert (trial["found"], trial["other_rows"]) == (True, 0)


def test_a_loud_glitch_that_the_model_fits_only_to_half_a_per_cent_still_gives_the_arms(challenge):
    rng = trial_rng(0, 146)
    true = lpfglitch.Lisa(arms=challenge.constellation()[1](challenge.START + 64_800))
    far = challenge.draw_merger(rng) | {"distance": 1e12}
    day, _ = challenge.make_day(far, challenge.draw_glitch(rng, true), rng)
    result = lpfglitch.search(day, instrument="lisa")
    assert result.events.quality.tolist() == ["good"]
    assert result.instrument.delays == pytest.approx(true.delays, abs=0.006)


def test_a_fit_on_a_wrong_peak_is_right_or_has_no_errors(challenge):
    (trial,) = challenge.joint_trial(trial_rng(2, 136))
    assert trial["found"]
    assert not any(abs(value) > 4 for name, value in trial.items() if name.startswith("pull_"))
