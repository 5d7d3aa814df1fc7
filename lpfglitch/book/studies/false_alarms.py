"""How often the search reports an event in noise alone."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lpfglitch.book.injections import Rows, gather, segment, shares
from lpfglitch.book.inputs import glitches
from lpfglitch.detection.api import search

#: The false-alarm probabilities that are requested.
REQUESTS = (1e-1, 1e-2, 1e-3, 1e-4)
#: The search that finds each segment's loudest event has this threshold.
LOWEST_SNR = 4.4
#: Below this damping time [s], the error of the noise estimate is small.
SHORT = 1000.0


def false_alarms(count: int, *, seed: int, workers: int = 1, drift: float = 1.0) -> pd.DataFrame:
    """Search `count` segments of noise, whose amplitude grows by the factor `drift` across each.

    Returns:
        A row for each segment and each `requested` probability: whether a search with that
        setting gave an `alarm`, and how many `disturbances`, which are no alarms; the `snr` of the
        segment's loudest event, and the `short_snr` of its loudest with β below `SHORT`. An SNR
        below `LOWEST_SNR` is given as 0.
    """
    return gather(_noise_alone, count, seed=seed, workers=workers, drift=drift)


def measured_rates(table: pd.DataFrame) -> pd.DataFrame:
    """The share of segments with an alarm, for each requested probability."""
    return shares(table["alarm"], table["requested"])


def exceedance(table: pd.DataFrame, column: str = "snr") -> pd.DataFrame:
    """The share of segments whose loudest event passes each SNR."""
    loudest = table.groupby("trial")[column].first()
    pairs = pd.DataFrame({"snr": np.arange(LOWEST_SNR, 6.7, 0.2).round(1)}).merge(
        loudest.rename("loudest"), how="cross"
    )
    return shares(pairs["loudest"] >= pairs["snr"], pairs["snr"])


def _noise_alone(rng: np.random.Generator, *, drift: float) -> Rows:
    series = segment(rng).series
    series = replace(series, values=series.read() * np.linspace(1, drift, len(series)))
    lowest = search(series, threshold=LOWEST_SNR)
    events = glitches(lowest)
    loudest = {
        "snr": max(events["snr"], default=0.0),
        "short_snr": max(events["snr"][events["beta_s"] < SHORT], default=0.0),
    }
    # A search that is sure to come back empty is left out.
    rarest = lowest.events["false_alarm"].to_numpy().min(initial=1)
    rows = []
    for chance in REQUESTS:
        row = {"requested": chance, "alarm": False, "disturbances": 0, **loudest}
        if rarest < 5 * chance:
            result = search(series, false_alarm=chance)
            count = len(glitches(result))
            row |= {"alarm": count > 0, "disturbances": len(result.events) - count}
        rows.append(row)
    return rows
