"""Checksums of all that a result depends on, so that a cache never serves a stale one."""

import hashlib
import platform
from functools import cache
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import pandas as pd

from lpfglitch.files import sha256
from lpfglitch.series import Series

PACKAGE = Path(__file__).parents[1]
_BLOCK = 1 << 22


def files_under(folder: Path) -> list[Path]:
    """The files of a folder in a fixed order, without hidden ones, caches and built books."""
    found: list[Path] = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name in {"__pycache__", "_build", "_sources"}:
            continue
        if path.is_file():
            found.append(path)
        elif path.is_dir() and not path.is_symlink():
            found += files_under(path)
    return found


def checksum(path: Path) -> str:
    """SHA-256 of a file, or of the names and contents of a folder's files."""
    if not path.is_dir():
        return sha256(path)
    return digest([(file.relative_to(path).as_posix(), sha256(file)) for file in files_under(path)])


def digest(*things: object) -> str:
    """SHA-256 of series, tables, arrays and paths by their content, and of the rest by `repr`."""
    total = hashlib.sha256()
    for thing in things:
        if isinstance(thing, Series):
            total.update(repr((thing.name, thing.fs, thing.start, thing.simulated)).encode())
            for first in range(0, len(thing), _BLOCK):
                total.update(thing.read(first, first + _BLOCK).tobytes())
        elif isinstance(thing, pd.DataFrame | pd.Series):
            total.update(thing.to_csv().encode())
        elif isinstance(thing, np.ndarray):
            total.update(repr((thing.dtype, thing.shape)).encode() + thing.tobytes())
        else:
            total.update((checksum(thing) if isinstance(thing, Path) else ascii(thing)).encode())
        total.update(b"\0")
    return total.hexdigest()


@cache
def versions() -> dict[str, str]:
    """The version of every installed distribution."""
    found = {each.name.lower(): each.version for each in reversed([*distributions()]) if each.name}
    return dict(sorted(found.items()))


def software() -> str:
    """A short checksum of this package's code and data, of Python and of the installed versions."""
    return digest(PACKAGE, platform.python_version(), platform.machine(), versions())[:16]
