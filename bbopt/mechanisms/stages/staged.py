"""A plan in stages, from groundwork to checked settings."""

from __future__ import annotations

from bbopt.common.progress import task
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.stages.groundwork import lay_groundwork
from bbopt.mechanisms.stages.knobs import Knobs
from bbopt.mechanisms.stages.safe_wave import best_safe_wave
from bbopt.mechanisms.stages.safety import SafetyCheck, requirements_of
from bbopt.mechanisms.stages.settings_search import SettingsSearch
from bbopt.mechanisms.stages.trials import Trials
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.stages.settings import Settings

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
            best = check.secure(_variants(best.settings), safest.settings)
    schedule = trials.schedule(best.settings)
    offers = schedule.offers
    if knobs.stage_count == 1:
        offers = best_safe_wave(market, groundwork.planner, best.settings[0]) or offers
    size = market_size(market, offers)
    return UnevaluatedPlan(
        offers, "listed", UNPROVED, size, policy=schedule.policy, search=_SEARCH, stop_after=stop_after
    )


def _variants(settings: tuple[Settings, ...]) -> list[tuple[Settings, ...]]:
    """The settings and, for one firm wave, others near them. Its value jumps with each whole offer that fits."""
    first = settings[0]
    if len(settings) > 1 or not first.risk_margin:
        return [settings]
    return [
        settings,
        *((first._replace(caution=0.0, lumpiness=lumpiness),) for lumpiness in thresholds.OTHER_LUMPINESS),
    ]
