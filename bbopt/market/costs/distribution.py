"""The three functions of a distribution, for a batch of them at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.thresholds import market as thresholds
from bbopt.market.labels import Labels, labels_of, require_same

_FLOAT_BITS = 64
_LARGEST_FLOAT = np.finfo(np.float64).max


class Distribution:
    """A batch of `size` distributions of prices. Each member of the batch is a row.

    The public methods broadcast their arguments and pass them on to `_cdf`, `_pdf` and `_quantile`, which take
    flat arrays with one row for each item.
    """

    size: int = 1
    #: The pandas index that the rows came with.
    _labels: Labels = None
    #: The `Basis` of each run of rows, if they rest on evidence.
    _bases: tuple[Any, ...] = ()
    #: Whether the curves differ from one simulated world to the next.
    _is_uncertain: bool = False

    def cdf(self, prices: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """The probability that each price is accepted: that the cost is at most the price.

        Parameters
        ----------
        prices : array_like
            The prices offered.
        rows : array_like of int, optional
            The member of the batch for each price. By default, prices broadcast against the whole batch.

        Returns
        -------
        ndarray
            One probability for each price.
        """
        return self._apply(self._cdf, prices, rows)

    def pdf(self, prices: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """The density of the part without atoms.

        Parameters
        ----------
        prices : array_like
            Where to take the density.
        rows : array_like of int, optional
            The member of the batch for each price. By default, prices broadcast against the whole batch.

        Returns
        -------
        ndarray
            One density for each price.
        """
        return self._apply(self._pdf, prices, rows)

    def quantile(self, quantiles: ArrayLike, rows: ArrayLike | None = None) -> Floats:
        """The least price that is accepted with at least each probability.

        Parameters
        ----------
        quantiles : array_like
            Probabilities of acceptance.
        rows : array_like of int, optional
            The member of the batch for each one. By default, they broadcast against the whole batch.

        Returns
        -------
        ndarray
            One price for each probability; infinite where no price reaches it.
        """
        return self._apply(self._quantile, quantiles, rows)

    def price_grid(self, rows: Ints, resolution: int) -> Floats:
        """Prices that trace the distribution, tails included.

        Parameters
        ----------
        rows : ndarray of int
            The members of the batch.
        resolution : int
            About how many prices each one gets.

        Returns
        -------
        ndarray
            One row of prices for each of `rows`, unsorted.
        """
        halvings = np.linspace(np.log2(resolution) + 1, thresholds.TAIL_HALVINGS, thresholds.tail_points(resolution))
        tail = 0.5**halvings
        shares = np.concatenate([tail, np.linspace(0, 1, resolution + 1), 1 - tail])
        willing = self.cdf(np.inf, rows)
        return self.quantile(shares * willing[:, None], rows[:, None])

    def _apply(self, function: Callable[[Floats, Ints], Floats], points: ArrayLike, rows: ArrayLike | None) -> Floats:
        """Call a function of flat arrays on arguments of any shape. A single number gives a single number."""
        if rows is None:
            require_same(labels_of(points), "the argument", self._labels, "the cost")
            rows = np.arange(self.size) if self.size > 1 else 0
        points, rows = np.broadcast_arrays(np.asarray(points, dtype=np.float64), np.asarray(rows, np.int64))
        with np.errstate(all="ignore"):
            answers = function(points.flatten(), rows.flatten())
        return answers.reshape(points.shape)[()]

    def _cdf(self, prices: Floats, rows: Ints) -> Floats:
        raise self._undefined_error()

    def _cdf_in_worlds(self, prices: Floats, rows: Ints, worlds: Ints) -> Floats:
        """`cdf`, in each of the `worlds`, which has a row of their numbers for each price, or one for all."""
        return np.broadcast_to(self.cdf(prices, rows)[:, None], (len(rows), worlds.shape[1]))

    def _quantile(self, quantiles: Floats, rows: Ints) -> Floats:
        raise self._undefined_error()

    def _pdf(self, prices: Floats, rows: Ints) -> Floats:
        raise self._undefined_error()

    def _undefined_error(self) -> InputError:
        return InputError(f"{type(self).__name__} has no distribution. Give it a method cdf(self, prices).", "cost")


def worlds_of(worlds: Ints, places: Ints) -> Ints:
    """The part of `worlds` that goes with some of the prices."""
    return worlds if len(worlds) == 1 else worlds[places]


def invert_cdf(distribution: Distribution, quantiles: Floats, rows: Ints) -> Floats:
    """The least price whose probability reaches each quantile; infinite if none does.

    Non-negative floats are ordered as their bits are, so bisection on the bits finds the very float.
    """
    too_low = np.full(len(rows), -1, dtype=np.int64)
    enough = np.full(len(rows), _LARGEST_FLOAT).view(np.int64)
    wanted = np.maximum(quantiles, thresholds.LEAST_PROBABILITY)
    for _ in range(_FLOAT_BITS):
        middle = np.maximum(too_low + (enough - too_low) // 2, 0)
        reaches = distribution.cdf(middle.view(np.float64), rows) >= wanted
        too_low = np.where(reaches, too_low, middle)
        enough = np.where(reaches, middle, enough)
    prices = enough.view(np.float64)
    prices = np.where((quantiles <= 0) & (prices < thresholds.NEAR_ZERO_PRICE), 0.0, prices)
    return np.where(prices < _LARGEST_FLOAT, prices, np.inf)
