"""Solve the program of `bbopt.programs.concave_closure` by the direct method that suits the market."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.market.values import Value
from bbopt.programs.algorithms.closed_forms import solve_closed_form
from bbopt.programs.algorithms.greedy import solve_greedy
from bbopt.programs.algorithms.owned import counting_the_owned
from bbopt.programs.algorithms.upper_bound import solve_by_columns, upper_bound
from bbopt.programs.solution import Solution, status_of


@counting_the_owned
def solve_closure(market: Market, *, cap_prices: bool = False, time_limit: float | None = None) -> Solution:
    """A closed form, or column generation; for a market too large for both, the greedy and a bound."""
    deadline = Deadline(time_limit)
    closed_form = solve_closed_form(market, cap_prices)
    if closed_form is not None:
        return closed_form
    value = market.members().value
    if not _suits_columns(value, has_time_limit=time_limit is not None):
        return _greedy_with_bound(market, cap_prices, deadline)
    if time_limit is None and not value.is_tabulated:
        deadline = Deadline(thresholds.MILP_SECONDS)
    return solve_by_columns(market, cap_prices, deadline)


def _suits_columns(value: Value, has_time_limit: bool) -> bool:
    from bbopt.market.values.best_sets import can_price_sets  # it loads SciPy and HiGHS

    is_priced_by_sorting = value.sum_form is not None and np.ptp(value.sum_form.weights) == 0
    if is_priced_by_sorting or has_time_limit:
        return can_price_sets(value) and value.size <= thresholds.MOST_COLUMN_AGENTS
    return can_price_sets(value) and value.size <= thresholds.MOST_MILP_AGENTS


def _greedy_with_bound(market: Market, cap_prices: bool, deadline: Deadline) -> Solution:
    greedy = solve_greedy(market, cap_prices=cap_prices, time_limit=deadline.remaining)
    bound = upper_bound(market, cap_prices=cap_prices, deadline=deadline)
    status = status_of(market, greedy.value, bound.value, timed_out=greedy.status == "time-limit")
    if status == "optimal" and greedy.standard_error:  # a sampled value proves nothing
        status = "feasible"
    return replace(
        greedy,
        program="concave-closure",
        status=status,
        bound=max(bound.value, greedy.value),
        method=f"too large to solve: value from the greedy, upper bound from {bound.method}",
    )
