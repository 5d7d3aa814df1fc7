"""What a reader takes away from the site: notebooks that read well alone, and the source."""

import base64
import copy
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path

from nbformat import NotebookNode, v4

from lpfglitch.book.chapters import code_cells, has_tag, is_folded
from lpfglitch.book.edition import Edition
from lpfglitch.book.plain_markdown import LookUp, plain_markdown
from lpfglitch.book.prose import glued_name
from lpfglitch.book.records import KEY
from lpfglitch.book.wording import text
from lpfglitch.io.checksums import PACKAGE, files_under

ARCHIVE = "lpfglitch-source.zip"

# By name and kind, so that no file of data that lies in a checkout is published with it.
_SOURCES = (
    "CHANGELOG.md CITATION.cff LICENSE Makefile README.md _config.yml _toc.yml pyproject.toml "
    "requirements.txt .gitignore .ci/run .github/**/*.yml book/**/*.md book/*.bib book/_static/* "
    "notebooks/[0-9]*.md notebooks/conftest.py notebooks/jupytext.toml tests/**/*"
)
# A browser shows these files where it should save them, if the book is read from a folder.
_SHOWN = {".ipynb", ".ecsv", ".bib"}


def readable(
    executed: NotebookNode, edition: Edition, values: dict[str, str], look_up: LookUp
) -> NotebookNode:
    """An executed chapter in plain Markdown, with its glued `values` in the prose."""

    def words(role: str, target: str) -> str | None:
        if role != "glue:text":
            return look_up(role, target)
        value = values.get(glued_name(target))
        return value and text(value)

    notebook = copy.deepcopy(executed)
    del notebook.metadata["jupytext"]  # It would pair the download with a text that is not there.
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = plain_markdown(cell.source, words)
    for cell in code_cells(notebook):
        shown = [] if has_tag(cell, "remove-cell") else cell.outputs
        cell.outputs = [output for output in shown if _rewrite(output, words)]
        if is_folded(cell):
            cell.metadata["jupyter"] = {"source_hidden": True}
    notebook.cells[1:1] = _preamble(edition)
    return notebook


def _rewrite(output: NotebookNode, words: LookUp) -> bool:
    """Set an output's prose in plain Markdown. Returns whether a reader has use for the output."""
    record = output.get("metadata", {}).pop(KEY, {})
    if "myst" in record:
        output.data["text/markdown"] = plain_markdown(record["myst"], words)
    return output.get("name") != "stderr" and record.get("kind") != "glue"


def _preamble(edition: Edition) -> list[NotebookNode]:
    how = f'unpack `{ARCHIVE}` from the book’s Install page, and run `pip install ".[book]"` in it'
    cells = [
        v4.new_markdown_cell(
            f"> **To run this notebook,** {'start with the next cell' if edition.address else how}"
            f". It is a chapter of *Glitches in LISA Pathfinder*, {edition.label}, and needs "
            "Python 3.11 or later. The numbers in its text are those of the outputs below. A new "
            "run prints its own under the cells, and saves figures and tables in "
            "`_build/downloads`.",
            id="how-to-run",
        )
    ]
    if edition.address:
        code = "from importlib.util import find_spec\n\n"
        code += 'if not (find_spec("lpfglitch") and find_spec("jupyter_book")):\n'
        cells.append(
            v4.new_code_cell(
                f'{code}    %pip install --quiet "{edition.requirement}"', id="install"
            )
        )
    return cells


def write_archive(source: Path, path: Path) -> None:
    """Write the package and the book's text in `source` as a zip file, laid out as a checkout."""
    with zipfile.ZipFile(path, "w") as archive:
        for name, file in sorted(dict(_source_files(source)).items()):
            entry = zipfile.ZipInfo(f"{path.stem}/{name}")
            entry.external_attr = (0o100755 if name == ".ci/run" else 0o100644) << 16
            archive.writestr(entry, file.read_bytes(), zipfile.ZIP_DEFLATED)


def _source_files(source: Path) -> Iterator[tuple[str, Path]]:
    for file in files_under(PACKAGE):
        yield file.relative_to(PACKAGE.parent).as_posix(), file
    files = [file for pattern in _SOURCES.split() for file in source.glob(pattern)]
    files += [file.with_suffix(".ipynb") for file in source.glob("notebooks/[0-9]*.md")]
    for file in files:
        if file.is_file() and not {"__pycache__", "_build"} & set(file.relative_to(source).parts):
            yield file.relative_to(source).as_posix(), file


def write_scripts(downloads: Path) -> None:
    """Copy each file that a browser would only show into a script, from which book.js saves it."""
    for path in [path for path in downloads.rglob("*") if path.suffix in _SHOWN]:
        arguments = json.dumps([path.name, base64.b64encode(path.read_bytes()).decode()])
        path.with_name(f"{path.name}.js").write_text(f"Book.saveBase64(...{arguments});\n")
