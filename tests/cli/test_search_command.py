"""Inputs that break programs of this kind, from the file to the tables."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lpfglitch import load_search, simulate
from lpfglitch.cli import main

ONSETS = [3000.0, 7800.0]


@pytest.fixture(scope="module")
def dg():
    glitches = pd.DataFrame({"tau_s": ONSETS, "beta_s": [3.0, 20.0], "snr": [40, -25]})
    return simulate(days=0.15, seed=1, glitches=glitches).series.read()


def command(path, *flags):
    return main(["search", str(path), "--out", str(path.parent / "out"), *flags])


def searched(path, content, *flags):
    if isinstance(content, str):
        path.write_text(content)
    else:
        np.save(path, content)
    assert command(path, *flags) == 0
    return load_search(path.parent / "out")


def text(header, times, values):
    return header + "\n" + "".join(map("{:.1f},{!r}\n".format, times, values.tolist()))


@pytest.fixture(scope="module")
def clean(dg, tmp_path_factory):
    events = searched(tmp_path_factory.mktemp("clean") / "run.npy", dg, "--fs", "10").events
    assert events["tau_s"].tolist() == pytest.approx(ONSETS, abs=5)
    assert events["utc"].tolist() == ["", ""]
    return events


def assert_same(events, clean, scale=1.0):
    assert_allclose(events["tau_s"], clean["tau_s"], rtol=0, atol=0.01)
    assert_allclose(events["snr"], clean["snr"], rtol=1e-3)
    assert_allclose(events["impulse_m_s"], scale * clean["impulse_m_s"], rtol=1e-3)


@pytest.mark.parametrize(("dtype", "shape"), [("f4", -1), (">f8", -1), ("f8", (-1, 1))])
def test_single_precision_byte_order_and_shape_change_nothing(dg, clean, tmp_path, dtype, shape):
    array = dg.astype(dtype).reshape(shape)
    assert_same(searched(tmp_path / "run.npy", array, "--fs", "10").events, clean)


def test_other_units_give_the_same_times_and_snrs(dg, clean, tmp_path, capsys):
    path = tmp_path / "run.npy"
    assert_same(searched(path, dg * 1e15, "--fs", "10").events, clean, scale=1e15)
    assert "Give --unit" in capsys.readouterr().err
    assert_same(searched(path, dg * 1e15, "--fs", "10", "--unit", "fm/s^2").events, clean)
    assert "--unit" not in capsys.readouterr().err


def test_inexact_gps_times_give_10_hz_no_gap_and_no_shift(dg, clean, tmp_path):
    census = searched(tmp_path / "run.csv", text("gps,dg", 1.3e9 + np.arange(len(dg)) / 10, dg))
    assert (census.runs["fs_hz"][0], len(census.gaps)) == (10, 0)
    assert_same(census.events, clean)
    elapsed = pd.to_datetime(census.events["utc"]) - pd.Timestamp("2021-03-17T07:06:22Z")
    assert_allclose(elapsed.dt.total_seconds(), clean["tau_s"], rtol=0, atol=0.01)


def test_ltpda_xml_gives_events_in_utc_across_a_leap_second(dg, clean, tmp_path):
    start = pd.Timestamp("2016-12-31T23:00Z")
    xml = (
        f"<ltpda_object><ao><data><tsdata><y>{' '.join(map(repr, dg.tolist()))}</y><fs>10</fs>"
        f'<t0><time utc_epoch_milli="{start.timestamp() * 1000:.0f}"/></t0></tsdata></data></ao>'
        "</ltpda_object>"
    )
    events = searched(tmp_path / "run.xml", xml).events
    assert_same(events, clean)
    on_the_clock = (pd.to_datetime(events["utc"]) - start).dt.total_seconds()
    assert_allclose(on_the_clock, events["tau_s"] - [0, 1], rtol=0, atol=0.002)


@pytest.mark.parametrize("filling", [np.nan, np.inf, 0.0, "missing rows"])
def test_a_gap_is_reported_makes_no_event_and_hides_no_neighbour(dg, tmp_path, filling):
    time = np.arange(len(dg)) / 10
    gap = (time >= 4200) & (time < 6600)  # 20 minutes from either glitch
    if filling == "missing rows":
        census = searched(tmp_path / "run.csv", text("time,dg", time[~gap], dg[~gap]))
    else:
        census = searched(tmp_path / "run.npy", np.where(gap, filling, dg), "--fs", "10")
    assert census.events["tau_s"].tolist() == pytest.approx(ONSETS, abs=5)
    assert census.gaps[["start_s", "stop_s"]].to_numpy().tolist() == [[4200, 6600]]
    assert 0.8 < census.runs["searched_s"][0] / (time[-1] - 2400) < 1


def refusal(path, capsys, *flags):
    assert command(path, *flags) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert path.name in line
    assert not (path.parent / "out" / "events.csv").exists()
    return line


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.zeros(100_000), "constant"),
        (np.full(100_000, 1e-12), "constant"),
        (np.full(100_000, np.nan), "NaN"),
        (np.empty(0), "empty"),
        (np.arange(20.0), "too short"),
        (np.array([{}, {}]), "pickled"),
    ],
)
def test_an_array_with_nothing_to_search_is_refused(tmp_path, capsys, array, cause):
    np.save(tmp_path / "run.npy", array)
    assert cause in refusal(tmp_path / "run.npy", capsys, "--fs", "10")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("t,dg\n0.0,1\n0.1,2\n0.1,3\n", "line 4 repeats"),
        ("t,dg\n0.0,1\n0.2,2\n0.1,3\n", "line 4 runs backwards"),
        ("t,dg\n0,1\n2,2\n4,3\n", "--fs is 10 Hz, but the data's own rate is 0.5 Hz"),
        ("<?xml version='1.0'?><ltpda_object><ao><data><tsdata><y>1 2", "cut off"),
        ("<!DOCTYPE html><html><body>Error 500</body></html>", "web page"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><ltpda_object>&b;</ltpda_object>', "entities"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, capsys, content, cause):
    (tmp_path / "download").write_text(content)
    assert cause in refusal(tmp_path / "download", capsys, "--fs", "10")


@pytest.mark.parametrize(
    ("name", "cell"), [("=1+1", "'=1+1"), ("<script>, Δg", "<script>, Δg"), ("066", "066")]
)
def test_a_file_name_stays_text(dg, tmp_path, name, cell):
    census = searched(tmp_path / f"{name}.npy", dg, "--fs", "10")
    assert set(census.result(name).events["run"]) == {name}
    for table in ("events", "components", "runs", "segments", "noise"):
        assert set(pd.read_csv(census.directory / f"{table}.csv", dtype=str)["run"]) == {cell}


def test_a_console_without_greek_letters_gets_the_help():
    command = [sys.executable, "-m", "lpfglitch", "--help"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert b"find the glitches" in shown


def test_the_command_loads_no_heavy_library(dg, tmp_path):
    np.save(tmp_path / "run.npy", dg)
    code = (
        "import gc, sys; from lpfglitch.cli import main; "
        "main(); assert gc.isenabled(); print(*sys.modules)"
    )
    command = [sys.executable, "-c", code, "search", "run.npy", "--fs", "10", "--out", "out"]
    words = set(subprocess.check_output(command, cwd=tmp_path).decode().split())
    assert "lpfglitch.results.census" in words
    heavy = "scipy.signal scipy.stats h5py matplotlib torch dask requests astropy ptemcee"
    assert "scipy.interpolate" not in words
    assert not words & set(heavy.split())
