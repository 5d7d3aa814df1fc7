"""lisabeta's conventions, against a response built in time from the orbits and from PyTDI."""

import numpy as np
import pytest
from pytdi import michelson
from scipy.constants import G, astronomical_unit, c, parsec

from lpfglitch.book import binaries

pytestmark = pytest.mark.skipif(not binaries.available(), reason="lisabeta is not installed")

ARM = 2.5e9 / c
LINKS = ("12", "23", "31", "13", "32", "21")


def position(spacecraft, time):
    """The usual orbits, to first order in their eccentricity [light seconds]."""
    radius, a, b = (
        astronomical_unit / c,
        2 * np.pi * time / binaries.YEAR,
        2 * np.pi / 3 * (spacecraft - 1),
    )
    size = ARM / (2 * np.sqrt(3))
    x = radius * np.cos(a) + size * (
        np.sin(a) * np.cos(a) * np.sin(b) - (1 + np.sin(a) ** 2) * np.cos(b)
    )
    y = radius * np.sin(a) + size * (
        np.sin(a) * np.cos(a) * np.cos(b) - (1 + np.cos(a) ** 2) * np.sin(b)
    )
    return np.array([x, y, -np.sqrt(3) * size * np.cos(a - b)])


def michelsons(time, amplitude, phase, source, generation=2):
    """X, Y and Z of a circular binary, from the Doppler shift on each link."""
    lon, lat, psi = source["longitude"], source["latitude"], source["polarisation"]
    k = -np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    u = np.array([np.sin(lon), -np.cos(lon), 0])
    v = np.cross(k, u)
    p, q = u * np.cos(psi) + v * np.sin(psi), v * np.cos(psi) - u * np.sin(psi)
    cosine = np.cos(source["inclination"])

    def strain(n, t):
        plus, cross = (p @ n) ** 2 - (q @ n) ** 2, 2 * (p @ n) * (q @ n)
        return amplitude(t) * (
            (1 + cosine**2) * np.cos(phase(t)) * plus + 2 * cosine * np.sin(phase(t)) * cross
        )

    shifts = {}
    for link in LINKS:
        receiver, emitter = (position(int(x), time) for x in link)
        n = (receiver - emitter) / ARM
        change = strain(n, time - ARM - k @ emitter) - strain(n, time - k @ receiver)
        shifts[f"eta_{link}"] = change / (2 * (1 - k @ n))
    delays = {f"d_{link}": ARM for link in LINKS}
    fs = 1 / (time[1] - time[0])
    combinations = [getattr(michelson, f"{name}{generation}_ETA") for name in "XYZ"]
    return np.array([each.build(delays, fs)(shifts, unit="phase") for each in combinations])


def mismatch(ours, theirs):
    return np.linalg.norm((ours - theirs)[:, 100:-100]) / np.linalg.norm(theirs[:, 100:-100])


@pytest.mark.parametrize("start", [0.2 * binaries.YEAR, 0.65 * binaries.YEAR])
def test_galactic_binary_matches_the_doppler_shifts_through_pytdi(chapter, start):
    science = chapter("12")
    source, time = science.WHITE_DWARFS, start + 10.0 * np.arange(600)

    def phase(t):
        turns = source["wave_frequency"] * t + source["chirp_rate"] * t**2 / 2
        return 2 * np.pi * turns - 2 * source["phase"]

    frequency = science.DWARFS_GRID
    spectrum = science.galactic_binary(frequency, **source) * np.diff(frequency).mean()
    ours = 2 * (spectrum @ np.exp(2j * np.pi * np.outer(frequency, time))).real
    assert mismatch(ours, michelsons(time, lambda t: source["amplitude"], phase, source)) < 2e-3


@pytest.mark.parametrize("generation", [1, 2])
def test_merger_matches_its_own_strain_through_pytdi(chapter, generation):
    from lisabeta.lisa.lisa import GenerateLISATDI_SMBH
    from scipy.interpolate import CubicSpline

    source = binaries.spritz()
    start, dt, size = source["merger_time"] - 9000, 4.0, 3000
    ours = chapter("11").merger_series(source, start=start, size=size, dt=dt, tdi=generation)
    # The strain at the Sun, which merges at the Spritz set's own time.
    frequency = np.arange(20, 6000) / 2**17
    theirs = {"m1": 1.323e6, "m2": 6.125e5, "chi1": 0.269, "chi2": -0.422, "dist": 13471.0}
    theirs |= dict.fromkeys(["Deltat", "inc", "phi", "lambda", "beta", "psi"], 0.0)
    mode = GenerateLISATDI_SMBH(theirs, gridfreq=frequency, output_response=False)[2, 2]
    fade = np.sin(np.pi / 2 * np.clip(mode["tf"] / 30000 + 2, 0, 1)) ** 2
    spectrum = np.pad(fade * mode["amp"] * np.exp(1j * mode["phase"]), (20, 0))
    h22 = np.fft.fftshift(np.fft.fft(spectrum, 2**17)) / 2**17
    near = slice(2**16 - 12000, 2**16 + 6000)
    times, h22 = 11_526_945 + np.arange(-12000, 6000), h22[near] * np.exp(2j * source["phase"])
    amplitude = CubicSpline(times, np.abs(h22) * np.sqrt(5 / (16 * np.pi)))
    phase = CubicSpline(times, -np.unwrap(np.angle(h22)))
    theirs = michelsons(start + dt * np.arange(size), amplitude, phase, source, generation)
    assert mismatch(ours, theirs) < 3e-3

    # That strain has the quadrupole formula's size, and its frequency rises to the merger.
    early, mass = times[100], source["chirp_mass"] * 1.98841e30 * G / c**3
    quadrupole = 2 * mass ** (5 / 3) * (phase(early, 1) / 2) ** (2 / 3) * c / (13471e6 * parsec)
    assert amplitude(early) == pytest.approx(quadrupole, rel=0.15, abs=0)
    assert 0 < phase(early, 1) < phase(times[11000], 1)
