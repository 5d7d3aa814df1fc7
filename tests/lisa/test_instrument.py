"""`Lisa` against the mission's simulators, and against closed forms."""

import json
import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from lisainstrument import Instrument
from lisainstrument.streams import store_bundle_numpy
from lisaorbits import KeplerianOrbits
from scipy.constants import speed_of_light

from lpfglitch import InputError, spectrum, waveform
from lpfglitch.lisa import chain, noise
from lpfglitch.lisa.instrument import Lisa
from lpfglitch.lisa.response import ARM_DELAY, LINKS

ARMS = (8.29, 8.37, 8.22)
T0 = 8e6


@pytest.fixture(scope="module")
def orbits(tmp_path_factory):
    path = tmp_path_factory.mktemp("orbits") / "orbits.h5"
    KeplerianOrbits().write(str(path), dt=1e5, size=330, t0=0.0, mode="w")
    return path


@pytest.mark.parametrize("tdi", [1, 2])
@pytest.mark.parametrize("moving", [False, True])
def test_every_waveform_matches_the_simulators(tmp_path, orbits, moving, tdi):
    lisa = Lisa(orbits if moving else ARMS, tdi).at(T0)
    onsets = T0 + 200.3 + 200 * np.arange(12)
    glitches = {"tau_s": onsets, "beta_s": 8, "impulse_m_s": 1e-12, "source": list(lisa.sources)}
    span = {"duration": 2700, "t0": T0}
    chain.write_glitches(pd.DataFrame(glitches), tmp_path / "g.h5", dt=1 / 16, **span)
    orbit_file = orbits if moving else None
    data = chain.simulate_tdi(tmp_path / "g.h5", instrument=lisa, orbit_file=orbit_file, **span)
    ours = [
        waveform(data.time, tau=tau, beta=8, amplitude=1e-12, source=source, instrument=lisa)
        for tau, source in zip(onsets, lisa.sources, strict=True)
    ]
    smallest_peak = np.abs(ours).max(axis=(1, 2)).min()
    assert np.abs(data.channels - sum(ours)).max() < 1e-3 * smallest_peak


def test_the_measurements_in_proper_time_are_the_simulators_own(orbits):
    simulator = Instrument(size=50, t0=T0, seed=1, orbits=str(orbits), orbit_dataset="tcb/ltt")
    simulator.disable_all_noises(excluding=["laser", "test-mass", "oms"])
    data = chain._measured(simulator)
    ours = {("mprs", link): data.delays[f"d_{link}"] for link in LINKS} | {
        ("debug", f"{name}_carrier_fluctuations", link): data.measurements[f"{name}_{link}"]
        for name in ("sci", "tmi", "ref")
        for link in LINKS
    }
    theirs = store_bundle_numpy(simulator.get_model().get_streams(), set(ours)).as_dict()
    for key, values in ours.items():
        np.testing.assert_allclose(values, theirs[key], rtol=1e-13, err_msg=str(key))


def test_the_covariance_whitens_the_simulators_noise_with_lasers_and_moving_arms(orbits):
    data = chain.simulate_tdi(
        None, duration=1e5, t0=T0, dt=5, seed=0, instrument=Lisa(), orbit_file=orbits
    )
    f, window = np.fft.rfftfreq(len(data.time), 5), np.kaiser(len(data.time), 20)
    spectra = np.fft.rfft(data.channels * window) * np.sqrt(10 / np.sum(window**2))
    for low, high in (5e-4, 5e-3), (5e-3, 0.025):
        band = (f > low) & (f < high)
        white = np.einsum(
            "fij,jf->if", Lisa(orbits).at(T0 + 5e4).whitening(f[band]), spectra[:, band]
        )
        sigma = np.sqrt(2.6 / band.sum())  # The window is 2.6 bins wide.
        np.testing.assert_allclose(np.cov(white), np.eye(3), atol=3.5 * sigma)


@pytest.mark.parametrize("derivative", [None, "tau", "beta", "amplitude"])
@pytest.mark.parametrize("lisa", [Lisa(ARMS, 1), Lisa(ARMS, 2, "AET")])
@pytest.mark.parametrize("source", ["tm_32", "readout_31"])
def test_the_spectrum_is_the_waveforms_transform_down_to_zero(lisa, source, derivative):
    glitch = {"tau": 3.1, "beta": 9, "amplitude": 1e-12, "source": source, "instrument": lisa}
    time, f = np.arange(0, 400, 0.05), np.array([-0.01, 0, 1e-4, 0.02, 0.11])
    summed = waveform(time, **glitch, derivative=derivative) @ np.exp(
        -2j * np.pi * np.outer(time, f)
    )
    ours = spectrum(f, **glitch, derivative=derivative)
    np.testing.assert_allclose(0.05 * summed, ours, rtol=0, atol=1e-4 * np.abs(ours).max())


