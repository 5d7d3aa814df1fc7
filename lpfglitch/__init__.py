"""Glitches in LISA Pathfinder: an executable companion to Baghi et al. (2022).

The names below are the public interface. Each loads its module on first use, so that a command
pays only for the libraries that it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "SearchResult": "detection.result",
    "Series": "series",
    "build_book": "book.build",
    "fetch": "archive",
    "fit_generator": "generator.training",
    "generate": "generator.drawing",
    "load_search": "store",
    "noise_runs": "runs",
    "project": "lisa.projection",
    "published_catalog": "published",
    "published_intervals": "published",
    "read": "readers",
    "refine": "refinement.events",
    "search": "detection.api",
    "search_files": "census",
    "simulate": "simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
