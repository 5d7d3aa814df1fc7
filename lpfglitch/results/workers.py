"""Run a census's jobs here, on local cores, or on a Dask cluster."""

import warnings
from collections.abc import Generator, Sequence
from concurrent.futures import as_completed

from threadpoolctl import threadpool_limits

from lpfglitch.errors import InputError, needing_extra
from lpfglitch.results.jobs import Job, Outcome, search_file
from lpfglitch.running.cores import LostWorkerError, NoWorkerError, processes

Outcomes = Generator[tuple[Job, Outcome], None, None]

_LOST = "a worker died, perhaps for lack of memory. Run the command again, with fewer workers."
_DROPPED = "the cluster lost the job. Check that it runs and has lpfglitch, and search again."
_NO_GUARD = (
    "no worker could start, so the files are searched one by one. Workers import your script: put "
    'its search under `if __name__ == "__main__":`. Windows and macOS need that, and so does '
    "Linux from Python 3.14."
)
_CONNECT_TIMEOUT = 10


def run_jobs(jobs: Sequence[Job], *, workers: int, scheduler: str | None) -> Outcomes:
    """Each job with its outcome, as they finish. Closing the generator stops the rest.

    Every job runs on one BLAS thread, so that sums are rounded alike wherever it runs.
    """
    if scheduler is not None:
        yield from _on_cluster(_longest_first(jobs), scheduler)
    elif min(workers, len(jobs)) > 1:
        yield from _on_cores(_longest_first(jobs), min(workers, len(jobs)))
    else:
        with threadpool_limits(1):
            yield from ((job, search_file(job)) for job in jobs)


def _longest_first(jobs: Sequence[Job]) -> list[Job]:
    return sorted(jobs, key=lambda job: -job.path.stat().st_size if job.path.is_file() else 0)


def _in_worker(job: Job) -> Outcome:
    threadpool_limits(1)
    return search_file(job)


def _on_cores(jobs: list[Job], workers: int) -> Outcomes:
    left = list(jobs)
    try:
        with processes(_in_worker, jobs, workers, kill=True) as futures:
            job_of = dict(zip(futures, jobs, strict=True))
            for future in as_completed(futures):
                if not future.exception():
                    left.remove(job_of[future])
                    yield job_of[future], future.result()
            for future in futures:  # Only now, so that a worker's death costs no finished job.
                future.result()
    except LostWorkerError:
        yield from ((job, Outcome(failure=f"{job.path}: {_LOST}")) for job in left)
    except NoWorkerError:
        warnings.warn(_NO_GUARD, stacklevel=1)
        yield from run_jobs(left, workers=1, scheduler=None)


def _on_cluster(jobs: list[Job], address: str) -> Outcomes:
    with needing_extra("cluster", "a search on a cluster"):
        import distributed
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address}. Give the one that 'dask scheduler' prints."
        ) from None
    with client:
        if not client.nthreads():
            warnings.warn(f"the cluster at {address} has no workers yet. Waiting.", stacklevel=1)
        futures = {
            client.submit(_in_worker, job, pure=False, priority=-rank): job
            for rank, job in enumerate(jobs)
        }
        for future in distributed.as_completed(futures, loop=client.loop):
            job = futures[future]
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Outcome(failure=f"{job.path}: {_DROPPED} ({error!r:.200})")
            yield job, outcome
