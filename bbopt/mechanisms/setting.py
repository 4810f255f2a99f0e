"""What every mechanism starts from, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.thresholds.programs import QUICK_SEARCH_WORK
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.values.correlated import has_closed_form
from bbopt.mechanisms.groups import Groups
from bbopt.mechanisms.guarantees import GREEDY
from bbopt.plans.estimation import ex_ante_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import Schedule
from bbopt.programs.algorithms.greedy import offers_to_members
from bbopt.programs.algorithms.multilinear import best_point
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.algorithms.upper_bound import upper_bound

_MOST_GREEDY_SYMMETRIC_AGENTS = 64
_Made = TypeVar("_Made")


class Guarantee(NamedTuple):
    """The proved share of the optimum, or None with the reason."""

    share: float | None
    reason: str | None = None


@dataclass(frozen=True, eq=False)
class UnevaluatedPlan:
    """A plan before it is measured. `figures` is set if the mechanism has already done that."""

    offers: Offers
    order: str
    proof: Guarantee
    market_size: float
    paper_guarantee: float | None = None
    epsilon: float | None = None
    may_overspend: bool = False
    policy: Policy | None = None
    figures: OutcomeStats | None = None
    notes: tuple[str, ...] = ()


class ExAntePrices(NamedTuple):
    """A solution of the multilinear program, and whether it is known to be optimal on its curves."""

    offers: Offers
    is_optimal: bool


@dataclass(frozen=True, eq=False)
class Setting:
    """A market with the options of `price`. `pinned` is the price range once each group's price is chosen."""

    market: Market
    seed: int = 0
    effort: float = 1.0
    epsilon: float | None = None
    exact_search: bool = True
    cap_prices: bool = True
    pinned: PriceRange | None = None
    _solved: dict[tuple[float, float], ExAntePrices] = field(default_factory=dict, init=False)
    _drafts: dict[Any, Any] = field(default_factory=dict, init=False)

    def draft(self, mechanism: Callable[[Setting], _Made]) -> _Made:
        """What a mechanism makes of this setting, worked out once however many others start from it."""
        if mechanism not in self._drafts:
            self._drafts[mechanism] = mechanism(self)
        return self._drafts[mechanism]

    @cached_property
    def groups(self) -> Groups:
        """The groups whose members need one common price."""
        return Groups(self.market, self.market.price_range(cap_prices=self.cap_prices, rules=True))

    @cached_property
    def allowed(self) -> PriceRange:
        """The prices that obey every rule."""
        return self.pinned or self.groups.pinned(self.groups.prices_at(1.0))

    @property
    def in_random_order(self) -> bool:
        """Whether agents turn up at random."""
        return self.market.arrival == "random"

    @cached_property
    def member_curves(self) -> Curves:
        """Each agent's ironed curve on the allowed prices."""
        resolution = int(np.clip(8000 // self.market.agent_count, 12 if self.market.agent_count > 10_000 else 32, 256))
        return Curves.of(PriceGrid.of(self.market.members().costs, self.allowed.take(self.market.entry_of), resolution))

    @cached_property
    def _entry_curves(self) -> Curves:
        return Curves.of(PriceGrid.of(self.market.costs, self.allowed))

    def ex_ante(self, budget_share: float = 1.0, search: float = QUICK_SEARCH_WORK) -> ExAntePrices:
        """The multilinear program on the allowed prices, for this share of the budget.

        `search` is the work allowed for proving it optimal; at 0, a grid of prices will do.
        """
        if (budget_share, search) not in self._solved:
            self._solved[budget_share, search] = self._solve(budget_share * self.market.budget, search)
        return self._solved[budget_share, search]

    def _solve(self, budget: float, search: float) -> ExAntePrices:
        market, weights = self.market, self.market.value.additive_weights
        if weights is not None and not search and not market.costs.has_closed_responses:
            bought = buy_segments(self._entry_curves, weights, market.counts, budget)
            return ExAntePrices(self._entry_curves.offers_at(bought.quantiles, market.counts).concentrated(), False)
        if weights is not None or (
            has_closed_form(market.value) and market.agent_count > _MOST_GREEDY_SYMMETRIC_AGENTS
        ):
            offers = solve_weighted(
                market, np.ones(len(market)) if weights is None else weights, self.allowed, budget
            ).offers
            assert offers is not None
            return ExAntePrices(offers, weights is not None)
        point = best_point(market.members(), self.member_curves, budget, search, Deadline(), self.seed)
        return ExAntePrices(offers_to_members(market, self.member_curves, point.quantiles), point.is_exact)

    def relaxation_share(self, prices: ExAntePrices) -> float:
        """What the theorems promise of the multilinear program against the optimum."""
        if self.market.value.additive_weights is not None:
            return 1.0
        return GREEDY if prices.is_optimal else GREEDY**2

    def market_size(self, offers: Offers) -> float:
        """The paper's k: the budget over the largest price that may be offered."""
        largest = offers.prices.max(initial=0)
        return float(self.market.exact_budget / self.market.price_book(float(largest))) if largest else math.inf

    def ex_ante_figures(self, offers: Offers) -> OutcomeStats:
        """What the offers yield when the budget is not enforced."""
        return ex_ante_stats(self.market, Schedule.of(self.market, offers), self.seed)

    def prove(self, kept: float, promised: float, ex_ante: OutcomeStats) -> Guarantee:
        """The guarantee of offers that keep the share `kept` of their `ex_ante` value.

        The theorems promise that this value is the share `promised` of the optimum. A tick, a price rule or a
        heuristic can make it less, so the promise is checked against the bound, and lowered if need be.
        """
        shape = self.market.value.shape
        if not shape.fits_theorems:
            return Guarantee(None, shape.reason)
        if ex_ante.samples:
            return Guarantee(None, "the prices rest on sampled marginal values")
        bound = upper_bound(self.market, cap_prices=self.cap_prices).value
        reached = ex_ante.value / bound if bound else 1.0
        return Guarantee(kept * (promised if reached >= promised * (1 - 1e-9) else reached))

    def with_prices(self, pinned: PriceRange) -> Setting:
        """The same setting on another price range."""
        return replace(self, pinned=pinned)


NEEDS_ORDER = Guarantee(None, "the theorem needs the buyer to choose the order, and agents arrive at random")
