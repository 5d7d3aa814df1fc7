"""Build the book: run its notebooks, render its pages, and put them in place."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lpfglitch.book.chapters import find_source, read_chapters
from lpfglitch.book.edition import Edition
from lpfglitch.book.execution import CACHE, report, run_chapters
from lpfglitch.book.fingerprints import software
from lpfglitch.book.parameters import READING, assign
from lpfglitch.book.pdf import chromium, write_pdf
from lpfglitch.book.publishing import publish
from lpfglitch.book.rendering import Plan, render
from lpfglitch.errors import InputError
from lpfglitch.io.files import PathLike

_FAULTS_SHOWN = 20


def build_book(
    out: PathLike = "_build",
    *,
    data: PathLike | None = None,
    parameters: Mapping[str, Any] | None = None,
    workers: int = 2,
    source: PathLike | None = None,
    pdf: bool = False,
) -> Path:
    """Run the notebooks and build the book as static HTML.

    A notebook runs again only if its code, its parameters, its input files, this package or an
    installed version has changed. A failed build leaves the last good book as it was.

    Args:
        out: The folder for the book, which goes in `out/html`, and for its cache.
        data: A file of Δg for the search chapters, in place of the simulated twin of run 66.
        parameters: Values by name. Each goes to every notebook that declares the name.
        workers: How many notebooks run at a time.
        source: A checkout whose text to build. By default the current folder if it is one, and
            otherwise the text that was installed with the package.
        pdf: Whether to print the chapters to `out/html/lpfglitch.pdf` too. It needs Chromium.

    Returns:
        The path of the book's `index.html`.

    Raises:
        InputError: If a parameter is unknown, a notebook fails, or a reference is broken.
    """
    if workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}")
    text = find_source(source)
    chapters = read_chapters(text)
    given = dict(parameters or {})
    if data is not None:
        if "data" in given:
            raise InputError("the data are named twice, by --data and by -p data: drop one")
        given["data"] = data
    values = assign(chapters, given)
    _check_data({name: value for each in values.values() for name, value in each.items()})
    edition = Edition.of(text)
    if pdf:
        with chromium():  # Better to learn now that there is none.
            pass
    folder = Path(out).expanduser()
    for place in (folder, folder / "html"):
        if place.exists() and not place.is_dir():
            raise InputError(f"{place} is a file: --out needs a folder there")
    cache = folder.resolve() / CACHE
    cache.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(cache / "lock", timeout=0):
            _tidy(cache)
            runs = run_chapters(chapters, values, cache, workers=workers)
            report("Writing the pages")
            faults = render(text, cache / "scratch", Plan(cache, runs, values, pdf))
            if faults:
                listed = "\n".join(faults[:_FAULTS_SHOWN])
                raise InputError(f"the book was not written. Mend these in {text}:\n{listed}")
            site = cache / "scratch" / "_build" / "html"
            if pdf:
                report("Printing the PDF")
                write_pdf(site, list(runs), edition)
            publish(site, folder / "html")
            _tidy(cache)
    except Timeout:
        raise InputError(f"another build is writing to {folder}: wait, or change --out") from None
    return folder / "html" / "index.html"


def _check_data(values: Mapping[str, Any]) -> None:
    data = values.get("data")
    if data is None:
        for name in READING:
            if values.get(name) is not None:
                raise InputError(f"{name!r} describes a file of yours: name one with --data")
    elif not Path(data).is_file():
        cause = "is a folder" if Path(data).is_dir() else "does not exist"
        raise InputError(f"{data} {cause}: --data needs one file of Δg")


def _tidy(cache: Path) -> None:
    """Remove what a killed build left, and work that other code did."""
    current = software()
    outdated = [folder for folder in cache.glob("work/*") if folder.name != current]
    for folder in (cache / "scratch", *outdated):
        shutil.rmtree(folder, ignore_errors=True)
