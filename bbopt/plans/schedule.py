"""Everything needed to run a plan, with no reference to the sellers' costs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import get_args

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, starts_of
from bbopt.common.choices import Arrival, PlanOrder
from bbopt.common.errors import InputError
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.market.money import ExactPrices, IntegerPrices
from bbopt.market.names import Names, member_name
from bbopt.market.offers import Offers
from bbopt.plans.offer_rule import OfferRule, Tariff
from bbopt.plans.policies.base import Policy
from bbopt.plans.stages.policy import StagedPolicy

ORDERS: tuple[PlanOrder, ...] = get_args(PlanOrder)
#: The orders that sort the offers once the lotteries are drawn. The others leave the rows as they stand.
SORTING_ORDERS = ("bang-per-buck", "price")


@dataclass(frozen=True, eq=False)
class Schedule:
    """Whom to ask, at what price and in what order. Agents are numbered through the entries' members.

    `values` has each entry's value, which the order `bang-per-buck` needs. With a `policy`, that decides the
    offers, and `offers` only shows the usual ones. `seed` draws the lotteries when the plan is run.
    """

    names: Names
    counts: Ints
    rule: OfferRule
    exact_prices: ExactPrices
    offers: Offers
    order: PlanOrder = "listed"
    arrival: Arrival = "chosen"
    values: Floats | None = None
    policy: Policy | None = None
    seed: int = 0

    @classmethod
    def of(
        cls,
        market: Market,
        offers: Offers,
        order: PlanOrder = "listed",
        policy: Policy | None = None,
        stop_after: int | None = None,
    ) -> Schedule:
        """Offers at prices from the market's own grids. Under a sorting order, the rows are put in that order."""
        values = market.value.singles() if order == "bang-per-buck" else None
        if order in SORTING_ORDERS:
            highest_prices = offers.prices[offers.starts[1:] - 1]
            offers = offers.take(sort_offers(order, highest_prices, offers.entries, values))
        rule = OfferRule.of(market, stop_after)
        return cls(market.names, market.counts, rule, market.price_book, offers, order, market.arrival, values, policy)

    @property
    def budget(self) -> Fraction:
        """The most that the plan may pay."""
        return self.rule.budget

    @cached_property
    def price_entries(self) -> Ints:
        """The entry to which each of the offers' prices goes."""
        return self.offers.entries[self.offers.price_rows]

    @cached_property
    def integer_prices(self) -> IntegerPrices:
        """The offers' prices in whole units. Where a wave may overspend, each yes can take up to a whole budget."""
        budgets = max(int(self.offers.counts.sum()), 1) if self.rule.may_overspend else 1
        return self.rule.integer_prices(self.offers.prices, self.exact_prices, budgets)

    @cached_property
    def tariff(self) -> Tariff:
        """What an offer at each of the prices uses up, in those units."""
        return self.rule.tariff(self.price_entries, self.integer_prices.prices, self.integer_prices.unit)

    @cached_property
    def first_agents(self) -> Ints:
        """The number of each entry's first member, then the number of agents."""
        return starts_of(self.counts)

    @cached_property
    def row_agents(self) -> Ints:
        """The number of the first agent that each row of offers takes."""
        return self.first_agents[self.offers.entries] + self.offers.first_members()

    def offered_agents(self) -> Ints:
        """Each agent who may get an offer, row by row."""
        return consecutive_agents(self.row_agents, self.offers.counts)

    def sorted_prices(self) -> Ints:
        """The offers' prices, by number, in the sequence that the schedule's sorting order gives them."""
        return sort_offers(self.order, self.offers.prices, self.price_entries, self.values)

    def entries_of(self, agents: Ints) -> Ints:
        """The entry of each agent."""
        return np.searchsorted(self.first_agents, agents, side="right") - 1

    def name_of(self, agent: int) -> str:
        """An agent's name, such as `workers#17`."""
        entry = int(self.entries_of(np.array(agent)))
        member = agent - int(self.first_agents[entry])
        return member_name(self.names[entry], member, int(self.counts[entry]))

    def acceptance(self, market: Market) -> Floats:
        """The probability that each price is accepted, decided exactly where it rounds to the same float as a cost."""
        return market.costs.cdf(self._prices_beside(market), self.price_entries)

    def acceptance_in_worlds(self, market: Market) -> Floats:
        """The same with a column for each of the market's worlds."""
        return market.costs.cdf_in_worlds(self._prices_beside(market), self.price_entries)

    def _prices_beside(self, market: Market) -> Floats:
        """The prices, with any that is short of a cost of the same float moved just below it."""
        prices = self.offers.prices
        inexact = {*market.price_book.unrounded, *self.exact_prices.unrounded}
        short_of_a_cost = [price for price in inexact if self.exact_prices(price) < market.price_book(price)]
        return np.where(np.isin(prices, short_of_a_cost), np.nextafter(prices, 0), prices)

    def in_market(self, market: Market) -> Schedule:
        """The same plan with the entries, offer rule and arrival of `market`, matched by name."""
        moved = replace(self, rule=OfferRule.of(market, self.rule.stop_after), arrival=market.arrival)
        if isinstance(self.policy, StagedPolicy) and len(market) == len(self.names):
            self.policy.require_rule(moved.rule)
        elif self.policy is not None and market.waves:
            raise InputError("the plan sets one offer at a time, and this market has waves. Price it afresh.", "policy")
        same_counts = np.array_equal(self.counts, market.counts)
        if self.names is market.names and same_counts:
            return moved
        if self.policy is None:
            return moved._with_entries_of(market)
        if self.names != market.names or not same_counts:
            raise InputError("an adaptive plan fits only the agents it was made for. Price this market.", "policy")
        return moved

    def _with_entries_of(self, market: Market) -> Schedule:
        used, places = np.unique(self.offers.entries, return_inverse=True)
        found = np.array([market.names.index(self.names[entry]) for entry in used.tolist()], dtype=np.int64)
        offers = replace(self.offers, entries=found[places])
        require_enough_members(offers, market.names, market.counts)
        values = None
        if self.values is not None:
            values = np.zeros(len(market))
            values[found] = self.values[used]
        return replace(self, names=market.names, counts=market.counts, offers=offers, values=values)


