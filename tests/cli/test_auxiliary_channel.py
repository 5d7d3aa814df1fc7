"""A channel of another quantity is searched in its own unit, and nothing calls it Δg or m/s."""

import re

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from matplotlib.text import Text

import lpfglitch
from lpfglitch import book
from lpfglitch.cli import main
from lpfglitch.io.readers import as_series

TIME = np.arange(30_000.0)
PULSES = pd.DataFrame({"tau_s": [8000, 21_000], "beta_s": [40, 15], "amplitude": [0.05, -0.02]})
OF_DG = re.compile(r"Δ[gv]|Delta [gv]|m/s|m s\b|\bforce")
ROWS = "".join(f"{k},{293 + k % 7}\n" for k in range(50))


def temperature():
    """A simulated thermometer at room temperature, with a drift and two pulses [K]."""
    values = 293.15 + 1e-8 * TIME + np.random.default_rng(0).normal(0, 2e-5, len(TIME))
    for tau, beta, area in PULSES.to_numpy():
        x = (TIME - tau).clip(0) / beta
        values += area / beta * x * np.exp(-x)
    return values


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("auxiliary") / "thermometer.csv"
    pd.DataFrame({"t [s]": 500 + TIME, "T [K]": temperature()}).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def census(path):
    return lpfglitch.search_files(path, path.with_name("out"))


def test_pulses_are_found_with_their_areas_and_no_impulse(census):
    events = pd.read_csv(census.directory / "events.csv")
    assert events["time_s"].tolist() == pytest.approx(500 + PULSES["tau_s"], abs=3)
    assert events["amplitude"].tolist() == pytest.approx(PULSES["amplitude"], rel=0.05)
    assert events["source"].tolist() == ["pulse"] * 2
    for table in (events, census.components):
        assert table.filter(like="m_s").isna().all(axis=None)
    assert census.warnings == {}
    residual = np.load(census.directory / "residuals" / "thermometer.npy")
    assert residual - 1e-8 * TIME == pytest.approx(293.15, abs=1.2e-4)
    with pytest.raises(lpfglitch.InputError, match="impulse_m_s"):
        lpfglitch.project(census)


def test_the_summary_names_the_unit_and_a_step_can_be_scanned_for(tmp_path, capsys):
    np.save(tmp_path / "bare.npy", 1e3 * temperature() + 0.5 * (TIME > 15_000))
    words = ["--fs", "1", "--unit", "mK", "--sources", "pulse", "step", "--out", str(tmp_path)]
    assert main(["search", str(tmp_path / "bare.npy"), *words]) == 0
    said = capsys.readouterr()
    assert "Searched in its own unit, mK. A pulse's amplitude is its area, in mK s." in said.out
    assert OF_DG.findall(said.out + said.err) == []
    events = lpfglitch.load_search(tmp_path).events
    assert events["source"].tolist() == ["pulse", "step", "pulse"]
    assert events["amplitude"].tolist() == pytest.approx([50, 0.5, -20], rel=0.05)


def test_figures_tables_and_the_report_keep_the_unit(census):
    result = census.result("thermometer")
    refinement = lpfglitch.refine(census.directory, events=1, corner_plots=False)
    (row,) = pd.read_csv(census.directory / "posteriors.csv").to_dict("records")
    assert row["amplitude_lo"] < PULSES["amplitude"][0] < row["amplitude_hi"]
    assert np.isnan([value for name, value in row.items() if name.endswith("_m_s")]).all()
    figures = [result.plot(), result.plot(1), refinement.plot(1), refinement.plot(), census.plot()]
    labels = [" | ".join(x.get_text() for x in each.findobj(Text)) for each in figures]
    for words, unit in zip(labels, ["[K Hz", " K]", "[K s]"], strict=False):
        assert unit in words
    report = lpfglitch.report(census).read_text("utf-8")
    assert "e−02 K s</td>" in report
    assert '"labels":["Data [K]"]' in report
    pages = [report, *(each._repr_html_() for each in (result, census, refinement))]
    shown = re.sub(r'base64,[^"]*', "", " ".join([*labels, *pages]))
    assert OF_DG.findall(shown.replace(r"\u0394", "Δ")) == []


@pytest.mark.parametrize(
    ("header", "options", "unit"),
    [
        ("time,temperature (°C)\n", {}, "°C"),
        ("t [s],T [mK]\n", {"column": "T"}, "mK"),
        ("time,field\ns,nT\n", {}, "nT"),
        ("# units: kelvin\ntime,sensor\n", {}, "kelvin"),
        ("time,speed [m/s]\n", {}, "m/s"),
        ("time,dg\n", {"unit": "arb. units"}, "arb. units"),
        ("time,sensor [K]\n", {"unit": "m/s^2"}, ""),
    ],
)
def test_the_unit_comes_from_the_file_or_the_user(tmp_path, header, options, unit):
    (tmp_path / "a.csv").write_text(header + ROWS, "utf-8")
    series = lpfglitch.read(tmp_path / "a.csv", **options)
    assert (series.unit, series.fs, series.read()[:2].tolist()) == (unit, 1, [293, 294])


@pytest.mark.parametrize(
    ("label", "unit"),
    [("dg [K]", None), ("sensor (corrected)", None), ("a [Gal]", None), ("a", "1e-15")],
)
def test_a_unit_that_may_be_a_slip_is_refused(tmp_path, label, unit):
    (tmp_path / "a.csv").write_text(f"time,{label}\n{ROWS}")
    with pytest.raises(lpfglitch.InputError, match="--unit K"):
        lpfglitch.read(tmp_path / "a.csv", unit=unit)


def test_an_object_keeps_its_unit():
    values = np.arange(2000.0) % 7
    assert as_series(values * u.K, fs=1).unit == "K"
    assert as_series(lpfglitch.Series(values, 1, unit="ticks")).unit == "ticks"
    converted = as_series(lpfglitch.Series(values, 1, unit="fm/s^2"))
    assert (converted.unit, converted.read()[1]) == ("", 1e-15)


def test_the_book_refuses_it(path):
    with pytest.raises(lpfglitch.InputError, match="is in K, and the chapters are about Δg"):
        book.load(str(path), seed=0)
