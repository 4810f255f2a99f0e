"""A market file's agents: the `[[agents]]` entries and the `[roster]`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import InputError
from bbopt.common.numbers import require_int, require_non_negative
from bbopt.files.cost_specs import COST_KINDS, CostSpec
from bbopt.files.schema import (
    Column,
    Label,
    Number,
    NumberOrColumn,
    Sources,
    Spec,
    TableSpec,
    inside,
    of_kind,
    validated,
)
from bbopt.files.tables.table import Table
from bbopt.files.value_specs import Entries, LinkTable
from bbopt.market.costs import Cost
from bbopt.market.costs.cost_table import CostTable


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

    def table(self) -> CostTable:
        """All the costs, in the order of the entries."""
        return CostTable.from_parts(self._parts, np.array([self._rows[entry] for entry in range(len(self._rows))]))


class AgentSpec(Spec):
    """One of `[[agents]]`."""

    name: Label = None
    cost: Any
    count: Number = None
    value: Number = None
    covers: list[Label] | None = None
    scores: dict[Label, Number] | None = None
    group: Label = None
    min_price: Number = None
    max_price: Number = None


def _no_columns(item: Any) -> Any:
    if isinstance(item, Column):
        raise InputError("{ column = ... } needs a [roster] with a `file`. Give a number here.")
    return item


def add_agents(listed: Sequence[Any], entries: Entries, costs: CostList, sources: Sources) -> None:
    """Read `[[agents]]`. Equal costs are shared, and costs of one shape are built as one batch."""
    limits.require_within(len(listed), limits.ENTRIES, "entries", "Use `count`.", "agents")
    agents, specs, families = [], [], defaultdict(list)
    for index, item in enumerate(listed):
        with inside(_path(index, item)):
            agent = validated(AgentSpec, item)
            _require_amounts(agent)
            with inside("cost"):
                spec = of_kind(COST_KINDS, agent.cost)
                for column in spec.columns():
                    _no_columns(column)
        agents.append(agent)
        specs.append(spec)
        widths = tuple(len(numbers) for _, numbers in spec if isinstance(numbers, list))
        families[(type(spec), widths) if spec.batches else repr(agent.cost)].append(index)
    for members in families.values():
        first = specs[members[0]]
        differ = first.batches and any(specs[index] != first for index in members)
        if differ:
            with suppress(InputError):  # they are then built one by one, to name the entry at fault
                numbers = {key: [getattr(specs[index], key) for index in members] for key, _ in first}
                costs.add(type(first).builds(**numbers), members)
                continue
        for sharing in [[index] for index in members] if differ else [members]:
            with inside(f"{_path(sharing[0], listed[sharing[0]])}.cost"):
                costs.add(specs[sharing[0]].build(_no_columns, sources), sharing)
    columns = {key: [getattr(agent, key) for agent in agents] for key in vars(entries)}
    columns["name"] = [f"a{index + 1}" if agent.name is None else agent.name for index, agent in enumerate(agents)]
    entries.extend(len(agents), **columns)


def _path(index: int, item: Any) -> str:
    name = item.get("name") if isinstance(item, dict) else None
    return f"agents[{index}]" + (f"({name[:60]})" if isinstance(name, str) else "")


def _require_amounts(agent: AgentSpec) -> None:
    scores = {f"scores.{target}": score for target, score in (agent.scores or {}).items()}
    for key, number in {
        "value": agent.value,
        "min_price": agent.min_price,
        "max_price": agent.max_price,
        **scores,
    }.items():
        if number is not None and not (type(number) in (int, float) and 0 <= number <= limits.LARGEST_NUMBER):
            require_non_negative(number, key)
    if agent.count is not None:
        require_int(agent.count, "count", 1)


class RosterSpec(TableSpec):
    """`[roster]`. Text names a column; a number holds for every row."""

    cost: Any
    name: str | None = None
    group: str | None = None
    value: NumberOrColumn = None
    count: NumberOrColumn = None
    min_price: NumberOrColumn = None
    max_price: NumberOrColumn = None

    def add_to(self, entries: Entries, costs: CostList, sources: Sources, links: LinkTable | None) -> None:
        """Add one entry for each row, or for each agent that the value's table names."""
        self.require_source([], [], ["name", "group"])
        with inside("cost"):
            cost = of_kind(COST_KINDS, self.cost)
            cost_columns = [column.name for column in cost.columns()]
        numbers = {key: _as_column(getattr(self, key)) for key in ("value", "count", "min_price", "max_price")}
        used = [*cost_columns, *(item.name for item in numbers.values() if isinstance(item, Column))]
        first = len(entries.name)
        if self.file is None:
            if links is None or used:
                raise InputError("it is missing. Name the table that lists the agents.", "file")
            taken = set(entries.name)
            names, columns = [name for name in links if name not in taken], {}
            with inside("cost"):
                built = cost.build(_no_columns, sources)
        else:
            table = self.read(sources, [self.name, self.group, *used], list(links or ())[:1000])
            names, columns = self._names(table, first), self._columns(table, numbers)
            built = _cost_of_rows(cost, table, sources)
            for key in ("group", *numbers):
                if getattr(self, key) is None and table.has(key) and key not in map(str.lower, used):
                    sources.remarks.append(
                        f'{table.name}: its column {key!r} is not used. To use it, add {key} = "{key}" to [roster].'
                    )
        constants = {key: [item] * len(names) for key, item in numbers.items() if not isinstance(item, Column)}
        entries.extend(len(names), name=names, **constants, **columns)
        costs.add(built, range(first, first + len(names)))

    def _names(self, table: Table, first: int) -> list[str]:
        column = self.name or ("name" if table.has("name") else None)
        if column is None:
            return [f"a{first + row + 1}" for row in range(len(table))]
        names, rows = table.texts(column), dict[str, int]()
        for row, name in enumerate(names):
            if rows.setdefault(name, row) != row:
                raise table.fault(
                    row,
                    column,
                    f"{name!r} is the name in row {table.numbers[rows[name]]} too. Rename one, or use `count`.",
                )
        return names

    def _columns(self, table: Table, numbers: dict[str, Any]) -> dict[str, list[Any]]:
        named = {key: item.name for key, item in numbers.items() if isinstance(item, Column)}
        columns = {key: table.amounts(name, optional=key.endswith("price")) for key, name in named.items()}
        for row, count in enumerate(columns.get("count", ())):
            if count < 1 or count % 1:
                raise table.fault(
                    row, named["count"], f"{float(count):g} is not a count. Give a whole number, 1 or more."
                )
        return columns | ({} if self.group is None else {"group": table.texts(self.group, optional=True)})


