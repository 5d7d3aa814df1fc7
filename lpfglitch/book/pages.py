"""Turn an executed notebook into the notebook that Sphinx renders as a page."""

import copy
import re
from collections.abc import Iterator, Mapping
from typing import Any

from nbformat import NotebookNode, from_dict, v4

from lpfglitch.book.chapters import Chapter, code_cells, has_tag, is_folded
from lpfglitch.book.edition import Edition
from lpfglitch.book.markup import PARTS
from lpfglitch.book.records import KEY

_GLUE_PREFIX = "application/papermill.record/"


def page(notebook: NotebookNode, chapter: Chapter, edition: Edition) -> NotebookNode:
    """The notebook with its records set as figures, tables and prose, and its plumbing folded."""
    result = copy.deepcopy(notebook)
    sources = [cell.source.strip() for cell in code_cells(chapter.notebook)]
    lines = dict(zip(sources, chapter.code_lines(), strict=False))  # A chapter may be cut short.
    _number(result, chapter)
    cells = []
    for cell in result.cells:
        cells.append(cell)
        if cell.cell_type == "code":
            _fold(cell)
            cells += [v4.new_markdown_cell(x) for x in _lift_records(cell, chapter.name, lines)]
    bar = PARTS.chapter_files(chapter.name, edition)
    cells[0].source = re.sub(
        r"(?m)^# .*$", lambda x: f"{x[0]}\n\n{bar}\n", cells[0].source, count=1
    )
    result.cells = cells
    return result


def records(notebook: NotebookNode) -> Iterator[dict[str, Any]]:
    """The records among an executed notebook's outputs."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return filter(None, (output.get("metadata", {}).get(KEY) for output in outputs))


def glued_values(notebook: NotebookNode) -> dict[str, str]:
    """The values that an executed notebook names for its prose."""
    return {k: v for record in records(notebook) for k, v in record.get("glued", {}).items()}


def _number(notebook: NotebookNode, chapter: Chapter) -> None:
    """Give each figure and each table its number in the book, such as "Figure 5.2"."""
    for kind in ("figure", "table"):
        own = [record for record in records(notebook) if record["kind"] == kind]
        for count, record in enumerate(own, 1):
            record["number"] = f"{kind.capitalize()} {chapter.number}.{count}"


def _fold(cell: NotebookNode) -> None:
    tags = cell.metadata.setdefault("tags", [])
    if any(tag.endswith(("-input", "-cell")) for tag in tags):
        return
    if has_tag(cell, "parameters"):
        subject = "Parameters and their defaults"
    elif has_tag(cell, "injected-parameters"):
        subject = "Parameters set for this build"
    elif is_folded(cell):
        subject = "Code"
    else:
        return
    tags.append("hide-input")
    cell.metadata["mystnb"] = {"code_prompt_show": subject, "code_prompt_hide": subject}


def _lift_records(cell: NotebookNode, chapter: str, lines: Mapping[str, int]) -> list[str]:
    """Take the records out of a cell's outputs, and return them as Markdown.

    `lines` has the line of the chapter on which each cell starts, by the cell's text.
    """
    blocks, kept, own = [], [], cell.source.strip()
    for output in cell.outputs:
        record = output.get("metadata", {}).get(KEY)
        if record is None:
            if output.get("name") != "stderr":
                kept.append(output)
        elif record["kind"] == "glue":
            kept += [_glued(key, value) for key, value in record["glued"].items()]
        elif record["kind"] != "notebook-only":
            match record.get("code"):
                case [source, line]:  # The kernel rewrites a cell that has magics.
                    start = lines[source] + line - 1 if source in lines else lines[own]
                    record["code"] = f"notebooks/{chapter}.md::{start}"
            blocks.append(str(getattr(PARTS, record["kind"])(record, chapter)))
    cell.outputs = kept
    return blocks


def _glued(key: str, value: str) -> NotebookNode:
    """The output that `myst_nb.glue` would have made."""
    return from_dict(
        {
            "output_type": "display_data",
            "data": {f"{_GLUE_PREFIX}text/plain": repr(value)},
            "metadata": {"scrapbook": {"name": key, "mime_prefix": _GLUE_PREFIX}},
        }
    )
