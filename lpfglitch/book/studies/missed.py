"""The glitches that a search missed, from those that it found.

An event's impulse over its SNR gives the noise that it was found in, and so the least impulse that
could have been found in its place. Among the events whose limits allow an impulse, the share that
stops there tells how steeply the population falls, free of selection. This is Lynden-Bell's
estimator for truncated data, in the exponential (Nelson–Aalen) form that stays finite where events
are few. It assumes that impulses are independent of limits, which `dependence` tests.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import lognorm

from lpfglitch.book.studies.forecast import TEST_MASS_RATIO, YEAR, chains
from lpfglitch.catalog.population import Catalog, published_burst, rates
from lpfglitch.detection.threshold import PAPER_THRESHOLD
from lpfglitch.lisa.instrument import PAPER_LISA
from lpfglitch.lisa.response import LINKS, injected
from lpfglitch.lisa.snr import total_snr
from lpfglitch.model import shapelet
from lpfglitch.model.arrays import BoolArray, FloatArray
from lpfglitch.series import DAY

#: The damping time at which the paper's two families part [s]. Each is estimated alone.
FAMILIES_PART = 1.0

#: From a family's events, their `weights` and `missed` of them, an array to add up over families.
Statistic = Callable[[pd.DataFrame, FloatArray, FloatArray], FloatArray]


def published_census(catalog: Catalog, population: str = "ordinary") -> pd.DataFrame:
    """The published events of one population, as `with_limits` gives them.

    The failed fits and the one-minute episode are left out, since their amplitudes are out of all
    proportion to their SNRs. Each event stands for its share of the paper's rate.
    """
    events = catalog.events_of(population)
    group, exposure = chains(catalog, population)
    rate = rates(catalog).interval_rate["ordinary"] * (10 if population == "cold" else 1)
    events = events.assign(group=group, exposure=exposure[group], rate=rate / len(events))
    episode = (events.population == "ordinary") & events.event.isin(published_burst().event)
    return with_limits(events[~events.failed_fit & ~episode], PAPER_THRESHOLD)


def with_limits(events: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Add each event's |Δv| as `impulse`, its detection `limit` [m/s], and its `family`.

    For `estimate` the events also need `group`, a number that those of one run share; `exposure`,
    that run's length in any unit; and `rate`, one over the whole time searched [1/s].
    """
    impulse = events.impulse_m_s.abs()
    family = np.where(events.beta_s < FAMILIES_PART, "short", "long")
    return events.assign(impulse=impulse, limit=impulse * threshold / events.snr, family=family)


def missed(impulse: FloatArray, limit: FloatArray, weights: ArrayLike = 1.0) -> FloatArray:
    """Element (i, j) is how many glitches of impulse j went unseen in the conditions of event i.

    Nothing is known, or counted, below the smallest impulse that was seen.
    """
    weights = np.broadcast_to(weights, impulse.shape)
    order = np.argsort(impulse)
    hazard = (weights / (_comparable(impulse, limit) @ weights))[order]
    survival = np.exp(-np.r_[0, hazard.cumsum()])
    share = -np.diff(survival)[np.argsort(order)]
    visible = survival[np.searchsorted(impulse[order], limit)]
    return np.outer(weights / visible, share) * (impulse < limit[:, None])


def dependence(impulse: FloatArray, limit: FloatArray) -> float:
    """Efron and Petrosian's τ, a unit Gaussian if impulses are independent of limits.

    It is positive where the larger impulses were found under the higher limits.
    """
    comparable = _comparable(impulse, limit)
    count, rank = comparable.sum(axis=1), (comparable & (limit >= limit[:, None])).sum(axis=1)
    return float(np.sum(rank - (count + 1) / 2) / np.sqrt(np.sum(count**2 - 1) / 12))


def estimate(
    census: pd.DataFrame, statistic: Statistic, *, seed: int = 0, resamples: int = 200
) -> FloatArray:
    """A statistic summed over the families, and its 5% and 95% points, on a new first axis.

    The interval is from a Bayesian bootstrap of whole runs, which keeps the total time fixed.
    """
    _, first, group = np.unique(census.group, return_index=True, return_inverse=True)
    exposure = census.exposure.to_numpy()[first]
    draws = np.random.default_rng(seed).exponential(size=(resamples, len(first)))
    draws = np.vstack([np.ones(len(first)), draws])
    weights = (draws * exposure.sum() / (draws @ exposure)[:, None])[:, group]
    weights *= census.rate.to_numpy()
    families = []
    for rows in census.groupby("family").indices.values():
        own = census.iloc[rows]
        impulse, limit = own.impulse.to_numpy(), own.limit.to_numpy()
        families.append([statistic(own, w, missed(impulse, limit, w)) for w in weights[:, rows]])
    total = np.sum(families, axis=0)
    return np.stack([total[0], *np.quantile(total[1:], [0.05, 0.95], axis=0)])