def arrives_at_random(market: Market) -> bool:
    """Whether agents turn up in random order, rather than in the buyer's."""
    return market.arrival == "random"


def consecutive_agents(firsts: Ints, counts: Ints) -> Ints:
    """`counts[r]` agents from `firsts[r]` on, for each r in turn."""
    starts = starts_of(counts)
    return np.arange(starts[-1]) + (firsts - starts[:-1])[item_rows(starts)]


def require_enough_members(offers: Offers, names: Names, counts: Ints) -> None:
    """Refuse a plan that asks anyone twice."""
    asked = np.bincount(offers.entries, offers.counts, len(counts))
    overasked = np.flatnonzero(asked > counts)
    if len(overasked):
        entry = overasked[0]
        raise InputError(
            f"{names[entry]!r} gets {asked[entry]:,.0f} offers but has {counts[entry]:,} member(s). "
            "Each agent is asked once: remove a row or lower its count.",
            "offers",
        )


def sort_offers(order: PlanOrder, prices: Floats, entries: Ints, values: Floats | None) -> Ints:
    """The sequence in which a sorting order makes offers: by descending price, or by descending value per price."""
    if order == "price" or values is None:
        return np.lexsort((entries, -prices))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(prices > 0, values[entries] / prices, np.finfo(np.float64).max)
    return descending_order(ratios, entries)


def descending_order(keys: Floats, ties: Ints) -> Ints:
    """The order of descending `keys`. Keys equal but for rounding go by `ties`, so that units do not matter."""
    order = np.argsort(-keys, kind="stable")
    descending = keys[order]
    drops = descending[1:] < descending[:-1] * (1 - thresholds.TIE)
    ranks = np.append(0, np.cumsum(drops))[: len(order)]
    return order[np.lexsort((ties[order], ranks))]
