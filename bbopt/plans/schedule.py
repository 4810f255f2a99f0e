"""Everything needed to run a plan, with no reference to the sellers' costs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError
from bbopt.market.market import Market
from bbopt.market.money import ExactPrices, IntegerPrices
from bbopt.market.names import Names, member_name
from bbopt.market.offers import Offers
from bbopt.plans.policies.base import Policy

#: `listed` and `any` leave the rows as they stand. The rules sort offers after lotteries are drawn.
ORDERS = ("listed", "any", "bang-per-buck", "price")
RULES = ORDERS[2:]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Whom to ask, at what price and in what order. Agents are numbered through the entries' members.

    `worth` is each entry's value, which the order `bang-per-buck` needs. With a `policy`, that decides the
    offers, and `offers` only shows the usual ones. `seed` draws the lotteries when the plan is run.
    """

    names: Names
    counts: Ints
    budget: Fraction
    book: ExactPrices
    offers: Offers
    order: str = "listed"
    arrival: str = "chosen"
    worth: Floats | None = None
    policy: Policy | None = None
    seed: int = 0

    @classmethod
    def of(cls, market: Market, offers: Offers, order: str = "listed", policy: Policy | None = None) -> Schedule:
        """Offers at prices from the market's own menus. Under a rule, rows are put in its order."""
        worth = market.value.singles() if order == "bang-per-buck" else None
        if order in RULES:
            offers = offers.take(rule_order(order, offers.prices[offers.starts[1:] - 1], offers.entries, worth))
        return cls(
            market.names,
            market.counts,
            market.exact_budget,
            market.price_book,
            offers,
            order,
            market.arrival,
            worth,
            policy,
        )

    @cached_property
    def integer_prices(self) -> IntegerPrices:
        """The budget and the offers' prices in whole units."""
        return IntegerPrices.of(self.offers.prices, self.book, self.budget)

    @cached_property
    def first_agents(self) -> Ints:
        """The number of each entry's first member, then the number of agents."""
        return starts_of(self.counts)

    @cached_property
    def row_agents(self) -> Ints:
        """The number of the first agent that each row of offers takes."""
        return self.first_agents[self.offers.entries] + self.offers.first_members()

    def entries_of(self, agents: Ints) -> Ints:
        """The entry of each agent."""
        return np.searchsorted(self.first_agents, agents, side="right") - 1

    def name_of(self, agent: int) -> str:
        """An agent's name, such as `workers#17`."""
        entry = int(self.entries_of(np.array(agent)))
        return member_name(self.names[entry], agent - int(self.first_agents[entry]), int(self.counts[entry]))

    def in_market(self, market: Market) -> Schedule:
        """The same plan with the entries, budget and arrival of `market`, matched by name."""
        moved = replace(self, budget=market.exact_budget, arrival=market.arrival)
        if self.names is market.names and np.array_equal(self.counts, market.counts):
            return moved
        if self.policy is not None:
            if self.names != market.names or not np.array_equal(self.counts, market.counts):
                raise InputError("an adaptive plan fits only the agents it was made for. Price this market.", "policy")
            return moved
        used, places = np.unique(self.offers.entries, return_inverse=True)
        found = np.array([market.names.index(self.names[entry]) for entry in used.tolist()], dtype=np.int64)
        offers = replace(self.offers, entries=found[places])
        require_enough_members(offers, market.names, market.counts)
        worth = None
        if self.worth is not None:
            worth = np.zeros(len(market))
            worth[found] = self.worth[used]
        return replace(moved, names=market.names, counts=market.counts, offers=offers, worth=worth)


def require_enough_members(offers: Offers, names: Names, counts: Ints) -> None:
    """Refuse a plan that asks anyone twice."""
    asked = np.bincount(offers.entries, offers.counts, len(counts))
    for entry in np.flatnonzero(asked > counts)[:1]:
        raise InputError(
            f"{names[entry]!r} gets {asked[entry]:,.0f} offers but has {counts[entry]:,} member(s). "
            "Each agent is asked once: remove a row or lower its count.",
            "offers",
        )


def rule_order(rule: str, prices: Floats, entries: Ints, worth: Floats | None) -> Ints:
    """The order in which a rule makes offers: by falling price, or by falling value per price."""
    if rule == "price" or worth is None:
        return np.lexsort((entries, -prices))
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(prices > 0, worth[entries] / prices, np.finfo(np.float64).max)
    return descending_order(ratios, entries)


def descending_order(keys: Floats, ties: Ints) -> Ints:
    """The order of falling `keys`. Keys equal but for rounding go by `ties`, so that units do not matter."""
    order = np.argsort(-keys, kind="stable")
    steps = keys[order][1:] < keys[order][:-1] * (1 - 1e-12)
    return order[np.lexsort((ties[order], np.append(0, np.cumsum(steps))[: len(order)]))]


def acceptance(market: Market, prices: Floats, entries: Ints, book: ExactPrices) -> Floats:
    """The chance that each price is accepted, deciding exactly where it rounds to the same float as a cost."""
    costs = market.price_book.unrounded
    short = [price for price in {*costs, *book.unrounded} if book(price) < market.price_book(price)]
    return market.costs.cdf(np.where(np.isin(prices, short), np.nextafter(prices, 0), prices), entries)
