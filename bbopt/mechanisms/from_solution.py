"""A program's solution as a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.errors import NotApplicableError, unknown_name_error
from bbopt.market.curves import Curves
from bbopt.market.offers import Offers
from bbopt.market.price_grid import PriceGrid
from bbopt.mechanisms.derandomized import better_branch
from bbopt.mechanisms.finishing import finished
from bbopt.mechanisms.sequential import by_bang_per_buck
from bbopt.mechanisms.setting import Guarantee, Setting, UnevaluatedPlan
from bbopt.plans.draws import checked_seed
from bbopt.plans.plan import Plan
from bbopt.plans.schedule import ORDERS
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.solution import Solution


def plan_from(solution: Solution, *, order: str = "bang-per-buck", derandomize: bool = False, seed: int = 0) -> Plan:
    """Post the prices that buy a solution's quantiles, with the budget enforced.

    Where the market has a tick or price rules, the quantiles are bought on the permitted prices. `derandomize`
    removes the lotteries, as the paper does for additive values; that may break a constraint of yours.
    """
    market, posted = solution.market, getattr(solution.mechanism, "plan", None)
    if order not in ORDERS:
        raise unknown_name_error("order", order, ORDERS, "order")
    setting = Setting(market, checked_seed(seed))
    if posted is not None and not posted.may_overspend and not market.limits_prices and market.arrival == "chosen":
        proof = Guarantee(None, "it is an exact optimum, not a theorem's plan")
        schedule = posted.schedule
        return finished(
            setting,
            solution.program,
            UnevaluatedPlan(
                schedule.offers, "listed", proof, setting.market_size(schedule.offers), policy=schedule.policy
            ),
        )
    offers = _permitted_offers(setting, solution)
    if derandomize:
        additive_weights(market, "derandomize", "the plan with its lotteries")
    draft = UnevaluatedPlan(
        offers,
        order,
        Guarantee(None, "no theorem covers these quantiles in this order"),
        setting.market_size(offers),
    )
    if market.value.additive_weights is not None and (derandomize or order == "bang-per-buck"):
        proved = (better_branch if derandomize else by_bang_per_buck)(setting, offers)
        fits = setting.ex_ante_figures(offers).spend <= market.budget * (1 + 1e-9) and order == "bang-per-buck"
        draft = proved if fits else replace(draft, offers=proved.offers)
    return finished(setting, solution.program, draft)


def _permitted_offers(setting: Setting, solution: Solution) -> Offers:
    market, offers = setting.market, solution.offers
    if solution.quantiles is None:
        raise NotApplicableError("this solution has no quantiles", remedy="Solve again with more time.")
    if offers is not None and not market.limits_prices and offers.prices.max(initial=0) <= market.budget:
        return offers
    exact = market.costs.quantile(solution.quantiles)[:, None]
    near = np.hstack([setting.allowed.round_down(exact), exact])
    return (
        Curves.of(PriceGrid.of(market.costs, setting.allowed, extra=near))
        .offers_at(solution.quantiles, market.counts)
        .concentrated()
    )
