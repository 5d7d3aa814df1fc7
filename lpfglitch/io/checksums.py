"""Checksums of all that a result depends on, so that a cache never serves a stale one."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import BinaryIO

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
        return _sha256_of(file)


@contextmanager
def sha256_meanwhile(path: Path) -> Iterator[Callable[[], str]]:
    """Hash a file on a second thread. The function yielded waits until it ends, and gives the sum.

    Leaving the block closes the file, which stops a sum that is no longer wanted.
    """
    with ThreadPoolExecutor(1) as thread, path.open("rb") as file:
        checksum = thread.submit(_sha256_of, file)

        def wait() -> str:
            thread.shutdown()
            return checksum.result()

        yield wait


def write_with_sha256(path: Path, blocks: Iterable[bytes | memoryview]) -> str:
    """Write a file, and give its SHA-256. A second thread hashes each block as it is written."""
    total = hashlib.sha256()
    with ThreadPoolExecutor(1) as thread, path.open("wb") as file:
        hashed = thread.submit(total.update, b"")
        for block in blocks:
            hashed.result()  # No more than two blocks are in memory.
            hashed = thread.submit(total.update, block)
            file.write(block)
    hashed.result()
    return total.hexdigest()


def _sha256_of(file: BinaryIO) -> str:
    """In large blocks, since a second thread waits for the interpreter's lock after each."""
    total = hashlib.sha256()
    while block := file.read(_BLOCK):
        total.update(block)
    return total.hexdigest()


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
