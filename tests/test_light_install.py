"""The catalog, the search and the projection need only the light install of the manual."""

import subprocess
import sys

import h5py

# Every other library on this machine is hidden, as if it had never been installed.
PRELUDE = """
import sys
from importlib.metadata import packages_distributions

light = {"lpfglitch", "numpy", "scipy", "pandas", "dateutil", "six", "pytz", "tzdata"}
light |= {"filelock", "threadpoolctl", "tqdm"}
hidden = set(packages_distributions()) - light - set(sys.stdlib_module_names)


class Hiding:
    def __init__(self, finder):
        self.finder = finder

    def find_spec(self, name, *args):
        return None if name in hidden else self.finder.find_spec(name, *args)


sys.meta_path[:] = map(Hiding, sys.meta_path)
import lpfglitch
from lpfglitch.cli import main
"""


def run(code, folder):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + code], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_the_light_install_gives_the_catalog_the_search_and_the_projection(tmp_path):
    code = """
glitch = lpfglitch.published_catalog()[:1].assign(tau_s=4e3, beta_s=10.0, impulse_m_s=1e-11)
events = lpfglitch.search(lpfglitch.simulate(days=0.1, glitches=glitch)).events
assert len(events) == 1 and lpfglitch.project(events).snr_lisa[0] > 10
"""
    run(code, tmp_path)


def test_a_command_names_the_library_that_it_lacks(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["dg"] = range(2000)
    code = """
assert main(["simulate", "--days", "0.1", "--out", "run.npz"]) == 0
assert main(["search", "run.npz", "--out", "found"]) == 0
assert main(["project", "found", "--out", "lisa.csv"]) == 0
assert main(["search", "run.h5", "--fs", "1", "--out", "other"]) == 1
assert main(["fetch", "--help"]) == 1
assert main(["book", "--out", "book"]) == 1
"""
    *messages, last = run(code, tmp_path).splitlines()
    assert last.endswith("pip install .")
    assert messages[-3].endswith('pip install "."')
    assert "needs requests" in messages[-2]
    assert "which is not installed" in messages[-1]
