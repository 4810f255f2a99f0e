"""A cost multiplied by a constant, for asking what happens if the prior is off."""

from __future__ import annotations

from typing import Any

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.market.costs.base import Cost


class Scaled(Cost):
    """`factor` times `cost`."""

    kind = "scaled"

    def __init__(self, cost: Cost, factor: float) -> None:
        self._cost, self._factor, self.size = cost.as_discrete() or cost, factor, cost.size

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._cost.cdf(prices / self._factor * (1 + 1e-15), rows)  # 1.1 times 2.5 still accepts 2.75

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        return self._cost.pdf(prices / self._factor, rows) / self._factor

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return self._cost.quantile(quantiles, rows) * self._factor

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        raise InputError("a scaled cost has no form in a market file. Scale its parameters instead.", "cost")
