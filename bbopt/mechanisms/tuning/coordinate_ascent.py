"""Improve a list for additive values by exact sweeps.

Holding the law of the budget before an agent and the value to come after them gives that agent's exact best
price, and likewise their best place in the list.
"""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel
from bbopt.mechanisms.tuning.budget_bins import gain_of, likely_cells, step_back, step_forward
from bbopt.mechanisms.tuning.search_grid import NO_ITEM, Board, Items, Listing

_MOST_SHAKES = 300
_PRICES_TRIED_IN_A_MOVE = 5


class Sweeper:
    """A local search within a fixed amount of `work`, so that its result does not depend on the machine's speed."""

    def __init__(self, board: Board, weights: Floats, work: float, seed: int) -> None:
        self._board, self._weights, self.work = board, weights, work
        self._generator = np.random.default_rng(seed)
        self._table = np.empty((len(weights) + 1, board.cell_count + 1))

    def swept(self, listing: Listing, most_sweeps: int) -> tuple[float, Listing]:
        """The listing after each price is made the best reply to the others, and its value."""
        listing, value = Listing(listing.order.copy(), listing.items.copy()), -1.0
        for _ in range(most_sweeps):
            before, value = value, _sweep(self._board.items, self._weights, *listing, self._table)
            self.work -= self._board.pass_work
            if value <= before * (1 + 1e-7) or self.work < 0:
                break
        return value, listing

    def _settled(self, listing: Listing) -> tuple[float, Listing]:
        """Alternate sweeps with moves of single agents, until neither helps."""
        value, listing = self.swept(listing, 6)
        size = len(self._weights)
        move_work = size * (self._board.cell_count + 30) * (3 + _PRICES_TRIED_IN_A_MOVE)
        while self.work > 0:
            movers = self._generator.permutation(size)[: max(int(min(self.work, 5e8) / move_work), 1)]
            _move(self._board.items, self._weights, *listing, self._table, movers)
            self.work -= move_work * len(movers)
            before, (value, listing) = value, self.swept(listing, 3)
            if value <= before * (1 + 1e-7) and len(movers) == size:
                break
        return value, listing

    def best_from(self, starts: list[Listing]) -> Listing:
        """Sweep every start, settle the best, and then shake it and settle it again while work remains."""
        sweeps = int(np.clip(self.work / 2 / len(starts) / self._board.pass_work, 1, 8))
        ranked = sorted((self.swept(start, sweeps) for start in starts), key=lambda pair: -pair[0])
        value, best = self._settled(ranked[0][1])
        for shake in range(1, min(_MOST_SHAKES, 12 * len(self._weights))):
            if self.work <= 0:
                break
            reached, listing = self._settled(ranked[shake][1] if shake < len(ranked) else self._shaken(best))
            if reached > value * (1 + 1e-12):
                value, best = reached, listing
        return best

    def _shaken(self, listing: Listing) -> Listing:
        order, items, starts = listing.order, listing.items.copy(), self._board.items.starts
        for _ in range(self._generator.integers(2, 6)):
            source, target = self._generator.integers(len(order), size=2)
            agent = order[source]
            order = np.insert(np.delete(order, source), self._generator.integers(target + 1), agent)
            if starts[agent] < starts[agent + 1]:
                items[agent] = self._generator.integers(starts[agent], starts[agent + 1])
        return Listing(order, items)


@kernel
def _fill_to_come(items: Items, weights: Floats, order: Ints, chosen: Ints, table: Floats) -> None:
    for cell in range(table.shape[1]):
        table[len(order), cell] = 0.0
    for place in range(len(order) - 1, -1, -1):
        step_back(items, chosen[order[place]], weights[order[place]], table[place + 1], table[place])


@kernel
def _sweep(items: Items, weights: Floats, order: Ints, chosen: Ints, table: Floats) -> float:
    _fill_to_come(items, weights, order, chosen, table)
    law, spare, value = np.zeros(table.shape[1]), np.zeros(table.shape[1]), table[0, -1]
    law[-1] = 1.0
    for place in range(len(order)):
        agent, best, best_item, current = order[place], 1e-13 * value, NO_ITEM, 0.0
        first, end = likely_cells(law)
        for item in range(items.starts[agent], items.starts[agent + 1]):
            gain = gain_of(items, item, weights[agent], law, table[place + 1], first, end)
            current = gain if item == chosen[agent] else current
            if gain > best * (1 + 1e-12):
                best, best_item = gain, item
        value += (best if best_item != NO_ITEM else 0.0) - current
        chosen[agent] = best_item
        step_forward(items, best_item, law, spare)
        law, spare = spare, law
    return value


@kernel
def _move(items: Items, weights: Floats, order: Ints, chosen: Ints, table: Floats, movers: Ints) -> None:
    """Take each mover out, and put them back at the best place, with the best of a few prices."""
    size = len(order)
    for agent in movers:
        low, high, own = items.starts[agent], items.starts[agent + 1], chosen[agent]
        if low == high:
            continue
        home = 0
        while order[home] != agent:
            home += 1
        for place in range(home, size - 1):
            order[place] = order[place + 1]
        _fill_to_come(items, weights, order[: size - 1], chosen, table)
        law, spare = np.zeros(table.shape[1]), np.zeros(table.shape[1])
        law[-1] = 1.0
        centre, stride = (
            own if own != NO_ITEM else (low + high) // 2,
            max((high - low) // (12 if own != NO_ITEM else 5), 1),
        )
        best, best_place, best_item = 1e-13 * table[0, -1], home, NO_ITEM
        for place in range(size):
            first, end = likely_cells(law)
            for offset in range(-(_PRICES_TRIED_IN_A_MOVE // 2), _PRICES_TRIED_IN_A_MOVE // 2 + 1):
                item = centre + offset * stride
                if low <= item < high:
                    gain = gain_of(items, item, weights[agent], law, table[place], first, end)
                    if gain * (1 + 1e-9 * (place == home and item == own)) > best * (1 + 1e-10):
                        best, best_place, best_item = (
                            gain * (1 + 1e-9 * (place == home and item == own)),
                            place,
                            item,
                        )
            if place < size - 1:
                step_forward(items, chosen[order[place]], law, spare)
                law, spare = spare, law
        for place in range(size - 1, best_place, -1):
            order[place] = order[place - 1]
        order[best_place], chosen[agent] = agent, best_item
