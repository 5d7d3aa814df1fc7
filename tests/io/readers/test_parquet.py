"""Parquet files that PyArrow wrote, which the package reads and copies without it."""

from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import MaskedColumn, Table
from astropy.time import Time
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

from lpfglitch import InputError, read
from lpfglitch.io.readers import times
from lpfglitch.io.rewrite import write_like

N = 400
START = datetime(2017, 2, 13, 8, tzinfo=UTC)
DG = 1e-15 * np.random.default_rng(0).normal(size=N)
HOLED = np.where(np.arange(N) % 50 == 7, np.nan, DG)
DATES = pd.date_range(START, periods=N, freq="100ms")
FRAME = pd.DataFrame({"time": DATES, "dg": HOLED})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.parquet"


def assert_whole(series, start=START):
    assert_array_equal(series.read(), HOLED)
    assert (series.fs, series.start) == (10, start)


@pytest.mark.parametrize(
    "options",
    [
        *({"compression": name} for name in (None, "snappy", "gzip", "brotli", "lz4", "zstd")),
        {"row_group_size": 33},
        {"version": "1.0", "coerce_timestamps": "ms"},
        {"data_page_version": "2.0"},
        {"use_deprecated_int96_timestamps": True, "store_schema": False},
        {"use_dictionary": False, "use_byte_stream_split": ["dg"]},
    ],
    ids=str,
)
def test_every_way_of_storing_gives_the_same_series(path, options):
    FRAME.to_parquet(path, **options)
    assert_whole(read(path))


CLOCKS = {
    **{unit: DATES.as_unit(unit).tz_localize(None) for unit in ("ms", "us", "ns")},
    "zone": DATES.tz_convert("Asia/Tokyo"),
    "text": DATES.strftime("%Y-%m-%dT%H:%M:%S.%f"),
    "categories": pd.CategoricalIndex(DATES.strftime("%Y-%m-%dT%H:%M:%S.%f")),
    "durations": DATES - DATES[0],
    "seconds": pd.Index(np.arange(N) / 10),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("indexed", [False, True])
def test_times_are_read_from_a_column_or_the_index(path, clock, indexed):
    frame = FRAME.assign(time=CLOCKS[clock]).dropna()
    (frame.set_index("time") if indexed else frame).to_parquet(path, index=indexed)
    assert_whole(read(path), None if clock in ("durations", "seconds") else START)


def test_an_unnamed_index_gives_the_times_or_shows_the_dropped_rows(path):
    pd.DataFrame({"dg": HOLED}, DATES).to_parquet(path)
    assert_whole(read(path))
    FRAME[["dg"]].dropna().to_parquet(path)
    assert_whole(read(path, fs=10), None)


def test_columns_of_other_types_are_passed_over(path):
    others = {"note": "a", "good": True, "day": START.date(), "hour": START.time(), "none": None}
    FRAME.assign(**others, pair=[[1, 2]] * N, parts=[{"a": 1}] * N).to_parquet(path)
    assert_whole(read(path, column="dg"))


@pytest.mark.parametrize(
    "kind", [pa.int16(), pa.float32(), pa.float64(), pa.decimal128(9, 2)], ids=str
)
@pytest.mark.parametrize("last", [4, None])
def test_a_copy_keeps_the_type_the_unit_and_the_nulls(path, kind, last):
    def table(values):
        if pa.types.is_decimal(kind):
            values = [x and Decimal(x) for x in values]
        dg = pa.field("dg", kind, metadata={"unit": "fm/s^2"})
        schema = pa.schema([dg, ("note", pa.string())], {"fs": "10"})
        return pa.table([values * 100, ["a", None] * 200], schema=schema)

    parquet.write_table(table([1, -2, 3, last]), path)
    series = read(path)
    assert series.fs == 10
    assert_allclose(series.read(0, 4), 1e-15 * np.array([1, -2, 3, last], float), rtol=1e-15)
    write_like(path, replace(series, values=-series.read()), out := path.with_name("out.parquet"))
    copy, expected = parquet.read_table(out), table([-1, 2, -3, last and -last])
    assert copy.schema.equals(expected.schema)
    assert (copy.schema.metadata[b"fs"], copy.field("dg").metadata) == (b"10", {b"unit": b"fm/s^2"})
    assert copy["note"] == expected["note"]
    assert copy["dg"].is_null() == expected["dg"].is_null()
    assert_allclose(read(out).read(), -series.read(), rtol=1e-15)


def test_pandas_and_astropy_read_a_copy_of_their_own_file(path):
    out = path.with_name("out.parquet")
    frame = FRAME.assign(time=CLOCKS["zone"]).set_index("time")
    frame.attrs = {"mission": "LPF"}
    frame.to_parquet(path)
    write_like(path, replace(read(path), values=-HOLED), out)
    pd.testing.assert_frame_equal(pd.read_parquet(out), -frame, check_exact=True, check_freq=False)
    assert pd.read_parquet(out).attrs == frame.attrs

    dg = MaskedColumn(1e15 * DG, mask=np.isnan(HOLED), unit="fm/s2")
    table = Table({"time": Time(START) + np.arange(N) / 10 * u.s, "dg": dg, "note": ["a"] * N})
    table.write(path, overwrite=True)
    assert_allclose(read(path).read(), HOLED, rtol=1e-15)
    write_like(path, replace(read(path), values=-HOLED), out)
    copy = Table.read(out)
    assert_allclose(copy["dg"].filled(np.nan), -1e15 * HOLED, rtol=1e-15)
    assert (copy["dg"].unit, copy["time"][0].datetime) == (dg.unit, START.replace(tzinfo=None))


@pytest.mark.parametrize(
    ("frame", "message"),
    [(FRAME[:0], "empty"), (FRAME.assign(time=DATES.where(DG[9] != DG)), "row 9 .*has no time")],
)
def test_a_faulty_table_is_refused(path, frame, message):
    frame.to_parquet(path)
    with pytest.raises(InputError, match=message):
        read(path)


def test_a_table_beyond_the_limit_of_memory_is_refused(path, monkeypatch):
    FRAME.to_parquet(path)
    monkeypatch.setattr(times, "MAX_SAMPLES", N)
    with pytest.raises(InputError, match="limit of 4 GB"):
        read(path)


@pytest.mark.parametrize("part", [slice(5, 100), slice(-100, -4), slice(-4, None)], ids=str)
def test_a_file_with_a_page_or_its_footer_wiped_is_refused(path, part):
    content = np.frombuffer(FRAME.to_parquet(), np.uint8).copy()
    content[part] = 255
    path.write_bytes(content.tobytes())
    with pytest.raises(InputError, match="damaged"):
        read(path)
