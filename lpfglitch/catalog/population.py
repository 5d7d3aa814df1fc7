"""A population of glitches (Sec. V A): the published catalog, a search's own, or a table."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from lpfglitch.catalog import exposure
from lpfglitch.catalog.published import published_catalog, published_intervals
from lpfglitch.detection.result import SearchResult
from lpfglitch.detection.threshold import PAPER_THRESHOLD
from lpfglitch.io.files import PathLike
from lpfglitch.io.readers.times import to_utc, utc_to_gps
from lpfglitch.io.runs import noise_runs, population_of
from lpfglitch.model.arrays import FloatArray
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.sources import FORCE, SOURCES
from lpfglitch.results.search_folder import Census, load_search
from lpfglitch.series import DAY

# Runs that share a clock may overlap by this share of their time, as files do at their ends.
_OVERLAP = 0.1


@dataclass(frozen=True)
class Catalog:
    """Events, with what is known of their times.

    Attributes:
        events: At least `population` and `run`. With damping times comes `beta_limit`. With times
            come `onset_s`, on the catalog's clock, and `live_s`, which counts searched time only.
        intervals: `population`, `run` and `interval_s`, between consecutive events, in order.
        days: The time in which the events of each population were found, where it is known.
        published: Whether these are the paper's own events. Each run is then a chain of intervals,
            whose onsets count from its first.
        origins: "measured" or "simulated", or both if a search had runs of each kind.
        left_out: How many rows were no impulses: "disturbance", or a source such as "force-step".
        name: What a message or a figure calls it.
        threshold: The SNR above which it lists every glitch that was seen, if that is known.
        spans: The time searched, if it is known, as in `exposure`, with `run` and `population`.
        epoch: The GPS time of its clock's zero [s], if that is known.
    """

    events: pd.DataFrame
    intervals: pd.DataFrame
    days: dict[str, float]
    published: bool = False
    origins: tuple[str, ...] = ("measured",)
    left_out: dict[str, int] = field(default_factory=dict)
    name: str = "the table"
    threshold: float = np.nan
    spans: pd.DataFrame | None = None
    epoch: float = np.nan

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

    def counted_rate(self, population: str) -> float:
        """The events of one kind of run over the time searched [1/s]. NaN if that is unknown."""
        return len(self.events_of(population)) / (self.days.get(population, 0) * DAY or np.nan)

    def interval_rate(self, population: str) -> float:
        """The paper's estimate, one over the mean interval [1/s]. NaN if there is no interval."""
        intervals = self.intervals_of(population)
        return 1 / intervals.mean() if len(intervals) else np.nan

    @property
    def has_one_clock(self) -> bool:
        """Whether its runs follow one another. Those of files with no times all start at 0."""
        if self.spans is None:
            pieces = self.events.groupby("run").onset_s.agg(["min", "max"]).to_numpy(float)
        else:
            pieces = self.spans[exposure.ENDS].to_numpy(float)
        total = np.diff(pieces).sum()
        return not self.published and exposure.length(pieces) >= (1 - _OVERLAP) * total

    def above(self, snr: float) -> Self:
        """Its events of at least this SNR, with the intervals between those."""
        events = self.events[self.events.snr >= snr]
        return replace(self, events=events, intervals=_intervals(events))


def load_catalog(search: PathLike | None = None, *, calibration: str = "impulse") -> Catalog:
    """The published catalog, or that of the search whose results are in the folder `search`.

    `calibration` is for the published amplitudes alone: a search measures impulses.
    """
    if search:
        return of_search(load_search(search))
    intervals = published_intervals().assign(population="ordinary")
    intervals["run"] = "chain " + intervals.chain.astype(str)
    return replace(of_published(published_catalog(calibration)), intervals=intervals)


def of_published(events: pd.DataFrame) -> Catalog:
    """The catalog of any of the published events, which are known by their SNRs.

    The authors do not give the time that they searched, so it is the length of Table I's runs.
    """
    every, ends = published_catalog(), published_intervals()
    ends["onset_s"] = ends.groupby("chain").interval_s.cumsum()
    firsts = ends.groupby("chain", as_index=False).event.min().eval("event = event - 1")
    chains = pd.concat([firsts.assign(onset_s=0.0), ends]).set_index("event")
    every = every.assign(run="chain " + chains.chain.astype(str), onset_s=chains.onset_s)
    rows = every.set_index("snr").sort_index().reindex(events.snr, method="nearest")
    known = {name: rows[name].to_numpy() for name in ("population", "run", "onset_s")}
    events = events.assign(**known, live_s=known["onset_s"]).reset_index(drop=True)
    days = noise_runs().groupby("population").days.sum()[events.population.unique()].to_dict()
    name = "the published catalog"
    return Catalog(events, _intervals(events), days, True, name=name, threshold=PAPER_THRESHOLD)


