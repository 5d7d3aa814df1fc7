"""Show how far a long job has come, on a terminal and in Jupyter, and nowhere else."""

import multiprocessing
import sys
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


class _Bar(tqdm):
    monitor_interval = 0  # No thread may be running when a census forks its workers.


def progress(items: Iterable[Item], *, total: int, label: str, unit: str) -> Iterable[Item]:
    """`items`, with a bar that appears after a second, and goes when they end."""
    watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    quiet = total < 2 or not watched or multiprocessing.parent_process() is not None
    return _Bar(items, label, total, leave=False, disable=quiet, unit=unit, delay=1)
