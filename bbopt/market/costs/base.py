"""What every cost can do beyond its distribution: its cost curve, its batches and its form in a file."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from fractions import Fraction
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.distribution import Distribution
from bbopt.market.costs.ironing import hull_of
from bbopt.market.costs.overrides import disinherit, redefines_distribution
from bbopt.market.costs.user_cdf import UserCdf

#: Ascending (point, probability) pairs in rationals. What is left of 1 refuses every price.
ExactSupport = tuple[tuple[Fraction, Fraction], ...]


class Cost(Distribution, ABC):
    """One cost distribution, or a batch of `size` of them whose parameters are arrays.

    A subclass defines `cdf(self, prices)` for an array of prices from 0 up, and the rest is derived from that.
    If it redefines the distribution of a built-in cost, it inherits none of that cost's closed forms.

    Attributes
    ----------
    kind : str
        The family's name, as in a market file.
    size : int
        The number of distributions in the batch. Each is called a row.

    Examples
    --------
    >>> import bbopt
    >>> class Ramp(bbopt.costs.Cost):
    ...     def cdf(self, prices):
    ...         return (prices / 10).clip(0, 1) ** 2
    >>> print(round(Ramp().quantile(0.25), 6))
    5.0
    """

    kind: ClassVar[str] = "custom"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if redefines_distribution(cls):
            disinherit(cls, CostFromCdf)

    def cost_curve(self, quantiles: ArrayLike, row: int = 0) -> Floats:
        """The paper's q F^-1(q): the expected payment for being accepted with probability q at one price.

        Parameters
        ----------
        quantiles : array_like
            Probabilities of acceptance.
        row : int, default 0
            The member of the batch.

        Returns
        -------
        ndarray
            One expected payment for each probability; infinite where no price reaches it.
        """
        quantiles = np.asarray(quantiles, dtype=np.float64)
        return quantiles * np.where(quantiles > 0, self.quantile(quantiles, row), 0.0)

    def ironed_curve(self, quantiles: ArrayLike, row: int = 0) -> Floats:
        """The lower convex hull of the cost curve: the least expected payment, lotteries allowed.

        It is exact for discrete costs and log-concave families, and otherwise the hull of a fine grid.

        Parameters
        ----------
        quantiles : array_like
            Probabilities of acceptance.
        row : int, default 0
            The member of the batch.

        Returns
        -------
        ndarray
            One expected payment for each probability; infinite where no lottery reaches it.
        """
        if self.has_log_concave_cdf:
            return self.cost_curve(quantiles, row)
        vertices, spends = hull_of(*self.curve_points(row))
        quantiles = np.asarray(quantiles, dtype=np.float64)
        is_reached = quantiles <= vertices[-1] + thresholds.CURVE_END_SLACK
        return np.where(is_reached, np.interp(quantiles, vertices, spends), np.inf)[()]

    def curve_points(self, row: int = 0) -> tuple[Floats, Floats]:
        """Prices that trace the cost curve: every point of a discrete cost, and otherwise a fine grid.

        Parameters
        ----------
        row : int, default 0
            The member of the batch.

        Returns
        -------
        prices, accept : ndarray
            The prices in ascending order, and the probability that each is accepted.
        """
        discrete = self.as_discrete()
        if discrete is not None:
            return discrete.curve_points(row)
        prices = np.unique(self.price_grid(np.array([row]), thresholds.CURVE_RESOLUTION))
        prices = prices[np.isfinite(prices)]
        return prices, self.cdf(prices, row)

    def virtual_cost(self, costs: ArrayLike, row: int = 0) -> Floats:
        """The slope of the cost curve, c + F(c)/f(c). For a discrete cost, the slope up to each point.

        Parameters
        ----------
        costs : array_like
            Where to take the slope.
        row : int, default 0
            The member of the batch.

        Returns
        -------
        ndarray
            One virtual cost for each cost. A discrete cost gives NaN at anything but its points.
        """
        discrete = self.as_discrete()
        if discrete is not None:
            return discrete.virtual_cost(costs, row)
        accept = self.cdf(costs, row)
        with np.errstate(divide="ignore", invalid="ignore"):
            information_rent = np.where(accept > 0, accept / self.pdf(costs, row), 0)
            return np.asarray(costs, dtype=np.float64) + information_rent

    def price_at_virtual_cost(self, levels: Floats, rows: Ints) -> Floats | None:
        """The inverse of the virtual cost.

        Parameters
        ----------
        levels : ndarray
            Virtual costs.
        rows : ndarray of int
            The member of the batch for each level.

        Returns
        -------
        ndarray or None
            One price for each level. None unless the family's distribution function is log-concave.
        """
        return None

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
        spends = prices[rises] * accept[rises]
        hull = self.ironed_curve(accept[rises], row)
        return bool(np.all(spends <= hull * (1 + thresholds.REGULARITY_SLACK)))

    def as_discrete(self) -> FiniteCost | None:
        """The same distributions, listed point by point.

        Returns
        -------
        Discrete or None
            None unless they have finitely many points.
        """
        return None

    def unrounded_points(self) -> list[Fraction]:
        """The atoms that no float holds, such as 1/3.

        Returns
        -------
        list of Fraction
            Those of every row, in no order.
        """
        return []

    def resampled(self, generator: np.random.Generator) -> Cost:
        """The cost fitted to one bootstrap draw of its evidence.

        Parameters
        ----------
        generator : numpy.random.Generator
            The source of the draw.

        Returns
        -------
        Cost
            The new fit; or this cost, if it was fitted to no evidence.
        """
        return self

    def stack_key(self) -> Hashable:
        """What costs must have in common for `stack` to join them.

        Returns
        -------
        hashable
            A key that is equal for such costs. By default it is unique to this one.
        """
        return id(self)

    def stack(self, others: Sequence[Any]) -> Cost:
        """Join costs into one batch, so that work on them is vectorised.

        Parameters
        ----------
        others : sequence of Cost
            Costs with this one's `stack_key`. Include this one if its rows are wanted.

        Returns
        -------
        Cost
            Their rows, end to end.
        """
        raise NotImplementedError

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        """One member of the batch, as a market file describes it.

        Parameters
        ----------
        row : int, default 0
            The member of the batch.

        Returns
        -------
        dict
            The keys of a `cost` table.

        Raises
        ------
        InputError
            If no market file can hold this cost.
        """
        raise _unsavable_error(self)

    def __repr__(self) -> str:
        if self.size > 1:
            return f"{type(self).__name__}(a batch of {self.size:,})"
        try:
            fields = ", ".join(f"{key}={item}" for key, item in self.to_spec().items() if key != "kind")
        except InputError:
            fields = "..."
        if len(fields) >= thresholds.SHOWN_CHARACTERS:
            fields = fields[: thresholds.SHOWN_CHARACTERS] + "..."
        return f"{type(self).__name__}({fields})"


class FiniteCost(Cost):
    """What `as_discrete` promises, and `Discrete` provides.

    Row r has the distinct `points[starts[r]:starts[r + 1]]` in ascending order, beside `accept`, the probability
    that each is accepted as a price.
    """

    starts: Ints
    points: Floats
    accept: Floats

    @abstractmethod
    def exact_support(self, row: int = 0) -> ExactSupport:
        """One distribution in rationals. Probabilities that miss 1 by rounding are scaled to reach it.

        Parameters
        ----------
        row : int, default 0
            The member of the batch.

        Returns
        -------
        tuple of (Fraction, Fraction)
            Each point and its probability, in ascending order. What is left of 1 refuses every price.
        """


class CostFromCdf(UserCdf, Cost):
    """Everything that follows from a user's `cdf` alone. It answers for the methods that their class lacks."""

    def exact_support(self, row: int = 0) -> ExactSupport:
        """Refused: a parent's points and masses do not describe this cost."""
        raise InputError(f"{self._name} defines its own `cdf`, so its points are not known.", "cost")

    def to_spec(self, row: int = 0) -> dict[str, Any]:
        raise _unsavable_error(self._original)


def _unsavable_error(cost: Distribution) -> InputError:
    return InputError(
        f"{type(cost).__name__} is defined in Python, and no market file holds that. Use a built-in kind.", "cost"
    )
