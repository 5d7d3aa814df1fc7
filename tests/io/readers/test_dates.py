"""Dates are read if the file leaves one reading of them, and refused by name if it leaves two."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from lpfglitch import InputError, read
from lpfglitch.io.readers import as_series, cells
from lpfglitch.io.rewrite import write_like

DG = np.arange(120) ** 2 + 0.5


def lines(form, start, separator=";"):
    stamps = pd.date_range(start, periods=len(DG), freq="500ms").strftime(form)
    return "".join(f"{stamp}{separator}{x}\n" for stamp, x in zip(stamps, DG, strict=True))


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "run.txt").write_text(text)
        return read(tmp_path / "run.txt", **options)

    return load


@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize(
    ("form", "start"),
    [
        ("%d.%m.%Y %H:%M:%S.%f", "2017-02-13 08:00"),
        ("%d.%m.%Y %H:%M:%S,%f", "2017-02-13 08:00"),
        ("%d/%m/%Y %H:%M:%S.%f", "2017-02-13 08:00"),
        ("%m/%d/%Y %H:%M:%S.%f", "2017-02-13 08:00"),
        ("%m-%d-%Y %I:%M:%S.%f %p", "2017-02-13 11:59:30"),
        ("2/%d/%Y, %I:%M:%S.%f %p", "2017-02-13 23:59:30"),
        ("%d/%m/%Y %H:%M:%S.%f", "2017-03-03 08:00"),  # Both orders agree.
        ("%d/%m/%Y %H:%M:%S.%f", "2017-03-02 23:59:30"),  # Only one runs on through midnight.
        ("%m/%d/%Y %H:%M:%S.%f", "2017-03-02 23:59:30"),
        ("%Y.%m.%d %H:%M:%S.%f", "2017-03-02 08:00"),
        ("%Y/%m/%d %H:%M:%S.%f", "2017-03-02 08:00"),
        ("%Y-%b-%d %H:%M:%S.%f", "2017-03-02 08:00"),
        ("%d-%b-%Y %H:%M:%S.%f", "2016-12-02 08:00"),
        ("%d %B %Y %H:%M:%S.%f GMT", "2017-03-02 08:00"),
        ("%b %d, %Y %H:%M:%S.%f", "2017-03-02 08:00"),
        ("%d.%m.%Y 09:%M:%S.%f +01:00", "2017-02-13 08:00"),
    ],
)
def test_dates_with_one_reading_are_read(load, form, start, separator):
    series = load(lines(form, start, separator))
    assert (series.fs, series.start) == (2, utc(start))
    assert_array_equal(series.read(), DG)


def test_the_day_and_the_time_may_stand_apart(load):
    text = "Date,Time,dg\n" + lines("%m/%d/%Y,%I:%M:%S.%f %p", "2017-02-13 20:00", ",")
    assert load(text).start == utc("2017-02-13 20:00")


def test_a_time_of_day_runs_on_through_noon(load):
    assert_array_equal(load(lines("%I:%M:%S.%f %p", "2017-02-13 12:59:30")).read(), DG)


def test_a_late_row_settles_the_order_of_the_first(load, monkeypatch):
    monkeypatch.setattr(cells, "_BLOCK", 500)
    form = "%m/%d/%Y %H:%M:%S.%f"
    series = load(lines(form, "2017-02-12 23:00") + lines(form, "2017-02-13 01:00"))
    assert (series.start, len(series)) == (utc("2017-02-12 23:00"), 2 * 7200 + len(DG))


def test_the_start_settles_dates_with_two_readings(load):
    text = lines("%d/%m/%Y %H:%M:%S.%f", "2017-03-02 23:00")
    text += lines("%d/%m/%Y %H:%M:%S.%f", "2017-03-03 01:00")
    for start in (None, "2020-01-01"):
        with pytest.raises(InputError, match=r"02 March 2017 or 03 February 2017.*--start"):
            load(text, start=start)
    assert load(text, start="2017-03-02T23:00").duration == 7260
    assert load(text, start="2017-02-03T23:00").duration == 7260 + 27 * 86400
    assert load(f"# start: 2017-03-02T23:00\n{text}").duration == 7260


@pytest.mark.parametrize(
    ("forms", "cause"),
    [
        (["%d/%m/%Y %X.%f", "%m/%d/%Y %X.%f"], "line 1 has the day first, and line 121 the month"),
        (["%d/%m/%Y %X.%f", "31/02/%Y %X.%f"], "line 121 has '31/02/2017"),
        (["%Y-%m-%d %X.%f CET"], "line 1 has the time '2017-02-13 00:00:00.000000 CET'"),
    ],
)
def test_dates_with_no_reading_are_refused(load, forms, cause):
    with pytest.raises(InputError, match=cause):
        load("".join(lines(form, "2017-02-13", " ") for form in forms))


def test_a_start_in_the_title_follows_the_same_rule(load):
    samples = "\n".join(map(str, DG))
    assert load(f"start: 13.02.2017 8:00\n{samples}", fs=1).start == utc("2017-02-13 08:00")
    with pytest.raises(InputError, match=r"'02/03/2017 8:00'.*could be two"):
        load(f"start: 02/03/2017 8:00\n{samples}", fs=1)


def test_a_table_in_memory_follows_the_same_rule():
    stamps = pd.date_range("2017-02-13", periods=len(DG), freq="s")
    table = pd.DataFrame({"time": stamps.strftime("%d.%m.%Y %X"), "dg": DG})
    assert as_series(table).start == utc("2017-02-13")
    with pytest.raises(InputError, match="day or the month first"):
        as_series(table.assign(time=stamps.strftime("03.%m.%Y %X")))


def test_a_copy_keeps_the_spelling_of_its_dates(load, tmp_path):
    series = load(lines("%d %b %Y %X.%f UTC", "2017-02-13", " "))
    write_like(tmp_path / "run.txt", replace(series, values=-DG), tmp_path / "out.txt")
    assert (tmp_path / "out.txt").read_text().startswith("13 Feb 2017 00:00:00.000000 UTC -0.5\n")