def _as_column(item: Any) -> Any:
    return Column(item) if isinstance(item, str) else item


def _cost_of_rows(spec: CostSpec, table: Table, sources: Sources) -> Cost:
    """The batch of costs. If it is refused, halve the rows until the first at fault is found."""
    columns = {column.name: table.amounts(column.name, signed=True) for column in spec.columns()}

    def attempt(first: int, end: int) -> Cost | InputError:
        try:
            return spec.build(lambda item: columns[item.name][first:end] if isinstance(item, Column) else item, sources)
        except InputError as error:
            return error

    low, high = 0, len(table)
    outcome = attempt(low, high)
    if isinstance(outcome, Cost):
        return outcome
    while columns and high - low > 1 and not outcome.file:
        middle = (low + high) // 2
        low, high = (middle, high) if isinstance(attempt(low, middle), Cost) else (low, middle)
    error = alone if columns and isinstance(alone := attempt(low, high), InputError) else outcome
    with inside("cost"):
        own = getattr(spec, error.field or "", None)
        if isinstance(own, str) and table.has(own):
            raise InputError(f'{own!r} is not a number. To use that column, write {{ column = "{own}" }}.', error.field)
        constant = own is not None and not isinstance(own, Column | list | dict) and error.field != "high"
        if constant or not columns or error.file:
            raise error
        column = own.name if isinstance(own, Column) else next(iter(columns)) if len(columns) == 1 else None
        raise table.fault(low, column, str(error))
