"""The best price at every step and every amount left, for a given order: the recursion with a maximum inside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
    best_offers,
    distribution_after_best_offers,
    full_budget,
)
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid
from bbopt.plans.policies.base import NO_OFFER
from bbopt.plans.policies.budget_table import BudgetTable


class BestOffers(NamedTuple):
    """`choices[step, hires, bin]` is what to offer, and `continuation[step]` the value from there with no hires."""

    order: Ints
    choices: Ints
    continuation: Floats

    @property
    def value(self) -> float:
        """The value with the whole budget, on the grid's bins."""
        return float(self.continuation[0, -1])


def solve_recursion(
    grid: SearchGrid, order: Ints, weights: Floats, factors: Floats | None = None, worth_of_money: float = 0.0
) -> BestOffers:
    """Agent a adds `weights[a]`, times `factors[h]` after h hires; the last factor holds from there on.

    Each amount of 1 that is left at the end adds `worth_of_money`.
    """
    by_hires = [1.0] if factors is None else factors.tolist()
    choices = np.empty((len(order), len(by_hires), grid.bin_count + 1), dtype=np.int64)
    continuation = np.zeros((len(order) + 1, grid.bin_count + 1))
    continuation[-1] = np.linspace(0, worth_of_money * float(grid.span * grid.integer_prices.unit), grid.bin_count + 1)
    after = np.tile(continuation[-1], (len(by_hires), 1))
    for step, agent in reversed(list(enumerate(order.tolist()))):
        before = np.empty_like(after)
        for hires, factor in enumerate(by_hires):
            if_hired = after[min(hires + 1, len(by_hires) - 1)]
            value = weights[agent] * factor
            best_offers(grid.choices, agent, value, if_hired, after[hires], before[hires], choices[step, hires])
        continuation[step] = before[0]
        after = before
    return BestOffers(order, choices, continuation)


def continuation_with(grid: SearchGrid, agent: int, value: float, after: Floats) -> Floats:
    """The continuation value when one more agent, who adds `value`, is asked first at their best price."""
    before = np.empty_like(after)
    best_offers(grid.choices, agent, value, after, after, before, np.empty(len(after), dtype=np.int64))
    return before


def _distributions(grid: SearchGrid, solution: BestOffers) -> list[Floats]:
    """The distribution of the bins left before each step."""
    distributions = [full_budget(grid.bin_count)]
    for choices in solution.choices[:-1, 0]:
        distributions.append(distribution_after_best_offers(grid.choices, choices, distributions[-1]))
    return distributions


def swap_neighbours(grid: SearchGrid, solution: BestOffers, weights: Floats) -> BestOffers:
    """One pass from the back, swapping two neighbours wherever that gains at the budgets that are likely there."""
    order = solution.order.copy()
    distributions = _distributions(grid, solution)

    def asking(agent: int, after: Floats) -> Floats:
        return continuation_with(grid, agent, weights[agent], after)

    after_both: Floats = np.zeros(grid.bin_count + 1)
    from_second = asking(order[-1], after_both)
    for step in range(len(order) - 2, -1, -1):
        as_they_are = asking(order[step], from_second)
        from_first = asking(order[step], after_both)
        swapped = asking(order[step + 1], from_first)
        if distributions[step] @ swapped > distributions[step] @ as_they_are * (1 + thresholds.TIE):
            order[[step, step + 1]] = order[[step + 1, step]]
            after_both = from_first
            from_second = swapped
        else:
            after_both = from_second
            from_second = as_they_are
    return solve_recursion(grid, order, weights)


def typical_list(grid: SearchGrid, solution: BestOffers) -> PriceList:
    """The fixed list of the prices offered at the median budget. With known costs it is the policy itself."""
    choices = np.full(len(solution.order), NO_CHOICE)
    for step, distribution in enumerate(_distributions(grid, solution)):
        median = min(int(np.searchsorted(np.cumsum(distribution), 0.5)), grid.bin_count)
        choices[solution.order[step]] = solution.choices[step, 0, median]
    return PriceList(solution.order, choices)


def as_policy(grid: SearchGrid, solution: BestOffers, *, chooses: bool) -> BudgetTable:
    """The choices as step functions of the money left."""
    by_bin = solution.choices.reshape(-1, grid.bin_count + 1)
    rows, bins = np.nonzero(np.diff(by_bin, axis=1, prepend=NO_CHOICE - 1))
    span = max(grid.span, 1)
    least_money = np.array([-(-number * span // grid.bin_count) for number in range(grid.bin_count + 1)])  # rounded up
    return BudgetTable(
        unit=grid.integer_prices.unit,
        sequence=solution.order if chooses else None,
        depth=solution.choices.shape[1],
        starts=starts_of(np.bincount(rows)),
        thresholds=least_money[bins],
        table_prices=np.append(grid.integer_prices.prices, NO_OFFER)[by_bin[rows, bins]],
    )
