"""Turn an executed notebook into the notebook that Sphinx renders as a page."""

import copy
import re
from collections.abc import Iterator, Mapping
from html import escape
from typing import Any

from nbformat import NotebookNode, from_dict, v4

from lpfglitch.book.chapters import Chapter, code_cells, has_tag, is_folded
from lpfglitch.book.edition import Edition
from lpfglitch.book.records import KEY
from lpfglitch.book.wording import text

_GLUE_PREFIX = "application/papermill.record/"
_ORIGINS = {
    "measured": "From an instrument’s data",
    "simulated": "From data that a program made",
    "computed": "From a formula",
}


def page(notebook: NotebookNode, chapter: Chapter, edition: Edition) -> NotebookNode:
    """The notebook with its records set as figures, tables and prose, and its plumbing folded."""
    result = copy.deepcopy(notebook)
    sources = [cell.source.strip() for cell in code_cells(chapter.notebook)]
    lines = dict(zip(sources, chapter.code_lines(), strict=True))
    cells = []
    for cell in result.cells:
        cells.append(cell)
        if cell.cell_type == "code":
            _fold(cell)
            cells += [v4.new_markdown_cell(x) for x in _lift_records(cell, chapter.name, lines)]
    bar = _chapter_files(chapter.name, edition)
    cells[0].source = re.sub(
        r"(?m)^# .*$", lambda x: f"{x[0]}\n\n{bar}\n", cells[0].source, count=1
    )
    result.cells = cells
    return result


def records(notebook: NotebookNode) -> Iterator[Mapping[str, Any]]:
    """The records among an executed notebook's outputs."""
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    return filter(None, (output.get("metadata", {}).get(KEY) for output in outputs))


def glued_values(notebook: NotebookNode) -> dict[str, str]:
    """The values that an executed notebook names for its prose."""
    return {k: v for record in records(notebook) for k, v in record.get("glued", {}).items()}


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
        elif record["kind"] in _BLOCKS:
            match record.get("code"):
                case [source, line]:  # The kernel rewrites a cell that has magics.
                    start = lines[source] + line - 1 if source in lines else lines[own]
                    record["code"] = f"notebooks/{chapter}.md::{start}"
            blocks.append(_BLOCKS[record["kind"]](record, chapter))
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


def _link(chapter: str, filename: str, label: str) -> str:
    return f'<a href="../downloads/{chapter}/{filename}" download>{text(label)}</a>'


def anchor(record: Mapping[str, Any]) -> str:
    """The label by which prose links to a figure or a table."""
    return f"{'fig' if record['kind'] == 'figure' else 'table'}-{record['name']}"


def origin_badges(record: Mapping[str, Any]) -> str:
    """The badges that say whether a record's numbers are measured, simulated or computed."""
    return " ".join(
        f'<span class="origin {kind}" title="{_ORIGINS[kind]}">{text(words)}</span>'
        for kind, words in record["origins"]
    )


def _caption(record: Mapping[str, Any], chapter: str) -> str:
    paper = f"Paper’s {record['paper']}" if record["paper"] else "Not in the paper"
    badges = f'<span class="paper">{text(paper)}</span> {origin_badges(record)}'
    links = [f"{{source}}`Code <{record['code']}>`"]
    whole = " of all rows" if record.get("values") else ""
    links += [_link(chapter, filename, label + whole) for label, filename in record["files"]]
    return (
        f"<figcaption>\n\n{badges} {record['caption'].strip()}\n"
        f'<span class="links">{" ".join(links)}</span>\n\n</figcaption>'
    )


def _opening(label: str, attributes: str = "") -> str:
    return f'({label})=\n<figure class="recorded" id="{re.sub(r"[._]", "-", label)}"{attributes}>'


def _figure(record: Mapping[str, Any], chapter: str) -> str:
    image = f"../downloads/{chapter}/{record['name']}.png"
    width, height = record["size"]
    alt = escape(" ".join(record["alt"].split()))
    return (
        f"{_opening(anchor(record))}\n"
        f'<a href="{image}"><img src="{image}" alt="{alt}" width="{width}" height="{height}" '
        'loading="lazy"></a>\n'
        f"{_caption(record, chapter)}</figure>"
    )


def _table(record: Mapping[str, Any], chapter: str) -> str:
    values = f' data-browse="{escape(record["values"])}"' if record.get("values") else ""
    opening = _opening(anchor(record), values)
    return f"{opening}\n{_caption(record, chapter)}\n\n{record['body']}\n\n</figure>"


def _download(record: Mapping[str, Any], chapter: str) -> str:
    link = _link(chapter, record["file"], record["file"])
    return f'<span class="links">{link}</span> {record["label"]}'


def _chapter_files(name: str, edition: Edition) -> str:
    links = [_link(name, f"{name}.ipynb", "Notebook"), f"{{source}}`Source <notebooks/{name}.md>`"]
    links += [f'<a href="{url}">Open in {x}</a>' for x, url in edition.launchers(name).items()]
    return f'<div class="chapter-files">\n\n<span class="links">{" ".join(links)}</span>\n\n</div>'


_BLOCKS = {
    "figure": _figure,
    "table": _table,
    "download": _download,
    "prose": lambda record, _: record["markdown"],
}
