"""One common price within a group."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property

import numpy as np

from bbopt.common.arrays import Floats, Ints, gather_rows
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.costs.cost_table import CostTable
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange, round_to_digits
from bbopt.market.rates import prices_at_rates, rates_reaching
from bbopt.programs.algorithms.greedy import solve_greedy
from bbopt.programs.algorithms.multiplier_search import solve_weighted

#: More than the relative error of a quantile from a solver, and the digits of a price that is rounded up past it.
_QUANTILE_NOISE = 1e-9
_PRICE_DIGITS = 7


class Groups:
    """The groups of more than one agent. A member gets the group's price, if it is `allowed`, or no offer.

    Where sellers have sizes, a group's "price" is a rate, which each member gets times their size.
    """

    def __init__(self, market: Market, allowed: PriceRange) -> None:
        self.market = market
        self.allowed = allowed
        by_label: dict[str, list[int]] = defaultdict(list)
        for entry, label in enumerate(market.groups or ()):
            if label is not None:
                by_label[label].append(entry)
        self.entries: list[Ints] = [np.array(group) for group in by_label.values() if market.counts[group].sum() > 1]

    def __len__(self) -> int:
        return len(self.entries)

    @cached_property
    def candidates(self) -> list[Floats]:
        """The prices worth trying for each group."""
        grid = PriceGrid.of(self.market.costs, self.allowed, thresholds.MOST_GROUP_PRICES)
        candidates = []
        for group in self.entries:
            if self.market.size is not None:
                prices = candidate_rates(grid, group, self.market.size)
            else:
                _, places = gather_rows(grid.starts, np.unique(grid.rows[group]))
                prices = np.unique(grid.prices[places]) if len(places) else np.zeros(1)
            candidates.append(subsample(prices, thresholds.MOST_GROUP_PRICES))
        return candidates

    @cached_property
    def _willingness_to_pay(self) -> Floats:
        """What each entry is worth in money at the ex ante optimum without groups."""
        market = self.market
        weights = self._marginal_values()
        multiplier = solve_weighted(market, weights, self.allowed, market.budget).multiplier or 0.0
        # A slack budget has the multiplier 0, but a tie must still go to the lower price.
        least = max(thresholds.MULTIPLIER_MARGIN * weights.max() / (market.budget or 1), thresholds.LEAST_DIVISOR)
        lowered = max(multiplier * (1 - thresholds.MULTIPLIER_MARGIN), least)
        return weights / min(lowered, 1 / thresholds.LEAST_DIVISOR)

    def _marginal_values(self) -> Floats:
        market = self.market
        if market.value.additive_weights is not None:
            return market.value.additive_weights
        quantiles = solve_greedy(market.members(), cap_prices=True).quantiles
        assert quantiles is not None
        gradient = market.members().value.gradient(quantiles).value
        return np.maximum(market.mean_by_entry(gradient), 0)

    def prices_at(self, generosity: float) -> Floats:
        """Each group's price with the most surplus, when the willingness to pay is scaled by `generosity`."""
        return np.array([self._best_price(number, generosity) for number in range(len(self))])

    def _best_price(self, number: int, generosity: float) -> float:
        group = self.entries[number]
        members = group[:, None]
        prices = self._paid(self.candidates[number], members)
        permitted = (self.allowed.low[members] <= prices) & (prices <= self.allowed.high[members])
        fees = self.market.fees
        margins = np.maximum(generosity * self._willingness_to_pay[members] - fees.hire_outlays(prices), 0) * permitted
        surpluses = np.maximum(self.market.costs.cdf(prices, members) * margins - float(fees.per_offer), 0)
        return float(self.candidates[number][np.argmax(self.market.counts[group] @ surpluses)])

    def prices_reaching(self, quantiles: Floats) -> Floats:
        """Each group's lowest price among those that leave least of its members' `quantiles` out of reach."""
        return np.array([self._price_reaching(group, quantiles) for group in self.entries])

    def _price_reaching(self, group: Ints, quantiles: Floats) -> float:
        costs = self.market.costs
        allowed = self.allowed.take(group)
        wanted = np.minimum(quantiles[group], costs.cdf(allowed.high, group))
        needed = np.clip(allowed.round_up(_short_price_for(costs, wanted, group)), allowed.low, allowed.high)
        if self.market.size is not None:
            needed = rates_reaching(needed, self.market.size[group])
        candidates = subsample(np.unique(np.append(needed[wanted > 0], 0.0)), thresholds.MOST_GROUP_PRICES)
        members = group[:, None]
        prices = self._paid(candidates, members)
        permitted = (self.allowed.low[members] <= prices) & (prices <= self.allowed.high[members])
        reached = np.minimum(costs.cdf(prices, members) * permitted, wanted[:, None])
        hires = self.market.counts[group] @ reached
        return float(candidates[np.argmax(hires >= hires.max() * (1 - thresholds.AGREEMENT))])

    def _paid(self, common: Floats, entries: Ints) -> Floats:
        """What these entries get at a group's common price or rate."""
        sizes = self.market.size
        return common if sizes is None else prices_at_rates(common, sizes[entries], self.allowed)

    def held_at(self, prices: Floats) -> PriceRange:
        """The allowed range with each group held at its price."""
        if not self.entries:
            return self.allowed
        low = self.allowed.low.copy()
        high = self.allowed.high.copy()
        for group, common in zip(self.entries, prices, strict=True):
            price = self._paid(common, group)
            low[group] = np.maximum(low[group], price)
            high[group] = np.minimum(high[group], price)
        return PriceRange(low, high, self.allowed.tick)


def _short_price_for(costs: CostTable, quantiles: Floats, entries: Ints) -> Floats:
    """The least prices that buy these quantiles, without the noise of a solver or of inverting a distribution."""
    prices = costs.quantile(quantiles * (1 - _QUANTILE_NOISE), entries)
    short = round_to_digits(prices, _PRICE_DIGITS, np.ceil)
    is_a_cost_point = costs.cdf(prices, entries) >= quantiles
    return np.where(is_a_cost_point, prices, short)


def candidate_rates(grid: PriceGrid, entries: Ints, sizes: Floats) -> Floats:
    """In ascending order, the rates that just pay one of these entries one of its prices."""
    starts, places = gather_rows(grid.starts, grid.rows[entries])
    rates = rates_reaching(grid.prices[places], sizes[entries].repeat(np.diff(starts)))
    return np.unique(rates) if len(rates) else np.zeros(1)


def subsample(items: Floats, most: int) -> Floats:
    """At most `most` of `items`, evenly spread, with both ends."""
    if len(items) <= most:
        return items
    return items[np.linspace(0, len(items) - 1, most).round().astype(np.int64)]
