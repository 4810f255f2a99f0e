"""Solve the discretised program of section `s:optimal` exactly, for additive values or a table of all sets.

maximise    V(q)
subject to  q_i = what j_i steps of B/m buy,    sum_i j_i <= m,    j whole
"""

from __future__ import annotations

import math

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.market.values import Value
from bbopt.programs.algorithms.greedy import greedy_quantiles, independent_solution
from bbopt.programs.algorithms.owned import counting_the_owned
from bbopt.programs.algorithms.pieces import Pieces
from bbopt.programs.algorithms.steps import Steps
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.algorithms.vertex_search import Levels, VertexSearch
from bbopt.programs.solution import Solution


@counting_the_owned
def solve_knapsack(
    market: Market, *, steps: int | None = None, cap_prices: bool = False, time_limit: float | None = None
) -> Solution:
    """The optimum with m = `steps`, by default the paper's n^2. `Knapsack` is the same as a Pyomo model."""
    deadline = Deadline(time_limit)
    members = market.members()
    value = members.value
    if steps is None:
        steps = thresholds.default_steps(len(members))
    is_additive = value.additive_weights is not None
    if not is_additive and not value.is_tabulated:
        raise LimitError(
            f"knapsack searches a table of all sets, which {value.size} agents make too large", remedy="Use greedy."
        )
    table = Steps.of(members, members.price_range(cap_prices=cap_prices), steps)
    quantiles = greedy_quantiles(value, Pieces.of_steps(table), steps, deadline=deadline)
    if is_additive:
        finished = True
        method = f"the best {steps} steps, which is exact for additive values"
    else:
        quantiles, finished = _search(value, table.quantiles, quantiles, deadline)
        method = f"search over {steps} steps"
    bound = None
    if not finished or table.shortfall > 1:
        scaled_bound = _bound_on_true_curves(value, quantiles, table.shortfall) if finished else math.inf
        bound = min(scaled_bound, upper_bound(market, cap_prices=cap_prices, deadline=deadline).value)
    return independent_solution("knapsack", market, table.curves, quantiles, bound, method, timed_out=not finished)


def _bound_on_true_curves(value: Value, best_on_grid: Floats, shortfall: float) -> float:
    """Scaling every quantile by c scales a monotone submodular V by at most c."""
    if value.shape.fits_theorems and math.isfinite(shortfall):
        return value.multilinear(best_on_grid).value * shortfall
    return math.inf


def _search(value: Value, step_quantiles: Floats, start: Floats, deadline: Deadline) -> tuple[Floats, bool]:
    """The best quantiles that were found, and whether the search finished."""
    steps = step_quantiles.shape[1] - 1
    levels = [_levels_of(row) for row in step_quantiles]
    level_counts = [len(agent_levels.quantiles) for agent_levels in levels]
    last = int(np.argmax(level_counts))  # the last agent's levels are not branched on
    splits_of_steps = math.comb(steps + len(levels) - 1, len(levels) - 1)
    choices_of_levels = math.prod(level_counts) // level_counts[last]
    limits.require_within(
        min(splits_of_steps, choices_of_levels),
        thresholds.MOST_ALLOCATIONS,
        "ways to share out the steps",
        "Ask for fewer steps, or use greedy.",
        "steps",
    )
    search = VertexSearch(value.table(), bool(value.shape.monotone), deadline, start, value.multilinear(start).value)
    search.search(levels, steps, last, lambda spare: step_quantiles[last, spare.astype(np.int64)])
    return search.quantiles, search.finished


def _levels_of(step_quantiles: Floats) -> Levels:
    """One agent's distinct quantiles, each with the fewest steps that buy it."""
    quantiles, fewest_steps = np.unique(step_quantiles, return_index=True)
    return Levels(quantiles, fewest_steps.astype(np.float64))
