import gzip
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lpfglitch import InputError, read
from lpfglitch.io.readers import ltpda

START = datetime(2017, 2, 13, 8, tzinfo=UTC)
DG = np.random.default_rng(0).normal(0, 1e-12, 250)
SI = """strs="{'m', 's'}" exps="[1 -2]" vals="[1 1]" """
QUICK = settings(derandomize=True, deadline=None, database=None)


def numbers(tag, values, chunk=50_000):
    words = [f"{value:.17g}".replace("nan", "NaN").replace("inf", "Inf") for value in values]
    if len(words) <= chunk:
        return f'<{tag} shape="{len(words)}x1" type="double">{" ".join(words)}</{tag}>'
    parts = (" ".join(words[first : first + chunk]) for first in range(0, len(words), chunk))
    vectors = "".join(f'<doubleVector type="double">{part}</doubleVector>' for part in parts)
    shape = f'shape="1x{len(words)}"'
    return f"<{tag} {shape}><realData {shape}>{vectors}</realData></{tag}>"


def analysis_object(y, *, old=False, chunk=50_000, unit=SI, x=(), name="dg", t0=1486972800000):
    axes = (
        f"{numbers('y', y, chunk)}<yunits {unit}/>{numbers('x', x, chunk)}"
        if old
        else f"<yaxis>{numbers('data', y, chunk)}{numbers('ddata', [9] * len(y), chunk)}"
        f"<units><unit {unit}/></units></yaxis><xaxis>{numbers('data', x, chunk)}"
        """<units><unit strs="{'s'}" exps="[1]" vals="int8([0])"/></units></xaxis>"""
    )
    return (
        f'<ao><name shape="1x2">{name}</name><data><tsdata>{axes}'
        f'<t0><time utc_epoch_milli="{t0} "/></t0>{numbers("toffset", [5000])}'
        f"{numbers('fs', [10])}{numbers('nsecs', [len(y) / 10])}</tsdata></data></ao>"
    )


def document(*objects):
    history = f"<historyRoot>{analysis_object([1, 2, 3], t0=7000)}</historyRoot>"
    return f'<?xml version="1.0"?>\n<ltpda_object>{history}{"".join(objects)}</ltpda_object>\n'


@pytest.fixture
def load(tmp_path):
    def load(text, **options):
        (tmp_path / "run.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read(tmp_path / "run.xml", **options)

    return load


@pytest.mark.parametrize("old", [False, True])
@pytest.mark.parametrize("chunk", [50_000, 100])
@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        (SI, 1),
        ("""strs="{'s', 'm'}" exps="[-2 1]" vals="[1 1.0000000000000001e-15]" """, 1e15),
        ("""strs="{'m', 's'}" exps="[1 -2]" vals="[1 0.001]" """, 1e-6),
        ("""strs="{'m', 's'}" exps="[1 -2]" vals="int8([0 0])" """, 1),
        ("""strs="{'m', 'Hz'}" exps="[1;2]" vals="int8([-15;0])" """, 1e15),
        ("""strs="cell(0,0)" exps="zeros(0,0)" vals="int8(zeros(0,0))" """, 1),
        ("""strs="{'N', 'kg'}" exps="[1 -1]" vals="[1 1]" """, 1),
        ("""strs="cell(0,0)" exps="[]" vals="[]" """, 1),
    ],
)
def test_both_layouts_give_the_samples_rate_and_start(load, old, chunk, unit, scale):
    series = load(document(analysis_object(DG * scale, old=old, chunk=chunk, unit=unit)))
    assert_allclose(series.read(), DG, rtol=1e-15)
    assert (series.fs, series.start) == (10, START)


@pytest.mark.parametrize("old", [False, True])
def test_stored_times_show_the_gaps(load, old):
    x = np.r_[0:100, 150:300] / 10
    series = load(gzip.compress(document(analysis_object(DG, x=x, old=old)).encode()))
    assert_array_equal(series.read(), np.insert(DG, [100] * 50, np.nan))