def of_search(
    found: SearchResult | Census, events: pd.DataFrame | None = None, *, impulses: bool = True
) -> Catalog:
    """The catalog of a search, or of some of its `events`. `impulses` is as in `catalog_of`."""
    listed, segments, gaps = found.events, found.segments, found.gaps
    if isinstance(found, SearchResult):
        series, name = found.series, found.series.name
        listed, segments, gaps = (table.assign(run=name) for table in (listed, segments, gaps))
        run = {
            "run": name,
            "population": population_of(series.start, series.duration),
            "simulated": series.simulated,
            "start_utc": series.start or "",
            "searched_s": found.searched_s,
            "t0_s": series.t0,
        }
        runs = pd.DataFrame([run])
    else:
        runs, name = found.runs, found.directory.resolve().name
    starts, epoch = _clock(runs)
    runs, events = runs.assign(t0_s=starts), listed if events is None else events
    spans = exposure.searched_spans(listed, runs, segments, gaps)
    events = events.assign(onset_s=events.tau_s + events.run.map(runs.set_index("run").t0_s))
    return replace(
        catalog_of(events, runs=runs, spans=spans, onset="onset_s", impulses=impulses),
        origins=tuple(sorted({"simulated" if flag else "measured" for flag in runs.simulated})),
        name=name,
        threshold=segments.threshold[segments.searched_s > 0].max(),
        epoch=epoch,
    )


def _clock(runs: pd.DataFrame) -> tuple[FloatArray, float]:
    """Each run's start on the catalog's clock, and the GPS time of that clock's zero [s].

    It is the inputs' own. But runs that have only dates all start at 0, so those go by GPS time.
    """
    starts = runs.t0_s.fillna(0).to_numpy(float)
    dates = np.array([utc_to_gps(to_utc(utc)) if utc else np.nan for utc in runs.start_utc])
    if np.ptp(dates - starts) < 1:
        return starts, float(dates[0] - starts[0])
    if np.isfinite(dates).all() and not starts.any():
        return dates, 0.0
    return starts, np.nan


def catalog_of(
    events: pd.DataFrame,
    *,
    runs: pd.DataFrame | None = None,
    spans: pd.DataFrame | None = None,
    onset: str = "tau_s",
    impulses: bool = True,
) -> Catalog:
    """The catalog of a table of events. Those of no stated population count as ordinary.

    Args:
        events: Any of `beta_s`, `impulse_m_s`, `population`, `run`, `quality` and `source`.
        runs: `run`, `population` and `searched_s` of each run, also of those without events.
        spans: The time searched in those runs, as in `exposure`. Intervals then count searched
            time only, which keeps them exponential if the arrivals are independent.
        onset: The column of onsets, if there is one.
        impulses: Whether to leave out steps in Δg and glitches in position, as disturbances always
            are. What is left out is counted.
    """
    kinds = other_kinds(events)
    kinds = kinds if impulses else kinds.where(kinds == "disturbance", "")
    events = events[kinds == ""].reset_index(drop=True)
    left_out = {str(kind): count for kind, count in kinds[kinds != ""].value_counts().items()}
    events = events.assign(run=events.get("run", ""), population=_populations(events))
    events["run"] = events.run.astype(object).fillna("")
    days = {}
    if runs is not None:
        names = _populations(runs)
        populations = dict(zip(runs.run, names, strict=True))
        events["population"] = events.run.map(populations)
        spans = None if spans is None else spans.assign(population=spans.run.map(populations))
        days = (runs.searched_s.groupby(names).sum() / DAY).to_dict()
    if "beta_s" in events:
        beta = pd.to_numeric(events.beta_s, errors="coerce").to_numpy(float)
        edges = [beta < BETA_GRID[0] * 1.001, beta > BETA_GRID[-1] / 1.001]
        events["beta_limit"] = np.select(edges, ["lower", "upper"], "")
    if onset in events:
        events["onset_s"] = events["live_s"] = events[onset].to_numpy(float)
        for run, own in () if spans is None else spans.groupby("run"):
            rows = events.run == run
            events.loc[rows, "live_s"] = exposure.live_time(own, events.onset_s[rows])
    return Catalog(events, _intervals(events), days, left_out=left_out, spans=spans)


def waits(events: pd.DataFrame) -> list[FloatArray]:
    """For each run, the searched time between its consecutive events, where there is any [s]."""
    steps = (np.diff(np.sort(live)) for _, live in events.groupby("run", sort=False).live_s)
    return [each[each > 0] for each in steps]


def _intervals(events: pd.DataFrame) -> pd.DataFrame:
    groups = events.groupby(["population", "run"], sort=False) if "live_s" in events else ()
    rows = [(*names, wait) for names, own in groups for wait in waits(own)[0]]
    return pd.DataFrame(rows, columns=["population", "run", "interval_s"])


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


def published_burst() -> pd.DataFrame:
    """The published events that follow another by 50 to 80 s, in the run that has most of them.

    They have the columns of `published_catalog`, and `time_s`, from that run's first event.
    """
    intervals = published_intervals()
    intervals["time_s"] = intervals.groupby("chain").interval_s.cumsum()
    spike = intervals[intervals.interval_s.between(50, 80)]
    burst = spike.loc[spike.chain == spike.chain.mode()[0], ["event", "time_s"]]
    return published_catalog().query("population == 'ordinary'").merge(burst, on="event")
