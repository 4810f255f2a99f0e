"""What a buyer who fits steps, or a parametric curve, would gain from the smooth fit."""

from __future__ import annotations

import math
from dataclasses import replace

from bbopt.common.thresholds import evidence as thresholds
from bbopt.common.thresholds.stages import MOST_WAVES, SIDE_EFFORT
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.uncertainty import evidence_in, on_smooth_curves, uncertain
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import Scorer
from bbopt.mechanisms.stages.staged import learning_between_offers, staged
from bbopt.mechanisms.tuning.budget_scan import scan_budgets
from bbopt.mechanisms.tuning.hedging import hedge
from bbopt.plans.likely import likely_figures
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import Schedule, arrives_at_random


def smooth_gain_note(market: Market, plan: EvaluatedPlan, options: PricingOptions) -> str | None:
    """A note if a short search over the posterior finds a clearly higher likely value. A full one finds no less."""
    rest, owned_value = open_market(market)
    smooth = on_smooth_curves(rest)
    if smooth is rest or plan.likely_value is None or any(use.basis.evidence.falls for use in evidence_in(rest)):
        return None
    worth_telling = plan.likely_value * (1 + thresholds.NOTABLE_GAIN)
    forecast = owned_value + _forecast(rest, smooth, plan.expected_value - owned_value, options.seed)
    if forecast <= (plan.likely_value + worth_telling) / 2:
        return None
    effort = min(options.effort, thresholds.GAIN_EFFORT * max(options.effort, 1))  # a shorter search misses gains
    quick = replace(options, effort=effort, sample_share=SIDE_EFFORT)
    rival = _short_search(uncertain(smooth), quick, plan.adapts)
    added = likely_figures(smooth, rival, arrives_at_random(smooth), options.seed).likely_value
    if added is None or owned_value + added <= worth_telling:
        return None
    gain = f"about {(owned_value + added) / plan.likely_value - 1:.0%} more" if plan.likely_value else "some"
    return f'With fit = "smooth" for the evidence, the prices would likely get {gain} value.'


def _forecast(market: Market, smooth: Market, value: float, seed: int) -> float:
    """What a plan would get that came as near to the smooth curves' ex ante value as this `value` does to its own."""

    def ex_ante_value(each: Market) -> float:
        solver = ExAnteSolver.of(each, seed)
        return solver.stats(solver.solve(roughly=True).offers).value

    own = ex_ante_value(market)
    return ex_ante_value(smooth) * value / own if min(own, value) > 0 else math.inf


def _short_search(market: Market, options: PricingOptions, adapts: bool) -> Schedule:
    solver = ExAnteSolver.of(market, options.seed)
    if adapts and not market.waves:
        return learning_between_offers(solver, options).schedule(market)
    if market.waves or market.limits:
        return staged(solver, options, min(market.waves or 1, MOST_WAVES)).schedule(market)
    scorer = Scorer(market, options)
    start = scan_budgets(solver, scorer, thresholds.SIDE_SCAN_TRIALS)[0].offers
    return Schedule.of(market, hedge(solver, scorer, start, options.effort))
