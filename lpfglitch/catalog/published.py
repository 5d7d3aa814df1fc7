"""The glitches that Baghi et al. (2022) published. lpfglitch/data/README.md has the credit."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray

DATA = Path(__file__).parents[1] / "data"

#: The readings of a published amplitude a. Each is (k, p) of the impulse k a βᵖ, in SI units.
CALIBRATIONS = {
    "impulse": (1.0, 0.0),  # Sec. V of the paper
    "lisaglitch1": (2.0, -0.5),  # where `IntegratedShapeletGlitch` of LISA Glitch 1.2.1 ends
    "snr": (10**-0.5, 0.5),  # √(β/fs) at Pathfinder's 10 Hz, inferred from the published SNRs
}

#: An impulse this many times above or below the median is taken for a failed fit. The published
#: ordinary events have a gap there, on both sides.
OUTLIER_FACTOR = 1000.0


def published_catalog(calibration: str = "impulse") -> pd.DataFrame:
    """The 530 glitches that the paper's authors found in LISA Pathfinder data.

    Args:
        calibration: How the published amplitude a becomes an impulse, which the paper leaves in
            doubt. "impulse" takes Δv = a, as its Sec. V does. "lisaglitch1" takes 2a/√β, as the
            authors' simulator did, and gives their result for LISA. "snr" takes a√(β/fs) with
            fs = 10 Hz, which fits their SNRs best where β > 0.2 s. All are numbers in SI units.

    Returns:
        One row for each event, in the authors' order, with these columns:

        - `population`: "ordinary" or "cold", the kind of run.
        - `event`: the row of the authors' table for that population, from 0.
        - `beta_s`: the damping time [s], one of the search's 80 grid values.
        - `impulse_m_s`: the signed impulse Δv [m/s].
        - `snr`: the SNR as the authors give it.
        - `beta_limit`: "lower" or "upper" where β lies on that edge of the grid, else "". Such a
          value is no measurement: "lower" means β ≤ 0.1 s, and "upper" means β ≥ 50,000 s.
        - `failed_fit`: true for the seven events whose published amplitude is over a thousand
          times above or below the median. The mark is ours, and the same for each calibration.
    """
    events = _read("catalog.csv")
    events["impulse_m_s"] *= calibration_factor(events.beta_s, calibration)
    return events


def calibration_factor(beta: ArrayLike, calibration: str) -> FloatArray:
    """The impulse over the published amplitude, at each damping time [s]."""
    if not isinstance(calibration, str) or calibration not in CALIBRATIONS:
        known = ", ".join(CALIBRATIONS)
        raise InputError(f"there is no calibration {calibration!r}. Choose one of: {known}.")
    factor, power = CALIBRATIONS[calibration]
    return factor * np.asarray(beta, dtype=float) ** power


def plausible(events: pd.DataFrame, factor: float = OUTLIER_FACTOR) -> pd.DataFrame:
    """The events whose |Δv| is not zero, and is within `factor` of the median."""
    ratio = events.impulse_m_s.abs() / events.impulse_m_s.abs().median()
    return events[(ratio > 1 / factor) & (ratio < factor)]


def published_intervals() -> pd.DataFrame:
    """The 340 published intervals between consecutive glitches, all from ordinary runs.

    Returns:
        One row for each interval, in the authors' order, with these columns:

        - `interval_s`: the time since the previous event [s].
        - `event`: the ordinary event of `published_catalog` that ends it, matched by SNR.
        - `chain`: a number, from 0, shared by intervals that follow one another without a break.
          A chain is presumably one run. The authors give no run numbers or absolute times.
    """
    return _read("intervals.csv")


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / name, keep_default_na=False)
