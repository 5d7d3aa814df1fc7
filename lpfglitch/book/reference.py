"""Set the docstrings for the reference, with each type as the source writes it, and as a link.

Python has replaced an alias such as `ArrayLike` by a long union, and knows nothing of a name that
only the type checker imports. So the annotations are read from the source.
"""

import ast
import inspect
import re
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.inspect import stringify_signature
from sphinx.util.nodes import make_refnode

from lpfglitch.book.generated import public_names
from lpfglitch.book.listings import definitions
from lpfglitch.io.checksums import PACKAGE

_ELSEWHERE = {
    "datetime": "https://docs.python.org/3/library/datetime.html#{}",
    "numpy.typing": "https://numpy.org/doc/stable/reference/typing.html#{}",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "pathlib": "https://docs.python.org/3/library/pathlib.html#{}",
}
_written: set[str] = set()  # The types that were given to Sphinx. Any other link must resolve.


class _Source(str):
    """Code, which a signature shows without quotes."""

    __repr__ = str.__str__


@cache
def _module(name: str) -> tuple[ast.Module, dict[str, str]]:
    """A module's syntax, and the full name of all that it imports or defines."""
    text = inspect.getsource(sys.modules[name])
    tree = ast.parse(text)
    names = {each: f"{name}.{each}" for each in definitions(text)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names |= {each.asname or each.name: home + each.name for each in node.names}
    return tree, names


def _types(thing: Any) -> dict[str, str]:
    """The annotations of a function's arguments and "return", or of a class's fields."""
    if not str(getattr(thing, "__module__", "")).startswith("lpfglitch."):
        return {}
    tree, names = _module(thing.__module__)
    node: Any = tree
    for part in thing.__qualname__.split("."):
        node = next((x for x in node.body if getattr(x, "name", "") == part), tree)
    if isinstance(node, ast.FunctionDef):
        found = {x.arg: x.annotation for x in ast.walk(node.args) if isinstance(x, ast.arg)}
        found["return"] = node.returns
    else:
        fields = [x for x in node.body if isinstance(x, ast.AnnAssign) and node is not tree]
        found = {ast.unparse(x.target): x.annotation for x in fields}

    def in_full(match: re.Match[str]) -> str:
        first, dot, rest = match[0].partition(".")
        _written.add(name := names.get(first, first) + dot + rest)
        return name

    return {
        name: re.sub(r"[A-Za-z_][\w.]*", in_full, ast.unparse(each).replace("'", ""))
        for name, each in found.items()
        if each is not None
    }


def _sign(
    _app: Sphinx, what: str, _name: str, thing: Any, _options: Any, plain: str | None, _returns: Any
) -> tuple[str, str | None] | None:
    """A signature with types. A class has those of its fields in its list of them."""
    if what not in ("function", "method", "class") or not plain or plain == "()":
        return None
    types = {} if what == "class" else _types(thing)
    parameters = [
        each.replace(
            annotation=types.get(name, each.empty),
            default=each.default if _is_plain(each.default) else _Source("..."),
        )
        for name, each in inspect.signature(thing).parameters.items()
        if name != "self"
    ]
    return stringify_signature(inspect.Signature(parameters)), types.get("return")


def _is_plain(default: Any) -> bool:
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(repr(default)) == default
    return default is inspect.Parameter.empty


def _as_prose(
    _app: Sphinx, what: str, _name: str, thing: Any, _options: Any, lines: list[str]
) -> None:
    """Keep Sphinx from reading |Δv| as markup, link the classes, and give a property its type."""
    classes = {x.__name__: path for path, x in public_names().items() if isinstance(x, type)}

    def marked(match: re.Match[str]) -> str:
        path = classes.get(match[0].strip("`"))
        return r"\|" if match[0] == "|" else f":py:class:`~{path}`" if path else match[0]

    lines[:] = [re.sub(r"`[^`]*`|\|", marked, line) for line in lines]
    if what == "property" and lines:
        lines[0] = f"{_types(getattr(thing, 'fget', None)).get('return', '')}: {lines[0]}"


def _type_fields(
    _app: Sphinx, what: str, _name: str, thing: Any, _options: Any, lines: list[str]
) -> None:
    """Give its type to each attribute or argument that a class's docstring lists."""
    types = _types(thing) if what == "class" else {}
    for at, line in reversed(list(enumerate(lines))):
        if (field := re.match(r":(ivar|param) (\w+):", line)) and field[2] in types:
            lines.insert(at, f":{'var' * (field[1] == 'ivar')}type {field[2]}: {types[field[2]]}")


def _link(
    app: Sphinx, env: BuildEnvironment, node: nodes.Element, label: nodes.Element
) -> nodes.Element | None:
    """Link a public class to its entry, our other types to their code, others to their manual."""
    target, page = node["reftarget"], node.get("refdoc", env.docname)
    if node.get("refdomain") != "py" or target not in _written:
        return None
    module, _, name = target.rpartition(".")
    if module in _ELSEWHERE:
        return nodes.reference("", "", label, refuri=_ELSEWHERE[module].format(target))
    if not module.startswith("lpfglitch."):
        return label
    thing = getattr(import_module(module), name)
    for path, public in public_names().items():
        if public is thing:
            return make_refnode(app.builder, page, page, path, label)
    file = inspect.getfile(sys.modules[module]).removeprefix(str(PACKAGE)).replace("\\", "/")
    line = definitions(inspect.getsource(sys.modules[module])).get(name, 1)
    address = "../" * page.count("/") + f"source/lpfglitch{file}.html#line-{line}"
    return nodes.reference("", "", label, refuri=address, classes=["source-link"])


def _set_dashes(_app: Sphinx, doctree: nodes.document) -> None:
    """Sphinx puts " -- " after a parameter's name, and our configuration makes no dash of it."""
    for node in list(doctree.findall(nodes.Text)):
        if node == " -- ":
            node.parent.replace(node, nodes.Text(" – "))


def connect(app: Sphinx) -> None:
    """Register the handlers. Napoleon, which sets a docstring's sections, has the priority 500."""
    app.connect("autodoc-process-signature", _sign)
    app.connect("autodoc-process-docstring", _as_prose, priority=100)
    app.connect("autodoc-process-docstring", _type_fields, priority=600)
    app.connect("missing-reference", _link)
    app.connect("doctree-read", _set_dashes)
