"""Runs days on a Dask cluster. Each task carries its own data, so workers need no files."""

from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

from qfpde._errors import InputError
from qfpde.desk._backtest._job import Job, run_job
from qfpde.desk._backtest._records import Record

# One day running and one waiting keep a worker busy, and bound the days in memory.
_DAYS_A_WORKER = 2
_CONNECT_SECONDS = 10


@contextmanager
def connect(scheduler: Any) -> Iterator[Any]:
    """A client of the scheduler at an address. A caller's own client is used, and left open."""
    try:
        from distributed import Client
    except ImportError as cause:
        raise InputError(
            '--scheduler needs Dask: in the folder of qfpde, pip install ".[cluster]"'
        ) from cause
    if isinstance(scheduler, Client):
        yield scheduler
        return
    # Given no address, Dask would start a cluster of its own.
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"--scheduler is {scheduler!r}: give an address such as tcp://host:8786")
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as cause:
        raise InputError(
            f"--scheduler is {scheduler!r}, where no Dask scheduler answers ({cause}): start one, "
            "or leave it out to run here"
        ) from cause
    with client:
        yield client


def run_on_cluster(
    client: Any, jobs: Iterator[Job | Record], notify: Callable[[str], None]
) -> Iterator[Record]:
    """Yield each day's record as it finishes. Dask runs a dead worker's days again elsewhere."""
    from distributed import as_completed

    running: dict[Any, Job] = {}
    finished = as_completed(loop=client.loop)
    try:
        if not client.nthreads():
            notify("The cluster has no workers yet, so the backtest waits for one.")
        for job in jobs:
            if isinstance(job, Record):
                yield job
                continue
            future = client.submit(run_job, job, pure=False)
            running[future] = job
            finished.add(future)
            most = _DAYS_A_WORKER * max(len(client.nthreads()), 1)
            while len(running) >= most or finished.has_ready():
                yield _record(next(finished), running)
        for future in finished:
            yield _record(future, running)
    except (OSError, CancelledError) as cause:
        raise InputError(
            f"the cluster at --scheduler was lost ({cause!r}): repeat the backtest to resume"
        ) from cause
    finally:
        for future in running:
            future.release()


def _record(future: Any, running: dict[Any, Job]) -> Record:
    from distributed import KilledWorker

    job = running.pop(future)
    try:
        record: Record = future.result()
    except KilledWorker:
        return job.failure("every worker that took this day died; it may need more memory")
    except (InputError, OSError, CancelledError):
        raise
    except Exception as cause:
        # `run_job` records a day's own failures, so this one would befall every day.
        raise InputError(
            f"the cluster cannot run the backtest ({cause!r}): install this release of qfpde, "
            "and the module of any engine of your own, on the scheduler and every worker"
        ) from cause
    return record
