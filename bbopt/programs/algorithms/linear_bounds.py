"""Upper bounds on the concave closure program that need no search over sets.

Each rests on a linear function that lies above the value: v(S) <= a + y(S) for every set S. The closure is
then at most a plus the additive optimum for the weights y.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, item_rows
from bbopt.common.jit import kernel
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.values import Value
from bbopt.market.values.closed_forms import of_layers
from bbopt.market.values.forms import CappedSums, Estimate, Layers, SumForm
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.algorithms.segments import Purchase, buy_segments

_BY_EVERYONE = "the value of hiring everyone"
_BY_MARGINALS = "submodularity, at the marginal values"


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
    """For v(S) = g(total weight of S): Jensen's inequality, with the least rising concave function above g."""
    assert form.knots is not None and form.levels is not None
    useful_weights = np.minimum(form.weights, form.knots[-1])  # g is flat past its last knot
    largest_total = additive_bound(market, useful_weights, cap_prices)
    envelope = concave_envelope(form.knots, form.levels)
    return Bound(float(np.interp(largest_total, form.knots, envelope)), "the value of the largest expected total")


def concave_envelope(knots: Floats, levels: Floats) -> Floats:
    """The envelope's level at each knot. Its slopes are the descending isotonic fit to the function's slopes."""
    from scipy.optimize import isotonic_regression

    widths = np.diff(knots)
    if not len(widths):
        return np.zeros(1)
    rises = np.diff(np.maximum.accumulate(levels))
    slopes = isotonic_regression(rises / widths, weights=widths, increasing=False).x
    return np.append(0.0, np.cumsum(slopes * widths))


def fresh_value(value: Value, quantiles: Floats, seed: int) -> Estimate:
    """V at `quantiles`; if it must be sampled, on draws that played no part in choosing them."""
    return value.multilinear(quantiles, seed=seed + 1)


def value_and_bound(
    members: Market, quantiles: Floats, cap_prices: bool, curves: Curves, seed: int
) -> tuple[Estimate, Bound]:
    """V at the `quantiles` of single agents, and a quick bound from the marginal values there.

    For monotone submodular v and any set R, v(S) <= v(R) + the sum over S of what each adds to R. So it is
    for any average over such R.
    """
    value = members.value
    if value.links is None:
        return fresh_value(value, quantiles, seed), _bound_without_links(members, quantiles, cap_prices, curves)
    layers = value.links.layers
    reached, marginals = of_layers(layers, quantiles)
    gains = (1 - quantiles) * marginals  # an agent adds nothing to a set that holds it
    by_marginals = Bound(reached + additive_bound(members, gains, cap_prices, curves), _BY_MARGINALS)
    by_everyone = Bound(float(layers.weights.sum()), _BY_EVERYONE)
    return Estimate(reached), min(by_marginals, by_everyone)


def _bound_without_links(members: Market, quantiles: Floats, cap_prices: bool, curves: Curves) -> Bound:
    """The least of the bounds that the value's form and shape allow."""
    value = members.value
    if value.additive_weights is not None:
        return Bound(additive_bound(members, value.additive_weights, cap_prices, curves), "the Lagrangian dual")
    bounds = []
    if value.sum_form is not None:
        bounds.append(bound_by_totals(members, value.sum_form, cap_prices))
    if value.shape.monotone:
        bounds.append(Bound(value(range(value.size)), _BY_EVERYONE))
    elif value.is_tabulated:
        bounds.append(Bound(float(value.table().max()), "the value of the best set"))
    if value.shape.fits_theorems:
        sets = np.random.default_rng(0).random((thresholds.BOUND_SAMPLED_SETS, value.size)) < quantiles
        mean_value = value.of_sets(sets).mean()
        mean_gains = (value.gains(sets) * ~sets).mean(axis=0)
        from_sampled_sets = mean_value + additive_bound(members, mean_gains, cap_prices, curves)
        from_empty_set = additive_bound(members, value.singles(), cap_prices, curves)
        bounds.append(Bound(float(min(from_sampled_sets, from_empty_set)), _BY_MARGINALS))
    return min(bounds, default=Bound(np.inf, f"nothing, since {value.shape.reason}"))


