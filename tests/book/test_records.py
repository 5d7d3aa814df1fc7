"""Each file of a figure says where its own numbers come from."""

import pandas as pd
import pytest

from lpfglitch import book
from lpfglitch.book.records import DOWNLOADS_VARIABLE
from lpfglitch.plots import style


def labels(folder, origin, parts="abcd"):
    plot = style.Plot(style.canvas(height=1), {part: pd.DataFrame({"x": [1]}) for part in parts})
    book.figure(plot, "mixed", origin=origin, caption="", alt="Nothing")
    return [pd.read_csv(folder / f"mixed-{part}.csv").get("origin", [None])[0] for part in parts]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(DOWNLOADS_VARIABLE, str(tmp_path))
    return tmp_path


def test_each_table_of_a_mixed_figure_has_its_own_origin(folder):
    origin = {"a": "measured", "b": "simulated", "c": "computed", "d": ["measured", "simulated"]}
    assert labels(folder, origin) == ["measured", "simulated", "computed", "partly simulated"]
    assert labels(folder, ["measured", "computed"]) == [None] * 4


def test_origins_must_name_the_figures_tables(folder):
    with pytest.raises(ValueError, match="those of its tables"):
        labels(folder, {"a": "measured", "z": "simulated"}, "ab")
