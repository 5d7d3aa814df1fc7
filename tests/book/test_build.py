"""The builder from end to end, on a tiny book that holds the manual's example."""

import html
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pandas as pd
import pytest

from lpfglitch import InputError, build_book
from lpfglitch.book.chapters import code_cells
from lpfglitch.book.edition import ADDRESS_VARIABLE
from lpfglitch.book.site_search import article
from lpfglitch.cli import main
from lpfglitch.io.checksums import sha256

HERE = Path(__file__).parent
NAME = "=<script>alert(1) *$x$* `a`|b"
CODE = """\
import pandas as pd
from lpfglitch import book
from lpfglitch.plots import style
series, _ = book.load(data, seed=0, fs=fs)
frame = pd.DataFrame({"run": [series.name]})
book.table(frame, "runs", origin=series, caption=f"Of {book.text(series.name)}.")
book.glue(run=series.name)"""
DRAWING = """\
frame = frame.assign(size=1)
def draw():
    return style.Plot(style.canvas(height=1), frame)
early = draw"""
SHOWING = """\
words = {"origin": "computed", "caption": "", "alt": "Nothing"}
def draw():
    return style.Plot(style.subplots(height=1)[0], frame)
book.figure(early(), "early", **words)
book.figure(draw(), "late", **words)
book.figure(style.Plot(style.canvas(height=1), frame), "loose", **words)"""


@pytest.fixture(scope="module")
def built(shared_tiny):
    """The tiny book, its output folder, and a function that builds it again."""
    source = shared_tiny.source
    shutil.copytree(HERE, source / "tests" / "book")
    shared_tiny.write("00_example", (HERE / "00_example.md").read_text("utf-8"))
    prose = "Run {glue:text}`run`, {glue:text}`00_example.ipynb::peak:s`, [plot](#fig-example)."
    cells = CODE, DRAWING, SHOWING
    shared_tiny.add("01_data", *cells, parameters="data = None\nfs = None", prose=prose)
    data, out = source.parent / f"{NAME}.txt", source.parent / "out"
    data.write_text("\n".join(str(n % 7) for n in range(100)))
    words = ["book", "--source", str(source), "--out", str(out), "--data", str(data), "--fs", "1"]
    words += ["-p", "impulse", "-5e-12"]
    assert main(words) == 0
    return shared_tiny, out / "html", lambda: main(words)


def test_a_figure_has_its_caption_downloads_and_code(built):
    _, site, _ = built
    page = (site / "notebooks" / "00_example.html").read_text("utf-8")
    figure = re.search(r'<figure class="recorded" id="fig-example">.*?</figure>', page, re.S)[0]
    for words in ("Paper’s Fig. 2", ">Simulated<", "−5.00\xa0×\xa010⁻¹²", 'alt="A curve'):
        assert words in figure
    links = [(site / "notebooks" / link) for link in re.findall(r'href="([^"#]+)', figure)]
    assert [link.suffix for link in links if link.is_file()] == [".png", ".html", ".pdf", ".csv"]
    assert pd.read_csv(links[-1])["origin"].tolist() == ["simulated"] * 400


@pytest.mark.parametrize(
    ("label", "code"),
    [
        ("fig-early", "def draw():\n    return style.Plot(style.canvas"),
        ("fig-late", "def draw():\n    return style.Plot(style.subplots"),
        ("fig-loose", SHOWING),
        ("table-runs", "book.table(frame"),
    ],
)
def test_a_captions_link_opens_at_its_own_code(built, label, code):
    tiny, site, _ = built
    link = article(site, "notebooks/01_data").select_one(f"#{label} .source-link")
    address, line = link["href"].split("#line-")
    assert address == "../source/notebooks/01_data.md.html"
    lines = (tiny.source / "notebooks" / "01_data.md").read_text("utf-8").splitlines()
    assert "\n".join(lines[int(line) - 1 :]).startswith(code)


@pytest.mark.parametrize(
    ("name", "folded"), [("00_example", [True, False, True]), ("01_data", [True, True, True])]
)
def test_imports_and_drawing_are_folded_on_the_page_and_in_the_notebook(built, name, folded):
    cells = article(built[1], f"notebooks/{name}").select("div.cell")
    assert [bool(cell.details) for cell in cells] == [True, True, *folded]
    cells = code_cells(nbformat.read(built[1] / "downloads" / name / f"{name}.ipynb", 4))
    hidden = [cell.metadata.get("jupyter", {}).get("source_hidden", False) for cell in cells]
    assert hidden == [False, False, *folded]  # The parameters are there to be changed.


def test_the_map_links_the_papers_figures_to_those_that_this_build_drew(built):
    page = (built[1] / "book" / "index.html").read_text("utf-8")
    first, second = re.findall(r"<tr.*?</tr>", page, re.S)[1:3]
    assert "Not drawn" in first
    assert 'href="../notebooks/00_example.html#fig-example"' in second
    assert ">Simulated<" in second


def test_the_notebook_to_download_has_its_images_numbers_and_citations(built):
    notebook = nbformat.read(built[1] / "downloads" / "00_example" / "00_example.ipynb", 4)
    nbformat.validate(notebook)
    assert "impulse = -5e-12" in notebook.cells[3].source
    assert "below (Baghi et al. 2022)." in notebook.cells[5].source
    assert "\\tag{1}" in notebook.cells[5].source
    assert notebook.cells[-1].source == "In the figure, Eq. (1) peaks at 0 m/s²."
    assert "image/png" in nbformat.writes(notebook)


