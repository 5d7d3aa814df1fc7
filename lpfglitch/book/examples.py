"""The two events that the chapters on the data and on the search both show from close by."""

import numpy as np
import pandas as pd

from lpfglitch.series import DAY

KINDS = {"fred": "One-sided", "two-sided": "Two-sided"}


def choose(events: pd.DataFrame) -> pd.DataFrame:
    """Up to two events to show: a one-sided one, and a two-sided one if there is any.

    Each is the loudest of its kind. As in the paper's Fig. 3, a one-sided event with another less
    than a day away goes first.
    """
    apart = np.diff(events["tau_s"], prepend=-np.inf, append=np.inf)
    ranked = events.assign(alone=np.minimum(apart[:-1], apart[1:]) > DAY)
    one_sided = ranked[ranked["kind"] == "fred"].sort_values(["alone", "snr"], ascending=[1, 0])
    two_sided = ranked[ranked["kind"] != "fred"].sort_values("snr", ascending=False)
    order = [*one_sided.index[:1], *two_sided.index[:1], *one_sided.index[1:], *two_sided.index[1:]]
    return events.loc[order[:2]]


def title(letter: str, event: pd.Series) -> str:
    """A panel's heading, which names an event."""
    what = KINDS[event["kind"]] if event["source"] == "force" else event["source"].capitalize()
    return f"({letter}) {what}: event {event['event']}, SNR {event['snr']:,.0f}"


def from_onset(curves: pd.DataFrame, event: pd.Series) -> pd.DataFrame:
    """The same curves, with their `time_s` counted from an event's onset, as a figure draws it."""
    shifted = curves.assign(time_s=curves["time_s"] - event["tau_s"], onset_s=event["tau_s"])
    return shifted.rename(columns={"time_s": "time_after_onset_s"})
