"""What figures and pages say of a result, and how they show its tables."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.detection.bank import fitting_betas
from lpfglitch.detection.fitting import INSTANT
from lpfglitch.detection.result import SearchResult
from lpfglitch.model.auxiliary import AUXILIARY_SOURCES, Auxiliary
from lpfglitch.model.shapelet import BETA_GRID
from lpfglitch.model.sources import Instrument, Pathfinder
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
    "source_probability": ("Its probability", ".2f"),
    "amplitude": ("Amplitude", ".2e"),
    "arm": ("Arm", ""),
    "duration_s": ("Lasts [s]", ",.1f"),
    "kind": ("Kind", ""),
    "impulse_m_s": ("Δv [m/s]", ".2e"),
    "posterior": ("Posterior", ""),
    "warning": ("Warning", ""),
}


def is_delta_g(result: SearchResult) -> bool:
    """Whether the data are Δg, and not TDI, another quantity, or the output of a response."""
    return type(result.instrument) is Pathfinder


def annotated(found: SearchResult | Census) -> pd.DataFrame:
    """The events, with the `unit` of each amplitude, and "≤" or "≥" as the `bound` that β is."""
    if isinstance(found, SearchResult):
        return _annotated(found.events, found.instrument, found.series.fs, found.searched_s)
    events, instruments = found.events, found.instruments
    parts = [
        _annotated(events[events["run"] == x.run], instruments[x.run], x.fs_hz, x.searched_s)
        for x in found.runs.itertuples()
    ]
    return pd.concat(parts).sort_index()


def _annotated(
    events: pd.DataFrame, instrument: Instrument, fs: float, searched: float
) -> pd.DataFrame:
    """A fit that is stopped by an end of the bank has exactly that end's β."""
    beta, bank = events["beta_s"].to_numpy(float), fitting_betas(fs, searched)
    stopped = np.isclose(beta[:, None], [INSTANT, *BETA_GRID], rtol=1e-6, atol=0).any(axis=1)
    ends = [beta < 1.001 * bank.min(initial=np.inf), beta > bank.max(initial=0) / 1.001]
    units = {name: source.unit for name, source in instrument.sources.items()}
    bound = np.select(stopped & np.array(ends), ["≤", "≥"], "")
    return events.assign(unit=events["source"].map(units), bound=bound)


def annotated_posteriors(table: pd.DataFrame) -> pd.DataFrame:
    """Likewise for a refinement's table. An unresolved β is given by its upper limit."""
    sources = Pathfinder().sources | Auxiliary("unit").sources
    limit = table["beta_is_limit"].astype(bool)
    return table.assign(
        unit=table["source"].map({name: source.unit for name, source in sources.items()}),
        bound=np.where(limit, "≤", ""),
        beta_s=table["beta_s"].mask(limit, table["beta_hi_s"]),
    )


def has_impulses(table: pd.DataFrame) -> bool:
    """Whether any row is of something other than an auxiliary channel."""
    return table.empty or not table["source"].isin([*AUXILIARY_SOURCES, ""]).all()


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


def cell(row: Mapping[str, Any], column: str) -> str:
    """One value of an `annotated` row as plain text."""
    if pd.isna(value := row[column]):
        return ""
    words = _formatted(value, HEADINGS[column][1])
    if column == "amplitude" and isinstance(row["unit"], str):
        return f"{words} {row['unit']}"
    return f"{row['bound']} {words}".strip() if column == "beta_s" else words


def _formatted(value: Any, form: str) -> str:
    if form == ".2e" and value == 0:
        return "0"
    if form == ".4g" and 1e4 <= value < math.inf:
        form = ",.0f"
    return format(value, form).replace("-", "−") if form else str(value)


def shown_columns(table: pd.DataFrame) -> list[str]:
    """The columns that have a heading and say something."""
    shown = {
        x: table[x] for x in HEADINGS if x in table and table[x].replace("", None).notna().any()
    }
    if table["run"].nunique() < 2:
        shown.pop("run", None)
    if not has_impulses(table):
        return [x for x in shown if not x.endswith("_m_s")]
    if "net_impulse_m_s" in shown:
        shown.pop("impulse_m_s", None)
    if (
        "amplitude" in shown
        and (table["amplitude"].isna() | (table["amplitude"] == table["impulse_m_s"])).all()
    ):
        del shown["amplitude"]
    return list(shown)
