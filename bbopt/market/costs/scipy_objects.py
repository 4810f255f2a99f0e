"""Recognise SciPy's two kinds of distribution object, and evaluate the newer kind, the random variable."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.thresholds import market as thresholds


class ScipyDistribution(Protocol):
    """A family such as `scipy.stats.gamma`, frozen or not, or a random variable such as `scipy.stats.Normal()`."""

    def cdf(self, *arguments: Any, **options: Any) -> Any:
        """The distribution function."""

    def support(self, *arguments: Any, **options: Any) -> Any:
        """The least and the greatest point."""


def is_scipy_distribution(candidate: object) -> bool:
    """Whether `candidate` behaves as a distribution of either kind."""
    is_family = hasattr(candidate, "ppf") and hasattr(getattr(candidate, "dist", candidate), "shapes")
    is_variable = hasattr(candidate, "icdf") and hasattr(candidate, "support")
    return is_family or is_variable


class RandomVariable:
    """A random variable that holds `size` distributions. Its functions take the row of each point."""

    def __init__(self, source: Any) -> None:
        self.source = source
        self.is_lattice = any(base.__name__ == "DiscreteDistribution" for base in type(source).mro())
        self.size = int(np.size(source.support()[0]))

    def cdf(self, points: Floats, rows: Ints) -> Floats:
        """The distribution function."""
        shares = self._call("cdf", points, rows)
        return np.where(np.isnan(shares) & (points > thresholds.VARIABLE_OVERFLOW), 1.0, shares)

    def pdf(self, points: Floats, rows: Ints) -> Floats:
        """The density."""
        return self._call("pdf", points, rows)

    def quantile(self, shares: Floats, rows: Ints) -> Floats:
        """The least point at which the distribution function reaches each share."""
        return self._call("icdf", shares, rows)

    def _call(self, method: str, points: Floats, rows: Ints) -> Floats:
        function = getattr(self.source, method)
        if self.size == 1:
            return np.ravel(function(points))
        # A random variable cannot be indexed, so each point goes in the column of its own parameters.
        order = np.argsort(rows, kind="stable")
        column_starts = starts_of(np.bincount(rows))
        depth = np.empty(len(rows), dtype=np.int64)
        depth[order] = np.arange(len(rows)) - column_starts[rows[order]]
        columns = np.full((depth.max(initial=0) + 1, self.size), 0.5)  # the filler suits each of the functions
        columns[depth, rows] = points
        return function(columns)[depth, rows]
