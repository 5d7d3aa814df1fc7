"""The search in hard conditions: glitches at the cold runs' rate, and noise that drifts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lpfglitch.book.injections import FS, Rows, extras, gather, match, segment
from lpfglitch.catalog.published import published_catalog
from lpfglitch.detection.api import search
from lpfglitch.detection.segment import SEGMENT_LENGTH
from lpfglitch.model.components import Components
from lpfglitch.model.sampling import add_glitches

#: For each condition: the published events to draw, their rate [1/s], and the noise's growth.
CONDITIONS = {
    "ordinary": ("ordinary", 5e-5, 1.0),
    "cold-run rate": ("cold", 5e-4, 1.0),
    "drifting noise": ("ordinary", 5e-5, 2.0),
}


def hard_conditions(count: int, *, seed: int, workers: int = 1) -> pd.DataFrame:
    """Search `count` segments in each of `CONDITIONS`, at the paper's rates.

    The glitches have the damping times, SNRs and signs of published events with β up to 10,000 s.
    In drifting noise, each has its SNR in the noise at its onset.

    Returns:
        A row for each glitch, as `match` gives it, with its `condition`, the time to its
        `nearest_s` neighbour, and its segment's `extras`.
    """
    tables = [gather(_crowd, count, seed=seed, workers=workers, condition=c) for c in CONDITIONS]
    return pd.concat(tables, ignore_index=True)


def _crowd(rng: np.random.Generator, *, condition: str) -> Rows:
    population, rate, growth = CONDITIONS[condition]
    catalog = published_catalog()
    catalog = catalog[(catalog["population"] == population) & (catalog["beta_s"] <= 10_000)]
    drawn = catalog.sample(round(rate * SEGMENT_LENGTH), replace=True, random_state=rng)
    tau = np.sort(rng.uniform(0.02, 0.95, len(drawn))) * SEGMENT_LENGTH
    glitches = drawn[["beta_s"]].assign(tau_s=tau, snr=drawn["snr"] * np.sign(drawn["impulse_m_s"]))
    truth = segment(rng, glitches).truth
    truth["impulse_m_s"] *= np.interp(tau, [0, SEGMENT_LENGTH], [1, growth])
    series = segment(rng).series
    values = series.read() * np.linspace(1, growth, len(series))
    add_glitches(values, Components.from_table(truth), fs=FS)
    events = search(replace(series, values=values)).events
    matched = match(truth, events)
    intervals = np.diff(tau, prepend=-np.inf, append=np.inf)
    return matched.assign(
        condition=condition,
        nearest_s=np.minimum(intervals[:-1], intervals[1:]),
        **extras(matched, events),
    ).to_dict("records")
