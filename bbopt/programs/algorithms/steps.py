"""The reduction of section `s:optimal`: the budget cut into m equal steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.numbers import require_int
from bbopt.market.curves import Curves, pick
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.surplus import Surplus

_MOST_CELLS = 50_000_000
_MOST_REFINED_CELLS = 20_000


@dataclass(frozen=True, eq=False)
class Steps:
    """`quantiles[i, j]` is what j steps buy from agent i on `curves`.

    With continuous costs the true curves buy at most `shortfall` times as much; otherwise that is 1.
    """

    quantiles: Floats
    curves: Curves
    shortfall: float

    @classmethod
    def of(cls, members: Market, allowed: PriceRange, steps: int) -> Steps:
        """The table for a market with one agent an entry."""
        limits.require_within(require_int(steps, "steps", 1), limits.STEPS, "steps", "Ask for fewer.", "steps")
        limits.require_within(len(members) * steps, _MOST_CELLS, "agents times steps", "Ask for fewer steps.", "steps")
        spends = np.arange(steps + 1) * (members.budget / steps)
        curves = Curves.of(PriceGrid.of(members.costs, allowed))
        table = _table(curves, spends)
        if members.costs.is_discrete or members.budget == 0:
            return cls(table, curves, 1.0)
        if table.size > _MOST_REFINED_CELLS:
            return cls(table, curves, np.inf)
        return cls._refined(members, allowed, spends, curves)

    @classmethod
    def _refined(cls, members: Market, allowed: PriceRange, spends: Floats, curves: Curves) -> Steps:
        """Add the best response at each step's slope. The same responses bound the true quantiles."""
        entries = np.arange(len(members)).repeat(len(spends) - 1)
        surplus = Surplus(members.costs.take(entries), allowed.take(entries))
        extra, table = np.zeros((len(members), 0)), _table(curves, spends)
        for _ in range(6):
            slopes = np.column_stack([pick(curves.slopes, curves.bracket(q)[1], 1e150) for q in table[:, 1:].T])
            extra = np.hstack([extra, surplus.best_prices(slopes.ravel()).reshape(slopes.shape)])
            curves = Curves.of(PriceGrid.of(members.costs, allowed, extra=extra))
            table = _table(curves, spends)
        most = (spends[1:] + surplus.bound(slopes.ravel())[0].reshape(slopes.shape)) / slopes
        most = np.minimum(most, members.costs.cdf(allowed.high)[:, None])
        with np.errstate(divide="ignore", invalid="ignore"):
            return cls(table, curves, float(np.nanmax(most / table[:, 1:], initial=1.0)))


def default_steps(agent_count: int) -> int:
    """The paper's n^2, held down on large markets so that the table stays small."""
    return max(min(agent_count**2, 4_000_000 // agent_count), 1)


def _table(curves: Curves, spends: Floats) -> Floats:
    return np.array([curves.quantiles_for(agent, spends) for agent in range(len(curves))])
