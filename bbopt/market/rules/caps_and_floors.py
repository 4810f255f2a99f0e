"""The buyer's limits: caps on hires and spend, which are hard, and floors on hires, which are met by chance."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Ints, freeze
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import as_json, require_divisible, require_int, to_fraction
from bbopt.common.thresholds import market as thresholds
from bbopt.market.rules.tags import NAME, UNTAGGED, Tags, label_text

_AMOUNTS = ("min_hires", "max_hires", "max_spend")
_KEYS = ("name", "where", "each", *_AMOUNTS)


@dataclass(frozen=True, eq=False)
class Limit:
    """One limit on the members of `entries`, which `where` chose by their tags. An absent amount is None.

    `owned` of those members are held already, and count as hires. `block` is the place, among a market file's
    `[[limits]]`, of the one that it came from.
    """

    name: str
    entries: Ints
    min_hires: int | None = None
    max_hires: int | None = None
    max_spend: Fraction | None = None
    owned: int = 0
    where: Mapping[str, Any] | None = None
    block: int = 0

    def amounts(self) -> dict[str, Any]:
        """The amounts that it sets, as a file holds them."""
        return {key: as_json(Fraction(amount)) for key in _AMOUNTS if (amount := getattr(self, key)) is not None}

    def to_spec(self) -> dict[str, Any]:
        """The limit as one of a market file's `[[limits]]`."""
        return {"name": self.name, **({"where": dict(self.where)} if self.where else {}), **self.amounts()}

    def beyond_the_owned(self) -> Limit:
        """The same limit on new hires alone."""
        least = None if self.min_hires is None else max(self.min_hires - self.owned, 0)
        most = None if self.max_hires is None else self.max_hires - self.owned
        return replace(self, min_hires=least, max_hires=most, owned=0)

    def for_members(self, names: Sequence[str], entry_of: Ints) -> Limit:
        """The same limit where each member is an entry, with one of these `names`."""
        entries = np.flatnonzero(np.isin(entry_of, self.entries))
        where = dict(self.where or {})
        if NAME in where:
            where[NAME] = [names[entry] for entry in entries.tolist()]
        return replace(self, entries=entries, where=where)

    def __repr__(self) -> str:
        amounts = ", ".join(f"{key}={amount}" for key, amount in self.amounts().items())
        return f"Limit({self.name!r}, {amounts})"


#: What a market takes as its limits: tables with the keys of a market file's `[[limits]]`.
LimitsLike = Iterable[Mapping[str, Any] | Limit] | Mapping[str, Any] | Limit | None


def read_blocks(given: LimitsLike) -> tuple[dict[str, Any], ...]:
    """A user's limits with their keys and amounts checked, as a market file holds them."""
    if given is None:
        return ()
    if isinstance(given, Mapping | Limit):
        given = [given]
    if isinstance(given, str) or not isinstance(given, Iterable) or hasattr(given, "columns"):
        raise InputError("give a list of tables. In a market file, start each with [[limits]].", "limits")
    return tuple(_read_block(block, f"limits[{place}]") for place, block in enumerate(given))


def _read_block(given: Any, field: str) -> dict[str, Any]:
    if isinstance(given, Limit):
        given = given.to_spec()
    if not isinstance(given, Mapping):
        raise InputError("give a table of keys, such as { max_hires = 40 }.", field)
    for key in given:
        if key not in _KEYS:
            raise unknown_name_error("key", key, _KEYS, field)
    block = {key: given[key] for key in _KEYS if given.get(key) is not None}
    if not set(block) & set(_AMOUNTS):
        raise InputError("it limits nothing. Add min_hires, max_hires or max_spend.", field)
    if "name" in block:
        block["name"] = label_text(block["name"], f"{field}.name")
    if not isinstance(block.get("each", ""), str):
        raise InputError('give the name of one tag, such as "region".', f"{field}.each")
    if not isinstance(block.get("where", {}), Mapping):
        raise InputError('give a table of tags and labels, such as { region = "north" }.', f"{field}.where")
    if "where" in block:
        block["where"] = _as_plain_data(block["where"], f"{field}.where")
    for key in ("min_hires", "max_hires"):
        if key in block:
            block[key] = require_int(block[key], f"{field}.{key}")
    if "max_spend" in block:
        block["max_spend"] = as_json(require_divisible(block["max_spend"], f"{field}.max_spend"))
    return {key: item for key, item in block.items() if item is not None}


