"""Show a result in a notebook, and record it for the page.

Each call saves its files and displays one output. The output's metadata holds the record that
`pages` turns into a figure, a table or a paragraph, and its plain text is what nbval compares.
"""

import csv
import io
import json
import linecache
import math
import os
import re
import shutil
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from lpfglitch.book.plain_markdown import plain_markdown
from lpfglitch.book.wording import markdown_table, plain, text
from lpfglitch.io.files import PathLike, replacing
from lpfglitch.io.tables import write_table
from lpfglitch.series import Series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from lpfglitch.plots.style import Plot

KEY = "lpfglitch"
DOWNLOADS_VARIABLE = "LPFGLITCH_DOWNLOADS"
ORIGINS = ("measured", "simulated", "computed")
Origin = Literal["measured", "simulated", "computed"] | Series
Origins = Origin | Sequence[Origin]
Labels = list[tuple[str, str]]

_SCREEN_DPI = 200


def figure(
    plot: "Plot",
    name: str,
    *,
    origin: Origins | Mapping[str, Origins],
    caption: str,
    alt: str,
    paper: str | None = None,
) -> None:
    """Show a figure, and save it as PDF with its data as CSV.

    Args:
        plot: The figure and its tables. The caption links to the function or cell that made it.
        name: Stem of the files, unique in the book. `[text](#fig-NAME)` links to the figure.
        origin: Where the numbers come from, or a list if there are several origins. A figure of
            simulated data is stamped, unless a panel already is, and its CSV has a column `origin`.
            If the plot's tables differ in origin, give that of each by its name.
        caption: What to see, in Markdown.
        alt: What the figure looks like, in plain text, for a reader who can't see it.
        paper: The figure of the paper that this one answers, such as "Fig. 3".
    """
    from lpfglitch.plots import style

    if not alt.strip():
        raise ValueError(f"figure {name!r} needs alt text")
    origins = _origins(origin)
    files = _write_tables(plot.data, name, origin)
    if (label := _simulated(origins)) and not style.is_stamped(plot.figure):
        style.stamp(plot.figure, label)
    image, pdf = _path(f"{name}.png"), _path(f"{name}.pdf")
    _save(plot.figure, image, pdf)
    png = image.read_bytes()
    size = [int.from_bytes(png[at : at + 4]) * 110 // _SCREEN_DPI for at in (16, 20)]
    record = {
        "kind": "figure",
        "name": name,
        "paper": paper,
        "origins": origins,
        "caption": caption,
        "alt": alt,
        "size": size,
        "code": _code(plot.code),
        "files": [("PDF", pdf.name), *files],
    }
    _show({"image/png": png, "text/plain": f"Figure {name}"}, record, width=size[0])
    _show({"text/markdown": _notebook_caption(record)}, {"kind": "notebook-only"})


def table(
    frame: pd.DataFrame,
    name: str,
    *,
    origin: Origins,
    caption: str,
    paper: str | None = None,
    columns: Mapping[str, str] | None = None,
    markdown: Collection[str] = (),
    digits: int = 3,
    check: bool = True,
    browse: bool = False,
    data: pd.DataFrame | None = None,
) -> None:
    """Show a table, and save all of it as CSV at full precision.

    Args:
        frame: The table. Its index is left out.
        name: Stem of the file, unique in the book. `[text](#table-NAME)` links to the table.
        origin: As for `figure`. If the rows differ in origin, give them that column yourself.
        caption: As for `figure`.
        paper: The table of the paper that this one answers, such as "Table I".
        columns: The columns to show, each with its heading in Markdown. By default all, by name.
        markdown: Columns whose cells are Markdown. All others are shown letter for letter.
        digits: Significant figures to show.
        check: Whether nbval compares the cells shown. Turn it off if they vary by processor.
        browse: Whether the reader can sort, filter and search the table.
        data: What the CSV holds, if `frame` has been dressed up for the page.
    """
    headings = dict(columns or {column: text(column) for column in frame.columns})
    shown = frame[list(headings)].rename(columns=headings)
    body = markdown_table(shown, markdown=[headings[each] for each in markdown], digits=digits)
    origins = _origins(origin)
    files = _write_tables(frame if data is None else data, name, origin)
    caller = sys._getframe(1)
    record = {
        "kind": "table",
        "name": name,
        "paper": paper,
        "origins": origins,
        "caption": caption,
        "code": _code(f"{caller.f_code.co_filename}::{caller.f_lineno}"),
        "body": body,
        "values": _browsable(shown, _path(f"{name}.csv")) if browse else None,
        "files": files,
    }
    rows = ["  ".join(plain(x, digits) for x in row) for row in shown.itertuples(index=False)]
    checked = "\n".join([f"Table {name}", *(rows if check else [])])
    _show(
        {"text/markdown": f"{_notebook_caption(record)}\n\n{body}", "text/plain": checked}, record
    )


def download(
    content: pd.DataFrame | PathLike,
    filename: str,
    *,
    label: str,
    origin: Origins = (),
) -> None:
    """Offer a table (as CSV) or a copy of a file under `filename`, described by `label`.

    A table whose `origin` is simulated says so in a column.
    """
    path = _path(filename)
    if isinstance(content, pd.DataFrame):
        _write_csv(content, path, _simulated(_origins(origin)))
    else:
        with replacing(path) as partial:
            shutil.copyfile(content, partial)
    _show(
        {"text/markdown": f"{label}: `{filename}`", "text/plain": f"Download {filename}"},
        {"kind": "download", "label": label, "file": filename},
    )


def glue(*, check: bool = True, **values: object) -> None:
    """Name values for the prose, which quotes one as {glue:text}`name`.

    A float is rounded by `number`. nbval compares each value, unless `check` is false.
    """
    words = {name: plain(value) for name, value in values.items()}
    bullet = "" if check else "- "  # Markdown would run bare lines together.
    lines = "\n".join(f"{bullet}{name} = {value}" for name, value in words.items())
    _show({"text/plain" if check else "text/markdown": lines}, {"kind": "glue", "glued": words})


def say(markdown: str) -> None:
    """Put computed prose on the page, for wording that depends on the data."""
    _show({"text/markdown": markdown}, {"kind": "prose", "markdown": markdown})


def _path(filename: str) -> Path:
    if not re.fullmatch(r"[a-z0-9][a-z0-9._-]*", filename):
        raise ValueError(f"{filename!r} must be made of small letters, digits, '-', '_' and '.'")
    return Path(os.environ.get(DOWNLOADS_VARIABLE, "_build/downloads")) / filename


def _code(place: str) -> str | tuple[str, int]:
    """A place in the package as it is, and one in a notebook as its cell's text and its line."""
    filename, _, line = place.rpartition("::")
    return ("".join(linecache.getlines(filename)).strip(), int(line)) if line.isdigit() else place


def _save(drawing: "Figure", image: Path, pdf: Path) -> None:
    from matplotlib import pyplot

    # The layout costs as much as the drawing, so it is worked out once for both files.
    drawing.set_dpi(_SCREEN_DPI)
    if engine := drawing.get_layout_engine():
        engine.execute(drawing)
        drawing.set_layout_engine(None)
    box = drawing.get_tightbbox().padded(0.1)
    with replacing(image) as partial:
        drawing.savefig(partial, dpi=_SCREEN_DPI, bbox_inches=box)
    with replacing(pdf) as partial:
        drawing.savefig(partial, dpi=300, bbox_inches=box, metadata={"CreationDate": None})
    pyplot.close(drawing)


def _write_tables(
    data: pd.DataFrame | Mapping[str, pd.DataFrame],
    name: str,
    origin: Origins | Mapping[str, Origins],
) -> Labels:
    label = _simulated(_origins(origin))
    if isinstance(data, pd.DataFrame):
        _write_csv(data, _path(f"{name}.csv"), label)
        return [("CSV", f"{name}.csv")]
    if isinstance(origin, Mapping) and origin.keys() != data.keys():
        raise ValueError(f"the origins of {name!r} must be those of its tables, {list(data)}")
    files = []
    for part, frame in data.items():
        filename = f"{name}-{re.sub(r'[^a-z0-9]+', '-', part.lower())}.csv"
        own = _origins(origin[part] if isinstance(origin, Mapping) else origin)
        _write_csv(frame, _path(filename), label and (_simulated(own) or own[0][0]))
        files.append((f"CSV ({part})", filename))
    return files


def _write_csv(frame: pd.DataFrame, path: Path, label: str) -> None:
    write_table(frame.assign(origin=label) if label and "origin" not in frame else frame, path)


def _browsable(shown: pd.DataFrame, path: Path) -> str:
    """JSON for browse.js: each column's unrounded numbers, or null for text, and the CSV's rows."""
    numbers = [
        [x if math.isfinite(x) else None for x in column.astype(float)]
        if column.dtype.kind in "iuf"
        else None
        for _, column in shown.items()
    ]
    lines = []
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.reader(file):
            csv.writer(line := io.StringIO(), lineterminator="\n").writerow(row)
            lines.append(line.getvalue())
    return json.dumps({"numbers": numbers, "csv": lines if len(lines) == len(shown) + 1 else None})


def _simulated(origins: Labels) -> str:
    """How to label numbers of these origins, if any are simulated."""
    kinds = {kind for kind, _ in origins}
    if "simulated" not in kinds:
        return ""
    return "partly simulated" if "measured" in kinds else "simulated"


def _origins(origin: Origins | Mapping[str, Origins]) -> Labels:
    """Each origin's kind, and the words that say it."""
    if isinstance(origin, Mapping):
        return list(dict.fromkeys(label for each in origin.values() for label in _origins(each)))
    several: Iterable[Origin] = [origin] if isinstance(origin, str | Series) else origin
    found = []
    for each in several:
        if isinstance(each, Series):
            if not each.simulated:
                found.append(("measured", f"Measured, as supplied in {each.name}"))
                continue
            each = "simulated"
        if each not in ORIGINS:
            raise ValueError(f"origin must be a Series or one of {ORIGINS}, not {each!r}")
        found.append((str(each), each.capitalize()))
    return list(dict.fromkeys(found))


def _notebook_caption(record: Mapping[str, Any]) -> str:
    lead = [f"Paper's {record['paper']}"] if record["paper"] else []
    lead += [text(words) for _, words in record["origins"]]
    return f"**{' · '.join(lead)}.** {record['caption']}"


def _show(bundle: dict[str, Any], record: dict[str, Any], width: int | None = None) -> None:
    from IPython.display import display

    if myst := bundle.get("text/markdown"):  # A build sets it again, with citations and numbers.
        bundle["text/markdown"], record["myst"] = plain_markdown(myst), myst
    sizes = {"image/png": {"width": width}} if width else {}
    display(bundle, metadata={KEY: record} | sizes, raw=True)
