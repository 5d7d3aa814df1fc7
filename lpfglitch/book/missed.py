"""The glitches that a search missed, from those that it found.

An event's impulse over its SNR gives the noise that it was found in, and so the least impulse that
could have been found in its place. Among the events whose limits allow an impulse, the share that
stops there tells how steeply the population falls, free of selection. This is Lynden-Bell's
estimator for truncated data, in the exponential (Nelson–Aalen) form that stays finite where events
are few. It assumes that impulses are independent of limits, which chapter 5 tests.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lpfglitch.catalog.population import Catalog, published_burst
from lpfglitch.detection.threshold import PAPER_THRESHOLD
from lpfglitch.model.arrays import BoolArray, FloatArray, IntArray

#: The damping time at which the paper's two families part [s]. Each is estimated alone.
FAMILIES_PART = 1.0


def chains(catalog: Catalog) -> tuple[IntArray, FloatArray]:
    """Each ordinary event's chain of intervals, presumably its run, and each chain's length [s]."""
    waits = catalog.events_of("ordinary").event.map(catalog.intervals.set_index("event").interval_s)
    chain = waits.isna().cumsum().to_numpy() - 1  # An event that ends no interval starts a chain.
    return chain, np.bincount(chain, waits.fillna(0)).astype(float)


def published_census(catalog: Catalog) -> pd.DataFrame:
    """The published events of ordinary runs, as `with_limits` gives them.

    The failed fits and the one-minute episode are left out, since their amplitudes are out of all
    proportion to their SNRs. Each event stands for its share of the paper's rate.
    """
    events, (group, exposure) = catalog.events_of("ordinary"), chains(catalog)
    rate = catalog.interval_rate("ordinary")
    events = events.assign(group=group, exposure=exposure[group], rate=rate / len(events))
    episode = events.event.isin(published_burst().event)
    return with_limits(events[~events.failed_fit & ~episode], PAPER_THRESHOLD)


def with_limits(events: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Add each event's |Δv| as `impulse`, its detection `limit` [m/s], and its `family`.

    For `estimate` the events also need `group`, a number that those of one run share; `exposure`,
    that run's length in any unit; and `rate`, one over the whole time searched [1/s].
    """
    impulse = events.impulse_m_s.abs()
    family = np.where(events.beta_s < FAMILIES_PART, "short", "long")
    return events.assign(impulse=impulse, limit=impulse * threshold / events.snr, family=family)


def comparable(impulse: FloatArray, limit: FloatArray) -> BoolArray:
    """Row j marks the events that are at least as large as j, and whose limits would let j pass."""
    return (impulse >= impulse[:, None]) & (limit <= impulse[:, None])


@dataclass(frozen=True)
class Estimate:
    """The glitches behind a census. Row 0 is for the census itself, and the rest for resamples.

    Attributes:
        seen: The rate that each event stands for [1/s].
        whole: The rate of all glitches, seen or not, in the conditions of each event [1/s].
        share: The share of its family's glitches that have each event's impulse.
        hidden: Element (i, j) is whether impulse j would go unseen in the conditions of event i.
    """

    seen: FloatArray
    whole: FloatArray
    share: FloatArray
    hidden: BoolArray

    def total(self, values: ArrayLike) -> FloatArray:
        """For each row, the sum of `values` over the glitches that are missed in a second.

        Element (i, j) is the value of a glitch with event i's damping time and event j's impulse.
        """
        return np.sum(self.whole @ (self.hidden * np.asarray(values)) * self.share, axis=1)


def estimate(census: pd.DataFrame, *, seed: int = 0, resamples: int = 200) -> Estimate:
    """Correct a census from `with_limits`. Nothing is counted below the least impulse seen.

    The resamples are a Bayesian bootstrap of whole runs, which keeps the total time fixed.
    """
    _, first, group = np.unique(census.group, return_index=True, return_inverse=True)
    exposure = census.exposure.to_numpy()[first]
    draws = np.random.default_rng(seed).exponential(size=(resamples, len(first)))
    draws = np.vstack([np.ones(len(first)), draws])
    seen = (draws * exposure.sum() / (draws @ exposure)[:, None])[:, group] * census.rate.to_numpy()
    whole, share = np.empty_like(seen), np.empty_like(seen)
    hidden = np.zeros((len(census), len(census)), bool)
    for _, own in census.reset_index(drop=True).sort_values("impulse").groupby("family"):
        rows, impulse, limit = own.index.to_numpy(), own.impulse.to_numpy(), own.limit.to_numpy()
        hazard = seen[:, rows] / (seen[:, rows] @ comparable(impulse, limit).T)
        survival = np.exp(-np.pad(hazard.cumsum(axis=1), [(0, 0), (1, 0)]))
        whole[:, rows] = seen[:, rows] / survival[:, np.searchsorted(impulse, limit)]
        share[:, rows] = -np.diff(survival)
        hidden[np.ix_(rows, rows)] = impulse < limit[:, None]
    return Estimate(seen, whole, share, hidden)


def interval(rows: FloatArray) -> FloatArray:
    """From a result for each row of an `Estimate`: the census's own, and the 5% and 95% points."""
    return np.stack([rows[0], *np.quantile(rows[1:], [0.05, 0.95], axis=0)])
