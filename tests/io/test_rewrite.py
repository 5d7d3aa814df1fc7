"""TDI is read from each layout, and written back in it."""

import gzip
import tracemalloc
import zipfile
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from lpfglitch import InputError, read
from lpfglitch.io import rewrite
from lpfglitch.io.readers import as_series, times
from lpfglitch.io.readers.record import Scaled
from lpfglitch.io.rewrite import suffix_like, write_like

N = 1500
TDI = np.random.default_rng(0).normal(0, 1e-21, (3, N))
TDI[:, 700:720] = np.nan
TIME = 8e6 + 5.0 * np.arange(N)
KEPT = np.isfinite(TDI[0])


def table(names="t,X,Y,Z", rows=slice(None), scale=1):
    return np.rec.fromarrays([TIME[rows], *scale * TDI[:, rows]], names=names).view(np.ndarray)


def frame(names="t,X,Y,Z", rows=slice(None)):
    return pd.DataFrame(table(names, rows))


def hdf5(path, datasets, **attributes):
    with h5py.File(path, "w") as file:
        file.update(datasets)
        file.attrs.update(attributes)


def challenge(path, shape=(N,)):
    """As in the LISA Data Challenge: several sets of channels, a catalog and a configuration."""
    others = {f"{group}/tdi": table(scale=3).reshape(shape) for group in ("clean", "sky/mbhb")}
    others |= {"sky/cat": np.zeros((4, 1), [("Mass", float)]), "obs/config/dt": 5.0}
    hdf5(path, {"obs/tdi": table().reshape(shape), **others})


