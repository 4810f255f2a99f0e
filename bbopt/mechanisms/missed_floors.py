"""What to tell a buyer whose floors the plan meets too seldom: the floor at fault, and a budget that would do."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.numbers import as_text, format_chance, to_fraction
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.evidence.doubts import contradictions_among
from bbopt.market.market import Market
from bbopt.market.price_range import round_to_digits
from bbopt.market.values.closed_forms import binomial_masses
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.stages.staged import staged
from bbopt.plans.breakdown import falls_short
from bbopt.plans.broken_rules import floors_missed
from bbopt.plans.estimation import estimate_stats
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import arrives_at_random


def with_floor_note(market: Market, plan: EvaluatedPlan, advice: str | None) -> EvaluatedPlan:
    """The plan with a note on its floors, before all but those on answers that contradict the model."""
    sentences = [floors_missed(market, plan), advice]
    place = len(contradictions_among(plan.notes))
    return replace(plan, notes=(*plan.notes[:place], " ".join(filter(None, sentences)), *plan.notes[place:]))


def floor_advice(market: Market, options: PricingOptions) -> str:
    """A sentence on a budget at which the floors are met, or on why there is none. The market owns nobody."""
    best_accept = market.costs.cdf(market.price_range(rules=True).high)
    for limit in market.limits:
        chance = _chance_of_at_least(limit.min_hires or 0, market.counts[limit.entries], best_accept[limit.entries])
        if falls_short(chance, market.confidence, 0):
            return (
                f"No budget would do: even at the highest permitted prices, enough sellers for {limit.name!r} accept "
                f"in {format_chance(chance)} of campaigns. Lower that floor or the confidence, or add sellers."
            )

    quick = replace(options, effort=options.effort * thresholds.SIDE_EFFORT)
    enough = _round_up(_ample_budget(market, best_accept))
    if not _meets_floors(market, enough, quick):
        return (
            f"No budget would do, as far as a search up to {_as_text(enough)} can tell. "
            "Lower a floor or the confidence, or ease a cap or a price limit."
        )
    too_low = max(market.budget, enough * thresholds.LEAST_BUDGET_SHARE)
    for _ in range(thresholds.BUDGET_HALVINGS):
        middle = _round_up(math.sqrt(too_low * enough))
        if middle >= enough or enough <= too_low * thresholds.BUDGET_PRECISION:
            break
        if _meets_floors(market, middle, quick):
            enough = middle
        else:
            too_low = middle
    return f"A budget of {_as_text(enough)} would do."


def _chance_of_at_least(hires: int, counts: Ints, accept: Floats) -> float:
    """The chance that so many accept; or 1, where working that out would take too long."""
    chances, places = np.unique(accept, return_inverse=True)
    members = np.bincount(places, counts).astype(np.int64)
    if not hires or hires * np.minimum(members + 1, hires).sum() > thresholds.MOST_FLOOR_WORK:
        return 1.0
    fewer = np.ones(1)
    for count, chance in zip(members.tolist(), chances.tolist(), strict=True):
        fewer = np.convolve(fewer, binomial_masses(count, chance, min(count, hires)))[:hires]
    return max(1 - float(fewer.sum()), 0.0)


def _ample_budget(market: Market, best_accept: Floats) -> float:
    """More than enough to hire everybody at a price that nearly all of the willing accept."""
    prices = market.costs.quantile(best_accept * thresholds.NEARLY_ALL)
    allowed = market.price_range(rules=True)
    prices = np.clip(allowed.round_up(np.where(np.isfinite(prices), prices, 0.0)), allowed.low, allowed.high)
    outlays = market.fees.hire_outlays(np.maximum(prices, 0)) + float(market.fees.per_offer)
    return 2 * max(float(market.counts @ outlays), market.budget) or 1.0


def _round_up(budget: float) -> float:
    return float(round_to_digits(np.array(budget), thresholds.BUDGET_DIGITS, np.ceil))


def _as_text(budget: float) -> str:
    return as_text(to_fraction(budget))


def _meets_floors(market: Market, budget: float, options: PricingOptions) -> bool:
    """Whether a short search finds a plan that does. A full one starts from the same place, and searches on."""
    richer = market.replace(budget=budget)
    plan = staged(ExAnteSolver.of(richer, options.seed), options, min(market.waves or 1, thresholds.MOST_WAVES))
    stats = estimate_stats(
        richer, plan.schedule(richer), arrives_at_random(richer), seed=options.seed, share=thresholds.SIDE_EFFORT
    )
    assert stats.uptake is not None
    return not falls_short(stats.uptake.compliance.all_met, market.confidence, 0)
