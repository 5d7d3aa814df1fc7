"""Print the built chapters as one PDF, with Chromium, which sets them as it does the site."""

import io
import os
import posixpath
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from bs4 import Tag
from playwright.sync_api import Browser, Page, sync_playwright
from pypdf import PdfReader

from lpfglitch.book.edition import Edition
from lpfglitch.book.markup import fill
from lpfglitch.book.site_search import article
from lpfglitch.errors import InputError

PDF = "lpfglitch.pdf"

_BROWSERS = (
    "chromium-headless-shell",  # The same engine with no windows to build, in half the time
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
# Hinting would round the width of each letter in the PDF to whole pixels.
_FLAGS = ["--disable-quic", "--font-render-hinting=none"]
_SCREEN_ONLY = (
    "script, link, .screen-only, .headerlink, .links, section > p:has(> .links), "
    ".chapter-files, details.hide, .test-link, .backrefs"
)


@contextmanager
def chromium() -> Iterator[Browser]:
    """Start the browser named by $CHROMIUM, one on the PATH, or Playwright's own, unseen."""
    with sync_playwright() as playwright:
        names = [*_BROWSERS, playwright.chromium.executable_path]
        if "CHROMIUM" in os.environ:
            names = [os.environ["CHROMIUM"]]
        program = next(filter(None, map(shutil.which, names)), None)
        if program is None:
            raise InputError(
                "the PDF needs Chromium or Chrome: run `playwright install chromium`, or set "
                "CHROMIUM to the program's path"
            )
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


def write_pdf(html: Path, chapters: Sequence[str], edition: Edition) -> None:
    """Print the explorer, these chapters and the references in `html` to `html/lpfglitch.pdf`."""
    page = html / "print.html"
    page.write_text(_one_page(html, [f"notebooks/{name}" for name in chapters], edition), "utf-8")
    with chromium() as browser:
        tab = browser.new_page()
        tab.goto(page.resolve().as_uri(), timeout=0)
        tab.evaluate("Book.fitFormulae()")
        if tab.locator(".math:not(:has(mjx-container))").count():
            raise InputError("the browser did not set the PDF's formulae: try a newer Chromium")
        if tab.locator(".explorer svg:empty").count():
            raise InputError("the browser did not draw the PDF's explorer: try a newer Chromium")
        _number_contents(tab)
        tab.pdf(
            path=html / PDF,
            prefer_css_page_size=True,
            print_background=True,
            outline=True,
            tagged=True,
        )
    page.unlink()


def _number_contents(tab: Page) -> None:
    """Chromium can't print the page of a link's target, so a draft without pictures finds it."""
    hidden = tab.add_style_tag(content="img { visibility: hidden }")
    draft = PdfReader(io.BytesIO(tab.pdf(prefer_css_page_size=True)))
    hidden.evaluate("style => style.remove()")
    targets = {name.lstrip("/"): each for name, each in draft.named_destinations.items()}
    for link in tab.locator("nav a").all():
        index = draft.get_destination_page_number(targets[str(link.get_attribute("href"))[1:]])
        link.locator(".page").evaluate("(x, page) => x.textContent = page", (index or 0) + 1)


def _one_page(html: Path, pages: list[str], edition: Edition) -> str:
    parts = {"book/index": article(html, "book/index").select_one("section:has(> #explorer)")}
    parts |= {page: article(html, page).section for page in pages}
    if (html / "book" / "cite.html").exists():
        parts["book/cite"] = article(html, "book/cite").select_one("#references")
    found = {page: part for page, part in parts.items() if part}
    for page, part in found.items():
        for element in part.select(_SCREEN_ONLY):
            element.extract()
        # An empty cell or paragraph would part a heading from its text.
        for element in part.select("div.cell, p:not(.explorer p)"):
            if not element.get_text().strip() and not element.img:
                element.extract()
        for element in [part, *part.select("[id]")]:
            element["id"] = _anchor(page, str(element["id"]))
        part.select("h1, h2")[0].name = "h1"
    # Each anchor, with its number if it is a figure or a table.
    anchors = {
        str(each["id"]): "".join(x.get_text() for x in each.select(":scope > figcaption .number"))
        for part in found.values()
        for each in part.select("[id]")
    }
    for page, part in found.items():
        for image in part.select("img"):
            image["src"], image["loading"] = f"notebooks/{image['src']}", "eager"
        for details in part.select("details"):
            details["open"] = ""
        for link in part.select("a[href]"):
            _relink(link, page, found, anchors)
    return fill("print.html", edition=edition, parts=found.values())


def _anchor(page: str, name: str) -> str:
    return f"{posixpath.basename(page)}-{name}"


def _relink(link: Tag, page: str, parts: dict[str, Tag], anchors: dict[str, str]) -> None:
    """Point a link into the PDF, or leave its words alone if it leads to the rest of the site."""
    path, _, name = str(link["href"]).partition("#")
    if path.startswith(("http:", "https:")):
        return
    target = posixpath.normpath(f"{page}/../{path.removesuffix('.html')}") if path else page
    if _anchor(target, name) in anchors:
        link["href"] = f"#{_anchor(target, name)}"
        if number := anchors[_anchor(target, name)]:  # On paper, a link leads nowhere.
            link.append(f" ({number})")
    elif target in parts and target.startswith("notebooks/"):
        link["href"] = f"#{parts[target]['id']}"
    else:
        link.unwrap()
