"""What a campaign must count: the budget, and for each of the buyer's limits its spend, its hires or both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bbopt.common import limits as input_limits
from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.market.rules.caps_and_floors import Limit

#: The first resource.
BUDGET = 0
#: In place of a limit's number: the resource is the budget, or the plan's own stop.
NO_LIMIT = -1
#: The capacity of a count of hires that only a floor needs. No market has more agents.
UNCAPPED = input_limits.AGENTS + 1


class _Resource(NamedTuple):
    entries: Ints
    capacity: Fraction | int
    is_money: bool
    floor: int
    limit: int


class Compliance(NamedTuple):
    """How campaigns end against the limits.

    `met` has each limit's chance of being kept, and `all_met` the chance that every floor is reached. `shortfall`
    is the mean sum of the shares by which floors are missed. `overspend_chance` is that of breaking the budget or a
    cap, and `excess` the mean of what is spent above the budget, as a share of it.
    """

    met: Floats
    all_met: float
    shortfall: float
    overspend_chance: float
    excess: float


@dataclass(frozen=True, eq=False)
class Resources:
    """Resource r starts at `capacities[r]`, which is an amount if `is_money[r]` and otherwise a number of hires.

    It belongs to limit number `limit_of[r]`, whose floor is met once `floors[r]` of it are used. Beside the budget,
    entry i draws on the resources `by_entry[i]`, which are padded with the budget.
    """

    capacities: tuple[Fraction | int, ...]
    is_money: Bools
    floors: Ints
    limit_of: Ints
    limit_count: int
    by_entry: Ints

    @classmethod
    def of(cls, budget: Fraction, entry_count: int, limits: Sequence[Limit], stop_after: int | None) -> Resources:
        """The resources of these limits."""
        nobody = np.zeros(0, dtype=np.int64)
        listed = [_Resource(nobody, budget, True, 0, NO_LIMIT)]
        for number, limit in enumerate(limits):
            if limit.max_spend is not None:
                listed.append(_Resource(limit.entries, limit.max_spend, True, 0, number))
            if limit.max_hires is not None or limit.min_hires:
                most = UNCAPPED if limit.max_hires is None else min(limit.max_hires, UNCAPPED)
                listed.append(_Resource(limit.entries, most, False, limit.min_hires or 0, number))
        if stop_after is not None:
            listed.append(_Resource(np.arange(entry_count), min(stop_after, UNCAPPED), False, 0, NO_LIMIT))
        return cls(
            capacities=tuple(resource.capacity for resource in listed),
            is_money=np.array([resource.is_money for resource in listed]),
            floors=np.array([resource.floor for resource in listed], dtype=np.int64),
            limit_of=np.array([resource.limit for resource in listed], dtype=np.int64),
            limit_count=len(limits),
            by_entry=_by_entry(listed, entry_count),
        )

    @property
    def has_floors(self) -> bool:
        """Whether any hires are needed."""
        return bool(self.floors.any())

    def of_entries(self, entries: Ints) -> Ints:
        """The resource in each slot of an offer to each of these entries."""
        drawn_on = np.zeros((len(entries), 1 + self.by_entry.shape[1]), dtype=np.int64)
        if self.by_entry.shape[1]:
            drawn_on[:, 1:] = self.by_entry[entries]
        return drawn_on

    def capacity_in(self, unit: Fraction | None, kind: np.dtype[Any], most: int) -> NDArray[Any]:
        """The capacities as an array, with money in whole `unit`s if there is one; at `most` so many in 64 bits."""
        return in_units(self.capacities, self.is_money, unit, kind, most)

    def floors_are_met(self, capacity: NDArray[Any], left: NDArray[Any]) -> Bools:
        """Whether each run, which started with `capacity` and has a column of `left`, has reached every floor."""
        floored = np.flatnonzero(self.floors)
        return np.all(capacity[floored, None] - left[floored] >= self.floors[floored, None], axis=0)

    def compliance(
        self,
        capacity: NDArray[Any],
        left: NDArray[Any],
        probabilities: Floats | None = None,
        unit: Fraction | None = None,
    ) -> Compliance:
        """How runs end, each with its probability. By default they are equally likely.

        With the `unit` of money, the part of the budget that is no whole unit does not count as overspent.
        """
        if len(capacity) == 1 and not np.any(left < 0):
            return Compliance(np.ones(self.limit_count), 1.0, 0.0, 0.0, 0.0)
        if probabilities is None:
            probabilities = np.full(left.shape[1], 1 / left.shape[1])
        is_broken = np.asarray(left < 0, dtype=bool)
        used = (capacity[:, None] - left).astype(np.float64)
        missing = np.maximum(self.floors[:, None] - used, 0)
        fails = np.zeros((self.limit_count + 1, left.shape[1]), dtype=bool)  # the last row takes `NO_LIMIT`
        for resource, limit in enumerate(self.limit_of.tolist()):
            fails[limit] |= is_broken[resource] | (missing[resource] > 0)
        shortfalls = (missing / np.maximum(self.floors, 1)[:, None]).sum(axis=0)
        budget = Fraction(int(capacity[BUDGET])) if unit is None else self.capacities[BUDGET] / unit
        excesses = np.maximum(-left[BUDGET].astype(np.float64) - float(budget % 1), 0) / max(float(budget), 1.0)
        return Compliance(
            met=_chance_of_none(fails[:-1], probabilities),
            all_met=float(_chance_of_none(shortfalls > 0, probabilities)),
            shortfall=float(shortfalls @ probabilities),
            overspend_chance=min(float(is_broken.any(axis=0) @ probabilities), 1.0),
            excess=float(excesses @ probabilities),
        )


def _chance_of_none(fails: Bools, probabilities: Floats) -> Floats:
    """The chance of the runs that do not fail. It is exactly 1 if none does, and exactly 0 if all do."""
    passing = ~fails @ probabilities
    return passing / (passing + fails @ probabilities)


def in_units(amounts: Sequence[Any], is_money: Bools, unit: Fraction | None, kind: np.dtype[Any], most: int) -> Any:
    """An amount of each resource as an array of this `kind`, with money rounded down to whole `unit`s."""
    if unit is None:
        return np.array(amounts, dtype=kind)
    whole = [amount // unit if money else amount for amount, money in zip(amounts, is_money.tolist(), strict=True)]
    return np.array([max(min(amount, most), -most) for amount in whole] if kind == np.int64 else whole, dtype=kind)


def _by_entry(listed: Sequence[_Resource], entry_count: int) -> Ints:
    if len(listed) == 1:
        return np.zeros((entry_count, 0), dtype=np.int64)
    slots = np.bincount(np.concatenate([resource.entries for resource in listed]), minlength=entry_count).max()
    remedy = "Let fewer limits overlap."
    input_limits.require_within(slots * entry_count, input_limits.COST_POINTS, "pairs of seller and limit", remedy)
    by_entry = np.full((entry_count, slots), BUDGET)
    filled = np.zeros(entry_count, dtype=np.int64)
    for number, resource in enumerate(listed):
        by_entry[resource.entries, filled[resource.entries]] = number
        filled[resource.entries] += 1
    return by_entry
