"""The lotteries that the search tunes. A slot is some members of one entry, who all draw from one lottery."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows, starts_of
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.mechanisms.tuning.search_grid import with_working_tick


class Lotteries(NamedTuple):
    """The slots in their `order` of asking, and the probability with which each choice is drawn."""

    order: Ints
    weights: Floats


@dataclass(frozen=True, eq=False)
class Slots:
    """Slot s has `sizes[s]` members of entry `entries[s]`, and the choices `starts[s]:starts[s + 1]`.

    Choice j is the price `prices[j]`, which is accepted with probability `accept[j]`.
    """

    market: Market
    entries: Ints
    sizes: Ints
    starts: Ints
    prices: Floats
    accept: Floats

    @classmethod
    def around(cls, market: Market, allowed: PriceRange, offers: Offers, choices_each: int) -> Slots:
        """Slots for everybody who can be asked, with choices that lie closest together near these offers."""
        on_tick = with_working_tick(market, allowed, offers.prices, thresholds.MOST_BINS)
        grid = PriceGrid.of(market.costs, on_tick, thresholds.CANDIDATE_PRICES)
        price_entries = offers.entries[offers.price_rows]
        offered = market.costs.cdf(offers.prices, price_entries)
        menus = []
        for entry in range(len(market)):
            prices, accept = grid.of_entry(entry)
            kept = _thin(accept, offered[price_entries == entry], choices_each)
            menus.append((prices[kept], accept[kept]))
        has_prices = np.array([len(prices) > 0 for prices, _ in menus])
        sizes_by_entry = _split(market.counts * has_prices)
        entries = np.repeat(np.arange(len(market)), [len(sizes) for sizes in sizes_by_entry])
        return cls(
            market,
            entries,
            np.concatenate(sizes_by_entry),
            starts_of(np.array([len(menus[entry][0]) for entry in entries], dtype=np.int64)),
            np.concatenate([np.zeros(0), *(menus[entry][0] for entry in entries)]),
            np.concatenate([np.zeros(0), *(menus[entry][1] for entry in entries)]),
        )

    def __len__(self) -> int:
        return len(self.entries)

    @property
    def of_choice(self) -> Ints:
        """The slot of each choice."""
        return item_rows(self.starts)

    def total(self, amounts: Floats) -> Floats:
        """Each slot's sum of amounts that are given for each choice."""
        return np.bincount(self.of_choice, amounts, len(self)).astype(np.float64)

    def lotteries_like(self, offers: Offers) -> Lotteries:
        """These offers, in their order, on the nearest choices. Slots with no offer come last."""
        weights = np.zeros(len(self.prices))
        turns = np.full(len(self), len(offers))
        first_members = offers.first_members()
        for row, entry in enumerate(offers.entries.tolist()):
            slots = np.flatnonzero(self.entries == entry)
            ends = np.cumsum(self.sizes[slots])
            first = first_members[row]
            shared = np.minimum(ends, first + offers.counts[row]) - np.maximum(ends - self.sizes[slots], first)
            for slot, members in zip(slots[shared > 0], shared[shared > 0], strict=True):
                turns[slot] = min(turns[slot], row)
                own_prices = self.prices[self.starts[slot] : self.starts[slot + 1]]
                for item in range(offers.starts[row], offers.starts[row + 1]):
                    choice = self.starts[slot] + np.abs(own_prices - offers.prices[item]).argmin()
                    weights[choice] += offers.probabilities[item] * members / self.sizes[slot]
        return Lotteries(np.argsort(turns, kind="stable"), weights)

    def offers(self, lotteries: Lotteries) -> Offers:
        """The lotteries as a list, with neighbours that are alike in one row."""
        weights = np.where(lotteries.weights > thresholds.NO_WEIGHT, lotteries.weights, 0.0)
        totals = self.total(weights)[self.of_choice]
        weights = np.where(
            totals > 1 - thresholds.NO_WEIGHT, weights / np.maximum(totals, thresholds.NO_WEIGHT), weights
        )
        drawn = weights > 0
        lengths = np.bincount(self.of_choice[drawn], minlength=len(self))
        by_slot = Offers(self.entries, self.sizes, starts_of(lengths), self.prices[drawn], weights[drawn])
        listed = by_slot.take(lotteries.order[lengths[lotteries.order] > 0])
        return listed.for_entries(np.arange(len(self.market)))


def _thin(accept: Floats, offered: Floats, most: int) -> Ints:
    """About `most` of an entry's prices: some at even steps of probability, and the rest near those `offered`."""
    if len(accept) <= most:
        return np.arange(len(accept))
    even = np.linspace(0, accept[-1], most // 2 + 1)[1:]
    centre = offered.mean() if len(offered) else even[0]
    near = centre * np.geomspace(1 / thresholds.NEAR_FACTOR, thresholds.NEAR_FACTOR, most - len(even))
    wanted = np.concatenate([even, near, offered])
    return np.unique(np.minimum(np.searchsorted(accept, wanted * (1 - thresholds.NO_WEIGHT)), len(accept) - 1))


def _split(counts: Ints) -> list[Ints]:
    """Each entry's members in slots of nearly equal size: one each in a small market, and more in a large one."""
    members_each = max(counts.sum() / thresholds.USUAL_SLOTS, 1)
    slot_counts = np.minimum(np.ceil(counts / members_each), counts).astype(np.int64)
    return [
        np.diff(np.linspace(0, count, slots + 1).round()).astype(np.int64)
        for count, slots in zip(counts.tolist(), slot_counts.tolist(), strict=True)
    ]
