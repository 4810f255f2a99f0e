"""One flat price for everyone: the baseline that a buyer would try first."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.jit import kernel
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import round_to_digits
from bbopt.mechanisms.groups import subsample
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.plans.schedule import descending_order

_MOST_CEILING_CELLS = 8_000_000
_MOST_RECURSION_CELLS = 5_000_000


def uniform(setting: Setting) -> UnevaluatedPlan:
    """The single price with the best ex post value, offered by falling value or as agents arrive."""
    search = _Search(setting)
    offers = search.offers(search.best_price())
    order = "any" if setting.in_random_order else "listed"
    return UnevaluatedPlan(
        offers, order, Guarantee(None, "no theorem covers a flat price"), setting.market_size(offers)
    )


class _Search:
    def __init__(self, setting: Setting) -> None:
        market = self.market = setting.market
        singles = market.value.singles()
        order = descending_order(singles, np.arange(len(market)))
        self.entries = order[singles[order] > 0] if market.value.shape.submodular else order
        self.weights, self.counts = singles[self.entries], market.counts[self.entries]
        self.allowed, self.scorer = setting.groups.allowed, Scorer(setting)
        # Then a run hires the most valuable acceptors, so for a given number of places more acceptance is better.
        alike = not len(self.weights) or np.ptp(self.weights) == 0
        self.takes_the_best = market.value.additive_weights is not None and (alike or not setting.in_random_order)

    def offers(self, price: float) -> Offers:
        asked = self.accept(price) > 0
        return Offers.fixed(self.entries[asked], price, self.counts[asked])

    def accept(self, price: float) -> Floats:
        permitted = (self.allowed.low <= price) & (price <= self.allowed.high)
        return (self.market.costs.cdf(price) * permitted)[self.entries]

    def places(self, price: float) -> int:
        affordable = self.market.exact_budget // self.market.price_book(price) if price else np.inf
        return int(min(affordable, self.market.agent_count))

    def candidates(self) -> Floats:
        """The highest price that pays m agents, for each m, brought down to the least that is accepted as often."""
        market, allowed = self.market, self.allowed
        listed = np.unique(PriceGrid.of(market.costs, allowed, 8 if len(market) > 1000 else 64).prices)
        hires = np.unique(np.geomspace(1, market.agent_count, min(20 * market.agent_count, 200_000)).round())
        if not len(listed) or (market.costs.is_discrete and (len(listed) <= 1000 or not self.takes_the_best)):
            return listed
        if market.costs.is_discrete:
            below = np.searchsorted(listed, np.append(market.budget / hires * (1 + 1e-15), allowed.high), side="right")
            return listed[np.unique(np.maximum(below - 1, 0))]
        shares: Floats = market.budget / hires
        nearest = round_to_digits(shares, 10)
        shares = np.where(np.abs(nearest - shares) <= 4e-16 * shares, nearest, round_to_digits(shares, 10, np.floor))
        shares = allowed.round_down(np.minimum(shares, listed.max(initial=0)))
        others = np.unique(allowed.high)[:64] if self.takes_the_best else subsample(listed, 64)
        return np.unique(np.concatenate([shares, others, listed[:1]]))

    def ceiling(self, price: float) -> float:
        """The value if exactly the expected numbers accepted, which by concavity is at least the true one."""
        taken = np.minimum(np.cumsum(self.counts * self.accept(price)), self.places(price))
        return float(np.diff(taken, prepend=0.0) @ self.weights)

    def value(self, price: float) -> float:
        places = self.places(price)
        if self.takes_the_best and self.market.agent_count * places <= _MOST_RECURSION_CELLS:
            return _first_acceptors(self.accept(price).repeat(self.counts), self.weights.repeat(self.counts), places)
        return self.scorer(self.offers(price))

    def best_price(self) -> float:
        prices, size = self.candidates(), len(self.market)
        if not len(prices):
            return 0.0
        if self.market.value.additive_weights is None:
            return _best(_zoomed(prices, self.value, int(np.clip(2e5 / self.market.agent_count, 7, 48))))
        precision = 0.01 if size > 20_000 else 0.0
        ceilings = _zoomed(prices, self.ceiling, int(np.clip(_MOST_CEILING_CELLS / size, 9, 4000)), precision)
        values = {(first := _best(ceilings)): self.value(first)}
        hopeful = sorted(
            (price for price in ceilings if ceilings[price] > values[first]), key=lambda price: -ceilings[price]
        )
        if len(hopeful) > (4000 if self.takes_the_best and self.market.agent_count <= 3000 else min(2e5 / size, 60)):
            return _best(
                values | _zoomed(np.sort(hopeful), self.value, int(np.clip(2e5 / size, 5, 24)), 10 * precision)
            )
        for price in hopeful:
            if ceilings[price] >= max(values.values()):
                values[price] = self.value(price)
        return _best(values)


def _zoomed(prices: Floats, rate: Callable[[float], float], at_once: int, precision: float = 0.0) -> dict[float, float]:
    """Rate a spread of rising prices, then those around the best, until they are within `precision` of each other."""
    rated: dict[float, float] = {}
    while True:
        tried = subsample(prices, at_once).tolist()
        rated |= {price: rate(price) for price in tried if price not in rated}
        place = tried.index(_best({price: rated[price] for price in tried}))
        low, high = tried[max(place - 1, 0)], tried[min(place + 1, len(tried) - 1)]
        if len(tried) == len(prices) or high <= low * (1 + precision):
            return rated
        prices = prices[(prices >= low) & (prices <= high)]


def _best(rated: dict[float, float]) -> float:
    """The lowest of the best prices."""
    top = max(rated.values())
    return min(price for price, rating in rated.items() if rating >= top * (1 - 1e-12))


@kernel
def _first_acceptors(accept: Floats, weights: Floats, places: int) -> float:
    """The expected value of the first `places` agents who accept."""
    to_come = np.zeros(places + 1)
    for agent in range(len(accept) - 1, -1, -1):
        for left in range(places, 0, -1):
            to_come[left] += accept[agent] * (weights[agent] + to_come[left - 1] - to_come[left])
    return to_come[places]
