"""Publish the project's source files with the book, and link to them from the prose.

{source}`lpfglitch/model/shapelet.py::spectrum` links to a function, a class or a whole file, and
{test}`tests/model/test_shapelet.py::test_name` to the test that checks a statement. A line's number
may stand for the name. A link to something that does not exist fails the build.
"""

import ast
from functools import cache
from html import escape
from pathlib import Path

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name
from sphinx.util import logging
from sphinx.util.docutils import ReferenceRole

from lpfglitch.io.checksums import PACKAGE, files_under

_LEXERS = {".py": "python", ".md": "markdown", ".txt": "text", ".js": "javascript"}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><link rel="stylesheet" href="{root}source/listing.css">
<script>
const mode = localStorage.getItem("mode"), system = matchMedia("(prefers-color-scheme: dark)");
const dark = mode === "dark" || (mode !== "light" && system.matches);
document.documentElement.dataset.theme = dark ? "dark" : "light";
</script></head>
<body><header><a href="{root}index.html">Book</a> / <a href="{root}source/index.html">Source</a>
/ <b>{title}</b></header>
{body}</body></html>
"""
_CSS = """[data-theme="dark"] { color-scheme: dark; }
body { margin: 0; font: 15px/1.6 system-ui, sans-serif; }
header { position: sticky; top: 0; padding: .6em 1em; background: Canvas;
  border-bottom: 1px solid #8884; overflow-wrap: anywhere; }
a { color: light-dark(#14609f, #7db8ee); }
.highlight { background: none !important; }
pre { margin: 0; padding: 1em 0; overflow-x: auto; font-size: 13.5px; line-height: 1.5 !important; }
pre > span[id] { display: block; scroll-margin-top: 6em; }
pre > span:target { background: #e8b33944; }
span.linenos { color: #888 !important; margin: 0 1em 0 .5em; user-select: none; }
"""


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
def _definitions(text: str) -> dict[str, int]:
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
            line = _definitions(path.read_text("utf-8")).get(name)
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


def write_listings(source: Path, html: Path) -> None:
    """Write a highlighted page for each source file, and an index of them, under `html/source`."""
    files = published_files(source)
    formatter = HtmlFormatter(linenos="inline", linespans="line")
    bodies = {
        name: highlight(
            path.read_text("utf-8"),
            get_lexer_by_name(_LEXERS[path.suffix], stripnl=False),
            formatter,
        )
        for name, path in files.items()
    }
    items = (f'<li><a href="{escape(name)}.html">{escape(name)}</a></li>' for name in files)
    bodies["index"] = f"<ul>{''.join(items)}</ul>"
    for name, body in bodies.items():
        target = html / "source" / f"{name}.html"
        target.parent.mkdir(parents=True, exist_ok=True)
        root = "../" * (name.count("/") + 1)
        target.write_text(_PAGE.format(title=escape(name), root=root, body=body), "utf-8")
    styles = [
        HtmlFormatter(style=style).get_style_defs(f'[data-theme="{theme}"] .highlight')
        for theme, style in {"light": "xcode", "dark": "github-dark"}.items()
    ]
    (html / "source" / "listing.css").write_text("\n".join([*styles, _CSS]))
