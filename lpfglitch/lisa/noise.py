"""The noises of LISA, before TDI: its Science Requirements Document's (SciRD), and the Galaxy's.

Spectra are one-sided power spectral densities (PSDs).
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from lpfglitch.errors import InputError
from lpfglitch.model.arrays import FloatArray

#: Displacement noise of one link's optical metrology [m/√Hz].
METROLOGY_ASD = 15e-12
#: Acceleration noise of one test mass [m s⁻²/√Hz].
ACCELERATION_ASD = 3e-15

# Where a user's function is sampled: the mission's band, in steps of 0.5%.
_GRID = np.geomspace(1e-5, 1, 2301)
# A PSD this many times from the SciRD's is in other units. An ASD would be 1e11 times or more.
_IMPLAUSIBLE = 1e8


def readout_noise(frequency: FloatArray) -> FloatArray:
    """One link's readout noise [m²/Hz]: 15 pm/√Hz, relaxed below 2 mHz."""
    return METROLOGY_ASD**2 * (1 + (2e-3 / frequency) ** 4)


def mass_noise(frequency: FloatArray) -> FloatArray:
    """One test mass's noise [m² s⁻⁴/Hz]: 3 fm s⁻²/√Hz, relaxed below 0.4 and above 8 mHz."""
    return ACCELERATION_ASD**2 * (1 + (0.4e-3 / frequency) ** 2) * (1 + (frequency / 8e-3) ** 4)


def galactic_foreground(frequency: FloatArray, years: float) -> FloatArray:
    """What unresolved binaries add to LISA's sky-averaged sensitivity [1/Hz], after `years`.

    The fit is that of LISA's technical note on sensitivity (Babak, Hewitson and Petiteau 2021).
    """
    fall, knee = 10**-2.7 * years**-0.25, 10**-2.47 * years**-0.27
    cut_off = np.exp(-((frequency / fall) ** 1.8)) * (1 + np.tanh((knee - frequency) / 0.31e-3)) / 2
    return 1.14e-44 * frequency ** (-7 / 3) * cut_off


@dataclass(frozen=True)
class NoiseTable:
    """A user's PSD, as values that can be hashed, stored and sent to a worker."""

    frequency: tuple[float, ...] = field(repr=False)
    psd: tuple[float, ...] = field(repr=False)

    @classmethod
    def of(cls, given: Any, name: str, scird: Callable[[FloatArray], FloatArray]) -> Self:
        """From a function of frequency, or the pair of arrays (frequency, PSD), or two columns."""
        try:
            if isinstance(given, NoiseTable):
                given = given.frequency, given.psd
            elif callable(given):
                given = _GRID, np.broadcast_to(given(_GRID), _GRID.shape)
            table = np.array(given, dtype=float)
            f, psd = table if len(table) == 2 else table.T
            f, psd = f[f != 0], psd[f != 0]
            if not (len(f) > 1 and np.isfinite([f, psd]).all() and min(*f, *psd) > 0):
                raise ValueError
        except (TypeError, ValueError, IndexError):
            raise InputError(
                f"{name} must be a function of frequency that works from 1e-5 to 1 Hz, or the "
                "pair of arrays (frequency, PSD), with finite values above zero."
            ) from None
        if not 1 / _IMPLAUSIBLE < (ratio := np.median(psd / scird(f))) < _IMPLAUSIBLE:
            raise InputError(
                f"{name} is {ratio:.0e} times the SciRD's. Give a PSD, not its square root: in "
                "m² s⁻⁴/Hz for a test mass, and in m²/Hz for a readout."
            )
        order = np.argsort(f)
        return cls(tuple(f[order].tolist()), tuple(psd[order].tolist()))

    def at(self, frequency: FloatArray, scird: Callable[[FloatArray], FloatArray]) -> FloatArray:
        """The PSD, as power laws between the rows, and with the shape of `scird` beyond them."""
        inside = np.clip(frequency, self.frequency[0], self.frequency[-1])
        psd = np.exp(np.interp(np.log(inside), np.log(self.frequency), np.log(self.psd)))
        return psd * scird(frequency) / scird(inside)
