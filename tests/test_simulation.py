import numpy as np
import pandas as pd
import pytest
from scipy import signal

from lpfglitch import InputError, simulate
from lpfglitch.simulation import run66_psd

NONE = pd.DataFrame()


def test_noise_has_its_spectrum_and_lines():
    values = simulate(days=1, glitches=NONE).series.read()
    frequency, psd = signal.welch(values, 10, nperseg=10_000)
    ratio = psd[3:4500] / run66_psd(frequency[3:4500])
    assert np.median(ratio) == pytest.approx(1, abs=0.02)
    assert frequency[3 + ratio.argmax()] == pytest.approx(1)
    assert ratio[70 - 3] > 2


@pytest.mark.parametrize(
    ("frequency", "femtometres"),
    [(2e-5, 60), (0.01, 1.87), (0.03, 3.5), (0.1, 32.5), (0.3, 280), (1.06, 3165)],
)
def test_noise_model_follows_run_66(frequency, femtometres):
    assert np.sqrt(run66_psd(frequency)) * 1e15 == pytest.approx(femtometres, rel=0.06)


def test_twin_has_the_published_events():
    truth = simulate(fs=1).truth
    published = [29.9, 9.8, 13.1, 12.1, 309.4, 55, 8, 20.4, 398.7, 28.4, 16.3]
    assert truth["snr"].tolist() == pytest.approx(published, abs=0.06)
    assert truth["tau_s"].iloc[-1] - truth["tau_s"].iloc[0] == pytest.approx(1405423.9, abs=0.2)
    assert (truth["kind"] == "two-sided").sum() == 1


def test_injected_glitch_has_the_snr_asked_for():
    glitch = pd.DataFrame({"tau_s": [2e4], "beta_s": [20.0], "snr": [-50.0]})
    signal_only = np.subtract(
        *(simulate(days=1, fs=1, glitches=g).series.read() for g in (glitch, NONE))
    )
    frequency, spectrum = np.fft.rfftfreq(86400)[1:], np.fft.rfft(signal_only)[1:]
    snr = np.sqrt(4 * np.sum(np.abs(spectrum) ** 2 / run66_psd(frequency)) / 86400)
    assert snr == pytest.approx(50, rel=1e-3)
    assert signal_only.sum() < 0


def test_a_seed_gives_the_same_noise():
    first, again, other = (simulate(days=0.01, seed=s).series.read() for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"days": 0}, "samples"),
        ({"days": float("nan")}, "samples"),
        ({"days": 1e6}, "samples"),
        ({"days": 0.01, "seed": -1}, "seed"),
        ({"days": 0.01, "glitches": pd.DataFrame({"tau_s": [1]})}, "beta_s"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**options)
