"""One common price for like agents (`t:pp-symmetric`)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import gather_rows
from bbopt.common.errors import NotApplicableError
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.values.correlated import of_mean_hires
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.guarantees import printed_sequential_share, sequential_share
from bbopt.mechanisms.proving import market_size, prove, voided_by_rules
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.programs.algorithms.multiplier_search import solve_weighted


def symmetric(solver: ExAnteSolver) -> UnevaluatedPlan:
    """The closure program's common price or lottery. Guarantee: g(k) (1 - 1/k), for one price that binds."""
    market = solver.market
    if not agents_are_alike(market, solver.allowed):
        raise NotApplicableError(
            "symmetric needs agents with the same costs and values", "agents", remedy="Use oblivious or tuned."
        )
    offers = _common_offer(market, solver.allowed)
    size = market_size(market, offers)
    voided = voided_by_rules(market, any_order=True)
    if voided is not None:
        return UnevaluatedPlan(offers, "any", voided, size)
    stats = solver.stats(offers)
    if offers.is_lottery.any():
        reason = "the theorem needs one common price, and these costs need a lottery"
        return UnevaluatedPlan(offers, "any", Guarantee(None, reason), size)
    if not stats.spend or stats.spend < market.budget * (1 - thresholds.BINDING_SLACK):
        return UnevaluatedPlan(offers, "any", Guarantee(None, "the theorem needs a budget that binds"), size)

    # This theorem starts from the closure itself, not from the value of independent draws.
    closure_value, _ = of_mean_hires(market.value, stats.hires)
    closure = replace(stats, value=closure_value, samples=0)
    guarantee = prove(market, closure, kept=sequential_share(size) or 0.0, promised=1.0, any_order=True)
    as_printed = prove(market, closure, kept=printed_sequential_share(size) or 0.0, promised=1.0, any_order=True)
    return UnevaluatedPlan(offers, "any", guarantee, size, as_printed.share)


def agents_are_alike(market: Market, allowed: PriceRange) -> bool:
    """Whether all agents have the same costs, the same price limits and the same part in the value."""
    form = market.value.sum_form
    if form is None or np.ptp(form.weights) > 0:
        return False
    grid = PriceGrid.of(market.costs, allowed)
    rows = np.unique(grid.rows)
    if np.ptp(np.diff(grid.starts)[rows]) > 0:
        return False
    _, places = gather_rows(grid.starts, rows)
    by_row = places.reshape(len(rows), -1)
    return all(np.all(column[by_row] == column[by_row[0]]) for column in (grid.prices, grid.accept))


def _common_offer(market: Market, allowed: PriceRange) -> Offers:
    """The price, or lottery of two, that hires the most in expectation, offered to everyone."""
    first = np.zeros(1, dtype=np.int64)
    pooled = Market(market.costs.take(first), None, market.exact_budget, counts=market.agent_count, fees=market.fees)
    offers = solve_weighted(pooled, np.ones(1), allowed.take(first), market.budget).offers
    assert offers is not None
    if not len(offers):
        return offers
    prices, places = np.unique(offers.prices, return_inverse=True)
    members = np.bincount(places, offers.probabilities * offers.counts[offers.price_rows])
    low = prices[0] if len(prices) > 1 else np.nan
    return Offers.lotteries(np.arange(len(market)), market.counts, low, prices[-1], members[-1] / market.agent_count)
