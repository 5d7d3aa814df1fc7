"""Run notebooks with papermill, side by side, and keep each run until its inputs change."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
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
_LONGEST = ("13", "08", "12", "06", "04", "11", "07", "09", "05")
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
    for chapter in chapters:
        if chapter not in waiting:
            report(f"{chapter.name}: unchanged since its last run")
        if chapter.missing:
            report(f"{chapter.name}: left out after its opening, as it needs {chapter.missing}")
    total, kept = len(chapters), len(chapters) - len(waiting)
    layout = "Notebooks {n}/{total} |{bar:20}| {elapsed}  {desc}"
    with tqdm(total=total, initial=kept, bar_format=layout, disable=None) as progress:
        pool, papermill = ThreadPoolExecutor(workers), _Papermill(cache.resolve(), progress)
        try:
            jobs = [
                pool.submit(papermill.run, each, values[each.name], folders[each.name])
                for each in sorted(waiting, key=lambda chapter: longest_first(chapter.name))
            ]
            for done, job in enumerate(as_completed(jobs), kept + 1):
                report(f"{job.result()} ({done} of {total})")
                progress.update()
        finally:
            papermill.stop()
            pool.shutdown(cancel_futures=True)
    for folder in folders.values():
        os.utime(folder)
        for old in runs_by_age(folder.parent)[_RUNS_KEPT:]:
            shutil.rmtree(old, ignore_errors=True)
    return folders


def runs_by_age(folder: Path) -> list[Path]:
    """The runs that the cache keeps of one chapter, the last used first."""
    return sorted(folder.glob("*-*"), key=lambda run: run.stat().st_mtime, reverse=True)


class _Papermill:
    """Runs each chapter in a process of its own, for any number of threads, until it is stopped."""

    def __init__(self, cache: Path, progress: tqdm) -> None:
        self.cache, self.progress = cache, progress
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        self.lock, self.stopped = threading.Lock(), False

    def run(self, chapter: Chapter, values: Mapping[str, Any], folder: Path) -> str:
        """Move a good run to `folder` and say how long it took, or raise why it failed."""
        started = time.monotonic()
        with self.lock:
            if self.stopped:
                return ""
            (self.cache / "scratch").mkdir(parents=True, exist_ok=True)
            scratch = Path(tempfile.mkdtemp(dir=self.cache / "scratch"))
            self.running[chapter.name] = _start(chapter, values, scratch, self.cache / "work")
            self.progress.set_description_str(", ".join(self.running))
        failed = self.running[chapter.name].wait() != 0
        with self.lock:
            if self.stopped:
                shutil.rmtree(scratch, ignore_errors=True)
                return ""
            del self.running[chapter.name]
            self.progress.set_description_str(", ".join(self.running))
        target = self.cache / "failed" / chapter.name if failed else folder
        shutil.rmtree(target, ignore_errors=True)
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.rename(target)
        if failed:
            details = f"Details: {target / 'log.txt'}"
            raise InputError(f"{chapter.path.name} failed{_cause(target)}\n{details}")
        return f"{chapter.name}: ran in {time.monotonic() - started:.0f} s"

    def stop(self) -> None:
        """End the processes, each with its kernel, and start no more."""
        with self.lock:
            self.stopped = True
        for process in self.running.values():
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(timeout=10)
            process.kill()


def _start(
    chapter: Chapter, values: Mapping[str, Any], scratch: Path, work: Path
) -> subprocess.Popen[bytes]:
    (scratch / "downloads").mkdir()
    kernel = scratch / "kernels" / "lpfglitch" / "kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps(_KERNEL))
    nbformat.write(chapter.notebook, scratch / "source.ipynb")
    (scratch / "values.yml").write_text(yaml.safe_dump(dict(values)))
    places = {
        "JUPYTER_PATH": str(scratch),
        DOWNLOADS_VARIABLE: str(scratch / "downloads"),
        WORK_VARIABLE: str(work),
    }
    command = [sys.executable, "-P", "-m", "papermill", "source.ipynb", EXECUTED]
    command += ["-f", "values.yml", "-k", "lpfglitch", "--cwd", str(Path.cwd())]
    command += ["--no-progress-bar", "--no-request-save-on-cell-execute", "--start-timeout", "300"]
    environment = os.environ | _ONE_THREAD | places
    with (scratch / "log.txt").open("w") as log:
        return subprocess.Popen(
            command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL, stdout=log, stderr=log
        )


def _cause(run: Path) -> str:
    if (run / EXECUTED).exists():
        for cell in code_cells(nbformat.read(run / EXECUTED, 4)):
            for output in cell.outputs:
                if output.output_type == "error":
                    kind = "" if output.ename == "InputError" else f"{output.ename}: "
                    return f" in code cell {cell.execution_count}: {kind}{output.evalue}"
    lines = (run / "log.txt").read_text(errors="replace").strip().splitlines()
    return f": {lines[-1] if lines else 'papermill was killed'}"
