"""Binaries in LISA's TDI channels, from lisabeta, in this package's conventions.

lisabeta transforms with exp(+2πift), so its spectra are conjugated here. With its rescaling turned
off and its orbital delay put back, its A, E and T are PyTDI's. Its arms are equal, at 2.5e9 m.
`tests/book/studies/test_binaries.py` checks all this against a response built in time.
"""

from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy import fft
from scipy.constants import astronomical_unit, speed_of_light
from scipy.signal.windows import tukey

from lpfglitch.lisa.response import TO_AET
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.model.sampling import PASSBAND
from lpfglitch.series import DAY

#: The sidereal year, LISA's orbital period [s].
YEAR = 365.256363004 * DAY
#: How much of a merger's inspiral is observed [s].
INSPIRAL = 30 * DAY

_TDI = {1: "TDIAET", 2: "TDI2AET"}
_FADE = 0.1  # The part of the observation over which a signal fades in
_SOLAR_TIME = 4.925490947641267e-6  # GM☉/c³ [s]
_ENVELOPE = 256  # Samples of a Galactic binary's slow modulation


def available() -> bool:
    """Whether lisabeta is installed. It has no wheel for some platforms."""
    return find_spec("lisabeta") is not None


def orbital_delay(time: FloatArray | float, longitude: float, latitude: float) -> FloatArray:
    """How much later a wave reaches the Sun than it reaches LISA [s]."""
    along = np.cos(latitude) * np.cos(2 * np.pi * time / YEAR - longitude)
    return astronomical_unit / speed_of_light * along


def spritz(total_mass: float = 1.323e6 + 6.125e5) -> dict[str, float]:
    """The parameters of the LISA Data Challenge's Spritz binary, or of a copy of another mass.

    The values are second-hand, and lack the phase, which is set to 1 here. Masses are redshifted.
    """
    ratio, longitude, latitude, at_sun = 1.323e6 / 6.125e5, 1.293, -0.303, 11_526_945.0
    return {
        "chirp_mass": total_mass * ratio**0.6 / (1 + ratio) ** 1.2,
        "mass_ratio": ratio,
        "spin_1": 0.269,
        "spin_2": -0.422,
        "merger_time": at_sun - float(orbital_delay(at_sun, longitude, latitude)),
        "distance": 13_471.0,
        "inclination": 2.252,
        "phase": 1.0,
        "longitude": longitude,
        "latitude": latitude,
        "polarisation": -1.850,
    }


def merger(
    frequency: FloatArray,
    *,
    chirp_mass: float,
    mass_ratio: float,
    spin_1: float,
    spin_2: float,
    merger_time: float,
    distance: float,
    inclination: float,
    phase: float,
    longitude: float,
    latitude: float,
    polarisation: float,
    inspiral: float = INSPIRAL,
    approximant: str = "IMRPhenomD",
    tdi: int = 2,
    channels: str = "XYZ",
) -> ComplexArray:
    """The transform of a massive black-hole binary in three channels [1/Hz], at rising frequencies.

    The chirp mass is in redshifted solar masses, the distance in Mpc, and the angles in radians,
    on the ecliptic. `merger_time` is when the merger reaches LISA [s]. The signal fades in
    `inspiral` seconds before that. The approximant "IMRPhenomHM" adds five harmonics, at ten times
    the cost.
    """
    from lisabeta.lisa.lisa import GenerateLISATDI_SMBH

    lighter = chirp_mass * (1 + mass_ratio) ** 0.2 / mass_ratio**0.6
    at_sun = merger_time + float(orbital_delay(merger_time, longitude, latitude))
    parameters = {
        "m1": lighter * mass_ratio,
        "m2": lighter,
        "chi1": spin_1,
        "chi2": spin_2,
        "Deltat": at_sun,
        "dist": distance,
        "inc": inclination,
        "phi": phase,
        "lambda": longitude,
        "beta": latitude,
        "psi": polarisation,
    }
    band = frequency > 0
    modes = GenerateLISATDI_SMBH(
        parameters,
        gridfreq=frequency[band],
        scale_freq_hm=False,
        approximant=approximant,
        TDI=_TDI[tdi],
        TDIrescaled=False,
    )
    signal = np.zeros((3, len(frequency)), complex)
    for mode in (modes[name] for name in modes["modes"]):
        fade = np.clip((mode["tf"] - at_sun + inspiral) / (_FADE * inspiral), 0, 1)
        fade = fade**3 * (10 - 15 * fade + 6 * fade**2)
        strain = fade * mode["amp"] * np.exp(1j * (mode["phase"] + mode["phaseRdelay"]))
        signal[:, band] += strain * np.array([mode[f"transferL{k}"] for k in (1, 2, 3)])
    return _in_channels(signal.conj(), channels)


