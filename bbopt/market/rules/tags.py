"""Labels on a market's entries, by which limits choose their members and results are split."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Ints, freeze
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import as_text, to_fraction
from bbopt.market.labels import Labels, labels_of, require_ordered, shared_labels
from bbopt.market.names import Names

#: The tag that every entry has.
NAME = "name"
#: In place of a label's number: the entry lacks this tag.
UNTAGGED = -1
_YES_OR_NO = {True: {"true", "yes", "y", "1"}, False: {"false", "no", "n", "0"}}

Column = tuple[str | None, ...]


class Tags(Mapping[str, Column]):
    """For each tag, every entry's label as text, or None. `name` can be looked up too, but is not listed."""

    def __init__(self, columns: Mapping[str, Column], names: Names, index: Labels = None) -> None:
        self._columns = dict(columns)
        self._names = names
        self._numbered: dict[str, tuple[list[str], Ints]] = {}
        self._places: dict[str, dict[str, int]] = {}
        #: The index of the pandas data that they came from.
        self.index = index

    @classmethod
    def of(cls, given: TagsLike, names: Names) -> Tags:
        """A user's tags, checked: a column of labels for each tag, or a table of labels for each entry."""
        if given is None:
            return cls({}, names)
        columns: Any = given if hasattr(given, "items") and getattr(given, "ndim", 2) == 2 else _by_tag(given)
        checked = {}
        indexes = {"tags": labels_of(given)}
        for tag, column in columns.items():
            if not isinstance(tag, str) or not tag.strip():
                raise InputError(f"{tag!r} cannot name a tag. Give text.", "tags")
            checked[tag] = _read_column(column, len(names), f"tags.{tag}")
            indexes[f"tags.{tag}"] = labels_of(column)
        if NAME in checked and checked.pop(NAME) != tuple(names):
            raise InputError("it is always the entry's own name. Call this tag something else.", f"tags.{NAME}")
        in_use = {tag: column for tag, column in checked.items() if any(label is not None for label in column)}
        return cls(in_use, names, shared_labels(indexes))

    def __getitem__(self, tag: str) -> Column:
        return tuple(self._names) if tag == NAME else self._columns[tag]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __repr__(self) -> str:
        return f"Tags({', '.join(self)})"

    def of_entry(self, entry: int) -> dict[str, str]:
        """One entry's labels, by tag."""
        return {tag: label for tag, column in self._columns.items() if (label := column[entry]) is not None}

    def numbered(self, tag: str, field: str = "tags") -> tuple[list[str], Ints]:
        """A tag's distinct labels as they first appear, and each entry's number among them or `UNTAGGED`."""
        if tag != NAME and tag not in self._columns:
            error = unknown_name_error("tag", tag, [*self._columns, NAME], field)
            raise InputError(f"{error.problem} To add one, list it under `tags`.", field)
        if tag not in self._numbered:
            places: dict[str, int] = {}
            own = [UNTAGGED if label is None else places.setdefault(label, len(places)) for label in self[tag]]
            self._places[tag] = places
            self._numbered[tag] = list(places), freeze(np.array(own, dtype=np.int64))
        return self._numbered[tag]

    def matching(self, where: Mapping[str, Any], field: str) -> Bools:
        """The entries that pass every tag's test: one label, a list of labels, or a range of numbers."""
        passes = np.ones(len(self._names), dtype=bool)
        for tag, test in where.items():
            labels, own = self.numbered(tag, field)
            passes &= np.isin(own, _passing_labels(labels, self._places[tag], test, f"{field}.{tag}"))
        return passes


#: What a market takes as its tags: columns by tag, such as a DataFrame, or a table of labels for each entry.
TagsLike = Mapping[str, Any] | Iterable[Mapping[str, Any] | None] | None


def _by_tag(rows: Any) -> dict[str, list[Any]]:
    require_ordered(rows, "tags")
    tables = list(rows) if isinstance(rows, Iterable) and not isinstance(rows, str) else [rows]
    if not all(row is None or isinstance(row, Mapping) for row in tables):
        raise InputError('give each tag\'s labels, as in {"region": ["north", "south"]}.', "tags")
    tags = dict.fromkeys(tag for row in tables for tag in row or ())
    return {tag: [row.get(tag) if row else None for row in tables] for tag in tags}


def _read_column(column: Any, size: int, field: str) -> Column:
    if isinstance(column, str | bytes) or not isinstance(column, Iterable):
        return (label_text(column, field),) * size
    require_ordered(column, field)
    labels = tuple(label_text(label, field) for label in column)
    if len(labels) != size:
        raise InputError(f"there are {len(labels)} labels for {size} agents. Give one each, or None.", field)
    return labels


def label_text(label: Any, field: str) -> str | None:
    """A label as text; None if it is empty or missing."""
    if isinstance(label, str):
        return str(label) or None
    is_missing = type(label).__name__ == "NAType" or (isinstance(label, float | np.floating) and math.isnan(label))
    if label is None or is_missing:
        return None
    if isinstance(label, bool | np.bool_):
        return "true" if label else "false"
    if isinstance(label, numbers.Real | Decimal):
        return as_text(to_fraction(label, field))
    raise InputError(f"{label!r} is no label. Give text, a number, or true or false.", field)


def _passing_labels(labels: Sequence[str], places: Mapping[str, int], test: Any, field: str) -> list[int]:
    """The numbers of the labels that pass. An option that none meets is refused, since it is most likely misspelt."""
    if isinstance(test, Mapping):
        return _labels_in_range(labels, test, field)
    options = test if isinstance(test, list) else [test]
    by_number: dict[Fraction | None, list[int]] = {}
    if not all(isinstance(option, str) for option in options):
        for place, label in enumerate(labels):
            by_number.setdefault(_number_in(label), []).append(place)
    passing = []
    for option in options:
        text = label_text(option, field)
        if isinstance(option, str) or text is None:
            found = [places[text]] if text is not None and text in places else []
        elif isinstance(option, bool | np.bool_):
            found = [place for label, place in places.items() if label.casefold() in _YES_OR_NO[bool(option)]]
        else:
            found = by_number.get(to_fraction(option), [])
        if not found:
            error = unknown_name_error("label", option, labels, field)
            raise InputError(f"it matches nobody: {error.problem}", field)
        passing += found
    return passing


def _labels_in_range(labels: Sequence[str], ends: Mapping[str, Any], field: str) -> list[int]:
    if not ends or not set(ends) <= {"min", "max"}:
        raise InputError("a range has the keys min and max, and no others. Correct it.", field)
    low = to_fraction(ends["min"], f"{field}.min") if "min" in ends else -math.inf
    high = to_fraction(ends["max"], f"{field}.max") if "max" in ends else math.inf
    if low > high:
        raise InputError("it matches nobody: its min is above its max. Swap them.", field)
    passing = []
    for place, label in enumerate(labels):
        number = _number_in(label)
        if number is None:
            raise InputError(f"a range needs numbers, and one label is {label!r}. List the labels instead.", field)
        if low <= number <= high:
            passing.append(place)
    return passing


def _number_in(label: str) -> Fraction | None:
    with suppress(InputError):
        return to_fraction(label)
    return None