def test_t_keeps_its_digits_at_low_frequency():
    f = np.geomspace(1e-6, 1e-2, 9)
    angle = np.pi * f * ARM_DELAY
    link = noise.readout_noise(f) * (2 * np.pi * f / speed_of_light) ** 2
    mass = noise.mass_noise(f) / (2 * np.pi * f * speed_of_light) ** 2
    t = 32 * np.sin(2 * angle) ** 2 * (np.sin(angle) ** 2 * link + 4 * np.sin(angle) ** 4 * mass)
    white = Lisa(tdi=1).whitening(f) @ np.ones(3) / np.sqrt(3)  # A signal in T alone
    np.testing.assert_allclose((np.abs(white) ** 2).sum(axis=1), 1 / t, rtol=1e-6)
    assert np.isfinite(Lisa(tdi=1).whitening(0)).all()


@pytest.mark.parametrize("tdi", [1, 2])
def test_the_first_null_is_the_lowest_one(tdi):
    lisa = Lisa(ARMS, tdi)
    f = lisa.first_null * np.linspace(0.1, 1, 1000)
    # Arms 12 and 23 are the longest, so Y is the first channel to lose arm 12.
    response = np.abs(lisa.sources["tm_12"].transfer(f)[1])
    assert response[-1] < 1e-10 * response[:-1].min()


def test_the_foreground_adds_to_the_sensitivity_and_stays_out_of_t():
    f = np.array([3e-4, 1e-3])
    quiet, loud = (Lisa(ARMS, 1, "AET", years).psd(f) for years in (None, 1))
    # A and E each hold 3/2 of a Michelson's power. Its response is 3/20, and LISA has two.
    response = 3 / 2 * 16 * (2 * np.pi * f * np.mean(ARMS)) ** 4 * 3 / 20 * 2
    added = (loud - quiet) / (response * noise.galactic_foreground(f, 1))
    np.testing.assert_allclose(added[:2], 1, rtol=0.02)
    assert (added[2] < 1e-4).all()


def test_a_users_spectra_replace_the_scirds():
    f, rows = np.geomspace(1e-6, 2, 50), np.geomspace(1e-4, 0.1, 400)
    table = np.column_stack([rows, 4 * noise.readout_noise(rows)])
    lisa = Lisa(ARMS, test_mass_psd=lambda f: 4 * noise.mass_noise(f), readout_psd=table)
    np.testing.assert_allclose(lisa.psd(f), 4 * Lisa(ARMS).psd(f), rtol=1e-3)


def test_arms_follow_the_orbits(orbits):
    lisa, times = Lisa(orbits), np.array([0, 3.3e5, 1.234e7, 3.28e7])
    expected = KeplerianOrbits().compute_ltt(times, list(map(int, LINKS)))
    np.testing.assert_allclose([lisa.at(t).delays for t in times], expected, rtol=0, atol=1e-5)
    with pytest.raises(InputError, match="orbits cover the times 0 to 32900000 s"):
        lisa.at(1e9)


def test_an_orbit_file_of_the_first_layout_is_read(tmp_path):
    with h5py.File(tmp_path / "old.h5", "w") as file:
        file["tcb/t"] = [0.0, 1e5]
        for link, delay in zip(LINKS, Lisa(ARMS).delays, strict=True):
            file[f"tcb/l_{link}"] = np.array([(delay,)] * 2, dtype=[("tt", float)])
    assert Lisa(tmp_path / "old.h5").at(5e4).delays == pytest.approx(Lisa(ARMS).delays)


def test_an_instrument_survives_json_and_pickling(orbits):
    for lisa in Lisa(), Lisa(list(ARMS), 1, "aet", 4), Lisa(orbits, readout_psd=lambda f: 1e-22):
        stored = Lisa.from_record(json.loads(json.dumps(lisa.record())))
        assert {stored, pickle.loads(pickle.dumps(lisa))} == {lisa}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"arms": (2.5e9,) * 3}, "in seconds"),
        ({"arms": (8.3, 8.3)}, "three light travel times"),
        ({"arms": (8.3, np.nan, 8.3)}, "three light travel times"),
        ({"arms": "no such file.h5"}, "LISA Orbits"),
        ({"arms": ARMS, "orbits": "orbits.h5"}, "not both"),
        ({"tdi": 3}, "1, 1.5 or 2"),
        ({"channels": "XY"}, "'XYZ', 'AET' or 'AE'"),
        ({"foreground_years": 0}, "above zero"),
        ({"test_mass_psd": lambda f: 3e-15}, "square root"),
        ({"readout_psd": 1e-22}, "function of frequency"),
    ],
)
def test_an_instrument_that_cannot_be_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        Lisa(**options)
