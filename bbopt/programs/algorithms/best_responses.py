"""The multiplier search on continuous costs.

At a multiplier m, entry i's best response is the price p that maximises F_i(p) (v_i / m - p), less any fees.
Spend falls as m rises. The search finds the m at which it crosses the budget, and lotteries share out any jump in
spend there. A price of NaN stands for no offer.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import shorten_prices
from bbopt.market.price_range import PriceRange
from bbopt.market.surplus import Surplus
from bbopt.programs.solution import Solution, status_of


class _Crossing(NamedTuple):
    """The multiplier, with the best responses just `within` the budget and those just `past` it."""

    multiplier: float
    within: Floats
    past: Floats


class _Problem:
    """The program's data, and what given prices buy and cost."""

    def __init__(self, market: Market, weights: Floats, allowed: PriceRange, budget: float) -> None:
        self.market = market
        self.weights = weights
        self.allowed = allowed
        self.budget = budget
        self.surplus = Surplus(market.costs, allowed, market.outlays)
        self.entry_values = market.counts * weights
        is_useful = (allowed.low <= allowed.high) & (weights > 0)
        self.top_quantiles = np.where(is_useful, market.costs.cdf(allowed.high), 0.0)
        #: The value that an unlimited budget buys.
        self.top_value = float(self.entry_values @ self.top_quantiles)

    def quantiles(self, prices: Floats) -> Floats:
        return np.where(np.isnan(prices), 0.0, self.market.costs.cdf(np.nan_to_num(prices)))

    def value(self, prices: Floats) -> float:
        return float(self.entry_values @ self.quantiles(prices))

    def entry_spends(self, prices: Floats) -> Floats:
        return self.market.counts * self.market.outlays.expected(prices, self.quantiles(prices))

    def spend(self, prices: Floats) -> float:
        return float(self.entry_spends(prices).sum())

    def can_afford(self, prices: Floats) -> bool:
        return self.spend(prices) <= self.budget * (1 + thresholds.BUDGET_ROUNDING)

    def top_prices(self) -> Floats:
        """The lowest allowed prices that buy all that there is."""
        prices = self.allowed.round_up(self.market.costs.quantile(self.top_quantiles))
        prices = np.clip(prices, self.allowed.low, self.allowed.high)
        return np.where(self.top_quantiles > 0, prices, np.nan)


def solve_by_responses(market: Market, weights: Floats, allowed: PriceRange, budget: float) -> Solution:
    """Maximise the sum of counts * weights * q within a positive `budget`. The bound is the Lagrangian dual."""
    problem = _Problem(market, weights, allowed, budget)
    top_prices = problem.top_prices()
    if not np.isinf(top_prices).any() and problem.can_afford(top_prices):
        return _solution(problem, _Crossing(0.0, top_prices, top_prices), problem.top_value)
    for _ in range(thresholds.MOST_MULTIPLIER_SEARCHES):
        crossing = _find_crossing(problem)
        if crossing.multiplier == 0:
            return _solution(problem, crossing, problem.top_value)
        surpluses, peaks = problem.surplus.bound(weights / crossing.multiplier)
        dual_value = crossing.multiplier * (budget + float(market.counts @ surpluses))
        bound = min(dual_value, problem.top_value)
        solution = _solution(problem, crossing, bound)
        if allowed.tick is not None or bound - solution.value <= thresholds.MULTIPLIER_SEARCH_GAP * bound:
            break
        problem.surplus.remember(peaks)  # the proof found a peak that the grid had missed
    return solution


class _Bracket:
    """The closest trials on each side of the budget. A trial is the logarithm of a multiplier."""

    def __init__(self, problem: _Problem) -> None:
        self._problem = problem
        self._excesses: dict[float, float] = {}
        self.log_within = math.inf
        self.log_past = -math.inf
        self.within: Floats = np.zeros(0)
        self.past: Floats = np.zeros(0)

    @property
    def has_both_sides(self) -> bool:
        return math.isfinite(self.log_within) and math.isfinite(self.log_past)

    def excess(self, logarithm: float) -> float:
        """How far the best responses overspend, on a scale from -1 to 1. A new trial may narrow the bracket."""
        if logarithm in self._excesses:
            return self._excesses[logarithm]
        problem = self._problem
        prices = problem.surplus.best_prices(problem.weights * math.exp(-logarithm))
        spend = problem.spend(prices)
        excess = (spend - problem.budget) / (spend + problem.budget)
        if abs(excess) < thresholds.EXACT_FIT:
            excess = 0.0
        if excess <= 0 and logarithm < self.log_within:
            self.log_within = logarithm
            self.within = prices
        if excess > 0 and logarithm > self.log_past:
            self.log_past = logarithm
            self.past = prices
        self._excesses[logarithm] = excess
        return excess


