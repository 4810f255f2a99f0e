"""The best fixed list, by branch and bound. What an adaptive buyer could still get bounds each branch."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.jit import kernel
from bbopt.common.progress import task
from bbopt.market.offers import Offers
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import AdaptiveTable, Holdings

_WORK_AT_ONCE = 20_000_000


class _Stack(NamedTuple):
    """The search's position, kept outside the kernel so that it can stop and go on.

    After d offers, `chosen[:d]`, the run is at holding `holdings[d, k]` with probability `chances[d, k]`, for k
    below `sizes[d]`, and has earned `earned[d]`. `ceilings[d]` bounds each cell that is still to be tried next.
    """

    holdings: Ints
    chances: Floats
    sizes: Ints
    earned: Floats
    ceilings: Floats
    chosen: Ints
    unasked: Ints
    places: Ints
    best_list: Ints


class BestList(NamedTuple):
    """The best list found; it is optimal if `bound` is its `value`."""

    offers: Offers
    value: float
    bound: float


def list_count(kinds: Kinds) -> int:
    """How many lists ask everyone."""
    if kinds.sizes.sum() > 1000:
        return 10**30
    orders = math.factorial(int(kinds.sizes.sum())) // math.prod(map(math.factorial, kinds.sizes.tolist()))
    return orders * math.prod(max(len(kinds.points(kind)), 1) ** size for kind, size in enumerate(kinds.sizes.tolist()))


def best_list(table: AdaptiveTable, deadline: Deadline, work: float = np.inf) -> BestList:
    """Search until done, out of time, or past `work` state updates."""
    kinds, holdings = table.kinds, table.holdings
    depth, count = int(kinds.sizes.sum()) + 1, len(holdings.radices)
    width = min(count, 2 ** min(depth, 40))
    stack = _Stack(
        np.full((depth, width), count - 1),
        np.ones((depth, width)),
        np.ones(depth, dtype=np.int64),
        np.zeros(depth),
        np.full((depth, len(kinds.prices) + 1), -np.inf),
        np.zeros(depth, dtype=np.int64),
        kinds.sizes.copy(),
        np.full(count, -1),
        np.full(depth, -1),
    )
    level, value, fresh = 0, 0.0, True
    with task("Searching lists") as advance:
        while level >= 0 and work > 0 and (fresh or not deadline.passed):
            level, value = _search(
                holdings, table.to_come, kinds.point_kinds, stack, level, value, fresh, _WORK_AT_ONCE
            )
            work, fresh = work - _WORK_AT_ONCE, False
            advance(1)
    cells = stack.best_list[: int(np.argmax(stack.best_list < 0))]
    members = [iter(agents.tolist()) for agents in kinds.members]
    agents = np.array([next(members[kind]) for kind in kinds.point_kinds[cells]], dtype=np.int64)
    offers = Offers.fixed(agents, kinds.prices[cells]).for_entries(kinds.market.entry_of)
    return BestList(offers, value, max(value, stack.ceilings[: level + 1].max(initial=0)))


@kernel
def _to_come(holdings: Holdings, to_come: Floats, holding: int, unasked: Ints) -> float:
    place, stride = holdings.offsets[holding], 1
    for kind in range(len(unasked)):
        place += unasked[kind] * stride
        stride *= holdings.radices[holding, kind]
    return to_come[place]


@kernel
def _rate(holdings: Holdings, to_come: Floats, cell_kinds: Ints, stack: _Stack, level: int) -> None:
    """Bound each offer that could come next."""
    for cell in range(len(cell_kinds)):
        kind = cell_kinds[cell]
        stack.ceilings[level, cell] = -np.inf
        if not stack.unasked[kind]:
            continue
        # Two offers that always fit together commute, so only one of their orders is searched.
        commutes = level > 0 and cell < stack.chosen[level - 1]
        for item in range(stack.sizes[level - 1] if commutes else 0):
            child = holdings.children[stack.holdings[level - 1, item], stack.chosen[level - 1]]
            commutes = commutes and child >= 0 and holdings.children[child, cell] >= 0
        if commutes:
            continue
        stack.unasked[kind] -= 1
        total, ever_fits = stack.earned[level], False
        for item in range(stack.sizes[level]):
            holding, chance = stack.holdings[level, item], stack.chances[level, item]
            child, refused = (
                holdings.children[holding, cell],
                _to_come(holdings, to_come, holding, stack.unasked),
            )
            total += chance * refused
            if child >= 0:
                hired = holdings.gains[holding, kind] + _to_come(holdings, to_come, child, stack.unasked)
                total += chance * holdings.accept[cell] * (hired - refused)
                ever_fits = True
        stack.unasked[kind] += 1
        if ever_fits:
            stack.ceilings[level, cell] = total


@kernel
def _search(
    holdings: Holdings,
    to_come: Floats,
    cell_kinds: Ints,
    stack: _Stack,
    level: int,
    best: float,
    fresh: bool,
    work: int,
) -> tuple[int, float]:
    if fresh:
        _rate(holdings, to_come, cell_kinds, stack, level)
    while level >= 0 and work > 0:
        cell = 0
        for other in range(len(cell_kinds)):
            if stack.ceilings[level, other] > stack.ceilings[level, cell]:
                cell = other
        if stack.ceilings[level, cell] <= best * (1 + 1e-13):
            level -= 1
            if level >= 0:
                stack.unasked[cell_kinds[stack.chosen[level]]] += 1
            continue
        stack.ceilings[level, cell], stack.chosen[level] = -np.inf, cell
        stack.unasked[cell_kinds[cell]] -= 1
        size, earned = 0, stack.earned[level]
        for item in range(stack.sizes[level]):
            holding, chance = stack.holdings[level, item], stack.chances[level, item]
            child = holdings.children[holding, cell]
            hiring = chance * holdings.accept[cell] if child >= 0 else 0.0
            earned += hiring * holdings.gains[holding, cell_kinds[cell]]
            for target, share in ((holding, chance - hiring), (child, hiring)):
                if share > 0:
                    if stack.places[target] < 0:
                        (
                            stack.places[target],
                            stack.holdings[level + 1, size],
                            stack.chances[level + 1, size],
                        ) = size, target, 0.0
                        size += 1
                    stack.chances[level + 1, stack.places[target]] += share
        level += 1
        stack.sizes[level], stack.earned[level] = size, earned
        for item in range(size):
            stack.places[stack.holdings[level, item]] = -1
        if earned > best:
            best = earned
            for place in range(len(stack.chosen)):
                stack.best_list[place] = stack.chosen[place] if place < level else -1
        _rate(holdings, to_come, cell_kinds, stack, level)
        work -= size * len(cell_kinds)
    return level, best
