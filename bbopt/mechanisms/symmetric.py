"""One common price for like agents (`t:pp-symmetric`)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import gather_rows
from bbopt.common.errors import NotApplicableError
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.market.price_range import PriceRange
from bbopt.market.values.correlated import of_mean_hires
from bbopt.mechanisms.guarantees import printed_sequential_share, sequential_share
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.programs.algorithms.multiplier_search import solve_weighted


def agents_are_alike(market: Market, allowed: PriceRange) -> bool:
    """Whether all agents have the same costs, the same price limits and the same part in the value."""
    form = market.value.sum_form
    if form is None or np.ptp(form.weights) > 0:
        return False
    menu = PriceGrid.of(market.costs, allowed)
    rows = np.unique(menu.rows)
    if np.ptp(np.diff(menu.starts)[rows]) > 0:
        return False
    items = gather_rows(menu.starts, rows)[1].reshape(len(rows), -1)
    return bool(
        np.all(menu.prices[items] == menu.prices[items[0]]) and np.all(menu.accept[items] == menu.accept[items[0]])
    )


def symmetric(setting: Setting) -> UnevaluatedPlan:
    """The closure program's common price or lottery. Guarantee: g(k) (1 - 1/k), for one price that binds."""
    market, first = setting.market, np.zeros(1, dtype=np.int64)
    if not agents_are_alike(market, setting.allowed):
        raise NotApplicableError(
            "symmetric needs agents with the same costs and values", "agents", remedy="Use oblivious or tuned."
        )
    pooled = Market(market.costs.take(first), None, market.exact_budget, counts=market.agent_count)
    solution = solve_weighted(pooled, np.ones(1), setting.allowed.take(first), market.budget)
    assert solution.offers is not None
    shared = solution.offers
    prices, places = np.unique(shared.prices, return_inverse=True)
    shares = np.bincount(places, shared.probabilities * shared.counts[shared.price_rows]) / market.agent_count
    low, high, chance = (
        prices[0] if len(prices) > 1 else np.nan,
        prices.max(initial=0),
        shares[-1] if len(prices) else 0.0,
    )
    offers = Offers.lotteries(np.arange(len(market)), market.counts, low, high, chance)
    size, figures = setting.market_size(offers), setting.ex_ante_figures(offers)
    if offers.is_lottery.any():
        return UnevaluatedPlan(
            offers,
            "any",
            Guarantee(None, "the theorem needs one common price, and these costs need a lottery"),
            size,
        )
    if figures.spend < market.budget * (1 - 1e-7) or not figures.spend:
        return UnevaluatedPlan(offers, "any", Guarantee(None, "the theorem needs a budget that binds"), size)
    # This theorem starts from the closure itself, not from the value of independent draws.
    closure = replace(figures, value=of_mean_hires(market.value, figures.hires)[0], samples=0)
    proof = setting.prove(sequential_share(size) or 0.0, 1.0, closure)
    return UnevaluatedPlan(
        offers, "any", proof, size, setting.prove(printed_sequential_share(size) or 0.0, 1.0, closure).share
    )
