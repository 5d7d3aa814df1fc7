"""The statistics of a glitch population (Sec. V A), for the published catalog or a search's own."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import stats

from lpfglitch.catalog.published import published_catalog, published_intervals
from lpfglitch.io.files import PathLike
from lpfglitch.io.runs import noise_runs
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.sources import FORCE, SOURCES
from lpfglitch.results.search_folder import load_search
from lpfglitch.series import DAY

#: An interval under this counts as short [s]. At the paper's rate, 3% of Poisson intervals are.
SHORT_INTERVAL = 600.0


@dataclass(frozen=True)
class Catalog:
    """Events, with what is known of their times.

    Attributes:
        events: At least `population`, `beta_s`, `impulse_m_s` and `beta_limit`.
        intervals: `population`, `run` and `interval_s`, between consecutive events, in order.
        days: The time in which the events of each population were found, where it is known.
        published: Whether these are the paper's own events.
        origins: "measured" or "simulated", or both if a search had runs of each kind.
        left_out: How many rows were no impulses: "disturbance", or a source such as "force-step".
    """

    events: pd.DataFrame
    intervals: pd.DataFrame
    days: dict[str, float]
    published: bool = False
    origins: tuple[str, ...] = ("measured",)
    left_out: dict[str, int] = field(default_factory=dict)

    @property
    def left_out_in_words(self) -> str:
        """Such as "2 disturbances and 1 force-step", or "" if every row was an impulse."""
        return " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in self.left_out.items())

    @property
    def populations(self) -> list[str]:
        """The kinds of run that have events or time searched, ordinary first."""
        names = {*self.events.population, *self.days}
        return sorted(names, key=lambda name: (name != "ordinary", name))

    def events_of(self, population: str) -> pd.DataFrame:
        """The events of one kind of run."""
        return self.events[self.events.population == population]

    def intervals_of(self, population: str) -> FloatArray:
        """The intervals of one kind of run [s]."""
        return self.intervals.interval_s[self.intervals.population == population].to_numpy(float)


def load_catalog(search: PathLike | None = None, *, calibration: str = "impulse") -> Catalog:
    """The published catalog, or that of the search whose results are in the folder `search`.

    The authors do not give the time that they searched, so theirs is the length of Table I's runs.
    `calibration` is for their amplitudes alone: a search measures impulses.
    """
    if not search:
        intervals = published_intervals().assign(population="ordinary")
        intervals["run"] = "chain " + intervals.chain.astype(str)
        days = noise_runs().groupby("population").days.sum().to_dict()
        return Catalog(published_catalog(calibration), intervals, days, published=True)
    found = load_search(search)
    origins = {"simulated" if flag else "measured" for flag in found.runs.simulated}
    catalog = catalog_of(found.events, runs=found.runs, gaps=found.gaps)
    return replace(catalog, origins=tuple(sorted(origins)))


def catalog_of(
    events: pd.DataFrame, *, runs: pd.DataFrame | None = None, gaps: pd.DataFrame | None = None
) -> Catalog:
    """The catalog of a table of events. Those of no stated population count as ordinary.

    Disturbances, steps in Δg and glitches in position are no impulses. They are only counted.

    Args:
        events: `beta_s` and `impulse_m_s`, and any of `population`, `run`, `tau_s`, `quality`
            and `source`.
        runs: `run`, `population` and `searched_s` of each run, also of those without events.
        gaps: `run`, `start_s` and `stop_s` of each stretch that was not searched. Intervals count
            searched time only, which keeps them exponential if the arrivals are independent.
    """
    kinds = other_kinds(events)
    events = events[kinds == ""].reset_index(drop=True)
    left_out = {str(kind): count for kind, count in kinds[kinds != ""].value_counts().items()}
    events = events.assign(run=events.get("run", ""), population=_populations(events))
    days = {}
    if runs is not None:
        names = _populations(runs)
        events["population"] = events.run.map(dict(zip(runs.run, names, strict=True)))
        days = (runs.searched_s.groupby(names).sum() / DAY).to_dict()
    beta = events.beta_s.to_numpy(float)
    edges = [beta < BETA_GRID[0] * 1.001, beta > BETA_GRID[-1] / 1.001]
    events["beta_limit"] = np.select(edges, ["lower", "upper"], "")

    rows: list[tuple[object, object, float]] = []
    if "tau_s" in events:
        for (name, run), own in events.groupby(["population", "run"], sort=False, dropna=False):
            tau = np.sort(own.tau_s.to_numpy(float))
            if gaps is not None and (gaps.run == run).any():
                spans = gaps.loc[gaps.run == run, ["start_s", "stop_s"]].to_numpy(float)
                tau = tau - np.clip(tau[:, None] - spans[:, 0], 0, np.diff(spans).T).sum(axis=1)
            rows += [(name, run, interval) for interval in np.diff(tau) if interval > 0]
    intervals = pd.DataFrame(rows, columns=["population", "run", "interval_s"])
    return Catalog(events, intervals, days, left_out=left_out)


def other_kinds(events: pd.DataFrame) -> pd.Series:
    """For each row that is no impulse, what it is: "disturbance", or its source. Else ""."""
    quality, source = (_words(events, name) for name in ("quality", "source"))
    others = [each.name for each in SOURCES if each is not FORCE]
    return source.where(source.isin(others), "").mask(quality == "disturbance", "disturbance")


def _populations(table: pd.DataFrame) -> pd.Series:
    return _words(table, "population").replace("", "ordinary")


def _words(table: pd.DataFrame, column: str) -> pd.Series:
    """A column in one spelling however it was typed: "Cold." is "cold". It may be missing."""
    names = table.get(column, pd.Series("", index=table.index))
    names = names.astype(object).fillna("").astype(str).str.normalize("NFKC").str.lower()
    return names.str.strip().str.rstrip(".,;")


def rates(catalog: Catalog) -> pd.DataFrame:
    """The rate of each population [1/s], measured in two ways.

    Returns:
        `events` and `days`; `rate`, their ratio, with its central 90% Poisson interval `rate_lo`
        and `rate_hi`, which is too narrow if events cluster; and `interval_rate`, the paper's
        estimate, which is one over the mean interval. That one leaves out the time before each
        run's first event and after its last, which `interval_days` shows. What is unknown is NaN.
    """
    rows = {}
    for name in catalog.populations:
        count, intervals = len(catalog.events_of(name)), catalog.intervals_of(name)
        seconds = catalog.days.get(name, np.nan) * DAY or np.nan
        rows[name] = {
            "events": count,
            "days": catalog.days.get(name, np.nan),
            "rate": count / seconds,
            "rate_lo": (stats.gamma.ppf(0.05, count) if count else 0.0) / seconds,
            "rate_hi": stats.gamma.ppf(0.95, count + 1) / seconds,
            "interval_rate": 1 / intervals.mean() if len(intervals) else np.nan,
            "interval_days": intervals.sum() / DAY,
        }
    return pd.DataFrame.from_dict(rows, orient="index")


@dataclass(frozen=True)
class Clustering:
    """How far intervals are from those of independent arrivals at the same mean rate.

    Attributes:
        count: The number of intervals. With under three, the last three values are NaN.
        short: How many are under `SHORT_INTERVAL`.
        expected_short: How many would be, if they were exponential.
        variation: Their standard deviation over their mean, which is 1 for an exponential.
        memory: The correlation of each interval's logarithm with the next one's, which is 0.
        p_value: Of a Kolmogorov–Smirnov test against the exponential of the same mean. Fitting
            the mean makes the test lenient, so a small value is safe to believe.
    """

    count: int
    short: int
    expected_short: float
    variation: float = np.nan
    memory: float = np.nan
    p_value: float = np.nan


def clustering(intervals: FloatArray) -> Clustering:
    """Compare intervals [s], given in their order in time, with a Poisson process."""
    count, short = len(intervals), int(np.sum(intervals < SHORT_INTERVAL))
    if count == 0:
        return Clustering(0, 0, 0.0)
    exponential = stats.expon(scale=intervals.mean())
    expected = float(count * exponential.cdf(SHORT_INTERVAL))
    if count < 3:
        return Clustering(count, short, expected)
    logs = np.log(intervals)
    with np.errstate(invalid="ignore", divide="ignore"):  # equal intervals have no correlation
        memory = np.corrcoef(logs[:-1], logs[1:])[0, 1]
    variation = intervals.std(ddof=1) / intervals.mean()
    p_value = stats.kstest(intervals, exponential.cdf).pvalue
    return Clustering(count, short, expected, float(variation), float(memory), float(p_value))


def published_burst() -> pd.DataFrame:
    """The published events that follow another by 50 to 80 s, in the run that has most of them.

    They have the columns of `published_catalog`, and `time_s`, from that run's first event.
    """
    intervals = published_intervals()
    intervals["time_s"] = intervals.groupby("chain").interval_s.cumsum()
    spike = intervals[intervals.interval_s.between(50, 80)]
    burst = spike.loc[spike.chain == spike.chain.mode()[0], ["event", "time_s"]]
    return published_catalog().query("population == 'ordinary'").merge(burst, on="event")
