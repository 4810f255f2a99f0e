"""The pricing for markets of any size (end of section `s:crs`)."""

from __future__ import annotations

from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.guarantees import GREEDY
from bbopt.mechanisms.proving import NEEDS_ORDER, market_size, prove, relaxation_share
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.plans.schedule import arrives_at_random

#: The share of the budget that the prices aim at.
_BUDGET_SHARE = 0.25


def any_size(solver: ExAnteSolver) -> UnevaluatedPlan:
    """The multilinear program's prices at B/4, by descending price. Guarantee: (1 - 1/e) / 8.

    An agent is blocked only if earlier acceptors took more than B/2, which has probability at most 1/2.
    """
    market = solver.market
    prices = solver.solve(_BUDGET_SHARE)
    if arrives_at_random(market):
        guarantee = NEEDS_ORDER
    else:
        promised = min(relaxation_share(market, prices), GREEDY) * _BUDGET_SHARE
        guarantee = prove(market, solver.stats(prices.offers), kept=0.5, promised=promised)
    return UnevaluatedPlan(prices.offers, "price", guarantee, market_size(market, prices.offers))
