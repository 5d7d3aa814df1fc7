"""Which book this is: its version, its commit and its public address, if it has one."""

import json
import os
import re
import subprocess
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

from lpfglitch import __version__
from lpfglitch.errors import InputError
from lpfglitch.io.checksums import package_digest

#: The one setting for the project's address, such as https://github.com/OWNER/NAME.
ADDRESS_VARIABLE = "LPFGLITCH_REPOSITORY"
#: The branch in which the Pages workflow keeps the notebooks that Binder and Colab open.
LAUNCH_BRANCH = "launch"


@dataclass(frozen=True)
class Edition:
    """What a citation must name.

    Attributes:
        commit: The git commit, or "" if the book is not built from git.
        edited: Whether files differ from that commit.
        address: The repository's address, or "" if none is set.
    """

    commit: str = ""
    edited: bool = False
    address: str = ""

    @classmethod
    def of(cls, source: Path) -> "Edition":
        """The edition whose text is in `source`."""
        commit, _, edited = _commit(source).partition("-")
        return cls(commit, bool(edited), address())

    @property
    def label(self) -> str:
        """The version and the commit, in words. Without a commit, the package's checksum."""
        code = f"commit {self.commit[:10]}" if self.commit else f"checksum {package_digest()[:10]}"
        return f"version {__version__}, {code}{' with changes' * self.edited}"

    @property
    def url(self) -> str:
        """Where pip finds this edition."""
        return f"git+{self.address}" + f"@{self.commit}" * bool(self.commit)

    @property
    def requirement(self) -> str:
        """What pip needs to install this edition, with all that its notebooks use."""
        return f"lpfglitch[book] @ {self.url}"

    def launchers(self, chapter: str) -> dict[str, str]:
        """The addresses that open a chapter in Binder and Colab, for a repository on GitHub."""
        name = self.address.removeprefix("https://github.com/")
        if name == self.address:
            return {}
        notebook = f"{chapter}.ipynb"
        return {
            "Binder": f"https://mybinder.org/v2/gh/{name}/{LAUNCH_BRANCH}?labpath={notebook}",
            "Colab": "https://colab.research.google.com/github/"
            f"{name}/blob/{LAUNCH_BRANCH}/{notebook}",
        }

    def bibtex(self) -> str:
        """An entry that every style knows, with the edition in the one field that all print."""
        link = f",\n  url          = {{{self.address}}}" * bool(self.address)
        return (
            "@misc{lpfglitch,\n"
            "  author       = {{The lpfglitch contributors}},\n"
            "  title        = {Glitches in {LISA Pathfinder}: an executable companion\n"
            "                  to {Baghi} et al.},\n"
            f"  howpublished = {{lpfglitch, {self.label}}},\n"
            f"  year         = {{2026}}{link}\n}}\n"
        )


def address() -> str:
    """The repository's address from the environment, or "" if it is not set."""
    value = os.environ.get(ADDRESS_VARIABLE, "").strip().rstrip("/").removesuffix(".git")
    if value and not re.fullmatch(r"https://[\w.-]+(:\d+)?(/[\w.~-]+){2,}", value, re.ASCII):
        raise InputError(
            f"{ADDRESS_VARIABLE} must be the web address of a repository, with no password in it, "
            "such as https://github.com/OWNER/NAME"
        )
    return value


def _commit(source: Path) -> str:
    if (source / ".git").exists():
        command = ["git", "describe", "--always", "--abbrev=40", "--exclude=*", "--dirty"]
        try:
            return subprocess.check_output(command, cwd=source, text=True).strip()
        except (OSError, subprocess.CalledProcessError):
            return ""
    for distribution in distributions(name="lpfglitch"):
        origin = json.loads(distribution.read_text("direct_url.json") or "{}")
        if "vcs_info" in origin:
            return origin["vcs_info"]["commit_id"]
    return ""