def merger_frequencies(chirp_mass: float, *, inspiral: float = INSPIRAL) -> FloatArray:
    """A grid that resolves `merger` [Hz]: fine where the binary lingers, and coarse above.

    At each frequency 1/step exceeds the time for which the binary's fourth harmonic still rings.
    """
    chirp_time = chirp_mass * _SOLAR_TIME
    start = (5 * chirp_time / (256 * inspiral)) ** 0.375 / (np.pi * chirp_time)
    grid = [0.45 * start]  # The lowest harmonic is at half the frequency.
    while grid[-1] < 0.1 / chirp_time:
        lasts = inspiral * min(1, (2 * start / grid[-1]) ** (8 / 3)) + 3000 * chirp_time + 500
        grid.append(grid[-1] + 1 / (1.2 * lasts))
    return np.array(grid)


def merger_series(
    parameters: dict[str, Any], *, start: float, size: int, dt: float, tdi: int = 2
) -> FloatArray:
    """A merger in X, Y and Z, at `size` times `dt` apart from `start` [s], as (channel, time).

    It has faded in before the first sample, and what lies above the Nyquist frequency is left out.
    """
    inspiral = 1.5 * max(parameters["merger_time"] - start, size * dt)
    length = fft.next_fast_len(int(2 * inspiral / dt) + size, real=True)
    frequency = fft.rfftfreq(length, dt)
    spectrum = partial(merger, inspiral=inspiral, tdi=tdi)(frequency, **parameters)
    roll_off = tukey(2 * len(frequency), 1 - PASSBAND)[len(frequency) :]
    spectrum *= roll_off * np.exp(2j * np.pi * frequency * start)
    return fft.irfft(spectrum, length)[:, :size] / dt


#: A pair of white dwarfs where LISA is most sensitive to glitches. The values are our own choice.
WHITE_DWARFS = {
    "amplitude": 1e-22,
    "wave_frequency": 4e-3,
    "chirp_rate": 1e-16,
    "inclination": 1.0,
    "phase": 1.0,
    "longitude": 4.66,
    "latitude": -0.1,
    "polarisation": 0.5,
}


def galactic_binary(
    frequency: FloatArray,
    *,
    amplitude: float,
    wave_frequency: float,
    chirp_rate: float,
    inclination: float,
    phase: float,
    longitude: float,
    latitude: float,
    polarisation: float,
    duration: float = YEAR,
    channels: str = "XYZ",
) -> ComplexArray:
    """The transform of a Galactic binary in second-generation TDI [1/Hz], observed from time 0.

    Face on, each polarisation has the strain 2 × `amplitude`. The wave's frequency [Hz] and its
    rate of change [Hz/s] are those at time 0. The signal fades in and out.
    """
    from lisabeta.lisa.pyresponse import LISAFDresponseTDI3Chan

    time = (np.arange(_ENVELOPE) + 0.5) * duration / _ENVELOPE
    doppler, *transfer = LISAFDresponseTDI3Chan(
        *(wave_frequency + chirp_rate * time, time, 0.0, 2, 2),
        *(inclination, phase, longitude, latitude, polarisation),
        TDI=_TDI[2],
        TDIrescaled=False,
    ).get_response()
    mode = (
        amplitude * np.sqrt(16 * np.pi / 5) * np.exp(1j * (np.pi * chirp_rate * time**2 - doppler))
    )
    envelope = np.conj(transfer) * mode * tukey(_ENVELOPE, 2 * _FADE)
    offset = (frequency - wave_frequency) * duration
    near = np.abs(offset) < _ENVELOPE / 2
    signal = np.zeros((3, len(frequency)), complex)
    signal[:, near] = envelope @ np.exp(-2j * np.pi * np.outer(time / duration, offset[near]))
    signal *= duration / _ENVELOPE
    return _in_channels(signal, channels)


def galactic_frequencies(wave_frequency: float, *, duration: float = YEAR) -> FloatArray:
    """A grid that holds `galactic_binary` and resolves it [Hz]."""
    return wave_frequency + np.arange(-0.4 * _ENVELOPE, 0.4 * _ENVELOPE, 0.8) / duration


def _in_channels(aet: ComplexArray, channels: str) -> ComplexArray:
    return aet if channels == "AET" else TO_AET.T @ aet
