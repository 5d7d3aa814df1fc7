import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

from lpfglitch.book.__main__ import fill
from lpfglitch.book.chapters import Chapter
from lpfglitch.book.execution import EXECUTED, run_chapters
from lpfglitch.errors import InputError

PARAMETERS = "data = None\nimpulse = 1.0"
CODE = "print(open(data).read(), 2 * impulse)"


def test_a_chapter_runs_again_only_when_its_result_could_change(tiny, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "json.py").write_text("raise SystemExit('a file of the user was imported')")

    def run(code=CODE, prose="Prose.", content="a", impulse=5e-12):
        (tmp_path / "{my} 'data'").write_text(content)
        chapter = Chapter.read(tiny.add("01_a", code, parameters=PARAMETERS, prose=prose))
        values = {"01_a": {"data": "{my} 'data'", "impulse": impulse}}
        executed = run_chapters([chapter], values, tmp_path / "cache")["01_a"] / EXECUTED
        printed = nbformat.read(executed, 4).cells[3].outputs[0].text
        return printed.strip(), executed.stat().st_mtime_ns

    first = run()
    assert first[0] == "a 1e-11"
    assert run(prose="Other prose.") == first
    assert run(content="b")[0] == "b 1e-11"
    assert run(impulse=2.0)[0] == "a 4.0"
    assert run(code=CODE.replace("2", "0"))[0] == "a 0.0"


def test_syncing_a_refreshed_pair_keeps_the_books_markup(tiny):
    text = tiny.add("01_a", prose="See {cite:t}`baghi2022`.")
    command = [sys.executable, "-m", "jupytext", "--sync", text]
    subprocess.run(command, check=True, capture_output=True)
    assert "See {cite:t}`baghi2022`." in text.read_text("utf-8")


def test_a_run_by_papermill_has_no_raw_markup_and_can_get_its_numbers(tiny, tmp_path):
    code = "from lpfglitch import book\nbook.glue(twice=2 * seed)"
    prose = "{cite:t}`baghi2022` did not find {glue:text}`twice`."
    stored = tiny.add("01_a", code, prose=prose).with_suffix(".ipynb")
    with pytest.raises(InputError, match="holds no run"):
        fill(stored)
    out = tmp_path / "run.ipynb"
    command = [Path(sys.executable).with_name("papermill"), stored, out, "-p", "seed", "7"]
    subprocess.run(command, check=True, capture_output=True)
    assert nbformat.read(out, 4).cells[-1].source == "Baghi et al. (2022) did not find ⟨`twice`⟩."
    assert nbformat.read(fill(out), 4).cells[-1].source == "Baghi et al. (2022) did not find 14."


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("1 / 0", " in code cell 2: ZeroDivisionError"),
        ("import os; os._exit(1)", ": .*Kernel died"),
    ],
)
def test_a_failed_chapter_is_named_and_stops_the_others(tiny, tmp_path, code, cause):
    paths = [tiny.add("01_a", code), tiny.add("02_b", "import time; time.sleep(600)")]
    with pytest.raises(InputError, match=rf"01_a\.md failed{cause}"):
        run_chapters([*map(Chapter.read, paths)], {"01_a": {}, "02_b": {}}, tmp_path / "cache")
    assert not list(tmp_path.glob("cache/runs/*/*"))
