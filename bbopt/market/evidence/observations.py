"""Samples, answers and brackets in one form: each observation is a point or an interval for a cost."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints

#: As a lower end: there is none, so the cost may be zero.
NO_LOWER_END = -np.inf


@dataclass(frozen=True, eq=False)
class Observations:
    """Row i says of `counts[i]` sellers that their cost is above `low[i]` and at most `high[i]`.

    Where the two are equal, it is that very cost. `traits` has a column for each covariate.
    """

    low: Floats
    high: Floats
    counts: Floats
    traits: Floats

    @classmethod
    def of(cls, low: Floats, high: Floats, counts: Floats, traits: Floats) -> Observations:
        """The rows in ascending order, with equal ones merged. A yes at price 0 is the cost zero."""
        low = np.where(high == 0, 0.0, low)
        kept = np.flatnonzero(counts > 0)
        order = kept[np.lexsort((*traits[kept].T, high[kept], low[kept]))]
        rows = np.column_stack([low, high, traits])[order]
        is_new = np.append(True, np.any(rows[1:] != rows[:-1], axis=1))[: len(rows)]
        merged_counts = np.bincount(np.cumsum(is_new) - 1, counts[order]).astype(np.float64)
        distinct = rows[is_new]
        return cls(distinct[:, 0], distinct[:, 1], merged_counts, distinct[:, 2:])

    @property
    def total(self) -> int:
        """How many sellers were observed."""
        return int(self.counts.sum())

    @property
    def is_point(self) -> Bools:
        """Whether each row is a cost, rather than an interval."""
        return self.low == self.high

    @property
    def has_zero(self) -> bool:
        """Whether somebody is known to cost nothing."""
        return bool(np.any(self.high == 0))

    def positive_ends(self) -> tuple[Floats, Floats]:
        """The distinct finite prices above zero that the rows name, and how many observations name each."""
        ends = np.concatenate([self.low[~self.is_point], self.high])
        counts = np.concatenate([self.counts[~self.is_point], self.counts])
        is_positive = (ends > 0) & np.isfinite(ends)
        prices, places = np.unique(ends[is_positive], return_inverse=True)
        return prices, np.bincount(places, counts[is_positive]).astype(np.float64)

    def price_range(self) -> tuple[float, float]:
        """The least and the greatest price that the rows name."""
        ends = np.concatenate([self.low, self.high])
        named = ends[np.isfinite(ends)]
        return float(named.min()), float(named.max())

    def take(self, rows: Ints | Bools) -> Observations:
        """The chosen rows."""
        return Observations(self.low[rows], self.high[rows], self.counts[rows], self.traits[rows])

    def divided_by(self, factors: Floats) -> Observations:
        """The rows with each one's costs over its factor, and without their covariates."""
        no_traits = np.zeros((len(factors), 0))
        return Observations.of(self.low / factors, self.high / factors, self.counts, no_traits)

    def stretched(self, centre: float, factor: float) -> Observations:
        """The rows with each log price so many times as far from that of the `centre`."""
        low, high = (np.sign(ends) * centre * (np.abs(ends) / centre) ** factor for ends in (self.low, self.high))
        return replace(self, low=low, high=high)

    def resampled(self, generator: np.random.Generator) -> Observations:
        """As many observations, drawn from these with replacement."""
        counts = generator.multinomial(self.total, self.counts / self.counts.sum())
        return replace(self, counts=counts.astype(np.float64)).take(counts > 0)


def weighted_quantiles(ascending: Floats, weights: Floats, shares: Floats) -> Ints:
    """For each share, the place of the first item at which the weights reach it."""
    reached = np.cumsum(weights)
    return np.minimum(np.searchsorted(reached, shares * reached[-1]), len(ascending) - 1)
