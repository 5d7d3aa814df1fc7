"""Call Jupyter Book on chapters that have been run."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

PLAN_VARIABLE = "LPFGLITCH_PLAN"


@dataclass(frozen=True)
class Plan:
    """What Sphinx's process is told. `runs` and `values` go by the names of chapters."""

    cache: Path
    runs: dict[str, Path]
    values: dict[str, dict[str, Any]]
    pdf: bool = False

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        """The plan that `render` put in the environment."""
        cache, runs, values, pdf = json.loads(text)
        return cls(Path(cache), {name: Path(run) for name, run in runs.items()}, values, pdf)


def render(source: Path, out: Path, plan: Plan, options: Sequence[str] = ()) -> list[str]:
    """Write the pages of the book in `source` to `out/_build/html`.

    `options` are more words for `jupyter-book build`. Returns what went wrong, one fault a line.
    """
    told = json.dumps(astuple(plan), default=str)
    command = [sys.executable, "-P", "-c", "from jupyter_book.cli.main import main; main()"]
    command += ["build", str(source), "--path-output", str(out), "-q", "-W", "--keep-going"]
    done = subprocess.run(
        [*command, *options],
        env=os.environ | {PLAN_VARIABLE: told, "NO_COLOR": "1", "PYTHONUTF8": "1"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode == 0:
        return []
    log = re.sub(r"\x1b\[[\d;]*m", "", done.stderr).replace(f"{source}{os.sep}", "")
    # Sphinx knows a chapter by its .ipynb, and numbers its lines by cell. The user edits the .md.
    log = re.sub(r"(notebooks/\w+)\.ipynb(\.rst)?(:\d+)?", r"\1.md", log)
    lines = log.partition("Traceback (most recent call last)")[0].strip().splitlines()
    faults = [line for line in lines if re.search(r"\b(WARNING|ERROR|CRITICAL):", line)]
    return (
        faults or [line for line in lines or log.splitlines()[-8:] if line] or ["Sphinx was killed"]
    )
