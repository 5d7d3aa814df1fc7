"""The installed software, on which every result of the book depends."""

import platform
from functools import cache
from importlib.metadata import distributions

from lpfglitch.io.checksums import PACKAGE, digest


@cache
def versions() -> dict[str, str]:
    """The version of every installed distribution."""
    found = {each.name.lower(): each.version for each in reversed([*distributions()]) if each.name}
    return dict(sorted(found.items()))


def software() -> str:
    """A short checksum of this package's code and data, of Python and of the installed versions."""
    return digest(PACKAGE, platform.python_version(), platform.machine(), versions())[:16]
