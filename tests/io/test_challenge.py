"""LISA's files state their own rate, clock, unit, generation, arms and flags.

The mocks have the layouts that `lisa-data-challenge` 1.2.5 and `mojito` 0.5.0 write.
"""

from dataclasses import replace

import h5py
import lisaorbits
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lpfglitch import InputError, Lisa, load_search, read, simulate
from lpfglitch.cli import main
from lpfglitch.io import rewrite
from lpfglitch.io.readers import as_series
from lpfglitch.io.rewrite import write_like
from lpfglitch.lisa.orbits import Orbits

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N, T0 = 2000, 97729089.327664
XYZ, GLITCH = np.random.default_rng(0).normal(0, 1e-21, (2, 3, N))
FLAGS = np.arange(N) // 100 == 7
LINKS = ("12", "23", "31", "13", "32", "21")
LASER = 2.8175e14


def aet(x, y, z):
    return np.array([(z - x) / 2**0.5, (x - 2 * y + z) / 6**0.5, (x + y + z) / 3**0.5])


def ldc(path, xyz, *, t0, generation, orbit_type, position=0.0, rotation=0.0, dt=5.0):
    """Sangria has generation 1.5 and "equal_armlength", and Spritz 2.0 and "keplerian"."""
    rows = np.rec.fromarrays([t0 + dt * np.arange(xyz.shape[1]), *xyz], names="t,X,Y,Z")
    with h5py.File(path, "w") as file:
        for name in ("obs/tdi", "clean/tdi"):
            file[name] = rows.reshape(-1, 1)
            file[name].attrs.update(coord="t", dt=dt, t0=t0, units="dimensionless")
        file["instru/config/TDI_GENERATION"] = generation
        config = file.create_group("obs/config")
        config.update(orbit_type=orbit_type.encode(), kepler_order=2, gaps=np.ones((2, 2)))
        for name, value, unit in [
            ("dt", 2.5, "s"),  # That of the strain, not of the channels
            ("nominal_arm_length", 2.5e9, "m"),
            ("initial_position", position, "rad"),
            ("initial_rotation", rotation, "rad"),
        ]:
            config.create_dataset(name, data=value).attrs["units"] = unit


