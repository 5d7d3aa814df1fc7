"""The search on TDI that our own model did not make."""

import subprocess
import sys
from pathlib import Path

import h5py
import jupytext
import numpy as np
import pandas as pd
import pytest

from lpfglitch import Lisa, project, read, refine, search, search_files, simulate
from lpfglitch.book import binaries

ROOT = Path(__file__).parents[3]
GLITCHES = pd.DataFrame(
    [
        (8000.3, 20, 60, "tm_12"),
        (17000.7, 2, -1000, "tm_32"),
        (26000.1, 200, 30, "tm_31"),
        (44000.9, 1, -70, "tm_21"),
        (52000.5, 8, 14, "tm_13"),
    ],
    columns=["tau_s", "beta_s", "snr", "source"],
)


@pytest.fixture(scope="module")
def lisa_search(chapter):
    return chapter("11")


@pytest.fixture(scope="module")
def mission(lisa_search, tmp_path_factory):
    """A search of the simulators' data, with laser noise, moving arms and a gap."""
    folder = tmp_path_factory.mktemp("mission")
    orbits = lisa_search.orbit_file(folder)
    lisa, t0 = Lisa(orbits), 2.1e7
    unit = project(GLITCHES.assign(impulse_m_s=1), instrument=lisa.at(t0)).snr_lisa
    arms = [lisa.sources[name].arm for name in GLITCHES.source]
    truth = GLITCHES.assign(impulse_m_s=GLITCHES.snr / unit, snr=GLITCHES.snr.abs(), arm=arms)
    data = lisa_search.mission_data(orbits, truth, t0=t0, duration=6e4, dt=5, seed=0)
    for name in "XYZ":
        data[name][7000:7200] = np.nan
    with h5py.File(folder / "tdi.h5", "w") as file:
        file["obs/tdi"] = data
    return search_files(folder / "tdi.h5", folder / "out", instrument=lisa), truth, lisa, data


def test_the_simulators_glitches_are_found_and_named(lisa_search, mission):
    census, truth, _, _ = mission
    table = lisa_search.score(census.events, truth)
    assert len(census.events) == len(truth)
    assert table.right_arm.all()
    assert (table.found_quality == "good").all()
    assert table.right_mass[(table.snr >= 50) & (table.beta_s <= 30)].all()
    np.testing.assert_allclose(table.found_snr, table.snr, rtol=0.15, atol=3)
    loudest = table.loc[table.snr.idxmax()]
    assert loudest.found_impulse_m_s == pytest.approx(loudest.impulse_m_s, rel=0.01, abs=0)


def test_the_cleaned_file_keeps_its_layout_and_holds_no_event(mission):
    census, _, lisa, data = mission
    path = census.directory / "residuals" / "tdi.h5"
    with h5py.File(path) as file:
        cleaned = file["obs/tdi"][:]
    np.testing.assert_array_equal(cleaned["t"], data["t"])
    np.testing.assert_array_equal(np.isnan(cleaned["X"]), np.isnan(data["X"]))
    assert search(read(path, instrument=lisa), instrument=lisa).events.empty


@pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")
def test_a_loud_merger_stays_in_the_data_and_glitches_hours_later_are_found(lisa_search):
    glitches = pd.DataFrame({"tau_s": [54_000, 70_000], "beta_s": 20, "snr": 30})
    run = simulate(days=1, fs=0.2, glitches=glitches, instrument=Lisa())
    series = lisa_search.with_merger(run.series, mass=2e6, snr=300, time=43_200)
    result = search(series, instrument=Lisa())
    assert list(result.events.quality) == ["disturbance", "good", "good"]
    assert lisa_search.score(result.events, run.truth).right_arm.all()
    taken = (series.read() - result.residual.read())[:, 7500:9800]
    assert lisa_search.signal_snr(taken, 5) < 0.1


def test_the_manual_gives_the_stored_studys_counts(lisa_search):
    study = pd.read_csv(ROOT / "lpfglitch" / "data" / "lisa_search.csv")
    by_snr = "| {snr} | {glitches} | {found} | {right_arm} | {right_mass} |"
    by_probability = "| {probability} | {events} | {promised:.1f} ± {sigma:.1f} | {right} |"
    rows = [by_snr.format(**row) for row in lisa_search.by_snr(study).to_dict("records")]
    rows += [
        by_probability.format(**x) for x in lisa_search.by_probability(study).to_dict("records")
    ]
    assert len(rows) == 9
    assert set(rows) <= set((ROOT / "book" / "lisa.md").read_text("utf-8").splitlines())


def test_the_recipe_runs_alone_in_an_empty_folder(lisa_search, tmp_path):
    cells = jupytext.read(ROOT / "notebooks" / "11_lisa_search.md").cells
    (recipe,) = (cell.source for cell in cells if "show-input" in cell.metadata.get("tags", []))
    subprocess.run([sys.executable, "-c", recipe], cwd=tmp_path, check=True)
    truth, events = (pd.read_csv(tmp_path / x) for x in ("tdi.truth.csv", "cleaned/events.csv"))
    loud = lisa_search.score(events, truth[truth.snr > 10])
    assert len(loud) >= 2
    assert loud.right_arm.all()


@pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")
@pytest.mark.parametrize("mass", [1e7, 3e7, 1e8])
@pytest.mark.parametrize("snr", [30, 60])
def test_a_faint_heavy_merger_is_not_cleaned_away(lisa_search, mass, snr):
    (trial,) = lisa_search.merger_trial(np.random.default_rng(snr), mass, snr)
    assert not trial["subtracted"]
    assert trial["glitch_listed"]


@pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")
@pytest.mark.parametrize(("mass", "snr"), [(1e6, 5000), (2e6, 2500), (1e7, 3000)])
def test_a_loud_merger_is_neither_blanked_nor_subtracted(lisa_search, mass, snr):
    (trial,) = lisa_search.merger_trial(np.random.default_rng(1), mass, snr)
    assert trial["seen"]
    assert not trial["subtracted"]
    assert not trial["blanked"]


@pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")
def test_a_glitch_under_a_fainter_merger_is_measured_and_refined(lisa_search):
    glitch = pd.DataFrame({"tau_s": [54_900], "beta_s": 8, "snr": 1500, "source": "tm_23"})
    run = simulate(days=1, fs=0.1, seed=3, glitches=glitch, instrument=Lisa())
    series = lisa_search.with_merger(run.series, mass=4e6, snr=800, time=55_000)
    result = search(series, instrument=Lisa(arms=Lisa().delays, tdi=2))
    (event,) = result.events.query("quality != 'disturbance'").itertuples()
    assert event.arm == "23"
    assert event.noise_factor > 1.2  # The merger is part of its noise.
    draws = refine(result, corner_plots=False).samples(event.event)["impulse_m_s"]
    assert abs(draws.mean() - run.truth.impulse_m_s[0]) < 4 * draws.std() < 0.1 * draws.mean()
