"""Timing, peak memory, and one way of reporting both."""

from __future__ import annotations

import multiprocessing
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
_Answer = TypeVar("_Answer")


def timed(work: Callable[[], _Answer], repeats: int = 1) -> tuple[float, _Answer]:
    """The best time of some runs, and the answer."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - began)
    return min(times), answer


def _with_peak(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, float]:
    answer = work(*arguments)
    # getrusage would report the parent's peak, which a child inherits.
    peak = re.search(r"VmHWM:\s*(\d+) kB", Path("/proc/self/status").read_text())
    return answer, int(peak[1]) * 1024 / 1e9 if peak else float("nan")


def in_fresh_process(work: Callable[..., _Answer], *arguments: Any) -> tuple[_Answer, float]:
    """The answer, and the whole process's peak memory in GB. It needs Linux."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_with_peak, (work, arguments))


def report(
    what: str, figure: float, unit: str, detail: str = "", least: float | None = None, most: float | None = None
) -> None:
    """One line: the figure, and whether it meets its target."""
    met = (least is None or figure >= least) and (most is None or figure <= most)
    target = f"at least {least:g}" if least is not None else f"at most {most:g}" if most is not None else None
    verdict = f" [{target}: {'met' if met else 'MISSED'}]" if target else ""
    print(f"{what}: {figure:.4g}{unit}{verdict}{f' ({detail})' if detail else ''}", flush=True)
