from pathlib import Path

import numpy as np
import pytest

from lpfglitch.book.chapters import Chapter
from lpfglitch.book.parameters import assign, declared, input_paths
from lpfglitch.errors import InputError

CELL = """\
seed = 0  # Seed
impulse = 1e-12  # Δv [m/s], as in "Fig. #2"
data = None  # File
fs = None
threshold: float | None = None
label = "a"
large = False
sizes = (1, 2)"""


@pytest.fixture
def chapters(tiny):
    return [Chapter.read(tiny.add("01_a", parameters=CELL)), Chapter.read(tiny.add("02_b"))]


def test_a_parameter_has_a_default_and_a_meaning(chapters):
    impulse = declared(chapters[0])["impulse"]
    assert (impulse.default, impulse.meaning) == (1e-12, 'Δv [m/s], as in "Fig. #2"')


def test_a_value_goes_to_the_chapters_that_declare_it(chapters):
    values = assign(chapters, {"seed": "3", "label": "b"})
    assert values == {"01_a": {"label": "b", "seed": 3}, "02_b": {"seed": 3}}


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("impulse", "5e-12", 5e-12),
        ("impulse", "-2", -2.0),
        ("seed", "1e3", 1000),
        ("seed", "007", 7),
        ("seed", np.int64(4), 4),
        ("data", "66", "66"),
        ("data", "None", None),
        ("data", Path("run.npy"), "run.npy"),
        ("fs", "10", 10.0),
        ("threshold", "5e0", 5.0),
        ("label", "1e3", "1e3"),
        ("label", "none", "none"),
        ("large", "True", True),
        ("sizes", "[1, 5e-12]", [1, 5e-12]),
    ],
)
def test_a_value_takes_the_type_of_its_parameter(chapters, name, typed, value):
    found = assign(chapters, {name: typed})["01_a"][name]
    assert (found, type(found)) == (value, type(value))


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("sede", "1", "Did you mean 'seed'"),
        ("xyzzy", "1", "They are: data, fs, impulse"),
        ("seed", "1.5", "whole number"),
        ("seed", "-1", "0 or more"),
        ("seed", "none", "whole number"),
        ("impulse", "nan", "must be a number"),
        ("impulse", "1,5", "must be a number"),
        ("large", "maybe", "true or false"),
        ("threshold", object(), "plain value"),
    ],
)
def test_a_bad_parameter_is_refused(chapters, name, typed, message):
    with pytest.raises(InputError, match=message):
        assign(chapters, {name: typed})


def test_a_parameters_cell_holds_only_literals(tiny):
    with pytest.raises(InputError, match=r"01_a\.md: the parameters cell"):
        declared(Chapter.read(tiny.add("01_a", parameters="days = 2 * 3")))


def test_a_run_depends_on_its_file_and_truth_table_but_not_on_a_columns_name(tmp_path):
    data, truth = tmp_path / "twin.npy", tmp_path / "twin.truth.csv"
    values = {"data": str(data), "column": str(tmp_path)}
    data.touch()
    assert input_paths(values) == [data]
    truth.touch()
    assert input_paths(values) == [data, truth]
