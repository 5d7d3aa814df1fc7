"""Write glitches as a LISA Glitch file, which lisainstrument reads.

The layout is that of LISA Glitch 2.0: a series of velocity [m/s] for each test mass. Its own writer
goes over the whole series for every glitch. Here a glitch is computed only until it has reached its
final velocity, and the flat stretches between glitches are compressed once.
"""

import zlib
from collections.abc import Iterator

import h5py
import numpy as np
import pandas as pd

from lpfglitch import __version__
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.model.shapelet import velocity

TEST_MASSES = (12, 23, 31, 13, 32, 21)

#: The series go on this long after the last possible onset [s]. lisainstrument takes the velocity
#: to be zero beyond a file's end, and that drop would be a glitch larger than any other.
MARGIN = 600.0

_LAYOUT = "2.0.0"  # the version of LISA Glitch, by which lisainstrument chooses its reader
_SETTLED = 41.0  # damping times after which (1 + x) exp(−x) is below a double's precision
_CHUNK = 2**13


def write_glitch_file(
    events: pd.DataFrame, path: PathLike, *, duration: float, dt: float, t0: float
) -> None:
    """Write `events`, which has tau_s, beta_s, impulse_m_s and test_mass, sorted by time.

    The series start at `t0` [s], from which tau_s counts, and have a sample every `dt` [s].
    """
    size = int(np.ceil((duration + MARGIN) / dt))
    chunk = min(size, _CHUNK)
    # HDF5's own file driver crashes when the disk fills, where a Python file raises OSError.
    with replacing(path) as partial, partial.open("w+b") as stream, h5py.File(stream, "w") as file:
        file.attrs.update(version=_LAYOUT, dt=float(dt), size=size, t0=float(t0))
        file.attrs.update(generator=f"lpfglitch {__version__}", format_version=1)
        file.attrs["description"] = "Synthetic glitches, drawn from a model of a glitch catalog"
        file["events"] = events.to_records(index=False)
        for mass in TEST_MASSES:
            own = events[events.test_mass == mass]
            series = file.create_dataset(f"tm_{mass}", (size,), "<f8", chunks=chunk, compression=1)
            series.attrs["injection_count"] = len(own)
            for first, packed in _chunks(own, size, chunk, dt):
                series.id.write_direct_chunk((first,), packed)


def read_glitch_events(path: PathLike) -> pd.DataFrame:
    """The events that `write_glitch_file` listed in a file."""
    if not h5py.is_hdf5(path):
        raise InputError(f"{path} is missing, or is not an HDF5 file. Check its name.")
    with h5py.File(path) as file:
        events = file.get("events")
        if not (isinstance(events, h5py.Dataset) and events.dtype.names and events.ndim == 1):
            raise InputError(
                f"{path} has no table of events. Give a file from 'lpfglitch generate', "
                "or a text table."
            )
        return pd.DataFrame(events[:])


def _chunks(events: pd.DataFrame, size: int, chunk: int, dt: float) -> Iterator[tuple[int, bytes]]:
    """Each chunk's first sample and its compressed velocities."""
    tau, beta, impulse = (events[name].to_numpy() for name in ("tau_s", "beta_s", "impulse_m_s"))
    starts = np.ceil(tau / dt).astype(int).tolist()
    stops = np.ceil((tau + _SETTLED * beta) / dt).astype(int).tolist()
    level, flat, begun = 0.0, b"", 0
    rising: list[int] = []
    for first in range(0, size, chunk):
        while begun < len(starts) and starts[begun] < first + chunk:
            rising.append(begun)
            begun += 1
        if not rising:
            flat = flat or zlib.compress(np.full(chunk, level, "<f8").tobytes(), 6)
            yield first, flat
            continue
        values = np.full(chunk, level, "<f8")
        for i in rising:
            start, stop = max(starts[i] - first, 0), min(stops[i] - first, chunk)
            time = np.arange(first + start, first + stop) * dt
            values[start:stop] += velocity(time, tau=tau[i], beta=beta[i], impulse=impulse[i])
            values[stop:] += impulse[i]
        level += sum(impulse[i] for i in rising if stops[i] <= first + chunk)
        rising, flat = [i for i in rising if stops[i] > first + chunk], b""
        yield first, zlib.compress(values.tobytes(), 1)