class Parts(NamedTuple):
    """A value as parts of these `weights`, each earned as far as it is covered, up to once.

    `covers` gives each part's expected cover at some quantiles. `charges` gives what each agent is charged if these
    shares of the weights are charged to those who cover them. `name` is that of the LP on the expected covers.
    """

    weights: Floats
    covers: Callable[[Floats], Floats]
    charges: Callable[[Floats], Floats]
    name: str

    @classmethod
    def of(cls, value: Value) -> Parts | None:
        """The layers of a coverage or facility value, or the targets of a targets value; None for any other."""
        if value.links is not None:
            return cls._of_layers(value.links.layers)
        return None if value.capped_totals is None else cls._of_sums(value.capped_totals.weighted())

    @classmethod
    def _of_layers(cls, layers: Layers) -> Parts:
        def charges(shares: Floats) -> Floats:
            return _agent_charges(layers, shares * layers.weights)

        return cls(layers.weights, partial(_expected_covers, layers), charges, "the compact coverage LP")

    @classmethod
    def _of_sums(cls, sums: CappedSums) -> Parts:
        agents = item_rows(sums.starts)
        most_totals = np.minimum(sums.caps, np.bincount(sums.targets, sums.amounts, len(sums.caps)))
        link_covers = sums.amounts / most_totals[sums.targets]

        def covers(quantiles: Floats) -> Floats:
            return np.bincount(sums.targets, link_covers * quantiles[agents], len(most_totals)).astype(np.float64)

        def charges(shares: Floats) -> Floats:
            return np.bincount(agents, sums.amounts * shares[sums.targets], len(sums.starts) - 1).astype(np.float64)

        return cls(most_totals, covers, charges, "the LP on each target's expected total")


def bound_by_parts(members: Market, parts: Parts, cap_prices: bool) -> Bound:
    """The LP that maximises the parts' value at their expected covers, approached from its dual side.

    Any share of each part's weight may be charged to the agents who cover it, and the rest conceded. Every
    choice of shares gives a bound, so the descent on them may stop anywhere.
    """
    is_large = len(members) > thresholds.MOST_FINE_DESCENT_AGENTS
    curves = members.curves(cap_prices=cap_prices, resolution=thresholds.COARSE_GRID if is_large else None)
    shares = _descend_on_shares(members, parts, curves)
    conceded = float(parts.weights @ (1 - shares))
    charged = additive_bound(members, parts.charges(shares), cap_prices, curves)
    return Bound(conceded + charged, f"a dual solution of {parts.name}")


class ShareDescent:
    """Subgradient descent with momentum: charge less for a part that is covered more than once in expectation."""

    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._direction: Floats = np.zeros(len(parts.weights))
        self._best_bound = np.inf
        self.shares: Floats = np.full(len(parts.weights), 0.5)
        self.best_shares = self.shares

    def advance(self, purchase: Purchase, step_size: float) -> None:
        """Take a step, given the best `purchase` at the charges of the present shares."""
        bound = float(self._parts.weights @ (1 - self.shares)) + purchase.bound
        if bound < self._best_bound:
            self._best_bound = bound
            self.best_shares = self.shares
        excess_cover = np.clip(self._parts.covers(purchase.quantiles) - 1, -1, thresholds.MOST_EXCESS_COVER)
        momentum = thresholds.DESCENT_MOMENTUM
        self._direction = momentum * self._direction + (1 - momentum) * excess_cover
        self.shares = np.clip(self.shares - step_size * self._direction, 0, 1)

    @staticmethod
    def step_sizes() -> list[float]:
        """The size of each step in turn."""
        first = thresholds.DESCENT_FIRST_STEP
        return [first * thresholds.DESCENT_DECAY**step for step in range(thresholds.DESCENT_STEPS)]


def _descend_on_shares(members: Market, parts: Parts, curves: Curves) -> Floats:
    descent = ShareDescent(parts)
    for step_size in descent.step_sizes():
        descent.advance(buy_segments(curves, parts.charges(descent.shares), members.counts, members.budget), step_size)
    return descent.best_shares


@kernel
def _agent_charges(layers: Layers, layer_charges: Floats) -> Floats:
    """What each agent is charged for the layers that it covers."""
    from_here_down = layer_charges.copy()  # a link covers its first layer and all of that target's below it
    for layer in range(len(from_here_down) - 1, 0, -1):
        if layers.continues[layer]:
            from_here_down[layer - 1] += from_here_down[layer]
    charges = np.zeros(len(layers.starts) - 1)
    for agent in range(len(charges)):
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            charges[agent] += from_here_down[layers.first[link]]
    return charges


@kernel
def _expected_covers(layers: Layers, quantiles: Floats) -> Floats:
    """The expected number of hired agents on each layer."""
    covers = np.zeros(len(layers.weights))
    for agent in range(len(quantiles)):
        if quantiles[agent] > 0:
            for link in range(layers.starts[agent], layers.starts[agent + 1]):
                covers[layers.first[link]] += quantiles[agent]
    for layer in range(1, len(covers)):
        if layers.continues[layer]:
            covers[layer] += covers[layer - 1]
    return covers
