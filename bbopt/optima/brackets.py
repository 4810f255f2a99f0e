"""Continuous costs rounded up and down, whose optima lie on either side of the true one."""

from __future__ import annotations

import numpy as np

from bbopt.common import limits
from bbopt.market.costs import Cost, Discrete
from bbopt.market.market import Market
from bbopt.market.price_range import round_to_digits

_MOST_POINTS = 1000
#: A cell's end below this share of the dearest one is as good as zero, and would make the unit of money absurd.
_NEGLIGIBLE = 1e-100


def rounded(market: Market, points: int, *, up: bool, capped: bool = True) -> Market:
    """The market with each continuous cost moved to an end of its cell, of which there are about `points`."""
    limits.require_within(points, _MOST_POINTS, "points", "Ask for fewer.", "points")
    ceiling = market.budget if capped else np.inf
    return market.replace(
        costs=market.costs.map_parts(lambda cost: cost.as_discrete() or _round(cost, points, up, ceiling))
    )


def _round(cost: Cost, points: int, up: bool, ceiling: float) -> Discrete:
    rows = np.arange(cost.size)[:, None]
    reach = cost.cdf(ceiling, rows)
    ceiling = min(ceiling, limits.LARGEST_NUMBER)
    lowest = np.minimum(round_to_digits(cost.quantile(0.0, rows), 12, np.floor), ceiling)
    top = cost.quantile(reach, rows)
    top = np.minimum(np.where(np.isfinite(top), top, cost.quantile(reach * (1 - 0.1 / points), rows)), ceiling)
    # Even steps of probability would leave the tails wide, and even steps of money the peak; so take the mean.
    shares = np.linspace(0, 1, points + 1)[1:]
    by_chance = np.minimum(cost.quantile(shares * reach, rows), top)
    edges = (by_chance + np.minimum(lowest + shares * (cost.quantile(reach * 0.98, rows) - lowest), top)) / 2
    edges[:, -1:] = top
    lowest = np.where(lowest < _NEGLIGIBLE * top, 0.0, lowest)
    edges = np.where(edges < _NEGLIGIBLE * top, lowest, edges)
    edges = np.where(reach > 0, np.minimum(round_to_digits(edges, 4, np.ceil), ceiling), 0.0)
    edges = np.maximum.accumulate(np.hstack([np.where(reach > 0, lowest, 0.0), edges]), axis=1)
    accept = np.maximum.accumulate(cost.cdf(edges, rows), axis=1)
    masses = np.diff(accept, axis=1, prepend=0.0)
    if up:
        return Discrete(edges, masses, 1 - accept[:, -1])
    floors = np.hstack([edges[:, :1], edges])
    return Discrete(floors, np.hstack([masses, np.maximum(reach - accept[:, -1:], 0)]), 1 - reach[:, 0])