def _find_crossing(problem: _Problem) -> _Crossing:
    """Stride outwards until the budget is bracketed, and then close in."""
    from scipy.optimize import brentq

    bracket = _Bracket(problem)
    logarithm = math.log(thresholds.FIRST_MULTIPLIER_SHARE * problem.top_value / problem.budget)
    stride = thresholds.FIRST_LOG_STRIDE
    excess = bracket.excess(logarithm)
    while excess != 0 and not bracket.has_both_sides:
        is_saturated = excess < 0 and problem.value(bracket.within) >= problem.top_value * (1 - thresholds.SATURATION)
        if is_saturated or logarithm < thresholds.LEAST_LOG_MULTIPLIER:
            return _Crossing(0.0, bracket.within, bracket.within)
        logarithm += math.copysign(stride, excess)
        stride = min(stride * thresholds.LOG_STRIDE_GROWTH, thresholds.LONGEST_LOG_STRIDE)
        excess = bracket.excess(logarithm)
    if excess != 0 and problem.allowed.tick is not None:
        return _crossing_on_tick(problem, bracket.within, bracket.past)
    if excess != 0:
        brentq(  # its trials narrow the bracket, whose two ends say more than the root does
            bracket.excess,
            bracket.log_past,
            bracket.log_within,
            xtol=thresholds.LOG_MULTIPLIER_TOLERANCE,
            maxiter=thresholds.MOST_ROOT_STEPS,
            disp=False,
        )
    fits_exactly = bracket.excess(bracket.log_within) == 0
    past = bracket.within if fits_exactly else bracket.past
    return _Crossing(math.exp(bracket.log_within), bracket.within, past)


def _crossing_on_tick(problem: _Problem, within: Floats, past: Floats) -> _Crossing:
    """Try the multiplier at which the two sides tie, until no third response beats them.

    On a tick the spend is a step function, which a root finder would close in on slowly.
    """
    while True:
        low_value = problem.value(within)
        low_spend = problem.spend(within)
        high_value = problem.value(past)
        tie = (high_value - low_value) / (problem.spend(past) - low_spend)
        multiplier = max(tie, thresholds.LEAST_MULTIPLIER)
        prices = problem.surplus.best_prices(problem.weights / multiplier)
        spend = problem.spend(prices)
        advantage = problem.value(prices) - low_value - multiplier * (spend - low_spend)
        if advantage <= thresholds.RESPONSE_TIE * high_value:
            return _Crossing(multiplier, within, past)
        if spend <= problem.budget:
            within = prices
        else:
            past = prices


def _solution(problem: _Problem, crossing: _Crossing, bound: float) -> Solution:
    """Offer the prices within the budget, and spend what is left on raising some to those past it."""
    market = problem.market
    low = _shorten(problem, crossing.within, np.rint)
    if not problem.can_afford(low):
        low = _shorten(problem, crossing.within, np.floor)
    high = _shorten(problem, crossing.past, np.rint)
    probabilities = _high_price_probabilities(problem, low, high, _jumps(problem, crossing))
    quantiles = (1 - probabilities) * problem.quantiles(low) + probabilities * problem.quantiles(high)
    value = float(problem.entry_values @ quantiles)
    offers = Offers.lotteries(np.arange(len(low)), market.counts, low, high, probabilities)
    return Solution(
        program="lagrangian",
        status=status_of(market, value, bound),
        value=value,
        bound=max(bound, value),
        market=market,
        method="best response to the multiplier; bound from the Lagrangian dual",
        quantiles=quantiles,
        multiplier=crossing.multiplier,
        duals={"budget": crossing.multiplier},
        make_offers=offers.concentrated,
    )


def _shorten(problem: _Problem, prices: Floats, rounding: np.ufunc) -> Floats:
    """Prices on smooth curves as short decimals, so that 0.5 is not 0.5000000001."""
    allowed = problem.allowed
    short = prices.copy()
    for batch, entries, rows in problem.market.costs.by_batch():
        if allowed.tick is None and batch.as_discrete() is None:
            short[entries] = shorten_prices(batch, prices[entries], rows, thresholds.PRICE_DIGITS, rounding)
    is_inside = (allowed.low < prices) & (prices < allowed.high)
    return np.where(is_inside, np.clip(short, allowed.low, allowed.high), prices)


def _jumps(problem: _Problem, crossing: _Crossing) -> Bools:
    """The entries whose response jumps at the multiplier, across an ironed stretch or onto an atom."""
    low = problem.quantiles(crossing.within)
    high = problem.quantiles(crossing.past)
    rises = high - low > thresholds.LEAST_JUMP * high
    is_same_price = np.abs(crossing.past - crossing.within) <= thresholds.LEAST_JUMP * crossing.past
    meets_atom = low < high * (1 - thresholds.LEAST_ATOM)
    return rises & (~is_same_price | meets_atom)


def _high_price_probabilities(problem: _Problem, low: Floats, high: Floats, jumps: Bools) -> Floats:
    """How likely each entry is to get its high price. The jumps are bought in order, so at most one is split."""
    low_spends = problem.entry_spends(low)
    jump_costs = np.where(jumps, np.maximum(problem.entry_spends(high) - low_spends, 0), 0.0)
    spent_before = np.cumsum(jump_costs) - jump_costs
    spare = problem.budget - low_spends.sum() - spent_before
    probabilities = np.clip(spare / np.where(jump_costs > 0, jump_costs, np.inf), 0, 1)
    rounding = thresholds.LEAST_LOTTERY_SPEND * problem.budget
    probabilities[spare <= rounding] = 0.0
    probabilities[(jump_costs > 0) & (np.abs(spare - jump_costs) <= rounding)] = 1.0
    return probabilities
