"""Spread independent jobs over local processes or a Dask cluster. The results are the same either way."""

from __future__ import annotations

import logging
import signal
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from bbopt.common import limits
from bbopt.common.errors import InputError, WorkerLostError
from bbopt.common.numbers import require_int
from bbopt.common.thresholds import common as thresholds

#: Like the built-in `map`: results come in the order of the jobs.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextmanager
def executor(scheduler: str | None = None, workers: int | None = None) -> Iterator[Map]:
    """A map on the cluster at `scheduler`, or on `workers` processes here: by default one a core.

    It raises `WorkerLostError` if a process or the scheduler goes away. A job's own error is raised as it is.
    """
    if workers is not None:
        count = require_int(workers, "workers", 1)
        limits.require_within(count, limits.WORKERS, "workers", "Ask for fewer.", "workers")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield partial(_on_cluster, client)
    elif workers == 1:
        yield map
    else:
        import loky  # unlike the standard pool, it neither forks nor runs the user's script again

        pool = loky.ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
        try:
            yield partial(_on_pool, pool)
        finally:
            pool.shutdown(kill_workers=True)


def _on_pool(pool: Any, job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    from loky import BrokenProcessPool

    try:
        futures = [pool.submit(job, item) for item in items]
        for future in futures:
            yield future.result()
    except BrokenProcessPool as error:
        raise WorkerLostError(
            "a worker process was lost: it crashed, or was killed. If memory is short, use fewer workers."
        ) from error


def _on_cluster(client: Any, job: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        futures = [client.submit(job, item, pure=False) for item in items]
        for future in futures:
            yield future.result()
    except KilledWorker as error:
        raise WorkerLostError("the cluster lost each worker that took one of the jobs. Check their memory.") from error
    except Exception as error:
        # Which error a closing client raises depends on what it was doing, so its state is asked too.
        if isinstance(error, CancelledError | CommClosedError) or client.status != "running":
            raise WorkerLostError("the connection to the Dask scheduler was lost. Check that it runs.") from error
        raise


@contextmanager
def _client(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is not installed. Install bbopt with its "cluster" extra.', "scheduler") from None
    try:
        client = Client(scheduler, timeout=thresholds.CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no scheduler answers there ({error}). Check the address.", "scheduler") from None
    # The client logs a lost scheduler with tracebacks, on top of the error that is raised for it.
    log = logging.getLogger("distributed.client")
    silence = logging.Filter("nothing")  # it passes only the records of a logger of that name
    log.addFilter(silence)
    try:
        yield client
    finally:
        with suppress(OSError):  # a scheduler that has gone cannot be taken leave of
            client.close()
        log.removeFilter(silence)
