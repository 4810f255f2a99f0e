"""The built-in continuous families. Each has a log-concave distribution function, so each is regular."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import special

from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.amounts import Amounts, Numbers
from bbopt.market.costs.parameters import require_positive
from bbopt.market.costs.parametric import Parametric


class Uniform(Parametric):
    """A cost that is uniform on an interval.

    Parameters
    ----------
    low, high : number or array_like
        The ends, with `high` above `low`. Arrays give one distribution for each item.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Examples
    --------
    >>> import bbopt
    >>> bbopt.costs.Uniform(2, 10).cdf([4, 6]).tolist()
    [0.25, 0.5]
    """

    kind = "uniform"

    def __init__(self, low: Numbers, high: Numbers, never: Numbers = 0) -> None:
        super().__init__(never, low=Amounts(low, "low"), high=Amounts(high, "high"))
        lows, highs = self._parameters
        if np.any(highs <= lows):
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
    """An exponentially distributed cost.

    Parameters
    ----------
    mean : number or array_like
        The mean, above zero. An array gives one distribution for each item.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Examples
    --------
    >>> import bbopt
    >>> print(round(bbopt.costs.Exponential(5).cdf(5), 4))
    0.6321
    """

    kind = "exponential"

    def __init__(self, mean: Numbers, never: Numbers = 0) -> None:
        super().__init__(never, mean=require_positive(mean, "mean"))

    def _plain_cdf(self, prices: Floats, *parameters: Floats) -> Floats:
        (mean,) = parameters
        return -np.expm1(-prices / mean)

    def _plain_pdf(self, prices: Floats, *parameters: Floats) -> Floats:
        (mean,) = parameters
        return np.exp(-prices / mean) / mean

    def _plain_quantile(self, quantiles: Floats, *parameters: Floats) -> Floats:
        (mean,) = parameters
        return -mean * np.log1p(-quantiles)

    def _plain_inverse_virtual(self, levels: Floats, *parameters: Floats) -> Floats:
        """In units of the mean, the virtual cost of x is x + e^x - 1."""
        (mean,) = parameters
        target = levels / mean

        def step(x: Floats) -> Floats:
            return (x + np.expm1(x) - target) / (1 + np.exp(x))

        return mean * _newton_root(step, np.log1p(target), scale=0)


class Normal(Parametric):
    """A normally distributed cost. Mass below zero is cost zero.

    Parameters
    ----------
    mean : number or array_like
        The mean before that mass is moved. Arrays give one distribution for each item.
    sd : number or array_like
        The standard deviation, above zero.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Examples
    --------
    >>> import bbopt
    >>> print(round(bbopt.costs.Normal(10, 2).cdf(12), 4))
    0.8413
    """

    kind = "normal"

    def __init__(self, mean: Numbers, sd: Numbers, never: Numbers = 0) -> None:
        super().__init__(never, mean=Amounts(mean, "mean", signed=True), sd=require_positive(sd, "sd"))

    def _plain_cdf(self, prices: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        return special.ndtr((prices - mean) / sd)

    def _plain_pdf(self, prices: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        return _normal_density((prices - mean) / sd) / sd

    def _plain_quantile(self, quantiles: Floats, *moments: Floats) -> Floats:
        mean, sd = moments
        return mean + sd * special.ndtri(quantiles)

    def _plain_inverse_virtual(self, levels: Floats, *moments: Floats) -> Floats:
        """In standard units, the virtual cost of z is z + M(z), where M is the Mills ratio."""
        mean, sd = moments
        target = (levels - mean) / sd

        def step(z: Floats) -> Floats:
            ratio = _mills_ratio(z)
            return (z + ratio - target) / (2 + z * ratio)

        start = np.minimum(target, np.sqrt(2 * np.log(np.maximum(target, 1))))
        return mean + sd * _newton_root(step, start)


class Lognormal(Parametric):
    """A cost whose logarithm is normally distributed.

    Parameters
    ----------
    median : number or array_like
        The median cost, above zero. Arrays give one distribution for each item.
    sigma : number or array_like
        The standard deviation of the logarithm, above zero.
    never : number or array_like, default 0
        The probability of refusing every price. It scales the rest down.

    Examples
    --------
    >>> import bbopt
    >>> bbopt.costs.Lognormal([10, 20], 0.5).cdf(20).round(3).tolist()
    [0.917, 0.5]
    """

    kind = "lognormal"

    def __init__(self, median: Numbers, sigma: Numbers, never: Numbers = 0) -> None:
        super().__init__(never, median=require_positive(median, "median"), sigma=require_positive(sigma, "sigma"))

    def _plain_cdf(self, prices: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        return special.ndtr(np.log(prices / median) / sigma)

    def _plain_pdf(self, prices: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        return _normal_density(np.log(prices / median) / sigma) / (sigma * prices)

    def _plain_quantile(self, quantiles: Floats, *shape: Floats) -> Floats:
        median, sigma = shape
        return median * np.exp(sigma * special.ndtri(quantiles))

    def _plain_inverse_virtual(self, levels: Floats, *shape: Floats) -> Floats:
        """At the price median e^(sigma z), the virtual cost is the price times the markup 1 + sigma M(z)."""
        median, sigma = shape
        target = np.log(levels / median)

        def step(z: Floats) -> Floats:
            ratio = _mills_ratio(z)
            markup = 1 + sigma * ratio
            return (sigma * z + np.log(markup) - target) / (sigma + sigma * (1 + z * ratio) / markup)

        start = np.minimum(target / sigma, np.sqrt(2 * np.maximum(target - np.log(sigma), 0)))
        return median * np.exp(sigma * _newton_root(step, start))


def _normal_density(z: Floats) -> Floats:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _mills_ratio(z: Floats) -> Floats:
    """The normal distribution function over its density, without underflow."""
    return np.sqrt(np.pi / 2) * special.erfcx(-z / np.sqrt(2))


def _newton_root(step: Callable[[Floats], Floats], start: Floats, scale: float = 1.0) -> Floats:
    """The root of an increasing convex function, whose value over its slope is `step`.

    From a `start` on the root's right, no step overshoots. The error is relative to `scale` plus the root.
    """
    point = start
    for _ in range(thresholds.NEWTON_STEPS):
        move = step(point)
        point = point - move
        if not np.any(np.abs(move) > thresholds.NEWTON_TOLERANCE * (scale + np.abs(point))):
            break
    return point
