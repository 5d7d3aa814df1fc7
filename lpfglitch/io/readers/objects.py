"""Objects of NumPy, pandas, Astropy, xarray, GWpy, PyCBC, ObsPy and Pint, as columns.

Each keeps its mask, times and unit. They are told by their attributes, so none is imported.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lpfglitch.errors import InputError
from lpfglitch.io.readers.columns import is_time
from lpfglitch.io.readers.contents import MAX_COLUMNS, Column, array_columns, holds_columns
from lpfglitch.io.readers.times import astropy_offline


def columns_of(data: Any, name: str = "") -> dict[str, Column]:
    """The columns of an array, a series or a table, by label. `name` is the label of the whole."""
    if (parts := _parts(data)) is None:
        column = _column(data)
        if name and not holds_columns(column.values.shape, column.values.dtype):
            return {}
        own_name = str(getattr(data, "name", None) or "")
        name = name or ("dg" if is_time(own_name) else own_name)
        views = array_columns(column.values, name)
        if len(views) == 1:
            return {label: replace(column, values=view) for label, view in views.items()}
        names = [c.values for c in getattr(data, "coords", {}).values() if c.shape == (len(views),)]
        labels = map(str, names[0]) if names else views
        return {
            label: Column(view, {}, column.own, column.time)
            for label, view in zip(labels, views.values(), strict=True)
        }
    shared = dict(getattr(data, "meta" if hasattr(data, "colnames") else "attrs", {}))
    found: dict[str, Column] = {}
    for label, part in parts.items():
        if _is_single(part):
            shared[str(label)] = part
        else:
            found |= columns_of(part, f"{name}/{label}".lstrip("/") or "unnamed_0")
    return {label: replace(c, shared={**shared, **c.shared}) for label, c in found.items()}


def _parts(data: Any) -> Mapping[Any, Any] | None:
    """The members of a table of any kind, or None for an array."""
    if isinstance(data, pd.DataFrame):
        if not isinstance(data.index, pd.RangeIndex):
            data = data.reset_index(allow_duplicates=True)
        if data.columns.has_duplicates:
            raise InputError("two columns have the same name. Rename or remove one.")
        return {label: column.reset_index(drop=True) for label, column in data.items()}
    if isinstance(data, Mapping):
        return data
    if isinstance(data, pd.Series):
        return None
    if isinstance(data, list | tuple) and len(data) <= MAX_COLUMNS:
        arrays = data and all(getattr(part, "size", 0) > len(data) for part in data)
        return dict(enumerate(data, start=1)) if arrays else None  # As in (times, values)
    if hasattr(data, "columns") and not hasattr(data, "colnames") and hasattr(data, "to_pandas"):
        return _parts(data.to_pandas())  # Arrow, Polars
    names = getattr(data, "colnames", None) or getattr(getattr(data, "dtype", None), "names", None)
    if names and isinstance(data, np.ndarray) and data.shape == (1, 1):  # A struct of MATLAB
        return {field: data[field][0, 0] for field in names}
    return {field: data[field] for field in names} if names else None


def _is_single(part: Any) -> bool:
    if isinstance(part, str | bytes) or not hasattr(part, "__len__"):
        return True
    return getattr(part, "size", 0) == 1 and _parts(part) is None


def _column(data: Any) -> Column:
    if isinstance(data, pd.Series):
        return Column(_plain(data), data.attrs, time=_index(data.index))
    if hasattr(data, "dims") and hasattr(data, "coords"):  # xarray
        along = [c for c in data.coords.values() if c.shape == (max(data.shape, default=0),)]
        along.sort(
            key=lambda c: (c.dtype.kind in "mM" or is_time(str(c.name)), c.name in data.dims)
        )
        inner, time = _column(data.data), None
        if along and (is_time(label := str(along[-1].name)) or along[-1].dtype.kind in "fmM"):
            time = label, Column(_plain(along[-1].values), along[-1].attrs)
        elif along and label in data.dims:
            time = _index(pd.Index(along[-1].values))
        return Column(inner.values, {**data.attrs, **inner.own}, time=time)
    if hasattr(data, "jd1"):  # Astropy's Time and TimeDelta
        with astropy_offline():
            seconds, unit = (data.sec, "s") if hasattr(data, "sec") else (data.gps, "gps")
        return Column(_plain(seconds), {"unit": unit})
    if hasattr(data, "stats"):  # ObsPy
        stats = {"fs": data.stats.sampling_rate, "start": str(data.stats.starttime)}
        return Column(_plain(data.data), stats)
    if hasattr(data, "magnitude"):  # Pint
        return Column(_plain(data.magnitude), {"unit": f"{data.units:~}"})
    own, time = dict(getattr(data, "attrs", {})), None
    if getattr(data, "unit", None) is not None:
        own["unit"] = str(data.unit)
    if hasattr(data, "delta_t"):  # PyCBC
        own |= {"dx": data.delta_t, "x0": float(data.start_time)}
    try:
        own |= {"x0": data.x0.value, "dx": data.dx.value, "xunit": str(data.dx.unit)}
    except (AttributeError, ValueError):  # GWpy gives no step for times with gaps in them.
        if hasattr(data, "times"):
            time = "gps", Column(data.times.value, {"unit": str(data.times.unit)})
    return Column(_plain(getattr(data, "value", data)), own, time=time)


def _index(index: pd.Index) -> tuple[str, Column] | None:
    """The times in an index. One that numbers the rows shows only which are missing."""
    counts = index.dtype.kind in "iu" and index.name is None
    if counts and (isinstance(index, pd.RangeIndex) or not index.is_monotonic_increasing):
        return None
    label = "index" if counts and len(index) and index[0] < 1e8 else str(index.name or "time")
    return label, Column(_plain(index))


def _plain(data: Any) -> Any:
    """An ndarray of numbers, times or text, with NaN for whatever marks a missing number."""
    if isinstance(data, pd.Series | pd.Index):
        if isinstance(data.dtype, pd.DatetimeTZDtype):
            return pd.DatetimeIndex(data).tz_convert(None).to_numpy()
        if data.dtype.kind in "iuf":
            return data.to_numpy(dtype=float, na_value=np.nan)
    try:
        array = np.asarray(data)
    except (ValueError, TypeError):
        raise InputError("the data are not an array of numbers. Pass one column of Δg.") from None
    if array.dtype == object and not array.ndim:
        raise InputError(f"a {type(data).__name__} is not an array. Pass its samples, and fs.")
    if array.dtype == object and not any(isinstance(item, str) for item in array.flat):
        with suppress(ValueError, TypeError):
            array = np.where(pd.isna(array), np.nan, array).astype(float)
    if isinstance(mask := getattr(data, "mask", None), np.ndarray) and array.dtype.kind in "iuf":
        return np.where(mask, np.nan, array)
    return array
