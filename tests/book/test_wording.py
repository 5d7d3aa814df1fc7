import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.myst_role import myst_role_plugin

from lpfglitch.book.wording import count, duration, markdown_table, number, text

PARSER = MarkdownIt("commonmark").enable("table").use(dollarmath_plugin).use(myst_role_plugin)


@pytest.mark.parametrize(
    ("value", "printed"),
    [
        (0.11837, "0.118"),
        (1096.4, "1,096"),
        (9.996, "10.0"),
        (-3.4712e-13, "−3.47 × 10⁻¹³"),
        (2.7e5, "2.70 × 10⁵"),
        (np.int64(1234567), "1,234,567"),
        (0.0, "0"),
        (float("nan"), "–"),
    ],
)
def test_numbers_are_set_as_in_print(value, printed):
    assert number(value) == printed.replace(" ", "\N{NO-BREAK SPACE}")


def test_counts_and_durations_read_as_english():
    assert [count(n, "gap") for n in (0, 1, 1200)] == ["no gaps", "1 gap", "1,200 gaps"]
    lengths = ["90.0 s", "60.0 minutes", "24.0 hours", "18.6 days"]
    assert [duration(seconds) for seconds in (90, 3600, 86400, 1605600)] == lengths


def shown(markdown):
    """The words of each inline stretch, which must hold no markup."""
    stretches = [token.children for token in PARSER.parse(markdown) if token.type == "inline"]
    assert {child.type for children in stretches for child in children} <= {"text"}
    return ["".join(child.content for child in children) for children in stretches]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.text("ab1<>&$*_`{}[]()|\\#=!;:-", min_size=1))
def test_a_users_text_stays_text_in_prose_and_in_tables(name):
    assert shown(text(name)) == [name]
    assert shown(markdown_table(pd.DataFrame({"run": [name]}))) == ["run", name]