def zipped(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("tdi.csv", frame().to_csv(index=False))


def dataset():
    return xr.Dataset({c: ("t", row) for c, row in zip("XYZ", TDI, strict=True)}, {"t": TIME})


FILES = {
    "challenge.h5": challenge,
    "challenge (N,1).h5": lambda p: challenge(p, (N, 1)),
    "pytdi.h5": lambda p: hdf5(p, dict(zip(["X2", "Y2", "Z2"], TDI, strict=True)), dt=5, t0=8e6),
    "times above.h5": lambda p: hdf5(p, {"t": TIME} | {f"tdi/{c}": frame()[c] for c in "XYZ"}),
    "plain.h5": lambda p: hdf5(p, {"PreProcess/TDIdata": frame().to_numpy()}),
    "rows missing.h5": lambda p: hdf5(p, {"obs/tdi": table(rows=KEPT)}),
    "aet.h5": lambda p: hdf5(p, {"obs/tdi": table("t,A,E,T")}),
    "fields.npy": lambda p: np.save(p, table("T,x,y,z", KEPT)),
    "columns.npy": lambda p: np.save(p, frame().to_numpy()),
    "rows.npy": lambda p: np.save(p, np.array([TIME, *TDI])),
    "aet.npz": lambda p: np.savez(p, T=TDI[2], A=TDI[0], E=TDI[1], t=TIME, seed=3),
    "plain.npz": lambda p: np.savez(p, tdi=TDI, t=TIME),
    "order.csv": lambda p: frame()[["Z", "X", "t", "Y"]].to_csv(p),
    "aet.csv.gz": lambda p: frame("t,a,e,t2", KEPT).to_csv(p, header=[*"taet"], index=False),
    "commas.csv": lambda p: (
        frame().assign(note='a;"b').to_csv(p, sep=";", decimal=",", index=False)
    ),
    "savetxt.txt": lambda p: np.savetxt(p, frame(), header="Run 1\ntime TDI_X TDI_Y TDI_Z"),
    "bare.txt": lambda p: np.savetxt(p, frame(rows=KEPT), delimiter="\t", newline="\t\n"),
    "one.zip": zipped,
    "v5.mat": lambda p: savemat(p, {"tdi": frame().to_dict("series")}),
    "table.parquet": lambda p: frame(rows=KEPT).set_index("t").to_parquet(p),
    "table.fits": lambda p: Table(table()).write(p),
    "table.ecsv": lambda p: Table(table()).write(p),
    "astropy.h5": lambda p: Table(table()).write(p, path="tdi", serialize_meta=True),
    "three.nc": lambda p: dataset().to_netcdf(p, engine="scipy"),
    "four.nc": lambda p: dataset().to_netcdf(p, engine="h5netcdf"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_layout_is_read_and_written_back(tmp_path, name, monkeypatch):
    monkeypatch.setattr(rewrite, "_BLOCK", 710)
    FILES[name](path := tmp_path / name)
    before = path.read_bytes()
    series = read(path, instrument="lisa")
    assert series.channels == tuple("AET" if name.startswith("aet") else "XYZ")
    assert (series.fs, series.t0, series.start) == (0.2, 8e6, None)
    assert_array_equal(series.read(), TDI)
    assert_array_equal(series.read(705, 710), TDI[:, 705:710])

    out = tmp_path / f"cleaned{suffix_like(path)}"
    write_like(path, replace(series, values=-0.5 * TDI.T), out, instrument="lisa")
    again = read(out, instrument="lisa")
    assert_array_equal(again.read(), -0.5 * TDI)
    assert (again.channels, again.fs, again.t0) == (series.channels, 0.2, 8e6)
    assert path.read_bytes() == before
    assert {each.name for each in tmp_path.iterdir()} == {name, out.name}
    with pytest.raises(InputError, match="--instrument lisa"):
        read(path)


def negated(path, **reading):
    series, out = read(path, **reading), path.with_name(f"out{suffix_like(path)}")
    write_like(path, replace(series, values=-series.read().T), out, **reading)
    return out


def test_the_challenges_file_changes_only_in_the_channels_that_were_read(tmp_path):
    challenge(path := tmp_path / "spritz.h5", (N, 1))
    with h5py.File(negated(path, instrument="lisa", column="clean/tdi")) as file:
        assert file["clean/tdi"].shape == (N, 1)
        for group, scale in {"clean": -3, "obs": 1, "sky/mbhb": 3}.items():
            for field in "tXYZ":
                assert_array_equal(file[f"{group}/tdi"][field][:, 0], table(scale=scale)[field])


def test_text_keeps_its_title_times_comments_and_empty_cells(tmp_path):
    rows = "".join(
        f"2035-01-01 00:00:{s:02};1,5e-21;;{s % 3},25e-21;007 # ok\n" for s in (0, 2, 4, 8)
    )
    text = f"# My run\nutc;X;Y;Z;id\n{rows}\n# end\n"
    (path := tmp_path / "run.csv.gz").write_bytes(gzip.compress(text.encode()))
    lines = gzip.decompress(negated(path, instrument="lisa").read_bytes()).decode().splitlines()
    assert lines[:2] + lines[-2:] == ["# My run", "utc;X;Y;Z;id", "", "# end"]
    assert lines[5] == "2035-01-01 00:00:08;-1,5e-21;;-2,25e-21;007 # ok"


def test_packed_integers_are_packed_again(tmp_path):
    counts = np.where(KEPT, np.rint(np.nan_to_num(TDI[0]) * 1e24), -32768).astype("i2")
    with h5py.File(path := tmp_path / "run.h5", "w") as file:
        file["dg"] = counts
        file["dg"].attrs.update(scale_factor=0.5, _FillValue=-32768, unit="fm/s^2", fs=1)
    with h5py.File(negated(path)) as file:
        assert_array_equal(file["dg"], np.where(KEPT, -counts, -32768), strict=True)


@pytest.mark.parametrize("suffix", [".h5", ".npy"])
def test_a_long_file_is_rewritten_in_little_memory(tmp_path, suffix, monkeypatch):
    monkeypatch.setattr(rewrite, "_BLOCK", 20_000)
    monkeypatch.setattr(times, "_BLOCK", 20_000)
    rows = np.rec.fromarrays([np.arange(1e6), *np.ones((3, 10**6))], names="t,X,Y,Z")
    path, out = tmp_path / f"long{suffix}", tmp_path / f"out{suffix}"
    hdf5(path, {"obs/tdi": rows}) if suffix == ".h5" else np.save(path, rows)
    tracemalloc.start()
    series = read(path, instrument="lisa")
    write_like(path, replace(series, values=Scaled(series.values, 2)), out, instrument="lisa")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < rows.nbytes / 8
    assert_array_equal(read(out, instrument="lisa").read(999_999), [[2]] * 3)


@pytest.mark.parametrize(
    "data",
    [
        TDI,
        TDI.T,
        frame().to_numpy(),
        table(rows=KEPT),
        frame("time,x,y,z", KEPT),
        frame(rows=KEPT).set_index("t"),
        dict(frame(rows=KEPT).set_index("t").items()),
        {"X2": TDI[0], "Y2": TDI[1], "Z2": list(TDI[2]), "dt": 5},
        np.ma.array(np.nan_to_num(TDI), mask=np.isnan(TDI)),
        dataset().dropna("t"),
        dataset().dropna("t")[["Z", "X", "Y"]].to_dataarray("channel"),
        Table(table()),
    ],
    ids=lambda data: type(data).__name__,
)
def test_objects_give_their_channels(data):
    series = as_series(data, fs=0.2, instrument="lisa")
    assert series.channels == tuple("XYZ")
    assert_array_equal(series.read(), TDI)
    assert as_series(series).channels == series.channels
    with pytest.raises(InputError, match="--instrument lisa"):
        as_series(data, fs=0.2)


def test_the_instrument_and_the_column_choose_among_sets_of_channels():
    data = {f"{c}{n}": n * row for n in (1, 2) for c, row in zip("XYZ", TDI, strict=True)}
    first = SimpleNamespace(channels="AET", tdi=1)
    assert_array_equal(as_series(data, fs=1, instrument=first).read(), TDI)
    assert_array_equal(as_series(data, fs=1, instrument="lisa", column="z2,x2,y2").read(), 2 * TDI)
    assert as_series(TDI, fs=1, instrument=first).channels == tuple("AET")
    assert as_series(frame("t,X2,Y2,Z2"), instrument=first).tdi.generation == 2
    with pytest.raises(InputError, match="several sets"):
        as_series(data, fs=1, instrument="lisa")


def test_a_and_e_are_read_alone():
    two = SimpleNamespace(channels="AE")
    for data, options in [
        (frame("t,A,E,other"), {"instrument": "lisa"}),
        (frame("t,A,E,T"), {"instrument": two}),
        (frame("t,A,E,T"), {"instrument": "lisa", "column": "e,a"}),
        (TDI[:2], {"instrument": two}),
    ]:
        series = as_series(data, fs=0.2, **options)
        assert series.channels == ("A", "E")
        assert_array_equal(series.read(), TDI[:2])


def test_one_channel_is_told_from_an_accelerometers_axis():
    with pytest.raises(InputError, match="--instrument lisa"):
        as_series(frame(), column="X")
    axes = pd.DataFrame(table("t,x,y,z", scale=1e9))
    assert_allclose(as_series(axes, column="x").read(), 1e9 * TDI[0])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (TDI[0], "no three channels"),
        (frame("t,A,X,other"), "no three channels"),
        (frame("t,X [m],Y [m],Z [m]"), "unit 'm' is not known"),
        ({"X": TDI[0], "Y": TDI[1], "Z": TDI[2, 1:]}, "differ in length"),
        ({c: pd.Series(TDI[0], TIME + (c == "Z")) for c in "XYZ"}, "differ in length, times"),
    ],
)
def test_what_is_not_tdi_is_refused(data, cause):
    with pytest.raises(InputError, match=cause):
        as_series(data, fs=0.2, instrument="lisa")
