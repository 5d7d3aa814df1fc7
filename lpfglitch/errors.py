"""The error that bad input raises, and words for the failures that a user can mend."""

import errno
import json
from collections.abc import Iterator
from contextlib import contextmanager

#: The errors of a full disk, a quota, or a limit on a file's size.
NO_ROOM = (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC))


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names the cause and the remedy."""


class MissingExtraError(ModuleNotFoundError):
    """A task needs one of the package's extras. The message says how to install it."""


def file_failure(error: OSError) -> str:
    """The file that could not be used, the cause and the remedy."""
    remedy = "Make room, or write to another disk." if error.errno in NO_ROOM else "Check the path."
    path = error.filename2 or error.filename
    return f"{path}: {error.strerror}. {remedy}" if path else str(error)


@contextmanager
def needing_extra(extra: str, task: str) -> Iterator[None]:
    """Turn a failed import into a `MissingExtraError` that names the `extra` which `task` needs."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise MissingExtraError(
            f"{task} needs lpfglitch's extra '{extra}' ({error.name} is not installed). "
            f"{_how_to_install(f'[{extra}]')}",
            name=error.name,
        ) from None


def missing_library(error: ModuleNotFoundError, task: str) -> str:
    """Words for an install that lacks an extra, or a library that should have come with it."""
    if isinstance(error, MissingExtraError):
        return str(error)
    return f"{task} needs {error.name or 'a library'}, which is not installed. {_how_to_install()}"


def _how_to_install(extras: str = "") -> str:
    """A command that installs the package from where it came from, since it is not on PyPI."""
    from importlib.metadata import distributions

    for distribution in distributions(name="lpfglitch"):
        match json.loads(distribution.read_text("direct_url.json") or "{}"):
            case {"url": url, "vcs_info": {"vcs": vcs, "commit_id": commit}}:
                url = url.replace("file:///", "file://localhost/")  # pip 23 insists on a host.
                return f'Run: pip install "lpfglitch{extras} @ {vcs}+{url}@{commit}"'
            case {"url": url, "archive_info": _}:
                return f'Run: pip install "lpfglitch{extras} @ {url}"'
    return f'In the folder of its source, run: pip install ".{extras}"'
