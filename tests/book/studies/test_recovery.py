import subprocess
import sys
from pathlib import Path

import jupytext
import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.book.studies import recovery
from lpfglitch.io.glitchfile import TEST_MASSES, write_glitch_file
from lpfglitch.lisa import chain


def test_the_recipe_runs_alone_in_an_empty_folder_and_its_day_holds_the_glitches(tmp_path):
    cells = jupytext.read(Path(__file__).parents[3] / "notebooks" / "07_lisa.md").cells
    (recipe,) = (cell.source for cell in cells if "show-input" in cell.metadata.get("tags", []))
    keep = "\nimport pandas; pandas.to_pickle((injected, day), 'kept.pickle')"
    subprocess.run([sys.executable, "-c", recipe + keep], cwd=tmp_path, check=True)
    injected, day = pd.read_pickle(tmp_path / "kept.pickle")
    found = recovery.recover(day, injected)

    assert len(found) == len(lpfglitch.project(tmp_path / "glitches.h5"))
    assert (found.snr_expected > 8).sum() >= 2  # or an empty day would pass
    assert np.abs(found.snr_measured - found.snr_expected).max() < 4
    noise_level = np.median(np.abs(recovery.whitened(day))) / 0.6745
    assert noise_level == pytest.approx(np.sqrt(2 * day.dt * np.ptp(recovery.BAND)), rel=0.08)


def test_every_test_mass_gives_the_projected_snr_with_the_right_sign(tmp_path):
    events = pd.DataFrame({"tau_s": 2000.0 * np.arange(1, 7), "test_mass": TEST_MASSES})
    events = events.assign(beta_s=20.0, impulse_m_s=[1e-12, -2e-12] * 3)
    write_glitch_file(events, tmp_path / "six.h5", duration=14_000, dt=1.0, t0=0.0)
    found = recovery.recover(chain.simulate_tdi(tmp_path / "six.h5", duration=14e3, dt=1.0), events)
    np.testing.assert_allclose(found.snr_measured, found.snr_expected, rtol=0.01)
    # The band and the missing T cost a few percent.
    np.testing.assert_allclose(found.snr_measured, lpfglitch.project(events).snr_lisa, rtol=0.05)
