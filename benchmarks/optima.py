"""The largest n that each exact program solves in a minute, with three cost points an agent."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial

import bbopt
from benchmarks.markets import coverage
from benchmarks.timing import report, timed

_SECONDS = 60


def identical(size: int) -> bbopt.Market:
    return bbopt.Market(bbopt.costs.Discrete([2, 5, 9], [0.3, 0.4, 0.3]), None, 2 * size, counts=size)


def largest(
    label: str, program: str, market_of: Callable[[int], bbopt.Market], sizes: Iterable[int], aim: int | None
) -> None:
    solved, detail, stop = 0, "", "no larger one was tried"
    for size in sizes:
        try:
            seconds, solution = timed(partial(bbopt.solve, market_of(size), program, time_limit=_SECONDS))
        except bbopt.LimitError:
            stop = f"{size} is refused"
            break
        if solution.status != "optimal" or seconds > _SECONDS:
            stop = f"{size} takes longer"
            break
        solved, detail = size, f"{seconds:.1f} s"
    report(label, solved, " agents", f"{detail}; {stop}", least=aim)


def main() -> None:
    aims = {
        "ex-post": 7,
        "ex-post-deterministic": 5,
        "best-sequential": 7,
        "best-adaptive": 12,
        "ex-ante": None,
        "first-best": None,
    }
    for program, aim in aims.items():
        largest(f"{program}, coverage", program, coverage, range(4, 20), aim)
    largest("ex-post, identical agents", "ex-post", identical, range(20, 60, 4), 20)
