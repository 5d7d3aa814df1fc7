"""What a notebook starts from: its series, and work that another chapter may have done."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

import lpfglitch
from lpfglitch.book.fingerprints import software
from lpfglitch.detection.result import SearchResult
from lpfglitch.errors import InputError
from lpfglitch.io.checksums import digest
from lpfglitch.series import Series

WORK_VARIABLE = "LPFGLITCH_WORK"


def load(data: str | None, *, seed: int, **reading: Any) -> tuple[Series, pd.DataFrame | None]:
    """The user's file and None, or, with no file, the simulated twin and its truth table.

    `reading` goes to `lpfglitch.read`.
    """
    if data is None:
        twin = lpfglitch.simulate(seed=seed)
        net = twin.components.groupby("event")["impulse_m_s"].sum()
        return twin.series, twin.truth.assign(net_impulse_m_s=twin.truth["event"].map(net))
    series = lpfglitch.read(data, **reading)
    if series.unit:
        raise InputError(
            f"{data} is in {series.unit}, and the chapters are about Δg. "
            "Search it with `lpfglitch search`, and see it with `lpfglitch report`."
        )
    return series, None


def glitches(result: SearchResult) -> pd.DataFrame:
    """A search's events without its disturbances, which are no glitches and have no fit."""
    return result.events[result.events["quality"] != "disturbance"]


@contextmanager
def work_folder(name: str, *inputs: object) -> Iterator[Path]:
    """Yield the folder that all chapters share for one piece of work on the same inputs.

    Other inputs, code or package versions give another folder, so nothing in it is stale. One
    notebook holds it at a time.

    Args:
        name: What the work is, such as "refinement".
        inputs: All that the work depends on: series, tables, arrays, `Path`s and plain values.
    """
    root = Path(os.environ.get(WORK_VARIABLE, "_build/work"))
    folder = root / software() / f"{name}-{digest(*inputs)[:16]}"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(f"{folder}.lock"):
        yield folder
