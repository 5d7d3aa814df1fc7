import numpy as np
from scipy.integrate import quad

from lpfglitch.book import amplitudes
from lpfglitch.simulation import run66_psd


def test_pathfinders_snr_is_the_integral_over_its_noise():
    def snr(beta):
        def per_log(u):
            f = np.exp(u)
            return 4 * f * 1e-24 / (1 + (2 * np.pi * f * beta) ** 2) ** 2 / run66_psd(f)

        return np.sqrt(quad(per_log, -18, np.log(4.5), limit=200)[0])

    beta = [900, 0.2, 40, 0.2]
    np.testing.assert_allclose(
        amplitudes.pathfinder_snr(beta, -1e-12), [*map(snr, beta)], rtol=1e-4
    )
