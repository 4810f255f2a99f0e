"""What families of costs with named parameters have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers
from bbopt.market.costs.base import Cost
from bbopt.market.costs.overrides import is_built_in
from bbopt.market.costs.parameters import batch_size, require_probabilities
from bbopt.market.labels import shared_labels


class Parametric(Cost):
    """A family with named parameters, each one number or an array.

    A subclass defines the plain distribution, as functions of the points and of one array for each parameter.
    This class moves its mass below zero to zero, and scales it down by `never`.
    """

    def __init__(self, never: Numbers, **parameters: Amounts) -> None:
        given = {**parameters, "never": require_probabilities(never, "never")}
        self.size = batch_size(**{name: amounts.floats.size for name, amounts in given.items()})
        self._labels = shared_labels({name: amounts.labels for name, amounts in given.items()})
        self._given = {name: amounts.broadcast((self.size,), name) for name, amounts in given.items()}
        self._parameters = [self._given[name].floats for name in parameters]

    @property
    def _willing(self) -> Floats:
        """The probability that some price is accepted."""
        return self._given["never"].complements

    @abstractmethod
    def _plain_cdf(self, prices: Floats, *parameters: Floats) -> Floats: ...

    @abstractmethod
    def _plain_pdf(self, prices: Floats, *parameters: Floats) -> Floats: ...

    @abstractmethod
    def _plain_quantile(self, quantiles: Floats, *parameters: Floats) -> Floats: ...

    def _plain_inverse_virtual(self, levels: Floats, *parameters: Floats) -> Floats | None:
        """The price with each virtual cost, for a family whose distribution function is log-concave."""
        return None

    def _at(self, rows: Ints) -> list[Floats]:
        """The arguments that the plain functions take for these rows."""
        return [parameter[rows] for parameter in self._parameters]

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return np.where(prices >= 0, self._willing[rows] * self._plain_cdf(prices, *self._at(rows)), 0.0)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        density = self._willing[rows] * self._plain_pdf(prices, *self._at(rows))
        return np.where((prices >= 0) & ~np.isnan(density), density, 0.0)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        shares = quantiles / self._willing[rows]
        prices = np.maximum(self._plain_quantile(np.clip(shares, 0, 1), *self._at(rows)), 0.0)
        return np.where(shares <= 1 + thresholds.PRODUCT_ROUNDING, prices, np.inf)

    def price_at_virtual_cost(self, levels: Floats, rows: Ints) -> Floats | None:
        with np.errstate(all="ignore"):
            levels = np.clip(levels, thresholds.LEAST_VIRTUAL_COST, thresholds.LARGEST_VIRTUAL_COST)
            prices = self._plain_inverse_virtual(levels, *self._at(rows))
        return None if prices is None else np.maximum(prices, 0.0)

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        numbers = {name: amounts.to_json(row) for name, amounts in self._given.items()}
        if not numbers["never"]:
            del numbers["never"]
        return {"kind": self.kind, **numbers}

    def stack_key(self) -> Hashable:
        return self._family_class()

    def stack(self, others: Sequence[Parametric]) -> Cost:
        return self._family_class()(**join_parameters(others))

    def _family_class(self) -> type:
        """The built-in class, since a user's subclass may take other arguments."""
        return next(cls for cls in type(self).__mro__ if issubclass(cls, Parametric) and is_built_in(cls))


def join_parameters(costs: Sequence[Parametric]) -> dict[str, Floats]:
    """Each parameter, and `never`, for the rows of all these costs of one family."""
    return {name: np.concatenate([cost._given[name].floats for cost in costs]) for name in costs[0]._given}
