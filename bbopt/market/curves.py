"""Ironed cost curves: the lower convex hull of (0, 0) and the points (F(p), p F(p)).

With fees the points are (F(p), per_offer + F(p) ((1 + rate) p + per_hire)).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common import limits
from bbopt.common.arrays import Floats, Ints, gather_rows, item_rows, starts_of
from bbopt.common.thresholds import market as thresholds
from bbopt.market.costs.ironing import iron
from bbopt.market.offers import Offers
from bbopt.market.outlays import Outlays
from bbopt.market.price_grid import PriceGrid


@dataclass(frozen=True, eq=False)
class Curves:
    """Entry i's vertices after (0, 0) are items `starts[i]:starts[i + 1]`, for one of its members.

    Vertex j is the price `prices[j]`, accepted with probability `quantiles[j]`. The segment that ends there
    adds `widths[j]` of probability at `slopes[j]` of money per unit: the ironed virtual cost. Slopes never
    fall along a curve. A price on a straight stretch stays a vertex, since it saves a lottery.

    Prices are what the seller sees. Slopes and spends include any fees.
    """

    starts: Ints
    prices: Floats
    quantiles: Floats
    widths: Floats
    slopes: Floats
    _spends_with_fees: Floats | None = None

    @classmethod
    def of(cls, grid: PriceGrid, outlays: Outlays | None = None) -> Curves:
        """Iron each entry's prices, with the fees of a market's `outlays`."""
        starts, *columns = iron(grid.starts, grid.prices, grid.accept)
        is_one_row_each = np.array_equal(grid.rows, np.arange(len(starts) - 1))
        if not is_one_row_each:  # entries that share a row of the grid each get a copy of its curve
            points = int(np.diff(starts)[grid.rows].sum())
            limits.require_within(points, limits.COST_POINTS, "curve points", "Round the costs, or set a tick.")
            starts, items = gather_rows(starts, grid.rows)
            columns = [column[items] for column in columns]
        curves = cls(starts, *columns)
        return curves._with_fees(outlays) if outlays else curves

    def _with_fees(self, outlays: Outlays) -> Curves:
        """The hull with fees, from the one without.

        Fees on a yes only tilt a hull. The fee for sending lifts all of it but (0, 0), so the new hull runs straight
        to the vertex with the least outlay for each hire, and follows the old one from there.
        """
        entries = self.entries
        spends = outlays.expected(self.prices, self.quantiles, entries)
        slopes = outlays.markup * self.slopes + outlays.per_hire(entries)
        with np.errstate(over="ignore"):
            slopes_from_zero = spends / self.quantiles
        is_skipped = np.zeros(len(entries), dtype=bool)
        if outlays.fees.per_offer:
            has_next = entries[1:] == entries[:-1]
            is_skipped[:-1] = has_next & (slopes[1:] < slopes_from_zero[:-1] * (1 - thresholds.SLOPE_SLACK))
        kept = np.flatnonzero(~is_skipped)
        starts = starts_of(np.bincount(entries[kept], minlength=len(self)))
        quantiles = self.quantiles[kept]
        is_first = np.arange(len(kept)) == starts[entries[kept]]
        widths = np.where(is_first, quantiles, np.diff(quantiles, prepend=0.0))
        first_slopes = slopes_from_zero[kept][starts[entries[kept]]]
        slopes = np.where(is_first, first_slopes, np.maximum(slopes[kept], first_slopes))
        return Curves(starts, self.prices[kept], quantiles, widths, slopes, spends[kept])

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
        """The expected spend at each vertex."""
        return self._spends_of(slice(None))

    def _spends_of(self, span: slice) -> Floats:
        if self._spends_with_fees is None:
            return self.prices[span] * self.quantiles[span]
        return self._spends_with_fees[span]

    def vertices(self, entry: int) -> tuple[Floats, Floats]:
        """One entry's quantiles and expected spends, from (0, 0) on."""
        span = slice(self.starts[entry], self.starts[entry + 1])
        return np.append(0.0, self.quantiles[span]), np.append(0.0, self._spends_of(span))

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
        """The least expected spend on one member of each entry that buys its quantile."""
        below, above, fraction = self.bracket(quantiles)
        spends = self.spends
        return (1 - fraction) * pick(spends, below, 0.0) + fraction * pick(spends, above, 0.0)

    def quantiles_for(self, entry: int, spends: ArrayLike) -> Floats:
        """The largest quantile of one entry that each expected spend buys."""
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
