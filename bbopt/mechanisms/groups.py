"""One common price within a group."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Floats, Ints, gather_rows
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.programs.algorithms.greedy import solve_greedy
from bbopt.programs.algorithms.multiplier_search import solve_weighted

_MOST_OPTIONS = 96


class Groups:
    """The groups of more than one agent. A member gets the group's price or no offer."""

    def __init__(self, market: Market, allowed: PriceRange) -> None:
        self.market, self.allowed = market, allowed
        labelled: dict[str, list[int]] = defaultdict(list)
        for entry, label in enumerate(market.groups or ()):
            if label is not None:
                labelled[label].append(entry)
        self.entries: list[Ints] = [np.array(group) for group in labelled.values() if market.counts[group].sum() > 1]

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def options(self) -> list[Floats]:
        """The prices worth trying for each group."""
        menu, options = PriceGrid.of(self.market.costs, self.allowed, _MOST_OPTIONS), []
        for group in self.entries:
            prices = np.unique(menu.prices[gather_rows(menu.starts, np.unique(menu.rows[group]))[1]])
            options.append(subsample(prices, _MOST_OPTIONS) if len(prices) else np.zeros(1))
        return options

    @cached_property
    def _worth(self) -> Floats:
        """What each entry is worth in money at the ex ante optimum without groups."""
        market, weights = self.market, self.market.value.additive_weights
        if weights is None:
            quantiles = solve_greedy(market.members(), cap_prices=True).quantiles
            assert quantiles is not None
            weights = np.maximum(market.mean_by_entry(market.members().value.gradient(quantiles).value), 0)
        multiplier = solve_weighted(market, weights, self.allowed, market.budget).multiplier or 0.0
        return weights / min(max(multiplier * (1 - 1e-6), 1e-6 * weights.max() / (market.budget or 1), 1e-200), 1e200)

    def prices_at(self, generosity: float) -> Floats:
        """Each group's price with the most surplus, when its members' worth is scaled by `generosity`."""
        prices = np.empty(len(self))
        for number, group in enumerate(self.entries):
            options, entries = self.options[number], group[:, None]
            permitted = (self.allowed.low[entries] <= options) & (options <= self.allowed.high[entries])
            margins = np.maximum(generosity * self._worth[entries] - options, 0) * permitted
            prices[number] = options[
                np.argmax(self.market.counts[group] @ (self.market.costs.cdf(options, entries) * margins))
            ]
        return prices

    def pinned(self, prices: Floats) -> PriceRange:
        """The allowed range with each group held at its price."""
        if not self.entries:
            return self.allowed
        low, high = self.allowed.low.copy(), self.allowed.high.copy()
        for group, price in zip(self.entries, prices, strict=True):
            low[group], high[group] = np.maximum(low[group], price), np.minimum(high[group], price)
        return PriceRange(low, high, self.allowed.tick)


def subsample(items: Floats, most: int) -> Floats:
    """At most `most` of `items`, evenly spread, with both ends."""
    return items if len(items) <= most else items[np.linspace(0, len(items) - 1, most).round().astype(np.int64)]
