"""Call Jupyter Book on chapters that have been run."""

import json
import os
import re
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

PLAN_VARIABLE = "LPFGLITCH_PLAN"


def render(
    source: Path,
    out: Path,
    cache: Path,
    runs: Mapping[str, Path],
    values: Mapping[str, Mapping[str, Any]],
    options: Sequence[str] = (),
    *,
    pdf: bool = False,
) -> list[str]:
    """Write the book's pages to `out/_build/html`.

    Args:
        source: The folder that holds `_config.yml`.
        out: A folder of our own.
        cache: The folder that keeps work for the next build.
        runs: Each chapter's run, by its name.
        values: Each chapter's parameter values, by its name.
        options: More words for `jupyter-book build`.
        pdf: Whether the pages may link to a PDF of the chapters.

    Returns:
        What went wrong, one fault a line. A sound book has none.
    """
    folders = {name: str(run.resolve()) for name, run in runs.items()}
    plan = {"runs": folders, "values": values, "pdf": pdf, "cache": str(cache.resolve())}
    command = [sys.executable, "-P", "-c", "from jupyter_book.cli.main import main; main()"]
    command += ["build", str(source), "--path-output", str(out), "-q", "-W", "--keep-going"]
    done = subprocess.run(
        [*command, *options],
        env=os.environ | {PLAN_VARIABLE: json.dumps(plan), "NO_COLOR": "1", "PYTHONUTF8": "1"},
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
