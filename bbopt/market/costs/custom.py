"""A user's own subclass of `Cost`, of which only what it defines itself is believed."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.market.costs.base import Cost, first_at_least, is_built_in
from bbopt.market.costs.discrete import Discrete, ExactSupport

#: The methods through which a class can change each of the three functions of a distribution.
_HOOKS = {
    "cdf": ("cdf", "_cdf", "_plain_cdf", "_standard_cdf", "_weighted", "_at", "_apply"),
    "quantile": ("quantile", "_quantile", "_plain_quantile", "_standard_quantile"),
    "pdf": ("pdf", "_pdf", "_plain_pdf"),
}
#: What a parent class works out by a shortcut that holds for its own distribution alone.
_CONSEQUENCES = (
    "quantile",
    "pdf",
    "as_discrete",
    "exact_support",
    "price_at_virtual_cost",
    "price_grid",
    "cost_curve",
    "virtual_cost",
    "curve_points",
    "ironed_curve",
    "resampled",
    "to_spec",
)
#: The probability by which a user's functions may miss each other, or fall, through rounding.
_SLACK = 1e-7
#: The relative step in price over which a density is estimated.
_STEP = 1e-6
#: Beyond this price a formula may overflow, and the last probability that it gave is taken to hold.
_FAR_PRICE = 1e15
_ROWS_CHECKED = 16
_SHARES_CHECKED = np.linspace(0, 1, 65)[1:-1]


def redefines_distribution(cls: type) -> bool:
    """Whether a user's class says for itself how its costs are distributed."""
    return not is_built_in(cls) and any(_depth(cls, hooks) is not None for hooks in _HOOKS.values())


def disinherit(cls: type) -> None:
    """Make a class that redefines its distribution derive from its `cdf` whatever it does not define."""
    for name in _CONSEQUENCES:
        if hasattr(cls, name) and not _is_own(cls, name):
            setattr(cls, name, _derived(name))


def _derived(name: str) -> Callable[..., Any]:
    def method(self: Cost, *arguments: Any, **options: Any) -> Any:
        answer = getattr(Custom(self, cdf_only=True), name)(*arguments, **options)
        return self if name == "resampled" else answer

    method.is_derived = True  # type: ignore[attr-defined]
    return method


def _depth(cls: type, names: Iterable[str]) -> int | None:
    """How many classes up a user first defines one of `names`; None if no user does."""
    for depth, parent in enumerate(cls.__mro__):
        defined = [vars(parent)[name] for name in names if name in vars(parent)]
        if not is_built_in(parent) and any(not hasattr(method, "is_derived") for method in defined):
            return depth
    return None


def _is_own(cls: type, name: str) -> bool:
    """Whether a user defines `name`, and not for a parent whose `cdf` has been replaced."""
    depth, cdf_depth = _depth(cls, _HOOKS.get(name, [name])), _depth(cls, _HOOKS["cdf"])
    return depth is not None and (cdf_depth is None or depth <= cdf_depth)


