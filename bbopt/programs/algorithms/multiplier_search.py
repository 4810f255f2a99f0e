"""The ex ante program for additive values (`eq:relaxed-bayes-opt-prog-virt`), by its multiplier.

maximise    sum_i v_i q_i    subject to    sum_i C_i(q_i) <= B,    with C_i the ironed cost curve.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import NotApplicableError
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid, shorten_prices
from bbopt.market.price_range import PriceRange
from bbopt.market.surplus import Surplus
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.solution import CONTINUOUS_TOLERANCE, Solution, status_of

_PRICE_DIGITS = 10
_METHOD = "hull segments by value per unit of money; bound from the Lagrangian dual"


def additive_weights(market: Market, what: str, instead: str) -> Floats:
    """Each entry's value, or the error that `what` needs additive values."""
    weights = market.value.additive_weights
    if weights is None:
        raise NotApplicableError(
            f"{what} needs additive values, not {market.value.kind}", "value.kind", remedy=f"Use {instead}."
        )
    return weights


def solve_lagrangian(market: Market, *, cap_prices: bool = False) -> Solution:
    """The program as the paper states it, or with no price above the budget if `cap_prices`."""
    weights = additive_weights(market, "lagrangian", "concave-closure")
    return solve_weighted(market, weights, market.price_range(cap_prices=cap_prices), market.budget)


def solve_weighted(market: Market, weights: Floats, allowed: PriceRange, budget: float) -> Solution:
    """The program for any weights, prices and budget."""
    if not market.costs.is_discrete and budget > 0:
        return _Continuous(market, weights, allowed, budget).solve()
    curves = Curves.of(PriceGrid.of(market.costs, allowed))
    bought = buy_segments(curves, weights, market.counts, budget)
    value = bought.value
    # With no budget only the atom at zero is bought, which every grid holds; the slope there may be infinite.
    multiplier = bought.multiplier if market.costs.is_discrete else _slope_at_zero(market, weights, bought.multiplier)
    return Solution(
        "lagrangian",
        status_of(market, value, bought.bound),
        value,
        bought.bound,
        market,
        _METHOD,
        bought.quantiles,
        multiplier,
        duals={"budget": multiplier},
        make_offers=partial(_offers_at, curves, bought.quantiles, market),
    )


def _slope_at_zero(market: Market, weights: Floats, on_grid: float) -> float:
    zero = np.zeros(len(market))
    starts_at_zero = (market.costs.cdf(zero) == 0) & (market.costs.quantile(zero) == 0) & (weights > 0)
    return math.inf if starts_at_zero.any() else on_grid


def _offers_at(curves: Curves, quantiles: Floats, market: Market) -> Offers:
    return curves.offers_at(quantiles, market.counts).concentrated()


