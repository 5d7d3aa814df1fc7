"""What a file says of its rate, packing, flags and clock is obeyed, or refused by name."""

import subprocess
import sys
from dataclasses import replace
from datetime import UTC, datetime

import h5py
import numpy as np
import pytest
import xarray as xr
from astropy.io import fits
from astropy.time import Time, core
from astropy.utils import iers
from numpy.testing import assert_allclose, assert_array_equal

from lpfglitch import InputError, read
from lpfglitch.io.readers import as_series
from lpfglitch.io.rewrite import write_like

START = datetime(2017, 2, 13, 8, tzinfo=UTC)
GPS = 1171008018
DG = np.random.default_rng(0).normal(0, 1e-14, 2000)
ROW = np.arange(len(DG))
TIME = ROW / 10


@pytest.mark.parametrize("fs", [4096, 16384, 32768, 1024 / 3, 3000, 1 / 2.048])
@pytest.mark.parametrize("form", ["step", "single step", "times", "rounded times"])
def test_a_rate_is_kept_at_a_gps_start(fs, form):
    time = GPS + np.arange(10 * len(DG)) / fs
    clock = {
        "step": {"Xstart": GPS, "Xspacing": 1 / fs},
        "single step": {"Xstart": GPS, "Xspacing": np.float32(1 / fs)},
        "times": {"gps": time},
        "rounded times": {"gps": time.round(6)},
    }[form]
    assert as_series({"dg": np.tile(DG, 10), **clock}).fs == pytest.approx(fs, rel=1e-15)


def test_a_stated_rate_is_not_rounded_to_that_of_the_times():
    assert as_series({"dg": DG, "t": (ROW / 10.00001).round(2), "fs": 10.00001}).fs == 10.00001


def test_times_that_drift_from_the_stated_rate_are_followed_with_a_warning():
    with pytest.warns(UserWarning, match="10 Hz, but the times give 10.0005 Hz"):
        series = as_series({"dg": np.tile(DG, 20), "t": np.arange(40_000) / 10.0005, "fs": 10})
    assert series.fs == 10.0005


@pytest.fixture(params=["scipy", "h5netcdf"])
def netcdf(request, tmp_path):
    def netcdf(**variables):
        data = xr.Dataset({name: ("time", *v) for name, v in variables.items()}, attrs={"fs": 10})
        data.to_netcdf(tmp_path / "run.nc", engine=request.param)
        return tmp_path / "run.nc"

    return netcdf


def test_unsigned_packing_is_read_and_written_as_xarray_reads_it(netcdf, tmp_path):
    counts = np.linspace(0, 65535, len(DG)).astype("u2")
    packing = {"_Unsigned": "true", "scale_factor": 1e-18, "_FillValue": np.int16(-1)}
    series = read(path := netcdf(dg=(counts.view("i2"), packing)))
    assert_allclose(series.read(), np.r_[counts[:-1] * 1e-18, np.nan], rtol=1e-15)
    assert_allclose(series.read(), xr.load_dataset(path)["dg"], rtol=1e-15)
    mirrored = 65534e-18 - series.read()
    write_like(path, replace(series, values=mirrored), tmp_path / "out.nc")
    assert_allclose(xr.load_dataset(tmp_path / "out.nc")["dg"], mirrored, rtol=1e-9)


@pytest.mark.parametrize(
    "epoch",
    [
        "2017-02-13 08:00:00 0:00",
        "2017-02-13 09:00:00 1:00",
        "2017-2-13 2:0:0.0 -6:00",
        "2017-02-13 09:00 +1",
        "2017-02-13T13:30:00+0530",
        "2017-02-13 08:00:00 UTC",
        "2017-02-13T08:00:00Z",
        "13 Feb 2017 08:00",
    ],
)
def test_an_epoch_keeps_its_zone(netcdf, epoch):
    assert read(netcdf(dg=[DG], t=(TIME, {"units": f"seconds since {epoch}"}))).start == START


@pytest.mark.parametrize(
    ("clock", "cause"),
    [
        ({"units": "seconds since 2017-02-13 08:00 CET"}, "count from '2017-02-13 08:00 CET'"),
        ({"units": "seconds since 02/03/2017"}, "could be two"),
        ({"units": "seconds since 2000-01-01", "calendar": "noleap"}, "calendar 'noleap'"),
    ],
)
def test_a_clock_that_is_not_understood_is_refused(netcdf, clock, cause):
    with pytest.raises(InputError, match=cause):
        read(netcdf(dg=[DG], t=(TIME, clock)))


def flagged(netcdf, **flags):
    return netcdf(
        signal=(DG, {"ancillary_variables": "error state absent"}),
        error=[abs(DG)],
        state=((ROW % 4).astype("i1"), flags),
    )


@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        ({"flag_values": [0, 1], "flag_meanings": "good calibration"}, [0]),
        ({"flag_values": [0, 1, 2], "flag_meanings": "bad_data good_data probably_good"}, [1, 2]),
        ({"flag_values": [1, 2], "flag_meanings": "not_good outside_valid_range"}, [0]),
        ({"flag_masks": [1, 2], "flag_meanings": "eclipse thruster"}, [0]),
        ({"flag_masks": [1, 2], "flag_meanings": "valid thruster"}, [1]),
        ({"flag_masks": [2, 2], "flag_values": [0, 2], "flag_meanings": "ok spike"}, [0, 1]),
    ],
)
def test_samples_that_are_not_flagged_as_good_are_missing(netcdf, flags, kept):
    expected = np.where(np.isin(ROW % 4, kept), DG, np.nan)
    assert_array_equal(read(path := flagged(netcdf, **flags)).read(5, 1500), expected[5:1500])
    assert_array_equal(as_series(xr.load_dataset(path)).read(), expected)


