"""The pricing for markets of any size (end of section `s:crs`)."""

from __future__ import annotations

from bbopt.mechanisms.guarantees import GREEDY
from bbopt.mechanisms.setting import NEEDS_ORDER, Setting, UnevaluatedPlan


def any_size(setting: Setting) -> UnevaluatedPlan:
    """The multilinear program's prices at B/4, by falling price. Guarantee: (1 - 1/e) / 8.

    An agent is blocked only if earlier acceptors took more than B/2, which has probability at most 1/2.
    """
    prices = setting.ex_ante(0.25)
    promised = min(setting.relaxation_share(prices), GREEDY) / 4
    proof = (
        NEEDS_ORDER if setting.in_random_order else setting.prove(0.5, promised, setting.ex_ante_figures(prices.offers))
    )
    return UnevaluatedPlan(prices.offers, "price", proof, setting.market_size(prices.offers))
