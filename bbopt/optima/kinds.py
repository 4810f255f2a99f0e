"""A small market as kinds of interchangeable agents, each with a few prices."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, gather_rows, item_rows
from bbopt.market.market import Market
from bbopt.market.money import IntegerPrices
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange

_MOST_AGENTS = 100_000


@dataclass(frozen=True, eq=False)
class Kinds:
    """Kind t has the agents `members[t]` and the cells `starts[t]:starts[t + 1]`.

    A cell is one of the kind's rising `prices`, accepted with probability `accept`. Costs above the last
    price are lumped with `never`: such an agent is out.
    """

    market: Market
    members: tuple[Ints, ...]
    starts: Ints
    prices: Floats
    accept: Floats

    @classmethod
    def of(cls, market: Market, allowed: PriceRange | None = None, *, merge: str = "all") -> Kinds:
        """Merge `all` interchangeable agents, only the members of `entries`, or `none`."""
        limits.require_within(
            market.agent_count, _MOST_AGENTS, "agents in an exact optimum", "Use concave-closure for a bound."
        )
        menu = PriceGrid.of(market.costs, allowed or market.price_range(cap_prices=True))
        groups: dict[Hashable, list[int]] = defaultdict(list)
        keys = [_key(market, menu, entry) if merge == "all" else entry for entry in range(len(market))]
        for agent, entry in enumerate(market.entry_of.tolist()):
            groups[agent if merge == "none" else keys[entry]].append(agent)
        members = tuple(np.array(agents) for agents in groups.values())
        starts, items = gather_rows(menu.starts, menu.rows[market.entry_of[[agents[0] for agents in members]]])
        return cls(market, members, starts, menu.prices[items], menu.accept[items])

    def __len__(self) -> int:
        return len(self.members)

    @cached_property
    def sizes(self) -> Ints:
        """How many agents each kind has."""
        return np.array([len(agents) for agents in self.members])

    @cached_property
    def cell_kinds(self) -> Ints:
        """The kind of each cell."""
        return item_rows(self.starts)

    @cached_property
    def agent_kinds(self) -> Ints:
        """The kind of each agent."""
        kinds = np.empty(self.market.agent_count, dtype=np.int64)
        kinds[np.concatenate(self.members)] = np.arange(len(self)).repeat(self.sizes)
        return kinds

    @cached_property
    def integer_prices(self) -> IntegerPrices:
        """The budget and the cells' prices in whole units."""
        return IntegerPrices.of(self.prices, self.market.price_book, self.market.exact_budget)

    def cells(self, kind: int) -> range:
        """The cells of a kind."""
        return range(self.starts[kind], self.starts[kind + 1])

    def masses(self, kind: int) -> Floats:
        """The probability of each of a kind's cells, and then of being out if that can happen."""
        masses = np.diff(self.accept[self.starts[kind] : self.starts[kind + 1]], prepend=0.0, append=1.0)
        return masses if masses[-1] > 0 else masses[:-1]

    def values(self, hires: Ints) -> Floats:
        """The value of hiring `hires[r, t]` agents of each kind t."""
        form = self.market.value.sum_form
        if form is not None:
            return form.of_totals(hires @ form.weights[self.market.entry_of[[agents[0] for agents in self.members]]])
        ranks = np.empty(self.market.agent_count, dtype=np.int64)
        ranks[np.concatenate(self.members)] = np.concatenate([np.arange(size) for size in self.sizes])
        value, hired = self.market.members().value, ranks < hires[:, self.agent_kinds]
        return value.table()[hired @ (1 << np.arange(value.size))] if value.is_tabulated else value.of_sets(hired)

    def by_entry(self, per_kind: Floats) -> Floats:
        """A figure given for one agent of each kind, as each entry's mean."""
        return self.market.mean_by_entry(per_kind[self.agent_kinds])


def _key(market: Market, menu: PriceGrid, entry: int) -> Hashable:
    form, links = market.value.sum_form, market.value.links
    role: Hashable = entry
    if form is not None:
        role = float(form.weights[entry])
    elif links is not None:
        span = slice(links.starts[entry], links.starts[entry + 1])
        role = links.targets[span].tobytes(), links.scores[span].tobytes()
    return role, *(column.tobytes() for column in menu.of_entry(entry))
