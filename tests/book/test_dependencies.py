"""Each install brings what its code needs and no more, and requirements.txt pins all of it."""

import re
import sys
import tomllib
from functools import cache
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PLAIN, EXTRAS = PROJECT["dependencies"], PROJECT["optional-dependencies"]

TRAINING = {ROOT / "lpfglitch/generator/pyro_flow.py"}
BOOK = {*ROOT.glob("lpfglitch/book/**/*.py"), *ROOT.glob("notebooks/[0-9]*.md")}
BOOK |= {ROOT / "lpfglitch/lisa/chain.py"}  # It runs LISA's simulators, to check our formulas.
LIBRARY = set(ROOT.glob("lpfglitch/**/*.py")) - TRAINING - BOOK
# These are run as programs, read as files, or loaded by another library.
NOT_IMPORTED = {"ipykernel", "lisabeta", "papermill", "sphinx-argparse", "sphinx-mathjax-offline"}
IMPORT = re.compile(r"^ *(?:import (\w+)[\w.]*(?: as \w+)?(?:  #.*)?$|from (\w+)\S* import )", re.M)

homes = cache(packages_distributions)


def names(requirements):
    return {canonicalize_name(Requirement(each).name) for each in requirements} - {"lpfglitch"}


def imported(files):
    found = IMPORT.findall("\n".join(path.read_text("utf-8") for path in files))
    modules = {"".join(groups) for groups in found} - {"lpfglitch", *sys.stdlib_module_names}
    return names(home for module in modules for home in homes().get(module, []))


def test_the_plain_install_has_the_libraries_that_the_library_imports():
    assert imported(LIBRARY) - names(EXTRAS["cluster"]) == names(PLAIN)


def test_the_extra_train_has_those_that_the_training_adds():
    assert imported(TRAINING) - names(PLAIN) == names(EXTRAS["train"])


def test_the_extra_book_has_those_that_the_book_adds():
    assert "lpfglitch[train]" in EXTRAS["book"]
    needed = imported(BOOK) | NOT_IMPORTED
    assert needed - names(PLAIN + EXTRAS["train"]) == names(EXTRAS["book"])


def test_the_pins_lie_in_the_declared_ranges():
    lines = (ROOT / "requirements.txt").read_text("utf-8").splitlines()
    pins = dict(line.partition(";")[0].split("==") for line in lines if not line.startswith("#"))
    extras = [each for name in EXTRAS.keys() - {"benchmark"} for each in EXTRAS[name]]
    for each in map(Requirement, PLAIN + extras):
        if each.name != "lpfglitch":
            assert pins[canonicalize_name(each.name)] in each.specifier, each
