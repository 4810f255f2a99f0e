"""The ex ante posted pricing (`thm:mlextccext`). It keeps the budget only on average."""

from __future__ import annotations

from bbopt.market.market import Market
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size, prove, relaxation_share
from bbopt.mechanisms.unevaluated import UnevaluatedPlan


def ex_ante(market: Market, options: PricingOptions) -> UnevaluatedPlan:
    """The multilinear program's prices, uncapped. Guarantee: 1 for additive values, else 1 - 1/e."""
    solver = ExAnteSolver.of(market, options.seed, cap_prices=False)
    prices = solver.solve()
    stats = solver.stats(prices.offers)
    guarantee = prove(market, stats, kept=1.0, promised=relaxation_share(market, prices), cap_prices=False)
    size = market_size(market, prices.offers)
    return UnevaluatedPlan(prices.offers, "any", guarantee, size, may_overspend=True, stats=stats)
