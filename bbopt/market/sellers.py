"""The sellers' side of a market: everything that is given entry by entry."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence, Sized
from functools import cached_property, partial
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, freeze, starts_of
from bbopt.common.errors import InputError
from bbopt.common.limits import LISTED_AGENTS, require_within
from bbopt.market.amounts import Numbers, SupportsArray
from bbopt.market.arguments import (
    costs_by_entry,
    require_counts,
    require_groups,
    require_one_order,
    require_owned,
    require_sizes,
)
from bbopt.market.costs.cost_table import Costs, CostTable
from bbopt.market.costs.discrete import Fixed
from bbopt.market.costs.sized import times_sizes
from bbopt.market.labels import require_ordered
from bbopt.market.names import Names, member_name
from bbopt.market.price_limits import PriceLimit, PriceLimits
from bbopt.market.rules.tags import Tags, TagsLike


class Sellers:
    """A market's entries, with their costs, counts, names, tags, sizes and price limits, and who is owned.

    The arguments are those of `Market`. `value` is only asked how many entries it describes, and in what order.
    """

    def __init__(
        self,
        costs: Costs,
        value: object,
        *,
        names: Iterable[object] | None,
        counts: Numbers,
        min_price: PriceLimits,
        max_price: PriceLimits,
        groups: Iterable[object] | None,
        tags: TagsLike,
        size: Numbers | None,
        owned: bool | Sequence[bool] | SupportsArray,
    ) -> None:
        table = CostTable.of(costs)
        by_entry: dict[str, Any] = {"count": counts, "min_price": min_price, "max_price": max_price, "groups": groups}
        by_entry |= {"size": size, "owned": owned}
        for field, given in by_entry.items():
            require_ordered(given, field)
        if not isinstance(names, Mapping):  # its keys are the names
            require_ordered(names, "names")
        if names is not None and not isinstance(names, Sized):
            names = list(names)

        self.unit_costs: CostTable = costs_by_entry(table, value, names, counts, size)
        entry_count = len(self.unit_costs)
        self.counts: Ints = require_counts(counts, entry_count)
        self.names: Names = Names.of(names, entry_count)
        self.tags: Tags = Tags.of(tags, self.names)
        require_one_order(self.unit_costs, self.names, value, by_entry, self.tags.index)
        self._sizes = require_sizes(size, entry_count)
        self.owned: Bools = require_owned(owned, entry_count)
        self.costs: CostTable = self._total_costs()
        self._floors = PriceLimit(min_price, entry_count, "min_price", 0.0)
        self._ceilings = PriceLimit(max_price, entry_count, "max_price", np.inf)
        self.groups: tuple[str | None, ...] | None = require_groups(groups, entry_count)
        self._require_limits_in_order()
        if self.counts.max() > 1 and names is not None:
            self.names.require_no_member_names(self.counts)

    def _total_costs(self) -> CostTable:
        """What each seller asks in all. To a program, one who is owned is one who costs nothing."""
        totals = self.unit_costs if self._sizes is None else times_sizes(self.unit_costs, self._sizes)
        return totals.with_cost(Fixed(0), self.owned) if self.owned.any() else totals

    def _require_limits_in_order(self) -> None:
        crossed = np.flatnonzero(self.min_prices > self.max_prices)
        if crossed.size:
            entry = int(crossed[0])
            raise InputError(
                f"{self.min_prices[entry]:g} is above max_price {self.max_prices[entry]:g} for "
                f"{self.names[entry]!r}. Lower one or raise the other.",
                "min_price",
            )

    def __len__(self) -> int:
        return len(self.costs)

    @property
    def agent_count(self) -> int:
        """The number of agents, counting every member of every entry."""
        return int(self.counts.sum())

    @property
    def min_prices(self) -> Floats:
        """The least that each entry may be offered."""
        return self._floors.floats

    @property
    def max_prices(self) -> Floats:
        """The most that each entry may be offered, the budget aside."""
        return self._ceilings.floats

    @property
    def size(self) -> Floats | None:
        """Each entry's size, if costs were given per unit."""
        return None if self._sizes is None else self._sizes.floats

    @cached_property
    def entry_of(self) -> Ints:
        """The entry of each agent of `members()`."""
        require_within(self.agent_count, LISTED_AGENTS, "agents taken one by one", "Lower `count`.", "count")
        return freeze(np.repeat(np.arange(len(self)), self.counts))

    def mean_by_entry(self, per_member: Floats) -> Floats:
        """Average numbers that are given for single agents over each entry.

        Parameters
        ----------
        per_member : ndarray
            One number for each agent of `members()`.

        Returns
        -------
        ndarray
            One mean for each entry.
        """
        if len(per_member) == len(self):
            return per_member.copy()
        return np.bincount(self.entry_of, per_member, len(self)) / self.counts

    def _arguments(self) -> dict[str, Any]:
        """The arguments of `Market` that give these sellers again."""
        return {
            "costs": self.unit_costs,
            "names": self.names,
            "counts": self.counts,
            "min_price": self._floors,
            "max_price": self._ceilings,
            "groups": self.groups,
            "tags": self.tags,
            "size": self._sizes,
            "owned": self.owned if self.owned.any() else False,
        }

    def _arguments_by_member(self) -> dict[str, Any]:
        """The same with one entry for each member."""
        entry_of = self.entry_of
        return {
            "costs": self.unit_costs.take(entry_of),
            "names": Names(len(entry_of), partial(_member_name, self.names, entry_of, starts_of(self.counts))),
            "counts": 1,
            "min_price": self._floors.take(entry_of),
            "max_price": self._ceilings.take(entry_of),
            "groups": None if self.groups is None else [self.groups[entry] for entry in entry_of],
            "tags": {tag: [column[entry] for entry in entry_of] for tag, column in self.tags.items()},
            "size": None if self._sizes is None else self._sizes.take(entry_of),
            "owned": self.owned[entry_of],
        }


def _member_name(names: Names, entry_of: Ints, starts: Ints, agent: int) -> str:
    entry = entry_of[agent]
    return member_name(names[entry], agent - starts[entry], starts[entry + 1] - starts[entry])
