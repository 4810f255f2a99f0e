"""The best fixed list, by branch and bound. What an adaptive buyer could still get bounds each branch."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.common.progress import task
from bbopt.common.thresholds import optima as thresholds
from bbopt.common.thresholds.mechanisms import CHANCE_ROUNDING, STEP_TIE, TIE
from bbopt.market.offers import Offers
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.holdings import UNAFFORDABLE, Holdings

#: In place of a cost point, or of a place in an array: none.
_NONE = -1
#: In place of a list's value: it misses the floors. Any value is higher.
_MISSES = -1.0


class Floors(NamedTuple):
    """A list must meet every floor with this `chance`. The table rewards that event with the `multiplier`.

    A list that does so is worth at most its value plus multiplier * (its own chance - `chance`), so the table still
    bounds every branch.
    """

    chance: float = 0.0
    multiplier: float = 0.0


_NO_FLOORS = Floors()


class BestList(NamedTuple):
    """The best list found, its `value` with the table's rewards, and a `bound` on every list's.

    The value is negative if no list that meets the floors was found.
    """

    offers: Offers
    value: float
    bound: float

    @property
    def is_optimal(self) -> bool:
        """Whether the search ran to its end."""
        return 0 <= self.bound <= self.value * (1 + TIE)


class _Tree(NamedTuple):
    """What the search looks up: the adaptive buyer's table, the kind of each cost point, and the floors."""

    holdings: Holdings
    continuation: Floats
    point_kinds: Ints
    floors: Floors


class _Stack(NamedTuple):
    """The search's position, kept outside the kernel so that it can stop and go on.

    After d offers, at the cost points `chosen[:d]`, the run is at holding `holdings[d, k]` with probability
    `probabilities[d, k]`, for k below `sizes[d]`, and has earned `earned[d]`. `ceilings[d]` bounds each point that
    is still to be tried next. `places` is room to find a holding's k.
    """

    holdings: Ints
    probabilities: Floats
    sizes: Ints
    earned: Floats
    ceilings: Floats
    chosen: Ints
    unasked: Ints
    places: Ints
    best_list: Ints


def list_count(kinds: Kinds) -> int:
    """How many lists ask everyone."""
    sizes = kinds.sizes.tolist()
    if sum(sizes) > thresholds.MOST_COUNTED_AGENTS:
        return thresholds.COUNTLESS
    orders = math.factorial(sum(sizes)) // math.prod(map(math.factorial, sizes))
    pricings = math.prod(max(len(kinds.points(kind)), 1) ** size for kind, size in enumerate(sizes))
    return orders * pricings


def best_list(
    table: AdaptiveTable,
    deadline: Deadline,
    work: float = math.inf,
    floors: Floors = _NO_FLOORS,
    enough: float = math.inf,
) -> BestList:
    """Search until done, out of time, past `work` state updates, or with a list whose value is `enough`."""
    kinds = table.kinds
    tree = _Tree(table.holdings, table.continuation, kinds.point_kinds, floors)
    stack = _empty_stack(kinds, len(table.holdings.radices))
    _bound_next_offers(tree, stack, 0)
    depth = 0
    value = _MISSES if floors.chance else float(table.endings[-1])
    with task("Searching lists") as advance:
        while depth >= 0 and work > 0 and value < enough:
            depth, value = _search(tree, stack, depth, value, thresholds.LIST_WORK_AT_ONCE)
            work -= thresholds.LIST_WORK_AT_ONCE
            advance(1)
            if deadline.passed:
                break
    points = stack.best_list[stack.best_list != _NONE]
    members = [iter(agents.tolist()) for agents in kinds.members]
    agents = np.array([next(members[kind]) for kind in kinds.point_kinds[points]], dtype=np.int64)
    offers = Offers.fixed(agents, kinds.prices[points]).for_entries(kinds.market.entry_of)
    return BestList(offers, value, max(value, stack.ceilings[: depth + 1].max(initial=0)))


def _empty_stack(kinds: Kinds, holding_count: int) -> _Stack:
    depths = int(kinds.sizes.sum()) + 1
    width = min(holding_count, 2**depths)
    return _Stack(
        holdings=np.full((depths, width), holding_count - 1),
        probabilities=np.ones((depths, width)),
        sizes=np.ones(depths, dtype=np.int64),
        earned=np.zeros(depths),
        ceilings=np.full((depths, len(kinds.prices) + 1), -np.inf),
        chosen=np.zeros(depths, dtype=np.int64),
        unasked=kinds.sizes.copy(),
        places=np.full(holding_count, _NONE),
        best_list=np.full(depths, _NONE),
    )


@kernel
def _search(tree: _Tree, stack: _Stack, depth: int, best: float, work: int) -> tuple[int, float]:
    """Go depth first, most promising offer first. Return the depth reached, below 0 when done, and the best value."""
    while depth >= 0 and work > 0:
        point = _most_promising(stack.ceilings[depth])
        if stack.ceilings[depth, point] <= best * (1 + STEP_TIE):
            depth -= 1
            if depth >= 0:
                stack.unasked[tree.point_kinds[stack.chosen[depth]]] += 1
            continue
        stack.ceilings[depth, point] = -np.inf
        _append_offer(tree, stack, depth, point)
        depth += 1
        value = _value_if_it_ends(tree, stack, depth)
        if value > best:
            best = value
            for place in range(len(stack.chosen)):
                stack.best_list[place] = stack.chosen[place] if place < depth else _NONE
        _bound_next_offers(tree, stack, depth)
        work -= stack.sizes[depth] * len(tree.point_kinds)
    return depth, best


