"""Searches that need nothing but a score: over single prices, and over the groups' common prices."""

from __future__ import annotations

import math

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.groups import subsample
from bbopt.mechanisms.merit import has_floors
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
)
from bbopt.mechanisms.tuning.budget_scan import scan_budgets
from bbopt.mechanisms.tuning.exact_search import ExactSearch
from bbopt.mechanisms.tuning.search_grid import PriceList, SearchGrid
from bbopt.plans.schedule import arrives_at_random


def search_locally(grid: SearchGrid, start: PriceList, scorer: Scorer, options: PricingOptions) -> PriceList:
    """Change one agent's price, or now and then their place, and keep what helps."""
    generator = np.random.default_rng(options.search_seed)
    size = grid.market.agent_count
    best = start
    best_value = scorer(grid.offers(best))
    for trial in range(thresholds.local_search_trials(size, options.effort)):
        changed = _change_one(grid, best, trial % size, generator)
        value = scorer(grid.offers(changed))
        if value > best_value + abs(best_value) * thresholds.TIE:
            best = changed
            best_value = value
    return best


def _change_one(grid: SearchGrid, price_list: PriceList, place: int, generator: np.random.Generator) -> PriceList:
    order, choices = price_list.copy()
    agent = order[place]
    first = grid.choices.starts[agent]
    choice = generator.integers(first - 1, grid.choices.starts[agent + 1])
    choices[agent] = NO_CHOICE if choice < first else choice
    if not arrives_at_random(grid.market) and generator.random() < thresholds.MOVING_SHARE:
        order = np.insert(np.delete(order, place), generator.integers(len(order)), agent)
    return PriceList(order, choices)


def find_group_prices(solver: ExAnteSolver, options: PricingOptions) -> Floats:
    """Each group's price, chosen for the ex post value, one group at a time."""
    groups = solver.groups
    scorer = Scorer(solver.market, options, thresholds.GROUP_SCORING_WORK, heeds_floors=True)
    tried: set[bytes] = set()
    trials = thresholds.group_trials(len(solver.market), options.effort)
    best = groups.prices_at(1.0)
    best_value = -math.inf

    def consider(prices: Floats) -> None:
        nonlocal best, best_value
        if prices.tobytes() in tried or len(tried) >= trials:
            return
        tried.add(prices.tobytes())
        value = _value_with_group_prices(solver.with_group_prices(prices), options, scorer)
        if value > best_value:
            best = prices
            best_value = value

    for generosity in thresholds.GENEROSITIES:
        consider(groups.prices_at(generosity))
    for reach in thresholds.GROUP_REACHES:
        for number, candidates in enumerate(groups.candidates):
            for prices in _with_one_changed(best, number, candidates, reach):
                consider(prices)
    return best


def _value_with_group_prices(solver: ExAnteSolver, options: PricingOptions, scorer: Scorer) -> float:
    search = ExactSearch.for_lists(solver, options, thresholds.GROUP_EXACT_SHARE)
    if search is None:
        return scan_budgets(solver, scorer, trials=3)[0].value
    exact = search.best_list()
    return scorer(exact.offers) if has_floors(solver.market) else exact.value


def _with_one_changed(prices: Floats, number: int, candidates: Floats, reach: float) -> list[Floats]:
    """`prices` with one group's changed to each of a few `candidates`, at most `reach` places from its own."""
    distances = np.abs(np.arange(len(candidates)) - np.searchsorted(candidates, prices[number]))
    nearby = subsample(candidates[distances <= reach], thresholds.GROUP_PRICES_TRIED)
    return [np.where(np.arange(len(prices)) == number, price, prices) for price in nearby]
