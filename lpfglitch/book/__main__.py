"""Tools for one chapter: `python -m lpfglitch.book refresh`, `preview` and `fill`."""

import argparse
import shutil
import sys
from pathlib import Path

import nbformat
import yaml

from lpfglitch.book.chapters import Chapter, find_source
from lpfglitch.book.execution import CACHE, EXECUTED, code_key, run_chapters, runs_by_age
from lpfglitch.book.pages import glued_values
from lpfglitch.book.parameters import assign
from lpfglitch.book.prose import filled
from lpfglitch.book.rendering import Plan, render
from lpfglitch.errors import InputError
from lpfglitch.io.files import replacing


def refresh(source: Path, names: list[str], *, reuse: bool = False) -> list[Path]:
    """Run chapters with their defaults, and store the printed output in their .ipynb files."""
    chapters = [Chapter.read(path) for name in names or [""] for path in _find(source, name)]
    runs = _run(source, chapters, {}, reuse)
    return [each.store(nbformat.read(runs[each.name] / EXECUTED, 4)) for each in chapters]


def preview(source: Path, name: str, given: dict[str, str], *, reuse: bool = False) -> Path:
    """Render one chapter, or one page of the manual, and print its faults."""
    path = source / name if (source / name).is_file() else _find(source, name)[0]
    chapters = [Chapter.read(path)] if path.parent.name == "notebooks" else []
    runs = _run(source, chapters, given, reuse)
    for chapter in chapters:
        if not given:
            chapter.store(nbformat.read(runs[chapter.name] / EXECUTED, 4))
        elif not path.with_suffix(".ipynb").exists():
            chapter.store()
    page = path.relative_to(source).with_suffix("").as_posix()
    out = source / "_build" / "preview" / path.stem
    shutil.rmtree(out, ignore_errors=True)
    out.mkdir(parents=True)
    config = yaml.safe_load((source / "_config.yml").read_text("utf-8"))
    config["sphinx"]["config"]["include_patterns"] = [f"{page}.*", "book/cite.md"]
    toc = {"format": "jb-book", "root": page, "chapters": [{"file": "book/cite"}]}
    (out / "_config.yml").write_text(yaml.safe_dump(config))
    (out / "_toc.yml").write_text(yaml.safe_dump(toc))
    options = ["--config", str(out / "_config.yml"), "--toc", str(out / "_toc.yml")]
    plan = Plan(source / "_build" / CACHE, runs, assign(chapters, given))
    for fault in render(source, out, plan, options):
        if not fault.startswith("book/cite.md"):
            print(fault, file=sys.stderr)
    return out / "_build" / "html" / f"{page}.html"


def fill(path: Path) -> Path:
    """Put the numbers of a run by papermill or Jupyter into that notebook's prose."""
    try:
        notebook = nbformat.read(path, 4)
    except (OSError, ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is no notebook that can be read: {error}") from None
    if not (values := glued_values(notebook)):
        raise InputError(f"{path} holds no run of a chapter: name the file that papermill wrote")
    for cell in notebook.cells:
        if cell.cell_type == "markdown":  # A later run fills the same blanks again.
            cell.source = filled(cell.metadata.setdefault("unfilled", cell.source), values)
    with replacing(path) as partial:
        nbformat.write(notebook, partial)
    return path


def _find(source: Path, start: str) -> list[Path]:
    texts = sorted(source.glob("notebooks/[0-9]*.md"))
    found = [path for path in texts if path.name.startswith(Path(start).stem)]
    if not found:
        raise InputError(f"no file in {source / 'notebooks'} starts with {start!r}")
    return found


def _run(
    source: Path, chapters: list[Chapter], given: dict[str, str], reuse: bool
) -> dict[str, Path]:
    cache = source / "_build" / CACHE
    runs = {}
    for chapter in chapters if reuse else []:
        for run in reversed(runs_by_age(cache / "runs" / chapter.name)):
            values = yaml.safe_load((run / "values.yml").read_text())
            if (
                run.name.startswith(code_key(chapter))
                and values == assign([chapter], given)[chapter.name]
            ):
                runs[chapter.name] = run
    missing = [chapter for chapter in chapters if chapter.name not in runs]
    return runs | run_chapters(missing, assign(chapters, given), cache)


def main() -> int:
    """Run one tool and return its exit status."""
    parser = argparse.ArgumentParser(prog="python -m lpfglitch.book", description=__doc__)
    tools = parser.add_subparsers(dest="tool", required=True)
    refreshing = tools.add_parser("refresh", help=refresh.__doc__)
    refreshing.add_argument("names", nargs="*", metavar="CHAPTER", help="such as 03 (default: all)")
    previewing = tools.add_parser("preview", help=preview.__doc__)
    previewing.add_argument("name", metavar="PAGE", help="such as 03, or book/limits.md")
    previewing.add_argument("-p", nargs=2, action="append", default=[], metavar=("NAME", "VALUE"))
    tools.add_parser("fill", help=fill.__doc__).add_argument("notebook", type=Path)
    for tool in (refreshing, previewing):
        tool.add_argument(
            "--reuse",
            action="store_true",
            help="keep the last run of the same code cells, even if the package has changed",
        )
    args = parser.parse_args()
    try:
        if args.tool == "refresh":
            print(*refresh(find_source(), args.names, reuse=args.reuse), sep="\n")
        elif args.tool == "fill":
            print(fill(args.notebook))
        else:
            print(preview(find_source(), args.name, dict(args.p), reuse=args.reuse))
    except InputError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
