"""What a block of simulated runs has hired, and how blocks are shared among the cores."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.jit import cores, in_threads, shared_with_kernels
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market

_Outcome = TypeVar("_Outcome")


class Tally(NamedTuple):
    """Each run's total weight and number of hires. `hired[agent, run]` is kept unless the total decides the value."""

    totals: Floats
    hires: Floats
    hired: Bools

    @classmethod
    def empty(cls, market: Market, runs: int) -> Tally:
        """Nobody hired in any of so many runs."""
        shape = (market.agent_count, runs) if market.value.sum_form is None else (0, 0)
        return cls(np.zeros(runs), np.zeros(runs), np.zeros(shape, dtype=bool))

    def values(self, market: Market) -> Floats:
        """What each run's hires are worth."""
        form = market.value.sum_form
        if form is not None:
            return form.of_totals(self.totals)
        return market.members().value.of_sets(np.ascontiguousarray(self.hired.T))


@shared_with_kernels
def note_hire(tally: Tally, run: int, agent: int, weight: float) -> None:
    """Count one hire."""
    tally.totals[run] += weight
    tally.hires[run] += 1
    if len(tally.hired):
        tally.hired[agent, run] = True


def block_size(market: Market, samples: int) -> int:
    """How many runs are simulated together."""
    least = 1 if market.value.sum_form is None else thresholds.LEAST_LIST_BLOCK
    in_memory = max(thresholds.LIST_ITEMS_AT_ONCE // market.agent_count, least)
    return min(thresholds.RUNS_AT_ONCE, math.ceil(samples / cores()), in_memory)


def map_blocks(market: Market, run_block: Callable[[int], _Outcome], firsts: range) -> Iterator[_Outcome]:
    """The outcome of the block from each of `firsts`, in order. Few are held at once, since each counts by price."""
    # A user's own function may not be safe to call from two threads.
    if market.value.sum_form is None and market.value.links is None and market.value.capped_totals is None:
        yield from map(run_block, firsts)
        return
    at_once = max(thresholds.DRAWS_AT_ONCE // len(market), cores())
    for start in range(0, len(firsts), at_once):
        yield from in_threads(run_block, firsts[start : start + at_once])
