"""Compile kernels with numba, cached on disk wherever a cache can be written."""

from __future__ import annotations

import os
import threading
import zlib
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")

#: In a hot loop, an index of this type spares the test for a negative one.
unsigned: Any = np.uint64


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile `function` on first use. It releases the GIL, so `in_threads` can spread it over cores."""
    function.__qualname__ += "." + _fingerprint(function.__globals__)  # the name of the cache's file holds it
    # No kernel is passed as a C function, and that wrapper takes time to compile.
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install nor the home folder is writable
        return numba.njit(**options)(function)


def is_first_run(compiled: Any) -> bool:
    """Whether the cache that holds this kernel is still empty. It is not, where no cache can be written."""
    folder = compiled.stats.cache_path
    return folder is not None and not any(Path(folder).glob("*.nbi"))


def _fingerprint(namespace: Mapping[str, Any]) -> str:
    """A checksum of what a module's kernels can take from bbopt's other modules: numbers, and functions' source.

    numba builds those into a cached kernel, but renews the cache only when the kernel's own file changes.
    """
    parts = set()
    for name, item in namespace.items():
        source = item.py_func if isinstance(item, Dispatcher) else item
        if isinstance(source, FunctionType) and source.__module__ == namespace["__name__"]:
            continue
        if isinstance(item, int | float):
            parts.add(f"{name}={item!r}")
        elif isinstance(source, ModuleType) and source.__name__.startswith("bbopt."):
            parts.add(_checksum(source.__file__))
        elif isinstance(source, FunctionType) and source.__module__.startswith("bbopt."):
            parts.add(_checksum(source.__code__.co_filename) + source.__qualname__)
    return f"{zlib.crc32(' '.join(sorted(parts)).encode()):08x}"


@cache
def _checksum(path: str | None) -> str:
    try:
        return str(zlib.crc32(Path(path or "").read_bytes()))
    except OSError:  # an install without its source never changes in place
        return ""


def shared_with_kernels(function: _Function) -> _Function:
    """Let kernels call `function` at no cost, while it stays an ordinary function for Python.

    It is compiled into each caller, and without reference counting, which costs more than a short function does.
    So it must not make or return an array.
    """
    return register_jitable(error_model="numpy", forceinline=True, _nrt=False)(function)


def summing_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums may be reordered, so that they vectorise. For searches, never for reported figures."""
    return kernel(function, fastmath={"reassoc", "contract"})


def cores() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    function: Callable[[_Item], _Outcome], items: Iterable[_Item], stop: threading.Event | None = None
) -> list[_Outcome]:
    """Map over all cores, in order. Threads, unlike numba's own pool, leave the process safe to fork.

    No thread outlives the call, even after Ctrl-C. So a long `function` must return soon after `stop` is set.
    """
    pool = ThreadPoolExecutor(cores())
    try:
        return list(pool.map(function, items))
    finally:
        if stop is not None:
            stop.set()
        pool.shutdown(cancel_futures=True)
