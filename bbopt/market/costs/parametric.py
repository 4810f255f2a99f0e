"""The built-in continuous families. Each has a log-concave distribution function, so each is regular."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from scipy import special

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.market.amounts import Amounts
from bbopt.market.costs.base import Cost, batch_size, is_built_in, probability
from bbopt.market.labels import shared_labels


class Parametric(Cost):
    """A family with named parameters, each one number or an array. Mass below zero is cost zero."""

    def __init__(self, never: Any, **parameters: Amounts) -> None:
        given = {**parameters, "never": probability(never, "never")}
        self.size = batch_size(**{name: amounts.floats.size for name, amounts in given.items()})
        self._labels = shared_labels({name: amounts.labels for name, amounts in given.items()})
        self._given = {name: amounts.broadcast((self.size,), name) for name, amounts in given.items()}
        self._parameters = [self._given[name].floats for name in parameters]

    @property
    def _willing(self) -> Floats:
        """The chance that some price is accepted."""
        return self._given["never"].complements

    @abstractmethod
    def _plain_cdf(self, prices: Floats, *parameters: Floats) -> Floats: ...

    @abstractmethod
    def _plain_pdf(self, prices: Floats, *parameters: Floats) -> Floats: ...

    @abstractmethod
    def _plain_quantile(self, quantiles: Floats, *parameters: Floats) -> Floats: ...

    def _plain_inverse_virtual(self, levels: Floats, *parameters: Floats) -> Floats | None:
        return None

    def _at(self, rows: Ints) -> list[Floats]:
        return [parameter[rows] for parameter in self._parameters]

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        return np.where(prices >= 0, self._willing[rows] * self._plain_cdf(prices, *self._at(rows)), 0.0)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        density = self._willing[rows] * self._plain_pdf(prices, *self._at(rows))
        return np.where((prices >= 0) & ~np.isnan(density), density, 0.0)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        shares = quantiles / self._willing[rows]
        prices = np.maximum(self._plain_quantile(np.clip(shares, 0, 1), *self._at(rows)), 0.0)
        return np.where(shares <= 1 + 1e-15, prices, np.inf)

    def price_at_virtual_cost(self, levels: Floats, rows: Ints) -> Floats | None:
        with np.errstate(all="ignore"):
            prices = self._plain_inverse_virtual(np.clip(levels, 1e-150, 1e150), *self._at(rows))
        return None if prices is None else np.maximum(prices, 0.0)

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        numbers = {name: amounts.to_json(row) for name, amounts in self._given.items()}
        return {
            "kind": self.kind,
            **{name: item for name, item in numbers.items() if item or name != "never"},
        }

    def stack_key(self) -> Hashable:
        return self._family_class()

    def stack(self, others: Sequence[Parametric]) -> Cost:
        return self._family_class()(**_joined(others))

    def _family_class(self) -> type:
        """The built-in class, since a user's subclass may take other arguments."""
        return next(filter(is_built_in, (cls for cls in type(self).__mro__ if issubclass(cls, Parametric))))


def _joined(costs: Sequence[Parametric]) -> dict[str, Any]:
    return {name: np.concatenate([cost._given[name].floats for cost in costs]) for name in costs[0]._given}


def _positive(data: Any, field: str) -> Amounts:
    amounts = Amounts(data, field)
    if amounts.floats.min(initial=1) == 0:
        raise InputError('it is zero. Give a positive number, or use kind = "fixed" for a known cost.', field)
    return amounts


class Uniform(Parametric):
    """Uniform from `low` to `high`."""

    kind = "uniform"

    def __init__(self, low: Any, high: Any, never: Any = 0) -> None:
        super().__init__(never, low=Amounts(low, "low"), high=Amounts(high, "high"))
        if np.any(self._parameters[1] <= self._parameters[0]):
            raise InputError('it must be above `low`. For a known cost, use kind = "fixed".', "high")

    def _plain_cdf(self, prices: Floats, *ends: Floats) -> Floats:
        low, high = ends
        return np.clip((prices - low) / (high - low), 0, 1)

    def _plain_pdf(self, prices: Floats, *ends: Floats) -> Floats:
        low, high = ends
        return ((low <= prices) & (prices <= high)) / (high - low)

    def _plain_quantile(self, quantiles: Floats, *ends: Floats) -> Floats:
        low, high = ends
        return np.where(quantiles == 1, high, low + quantiles * (high - low))

    def _plain_inverse_virtual(self, levels: Floats, *ends: Floats) -> Floats:
        low, high = ends
        return np.clip((levels + low) / 2, low, high)


