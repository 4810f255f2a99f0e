"""Spread independent jobs over local processes or a Dask cluster. The results are the same either way."""

from __future__ import annotations

import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.numbers import whole

#: Like the built-in `map`: results come in the order of the jobs.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]
_CONNECT_SECONDS = 10


@contextmanager
def executor(scheduler: str | None = None, workers: int | None = None) -> Iterator[Map]:
    """A map on the cluster at `scheduler`, or on `workers` processes here: by default one a core."""
    if workers is not None:
        limits.require_within(whole(workers, "workers", 1), limits.WORKERS, "workers", "Ask for fewer.", "workers")
    if scheduler is not None:
        with _client(scheduler) as client:
            yield lambda job, items: (
                future.result() for future in [client.submit(job, item, pure=False) for item in items]
            )
    elif workers == 1:
        yield map
    else:
        import loky  # unlike the standard pool, it neither forks nor runs the user's script again

        pool = loky.ProcessPoolExecutor(workers, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN))
        try:
            yield lambda job, items: (future.result() for future in [pool.submit(job, item) for item in items])
        finally:
            pool.shutdown(kill_workers=True)


def _client(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('Dask is not installed. Install bbopt with its "cluster" extra.', "scheduler") from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no scheduler answers there ({error}). Check the address.", "scheduler") from None
