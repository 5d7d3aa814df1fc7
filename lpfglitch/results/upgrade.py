"""Bring what an earlier release stored to the present format, as it is loaded.

No other module knows of the older formats, and the files themselves are never changed.

Formats 1 and 2 of a search did not keep the input's clock, and took TDI only in fractional
frequency.

Format 1 of a search had one instrument and one channel. It kept no warnings, judged no event, and
knew no gaps but of missing samples. Format 1 of a posterior knew only forces, and had no net
impulse.
"""

from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.detection.result import COLUMNS
from lpfglitch.model.sources import FORCE, Pathfinder
from lpfglitch.series import TdiMetadata

_UNTESTED = "Format 1 kept no warnings, and tested no fit. Search again for those."


def search_record(record: dict[str, Any]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """The content of search.json with every present key, and notes on what cannot be restored."""
    if record["format_version"] > 2:
        return record, ()
    instrument = record.get("instrument", Pathfinder().record())
    of_tdi: dict[str, Any] = {"instrument": None, "unit": None}
    if instrument["name"] == "lisa":
        origin = "assumed" if record["reading"]["unit"] is None else "stated"
        of_tdi["unit"] = {"name": TdiMetadata().unit, "origin": origin, "laser_frequency": None}
        # Generation 2 was the default, and was stored alike whether or not it was stated.
        origins = {"tdi": "assumed" if instrument["tdi"] == 2 else "stated"}
        of_tdi["instrument"] = instrument | {"origins": origins}
    added = {
        "settings": {"sources": None} | record["settings"],
        "reading": record["reading"] | {"laser_frequency": None},
        "instrument": instrument,
        "inputs": [{"warnings": []} | of_tdi | each for each in record["inputs"]],
    }
    return record | added, (_UNTESTED,) * (record["format_version"] == 1)


def search_table(record: dict[str, Any], name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A table of the search with every present column. What was not stored is empty."""
    if record["format_version"] == 1 and name == "noise":
        return table.assign(channel=1)
    if record["format_version"] == 1 and name == "gaps":
        return table.assign(reason="missing")
    empty = {
        column: pd.Series("" if kind is str else None, table.index, kind)
        for column, kind in (COLUMNS | {"runs": {"t0_s": float}}).get(name, {}).items()
        if column not in table
    }
    return table.assign(**empty)


def on_clock(tables: dict[str, pd.DataFrame], t0: float) -> dict[str, pd.DataFrame]:
    """A run's tables with `time_s` filled in, once its input has told its first time `t0` [s]."""
    return {
        name: table.fillna({"time_s": t0 + table["tau_s"]}) if "time_s" in table else table
        for name, table in tables.items()
    }


def posterior(stored: dict[str, Any], event: int) -> dict[str, Any]:
    """The content of an event's chain file, with every present array and column of its `row`."""
    if stored["format_version"] != 1:
        return stored
    # A search loads this module too, and has no use for the sampler.
    from lpfglitch.refinement.posterior import NET_IMPULSE, ghost, intervals

    row, chain, labels = stored["row"], stored["chain"], stored["labels"]
    if not chain.size:
        return stored | vars(ghost())
    sources = np.tile([FORCE.name, FORCE.unit], (len(labels), 1))
    added, net_impulse = intervals(event, chain, labels, sources, np.empty(0))
    if "held fixed" in row["warning"] and (labels[:, 0] == event).all():
        # It may have more components, whose impulses the file does not hold.
        added |= dict.fromkeys(NET_IMPULSE, np.nan) | {"describes": "component 1"}
        net_impulse *= np.nan
    return stored | {"row": added | row, "sources": sources, "net_impulse": net_impulse}