def test_a_file_name_stays_text(built):
    page = (built[1] / "notebooks" / "01_data.html").read_text("utf-8")
    record = (built[1] / "book" / "build-record.html").read_text("utf-8")
    assert "<script>alert" not in page + record
    # In the parameters, the badge, the caption, the table and the prose.
    assert html.unescape(page).count(NAME) == 5
    assert sha256(built[0].source.parent / f"{NAME}.txt") in record


def test_a_book_names_no_address_until_it_is_given_one(built, browser, monkeypatch, capsys):
    tiny, site, build = built
    tab, address = browser.new_page(), "https://github.com/OWNER/NAME"

    def links():
        tab.goto((site / "notebooks" / "00_example.html").as_uri())
        return set(tab.locator("a[href^=http]").evaluate_all("links => links.map(x => x.href)"))

    assert links() == set()
    assert "url" not in article(site, "book/index").pre.get_text()

    tiny.add("02_b", "1 / 0", prose="Unreached.")
    path = tiny.source / "notebooks" / "02_b.md"
    path.write_text(path.read_text("utf-8").replace("[parameters]", "[parameters, needs-absent]"))
    monkeypatch.setenv(ADDRESS_VARIABLE, f"{address}.git")
    assert build() == 0
    assert links() == {
        address,
        "https://mybinder.org/v2/gh/OWNER/NAME/launch?labpath=00_example.ipynb",
        "https://colab.research.google.com/github/OWNER/NAME/blob/launch/00_example.ipynb",
    }
    assert f"{{{address}}}" in article(site, "book/index").pre.get_text()
    notebook = nbformat.read(site / "downloads" / "00_example" / "00_example.ipynb", 4)
    assert f'%pip install --quiet "lpfglitch[book] @ git+{address}' in notebook.cells[2].source

    # The same build had a chapter that lacks a library, and gave each chapter a line.
    words = article(site, "notebooks/02_b").get_text()
    assert "It needs absent" in words
    assert "Unreached" not in words
    lines = capsys.readouterr().err
    for line in ("00_example: unchanged", "01_data: unchanged", "02_b: left out", "(3 of 3)"):
        assert line in lines


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        (ADDRESS_VARIABLE, "OWNER/NAME", "must be the web address"),
        (ADDRESS_VARIABLE, "https://me:secret@example.org/a/b", "no password"),
        (ADDRESS_VARIABLE, 'https://example.org/a/b"><b>', "must be the web address"),
        ("CHROMIUM", "/no/such/browser", "the PDF needs Chromium"),
    ],
)
def test_a_bad_setting_is_refused_at_once(tiny, tmp_path, monkeypatch, variable, value, message):
    monkeypatch.setenv(variable, value)
    with pytest.raises(InputError, match=message):
        build_book(tmp_path / "out", source=tiny.source, pdf=True)
    assert not (tmp_path / "out").exists()


def test_broken_references_fail_the_build_and_leave_the_last_book(built, capsys):
    tiny, site, build = built
    before = {path: sha256(path) for path in site.rglob("*") if path.is_file()}
    path = tiny.source / "notebooks" / "01_data.md"
    good = path.read_text("utf-8")
    broken = "[a](#no-figure) {glue:text}`no_value` {test}`tests/book/test_build.py::no_test`"
    path.write_text(f"{good}\n{broken} {{cite}}`no_paper` [b](no-page.md)\n", "utf-8")
    status = build()
    path.write_text(good, "utf-8")
    message = capsys.readouterr().err
    assert status == 1
    for words in ("01_data.md", "no-figure", "no_value", "no_test", "no_paper", "no-page"):
        assert words in message
    assert {path: sha256(path) for path in site.rglob("*") if path.is_file()} == before


def test_plain_jupyter_book_builds_and_lpfglitch_can_follow_it(tiny):
    tiny.add("01_a", "print(seed + 4100)")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", "-W", "."]
    subprocess.run(command, cwd=tiny.source, check=True, capture_output=True)
    page = tiny.source / "_build" / "html" / "notebooks" / "01_a.html"
    assert ">4100\n" in page.read_text("utf-8")
    tiny.add("01_a", "print(seed + 4100)", prose="Edited since.")
    build_book(tiny.source / "_build", source=tiny.source)
    assert "Edited since." in page.read_text("utf-8")
    listing = (page.parents[1] / "source" / "notebooks" / "01_a.md.html").read_text("utf-8")
    assert "Edited" in listing
    assert '<span class="nb">print</span>' in listing  # A cell is set as Python.
    assert len(list(tiny.source.glob("_build/.lpfglitch-cache/runs/01_a/*"))) == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": "missing.npy"}, "missing.npy does not exist"),
        ({"data": "."}, "is a folder"),
        ({"parameters": {"fs": 10}}, "name one with --data"),
        ({"parameters": {"date": 1}}, "Did you mean 'data'"),
        ({"workers": 0}, "1 or more"),
    ],
)
def test_a_bad_request_is_refused_before_anything_is_written(tiny, tmp_path, options, message):
    tiny.add("01_a", parameters="data = None\nfs = None")
    with pytest.raises(InputError, match=message):
        build_book(tmp_path / "out", source=tiny.source, **options)
    assert not (tmp_path / "out").exists()
