"""The concave closure program for additive values, and for rising concave functions of the number hired."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.market.values.correlated import has_closed_form, of_mean_hires, systematic_sets
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.solution import SetMaker, Solution, status_of


def solve_closed_form(market: Market, cap_prices: bool) -> Solution | None:
    """The optimum, by one multiplier search; None if the value is of neither kind."""
    if not has_closed_form(market.value):
        return None
    additive_weights = market.value.additive_weights
    weights = np.ones(len(market)) if additive_weights is None else additive_weights
    best = solve_weighted(market, weights, market.price_range(cap_prices=cap_prices), market.budget)
    assert best.quantiles is not None
    best = replace(best, program="concave-closure", make_sets=systematic_set_maker(market, best.quantiles))
    return _from_most_hires(best) if additive_weights is None else best


def _from_most_hires(most_hires: Solution) -> Solution:
    """Restate in value a solution whose value, bound and multiplier count hires."""
    market = most_hires.market
    value, slope = of_mean_hires(market.value, most_hires.value)
    bound, _ = of_mean_hires(market.value, most_hires.bound)
    assert most_hires.multiplier is not None
    multiplier = slope * most_hires.multiplier if slope else 0.0  # the multiplier in hires may be infinite
    return replace(
        most_hires,
        status=status_of(market, value, bound),
        value=value,
        bound=bound,
        method="the most hires in expectation, on sets of two neighbouring sizes",
        multiplier=multiplier,
        duals={"budget": multiplier},
    )


def systematic_set_maker(market: Market, quantiles: Floats) -> SetMaker | None:
    """The set distribution of a closed form, made on demand; None where it would be too long to list."""
    if market.agent_count > thresholds.MOST_LISTED_AGENTS:
        return None
    return partial(systematic_sets, quantiles[market.entry_of])
