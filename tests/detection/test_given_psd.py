"""A PSD of the user's that is wrong, or that covers only part of the band."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.interpolate import CubicSpline, interp1d

from lpfglitch import InputError, Lisa, search, simulate
from lpfglitch.simulation import run66_psd

GLITCHES = [(20_000, 2, 20), (40_000, 30, -20), (60_000, 600, 30)]


@pytest.fixture(scope="module")
def values(inject):
    return inject(*GLITCHES, days=1)


@pytest.fixture(scope="module")
def clean(values):
    return search(values, fs=1, psd=run66_psd).events


def assert_like(result, clean):
    assert list(result.events["quality"]) == ["good"] * len(GLITCHES)
    np.testing.assert_allclose(result.events["snr"], clean["snr"], rtol=0.15)
    np.testing.assert_allclose(result.events["impulse_m_s"], clean["impulse_m_s"], rtol=0.1)


def table(low, high):
    frequency = np.geomspace(low, high, 300)
    return frequency, run66_psd(frequency)


@pytest.mark.parametrize(
    ("psd", "cause"),
    [
        (lambda f: run66_psd(f) ** 0.5, r"too large.*\(ASD\): square it"),
        (lambda f: run66_psd(f) * 1e30, "too large.*in fm² s⁻⁴/Hz"),
        (lambda f: run66_psd(f) ** 0.5 * 1e15, "too large.*an ASD in fm"),
        (lambda f: run66_psd(f) / 1e4, r"e\+0[34] times too small.*m² s⁻⁴/Hz"),
        (lambda f: run66_psd(f) ** 2, "too small"),
        ((table(1e-3, 1)[0] * 1e3, table(1e-3, 1)[1]), "outside the band.*in Hz"),
    ],
    ids=["ASD", "fm", "ASD in fm", "small", "squared", "mHz"],
)
def test_a_psd_that_cannot_be_the_datas_is_named_and_set_aside(values, clean, psd, cause):
    with pytest.warns(UserWarning, match=f"{cause}.*estimated from the data") as caught:
        result = search(values, fs=1, psd=psd)
    assert result.warnings == tuple(str(each.message) for each in caught)
    assert_like(result, clean)


@pytest.mark.parametrize(("factor", "cause"), [(0.5, "two-sided"), (25, "too large")])
def test_a_doubtful_psd_is_still_used(inject, factor, cause):
    values = inject((20_000, 30, 400), days=0.5)
    with pytest.warns(UserWarning, match=f"{cause}.*used as it is|tails"):
        result = search(values, fs=1, psd=lambda f: factor * run66_psd(f), threshold=10)
    assert cause in result.warnings[0]
    assert result.events["snr"].tolist() == pytest.approx([400 / factor**0.5], rel=0.01)


@pytest.mark.parametrize(
    "psd",
    [
        table(1e-3, 1),
        table(2e-2, 1),
        table(1e-6, 1e-2),
        table(1e-3, 3e-2),
        interp1d(*table(1 / 86400, 0.5)),
        interp1d(*table(1e-3, 3e-2), bounds_error=False),
        CubicSpline(*table(1e-3, 3e-2)),
        lambda f: interp1d(*table(1e-3, 3e-2))(f),
        lambda f: np.interp(f, *table(1e-3, 3e-2)),
        lambda f: np.interp(f, *table(1e-3, 3e-2), left=0, right=np.inf),
    ],
    ids=["1mHz", "20mHz", "ends", "both", "interp1d", "NaN", "spline", "raises", "level", "zero"],
)
def test_the_noise_is_estimated_where_a_psd_is_not_known(values, clean, psd):
    result = search(values, fs=1, psd=psd)
    assert_like(result, clean)
    assert not result.warnings
    noise = result.noise.query("0.022 < frequency_hz < 0.028 or 0.002 < frequency_hz < 0.009")
    assert np.abs(noise["psd"] / run66_psd(noise["frequency_hz"]) - 1).min() < 1e-3


def test_welchs_estimate_serves_as_it_comes(inject, values, clean):
    welch = signal.welch(inject(days=2, seed=1), 1, nperseg=2048)
    for psd in (welch, interp1d(*welch)):
        assert_like(search(values, fs=1, psd=psd), clean)


def test_a_hole_in_a_psd_is_refused(values):
    with pytest.raises(InputError, match="positive and finite"):
        search(values, fs=1, psd=lambda f: np.where(abs(f - 0.01) < 1e-3, 0, run66_psd(f)))


def test_lisas_own_psd_is_credible():
    glitch = pd.DataFrame({"tau_s": [20_000], "beta_s": 20, "snr": 50})
    simulation = simulate(days=0.5, instrument=Lisa(), glitches=glitch)
    result = search(simulation.series, instrument=Lisa(), psd=simulation.psd)
    assert not result.warnings
    assert len(result.events) == 1


@pytest.mark.parametrize("channels", ["XYZ", "AE"])
def test_a_covariance_gives_the_optimal_snr(channels):
    lisa, f = Lisa((8.29, 8.37, 8.22), channels=channels), np.linspace(0, 0.1, 4000)
    glitch = pd.DataFrame({"tau_s": [20_000], "beta_s": 5, "snr": 1000})
    series = simulate(days=0.5, fs=0.2, instrument=lisa, glitches=glitch).series
    for covariance in (lisa.covariance, (f, lisa.covariance(f))):
        events = search(series, instrument=lisa, psd=covariance).events
        assert events["snr"].tolist() == pytest.approx([1000], abs=5)


@pytest.mark.parametrize(("held", "given"), [("XYZ", "AET"), ("AET", "XYZ"), ("AE", "AET")])
def test_a_covariance_of_other_channels_is_refused(held, given):
    series = simulate(days=0.2, fs=0.2, instrument=Lisa(channels=held)).series
    with pytest.raises(InputError, match=f"covariance.*{', '.join(held)}"):
        search(series, instrument="lisa", psd=Lisa(channels=given).covariance)


@pytest.mark.parametrize("seed", [4, 6])
def test_a_giant_in_white_noise_leaves_no_drift_for_others_to_fit(seed):
    def white(frequency):
        return np.full(np.shape(frequency), 4e-30)

    glitches = pd.DataFrame({"tau_s": [2e4, 3e4], "beta_s": [60, 300], "snr": [1e4, 80]})
    run = simulate(days=1, fs=1, seed=seed, glitches=glitches, psd=white)
    events = search(run.series, psd=white).events
    assert events["n_components"].tolist() == [1, 1]
    assert events["tau_s"].tolist() == pytest.approx([2e4, 3e4], abs=20)
