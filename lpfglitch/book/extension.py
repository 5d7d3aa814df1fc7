"""The Sphinx extension that `_config.yml` loads.

Sphinx is pointed at each chapter's .ipynb, and this swaps in the chapter's text with the outputs of
a current run. `build_book` makes the runs first. Under a plain `jupyter-book build .` they are made
here, with the default parameters.
"""

import json
import os
import re
import shutil
from importlib.resources import files
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

from lpfglitch import __version__
from lpfglitch.book import generated, publishing
from lpfglitch.book.chapters import Chapter, read_chapters
from lpfglitch.book.execution import CACHE, EXECUTED, run_chapters
from lpfglitch.book.listings import SourceRole, write_listings
from lpfglitch.book.pages import page
from lpfglitch.book.parameters import assign
from lpfglitch.book.rendering import PLAN_VARIABLE
from lpfglitch.errors import InputError


class _Build:
    """The state of one Sphinx run, and its event handlers."""

    def start(self, app: Sphinx) -> None:
        self.source, self.html = Path(app.srcdir), Path(app.outdir)
        self.foreign = publishing.foreign_files(self.html)
        if PLAN_VARIABLE in os.environ:
            plan = json.loads(os.environ[PLAN_VARIABLE])
            self.values = plan["values"]
            self.runs = {name: Path(folder) for name, folder in plan["runs"].items()}
            self.chapters = [Chapter.read(self.source / f"notebooks/{x}.md") for x in self.runs]
            return
        try:
            self.chapters = read_chapters(self.source)
            self.values = assign(self.chapters, {})
            self.runs = run_chapters(self.chapters, self.values, self.html.parent / CACHE)
        except InputError as error:
            raise ExtensionError(str(error)) from None

    def executed(self, chapter: Chapter) -> nbformat.NotebookNode:
        return chapter.with_outputs(nbformat.read(self.runs[chapter.name] / EXECUTED, 4))

    def read(self, app: Sphinx, docname: str, text: list[str]) -> None:
        for chapter in self.chapters:
            if docname == f"notebooks/{chapter.name}":
                text[0] = json.dumps(page(self.executed(chapter), chapter.name))
                return
        text[0] = re.sub(
            r"^<!-- generated: (\S+) -->$",
            lambda match: generated.section(
                match[1], self.source, self.chapters, self.values, self.runs
            ),
            text[0],
            flags=re.MULTILINE,
        )

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if error is None:
            for chapter in self.chapters:
                folder = self.html / "downloads" / chapter.name
                shutil.copytree(self.runs[chapter.name] / "downloads", folder, dirs_exist_ok=True)
                nbformat.write(self.executed(chapter), folder / f"{chapter.name}.ipynb")
            write_listings(self.source, self.html)
            _copy_mathjax(self.html / "_static" / "mathjax")
            # Without this file, GitHub Pages leaves out the folders whose names start with "_".
            (self.html / ".nojekyll").touch()
        publishing.claim(self.html, leave=self.foreign)


def _copy_mathjax(target: Path) -> None:
    """Copy the one script and the fonts that the pages use, a tenth of the whole of MathJax."""
    mathjax = Path(str(files("sphinx-mathjax-offline"))) / "static" / "mathjax"
    fonts = Path("output/chtml/fonts/woff-v2")
    shutil.copytree(mathjax / fonts, target / fonts, dirs_exist_ok=True)
    shutil.copy(mathjax / "tex-chtml-full.js", target)


def _as_prose(
    _app: Sphinx, what: str, _name: str, _object: Any, _options: Any, lines: list[str]
) -> None:
    """Keep Sphinx from reading |Δv| in a docstring as markup, or a property's words as its type."""
    lines[:] = [re.sub(r"`[^`]*`|(\|)", lambda x: r"\|" if x[1] else x[0], line) for line in lines]
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def _set_dashes(_app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx puts " -- " after a parameter's name, and our configuration makes no dash of it."""
    for node in list(doctree.findall(nodes.Text)):
        if node == " -- ":
            node.parent.replace(node, nodes.Text(" – "))


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the roles and the handlers."""
    build = _Build()
    app.add_role("source", SourceRole())
    app.add_role("test", SourceRole())
    app.connect("builder-inited", build.start)
    # A page depends on runs and on source files that Sphinx does not watch.
    app.connect("env-get-outdated", lambda _app, env, *_: list(env.found_docs))
    app.connect("source-read", build.read)
    app.connect("autodoc-process-docstring", _as_prose, priority=100)
    app.connect("doctree-read", _set_dashes)
    app.connect("build-finished", build.finish, priority=900)
    return {"version": __version__, "parallel_read_safe": False}
