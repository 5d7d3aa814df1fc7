import gzip
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lpfglitch import InputError, read
from lpfglitch.io.readers import cells

START = datetime(2017, 2, 13, 8, tzinfo=UTC)
GPS = 1171008018
DG = np.random.default_rng(0).normal(0, 1e-12, 300)
QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def rows(form, scale=1.0):
    return "".join(
        form.format(x=x * scale, i=i, t=i / 10, gps=GPS + i / 10, d=START + timedelta(0, i / 10))
        + "\n"
        for i, x in enumerate(DG.tolist())
    )


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "run.txt").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / "run.txt", **options)

    return load


PAIRS = rows("{t},{x}")
TIMED = {
    "no header": PAIRS,
    "gzip": gzip.compress(f"time,dg\n{PAIRS}".encode()),
    "bom and crlf": f"time,dg\n{PAIRS}".replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": PAIRS.replace("\n", "\r"),
    "utf-16": f"Time\tΔg\n{PAIRS}".replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": PAIRS.encode("utf-16-be"),
    "windows": ("t [s];dg [fm/s²]\n" + rows("{t};{x}", 1e15).replace(".", ",")).encode("cp1252"),
    "japanese windows": f"# 測定、データ。\n{PAIRS}".encode("shift_jis"),
    "czech windows": f"Šťastný běh\n{PAIRS}".encode("cp1250"),
    "excel for mac": f"Données complètes\n{PAIRS}".encode("mac_roman"),
    "spaces and commas": rows("  {t:8.1f}   {x}").replace(".", ","),
    "quoted commas": rows('"{t}","{x}"').replace(".", ","),
    "titles": f"Run 66, level 3\n\n% 2017\nTIME , DG\n\n{PAIRS}\n,\n# end\n",
    "comments within": rows("{t},{x} # fine\n\n% next"),
    "fortran": rows("{t:.6E} {x:.17E}").replace("E", "D"),
    "fixed point": rows("{t},{x:.32f}"),
    "savetxt header": "# t [s]  dg [fm s^-2]\n" + rows("{t} {x}", 1e15),
    "row of units": "time,signal\nms,pm/s^2\n" + rows("{i}00,{x}", 1e12),
    "unit in the name": "time_s,dg_fm_s2\n" + rows("{t},{x}", 1e15),
    "unit in a comment": "# units: fm/s^2\n" + rows("{t},{x}", 1e15),
    "upper case": "TIME (S),DG (FM/S^2)\n" + rows("{t},{x}", 1e15),
    "time last": rows("{x}|{t}"),
    "pandas index": ",time,signal\n" + rows("{i},{t},{x}"),
    "more columns": "time,flag,temperature,delta_g\n" + rows("{t},ok,21.5,{x}"),
    "marks in a note": "time,note,dg\n"
    + rows("{t},ok,{x}").replace("5,ok", "5,run #3").replace("7,ok", '7,"50%, at most"'),
    "trailing separator": "time,signal\n" + rows("{t},{x},"),
    "joined files": "time,dg\n" + PAIRS.replace("\n15.0,", "\ntime,dg\n15.0,"),
    "a remark that is no unit": "# floor 2 fm/s^2 (3 pm/s^2 at 1 Hz), t0 = 0\n" + PAIRS,
    "power of ten": "t,Δg (10^-15 m s^-2)\n" + rows("{t},{x}", 1e15),
    "raised power of ten": "t,Δg [10⁻¹² m s⁻²]\n" + rows("{t},{x}", 1e12),
    "latex": "t,$\\Delta g$ [fm s$^{-2}$]\n" + rows("{t},{x}", 1e15),
    "told by its unit": "Elapsed [s],Acceleration [m/s^2],error\n" + rows("{t},{x},0.5"),
    "row of no units": "time,signal\n-,-\n" + PAIRS,
    "title with a number": "Run,66\nVersion,1.5\ntime,dg\n" + PAIRS,
    "hours": "hours,dg\n" + "".join(f"{i / 36000},{x}\n" for i, x in enumerate(DG)),
    "time of day": "Time,dg\n" + rows("{d:%H:%M:%S.%f},{x}"),
    "pandas timedelta": ",dg\n" + rows("0 days {d:%H:%M:%S.%f},{x}"),
    "code fence": f"```csv\ntime,dg\n{PAIRS}```\n",
    "rate in a comment": "# fs = 10 Hz\n" + rows("{x}"),
}
DATED = {
    "gps": "time,dg\n" + rows("{gps},{x}"),
    "unix": "unix,dg\n" + "".join(f"{START.timestamp() + i / 10},{x}\n" for i, x in enumerate(DG)),
    "iso": "utc,dg\n" + rows("{d:%Y-%m-%dT%H:%M:%S.%f}Z,{x}"),
    "iso between spaces": rows("{d:%Y-%m-%d %H:%M:%S.%f} UTC {x}"),
    "iso and remarks": "utc,dg,note\n" + rows("{d},{x},looks fine"),
    "iso from python": rows("{d};{x}"),
    "date and time apart": "Date,Time,dg\n" + rows("{d:%Y-%m-%d,%H:%M:%S.%f},{x}"),
    "iso in a zone": rows("{d:%Y-%m-%dT09:%M:%S.%f}+01:00,{x}"),
    "times beat a comment": "# start: 2017-02-13\n" + rows("{gps},{x}"),
    "gps in a comment": f"# t0 = {GPS}\n{PAIRS}",
    "start in a comment": f"# start: 2017-02-13T08:00:00\n{PAIRS}",
}
BARE = {
    "plain": rows("{x}"),
    "title": "Run 66 (level 3)\n\n" + rows("{x}") + "\n\n",
    "decimal commas": rows("{x}").replace(".", ","),
    "decimal commas and unit": "dg [fm/s^2]\n" + rows("{x}", 1e15).replace(".", ","),
    "double spaced": rows("{x}\n"),
    "pandas index": ",0\n" + rows("{i},{x}"),
}


