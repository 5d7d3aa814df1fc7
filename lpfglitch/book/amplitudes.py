"""The SNR that a published amplitude predicts in the noise of run 66, which was the quietest."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpfglitch.catalog.published import published_catalog
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.snr import optimal_snr
from lpfglitch.simulation import _RUN_66, run66_psd


def pathfinder_snr(beta: ArrayLike, impulse: ArrayLike) -> FloatArray:
    """The SNR of glitches in the noise of run 66."""
    distinct, index = np.unique(np.asarray(beta, dtype=float), return_inverse=True)
    unit = np.array([optimal_snr([0, each, 1], run66_psd) for each in distinct])
    return np.abs(impulse) * unit[index]


def with_ratio(events: pd.DataFrame) -> pd.DataFrame:
    """The events with `ratio`: their SNR in the noise of run 66, over the published SNR."""
    return events.assign(ratio=pathfinder_snr(events.beta_s, events.impulse_m_s) / events.snr)


def in_run_66(events: pd.DataFrame) -> pd.Series:
    """Which of the published events we assign to run 66."""
    return (events.population == "ordinary") & events.event.isin(_RUN_66)


def run_66() -> pd.DataFrame:
    """The 11 published events of run 66, with `ratio`."""
    events = published_catalog()
    return with_ratio(events[in_run_66(events)])
