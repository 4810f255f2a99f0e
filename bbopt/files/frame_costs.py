"""The costs of a frame's rows, where they are Python objects that no market file could describe."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbopt.common.arrays import Bools
from bbopt.common.errors import InputError
from bbopt.common.tables.columns import Columns
from bbopt.market.costs.base import Cost
from bbopt.market.costs.conversion import as_cost
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.costs.discrete import Fixed
from bbopt.market.costs.scipy_objects import is_scipy_distribution
from bbopt.market.entry_costs import EntryCost


def is_cost(item: Any) -> bool:
    """Whether this is a cost, as opposed to a number or the keys of one."""
    return isinstance(item, EntryCost | Cost) or is_scipy_distribution(item)


def cost_objects(frame: Any, table: Columns, column: str) -> list[Any] | None:
    """The items of one of the frame's columns, if any of them is a cost. `table` is that frame as it was read."""
    place = table.place_of(column) - (len(table.header) - frame.shape[1])  # the table starts with the index
    if place < 0 or frame.dtypes.iloc[place].kind != "O":
        return None
    items = frame.iloc[:, place].tolist()
    return items if any(map(is_cost, items)) else None


def market_cells(frame: Any, table: Columns) -> list[EntryCost]:
    """The cells that `Market.to_frame` put in the column `cost`; none, if the frame was made another way."""
    items = cost_objects(frame, table, "cost") if table.header.count("cost") == 1 else None
    return [item for item in items or () if isinstance(item, EntryCost)]


def costs_in_column(items: list[Any], table: Columns, column: str, owned: Bools) -> CostTable:
    """The cost of each of the table's rows, from the items of the whole column. An `owned` row needs none."""
    never_asked = Fixed(0, never=1)
    parts: list[Cost] = []
    places: dict[int, int] = {}  # by identity, so that a cost that many rows have is held once
    first_rows = [0]
    distributions = []
    for row, position in enumerate(table.numbers):
        item = never_asked if owned[row] and not is_cost(items[position]) else items[position]
        given, row_in_batch = (item.cost, item.row) if isinstance(item, EntryCost) else (item, 0)
        if not is_cost(given):
            raise table.fault(row, column, "it is no cost, as other cells are. Give one, such as bbopt.costs.Fixed(3).")
        place = places.setdefault(id(given), len(parts))
        if place == len(parts):
            parts.append(as_cost(given))
            first_rows.append(first_rows[-1] + parts[place].size)
        if not isinstance(item, EntryCost) and parts[place].size > 1:
            raise table.fault(row, column, "it is a batch of costs. Give each row one, or give the batch as `cost`.")
        distributions.append(first_rows[place] + row_in_batch)
    return CostTable.from_parts(parts, np.array(distributions))


def costs_by_position(costs: CostTable, row_count: int, positions: list[int]) -> CostTable:
    """Of one cost for all rows or one for each, those of the rows at these `positions`."""
    if len(costs) == 1:
        return costs.take(np.zeros(len(positions), dtype=np.int64))
    if len(costs) != row_count:
        raise InputError(f"there are {len(costs):,} costs for {row_count:,} rows. Give one, or one for each.", "cost")
    return costs.take(np.array(positions))
