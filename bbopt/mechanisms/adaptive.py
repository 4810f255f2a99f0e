"""Prices that depend on the budget that remains and, for submodular values, on who was hired."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import LimitError
from bbopt.common.progress import task
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.offers import Offers
from bbopt.mechanisms.choosing import choose_best, inherit_guarantee
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import round_for_ranking
from bbopt.mechanisms.symmetric import agents_are_alike
from bbopt.mechanisms.tuning.budget_recursion import as_policy, solve_recursion, swap_neighbours
from bbopt.mechanisms.tuning.exact_search import exact_table
from bbopt.mechanisms.tuning.resolving_search import find_resolving_policy
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.policies.base import Policy
from bbopt.plans.policy_runs import usual_offers
from bbopt.plans.schedule import arrives_at_random

_UNPROVED = Guarantee(None, "no theorem covers the adaptive prices, and their lead over a proved plan rests on samples")
_OPTIMAL = "No other way of posting the permitted prices is worth more."
_NO_BETTER = "No adaptive policy was found that beats this fixed list."


class _Found(NamedTuple):
    """A policy, the search that made it, and whether none is better on the prices that the search could use."""

    policy: Policy
    search: str
    is_optimal: bool = False


def adaptive(
    solver: ExAnteSolver, options: PricingOptions, tuned: UnevaluatedPlan, rivals: Sequence[UnevaluatedPlan] = ()
) -> UnevaluatedPlan:
    """The best policy that can be found, or of the `rivals`. Where none beats the `tuned` list, that list is it."""
    market = solver.market
    solver = solver.with_group_prices(tuned.group_prices)
    with task("Adapting prices"):
        found = _exact_policy(solver, options) or _heuristic_policy(solver, options, tuned.offers)
        if found is None and not rivals:
            return replace(tuned, notes=(_NO_BETTER,))
        is_optimal = found is not None and found.is_optimal and not len(solver.groups)
        adapted = []
        if found is not None:
            adapted = [replace(tuned, policy=found.policy, search=found.search, guarantee=_UNPROVED, stats=None)]
        # In a tie a policy wins, so that an adaptive plan is a fixed list only where that is better.
        if is_optimal:
            chosen = choose_best(market, options, adapted, [])
        else:
            chosen = choose_best(market, options, [*adapted, *rivals], [tuned])
        best = inherit_guarantee(market, chosen, [tuned])
    if best.policy is None:
        return replace(best, notes=(_NO_BETTER,))
    largest = int(best.policy.prices.max(initial=0)) * best.policy.unit
    return replace(
        best,
        offers=usual_offers(market, best.policy),
        market_size=float(market.exact_budget / largest) if largest else math.inf,
        notes=(_OPTIMAL,) if is_optimal else (),
    )


def _exact_policy(solver: ExAnteSolver, options: PricingOptions) -> _Found | None:
    table = exact_table(solver, options)
    if table is None:
        return None
    try:
        return _Found(table.policy(thresholds.MOST_POLICY_MOVES), "dynamic-program", is_optimal=True)
    except LimitError:
        return None


def _heuristic_policy(solver: ExAnteSolver, options: PricingOptions, tuned: Offers) -> _Found | None:
    """The budget recursion for additive and symmetric values, and re-solving for the rest."""
    market = solver.market
    if market.agent_count > thresholds.MOST_SEARCHED_AGENTS or market.budget == 0:
        return None
    factors = _factors_by_hires(solver)
    if factors is not None and market.agent_count * len(factors) <= thresholds.MOST_RECURSION_ROWS:
        return _Found(_by_budget_recursion(solver, options, tuned, factors), "budget-recursion")
    if market.agent_count > thresholds.MOST_RESOLVED_AGENTS:
        return None
    policy = find_resolving_policy(solver, options, tuned)
    return None if policy is None else _Found(policy, "re-solving")


def _factors_by_hires(solver: ExAnteSolver) -> Floats | None:
    """What a hire is multiplied by after 0, 1, 2, ... others, until that settles; None if no recursion applies."""
    market = solver.market
    form = market.value.sum_form
    if form is None or (arrives_at_random(market) and not agents_are_alike(market, solver.allowed)):
        return None
    if form.knots is None:
        return np.ones(1)
    if np.ptp(form.weights) > 0:
        return None
    gains = np.diff(form.of_totals(np.arange(market.agent_count + 2) * form.weights[0]))
    last_change = np.flatnonzero(np.diff(gains)).max(initial=-1)
    return gains[: last_change + 2]


def _by_budget_recursion(solver: ExAnteSolver, options: PricingOptions, tuned: Offers, factors: Floats) -> Policy:
    market = solver.market
    work = thresholds.RECURSION_WORK * max(options.effort, thresholds.LEAST_RECURSION_EFFORT) / len(factors)
    bins = thresholds.budget_bins(market.agent_count * len(factors), options.effort)
    grid = SearchGrid.of(solver, bins, work / thresholds.RECURSION_PASSES)
    additive = market.value.additive_weights
    weights = np.ones(market.agent_count) if additive is None else additive[market.entry_of]
    alike = agents_are_alike(market, solver.allowed)
    orders = [np.arange(market.agent_count)] if alike else _promising_orders(grid, grid.nearest_list(tuned), weights)
    solutions = (solve_recursion(grid, order, weights, factors) for order in orders)
    best = max(solutions, key=lambda solution: round_for_ranking(solution.value))
    if additive is not None and not alike:
        for _ in range(thresholds.swapping_passes(work / grid.pass_work, len(orders))):
            value_before = best.value
            best = swap_neighbours(grid, best, weights)
            if best.value <= value_before * (1 + thresholds.AGREEMENT):
                break
    return as_policy(grid, best, chooses=not arrives_at_random(market))


def _promising_orders(grid: SearchGrid, tuned: PriceList, weights: Floats) -> list[Ints]:
    """The tuned order; and valuable, costly or uncertain agents first, which leaves the small to use up the rest."""
    prices, accept = grid.prices_and_acceptance(tuned)
    keys = (weights, prices, weights * np.sqrt(accept * (1 - accept)))
    return [tuned.order, *(tuned.order[np.argsort(-key[tuned.order], kind="stable")] for key in keys)]
