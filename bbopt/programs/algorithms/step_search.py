"""The discretized program of section `s:optimal`, solved exactly.

maximise    V(q)    subject to    q_i = what j_i steps of B/m buy,    sum_i j_i <= m,    j whole
"""

from __future__ import annotations

import math

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.market.market import Market
from bbopt.programs.algorithms.greedy import Pieces, greedy_quantiles, independent_solution
from bbopt.programs.algorithms.steps import Steps, default_steps
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.algorithms.vertex_search import VertexSearch
from bbopt.programs.solution import Solution

_MOST_ALLOCATIONS = 300_000_000
_INSTEAD = "Ask for fewer steps, or use greedy."


def solve_knapsack(
    market: Market, *, steps: int | None = None, cap_prices: bool = False, time_limit: float | None = None
) -> Solution:
    """The optimum with m = `steps`, by default the paper's n^2. `Knapsack` is the same as a Pyomo model."""
    members, deadline = market.members(), Deadline(time_limit)
    value, steps = members.value, default_steps(len(members)) if steps is None else steps
    additive = value.additive_weights is not None
    if not additive and not value.is_tabulated:
        raise LimitError(
            f"knapsack searches a table of all sets, which {value.size} agents make too large", remedy="Use greedy."
        )
    table = Steps.of(members, members.price_range(cap_prices=cap_prices), steps)
    quantiles, finished = greedy_quantiles(value, Pieces.of_steps(table), steps, deadline=deadline), True
    if not additive:
        quantiles, finished = _search(members, table.quantiles, quantiles, deadline)
    bound = None
    if not finished or table.shortfall > 1:
        # Scaling every quantile by c scales a monotone submodular V by at most c.
        scalable = finished and value.shape.fits_theorems and math.isfinite(table.shortfall)
        scaled = value.multilinear(quantiles).value * table.shortfall if scalable else math.inf
        bound = min(scaled, upper_bound(market, cap_prices=cap_prices, deadline=deadline).value)
    method = f"the best {steps} steps, which is exact for additive values" if additive else f"search over {steps} steps"
    return independent_solution("knapsack", market, table.curves, quantiles, bound, method, timed_out=not finished)


def _search(members: Market, table: Floats, start: Floats, deadline: Deadline) -> tuple[Floats, bool]:
    steps, value = table.shape[1] - 1, members.value
    levels = [(q, first.astype(np.float64)) for q, first in (np.unique(row, return_index=True) for row in table)]
    last = int(np.argmax([len(q) for q, _ in levels]))
    allocations = min(
        math.comb(steps + len(table) - 1, len(table) - 1),
        math.prod(len(q) for q, _ in levels) // len(levels[last][0]),
    )
    limits.require_within(allocations, _MOST_ALLOCATIONS, "ways to share out the steps", _INSTEAD, "steps")
    search = VertexSearch(value.table(), bool(value.shape.monotone), deadline, start, value.multilinear(start).value)
    search.search(levels, steps, last, lambda spare: table[last, spare.astype(np.int64)])
    return search.quantiles, search.finished
