"""Glitches in LISA Pathfinder: an executable companion to Baghi et al. (2022).

The names below are the public interface. Each loads its module on first use, so that a command
pays only for the libraries that it needs.
"""

from functools import partial
from importlib import import_module
from typing import Any, NoReturn

from lpfglitch.errors import MissingExtraError

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "Lisa": "lisa.instrument",
    "SearchResult": "detection.result",
    "Series": "series",
    "bias": "lisa.bias",
    "build_book": "book.build",
    "coincidences": "catalog.coincidences",
    "compare": "catalog.comparison",
    "fetch": "io.archive",
    "fit_generator": "generator.training",
    "generate": "generator.drawing",
    "likelihood": "inference.likelihood",
    "load_search": "results.search_folder",
    "log_prob": "generator.prior",
    "noise_runs": "io.runs",
    "project": "catalog.projection",
    "published_catalog": "catalog.published",
    "published_intervals": "catalog.published",
    "rates": "catalog.rates",
    "read": "io.readers",
    "refine": "results.refinements",
    "report": "plots.report",
    "search": "detection.api",
    "search_files": "results.census",
    "simulate": "simulation",
    "spectrum": "model.signals",
    "waveform": "model.signals",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    except MissingExtraError as error:  # help() and `import *` touch every name. Only a call fails.
        return partial(_refuse, error)


def _refuse(error: MissingExtraError, /, *args: Any, **kwargs: Any) -> NoReturn:
    raise error


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
