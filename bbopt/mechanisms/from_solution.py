"""A program's solution as a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.choices import PlanOrder
from bbopt.common.errors import NotApplicableError, unknown_name_error
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.curves import Curves
from bbopt.market.offers import Offers
from bbopt.market.ownership import open_market
from bbopt.market.price_grid import PriceGrid
from bbopt.mechanisms.derandomized import better_branch
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.finishing import finish
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.sequential import by_bang_per_buck
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.draws import require_seed
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import ORDERS, arrives_at_random
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.solution import Solution


def plan_from(
    solution: Solution, *, order: PlanOrder = "bang-per-buck", derandomize: bool = False, seed: int = 0
) -> EvaluatedPlan:
    """Post the prices that buy a solution's quantiles, with the budget enforced.

    Where the market has a tick or price rules, the quantiles are bought on the permitted prices. The plan keeps
    the market's caps, whether or not the program did, and with `waves` it is one first-come wave.

    Parameters
    ----------
    solution : Solution
        What `bbopt.solve` or a program's `solve` returned. The best posted prices are posted as they are.
    order : {"bang-per-buck", "price", "listed", "any"}
        The order of asking.
    derandomize : bool
        Remove the lotteries, as the paper does for additive values. That may break a constraint of yours.
    seed : int
        Seeds the lotteries, and the value where that must be sampled.

    Returns
    -------
    Plan
        The plan, with its value and an upper bound.

    Raises
    ------
    NotApplicableError
        If the market's offers are firm, or the solution has no quantiles.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Uniform(0, [1, 1, 1, 1]), budget=1)
    >>> plan = bbopt.plan_from(bbopt.solve(market, "lagrangian"))
    >>> plan.offers[0].prices, plan.expected_value
    ((Price(price=0.5, probability=1.0),), 1.625)
    """
    if order not in ORDERS:
        raise unknown_name_error("order", order, ORDERS, "order")
    if solution.market.offers == "firm":
        raise NotApplicableError(
            "a program's prices keep the budget only on average, so they cannot be firm offers",
            "offers",
            remedy="Use tuned, or first-come offers.",
        )
    options = PricingOptions(require_seed(seed))
    plan = _as_already_posted(solution) or _post_quantiles(solution, options, order, derandomize)
    return finish(solution.market, plan, solution.program, options.seed)


def _as_already_posted(solution: Solution) -> UnevaluatedPlan | None:
    """An exact optimum's own posted prices, if it has any and they need no change."""
    market = solution.market
    posted = getattr(solution.mechanism, "plan", None)
    if posted is None or posted.may_overspend or market.limits_prices or arrives_at_random(market):
        return None
    if market.limits or market.waves:  # the optimum ignored them
        return None
    offers = posted.schedule.offers
    guarantee = Guarantee(None, "it is an exact optimum, not a theorem's plan")
    return UnevaluatedPlan(offers, "listed", guarantee, market_size(market, offers), policy=posted.policy)


def _post_quantiles(
    solution: Solution, options: PricingOptions, order: PlanOrder, derandomize: bool
) -> UnevaluatedPlan:
    market = open_market(solution.market).market
    solver = ExAnteSolver.of(market, options.seed)
    offers = _permitted_offers(solution, solver)
    guarantee = Guarantee(None, "no theorem covers these quantiles in this order")
    unproved = UnevaluatedPlan(offers, order, guarantee, market_size(market, offers))
    if derandomize:
        additive_weights(market, "derandomize", "the plan with its lotteries")
        papers = better_branch(solver, options, offers)
    elif market.value.additive_weights is not None and order == "bang-per-buck":
        papers = by_bang_per_buck(solver, offers)
    else:
        return unproved
    keeps_the_budget = solver.stats(offers).spend <= market.budget * (1 + thresholds.AGREEMENT)
    return papers if keeps_the_budget and order == "bang-per-buck" else replace(unproved, offers=papers.offers)


def _permitted_offers(solution: Solution, solver: ExAnteSolver) -> Offers:
    market = solver.market
    if solution.quantiles is None:
        raise NotApplicableError("this solution has no quantiles", remedy="Solve again with more time.")
    offers = solution.offers
    highest = solver.allowed.high.min()
    if offers is not None and not market.limits_prices and np.all(offers.prices <= highest):
        return offers
    wanted = market.costs.quantile(solution.quantiles)[:, None]
    on_either_side = np.hstack([solver.allowed.round_down(wanted), wanted])  # the grid rounds the second up
    curves = Curves.of(PriceGrid.of(market.costs, solver.allowed, extra=on_either_side), market.outlays)
    return curves.offers_at(solution.quantiles, market.counts).concentrated()
