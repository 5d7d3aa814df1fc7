"""Share work among this machine's cores, in processes that end with their parent."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

Result = TypeVar("Result")

_inherited: list[Callable[[int], Any]] = []  # In a forked worker, its task.


def follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it ends, however it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def spread(task: Callable[[int], Result], count: int, workers: int) -> Iterator[Iterator[Result]]:
    """The results of `task` for 0 to `count` − 1, in order, with `workers` at a time.

    Forked workers see the caller's data without a copy, and do not wait for each other as Python's
    threads do. Where a fork is not safe, threads do the work.
    """
    workers = min(workers, count)
    if workers < 2:
        yield map(task, range(count))
        return
    pool: Executor
    if _can_fork():
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _inherit, (task,))
        task = _run_inherited
    else:
        pool = ThreadPoolExecutor(workers)
    try:
        yield pool.map(task, range(count))
    except BrokenExecutor:
        raise MemoryError("a worker died, perhaps for lack of memory. Use fewer.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    """Another thread may hold a lock, which would then stay held in the copy for ever."""
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return alone and sys.platform == "linux"


def _inherit(task: Callable[[int], Any]) -> None:
    _inherited.append(task)
    follow_parent()


def _run_inherited(index: int) -> Any:
    return _inherited[0](index)
