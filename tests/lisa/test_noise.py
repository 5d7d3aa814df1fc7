import numpy as np
import pytest
from scipy.constants import speed_of_light
from scipy.signal import welch

from lpfglitch.lisa import chain, noise, response
from lpfglitch.lisa.instrument import PAPER_LISA


def common_factor(f):
    d = np.exp(-2j * np.pi * f * response.ARM_DELAY)
    return (1 - d**2) * (1 - d**4)


# The simulator makes its rising noises by finite differences, which fall short above about
# 0.02/dt. So each part of the band has a run with its own step.
@pytest.mark.parametrize(
    ("dt", "samples", "bands"),
    [
        (2.0, 200_000, [(2e-4, 1.5e-3), (1.5e-3, 4e-3), (4e-3, 1e-2)]),
        (0.2, 200_000, [(1e-2, 0.025), (0.035, 0.055), (0.065, 0.085)]),
        (0.02, 100_000, [(0.1, 0.5), (0.5, 1.0)]),
    ],
)
def test_scird_noise_matches_the_spectrum_of_simulated_noise(dt, samples, bands):
    tdi = chain.simulate_tdi(None, duration=samples * dt, dt=dt, seed=0)
    window = ("kaiser", 12)
    f, psd = welch(tdi.channels, 1 / dt, window, nperseg=2**15, noverlap=24576, detrend=False)
    for low, high in bands:
        inside = (f > low) & (f < high)
        inside &= np.abs(common_factor(f)) > (1.5 if low >= 0.1 else 0)
        ratio = (psd[:, inside] / PAPER_LISA.psd(f[inside])).mean(axis=1)
        # A band of width B, watched for a time T, holds B T independent values.
        sigma = 1 / np.sqrt(inside.sum() * f[1] * samples * dt)
        assert sigma < 0.06
        assert np.abs(ratio - 1).max() < 4 * sigma


def test_noise_is_the_sum_of_twelve_sources_passed_through_the_response():
    f = np.geomspace(1e-4, 1, 200)
    d = np.exp(-2j * np.pi * f * response.ARM_DELAY)
    to_aet = np.array([[-1, 0, 1], [1, -2, 1], [1, 1, 1]]) / np.sqrt([[2], [6], [3]])
    expected = np.zeros((3, f.size))
    for xyz, psd in [
        ([-1 - d**2, 2 * d, 0 * d], noise.mass_noise(f) / (2 * np.pi * f * speed_of_light) ** 2),
        ([-1 + 0 * d, d, 0 * d], noise.readout_noise(f) * (2 * np.pi * f / speed_of_light) ** 2),
    ]:
        mirrored = np.array(xyz)[[0, 2, 1]]
        for turn in range(3):
            for source in (xyz, mirrored):
                expected += np.abs(to_aet @ np.roll(source, turn, axis=0)) ** 2 * psd
    np.testing.assert_allclose(
        PAPER_LISA.psd(f), expected * np.abs(common_factor(f)) ** 2, rtol=1e-8
    )
