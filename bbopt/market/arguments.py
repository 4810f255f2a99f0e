"""Checks on the arguments of a `Market` that describe its entries."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Ints, freeze
from bbopt.common.errors import InputError
from bbopt.common.numbers import as_text, require_divisible, require_non_negative
from bbopt.market.amounts import Amounts, Numbers, Scalar
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.labels import Labels, labels_of, require_in_place, require_same, shared_labels
from bbopt.market.names import Names
from bbopt.market.values.labelled import Labelled

_USUAL_CONFIDENCE = Fraction(9, 10)


def costs_by_entry(costs: CostTable, value: object, names: Sized | None, counts: Any, sizes: Any) -> CostTable:
    """One cost for each entry. A single cost serves as many as the value, names, counts or sizes describe."""
    if len(costs) > 1:
        size = len(costs)
    elif getattr(value, "size", None):
        size = value.size  # type: ignore[attr-defined]
    elif names is not None and len(names):
        size = len(names)
    else:
        size = max(_length(counts), _length(sizes), 1)
    limits.require_within(size, limits.ENTRIES, "entries", "Merge identical agents with `count`.", "agents")
    return costs if len(costs) == size else costs.take(np.zeros(size, dtype=np.int64))


def _length(given: Any) -> int:
    """How many entries an argument describes. Its items are checked later."""
    return len(given) if isinstance(given, list | tuple) else int(np.size(given))


def require_counts(given: Numbers, size: int) -> Ints:
    """The entries' counts, as whole numbers within the limit."""
    counts = Amounts(given, "count").broadcast((size,), "count").floats
    wrong = np.flatnonzero((counts < 1) | (counts != np.rint(counts)))
    if wrong.size:
        raise InputError(f"{counts[wrong[0]]:g} is not a count. Give a whole number, 1 or more.", "count")
    limits.require_within(counts.sum(), limits.AGENTS, "agents", "Lower `count` and the budget alike.", "count")
    return freeze(counts.astype(np.int64))


def require_groups(given: Iterable[object] | None, size: int) -> tuple[str | None, ...] | None:
    """Each entry's group as text, or None if no entry has one."""
    if given is None:
        return None
    groups = tuple(None if label is None or label == "" else str(label) for label in given)
    if len(groups) != size:
        raise InputError(f"there are {len(groups)} labels for {size} agents. Give one each, or None.", "groups")
    return groups if any(groups) else None


def require_sizes(given: Numbers | None, size: int) -> Amounts | None:
    """Each entry's size, which is 1 where it has none; None if no entry has one."""
    if given is None:
        return None
    if isinstance(given, list | tuple):
        if len(given) == size and all(item is None for item in given):
            return None
        given = [1 if item is None else item for item in given]
    sizes = Amounts(given, "size").broadcast((size,), "size")
    if not sizes.floats.all():
        seller = int(np.argmin(sizes.floats)) + 1
        raise InputError(f"item {seller} is zero. Give a positive number, or leave that seller out.", "size")
    require_divisible(sizes.floats.min(), "size")
    return sizes


def require_owned(given: Any, size: int) -> Bools:
    """Whether each entry is held already."""
    if given is None or given is False:
        return freeze(np.zeros(size, dtype=bool))
    marks = np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)
    if marks.dtype == object and all(item is None or isinstance(item, bool | np.bool_) for item in marks.flat):
        marks = marks.astype(bool)
    if marks.dtype != np.bool_ or marks.shape not in ((), (1,), (size,)):
        raise InputError(
            f"give True or False, for all {size} agents or for each. Numbers and names will not do.", "owned"
        )
    return freeze(np.broadcast_to(marks, size).copy())


def require_confidence(given: Scalar | None) -> Fraction:
    """The chance with which all floors must be met together."""
    if given is None or given is _USUAL_CONFIDENCE:
        return _USUAL_CONFIDENCE
    confidence = require_non_negative(given, "confidence")
    if not 0 < confidence <= 1:
        raise InputError(f"{as_text(confidence)} is no chance above 0. Give one such as 0.9.", "confidence")
    return confidence


def require_currency(given: Any) -> str | None:
    """The label for printed amounts."""
    if given is not None and not (isinstance(given, str) and given.strip() and given.isprintable()):
        raise InputError('give a short label, such as "EUR" or "$".', "currency")
    return given


def require_one_order(
    costs: CostTable, names: Names, value: object, by_entry: Mapping[str, object], tags: Labels
) -> None:
    """Refuse pandas data whose indexes disagree with each other, or with the names."""
    indexes = {"value": value._labels if isinstance(value, Labelled) else None}
    indexes |= {field: labels_of(given) for field, given in by_entry.items()}
    indexes["tags"] = tags
    labels = shared_labels(indexes)
    if labels is None:
        for start, own in costs.labelled:
            _require_order_of_names(own, "costs", names, start)
        return
    field = next(field for field, own in indexes.items() if own is not None)
    costs.require_index(labels, field)
    _require_order_of_names(labels, field, names, 0)


def _require_order_of_names(labels: Labels, field: str, names: Names, start: int) -> None:
    """Refuse an index of the entries from `start` on that disagrees with their names."""
    span = slice(start, start + len(labels))
    if names.labels is None:
        require_in_place(labels, field, names[span], "the names")
    elif [str(label) for label in labels] != names[span]:  # an index of the names themselves agrees too
        require_same(labels, field, names.labels[span], "the names")
