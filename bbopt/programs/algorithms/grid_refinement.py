"""The prices that a model holds for continuous costs: a coarse grid, refined where the model's duals ask for it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves, pick
from bbopt.market.market import Market
from bbopt.market.surplus import Surplus
from bbopt.market.values.column_generation import Pricing
from bbopt.programs.algorithms.multiplier_search import solve_weighted


class Tangents(NamedTuple):
    """For each entry, `gains` times its quantile less `charges` times its spend never exceeds `heights`.

    The spend is that on all of its members. The best of `prices` that was found comes near the height.
    """

    gains: Floats
    charges: Floats
    heights: Floats
    prices: Floats


class RefinedGrid:
    """`resolution` prices for each entry, and the extra ones found so far. Discrete costs need neither.

    Nothing is computed until `curves` is first read.
    """

    def __init__(self, market: Market, cap_prices: bool) -> None:
        self.resolution = thresholds.COARSE_GRID
        self._first_market = market
        self._market = market
        self._cap_prices = cap_prices
        self._known_extra_prices: Floats | None = None
        self._curves: Curves | None = None

    @property
    def curves(self) -> Curves:
        """The ironed curves through the present prices. It is the same object until they change."""
        if self._curves is None:
            extra = self._extra_prices if self._extra_prices.size else None
            self._curves = self._market.curves(cap_prices=self._cap_prices, resolution=self.resolution, extra=extra)
        return self._curves

    @property
    def _extra_prices(self) -> Floats:
        if self._known_extra_prices is None:
            self._known_extra_prices = _first_extra_prices(self._first_market, self._cap_prices)
        return self._known_extra_prices

    @property
    def is_complete(self) -> bool:
        """Whether no price off the grid could be of use."""
        return self._market.costs.is_discrete or self._market.budget == 0

    def use_budget(self, market: Market) -> None:
        """Move to the same market with another budget."""
        self._market = market
        if self._cap_prices:  # the cap moves with the budget
            self._curves = None

    def refine_everywhere(self) -> bool:
        """Make the whole grid finer, and say whether it could be."""
        finer = self.resolution * thresholds.GRID_GROWTH
        if self.is_complete or finer > thresholds.finest_grid(len(self._market)):
            return False
        self.resolution = finer
        self._curves = None
        return True

    def tangents(self, quantile_duals: Floats, payment_duals: Floats) -> Tangents:
        """The tangent of each entry's true curve at a model's duals."""
        gains = np.maximum(quantile_duals, 0)
        charges = np.maximum(payment_duals, 0)
        return Tangents(gains, charges, *self._best_responses(gains, charges * self._market.counts))

    def spread_tangents(self) -> list[Tangents]:
        """Tangents at even steps of probability along each curve, and the flat one at its end."""
        curves = self.curves
        ones = np.ones(len(curves))
        tangents = [self.tangents(ones, np.zeros(len(curves)))]
        for share in (np.arange(thresholds.FIRST_TANGENTS) + 0.5) / thresholds.FIRST_TANGENTS:
            _, above, _ = curves.bracket(share * curves.tops)
            tangents.append(self.tangents(pick(curves.slopes, above, 0.0) * self._market.counts, ones))
        return tangents

    def add_best_prices(self, tangents: Tangents, objective_size: float) -> Pricing:
        """Find what prices off the grid could gain at these tangents, and add the best ones if that matters."""
        prices = tangents.prices
        on_grid = self._gains_on_grid(tangents.gains, tangents.charges * self._market.counts)
        gap = float(np.maximum(tangents.heights - on_grid, 0).sum())
        is_known = (self._extra_prices == prices[:, None]).any(axis=1)
        has_new_price = not (is_known | np.isnan(prices)).all()
        has_room = self._extra_prices.shape[1] <= thresholds.MOST_ADDED_PRICES
        if gap <= thresholds.REFINEMENT_GAP * objective_size or not has_new_price or not has_room:
            return Pricing(gap, added=False)
        self._known_extra_prices = np.column_stack([self._extra_prices, prices])
        self._curves = None
        return Pricing(gap, added=True)

    def _gains_on_grid(self, gain_rates: Floats, charge_rates: Floats) -> Floats:
        """For each entry, the most of gain rate * quantile - charge rate * spend on its present curve."""
        curves = self.curves
        entries = curves.entries
        margins = np.maximum(gain_rates[entries] - charge_rates[entries] * curves.slopes, 0)
        return np.bincount(entries, curves.widths * margins, len(curves)).astype(np.float64)

    def _best_responses(self, gain_rates: Floats, charge_rates: Floats) -> tuple[Floats, Floats]:
        """A bound on the same over all allowed prices, and the best price that was found."""
        costs = self._market.costs
        allowed = self._market.price_range(cap_prices=self._cap_prices)
        is_charged = charge_rates > thresholds.LEAST_PAYMENT_DUAL * gain_rates
        willingness_to_pay = np.divide(gain_rates, charge_rates, out=np.zeros(len(gain_rates)), where=is_charged)
        surpluses, prices = Surplus(costs, allowed, self._market.outlays).bound(willingness_to_pay)
        gains_if_free = gain_rates * costs.cdf(allowed.high)
        return np.where(is_charged, charge_rates * surpluses, gains_if_free), prices


def _first_extra_prices(market: Market, cap_prices: bool) -> Floats:
    """Each entry's lowest and highest price in the optimum for additive values, which is a good first guess."""
    if market.costs.is_discrete or market.budget == 0:
        return np.zeros((len(market), 0))
    allowed = market.price_range(cap_prices=cap_prices)
    offers = solve_weighted(market, market.value.singles(), allowed, market.budget).offers
    assert offers is not None
    entries = offers.entries[offers.price_rows]
    lowest = np.full(len(market), np.nan)
    highest = np.full(len(market), np.nan)
    np.fmin.at(lowest, entries, offers.prices)
    np.fmax.at(highest, entries, offers.prices)
    return np.column_stack([lowest, highest])
