"""Ironed cost curves: the lower convex hull of (0, 0) and the points (F(p), p F(p))."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, gather_rows, item_rows
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.ironing import iron
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid


@dataclass(frozen=True, eq=False)
class Curves:
    """Entry i's vertices after (0, 0) are items `starts[i]:starts[i + 1]`, for one of its members.

    Vertex j is the price `prices[j]`, accepted with probability `quantiles[j]`. The segment that ends there
    adds `widths[j]` of probability at `slopes[j]` of money per unit: the ironed virtual cost. Slopes never
    fall along a curve. A price on a straight stretch stays a vertex, since it saves a lottery.
    """

    starts: Ints
    prices: Floats
    quantiles: Floats
    widths: Floats
    slopes: Floats

    @classmethod
    def of(cls, grid: PriceGrid) -> Curves:
        """Iron each entry's prices."""
        starts, *columns = iron(grid.starts, grid.prices, grid.accept)
        is_one_row_each = np.array_equal(grid.rows, np.arange(len(starts) - 1))
        if not is_one_row_each:  # entries that share a row of the grid each get a copy of its curve
            points = int(np.diff(starts)[grid.rows].sum())
            limits.require_within(points, limits.COST_POINTS, "curve points", "Round the costs, or set a tick.")
            starts, items = gather_rows(starts, grid.rows)
            columns = [column[items] for column in columns]
        return cls(starts, *columns)

    @classmethod
    def of_points(cls, prices: Floats, accept: Floats) -> Curves:
        """The one curve through ascending `prices`."""
        return cls(*iron(np.array([0, len(prices)]), prices, accept))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def entries(self) -> Ints:
        """The entry of each vertex and segment."""
        return item_rows(self.starts)

    @property
    def spends(self) -> Floats:
        """The expected payment at each vertex."""
        return self.prices * self.quantiles

    def vertices(self, entry: int) -> tuple[Floats, Floats]:
        """One entry's quantiles and expected payments, from (0, 0) on."""
        span = slice(self.starts[entry], self.starts[entry + 1])
        return np.append(0.0, self.quantiles[span]), np.append(0.0, self.prices[span] * self.quantiles[span])

    def bracket(self, quantiles: ArrayLike) -> tuple[Ints, Ints, Floats]:
        """For each entry, the vertices on both sides of its quantile, and how far it is towards the upper.

        Vertex -1 stands for (0, 0), or for none above. A quantile past the end is taken as the end.
        """
        wanted = np.asarray(quantiles, dtype=np.float64)
        entries = self.entries
        passed = np.bincount(entries[self.quantiles <= wanted[entries]], minlength=len(self))
        below = np.where(passed > 0, self.starts[:-1] + passed - 1, -1)
        above = np.where(passed < np.diff(self.starts), self.starts[:-1] + passed, -1)
        fraction = (wanted - pick(self.quantiles, below, 0.0)) / pick(self.widths, above, np.inf)
        return below, above, np.clip(fraction, 0, 1)

    def spend_at(self, quantiles: ArrayLike) -> Floats:
        """The least expected payment to one member of each entry that buys its quantile."""
        below, above, fraction = self.bracket(quantiles)
        spends = self.spends
        return (1 - fraction) * pick(spends, below, 0.0) + fraction * pick(spends, above, 0.0)

    def quantiles_for(self, entry: int, spends: ArrayLike) -> Floats:
        """The largest quantile of one entry that each expected payment buys."""
        quantiles, paid = self.vertices(entry)
        free = int(np.searchsorted(paid, 0.0, side="right")) - 1  # the last vertex that costs nothing
        return np.interp(np.asarray(spends, dtype=np.float64), paid[free:], quantiles[free:])

    @property
    def tops(self) -> Floats:
        """The largest quantile of each entry."""
        last_vertices = np.where(np.diff(self.starts) > 0, self.starts[1:] - 1, -1)
        return pick(self.quantiles, last_vertices, 0.0)

    def offers_at(self, quantiles: ArrayLike, counts: ArrayLike = 1) -> Offers:
        """The price, or lottery of two, that buys each entry's quantile from each of its `counts` members."""
        below, above, fraction = self.bracket(quantiles)
        gained = fraction * pick(self.widths, above, 0.0)
        fraction[gained <= thresholds.AT_VERTEX * pick(self.quantiles, below, 0.0)] = 0.0
        fraction[fraction > 1 - thresholds.AT_VERTEX] = 1.0
        low = pick(self.prices, below, np.nan)
        high = pick(self.prices, above, np.nan)
        return Offers.lotteries(np.arange(len(self)), counts, low, high, fraction)


def pick(column: Floats, vertices: Ints, otherwise: float) -> Floats:
    """The items of `column` at `vertices`, with `otherwise` at vertex -1."""
    if not len(column):
        return np.full(len(vertices), otherwise)
    return np.where(vertices >= 0, column[vertices], otherwise)
