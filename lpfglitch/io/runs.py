"""The paper's Table I: the noise runs of the mission."""

from datetime import datetime
from importlib.resources import files
from typing import cast

import pandas as pd

from lpfglitch.series import DAY

#: The paper does not list its cold runs. The spacecraft is reported to have been cooled by run 71.
FIRST_COLD_RUN = 71

_MISPRINT, _CORRECTION = " 80:00:00", " 08:00:00"


def noise_runs(*, as_printed: bool = False) -> pd.DataFrame:
    """The noise runs that the paper searched (its Table I).

    The printed table has three defects, and `note` flags each. Run 7's second part starts at
    "80:00:00", which is read as 08:00:00. Run 54 is listed twice, and is kept once. Runs 67 and 68
    overlap by 40 minutes, and both keep their printed times. Runs 7, 53 and 56 have two parts each.

    Args:
        as_printed: Keep the second row of run 54, so that the table has the paper's 56 rows.

    Returns:
        A row for each stretch of data: `run`, `start` and `stop` (UTC), `days`, `population` and
        `note`. The population is "cold" from run 71 on, which is an inference, else "ordinary".
    """
    with (files("lpfglitch") / "data" / "table1.csv").open("rb") as file:
        printed = pd.read_csv(file, comment="#")
    start = pd.to_datetime(printed["start"].str.replace(_MISPRINT, _CORRECTION), utc=True)
    stop = pd.to_datetime(printed["stop"], utc=True)
    repeat = printed.duplicated()
    overlaps = (start < stop.shift()) & ~repeat

    table = pd.DataFrame({"run": printed["run"], "start": start, "stop": stop})
    table["days"] = (stop - start).dt.total_seconds() / DAY
    table["population"] = ["cold" if run >= FIRST_COLD_RUN else "ordinary" for run in table["run"]]
    table["note"] = ""
    for rows, note in [
        (printed["start"].str.contains(_MISPRINT), "start printed as 80:00:00, read as 08:00:00"),
        (printed.duplicated(keep=False), "listed twice in the paper"),
        (overlaps, "overlaps the run before"),
        (overlaps.shift(-1, fill_value=False), "overlaps the run after"),
    ]:
        table.loc[rows, "note"] = note
    return table if as_printed else table[~repeat].reset_index(drop=True)


def population_of(start: datetime | None, duration: float) -> str:
    """The population of the run in which a record of `duration` [s] mostly lies, or "" if none."""
    if start is None:
        return ""
    table = noise_runs()
    first = (table["start"] - start).dt.total_seconds().clip(lower=0)
    last = (table["stop"] - start).dt.total_seconds().clip(upper=duration)
    shared = (last - first).clip(lower=0).groupby(table["population"]).sum()
    return cast(str, shared.idxmax()) if shared.max() > duration / 2 else ""
