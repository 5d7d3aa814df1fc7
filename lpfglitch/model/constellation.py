"""LISA's six links, and their light travel times on the two orbits of the Data Challenge."""

import numpy as np

from lpfglitch.model.arrays import FloatArray, IntArray

#: The six links, in the order of the mission's files. Link ij carries light from j to i.
LINKS = ("12", "23", "31", "13", "32", "21")
#: Arms swing by 1% in half a year, which a spline through knots this far apart follows to 1 µs [s].
KNOT_SPACING = 4 * 86400.0
#: The nominal length of an arm [m].
ARM_LENGTH = 2.5e9
SPEED_OF_LIGHT = 299_792_458.0  # m/s

_AU = 149_597_870_700.0  # m
_ORBITAL_RATE = (1.32712440041e20 / _AU**3) ** 0.5  # rad/s, from the Sun's GM


def knots(size: int, duration: float) -> IntArray:
    """Of `size` even samples of a travel time over a `duration` [s], those that a spline needs."""
    count = max(4, int(duration / KNOT_SPACING) + 2)
    return np.unique(np.linspace(0, size - 1, min(count, size)).round().astype(int))


def travel_times(
    time: FloatArray, *, keplerian: bool, length: float, position: float, rotation: float
) -> FloatArray:
    """The travel times of the `LINKS` [s], with a row for each `time` of reception [s].

    They are those of LISA Orbits, less the Sun's Shapiro delay of 0.2 µs.

    Args:
        time: Barycentric time.
        keplerian: Whether each spacecraft is on a true ellipse. If not, the triangle is rigid.
        length: The nominal length of an arm [m].
        position: The constellation's ecliptic longitude at time 0 [rad].
        rotation: The ecliptic longitude of spacecraft 1's perihelion [rad].
    """

    def place(spacecraft: str, when: FloatArray) -> FloatArray:
        perihelion = rotation + 2 * np.pi / 3 * (int(spacecraft) - 1)
        anomaly = _ORBITAL_RATE * when + position - perihelion
        x, y, z = (_ellipse if keplerian else _rigid)(anomaly, length / (2 * _AU))
        turned = (x + 1j * y) * np.exp(1j * perihelion)
        return _AU * np.array([turned.real, turned.imag, z])

    delays = np.zeros((len(LINKS), len(time)))
    for delay, link in zip(delays, LINKS, strict=True):
        for _ in range(3):  # Each step gains four digits.
            path = place(link[0], time) - place(link[1], time - delay)
            delay[:] = np.linalg.norm(path, axis=0) / SPEED_OF_LIGHT
    return delays.T


def _ellipse(anomaly: FloatArray, alpha: float) -> tuple[FloatArray, ...]:
    """A position [AU] at a mean anomaly, for arms of 2α AU, at the tilt that flexes them least."""
    tilt = np.pi / 3 + 5 / 8 * alpha
    e = np.sqrt(1 + 4 * alpha * np.cos(tilt) / np.sqrt(3) + 4 * alpha**2 / 3) - 1
    inclination = np.arctan2(alpha * np.sin(tilt), np.sqrt(3) / 2 + alpha * np.cos(tilt))
    eccentric = anomaly
    for _ in range(7):  # Kepler's equation. Each step gains two digits.
        eccentric = anomaly + e * np.sin(eccentric)
    along, across = np.cos(eccentric) - e, np.sqrt(1 - e**2) * np.sin(eccentric)
    return along * np.cos(inclination), across, -along * np.sin(inclination)


def _rigid(anomaly: FloatArray, alpha: float) -> tuple[FloatArray, ...]:
    """The same to first order in the eccentricity, to which the arms are equal."""
    e, cos, sin = alpha / np.sqrt(3), np.cos(anomaly), np.sin(anomaly)
    return cos - e * (1 + sin**2), sin + e * sin * cos, -alpha * cos
