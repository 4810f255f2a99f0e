"""Apply the paper's theorems to the prices that were found, as far as their hypotheses hold."""

from __future__ import annotations

import math

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAntePrices
from bbopt.mechanisms.guarantees import GREEDY
from bbopt.mechanisms.unevaluated import Guarantee
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.outcomes import OutcomeStats
from bbopt.programs.algorithms.upper_bound import upper_bound

NEEDS_ORDER = Guarantee(None, "the theorem needs the buyer to choose the order, and agents arrive at random")


def market_size(market: Market, offers: Offers) -> float:
    """The paper's k: the budget over the most that one offer may take, which is its price and any fees."""
    if not len(offers):
        return math.inf
    largest = market.fees.whole_outlay(market.price_book(float(offers.prices.max())))
    return float(market.exact_budget / largest) if largest else math.inf


def voided_by_rules(market: Market, *, any_order: bool = False) -> Guarantee | None:
    """No guarantee, with the reason, if one of the buyer's rules breaks a theorem's hypotheses.

    One first-come wave is the paper's oblivious model, so a theorem that holds in `any_order` survives it.
    """
    if market.fees:
        return Guarantee(None, "the theorems know of no fees")
    if market.limits or not (market.waves or OfferRule.of(market).is_budget_alone):
        return Guarantee(None, "the theorems know of no limit but the budget")
    if market.offers == "firm":
        return Guarantee(None, "the theorems know of no firm offers")
    if market.waves and not any_order:
        return Guarantee(None, "the theorem needs offers to go out one at a time, and these go out in a wave")
    return None


def relaxation_share(market: Market, prices: ExAntePrices) -> float:
    """What the theorems promise of the multilinear program against the optimum."""
    if market.value.additive_weights is not None:
        return 1.0
    return GREEDY if prices.is_optimal else GREEDY**2


def prove(
    market: Market,
    ex_ante: OutcomeStats,
    *,
    kept: float,
    promised: float,
    cap_prices: bool = True,
    any_order: bool = False,
) -> Guarantee:
    """The guarantee of offers that keep the share `kept` of their `ex_ante` value.

    The theorems promise that this value is the share `promised` of the optimum. A tick, a price rule or a
    heuristic can make it less, so the promise is checked against the bound, and lowered if need be.
    """
    shape = market.value.shape
    if not shape.fits_theorems:
        return Guarantee(None, shape.reason)
    voided = voided_by_rules(market, any_order=any_order)
    if voided is not None:
        return voided
    if ex_ante.samples:
        return Guarantee(None, "the prices rest on sampled marginal values")
    bound = upper_bound(market, cap_prices=cap_prices).value
    reached = ex_ante.value / bound if bound else 1.0
    promise_is_kept = reached >= promised * (1 - thresholds.AGREEMENT)
    return Guarantee(kept * (promised if promise_is_kept else reached))
