"""A list of offers, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Bools, Floats, Ints, freeze, gather_rows, item_rows, starts_of
from bbopt.common.thresholds import market as thresholds


@dataclass(frozen=True, eq=False)
class Offers:
    """Row r is made to `counts[r]` members of entry `entries[r]`, each of whom draws their own price.

    The row's lottery is `prices[starts[r]:starts[r + 1]]` with `probabilities`; what is left of 1 means no
    offer. An entry's rows take its members in turn.
    """

    entries: Ints
    counts: Ints
    starts: Ints
    prices: Floats
    probabilities: Floats

    def __post_init__(self) -> None:
        for array in (self.entries, self.counts, self.starts, self.prices, self.probabilities):
            freeze(array)

    @classmethod
    def fixed(cls, entries: ArrayLike, prices: ArrayLike, counts: ArrayLike = 1) -> Offers:
        """One price a row. Rows with a NaN price or no members are left out."""
        return cls.lotteries(entries, counts, prices, np.nan, 0.0)

    @classmethod
    def lotteries(
        cls, entries: ArrayLike, counts: ArrayLike, low: ArrayLike, high: ArrayLike, high_probability: ArrayLike
    ) -> Offers:
        """Price `high` with `high_probability`, else `low`. A NaN price is no offer; empty rows are left out."""
        entries, counts, low, high, probability = np.broadcast_arrays(entries, counts, low, high, high_probability)
        prices = np.column_stack([low, high]).astype(np.float64)
        probabilities = np.column_stack([1.0 - probability, probability])
        drawn = ~np.isnan(prices) & (probabilities > 0) & (counts > 0)[:, None]
        lengths = drawn[:, 0].astype(np.int64) + drawn[:, 1]
        kept = lengths > 0
        return cls(
            entries[kept].astype(np.int64),
            counts[kept].astype(np.int64),
            starts_of(lengths[kept]),
            prices[drawn],
            probabilities[drawn],
        )

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def price_rows(self) -> Ints:
        """The row of each item of `prices`."""
        return item_rows(self.starts)

    @property
    def is_lottery(self) -> Bools:
        """For each row, whether anything is drawn."""
        return (np.diff(self.starts) > 1) | (self.probabilities[self.starts[:-1]] < 1)

    def per_row(self, amounts: Floats) -> Floats:
        """The expectation, for one member of each row, of `amounts` that are given for each price."""
        return np.bincount(self.price_rows, self.probabilities * amounts, len(self)).astype(np.float64)

    def take(self, rows: ArrayLike) -> Offers:
        """The chosen rows, in the order given."""
        rows = np.asarray(rows, dtype=np.int64)
        starts, items = gather_rows(self.starts, rows)
        return Offers(self.entries[rows], self.counts[rows], starts, self.prices[items], self.probabilities[items])

    def one_member_a_row(self) -> Offers:
        """The same offers, with each row repeated once for each of its members."""
        split = self.take(np.repeat(np.arange(len(self)), self.counts))
        return replace(split, counts=np.ones(len(split), dtype=np.int64))

    def two_ways(self) -> tuple[Floats, Floats, Floats]:
        """As `lotteries` takes them: each row's low price or NaN, its high one, and the probability of that."""
        last = self.starts[1:] - 1
        low = np.where(np.diff(self.starts) > 1, self.prices[self.starts[:-1]], np.nan)
        return low, self.prices[last], self.probabilities[last]

    def branch(self, high: bool) -> Offers:
        """The offers when every two-way lottery falls high, or every one low."""
        lows, highs, _ = self.two_ways()
        prices = highs if high else np.where(self.is_lottery, lows, highs)
        return Offers.fixed(self.entries, prices, self.counts)

    def concentrated(self) -> Offers:
        """Each two-way lottery shared out: whole members on either branch, and at most one who still draws."""
        shared = self.is_lottery & (self.counts > 1)
        if not shared.any():
            return self
        low, high, probability = self.two_ways()
        expected_high = self.counts * probability
        on_high = np.floor(expected_high * (1 + thresholds.WHOLE_MEMBER_SLACK))
        rest = expected_high - on_high
        rest = np.where(rest > thresholds.WHOLE_MEMBER_SLACK * expected_high, rest, 0.0)
        drawing = rest > 0
        # Each row becomes three: the members on the low price, the one who draws, and those on the high price.
        counts = np.column_stack([self.counts - on_high - drawing, drawing, on_high]).ravel()
        probabilities = np.column_stack([np.zeros(len(self)), rest, np.ones(len(self))]).ravel()
        return Offers.lotteries(self.entries.repeat(3), counts, low.repeat(3), high.repeat(3), probabilities)

    def first_members(self) -> Ints:
        """For each row, how many members of its entry the earlier rows take."""
        if np.bincount(self.entries).max(initial=0) <= 1:  # the usual case in a large market, where sorting is slow
            return np.zeros(len(self), dtype=np.int64)
        order = np.argsort(self.entries, kind="stable")
        entries = self.entries[order]
        members_before = starts_of(self.counts[order])[:-1]
        entry_starts = np.searchsorted(entries, entries)
        first = np.empty(len(self), dtype=np.int64)
        first[order] = members_before - members_before[entry_starts]
        return first

    def for_entries(self, entry_of: Ints) -> Offers:
        """Offers to the agents of `Market.members()` as offers to their entries, with like neighbours merged."""
        renamed = replace(self, entries=entry_of[self.entries])
        if len(self) < 2:
            return renamed
        is_fixed = ~self.is_lottery
        prices = self.prices[self.starts[:-1]]
        repeats = (np.diff(renamed.entries) == 0) & is_fixed[1:] & is_fixed[:-1] & (prices[1:] == prices[:-1])
        heads = np.flatnonzero(np.append(True, ~repeats))
        return replace(renamed.take(heads), counts=np.add.reduceat(self.counts, heads))
