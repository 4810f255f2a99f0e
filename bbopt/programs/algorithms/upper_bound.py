"""The concave closure program (`eq:relaxed-concave-bayes-opt-prog`), by the method that suits the market.

maximise    V+(q)    subject to    sum_i C_i(q_i) <= B
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.market.market import Market
from bbopt.market.values.correlated import has_closed_form, of_mean_hires, systematic_sets
from bbopt.programs.algorithms.greedy import Pieces, greedy_quantiles, offers_to_members, solve_greedy
from bbopt.programs.algorithms.linear_bounds import Bound, bound_by_layers, bound_by_totals, value_and_bound
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.solution import Solution, status_of

_MOST_LISTED_AGENTS = 1000
_MOST_MILP_AGENTS = 120
_MILP_SECONDS = 300.0
#: A bound gets this many seconds even when time is up, which is enough for the tight one on a small market.
_BOUND_SECONDS = 0.5
_bounds: WeakKeyDictionary[Market, dict[bool, Bound]] = WeakKeyDictionary()


def solve_closure(market: Market, *, cap_prices: bool = False, time_limit: float | None = None) -> Solution:
    """A closed form, or column generation; for a market too large for both, the greedy and a bound."""
    deadline = Deadline(time_limit)
    closed = closed_form(market, cap_prices)
    if closed is not None:
        return closed
    from bbopt.market.values.best_sets import can_price_sets

    value = market.members().value
    by_sorting = value.sum_form is not None and np.ptp(value.sum_form.weights) == 0
    if can_price_sets(value) and value.size <= _MOST_MILP_AGENTS * (10 if by_sorting or time_limit is not None else 1):
        patient = time_limit is not None or value.is_tabulated
        return by_columns(market, cap_prices, deadline if patient else Deadline(_MILP_SECONDS))
    greedy = solve_greedy(market, cap_prices=cap_prices, time_limit=deadline.remaining)
    bound = upper_bound(market, cap_prices=cap_prices, deadline=deadline)
    timed_out = greedy.status == "time-limit"
    status = status_of(market, greedy.value, bound.value, timed_out)
    return replace(
        greedy,
        program="concave-closure",
        status="feasible" if greedy.standard_error and not timed_out else status,
        bound=max(bound.value, greedy.value),
        method=f"too large to solve: value from the greedy, upper bound from {bound.method}",
    )


def closed_form(market: Market, cap_prices: bool) -> Solution | None:
    """The optimum for additive values, and for rising concave functions of the number hired."""
    if not has_closed_form(market.value):
        return None
    additive = market.value.additive_weights
    weights = np.ones(len(market)) if additive is None else additive
    best = solve_weighted(market, weights, market.price_range(cap_prices=cap_prices), market.budget)
    assert best.quantiles is not None and best.multiplier is not None
    sets = systematic_maker(market, best.quantiles)
    if additive is not None:
        return replace(best, program="concave-closure", make_sets=sets)
    (value, slope), bound = (
        of_mean_hires(market.value, best.value),
        of_mean_hires(market.value, best.bound)[0],
    )
    multiplier = slope * best.multiplier if slope else 0.0
    return replace(
        best,
        program="concave-closure",
        status=status_of(market, value, bound),
        value=value,
        bound=bound,
        method="the most hires in expectation, on sets of two neighbouring sizes",
        multiplier=multiplier,
        duals={"budget": multiplier},
        make_sets=sets,
    )


def systematic_maker(market: Market, quantiles: Floats) -> Callable[[], tuple[Bools, Floats]] | None:
    """The set distribution of a closed form, made on demand; None where it would be too long to list."""
    listed = market.agent_count <= _MOST_LISTED_AGENTS
    return partial(systematic_sets, quantiles[market.entry_of]) if listed else None


def by_columns(market: Market, cap_prices: bool, deadline: Deadline) -> Solution:
    """Column generation, whatever the size."""
    from bbopt.programs.algorithms.closure_master import generate_columns

    members = market.members()
    found = generate_columns(members, cap_prices, deadline)
    quantiles = np.minimum(found.chances @ found.sets, 1.0)
    bound = Bound(found.bound, "its duals")
    if status_of(market, found.value, found.bound) != "optimal":
        bound = min(bound, _without_sets(market, cap_prices, deadline))
    return Solution(
        "concave-closure",
        status_of(market, found.value, bound.value, found.timed_out),
        found.value,
        max(bound.value, found.value),
        market,
        f"column generation; bound from {bound.method}",
        market.mean_by_entry(quantiles),
        found.multiplier,
        duals={"budget": found.multiplier},
        make_offers=partial(offers_to_members, market, found.curves, quantiles),
        make_sets=partial(tuple, (found.sets, found.chances)),  # type: ignore[arg-type]
    )


def upper_bound(market: Market, *, cap_prices: bool = True, deadline: Deadline | None = None) -> Bound:
    """The tightest bound that is quick. With `cap_prices` it holds for every truthful mechanism that never
    overspends; without, for those that keep the budget only in expectation too. A `deadline` may loosen it."""
    known = _bounds.setdefault(market, {})
    if cap_prices in known:
        return known[cap_prices]
    deadline = Deadline(None if deadline is None else max(deadline.remaining, _BOUND_SECONDS))
    bound = _quick_bound(market, cap_prices, deadline)
    if not deadline.passed:  # a later caller may have time for a tighter one
        known[cap_prices] = bound
    return bound


def _quick_bound(market: Market, cap_prices: bool, deadline: Deadline) -> Bound:
    closed = closed_form(market, cap_prices)
    if closed is None and market.agent_count <= 26 and market.members().value.is_tabulated:
        closed = by_columns(market, cap_prices, deadline)
    if closed is None:
        return _without_sets(market, cap_prices, deadline)
    name = "the ex ante optimum" if market.value.additive_weights is not None else "the concave closure program"
    return Bound(closed.bound, f"{name}, cut short" if closed.status == "time-limit" else name)


def _without_sets(market: Market, cap_prices: bool, deadline: Deadline) -> Bound:
    if market.value.sum_form is not None and market.value.sum_form.knots is not None:
        return bound_by_totals(market, market.value.sum_form, cap_prices)
    members = market.members()
    curves = members.curves(cap_prices=cap_prices)
    quantiles = greedy_quantiles(members.value, Pieces.of_curves(curves), market.budget, work=2e7, deadline=deadline)
    _, near = value_and_bound(members, quantiles, cap_prices, curves, 0)
    links = members.value.links
    return near if links is None else min(near, bound_by_layers(members, links.layers, cap_prices))