def _as_plain_data(test: Any, field: str) -> Any:
    """A copy that JSON and TOML can hold."""
    if isinstance(test, Mapping):
        return {key: _as_plain_data(item, field) for key, item in test.items()}
    if isinstance(test, set | frozenset):
        return sorted((_as_plain_data(option, field) for option in test), key=str)
    if isinstance(test, str):
        return str(test)
    if isinstance(test, Iterable) and not isinstance(test, bytes):
        return [_as_plain_data(option, field) for option in test]
    if isinstance(test, bool | np.bool_):
        return bool(test)
    return as_json(to_fraction(test, field)) if isinstance(test, numbers.Number) else test


def resolve_limits(blocks: Sequence[Mapping[str, Any]], tags: Tags, counts: Ints, owned: Bools) -> tuple[Limit, ...]:
    """One limit for each block, or for each label of its `each`. One that matches nobody is refused."""
    resolved: list[Limit] = []
    for place, block in enumerate(blocks):
        for name, where, entries in _split_block(block, tags, f"limits[{place}]"):
            spend = to_fraction(block["max_spend"]) if "max_spend" in block else None
            held = int(counts[entries] @ owned[entries])
            hires = (block.get("min_hires"), block.get("max_hires"))
            resolved.append(Limit(name, freeze(entries), *hires, spend, held, where, place))
        _require_few(len(resolved))
    return _with_distinct_names(resolved, blocks)


def _require_few(count: int) -> None:
    limits.require_within(count, limits.BUYERS_LIMITS, "limits", "Use `each` on a tag with fewer labels.", "limits")


def _split_block(block: Mapping[str, Any], tags: Tags, field: str) -> Iterator[tuple[str, dict[str, Any], Ints]]:
    """The name, the filter and the entries of each limit that a block stands for."""
    where = block.get("where", {})
    chosen = np.flatnonzero(tags.matching(where, f"{field}.where"))
    if "each" not in block:
        parts = [(block.get("name") or _describe(where), where, chosen)]
    else:
        tag = block["each"]
        labels, own = tags.numbered(tag, f"{field}.each")
        chosen = chosen[own[chosen] != UNTAGGED]
        by_label = chosen[np.argsort(own[chosen], kind="stable")]
        present, firsts = np.unique(own[by_label], return_index=True)
        _require_few(len(present))
        parts = [
            (f"{block.get('name', tag)}: {labels[number]}", {**where, tag: labels[number]}, entries)
            for number, entries in zip(present.tolist(), np.split(by_label, firsts[1:]), strict=False)
        ]
    if not len(chosen):
        raise InputError("it matches nobody: no agent passes all of its tests. Loosen `where`, or remove it.", field)
    yield from parts


def _describe(where: Mapping[str, Any]) -> str:
    """The name of a limit that was given none."""
    tests = []
    for tag, test in where.items():
        if isinstance(test, Mapping):
            words = " ".join(f"{end} {amount}" for end, amount in test.items())
        else:
            options = test if isinstance(test, list) else [test]
            shown = [label_text(option, "where") or "" for option in options[: thresholds.SHOWN_NAMES]]
            words = " or ".join(shown + ["..."] * (len(options) > len(shown)))
        tests.append(f"{tag}: {words}")
    return ", ".join(tests) or "everybody"


def _with_distinct_names(resolved: list[Limit], blocks: Sequence[Mapping[str, Any]]) -> tuple[Limit, ...]:
    """Names that were made up get a number where they repeat. The user's own must differ."""
    own = Counter(limit.name for limit in resolved if "name" in blocks[limit.block])
    taken = set(own)
    named = []
    for limit in resolved:
        if "name" in blocks[limit.block]:
            if own[limit.name] > 1:
                raise InputError(
                    f"{limit.name!r} names more than one limit. Rename one.", f"limits[{limit.block}].name"
                )
            named.append(limit)
            continue
        name = limit.name
        repeats = 1
        while name in taken:
            repeats += 1
            name = f"{limit.name} ({repeats})"
        taken.add(name)
        named.append(replace(limit, name=name))
    return tuple(named)