@pytest.mark.parametrize("name", [*TIMED, *DATED])
def test_every_spelling_with_times_gives_the_clean_series(load, name):
    series = load((TIMED | DATED)[name])
    assert_allclose(series.read(), DG, rtol=1e-15)
    assert (series.fs, series.name) == (10, "run")
    assert series.start == (START if name in DATED else None)


@pytest.mark.parametrize("name", BARE)
def test_every_spelling_of_one_column_gives_the_clean_series(load, name):
    assert_allclose(load(BARE[name], fs=10).read(), DG, rtol=1e-15)


@pytest.mark.parametrize(
    "mark", ["", "NaN", "nan", "NA", "#N/A", "#DIV/0!", "-1.#IND", "-", '""', None]
)
@pytest.mark.parametrize("separator", [",", "\t", " "])
def test_empty_cells_and_missing_rows_become_nan(load, mark, separator, monkeypatch):
    monkeypatch.setattr(cells, "_BLOCK", 2000)
    lines = rows(f"{{gps}}{separator}{{x}}").splitlines()
    lines[100:180] = (
        []
        if mark is None
        else [f"{s.split(separator)[0]}{separator}{mark}" for s in lines[100:180]]
    )
    expected = DG.copy()
    expected[100:180] = np.nan
    assert_array_equal(load("\n".join(lines)).read(), expected)


@pytest.mark.parametrize("form", ["%.18e", "%.6f"])
def test_times_from_arange_give_10_hz_and_no_shift(load, form):
    """NumPy's steps here are all 0.0999999 s, so its times fall a whole sample behind."""
    kept = np.r_[0:3000, 1_500_000:1_503_000]
    time = np.arange(1.3e9, 1.3e9 + 150_400, 0.1)[kept]
    assert time[-1] < 1.3e9 + kept[-1] / 10 - 0.1
    series = load("".join(f"{form % t} {i}.5\n" for t, i in zip(time, kept, strict=True)))
    assert series.fs == 10
    assert_array_equal(series.read()[kept], kept + 0.5)


def test_a_spreadsheets_error_in_a_single_column_is_a_missing_sample(load):
    assert_array_equal(load("dg\n1.5\n#VALUE!\n# note\n2.5\n", fs=1).read(), [1.5, np.nan, 2.5])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_the_encoding_holds_wherever_its_sample_ends(load, encoding, monkeypatch):
    text = "t;dg [µm/s²];note\n" + rows("{t};{x};20 °C – 21 °C", 1e6)
    for size in range(1000, 1100, 4):
        monkeypatch.setattr(cells, "_SAMPLE", size)
        assert_allclose(load(text.encode(encoding)).read(), DG, rtol=1e-15)


def test_each_column_has_its_own_decimal_mark(load):
    series = load("time;dg\n0.0;188,595\n0.1;1.956,0\n0.2;157,35\n")
    assert_array_equal(series.read(), [188.595, 1956, 157.35])


def test_a_column_of_row_numbers_shows_missing_rows(load):
    series = load(",dg\n" + rows("{i},{x}").replace(f"\n250,{DG[250]}", ""), fs=10)
    assert_array_equal(series.read(), np.where(np.arange(300) == 250, np.nan, DG))


def test_a_blank_row_without_times_needs_a_choice(load):
    text = "1.5\n2.5\n\n3.5\n4.5\n"
    with pytest.raises(InputError, match=r"line 3 is blank.*--blank-rows"):
        load(text, fs=1)
    assert_array_equal(load(text, fs=1, blank_rows="skip").read(), [1.5, 2.5, 3.5, 4.5])
    assert_array_equal(load(text, fs=1, blank_rows="gap").read(), [1.5, 2.5, np.nan, 3.5, 4.5])


def test_a_leap_second_is_no_gap_and_no_repeat(load):
    stamps = ["2016-12-31T23:59:59", "2016-12-31T23:59:60", "2017-01-01T00:00:00"]
    text = "".join(f"{s}.{k},{DG[10 * n + k]}\n" for n, s in enumerate(stamps) for k in range(10))
    assert_array_equal(load(text).read(), DG[:30])


