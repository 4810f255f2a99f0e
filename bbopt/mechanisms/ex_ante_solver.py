"""The ex ante program on the prices that the buyer's rules permit, from which every mechanism starts."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.common.thresholds.programs import QUICK_SEARCH_WORK
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.values.correlated import has_closed_form
from bbopt.mechanisms.groups import Groups
from bbopt.plans.estimation import ex_ante_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.greedy import offers_to_members
from bbopt.programs.algorithms.multilinear import best_point
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.algorithms.segments import buy_segments


class ExAntePrices(NamedTuple):
    """A solution of the multilinear program, and whether it is known to be optimal on its curves."""

    offers: Offers
    is_optimal: bool


class ExAnteSolver:
    """Solves the multilinear program at any share of the budget, once for each share.

    Each of the `groups` is held at one price: its `group_prices`, or by default the one with the most surplus.
    """

    def __init__(self, groups: Groups, seed: int, group_prices: Floats | None = None) -> None:
        self.market = groups.market
        self.groups = groups
        self._seed = seed
        self._group_prices = group_prices
        self._solutions: dict[tuple[float, bool], ExAntePrices] = {}

    @classmethod
    def of(cls, market: Market, seed: int, *, cap_prices: bool = True) -> ExAnteSolver:
        """The solver for a market. With `cap_prices`, no price is above the budget."""
        return cls(Groups(market, market.price_range(cap_prices=cap_prices, rules=True)), seed)

    def with_group_prices(self, prices: Floats | None) -> ExAnteSolver:
        """The solver with the groups held at other prices; itself if there are none."""
        return self if prices is None else ExAnteSolver(self.groups, self._seed, prices)

    @cached_property
    def allowed(self) -> PriceRange:
        """The prices that obey every rule."""
        prices = self.groups.prices_at(1.0) if self._group_prices is None else self._group_prices
        return self.groups.held_at(prices)

    def solve(self, budget_share: float = 1.0, *, roughly: bool = False) -> ExAntePrices:
        """The prices for this share of the budget. A search that only needs a start asks for them `roughly`."""
        if (budget_share, roughly) not in self._solutions:
            self._solutions[budget_share, roughly] = self._solve(budget_share * self.market.budget, roughly)
        return self._solutions[budget_share, roughly]

    def stats(self, offers: Offers) -> OutcomeStats:
        """What the offers yield when the budget is not enforced."""
        return ex_ante_stats(self.market, Schedule.of(self.market, offers), self._seed)

    def _solve(self, budget: float, roughly: bool) -> ExAntePrices:
        market = self.market
        weights = market.value.additive_weights
        if weights is not None and roughly and not market.costs.has_closed_responses:
            bought = buy_segments(self._entry_curves, weights, market.counts, budget)
            return ExAntePrices(self._entry_curves.offers_at(bought.quantiles, market.counts).concentrated(), False)
        if weights is not None:
            return ExAntePrices(self._solve_additive(weights, budget), True)
        if has_closed_form(market.value) and market.agent_count > thresholds.MOST_GREEDY_SYMMETRIC_AGENTS:
            return ExAntePrices(self._solve_additive(np.ones(len(market)), budget), False)
        work = 0 if roughly else QUICK_SEARCH_WORK
        point = best_point(market.members(), self._member_curves, budget, work, Deadline(), self._seed)
        return ExAntePrices(offers_to_members(market, self._member_curves, point.quantiles), point.is_exact)

    def _solve_additive(self, weights: Floats, budget: float) -> Offers:
        offers = solve_weighted(self.market, weights, self.allowed, budget).offers
        assert offers is not None
        return offers

    @cached_property
    def _entry_curves(self) -> Curves:
        return Curves.of(PriceGrid.of(self.market.costs, self.allowed), self.market.outlays)

    @cached_property
    def _member_curves(self) -> Curves:
        resolution = thresholds.member_resolution(self.market.agent_count)
        members = self.market.members()
        grid = PriceGrid.of(members.costs, self.allowed.take(self.market.entry_of), resolution)
        return Curves.of(grid, members.outlays)