@pytest.mark.parametrize(
    "flags",
    [
        {"flag_values": [0, 1], "flag_meanings": "day night"},
        {"flag_values": [0, 1, 2], "flag_meanings": "good bad"},
        {"standard_name": "quality_flag"},
    ],
)
def test_flags_that_are_not_understood_are_refused(netcdf, flags):
    with pytest.raises(InputError, match="flags in 'state'"):
        read(flagged(netcdf, **flags))


def test_each_channel_has_its_own_flags_in_its_group(tmp_path):
    channels, flags = np.outer(DG, [1, 2, 3]), ROW[:, None] % 5 == [0, 1, 2]
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file.update({"run/tdi": channels, "run/flags": flags.astype("u1")})
        file["run/tdi"].attrs.update(ancillary_variables="flags")
        file["run/flags"].attrs.update(flag_values=[0, 1], flag_meanings="good bad")
    series = read(tmp_path / "run.h5", fs=1, instrument="lisa")
    assert_array_equal(series.read().T, np.where(flags, np.nan, channels))


def fits_table(name=None, unit="s", **columns):
    parts = [fits.Column(k, "D", unit * (k == "TIME"), array=x) for k, x in columns.items()]
    return fits.BinTableHDU.from_columns(parts, name=name)


# Seconds of TT from 1998 to the start: 6,983 days and 8 hours, and then TT was UTC + 69.184 s.
SINCE_1998 = 6983 * 86400 + 8 * 3600 + 69.184
TT = {"TIMESYS": "TT", "MJDREF": 50814.0}


@pytest.mark.parametrize("in_primary", [False, True])
@pytest.mark.parametrize(
    ("first", "unit", "clock"),
    [
        (SINCE_1998 - 100, "s", TT | {"TIMEZERO": 100.0}),
        (SINCE_1998 - 100, "", TT | {"TIMEZERO": 100.0}),
        (SINCE_1998 - 100.5, "s", TT | {"TIMEZERI": 100, "TIMEZERF": 0.5}),
        (SINCE_1998 - 43200, "s", TT | {"TIMEOFFS": 0.5, "TIMEUNIT": "d"}),
        (SINCE_1998 - 21600, "s", {"TIMESYS": "TT", "MJDREFI": 50814, "MJDREFF": 0.25}),
        (0, "s", {"TIMEZERO": GPS}),
        (8 * 3600, "sec", {"MJDREF": 57797.0}),
        (8 * 3600, "", {"DATEREF": "2017-02-13"}),
        (GPS, "s", {"TIMESYS": "GPS"}),
        (GPS, "s", {"TIMESYS": "GPS", "MJDREF": 44244.0}),
    ],
)
def test_the_clock_of_a_fits_file_is_obeyed(tmp_path, first, unit, clock, in_primary):
    parts = fits.HDUList([fits.PrimaryHDU(), fits_table(unit=unit, TIME=first + TIME, DG=DG)])
    parts[0 if in_primary else 1].header.update(clock)
    parts.writeto(path := tmp_path / "run.fits")
    write_like(path, read(path), copy := tmp_path / "copy.fits")
    for series in map(read, (path, copy)):
        assert series.fs == 10
        assert abs((series.start - START).total_seconds()) < 1e-5


def test_a_series_in_a_later_table_is_read_and_written_back_there(tmp_path):
    tables = [fits_table("GTI", START=[0.0, 90], STOP=[80.0, 200]), fits_table(TIME=TIME, X=DG)]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(path := tmp_path / "run.fits", checksum=True)
    for column in (None, "x", "HDU2/X"):
        assert_array_equal(read(path, column=column).read(), DG)
    write_like(path, replace(read(path), values=-DG), tmp_path / "out.fits")
    with fits.open(tmp_path / "out.fits") as parts:
        assert parts["GTI"].data["STOP"].tolist() == [80, 200]
        assert parts[2].verify_checksum() == 1
        assert_array_equal(parts[2].data["X"], -DG)


def test_of_two_series_in_a_fits_file_each_has_its_own_times(tmp_path):
    tables = [fits_table("FAST", TIME=TIME, DG=DG), fits_table("SLOW", TIME=10 * TIME, DG=-DG)]
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(path := tmp_path / "run.fits")
    with pytest.raises(InputError, match=r"--column.*'SLOW/DG'"):
        read(path)
    assert [read(path, column=f"{name}/DG").fs for name in ("FAST", "SLOW")] == [10, 1]


def test_astropy_may_not_download_while_it_converts_times(tmp_path, monkeypatch):
    allowed = []
    monkeypatch.setattr(core, "_check_leapsec", lambda: allowed.append(iers.conf.auto_download))
    table = fits_table(TIME=TIME, DG=DG)
    table.header.update(TIMESYS="UTC", MJDREF=57797.0)
    table.writeto(tmp_path / "run.fits")
    read(tmp_path / "run.fits")
    as_series({"time": Time(57797, TIME / 86400, format="mjd"), "dg": DG})
    as_series(DG, fs=1, start=Time(GPS, format="gps"))
    assert set(allowed) == {False}


def test_the_search_of_a_bare_array_needs_no_library_of_another_format(tmp_path):
    np.save(path := tmp_path / "run.npy", DG)
    code = (
        "import sys; sys.modules |= dict.fromkeys(sys.argv[2:]); import lpfglitch; "
        "print(len(lpfglitch.search(lpfglitch.read(sys.argv[1], fs=1)).events))"
    )
    barred = ["astropy", "xarray", "h5py", "chardet", "arro3"]
    assert subprocess.check_output([sys.executable, "-c", code, path, *barred]).strip() == b"0"
