import numpy as np
import pytest
from scipy.integrate import quad

from lpfglitch.detection import scan
from lpfglitch.model import shapelet
from lpfglitch.model.sampling import add_glitches
from lpfglitch.simulation import run66_psd

METHODS = [scan.direct_outputs, scan.fast_outputs]


@pytest.mark.parametrize("outputs", METHODS)
def test_filter_output_has_unit_variance_in_noise(inject, whiten, outputs):
    residual = whiten(inject(), psd=run66_psd)
    for beta, _, snr in outputs(residual):
        if beta < 300:
            independent = 216_000 / (4 * beta + 20)
            assert snr[: int(0.97 * len(snr))].var() == pytest.approx(1, abs=4 / independent**0.5)


@pytest.mark.parametrize("outputs", METHODS)
@pytest.mark.parametrize("beta", shapelet.BETA_GRID[[0, 25, 55]])
@pytest.mark.parametrize("onset", 1e5 + np.array([0.3, 1.6, 2.9]))
def test_peak_snr_is_the_optimal_snr(inject, whiten, outputs, beta, onset):
    def density(log_f):
        f = np.exp(log_f)
        return 4 * f / (1 + (2 * np.pi * f * beta) ** 2) ** 2 / run66_psd(f)

    impulse = 2000 / np.sqrt(quad(density, np.log(1e-8), np.log(0.45), limit=200)[0])
    values = inject()
    add_glitches(values, np.array([[onset, beta, impulse]]), fs=1)
    residual = whiten(values, psd=run66_psd)
    peaks = scan.peaks(residual, residual.bank, level=1000, direct=outputs is scan.direct_outputs)
    ((tau, _, snr, _),) = peaks[peaks.amplitude.argmax()]
    # The fast scan's band costs 0.5%, and an onset between its samples up to 1% more.
    assert snr == pytest.approx(2000, rel=0.01 if outputs is scan.direct_outputs else 0.016)
    assert tau == pytest.approx(onset, abs=3 + 0.1 * beta)
