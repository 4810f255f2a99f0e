"""A plan in stages, from groundwork to checked settings."""

from __future__ import annotations

from bbopt.common.progress import task
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.stages.groundwork import lay_groundwork
from bbopt.mechanisms.stages.knobs import Knobs
from bbopt.mechanisms.stages.safety import SafetyCheck, requirements_of
from bbopt.mechanisms.stages.settings_search import SettingsSearch
from bbopt.mechanisms.stages.trials import Trials
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.offer_rule import OfferRule

UNPROVED = Guarantee(None, "no theorem covers prices that are planned for limits or waves")
_SEARCH = "staged-lagrangian"


def staged(
    solver: ExAnteSolver, options: PricingOptions, stages: int, stop_after: int | None = None
) -> UnevaluatedPlan:
    """The best plan found that sets its prices at most so many times. With one stage it is a fixed list."""
    market = solver.market
    groundwork = lay_groundwork(solver, OfferRule.of(market, stop_after), options.seed)
    if groundwork is None:
        return UnevaluatedPlan(Offers.fixed([], []), "listed", UNPROVED, market_size=0.0, search=_SEARCH)

    trials = Trials(market, groundwork.planner)
    knobs = Knobs(groundwork, min(stages, market.agent_count), market.confidence)
    requirements = requirements_of(market)
    with task("Planning in stages"):
        best, safest = SettingsSearch(trials, knobs, requirements, options).run()
        if requirements:
            check = SafetyCheck(
                trials, requirements, trials.run_work(best.settings), options.checking_seed, options.effort
            )
            best = check.secure(best.settings, safest.settings)
    schedule = trials.schedule(best.settings)
    size = market_size(market, schedule.offers)
    return UnevaluatedPlan(
        schedule.offers, "listed", UNPROVED, size, policy=schedule.policy, search=_SEARCH, stop_after=stop_after
    )