@pytest.mark.parametrize("word", ["NaN", "-Inf", "1,5", "1_0", "'1'", "NA", "1e-12x"])
def test_a_long_series_is_read_exactly_or_its_bad_word_is_named(load, word):
    values = np.random.default_rng(1).normal(0, 1e-12, 60_000)
    text = document(analysis_object(values)).replace(f" {values[777]:.17g} ", f"\n {word}\t")
    if word in ("NaN", "-Inf"):
        values[777] = float(word)
        assert_array_equal(load(text).read(), values)
    else:
        with pytest.raises(InputError, match=f"{word}., which is not a real number"):
            load(text)


def test_the_default_start_is_unknown(load):
    assert load(document(analysis_object(DG, t0=5000))).start is None


def test_one_of_several_objects_is_chosen_by_name(load):
    text = document(analysis_object(DG, name="a"), analysis_object(-DG, name="b"))
    assert_array_equal(load(text, column="b").read(), -DG)
    with pytest.raises(InputError, match="--column with one of: 'a', 'b'"):
        load(text)


def test_a_temperature_keeps_its_unit_without_the_prefix(load):
    unit = '''strs="{'K'}" exps="[1]" vals="int8([-3])"'''
    series = load(document(analysis_object([5, 7, 6], unit=unit, name="TS1")))
    assert (series.unit, series.read().tolist()) == ("K", pytest.approx([5e-3, 7e-3, 6e-3]))


GOOD = document(analysis_object(DG, chunk=100))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GOOD[:4000], "cut off"),
        (GOOD.replace("1x250", "1x999999999999"), "has 250 numbers"),
        (GOOD.replace(f"{DG[5]:.17g}", "eval(1)"), "'eval\\(1\\)', which is not a real number"),
        (GOOD.replace("[1 -2]", "[1 -1]"), "not an acceleration"),
        (GOOD.replace("[1 -2]", "system('ls')"), "don't fit"),
        (GOOD.replace("</realData>", "</realData><imagData/>"), "complex"),
        (GOOD.replace("tsdata", "fsdata"), "no time series"),
        (GOOD.replace("\n", '<!DOCTYPE a [<!ENTITY b "c">]>', 1), "entities"),
        ("<ltpda_object>" + "<a>" * 2000, "nested deeper"),
        ('<ltpda_object a="' + "b" * 20_000_000, "longer than the limit"),
        ("<?xml version='1.0'?><svg/>", "not from LTPDA"),
        ("<!DOCTYPE html><html>Error</html>", "web page"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_refusal_names_the_file_and_the_cause(load, text, cause):
    with pytest.raises(InputError, match=f"run.xml: .*{cause}"):
        load(text)


@QUICK
@given(st.lists(st.floats(), min_size=1, max_size=40), st.integers(1, 50), st.integers(1, 200))
def test_numbers_survive_any_cut_into_chunks_and_blocks(tmp_path_factory, values, chunk, block):
    path = tmp_path_factory.getbasetemp() / "blocks.xml"
    path.write_text(document(analysis_object(values, chunk=chunk)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ltpda, "_BLOCK", block)
        patch.setattr(ltpda, "_BULK", 60)
        assert_array_equal(read(path).read(), values)


@QUICK
@given(st.data())
def test_a_damaged_file_is_refused_or_keeps_its_length(tmp_path_factory, data):
    text = document(analysis_object(DG[:4], chunk=3))
    first = data.draw(st.integers(1, len(text) - 1))
    damage = data.draw(st.text("<>/\"' x1e-&", max_size=2))
    path = tmp_path_factory.getbasetemp() / "damaged.xml"
    path.write_text(text[:first] + damage + text[first + data.draw(st.integers(0, 30)) :])
    with suppress(InputError):
        assert len(read(path)) == 4


@pytest.mark.parametrize("t0", [0, 1486972800000])
def test_the_epoch_may_stand_in_toffset(load, t0):
    text = analysis_object(DG, t0=t0).replace(">5000<", ">1486972800000<")
    assert load(document(text)).start == START


def test_objects_in_a_matrix_are_read_but_not_those_in_its_history(load):
    history = f"<hist>{analysis_object(2 * DG)}</hist>"
    objects = analysis_object(DG) + analysis_object(-DG, name="other")
    text = document(f"<matrix><name>m</name>{history}<objs>{objects}</objs></matrix>")
    assert_array_equal(load(text).read(), DG)
    assert_array_equal(load(text, column="other").read(), -DG)