class Custom(Cost):
    """`cost` as a market uses it: its answers are checked, and what it lacks is derived from its `cdf`.

    With `cdf_only`, its other methods are left alone, since they may be the callers.
    """

    def __init__(self, cost: Cost, *, cdf_only: bool = False) -> None:
        self._cost, self._name = cost, type(cost).__name__
        if not isinstance(cost.size, int | np.integer) or cost.size < 1:
            raise InputError(f"{self._name}.size must be its number of distributions, 1 or more.", "cost")
        self.size, self._labels = int(cost.size), cost._labels
        self._own = set() if cdf_only else {name for name in _CONSEQUENCES if _is_own(type(cost), name)}
        self._takes_rows = {name: len(inspect.signature(getattr(cost, name)).parameters) > 1 for name in _HOOKS}
        rows = np.unique(np.linspace(0, self.size - 1, _ROWS_CHECKED).astype(np.int64))
        self._dearest = self._last_price_answered(rows)
        self._require_rising(rows[:, None])
        if "quantile" in self._own:
            self._require_inverse(rows[:, None])

    def _ask(self, name: str, points: Floats, rows: Ints) -> Floats:
        if self.size > 1 and not self._takes_rows[name]:
            raise InputError(f"{self._name} is a batch, so its `{name}` needs the argument `rows`. Add it.", "cost")
        arguments = [points.copy(), rows.copy()] if self._takes_rows[name] else [points.copy()]
        try:
            with np.errstate(all="ignore"):
                answers = np.asarray(getattr(self._cost, name)(*arguments), dtype=np.float64)
            return answers.reshape(points.shape)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{self._name}.{name} failed ({error}). It must take a NumPy array, and give a number for each item.",
                "cost",
            ) from error

    def _last_price_answered(self, rows: Ints) -> float:
        prices = np.geomspace(_FAR_PRICE, limits.LARGEST_NUMBER, 86)
        answers = self._ask("cdf", np.tile(prices, len(rows)), rows.repeat(len(prices))).reshape(len(rows), -1)
        answered = np.logical_and.accumulate(np.isfinite(answers).all(axis=0))
        return float(prices[answered].max(initial=_FAR_PRICE))

    def _require_rising(self, rows: Ints) -> None:
        decades = np.tile(np.geomspace(1e-12, self._dearest, 1000), (len(rows), 1))
        body = first_at_least(self, np.tile(_SHARES_CHECKED, len(rows)), rows.repeat(len(_SHARES_CHECKED)))
        prices = np.sort(np.hstack([decades, body.reshape(len(rows), -1)]), axis=1)
        accept = self.cdf(prices, rows)
        for row, place in np.argwhere(np.diff(accept, axis=1) < -_SLACK)[:1]:
            raise InputError(
                f"{self._name}.cdf falls from {accept[row, place]:g} at the price {prices[row, place]:g} to "
                f"{accept[row, place + 1]:g} at {prices[row, place + 1]:g}. A higher price is never less welcome.",
                "cost",
            )

    def _require_inverse(self, rows: Ints) -> None:
        shares = _SHARES_CHECKED * self.cdf(np.inf, rows)
        prices = self.quantile(shares, rows)
        too_low = self.cdf(prices * (1 + _STEP), rows) < shares - _SLACK
        too_high = (prices > 0) & (self.cdf(prices * (1 - _STEP), rows) > shares + _SLACK)
        if np.any(too_low | too_high):
            raise InputError(
                f"{self._name}.quantile is not the inverse of its `cdf`, which defines the cost. "
                "Correct one of them, or define `cdf` alone.",
                "cost",
            )

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        offered = prices >= 0
        asked = np.where(offered, np.minimum(prices, self._dearest), 0.0)
        accept = self._ask("cdf", asked, rows)
        for place in np.flatnonzero(~((accept >= -_SLACK) & (accept <= 1 + _SLACK)))[:1]:
            raise InputError(
                f"{self._name}.cdf gives {accept[place]:g} at the price {asked[place]:g}. "
                "Give a probability from 0 to 1 at every price from 0 up.",
                "cost",
            )
        return np.where(offered, np.clip(accept, 0, 1), 0.0)

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        if "quantile" not in self._own:
            return first_at_least(self, quantiles * (1 - 4e-16), rows)
        prices = np.maximum(self._ask("quantile", quantiles, rows), 0.0)
        reached = quantiles <= self._cdf(np.full(len(rows), np.inf), rows) + 1e-15
        return np.where(reached & ~np.isnan(prices), prices, np.inf)

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        if "pdf" in self._own:
            return self._ask("pdf", prices, rows)
        step = _STEP * np.maximum(prices, _STEP)
        low, high = np.maximum(prices - step, 0.0), prices + step
        return np.nan_to_num((self._cdf(high, rows) - self._cdf(low, rows)) / (high - low))

    def as_discrete(self) -> Discrete | None:
        return self._listed

    @cached_property
    def _listed(self) -> Discrete | None:
        listed = self._cost.as_discrete() if "as_discrete" in self._own else None
        if listed is None:
            return None
        rows = np.arange(self.size)[:, None]
        points = listed.price_grid(rows.ravel(), 64) if listed.size == self.size else np.zeros((self.size, 0))
        prices = np.hstack([points, points * (1 - _STEP), np.full(rows.shape, np.inf)])
        if listed.size != self.size or np.abs(listed.cdf(prices, rows) - self.cdf(prices, rows)).max() > _SLACK:
            raise InputError(f"{self._name}.as_discrete disagrees with its `cdf`. Correct one of them.", "cost")
        return listed

    def exact_support(self, row: int = 0) -> ExactSupport:
        """Refused: a parent's points and masses do not describe this cost."""
        raise InputError(f"{self._name} defines its own `cdf`, so its points are not known.", "cost")

    def unrounded_points(self) -> list[Fraction]:
        return (self._listed or self._cost).unrounded_points()

    def resampled(self, generator: np.random.Generator) -> Cost:
        drawn = self._cost.resampled(generator) if "resampled" in self._own else self._cost
        return self if drawn is self._cost else Custom(drawn) if redefines_distribution(type(drawn)) else drawn

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        return self._cost.to_spec(row) if "to_spec" in self._own else Cost.to_spec(self._cost, row)

    def __repr__(self) -> str:
        return repr(self._cost)
