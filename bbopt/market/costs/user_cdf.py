"""A user's own distribution function, checked, with the quantiles and the density that follow from it."""

from __future__ import annotations

import inspect

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.distribution import Distribution, invert_cdf
from bbopt.market.costs.overrides import HOOKS

#: The quantiles at which a user's functions are tried.
CHECKED_QUANTILES = np.linspace(0, 1, thresholds.CHECKED_QUANTILES + 1)[1:-1]


class UserCdf(Distribution):
    """The distribution that `original.cdf` describes. No other method of `original` is called."""

    def __init__(self, original: Distribution) -> None:
        self._original = original
        self._name = type(original).__name__
        if not isinstance(original.size, int | np.integer) or original.size < 1:
            raise InputError(f"{self._name}.size must be its number of distributions, 1 or more.", "cost")
        self.size = int(original.size)
        self._labels = original._labels
        self._takes_rows = {name: len(inspect.signature(getattr(original, name)).parameters) > 1 for name in HOOKS}
        self._checked_rows = np.unique(np.linspace(0, self.size - 1, thresholds.CHECKED_ROWS).astype(np.int64))
        self._highest_price = self._highest_price_answered()
        self._require_non_decreasing()

    def _ask(self, name: str, points: Floats, rows: Ints) -> Floats:
        """Call one of the user's three functions, on copies that it may change."""
        arguments: list[Floats | Ints] = [points.copy()]
        if self._takes_rows[name]:
            arguments.append(rows.copy())
        elif self.size > 1:
            raise InputError(f"{self._name} is a batch, so its `{name}` needs the argument `rows`. Add it.", "cost")
        try:
            with np.errstate(all="ignore"):
                answers = np.asarray(getattr(self._original, name)(*arguments), dtype=np.float64)
            return answers.reshape(points.shape)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self._name}.{name} failed ({error}). It must take a NumPy array, and give a number for each item.",
                "cost",
            ) from error

    def _highest_price_answered(self) -> float:
        """The last power of ten before the user's formula overflows."""
        rows = self._checked_rows
        decades = round(np.log10(limits.LARGEST_NUMBER / thresholds.FAR_PRICE))
        prices = np.geomspace(thresholds.FAR_PRICE, limits.LARGEST_NUMBER, decades + 1)
        answers = self._ask("cdf", np.tile(prices, len(rows)), rows.repeat(len(prices)))
        is_finite = np.isfinite(answers).reshape(len(rows), -1).all(axis=0)
        answered = np.logical_and.accumulate(is_finite)
        return float(prices[answered].max(initial=thresholds.FAR_PRICE))

    def _require_non_decreasing(self) -> None:
        rows = self._checked_rows
        geometric = np.geomspace(thresholds.LEAST_CHECKED_PRICE, self._highest_price, thresholds.CHECKED_PRICES)
        body = invert_cdf(self, np.tile(CHECKED_QUANTILES, len(rows)), rows.repeat(len(CHECKED_QUANTILES)))
        prices = np.hstack([np.tile(geometric, (len(rows), 1)), body.reshape(len(rows), -1)])
        prices.sort(axis=1)
        accept = self.cdf(prices, rows[:, None])
        drops = np.argwhere(np.diff(accept, axis=1) < -thresholds.USER_SLACK)
        if len(drops):
            row, place = drops[0]
            raise InputError(
                f"{self._name}.cdf falls from {accept[row, place]:g} at the price {prices[row, place]:g} to "
                f"{accept[row, place + 1]:g} at {prices[row, place + 1]:g}. A higher price is never less welcome.",
                "cost",
            )

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        is_price = prices >= 0
        asked = np.where(is_price, np.minimum(prices, self._highest_price), 0.0)
        accept = self._ask("cdf", asked, rows)
        is_probability = (accept >= -thresholds.USER_SLACK) & (accept <= 1 + thresholds.USER_SLACK)
        if not is_probability.all():
            place = np.flatnonzero(~is_probability)[0]
            raise InputError(
                f"{self._name}.cdf gives {accept[place]:g} at the price {asked[place]:g}. "
                "Give a probability from 0 to 1 at every price from 0 up.",
                "cost",
            )
        return np.where(is_price, np.clip(accept, 0, 1), 0.0)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        return invert_cdf(self, quantiles * (1 - thresholds.CDF_ROUNDING), rows)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        step = thresholds.PRICE_STEP * np.maximum(prices, thresholds.PRICE_STEP)
        low = np.maximum(prices - step, 0.0)
        high = prices + step
        return np.nan_to_num((self._cdf(high, rows) - self._cdf(low, rows)) / (high - low))
