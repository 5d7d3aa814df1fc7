"""Write into a folder that may also hold the user's own files, and lose none of them."""

import hashlib
import multiprocessing
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from lpfglitch.errors import InputError
from lpfglitch.io.checksums import sha256
from lpfglitch.io.files import remove_partials, replacing


def set_aside(path: Path) -> Path | None:
    """Rename `path`, if it exists, to the first free one of NAME.kept-1, NAME.kept-2, …"""
    if not os.path.lexists(path):
        return None
    names = (path.with_name(f"{path.name}.kept-{number}") for number in count(1))
    return path.rename(next(name for name in names if not os.path.lexists(name)))


@dataclass(frozen=True)
class OutputFolder:
    """A folder that remembers the checksum of each file that was written through it.

    A checksum is noted before its file appears, as an empty file of its own. So a kill at any
    moment leaves the notes true, and several processes can write different files at once.
    """

    path: Path

    @property
    def state(self) -> Path:
        """The hidden folder that holds the notes."""
        return self.path / ".lpfglitch-search"

    def slot(self, name: str) -> Path:
        """The folder of notes on the file `name`."""
        return self.state / hashlib.sha256(name.encode()).hexdigest()[:24]

    def has_written(self, name: str) -> bool:
        """Whether a file of this name was ever written here."""
        return self.slot(name).is_dir()

    def check_free(self, name: str) -> None:
        """Refuse a name that a file of the user's has."""
        if os.path.lexists(self.path / name) and not self.has_written(name):
            raise InputError(
                f"{self.path / name} was not written by a search, and would be overwritten. "
                "Move it, or give another --out."
            )

    @contextmanager
    def writing(self, name: str, checksums: dict[str, str]) -> Iterator[Path]:
        """Yield a path to write, which becomes the file `name`, and add its checksum.

        A writer that knows the checksum may add it itself, which saves reading the file back. If
        the file that it replaces has been edited, that one is kept under another name.
        """
        target, slot = self.path / name, self.slot(name)
        with replacing(target) as partial:
            yield partial
            checksums[name] = checksums.get(name) or sha256(partial)
            note = slot / f"{checksums[name]}.sha256"
            known = target.is_file() and (slot / f"{sha256(target)}.sha256").exists()
            if not known and (kept := set_aside(target)):
                warnings.warn(
                    f"{target} had been changed, and is kept as {kept.name}", stacklevel=1
                )
            slot.mkdir(parents=True, exist_ok=True)
            note.touch()
        for other in set(slot.glob("*.sha256")) - {note}:
            other.unlink(missing_ok=True)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other searches out, and clear away what a killed one left half written."""
        from filelock import FileLock, Timeout

        # A new worker imports the user's script, and so meets the search that started it.
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            raise SystemExit('a worker ran your script again. Add `if __name__ == "__main__":`.')
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file. Give a folder for --out.")
        self.state.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.state / "lock")
        try:
            # The workers of a killed search hold the lock for a moment longer.
            lock.acquire(timeout=2)
        except Timeout:
            raise InputError(
                f"another search or refinement is writing to {self.path}. Wait for it to end."
            ) from None
        try:
            for folder in (self.path, self.path / "residuals", *self.state.iterdir()):
                remove_partials(folder)
            yield
        finally:
            lock.release()
