"""A program's solution as a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.choices import PlanOrder
from bbopt.common.errors import NotApplicableError, unknown_name_error
from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import constrained
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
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
from bbopt.plans.estimation import ex_ante_uptake
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import ORDERS, Schedule, arrives_at_random
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.solution import Solution


def plan_from(
    solution: Solution, *, order: PlanOrder | None = None, derandomize: bool = False, seed: int = 0
) -> EvaluatedPlan:
    """Post the prices that buy a solution's quantiles, with the budget enforced.

    Where the market has a tick, price limits or groups, the quantiles are bought on the permitted prices, by lottery
    if need be. The plan keeps the market's caps, whether or not the program did, and with `waves` it is one
    first-come wave. Its `constraints` say how each constraint that you added fares once the budget can run out;
    `bbopt.price(program)` tunes the prices so that they hold.

    Parameters
    ----------
    solution : Solution
        What `bbopt.solve` or a program's `solve` returned. The best posted prices are posted as they are.
    order : {"bang-per-buck", "price", "listed", "any"}, optional
        The order of asking. By default it is "bang-per-buck", except that where a floor of yours would then fail,
        the sellers whom it needs are asked first.
    derandomize : bool
        Remove the lotteries, as the paper does for additive values. That may break a constraint of yours.
    seed : int
        Seeds the lotteries, and the value where that must be sampled.

    Returns
    -------
    Plan
        The plan, with its value, an upper bound, and a check of each added constraint.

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
    if order is not None and order not in ORDERS:
        raise unknown_name_error("order", order, ORDERS, "order")
    market = solution.market
    require_first_come(market)
    options = PricingOptions(require_seed(seed))
    plan = finish(market, post_solution(solution, options, order, derandomize), solution.program, options.seed)
    if solution.make_rules is None:
        return plan
    from bbopt.mechanisms.constrained.checking import figures_for, with_checks  # it loads cvxpy

    rules = solution.make_rules()
    figures = figures_for(rules, market, plan.schedule, options.seed)
    return with_checks(plan, rules, figures, "bbopt.price(program) tunes the prices for linear constraints.")


def require_first_come(market: Market) -> None:
    """Refuse a market whose offers are firm."""
    if market.offers == "firm":
        raise NotApplicableError(
            "a program's prices keep the budget only on average, so they cannot be firm offers",
            "offers",
            remedy="Use tuned on the market, with its limits, or first-come offers.",
        )


def post_solution(
    solution: Solution, options: PricingOptions, order: PlanOrder | None = None, derandomize: bool = False
) -> UnevaluatedPlan:
    """The offers of `plan_from`, in their order."""
    market = solution.market
    plan = _as_already_posted(solution) or _post_quantiles(solution, options, order or "bang-per-buck", derandomize)
    if order is not None or solution.make_rules is None or arrives_at_random(market) or market.waves:
        return plan
    from bbopt.mechanisms.constrained.floors_first import with_floors_first  # it loads cvxpy

    return with_floors_first(plan, solution, solution.make_rules(), options.choice_seed)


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
    if solution.quantiles is None:
        raise NotApplicableError("this solution has no quantiles", remedy="Solve again with more time.")
    market = open_market(solution.market).market
    quantiles = np.where(solution.market.owned, 0.0, solution.quantiles)
    solver = ExAnteSolver.of(market, options.seed)
    if solver.groups:
        solver = solver.with_group_prices(solver.groups.prices_reaching(quantiles))
    offers = _permitted_offers(solution, quantiles, solver)
    plan = _in_order(solver, offers, options, order, derandomize)
    return replace(
        plan, notes=(*plan.notes, *_missed_quantiles(market, offers, quantiles), *_overspending(solver, offers))
    )


def _in_order(
    solver: ExAnteSolver, offers: Offers, options: PricingOptions, order: PlanOrder, derandomize: bool
) -> UnevaluatedPlan:
    market = solver.market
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


def _permitted_offers(solution: Solution, quantiles: Floats, solver: ExAnteSolver) -> Offers:
    market = solver.market
    offers = solution.offers
    highest = solver.allowed.high.min()
    if offers is not None and not market.limits_prices and np.all(offers.prices <= highest):
        return offers
    wanted = market.costs.quantile(quantiles)[:, None]
    on_either_side = np.hstack([solver.allowed.round_down(wanted), wanted])  # the grid rounds the second up
    curves = Curves.of(PriceGrid.of(market.costs, solver.allowed, extra=on_either_side), market.outlays)
    return curves.offers_at(quantiles, market.counts).concentrated()


def _overspending(solver: ExAnteSolver, offers: Offers) -> list[str]:
    """A note if the market's price rules make the quantiles cost much more than the program had."""
    market = solver.market
    if not market.limits_prices:
        return []
    schedule = Schedule.of(market, offers)
    spend = float(ex_ante_uptake(schedule, schedule.acceptance(market)).spends.sum())
    if spend <= market.budget * (1 + constrained.NOTED_EXCESS):
        return []
    return [
        f"On the permitted prices the solution's quantiles would take {format_figure(spend)} on average, so the budget "
        "runs out before many of them are bought. bbopt.price allows for the tick and the groups."
    ]


def _missed_quantiles(market: Market, offers: Offers, quantiles: Floats) -> list[str]:
    """A note on the entries from which no permitted price buys what the solution does."""
    accept = offers.per_row(market.costs.cdf(offers.prices, offers.entries[offers.price_rows]))
    bought = np.bincount(offers.entries, offers.counts * accept, len(market)) / market.counts
    missed = np.flatnonzero(quantiles - bought > constrained.MISSED_QUANTILE)
    if not len(missed):
        return []
    worst = missed[(quantiles - bought)[missed].argmax()]
    return [
        f"No permitted price within the budget buys the solution's quantile from {len(missed):,} of the entries. "
        f"{market.names[worst]!r} accepts with probability {format_figure(bought[worst], 3)}, "
        f"in place of {format_figure(quantiles[worst], 3)}."
    ]
