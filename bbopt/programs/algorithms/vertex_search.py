"""Maximise V exactly over a few quantiles for each agent, by branch and bound on the table of all sets.

Fixing an agent's quantile averages the two halves of the table, with and without that agent. So a node at depth d
holds a table over the agents from d on. Many nodes are expanded at once, as the rows of one array.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import programs as thresholds


class Levels(NamedTuple):
    """The quantiles that an agent may take, in ascending order, and what each costs."""

    quantiles: Floats
    costs: Floats


class _Nodes(NamedTuple):
    """One row for each node: its table, the budget that it has left, and the quantiles that it has fixed."""

    tables: Floats
    spare: Floats
    fixed: Floats


class VertexSearch:
    """Keeps the best `quantiles` and their `value` over calls to `search`, and whether every call `finished`.

    Pruning needs a `monotone` table, and nothing more.
    """

    def __init__(self, table: Floats, monotone: bool, deadline: Deadline, start: Floats, value: float) -> None:
        self._cube = table.reshape((2,) * len(start)).T  # axis i is agent i
        self._monotone = monotone
        self._deadline = deadline
        self.quantiles = start
        self.value = value
        self.finished = True

    def search(self, levels: Sequence[Levels], budget: float, last: int, rest_buys: Callable[[Floats], Floats]) -> None:
        """Put every agent but `last` on one of its levels.

        The last agent takes what the rest of the budget buys, or only what is free. V is linear in that one
        quantile, so nothing between can be better.
        """
        others = [agent for agent in range(len(levels)) if agent != last]
        self._order = [*others, last]
        self._levels = [levels[agent] for agent in self._order]
        self._rest_buys = rest_buys
        self._best_cases = self._best_case_distributions(budget)
        table = self._cube.transpose(self._order).reshape(1, -1)
        self._descend(_Nodes(table, np.array([budget]), np.zeros((1, 0))))

    def _best_case_distributions(self, budget: float) -> list[Floats]:
        """For each depth, the distribution of sets of the agents from there on, were each given the whole budget."""
        tops = [quantiles[costs <= budget].max() for quantiles, costs in self._levels[:-1]]
        tops.append(self._rest_buys(np.array([budget]))[0])
        distributions: list[Floats] = [np.ones(1)]
        for top in reversed(tops):
            distributions.insert(0, np.kron([1 - top, top], distributions[0]))
        return distributions

    def _descend(self, nodes: _Nodes) -> None:
        if self._deadline.passed:
            self.finished = False
            return
        depth = nodes.fixed.shape[1]
        if depth == len(self._order) - 1:
            self._settle_last(nodes)
            return
        costs = self._levels[depth].costs
        # The highest affordable levels come first, since good points found early prune the most.
        parents, from_top = np.nonzero(costs[::-1] <= nodes.spare[:, None])
        picks = len(costs) - 1 - from_top
        items_per_child = max(nodes.tables.shape[1] // 2, len(self._levels[depth + 1].quantiles))
        block_size = max(thresholds.SEARCH_ITEMS_AT_ONCE // items_per_child, 1)
        for first in range(0, len(parents), block_size):
            block = slice(first, first + block_size)
            self._expand(nodes, parents[block], picks[block])

    def _expand(self, nodes: _Nodes, parents: Ints, picks: Ints) -> None:
        """Fix the next agent of each parent at its picked level, and search the children that could still win."""
        depth = nodes.fixed.shape[1]
        levels = self._levels[depth]
        half = nodes.tables.shape[1] // 2
        quantiles = levels.quantiles[picks][:, None]
        tables = (1 - quantiles) * nodes.tables[parents, :half] + quantiles * nodes.tables[parents, half:]
        if self._monotone:
            could_win = tables @ self._best_cases[depth + 1] > self.value
        else:
            could_win = np.ones(len(tables), dtype=bool)
        if could_win.any():
            spare = nodes.spare[parents] - levels.costs[picks]
            fixed = np.hstack([nodes.fixed[parents], quantiles])
            self._descend(_Nodes(tables[could_win], spare[could_win], fixed[could_win]))

    def _settle_last(self, nodes: _Nodes) -> None:
        without_last = nodes.tables[:, 0]
        marginals = nodes.tables[:, 1] - without_last
        free_quantile = self._levels[-1].quantiles[0]
        last_quantiles = np.where(marginals > 0, self._rest_buys(nodes.spare), free_quantile)
        values = without_last + last_quantiles * marginals
        best = int(values.argmax())
        if values[best] > self.value * (1 + thresholds.LEAST_SEARCH_GAIN):
            self.value = float(values[best])
            self.quantiles = np.empty(len(self._order))
            self.quantiles[self._order] = [*nodes.fixed[best], last_quantiles[best]]
