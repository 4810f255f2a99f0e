"""A small market as kinds of interchangeable agents, each kind with a few cost points."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, gather_rows, item_rows
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.market import Market
from bbopt.market.money import IntegerPrices
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.plans.offer_rule import OfferRule

#: Which agents share a kind: `all` that are interchangeable, only the members of one of the `entries`, or `none`.
Merge = Literal["all", "entries", "none"]


@dataclass(frozen=True, eq=False)
class Kinds:
    """Kind t has the agents `members[t]` and the cost points `starts[t]:starts[t + 1]`, in ascending order.

    Cost points are numbered through all the kinds, so a point names both a kind and a cost. Point j is the cost
    `prices[j]`, and an offer of that price is accepted with probability `accept[j]`. An agent whose cost is above
    the kind's last point is *out*, like one who never accepts.
    """

    market: Market
    members: tuple[Ints, ...]
    starts: Ints
    prices: Floats
    accept: Floats

    @classmethod
    def of(cls, market: Market, allowed: PriceRange | None = None, *, merge: Merge = "all") -> Kinds:
        """The kinds of a market, with the cost points in `allowed`: by default, those that the budget can pay."""
        remedy = "Use concave-closure for a bound."
        limits.require_within(market.agent_count, thresholds.MOST_AGENTS, "agents in an exact optimum", remedy)
        grid = PriceGrid.of(market.costs, allowed or market.price_range(cap_prices=True))
        members = _group_agents(market, grid, merge)
        entries = market.entry_of[[agents[0] for agents in members]]
        starts, items = gather_rows(grid.starts, grid.rows[entries])
        return cls(market, members, starts, grid.prices[items], grid.accept[items])

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def sizes(self) -> Ints:
        """How many agents each kind has."""
        return np.array([len(agents) for agents in self.members])

    @cached_property
    def point_kinds(self) -> Ints:
        """The kind of each cost point."""
        return item_rows(self.starts)

    @cached_property
    def agent_kinds(self) -> Ints:
        """The kind of each agent."""
        kinds = np.empty(self.market.agent_count, dtype=np.int64)
        kinds[np.concatenate(self.members)] = np.arange(len(self)).repeat(self.sizes)
        return kinds

    @cached_property
    def integer_prices(self) -> IntegerPrices:
        """The budget and the cost points in whole units, which measure the fees too."""
        return OfferRule.of(self.market).integer_prices(self.prices, self.market.price_book)

    def points(self, kind: int) -> range:
        """The cost points of a kind."""
        return range(self.starts[kind], self.starts[kind + 1])

    def masses(self, kind: int) -> Floats:
        """The probability of each of a kind's cost points, and then of being out if that can happen."""
        accept = self.accept[self.starts[kind] : self.starts[kind + 1]]
        masses = np.diff(accept, prepend=0.0, append=1.0)
        can_be_out = masses[-1] > 0
        return masses if can_be_out else masses[:-1]

    def values(self, hires: Ints) -> Floats:
        """For each row r, the value of hiring `hires[r, t]` agents of each kind t."""
        form = self.market.value.sum_form
        if form is not None:
            entries = self.market.entry_of[[agents[0] for agents in self.members]]
            return form.of_totals(hires @ form.weights[entries])
        # Agents of a kind are interchangeable, so hire the first ones of each.
        rank_in_kind = np.empty(self.market.agent_count, dtype=np.int64)
        rank_in_kind[np.concatenate(self.members)] = np.concatenate([np.arange(size) for size in self.sizes])
        hired = rank_in_kind < hires[:, self.agent_kinds]
        value = self.market.members().value
        if not value.is_tabulated:
            return value.of_sets(hired)
        bitmasks = hired @ (1 << np.arange(value.size))
        return value.table()[bitmasks]

    def by_entry(self, per_kind: Floats) -> Floats:
        """A figure given for one agent of each kind, as each entry's mean."""
        return self.market.mean_by_entry(per_kind[self.agent_kinds])


def _group_agents(market: Market, grid: PriceGrid, merge: Merge) -> tuple[Ints, ...]:
    """The agents of each kind. Kinds come in the order of their first agents."""
    keys: list[Hashable]
    if merge == "none":
        keys = list(range(market.agent_count))
    elif merge == "entries":
        keys = market.entry_of.tolist()
    else:
        signatures = [_signature(market, grid, entry) for entry in range(len(market))]
        keys = [signatures[entry] for entry in market.entry_of.tolist()]
    groups: dict[Hashable, list[int]] = defaultdict(list)
    for agent, key in enumerate(keys):
        groups[key].append(agent)
    return tuple(np.array(agents) for agents in groups.values())


def _signature(market: Market, grid: PriceGrid, entry: int) -> Hashable:
    """Something that two entries share only if their agents are interchangeable: in value, cost and limits."""
    prices, accept = grid.of_entry(entry)
    resources = OfferRule.of(market).resources.by_entry[entry]
    return _role_in_value(market, entry), prices.tobytes(), accept.tobytes(), resources.tobytes()


def _role_in_value(market: Market, entry: int) -> Hashable:
    form = market.value.sum_form
    if form is not None:
        return float(form.weights[entry])
    links = market.value.links
    if links is not None:
        span = slice(links.starts[entry], links.starts[entry + 1])
        return links.targets[span].tobytes(), links.scores[span].tobytes()
    return entry  # nothing is known of the value's symmetries
