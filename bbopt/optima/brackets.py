"""Continuous costs rounded up and down, whose optima lie on either side of the true one."""

from __future__ import annotations

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.costs import Cost, Discrete
from bbopt.market.market import Market
from bbopt.market.price_range import round_to_digits


def rounded(market: Market, points: int, *, up: bool, capped: bool = True) -> Market:
    """The market with each continuous cost cut into about `points` intervals, and moved to one end of its interval.

    If `capped`, the intervals stop at the budget, and a cost above it counts as never accepting.
    """
    limits.require_within(points, thresholds.MOST_BRACKET_POINTS, "points", "Ask for fewer.", "points")
    ceiling = market.budget if capped else np.inf

    def round_cost(cost: Cost) -> Cost:
        return cost.as_discrete() or _round_continuous(cost, points, up, ceiling)

    return market.replace(costs=market.costs.map_parts(round_cost), size=None)  # these costs are totals


def _round_continuous(cost: Cost, points: int, up: bool, ceiling: float) -> Discrete:
    """Round a batch of distributions. Each array here has one row for each of them."""
    rows = np.arange(cost.size)[:, None]
    within_ceiling = cost.cdf(ceiling, rows)
    edges = _interval_edges(cost, points, min(ceiling, limits.LARGEST_NUMBER), within_ceiling)
    accept = np.maximum.accumulate(cost.cdf(edges, rows), axis=1)
    # The first mass is that of the lowest edge itself. Each other is that of the interval that ends at its edge.
    masses = np.diff(accept, axis=1, prepend=0.0)
    if up:
        return Discrete(edges, masses, 1 - accept[:, -1])
    # Rounded down, each mass moves to the edge before, and the tail past the last edge moves onto it.
    lower_edges = np.hstack([edges[:, :1], edges])
    tail = np.maximum(within_ceiling - accept[:, -1:], 0)
    return Discrete(lower_edges, np.hstack([masses, tail]), 1 - within_ceiling[:, 0])


def _interval_edges(cost: Cost, points: int, ceiling: float, within_ceiling: Floats) -> Floats:
    """The lowest cost, and then the upper ends of the intervals, as short decimals in ascending order.

    `within_ceiling` is the probability of a cost up to `ceiling`. Where it is 0, so is every edge.
    """
    rows = np.arange(cost.size)[:, None]
    lowest = round_to_digits(cost.quantile(0.0, rows), thresholds.LOWEST_POINT_DIGITS, np.floor)
    lowest = np.minimum(lowest, ceiling)
    highest = cost.quantile(within_ceiling, rows)
    short_of_infinity = cost.quantile(within_ceiling * (1 - thresholds.BRACKET_TAIL_SHARE / points), rows)
    highest = np.minimum(np.where(np.isfinite(highest), highest, short_of_infinity), ceiling)

    # Even steps of probability would leave the tails wide, and even steps of money the peak; so take the mean.
    shares = np.linspace(0, 1, points + 1)[1:]
    by_probability = np.minimum(cost.quantile(shares * within_ceiling, rows), highest)
    end_of_bulk = cost.quantile(within_ceiling * thresholds.BRACKET_BULK_QUANTILE, rows)
    by_money = np.minimum(lowest + shares * (end_of_bulk - lowest), highest)
    upper_ends = (by_probability + by_money) / 2
    upper_ends[:, -1:] = highest

    negligible = thresholds.NEGLIGIBLE_COST_SHARE * highest
    lowest = np.where(lowest < negligible, 0.0, lowest)
    upper_ends = np.where(upper_ends < negligible, lowest, upper_ends)
    upper_ends = np.minimum(round_to_digits(upper_ends, thresholds.POINT_DIGITS, np.ceil), ceiling)
    edges = np.where(within_ceiling > 0, np.hstack([lowest, upper_ends]), 0.0)
    return np.maximum.accumulate(edges, axis=1)
