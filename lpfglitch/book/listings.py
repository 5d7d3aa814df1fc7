"""Publish the project's source files with the book, and link to them from the prose.

{source}`lpfglitch/model/shapelet.py::spectrum` links to a function, a class or a whole file, and
{test}`tests/model/test_shapelet.py::test_name` to the test that checks a statement. A line's number
may stand for the name. A link to something that does not exist fails the build.
"""

import ast
import json
from functools import cache
from pathlib import Path

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexer import bygroups, inherit, using
from pygments.lexers import HtmlLexer, JavascriptLexer, MarkdownLexer, PythonLexer, TextLexer
from pygments.token import Comment
from sphinx.util import logging
from sphinx.util.docutils import ReferenceRole

from lpfglitch.book.fingerprints import versions
from lpfglitch.book.markup import fill
from lpfglitch.io.checksums import PACKAGE, digest, files_under
from lpfglitch.io.files import replacing


class _MystLexer(MarkdownLexer):
    """Markdown, whose code cells are Python."""

    _CELL = r"^(```\{code-cell\}.*\n)([\s\S]*?)(^```$)"
    tokens = {"root": [(_CELL, bygroups(Comment, using(PythonLexer), Comment)), inherit]}  # noqa: RUF012


_LEXERS = {
    ".py": PythonLexer,
    ".md": _MystLexer,
    ".txt": TextLexer,
    ".js": JavascriptLexer,
    ".html": HtmlLexer,
}


@cache
def published_files(source: Path) -> dict[str, Path]:
    """The files that have a listing, by their path in the repository."""
    folders = {"lpfglitch": PACKAGE, "notebooks": source / "notebooks", "tests": source / "tests"}
    return {
        f"{name}/{path.relative_to(folder).as_posix()}": path
        for name, folder in folders.items()
        if folder.is_dir()
        for path in files_under(folder)
        if path.suffix in _LEXERS
    }


@cache
def definitions(text: str) -> dict[str, int]:
    """The line on which each function, class, method and constant of a module starts."""
    lines = {}
    for node in ast.parse(text).body:
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                lines[name] = node.lineno
                for method in node.body:
                    if isinstance(method, ast.FunctionDef):
                        lines[f"{name}.{method.name}"] = method.lineno
            case ast.Assign(targets=[ast.Name(id=name)]) | ast.AnnAssign(target=ast.Name(id=name)):
                lines[name] = node.lineno
    return lines


class SourceRole(ReferenceRole):
    """The roles `source` and `test`."""

    def run(self) -> tuple[list[nodes.Node], list[nodes.system_message]]:
        filename, _, name = self.target.partition("::")
        path = published_files(Path(self.env.srcdir)).get(filename)
        line = int(name) if name.isdigit() else None
        if path and name and not line:
            line = definitions(path.read_text("utf-8")).get(name)
        if path is None or (name and line is None):
            logging.getLogger(__name__).warning(
                "no such source: %s", self.target, location=self.get_location()
            )
        address = "../" * self.env.docname.count("/") + f"source/{filename}.html"
        address += f"#line-{line}" if line else ""
        label: nodes.Node = nodes.literal(text=name or filename)
        if self.name == "test":
            label = nodes.Text(f"Tested: {self.title}" if self.has_explicit_title else "Tested")
        elif self.has_explicit_title:
            label = nodes.Text(self.title)
        return [nodes.reference("", "", label, refuri=address, classes=[f"{self.name}-link"])], []


def _highlighted(files: dict[str, Path], kept: Path) -> dict[str, str]:
    """Each file's code as HTML. Pygments is slow, so the file `kept` holds the last build's."""
    formatter = HtmlFormatter(linenos="inline", linespans="line")
    tools = digest(Path(__file__), versions())
    keys = {name: digest(name, path, tools) for name, path in files.items()}
    old = json.loads(kept.read_text()) if kept.exists() else {}
    new = {
        keys[name]: old.get(keys[name])
        or highlight(path.read_text("utf-8"), _LEXERS[path.suffix](stripnl=False), formatter)
        for name, path in files.items()
    }
    with replacing(kept) as partial:
        partial.write_text(json.dumps(new))
    return {name: new[key] for name, key in keys.items()}


def write_listings(source: Path, html: Path, cache: Path) -> None:
    """Write a highlighted page for each source file, and an index of them, under `html/source`."""
    files, folder = published_files(source), html / "source"
    for name, code in _highlighted(files, cache / "listings.json").items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        page = fill("listing.html", name=name, highlighted=code)
        (folder / f"{name}.html").write_text(page, "utf-8")
    (folder / "index.html").write_text(fill("listing.html", name="index", files=files), "utf-8")
    styles = {
        theme: HtmlFormatter(style=style).get_style_defs(f'[data-theme="{theme}"] .highlight')
        for theme, style in {"light": "xcode", "dark": "github-dark"}.items()
    }
    (folder / "listing.css").write_text(fill("listing.css", **styles))
