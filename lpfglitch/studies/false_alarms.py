"""How often the search reports an event in noise alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lpfglitch.detection.api import search
from lpfglitch.studies.running import Rows, gather
from lpfglitch.studies.trials import segment, shares

#: The false-alarm probabilities that are requested.
REQUESTS = (1e-1, 1e-2, 1e-3, 1e-4)
#: The search that finds each segment's loudest event has this threshold.
LOWEST_SNR = 4.4


def false_alarms(count: int, *, seed: int, workers: int = 1, drift: float = 1.0) -> pd.DataFrame:
    """Search `count` segments of noise, whose amplitude grows by the factor `drift` across each.

    Returns:
        A row for each segment and each `requested` probability: whether a search with that
        setting gave an `alarm`, and the `snr` and `beta_s` of the segment's loudest event.
    """
    return gather(_noise_alone, count, seed=seed, workers=workers, drift=drift)


def measured_rates(table: pd.DataFrame) -> pd.DataFrame:
    """The share of segments with an alarm, for each requested probability."""
    return shares(table["alarm"], table["requested"])


def exceedance(table: pd.DataFrame) -> pd.DataFrame:
    """The share of segments whose loudest event passes each SNR."""
    loudest = table.groupby("trial")["snr"].first().fillna(0)
    pairs = pd.DataFrame({"snr": np.arange(LOWEST_SNR, 6.7, 0.2).round(1)}).merge(
        loudest.rename("loudest"), how="cross"
    )
    return shares(pairs["loudest"] >= pairs["snr"], pairs["snr"])


def _noise_alone(rng: np.random.Generator, *, drift: float) -> Rows:
    series = segment(rng).series
    series = replace(series, values=series.read() * np.linspace(1, drift, len(series)))
    events = search(series, threshold=LOWEST_SNR).events.sort_values("snr", ascending=False)
    loudest = events.reset_index().reindex([0]).loc[0, ["snr", "beta_s"]].to_dict()
    # A search that is sure to come back empty is left out.
    rarest = events["false_alarm"].to_numpy().min(initial=1)
    return [
        {
            "requested": chance,
            "alarm": bool(rarest < 5 * chance and len(search(series, false_alarm=chance).events)),
            **loudest,
        }
        for chance in REQUESTS
    ]
