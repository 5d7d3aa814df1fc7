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
from lpfglitch.book.chapters import Chapter
from lpfglitch.book.edition import Edition
from lpfglitch.book.execution import EXECUTED
from lpfglitch.book.fingerprints import versions
from lpfglitch.book.pages import anchor, origin_badges, records
from lpfglitch.book.parameters import declared, input_paths
from lpfglitch.book.pdf import PDF
from lpfglitch.book.takeaway import ARCHIVE
from lpfglitch.book.wording import markdown_table, text
from lpfglitch.cli import COMMANDS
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


def section(
    name: str,
    edition: Edition,
    chapters: Sequence[Chapter],
    values: Values,
    runs: Mapping[str, Path],
    *,
    pdf: bool = False,
) -> str:
    """The Markdown that stands for one marker. `runs` has the folder of each chapter's run."""
    writers = {
        "api": _api,
        "bibtex": lambda: f"```bibtex\n{edition.bibtex()}```",
        "downloads": lambda: _downloads(edition, pdf),
        "commands": _commands,
        "map": lambda: _map(runs),
        "parameters": lambda: _parameters(chapters, {}, "Default"),
        "build": lambda: _build(edition),
        "values": lambda: _parameters(chapters, values, "Value"),
        "inputs": lambda: _inputs(values),
        "versions": lambda: _table(list(versions().items()), ["Package", "Version"]),
    }
    return writers[name]()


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
            row[1:] = f"[{title}](#{anchor(answer)})", origin_badges(answer)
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
    blocks = []
    for path, thing in sorted(public_names().items(), key=lambda x: _place_in_api(x[1])):
        name = path.rpartition(".")[2]
        directive = f".. autofunction:: {path}"
        if isinstance(thing, type):
            # A class that is only returned has no constructor for users.
            directive = f".. autoclass:: {path}{'()' * (name not in lpfglitch.__all__)}"
            directive += "\n   :members:"
        where = Path(inspect.getfile(thing)).relative_to(PACKAGE.parent).as_posix()
        link = f'<span class="links">{{source}}`Code <{where}::{name}>`</span>'
        blocks.append(f"## {text(name)}\n\n```{{eval-rst}}\n{directive}\n```\n\n{link}")
    return "\n\n".join(blocks)


def _place_in_api(thing: Any) -> tuple[bool, str]:
    return isinstance(thing, type), thing.__name__


def _downloads(edition: Edition, pdf: bool) -> str:
    links = f'<a href="../downloads/{ARCHIVE}" download>The source, as a zip file</a>'
    links += f' <a href="../{PDF}" download>The chapters, as one PDF</a>' * pdf
    words = f'<span class="links">{links}</span>\n\nThis is {edition.label}.'
    if edition.address:
        words += f" It also installs straight from [its repository]({edition.address}):\n\n"
        words += f'```bash\npip install "lpfglitch @ {edition.url}"\n```'
    return words


def _commands() -> str:
    return "\n\n".join(
        f"(command-{name})=\n## {name}\n\n{text(summary[0].upper() + summary[1:])}.\n\n"
        f"```{{eval-rst}}\n.. argparse::\n   :ref: lpfglitch.cli.{name}.configure\n"
        f"   :prog: lpfglitch {name}\n   :passparser:\n   :nodefault:\n```"
        for name, summary in COMMANDS.items()
    )


def _parameters(chapters: Sequence[Chapter], values: Values, heading: str) -> str:
    users: dict[tuple[str, str], list[str]] = {}
    meanings: dict[tuple[str, str], str] = {}
    for chapter in chapters:
        for name, parameter in declared(chapter).items():
            key = name, repr(values.get(chapter.name, {}).get(name, parameter.default))
            link = f"[{int(chapter.name.partition('_')[0])}](/notebooks/{chapter.name}.ipynb)"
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
