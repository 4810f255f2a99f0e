"""Work out one stage's offers.

First the prices are set for all who are still unasked, as if this stage were the last: one price is raised at a
time, always where that adds most for what it takes, which solves the Lagrangian on what is left. Floors are served
before value. Then the best of those offers are chosen, up to the stage's share, and the rest wait for the answers.

Only arithmetic and square roots are used, so a saved plan makes the same offers on every machine.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel, shared_with_kernels
from bbopt.plans.resources import BUDGET
from bbopt.plans.stages.heap import Heap, pop, push, replace_top
from bbopt.plans.stages.loads import (
    COLUMNS,
    LEFT,
    MEAN,
    NEED,
    NO_ITEM,
    QUOTA,
    ROOM,
    SENDING,
    Menus,
    Upgrade,
    add_load,
    has_room,
    mean_outlay,
    share_of_floors_unmet,
)
from bbopt.plans.stages.outlook import ADDITIVE, Outlook, expected_gain, raise_chance, start_forecast
from bbopt.plans.stages.settings import Settings

# These numbers are part of what a saved plan means, so they must never change.

#: Higher prices that are compared for the next upgrade. More than one, to step over a dip in acceptance.
_LOOKAHEAD = 6
#: Expected hires that one step may add where gains change as it goes: a fixed part, and a share of those planned.
_STEP_HIRES = 0.5
_STEP_SHARE = 0.03
#: Stands in for a weight of zero, as a share of the typical outlay.
_LEAST_WEIGHT = 1e-9
#: Puts the offers that a floor needs before all others.
_FLOORS_FIRST = 1e12

#: What a step costs beside the prices that it compares, and what sizing a batch adds, in prices compared.
_STEP_WORK = 12
_BATCH_WORK = 12

#: The columns of a draft's `picks`. An entry's unasked members have item `_LOW`, but for `_RAISED` of them who have
#: item `_HIGH`. `_NEXT` is their best upgrade, and `_FOR_FLOOR` is 1 if a floor needed one.
_LOW, _HIGH, _RAISED, _NEXT, _FOR_FLOOR = range(5)


class Progress(NamedTuple):
    """Where a campaign stands: what is `left` of each resource, and each entry's `unasked` members and `hires`."""

    left: Ints
    unasked: Ints
    hires: Ints


class Draft(NamedTuple):
    """Room to plan in. The result is the first rows of `offers`: each an entry, an item and a number of members.

    `gains` has what each entry that gets an offer was expected to add.
    The one item of `work` counts the prices compared.
    """

    picks: Ints
    gains: Floats
    loads: Floats
    forecast: Floats
    heap: Heap
    offers: Ints
    work: Ints

    @classmethod
    def empty(cls, menus: Menus, outlook: Outlook) -> Draft:
        """Room for any stage on these menus."""
        entries = len(menus.drawn_on)
        return cls(
            picks=np.zeros((entries, 5), dtype=np.int64),
            gains=np.zeros(entries),
            loads=np.zeros((len(menus.capacity), COLUMNS)),
            forecast=outlook.empty_forecast(),
            heap=Heap(np.zeros(2 * entries, dtype=np.int64), np.zeros(2 * entries)),
            offers=np.zeros((2 * entries, 3), dtype=np.int64),
            work=np.zeros(1, dtype=np.int64),
        )


@kernel
def plan_stage(menus: Menus, outlook: Outlook, settings: Settings, progress: Progress, draft: Draft) -> int:
    """Fill in `draft.offers`, best first, and return how many rows that takes."""
    _start_draft(menus, outlook, settings, progress, draft)
    # Every floor is brought to its mean before any gets its margin, so that a short budget starves none.
    for phase in range(3):
        for_floors = phase < 2
        if _set_room(menus, settings, draft.loads, for_floors):
            floor_margin = settings.floor_margin if phase else min(settings.floor_margin, 0.0)
            _raise_prices(menus, outlook, settings, progress.unasked, draft, for_floors, floor_margin)
    return _choose_offers(menus, settings, progress.unasked, draft)


@shared_with_kernels
def _start_draft(menus: Menus, outlook: Outlook, settings: Settings, progress: Progress, draft: Draft) -> None:
    start_forecast(outlook, draft.forecast, progress.hires)
    for entry in range(len(draft.picks)):
        draft.picks[entry, _LOW] = NO_ITEM
        draft.picks[entry, _RAISED] = 0
        draft.picks[entry, _FOR_FLOOR] = 0
    for resource in range(len(draft.loads)):
        for column in range(MEAN, SENDING + 1):
            draft.loads[resource, column] = 0.0
        missing = menus.floors[resource] - (menus.capacity[resource] - progress.left[resource])
        draft.loads[resource, LEFT] = progress.left[resource]
        draft.loads[resource, QUOTA] = math.inf
        draft.loads[resource, NEED] = settings.floor_share * missing if menus.floors[resource] else 0.0


