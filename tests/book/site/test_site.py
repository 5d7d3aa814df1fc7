"""Read the whole book in headless Chromium, as a reader does. `make wheel` runs these tests.

They are in one file, so that one process builds the book for all of them.
"""

import io
import json
import os
import re
import subprocess
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlencode, urlsplit

import lxml.html
import nbformat
import pandas as pd
import pybtex
import pytest
import yaml
from PIL import Image
from playwright.sync_api import expect

import lpfglitch
from lpfglitch.book.site_search import article

pytestmark = pytest.mark.site

ROOT = Path(__file__).parents[3]
TOC = yaml.safe_load((ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [TOC["root"], *re.findall(r"file: (\S+)", yaml.safe_dump(TOC))]
CHAPTERS = [page.removeprefix("notebooks/") for page in PAGES if page.startswith("notebooks/")]
KEYS = ["population", "event", "impulse_m_s"]
INSPECT = Path(__file__).with_name("inspect.js").read_text("utf-8")
expect.set_options(timeout=30_000)  # The other tests run beside these.


def save(link):
    """Click, and return the file that the browser saves."""
    with link.page.expect_download() as saving:
        link.click()
    return Path(saving.value.path())


@pytest.mark.parametrize("name", [*PAGES, "genindex", "source/lpfglitch/model/shapelet.py"])
def test_page_reads_offline(leaf, name):
    assert leaf(f"{name}.html").evaluate(INSPECT) == []


def test_the_inspection_sees_faults(visit):
    tab = visit("book/cite.html")
    spoilt = r'<img src="data:,"><span class="math">x</span> $\beta$ <p style="width: 200vw">x</p>'
    tab.eval_on_selector("article", "(x, html) => x.innerHTML += html", spoilt)
    found = " ".join(tab.evaluate(INSPECT))
    for fault in ("broken image", "no alt text", "unrendered mathematics", "raw markup"):
        assert fault in found


def test_the_front_door_leads_to_the_book(visit):
    tab = visit("index.html")
    tab.wait_for_url("**/book/index.html")
    badges = {kind.lower() for kind in tab.locator("table .origin").all_inner_texts()}
    prose = " ".join(tab.locator("article section > :is(p, ul)").all_inner_texts()).lower()
    assert {kind for kind in badges | {"computed"} if kind not in prose} == set()


@pytest.mark.parametrize(
    ("query", "page", "excerpt"),
    [
        ("glitches per year", "notebooks/07_lisa", "year"),
        ("annual rate", "notebooks/07_lisa", "rate|year|annual"),
        ("BibTeX", "book/cite", "BibTeX"),
        ("Metropolis", "notebooks/04_refinement", "Metropolis"),
        ("whiten chi squared", "notebooks/02_method", "whiten"),
        ("--pdf", "book/commands", "pdf"),
    ],
)
def test_the_search_leads_to_a_section_and_quotes_it(reader, query, page, excerpt):
    tab = reader()(f"search.html?{urlencode({'q': query})}")
    results = tab.locator("#search-results li")
    expect(results.first).to_be_visible()
    addresses = results.locator("a").evaluate_all("links => links.map(x => x.href)")
    rank = next(rank for rank, address in enumerate(addresses) if page in address)
    assert rank < 5
    expect(
        results.nth(rank).locator("mark", has_text=re.compile(excerpt, re.I)).first
    ).to_be_visible()
    results.nth(rank).locator("a").click()
    expect(tab.locator(":target")).to_be_in_viewport()


def test_the_search_quotes_formulae_as_plain_text(site):
    index = (site / "searchindex.js").read_text("utf-8").removeprefix("Search.setIndex(")[:-1]
    chapters = [x for x in json.loads(index)["sections"] if x["address"].startswith("notebooks/")]
    words = " ".join(f"{x['heading']} {x['text']}" for x in chapters)
    assert re.findall(r".{0,20}\\[(a-zA-Z].{0,20}", words) == []
    assert re.search(r"10\^\(−\d+\)", words)


def test_a_query_stays_text(reader):
    tab = reader()(f"search.html?{urlencode({'q': '<img src=x onerror=zzqq()> (['})}")
    expect(tab.locator(".search-summary")).to_be_visible()
    expect(tab.locator("#search-results img")).to_have_count(0)


def test_the_catalog_sorts_filters_and_searches(visit):
    catalog = lpfglitch.project(lpfglitch.published_catalog())
    table = visit("notebooks/09_catalog.html").locator("#table-published-catalog")
    rows = table.locator("tbody tr:visible")
    expect(rows).to_have_count(530)

    def top():
        event, population = rows.first.locator("td").all_inner_texts()[:2]
        return [population.strip(), int(event)]

    for index in (catalog["snr_lisa"].idxmin(), catalog["snr_lisa"].idxmax()):
        table.get_by_role("button", name="LISA SNR").click()
        assert top() == catalog.loc[index, ["population", "event"]].tolist()
    table.get_by_label("Filter by LISA SNR").fill(">10")
    expect(rows).to_have_count(len(catalog.query("snr_lisa > 10")))
    table.get_by_label("Filter by Runs").select_option("cold")
    table.get_by_label("Filter by Δv").fill("-1e-11..0")
    chosen = catalog.query("snr_lisa > 10 and population == 'cold' and -1e-11 <= impulse_m_s <= 0")
    expect(table.locator("output")).to_have_text(f"{len(chosen)} of 530 rows")

    table.get_by_label("Filter by Runs").select_option("all")
    for label in ("Filter by LISA SNR", "Filter by Δv"):
        table.get_by_label(label).fill("")
    table.get_by_label("Search the table").fill("Ordinary upper")
    expect(rows).to_have_count(
        len(catalog.query("population == 'ordinary' and beta_limit == 'upper'"))
    )


def test_the_catalogs_filters_take_what_a_reader_types(reader):
    catalog = lpfglitch.published_catalog()
    size, beta = catalog["impulse_m_s"].abs(), catalog["beta_s"]
    table = reader()("notebooks/09_catalog.html").locator("#table-published-catalog")
    shown = table.locator("tbody tr").first.locator("td", has_text="× 10").inner_text().strip()
    for label, words, expected in [
        ("Filter by Δv", "<5e-13", size < 5e-13),
        ("Filter by Δv", "< 5 × 10⁻¹³", size < 5e-13),
        ("Filter by Δv", "1e-13-1e-12", size.between(1e-13, 1e-12)),
        ("Filter by Δv", "<0", catalog["impulse_m_s"] < 0),
        ("Filter by Δv", "<−1e-12", catalog["impulse_m_s"] < -1e-12),
        ("Filter by Δv", ">0 <1e-12", catalog["impulse_m_s"].between(0, 1e-12)),
        ("Filter by β", ">10 <100", beta.between(10, 100, "neither")),
        ("Filter by β", "≥10, ≤100", beta.between(10, 100)),
        ("Filter by β", "10 to 1,000", beta.between(10, 1000)),
        ("Filter by β", "1096", beta.round() == 1096),
        ("Search the table", "1096", beta.round() == 1096),
        ("Search the table", "1,096", beta.round() == 1096),
        ("Search the table", shown, size.map("{:.2e}".format) == f"{size[0]:.2e}"),
    ]:
        table.get_by_label(label).fill(words)
        assert table.locator("output").inner_text() == f"{expected.sum()} of 530 rows", words
        table.get_by_label(label).fill("")
    table.get_by_label("Filter by β").fill("about ten")
    expect(table.locator("output")).to_contain_text("not understood")


def test_a_selection_outlives_back_and_can_be_saved(visit):
    chosen = lpfglitch.published_catalog().query("population == 'cold' and snr > 100")
    tab = visit("notebooks/09_catalog.html")
    table = tab.locator("#table-published-catalog")
    table.get_by_label("Filter by Runs").select_option("cold")
    table.get_by_label("Filter by LPF SNR").fill(">100")
    visit("book/cite.html").go_back()
    expect(table.get_by_label("Filter by LPF SNR")).to_have_value(">100")
    expect(table.locator("tbody tr:visible")).to_have_count(len(chosen))
    saved = pd.read_csv(save(table.get_by_role("button", name="CSV")))
    pd.testing.assert_frame_equal(saved[KEYS], chosen[KEYS].reset_index(drop=True), atol=0)
    assert len(pd.read_csv(save(table.get_by_role("link", name="CSV of all rows")))) == 530


def test_a_phone_keeps_a_tables_key_in_view_and_shows_no_half_number(reader):
    tab = reader(width=360)("notebooks/09_catalog.html#table-published-catalog")
    frame = tab.locator("#table-published-catalog .pst-scrollable-table-container")
    halves = """async (frame, left) => {
      frame.scrollLeft = left;
      await new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)));
      const [key, ...cells] = frame.querySelector("tbody tr").cells;
      const [from, to] = [key.getBoundingClientRect(), frame.getBoundingClientRect()];
      const cut = cells.filter((cell) => cell.matches(".text-right")).filter((cell) => {
        const range = new Range();
        range.selectNodeContents(cell.firstElementChild);
        const box = range.getBoundingClientRect();
        const crosses = (edge) => box.left < edge - 1 && box.right > edge + 1;
        const visible = getComputedStyle(cell.firstElementChild).visibility === "visible";
        return visible && (crosses(from.right) || crosses(to.right));
      });
      return [Math.abs(from.left - to.left) < 2, cut.map((cell) => cell.textContent)];
    }"""
    for left in range(0, 300, 20):
        assert frame.evaluate(halves, left) == [True, []]


def test_the_contents_drawer_closes_after_a_tap(reader):
    tab = reader(width=360)("notebooks/02_method.html")
    tab.locator("button.secondary-toggle:visible").click()
    tab.locator("dialog[open]").get_by_role("link", name="The threshold").click()
    expect(tab.locator("dialog[open]")).to_have_count(0)
    expect(tab.locator("#the-threshold h2")).to_be_in_viewport()


@pytest.mark.parametrize(("system", "chosen"), [("light", "dark"), ("dark", "light")])
def test_source_pages_follow_the_theme_switch(reader, system, chosen):
    visit = reader("host", theme=system)
    visit("book/cite.html").evaluate(f"localStorage.setItem('mode', '{chosen}')")
    tab = visit("source/lpfglitch/model/shapelet.py.html")
    ground = Image.open(io.BytesIO(tab.screenshot())).convert("L").getpixel((1300, 400))
    assert (ground < 100) == (chosen == "dark")
    expect(tab.locator(".linenos").first).to_have_css("background-color", "rgba(0, 0, 0, 0)")


def test_a_tables_code_button_opens_its_cell(reader):
    tab = reader()("notebooks/01_data.html")
    tab.locator("#table-data-runs").get_by_role("link", name="Code").click()
    expect(tab.locator("pre > span", has_text='"data-runs"')).to_be_in_viewport()


def test_each_claim_leads_to_a_working_of_its_own(reader):
    tab = reader()("notebooks/10_claims.html")
    links = tab.locator("figure table").get_by_role("link", name="Working")
    addresses = links.evaluate_all("links => links.map(x => x.hash)")
    assert len(set(addresses)) == len(addresses) > 50
    links.last.click()
    expect(tab.locator(":target")).to_be_in_viewport()
    expect(tab.locator(":target")).to_contain_text("50% of the events have an SNR above 10")
    expect(tab.locator(":target ~ p").first).to_contain_text("Verdict")


def test_a_command_is_copied_as_it_can_be_pasted(reader):
    tab = reader("host")("book/parameters.html")
    tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    tab.locator(".highlight-bash button.copybtn").first.click()
    first = tab.evaluate("navigator.clipboard.readText()").splitlines()[0]
    assert first.split() == ["lpfglitch", "book", "-p", "seed", "7"]


def test_the_citation_keeps_the_version_when_it_is_set(reader):
    entry = reader()("book/cite.html").locator("pre", has_text="{lpfglitch,").inner_text()
    printed = pybtex.format_from_string(entry, "plain", output_backend="plaintext")
    assert re.search(rf"version {lpfglitch.__version__}, (commit|checksum) \w{{10}}", printed)


def test_the_reference_says_what_each_function_returns(reader):
    tab = reader()("book/api.html")
    functions = tab.locator("dl.py.function")
    assert functions.count() >= 16
    assert functions.filter(has_not_text="Returns").locator("> dt").all_inner_texts() == []
    for name in ("Simulation", "Refinement", "Census", "Generator"):
        expect(tab.locator(f'dl.py.class > dt[id$=".{name}"]')).to_have_count(1)


def test_notebooks_and_tables_are_saved_and_not_shown(visit, site):
    tab = visit("notebooks/09_catalog.html")
    expect(tab.get_by_role("link", name="Notebook")).to_be_in_viewport()
    for label, name in [
        ("Notebook", "09_catalog.ipynb"),
        ("catalog.ecsv", "published-catalog.ecsv"),
    ]:
        saved = save(tab.get_by_role("link", name=label).first)
        assert saved.read_bytes() == (site / "downloads" / "09_catalog" / name).read_bytes()


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_notebook_reads_without_the_book(site, name):
    path = site / "downloads" / name / f"{name}.ipynb"
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    prose += [output.get("data", {}).get("text/markdown", "") for output in outputs]
    markup = r"\{[\w:-]+\}`.{30}|^(?:```|:::)\{.*|^\([\w-]+\)=|\$\$ \(.*|\]\((?!http).*"
    assert re.findall(markup, "\n".join(prose), re.M) == []
    assert "To run this notebook" in prose[1]
    assert "site-packages" not in path.read_text("utf-8")
    assert [output for output in outputs if output.get("name") == "stderr"] == []


def test_the_source_archive_holds_the_project(reader):
    link = reader()("book/install.html").get_by_role("link", name="zip file")
    with zipfile.ZipFile(save(link)) as archive:
        files = {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}
    assert [name for name in files if not (ROOT / name).is_file()] == []
    if (ROOT / ".git").exists():
        tracked = subprocess.check_output(["git", "ls-files", "-z"], cwd=ROOT, text=True)
        assert set(tracked.split("\0")[:-1]) - set(files) == set()
    assert files["pyproject.toml"] == (ROOT / "pyproject.toml").read_bytes()


def test_the_pdf_has_every_chapter_and_figure(site):
    if "LPFGLITCH_SITE" in os.environ and not (site / "lpfglitch.pdf").exists():
        pytest.skip("this book was built without --pdf")
    pdf = (site / "lpfglitch.pdf").read_bytes()
    titles = [each.decode() for each in re.findall(rb"/Title \((.*)\)", pdf)]
    titles += [
        bytes.fromhex(x.decode()).decode("utf-16") for x in re.findall(rb"/Title <(\w+)>", pdf)
    ]
    numbers = sorted(int(number) for x in titles for number in re.findall(r"^(\d+)\. ", x))
    assert numbers == [*range(1, len(CHAPTERS) + 1)]
    pages = "".join((site / "notebooks" / f"{name}.html").read_text("utf-8") for name in CHAPTERS)
    assert pdf.count(b"/S /Figure") >= pages.count('<figure class="recorded" id="fig-') > 30
    assert b"file://" not in pdf


def test_a_table_of_simulated_data_says_so(site):
    unlabelled = []
    for name in CHAPTERS:
        for figure in article(site, f"notebooks/{name}").select("figure:has(.origin.simulated)"):
            for link in figure.select('a[href$=".csv"]'):
                if "origin" not in pd.read_csv(site / "notebooks" / link["href"], nrows=1):
                    unlabelled.append(link["href"])
    assert unlabelled == []


def test_the_measured_tables_of_a_mixed_figure_are_not_called_simulated(site):
    for name in ("population-histograms-impulses", "generator-flow-events"):
        (path,) = (site / "downloads").glob(f"*/{name}.csv")
        assert set(pd.read_csv(path)["origin"]) == {"measured"}


def test_no_link_is_broken(site):
    paths = [path for path in site.rglob("*.html") if "_static" not in path.parts]
    pages = {path: lxml.html.parse(path, lxml.html.HTMLParser(encoding="utf-8")) for path in paths}
    ids = {path: {"", *page.xpath("//@id")} for path, page in pages.items()}
    broken = []
    for path, page in pages.items():
        for address in map(urlsplit, set(page.xpath("//@href | //@src"))):
            if address.scheme in ("http", "https", "data"):
                continue
            target = (path.parent / unquote(address.path)).resolve() if address.path else path
            sound = target.is_file() and target.is_relative_to(site)
            if not sound or (target in ids and unquote(address.fragment) not in ids[target]):
                broken.append(f"{path.relative_to(site)}: {address.geturl()}")
    assert broken == []


def test_every_figure_of_the_paper_is_answered(site):
    text = "".join(path.read_text("utf-8") for path in site.glob("notebooks/*.html"))
    answered = " ".join(re.findall(r'<span class="paper">Paper’s ([^<]+)', text))
    assert set(map(int, re.findall(r"\d+", answered))) >= set(range(1, 13))
    assert "Table I" in answered
