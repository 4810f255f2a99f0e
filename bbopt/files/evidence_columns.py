"""The columns of a table of evidence: answers, the ends of intervals, and covariates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bbopt.common.tables.cells import answer, clean_text, is_missing, quote, readings
from bbopt.files.schema import Trait
from bbopt.files.tables.table import Table

#: How statistics programs write an end that is not there.
_INFINITIES = ("inf", "infinity", "∞")


def read_answers(table: Table, price: str, accepted: str, offers: str | None, declined: str | None) -> list[list[Any]]:
    """Each row's price, yeses and offers. All three are None where the answer is missing."""
    needed = [table.cells(column) for column in (accepted, offers, declined) if column is not None]
    missing = {cell for column in needed for cell in set(column) if is_missing(cell)}
    rows = [row for row, cells in enumerate(zip(*needed, strict=True)) if missing.isdisjoint(cells)]
    if len(rows) < len(table):
        table.notify(f"{len(table) - len(rows):,} of {len(table):,} rows have no answer, and were left out.")
    answered = table.take(rows)
    if declined is not None:
        yeses = answered.amounts(accepted)
        asked = [yes + no for yes, no in zip(yeses, answered.amounts(declined), strict=True)]
    else:
        asked = [1] * len(rows) if offers is None else answered.amounts(offers)
        yeses = _read_yeses(answered, accepted, offers is not None, asked)
    for row, (yes, total) in enumerate(zip(yeses, asked, strict=True)):
        if yes > total or yes % 1 or total % 1:
            counts = f"{float(yes):g} accepted out of {float(total):g} offered"
            raise answered.fault(row, accepted, f"{counts} cannot be. Give whole counts, not rates.")
    return [_in_place(column, rows, len(table)) for column in (answered.amounts(price), yeses, asked)]


def _read_yeses(table: Table, column: str, is_counted: bool, asked: list[Any]) -> list[Any]:
    """How many accepted in each row. Where each row is one offer, the column may say yes or no."""
    cells = table.cells(column)
    answers = {cell: answer(cell) for cell in dict.fromkeys(cells)}
    others = [cell for cell, said in answers.items() if said is None]
    if is_counted and (others or any(count != 1 for count in asked)):
        return table.amounts(column)
    if others:
        counted = " If it is a count, name the column of `offers` or of `declined` too." if readings(others[0]) else ""
        problem = f"{quote(others[0])} is no answer. Write yes or no.{counted}"
        raise table.fault(cells.index(others[0]), column, problem)
    return [int(bool(answers[cell])) for cell in cells]


def read_ends(table: Table, column: str, sign: str) -> list[Any]:
    """A column of ends, with None for one that is missing, or infinite with this sign."""
    words = {sign + word for word in _INFINITIES} | (set(_INFINITIES) if sign == "+" else set())
    cells = table.cells(column)
    infinite = {cell for cell in set(cells) if clean_text(cell).casefold() in words}
    rows = [row for row, cell in enumerate(cells) if cell not in infinite]
    return _in_place(table.take(rows).amounts(column, optional=True), rows, len(table))


def _in_place(items: list[Any], rows: Sequence[int], size: int) -> list[Any]:
    """A column with the items in their rows, and None elsewhere."""
    column = [None] * size
    for row, item in zip(rows, items, strict=True):
        column[row] = item
    return column


def read_trait(table: Table, column: str) -> list[Any]:
    """A covariate of the evidence: numbers if every cell that is filled is one, and otherwise text."""
    filled = [cell for cell in dict.fromkeys(table.cells(column)) if not is_missing(cell)]
    words = [cell for cell in filled if not readings(cell)]
    if words and 2 * len(words) < len(filled):
        table.notify(f"{column!r} was read as categories, since {quote(words[0])} is not a number.")
    cells = trait_cells(table, Trait(column, is_number=not words))
    if missing := cells.count(None):
        table.notify(f"{missing:,} of {len(cells):,} rows have no {column!r}, and were left out.")
    return cells


def trait_cells(table: Table, trait: Trait) -> list[Any]:
    """A covariate's column, with None for each cell that is missing."""
    if trait.is_number:
        return table.amounts(trait.name, optional=True, signed=True)
    return [text or None for text in table.texts(trait.name, optional=True)]
