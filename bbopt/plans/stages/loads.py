"""What a stage's offers are likely to take of each resource, and whether more of them fit."""

from __future__ import annotations

import math
from typing import NamedTuple

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.jit import shared_with_kernels
from bbopt.plans.resources import BUDGET

#: In place of an item of the menus: no offer. As an index it finds their last item, which takes nothing.
NO_ITEM = -1
#: The columns of a table of loads, which has a row for each resource. The offers take `MEAN` on average, with
#: `VARIANCE`; `WHOLE` if all accept; and `SENDING` if none does. `LEFT` is what there is, `ROOM` what they may be
#: planned to take, `QUOTA` the mean at which no more are added, and `NEED` the hires that a floor asks of them.
MEAN, VARIANCE, WHOLE, SENDING, LEFT, ROOM, QUOTA, NEED = range(8)
COLUMNS = 8
#: What rounding can leave of a number of expected hires.
_ROUNDING = 1e-9


class Menus(NamedTuple):
    """The offers that a stage may make, with money in the units of their tariff.

    Entry i's are items `starts[i]:starts[i + 1]`, by rising price. Item j takes `sending[j]`, is accepted with
    probability `accept[j]`, and then takes `hiring[j]`. Entry i draws on the resources `drawn_on[i]`: the budget,
    and then others, padded with the budget. Resource r starts at `capacity[r]`, and its floor is `floors[r]`.
    `crowding`, `bonuses` and `typical_outlay` are as in `StagedPolicy`.
    """

    starts: Ints
    accept: Floats
    sending: Floats
    hiring: Floats
    drawn_on: Ints
    is_money: Bools
    capacity: Ints
    floors: Ints
    crowding: Floats
    bonuses: Floats
    typical_outlay: float


class Upgrade(NamedTuple):
    """A member of `entry` is to get item `new` in place of item `old`."""

    entry: int
    old: int
    new: int


@shared_with_kernels
def mean_outlay(menus: Menus, item: int) -> float:
    """The money that one offer takes on average."""
    return menus.sending[item] + menus.accept[item] * menus.hiring[item]


@shared_with_kernels
def _load(menus: Menus, item: int, is_money: bool) -> tuple[float, float, float, float]:
    """One offer's `MEAN`, `VARIANCE`, `WHOLE` and `SENDING`, of money or of hires."""
    accept = menus.accept[item]
    sending = menus.sending[item] if is_money else 0.0
    hiring = menus.hiring[item] if is_money else 1.0 * (item != NO_ITEM)
    return sending + accept * hiring, accept * (1 - accept) * hiring * hiring, sending + hiring, sending


@shared_with_kernels
def _after(menus: Menus, loads: Floats, resource: int, upgrade: Upgrade, members: int) -> tuple[float, ...]:
    """One resource's first four columns once so many members are upgraded."""
    old = _load(menus, upgrade.old, menus.is_money[resource])
    new = _load(menus, upgrade.new, menus.is_money[resource])
    mean = loads[resource, MEAN] + members * (new[MEAN] - old[MEAN])
    variance = max(loads[resource, VARIANCE] + members * (new[VARIANCE] - old[VARIANCE]), 0.0)
    whole = loads[resource, WHOLE] + members * (new[WHOLE] - old[WHOLE])
    sending = loads[resource, SENDING] + members * (new[SENDING] - old[SENDING])
    return mean, variance, whole, sending


@shared_with_kernels
def add_load(menus: Menus, loads: Floats, upgrade: Upgrade, members: int) -> None:
    """Count the upgrade of so many members."""
    for slot in range(menus.drawn_on.shape[1]):
        resource = menus.drawn_on[upgrade.entry, slot]
        if slot and resource == BUDGET:
            break
        after = _after(menus, loads, resource, upgrade, members)
        for column in range(len(after)):
            loads[resource, column] = after[column]


@shared_with_kernels
def has_room(menus: Menus, loads: Floats, upgrade: Upgrade, members: int, margin: float) -> bool:
    """Whether so many upgrades fit every resource, with `margin` standard deviations to spare or even if all accept.

    Each offer must also fit alone, once the fees for sending are paid, and the last be added below the quota.
    """
    for slot in range(menus.drawn_on.shape[1]):
        resource = menus.drawn_on[upgrade.entry, slot]
        if slot and resource == BUDGET:
            break
        mean, variance, whole, sending = _after(menus, loads, resource, upgrade, members)
        hiring = menus.hiring[upgrade.new] if menus.is_money[resource] else 1.0
        if sending + hiring > loads[resource, LEFT]:
            return False
        if min(whole, mean + margin * math.sqrt(variance)) > loads[resource, ROOM]:
            return False
        if mean - (mean - loads[resource, MEAN]) / members > loads[resource, QUOTA]:
            return False
    return True


@shared_with_kernels
def share_of_floors_unmet(menus: Menus, loads: Floats, upgrade: Upgrade, members: int, margin: float) -> float:
    """After so many upgrades, the share of the entry's floors that lack `margin` standard deviations to spare."""
    floors = 0
    unmet = 0
    for slot in range(1, menus.drawn_on.shape[1]):
        resource = menus.drawn_on[upgrade.entry, slot]
        if menus.floors[resource]:
            mean, variance, _, _ = _after(menus, loads, resource, upgrade, members)
            need = loads[resource, NEED]
            floors += 1
            unmet += need > 0 and mean - margin * math.sqrt(variance) < need - _ROUNDING
    return unmet / floors if unmet else 0.0
