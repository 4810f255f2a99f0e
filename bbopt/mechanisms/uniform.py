"""One flat price for everyone: the baseline that a buyer would try first."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.choices import PlanOrder
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange, round_to_digits
from bbopt.market.rates import prices_at_rates
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.groups import candidate_rates, subsample
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.tuning.budget_bins import Choices, list_value
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.schedule import arrives_at_random, descending_order


def uniform(solver: ExAnteSolver, options: PricingOptions) -> UnevaluatedPlan:
    """The single price with the best ex post value, offered by descending value or as agents arrive.

    Where sellers have sizes, it is a single rate for each unit of size.
    """
    market = solver.market
    if market.size is None:
        search = _FlatPriceSearch(market, solver.groups.allowed, options)
        offers = search.offers(search.best_price())
    else:
        offers = _at_the_best_rate(market, market.size, solver.groups.allowed, options)
    order: PlanOrder = "any" if arrives_at_random(market) else "listed"
    guarantee = Guarantee(None, "no theorem covers a flat price")
    return UnevaluatedPlan(offers, order, guarantee, market_size(market, offers), search="flat-price")


def _at_the_best_rate(market: Market, sizes: Floats, allowed: PriceRange, options: PricingOptions) -> Offers:
    """At one rate, the best bargains are those with the most value for their size."""
    values = market.value.singles()
    entries = descending_order(values / np.maximum(sizes, thresholds.LEAST_DIVISOR), np.arange(len(market)))
    entries = entries[values[entries] > 0] if market.value.shape.submodular else entries
    scorer = Scorer(market, options)

    def offers_at(rate: float) -> Offers:
        prices = prices_at_rates(rate, sizes, allowed)
        is_asked = (allowed.low <= prices) & (prices <= allowed.high) & (market.costs.cdf(prices) > 0)
        asked = entries[is_asked[entries]]
        return Offers.fixed(asked, prices[asked], market.counts[asked])

    grid = PriceGrid.of(market.costs, allowed, thresholds.flat_price_resolution(len(market)))
    rates = candidate_rates(grid, entries, sizes)
    are_few = len(rates) <= thresholds.flat_values_at_once(market.agent_count)
    at_once = len(rates) if are_few else thresholds.RATES_AT_ONCE
    return offers_at(
        _lowest_best(_zoom(rates, lambda rate: scorer(offers_at(rate)), at_once, thresholds.RATE_PRECISION))
    )


class _FlatPriceSearch:
    def __init__(self, market: Market, allowed: PriceRange, options: PricingOptions) -> None:
        self._market = market
        self._allowed = allowed
        self._scorer = Scorer(market, options)
        singles = market.value.singles()
        by_value = descending_order(singles, np.arange(len(market)))
        self._entries = by_value[singles[by_value] > 0] if market.value.shape.submodular else by_value
        self._weights = singles[self._entries]
        self._counts = market.counts[self._entries]
        # Then a run hires the most valuable acceptors, so for a given number of hires more acceptance is better.
        equal_values = not len(self._weights) or np.ptp(self._weights) == 0
        self._hires_the_best = (
            market.value.additive_weights is not None
            and (equal_values or not arrives_at_random(market))
            and OfferRule.of(market).is_budget_alone
            and not market.costs.is_uncertain
        )

    def offers(self, price: float) -> Offers:
        """The price, for everyone who may be offered it and might accept."""
        asked = self._accept(price) > 0
        return Offers.fixed(self._entries[asked], price, self._counts[asked])

    def best_price(self) -> float:
        """The lowest of the prices with the best value."""
        prices = self._candidates()
        if not len(prices):
            return 0.0
        if self._market.value.additive_weights is None or self._market.limits:  # the ceilings know of no limit
            return _lowest_best(_zoom(prices, self._value, thresholds.flat_values_at_once(self._market.agent_count)))
        return _lowest_best(self._value_the_hopeful(prices))

    def _value_the_hopeful(self, prices: Floats) -> dict[float, float]:
        """The values of those prices whose ceiling leaves them a hope of being best."""
        entries = len(self._market)
        precision = thresholds.flat_price_precision(entries)
        ceilings = _zoom(prices, self._ceiling, thresholds.flat_ceilings_at_once(entries), precision)
        favourite = _lowest_best(ceilings)
        values = {favourite: self._value(favourite)}
        hopeful = [price for price, ceiling in ceilings.items() if ceiling > values[favourite]]
        if len(hopeful) > thresholds.most_hopeful_flat_prices(entries, self._market.agent_count, self._hires_the_best):
            at_once = thresholds.hopeful_values_at_once(entries)
            return values | _zoom(np.sort(hopeful), self._value, at_once, 10 * precision)
        for price in sorted(hopeful, key=lambda price: -ceilings[price]):
            if ceilings[price] >= max(values.values()):
                values[price] = self._value(price)
        return values

    def _accept(self, price: float) -> Floats:
        permitted = (self._allowed.low <= price) & (price <= self._allowed.high)
        return (self._market.costs.cdf(price) * permitted)[self._entries]

    def _affordable_hires(self, price: float) -> int:
        market = self._market
        outlay = market.fees.whole_outlay(market.price_book(price))
        return min(market.exact_budget // outlay, market.agent_count) if outlay else market.agent_count

    def _candidates(self) -> Floats:
        """The highest price that pays m agents, for each m, brought down to the least that is accepted as often."""
        market = self._market
        resolution = thresholds.flat_price_resolution(len(market))
        listed = np.unique(PriceGrid.of(market.costs, self._allowed, resolution).prices)
        are_few = len(listed) <= thresholds.MOST_LISTED_FLAT_PRICES
        if not len(listed) or (market.costs.is_discrete and (are_few or not self._hires_the_best)):
            return listed
        hires = np.unique(np.geomspace(1, market.agent_count, thresholds.flat_hire_counts(market.agent_count)).round())
        fees = market.fees
        equal_shares: Floats = np.maximum(market.budget / hires - float(fees.per_hire + fees.per_offer), 0)
        equal_shares /= float(1 + fees.rate)
        if market.costs.is_discrete:
            ceilings = np.append(equal_shares * (1 + thresholds.DIVISION_MARGIN), self._allowed.high)
            below = np.searchsorted(listed, ceilings, side="right") - 1
            return listed[np.unique(np.maximum(below, 0))]

        dividing = self._allowed.round_down(np.minimum(_shorten(equal_shares), listed.max()))
        if self._hires_the_best:
            others = np.unique(self._allowed.high)[: thresholds.OTHER_FLAT_PRICES]
        else:
            others = subsample(listed, thresholds.OTHER_FLAT_PRICES)
        return np.unique(np.concatenate([dividing, others, listed[:1]]))

    def _ceiling(self, price: float) -> float:
        """The value if exactly the expected numbers accepted, which by concavity is at least the true one."""
        hired_so_far = np.minimum(np.cumsum(self._counts * self._accept(price)), self._affordable_hires(price))
        return float(np.diff(hired_so_far, prepend=0.0) @ self._weights)

    def _value(self, price: float) -> float:
        hires = self._affordable_hires(price)
        if not self._hires_the_best or self._market.agent_count * hires > thresholds.MOST_FLAT_RECURSION_WORK:
            return self._scorer(self.offers(price))
        # The budget recursion, with one bin for each hire.
        accept = self._accept(price).repeat(self._counts)
        choices = Choices(np.arange(len(accept) + 1), np.ones(len(accept)), accept)
        return list_value(choices, self._weights.repeat(self._counts), hires)


def _shorten(shares: Floats) -> Floats:
    """Shares of the budget as short decimals. They are rounded down, unless the division alone left them short."""
    nearest = round_to_digits(shares, thresholds.FLAT_PRICE_DIGITS)
    is_short_already = np.abs(nearest - shares) <= thresholds.DIVISION_ROUNDING * shares
    return np.where(is_short_already, nearest, round_to_digits(shares, thresholds.FLAT_PRICE_DIGITS, np.floor))


def _zoom(prices: Floats, rate: Callable[[float], float], at_once: int, precision: float = 0.0) -> dict[float, float]:
    """Rate a spread of ascending prices, then those around the best, until they are within `precision`."""
    ratings: dict[float, float] = {}
    while True:
        tried = subsample(prices, at_once).tolist()
        ratings |= {price: rate(price) for price in tried if price not in ratings}
        place = tried.index(_lowest_best({price: ratings[price] for price in tried}))
        low = tried[max(place - 1, 0)]
        high = tried[min(place + 1, len(tried) - 1)]
        if len(tried) == len(prices) or high <= low * (1 + precision):
            return ratings
        prices = prices[(prices >= low) & (prices <= high)]


def _lowest_best(ratings: dict[float, float]) -> float:
    best = max(ratings.values())
    return min(price for price, rating in ratings.items() if rating >= best * (1 - thresholds.TIE))
