"""Light travel times that change over the year, from a file of LISA Orbits."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline

from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike
from lpfglitch.model.constellation import LINKS, knots
from lpfglitch.series import DAY

# How far beyond its ends a file still serves [s]. Arms change by under 0.05% in that time.
_GRACE = DAY


@dataclass(frozen=True)
class Orbits:
    """The light travel times of the six `LINKS` [s], with a row for each of the `times` [s]."""

    times: tuple[float, ...] = field(repr=False)
    delays: tuple[tuple[float, ...], ...] = field(repr=False)

    @classmethod
    def read(cls, path: PathLike) -> Self:
        """The travel times in coordinate time (TCB), from a file of LISA Orbits 1 or 2."""
        import h5py

        try:
            with h5py.File(path) as file:
                if "tcb/ltt" in file:
                    table = file["tcb/ltt"]
                    times = file.attrs["t0"] + file.attrs["dt"] * np.arange(len(table))
                    kept = knots(len(times), np.ptp(times))
                    delays = table[kept]
                else:
                    times = file["tcb/t"][:]
                    kept = knots(len(times), np.ptp(times))
                    delays = np.transpose([file[f"tcb/l_{x}"]["tt"][kept] for x in LINKS])
            CubicSpline(times[kept], delays.reshape(len(kept), 6))  # It checks both arrays.
        except (OSError, KeyError, ValueError, TypeError, IndexError):
            raise InputError(
                f"{path} is missing, or is no file of LISA Orbits with light travel times at two "
                "times or more. Give one, or give the three arms in seconds."
            ) from None
        return cls(tuple(times[kept].tolist()), tuple(map(tuple, delays.tolist())))

    def at(self, time: float) -> tuple[float, ...]:
        """The six travel times at a `time` on the file's clock [s]."""
        first, last = self.times[0], self.times[-1]
        if not first - _GRACE <= time <= last + _GRACE:
            raise InputError(
                f"the orbits cover the times {first:.10g} to {last:.10g} s, but not {time:.10g} s. "
                "Give orbits on the data's own clock, or give the three arms in seconds."
            )
        return tuple(CubicSpline(self.times, self.delays)(np.clip(time, first, last)).tolist())
