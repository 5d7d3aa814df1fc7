"""The parts of the manual that come from the code, where a page has `<!-- generated: X -->`."""

import inspect
import platform
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import nbformat
import pandas as pd

import lpfglitch
from lpfglitch.book import explorer
from lpfglitch.book.chapters import Chapter
from lpfglitch.book.edition import Edition
from lpfglitch.book.execution import EXECUTED
from lpfglitch.book.fingerprints import versions
from lpfglitch.book.markup import PARTS, fill
from lpfglitch.book.pages import records
from lpfglitch.book.parameters import declared, input_paths
from lpfglitch.book.pdf import PDF
from lpfglitch.book.rendering import Plan
from lpfglitch.book.takeaway import ARCHIVE
from lpfglitch.book.wording import markdown_table
from lpfglitch.io.checksums import PACKAGE, files_under, sha256

Values = Mapping[str, Mapping[str, Any]]

_IN_THE_PAPER = {
    "Fig. 1": "The spectrum, with and without glitches",
    "Fig. 2": "Two kinds of glitch",
    "Fig. 3": "The SNR in time",
    "Fig. 4": "Fits and residuals",
    "Fig. 5": "Residual spectra",
    "Fig. 6": "The longest glitch’s posterior",
    "Fig. 7": "Histograms of the population",
    "Fig. 8": "Impulse against damping time",
    "Fig. 9": "A glitch in fractional frequency",
    "Fig. 10": "A glitch in LISA’s channels",
    "Fig. 11": "Glitch spectra in LISA",
    "Fig. 12": "SNRs in LISA",
    "Table I": "The noise runs",
}


def section(edition: Edition, chapters: Sequence[Chapter], plan: Plan, name: str) -> str:
    """The Markdown that stands for one marker."""
    writers = {
        "api": _api,
        "bibtex": lambda: f"```bibtex\n{edition.bibtex()}```",
        "downloads": lambda: PARTS.downloads(edition, ARCHIVE, plan.pdf and PDF),
        "explorer": lambda: fill("explorer.html", tables=explorer.tables()),
        "pdf": lambda: PARTS.pdf(plan.pdf and PDF),
        "map": lambda: _map(plan.runs),
        "parameters": lambda: _parameters(chapters, {}, "Default"),
        "build": lambda: _build(edition),
        "values": lambda: _parameters(chapters, plan.values, "Value"),
        "inputs": lambda: _inputs(plan.values),
        "versions": lambda: _table(list(versions().items()), ["Package", "Version"]),
    }
    return str(writers[name]())


def _table(rows: Sequence[Sequence[object]], names: list[str], markdown: Sequence[str] = ()) -> str:
    return markdown_table(pd.DataFrame(rows, columns=names, dtype=object), markdown=markdown)


def _map(runs: Mapping[str, Path]) -> str:
    """Where this build answers each figure of the paper, and with what data."""
    answers: dict[str, Mapping[str, Any]] = {}
    for run in runs.values():
        for record in records(nbformat.read(run / EXECUTED, 4)):
            answers.setdefault(record.get("paper", ""), record)
    rows = []
    for paper, title in _IN_THE_PAPER.items():
        row = [paper.replace(" ", "\N{NO-BREAK SPACE}"), title, "Not drawn for these data"]
        if answer := answers.get(paper):
            row[1:] = f"[{title}](#{PARTS.anchor(answer)})", PARTS.badges(answer)
        rows.append(row)
    return _table(rows, ["Paper", "Here", "Data"], markdown=["Here", "Data"])


def public_names() -> dict[str, Any]:
    """The package's public functions and classes, and the classes that its functions return."""
    found = {f"lpfglitch.{name}": getattr(lpfglitch, name) for name in lpfglitch.__all__}
    for function in [each for each in found.values() if inspect.isfunction(each)]:
        kind = function.__annotations__["return"]
        if getattr(kind, "__module__", "").startswith("lpfglitch.") and kind not in found.values():
            found[f"{kind.__module__}.{kind.__name__}"] = kind
    return found


def _api() -> str:
    """Functions first, and then classes, each by name."""
    entries = [
        (isinstance(thing, type), thing.__name__, path, Path(inspect.getfile(thing)))
        for path, thing in public_names().items()
    ]
    return "\n\n".join(
        PARTS.reference(path, name, is_class, file.relative_to(PACKAGE.parent).as_posix())
        for is_class, name, path, file in sorted(entries)
    )


def _parameters(chapters: Sequence[Chapter], values: Values, heading: str) -> str:
    users: dict[tuple[str, str], list[str]] = {}
    meanings: dict[tuple[str, str], str] = {}
    for chapter in chapters:
        for name, parameter in declared(chapter).items():
            key = name, repr(values.get(chapter.name, {}).get(name, parameter.default))
            link = f"[{chapter.number}](/notebooks/{chapter.name}.ipynb)"
            users.setdefault(key, []).append(link)
            meanings[key] = meanings.get(key) or parameter.meaning
    rows = [(*map(_code, key), meanings[key], ", ".join(links)) for key, links in users.items()]
    return _table(rows, ["Name", heading, "Meaning", "Chapters"], ["Name", heading, "Chapters"])


def _code(words: str) -> str:
    fence = "`" * (words.count("`") + 1)
    return f"{fence} {words} {fence}"


def _build(edition: Edition) -> str:
    commit = edition.commit + ", with uncommitted changes" * edition.edited
    rows = [
        ("Version", lpfglitch.__version__),
        ("Commit", commit or "Unknown: not built from git. The checksum identifies the code."),
        ("SHA-256 of the package", sha256(PACKAGE)),
        ("Built", f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"),
        ("Python", platform.python_version()),
        ("System", f"{platform.system()} on {platform.machine()}"),
    ]
    return _table(rows, ["Item", "Value"])


def _inputs(values: Values) -> str:
    shipped = [path for path in files_under(PACKAGE / "data") if path.suffix not in {".md", ".txt"}]
    supplied = dict.fromkeys(path for each in values.values() for path in input_paths(each))
    rows = [(str(path), sha256(path)) for path in supplied]
    rows += [(path.relative_to(PACKAGE.parent).as_posix(), sha256(path)) for path in shipped]
    return _table(rows, ["File", "SHA-256"])
