"""The `where` of a market file. Each column's test is one option, a list of options, or a range."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from bbopt.common.errors import InputError
from bbopt.common.numbers import WHOLE_FLOATS, to_fraction
from bbopt.common.tables.cells import Quantity, answer, clean_text
from bbopt.common.tables.columns import Columns
from bbopt.common.tables.number_columns import read_numbers
from bbopt.common.thresholds import files as thresholds


def options_of(test: Any) -> list[Any]:
    """A test as a list of options."""
    return list(test) if isinstance(test, list | tuple) else [test]


def words_in(where: Mapping[str, Any]) -> list[str]:
    """The text that the tests look for."""
    return [option for test in where.values() for option in options_of(test) if isinstance(option, str)]


def passing_rows(table: Columns, column: str, test: Any, key: str = "where", fate: str = "left out") -> list[int]:
    """The rows that pass one column's test, refused if there are none.

    `key` is the filter's name in the market file, and `fate` says what becomes of a row that fails it.
    """
    field = f"{key}.{column}"
    if isinstance(test, Mapping):
        passes = _in_range(table, column, test, field, fate)
    else:
        passes = _among(table, column, options_of(test), field, fate)
    if not any(passes):
        distinct = list(dict.fromkeys(table.texts(column, optional=True)))
        seen = ", ".join(repr(text[: thresholds.SHOWN_CELL_CHARACTERS]) for text in distinct[: thresholds.SHOWN_CELLS])
        raise InputError(f"the filter leaves no rows. Loosen or remove it; the column holds {seen}.", field)
    return [row for row, passed in enumerate(passes) if passed]


def _in_range(table: Columns, column: str, ends: Mapping[str, Any], field: str, fate: str) -> list[bool]:
    numbers = read_numbers(table, column, optional=True, signed=True)
    if None in numbers:
        table.notify(f"{numbers.count(None):,} row(s) with no {column!r} to filter on were {fate}.")
    low = float(to_fraction(ends["min"], f"{field}.min")) if "min" in ends else -math.inf
    high = float(to_fraction(ends["max"], f"{field}.max")) if "max" in ends else math.inf
    return [number is not None and low <= float(number) <= high for number in numbers]


def _among(table: Columns, column: str, options: list[Any], field: str, fate: str) -> list[bool]:
    """Text matches the same text, true and false match any spelling of yes and no, and a number matches by value."""
    words = set()
    answers = set()
    numbers = set()
    for option in options:
        if isinstance(option, str):
            words.add(clean_text(option))
        elif isinstance(option, bool):
            answers.add(option)
        else:
            numbers.add(_comparable(to_fraction(option, field)))

    texts = table.texts(column, optional=True)
    passes = [text in words for text in texts]
    if answers:
        passes = [passed or answer(text) in answers for passed, text in zip(passes, texts, strict=True)]
    if numbers:
        passes = _or_among_numbers(table, column, numbers, passes, fate)

    folded = {word.casefold() for word in words}
    near_misses = sum(text.casefold() in folded and text not in words for text in texts)
    if near_misses:
        table.notify(f"{near_misses:,} row(s) match the filter on {column!r} except in case, and were {fate}.")
    return passes


def _or_among_numbers(table: Columns, column: str, wanted: set[float], passes: list[bool], fate: str) -> list[bool]:
    """Which rows pass already, or hold one of the `wanted` numbers."""
    rows = list(zip(passes, read_numbers(table, column, signed=True, lenient=True), strict=True))
    unread = sum(number is None and not passed for passed, number in rows)
    if unread:
        table.notify(f"{unread:,} row(s) with no number in {column!r} to filter on were {fate}.")
    return [passed or (number is not None and _comparable(number) in wanted) for passed, number in rows]


def _comparable(number: Quantity) -> float:
    """A number as a float, unless it is so long that a float would take it for its neighbours, as with an id."""
    return float(number) if abs(float(number)) < WHOLE_FLOATS else round(to_fraction(number))
