import numpy as np
import pandas as pd
import pytest

from lpfglitch import Series, simulate
from lpfglitch.detection.residual import Residual
from lpfglitch.detection.run import load_segment


@pytest.fixture(scope="session")
def inject():
    """Simulate a segment with glitches given as (τ, β, signed SNR). Returns its samples."""

    def samples(*glitches, days=2.5, fs=1.0, seed=0, psd=None):
        table = pd.DataFrame(glitches, columns=["tau_s", "beta_s", "snr"])
        return simulate(days=days, fs=fs, seed=seed, psd=psd, glitches=table).series.read()

    return samples


@pytest.fixture(scope="session")
def whiten():
    """The whitened residual of samples, as one segment."""

    def residual(values, *, fs=1.0, psd=None, decimate=True, track=False):
        segment, _ = load_segment(Series(values, fs), np.array([0, len(values)]), decimate=decimate)
        return Residual(segment, fs=fs, glitches=np.empty((0, 3)), psd=psd, track=track)

    return residual
