"""What figures and pages say of a result, and how they show its tables."""

import math
from typing import Any

import pandas as pd

from lpfglitch.detection.result import SearchResult
from lpfglitch.model.sources import Pathfinder
from lpfglitch.results.search_folder import Census
from lpfglitch.series import DAY

#: The heading of each column that a page may show, in their order, and the format of its numbers.
HEADINGS = {
    "run": ("Run", ""),
    "event": ("Event", "d"),
    "tau_s": ("Onset τ [s]", ",.1f"),
    "utc": ("UTC", ""),
    "snr": ("SNR", ",.1f"),
    "beta_s": ("β [s]", ".4g"),
    "net_impulse_m_s": ("Net Δv [m/s]", ".2e"),
    "net_impulse_lo_m_s": ("Its 5%", ".2e"),
    "net_impulse_hi_m_s": ("Its 95%", ".2e"),
    "quality": ("Quality", ""),
    "chi2": ("χ²", ".2f"),
    "source": ("Source", ""),
    "amplitude": ("Amplitude", ".2e"),
    "source_probability": ("Its probability", ".2f"),
    "arm": ("Arm", ""),
    "duration_s": ("Lasts [s]", ",.0f"),
    "kind": ("Kind", ""),
    "impulse_m_s": ("Δv [m/s]", ".2e"),
    "posterior": ("Posterior", ""),
    "warning": ("Warning", ""),
}


def is_delta_g(result: SearchResult) -> bool:
    """Whether the data are an acceleration, and not TDI or the output of a user's response."""
    return type(result.instrument) is Pathfinder


def count(number: int, singular: str, plural: str = "") -> str:
    """A number and its noun."""
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def findings(events: pd.DataFrame, searched: float) -> str:
    """A sentence on what was found in so many seconds."""
    poor, disturbed = (int((events["quality"] == x).sum()) for x in ("poor", "disturbance"))
    time = f"{searched / DAY:,.1f} days" if searched > 2 * DAY else f"{searched / 3600:.3g} hours"
    return (
        count(len(events) - disturbed, "glitch", "glitches")
        + f" ({poor:,} with a poor fit)" * bool(poor)
        + f" and {count(disturbed, 'disturbance')}" * bool(disturbed)
        + f" in {time} searched."
    )


def census_warnings(census: Census) -> list[str]:
    """Why any input could not be searched, and what the search of each run warned of."""
    warned = [f"{run}: {line}" for run, lines in census.warnings.items() for line in lines]
    return [*census.failures.values(), *warned, *census.notes]


def cell(value: Any, column: str) -> str:
    """A value of this column as plain text."""
    if pd.isna(value):
        return ""
    form = HEADINGS[column][1]
    if form == ".2e" and value == 0:
        return "0"
    if form == ".4g" and 1e4 <= value < math.inf:
        form = ",.0f"
    return format(value, form).replace("-", "−") if form else str(value)


def shown_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The columns that have a heading and say something."""
    shown = {
        x: table[x] for x in HEADINGS if x in table and table[x].replace("", None).notna().any()
    }
    if table["run"].nunique() < 2:
        shown.pop("run", None)
    if "net_impulse_m_s" in shown:
        shown.pop("impulse_m_s", None)
    if (
        "amplitude" in shown
        and (table["amplitude"].isna() | (table["amplitude"] == table["impulse_m_s"])).all()
    ):
        del shown["amplitude"]
    return table[list(shown)]
