"""The reduction of section `s:optimal`: the budget cut into m equal steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.numbers import require_int
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves, pick
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.surplus import Surplus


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
        items = len(members) * steps
        limits.require_within(items, thresholds.MOST_STEP_ITEMS, "agents times steps", "Ask for fewer steps.", "steps")
        spends = np.arange(steps + 1) * (members.budget / steps)
        curves = Curves.of(PriceGrid.of(members.costs, allowed), members.outlays)
        quantiles = _quantiles_for(curves, spends)
        if members.costs.is_discrete or members.budget == 0:
            return cls(quantiles, curves, shortfall=1.0)
        on_grid = cls(quantiles, curves, shortfall=np.inf)
        if quantiles.size > thresholds.MOST_REFINED_STEP_ITEMS:
            return on_grid
        return _refine(on_grid, members, allowed, spends)


def _quantiles_for(curves: Curves, spends: Floats) -> Floats:
    return np.array([curves.quantiles_for(agent, spends) for agent in range(len(curves))])


def _refine(on_grid: Steps, members: Market, allowed: PriceRange, spends: Floats) -> Steps:
    """Add the best response at each step's slope to the grid. The same responses bound the true quantiles."""
    curves = on_grid.curves
    quantiles = on_grid.quantiles
    agent_of_item = np.arange(len(members)).repeat(len(spends) - 1)
    surplus = Surplus(
        members.costs.take(agent_of_item), allowed.take(agent_of_item), members.outlays.take(agent_of_item)
    )
    extra_prices = np.zeros((len(members), 0))
    for _ in range(thresholds.STEP_REFINEMENTS):
        slopes = np.column_stack([_slopes_after(curves, column) for column in quantiles[:, 1:].T])
        responses = surplus.best_prices(slopes.ravel()).reshape(slopes.shape)
        extra_prices = np.hstack([extra_prices, responses])
        curves = Curves.of(PriceGrid.of(members.costs, allowed, extra=extra_prices), members.outlays)
        quantiles = _quantiles_for(curves, spends)
    # No point of a true curve has slope * quantile - spend above the best surplus at that slope.
    best_surpluses, _ = surplus.bound(slopes.ravel())
    ceilings = (spends[1:] + best_surpluses.reshape(slopes.shape)) / slopes
    ceilings = np.minimum(ceilings, members.costs.cdf(allowed.high)[:, None])
    with np.errstate(divide="ignore", invalid="ignore"):
        shortfall = float(np.nanmax(ceilings / quantiles[:, 1:], initial=1.0))
    return Steps(quantiles, curves, shortfall)


def _slopes_after(curves: Curves, quantiles: Floats) -> Floats:
    """The slope of each agent's curve just past its quantile."""
    _, next_vertices, _ = curves.bracket(quantiles)
    return pick(curves.slopes, next_vertices, thresholds.SLOPE_PAST_END)
