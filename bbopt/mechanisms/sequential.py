"""Sequential posted pricing (`t:pp-additive`, `t:perf-irr`)."""

from __future__ import annotations

from dataclasses import replace

from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.guarantees import printed_sequential_share, sequential_share
from bbopt.mechanisms.proving import NEEDS_ORDER, market_size, prove, voided_by_rules
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.schedule import arrives_at_random
from bbopt.programs.algorithms.multiplier_search import additive_weights


def sequential(solver: ExAnteSolver) -> UnevaluatedPlan:
    """The Lagrangian's prices at the full budget, by descending value per price. Guarantee: g(k) (1 - 1/k)."""
    additive_weights(solver.market, "sequential", "oblivious or tuned")
    return by_bang_per_buck(solver, solver.solve().offers)


def by_bang_per_buck(solver: ExAnteSolver, offers: Offers) -> UnevaluatedPlan:
    """Any offers that keep the budget ex ante, with the guarantee that this order gives them."""
    market = solver.market
    size = market_size(market, offers)
    plan = UnevaluatedPlan(offers, "bang-per-buck", NEEDS_ORDER, size)
    if arrives_at_random(market):
        return plan
    voided = voided_by_rules(market)
    if voided is not None:
        return replace(plan, guarantee=voided)
    kept = sequential_share(size)
    kept_as_printed = printed_sequential_share(size)
    if kept is None or kept_as_printed is None:
        return replace(plan, guarantee=Guarantee(None, "a price is above the budget, so k is below 1"))
    reached = prove(market, solver.stats(offers), kept=1.0, promised=1.0)
    if reached.share is None:
        return replace(plan, guarantee=reached)
    return replace(plan, guarantee=Guarantee(kept * reached.share), paper_guarantee=kept_as_printed * reached.share)
