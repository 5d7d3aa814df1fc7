"""The report, as Chromium shows it from a file."""

import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch.book.pdf import chromium
from lpfglitch.cli import main
from lpfglitch.plots import words


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a report that was sent on alone. It must load nothing, and raise nothing."""
    page, trouble = browser.new_page(), []
    for kind in ("pageerror", "dialog", "console"):
        page.on(kind, lambda what: trouble.append(what))
    sent = tmp_path / "sent.html"
    page.on("request", lambda x: x.url.startswith((sent.as_uri(), "data:")) or trouble.append(x))

    def open_report(path):
        page.goto(shutil.copy(path, sent).as_uri())
        return page

    yield open_report
    page.close()
    assert trouble == []


@pytest.fixture
def folder(census, refinement, tmp_path):
    return shutil.copytree(census.directory.parent, tmp_path / "copy") / "out"


def column(page, heading):
    k = page.locator("#table th").all_inner_texts().index(heading)
    return page.locator(f"#table tr:not([hidden]) td:nth-child({k + 1})").all_text_contents()


def test_it_shows_runs_fits_and_posteriors_and_keeps_names_as_text(folder, loaded, opened, capsys):
    assert main(["report", str(folder)]) == 0
    page = opened(capsys.readouterr().out.strip())
    assert "2 glitches and 1 disturbance" in page.inner_text("body > p")
    assert page.locator("summary b").all_inner_texts() == [loaded.series.name, "quiet"]
    assert page.locator("summary .stamp").count() == 1
    assert page.evaluate("[...document.images].map((x) => x.naturalWidth > 500)") == [True] * 3

    assert page.inner_text("#event h3") == f"{loaded.series.name}, event 1"
    assert page.locator("#event .draws").count() == 2
    beta = page.locator("#event tr", has_text="β [s]").locator("td").all_inner_texts()[1:]
    stored = pd.read_csv(folder / "posteriors.csv")[["beta_s", "beta_lo_s", "beta_hi_s"]]
    assert list(map(float, beta)) == pytest.approx(stored.iloc[0].tolist(), abs=0.006)
    data, fit = (page.locator(f"#event .{x}").bounding_box() for x in ("data", "fit"))
    assert fit["height"] > 100
    assert data["y"] == pytest.approx(fit["y"], abs=6)

    page.click("#table td:text-is('disturbance')")
    assert page.locator("#event .fit, #event .draws").count() == 0
    page.keyboard.press("ArrowDown")
    assert "event 3" in page.inner_text("#event h3")
    assert (page.locator("#event .fit").count(), page.locator("#event .draws").count()) == (1, 0)


def test_two_thousand_events_sort_by_value_and_filter(folder, loaded, opened, monkeypatch):
    census, number = lpfglitch.load_search(folder), np.arange(1, 2001)
    impulse = np.random.default_rng(0).choice([-1, 1], 2000) * np.geomspace(1e-15, 1e-11, 2000)
    changes = {"event": number, "tau_s": 1000 + 15.0 * number, "beta_s": 0.5, "amplitude": impulse}
    events = census.events.iloc[[0] * 2000].assign(**changes, net_impulse_m_s=impulse)
    components = census.components.iloc[[0] * 2000].assign(**changes)
    result = replace(loaded, events=events, components=components)
    monkeypatch.setattr(type(census), "result", lambda *_: result)
    path = lpfglitch.report(replace(census, events=events, runs=census.runs[:1]))
    assert path.stat().st_size < 8e6

    page = opened(path)
    for order in (1, -1):
        page.click("#table th:has-text('Net Δv')")
        assert list(map(int, column(page, "Event"))) == number[np.argsort(order * impulse)].tolist()
    for typed, event in [("30,985", "1999"), ("30970", "1998")]:
        page.fill("input", typed)
        assert column(page, "Event") == [event]
        assert f"event {event}" in page.inner_text("#event h3")
    page.fill("input", "no such event")
    assert page.locator("#event").is_hidden()


def test_without_the_data_it_says_so_and_lists_the_events(census, folder, opened, monkeypatch):
    monkeypatch.setattr("lpfglitch.results.search_folder.sha256", _npy_changed)
    with pytest.warns(UserWarning, match="shown without its data"):
        page = opened(lpfglitch.report(folder))
    assert "moved or changed" in page.inner_text("#warnings")
    assert column(page, "Quality") == ["good", "disturbance", "good"]
    assert (page.locator("#event .fit").count(), page.locator("#event .draws").count()) == (0, 2)


def _npy_changed(path):
    return "" if path.suffix == ".npy" else lpfglitch.io.checksums.sha256(path)


def test_a_search_of_lisa_shows_three_channels_and_its_warnings(tmp_path, opened):
    lisa = lpfglitch.Lisa()
    glitch = pd.DataFrame({"tau_s": [4e4], "beta_s": 60.0, "snr": 200.0, "source": "tm_23"})
    lpfglitch.simulate(days=1, instrument=lisa, glitches=glitch, out=tmp_path / "tdi.h5")
    (tmp_path / "<b>.csv").write_text("no numbers")
    paths = [tmp_path / "tdi.h5", tmp_path / "<b>.csv"]
    page = opened(
        lpfglitch.report(lpfglitch.search_files(paths, tmp_path / "out", instrument=lisa))
    )
    assert "<b>.csv" in page.inner_text("#warnings")
    assert column(page, "Source") == ["tm_23"]
    heights = [each.bounding_box()["height"] for each in page.locator("#event .fit").all()]
    assert heights[0] < 10 < 50 < min(heights[1:])  # X does not use the arm 23.
    assert page.inner_text("h1 .stamp").lower() == "simulated"
    assert page.viewport_size["width"] == 1280
    assert page.eval_on_selector("#table", "(x) => x.scrollWidth - x.clientWidth") == 0


def test_a_users_own_page_is_kept_and_a_folder_with_no_search_is_refused(folder, tmp_path, capsys):
    (folder / "report.html").write_text("mine")
    assert main(["report", str(folder)]) == 0
    assert (folder / "report.html.kept-1").read_text() == "mine"
    assert "kept as report.html.kept-1" in capsys.readouterr().err
    assert main(["report", str(tmp_path)]) == 1
    assert "holds no finished search" in capsys.readouterr().err


def test_limits_and_units_are_shown_and_no_column_is_cut(tmp_path, opened):
    glitches = pd.DataFrame(
        {
            "tau_s": [4000.0, 9000, 15_000],
            "beta_s": [0.01, 30, 20],
            "snr": [20_000, 60, 3000],
            "source": ["force", "force", "force-step"],
        }
    )
    names = [tmp_path / f"delta-g-of-run-{k}-at-level-3-of-the-archive.npy" for k in (66, 67)]
    for name, own in zip(names, (glitches, glitches[1:2]), strict=True):
        lpfglitch.simulate(days=0.25, glitches=own, out=name)
    options = {"fs": 10, "sources": ["force", "force-step"], "start": "2017-02-13T08:00"}
    with pytest.warns(UserWarning, match="same start"):
        census = lpfglitch.search_files(names, tmp_path / "out", **options)
    page = opened(lpfglitch.report(census))
    betas = column(page, "β [s]")
    assert betas[0] == "≤ 0.1"
    assert list(map(float, betas[1:])) == pytest.approx([30, 20, 30], rel=0.15)
    assert "It is a limit, and no measurement" in page.inner_text("body")
    assert [x.split()[1] for x in column(page, "Amplitude")] == ["m/s", "m/s", "m/s²", "m/s"]
    assert page.viewport_size["width"] == 1280
    assert page.eval_on_selector("#table", "(x) => x.scrollWidth - x.clientWidth") == 0


def test_the_longest_template_that_fits_the_run_is_a_limit_too(loaded):
    grid = np.geomspace(0.1, 50_000, 80)
    longest = grid[grid < loaded.searched_s / 4][-1]
    events = loaded.events.iloc[[0] * 3].assign(beta_s=[longest, 0.99 * longest, grid[40]])
    assert words.annotated(replace(loaded, events=events))["bound"].tolist() == ["≥", "", ""]
