"""What every cost distribution can do."""

from __future__ import annotations

from abc import ABC
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.market.amounts import Amounts
from bbopt.market.labels import Labels, labels_of, require_same

if TYPE_CHECKING:
    from bbopt.market.costs.discrete import Discrete

_SHAPE_RESOLUTION = 8192
#: A support that bisection finds to start below this price starts at zero: only underflow says otherwise.
_NEAR_ZERO = 1e-30


class Cost(ABC):  # noqa: B024 - a subclass may define either `cdf` or `_cdf`
    """One cost distribution, or a batch of `size` of them whose parameters are arrays.

    Where a method takes `rows`, that picks a member of the batch for each argument. Without it, arguments
    broadcast against the whole batch.

    A subclass defines `cdf(self, prices)` for an array of prices from 0 up, and the rest is derived from that.
    If it redefines the distribution of a built-in cost, it inherits none of that cost's closed forms.
    """

    kind: ClassVar[str] = "custom"
    size: int = 1
    #: The pandas index that the rows came with.
    _labels: Labels = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if not is_built_in(cls):
            from bbopt.market.costs import custom

            if custom.redefines_distribution(cls):
                custom.disinherit(cls)

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        raise self._undefined()

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        raise self._undefined()

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        raise self._undefined()

    def _undefined(self) -> InputError:
        return InputError(f"{type(self).__name__} has no distribution. Give it a method cdf(self, prices).", "cost")

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        """One member of the batch, as a market file describes it."""
        raise InputError(
            f"{type(self).__name__} is defined in Python, and no market file holds that. Use a built-in kind.", "cost"
        )

    def as_discrete(self) -> Discrete | None:
        """The same distributions as a `Discrete`, if they have finitely many points."""
        return None

    def resampled(self, generator: np.random.Generator) -> Cost:
        """The cost fitted to one bootstrap draw of its evidence; itself, if it was not fitted to any."""
        return self

    def unrounded_points(self) -> list[Fraction]:
        """The atoms that no float holds, such as 1/3."""
        return []

    def price_at_virtual_cost(self, levels: Floats, rows: Ints) -> Floats | None:
        """The inverse of the virtual cost. Only for families whose distribution function is log-concave."""
        return None

    def stack_key(self) -> Hashable:
        """Costs with equal keys can be joined into one batch by `stack`."""
        return id(self)

    def stack(self, others: Sequence[Any]) -> Cost:
        """One batch that holds the rows of `others`, which share this cost's `stack_key`."""
        raise NotImplementedError

    def _apply(self, function: Any, points: ArrayLike, rows: ArrayLike | None) -> Floats:
        if rows is None:
            require_same(labels_of(points), "the argument", self._labels, "the cost")
            rows = np.arange(self.size) if self.size > 1 else 0
        points, rows = np.broadcast_arrays(np.asarray(points, dtype=np.float64), np.asarray(rows, np.int64))
        with np.errstate(all="ignore"):
            return function(points.flatten(), rows.flatten()).reshape(points.shape)[()]

    def cdf(self, prices: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """The probability that each price is accepted: that the cost is at most the price."""
        return self._apply(self._cdf, prices, rows)

    def pdf(self, prices: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """The density of the part without atoms."""
        return self._apply(self._pdf, prices, rows)

    def quantile(self, quantiles: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """The least price accepted with at least this probability; infinite where there is none."""
        return self._apply(self._quantile, quantiles, rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        """For each row, about `resolution` prices that trace the distribution, tails included. Unsorted."""
        tail = 0.5 ** np.linspace(np.log2(resolution) + 1, 44, max(resolution // 8, 4))
        shares = np.concatenate([tail, np.linspace(0, 1, resolution + 1), 1 - tail])
        return self.quantile(shares * self.cdf(np.inf, rows)[:, None], rows[:, None])

    def cost_curve(self, quantiles: ArrayLike, row: int = 0) -> Floats:
        """The paper's q F^-1(q): the expected payment for being accepted with probability q at one price."""
        quantiles = np.asarray(quantiles, dtype=np.float64)
        return quantiles * np.where(quantiles > 0, self.quantile(quantiles, row), 0.0)

    def virtual_cost(self, costs: ArrayLike, row: int = 0) -> Floats:
        """c + F(c)/f(c), the slope of the cost curve."""
        discrete = self.as_discrete()
        if discrete is not None:
            return discrete.virtual_cost(costs, row)
        below = self.cdf(costs, row)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(costs, dtype=np.float64) + np.where(below > 0, below / self.pdf(costs, row), 0)

    def curve_points(self, row: int = 0) -> tuple[Floats, Floats]:
        """Prices that trace the cost curve, rising, and the probability that each is accepted."""
        discrete = self.as_discrete()
        if discrete is not None:
            return discrete.curve_points(row)
        prices = np.unique(self.price_grid(np.array([row]), _SHAPE_RESOLUTION))
        prices = prices[np.isfinite(prices)]
        return prices, self.cdf(prices, row)

    def ironed_curve(self, quantiles: ArrayLike, row: int = 0) -> Floats:
        """The lower convex hull of the cost curve: the least expected payment, lotteries allowed.

        It is exact for discrete costs and log-concave families, and otherwise the hull of a fine grid.
        """
        from bbopt.market.curves import Curves

        if self.has_log_concave_cdf:
            return self.cost_curve(quantiles, row)
        shares, spends = Curves.of_points(*self.curve_points(row)).vertices(0)
        quantiles = np.asarray(quantiles, dtype=np.float64)
        return np.where(quantiles <= shares[-1] + 1e-12, np.interp(quantiles, shares, spends), np.inf)[()]

    @property
    def has_log_concave_cdf(self) -> bool:
        """Whether the family is known to have one, which makes it regular."""
        return self.price_at_virtual_cost(np.ones(1), np.zeros(1, dtype=np.int64)) is not None

    @property
    def is_regular(self) -> bool:
        """Whether ironing removes no price of any row. Judged on a fine grid where theory does not say."""
        return self.has_log_concave_cdf or all(self._is_regular(row) for row in range(self.size))

    def _is_regular(self, row: int) -> bool:
        prices, accept = self.curve_points(row)
        rises = np.diff(accept, prepend=0.0) > 0
        prices, accept = prices[rises], accept[rises]
        return bool(np.all(prices * accept <= self.ironed_curve(accept, row) * (1 + 1e-9)))

    def __repr__(self) -> str:
        if self.size > 1:
            return f"{type(self).__name__}(a batch of {self.size:,})"
        try:
            fields = ", ".join(f"{key}={item}" for key, item in self.to_spec().items() if key != "kind")
        except InputError:
            fields = "..."
        return f"{type(self).__name__}({fields if len(fields) < 200 else fields[:200] + '...'})"


def is_built_in(cls: type) -> bool:
    """Whether a class is one of bbopt's own, rather than a user's."""
    return cls.__module__.startswith("bbopt.")


def probability(data: Any, field: str) -> Amounts:
    """Numbers from 0 to 1."""
    amounts = Amounts(data, field)
    if amounts.floats.max(initial=0) > 1:
        raise InputError(f"{amounts.floats.max():g} is above 1. Give a probability from 0 to 1.", field)
    return amounts


def batch_size(**sizes: int) -> int:
    """The size that parameters broadcast to."""
    size = max(sizes.values())
    for field, own in sizes.items():
        if own not in (1, size) or own == 0:
            raise InputError(f"it has {own} items for {size} agents. Give one, or one for each agent.", field)
    return size


def require_sum_of_one(totals: Floats, what: str, field: str) -> None:
    """Refuse probabilities that miss 1 by more than rounding."""
    worst = int(np.argmax(np.abs(totals - 1)))
    if abs(totals[worst] - 1) > 1e-9:
        where = f" in row {worst + 1}" if len(totals) > 1 else ""
        raise InputError(
            f'{what} sum to {totals[worst]:.12g}{where}, not 1. Correct them; thirds can be written "1/3".',
            field,
        )


def first_at_least(cost: Cost, quantiles: Floats, rows: Ints) -> Floats:
    """Invert the distribution function of `cost` by bisection on the bits of the price."""
    low = np.full(len(rows), -1, dtype=np.int64)
    high = np.full(len(rows), np.finfo(np.float64).max).view(np.int64)
    wanted = np.maximum(quantiles, 1e-300)
    for _ in range(64):
        middle = np.maximum(low + (high - low) // 2, 0)
        enough = cost.cdf(middle.view(np.float64), rows) >= wanted
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    prices = high.view(np.float64)
    prices = np.where((quantiles <= 0) & (prices < _NEAR_ZERO), 0.0, prices)
    return np.where(prices < np.finfo(np.float64).max, prices, np.inf)