class Exponential(Parametric):
    """Exponential with this `mean`."""

    kind = "exponential"

    def __init__(self, mean: Any, never: Any = 0) -> None:
        super().__init__(never, mean=_positive(mean, "mean"))

    def _plain_cdf(self, prices: Floats, *mean: Floats) -> Floats:
        return -np.expm1(-prices / mean[0])

    def _plain_pdf(self, prices: Floats, *mean: Floats) -> Floats:
        return np.exp(-prices / mean[0]) / mean[0]

    def _plain_quantile(self, quantiles: Floats, *mean: Floats) -> Floats:
        return -mean[0] * np.log1p(-quantiles)

    def _plain_inverse_virtual(self, levels: Floats, *mean: Floats) -> Floats:
        u = levels / mean[0]
        return mean[0] * _newton(lambda x: (x + np.expm1(x) - u) / (1 + np.exp(x)), np.log1p(u), floor=0)


class Normal(Parametric):
    """Normal with this `mean` and `sd`. Mass below zero is cost zero."""

    kind = "normal"

    def __init__(self, mean: Any, sd: Any, never: Any = 0) -> None:
        super().__init__(never, mean=Amounts(mean, "mean", signed=True), sd=_positive(sd, "sd"))

    def _plain_cdf(self, prices: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        return special.ndtr((prices - mean) / sd)

    def _plain_pdf(self, prices: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        return _bell((prices - mean) / sd) / sd

    def _plain_quantile(self, quantiles: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        return mean + sd * special.ndtri(quantiles)

    def _plain_inverse_virtual(self, levels: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        u = (levels - mean) / sd

        def step(z: Floats) -> Floats:
            ratio = _mills(z)
            return (z + ratio - u) / (2 + z * ratio)

        return mean + sd * _newton(step, np.minimum(u, np.sqrt(2 * np.log(np.maximum(u, 1)))))


class Lognormal(Parametric):
    """The logarithm of the cost is normal, with mean log(`median`) and standard deviation `sigma`."""

    kind = "lognormal"

    def __init__(self, median: Any, sigma: Any, never: Any = 0) -> None:
        super().__init__(never, median=_positive(median, "median"), sigma=_positive(sigma, "sigma"))

    def _plain_cdf(self, prices: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        return special.ndtr(np.log(prices / median) / sigma)

    def _plain_pdf(self, prices: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        return _bell(np.log(prices / median) / sigma) / (sigma * prices)

    def _plain_quantile(self, quantiles: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        return median * np.exp(sigma * special.ndtri(quantiles))

    def _plain_inverse_virtual(self, levels: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        u = np.log(levels / median)

        def step(z: Floats) -> Floats:
            ratio = _mills(z)
            rent = 1 + sigma * ratio
            return (sigma * z + np.log(rent) - u) / (sigma + sigma * (1 + z * ratio) / rent)

        start = np.minimum(u / sigma, np.sqrt(2 * np.maximum(u - np.log(sigma), 0)))
        return median * np.exp(sigma * _newton(step, start))


def _bell(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _mills(z: Floats) -> Floats:
    """The normal distribution function over its density, without underflow."""
    return np.sqrt(np.pi / 2) * special.erfcx(-z / np.sqrt(2))


def _newton(step: Callable[[Floats], Floats], start: Floats, floor: float = 1.0) -> Floats:
    """The root of a rising convex function. From a `start` on its right, no step overshoots."""
    point = start
    for _ in range(100):
        move = step(point)
        point = point - move
        if not np.any(np.abs(move) > 1e-9 * (floor + np.abs(point))):  # the error is now the square of that
            break
    return point
