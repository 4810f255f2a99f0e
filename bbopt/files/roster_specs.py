"""The `[roster]` of a market file: agents from a table, one a row."""

from __future__ import annotations

import math
import numbers
from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import WrapValidator

from bbopt.common.errors import InputError
from bbopt.common.numbers import require_non_negative, to_fraction, to_number
from bbopt.common.tables.frames import names_in_index
from bbopt.common.thresholds import files as thresholds
from bbopt.files.cost_specs import COST_KINDS
from bbopt.files.entries import Entries
from bbopt.files.entry_specs import CostList, refuse_column
from bbopt.files.row_costs import RowCosts, cost_cells
from bbopt.files.schema import Column, Filter, NumberOrColumn, Sources, TableSpec, inside, of_kind, refuse_own_cells
from bbopt.files.tables.filters import passing_rows
from bbopt.files.tables.table import Table
from bbopt.files.value_specs import LinkTable
from bbopt.market.names import default_name
from bbopt.market.rules.tags import NAME

#: The keys that hold one number for every row, or name a column of numbers.
_NUMBER_KEYS = ("value", "count", "min_price", "max_price", "size")
#: The keys that a column of the same name is most likely meant for. A "size" is as often something else.
_USUAL_COLUMNS = ("group", "value", "count", "min_price", "max_price")


@dataclass(frozen=True)
class _Product:
    """As a roster's `value`: the product of these columns."""

    columns: tuple[str, ...]


def _product_or_else(item: Any, otherwise: Any) -> Any:
    if not isinstance(item, Mapping) or "column" in item:
        return otherwise(item)
    columns = item.get("product")
    is_list = isinstance(columns, list | tuple) and all(isinstance(column, str) for column in columns)
    if len(item) > 1 or not is_list or not columns:
        raise ValueError('give a column, a number, or a product of columns: { product = ["hectares", "score"] }')
    return _Product(tuple(columns))


def _require_tests(item: Any, as_filter: Any) -> Any:
    if isinstance(item, Column):  # from Python: a column of yes and no
        return item
    if not isinstance(item, Mapping) or not item:
        raise ValueError('give a filter that chooses the owned rows, such as { status = "held" } or { held = true }')
    return as_filter(item)


class RosterSpec(TableSpec):
    """`[roster]`. Text names a column; a number holds for every row."""

    role = "roster"
    cost: Any
    name: str | None = None
    group: str | None = None
    tags: list[str] = []
    owned: Annotated[Filter, WrapValidator(_require_tests)] = {}
    value: Annotated[NumberOrColumn, WrapValidator(_product_or_else)] = None
    count: NumberOrColumn = None
    min_price: NumberOrColumn = None
    max_price: NumberOrColumn = None
    size: NumberOrColumn = None

    def add_to(
        self, entries: Entries, costs: CostList, sources: Sources, links: LinkTable | None, numeric_tags: Container[str]
    ) -> None:
        """Add one entry for each row, or for each agent that the value's table names.

        The `numeric_tags` are those that a limit tests by a range, and whose cells are therefore numbers.
        """
        self.require_source([], [], ["name", "group", "tags", "owned"])
        with inside("cost"):
            cost_spec = of_kind(COST_KINDS, self.cost)
            used = [column.name for column in cost_spec.columns()]
            used += [cell.name for cell in cost_spec.own_cells()]
            used += cost_spec.trait_columns()
        used += [*self._number_columns().values(), *self._factors(), *self.tags]
        used += [self.owned.name] if isinstance(self.owned, Column) else self.owned
        constants = self._constants()
        first = len(entries.name)
        if self.file is None:
            if links is None or used:
                raise InputError("it is missing. Name the table that lists the agents.", "file")
            taken = set(entries.name)
            names = [name for name in links if name not in taken]
            columns = {}
            with inside("cost"):
                costs.add(cost_spec.build(refuse_column, sources), range(first, first + len(names)))
        else:
            expected = list(links or ())[: thresholds.EXPECTED_NAMES]
            table = self.read(sources, [self.name, self.group, *used], expected)
            sources.roster_rows = table.numbers
            _refuse_numbers_that_label_columns(table, constants)
            names = self._read_names(table, first)
            columns = self._read_columns(table)
            if self.tags:
                columns["tags"] = self._read_tags(table, names, numeric_tags)
            for cost, rows in RowCosts(cost_spec, table, columns["owned"], sources).build():
                costs.add(cost, [first + row for row in rows])
            self._remark_on_unused_columns(table, used, sources)
        columns |= {key: [number] * len(names) for key, number in constants.items()}
        entries.extend(len(names), name=names, **columns)

    def _factors(self) -> tuple[str, ...]:
        """The columns whose product is the value, if it is one."""
        return self.value.columns if isinstance(self.value, _Product) else ()

    def _constants(self) -> dict[str, Any]:
        """The number keys that hold one number for every row."""
        given = {key: getattr(self, key) for key in _NUMBER_KEYS}
        constants = {key: item for key, item in given.items() if not isinstance(item, Column | _Product | str | None)}
        if "size" in constants and require_non_negative(self.size, "size") == 0:
            raise InputError("it is zero. Give a positive number, or name a column.", "size")
        return constants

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
        """Each row's name. Without a column or an index of them, rows are numbered on from the entry `first`."""
        column = self.name or ("name" if table.has("name") else None)
        names = table.texts(column) if column else names_in_index(table)
        if names is None:
            return [default_name(first + row) for row in range(len(table))]
        first_rows: dict[str, int] = {}
        for row, name in enumerate(names):
            earlier = first_rows.setdefault(name, row)
            if earlier != row:
                remedy = "Rename one, or use `count`." if column else "Rename one, or give a column as `name`."
                problem = f"{name!r} is the name in {table.row_name(earlier)} too. {remedy}"
                raise table.fault(row, column, problem)
        return names

    def _read_columns(self, table: Table) -> dict[str, list[Any]]:
        """The entries' keys that come from columns, the names and the tags aside."""
        named = self._number_columns()
        owned = self._read_owned(table)
        columns: dict[str, list[Any]] = {"owned": owned}
        for key, name in named.items():
            if key == "size":
                columns[key] = _read_sizes(table, name, owned)
            else:
                columns[key] = table.amounts(name, optional=key.endswith("price"))
        for row, count in enumerate(columns.get("count", ())):
            if count < 1 or count % 1:
                problem = f"{float(count):g} is not a count. Give a whole number, 1 or more."
                raise table.fault(row, named["count"], problem)
        if self._factors():
            columns["value"] = _read_products(table, self._factors())
        if self.group is not None:
            columns["group"] = table.texts(self.group, optional=True)
        return columns

    def _read_owned(self, table: Table) -> list[bool]:
        """Whether each row passes every test of `owned`."""
        if not self.owned:
            return [False] * len(table)
        if isinstance(self.owned, Column):
            return _read_marks(table, self.owned.name)
        refuse_own_cells(self.owned, "owned")
        passing = table
        for column, test in self.owned.items():
            passing = passing.take(passing_rows(passing, column, test, "owned", "not taken as owned"))
        owned_numbers = set(passing.numbers)
        return [number in owned_numbers for number in table.numbers]

    def _read_tags(self, table: Table, names: list[str], numeric_tags: Container[str]) -> list[dict[str, Any]]:
        """Each row's labels, by tag. An empty cell is no label."""
        labels = {tag: _read_labels(table, tag, tag in numeric_tags and tag != NAME) for tag in self.tags}
        if labels.pop(NAME, names) != names:
            raise InputError("the tag `name` is always the seller's own name. Rename that column.", "tags")
        return [{tag: column[row] for tag, column in labels.items()} for row in range(len(table))]

    def _remark_on_unused_columns(self, table: Table, used: list[str], sources: Sources) -> None:
        place = " to [roster]" if table.index is None else ""
        for key in _USUAL_COLUMNS:
            if getattr(self, key) is None and table.has(key) and key not in map(str.lower, used):
                sources.remarks.append(
                    f'{table.name}: its column {key!r} is not used. To use it, add {key} = "{key}"{place}.'
                )


