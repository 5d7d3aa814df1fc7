import shutil
import subprocess
import sys
import sysconfig
import venv
from functools import cache
from pathlib import Path

import pytest

from lpfglitch.book.chapters import Chapter
from lpfglitch.book.pdf import chromium

ROOT = Path(__file__).parents[2]
HEADER = (Path(__file__).parent / "00_example.md").read_text().partition("# An example")[0]


class TinyBook:
    """A book of a few short chapters, with the real configuration and theme."""

    def __init__(self, source):
        self.source = source
        (source / "notebooks").mkdir(parents=True)
        shutil.copytree(ROOT / "book" / "_static", source / "book" / "_static")
        for name in ("_config.yml", "book/references.bib", "book/parameters.md"):
            shutil.copy(ROOT / name, source / name)
        shutil.copy(ROOT / "book" / "build-record.md", source / "book")
        (source / "book" / "index.md").write_text(
            "# Tiny\n\n<!-- generated: map -->\n\n<!-- generated: bibtex -->\n\n"
            "```{bibliography}\n```\n"
        )

    def add(self, name, *cells, parameters="seed = 0  # Seed", prose="Some prose."):
        """Write a chapter, and return the path of its text."""
        blocks = [f":tags: [parameters]\n\n{parameters}", *cells]
        code = "\n".join(f"```{{code-cell}} ipython3\n{block}\n```\n" for block in blocks)
        return self.write(name, f"{HEADER}# {name}\n\n{code}\n{prose}\n")

    def write(self, name, text):
        path = self.source / "notebooks" / f"{name}.md"
        path.write_text(text, "utf-8")
        Chapter.read(path).store()
        pages = [f"notebooks/{each.stem}" for each in sorted(path.parent.glob("*.md"))]
        entries = "".join(
            f"- file: {x}\n" for x in [*pages, "book/parameters", "book/build-record"]
        )
        (self.source / "_toc.yml").write_text(
            f"format: jb-book\nroot: book/index\nchapters:\n{entries}"
        )
        return path


@pytest.fixture
def tiny(tmp_path):
    return TinyBook(tmp_path / "source")


@pytest.fixture(scope="module")
def shared_tiny(tmp_path_factory):
    return TinyBook(tmp_path_factory.mktemp("a book {of} mine") / "source")


@pytest.fixture(scope="module")
def install(tmp_path_factory):
    """Installs a project into a new environment, and gives the folder of its programs."""

    def install(project):
        home = tmp_path_factory.mktemp("venv")
        venv.create(home)
        pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
        words = ["--python", home / "bin" / "python", "install", "--no-deps", "--no-compile"]
        subprocess.run([*pip, *words, project], check=True)
        # This lends it our libraries, but not the link to the checkout among them.
        # test_dependencies.py checks that the package declares those that it uses.
        (packages,) = home.glob("lib/python*/site-packages")
        (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
        return home / "bin"

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("PYTHONPATH", raising=False)
        yield install


@pytest.fixture
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def chapter():
    """`chapter("08")` has the functions, classes and constants that the chapter defines."""
    folder = ROOT / "notebooks"
    return cache(lambda number: Chapter.read(next(folder.glob(f"{number}_*.md"))).definitions())
