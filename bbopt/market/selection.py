"""Choose a market's entries by place, by name, by a mask or by their tags."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bbopt.common.arrays import Bools, Ints
from bbopt.common.errors import InputError
from bbopt.market.market import Market
from bbopt.market.names import Names
from bbopt.market.rules.tags import Tags

#: One name or place, several of them, or a true or false for each entry. None is everybody.
Selection = str | int | Iterable[Any] | None

_GROUP = "group"


def select(market: Market, entries: Selection, tests: Mapping[str, Any]) -> Ints:
    """The places of those of `entries` that pass every tag's test, as in a limit's `where`."""
    places = np.arange(len(market)) if entries is None else places_of(entries, market.names)
    if not tests:
        return places
    return places[_passing(market, tests)[places]]


def places_of(entries: Selection, names: Names) -> Ints:
    """The places that a name, a place, a list of those or a mask stands for."""
    if isinstance(entries, str) or not isinstance(entries, Iterable):
        return np.array([_place_of(entries, names)])
    if isinstance(entries, Mapping) or getattr(entries, "ndim", 1) != 1:
        raise InputError('give names, places or a mask. Tags go by keyword, as in region="north".', "entries")
    items = list(entries)
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        return np.flatnonzero(_aligned_mask(items, getattr(entries, "index", None), names))
    return np.array([_place_of(item, names) for item in items], dtype=np.int64)


def names_somebody(key: Any) -> bool:
    """Whether an index into a vector of entries holds names, or is a pandas Series, which arrays cannot take."""
    if isinstance(key, str) or hasattr(key, "to_numpy"):
        return True
    is_list = isinstance(key, list) or (isinstance(key, np.ndarray) and key.dtype.kind in "OU")
    return is_list and any(isinstance(item, str) for item in key)


def _place_of(item: Any, names: Names) -> int:
    if isinstance(item, str):
        return names.index(str(item))
    if isinstance(item, bool | np.bool_) or not isinstance(item, numbers.Integral):
        raise InputError(f"{item!r} is no entry. Give names, places, or a true or false for every entry.", "entries")
    place = int(item)
    if not -len(names) <= place < len(names):
        remedy = "Give a place from 0, or a name as text."
        raise InputError(f"there is no place {place} among {len(names):,} entries", "entries", remedy=remedy)
    return place % len(names)


def _aligned_mask(flags: list[Any], index: Any, names: Names) -> Bools:
    """A mask in the market's order. A Series is matched by its labels if those are the entries' names."""
    if len(flags) != len(names):
        raise InputError(f"the mask has {len(flags):,} items for {len(names):,} entries. Give one each.", "entries")
    mask = np.array(flags, dtype=bool)
    if index is None or callable(index):  # a list has a method of that name
        return mask
    by_label = dict(zip(map(str, index), flags, strict=True))
    if all(name in by_label for name in names):
        return np.array([by_label[name] for name in names], dtype=bool)
    return mask


def _passing(market: Market, tests: Mapping[str, Any]) -> Bools:
    """The entries that pass. `group` tests the groups, unless it is a tag too."""
    tags = market.tags
    if _GROUP in tests and _GROUP not in tags and market.groups is not None:
        tags = Tags({**tags, _GROUP: tuple(market.groups)}, market.names)
    return tags.matching({tag: _as_test(test) for tag, test in tests.items()}, "where")


def _as_test(test: Any) -> Any:
    """Any collection of labels as a list."""
    return list(test) if isinstance(test, Iterable) and not isinstance(test, str | Mapping) else test