def _refuse_numbers_that_label_columns(table: Table, constants: Mapping[str, Any]) -> None:
    """A frame's column may be labelled 2024, and `value=2024` would then quietly give every row that number."""
    for key, number in constants.items():
        if table.index is not None and isinstance(number, numbers.Integral) and str(number) in table.header:
            problem = f'{number} is also a column. Write "{number}" for the column, or {number}.0 for that number.'
            raise InputError(problem, key)


def _read_marks(table: Table, column: str) -> list[bool]:
    """A column of yes and no, in which an empty cell is a no."""
    filled = [row for row, text in enumerate(table.texts(column, optional=True)) if text]
    answers = dict(zip(filled, table.take(filled).answers(column), strict=True))
    return [answers.get(row, False) for row in range(len(table))]


def _read_labels(table: Table, tag: str, is_numeric: bool) -> list[Any]:
    """A tag's column. A slip in it would put a row outside its limit, so the usual ones get a notice."""
    labels = table.amounts(tag, optional=True, signed=True) if is_numeric else table.texts(tag, optional=True)
    unlabelled = [row for row, label in enumerate(labels) if label in (None, "")]
    if unlabelled:
        rows = f"{len(unlabelled):,} row(s), such as {table.row_name(unlabelled[0])},"
        table.notify(f"{rows} have no {tag!r}, so no limit that goes by this tag holds them.")
    spellings: dict[str, str] = {}
    for label in () if is_numeric else dict.fromkeys(labels):
        first = spellings.setdefault(label.casefold(), label)
        if first != label:
            table.notify(f"{first!r} and {label!r} in {tag!r} differ only in case, and are two labels.")
            break
    return labels


def _read_sizes(table: Table, column: str, owned: list[bool]) -> list[Any]:
    """Each row's size; None for an owned row that has none."""
    sizes = cost_cells(table, column, owned)
    for row, size in enumerate(sizes):
        if size == 0 and not owned[row]:
            raise table.fault(row, column, "the size is zero. Give a positive number, or delete the row.")
    return [size or None for size in sizes]


def _read_products(table: Table, columns: tuple[str, ...]) -> list[Any]:
    """Each row's exact product of these columns."""
    products = []
    for row, factors in enumerate(zip(*map(table.amounts, columns), strict=True)):
        try:
            products.append(to_number(to_fraction(math.prod(map(to_fraction, factors)))))
        except InputError as error:
            raise table.fault(row, None, f"in the product of {' and '.join(columns)}, {error.problem}") from None
    return products
