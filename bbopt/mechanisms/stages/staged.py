"""A plan in stages, from groundwork to checked settings."""

from __future__ import annotations

import math
from dataclasses import replace

from bbopt.common.progress import task
from bbopt.common.thresholds import stages as thresholds
from bbopt.common.thresholds.evidence import LEARNER_EFFORT, TUNING_BATCHES
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.stages.groundwork import Groundwork, lay_groundwork
from bbopt.mechanisms.stages.knobs import LEAST_RISK_MARGIN, Knobs, deviations_for
from bbopt.mechanisms.stages.lessons import offers_between_lessons, with_lessons
from bbopt.mechanisms.stages.safe_wave import best_safe_wave
from bbopt.mechanisms.stages.safety import SafetyCheck, requirements_of
from bbopt.mechanisms.stages.settings_search import SettingsSearch
from bbopt.mechanisms.stages.trials import Trial, Trials
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.draws import Draws
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.schedule import arrives_at_random
from bbopt.plans.stages.policy import Delivery
from bbopt.plans.stages.settings import CERTAINTY, Settings

UNPROVED = Guarantee(None, "no theorem covers prices that are planned for limits or waves")
NO_OFFERS = UnevaluatedPlan(Offers.fixed([], []), "listed", UNPROVED, market_size=math.inf, search="staged-lagrangian")


def staged(solver: ExAnteSolver, options: PricingOptions, stages: int) -> UnevaluatedPlan:
    """The best plan found that sets its prices at most so many times. With one stage it is a fixed list."""
    search = StagedSearch.of(solver, options, stages)
    return NO_OFFERS if search is None else search.plan(search.best_settings())


def learning_between_offers(solver: ExAnteSolver, options: PricingOptions) -> UnevaluatedPlan:
    """The best plan found that revises its beliefs and its prices as each answer comes in.

    Its settings are tuned on campaigns that do so only a few times, which are far quicker to run.
    """
    market = solver.market
    groundwork = lay_groundwork(solver, OfferRule.of(market), options.seed)
    if groundwork is None:
        return NO_OFFERS
    planner = with_lessons(market, groundwork.planner)
    delivery: Delivery = "on-arrival" if arrives_at_random(market) else "in-turn"

    def search_with(batch: int, options: PricingOptions) -> StagedSearch:
        policy = replace(planner.policy, delivery=delivery, batch=batch)
        return StagedSearch(market, groundwork._replace(planner=planner.with_policy(policy)), options, 1)

    coarse_batch = math.ceil(market.agent_count / TUNING_BATCHES)
    quick = replace(options, effort=options.effort * LEARNER_EFFORT)
    settings = search_with(coarse_batch, quick).best_settings()
    search = search_with(min(offers_between_lessons(market, planner), coarse_batch), quick)
    plan = search.plan(search.secured(settings))
    return replace(plan, order="any") if delivery == "on-arrival" else plan


class StagedSearch:
    """Finds the settings of a plan with `stage_count` stages, and makes the plan of any settings."""

    def __init__(self, market: Market, groundwork: Groundwork, options: PricingOptions, stage_count: int) -> None:
        self.groundwork = groundwork
        self._market = market
        self._options = options
        self._stage_count = stage_count
        self._trials = Trials(market, groundwork.planner)
        self._requirements = requirements_of(market)

    @classmethod
    def of(
        cls, solver: ExAnteSolver, options: PricingOptions, stages: int, stop_after: int | None = None
    ) -> StagedSearch | None:
        """The search; None if nobody would accept a permitted price."""
        market = solver.market
        groundwork = lay_groundwork(solver, OfferRule.of(market, stop_after), options.seed)
        if groundwork is None:
            return None
        stage_count = min(stages, market.agent_count)
        if stage_count > 1:
            groundwork = groundwork._replace(planner=with_lessons(market, groundwork.planner))
        return cls(market, groundwork, options, stage_count)

    def best_settings(self) -> tuple[Settings, ...]:
        """The most valuable settings found that keep the floors' confidence and the risk, if any do."""
        with task("Planning in stages"):
            search = self._search(Knobs(self.groundwork, self._stage_count, self._market.confidence))
            best, safest = search.run()
            rivals = [best, *self._without_overbooking(search)]
            if not self._requirements:
                return max(rivals, key=search.score).settings
            variants = [
                variant for trial in rivals for variant in _variants(trial.settings, self._market.overspend_risk)
            ]
            return self._check(best.settings).secure(variants, safest).settings

    def _search(self, knobs: Knobs, draws: Draws | None = None) -> SettingsSearch:
        return SettingsSearch(self._trials, knobs, self._requirements, self._options, draws)

    def _without_overbooking(self, search: SettingsSearch) -> list[Trial]:
        """Waves that fit even if all accept are open to every buyer, and can be best where hires are few."""
        waves = self._market.wave_rule
        if waves is None or waves.must_fit_together:
            return []
        knobs = Knobs(self.groundwork, self._stage_count, self._market.confidence, always_fit=True)
        other = self._search(knobs, search.draws)
        is_hopeful = search.score(other.best) > search.score(search.best) - thresholds.HOPEFUL_LAG
        return [other.run()[0]] if is_hopeful else []

    def _check(self, settings: tuple[Settings, ...]) -> SafetyCheck:
        run_work = self._trials.run_work(settings)
        return SafetyCheck(
            self._trials, self._requirements, run_work, self._options.checking_seed, self._options.effort
        )

    def secured(self, settings: tuple[Settings, ...]) -> tuple[Settings, ...]:
        """Settings that were tuned elsewhere, with their margins moved to where the floors are just kept here."""
        if not self._requirements:
            return settings
        return self._check(settings).adjust_all(settings).settings

    def keeps_the_risk(self, settings: tuple[Settings, ...]) -> bool:
        """Whether other settings than the best overspend seldom enough."""
        return not self._market.overspend_risk or self._check(settings).keeps_the_risk(settings)

    def plan(self, settings: tuple[Settings, ...]) -> UnevaluatedPlan:
        """The plan that these settings make."""
        planner = self.groundwork.planner
        schedule = self._trials.schedule(settings)
        offers = schedule.offers
        if len(settings) == 1 and not settings[0].least_return:
            offers = best_safe_wave(self._market, planner, settings[0]) or offers
        size = market_size(self._market, offers)
        return replace(
            NO_OFFERS, offers=offers, market_size=size, policy=schedule.policy, stop_after=planner.rule.stop_after
        )


def _variants(settings: tuple[Settings, ...], risk: float) -> list[tuple[Settings, ...]]:
    """The settings and, where a risk is allowed, others near them that are worth checking."""
    *early, last = settings
    if not risk:
        return [settings]
    margin = max(deviations_for(1 - risk), LEAST_RISK_MARGIN)
    if last.risk_margin == CERTAINTY:  # waves that always fit can still take the risk at the end
        return [settings, (*early, last._replace(risk_margin=margin))]
    if early:
        return [settings]
    # One wave's value jumps with each whole offer that fits, so the search may have missed a better shape.
    plain = last._replace(risk_margin=margin, caution=0.0)
    return [settings, *((plain._replace(lumpiness=weight),) for weight in thresholds.OTHER_LUMPINESS)]
