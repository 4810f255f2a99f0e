"""A user's own subclass of `Cost` as a market uses it: only what it defines itself is believed, once checked."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.base import Cost, CostFromCdf, FiniteCost
from bbopt.market.costs.overrides import own_methods, redefines_distribution
from bbopt.market.costs.user_cdf import CHECKED_QUANTILES


def wrap_if_custom(cost: Cost) -> Cost:
    """The cost itself, or a `Custom` round it if its class redefines the distribution."""
    return Custom(cost) if redefines_distribution(type(cost)) else cost


class Custom(CostFromCdf):
    """Takes the methods that `cost` defines beside its `cdf` if they agree with it, and derives the others."""

    def __init__(self, cost: Cost) -> None:
        self._cost = cost
        self._own = own_methods(type(cost))
        super().__init__(cost)
        if "quantile" in self._own:
            self._require_inverse()

    def _require_inverse(self) -> None:
        rows = self._checked_rows[:, None]
        quantiles = CHECKED_QUANTILES * self.cdf(np.inf, rows)
        prices = self.quantile(quantiles, rows)
        just_above = self.cdf(prices * (1 + thresholds.PRICE_STEP), rows)
        just_below = self.cdf(prices * (1 - thresholds.PRICE_STEP), rows)
        too_low = just_above < quantiles - thresholds.USER_SLACK
        too_high = (prices > 0) & (just_below > quantiles + thresholds.USER_SLACK)
        if np.any(too_low | too_high):
            raise InputError(
                f"{self._name}.quantile is not the inverse of its `cdf`, which defines the cost. "
                "Correct one of them, or define `cdf` alone.",
                "cost",
            )

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        if "quantile" not in self._own:
            return super()._quantile(quantiles, rows)
        prices = np.maximum(self._ask("quantile", quantiles, rows), 0.0)
        willing = self._cdf(np.full(len(rows), np.inf), rows)
        is_reached = quantiles <= willing + thresholds.PRODUCT_ROUNDING
        return np.where(is_reached & ~np.isnan(prices), prices, np.inf)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        if "pdf" not in self._own:
            return super()._pdf(prices, rows)
        return self._ask("pdf", prices, rows)

    def as_discrete(self) -> FiniteCost | None:
        return self._discrete

    @cached_property
    def _discrete(self) -> FiniteCost | None:
        if "as_discrete" not in self._own:
            return None
        discrete = self._cost.as_discrete()
        if discrete is not None and not self._agrees_with(discrete):
            raise InputError(f"{self._name}.as_discrete disagrees with its `cdf`. Correct one of them.", "cost")
        return discrete

    def _agrees_with(self, discrete: FiniteCost) -> bool:
        """Whether the two distribution functions meet at the points, just below them, and at infinity."""
        if discrete.size != self.size:
            return False
        rows = np.arange(self.size)[:, None]
        points = discrete.price_grid(rows.ravel(), thresholds.CHECKED_QUANTILES)
        prices = np.hstack([points, points * (1 - thresholds.PRICE_STEP), np.full(rows.shape, np.inf)])
        errors = np.abs(discrete.cdf(prices, rows) - self.cdf(prices, rows))
        return not np.any(errors > thresholds.USER_SLACK)

    def unrounded_points(self) -> list[Fraction]:
        return (self._discrete or self._cost).unrounded_points()

    def resampled(self, generator: np.random.Generator) -> Cost:
        if "resampled" not in self._own:
            return self
        drawn = self._cost.resampled(generator)
        return self if drawn is self._cost else wrap_if_custom(drawn)

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        if "to_spec" not in self._own:
            return super().to_spec(row)
        return self._cost.to_spec(row)

    def __repr__(self) -> str:
        return repr(self._cost)
