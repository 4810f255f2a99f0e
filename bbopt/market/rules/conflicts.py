"""Limits that no answers could ever keep. Each refusal is certain, but not every such conflict is found."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.rules.caps_and_floors import Limit


class _Quota(NamedTuple):
    """A limit's floor or cap as a number of new `hires`, among those of its `entries` that are not owned."""

    limit: Limit
    hires: int
    entries: frozenset[int]


def require_no_conflict(limits: Sequence[Limit], counts: Ints, owned: Bools) -> None:
    """Refuse a floor above its members or above the caps on them, and a cap below those owned."""
    for limit in limits:
        _require_possible_alone(limit, counts)
    with_floor = [limit for limit in limits if (limit.min_hires or 0) > limit.owned]
    with_cap = [limit for limit in limits if limit.max_hires is not None]
    if not (with_floor and with_cap):
        return

    def quota(limit: Limit, hires: int | None) -> _Quota:
        return _Quota(limit, (hires or 0) - limit.owned, frozenset(limit.entries[~owned[limit.entries]].tolist()))

    floors = [quota(limit, limit.min_hires) for limit in with_floor]
    caps = [quota(limit, limit.max_hires) for limit in with_cap]
    caps_of: dict[int, list[int]] = defaultdict(list)
    for place, cap in enumerate(caps):
        for entry in cap.entries:
            caps_of[entry].append(place)

    floors_inside: dict[int, list[_Quota]] = defaultdict(list)
    for floor in sorted(floors, key=lambda floor: -floor.hires):
        for place in caps_of[min(floor.entries)]:
            if floor.entries <= caps[place].entries:
                floors_inside[place].append(floor)
    for place, inside in floors_inside.items():
        _require_room_for_floors(caps[place], inside)
    for floor in floors:
        touching = sorted({place for entry in floor.entries for place in caps_of[entry]})
        _require_reachable(floor, [caps[place] for place in touching], counts)


def _require_possible_alone(limit: Limit, counts: Ints) -> None:
    field = f"limits[{limit.block}]"
    members = int(counts[limit.entries].sum())
    if limit.min_hires is not None and limit.min_hires > members:
        raise InputError(
            f"the floor of {limit.min_hires:,} for {limit.name!r} is above its {members:,} member(s). "
            "Lower it, or add sellers.",
            f"{field}.min_hires",
        )
    if limit.max_hires is not None and limit.owned > limit.max_hires:
        raise InputError(
            f"{limit.owned:,} of {limit.name!r} are owned already, which is above its cap of {limit.max_hires:,}. "
            "Raise the cap: it counts the owned too.",
            f"{field}.max_hires",
        )


def _require_room_for_floors(cap: _Quota, floors: Sequence[_Quota]) -> None:
    """Refuse floors inside a cap, the highest first, that share no member and together need more than it allows."""
    taken: set[int] = set()
    apart = []
    needed = 0
    for floor in floors:
        if not taken.isdisjoint(floor.entries):
            continue
        taken |= floor.entries
        apart.append(floor)
        needed += floor.hires
        if needed > cap.hires:
            subject = (
                f"the floor for {_names(apart)} needs" if len(apart) == 1 else f"the floors for {_names(apart)} need"
            )
            total = f"{needed + cap.limit.owned:,} hires" + (", the owned included" if cap.limit.owned else "")
            raise InputError(
                f"{subject} {total}, which is above the cap of {cap.limit.max_hires:,} for {cap.limit.name!r}. "
                "Lower min_hires or raise max_hires.",
                f"limits[{apart[0].limit.block}].min_hires",
            )


def _require_reachable(floor: _Quota, caps: Sequence[_Quota], counts: Ints) -> None:
    """Refuse a floor whose members are under caps that together allow too few. The tightest caps count first."""

    def members(entries: Iterable[int]) -> int:
        return int(counts[np.fromiter(entries, np.int64)].sum())

    uncapped = set(floor.entries)
    binding = []
    for cap in sorted(caps, key=lambda cap: cap.hires / members(cap.entries & floor.entries)):
        shared = uncapped & cap.entries
        if members(shared) > cap.hires:
            uncapped -= shared
            binding.append(cap)
    most = sum(cap.hires for cap in binding) + members(uncapped)
    if most < floor.hires:
        raise InputError(
            f"the floor of {floor.limit.min_hires:,} for {floor.limit.name!r} cannot be met: max_hires for "
            f"{_names(binding)} allows at most {most + floor.limit.owned:,} of its members. "
            "Lower min_hires or raise max_hires.",
            f"limits[{floor.limit.block}].min_hires",
        )


def _names(quotas: Sequence[_Quota]) -> str:
    shown = [repr(quota.limit.name) for quota in quotas[: thresholds.SHOWN_NAMES]]
    if len(quotas) > len(shown):
        shown.append(f"{len(quotas) - len(shown):,} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
