"""Run notebooks with papermill, side by side, and keep each run until its inputs change."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import nbformat
import yaml
from tqdm import tqdm

from lpfglitch.book.chapters import Chapter, code_cells, has_tag
from lpfglitch.book.fingerprints import software
from lpfglitch.book.inputs import WORK_VARIABLE
from lpfglitch.book.parameters import declared, input_paths
from lpfglitch.book.records import DOWNLOADS_VARIABLE
from lpfglitch.errors import InputError
from lpfglitch.io.checksums import digest

CACHE = ".lpfglitch-cache"
EXECUTED = "executed.ipynb"
_RUNS_KEPT = 3
# The longest chapters start first, or the build would end with one core idle.
_LONGEST = ("08", "11", "12", "04", "06", "07")
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
# This very Python, whatever other kernels the user has, and nothing imported from their folder.
_KERNEL = {
    "argv": [
        sys.executable,
        "-P",
        "-m",
        "ipykernel",
        "-f",
        "{connection_file}",
        "--InteractiveShellApp.ignore_cwd=True",
        "--HistoryManager.enabled=False",
    ],
    "display_name": "lpfglitch",
    "language": "python",
}


def code_key(chapter: Chapter) -> str:
    """A checksum of what a chapter runs. Its prose has no part in it."""
    cells = [(cell.source, has_tag(cell, "parameters")) for cell in code_cells(chapter.notebook)]
    return digest(cells)[:16]


def run_folder(chapter: Chapter, values: Mapping[str, Any], cache: Path) -> Path:
    """Where `cache` keeps a chapter's run with these parameter values, and today's software."""
    # Asking for a default by name is the same run as leaving it out.
    full = {name: each.default for name, each in declared(chapter).items()} | dict(values)
    key = digest(software(), full, *input_paths(full))[:16]
    return cache / "runs" / chapter.name / f"{code_key(chapter)}-{key}"


def longest_first(name: str) -> int:
    """A key that sorts the names of chapters into the order in which they should start."""
    return _LONGEST.index(name[:2]) if name[:2] in _LONGEST else len(_LONGEST)


def report(line: str) -> None:
    """Print a line of progress to standard error, above any progress bar."""
    tqdm.write(line, file=sys.stderr)


def run_chapters(
    chapters: Sequence[Chapter],
    values: Mapping[str, Mapping[str, Any]],
    cache: Path,
    *,
    workers: int = 2,
) -> dict[str, Path]:
    """Run the chapters that have no current run in `cache`.

    Args:
        chapters: What to run.
        values: Each chapter's parameter values, by its name.
        cache: The folder that keeps runs.
        workers: How many notebooks run at a time.

    Returns:
        Each chapter's folder, which holds the executed notebook and `downloads/`.

    Raises:
        InputError: If a notebook fails. The runs that finished are kept.
    """
    folders = {each.name: run_folder(each, values[each.name], cache) for each in chapters}
    waiting = [chapter for chapter in chapters if not (folders[chapter.name] / EXECUTED).exists()]
    waiting.sort(key=lambda chapter: longest_first(chapter.name))
    running: list[_Run] = []
    done = len(chapters) - len(waiting)
    for name in sorted(folders.keys() - {chapter.name for chapter in waiting}):
        report(f"{name}: unchanged since its last run")
    for chapter in [chapter for chapter in chapters if chapter.missing]:
        report(f"{chapter.name}: left out after its opening, as it needs {chapter.missing}")
    layout = "Notebooks {n}/{total} |{bar:20}| {elapsed}  {desc}"
    with tqdm(total=len(chapters), initial=done, bar_format=layout, disable=None) as progress:
        try:
            while waiting or running:
                while waiting and len(running) < workers:
                    chapter = waiting.pop(0)
                    running.append(_Run(chapter, values[chapter.name], cache))
                progress.set_description_str(", ".join(run.name for run in running))
                time.sleep(0.2)
                for run in [run for run in running if run.process.poll() is not None]:
                    running.remove(run)
                    run.finish(folders[run.name])
                    progress.update()
                    done, seconds = done + 1, time.monotonic() - run.started
                    report(f"{run.name}: ran in {seconds:.0f} s ({done} of {len(chapters)})")
            progress.set_description_str("")
        finally:
            for run in running:
                run.abandon()
    for folder in folders.values():
        os.utime(folder)
        for old in runs_by_age(folder.parent)[_RUNS_KEPT:]:
            shutil.rmtree(old, ignore_errors=True)
    return folders


def runs_by_age(folder: Path) -> list[Path]:
    """The runs that the cache keeps of one chapter, the last used first."""
    return sorted(folder.glob("*-*"), key=lambda run: run.stat().st_mtime, reverse=True)


class _Run:
    """One papermill process, which writes to a scratch folder."""

    def __init__(self, chapter: Chapter, values: Mapping[str, Any], cache: Path) -> None:
        self.name, self.source, self.cache = chapter.name, chapter.path, cache.resolve()
        self.started = time.monotonic()
        (self.cache / "scratch").mkdir(parents=True, exist_ok=True)
        self.scratch = Path(tempfile.mkdtemp(dir=self.cache / "scratch"))
        (self.scratch / "downloads").mkdir()
        kernel = self.scratch / "kernels" / "lpfglitch" / "kernel.json"
        kernel.parent.mkdir(parents=True)
        kernel.write_text(json.dumps(_KERNEL))
        nbformat.write(chapter.notebook, self.scratch / "source.ipynb")
        (self.scratch / "values.yml").write_text(yaml.safe_dump(dict(values)))
        places = {
            "JUPYTER_PATH": str(self.scratch),
            DOWNLOADS_VARIABLE: str(self.scratch / "downloads"),
            WORK_VARIABLE: str(self.cache / "work"),
        }
        command = [sys.executable, "-P", "-m", "papermill", "source.ipynb", EXECUTED]
        command += ["-f", "values.yml", "-k", "lpfglitch", "--cwd", str(Path.cwd())]
        command += ["--no-progress-bar", "--no-request-save-on-cell-execute"]
        command += ["--start-timeout", "300"]
        with (self.scratch / "log.txt").open("w") as log:
            self.process = subprocess.Popen(
                command,
                cwd=self.scratch,
                env=os.environ | _ONE_THREAD | places,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def finish(self, folder: Path) -> None:
        """Move a good run to `folder`, or say why the run failed."""
        failed = self.process.returncode != 0
        target = self.cache / "failed" / self.name if failed else folder
        cause = self._cause() if failed else ""
        shutil.rmtree(target, ignore_errors=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        self.scratch.rename(target)
        if failed:
            raise InputError(f"{self.source.name} failed{cause}\nDetails: {target / 'log.txt'}")

    def abandon(self) -> None:
        """Stop the process. Its kernel goes with it."""
        self.process.terminate()
        try:
            self.process.wait(timeout=10)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()
        shutil.rmtree(self.scratch, ignore_errors=True)

    def _cause(self) -> str:
        if (self.scratch / EXECUTED).exists():
            for cell in code_cells(nbformat.read(self.scratch / EXECUTED, 4)):
                for output in cell.outputs:
                    if output.output_type == "error":
                        kind = "" if output.ename == "InputError" else f"{output.ename}: "
                        return f" in code cell {cell.execution_count}: {kind}{output.evalue}"
        lines = (self.scratch / "log.txt").read_text(errors="replace").strip().splitlines()
        return f": {lines[-1] if lines else 'papermill was killed'}"
