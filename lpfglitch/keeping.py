"""Keep a user's file when one of ours needs its name."""

from itertools import count
from pathlib import Path


def set_aside(path: Path) -> Path | None:
    """Rename `path`, if it exists, to the first free one of NAME.kept-1, NAME.kept-2, …"""
    if not (path.exists() or path.is_symlink()):
        return None
    names = (path.with_name(f"{path.name}.kept-{number}") for number in count(1))
    return path.rename(next(name for name in names if not (name.exists() or name.is_symlink())))
