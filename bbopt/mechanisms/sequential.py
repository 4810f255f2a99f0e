"""Sequential posted pricing (`t:pp-additive`, `t:perf-irr`)."""

from __future__ import annotations

from bbopt.market.offers import Offers
from bbopt.mechanisms.guarantees import printed_sequential_share, sequential_share
from bbopt.mechanisms.setting import NEEDS_ORDER, Guarantee, Setting, UnevaluatedPlan
from bbopt.programs.algorithms.multiplier_search import additive_weights


def sequential(setting: Setting) -> UnevaluatedPlan:
    """The Lagrangian's prices at the full budget, by falling value per price. Guarantee: g(k) (1 - 1/k)."""
    additive_weights(setting.market, "sequential", "oblivious or tuned")
    return by_bang_per_buck(setting, setting.ex_ante().offers)


def by_bang_per_buck(setting: Setting, offers: Offers) -> UnevaluatedPlan:
    """Any offers that keep the budget ex ante, with the guarantee that this order gives them."""
    size = setting.market_size(offers)
    kept, printed = sequential_share(size), printed_sequential_share(size)
    if setting.in_random_order or kept is None or printed is None:
        proof = (
            NEEDS_ORDER if setting.in_random_order else Guarantee(None, "a price is above the budget, so k is below 1")
        )
        return UnevaluatedPlan(offers, "bang-per-buck", proof, size)
    reached = setting.prove(1.0, 1.0, setting.ex_ante_figures(offers)).share or 0.0
    return UnevaluatedPlan(offers, "bang-per-buck", Guarantee(kept * reached), size, printed * reached)