@shared_with_kernels
def _set_room(menus: Menus, settings: Settings, loads: Floats, for_floors: bool) -> bool:
    """Set how far each resource may be booked in this phase. Return whether the phase has anything to do."""
    is_needed = not for_floors
    for resource in range(len(loads)):
        left = max(loads[resource, LEFT], 0.0)
        lump = menus.typical_outlay if menus.is_money[resource] else 1.0
        overbooking = settings.overbooking if resource == BUDGET else settings.cap_overbooking
        loads[resource, ROOM] = left + overbooking * math.sqrt(left * lump)
        if for_floors and loads[resource, NEED] > 0:
            is_needed = True
            if not settings.risk_margin:  # a cap on the same hires turns the surplus away
                loads[resource, ROOM] = math.inf
    return is_needed


@shared_with_kernels
def _raise_prices(
    menus: Menus, outlook: Outlook, settings: Settings, unasked: Ints, draft: Draft, for_floors: bool, margin: float
) -> None:
    """Make the best upgrade until none fits. Ratios only fall, so an entry is rated again when it comes to the top."""
    heap = draft.heap
    size = 0
    for entry in range(len(unasked)):
        if unasked[entry]:
            size = push(heap, size, entry, math.inf)
    ratios_hold = outlook.kind == ADDITIVE and not for_floors
    while size:
        draft.work[0] += _STEP_WORK
        entry = heap.items[0]
        low = draft.picks[entry, _LOW]
        gain = expected_gain(outlook, draft.forecast, entry, menus.accept[low])
        upgrade = Upgrade(entry, low, draft.picks[entry, _NEXT])
        is_rated = ratios_hold and heap.keys[0] < math.inf
        is_best = is_rated and has_room(menus, draft.loads, upgrade, 1, settings.risk_margin)
        if not is_best:
            ratio = _rate(menus, settings, draft, entry, gain, for_floors, margin)
            if ratio <= 0:
                size = pop(heap, size)
                continue
            replace_top(heap, size, entry, ratio)
            if heap.items[0] != entry:
                continue
            upgrade = Upgrade(entry, low, draft.picks[entry, _NEXT])
        members = _batch(menus, outlook, draft, upgrade, unasked[entry])
        members = _most_members(menus, draft.loads, upgrade, members, settings.risk_margin, for_floors, margin)
        draft.work[0] += _BATCH_WORK * (unasked[entry] > 1)
        _apply(menus, outlook, draft, upgrade, members, unasked[entry], gain)
        draft.picks[entry, _FOR_FLOOR] |= for_floors
        heap.keys[0] = math.inf


@shared_with_kernels
def _rate(
    menus: Menus, settings: Settings, draft: Draft, entry: int, gain: float, for_floors: bool, margin: float
) -> float:
    """Note the entry's best upgrade that fits, and return what it adds for what it takes; 0 if there is none."""
    low = draft.picks[entry, _LOW]
    least_return = settings.least_return / menus.typical_outlay
    if for_floors:
        unmet = share_of_floors_unmet(menus, draft.loads, Upgrade(entry, low, low), 0, margin)
        if not unmet:
            return 0.0
        gain += unmet * menus.bonuses[entry]
        least_return = 0.0

    first = menus.starts[entry] if low == NO_ITEM else low + 1
    end = menus.starts[entry + 1] if low == NO_ITEM else min(first + _LOOKAHEAD, menus.starts[entry + 1])
    if draft.picks[entry, _RAISED]:  # the rest follow those who were raised, so that an entry has two prices at most
        first = draft.picks[entry, _HIGH]
        end = first + 1
    lumpiness = settings.lumpiness / max(draft.loads[BUDGET, LEFT], 1.0)
    crowding = settings.selectivity * menus.crowding[entry] * menus.typical_outlay
    old_benefit = gain * menus.accept[low] - least_return * mean_outlay(menus, low)
    old_weight = _weight(menus, low, settings.caution, lumpiness, crowding) - _LEAST_WEIGHT * menus.typical_outlay
    while True:
        best = NO_ITEM
        best_benefit = 0.0
        best_weight = 1.0
        for item in range(first, end):
            benefit = gain * menus.accept[item] - least_return * mean_outlay(menus, item) - old_benefit
            weight = _weight(menus, item, settings.caution, lumpiness, crowding) - old_weight
            if benefit * best_weight > best_benefit * weight:
                best = item
                best_benefit = benefit
                best_weight = weight
        draft.picks[entry, _NEXT] = best
        draft.work[0] += end - first
        if best == NO_ITEM or has_room(menus, draft.loads, Upgrade(entry, low, best), 1, settings.risk_margin):
            return best_benefit / best_weight
        end = first
        while end < best and has_room(menus, draft.loads, Upgrade(entry, low, end), 1, settings.risk_margin):
            end += 1


