"""A chapter's two files: the MyST text to edit, and the .ipynb that stores its printed output."""

import ast
import copy
import os
import re
import sys
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

import jupytext
import nbformat
from nbformat import NotebookNode

from lpfglitch.book.prose import stored_prose
from lpfglitch.errors import InputError
from lpfglitch.io.checksums import PACKAGE
from lpfglitch.io.files import PathLike, replacing

_METADATA = {
    "jupytext": {
        "formats": "md:myst,ipynb",
        "notebook_metadata_filter": "-jupytext.text_representation.jupytext_version",
    },
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_BIBLIOGRAPHY = "book/references.bib"
_PRESENTS = re.compile(
    r"\A(from|import) |\b(book\.(figure|table|download|glue|say)|style\.(subplots|canvas))\("
)


@dataclass(frozen=True)
class Chapter:
    """One notebook, as its text file has it."""

    path: Path
    notebook: NotebookNode

    @classmethod
    def read(cls, path: Path) -> "Chapter":
        """Read a chapter's MyST text."""
        try:
            notebook = jupytext.reads(path.read_text("utf-8-sig"), fmt="md:myst")
        except Exception as error:  # Jupytext has no common class for its errors.
            raise InputError(f"{path} is not a MyST notebook: {error}") from error
        notebook.metadata = nbformat.from_dict(_METADATA)
        for index, cell in enumerate(notebook.cells):
            cell.id = f"cell-{index}"
        return cls(path, notebook)

    @property
    def name(self) -> str:
        """The file's stem, such as "03_search"."""
        return self.path.stem

    @property
    def number(self) -> int:
        """The number that its name starts with."""
        return int(re.split(r"\D", self.name)[0] or 0)

    @property
    def missing(self) -> str:
        """The modules that a cell asks for, by a tag `needs-MODULE`, and that are not installed."""
        tags = [tag for cell in self.notebook.cells for tag in cell.metadata.get("tags", [])]
        needed = [tag.removeprefix("needs-") for tag in tags if tag.startswith("needs-")]
        return " and ".join(name for name in needed if not find_spec(name))

    def runnable(self) -> "Chapter":
        """This chapter, or if a module is `missing`, its opening, its parameters and a note."""
        if not self.missing:
            return self
        note = (
            f":::{{note}}\nThe rest of this chapter is left out. It needs {self.missing}, which "
            "was not installed where this book was built.\n:::"
        )
        notebook = copy.deepcopy(self.notebook)
        first, parameters = notebook.cells[0], code_cells(notebook)[0]
        notebook.cells = [first, parameters, nbformat.v4.new_markdown_cell(note)]
        return Chapter(self.path, notebook)

    def code_lines(self) -> list[int]:
        """The line of the text on which each code cell's code starts."""
        text = self.path.read_text("utf-8-sig")
        cells = re.finditer(r"^```+\{code-cell\}.*\n(?::.*\n|\n)*", text, re.MULTILINE)
        return [text.count("\n", 0, cell.end()) + 1 for cell in cells]

    def definitions(self) -> ModuleType:
        """The chapter's imports, functions, classes and CONSTANTS, without running its studies.

        Tests and benchmarks reach a chapter's code through this.
        """
        module = ModuleType(f"chapter_{self.name}")
        sys.modules[module.__name__] = module  # A dataclass looks its own module up.
        for cell, line in zip(code_cells(self.notebook), self.code_lines(), strict=True):
            tree = ast.increment_lineno(ast.parse(cell.source), line - 1)
            tree.body = [node for node in tree.body if _defines(node)]
            exec(compile(tree, self.path, "exec"), vars(module))
        del sys.modules[module.__name__]  # Its functions then go to other processes whole.
        return module

    def with_outputs(self, executed: NotebookNode) -> NotebookNode:
        """Today's prose, with the outputs and the injected parameters of a run of the same code."""
        notebook = copy.deepcopy(self.notebook)
        done = code_cells(executed)
        cells = []
        for cell in notebook.cells:
            cells.append(cell)
            if cell.cell_type != "code":
                continue
            twin = done.pop(0)
            cell.outputs, cell.execution_count = twin.outputs, twin.execution_count
            if done and has_tag(done[0], "injected-parameters"):
                cells.append(done.pop(0))
                cells[-1].update(id="injected", metadata={"tags": ["injected-parameters"]})
        notebook.cells = cells
        return notebook

    def in_plain_markdown(self, notebook: NotebookNode) -> NotebookNode:
        """A copy of this chapter's `notebook`, with its prose as the .ipynb stores it."""
        notebook = copy.deepcopy(notebook)
        for cell in notebook.cells:
            if cell.cell_type == "markdown":
                cell.source = stored_prose(cell.source, self.path.parents[1] / _BIBLIOGRAPHY)
        return notebook

    def store(self, executed: NotebookNode | None = None) -> Path:
        """Write the paired .ipynb, with the printed output of a run and nothing else of it."""
        notebook = self.in_plain_markdown(
            self.with_outputs(executed) if executed else self.notebook
        )
        for cell in code_cells(notebook):
            cell.outputs = [kept for output in cell.outputs if (kept := _printed(output))]
        path = self.path.with_suffix(".ipynb")
        with replacing(path) as partial:
            nbformat.write(notebook, partial)
        # `jupytext --sync` copies the later file of a pair over the other, and must keep the MyST.
        os.utime(path, (earlier := self.path.stat().st_mtime - 1, earlier))
        return path


def _defines(node: ast.stmt) -> bool:
    match node:
        case ast.Assign(targets=[target]):
            return ast.unparse(target).isupper()
    return isinstance(node, ast.Import | ast.ImportFrom | ast.FunctionDef | ast.ClassDef)


def _printed(output: NotebookNode) -> NotebookNode | None:
    if output.output_type == "stream":
        return output if output.name == "stdout" else None
    if "text/plain" not in output.get("data", {}):
        return None
    data = {"text/plain": output.data["text/plain"]}
    return nbformat.from_dict({**output, "data": data, "metadata": {}})


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The cells that run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def has_tag(cell: NotebookNode, tag: str) -> bool:
    """Whether a cell bears a tag."""
    return tag in cell.metadata.get("tags", [])


def is_folded(cell: NotebookNode) -> bool:
    """Whether a cell's code is out of sight: by its tag, or because it only imports or presents."""
    tags = [tag for tag in cell.metadata.get("tags", []) if tag.endswith(("-input", "-cell"))]
    return "show-input" not in tags if tags else bool(_PRESENTS.search(cell.source))


def find_source(source: PathLike | None = None) -> Path:
    """The folder of the book's text: `source`, else the current checkout, else our own copy."""
    if source is not None:
        if not _is_book(Path(source)):
            raise InputError(f"{source} has no _config.yml of this book: name a checkout of it")
        return Path(source).resolve()
    places = (Path.cwd(), PACKAGE / "_sources")
    return next((place for place in places if _is_book(place)), PACKAGE.parent)


def _is_book(folder: Path) -> bool:
    config = folder / "_config.yml"
    return config.is_file() and b"lpfglitch.book.extension" in config.read_bytes()


def read_chapters(source: Path) -> list[Chapter]:
    """The book's chapters, in reading order, as far as they can run here."""
    return [Chapter.read(path).runnable() for path in sorted(source.glob("notebooks/[0-9]*.md"))]
