import numpy as np
import pytest
from scipy.constants import speed_of_light
from scipy.integrate import quad

from lpfglitch import project, published_catalog
from lpfglitch.book import amplitudes
from lpfglitch.book.claims.equations import paper_step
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


@pytest.mark.parametrize("calibration", ["impulse", "lisaglitch1", "snr"])
def test_the_evidence_singles_out_the_calibration_that_made_the_snrs(calibration, monkeypatch):
    """The published amplitudes, with SNRs simulated in noise up to three times that of run 66."""
    true = published_catalog(calibration)
    noise = np.where(amplitudes.in_run_66(true), 1, np.random.default_rng(0).uniform(1, 3, 530))
    snr = amplitudes.pathfinder_snr(true.beta_s, true.impulse_m_s) / noise
    monkeypatch.setattr(
        amplitudes, "published_catalog", lambda: published_catalog().assign(snr=snr)
    )
    table = amplitudes.readings().set_index("reading")
    right, wrong = table.loc[calibration], table.drop(calibration)
    assert (right.ratio, right.slope) == pytest.approx((1, 0), abs=1e-9)
    assert (right.ordinary, right.cold) == pytest.approx((0, 0), abs=0.06)
    assert right.short + right.middle + right.long == 0
    assert (wrong.short + wrong.middle + wrong.long > 10).all()


def test_the_printed_step_gives_both_of_the_papers_figures_for_lisa():
    events = published_catalog()
    step = paper_step(alpha=events.impulse_m_s, beta=events.beta_s)
    snr = project(events.assign(impulse_m_s=step * speed_of_light)).snr_lisa
    row = amplitudes.readings().set_index("reading").loc["printed step"]
    assert (row.loud, row.largest) == pytest.approx(((snr > 10).mean(), snr.max()))
    assert (round(row.loud, 1), round(np.log10(row.largest))) == (0.5, 4)
