"""A market: sellers' costs, the buyer's value function, a budget, and the buyer's rules."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence, Sized
from fractions import Fraction
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, freeze, starts_of
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import Number, as_json, as_text, require_divisible
from bbopt.common.version import FORMAT
from bbopt.market.amounts import Amounts
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.curves import Curves
from bbopt.market.labels import labels_of, require_in_place, require_ordered, require_same, shared_labels
from bbopt.market.money import ExactPrices
from bbopt.market.names import Names, member_name
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.values import Value, as_value
from bbopt.market.values.labelled import Labelled

ARRIVALS = ("chosen", "random")

_Result = TypeVar("_Result")


class Market:
    """An immutable market. Entry i stands for `counts[i]` identical, independent agents.

    `costs` is a cost, a batch of them, or a list of costs or SciPy distributions; a single one serves every
    entry. `value` is a value function or any function of a frozenset of agent indices; by default each agent
    is worth 1. `min_price`, `max_price` and `counts` take one number or one for each entry, and `groups` one
    label for each entry; None means no limit or no group. The members of a group get one common price.
    Data are matched by position, and pandas data whose indexes differ are refused.
    `notices` and `sources` are what reading the market had to say, and the files that it came from.
    """

    def __init__(
        self,
        costs: Any,
        value: Any = None,
        budget: Number | None = None,
        *,
        names: Iterable[Any] | None = None,
        counts: Any = 1,
        tick: Number | None = None,
        arrival: str = "chosen",
        min_price: Any = None,
        max_price: Any = None,
        groups: Iterable[Any] | None = None,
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
        names = names if names is None or isinstance(names, Sized) else list(names)
        if len(table) == 1:
            size = getattr(value, "size", None) or (len(names) if names is not None and len(names) else np.size(counts))
        else:
            size = len(table)
        limits.require_within(size, limits.ENTRIES, "entries", "Merge identical agents with `count`.", "agents")
        self.costs: CostTable = table if len(table) == size else table.take(np.zeros(size, dtype=np.int64))
        self.counts: Ints = require_counts(counts, size)
        self.names: Names = Names.of(names, size)
        self._require_one_order(value, by_entry)
        self.value: Value = as_value(value, self.counts, self.names)
        self.exact_budget: Fraction = require_divisible(budget, "budget")
        self.exact_tick: Fraction | None = None if tick is None else require_divisible(tick, "tick")
        if self.exact_tick == 0:
            raise InputError("it is zero. Give a positive tick, or leave it out.", "tick")
        self.arrival = arrival
        self._floors = _PriceLimit(min_price, size, "min_price", 0.0)
        self._ceilings = _PriceLimit(max_price, size, "max_price", np.inf)
        self.groups: tuple[str | None, ...] | None = _groups(groups, size)
        self.notices: tuple[str, ...] = tuple(notices)
        self.sources: tuple[str, ...] = tuple(sources)
        self._require_ordered_limits()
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

    def _require_one_order(self, value: Any, by_entry: Mapping[str, Any]) -> None:
        """Refuse pandas data whose indexes disagree with each other, or with the names."""
        indexes = {"value": value._labels if isinstance(value, Labelled) else None}
        indexes |= {field: labels_of(given) for field, given in by_entry.items()}
        labels = shared_labels(indexes)
        field = next((field for field, own in indexes.items() if own is not None), "")
        self.costs.require_index(labels, field)
        runs = [(0, labels, field)] if labels is not None else [(*run, "costs") for run in self.costs.labelled]
        for start, own, field in runs:
            span = slice(start, start + len(own))
            names = self.names[span]
            if self.names.labels is None:
                require_in_place(own, field, names, "the names")
            elif [str(label) for label in own] != names:  # an index of the names themselves agrees too
                require_same(own, field, self.names.labels[span], "the names")

    def _require_ordered_limits(self) -> None:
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
        """A copy with some of the constructor's arguments changed."""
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
        """The same market with one entry for each agent, named as in `workers#17`."""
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
        """Average figures given for the agents of `members()` over each entry."""
        if len(per_member) == len(self):
            return per_member.copy()
        return np.bincount(self.entry_of, per_member, len(self)) / self.counts

    def price_range(self, *, cap_prices: bool = False, rules: bool = False) -> PriceRange:
        """The prices that may be offered: at most the budget if `cap_prices`; on the tick and within the
        price limits if `rules`. Programs and upper bounds ignore the rules; plans obey them."""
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
        """Each entry's ironed cost curve: exact for discrete costs, else on a grid, above the true one."""
        allowed = self.price_range(cap_prices=cap_prices, rules=rules)
        return Curves.of(PriceGrid.of(self.costs, allowed, resolution, extra))

    @cached_property
    def price_book(self) -> ExactPrices:
        """Gives the exact amount behind a price from this market's menus or curves."""
        limiting = [*self._floors.unrounded(), *self._ceilings.unrounded(), self.exact_budget]
        return ExactPrices.of([*self.costs.unrounded_points(), *limiting], self.exact_tick)

    def to_dict(self) -> dict[str, Any]:
        """The market as `bbopt.from_dict` reads it, with no reference to other files."""
        value, entries = self.value.to_spec(self.names)
        if value["kind"] == "table" and self.counts.max() > 1:
            raise InputError(
                f"a {self.value.kind} value is saved as a table, whose entries have no count. Save market.members().",
                "count",
            )
        for entry, spec in enumerate(entries):
            cost, row = self.costs.locate(entry)
            optional = {
                "count": int(self.counts[entry]) if self.counts[entry] > 1 else None,
                "group": self.groups[entry] if self.groups else None,
                "min_price": self._floors.to_json(entry),
                "max_price": self._ceilings.to_json(entry),
            }
            entries[entry] = {
                "name": self.names[entry],
                **spec,
                **{key: item for key, item in optional.items() if item is not None},
                "cost": (cost.as_discrete() or cost).to_spec(row),
            }
        head: dict[str, Any] = {"format": FORMAT, "budget": as_json(self.exact_budget)}
        if self.exact_tick is not None:
            head["tick"] = as_json(self.exact_tick)
        if self.arrival != "chosen":
            head["arrival"] = self.arrival
        return {**head, "value": value, "agents": entries}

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


