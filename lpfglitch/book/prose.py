"""The prose of the notebooks in a checkout, which papermill and Jupyter show without the book."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from pybtex.database import parse_file
from pybtex.richtext import Text

from lpfglitch.book.plain_markdown import plain_markdown
from lpfglitch.book.wording import text


def stored_prose(myst: str, bibliography: Path) -> str:
    """Plain Markdown, with ⟨`name`⟩ for each glued value: a run may have other parameters."""

    def words(role: str, target: str) -> str | None:
        if role == "glue:text":
            return f"⟨`{glued_name(target)}`⟩"
        return citation(role, target, _entries(bibliography)) if role.startswith("cite") else None

    return plain_markdown(myst, words)


def filled(prose: str, values: dict[str, str]) -> str:
    """`stored_prose` with the values that a run has glued."""
    return re.sub(r"⟨`(\w+)`⟩", lambda x: text(values[x[1]]) if x[1] in values else x[0], prose)


def glued_name(target: str) -> str:
    """The name in a `glue:text` role, without its chapter and its format."""
    return target.rpartition("::")[2].partition(":")[0]


def citation(role: str, target: str, entries: Any) -> str | None:
    """The words for a `cite` role, if Pybtex's `entries` have each work that it names."""
    works = []
    for key in map(str.strip, target.split(",")):
        if key not in entries:
            return None
        names = [" ".join(x.prelast_names + x.last_names) for x in entries[key].persons["author"]]
        authors = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
        works.append((Text.from_latex(authors), entries[key].fields["year"]))
    if role == "cite:t":
        return ", ".join(f"{authors} ({year})" for authors, year in works)
    return f"({'; '.join(f'{authors} {year}' for authors, year in works)})"


@cache
def _entries(bibliography: Path) -> Any:
    return parse_file(bibliography, encoding="utf-8").entries
