"""`pip install .` does all but train a generator and build the book, whose extras it names."""

import json
import subprocess
import sys
import tomllib
from importlib.metadata import PathDistribution, packages_distributions, requires
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.table import Table
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from lpfglitch.errors import needing_extra

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
# The modules that are named to it are hidden, as if they had never been installed.
PRELUDE = """
import sys


class Hiding:
    def __init__(self, finder):
        self.finder = finder

    def find_spec(self, name, *args):
        return None if name in sys.argv[1:] else self.finder.find_spec(name, *args)

    def __getattr__(self, name):
        return getattr(self.finder, name)


sys.meta_path[:] = map(Hiding, sys.meta_path)
import lpfglitch
from lpfglitch.cli import main
"""


def brought_by(requirements):
    """The libraries that pip installs for these requirements."""
    for each in map(Requirement, requirements or []):
        if not each.marker or each.marker.evaluate({"extra": ""}):
            yield canonicalize_name(each.name)
            yield from brought_by(requires(each.name))


@pytest.fixture(scope="module")
def hidden():
    """Every module on this machine that the plain install lacks."""
    plain = {"lpfglitch", *brought_by(PROJECT["project"]["dependencies"])}
    homes = packages_distributions().items()
    others = {module for module, names in homes if plain.isdisjoint(map(canonicalize_name, names))}
    return others - set(sys.stdlib_module_names)


def run(code, folder, hidden):
    command = [sys.executable, "-c", PRELUDE + code, *hidden]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_the_plain_install_brings_nothing_heavy(hidden):
    assert hidden >= {"torch", "pyro", "jupyter_book", "sphinx", "playwright", "IPython", "dask"}
    assert "pyarrow" in hidden


def test_the_plain_install_does_the_whole_analysis(tmp_path, hidden):
    table = pd.DataFrame({"dg": 1e-15 * np.arange(100.0)})
    table.to_parquet(tmp_path / "table.parquet")
    for suffix in ("fits", "ecsv"):
        Table.from_pandas(table).write(tmp_path / f"table.{suffix}")
    code = """
import numpy as np
from pathlib import Path

for path in Path().glob("table.*"):
    assert lpfglitch.read(path, fs=1).read()[-1] == 1e-15 * 99

glitch = lpfglitch.published_catalog()[:1].assign(tau_s=4e3, beta_s=10.0, impulse_m_s=1e-11)
result = lpfglitch.search(lpfglitch.simulate(days=0.1, glitches=glitch).series)
assert len(result.events) == 1 and lpfglitch.project(result.events).snr_lisa[0] > 10
refinement = lpfglitch.refine(result, max_steps=100)
refinement.plot(1)
assert np.isfinite(lpfglitch.log_prob(5, 1e-13))

def burst(f, amplitude):
    return amplitude * np.exp(-2j * np.pi * f * 4e3) * np.array([[1], [1j], [0]])

lisa, band = lpfglitch.Lisa(channels="AET"), np.geomspace(1e-3, 1e-2, 50)
glitch = glitch.assign(source="tm_12")
shifts = lpfglitch.bias(burst, {"amplitude": 1e-19}, glitch, frequency=band, instrument=lisa)
assert shifts["shift"].abs().max() > 0

for command in (
    "simulate --days 0.1 --out run.h5",
    "search run.h5 --out found",
    "report found",
    "project found --out lisa.csv",
    "generate --days 1 --out glitches.h5",
):
    assert main(command.split()) == 0, command
assert callable(lpfglitch.fetch)
"""
    run(code, tmp_path, hidden)


def test_what_lacks_an_extra_names_it(tmp_path, hidden):
    code = """
from lpfglitch import *
from lpfglitch.generator import training

assert main("simulate --days 0.1 --out run.npz".split()) == 0
assert main("search run.npz --out found --scheduler inproc://none".split()) == 1
assert main(["book", "--out", "book"]) == 1
for call in (build_book, lambda: __import__("lpfglitch.book"), fit_generator):
    try:
        call()
    except ModuleNotFoundError as error:
        print(error, file=sys.stderr)
try:
    training.main(["--out", "mine.json"])
except SystemExit as stop:
    assert stop.code == 1
"""
    messages = run(code, tmp_path, hidden).splitlines()
    for message, extra in zip(messages, ["cluster"] + ["book"] * 3 + ["train"] * 2, strict=True):
        assert f"needs lpfglitch's extra '{extra}'" in message
        assert f"[{extra}]" in message.partition("pip install")[2]
    assert not {"book", "_build", "mine.json"} & {path.name for path in tmp_path.iterdir()}


def test_a_command_names_a_library_that_was_removed(tmp_path):
    message = run('assert main(["fetch", "--help"]) == 1', tmp_path, ["requests"])
    assert "needs requests, which is not installed" in message
    assert "pip install" in message


@pytest.mark.parametrize(
    ("origin", "command"),
    [
        ({}, 'In the folder of its source, run: pip install ".[train]"'),
        ({"url": "file:///source", "dir_info": {}}, 'run: pip install ".[train]"'),
        (
            {"url": "file:///a.whl", "archive_info": {}},
            'pip install "lpfglitch[train] @ file:///a.whl"',
        ),
        (
            {"url": "https://example.org/a", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            'pip install "lpfglitch[train] @ git+https://example.org/a@abc"',
        ),
        (
            {"url": "file:///a", "vcs_info": {"vcs": "git", "commit_id": "abc"}},
            'pip install "lpfglitch[train] @ git+file://localhost/a@abc"',
        ),
    ],
)
def test_an_extra_is_installed_from_where_the_package_came(origin, command, tmp_path, monkeypatch):
    (tmp_path / "direct_url.json").write_text(json.dumps(origin))
    installed = [PathDistribution(tmp_path)]
    monkeypatch.setattr("importlib.metadata.distributions", lambda name: installed)
    with pytest.raises(ModuleNotFoundError) as raised, needing_extra("train", "this"):
        __import__("absent_library")
    assert str(raised.value).endswith(command)
