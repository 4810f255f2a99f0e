"""A market: sellers' costs, the buyer's value function, a budget, and the buyer's rules."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sized
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar, get_args

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, freeze, starts_of
from bbopt.common.choices import Arrival
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import as_json, as_text, require_divisible
from bbopt.common.version import FORMAT
from bbopt.market.amounts import Numbers, Scalar
from bbopt.market.arguments import costs_by_entry, require_counts, require_groups, require_one_order
from bbopt.market.costs.cost_table import Costs, CostTable
from bbopt.market.curves import Curves
from bbopt.market.labels import require_ordered
from bbopt.market.money import ExactPrices
from bbopt.market.names import Names, member_name
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_limits import PriceLimit, PriceLimits
from bbopt.market.price_range import PriceRange
from bbopt.market.values import Value, ValueLike, as_value

ARRIVALS = get_args(Arrival)

_Result = TypeVar("_Result")


class Market:
    """Sellers with private costs, the buyer's value function, a budget, and the buyer's rules. It is immutable.

    A market is a list of entries. Entry i stands for `counts[i]` identical, independent agents, its members.
    Data are matched to entries by position, and pandas data whose indexes differ are refused.

    Parameters
    ----------
    costs : Cost, SciPy distribution, or a list of them
        Each row of each cost is one entry. A single distribution serves every entry.
    value : Value or callable, optional
        One of `bbopt.values`, or any function of a frozenset of agent indices. By default each hire adds 1.
    budget : number
        The most that may ever be paid. Here and below, text such as "1/3" is a number too.
    names : iterable, optional
        A distinct name for each entry. By default they are a1, a2, ...
    counts : int or array_like, default 1
        The number of members, for all entries or for each.
    tick : number, optional
        Posted prices are multiples of it.
    arrival : {"chosen", "random"}, default "chosen"
        Whether the buyer picks the order of the offers, or agents turn up in random order.
    min_price, max_price : number or array_like, optional
        Limits on any offer, for all entries or for each. None is no limit.
    groups : iterable, optional
        A label or None for each entry. The members of a group get one common price.
    notices, sources : iterable of str, optional
        What reading the market had to say, and the files that it came from.

    Raises
    ------
    InputError
        If an argument is wrong, or two disagree. The message names the argument.

    Examples
    --------
    >>> import bbopt
    >>> costs = bbopt.costs.Uniform(0, [4, 8])
    >>> market = bbopt.Market(costs, bbopt.values.Additive([1, 3]), 10, names=["ann", "crew"], counts=[1, 3])
    >>> market
    Market(4 agents, additive value, budget 10)
    >>> market.members().names
    ['ann', 'crew#1', 'crew#2', 'crew#3']
    """

    def __init__(
        self,
        costs: Costs,
        value: ValueLike | None = None,
        budget: Scalar | None = None,
        *,
        names: Iterable[object] | None = None,
        counts: Numbers = 1,
        tick: Scalar | None = None,
        arrival: Arrival = "chosen",
        min_price: PriceLimits = None,
        max_price: PriceLimits = None,
        groups: Iterable[object] | None = None,
        notices: Iterable[str] = (),
        sources: Iterable[str] = (),
    ) -> None:
        if budget is None:
            raise InputError("it is missing. Give the most that may be paid.", "budget")
        if arrival not in ARRIVALS:
            raise unknown_name_error("arrival", arrival, ARRIVALS, "arrival")
        table = CostTable.of(costs)
        by_entry = {"count": counts, "min_price": min_price, "max_price": max_price, "groups": groups}
        for field, given in by_entry.items():
            require_ordered(given, field)
        if not isinstance(names, Mapping):  # its keys are the names
            require_ordered(names, "names")
        if names is not None and not isinstance(names, Sized):
            names = list(names)

        self.costs: CostTable = costs_by_entry(table, value, names, counts)
        size = len(self.costs)
        self.counts: Ints = require_counts(counts, size)
        self.names: Names = Names.of(names, size)
        require_one_order(self.costs, self.names, value, by_entry)
        self.value: Value = as_value(value, self.counts, self.names)
        self.exact_budget: Fraction = require_divisible(budget, "budget")
        self.exact_tick: Fraction | None = None if tick is None else require_divisible(tick, "tick")
        if self.exact_tick == 0:
            raise InputError("it is zero. Give a positive tick, or leave it out.", "tick")
        self.arrival: Arrival = arrival
        self._floors = PriceLimit(min_price, size, "min_price", 0.0)
        self._ceilings = PriceLimit(max_price, size, "max_price", np.inf)
        self.groups: tuple[str | None, ...] | None = require_groups(groups, size)
        self.notices: tuple[str, ...] = tuple(notices)
        self.sources: tuple[str, ...] = tuple(sources)
        self._require_limits_in_order()
        if self.counts.max() > 1 and names is not None:
            self.names.require_no_member_names(self.counts)
        self._derived: dict[Hashable, Any] = {}
        self._sealed = True

    def __getstate__(self) -> dict[str, Any]:
        """Leave behind what `derived` keeps, which may not pickle and can be computed again."""
        return {**vars(self), "_derived": {}}

    def __setattr__(self, name: str, item: Any) -> None:
        if getattr(self, "_sealed", False):
            raise AttributeError(f"a Market is immutable. Use market.replace({name}=...).")
        super().__setattr__(name, item)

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
    def budget(self) -> float:
        """The most that may ever be paid. `exact_budget` is the same as a fraction."""
        return float(self.exact_budget)

    @property
    def tick(self) -> float | None:
        """Posted prices are multiples of it."""
        return None if self.exact_tick is None else float(self.exact_tick)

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
    def limits_prices(self) -> bool:
        """Whether a tick, a price limit or a group restricts what may be offered."""
        bounded = self.min_prices.any() or np.isfinite(self.max_prices).any()
        return bool(bounded or self.exact_tick is not None or self.groups is not None)

    def replace(self, **changes: Any) -> Market:
        """A copy with some of the constructor's arguments changed.

        Parameters
        ----------
        **changes
            Arguments of `Market`, by name.

        Returns
        -------
        Market
            The new market, checked as any other is.

        Examples
        --------
        >>> import bbopt
        >>> bbopt.Market(bbopt.costs.Fixed(2), budget=5).replace(budget=8, counts=6)
        Market(6 agents, additive value, budget 8)
        """
        arguments = {
            "costs": self.costs,
            "value": self.value,
            "budget": self.exact_budget,
            "names": self.names,
            "counts": self.counts,
            "tick": self.exact_tick,
            "arrival": self.arrival,
            "min_price": self._floors,
            "max_price": self._ceilings,
            "groups": self.groups,
            "notices": self.notices,
            "sources": self.sources,
        }
        for name in changes:
            if name not in arguments:
                raise unknown_name_error("argument", name, arguments)
        arguments.update(changes)
        return Market(**arguments)  # type: ignore[arg-type]

    @cached_property
    def entry_of(self) -> Ints:
        """The entry of each agent of `members()`."""
        limits.require_within(
            self.agent_count, limits.LISTED_AGENTS, "agents taken one by one", "Lower `count`.", "count"
        )
        return freeze(np.repeat(np.arange(len(self)), self.counts))

    def members(self) -> Market:
        """The same market with one entry for each agent.

        Returns
        -------
        Market
            Its entries are named as in `workers#17`. It is this market itself if every count is 1.
        """
        return self if self.agent_count == len(self) else self._members

    @cached_property
    def _members(self) -> Market:
        entry_of = self.entry_of
        return self.replace(
            costs=self.costs.take(entry_of),
            value=self.value.for_members(entry_of),
            names=Names(len(entry_of), partial(_member_name, self.names, entry_of, starts_of(self.counts))),
            counts=1,
            min_price=self._floors.take(entry_of),
            max_price=self._ceilings.take(entry_of),
            groups=None if self.groups is None else [self.groups[entry] for entry in entry_of],
        )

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

    def price_range(self, *, cap_prices: bool = False, rules: bool = False) -> PriceRange:
        """The prices that each entry may be offered.

        Parameters
        ----------
        cap_prices : bool, default False
            Allow no price above the budget.
        rules : bool, default False
            Keep to the tick and the price limits. Plans do; programs and upper bounds do not.

        Returns
        -------
        PriceRange
            Each entry's `low` and `high` end, and the `tick`.
        """
        cap = np.full(len(self), self.budget if cap_prices else np.inf)
        if not rules:
            return PriceRange(np.zeros(len(self)), cap)
        return PriceRange.between(self.min_prices, np.minimum(self.max_prices, cap), self.exact_tick)

    def curves(
        self,
        *,
        cap_prices: bool = False,
        rules: bool = False,
        resolution: int | None = None,
        extra: Floats | None = None,
    ) -> Curves:
        """Each entry's ironed cost curve: exact for a discrete cost, and otherwise on a grid, above the true one.

        Parameters
        ----------
        cap_prices, rules : bool, default False
            Which prices may be offered, as in `price_range`.
        resolution : int, optional
            About how many prices a continuous cost's grid has. By default it depends on the market's size.
        extra : ndarray, optional
            More prices for those grids, of shape (entries, k). NaN is a blank.

        Returns
        -------
        Curves
            The vertices of every curve, with their prices, quantiles and slopes.
        """
        allowed = self.price_range(cap_prices=cap_prices, rules=rules)
        return Curves.of(PriceGrid.of(self.costs, allowed, resolution, extra))

    @cached_property
    def price_book(self) -> ExactPrices:
        """Gives the exact amount behind a price from this market's price grids or curves."""
        limiting = [*self._floors.unrounded(), *self._ceilings.unrounded(), self.exact_budget]
        return ExactPrices.of([*self.costs.unrounded_points(), *limiting], self.exact_tick)

    def to_dict(self) -> dict[str, Any]:
        """The market as data, with no reference to other files.

        Returns
        -------
        dict
            The keys of a market file, as `bbopt.from_dict` reads them.

        Raises
        ------
        InputError
            If a cost or the value is one that no market file can hold.
        """
        value, entries = self.value.to_spec(self.names)
        if value["kind"] == "table" and self.counts.max() > 1:
            raise InputError(
                f"a {self.value.kind} value is saved as a table, whose entries have no count. Save market.members().",
                "count",
            )
        agents = [self._entry_spec(entry, value_keys) for entry, value_keys in enumerate(entries)]
        head: dict[str, Any] = {"format": FORMAT, "budget": as_json(self.exact_budget)}
        if self.exact_tick is not None:
            head["tick"] = as_json(self.exact_tick)
        if self.arrival != "chosen":
            head["arrival"] = self.arrival
        return {**head, "value": value, "agents": agents}

    def _entry_spec(self, entry: int, value_keys: dict[str, Any]) -> dict[str, Any]:
        """One of a market file's `[[agents]]`."""
        cost, row = self.costs.locate(entry)
        optional = {
            "count": int(self.counts[entry]) if self.counts[entry] > 1 else None,
            "group": self.groups[entry] if self.groups else None,
            "min_price": self._floors.to_json(entry),
            "max_price": self._ceilings.to_json(entry),
        }
        return {
            "name": self.names[entry],
            **value_keys,
            **{key: item for key, item in optional.items() if item is not None},
            "cost": (cost.as_discrete() or cost).to_spec(row),
        }

    def __repr__(self) -> str:
        budget = as_text(self.exact_budget)
        return f"Market({self.agent_count:,} agents, {self.value.kind} value, budget {budget})"


def derived(market: Market, key: Hashable, compute: Callable[[], _Result]) -> _Result:
    """The result of `compute()`, kept on `market` under `key` so that it is computed once.

    It must depend on nothing but the market and the key. A copy made by `replace` or by pickling starts afresh.
    """
    if key not in market._derived:
        market._derived[key] = compute()
    return market._derived[key]


def _member_name(names: Names, entry_of: Ints, starts: Ints, agent: int) -> str:
    entry = entry_of[agent]
    return member_name(names[entry], agent - starts[entry], starts[entry + 1] - starts[entry])
