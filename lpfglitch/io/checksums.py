"""Checksums of all that a result depends on, so that a cache never serves a stale one."""

import hashlib
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from lpfglitch.io.files import PathLike
from lpfglitch.series import Series

PACKAGE = Path(__file__).parents[1]
_BLOCK = 1 << 22


def sha256(path: PathLike) -> str:
    """SHA-256 of a file, or of the names and contents of a folder's files, in hexadecimal."""
    path = Path(path)
    if path.is_dir():
        return digest([(x.relative_to(path).as_posix(), sha256(x)) for x in files_under(path)])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def package_digest() -> str:
    """A checksum of every file of the package, which may change while its version does not."""
    return sha256(PACKAGE)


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
            total.update((sha256(thing) if isinstance(thing, Path) else ascii(thing)).encode())
        total.update(b"\0")
    return total.hexdigest()
