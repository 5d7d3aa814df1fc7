"""The tables of a FITS file, and the keywords of their clocks that Astropy leaves out."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from lpfglitch.errors import InputError
from lpfglitch.io.readers import units
from lpfglitch.io.readers.binary import Source, for_astropy, opened
from lpfglitch.io.readers.columns import Wanted, is_time
from lpfglitch.io.readers.contents import Column, array_columns, record_of
from lpfglitch.io.readers.objects import columns_of
from lpfglitch.io.readers.record import Record

_CLOCK = re.compile("TIME(SYS|UNIT|ZER|OFFS)|M?JDREF|DATEREF")
_TIME_UNITS = {1.0: "s", 60.0: "min", 3600.0: "h", 86400.0: "d"}
_TAI_MINUS_GPS = 19.0  # s


def read_fits(source: Source, wanted: Wanted) -> Record:
    """Read the tables of a FITS file. Of several, each column is named with its table's name."""
    from astropy.io import fits

    found, places = {}, {}
    with for_astropy(source) as file:
        parts = fits.open(file, memmap=False)
        tables = [part for part in parts if isinstance(part, fits.BinTableHDU | fits.TableHDU)]
        names = [table.name for table in tables]
        for table in tables:
            index = parts.index(table)
            name = table.name if table.name and names.count(table.name) == 1 else f"HDU{index}"
            for label, column in _columns(table, parts[0].header).items():
                whole = f"{name}/{label}" if len(tables) > 1 else label
                found[whole], places[whole] = column, (index, label)
    if not tables:
        raise InputError("the FITS file holds no table, or is cut off. Save the series as a table.")

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        with opened(source) as file, fits.open(file, memmap=False) as new:
            stored = {}
            for whole in record.labels:
                index, label = places[whole]
                fields = {name: new[index].data[name] for name in new[index].columns.names}
                arrays = (array_columns(x, name) for name, x in fields.items() if name in label)
                stored[whole] = next(views[label] for views in arrays if label in views)
            yield stored
            summed = any("CHECKSUM" in part.header for part in new)
            new.writeto(out, output_verify="ignore", overwrite=True, checksum=summed)

    record = record_of(found, wanted, copy)
    return record


def _columns(table: Any, primary: Any) -> dict[str, Column]:
    """The columns of one table. The clock of the primary header holds where it states none."""
    from astropy.table import Table

    header = table.header
    header.extend((card for card in primary.cards if _CLOCK.match(card.keyword)), unique=True)
    for name in ("MJDREF", "JDREF"):
        if f"{name}I" in header:
            header[name] = header[f"{name}I"] + header.get(f"{name}F", 0)
    has_epoch = any(name in header for name in ("MJDREF", "JDREF", "DATEREF"))
    time_unit = header.get("TIMEUNIT", "s")
    zero = header.get("TIMEZERO", header.get("TIMEZERI", 0) + header.get("TIMEZERF", 0))
    offset = units.in_unit(header.get("TIMEOFFS") or zero, time_unit) * units.time_factor(time_unit)
    if header.get("TIMESYS") == "GPS":  # Astropy refuses this scale.
        del header["TIMESYS"]
        if has_epoch:
            header["TIMESYS"], offset = "TAI", offset + _TAI_MINUS_GPS
    for column in table.columns:
        if has_epoch and column.name.upper() == "TIME":
            # Astropy drops the epoch unless the unit is spelled as in the standard.
            if (step := units.time_factor(column.unit or time_unit)) not in _TIME_UNITS:
                raise InputError(f"TIME is in {column.unit or time_unit!r}. Save it in seconds.")
            column.unit = _TIME_UNITS[step]
    # With no clock in the header, Astropy would count a TIME column from the year 1858.
    dated = has_epoch or "TIMESYS" in header or "TREFPOS" in header
    found = columns_of(Table.read(table, astropy_native=dated))
    for label in filter(is_time, found if offset else ()):
        own = found[label].own
        shift = offset / units.time_factor(own.get("unit", ""))
        found[label] = replace(found[label], own={**own, "add_offset": shift})
    return found
