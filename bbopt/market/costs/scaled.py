"""A cost multiplied by a constant, for asking what happens if the prior is off."""

from __future__ import annotations

from typing import Any

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.base import Cost


class Scaled(Cost):
    """`factor` times `cost`."""

    kind = "scaled"

    def __init__(self, cost: Cost, factor: float) -> None:
        self._cost = cost.as_discrete() or cost
        self._factor = factor
        self.size = cost.size

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        unscaled = prices / self._factor * (1 + thresholds.PRODUCT_ROUNDING)  # 1.1 times 2.5 still accepts 2.75
        return self._cost.cdf(unscaled, rows)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._cost.pdf(prices / self._factor, rows) / self._factor

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return self._cost.quantile(quantiles, rows) * self._factor

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        raise InputError("a scaled cost has no form in a market file. Scale its parameters instead.", "cost")
