"""Read the whole book in headless Chromium, as a reader does. `make wheel` runs these tests.

They are in one file, so that one process builds the book for all of them.
"""

import io
import json
import os
import re
import subprocess
import unicodedata
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlencode, urlsplit

import lxml.html
import nbformat
import numpy as np
import pandas as pd
import pybtex
import pytest
import yaml
from PIL import Image
from playwright.sync_api import expect
from pypdf import PdfReader

import lpfglitch
from lpfglitch.book.site_search import article
from lpfglitch.model.snr import optimal_snr
from lpfglitch.simulation import run66_psd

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


def as_number(words):
    """The value of a number that is set as in print, such as −1.20 × 10⁻³."""
    plain = unicodedata.normalize("NFKC", words).replace("−", "-").replace(",", "")
    return float(plain.replace(" × 10", "e"))


def assert_explorer_shows(tab, beta, impulse):
    """Both SNRs are the package's, to the three figures that are shown. Returns them."""
    lisa = lpfglitch.project(pd.DataFrame({"beta_s": [beta], "impulse_m_s": impulse}))
    expected = optimal_snr([0, beta, impulse], run66_psd), lisa["snr_lisa"].item()
    shown = [as_number(x) for x in tab.locator(".explorer .reading b").all_inner_texts()]
    for ours, theirs in zip(shown, expected, strict=True):
        assert ours == pytest.approx(
            theirs, abs=0.005 * 10 ** np.floor(np.log10(ours)) + ours / 2000
        )
    return expected


def drawn(tab, panel, name):
    """A curve's points, in the units that a reader takes from the axes' labels."""
    panel = tab.locator(f".explorer svg.{panel}")
    pixels = re.findall(r"(-?[\d.]+) (-?[\d.]+)", panel.locator(f"path.{name}").get_attribute("d"))
    *ticks, (title, _, _), (label, _, _) = panel.locator("text").evaluate_all(
        "all => all.map(x => [x.textContent, x.x.baseVal[0].value, x.y.baseVal[0].value - 4])"
    )

    def power(words):
        return as_number(re.search("10([⁻⁰¹²³⁴-⁹]+)", words)[1])

    read = power if "Frequency" in label else as_number
    across = [(x, read(words)) for words, x, y in ticks if y == ticks[0][2]]
    up = [(y, read(words)) for words, _, y in ticks if y != ticks[0][2]]
    x, y = (
        np.polyval(np.polyfit(*np.transpose(axis), 1), values)
        for axis, values in zip((across, up), np.array(pixels, float).T, strict=True)
    )
    return (
        (10**x, 10**y)
        if read is power
        else (x * 3600 ** ("hours" in label), y * 10 ** power(title))
    )


@pytest.mark.parametrize(
    ("beta", "listed", "calibration", "factor"),
    [
        (0.13, 0.4, "impulse", 1),
        (7, -2.5, "lisaglitch1", 2 / 7**0.5),
        (250, 3000, "snr", 5),
        (31_000, 0.02, "impulse", 1),
    ],
)
def test_the_explorer_agrees_with_the_package(leaf, beta, listed, calibration, factor):
    tab, impulse = leaf("book/index.html"), 1e-12 * listed * factor
    tab.get_by_label("Damping time β [s]").fill(str(beta))
    tab.get_by_label("Catalog’s Δv [pm/s]").fill(str(listed))
    tab.get_by_label("Calibration", exact=True).select_option(calibration)
    expect(tab.get_by_label("Published glitch")).to_have_value("")
    snrs = assert_explorer_shows(tab, beta, impulse)

    glitch = {"tau": 0, "beta": beta, "amplitude": impulse}
    on_lisa = {"source": "tm_12", "instrument": lpfglitch.Lisa(channels="AET")}
    f, signal = drawn(tab, "spectra", "glitch")
    true = 2 * f**0.5 * np.abs(lpfglitch.spectrum(f, **glitch))
    assert signal == pytest.approx(true, rel=0.03, abs=0)
    for name, where, snr in zip(("pathfinder", "lisa"), ({}, on_lisa), snrs, strict=True):
        time, values = drawn(tab, name, name)
        # A point may lie anywhere on the true curve within a fifth of a pixel.
        near = time + np.ptp(time) / 1200 * np.linspace(-1, 1, 41)[:, None]
        curve = lpfglitch.waveform(near, **glitch, **where).reshape(-1, *near.shape)[0]
        slack = 0.015 * np.abs(curve).max()
        assert ((curve.min(axis=0) - slack < values) & (values < curve.max(axis=0) + slack)).all()
        if beta < 1000:  # A longer glitch has some of Pathfinder's SNR below the panel's band.
            ratio = signal / drawn(tab, "spectra", name)[1]
            assert np.trapezoid(ratio**2, np.log(f)) ** 0.5 == pytest.approx(snr, rel=0.01)
    assert tab.evaluate(INSPECT) == []


def test_the_explorer_shows_a_published_glitch_in_each_calibration(leaf):
    tab = leaf("book/index.html")
    expect(tab.locator(".explorer [name=event] option")).to_have_count(531)
    for calibration in ("impulse", "lisaglitch1", "snr"):
        catalog = lpfglitch.published_catalog(calibration)
        tab.get_by_label("Calibration", exact=True).select_option(calibration)
        for query, words in [
            ("population == 'cold' and beta_limit == ''", "cold event"),
            ("beta_limit == 'upper'", "β ≥ 50,000 s"),
            ("beta_limit == 'lower'", "β ≤ 0.100 s"),
            ("failed_fit", "failed"),
        ]:
            event = next(catalog.query(query).itertuples())
            tab.get_by_label("Published glitch").select_option(value=str(event.Index))
            assert_explorer_shows(tab, event.beta_s, event.impulse_m_s)
            expect(tab.locator(".explorer p.glitch")).to_contain_text(words)


