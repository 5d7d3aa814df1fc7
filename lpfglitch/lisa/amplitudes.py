"""Are the published amplitudes impulses? A check against the published SNRs.

Every SNR in LISA is proportional to the impulse. The noise of run 66 is known, so a true impulse
and β predict its SNR in Pathfinder, which the authors published too.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpfglitch.arrays import FloatArray
from lpfglitch.published import published_catalog
from lpfglitch.simulation import _RUN_66, optimal_snr, run66_psd


def pathfinder_snr(beta: ArrayLike, impulse: ArrayLike) -> FloatArray:
    """The SNR of glitches in the noise of run 66."""
    unit = np.vectorize(lambda each: optimal_snr(np.array([[0, each, 1]]), run66_psd))
    return np.abs(impulse) * unit(beta)


def with_ratio(events: pd.DataFrame) -> pd.DataFrame:
    """The events with `ratio`: their SNR in the noise of run 66, over the published SNR."""
    return events.assign(ratio=pathfinder_snr(events.beta_s, events.impulse_m_s) / events.snr)


def run_66() -> pd.DataFrame:
    """The 11 published events of run 66, with `ratio`."""
    events = published_catalog()
    return with_ratio(events[(events.population == "ordinary") & events.event.isin(_RUN_66)])


def root_beta_scale(run: pd.DataFrame) -> float:
    """The k of ratio = k/√β [√s], as a median, which a two-sided event does not upset."""
    return float((run.ratio * np.sqrt(run.beta_s)).median())


def rescaled_impulse(events: pd.DataFrame) -> FloatArray:
    """Impulses [m/s], if the published amplitude is k Δv/√β and the published SNR is ours."""
    return (events.impulse_m_s * np.sqrt(events.beta_s)).to_numpy() / root_beta_scale(run_66())
