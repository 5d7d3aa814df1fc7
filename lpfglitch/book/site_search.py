"""The index behind the site's search: the text of each section and figure, as its page shows it.

Sphinx's own index has no numbers or captions, and its excerpts are fetched, which a browser refuses
to do for a book in a folder. book/_static/searchtools.js reads this one.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from bs4 import BeautifulSoup, Tag
from docutils.utils.math.math2html import math2html

# Code cells, listings and long tables would answer every query.
_LEFT_OUT = (
    "script, style, .headerlink, .links, .cell_input, details.hide, div.math, .toctree-wrapper, "
    "[data-browse] table, .explorer, .literal-block-wrapper, .test-link"
)
_PLACES = "section[id], figure[id], dl.py"


def article(html: Path, page: str) -> Tag:
    """The content of a built page, without the theme round it."""
    whole = (html / f"{page}.html").read_text("utf-8")
    return BeautifulSoup(whole[whole.index("<article") : whole.index("</article>")], "html.parser")


def write_index(html: Path, pages: Iterable[str]) -> None:
    """Replace Sphinx's index by that of these built pages."""
    entries = [entry for page in pages for entry in _entries(article(html, page), page)]
    index = json.dumps({"sections": entries}, ensure_ascii=False)
    (html / "searchindex.js").write_text(f"Search.setIndex({index})", "utf-8")


def _entries(content: Tag, page: str) -> list[dict[str, str]]:
    for element in content.select(_LEFT_OUT):
        element.extract()
    for element in content.select("span.math"):
        element.string = _formula(element.get_text()[2:-2])
    for element in content.select("td, th, dt"):
        element.append(" ")
    title = _text(content.h1)
    entries = []
    for place in reversed(content.select(_PLACES)):  # The innermost first, each taken out in turn.
        if place.name == "section":
            heading, anchor = _text(place.select_one("h1, h2, h3, h4, h5")), place["id"]
        elif place.name == "figure":
            heading, anchor = _text(place.select_one(".number")) or "Figure", place["id"]
        else:
            heading = anchor = str(place.dt.get("id", "")) if place.dt else ""
        words = _text(place.extract()).removeprefix(heading).strip()
        address = f"{page}.html#{anchor}"
        entries.append({"page": title, "heading": heading, "address": address, "text": words})
    return entries[::-1]


def _formula(tex: str) -> str:
    """A formula as one line of plain text, such as β^2 or 10^(−13)."""
    formula = BeautifulSoup(math2html(tex), "html.parser")
    for script in reversed(formula.select("sup, sub")):
        words = "".join(script.get_text().split())
        sign = "^" if script.name == "sup" else "_"
        script.string = sign + (words if words.isalnum() else f"({words})")
    return formula.get_text()


def _text(element: Tag | None) -> str:
    return " ".join(element.get_text().split()) if element else ""
