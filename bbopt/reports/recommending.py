"""Which of a comparison's plans to use."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from bbopt.common.thresholds import mechanisms as mechanism_thresholds
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.market.uncertainty import shares_smooth_evidence
from bbopt.mechanisms.pricing import DEFAULT
from bbopt.plans.breakdown import falls_short, misses_floors
from bbopt.plans.plan import EvaluatedPlan


def recommend(market: Market, plans: Mapping[str, EvaluatedPlan]) -> str:
    """The default, unless a rival is clearly ahead of it, or meets floors that it misses.

    A rival is a fixed list that never overspends and that meets the floors.
    """
    default = plans[DEFAULT]
    leads = {name: _lead(market, plan, default) for name, plan in plans.items() if _is_rival(market, plan)}
    best = max(leads, key=lambda name: leads[name], default=None)
    if best is not None and (leads[best] > 0 or misses_floors(market, default)):
        return best
    return DEFAULT


def _is_rival(market: Market, plan: EvaluatedPlan) -> bool:
    is_safe_list = not plan.may_overspend and not plan.adapts
    return is_safe_list and not falls_short(plan.chance_all_met, market.confidence, samples=0)


def _lead(market: Market, rival: EvaluatedPlan, default: EvaluatedPlan) -> float:
    """The rival's gain, beyond what sampling could explain and what the default gives up on purpose."""
    conceded = thresholds.RECOMMENDATION_ROUNDING
    if default.expected_spend < mechanism_thresholds.THRIFT_SPEND * rival.expected_spend:
        conceded += mechanism_thresholds.THRIFT_LOSS
    if _most_rows(rival) > mechanism_thresholds.MOST_ROWS_FOR_AN_ENTRY >= _most_rows(default):
        conceded += mechanism_thresholds.SHORT_LIST_LOSS
    rivals_value, rivals_error = judged_value(market, rival)
    defaults_value, defaults_error = judged_value(market, default)
    error = math.hypot(rivals_error, defaults_error)
    return rivals_value * (1 - conceded) - defaults_value - thresholds.RECOMMENDATION_ERRORS * error


def judged_value(market: Market, plan: EvaluatedPlan) -> tuple[float, float]:
    """The value by which plans are chosen, and its error: the likely one where sellers share smooth evidence."""
    if plan.likely_value is None or not shares_smooth_evidence(market):
        return plan.expected_value, plan.standard_error
    return plan.likely_value, plan.likely_standard_error or 0.0


def _most_rows(plan: EvaluatedPlan) -> int:
    """The most rows that the plan's list gives one entry."""
    return int(np.bincount(plan.schedule.offers.entries).max(initial=0))
