"""Columns of the evidence, and of the sellers, that shift log cost."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.thresholds import evidence as thresholds
from bbopt.market.amounts import Amounts
from bbopt.market.labels import Labels, labels_of

#: Columns by name: a mapping or a DataFrame.
ColumnsLike = Any


@dataclass(frozen=True)
class Covariates:
    """For each covariate, its `levels` if it is a category, and None if it is a number.

    A table of traits has a column for each covariate, with the number, or the place of the level.
    """

    levels: Mapping[str, tuple[str, ...] | None]

    @classmethod
    def of(cls, columns: Mapping[str, list[Any]]) -> Covariates:
        """A column that holds only numbers is a number, and any other a category."""
        levels: dict[str, tuple[str, ...] | None] = {}
        for name, cells in columns.items():
            found = None if all(map(_is_number, set(cells))) else tuple(sorted(set(map(str, cells))))
            if found is not None and len(found) > thresholds.MOST_CATEGORIES:
                raise InputError(
                    f"{name!r} is text with {len(found):,} different values, and each would need evidence of its "
                    f"own. Group them into at most {thresholds.MOST_CATEGORIES}, or write them as numbers.",
                    "covariates",
                )
            levels[name] = found
        return cls(levels)

    def __bool__(self) -> bool:
        return bool(self.levels)

    def traits(self, columns: Mapping[str, list[Any]], rows: int, field: str) -> Floats:
        """The table of traits for columns of so many `rows`."""
        traits = np.zeros((rows, len(self.levels)))
        for place, (name, levels) in enumerate(self.levels.items()):
            cells = columns[name]
            if levels is None:
                traits[:, place] = Amounts(cells, f"{field}.{name}", signed=True).floats
            else:
                traits[:, place] = _places_of(cells, levels, name, field)
        return traits

    def columns(self, traits: Floats) -> dict[str, list[Any]]:
        """The columns that give these traits."""
        columns: dict[str, list[Any]] = {}
        for (name, levels), column in zip(self.levels.items(), traits.T.tolist(), strict=True):
            columns[name] = column if levels is None else [levels[int(place)] for place in column]
        return columns

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient. A category's are against its first level, as in `sex = male`."""
        terms = []
        for name, levels in self.levels.items():
            terms += [name] if levels is None else [f"{name} = {level}" for level in levels[1:]]
        return terms

    def design(self, traits: Floats) -> Floats:
        """A column for each term."""
        columns = [np.zeros((len(traits), 0))]
        for levels, column in zip(self.levels.values(), traits.T, strict=True):
            columns.append(column[:, None] if levels is None else column[:, None] == np.arange(1, len(levels)))
        return np.hstack(columns)


def read_columns(given: ColumnsLike, field: str, rows: int | None = None) -> dict[str, list[Any]]:
    """Columns as lists of one length, which is `rows` if that is known. A single item serves every row."""
    if given is None:
        return {}
    if not hasattr(given, "items") or hasattr(given, "dtype"):
        raise InputError('give the columns by name, as in {"age": [31, 58]}, or a DataFrame.', field)
    columns = {str(name): np.array(cells, dtype=object, ndmin=1).tolist() for name, cells in given.items()}
    length = max(map(len, columns.values()), default=1) if rows is None else rows
    for name, cells in columns.items():
        if len(cells) not in (1, length) or not cells or isinstance(cells[0], list):
            raise InputError(f"it has {len(cells):,} items for {length:,} rows. Give one for each.", f"{field}.{name}")
        if any(map(is_missing, set(cells))):
            raise InputError("a value is missing. Fill it in, or leave its row out.", f"{field}.{name}")
    return {name: cells * (length // len(cells)) for name, cells in columns.items()}


def labels_by_column(given: ColumnsLike, field: str) -> dict[str, Labels]:
    """The pandas index of each column, by its place in an error."""
    columns = given.items() if hasattr(given, "items") and not hasattr(given, "dtype") else ()
    return {f"{field}.{name}": labels_of(cells) for name, cells in columns}


def _is_number(cell: Any) -> bool:
    return isinstance(cell, numbers.Real | Decimal) and not isinstance(cell, bool)


def is_missing(cell: Any) -> bool:
    """Whether a value is None, empty text, NaN, or one of pandas's own marks."""
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or cell == "" or cell != cell


def _places_of(cells: list[Any], levels: tuple[str, ...], name: str, field: str) -> list[int]:
    places = {level: place for place, level in enumerate(levels)}
    for cell in cells:
        if str(cell) not in places:
            raise InputError(
                f"no evidence has {name} = {str(cell)!r}, so its costs cannot be estimated. The evidence has: "
                f"{', '.join(levels)}. Correct it, add evidence for it, or drop this covariate.",
                field,
            )
    return [places[str(cell)] for cell in cells]
