"""What each release stored opens whole. Each file is compared with a plain reading of it."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import lpfglitch
from lpfglitch.io.output_folder import OutputFolder
from lpfglitch.results.posterior_files import Storage

HERE = Path(__file__).parent
FIRST, SECOND = HERE / "format-1", HERE / "format-2"
REFINED = ["format-1/search", "format-2/search"]
SEARCHES = [*REFINED, "format-2/search-tdi", "format-2/search-response"]
every_search = pytest.mark.parametrize("folder", SEARCHES, indirect=True)
refined = pytest.mark.parametrize("folder", REFINED, indirect=True)


@pytest.fixture
def folder(request, tmp_path):
    """A copy of a search's folder, beside its input."""
    path = HERE / request.param
    return shutil.copytree(path.parent, tmp_path / "stored") / path.name


def assert_holds(table, path, rtol=1e-12):
    plain = pd.read_csv(path, dtype={"arm": str})
    found = table[list(plain)].astype(object)
    found = found.mask(found == "", np.nan).infer_objects()
    assert_frame_equal(found, plain, check_dtype=False, rtol=rtol, atol=0)


@every_search
def test_a_search_folder_opens_with_every_cell(folder):
    census = lpfglitch.load_search(folder)
    for name in ("events", "components", "gaps", "segments", "runs"):
        assert_holds(getattr(census, name), folder / f"{name}.csv")
    (run,) = census.runs["run"]
    assert_holds(census.result(run).noise.assign(run=run), folder / "noise.csv")


@every_search
def test_a_search_keeps_its_settings_instrument_and_failures(folder):
    census, plain = lpfglitch.load_search(folder), json.loads((folder / "search.json").read_text())
    assert plain["settings"].items() <= json.loads(json.dumps(asdict(census.settings))).items()
    stored = plain.get("instrument", {"name": "pathfinder"})
    assert stored.items() <= census.instrument.record().items()
    assert census.failures == plain["failures"]


@every_search
def test_a_stored_run_gives_its_stored_residual(folder):
    census = lpfglitch.load_search(folder)
    ((run, name),) = census.runs[["run", "residual"]].to_numpy()
    if name.endswith(".h5"):
        with h5py.File(folder / name) as file:
            expected = np.array([file["obs/tdi"][channel] for channel in "XYZ"])
    else:
        expected = np.load(folder / name)
    residual = census.result(run).residual.read()
    np.testing.assert_allclose(residual, expected, rtol=0, atol=1e-6 * np.nanstd(expected))


@refined
def test_a_posterior_opens_with_every_draw(folder):
    posterior, record = Storage(OutputFolder(folder)).load("run", 1)
    with np.load(folder / "posteriors" / "run-1.npz") as file:
        assert record == json.loads(file["record"].item())
        for name, value in json.loads(file["row"].item()).items():
            np.testing.assert_equal(posterior.row[name], value)
        for name in set(file) - {"format_version", "record", "row"}:
            np.testing.assert_array_equal(getattr(posterior, name), file[name])


@refined
def test_a_posterior_stays_listed_when_another_event_is_refined(folder):
    before = pd.read_csv(folder / "posteriors.csv")
    chain = (folder / "posteriors" / "run-1.npz").read_bytes()
    lpfglitch.refine(folder, events=2, effective_samples=200)
    after = pd.read_csv(folder / "posteriors.csv")
    assert after["event"].tolist() == [1, 2]
    assert_frame_equal(after.loc[:0, list(before)], before, check_dtype=False, rtol=1e-12, atol=0)
    assert (folder / "posteriors" / "run-1.npz").read_bytes() == chain


@refined
def test_a_report_shows_the_stored_posterior(folder):
    page = lpfglitch.report(folder).read_text("utf-8")
    details = json.loads(page.partition('id="details">')[2].partition("</script>")[0])
    assert len(details) == len(pd.read_csv(folder / "events.csv"))
    assert [each["title"] for each in details if each["posterior"]] == ["run, event 1"]
    assert ("tested no fit" in page) == (
        lpfglitch.load_search(folder).record["format_version"] == 1
    )


@every_search
@pytest.mark.filterwarnings("ignore:.*earlier search")
def test_a_search_folder_is_searched_again_in_place(folder):
    before = lpfglitch.load_search(folder)
    data = folder / before.record["inputs"][0]["relative_path"]
    options = asdict(before.settings) | {"instrument": before.instrument}
    after = lpfglitch.search_files(data, folder, **options).events
    assert len(after) == len(before.events)
    old, new = (x.query("quality != 'disturbance'") for x in (before.events, after))
    assert (abs(new["tau_s"] - old["tau_s"]) < 1 + old["beta_s"] / 10).all()
    assert not list(folder.rglob("*.kept-*"))


def test_a_search_folder_is_projected():
    assert_holds(lpfglitch.project(FIRST / "search"), FIRST / "search" / "events.csv")


@pytest.mark.filterwarnings("ignore:.*left out 1 disturbance")
@pytest.mark.parametrize("name", ["search", "search-tdi"])
def test_a_search_has_the_snrs_in_lisa_that_it_had(name):
    lisa = lpfglitch.load_search(SECOND / name).instrument if name == "search-tdi" else None
    table = lpfglitch.project(SECOND / name, instrument=lisa)
    assert_holds(table, SECOND / f"{name}-projected.csv", rtol=1e-5)


def test_simulated_tdi_opens_with_its_samples_rate_and_label():
    series = lpfglitch.read(SECOND / "tdi.h5", instrument="lisa")
    assert (series.fs, series.simulated, series.channels) == (0.2, True, ("X", "Y", "Z"))
    with h5py.File(SECOND / "tdi.h5") as file:
        np.testing.assert_array_equal(series.read(), [file["obs/tdi"][x] for x in "XYZ"])


def test_simulations_open_with_their_samples_rate_and_label():
    with h5py.File(FIRST / "short-h5.h5") as file:
        samples = {"short-h5.h5": file["dg"][:]}
    samples["short-npy.npy"] = np.load(FIRST / "short-npy.npy")
    samples["run.npz"] = np.load(FIRST / "run.npz")["dg"]
    for name, values in samples.items():
        series = lpfglitch.read(FIRST / name, fs=0.5 if name.endswith(".npy") else None)
        assert (series.fs, series.simulated) == (0.5, True)
        np.testing.assert_array_equal(series.read(), values)


def test_a_generator_gives_the_draws_that_it_gave():
    drawn = lpfglitch.generate(days=20, population="cold", model=FIRST / "generator.json", seed=1)
    expected = pd.read_csv(FIRST / "generator-draws.csv")
    assert_frame_equal(drawn[list(expected)].head(20), expected, rtol=1e-8, atol=0)


def test_a_lisa_glitch_file_has_the_snrs_that_it_had():
    table = lpfglitch.project(FIRST / "glitches.h5")
    expected = pd.read_csv(FIRST / "glitches-projected.csv")
    assert table["snr_lisa"].tolist() == pytest.approx(expected["snr_lisa"].tolist(), rel=1e-5)
    # That release put every row on link 12, which shares the SNR out differently between A and E.
    table = lpfglitch.project(table.drop(columns="test_mass")).assign(test_mass=table["test_mass"])
    assert_frame_equal(table[list(expected)], expected, check_dtype=False, rtol=1e-5, atol=0)
