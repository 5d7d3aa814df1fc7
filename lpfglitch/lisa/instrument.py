"""LISA as an instrument: its channels, its sources of glitches, and its noise."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from lpfglitch.errors import InputError
from lpfglitch.lisa import noise
from lpfglitch.lisa.orbits import Orbits
from lpfglitch.lisa.response import ARM_DELAY, LINKS, LinkSource
from lpfglitch.model.arrays import ComplexArray, FloatArray
from lpfglitch.series import ORIGINS

# The noise at lower frequencies, down to zero, is taken at this one [Hz].
_LOWEST = 1e-9
# Travel times [s] that a constellation could have. Lengths in metres or in km lie far outside.
_ARM_RANGE = (0.1, 100.0)
_SCIRD = {"test_mass_psd": noise.mass_noise, "readout_psd": noise.readout_noise}
# An isotropic background stretches two arms at 60° with the correlation P₂(cos 60°) = −1/8.
_ARM_MODES = np.linalg.cholesky((9 * np.eye(3) - 1) / 8)


@dataclass(frozen=True)
class Lisa:
    """LISA's channels of time-delay interferometry (TDI), in fractional frequency.

    Give it as `instrument` to `waveform`, `spectrum`, `simulate`, `search` or `project`. Its
    sources are the test masses `tm_12`, `tm_23`, `tm_31`, `tm_13`, `tm_32` and `tm_21`, and the
    science readouts `readout_12` to `readout_21`. Names and signs are PyTDI's.

    A search takes the arms and the generation from the file, or measures them, unless they are
    given here. For all else their defaults hold.

    Args:
        arms: The light travel times L12, L23 and L31 [s]; or six of them, with L13, L32 and L21;
            or a file of LISA Orbits. None means equal arms of 2.5 million km.
        tdi: The generation of TDI, 1 or 2. None means 2. The Data Challenge's 1.5 is our 1.
        channels: "XYZ", "AET" or "AE".
        foreground_years: Adds to the noise the Galactic binaries that are still unresolved after
            this many years, as an isotropic and stationary background.
        orbits: A file of LISA Orbits, as for `arms`. See `at` for how its arms change.
        test_mass_psd: The one-sided PSD of each test mass's acceleration [m² s⁻⁴/Hz], in place of
            the SciRD's: a function of frequency [Hz], or the pair of arrays (frequency, PSD).
        readout_psd: Likewise, that of each link's readout [m²/Hz].
        origins: Where `tdi` and `arms` came from: "stated", "file", "measured", or "assumed" for a
            default. It is filled in for you, and two instruments are equal whatever it says.
    """

    arms: Any = None
    tdi: Any = None
    channels: str = "XYZ"
    foreground_years: float | None = None
    orbits: Any = field(default=None, kw_only=True)
    test_mass_psd: Any = field(default=None, kw_only=True)
    readout_psd: Any = field(default=None, kw_only=True)
    origins: Mapping[str, str] = field(
        default_factory=dict, kw_only=True, compare=False, repr=False
    )

    def __post_init__(self) -> None:
        arms, orbits, years = self.arms, self.orbits, self.foreground_years
        if orbits is None and isinstance(arms, str | os.PathLike):
            arms, orbits = None, arms
        if arms is not None and orbits is not None:
            raise InputError("give LISA's arms or its orbits, not both.")
        if not isinstance(orbits, Orbits | None):
            orbits = Orbits.read(orbits)
        if isinstance(self.tdi, bool) or self.tdi not in (None, 1, 1.5, 2):
            raise InputError(f"tdi is the generation, 1, 1.5 or 2, not {self.tdi!r}.")
        names = self.channels if isinstance(self.channels, str | tuple | list) else ""
        if (channels := "".join(map(str, names)).upper()) not in ("XYZ", "AET", "AE"):
            raise InputError(f"channels must be 'XYZ', 'AET' or 'AE', not {self.channels!r}.")
        if not (years is None or (isinstance(years, Real) and 0 < float(years) < math.inf)):
            raise InputError(f"foreground_years must be a number above zero, not {years!r}.")
        # `replace` passes on the defaults as if they were given, and their origins with them.
        known = {name: origin for name, origin in self.origins.items() if origin != "assumed"}
        assumed = {
            "tdi": self.tdi is None or (self.tdi == 2 and self.origins.get("tdi") == "assumed"),
            "arms": arms is None and orbits is None,
        }
        vars(self).update(
            origins={x: "assumed" if assumed[x] else known.get(x, "stated") for x in assumed},
            arms=None if arms is None else _checked_arms(arms),
            orbits=orbits,
            tdi=int(self.tdi or 2),
            channels=channels,
            foreground_years=years and float(years),
        )
        for name, scird in _SCIRD.items():
            if (given := getattr(self, name)) is not None:
                vars(self)[name] = noise.NoiseTable.of(given, name, scird)

    def at(self, time: float) -> Self:
        """This instrument, with its arms fixed as they are at a `time` on the orbits' clock [s].

        Until then, one with `orbits` has the arms of the file's start. Arms change by 1% in a year,
        but by under 0.0001% while TDI responds to a kick. Fixed arms stay as they are.
        """
        return replace(self, arms=self.orbits.at(time), orbits=None) if self.orbits else self

    @property
    def delays(self) -> tuple[float, ...]:
        """The light travel times of the links 12, 23, 31, 13, 32 and 21 [s]."""
        arms = self.orbits.delays[0] if self.orbits else self.arms or (ARM_DELAY,) * 3
        return arms if len(arms) == 6 else arms + arms[::-1]

    @property
    def channel_names(self) -> tuple[str, ...]:
        """X, Y and Z; A, E and T; or A and E."""
        return tuple(self.channels)

    @property
    def sources(self) -> dict[str, LinkSource]:
        """The six test masses and then the six readouts, by name."""
        names = [f"{kind}_{link}" for kind in ("tm", "readout") for link in LINKS]
        return {x: LinkSource(x, "m/s", 0, self.delays, self.tdi, self.channels) for x in names}

    @property
    def usual_sources(self) -> tuple[str, ...]:
        """The sources that a search scans for unless it is told otherwise: the test masses."""
        return tuple(self.sources)[:6]

    @property
    def first_null(self) -> float:
        """The lowest frequency above zero at which a channel loses signal and noise alike [Hz]."""
        trips = np.sort(np.add(self.delays[:3], self.delays[:2:-1]))
        return float(1 / trips[-self.tdi :].sum())

    def covariance(self, frequency: ArrayLike) -> ComplexArray:
        """The one-sided cross-spectra ⟨x̃ᵢ x̃ⱼ*⟩ of the channels' noise [1/Hz], as (..., n, n)."""
        parts = self.noise_amplitudes(frequency)
        return parts @ parts.conj().swapaxes(-1, -2)

    def psd(self, frequency: ArrayLike) -> FloatArray:
        """The one-sided noise PSD of each channel [1/Hz], with the channels on a new first axis."""
        return np.moveaxis((np.abs(self.noise_amplitudes(frequency)) ** 2).sum(axis=-1), -1, 0)

    def colouring(self, frequency: ArrayLike) -> ComplexArray:
        """The Cholesky factor of `covariance`, as (..., n, n), which colours white noise.

        It is found without forming the covariance, so it keeps its digits at low frequency, where
        X, Y and Z are nearly dependent.
        """
        upper: Any = np.linalg.qr(self.noise_amplitudes(frequency).swapaxes(-1, -2), mode="r")
        signs = np.copysign(1, np.diagonal(upper, axis1=-2, axis2=-1).real)
        return upper.swapaxes(-1, -2) * signs[..., None, :]

    def whitening(self, frequency: ArrayLike) -> ComplexArray:
        """The inverse of `colouring`, which makes the noises independent, with a PSD of one."""
        return np.asarray(np.linalg.inv(self.colouring(frequency)), complex)

    def noise_amplitudes(self, frequency: ArrayLike) -> ComplexArray:
        """What each independent noise puts into each channel [1/√Hz], as (..., n, noises)."""
        given = np.asarray(frequency, dtype=float)
        f = np.maximum(np.abs(given.ravel()), _LOWEST)
        omega = 2 * np.pi * f
        mass, readout = (
            np.sqrt(table.at(f, scird) if (table := getattr(self, name)) else scird(f))
            for name, scird in _SCIRD.items()
        )
        # Noises enter where glitches do, and those are accelerations.
        transfers = np.array([source.transfer(f) for source in self.sources.values()])
        parts = [transfers[:6] * mass, transfers[6:] * (readout * omega**2)]
        if self.foreground_years:
            parts.append(self._foreground(f, transfers[6:], self.foreground_years))
        amplitudes = np.concatenate(parts).T
        amplitudes = np.where(given.reshape(-1, 1, 1) < 0, amplitudes.conj(), amplitudes)
        return amplitudes.reshape(given.shape + amplitudes.shape[1:])

    def _foreground(self, f: FloatArray, readouts: ComplexArray, years: float) -> ComplexArray:
        """The foreground lies below 5 mHz, where a wave h only lengthens each link by hL/2."""
        delay = np.array(self.delays)[:, None, None]
        stretch = speed_of_light * delay / 2 * (2 * np.pi * f) ** 2
        links = readouts * stretch * np.exp(-1j * np.pi * f * delay)
        # With 8/15, X1 has the PSD (24/5)(2πfL/c)⁴ times the addition to the sensitivity.
        strain = np.sqrt(8 / 15 * noise.galactic_foreground(f, years))
        return np.tensordot(_ARM_MODES.T, links[:3] + links[:2:-1], 1) * strain

    def describe(self) -> str:
        """A sentence on the generation and the arms, and on where each came from."""
        delays = np.array(self.orbits.delays if self.orbits else [self.delays])
        arms = (delays[:, :3] + delays[:, :2:-1]) / 2
        ends = zip(arms.min(axis=0), arms.max(axis=0), strict=True)
        spans = [" to ".join(dict.fromkeys(f"{x:.3f}" for x in each)) for each in ends]
        why = {name: ORIGINS[origin] for name, origin in self.origins.items()}
        return (
            f"TDI of generation {self.tdi} ({why['tdi']}), with arms of {spans[0]}, {spans[1]} "
            f"and {spans[2]} s ({why['arms']})."
        )

    def record(self) -> dict[str, Any]:
        """All that defines it, as values that JSON can hold."""
        return json.loads(json.dumps({"name": "lisa", **asdict(self)}))

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """The instrument that gave this `record`."""
        values = {name: value for name, value in record.items() if name != "name"}
        if orbits := values.get("orbits"):
            values["orbits"] = Orbits(tuple(orbits["times"]), tuple(map(tuple, orbits["delays"])))
        for name in _SCIRD:
            if table := values.get(name):
                values[name] = table["frequency"], table["psd"]
        return cls(**values)


def _checked_arms(given: Any) -> tuple[float, ...]:
    try:
        if isinstance(given, Mapping):  # As LISA Instrument takes them, by link.
            by_link = {str(link): delay for link, delay in given.items()}
            given = [by_link[x if x in by_link else x[::-1]] for x in LINKS]
        arms = np.array(given, dtype=float)
    except (TypeError, ValueError, KeyError):
        arms = np.empty(0)
    low, high = _ARM_RANGE
    if arms.shape not in ((3,), (6,)) or not ((arms >= low) & (arms <= high)).all():
        raise InputError(
            f"arms must be the three light travel times L12, L23 and L31 in seconds, from {low:g} "
            f"to {high:g}, such as (8.29, 8.37, 8.22), not {given!r}. Divide lengths by c."
        )
    return tuple(arms.tolist())


#: The paper's LISA: equal arms, second-generation A, E and T, and the SciRD's noise (Sec. VI).
PAPER_LISA = Lisa(channels="AET")
