"""The instrument that a user's arguments, or a stored record, describe."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import IntArray
from lpfglitch.model.auxiliary import Auxiliary
from lpfglitch.model.response import RESPONSE_COLUMNS, Filtered, Response
from lpfglitch.model.sources import Instrument, Pathfinder
from lpfglitch.series import Series


def instrument_of(instrument: Instrument | str | None, response: Any = None) -> Instrument:
    """The instrument for the arguments of these names in `search`."""
    if instrument == "lisa":
        from lpfglitch.lisa.instrument import Lisa

        instrument = Lisa()
    elif instrument is None or instrument == "pathfinder":
        instrument = Pathfinder()
    if isinstance(instrument, str) or not hasattr(instrument, "sources"):
        raise InputError(f"the instrument is 'pathfinder', 'lisa' or a Lisa, not {instrument!r}.")
    if response is None:
        return instrument
    if instrument != Pathfinder():
        raise InputError("a response is for one channel like Δg. Leave it out, or the instrument.")
    if isinstance(response, str | os.PathLike):
        from lpfglitch.io.tables import read_table

        response = read_table(response, numeric=RESPONSE_COLUMNS)
    if isinstance(response, tuple | list) and len(response) == 2:
        return Filtered(Response(*response))
    try:
        return Filtered.from_record(response)
    except (LookupError, TypeError):
        raise InputError(
            f"a response is a table or a file with the columns {', '.join(RESPONSE_COLUMNS)}, "
            "or a pair (frequencies, complex values)."
        ) from None


def from_record(record: Mapping[str, Any]) -> Instrument:
    """The instrument that gave this record."""
    if record["name"] == "lisa":
        from lpfglitch.lisa.instrument import Lisa

        return Lisa.from_record(record)
    if record["name"] == "auxiliary":
        return Auxiliary(record["unit"])
    return Filtered.from_record(record) if record["name"] == "response" else Pathfinder()


def tdi_of(instrument: Instrument) -> Instrument | None:
    """The `instrument` to give a reader, which needs one only for TDI."""
    return instrument if len(instrument.channel_names) > 1 else None


def for_series(instrument: Any, series: Series) -> Instrument:
    """The instrument with the channels, or the unit, that the data turned out to have."""
    if bool(series.channels) != bool(tdi_of(instrument)):
        raise InputError(
            f"{series.name} holds TDI data. Give --instrument lisa, or instrument=Lisa()."
            if series.channels
            else f"{series.name} has one channel, and LISA's data have more. Give X, Y and Z."
        )
    if series.unit and instrument == Pathfinder():
        return Auxiliary(series.unit)
    return replace(instrument, channels="".join(series.channels)) if series.channels else instrument


def as_searched(
    instrument: Any, series: Series, spans: IntArray, workers: int
) -> tuple[Instrument, list[str]]:
    """The instrument, completed by the file and by the segments in `spans`, and any warnings."""
    if not tdi_of(instrument):
        return instrument, []
    from lpfglitch.lisa.measure import measured

    return measured(instrument, series, spans, workers)
