"""The bound under the buyer's caps: the concave closure program, with each cap kept in expectation.

A cap that holds in every campaign holds in expectation, so no truthful mechanism that keeps the caps does better. That
includes waves. A yes that is turned away acts like an offer that was not made, and saves no fee by it.

As in `linear_bounds`, a linear function above the value, v(S) <= a + y(S), reduces the program to an additive one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market, derived
from bbopt.market.ownership import open_market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.values import Value
from bbopt.market.values.correlated import has_closed_form, of_mean_hires
from bbopt.programs.algorithms.linear_bounds import Bound, Parts, ShareDescent, concave_envelope
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.algorithms.upper_bound import upper_bound

if TYPE_CHECKING:
    from bbopt.programs.algorithms.cap_rows import CapRows


def bound_with_limits(market: Market) -> Bound | None:
    """A value that no truthful mechanism exceeds if it keeps the budget and every cap; None if there is no cap.

    It is the optimum of the closure program with capped prices and the caps, wherever `upper_bound` is that of the
    program without them, and it is never above `upper_bound`. Floors play no part. It does not hold for firm offers
    that may overspend.
    """
    if not any(limit.max_hires is not None or limit.max_spend is not None for limit in market.limits):
        return None
    if market.owned.any():
        rest, owned_value = open_market(market)
        added = bound_with_limits(rest)
        assert added is not None
        return Bound(owned_value + added.value, added.method)
    return derived(market, "bound with limits", lambda: _tighter_bound(market))


def _tighter_bound(market: Market) -> Bound:
    without_caps = upper_bound(market)
    with_caps = _bound_under_caps(market)
    if with_caps is None or not with_caps.value < without_caps.value * (1 - thresholds.DISCRETE_TOLERANCE):
        return without_caps
    return Bound(with_caps.value, f"{with_caps.method}, under the caps")


def _bound_under_caps(market: Market) -> Bound | None:
    """The best bound that the value's form allows; None if it has no such form, or no cap can bind."""
    # These load SciPy and HiGHS, which a market without caps does not need.
    from bbopt.programs.algorithms.budget_master import best_majorant
    from bbopt.programs.algorithms.cap_rows import CapRows
    from bbopt.programs.algorithms.capped_additive import capped_additive_bound

    value = market.value
    is_small = market.agent_count <= thresholds.MOST_EXACT_BOUND_AGENTS
    has_table = is_small and not has_closed_form(value) and market.members().value.is_tabulated
    if has_table or value.sum_form is None:
        market = market.members()
    allowed = market.price_range(cap_prices=True)
    rows = CapRows.of(market, allowed)
    if len(rows) == 1 and np.array_equal(rows.allowed.high, allowed.high):
        return None

    def most_of(weights: Floats) -> float:
        return capped_additive_bound(market, rows, weights)

    if has_table and (majorant := best_majorant(market, rows)) is not None:
        conceded, charges = majorant
        return Bound(conceded + most_of(charges), "the concave closure program")
    if market.value.sum_form is not None:
        return _bound_by_total(market.value, most_of)
    parts = Parts.of(market.value)
    if parts is not None:
        shares = _descend_on_shares(market, rows, parts)
        conceded = float(parts.weights @ (1 - shares))
        return Bound(conceded + most_of(parts.charges(shares)), f"a dual solution of {parts.name}")
    if market.value.shape.fits_theorems:
        return Bound(most_of(market.value.singles()), "submodularity, at the single values")
    return None


def _bound_by_total(value: Value, most_of: Callable[[Floats], float]) -> Bound:
    """For a function of a sum: its closure, or else its concave envelope, at the largest expected total."""
    form = value.sum_form
    assert form is not None
    if form.knots is None or form.levels is None:
        return Bound(most_of(form.weights), "the ex ante optimum")
    if has_closed_form(value):
        closure, _ = of_mean_hires(value, most_of(np.ones(len(form.weights))))
        return Bound(closure, "the concave closure program")
    largest_total = most_of(np.minimum(form.weights, form.knots[-1]))
    envelope = concave_envelope(form.knots, form.levels)
    return Bound(float(np.interp(largest_total, form.knots, envelope)), "the value of the largest expected total")


def _descend_on_shares(members: Market, rows: CapRows, parts: Parts) -> Floats:
    """The descent of `linear_bounds`, with the budget and the caps merged into one row by a weighted mean.

    The weight of a row that is overdrawn grows at each step, and that of a slack one shrinks.
    """
    curves = Curves.of(PriceGrid.of(members.costs, rows.allowed, thresholds.COARSE_GRID), members.outlays)
    entries = curves.entries
    left_ends = curves.quantiles - curves.widths
    row_weights = np.ones(len(rows))
    descent = ShareDescent(parts)
    for step_size in descent.step_sizes():
        hire_charges, spend_charges = rows.charges(row_weights)
        merged = replace(curves, slopes=hire_charges[entries] + spend_charges[entries] * curves.slopes)
        purchase = buy_segments(merged, parts.charges(descent.shares), members.counts, float(row_weights.sum()))
        descent.advance(purchase, step_size)

        bought = np.clip(purchase.quantiles[entries] - left_ends, 0, curves.widths)
        spends = np.bincount(entries, bought * curves.slopes, len(curves))
        overdrawn = np.clip(rows.hires @ purchase.quantiles + rows.spend @ spends - 1, -1, 1)
        row_weights = row_weights * np.exp(thresholds.ROW_WEIGHT_PACE * step_size * overdrawn)
    return descent.best_shares