def mojito(path, xyz, *, t0, delays, flags=0, dt=2.5):
    """`xyz` is in fractional frequency, and `delays(times)` gives the six links' in a row each."""
    size = xyz.shape[1]
    channels = dict(zip("XYZAET", LASER * np.r_[xyz, aet(*xyz)], strict=True))
    times = t0 - 100 + 50.0 * np.arange(size * dt // 50 + 5)
    with h5py.File(path, "w") as file:
        file.attrs.update(pipeline_name="mock", laser_frequency=LASER, lolipops_version="0")
        file.create_group("tdis/sampling").attrs.update(t0=t0, dt=dt, size=size)
        file.create_group("ltts/sampling").attrs.update(t0=times[0], dt=50.0, size=len(times))
        for letter, values in channels.items():
            file.create_dataset(f"tdis/{letter}2", data=values, compression="lzf")
        for name in ("tdi_flags", "eta_flags"):
            file[f"tdis/{name}"] = np.zeros(size, "i8") + flags
        for link, values in zip(LINKS, np.transpose(delays(times)), strict=True):
            file[f"tdis/eta_{link}"] = np.random.default_rng(int(link)).normal(0, 30, size)
            file[f"ltts/ltt_{link}"] = values
            file[f"ltts/ltt_derivative_{link}"] = np.gradient(values, times)


def delays(times):
    return np.array([8.29, 8.37, 8.22, 8.221, 8.371, 8.291]) + 1e-8 * (times[:, None] - T0)


@pytest.fixture
def brick(tmp_path):
    mojito(path := tmp_path / "mojito.h5", XYZ, t0=T0, delays=delays, flags=FLAGS)
    return path


@pytest.mark.parametrize(
    ("generation", "kind", "orbits"),
    [
        (1.5, "equal_armlength", lisaorbits.EqualArmlengthOrbits),
        (2.0, "keplerian", lisaorbits.KeplerianOrbits),
    ],
)
def test_sangria_and_spritz_have_the_arms_of_lisa_orbits(tmp_path, generation, kind, orbits):
    stated = {"generation": generation, "orbit_type": kind, "position": 0.7, "rotation": 0.3}
    ldc(path := tmp_path / "ldc.h5", XYZ, t0=8899200.0, dt=500.0, **stated)
    series = read(path, instrument="lisa")
    assert (series.fs, series.t0, series.start) == (0.002, 8899200, None)
    assert (series.tdi.generation, series.tdi.unit_origin) == (int(generation), "file")
    assert_array_equal(series.read(), XYZ)
    # The Challenge's script `build_orbits` passes its parameters on like this.
    theirs = orbits(L=2.5e9, lambda1=0.3, m_init1=-0.3, t_init=-0.7 / (2 * np.pi) * 31558149.76)
    times = series.t0 + np.array([0, 0.37, 1]) * series.duration
    ours = [Orbits(*series.tdi.orbits).at(time) for time in times]
    assert_allclose(ours, theirs.compute_ltt(times), rtol=0, atol=2e-6)


def test_a_length_has_its_unit_and_other_orbits_are_left_unstated(tmp_path):
    ldc(path := tmp_path / "ldc.h5", XYZ, t0=0.0, generation=2, orbit_type="keplerian")
    expected = read(path, instrument="lisa").tdi
    with h5py.File(path, "r+") as file:
        file["obs/config/nominal_arm_length"][()] = 2.5e6
        file["obs/config/nominal_arm_length"].attrs["units"] = "km"
    assert read(path, instrument="lisa").tdi == expected
    ldc(path, XYZ, t0=0.0, generation=2, orbit_type="file")
    assert read(path, instrument="lisa").tdi == replace(expected, orbits=None)


def test_mojito_gives_its_clock_unit_flags_and_arms(brick):
    series = read(brick, instrument=Lisa())
    assert (series.fs, series.t0, series.start, series.channels) == (0.4, T0, None, tuple("XYZ"))
    assert_allclose(series.read(), np.where(FLAGS, np.nan, XYZ), rtol=1e-14)
    stated = series.tdi
    assert (stated.generation, stated.unit, stated.laser_frequency) == (2, "Hz", LASER)
    assert_allclose(Orbits(*stated.orbits).at(T0 + 1234), delays(np.array([T0 + 1234]))[0])
    assert as_series(series, instrument="lisa").tdi == stated
    other = read(brick, instrument="lisa", laser_frequency=2 * LASER)
    assert_allclose(other.read(), series.read() / 2)
    with pytest.raises(InputError, match="--instrument lisa"):
        read(brick)


def test_travel_times_that_were_never_written_state_nothing(tmp_path):
    mojito(path := tmp_path / "mojito.h5", XYZ, t0=T0, delays=lambda times: 0 * delays(times))
    assert read(path, instrument="lisa").tdi.orbits is None
    with h5py.File(path, "r+") as file:
        del file["ltts/ltt_31"]
    with pytest.raises(InputError, match="ltts lacks"):
        read(path, instrument="lisa")


@pytest.mark.parametrize("channels", ["XYZ", "AET"])
def test_all_six_of_mojitos_channels_are_cleaned_in_hertz(brick, channels, monkeypatch):
    monkeypatch.setattr(rewrite, "_BLOCK", 750)
    lisa, out = Lisa(channels=channels), brick.with_name("out.h5")
    series = read(brick, instrument=lisa)
    cleaned = series.read() - (GLITCH if channels == "XYZ" else aet(*GLITCH))
    write_like(brick, replace(series, values=cleaned.T), out, instrument=lisa)
    expected = LASER * (XYZ - GLITCH * ~FLAGS)
    with h5py.File(out) as new, h5py.File(brick) as old:
        for letter, values in zip("XYZAET", [*expected, *aet(*expected)], strict=True):
            assert_allclose(new[f"tdis/{letter}2"], values, rtol=0, atol=1e-18)
        for name in ("tdis/eta_12", "tdis/tdi_flags", "ltts/ltt_12"):
            assert_array_equal(new[name], old[name])


def test_channels_that_a_and_e_do_not_determine_are_named(brick):
    series, out = read(brick, instrument="lisa", column="A2,E2"), brick.with_name("out.h5")
    with pytest.warns(UserWarning, match="T2.*Z2 cannot be made"):
        write_like(brick, replace(series, values=XYZ[:2].T), out, instrument="lisa", column="A2,E2")
    assert_array_equal(read(out, instrument="lisa").read(), read(brick, instrument="lisa").read())


def test_text_with_another_convention_for_a_e_and_t_is_cleaned_alike(tmp_path):
    def table(x, y, z):
        others = {"A": (2 * x - y - z) / 3, "E": (z - y) / 3**0.5, "T": (x + y + z) / 3}
        return pd.DataFrame({"time": 5.0 * np.arange(N), "X": x, "Y": y, "Z": z, **others})

    table(*XYZ).to_csv(path := tmp_path / "six.csv", index=False)
    series = replace(read(path, instrument="lisa"), values=GLITCH.T)
    write_like(path, series, out := tmp_path / "out.csv", instrument="lisa")
    assert_allclose(pd.read_csv(out), table(*GLITCH), rtol=0, atol=1e-33)


@pytest.mark.parametrize(("unit", "turn"), [("rad", 2 * np.pi), ("cycles", 1)])
def test_phase_is_differentiated_and_is_cleaned_as_phase(tmp_path, unit, turn, monkeypatch):
    monkeypatch.setattr(rewrite, "_BLOCK", 1003)
    t, omega = 5.0 * np.arange(N), 2 * np.pi * np.array([[1e-4], [0.02], [0.08]])
    waves, step = 1e-6 * np.sin(omega * t) / omega + 1e-3, 1e-3 * np.tanh((t - 5000) / 60)
    np.savez(path := tmp_path / "phase.npz", t=t, tdi=turn * (waves + step))
    options = {"instrument": "lisa", "unit": unit}
    series = read(path, **options)
    assert (series.tdi.unit, series.tdi.unit_origin) == (unit, "stated")
    pulse = 1e-3 / 60 / np.cosh((t - 5000) / 60) ** 2
    expected = (1e-6 * np.cos(omega * t) + pulse) / 2.816e14
    expected[:, :32] = expected[:, -32:] = np.nan
    for each in (series, as_series(series, instrument="lisa")):
        assert_allclose(each.read(), expected, rtol=0, atol=1e-11 / 2.816e14)
    assert_array_equal(series.read(990, 1010), series.read()[:, 990:1010])

    cleaned = replace(series, values=(series.read() - pulse / 2.816e14).T)
    write_like(path, cleaned, out := tmp_path / "out.npz", **options)
    assert_allclose(np.load(out)["tdi"] / turn, waves - 1e-3, rtol=0, atol=1e-8)


def test_a_scaled_series_stays_on_disk_when_it_is_searched(brick):
    for series in (read(brick, instrument="lisa"), read(brick, column="X2", unit="fm/s^2")):
        assert as_series(series).values is series.values


def test_a_row_of_units_is_obeyed_and_an_empty_channel_spoils_no_other(tmp_path):
    rows = np.c_[5.0 * np.arange(N), XYZ.T, aet(*XYZ)[:2].T, np.full(N, np.nan)]
    header = "time,X,Y,Z,A,E,T\ns,Hz,Hz,Hz,Hz,Hz,Hz"
    np.savetxt(path := tmp_path / "run.csv", rows, delimiter=",", header=header, comments="")
    series = read(path, instrument="lisa")
    assert_allclose(series.read(), XYZ / 2.816e14)
    negated = replace(series, values=-series.read().T)
    with pytest.warns(UserWarning, match=r"^T \[Hz\] cannot be made"):
        write_like(path, negated, out := tmp_path / "out.csv", instrument="lisa")
    assert_allclose(np.loadtxt(out, delimiter=",", skiprows=2)[:, 1:], -rows[:, 1:], rtol=1e-9)


def test_a_unit_in_the_header_is_converted():
    table = pd.DataFrame(2.816e14 * XYZ.T, columns=["X [Hz]", "Y [Hz]", "Z [Hz]"])
    assert_allclose(as_series(table, fs=1, instrument="lisa").read(), XYZ)


@pytest.mark.parametrize("suffix", [".h5", ".npz"])
@pytest.mark.parametrize("lisa", [Lisa(), Lisa((8.29, 8.37, 8.22), tdi=1)])
def test_our_own_simulations_state_their_instrument(tmp_path, suffix, lisa):
    path = tmp_path / f"run{suffix}"
    simulate(days=0.03, glitches=pd.DataFrame(), instrument=lisa, out=path)
    stated = read(path, instrument="lisa").tdi
    assert (stated.generation, stated.arms) == (lisa.tdi, lisa.delays)


@pytest.mark.parametrize(
    ("stored", "options", "cause"),
    [
        ({"tdi_generation": 1.5}, {}, "both generation 1 and generation 2"),
        ({"tdi_generation": 3}, {}, "stated as 3"),
        ({}, {"laser_frequency": 2.8e14}, "Give --unit"),
        ({"unit": "Hz"}, {"laser_frequency": 281.6}, "no laser has 281.6 Hz"),
        ({}, {"unit": "m/s^2"}, "--unit Hz, rad or cycles"),
        ({"tdi_flags": FLAGS[1:]}, {}, "differ in length"),
    ],
)
def test_what_cannot_be_obeyed_is_refused(tmp_path, stored, options, cause):
    np.savez(path := tmp_path / "run.npz", X2=XYZ[0], Y2=XYZ[1], Z2=XYZ[2], dt=5, **stored)
    with pytest.raises(InputError, match=cause):
        read(path, instrument="lisa", **options)


@pytest.mark.parametrize("layout", ["sangria", "spritz", "mojito", "phase"])
def test_the_command_needs_no_flag_for_what_a_file_states(tmp_path, layout, capsys):
    t0, path = 8899200.0, tmp_path / "run.h5"
    orbits = lisaorbits.EqualArmlengthOrbits if layout == "sangria" else lisaorbits.KeplerianOrbits
    lisa = Lisa(orbits().compute_ltt([t0 + 2e4])[0], tdi=1 if layout == "sangria" else 2)
    glitch = pd.DataFrame({"tau_s": [2e4], "beta_s": 30, "snr": -1000, "source": "tm_23"})
    run = simulate(days=0.5, fs=0.2, glitches=glitch, instrument=lisa)
    noise = simulate(days=0.5, fs=0.2, glitches=glitch[:0], instrument=lisa).series.read()
    xyz, flags = run.series.read(), []
    if layout == "mojito":
        bad = np.arange(len(run.series)) // 100 == 10
        mojito(path, xyz + 1e-19 * bad, t0=t0, delays=orbits().compute_ltt, flags=bad, dt=5.0)
    elif layout == "phase":
        slope = 2j * np.pi * np.fft.rfftfreq(xyz.shape[1], 5.0)
        cycles = LASER * np.fft.irfft(np.fft.rfft(xyz) / np.where(slope, slope, np.inf))
        ldc(path, cycles, t0=t0, generation=2.0, orbit_type="keplerian")
        flags = ["--unit", "cycles", "--laser-frequency", str(LASER)]
    else:
        stated = (1.5, "equal_armlength") if layout == "sangria" else (2.0, "keplerian")
        ldc(path, xyz, t0=t0, generation=stated[0], orbit_type=stated[1])
    assert main(["search", str(path), "--instrument", "lisa", "--out", str(tmp_path), *flags]) == 0
    assert not capsys.readouterr().err

    census = load_search(tmp_path)
    (event,) = census.events.itertuples()
    assert (event.quality, event.source, census.runs.t0_s.item()) == ("good", "tm_23", t0)
    assert census.components.time_s.tolist() == [event.time_s]
    assert (event.time_s, event.beta_s) == pytest.approx((t0 + 2e4, 30), abs=0.5, rel=0)
    assert event.impulse_m_s == pytest.approx(run.truth.impulse_m_s.item(), rel=0.01, abs=0)
    unit = {"mojito": "Hz", "phase": "cycles"}.get(layout, "fractional frequency")
    assert census.record["inputs"][0]["unit"]["name"] == unit
    before, after = (
        read(each, instrument="lisa", **census.record["reading"]).read(3900, 4200)
        for each in (path, tmp_path / "residuals/run.h5")
    )
    injected = (xyz - noise)[:, 3900:4200]
    assert np.std(before - after - injected) < 0.02 * np.std(injected)