@shared_with_kernels
def _value_if_it_ends(tree: _Tree, stack: _Stack, depth: int) -> float:
    """The value of the list so far with the table's rewards, but none for more chance than the floors ask."""
    total = stack.earned[depth]
    chance = 0.0
    for branch in range(stack.sizes[depth]):
        holding = stack.holdings[depth, branch]
        probability = stack.probabilities[depth, branch]
        total += probability * tree.continuation[tree.holdings.offsets[holding]]
        chance += probability * tree.holdings.floors_met[holding]
    spare_chance = chance - tree.floors.chance
    return total - tree.floors.multiplier * spare_chance if spare_chance >= -CHANCE_ROUNDING else _MISSES


@shared_with_kernels
def _most_promising(ceilings: Floats) -> int:
    best = 0
    for point in range(len(ceilings)):
        if ceilings[point] > ceilings[best]:
            best = point
    return best


@shared_with_kernels
def _append_offer(tree: _Tree, stack: _Stack, depth: int, point: int) -> None:
    """Fill in the next depth of the stack, for the list with one more offer."""
    kind = tree.point_kinds[point]
    stack.chosen[depth] = point
    stack.unasked[kind] -= 1
    stack.sizes[depth + 1] = 0
    stack.earned[depth + 1] = stack.earned[depth]
    for branch in range(stack.sizes[depth]):
        holding = stack.holdings[depth, branch]
        probability = stack.probabilities[depth, branch]
        child = tree.holdings.children[holding, point]
        hiring = 0.0 if child == UNAFFORDABLE else probability * tree.holdings.accept[point]
        otherwise = holding if child == UNAFFORDABLE else tree.holdings.refusals[holding, kind]
        stack.earned[depth + 1] += hiring * tree.holdings.gains[holding, kind]
        _add_probability(stack, depth + 1, otherwise, probability - hiring)
        _add_probability(stack, depth + 1, child, hiring)
    for branch in range(stack.sizes[depth + 1]):
        stack.places[stack.holdings[depth + 1, branch]] = _NONE


@shared_with_kernels
def _add_probability(stack: _Stack, depth: int, holding: int, probability: float) -> None:
    if probability <= 0:
        return
    if stack.places[holding] == _NONE:
        branch = stack.sizes[depth]
        stack.places[holding] = branch
        stack.holdings[depth, branch] = holding
        stack.probabilities[depth, branch] = 0.0
        stack.sizes[depth] += 1
    stack.probabilities[depth, stack.places[holding]] += probability


@kernel
def _bound_next_offers(tree: _Tree, stack: _Stack, depth: int) -> None:
    """Bound each offer that could come next."""
    for point in range(len(tree.point_kinds)):
        kind = tree.point_kinds[point]
        stack.ceilings[depth, point] = -np.inf
        if stack.unasked[kind] and not _is_searched_the_other_way_round(tree.holdings, stack, depth, point):
            stack.unasked[kind] -= 1
            stack.ceilings[depth, point] = _ceiling(tree, stack, depth, point)
            stack.unasked[kind] += 1


@shared_with_kernels
def _is_searched_the_other_way_round(holdings: Holdings, stack: _Stack, depth: int, point: int) -> bool:
    """Two offers that always fit together commute, so only one of their orders is searched."""
    if depth == 0 or point >= stack.chosen[depth - 1]:
        return False
    for branch in range(stack.sizes[depth - 1]):
        child = holdings.children[stack.holdings[depth - 1, branch], stack.chosen[depth - 1]]
        if child == UNAFFORDABLE or holdings.children[child, point] == UNAFFORDABLE:
            return False
    return True


@shared_with_kernels
def _ceiling(tree: _Tree, stack: _Stack, depth: int, point: int) -> float:
    """The value of the list with this offer next, if an adaptive buyer then took over; -inf if it never fits."""
    holdings = tree.holdings
    kind = tree.point_kinds[point]
    total = stack.earned[depth]
    ever_fits = False
    for branch in range(stack.sizes[depth]):
        holding = stack.holdings[depth, branch]
        probability = stack.probabilities[depth, branch]
        child = holdings.children[holding, point]
        if child == UNAFFORDABLE:
            total += probability * _continuation(tree, holding, stack.unasked)
            continue
        refused = _continuation(tree, holdings.refusals[holding, kind], stack.unasked)
        hired = holdings.gains[holding, kind] + _continuation(tree, child, stack.unasked)
        total += probability * (refused + holdings.accept[point] * (hired - refused))
        ever_fits = True
    return total if ever_fits else -np.inf


@shared_with_kernels
def _continuation(tree: _Tree, holding: int, unasked: Ints) -> float:
    state = tree.holdings.offsets[holding]
    stride = 1
    for kind in range(len(unasked)):
        state += unasked[kind] * stride
        stride *= tree.holdings.radices[holding, kind]
    return tree.continuation[state]
