"""Data are matched by position. These checks refuse data whose own labels, or lack of order, say otherwise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence, Set
from typing import Any

from bbopt.common.errors import InputError

#: A pandas index, or None for data that came without one. pandas itself is not imported, since that is slow.
Labels = Any

_REMEDY = "Put them in one order with .reindex() or .loc[], or pass .to_numpy() to match by position."


def labels_of(data: Any) -> Labels:
    """The index of a Series or DataFrame. One item needs none, since it serves every agent."""
    index: Labels = getattr(data, "index", None)
    return index if hasattr(index, "equals") and len(index) > 1 else None


def shared_labels(fields: Mapping[str, Labels]) -> Labels:
    """The index that all the labelled `fields` have, refused if two differ."""
    first_field = ""
    shared = None
    for field, labels in fields.items():
        if shared is None:
            first_field = field
            shared = labels
        else:
            require_same(labels, field, shared, first_field)
    return shared


def require_same(labels: Labels, field: str, expected: Labels, other_field: str) -> None:
    """Refuse two indexes that differ. Lengths that differ are left to the caller, which knows what they count."""
    if labels is None or expected is None or len(labels) != len(expected) or labels.equals(expected):
        return
    for place, (own, other) in enumerate(zip(labels.tolist(), expected.tolist(), strict=True), 1):
        if str(own) != str(other):
            raise InputError(
                f"its index differs from that of {other_field}: item {place} is {own!r} here and {other!r} there. "
                + _REMEDY,
                field,
            )


def require_in_place(labels: Labels, field: str, names: Sequence[Any], what: str) -> None:
    """Refuse an index that has one of `names` at another place. One that shares no name with them is no sign."""
    if labels is None or len(labels) != len(names) or is_default(labels):
        return
    own = [str(label) for label in labels]
    texts = [str(name) for name in names]
    known = set(texts)
    if labels.dtype.kind in "iu" and set(own) != known:  # row numbers meet numeric names by chance
        return
    for place, (label, name) in enumerate(zip(own, texts, strict=True), 1):
        if label != name and label in known:
            raise InputError(
                f"its labels are not in the order of {what}: item {place} is {label!r} here and {name!r} there. "
                + _REMEDY,
                field,
            )


def is_default(labels: Labels) -> bool:
    """Whether an index only counts its rows from 0."""
    return labels.dtype.kind in "iu" and labels.is_monotonic_increasing and list(labels) == list(range(len(labels)))


def require_counting(labels: Labels, field: str, what: str) -> None:
    """Refuse an index of whole numbers that does not rise, where a place stands for `what`."""
    if labels is not None and labels.dtype.kind in "iu" and not labels.is_monotonic_increasing:
        raise InputError(f"its index is out of order, and each place stands for {what}. Use .sort_index().", field)


def require_ordered(data: Any, field: str) -> None:
    """Refuse a mapping, whose keys would be read as the data, and a set, whose order is arbitrary."""
    if isinstance(data, Mapping):
        raise InputError("a mapping is not matched by its keys here. Give a list of its values, in order.", field)
    if isinstance(data, Set) and not hasattr(data, "mapping") and len(data) > 1:  # a dict's keys do have an order
        raise InputError("a set has no order, and the order matters here. Give a list.", field)
