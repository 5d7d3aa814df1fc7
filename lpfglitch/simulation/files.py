"""Write a simulation to disk, in a form that `lpfglitch.read` opens."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.io.readers.truth import COLUMN, simulation_id, truth_path
from lpfglitch.io.tables import write_table
from lpfglitch.series import Series

FORMAT_VERSION = 1
_CHUNK = 2**20  # rows of TDI that are put together at a time


def check_format(out: PathLike) -> str:
    """The suffix of `out`, if it is one that a simulation can be written as."""
    suffix = Path(out).suffix.lower()
    if suffix not in (".npy", ".npz", ".h5", ".hdf5"):
        raise InputError(f"{out}: a simulation is written as .npy, .npz or .h5. Use one of these.")
    return suffix


def save_simulation(
    series: Series, truth: pd.DataFrame, out: PathLike, instrument: dict[str, Any] | None = None
) -> None:
    """Write the series, and its truth table beside it. A .npy file holds the bare samples.

    TDI goes with its times `t`. In HDF5 it has the LISA Data Challenge's layout, `obs/tdi`, and
    the record of its `instrument`.
    """
    suffix = check_format(out)
    facts: dict[str, Any] = {"fs": series.fs, "simulated": True, "format_version": FORMAT_VERSION}
    facts |= {"instrument": json.dumps(instrument)} if instrument else {}
    if not series.channels:
        facts["start"] = series.start.isoformat() if series.start else ""
    with replacing(out) as partial, partial.open("w+b") as file:
        if suffix == ".npy":
            np.save(file, _rows(series) if series.channels else series.read())
        elif suffix == ".npz":
            arrays = _columns(series) if series.channels else {"dg": series.read()}
            np.savez(file, allow_pickle=False, **arrays, **{k: np.array(facts[k]) for k in facts})
        else:
            import h5py

            with h5py.File(file, "w") as hdf5:
                if series.channels:
                    data = hdf5.create_dataset("obs/tdi", (len(series),), _rows(series, 0, 1).dtype)
                    for first in range(0, len(series), _CHUNK):
                        data[first : first + _CHUNK] = _rows(series, first, first + _CHUNK)
                else:
                    data = hdf5.create_dataset("dg", data=series.read())
                data.attrs.update(facts)
    write_table(truth.assign(**{COLUMN: simulation_id(series.values)}), truth_path(out))


def _columns(series: Series, first: int = 0, stop: int | None = None) -> dict[str, Any]:
    channels = series.read(first, stop)
    time = series.t0 + (first + np.arange(channels.shape[1])) / series.fs
    return {"t": time, **dict(zip(series.channels, channels, strict=True))}


def _rows(series: Series, first: int = 0, stop: int | None = None) -> np.ndarray:
    columns = _columns(series, first, stop)
    return np.rec.fromarrays(list(columns.values()), dtype=[(name, "<f8") for name in columns])