def test_options_settle_what_the_file_leaves_open(load):
    text = "time,a,b [counts]\n" + rows("{t},0,{x}", 1e15)
    for column in ("B", "b [counts]", "3"):
        series = load(text, column=column, unit="fm/s^2", start="2017-02-13 09:00+01:00", fs=10)
        assert_allclose(series.read(), DG, rtol=1e-15)
        assert series.start == START


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,dg\n", "no samples"),
        ("0.0,1e-12\n", "too short"),
        (rows("{x}"), "--fs"),
        ("time,a,b\n" + rows("{t},{x},{x}"), "--column with one of: 'time', 'a', 'b'"),
        ("time\n" + rows("{t}"), "only times"),
        ("time,dg\nabout " + PAIRS, "line 2 has 'about 0.0'"),
        ("time,dg\n#REF!" + PAIRS[3:], "line 2 has no time"),
        (rows("{d:%d.%m.%y %H:%M:%S.%f};{x}"), "ISO dates"),
        ("mjd,dg\n" + rows("57797.{i:05},{x}"), "count of days"),
        ("time,dg [K]\n" + PAIRS, "--unit"),
        ("time,dg\n" + PAIRS.replace("\n20.0,", "\n19.9,"), "line 202 repeats"),
        ("# a\n\n" + PAIRS.replace("\n20.0,", "\n1.0,"), "line 203 runs backwards"),
        (PAIRS.replace("\n20.0,", "\n20.04,"), "uneven: line 20[12]"),
        (PAIRS.replace("\n20.0,", "\n,"), "line 201 has no time"),
        (PAIRS.replace("\n29.9,", "\n2e9,"), "limit .* line 300"),
        (PAIRS.replace("\n20.0,", "\n20.0,x"), "line 201 has 'x"),
        (PAIRS.replace("\n20.0,", "\n20,0,"), "line 201 has 3 cells"),
        ("time,dg\n" + rows("{d:03/%m/%Y %H:%M:%S.%f},{x}"), "ISO dates"),
        ("".join(f"{1486972800 + i},1.5\n" for i in range(9)), r"Unix time \(2017.*--start"),
        (gzip.compress(PAIRS.encode(), mtime=0)[:-50], "cut off"),
        ("1.5 " * 300_000, "longer than the limit"),
        ("utc,dg\n" + rows("42779.{i:05},{x}"), "count of days"),
        (gzip.compress(PAIRS.encode() + b"# padding\n" * 1_000_000, mtime=0), "unpacks to more"),
        (rows("{t},{x}") + "".join(f"{30 + i / 9},1\n" for i in range(300)), "uneven"),
        ("title\n" * 6000 + PAIRS, "first 5,000 lines, which is the limit"),
        ("# remark 1\n" * 5001 + PAIRS, "first 5,000 lines, which is the limit"),
        ("# fs = 4,096 Hz\n" + rows("{x}"), "fs = '4,096' gives no sampling rate"),
        ("t,dg,note\n" + rows("{t},{x},ok").replace("ok", '"a\nb"', 1), "line 2 has a line break"),
        (bytes(range(256)), "not text"),
        (PAIRS.replace("\n20.0,", "\n20.0,\0"), "zero byte"),
        (b"\xd0\xcf\x11\xe0" + bytes(500), "workbook"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_a_refusal_names_the_file_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=f"run.txt: .*{cause}"):
        load(text)


@QUICK
@given(
    values=st.lists(st.floats(-1e6, 1e6), min_size=8, max_size=30),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " .", " ,"]),
    fs=st.sampled_from([0.1, 1, 3, 10, 16]),
    first=st.sampled_from([0, 12.5, 1.3e9]),
    header=st.sampled_from(["", "Time{}DG\n", "% made up\n\n# t{}dg\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    lost=st.integers(0, 1000),
)
def test_any_mix_of_spellings_gives_back_the_numbers(
    tmp_path_factory, values, marks, fs, first, header, encoding, lost
):
    separator, decimal = marks
    samples = [i + lost * (i > 4) for i in range(len(values))]
    body = "".join(
        f"{first + i / fs:.7f}{separator}{x:.17e}\n" for i, x in zip(samples, values, strict=True)
    )
    path = tmp_path_factory.getbasetemp() / "mixed.txt"
    path.write_text(header.format(separator) + body.replace(".", decimal), encoding=encoding)
    series = read(path)
    assert (series.fs, len(series)) == (fs, len(values) + lost)
    assert_array_equal(series.read()[samples], values)


WORDS = ["1", "2.5", "-3e-5", "1,5", "nan", "inf", "dg", "time", "2017-02-13", "fs=0", "[m]", "D-"]


@QUICK
@given(st.lists(st.sampled_from([*WORDS, *' ,;\t"#(\n\n\n']), max_size=25).map("".join))
def test_nonsense_is_read_or_refused_but_never_crashes(tmp_path_factory, text):
    (path := tmp_path_factory.getbasetemp() / "nonsense.txt").write_text(text)
    with suppress(InputError):
        series = read(path, fs=1)
        assert len(series.read(0, 5)) == min(len(series), 5) > 0
