"""Upper bounds on the concave closure program that need no search over sets.

Each rests on a linear function that lies above the value: v(S) <= a + y(S) for every set S. The closure is
then at most a plus the additive optimum for the weights y.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.values import Value
from bbopt.market.values.closed_forms import of_layers
from bbopt.market.values.forms import Estimate, Layers, SumForm
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.algorithms.segments import buy_segments

_DESCENT_STEPS = 150
_SAMPLED_SETS = 16
_EVERYONE, _MARGINALS = "the value of hiring everyone", "submodularity, at the marginal values"


class Bound(NamedTuple):
    """A number that no truthful mechanism exceeds, and the name of the argument behind it."""

    value: float
    method: str


def additive_bound(market: Market, weights: Floats, cap_prices: bool, curves: Curves | None = None) -> float:
    """The most of these weights that the budget buys. Pass the market's `curves` if they are at hand."""
    weights = np.maximum(weights, 0.0)
    if curves is not None and market.costs.is_discrete:
        return buy_segments(curves, weights, market.counts, market.budget).bound
    return solve_weighted(market, weights, market.price_range(cap_prices=cap_prices), market.budget).bound


def bound_by_totals(market: Market, form: SumForm, cap_prices: bool) -> Bound:
    """Jensen's inequality, with the least rising concave function above g."""
    assert form.knots is not None and form.levels is not None
    total = additive_bound(market, np.minimum(form.weights, form.knots[-1]), cap_prices)
    # Flipped upside down, the concave envelope is a convex minorant, whose slopes are an isotonic fit.
    from scipy.optimize import isotonic_regression

    widths, rises = np.diff(form.knots), np.diff(np.maximum.accumulate(form.levels))
    slopes = isotonic_regression(rises / widths, weights=widths, increasing=False).x if len(widths) else widths
    envelope = np.append(0.0, np.cumsum(slopes * widths))
    return Bound(float(np.interp(total, form.knots, envelope)), "the value of the largest expected total")


def value_and_bound(
    members: Market, quantiles: Floats, cap_prices: bool, curves: Curves, seed: int
) -> tuple[Estimate, Bound]:
    """V at the `quantiles` of single agents, and a quick bound from the marginals there.

    For monotone submodular v and any set R, v(S) <= v(R) + the sum over S of what each adds to R. So it is
    for any average over such R.
    """
    value = members.value
    if value.links is not None:
        reached, slopes = of_layers(value.links.layers, quantiles)
        total = reached + additive_bound(members, (1 - quantiles) * slopes, cap_prices, curves)
        return Estimate(reached), min(
            Bound(total, _MARGINALS), Bound(float(value.links.layers.weights.sum()), _EVERYONE)
        )
    estimate = fresh_value(value, quantiles, seed)
    if value.additive_weights is not None:
        return estimate, Bound(
            additive_bound(members, value.additive_weights, cap_prices, curves), "the Lagrangian dual"
        )
    bounds = [] if value.sum_form is None else [bound_by_totals(members, value.sum_form, cap_prices)]
    if value.shape.monotone:
        bounds.append(Bound(value(range(value.size)), _EVERYONE))
    elif value.is_tabulated:
        bounds.append(Bound(float(value.table().max()), "the value of the best set"))
    if value.shape.fits_theorems:
        sets = np.random.default_rng(0).random((_SAMPLED_SETS, value.size)) < quantiles
        base, gains = value.of_sets(sets).mean(), (value.gains(sets) * ~sets).mean(axis=0)
        for constant, weights in ((base, gains), (0.0, value.singles())):
            bounds.append(Bound(float(constant + additive_bound(members, weights, cap_prices, curves)), _MARGINALS))
    return estimate, min(bounds, default=Bound(np.inf, f"nothing, since {value.shape.reason}"))


def fresh_value(value: Value, quantiles: Floats, seed: int) -> Estimate:
    """V at `quantiles`; if it must be sampled, on draws that played no part in choosing them."""
    return value.multilinear(quantiles, seed=seed + 1)


def bound_by_layers(members: Market, layers: Layers, cap_prices: bool) -> Bound:
    """The compact LP of coverage and facility values, approached from its dual side.

    Any share u of each layer's weight may be charged to the agents who cover it, and the rest conceded. Every
    choice gives a bound, so the descent may stop anywhere.
    """
    allowed = members.price_range(cap_prices=cap_prices)
    curves = Curves.of(PriceGrid.of(members.costs, allowed, 16 if len(members) > 2000 else None))
    shares = np.full(len(layers.weights), 0.5)
    best, best_shares, velocity = np.inf, shares, np.zeros(len(shares))
    for step in range(_DESCENT_STEPS):
        bought = buy_segments(curves, _charges(layers, shares * layers.weights), members.counts, members.budget)
        bound = float(layers.weights @ (1 - shares)) + bought.bound
        if bound < best:
            best, best_shares = bound, shares
        velocity = 0.6 * velocity + 0.4 * np.clip(_covers(layers, bought.quantiles) - 1, -1, 2)
        shares = np.clip(shares - 0.3 * 0.97**step * velocity, 0, 1)
    charged = additive_bound(members, _charges(layers, best_shares * layers.weights), cap_prices, curves)
    return Bound(float(layers.weights @ (1 - best_shares)) + charged, "a dual solution of the compact coverage LP")


@kernel
def _charges(layers: Layers, charged: Floats) -> Floats:
    """What each agent is charged for the layers that it covers."""
    below = charged.copy()
    for layer in range(len(below) - 1, 0, -1):
        if layers.continues[layer]:
            below[layer - 1] += below[layer]
    starts: Ints = layers.starts
    charges = np.zeros(len(starts) - 1)
    for agent in range(len(charges)):
        for link in range(starts[agent], starts[agent + 1]):
            charges[agent] += below[layers.first[link]]
    return charges


@kernel
def _covers(layers: Layers, quantiles: Floats) -> Floats:
    """The expected number of hired agents on each layer."""
    covers = np.zeros(len(layers.weights))
    for agent in range(len(quantiles)):
        for link in range(layers.starts[agent], layers.starts[agent + 1] if quantiles[agent] > 0 else 0):
            covers[layers.first[link]] += quantiles[agent]
    for layer in range(1, len(covers)):
        if layers.continues[layer]:
            covers[layer] += covers[layer - 1]
    return covers
