"""The `[roster]` of a market file: agents from a table, one a row."""

from __future__ import annotations

from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.thresholds import files as thresholds
from bbopt.files.cost_specs import COST_KINDS, CostSpec
from bbopt.files.entries import Entries
from bbopt.files.entry_specs import CostList, refuse_column
from bbopt.files.schema import (
    Column,
    NumberOrColumn,
    Sources,
    TableSpec,
    inside,
    of_kind,
)
from bbopt.files.tables.table import Table
from bbopt.files.value_specs import LinkTable
from bbopt.market.costs import Cost
from bbopt.market.names import default_name

#: The keys that hold one number for every row, or name a column of numbers.
_NUMBER_KEYS = ("value", "count", "min_price", "max_price")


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
            cost_spec = of_kind(COST_KINDS, self.cost)
            cost_columns = [column.name for column in cost_spec.columns()]
        number_columns = self._number_columns()
        used = [*cost_columns, *number_columns.values()]
        first = len(entries.name)
        if self.file is None:
            if links is None or used:
                raise InputError("it is missing. Name the table that lists the agents.", "file")
            taken = set(entries.name)
            names = [name for name in links if name not in taken]
            columns = {}
            with inside("cost"):
                cost = cost_spec.build(refuse_column, sources)
        else:
            expected = list(links or ())[: thresholds.EXPECTED_NAMES]
            table = self.read(sources, [self.name, self.group, *used], expected)
            names = self._read_names(table, first)
            columns = self._read_columns(table)
            cost = _RowCosts(cost_spec, table, sources).build()
            self._remark_on_unused_columns(table, used, sources)
        constants = {key: [getattr(self, key)] * len(names) for key in _NUMBER_KEYS if key not in number_columns}
        entries.extend(len(names), name=names, **constants, **columns)
        costs.add(cost, range(first, first + len(names)))

    def _number_columns(self) -> dict[str, str]:
        """The column's name, for each of the number keys that names one."""
        columns = {}
        for key in _NUMBER_KEYS:
            item = getattr(self, key)
            if isinstance(item, Column):
                columns[key] = item.name
            elif isinstance(item, str):
                columns[key] = item
        return columns

    def _read_names(self, table: Table, first: int) -> list[str]:
        """Each row's name. Without a column of them, rows are numbered on from the entry `first`."""
        if not self.name and not table.has("name"):
            return [default_name(first + row) for row in range(len(table))]
        column = self.name or "name"
        names = table.texts(column)
        first_rows: dict[str, int] = {}
        for row, name in enumerate(names):
            earlier = first_rows.setdefault(name, row)
            if earlier != row:
                problem = f"{name!r} is the name in row {table.numbers[earlier]} too. Rename one, or use `count`."
                raise table.fault(row, column, problem)
        return names

    def _read_columns(self, table: Table) -> dict[str, list[Any]]:
        """The entries' keys that come from columns, the names aside."""
        named = self._number_columns()
        columns = {key: table.amounts(name, optional=key.endswith("price")) for key, name in named.items()}
        for row, count in enumerate(columns.get("count", ())):
            if count < 1 or count % 1:
                problem = f"{float(count):g} is not a count. Give a whole number, 1 or more."
                raise table.fault(row, named["count"], problem)
        if self.group is not None:
            columns["group"] = table.texts(self.group, optional=True)
        return columns

    def _remark_on_unused_columns(self, table: Table, used: list[str], sources: Sources) -> None:
        for key in ("group", *_NUMBER_KEYS):
            if getattr(self, key) is None and table.has(key) and key not in map(str.lower, used):
                sources.remarks.append(
                    f'{table.name}: its column {key!r} is not used. To use it, add {key} = "{key}" to [roster].'
                )


class _RowCosts:
    """Builds the rows' costs as one batch and, if that is refused, finds the row or the key at fault."""

    def __init__(self, spec: CostSpec, table: Table, sources: Sources) -> None:
        self._spec = spec
        self._table = table
        self._sources = sources
        self._columns = {column.name: table.amounts(column.name, signed=True) for column in spec.columns()}

    def build(self) -> Cost:
        outcome = self._try_rows(0, len(self._table))
        if isinstance(outcome, Cost):
            return outcome
        row = 0
        if self._columns and not outcome.file:  # an error that names a file lies in another table
            row = self._first_faulty_row()
            alone = self._try_rows(row, row + 1)
            if isinstance(alone, InputError):
                outcome = alone
        with inside("cost"):
            raise self._locate(outcome, row)

    def _try_rows(self, first: int, end: int) -> Cost | InputError:
        def resolve(item: Any) -> Any:
            return self._columns[item.name][first:end] if isinstance(item, Column) else item

        try:
            return self._spec.build(resolve, self._sources)
        except InputError as error:
            return error

    def _first_faulty_row(self) -> int:
        """Found by halving the rows."""
        low = 0
        high = len(self._table)
        while high - low > 1:
            middle = (low + high) // 2
            if isinstance(self._try_rows(low, middle), Cost):
                low = middle
            else:
                high = middle
        return low

    def _locate(self, error: InputError, row: int) -> InputError:
        """The error as one of the market file if a constant is wrong, and otherwise as one of the table's `row`."""
        given = getattr(self._spec, error.field or "", None)
        if isinstance(given, str) and self._table.has(given):
            problem = f'{given!r} is not a number. To use that column, write {{ column = "{given}" }}.'
            return InputError(problem, error.field)
        is_constant = given is not None and not isinstance(given, Column | list | dict)
        is_comparison = error.field == "high"  # a constant `high` may be wrong only beside one row's `low`
        if (is_constant and not is_comparison) or not self._columns or error.file:
            return error
        column = None
        if isinstance(given, Column):
            column = given.name
        elif len(self._columns) == 1:
            (column,) = self._columns
        return self._table.fault(row, column, str(error))