@shared_with_kernels
def _weight(menus: Menus, item: int, caution: float, lumpiness: float, crowding: float) -> float:
    """What an offer is taken to use up, in money."""
    accept = menus.accept[item]
    hiring = menus.hiring[item]
    counted_on = accept + caution * ((item != NO_ITEM) - accept)
    return menus.sending[item] + counted_on * (hiring + crowding) + lumpiness * accept * hiring * hiring


@shared_with_kernels
def _batch(menus: Menus, outlook: Outlook, draft: Draft, upgrade: Upgrade, unasked: int) -> int:
    """How many members may be upgraded before their gain is worked out again."""
    waiting = unasked - draft.picks[upgrade.entry, _RAISED]
    if outlook.kind == ADDITIVE or waiting == 1:
        return waiting
    added = menus.accept[upgrade.new] - menus.accept[upgrade.old]
    planned = unasked * menus.accept[upgrade.new] - waiting * added
    return int(min(max((_STEP_HIRES + _STEP_SHARE * planned) / added, 1.0), waiting))


@shared_with_kernels
def _most_members(
    menus: Menus, loads: Floats, upgrade: Upgrade, most: int, risk_margin: float, for_floors: bool, margin: float
) -> int:
    """How many upgrades, from 1 to `most`, fit and, if they are `for_floors`, are needed."""
    least = 1
    members = most
    while least < most:
        is_wanted = not for_floors or share_of_floors_unmet(menus, loads, upgrade, members - 1, margin) > 0
        if is_wanted and has_room(menus, loads, upgrade, members, risk_margin):
            least = members
        else:
            most = members - 1
        members = (least + most + 1) // 2
    return least


@shared_with_kernels
def _apply(
    menus: Menus, outlook: Outlook, draft: Draft, upgrade: Upgrade, members: int, unasked: int, gain: float
) -> None:
    entry = upgrade.entry
    add_load(menus, draft.loads, upgrade, members)
    raise_chance(outlook, draft.forecast, entry, members, menus.accept[upgrade.old], menus.accept[upgrade.new])
    if upgrade.old == NO_ITEM:
        draft.gains[entry] = gain
    draft.picks[entry, _HIGH] = upgrade.new
    draft.picks[entry, _RAISED] += members
    if draft.picks[entry, _RAISED] == unasked:
        draft.picks[entry, _LOW] = upgrade.new
        draft.picks[entry, _RAISED] = 0


@shared_with_kernels
def _choose_offers(menus: Menus, settings: Settings, unasked: Ints, draft: Draft) -> int:
    """Take the best offers, until each resource has had its share of what was planned for it."""
    loads = draft.loads
    for resource in range(len(loads)):
        loads[resource, QUOTA] = settings.share * loads[resource, MEAN] if settings.share < 1 else math.inf
        loads[resource, ROOM] = loads[resource, LEFT] if settings.risk_margin else math.inf
        for column in range(MEAN, SENDING + 1):
            loads[resource, column] = 0.0

    size = 0
    for row in range(2 * len(unasked)):
        entry, item, members = _drafted(draft, unasked, row)
        if members and item != NO_ITEM:
            size = push(draft.heap, size, row, _priority(menus, settings, draft, entry, item))
    count = 0
    while size:
        entry, item, members = _drafted(draft, unasked, draft.heap.items[0])
        size = pop(draft.heap, size)
        upgrade = Upgrade(entry, NO_ITEM, item)
        if has_room(menus, loads, upgrade, 1, settings.risk_margin):
            members = _most_members(menus, loads, upgrade, members, settings.risk_margin, False, 0.0)
            add_load(menus, loads, upgrade, members)
            draft.offers[count, 0] = entry
            draft.offers[count, 1] = item
            draft.offers[count, 2] = members
            count += 1
    return count


@shared_with_kernels
def _drafted(draft: Draft, unasked: Ints, row: int) -> tuple[int, int, int]:
    """The entry, item and members of a row. Each entry has two: for its low item, and for its high one."""
    entry = row // 2
    raised = draft.picks[entry, _RAISED]
    if row % 2:
        return entry, draft.picks[entry, _HIGH], raised
    return entry, draft.picks[entry, _LOW], unasked[entry] - raised


@shared_with_kernels
def _priority(menus: Menus, settings: Settings, draft: Draft, entry: int, item: int) -> float:
    is_for_floor = draft.picks[entry, _FOR_FLOOR]
    gain = draft.gains[entry] + is_for_floor * menus.bonuses[entry]
    crowding = settings.selectivity * menus.crowding[entry] * menus.typical_outlay
    weight = _weight(menus, item, 0.0, 0.0, crowding) + _LEAST_WEIGHT * menus.typical_outlay
    size = 1 + settings.large_first * menus.accept[item] * menus.hiring[item] / menus.typical_outlay
    return gain * menus.accept[item] / weight * size * (_FLOORS_FIRST if is_for_floor else 1.0)
