"""Solve the additive ex ante program of `bbopt.programs.lagrangian` by finding its multiplier.

Discrete costs have finitely many hull segments, which are bought in order. Continuous costs get each entry's best
response to the multiplier.
"""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.errors import NotApplicableError
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.programs.algorithms.best_responses import solve_by_responses
from bbopt.programs.algorithms.owned import counting_the_owned
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.solution import Solution, status_of


def additive_weights(market: Market, what: str, instead: str) -> Floats:
    """Each entry's value, or the error that `what` needs additive values."""
    weights = market.value.additive_weights
    if weights is None:
        raise NotApplicableError(
            f"{what} needs additive values, not {market.value.kind}", "value.kind", remedy=f"Use {instead}."
        )
    return weights


@counting_the_owned
def solve_lagrangian(market: Market, *, cap_prices: bool = False) -> Solution:
    """The program as the paper states it, or with no price above the budget if `cap_prices`."""
    weights = additive_weights(market, "lagrangian", "concave-closure")
    return solve_weighted(market, weights, market.price_range(cap_prices=cap_prices), market.budget)


def solve_weighted(market: Market, weights: Floats, allowed: PriceRange, budget: float) -> Solution:
    """The program for any weights, prices and budget. The market's fees come out of that budget."""
    if not market.costs.is_discrete and budget > 0:
        return solve_by_responses(market, weights, allowed, budget)
    # With no budget only the atom at zero is bought, which every grid holds.
    curves = Curves.of(PriceGrid.of(market.costs, allowed), market.outlays)
    purchase = buy_segments(curves, weights, market.counts, budget)
    multiplier = purchase.multiplier
    if not market.costs.is_discrete and _has_flat_start(market, weights):
        multiplier = math.inf
    return Solution(
        program="lagrangian",
        status=status_of(market, purchase.value, purchase.bound),
        value=purchase.value,
        bound=purchase.bound,
        market=market,
        method="hull segments by value per unit of money; bound from the Lagrangian dual",
        quantiles=purchase.quantiles,
        multiplier=multiplier,
        duals={"budget": multiplier},
        make_offers=partial(_offers_at, curves, purchase.quantiles, market),
    )


def _has_flat_start(market: Market, weights: Floats) -> bool:
    """Whether some useful entry's cost curve leaves (0, 0) with slope zero, so the first money has no finite ratio."""
    if market.fees.per_hire or market.fees.per_offer:
        return False
    zero = np.zeros(len(market))
    has_no_atom = market.costs.cdf(zero) == 0
    starts_at_zero = market.costs.quantile(zero) == 0
    return bool((has_no_atom & starts_at_zero & (weights > 0)).any())


def _offers_at(curves: Curves, quantiles: Floats, market: Market) -> Offers:
    return curves.offers_at(quantiles, market.counts).concentrated()
