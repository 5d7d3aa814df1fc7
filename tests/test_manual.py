"""The examples of the README and the manual run as they are pasted.

Each page runs from top to bottom in a folder of its own. A block may use the results of those above
it, but must import its own modules. One that needs the network or a user's own file has the line
`<!-- not run: REASON -->` above it.
"""

import inspect
import re
import shlex
import shutil
from datetime import timedelta
from glob import glob
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lpfglitch
from lpfglitch import simulation
from lpfglitch.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(<!-- not run: .+? -->\n+)?```(\w*)\n(.*?)^```$", re.S | re.M)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("book/**/*.md"))]
#: Other programs, and ways of setting up a shell.
OTHERS = re.compile(
    r"(\w+=\S+ )*(make|pip|git|dask|papermill|jupyter|pytest|python3?|playwright|source|cd|unzip) "
)


def examples(page):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    return [(kind, code) for skip, kind, code in blocks if kind in ("bash", "python") and not skip]


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def supposed(tmp_path_factory):
    """A folder of the files that the manual supposes a reader to have."""
    folder = tmp_path_factory.mktemp("supposed")
    glitches = pd.DataFrame({"tau_s": 2000.0 * np.arange(1, 6), "beta_s": 20.0, "snr": 200.0})
    values = lpfglitch.simulate(days=0.15, glitches=glitches).series.read()
    np.save(folder / "run66.npy", values)
    table = pd.DataFrame({"t": np.arange(len(values)) / 10, "dg": values})
    table.to_csv(folder / "run.csv", index=False)
    lpfglitch.published_catalog().head(150).to_csv(folder / "events.csv", index=False)
    lpfglitch.generate(days=1, out=folder / "glitches.csv")
    return folder


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_no_block_has_a_prompt(page):
    blocks = [code for _, _, code in BLOCK.findall(page.read_text("utf-8"))]
    assert re.findall(r"^(?:\$|>>>) .*", "\n".join(blocks), re.M) == []


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=name)
def test_examples_run(page, supposed, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(supposed, tmp_path / "reader"))
    code = "\n".join(code for _, code in examples(page))
    if re.search(r"\bresults\b", code) and not re.search(r'--out results|files\(.*"results"', code):
        lpfglitch.search_files("run66.npy", "results", fs=10)
    # The twin and the chains are cut short. A build or a download only has its arguments read.
    monkeypatch.setattr(simulation, "STOP", simulation.START + timedelta(days=5))
    monkeypatch.setitem(lpfglitch.refine.__kwdefaults__, "max_steps", 100)
    for command in ("book", "fetch"):
        monkeypatch.setattr(f"lpfglitch.cli.{command}.run", lambda args: 0)
    names = {}
    for kind, block in examples(page):
        if kind == "python":
            names = {key: value for key, value in names.items() if not inspect.ismodule(value)}
            exec(compile(block, name(page), "exec"), names)
            continue
        for line in block.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            if words and not OTHERS.match(line):
                assert words[0] == "lpfglitch", line
                assert run(words[1:]) == 0, line


def run(words):
    """The exit status of a command, with its patterns expanded as a shell would."""
    try:
        return main([path for word in words for path in sorted(glob(word)) or [word]])  # noqa: PTH207
    except SystemExit as stop:
        return stop.code
