"""The `[[agents]]` of a market file."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from pydantic import StrictBool

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_int, require_non_negative
from bbopt.common.thresholds.common import QUOTED_CHARACTERS
from bbopt.files.cost_spec import CostSpec
from bbopt.files.cost_specs import COST_KINDS
from bbopt.files.entries import Entries
from bbopt.files.schema import (
    Column,
    Label,
    Number,
    OwnCell,
    Sources,
    Spec,
    Trait,
    inside,
    of_kind,
    validate,
)
from bbopt.market.costs import Cost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.names import default_name
from bbopt.market.rules.tags import NAME, label_text

#: The cost of an owned seller who was given none. They are never asked, and would refuse every price.
NO_COST = {"kind": "fixed", "amount": 0, "never": 1}


class CostList:
    """The entries' costs as they are gathered: distinct batches, and each entry's row among them."""

    def __init__(self) -> None:
        self._parts: list[Cost] = []
        self._rows: dict[int, int] = {}
        self._size = 0

    def add(self, cost: Cost, entries: Sequence[int]) -> None:
        """Give each of `entries` its row of `cost`, or the one row that it has."""
        self._rows.update((entry, self._size + place % cost.size) for place, entry in enumerate(entries))
        self._parts.append(cost)
        self._size += cost.size

    def share(self, entry: int, other: int) -> None:
        """Give `entry` the cost that `other` has."""
        self._rows[entry] = self._rows[other]

    def table(self) -> CostTable:
        """All the costs, in the order of the entries."""
        return CostTable.from_parts(self._parts, np.array([self._rows[entry] for entry in range(len(self._rows))]))


class AgentSpec(Spec):
    """One of `[[agents]]`."""

    name: Label = None
    cost: Any = None
    count: Number = None
    value: Number = None
    covers: list[Label] | None = None
    scores: dict[Label, Number] | None = None
    amounts: dict[Label, Number] | None = None
    group: Label = None
    min_price: Number = None
    max_price: Number = None
    tags: dict[str, Any] | None = None
    size: Number = None
    owned: StrictBool = False


def refuse_column(item: Any) -> Any:
    """The resolver for a cost that has no table to take columns from."""
    if isinstance(item, Column):
        raise InputError("{ column = ... } needs a [roster] with a `file`. Give a number here.")
    if isinstance(item, OwnCell):
        raise InputError("{ column = ... } needs a [roster] with a `file`. Give the value to match here.", "where")
    if isinstance(item, Trait):
        raise InputError("they need a [roster] with a `file` that has these columns too. Use `where`.", "covariates")
    return item


def add_agents(listed: Sequence[Any], entries: Entries, costs: CostList, sources: Sources) -> None:
    """Read `[[agents]]`. Equal costs are shared, and costs of one shape are built as one batch."""
    limits.require_within(len(listed), limits.ENTRIES, "entries", "Use `count`.", "agents")
    agents = []
    specs: dict[int, CostSpec] = {}
    families: dict[Hashable, list[int]] = defaultdict(list)
    first_with_cost: dict[Hashable, int] = {}
    firsts = []
    for index, item in enumerate(listed):
        with inside(_path(index, item)):
            agent = _read_agent(item)
            first = first_with_cost.setdefault(_cost_key(agent.cost), index)
            if first == index:
                specs[index] = _read_cost(agent.cost)
                families[_family_key(index, specs[index])].append(index)
        agents.append(agent)
        firsts.append(first)
    for members in families.values():
        _add_family(members, specs, listed, costs, sources)
    for index, first in enumerate(firsts):
        costs.share(index, first)
    columns = {key: [getattr(agent, key) for agent in agents] for key in vars(entries)}
    columns["name"] = [default_name(index) if agent.name is None else agent.name for index, agent in enumerate(agents)]
    entries.extend(len(agents), **columns)


def _read_agent(item: Any) -> AgentSpec:
    agent = validate(AgentSpec, item)
    _require_amounts(agent)
    for tag, label in (agent.tags or {}).items():
        label_text(label, f"tags.{tag}")
        if tag == NAME:
            raise InputError("it is always the entry's own name. Call this tag something else.", f"tags.{NAME}")
    if agent.cost is None and not agent.owned:
        raise InputError("it is missing. Add it.", "cost")
    return agent


def _cost_key(cost: Any) -> Hashable:
    """Equal only for costs that were typed alike. One that is not plain data equals no other."""
    try:
        return _COST_ENCODER.encode(cost)
    except (TypeError, ValueError):
        return id(cost)


def _exact_number_key(item: Any) -> dict[str, str]:
    if not isinstance(item, Decimal | Fraction):
        raise TypeError(type(item))
    return {"exactly": str(item)}


_COST_ENCODER = json.JSONEncoder(default=_exact_number_key, check_circular=False)  # nesting is checked already


def _read_cost(cost: Any) -> CostSpec:
    with inside("cost"):
        spec = of_kind(COST_KINDS, NO_COST if cost is None else cost)
        for column in spec.columns():
            refuse_column(column)
    return spec


def _family_key(index: int, spec: CostSpec) -> Hashable:
    """Equal for costs that can be built together: those of one kind and width, if the kind batches."""
    if not spec.batches:
        return index
    widths = tuple(len(numbers) for numbers in vars(spec).values() if isinstance(numbers, list))
    return type(spec), widths


def _add_family(
    members: list[int], specs: dict[int, CostSpec], listed: Sequence[Any], costs: CostList, sources: Sources
) -> None:
    """Build the costs of the entries `members`, which have one `_family_key`."""

    def build_one(index: int) -> Cost:
        with inside(f"{_path(index, listed[index])}.cost"):
            return specs[index].build(refuse_column, sources)

    first = specs[members[0]]
    if all(specs[index] == first for index in members):
        costs.add(build_one(members[0]), members)
        return
    numbers = {key: [getattr(specs[index], key) for index in members] for key, _ in first}
    with suppress(InputError):
        costs.add(type(first).builds(**numbers), members)
        return
    for index in members:  # the batch was refused; one by one, the error names the entry at fault
        costs.add(build_one(index), [index])


def _path(index: int, item: Any) -> str:
    """How an error refers to one of `[[agents]]`."""
    name = item.get("name") if isinstance(item, dict) else None
    if isinstance(name, str):
        return f"agents[{index}]({name[:QUOTED_CHARACTERS]})"
    return f"agents[{index}]"


def _require_amounts(agent: AgentSpec) -> None:
    numbers = {"value": agent.value, "min_price": agent.min_price, "max_price": agent.max_price}
    numbers |= {f"scores.{target}": score for target, score in (agent.scores or {}).items()}
    numbers |= {f"amounts.{target}": amount for target, amount in (agent.amounts or {}).items()}
    for key, number in numbers.items():
        is_plainly_right = type(number) in (int, float) and 0 <= number <= limits.LARGEST_NUMBER
        if number is not None and not is_plainly_right:  # the full check is slow
            require_non_negative(number, key)
    if agent.count is not None:
        require_int(agent.count, "count", 1)
    if agent.size is not None and require_non_negative(agent.size, "size") == 0:
        raise InputError("it is zero. Give a positive number, or leave this seller out.", "size")
