"""Where the HDF5 files of the LISA Data Challenge state their generation, unit and arms."""

from dataclasses import replace
from functools import partial
from typing import Any

import h5py
import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.io.readers import columns, tdi
from lpfglitch.io.readers.record import Record
from lpfglitch.model import constellation

# Whether each `orbit_type` is Keplerian. The others stand for orbits in a file that is not at hand.
_KEPLERIAN = {"keplerian": True, "equal_armlength": False, "analytic": False}
# The arguments of `travel_times`: their names in the file, and their units.
_ELEMENTS = {
    "length": ("nominal_arm_length", "m"),
    "position": ("initial_position", "rad"),
    "rotation": ("initial_rotation", "rad"),
}


def complete(record: Record, file: h5py.File) -> None:
    """Add to a record of TDI what its file states away from the channels."""
    if "tdis/sampling" in file and record.labels[0].startswith("tdis/"):
        _mojito(record, file)
    if generation := file.get("instru/config/TDI_GENERATION"):
        record.tdi = tdi.with_generation(record.tdi, columns.scalar(generation[()]))
    if kind := file.get("obs/config/orbit_type"):
        keplerian = _KEPLERIAN.get(columns.scalar(kind[()]))
        if keplerian is not None and all(name in kind.parent for name, _ in _ELEMENTS.values()):
            elements: dict[str, Any] = {
                x: _in(kind.parent[name], unit) for x, (name, unit) in _ELEMENTS.items()
            }
            record.orbits = partial(constellation.travel_times, keplerian=keplerian, **elements)


def _in(dataset: h5py.Dataset, unit: str) -> float:
    value, own = columns.scalar(dataset[()]), columns.scalar(dataset.attrs.get("units", unit))
    try:
        if own == unit:
            return float(value)
        from astropy.units import Quantity

        return float(Quantity(value, own).to_value(unit))
    except (ValueError, TypeError):
        raise InputError(f"{dataset.name} is not a number of {unit}. Correct it.") from None


def _mojito(record: Record, file: h5py.File) -> None:
    """The channels are in Hz, and the light travel times have a sampling of their own."""
    record.unit = record.unit or "Hz"
    if "ltts" not in file:
        return
    try:
        t0, dt = (float(file["ltts/sampling"].attrs[name]) for name in ("t0", "dt"))
        links = [file[f"ltts/ltt_{link}"] for link in constellation.LINKS]
        kept = constellation.knots(len(links[0]), dt * len(links[0]))
        delays = np.array([[link[index] for link in links] for index in kept], float)
    except (KeyError, ValueError, TypeError, IndexError):
        raise InputError(
            "the group ltts lacks one of the six light travel times, or their sampling. "
            "Write it again, or remove it."
        ) from None
    written = (delays > 0).all(axis=1)  # The format's writer fills with zeros what it is not given.
    times, rows = (t0 + dt * kept[written]).tolist(), tuple(map(tuple, delays[written].tolist()))
    if len(rows) > 1:
        record.tdi = replace(record.tdi, orbits=(tuple(times), rows))
    elif rows:
        record.tdi = replace(record.tdi, arms=rows[0])
