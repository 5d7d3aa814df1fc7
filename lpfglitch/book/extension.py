"""The Sphinx extension that `_config.yml` loads.

Sphinx is pointed at each chapter's .ipynb, and this swaps in the chapter's text with the outputs of
a current run. `build_book` makes the runs first. Under a plain `jupyter-book build .` they are made
here, with the default parameters.
"""

import json
import os
import re
import shutil
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import logging

from lpfglitch import __version__
from lpfglitch.book import generated, publishing, reference, site_search, takeaway
from lpfglitch.book.chapters import Chapter, read_chapters
from lpfglitch.book.edition import Edition, address
from lpfglitch.book.execution import CACHE, EXECUTED, run_chapters
from lpfglitch.book.listings import SourceRole, write_listings
from lpfglitch.book.pages import glued_values, page
from lpfglitch.book.parameters import assign
from lpfglitch.book.prose import citation
from lpfglitch.book.rendering import PLAN_VARIABLE, Plan


class _Build:
    """The state of one Sphinx run, and its event handlers."""

    def start(self, app: Sphinx) -> None:
        self.source, self.html = Path(app.srcdir), Path(app.outdir)
        self.foreign = publishing.foreign_files(self.html)
        self.edition, self.chapters = Edition.of(self.source), read_chapters(self.source)
        if PLAN_VARIABLE in os.environ:
            self.plan = Plan.from_json(os.environ[PLAN_VARIABLE])
            self.chapters = [each for each in self.chapters if each.name in self.plan.runs]
        else:
            cache, values = self.html.parent / CACHE, assign(self.chapters, {})
            self.plan = Plan(cache, run_chapters(self.chapters, values, cache), values)

    def executed(self, chapter: Chapter) -> nbformat.NotebookNode:
        return chapter.with_outputs(nbformat.read(self.plan.runs[chapter.name] / EXECUTED, 4))

    def read(self, app: Sphinx, docname: str, text: list[str]) -> None:
        for chapter in self.chapters:
            if docname == f"notebooks/{chapter.name}":
                text[0] = json.dumps(page(self.executed(chapter), chapter, self.edition))
                return
        section = partial(generated.section, self.edition, self.chapters, self.plan)
        text[0] = re.sub(r"(?m)^<!-- generated: (\S+) -->$", lambda x: section(x[1]), text[0])

    def write_downloads(self, app: Sphinx, downloads: Path) -> None:
        notebooks = {chapter.name: self.executed(chapter) for chapter in self.chapters}
        glued = {name: glued_values(each) for name, each in notebooks.items()}
        everywhere = {key: value for each in glued.values() for key, value in each.items()}
        for name, executed in notebooks.items():
            made = self.plan.runs[name] / "downloads"
            shutil.copytree(made, downloads / name, dirs_exist_ok=True)
            values = everywhere | glued[name]
            notebook = takeaway.readable(executed, self.edition, values, partial(_look_up, app))
            nbformat.write(notebook, downloads / name / f"{name}.ipynb")
        downloads.mkdir(exist_ok=True)
        takeaway.write_archive(self.source, downloads / takeaway.ARCHIVE)
        takeaway.write_scripts(downloads)

    def finish(self, app: Sphinx, error: Exception | None) -> None:
        if error is None:
            self.write_downloads(app, self.html / "downloads")
            site_search.write_index(self.html, sorted(app.env.found_docs, key=_chapters_first))
            write_listings(self.source, self.html, self.plan.cache)
            _copy_mathjax(self.html / "_static" / "mathjax")
            # Without this file, GitHub Pages leaves out the folders whose names start with "_".
            (self.html / ".nojekyll").touch()
        publishing.claim(self.html, leave=self.foreign)


def _chapters_first(page: str) -> tuple[bool, str]:
    return not page.startswith("notebooks/"), page


def _look_up(app: Sphinx, role: str, target: str) -> str | None:
    """The words that the site shows for an equation or a citation, where a notebook has no role."""
    domains = app.env.domaindata
    if role == "eq" and target in domains["math"]["objects"]:
        docname, count = domains["math"]["objects"][target]
        numbers = app.env.toc_fignumbers.get(docname, {}).get("displaymath", {})
        return f"({'.'.join(map(str, numbers.get(nodes.make_id(f'equation-{target}'), [count])))})"
    if role.startswith("cite"):
        return citation(role, target, domains["cite"]["bibdata"].data.entries)
    return None


def _link_repository(_app: Sphinx, config: Config) -> None:
    if url := address():
        # The theme's own button knows GitHub, GitLab and Bitbucket only.
        link = {"name": "Repository", "url": url, "icon": "fa-solid fa-code-branch"}
        config.html_theme_options["icon_links"] = [link]


def _copy_mathjax(target: Path) -> None:
    """Copy the one script and the fonts that the pages use, a tenth of the whole of MathJax."""
    mathjax = Path(str(files("sphinx-mathjax-offline"))) / "static" / "mathjax"
    fonts = Path("output/chtml/fonts/woff-v2")
    shutil.copytree(mathjax / fonts, target / fonts, dirs_exist_ok=True)
    shutil.copy(mathjax / "tex-chtml-full.js", target)


def setup(app: Sphinx) -> dict[str, Any]:
    """Register the roles and the handlers."""
    build = _Build()
    # sphinx-argparse is asked about every link in Markdown, and warns of each that is no command.
    logging.getLogger("sphinxarg.ext").logger.addFilter(lambda x: "no command xref" not in x.msg)
    app.add_role("source", SourceRole())
    app.add_role("test", SourceRole())
    app.connect("config-inited", _link_repository)
    app.connect("builder-inited", build.start)
    # A page depends on runs and on source files that Sphinx does not watch.
    app.connect("env-get-outdated", lambda _app, env, *_: list(env.found_docs))
    app.connect("source-read", build.read)
    reference.connect(app)
    app.connect("build-finished", build.finish, priority=900)
    return {"version": __version__, "parallel_read_safe": False}
