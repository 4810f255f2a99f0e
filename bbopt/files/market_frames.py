"""A market from a frame. The frame is read as a roster, and costs or a value that are objects are put in afterwards."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.tables.columns import Columns
from bbopt.common.tables.frames import is_frame
from bbopt.files.documents import require_document
from bbopt.files.entry_specs import NO_COST
from bbopt.files.frame_costs import cost_objects, costs_by_position, costs_in_column, is_cost, market_cells
from bbopt.files.market_files import build_market
from bbopt.files.roster_specs import RosterSpec
from bbopt.files.schema import Column, Sources
from bbopt.files.table_sources import GivenFrame
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.entry_costs import EntryCost
from bbopt.market.labels import Labels, require_same
from bbopt.market.market import Market
from bbopt.market.market_table import KEY_COLUMNS
from bbopt.market.values.labelled import Labelled

_MARKET_KEYS = (
    "budget",
    "tick",
    "arrival",
    "fees",
    "limits",
    "confidence",
    "waves",
    "offers",
    "overspend_risk",
    "currency",
)
_ROSTER_KEYS = tuple(key for key in RosterSpec.model_fields if key != "file")
#: The kinds of value that read a number from each row.
_SUMS = ("additive", "budget-additive")


def market_from_frame(frame: Any, given: Mapping[str, Any]) -> Market:
    """What `Market.from_frame` gives. A key that is None is not given."""
    _require_arguments(frame, given)
    sources = Sources(Path())
    table = sources.frames.table(GivenFrame(frame), RosterSpec.role)
    own_cells = market_cells(frame, table)
    keys = {**_keys_of_own_columns(own_cells, table, given), **given}
    keys = {key: item for key, item in keys.items() if item is not None}
    cost = keys.get("cost", "cost" if table.has("cost") else None)
    if cost is None:
        raise InputError('it is missing. Give a column of known costs, a cost, or keys such as {"kind": ...}.', "cost")
    cost_cells = cost_objects(frame, table, cost) if isinstance(cost, str) else None
    document = _document(frame, table, keys | {"cost": NO_COST if cost_cells else cost})
    market = _build(document, sources)

    kept = table.take(sources.roster_rows)
    objects: dict[str, Any] = {}
    if cost_cells:
        objects["costs"] = costs_in_column(cost_cells, kept, cost, market.owned)
    elif not isinstance(cost, str | Mapping):
        objects["costs"] = _given_costs(cost, frame, kept, market)
    if callable(keys.get("value")):
        _require_rows_in_place(frame, kept, own_cells)
        if isinstance(keys["value"], Labelled):
            _require_order_of_rows(keys["value"]._labels, "value", frame.index, market)
        objects["value"] = keys["value"]
    return market.replace(**objects) if objects else market


def _require_arguments(frame: Any, given: Mapping[str, Any]) -> None:
    if not is_frame(frame):
        raise InputError(f"it is of type {type(frame).__name__}. Give a pandas DataFrame.", "frame")
    for key, item in given.items():
        if key not in (*_ROSTER_KEYS, *_MARKET_KEYS):
            raise unknown_name_error("key", key, [*_ROSTER_KEYS, *_MARKET_KEYS])
        is_array = key in (*KEY_COLUMNS, "cost") and getattr(item, "ndim", 0) > 0
        if is_array or (key == "tags" and is_frame(item)):
            raise InputError("it takes a column's name. Add these data to the frame with assign(), and name them.", key)


def _keys_of_own_columns(cells: list[EntryCost], table: Columns, given: Mapping[str, Any]) -> dict[str, Any]:
    """For a frame that `Market.to_frame` made, the keys that read its columns back; for any other, none."""
    origins = dict.fromkeys(cell.origin for cell in cells)
    for origin in origins:
        if origin.value_kind != "additive" and "value" not in given:
            raise InputError(
                f"the frame comes from a market with a {origin.value_kind} value, and shows only what each entry is "
                'worth alone. Give value=market.value or, to add those up, value="value".',
                "value",
            )
        if origin.is_per_unit and not table.has("size") and not given.keys() & {"size", "cost"}:
            raise InputError("the costs are per unit, and the column 'size' is gone. Restore it, or name one.", "size")
    if not origins:
        return {}
    tags = dict.fromkeys(column for origin in origins for column in origin.tag_columns if column in table.header)
    return {**{key: key for key in KEY_COLUMNS if key in table.header}, "tags": list(tags)}


def _document(frame: Any, table: Columns, keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys as `from_dict` takes them, with a stand-in for a cost or a value that is an object."""
    document = {key: item for key, item in keys.items() if key in _MARKET_KEYS}
    roster = {key: item for key, item in keys.items() if key in _ROSTER_KEYS}
    roster["cost"] = _cost_keys(keys["cost"])
    if isinstance(keys.get("tags"), str):
        roster["tags"] = [keys["tags"]]
    if isinstance(keys.get("owned"), str):
        roster["owned"] = Column(keys["owned"])
    value = keys.get("value")
    if callable(value):
        roster["value"] = 1.0
    elif isinstance(value, Mapping) and "kind" in value:
        document["value"], roster["value"] = _split_value(value, table)
    given = {key: item for key, item in roster.items() if item is not None}
    return {**document, "roster": {**given, "file": frame}}


