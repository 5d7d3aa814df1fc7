"""Binaries in LISA's TDI channels, from lisabeta, in this package's conventions.

lisabeta transforms with exp(+2πift), so its spectra are conjugated here. With its rescaling turned
off and its orbital delay put back, its A, E and T are PyTDI's. Its arms are equal, at 2.5e9 m.
`tests/book/test_binaries.py` checks all this against a response built in time.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.constants import astronomical_unit, speed_of_light

from lpfglitch.errors import InputError
from lpfglitch.lisa.response import TO_AET
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.series import DAY

#: The sidereal year, LISA's orbital period [s].
YEAR = 365.256363004 * DAY
#: How much of a merger's inspiral is observed [s].
INSPIRAL = 30 * DAY
#: The total mass of the Spritz binary, redshifted [solar masses].
SPRITZ_MASS = 1.323e6 + 6.125e5

_TDI = {1: "TDIAET", 2: "TDI2AET"}
_FADE = 0.1  # The part of the observation over which a signal fades in


def available() -> bool:
    """Whether lisabeta is installed. It has no wheel for some platforms."""
    return find_spec("lisabeta") is not None


def orbital_delay(time: FloatArray | float, longitude: float, latitude: float) -> FloatArray:
    """How much later a wave reaches the Sun than it reaches LISA [s]."""
    along = np.cos(latitude) * np.cos(2 * np.pi * time / YEAR - longitude)
    return astronomical_unit / speed_of_light * along


def spritz(total_mass: float = SPRITZ_MASS) -> dict[str, float]:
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


def response(
    frequency: FloatArray,
    time: FloatArray,
    *,
    inclination: float,
    phase: float,
    longitude: float,
    latitude: float,
    polarisation: float,
    harmonic: tuple[int, int] = (2, 2),
    tdi: int = 2,
) -> tuple[FloatArray, ComplexArray]:
    """The orbit's Doppler phase, and the transfer to A, E and T, with lisabeta's sign of phase.

    The wave has each `frequency` [Hz] at its `time` [s]. Angles are in radians, on the ecliptic.
    """
    from lisabeta.lisa.pyresponse import LISAFDresponseTDI3Chan

    angles = inclination, phase, longitude, latitude, polarisation
    doppler, *transfer = LISAFDresponseTDI3Chan(
        frequency, time, 0.0, *harmonic, *angles, TDI=_TDI[tdi], TDIrescaled=False
    ).get_response()
    return doppler, np.array(transfer)


def harmonics(
    frequency: FloatArray,
    chirp_mass: float,
    mass_ratio: float,
    spin_1: float,
    spin_2: float,
    distance: float,
    *,
    at_sun: float = 0.0,
    approximant: str = "IMRPhenomD",
) -> dict[Any, Any]:
    """lisabeta's strain of a binary that merges at a time `at_sun` [s], at rising frequencies.

    Each harmonic, such as (2, 2), has an `amp` [1/Hz], a `phase` and the time `tf` of each `freq`.
    """
    from lisabeta.lisa.lisa import GenerateLISATDI_SMBH

    # Outside its range, lisabeta ends the whole process.
    if max(abs(spin_1), abs(spin_2)) > 0.99 or min(chirp_mass, distance) <= 0:
        raise InputError("a merger needs spins within ±0.99, and a positive mass and distance.")
    if not 1 / 20 <= mass_ratio <= 20:
        raise InputError(f"the waveform holds for mass ratios up to 20, not {mass_ratio:g}.")
    lighter = chirp_mass * (1 + mass_ratio) ** 0.2 / mass_ratio**0.6
    parameters = {
        "m1": lighter * mass_ratio,
        "m2": lighter,
        "chi1": spin_1,
        "chi2": spin_2,
        "Deltat": at_sun,
        "dist": distance,
    } | dict.fromkeys(["inc", "phi", "lambda", "beta", "psi"], 0.0)  # Only the response has angles.
    return GenerateLISATDI_SMBH(
        parameters,
        gridfreq=frequency,
        scale_freq_hm=False,
        approximant=approximant,
        output_response=False,
    )


def merger(
    frequency: FloatArray,
    *,
    chirp_mass: float,
    mass_ratio: float,
    spin_1: float,
    spin_2: float,
    merger_time: float,
    distance: float,
    inspiral: float = INSPIRAL,
    approximant: str = "IMRPhenomD",
    tdi: int = 2,
    **angles: float,
) -> ComplexArray:
    """The transform of a massive black-hole binary in X, Y and Z [1/Hz], at rising frequencies.

    The chirp mass is in redshifted solar masses, the distance in Mpc, and the five `angles` are
    those of `response`. `merger_time` is when the merger reaches LISA [s]. The signal fades in
    `inspiral` seconds before that. The approximant "IMRPhenomHM" adds five harmonics, at ten times
    the cost.
    """
    at_sun = merger_time + float(
        orbital_delay(merger_time, angles["longitude"], angles["latitude"])
    )
    band = np.flatnonzero(frequency > 0)
    binary = chirp_mass, mass_ratio, spin_1, spin_2, distance
    modes = harmonics(frequency[band], *binary, at_sun=at_sun, approximant=approximant)
    aet = np.zeros((3, len(frequency)), complex)
    for harmonic in modes["modes"]:
        mode = modes[harmonic]
        fade = np.clip((mode["tf"] - at_sun + inspiral) / (_FADE * inspiral), 0, 1)
        size = fade**3 * (10 - 15 * fade + 6 * fade**2) * mode["amp"]
        # The response costs most, so it is found only where there is a wave.
        if (live := np.flatnonzero(size)).size:
            f, time = mode["freq"][live], mode["tf"][live]
            doppler, transfer = response(f, time, harmonic=harmonic, tdi=tdi, **angles)
            aet[:, band[live]] += (
                size[live] * np.exp(1j * (mode["phase"][live] + doppler)) * transfer
            )
    return np.conj(TO_AET.T @ aet)
