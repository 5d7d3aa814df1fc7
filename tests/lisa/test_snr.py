from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad

from lpfglitch.lisa import chain, response, snr
from lpfglitch.lisa.instrument import PAPER_LISA

pytestmark = pytest.mark.parametrize("injection", response.INJECTIONS)


@pytest.mark.parametrize("beta", [0.1, 50.0, 50_000.0])
def test_snr_matches_adaptive_quadrature_of_the_papers_integral(injection, beta):
    def integrand(f):
        signal = response.tdi_spectrum(f, tau=0, beta=beta, impulse=1e-12, injection=injection)
        return 4 * (np.abs(signal) ** 2 / PAPER_LISA.psd(f)).sum()

    pieces = [
        quad(integrand, *ends, epsrel=1e-5)[0] for ends in pairwise(np.geomspace(1e-5, 1, 16))
    ]
    ours = snr.total_snr(beta, -1e-12, injection=injection)
    assert ours == pytest.approx(np.sqrt(sum(pieces)), rel=1e-4, abs=0)


def test_snr_is_converged_at_every_damping_time(injection):
    beta = np.geomspace(1e-8, 1e12, 499)
    finer = snr.integrated_snr(beta, injection=injection, nodes=48)
    np.testing.assert_allclose(snr.channel_snr(beta, 1, injection=injection), finer, rtol=1e-5)


def test_snr_matches_that_of_the_simulator_chains_output(injection):
    tdi = chain.simulate_glitch(tau=120, beta=20, impulse=1e-12, injection=injection, duration=700)
    f = np.geomspace(1e-5, 0.1, 600)
    signal = tdi.channels @ np.exp(-2j * np.pi * np.outer(tdi.time, f)) * tdi.dt
    expected = np.sqrt(np.trapezoid(4 * np.abs(signal) ** 2 / PAPER_LISA.psd(f), f))
    np.testing.assert_allclose(snr.channel_snr(20, 1e-12, injection=injection), expected, rtol=1e-3)
