"""Share work among this machine's cores, in processes that end with their parent.

joblib is not used. Its workers go on after their parent is killed, and so would write into a folder
that is no longer locked. They also load the libraries again, which costs more than a search.
"""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from ctypes import c_bool
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_task: list[Callable[[Any], Any]] = []  # In a worker, its task.


class LostWorkerError(MemoryError):
    """A worker died at its work."""


class NoWorkerError(RuntimeError):
    """Every worker died before it was ready."""


@contextmanager
def processes(
    task: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int,
    *,
    start_method: str | None = None,
    kill: bool = False,
) -> Iterator[list[Future[Result]]]:
    """A future of `task` for each item, in `workers` processes.

    If the block fails, no more tasks begin. It waits for those that have begun, unless `kill`.

    Raises:
        LostWorkerError: The block asked for a result, and a worker had died.
        NoWorkerError: The same, but none had started.
    """
    context = multiprocessing.get_context(start_method)
    others, started = set(multiprocessing.active_children()), context.RawValue(c_bool)
    pool = ProcessPoolExecutor(workers, context, _start, (task, started))
    try:
        try:
            futures = [pool.submit(_run, item) for item in items]
        except (EOFError, ConnectionError):  # The server that forks them has died.
            raise BrokenExecutor from None
        finally:
            ours = set(multiprocessing.active_children()) - others
        yield futures
    except BrokenExecutor:
        if not started.value:
            raise NoWorkerError("no worker could start") from None
        raise LostWorkerError("a worker died, perhaps for lack of memory. Use fewer.") from None
    except BaseException:
        for process in ours if kill else ():
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def spread(task: Callable[[int], Result], count: int, workers: int) -> Iterator[Iterator[Result]]:
    """The results of `task` for 0 to `count` − 1, in order, with `workers` at a time.

    Forked workers see the caller's data without a copy, and do not wait for each other as Python's
    threads do. Where a fork is not safe, threads do the work.
    """
    workers = min(workers, count)
    if workers < 2:
        yield map(task, range(count))
    elif _can_fork():
        with processes(task, range(count), workers, start_method="fork") as futures:
            yield (future.result() for future in futures)
    else:
        threads = ThreadPoolExecutor(workers)
        try:
            yield threads.map(task, range(count))
        finally:
            threads.shutdown(cancel_futures=True)


def _can_fork() -> bool:
    """Another thread may hold a lock, which would then stay held in the copy for ever."""
    alone = threading.active_count() == 1 and multiprocessing.parent_process() is None
    return alone and sys.platform == "linux"


def _start(task: Callable[[Any], Any], started: c_bool) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when it ends, however it was killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _task.append(task)
    started.value = True


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(item: object) -> Any:
    return _task[-1](item)
