"""Are the published amplitudes impulses? Each calibration against the published SNRs.

An impulse and a β predict an SNR in the noise of run 66. That run was the quietest, so the
prediction should match the published SNR there, and be at least as large everywhere else.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import theilslopes

from lpfglitch.catalog.published import CALIBRATIONS, published_catalog
from lpfglitch.lisa.snr import total_snr
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.snr import optimal_snr
from lpfglitch.simulation import _RUN_66, run66_psd

#: Below this ratio of predicted to published SNR, an event is too faint to have been found as it
#: was. It allows for a factor √2 between conventions of the SNR, and 15% for our noise model.
TOO_FAINT = 0.6
#: Ranges of β [s]. The first holds glitches of under two samples, whose shape is not resolved.
RANGES = {"short": (0, 0.2), "middle": (0.2, 100), "long": (100, np.inf)}
#: The (k, p) of an amplitude taken as an acceleration, with the step that App. B prints.
PRINTED_STEP = (2.0, -1.0)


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


def lisa_snrs() -> pd.DataFrame:
    """Each published event's SNR in LISA, in a column for each calibration."""
    catalogs = {name: published_catalog(name) for name in CALIBRATIONS}
    return pd.DataFrame({name: total_snr(x.beta_s, x.impulse_m_s) for name, x in catalogs.items()})


def readings() -> pd.DataFrame:
    """What follows from each calibration, and from `PRINTED_STEP`, which is none.

    Returns:
        The `reading`, with the `factor` k and `power` p of its impulse k a βᵖ. In run 66, the
        median `ratio` of predicted to published SNR, and the `slope` of its logarithm against that
        of β. That slope for the `ordinary` and the `cold` events from 0.2 s up. The events that
        are too faint in each of `RANGES`. In LISA, the `loud` share of all events, above SNR 10,
        and the `median` and `largest` SNR.
    """
    events, rows = with_ratio(published_catalog()), []
    beta, run = events.beta_s, in_run_66(events)
    resolved = (beta >= RANGES["middle"][0]) & ~events.failed_fit
    groups = {name: resolved & (events.population == name) for name in ("ordinary", "cold")}
    slopes = {
        name: theilslopes(np.log(events.ratio[own]), np.log(beta[own])).slope
        for name, own in {"slope": run, **groups}.items()
    }
    for reading, (k, p) in {**CALIBRATIONS, "printed step": PRINTED_STEP}.items():
        ratio = events.ratio * k * beta**p
        snr = total_snr(beta, events.impulse_m_s * k * beta**p)
        rows.append(
            {"reading": reading, "factor": k, "power": p, "ratio": ratio[run].median()}
            | {name: slope + p for name, slope in slopes.items()}
            | {name: (ratio[beta.between(*x)] < TOO_FAINT).sum() for name, x in RANGES.items()}
            | {"loud": (snr > 10).mean(), "median": np.median(snr), "largest": snr.max()}
        )
    return pd.DataFrame(rows)
