"""The exact optima of posted prices, used by a mechanism where they are quick."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.merit import has_floors
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.thrift.stopping import hires_that_count
from bbopt.mechanisms.tuning.exact_floors import list_for_floors, policy_for_floors
from bbopt.optima.kinds import Kinds
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.list_search import best_list, list_count
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import arrives_at_random


class ExactList(NamedTuple):
    """The best list that the search reached, its value, and whether no list that keeps the rules has more."""

    offers: Offers
    value: float
    is_optimal: bool


class ExactPolicy(NamedTuple):
    """The best policy that the search reached, and whether no policy that keeps the rules is worth more."""

    policy: Policy
    is_optimal: bool


@dataclass(frozen=True, eq=False)
class ExactSearch:
    """A small market's dynamic program, under all of its rules. `effort` scales the work of the list search.

    With a `worth_of_money`, a search maximises the value plus that much for each amount of 1 that is left over.
    """

    table: AdaptiveTable
    options: PricingOptions
    effort: float

    @classmethod
    def for_policies(cls, solver: ExAnteSolver, options: PricingOptions) -> ExactSearch | None:
        """The search under the market's arrival, if it takes no more than a few seconds."""
        kinds = _kinds(solver, options)
        return None if kinds is None else cls._of(kinds, options, 1.0, None)

    @classmethod
    def for_lists(cls, solver: ExAnteSolver, options: PricingOptions, share: float = 1.0) -> ExactSearch | None:
        """The search, if the buyer chooses the order and this `share` of a few seconds may do for it."""
        kinds = None if arrives_at_random(solver.market) else _kinds(solver, options)
        if kinds is None or list_count(kinds) > thresholds.EXACT_LISTS * share:
            return None
        return cls._of(kinds, options, share, hires_that_count(solver.market))

    @classmethod
    def _of(cls, kinds: Kinds, options: PricingOptions, share: float, stop_after: int | None) -> ExactSearch | None:
        effort = share * max(options.effort, thresholds.LEAST_EXACT_EFFORT)
        chooses = not arrives_at_random(kinds.market)
        most_states = thresholds.EXACT_STATES * effort
        try:
            table = AdaptiveTable.of(kinds, kinds.integer_prices, chooses, most_states, Deadline(), stop_after)
        except LimitError:
            return None
        return None if table is None else cls(table, options, effort)

    @property
    def is_quick(self) -> bool:
        """Whether solving it again takes no time to speak of."""
        kinds = self.table.kinds
        return len(self.table.continuation) * len(kinds.prices) <= thresholds.QUICK_TABLE_WORK

    def best_list(self, worth_of_money: float = 0.0) -> ExactList:
        """The best list of the permitted cost points."""
        table = self._table_for(worth_of_money)
        market = table.kinds.market
        work = thresholds.EXACT_LIST_WORK * self.effort
        if has_floors(market):
            offers, value, is_optimal = list_for_floors(table, work)
        else:
            found = best_list(table, Deadline(), work)
            offers, value, is_optimal = found.offers, found.value, found.is_optimal
        return ExactList(offers, value, is_optimal and self._money_is_exact)

    def best_policy(self, worth_of_money: float = 0.0) -> ExactPolicy | None:
        """The best policy, unless it has too many moves to be written out."""
        table = self._table_for(worth_of_money)
        market = table.kinds.market
        try:
            if has_floors(market):
                policy, is_optimal = policy_for_floors(table, Scorer(market, self.options))
            else:
                policy, is_optimal = table.policy(thresholds.MOST_POLICY_MOVES), True
        except LimitError:
            return None
        return ExactPolicy(policy, is_optimal and self._money_is_exact)

    @property
    def _money_is_exact(self) -> bool:
        """Amounts too fine for 64 bits are rounded up, which may rule out a plan that just fits."""
        return self.table.kinds.integer_prices.is_exact

    def _table_for(self, worth_of_money: float) -> AdaptiveTable:
        return self.table.rewarding(worth_of_money * self.table.holdings.savings) if worth_of_money else self.table


def _kinds(solver: ExAnteSolver, options: PricingOptions) -> Kinds | None:
    """None unless the market is small, offers go out one at a time, and every permitted price can be listed."""
    market = solver.market
    has_few_ticks = (
        market.exact_tick is not None and market.exact_budget / market.exact_tick <= thresholds.MOST_EXACT_TICKS
    )
    is_listable = market.costs.is_discrete or has_few_ticks
    is_small = len(market) <= thresholds.MOST_EXACT_ENTRIES and market.agent_count <= thresholds.MOST_EXACT_AGENTS
    applies = options.exact_search and is_listable and is_small and market.waves is None
    return Kinds.of(market, solver.allowed) if applies else None
