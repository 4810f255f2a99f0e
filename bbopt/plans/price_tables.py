"""The offers in a table with a row for each price, whether it is a file or a frame."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

from bbopt.common.errors import InputError
from bbopt.common.tables.columns import Columns
from bbopt.common.tables.number_columns import read_numbers


class TypedOffer(NamedTuple):
    """An offer as given, with `where` to name it in an error. A `size` of None leaves the count to be inferred."""

    where: str
    agent: Any
    prices: list[tuple[Any, Any]]
    size: Any = None


class TypedList(NamedTuple):
    """A price list as given, and not yet checked against a market."""

    offers: list[TypedOffer]
    order: str
    stop_after: Any


def read_price_table(table: Columns, agents: Sequence[str]) -> TypedList:
    """The offers to each row's agent. Rows with the same number in the column `offer` form one lottery."""
    prices = read_numbers(table, "price")
    counts = optional_numbers(table, "count" if table.has("count") else "how many")
    probabilities = optional_numbers(table, "probability")
    offers: dict[str | int, TypedOffer] = {}
    for row, number in enumerate(optional_words(table, "offer")):
        own = TypedOffer(table.row_name(row), agents[row], [], counts[row])
        offer = offers.setdefault(number or row, own)
        if (offer.agent, offer.size) != (own.agent, own.size):
            problem = f"{offer.where} has this number for another agent or count. Number them apart."
            raise table.fault(row, "offer", problem)
        offer.prices.append((prices[row], 1 if probabilities[row] is None else probabilities[row]))
    return TypedList(list(offers.values()), _read_order(table), _read_stop(table))


def _read_stop(table: Columns) -> Any:
    stops = list(dict.fromkeys(stop for stop in optional_numbers(table, "stop_after") if stop is not None))
    if len(stops) > 1:
        raise InputError(
            f"it holds {stops[0]} and {stops[1]}. Give one number of hires for all rows.", "column 'stop_after'"
        )
    return stops[0] if stops else None


def _read_order(table: Columns) -> str:
    orders = list(dict.fromkeys(word.lower() for word in optional_words(table, "order") if word))
    if len(orders) > 1:
        raise InputError(
            f"it holds {orders[0]!r} and {orders[1]!r}. Name one rule, such as listed, for all rows.", "column 'order'"
        )
    return orders[0] if orders else "listed"


def optional_words(table: Columns, column: str) -> list[str]:
    """A column's text, which is empty where there is no such column."""
    return table.texts(column, optional=True) if table.has(column) else [""] * len(table)


def optional_numbers(table: Columns, column: str) -> list[Any]:
    """A column's numbers, with None where a cell is empty or there is no such column."""
    filled = [row for row, word in enumerate(optional_words(table, column)) if word]
    given = dict(zip(filled, read_numbers(table.take(filled), column), strict=True)) if filled else {}
    return [given.get(row) for row in range(len(table))]
