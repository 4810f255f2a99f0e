"""A price list as a table, with a row for each price."""

from __future__ import annotations

from typing import Any

from bbopt.common.errors import InputError
from bbopt.files.tables.table import Table
from bbopt.files.tables.writing import NameReader, csv_text
from bbopt.market.market import Market
from bbopt.plans.own_plans import TypedOffer, schedule_for, stopping_after
from bbopt.plans.plan import Plan
from bbopt.plans.schedule import Schedule

_COLUMNS = ["agent", "price", "count", "probability", "offer", "order"]


def price_list_text(plan: Plan) -> str:
    """The plan's offers as CSV."""
    names = NameReader(plan.schedule.names)
    rows = [{**row, "agent": names.spelling(row["agent"]), "order": plan.order} for row in plan.records()]
    extras = {"rate": plan.sizes is not None, "stop_after": plan.stop_after is not None}
    return csv_text([*_COLUMNS, *(column for column, is_used in extras.items() if is_used)], rows)


def read_price_list(table: Table, market: Market) -> Schedule:
    """The table's offers. Rows with the same number in the column `offer` form one lottery."""
    agents = list(map(NameReader(market.names), table.cells("agent")))
    prices = table.amounts("price")
    counts = _optional_numbers(table, "count" if table.has("count") else "how many")
    probabilities = _optional_numbers(table, "probability")
    offers: dict[str | int, TypedOffer] = {}
    for row, number in enumerate(_optional_words(table, "offer")):
        own = TypedOffer(f"row {table.numbers[row]}", agents[row], [], counts[row])
        offer = offers.setdefault(number or row, own)
        if (offer.agent, offer.size) != (own.agent, own.size):
            problem = f"{offer.where} has this number for another agent or count. Number them apart."
            raise table.fault(row, "offer", problem)
        offer.prices.append((prices[row], 1 if probabilities[row] is None else probabilities[row]))
    return stopping_after(schedule_for(market, list(offers.values()), _read_order(table)), _read_stop(table))


def _read_stop(table: Table) -> Any:
    stops = list(dict.fromkeys(stop for stop in _optional_numbers(table, "stop_after") if stop is not None))
    if len(stops) > 1:
        raise InputError(
            f"it holds {stops[0]} and {stops[1]}. Give one number of hires for all rows.", "column 'stop_after'"
        )
    return stops[0] if stops else None


def _read_order(table: Table) -> str:
    orders = list(dict.fromkeys(word.lower() for word in _optional_words(table, "order") if word))
    if len(orders) > 1:
        raise InputError(
            f"it holds {orders[0]!r} and {orders[1]!r}. Name one rule, such as listed, for all rows.", "column 'order'"
        )
    return orders[0] if orders else "listed"


def _optional_words(table: Table, column: str) -> list[str]:
    return table.texts(column, optional=True) if table.has(column) else [""] * len(table)


def _optional_numbers(table: Table, column: str) -> list[Any]:
    """A column's numbers, with None where a cell is empty or there is no such column."""
    filled = [row for row, word in enumerate(_optional_words(table, column)) if word]
    given = dict(zip(filled, table.take(filled).amounts(column), strict=True)) if filled else {}
    return [given.get(row) for row in range(len(table))]