class _Continuous:
    """Find the multiplier at which the best responses spend the budget, then share out any jump."""

    def __init__(self, market: Market, weights: Floats, allowed: PriceRange, budget: float) -> None:
        self.market, self.weights, self.allowed, self.budget = market, weights, allowed, budget
        self.worth_of_all = market.counts * weights
        self.surplus = Surplus(market.costs, allowed)
        reachable = (allowed.low <= allowed.high) & (weights > 0)
        self.most = np.where(reachable, market.costs.cdf(allowed.high), 0.0)
        self.ceiling = float(self.worth_of_all @ self.most)

    def accept(self, prices: Floats) -> Floats:
        return np.where(np.isnan(prices), 0.0, self.market.costs.cdf(np.nan_to_num(prices)))

    def spends(self, prices: Floats) -> Floats:
        return self.market.counts * np.nan_to_num(prices) * self.accept(prices)

    def solve(self) -> Solution:
        top = np.clip(self.allowed.round_up(self.market.costs.quantile(self.most)), self.allowed.low, self.allowed.high)
        top = np.where(self.most > 0, top, np.nan)
        if not np.isinf(top).any() and self.spends(top).sum() <= self.budget * (1 + 1e-13):
            return self.solution(0.0, top, top, self.ceiling)
        for _ in range(8):
            multiplier, low, high = self.bracket()
            if multiplier == 0:
                return self.solution(0.0, low, high, self.ceiling)
            surpluses, peaks = self.surplus.bound(self.weights / multiplier)
            bound = min(multiplier * (self.budget + float(self.market.counts @ surpluses)), self.ceiling)
            solution = self.solution(multiplier, low, high, bound)
            if self.allowed.tick is not None or bound - solution.value <= CONTINUOUS_TOLERANCE / 2 * bound:
                break
            self.surplus.remember(peaks)  # the proof found a peak that the grid had missed
        return solution

    def bracket(self) -> tuple[float, Floats, Floats]:
        """The multiplier, with prices just within the budget and prices just past it."""
        from scipy.optimize import brentq

        nothing: Floats = np.zeros(0)
        within, past, seen = (math.inf, nothing), (-math.inf, nothing), dict[float, float]()

        def excess(logarithm: float) -> float:
            nonlocal within, past
            if logarithm not in seen:
                prices = self.surplus.best_prices(self.weights * math.exp(-logarithm))
                spend = float(self.spends(prices).sum())
                over = (spend - self.budget) / (spend + self.budget)
                seen[logarithm] = 0.0 if abs(over) < 1e-14 else over
                if seen[logarithm] <= 0 and logarithm < within[0]:
                    within = logarithm, prices
                if seen[logarithm] > 0 and logarithm > past[0]:
                    past = logarithm, prices
            return seen[logarithm]

        logarithm, stride = math.log(self.ceiling / self.budget / 4), 0.5
        while (over := excess(logarithm)) and not (math.isfinite(within[0]) and math.isfinite(past[0])):
            saturated = over < 0 and self.worth_of_all @ self.accept(within[1]) >= self.ceiling * (1 - 1e-10)
            if saturated or logarithm < -450:
                return 0.0, within[1], within[1]
            logarithm, stride = logarithm + math.copysign(stride, over), min(stride * 1.5, 20)
        if over and self.allowed.tick is not None:
            return self.at_breakpoint(within[1], past[1])
        if over:
            brentq(excess, past[0], within[0], xtol=1e-12, maxiter=200, disp=False)
        return math.exp(within[0]), within[1], past[1] if seen[within[0]] else within[1]

    def at_breakpoint(self, within: Floats, past: Floats) -> tuple[float, Floats, Floats]:
        """On a tick the spend is a step function, which a root finder closes in on slowly. Try instead the
        multiplier at which the two sides tie, until no third response beats them."""

        def totals(prices: Floats) -> tuple[float, float]:
            return float(self.worth_of_all @ self.accept(prices)), float(self.spends(prices).sum())

        while True:
            (low_value, low_spend), (high_value, high_spend) = totals(within), totals(past)
            multiplier = max((high_value - low_value) / (high_spend - low_spend), 1e-200)
            value, spend = totals(prices := self.surplus.best_prices(self.weights / multiplier))
            if value - low_value - multiplier * (spend - low_spend) <= 1e-12 * high_value:
                return multiplier, within, past
            within, past = (prices, past) if spend <= self.budget else (within, prices)

    def tidied(self, prices: Floats, rounding: np.ufunc = np.rint) -> Floats:
        """Prices on smooth curves as short decimals, so that 0.5 is not 0.5000000001."""
        tidied = prices.copy()
        for batch, entries, rows in self.market.costs.by_batch():
            if self.allowed.tick is None and batch.as_discrete() is None:
                tidied[entries] = shorten_prices(batch, prices[entries], rows, _PRICE_DIGITS, rounding)
        inside = (self.allowed.low < prices) & (prices < self.allowed.high)
        return np.where(inside, np.clip(tidied, self.allowed.low, self.allowed.high), prices)

    def solution(self, multiplier: float, within: Floats, past: Floats, bound: float) -> Solution:
        jumps = self.accept(past) - self.accept(within) > 1e-8 * self.accept(past)
        jumps &= ~(np.abs(past - within) <= 1e-8 * past) | (self.accept(within) < self.accept(past) * (1 - 1e-7))
        low, high = self.tidied(within), self.tidied(past)
        if self.spends(low).sum() > self.budget * (1 + 1e-13):
            low = self.tidied(within, np.floor)
        steps = np.where(jumps, np.maximum(self.spends(high) - self.spends(low), 0), 0.0)
        spare = self.budget - self.spends(low).sum() - (np.cumsum(steps) - steps)
        chance = np.clip(spare / np.where(steps > 0, steps, np.inf), 0, 1)
        chance[spare <= 1e-12 * self.budget] = 0.0
        chance[(steps > 0) & (np.abs(spare - steps) <= 1e-12 * self.budget)] = 1.0
        quantiles = (1 - chance) * self.accept(low) + chance * self.accept(high)
        value = float(self.worth_of_all @ quantiles)
        offers = Offers.lotteries(np.arange(len(low)), self.market.counts, low, high, chance)
        return Solution(
            "lagrangian",
            status_of(self.market, value, bound),
            value,
            max(bound, value),
            self.market,
            "best response to the multiplier; bound from the Lagrangian dual",
            quantiles,
            multiplier,
            duals={"budget": multiplier},
            make_offers=offers.concentrated,
        )
