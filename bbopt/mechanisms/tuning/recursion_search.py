"""Build a policy by the budget recursion, where the value depends only on each hire's weight and their number."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import round_for_ranking
from bbopt.mechanisms.symmetric import agents_are_alike
from bbopt.mechanisms.tuning.budget_recursion import BestOffers, as_policy, solve_recursion, swap_neighbours
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import arrives_at_random


@dataclass(frozen=True, eq=False)
class RecursionSearch:
    """The recursion for a market, with `best`, its solution in the best order that was found."""

    grid: SearchGrid
    weights: Floats
    factors: Floats
    best: BestOffers

    @classmethod
    def of(cls, solver: ExAnteSolver, options: PricingOptions, tuned: Offers) -> RecursionSearch | None:
        """None if no recursion applies, or its table would be too large."""
        market = solver.market
        factors = _factors_by_hires(solver)
        if factors is None or market.agent_count * len(factors) > thresholds.MOST_RECURSION_ROWS:
            return None
        work = thresholds.RECURSION_WORK * max(options.effort, thresholds.LEAST_RECURSION_EFFORT) / len(factors)
        bins = thresholds.budget_bins(market.agent_count * len(factors), options.effort)
        grid = SearchGrid.of(solver, bins, work / thresholds.RECURSION_PASSES)
        additive = market.value.additive_weights
        weights = np.ones(market.agent_count) if additive is None else additive[market.entry_of]
        alike = agents_are_alike(market, solver.allowed)
        orders = [np.arange(len(weights))] if alike else _promising_orders(grid, grid.nearest_list(tuned), weights)
        solutions = (solve_recursion(grid, order, weights, factors) for order in orders)
        best = max(solutions, key=lambda solution: round_for_ranking(solution.value))
        if additive is not None and len(factors) == 1 and not alike:
            best = _with_swaps(grid, best, weights, thresholds.swapping_passes(work / grid.pass_work, len(orders)))
        return cls(grid, weights, factors, best)

    def policy(self, worth_of_money: float = 0.0, cheap: Offers | None = None) -> Policy:
        """The policy that maximises the value plus `worth_of_money` for each amount of 1 that is left over.

        The order of a `cheap` list is tried too, since the best order for the value alone may be a costly one.
        """
        grid = self.grid
        chooses = not arrives_at_random(grid.market)
        if not worth_of_money:
            return as_policy(grid, self.best, chooses=chooses)
        orders = [self.best.order]
        if cheap is not None and chooses and len(grid.market) > 1:
            orders.append(grid.nearest_list(cheap).order)
        solutions = (solve_recursion(grid, order, self.weights, self.factors, worth_of_money) for order in orders)
        return as_policy(grid, max(solutions, key=lambda solution: solution.value), chooses=chooses)


def _factors_by_hires(solver: ExAnteSolver) -> Floats | None:
    """What a hire is multiplied by after 0, 1, 2, ... others, until that settles; None if no recursion applies."""
    market = solver.market
    form = market.value.sum_form
    if form is None or (arrives_at_random(market) and not agents_are_alike(market, solver.allowed)):
        return None
    if form.knots is None:
        return _cut_off_at_the_cap(market, np.ones(1))
    if np.ptp(form.weights) > 0:
        return None
    gains = np.diff(form.of_totals(np.arange(market.agent_count + 2) * form.weights[0]))
    last_change = np.flatnonzero(np.diff(gains)).max(initial=-1)
    return _cut_off_at_the_cap(market, gains[: last_change + 2])


def _cut_off_at_the_cap(market: Market, factors: Floats) -> Floats:
    """A cap on everybody's hires is a factor of 0 from there on, if the table has room to count that far."""
    caps = [each.max_hires for each in market.limits if each.max_hires is not None and len(each.entries) == len(market)]
    cap = min(caps, default=market.agent_count)
    if cap >= market.agent_count or market.agent_count * (cap + 1) > thresholds.MOST_RECURSION_ROWS:
        return factors
    return np.append(factors[np.minimum(np.arange(cap), len(factors) - 1)], 0.0)


def _promising_orders(grid: SearchGrid, tuned: PriceList, weights: Floats) -> list[Ints]:
    """The tuned order; and valuable, costly or uncertain agents first, which leaves the small to use up the rest."""
    prices, accept = grid.prices_and_acceptance(tuned)
    keys = (weights, prices, weights * np.sqrt(accept * (1 - accept)))
    return [tuned.order, *(tuned.order[np.argsort(-key[tuned.order], kind="stable")] for key in keys)]


def _with_swaps(grid: SearchGrid, solution: BestOffers, weights: Floats, most_passes: int) -> BestOffers:
    for _ in range(most_passes):
        value_before = solution.value
        solution = swap_neighbours(grid, solution, weights)
        if solution.value <= value_before * (1 + thresholds.AGREEMENT):
            break
    return solution
