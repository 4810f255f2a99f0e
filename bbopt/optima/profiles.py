"""Cost profiles, up to swapping like agents, and what can be hired at each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.thresholds import optima as thresholds
from bbopt.optima.kinds import Kinds


def profile_count(kinds: Kinds) -> int:
    """How many profiles there are, without listing them."""
    count = 1
    for kind, size in enumerate(kinds.sizes.tolist()):
        count *= _split_count(size, len(kinds.masses(kind)))
    return count


def outcome_estimate(kinds: Kinds) -> int:
    """How many (profile, hired set) pairs there are, were the budget no object."""
    count = 1
    for kind, size in enumerate(kinds.sizes.tolist()):
        ways_to_be_passed_over = len(kinds.masses(kind))
        ways_to_be_hired = len(kinds.points(kind))
        count *= _split_count(size, ways_to_be_passed_over + ways_to_be_hired)
    return count


class Outcomes(NamedTuple):
    """Outcome k is at profile `at[k]`, in ascending order, and hires `hires[k, j]` agents of cost point j."""

    at: Ints
    hires: Ints

    def without_empty(self) -> Outcomes:
        """Those that hire somebody."""
        kept = self.hires.any(axis=1)
        return Outcomes(self.at[kept], self.hires[kept])


@dataclass(frozen=True, eq=False)
class Profiles:
    """Profile c has `counts[c, j]` agents at cost point j and the rest out, with probability `probabilities[c]`."""

    kinds: Kinds
    counts: Ints
    probabilities: Floats

    @classmethod
    def of(cls, kinds: Kinds, limit: int, remedy: str) -> Profiles:
        """List the profiles, or refuse if there are more than `limit`."""
        count = profile_count(kinds)
        limits.require_within(count, limit, "cost profiles", remedy)
        most_items = thresholds.POINTS_PER_PROFILE * limit
        limits.require_within(count * len(kinds.prices), most_items, "profiles times cost points", remedy)
        counts: Ints = np.empty((count, len(kinds.prices)), dtype=np.int32)
        probabilities = np.ones(count)
        # A profile's number has one digit for each kind, the first kind's leading. The digit picks the kind's split.
        place_value = count
        for kind, size in enumerate(kinds.sizes.tolist()):
            points = kinds.points(kind)
            splits, split_probabilities = _splits(size, kinds.masses(kind))
            place_value //= len(splits)
            digits = np.arange(count) // place_value % len(splits)
            counts[:, points.start : points.stop] = splits[digits, : len(points)]
            probabilities *= split_probabilities[digits]
        return cls(kinds, counts, probabilities)

    def __len__(self) -> int:
        return len(self.probabilities)

    @cached_property
    def _numbers(self) -> dict[bytes, int]:
        return {row.tobytes(): profile for profile, row in enumerate(self.counts)}

    def find(self, counts: Ints) -> int:
        """The profile with these counts."""
        return self._numbers[counts.astype(self.counts.dtype).tobytes()]

    def moved(self, profile: int, source: int, target: int) -> int:
        """The profile in which one agent of cost point `source` is at cost point `target` instead."""
        counts = self.counts[profile].copy()
        counts[source] -= 1
        counts[target] += 1
        return self._numbers[counts.tobytes()]

    def outcomes(self, limit: float, remedy: str, *, affordable: bool = True, among: slice = slice(None)) -> Outcomes:
        """Every set, the empty one too, at the profiles `among`. If `affordable`, only those whose costs fit.

        The sets grow by one cost point at a time, and are refused as soon as there are more than `limit`.
        """
        money = self.kinds.integer_prices.wide or self.kinds.integer_prices
        at = np.arange(len(self))[among]
        hires: Ints = np.zeros((len(at), 0), dtype=np.int32)
        budget_left = np.full(len(at), money.budget, dtype=money.prices.dtype)
        for point, price in enumerate(money.prices.tolist()):
            charge = price if affordable else 0
            most_hired = self.counts[at, point].astype(np.int64)
            if charge:
                most_hired = np.minimum(most_hired, budget_left // charge).astype(np.int64)
            size = thresholds.outcome_table_size(float(most_hired.sum() + len(at)), point)
            limits.require_within(size, limit, "or more outcomes over all cost profiles", remedy)
            parents, hired = _branch(most_hired)
            at = at[parents]
            hires = np.column_stack([hires[parents], hired.astype(np.int32)])
            budget_left = budget_left[parents] - hired.astype(budget_left.dtype) * charge
        return Outcomes(at, hires)

    def by_kind(self, by_point: Ints) -> Ints:
        """Rows of counts by cost point, summed into rows of counts by kind."""
        zeros = np.zeros(len(by_point), dtype=np.int64)
        running_totals = np.cumsum(np.column_stack([zeros, by_point]), axis=1)
        return np.diff(running_totals[:, self.kinds.starts], axis=1)

    def values(self, hires: Ints) -> Floats:
        """The value of each row of hires by cost point."""
        return self.kinds.values(self.by_kind(hires))


def _split_count(size: int, levels: int) -> int:
    """The number of ways to put `size` like agents on `levels` levels."""
    return math.comb(size + levels - 1, size)


def _splits(size: int, masses: Floats) -> tuple[Ints, Floats]:
    """The ways to put `size` like agents on levels with these probabilities, and the probability of each way."""
    splits = np.zeros((1, 0), dtype=np.int64)
    for _ in range(len(masses) - 1):
        parents, placed = _branch(size - splits.sum(axis=1))
        splits = np.column_stack([splits[parents], placed])
    on_last_level = size - splits.sum(axis=1)
    splits = np.column_stack([splits, on_last_level])[::-1]  # reversed, to start with everybody at the lowest cost
    if size == 1:
        return splits, splits @ masses  # exactly the masses, which logarithms would round
    log_multinomial = gammaln(size + 1) + (xlogy(splits, masses) - gammaln(splits + 1)).sum(axis=1)
    return splits, np.exp(log_multinomial)


def _branch(highest: Ints) -> tuple[Ints, Ints]:
    """Give row r one child for each number from 0 to `highest[r]`. Returns each child's row and its number."""
    starts = starts_of(highest + 1)
    parents = np.arange(len(highest)).repeat(highest + 1)
    return parents, np.arange(starts[-1]) - starts[parents]
