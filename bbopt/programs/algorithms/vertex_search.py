"""Maximise V exactly over a few quantiles for each agent, by branch and bound on the value table."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline

_CELLS_AT_ONCE = 2**19

#: The quantiles that an agent may take, and what each costs.
Levels = tuple[Floats, Floats]


class VertexSearch:
    """Keeps the best point over calls to `search`. Pruning needs a `monotone` table, and nothing more."""

    def __init__(self, table: Floats, monotone: bool, deadline: Deadline, start: Floats, value: float) -> None:
        self._cube = table.reshape((2,) * len(start)).T  # axis i is agent i
        self._monotone, self._deadline = monotone, deadline
        self.quantiles, self.value, self.finished = start, value, True

    def search(self, levels: Sequence[Levels], budget: float, last: int, rest_buys: Callable[[Floats], Floats]) -> None:
        """Put every agent but `last` on one of its levels; `last` takes what the rest of the budget buys, or
        only what is free. V is linear in that one quantile, so nothing between can be better."""
        self._order = [*(agent for agent in range(len(levels)) if agent != last), last]
        self._levels, self._rest_buys = [levels[agent] for agent in self._order], rest_buys
        # The law of the agents from each depth on when each is bought as far as the budget allows.
        tops = [q[costs <= budget].max() for q, costs in self._levels[:-1]] + [rest_buys(np.array([budget]))[0]]
        self._best_case = [np.ones(1)]
        for top in reversed(tops):
            self._best_case.insert(0, np.kron([1 - top, top], self._best_case[0]))
        self._descend(self._cube.transpose(self._order).reshape(1, -1), np.array([budget]), np.zeros((1, 0)))

    def _descend(self, tables: Floats, spare: Floats, chosen: Floats) -> None:
        depth = chosen.shape[1]
        if self._deadline.passed:
            self.finished = False
        elif depth == len(self._order) - 1:
            self._finish(tables, spare, chosen)
        else:
            quantiles, costs = self._levels[depth]
            half = tables.shape[1] // 2
            parents, picks = np.nonzero(costs[::-1] <= spare[:, None])
            block = max(_CELLS_AT_ONCE // max(half, len(self._levels[depth + 1][0])), 1)
            for first in range(0, len(parents), block):
                parent, pick = parents[first : first + block], len(costs) - 1 - picks[first : first + block]
                share = quantiles[pick][:, None]
                children = (1 - share) * tables[parent, :half] + share * tables[parent, half:]
                alive = (children @ self._best_case[depth + 1] > self.value) | (not self._monotone)
                if alive.any():
                    path = np.hstack([chosen[parent], share])
                    self._descend(children[alive], (spare[parent] - costs[pick])[alive], path[alive])

    def _finish(self, tables: Floats, spare: Floats, chosen: Floats) -> None:
        slopes = tables[:, 1] - tables[:, 0]
        final = np.where(slopes > 0, self._rest_buys(spare), self._levels[-1][0][0])
        values = tables[:, 0] + final * slopes
        best = int(values.argmax())
        if values[best] > self.value * (1 + 1e-13):
            self.value, self.quantiles = float(values[best]), np.empty(len(self._order))
            self.quantiles[self._order] = [*chosen[best], final[best]]