def _cost_keys(cost: Any) -> Any:
    if isinstance(cost, str):
        return {"kind": "fixed", "amount": {"column": cost}}
    if isinstance(cost, Mapping):
        return {"kind": "fixed", "amount": cost} if list(cost) == ["column"] else cost
    listed = cost if isinstance(cost, list | tuple) else [cost]
    if not isinstance(cost, CostTable) and not all(map(is_cost, listed)):
        raise InputError("give a column's name, a cost such as bbopt.costs.Fixed(3), or the keys of one.", "cost")
    return NO_COST


def _split_value(value: Mapping[str, Any], table: Columns) -> tuple[dict[str, Any], Any]:
    """A market file's `[value]`, and the roster's own `value`, which a sum may give as its `column` or `product`."""
    if value["kind"] not in _SUMS:
        return dict(value), None
    by_row = {key: item for key, item in value.items() if key in ("column", "product")}
    rest = {key: item for key, item in value.items() if key not in by_row}
    return rest, by_row or ("value" if table.has("value") else None)


def _build(document: Mapping[str, Any], sources: Sources) -> Market:
    """The market. Its errors name the caller's own keys, which stand in no `[roster]`."""
    require_document(document)
    try:
        return build_market(document, sources)
    except InputError as error:
        field = None if error.field in (None, "roster") else str(error.field).removeprefix("roster.")
        raise type(error)(error.cause, field, error.file, remedy=error.remedy) from None


def _given_costs(cost: Any, frame: Any, kept: Columns, market: Market) -> CostTable:
    costs = CostTable.of(cost)
    chosen = costs_by_position(costs, len(frame), kept.numbers)
    for start, labels in costs.labelled:
        _require_order_of_rows(labels, "cost", frame.index[start : start + len(labels)], market)
    return chosen


def _require_rows_in_place(frame: Any, kept: Columns, own_cells: list[EntryCost]) -> None:
    """A value function knows its agents by position, so it cannot follow rows that were dropped or moved."""
    if len(kept) < len(frame):
        raise InputError("a value function counts rows by position. Filter the frame first, and drop this.", "where")
    if any(cell.entry != position for position, cell in enumerate(own_cells)):
        problem = "a value function counts rows by position, and these are no longer where their market had them."
        raise InputError(f"{problem} Restore them, or give the value as a column or as keys.", "value")


def _require_order_of_rows(labels: Labels, field: str, index: Labels, market: Market) -> None:
    """Refuse data whose pandas index is neither the frame's nor the sellers' names."""
    if labels is not None and market.names != [str(label) for label in labels]:
        require_same(labels, field, index, "the frame")
