"""Parquet files, as pandas, Astropy or Arrow wrote them.

They are read by arro3, which is a quarter of PyArrow's size. The readers of pandas and Astropy
need PyArrow, so their tables are put together here, from the metadata that they store.
"""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from arro3 import compute
from arro3.core import Array, ChunkedArray, DataType, Table
from arro3.io import read_parquet, write_parquet

from lpfglitch.errors import InputError
from lpfglitch.io.readers import binary, times
from lpfglitch.io.readers.columns import Wanted
from lpfglitch.io.readers.contents import record_of
from lpfglitch.io.readers.objects import columns_of
from lpfglitch.io.readers.record import Record

_BATCH = 1 << 16  # [rows]


def read(source: binary.Source, wanted: Wanted) -> Record:
    """Read a table, with its index, units, masks and times."""
    with binary.library_errors():
        table = _table(source)
        notes = _named(table.schema.metadata)
        arrays = [_numpy(column) for column in table.columns]
        stored = dict(zip(table.column_names, arrays, strict=True))
        if "table_meta_yaml" in notes:
            data = _of_astropy(stored, notes["table_meta_yaml"].decode())
        else:
            data = _of_pandas(table.column_names, arrays, json.loads(notes.get("pandas", "{}")))
        notes |= json.loads(notes.get("PANDAS_ATTRS", "{}"))
    own = {name: _named(table.field(name).metadata) for name in stored}
    found = {
        name: replace(
            column, own={**own.get(name, {}), **column.own}, shared={**notes, **column.shared}
        )
        for name, column in columns_of(data).items()
    }

    @contextmanager
    def copy(out: Path) -> Iterator[Mapping[str, Any]]:
        new = {name: np.array(stored[name]) for name in record.labels}
        yield new
        columns = [
            _arrow(new[name], column) if name in new else column
            for name, column in zip(table.column_names, table.columns, strict=True)
        ]
        write_parquet(
            Table.from_arrays(columns, schema=table.schema),
            out,
            compression="snappy",
            key_value_metadata=table.schema.metadata_str,
        )

    record = record_of(found, wanted, copy)
    return record


def _table(source: binary.Source) -> Table:
    batches, cells = [], 0
    with binary.opened(source) as file:
        file.seek(-4, os.SEEK_END)
        if file.read() != b"PAR1":  # arro3 would print its panic.
            raise EOFError("it lacks Parquet's footer")
        reader = read_parquet(file, batch_size=_BATCH)
        schema = reader.schema
        for batch in reader:
            cells += batch.num_rows * batch.num_columns
            binary.check_memory(8 * cells)
            batches.append(batch)
    if not cells:
        raise InputError("there are no samples: the table is empty.")
    return Table.from_batches(batches, schema=schema)


def _named(metadata: Mapping[bytes, bytes]) -> dict[str, Any]:
    return {key.decode(errors="replace"): value for key, value in metadata.items()}


def _numpy(column: ChunkedArray) -> Any:
    """A column's values, with NaN, NaT or None for its nulls. Time stamps are in UTC."""
    array = column.combine_chunks()
    if DataType.is_dictionary(array.type) and (meant := array.type.value_type):
        array = array.cast(meant)
    if DataType.is_date(array.type):
        array = array.cast(DataType.timestamp("ms"))
    kind = array.type
    if DataType.is_timestamp(kind) or DataType.is_duration(kind):
        ticks = f"{'M' if DataType.is_timestamp(kind) else 'm'}8[{kind.time_unit}]"
        return _filled(array.cast(DataType.int64()), np.full(len(array), "NaT", ticks))
    if DataType.is_integer(kind) or DataType.is_floating(kind):
        return _filled(array, np.full(len(array), np.nan)) if array.null_count else array.to_numpy()
    if DataType.is_numeric(kind):  # Decimals, of which Python finds the nearest double.
        return np.array(array.to_pylist(), float)
    if DataType.is_boolean(kind) and not array.null_count:
        return array.to_numpy()
    if DataType.is_fixed_size_list(kind):
        return np.array(array.to_pylist())
    return np.fromiter(array.to_pylist(), object)


def _filled(array: Array, blank: Any) -> Any:
    present = compute.is_not_null(array)
    blank[present.to_numpy()] = compute.filter(array, present).to_numpy()
    return blank


def _arrow(values: Any, old: ChunkedArray) -> Array:
    """New values for a column, in its type and with its nulls."""
    if not old.null_count:
        return Array.from_numpy(values).cast(old.type)
    numbers = [None if math.isnan(value) else value for value in values.tolist()]
    return Array(numbers, DataType.float64()).cast(old.type)


def _of_pandas(names: list[str], arrays: list[Any], metadata: Mapping[str, Any]) -> pd.DataFrame:
    # Each row of a column of arrays stays one cell.
    cells = (list(array) if array.ndim > 1 else array for array in arrays)
    frame = pd.DataFrame(dict(enumerate(cells)), copy=False).set_axis(names, axis=1)
    # An index that only numbers the rows is described, and not stored.
    if index := [name for name in metadata.get("index_columns", []) if isinstance(name, str)]:
        levels = [None if name.startswith("__index_level_") else name for name in index]
        return frame.set_index(index).rename_axis(levels)
    return frame


def _of_astropy(stored: Mapping[str, Any], yaml: str) -> Any:
    from astropy.table import Table, meta, serialize

    header = meta.get_header_from_yaml(yaml.split("\n"))
    table = Table(meta=header.get("meta"))
    for column in header["datatype"]:
        values = stored[name := column["name"]]
        table[name] = np.array(values.tolist()) if column["datatype"] == "string" else values
        table[name].unit = column.get("unit")
    with times.astropy_offline():
        # Each of Astropy's readers ends with this call, which joins the parts of times and masks.
        return serialize._construct_mixins_from_columns(table)