def test_the_explorer_works_by_keyboard_and_names_a_bad_value(leaf):
    tab = leaf("book/index.html")
    tab.get_by_label("Published glitch").focus()
    # The next glitch, the next calibration, a longer β, and over its field to a larger impulse.
    states = set()
    for keys in ("ArrowDown", "Tab ArrowDown", "Tab PageUp ArrowRight", "Tab Tab PageUp"):
        for key in keys.split():
            tab.keyboard.press(key)
        states.add(tab.locator(".explorer .reading").inner_text())
    assert len(states) == 4
    beta, listed = (float(tab.input_value(f"#explorer-{x}")) for x in ("beta", "impulse"))
    assert_explorer_shows(tab, beta, 2e-12 * listed / beta**0.5)
    tab.keyboard.press("Tab")
    tab.keyboard.type("0\n")
    expect(tab.locator(".explorer [role=alert]")).to_contain_text("not zero")
    tab.keyboard.type(".5")
    assert_explorer_shows(tab, beta, 1e-12 / beta**0.5)
    tab.get_by_label("Damping time β [s]").fill("1e6")
    expect(tab.locator(".explorer [role=alert]")).to_have_text("Give a β from 0.1 to 50,000 s.")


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
    words = " ".join(f"{x['heading']} {x['text']}" for x in json.loads(index)["sections"])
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


def test_every_table_links_to_its_own_call_and_all_are_numbered(site):
    for number, name in enumerate(CHAPTERS, 1):
        page = article(site, f"notebooks/{name}")
        lines = (ROOT / "notebooks" / f"{name}.md").read_text("utf-8").splitlines()
        for link in page.select("figure[id^=table-] .links .source-link"):
            assert "book.table(" in lines[int(link["href"].partition("#line-")[2]) - 1]
        for kind, start in (("Figure", "fig-"), ("Table", "table-")):
            shown = [x.select_one(".number").text for x in page.select(f"figure[id^={start}]")]
            assert shown == [f"{kind} {number}.{k + 1}" for k in range(len(shown))]


def test_the_chapter_on_the_method_links_to_the_packages_own(site):
    assert article(site, "notebooks/02_method").select('a[href="../book/search.html#method"]')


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


def test_the_reference_links_its_types_and_knows_of_tdi(site):
    page = article(site, "book/api")

    def links(name):
        entry = page.find(id=f"lpfglitch.{name}").parent
        return {x.get_text(): x["href"] for x in entry.select("a")}

    assert links("project")["Census"].endswith("#lpfglitch.results.search_folder.Census")
    assert links("project")["DataFrame"].startswith("https://pandas.pydata.org/")
    assert "source/lpfglitch/model/sources.py.html#line-" in links("waveform")["Instrument"]
    assert links("SearchResult.residual")["Series"].endswith("#lpfglitch.Series")
    assert "Settings" in links("SearchResult")
    for name in ("waveform", "spectrum", "Series"):
        words = page.find(id=f"lpfglitch.{name}").parent.get_text()
        assert "TDI in fractional frequency" in " ".join(words.split())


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


@pytest.fixture(scope="module")
def printed(site):
    if "LPFGLITCH_SITE" in os.environ and not (site / "lpfglitch.pdf").exists():
        pytest.skip("this book was built without --pdf")
    return PdfReader(site / "lpfglitch.pdf")


def text_of(pages):
    return " ".join(
        unicodedata.normalize("NFKC", " ".join(x.extract_text() for x in pages)).split()
    )


def test_the_pdfs_contents_give_the_page_on_which_each_part_starts(printed):
    cover = printed.pages[0].extract_text().partition("manual.")[2]
    contents = [line.rpartition(" ") for line in cover.strip().splitlines()]
    assert len(contents) == len(CHAPTERS) + 2
    for title, _, page in contents:
        lines = printed.pages[int(page) - 1].extract_text().splitlines()
        assert title.strip() in [line.strip() for line in lines]


def test_the_pdf_has_a_still_of_the_explorer_and_asks_for_no_typing(printed, reader):
    shown = reader()("book/index.html").locator(".explorer .reading b").all_inner_texts()
    still = text_of(printed.pages[1:2])
    for words in (*shown, "Time after the onset", "Frequency [Hz]", "Figure 0.1"):
        assert words in still
    assert "Pick a" not in still
    start = next(x for x in printed.outline[1:] if "The catalogs" in getattr(x, "title", ""))
    first = printed.get_destination_page_number(start)
    catalogs = text_of(printed.pages[first : first + 12])
    assert "Table 9.1" in catalogs
    assert "Two cautions go with the table" in catalogs
    assert re.findall(r"\btype >.{20}", catalogs) == []


@pytest.mark.parametrize("page", ["index", "cite", "install"])
def test_the_pdf_is_offered(site, printed, page):
    assert article(site, f"book/{page}").select('a[href="../lpfglitch.pdf"]')


def test_the_pdf_has_every_chapter_and_figure(site, printed):
    pdf = (site / "lpfglitch.pdf").read_bytes()
    titles = [each.title for each in printed.outline if not isinstance(each, list)]
    numbers = [int(number) for x in titles for number in re.findall(r"^(\d+)\. ", x)]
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
