"""The real chapters keep to the conventions. Nothing here runs one."""

import re
from pathlib import Path

import nbformat
import pytest

from lpfglitch.book.chapters import Chapter, code_cells, has_tag
from lpfglitch.book.parameters import READING, declared

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"
NAMES = sorted({path.stem for path in NOTEBOOKS.glob("[0-9]*")})
SEARCH_PARAMETERS = {"seed", "data", "false_alarm", *READING}


def cells(notebook):
    return [(x.cell_type, x.source, x.metadata.get("tags", [])) for x in notebook.cells]


@pytest.mark.parametrize("name", NAMES)
def test_what_asks_for_a_click_or_a_key_is_left_out_of_print(name):
    text = (NOTEBOOKS / f"{name}.md").read_text("utf-8")
    printed = re.sub(r'(?s)<span class="screen-only">.*?</span>', "", text)
    assert re.findall(r"(?i)\b(?:click|hover|tap\b|type\s+(?:`|in|to)).*", printed) == []


@pytest.mark.parametrize("name", NAMES)
def test_stored_notebook_is_in_step_with_its_text(name):
    remedy = f"run: python -m lpfglitch.book refresh {name}"
    stored = nbformat.read(NOTEBOOKS / f"{name}.ipynb", 4)
    chapter = Chapter.read(NOTEBOOKS / f"{name}.md")
    assert cells(stored) == cells(chapter.in_plain_markdown(chapter.notebook)), remedy
    prose = "\n".join(cell.source for cell in stored.cells if cell.cell_type == "markdown")
    assert re.findall(r"\{[\w:-]+\}`.*", prose) == []  # papermill would leave such a role raw.
    # nbval checks nothing in a cell that was stored without being run.
    assert all(cell.execution_count for cell in code_cells(stored)), remedy
    outputs = [output for cell in code_cells(stored) for output in cell.outputs]
    assert {kind for output in outputs for kind in output.get("data", {})} <= {"text/plain"}, remedy


@pytest.mark.parametrize("name", NAMES)
def test_chapter_starts_with_its_parameters_explained(name):
    chapter = Chapter.read(NOTEBOOKS / f"{name}.md")
    assert has_tag(code_cells(chapter.notebook)[0], "parameters")
    parameters = declared(chapter)
    assert [key for key, parameter in parameters.items() if not parameter.meaning] == []
    assert "data" not in parameters or parameters.keys() >= SEARCH_PARAMETERS
    if "data" in parameters:
        code = "".join(cell.source for cell in code_cells(chapter.notebook))
        assert [name for name in READING if f"{name}={name}" not in code] == [], "not passed on"