def daily_counts(census: pd.DataFrame, levels: ArrayLike, **options: int) -> pd.DataFrame:
    """Glitches a day above each `impulse_m_s`: `seen`, and `all` from `lo` to `hi` (90%)."""

    def count(own: pd.DataFrame, seen: FloatArray, unseen: FloatArray) -> FloatArray:
        return DAY * (seen + unseen.sum(axis=0)) @ np.greater.outer(own.impulse.to_numpy(), levels)

    best, lo, hi = estimate(census, count, **options)
    seen = DAY * census.rate.to_numpy() @ np.greater.outer(census.impulse.to_numpy(), levels)
    return pd.DataFrame({"impulse_m_s": levels, "seen": seen, "all": best, "lo": lo, "hi": hi})


def acceleration_psd(census: pd.DataFrame, frequency: FloatArray, **options: int) -> FloatArray:
    """The noise that the missed glitches make on one test mass [m² s⁻⁴/Hz], as `estimate` gives it.

    By Campbell's theorem, pulses at the rate λ have the one-sided PSD 2λ⟨|g̃|²⟩. Each of
    Pathfinder's two test masses has half of the rate.
    """
    shapes = {
        name: np.abs(shapelet.spectrum(frequency, tau=0, beta=x.to_numpy()[:, None], impulse=1))
        ** 2
        for name, x in census.groupby("family").beta_s
    }

    def power(own: pd.DataFrame, _: FloatArray, unseen: FloatArray) -> FloatArray:
        return unseen @ own.impulse.to_numpy() ** 2 @ shapes[own.family.iloc[0]]

    return estimate(census, power, **options)


def share_of_lisa_noise(frequency: FloatArray, psd: FloatArray) -> FloatArray:
    """The power in A of this acceleration noise on all six test masses, over the SciRD's."""
    response = sum(np.abs(injected("test-mass", x).transfer(frequency)[0]) ** 2 for x in LINKS)
    return psd * response / PAPER_LISA.psd(frequency)[0]


def loud_in_lisa(census: pd.DataFrame, **options: int) -> FloatArray:
    """The missed glitches that would pass SNR 10 in a year of LISA, as `estimate` gives them."""
    loud = {
        name: total_snr(own.beta_s.to_numpy()[:, None], own.impulse.to_numpy()) > 10
        for name, own in census.groupby("family")
    }
    count = estimate(census, lambda own, _, x: x[loud[own.family.iloc[0]]].sum(), **options)
    return TEST_MASS_RATIO * YEAR * count


def simulated_census(seed: int) -> tuple[pd.DataFrame, Callable[[ArrayLike], FloatArray]]:
    """A census of the published one's size, and the true glitches a day above an impulse [m/s].

    In 40 runs of two days, log-normal impulses arrive at 12 a day. Each run has its own noise,
    which is higher for long glitches, and moves each measured impulse by one unit of SNR.
    """
    rng, runs, days, per_day = np.random.default_rng(seed), 40, 2.0, 12.0
    impulses = lognorm(1.3, scale=1e-13)
    run = rng.integers(runs, size=rng.poisson(per_day * days * runs))
    beta = np.exp(rng.normal(1, 2, run.size))
    noise = 2.5e-14 * np.exp(rng.normal(0, 0.8, runs))[run] * np.sqrt(1 + beta / 60)
    measured = impulses.rvs(run.size, random_state=rng) + rng.normal(0, noise)
    events = pd.DataFrame({"beta_s": beta, "impulse_m_s": measured, "snr": measured / noise})
    events = events.assign(group=run, exposure=days, rate=1 / (runs * days * DAY))
    found = with_limits(events[events.snr > PAPER_THRESHOLD], PAPER_THRESHOLD)
    return found, lambda impulse: per_day * impulses.sf(impulse)


def recovery(levels: ArrayLike, *, censuses: int, seed: int = 0) -> pd.DataFrame:
    """How well `daily_counts` does on simulated censuses, above each `impulse_m_s`.

    Returns:
        The mean of the `seen` and of the `corrected` counts over the true ones, and the share of
        the censuses in which the 90% interval `covered` the truth.
    """
    rows = []
    for each in range(seed * censuses, (seed + 1) * censuses):
        census, truth = simulated_census(each)
        x, true = daily_counts(census, levels, seed=each, resamples=100), truth(levels)
        rows.append([x.seen / true, x["all"] / true, (x.lo < true) & (true < x.hi)])
    seen, corrected, covered = np.mean(rows, axis=0)
    table = {"impulse_m_s": levels, "seen": seen, "corrected": corrected, "covered": covered}
    return pd.DataFrame(table)


def _comparable(impulse: FloatArray, limit: FloatArray) -> BoolArray:
    """Row j marks the events that are at least as large as j, and whose limits would let j pass."""
    return (impulse >= impulse[:, None]) & (limit <= impulse[:, None])
