"""Cost profiles, up to swapping like agents, and what can be hired at each."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln, xlogy

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.optima.kinds import Kinds


def profile_count(kinds: Kinds) -> int:
    """How many profiles there are, without listing them."""
    sizes = kinds.sizes.tolist()
    return math.prod(math.comb(size + len(kinds.masses(kind)) - 1, size) for kind, size in enumerate(sizes))


def outcome_estimate(kinds: Kinds) -> int:
    """How many (profile, hired set) pairs there are, were the budget no object."""
    sizes = kinds.sizes.tolist()
    return math.prod(
        math.comb(size + len(kinds.masses(k)) + len(kinds.points(k)) - 1, size) for k, size in enumerate(sizes)
    )


def _count_up(tops: Ints) -> tuple[Ints, Ints]:
    """Each row repeated `tops + 1` times, beside the numbers 0 .. `tops`."""
    starts = starts_of(tops + 1)
    rows = np.arange(len(tops)).repeat(tops + 1)
    return rows, np.arange(starts[-1]) - starts[rows]


@dataclass(frozen=True, eq=False)
class Profiles:
    """Profile c has `counts[c, j]` agents at the cost of cell j, the rest out, with probability `chances[c]`."""

    kinds: Kinds
    counts: Ints
    chances: Floats

    @classmethod
    def of(cls, kinds: Kinds, limit: int, remedy: str) -> Profiles:
        """List the profiles, or refuse if there are more than `limit`."""
        count = profile_count(kinds)
        limits.require_within(count, limit, "cost profiles", remedy)
        limits.require_within(count * len(kinds.prices), 200 * limit, "profiles times cost points", remedy)
        blocks = [
            _splits(int(size), kinds.masses(kind), len(kinds.points(kind))) for kind, size in enumerate(kinds.sizes)
        ]
        counts, chances, period = np.empty((count, len(kinds.prices)), dtype=np.int32), np.ones(count), count
        for kind, (splits, masses) in enumerate(blocks):
            period //= len(masses)
            picks = np.arange(count) // period % len(masses)
            counts[:, kinds.starts[kind] : kinds.starts[kind + 1]] = splits[picks]
            chances *= masses[picks]
        return cls(kinds, counts, chances)  # type: ignore[arg-type]

    def __len__(self) -> int:
        return len(self.chances)

    @cached_property
    def _places(self) -> dict[bytes, int]:
        return {row.tobytes(): place for place, row in enumerate(self.counts)}

    def find(self, counts: Ints) -> int:
        """The profile with these counts."""
        return self._places[counts.astype(self.counts.dtype).tobytes()]

    def moved(self, profile: int, source: int, target: int) -> int:
        """The profile in which one agent of cell `source` is in cell `target` instead."""
        counts = self.counts[profile].copy()
        counts[source] -= 1
        counts[target] += 1
        return self._places[counts.tobytes()]

    def outcomes(
        self, limit: float, remedy: str, *, affordable: bool = True, among: slice = slice(None)
    ) -> tuple[Ints, Ints]:
        """Each outcome's profile, rising, and how many it hires from each cell. The empty one is included."""
        integer_prices = self.kinds.integer_prices.wide or self.kinds.integer_prices
        profiles = np.arange(len(self))[among]
        left, hires = (
            np.full(len(profiles), integer_prices.budget, dtype=integer_prices.prices.dtype),
            np.zeros((len(profiles), 0), np.int32),
        )
        for cell, price in enumerate(integer_prices.prices.tolist()):
            tops = self.counts[profiles, cell].astype(np.int64)
            if affordable and price:
                tops = np.minimum(tops, left // price).astype(np.int64)
            rows_now = float(tops.sum() + len(tops))
            limits.require_within(
                max(rows_now, rows_now * cell / 100), limit, "or more outcomes over all cost profiles", remedy
            )
            rows, taken = _count_up(tops)
            profiles, hires = profiles[rows], np.column_stack([hires[rows], taken.astype(np.int32)])
            left = left[rows] - taken.astype(left.dtype) * price * affordable
        return profiles, hires  # type: ignore[return-value]

    def by_kind(self, per_cell: Ints) -> Ints:
        """Counts by cell summed into counts by kind."""
        running = np.cumsum(np.column_stack([np.zeros(len(per_cell), dtype=np.int64), per_cell]), axis=1)
        return np.diff(running[:, self.kinds.starts], axis=1)


def _splits(size: int, masses: Floats, cells: int) -> tuple[Ints, Floats]:
    """The ways to put `size` agents on the levels, and the multinomial probability of each."""
    splits = np.zeros((1, 0), dtype=np.int64)
    for _ in masses[1:]:
        rows, taken = _count_up(size - splits.sum(axis=1))
        splits = np.column_stack([splits[rows], taken])
    splits = np.column_stack([splits, size - splits.sum(axis=1)])[::-1]
    if size == 1:
        return splits[:, :cells], splits @ masses
    return splits[:, :cells], np.exp(gammaln(size + 1) + (xlogy(splits, masses) - gammaln(splits + 1)).sum(axis=1))
