"""The bound that plans are measured against: the concave closure program's optimum, or a relaxation of it."""

from __future__ import annotations

from functools import partial

import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market, derived
from bbopt.market.ownership import open_market
from bbopt.programs.algorithms.closed_forms import solve_closed_form
from bbopt.programs.algorithms.greedy import greedy_quantiles, offers_to_members
from bbopt.programs.algorithms.linear_bounds import Bound, Parts, bound_by_parts, bound_by_totals, value_and_bound
from bbopt.programs.algorithms.owned import counting_the_owned
from bbopt.programs.algorithms.pieces import Pieces
from bbopt.programs.solution import Solution, set_maker, status_of


def upper_bound(market: Market, *, cap_prices: bool = True, deadline: Deadline | None = None) -> Bound:
    """The tightest bound that is quick. It is kept on the market, unless a `deadline` may have loosened it.

    With `cap_prices` it holds for every truthful mechanism that never overspends. Without, it also holds for
    those that keep the budget only in expectation. It counts fees and the owned, and ignores limits and waves.
    """
    if market.owned.any():
        rest, owned_value = open_market(market)
        added = upper_bound(rest, cap_prices=cap_prices, deadline=deadline)
        return Bound(owned_value + added.value, added.method)
    known: dict[bool, Bound] = derived(market, "upper bounds", dict)
    if cap_prices in known:
        return known[cap_prices]
    seconds = None if deadline is None else max(deadline.remaining, thresholds.LEAST_BOUND_SECONDS)
    own_deadline = Deadline(seconds)
    bound = _quick_bound(market, cap_prices, own_deadline)
    if not own_deadline.passed:  # a later caller may have time for a tighter one
        known[cap_prices] = bound
    return bound


def _quick_bound(market: Market, cap_prices: bool, deadline: Deadline) -> Bound:
    closure = solve_closed_form(market, cap_prices)
    is_small = market.agent_count <= thresholds.MOST_EXACT_BOUND_AGENTS
    if closure is None and is_small and market.members().value.is_tabulated:
        closure = solve_by_columns(market, cap_prices, deadline)
    if closure is None:
        return _bound_without_sets(market, cap_prices, deadline)
    method = "the ex ante optimum" if market.value.additive_weights is not None else "the concave closure program"
    if closure.status == "time-limit":
        method += ", cut short"
    return Bound(closure.bound, method)


@counting_the_owned
def solve_by_columns(market: Market, cap_prices: bool, deadline: Deadline) -> Solution:
    """The closure program by column generation, whatever the size. If that proves no optimum, a relaxation helps."""
    from bbopt.programs.algorithms.budget_master import best_distribution  # it loads SciPy and HiGHS

    found = best_distribution(market.members(), cap_prices, deadline)
    quantiles = np.minimum(found.probabilities @ found.sets, 1.0)
    bound = Bound(found.bound, "its duals")
    if status_of(market, found.value, found.bound) != "optimal":
        bound = min(bound, _bound_without_sets(market, cap_prices, deadline))
    return Solution(
        program="concave-closure",
        status=status_of(market, found.value, bound.value, found.timed_out),
        value=found.value,
        bound=max(bound.value, found.value),
        market=market,
        method=f"column generation; bound from {bound.method}",
        quantiles=market.mean_by_entry(quantiles),
        multiplier=found.multiplier,
        duals={"budget": found.multiplier},
        make_offers=partial(offers_to_members, market, found.curves, quantiles),
        make_sets=set_maker(found.sets, found.probabilities),
    )


def _bound_without_sets(market: Market, cap_prices: bool, deadline: Deadline) -> Bound:
    """The best of the linear bounds, one of which is taken at the greedy's point."""
    form = market.value.sum_form
    if form is not None and form.knots is not None:
        return bound_by_totals(market, form, cap_prices)
    members = market.members()
    curves = members.curves(cap_prices=cap_prices)
    quantiles = greedy_quantiles(
        members.value, Pieces.of_curves(curves), market.budget, work=thresholds.BOUND_GREEDY_WORK, deadline=deadline
    )
    _, bound = value_and_bound(members, quantiles, cap_prices, curves, seed=0)
    parts = Parts.of(members.value)
    return bound if parts is None else min(bound, bound_by_parts(members, parts, cap_prices))