class _PriceLimit:
    """A limit on each entry's price, with `absent` standing where there is none."""

    def __init__(self, given: Any, size: int, field: str, absent: float) -> None:
        self._absent = absent
        if isinstance(given, _PriceLimit):
            self._amounts: Amounts = given._amounts.broadcast((size,), field)
            self.floats: Floats = given.floats
            return
        items = np.asarray(given, dtype=None if isinstance(given, np.ndarray) else object)
        missing = np.equal(items, np.array(None)) | np.equal(items, absent)
        self._amounts = Amounts(np.where(missing, 0, items), field).broadcast((size,), field)
        self.floats = freeze(np.where(missing, absent, self._amounts.floats))

    def take(self, entries: Ints) -> _PriceLimit:
        taken = _PriceLimit(None, len(entries), "", self._absent)
        taken._amounts, taken.floats = self._amounts.take(entries), freeze(self.floats[entries])
        return taken

    def unrounded(self) -> list[Fraction]:
        return list(self._amounts.unrounded.values())

    def to_json(self, entry: int) -> int | float | str | None:
        return None if self.floats[entry] == self._absent else self._amounts.to_json(entry)


def _member_name(names: Names, entry_of: Ints, starts: Ints, agent: int) -> str:
    entry = entry_of[agent]
    return member_name(names[entry], agent - starts[entry], starts[entry + 1] - starts[entry])


def require_counts(given: Any, size: int) -> Ints:
    """The entries' counts, as whole numbers within the limit."""
    counts = Amounts(given, "count").broadcast((size,), "count").floats
    wrong = np.flatnonzero((counts < 1) | (counts != np.rint(counts)))
    if wrong.size:
        raise InputError(f"{counts[wrong[0]]:g} is not a count. Give a whole number, 1 or more.", "count")
    limits.require_within(counts.sum(), limits.AGENTS, "agents", "Lower `count` and the budget alike.", "count")
    return freeze(counts.astype(np.int64))


def _groups(given: Iterable[Any] | None, size: int) -> tuple[str | None, ...] | None:
    if given is None:
        return None
    labels: Sequence[str | None] = [None if label is None or label == "" else str(label) for label in given]
    if len(labels) != size:
        raise InputError(f"there are {len(labels)} labels for {size} agents. Give one each, or None.", "groups")
    return tuple(labels) if any(labels) else None
