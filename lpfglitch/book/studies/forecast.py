"""How many glitches a year LISA would see above a given SNR, if it glitched as Pathfinder did."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import gamma

from lpfglitch.catalog.population import Catalog, load_catalog, published_burst, rates
from lpfglitch.catalog.published import CALIBRATIONS
from lpfglitch.lisa.snr import glitch_psd, integrated_snr, total_snr
from lpfglitch.model.arrays import FloatArray, IntArray
from lpfglitch.series import DAY

YEAR = 365.25 * DAY
#: LISA has six test masses, and Pathfinder had two.
TEST_MASS_RATIO = 3


@dataclass(frozen=True)
class Scenario:
    """One set of assumptions, as the glitches that it implies.

    Attributes:
        snr: Each catalog event's SNR in LISA.
        rate: The rate of all such events in LISA [1/s].
        group: Each event's group, from 0. Groups are independent, but events within one are not.
        exposure: The time that each group covers, in any unit.
    """

    snr: FloatArray
    rate: float
    group: IntArray
    exposure: FloatArray

    def per_year(self, levels: ArrayLike) -> FloatArray:
        """The mean number of glitches in a year above each SNR."""
        return self.rate * YEAR * np.greater.outer(self.snr, levels).mean(axis=0)


def power_percentiles(events: pd.DataFrame, frequency: FloatArray) -> FloatArray:
    """The 16th, 50th and 84th percentiles of the events' power in A, E and T [1/Hz] (Fig. 11)."""
    return np.percentile(glitch_psd(frequency, events.beta_s, events.impulse_m_s), [16, 50, 84], 1)


def yearly_counts(
    scenario: Scenario, thresholds: ArrayLike = (10, 100, 1000), *, seed: int = 0
) -> pd.DataFrame:
    """The mean number of glitches in a year above each SNR, with a central 90% interval.

    Glitches come in bursts, so the interval is from a bootstrap of whole groups. A bootstrap says
    too little where only a few events pass, so the interval also covers the exact Poisson one.

    Returns:
        `snr`; `events`, the number in the catalog above it; `per_year`, `lo` and `hi`.
    """
    levels = np.asarray(thresholds, dtype=float)
    groups = len(scenario.exposure)
    loud = np.zeros((groups, levels.size))
    np.add.at(loud, scenario.group, scenario.snr[:, None] > levels)
    count = loud.sum(axis=0)

    picks = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), 10_000)
    exposure = picks @ scenario.exposure / scenario.exposure.sum()
    lo, hi = np.quantile(picks @ loud / exposure[:, None], [0.05, 0.95], axis=0)
    lo = np.minimum(lo, np.nan_to_num(gamma.ppf(0.05, count)))
    hi = np.maximum(hi, gamma.ppf(0.95, count + 1))

    each = scenario.rate * YEAR / scenario.snr.size
    counts = {"per_year": scenario.per_year(levels), "lo": each * lo, "hi": each * hi}
    return pd.DataFrame({"snr": levels, "events": count.astype(int), **counts})


def chains(catalog: Catalog, population: str) -> tuple[IntArray, FloatArray]:
    """Each published event's chain of intervals, presumably its run, and each chain's length [s].

    No cold times were published. So the cold events, in the authors' order, are shared out as the
    ordinary ones are, which takes them to cluster as much.
    """
    events = catalog.events_of("ordinary")
    waits = events.event.map(catalog.intervals.set_index("event").interval_s)
    chain = waits.isna().cumsum().to_numpy() - 1  # An event that ends no interval starts a chain.
    count = len(catalog.events_of(population))
    lengths = np.bincount(chain, waits.fillna(0)).astype(float)
    return chain[np.arange(count) * len(chain) // count], lengths


def scenarios(catalog: Catalog) -> dict[str, Scenario]:
    """The reference forecast from the published catalog, and others that each change one thing.

    The reference has the ordinary runs' events, at the paper's rate for each pair of test masses.
    A failed fit counts towards that rate, but never as loud.
    """
    events, cold_events = catalog.events_of("ordinary"), catalog.events_of("cold")
    beta, impulse = events.beta_s, events.impulse_m_s.mask(events.failed_fit, 0).abs().to_numpy()
    measured = rates(catalog)
    paper_rate, counted_rate = measured.interval_rate["ordinary"], measured.rate["ordinary"]
    rate = TEST_MASS_RATIO * paper_rate
    reference = Scenario(total_snr(beta, impulse), rate, *chains(catalog, "ordinary"))
    # The paper puts the cold rate at ten times the ordinary one.
    cold_snr = total_snr(cold_events.beta_s, cold_events.impulse_m_s)
    cold = Scenario(cold_snr, 10 * rate, *chains(catalog, "cold"))

    narrow = integrated_snr(beta.to_numpy(), injection="test-mass", band=(1e-4, 0.1))
    episode = events.event.isin(published_burst().event).to_numpy()
    return {
        "Reference": reference,
        "With the failed fits": replace(reference, snr=total_snr(beta, events.impulse_m_s)),
        "Without the one-minute episode": replace(reference, snr=reference.snr * ~episode),
        "Rate from all of Table I's time": replace(reference, rate=TEST_MASS_RATIO * counted_rate),
        "Pathfinder's rate for all of LISA": replace(reference, rate=paper_rate),
        "Impulses twice as large": replace(reference, snr=2 * reference.snr),
        "Band of 0.1 to 100 mHz": replace(reference, snr=np.hypot.reduce(narrow) * impulse),
        "Science interferometer": replace(
            reference, snr=total_snr(beta, impulse, injection="science")
        ),
        "Cold runs": cold,
        "Cold runs, rate from Table I's time": replace(
            cold, rate=TEST_MASS_RATIO * measured.rate["cold"]
        ),
    }


def every_calibration() -> dict[str, dict[str, Scenario]]:
    """The `scenarios` under each calibration of the amplitudes."""
    return {name: scenarios(load_catalog(calibration=name)) for name in CALIBRATIONS}


def forecast_table(cases: dict[str, Scenario], *, seed: int = 0) -> pd.DataFrame:
    """`yearly_counts` above SNR 10, 100 and 1000 for each case, which `assumption` names."""
    counts = {name: yearly_counts(case, seed=seed) for name, case in cases.items()}
    return pd.concat(counts, names=["assumption"]).reset_index("assumption").reset_index(drop=True)
