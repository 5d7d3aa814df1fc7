import pandas as pd
import pytest

from lpfglitch import book
from lpfglitch.book.records import DOWNLOADS_VARIABLE
from lpfglitch.plots import style
from lpfglitch.series import Series


@pytest.mark.parametrize(
    ("origin", "stamps"),
    [
        ("simulated", ["SIMULATED"]),
        (Series([0.0], 1.0, simulated=True), ["SIMULATED"]),
        (["measured", "simulated"], ["PARTLY SIMULATED"]),
        (Series([0.0], 1.0), []),
        ("computed", []),
    ],
)
def test_only_figures_of_simulated_data_are_stamped(tmp_path, monkeypatch, origin, stamps):
    monkeypatch.setenv(DOWNLOADS_VARIABLE, str(tmp_path))
    figure = style.canvas(height=1, width=1)
    # Matplotlib would fail to draw this name as mathematics.
    figure.add_subplot().set_title(style.literal("$_^$"))
    book.figure(
        style.Plot(figure, pd.DataFrame({"x": [1]})), "f", origin=origin, caption="", alt="A"
    )
    assert [text.get_text() for text in figure.texts] == stamps
