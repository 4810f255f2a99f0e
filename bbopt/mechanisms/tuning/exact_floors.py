"""Floors in the exact searches, by a multiplier on the event that all of them are met.

    maximise  E[value] + multiplier * P(every floor is met)

The dynamic program solves that for any multiplier. For lists it bounds a branch and bound that holds the chance
itself, so the best list is found. For policies the multiplier reaches only the corners of the hull of (chance, value),
so a very small market compares all policies instead.
"""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from bbopt.common.clock import Deadline
from bbopt.common.errors import LimitError
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.offers import Offers
from bbopt.mechanisms.merit import Merit
from bbopt.mechanisms.scoring import Scorer
from bbopt.optima.posted.adaptive_table import AdaptiveTable
from bbopt.optima.posted.frontier import best_policy_with_chance
from bbopt.optima.posted.list_search import Floors, best_list
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import Schedule


def list_for_floors(table: AdaptiveTable, work: float) -> tuple[Offers, float, bool]:
    """The best list that meets the floors with the market's confidence, or else with the best chance found.

    Return it with its value, and whether it is proved the best that meets them.
    """
    confidence = table.kinds.market.confidence
    chance_alone = table.rewarding(1.0 * table.holdings.floors_met, counts_value=False)
    likeliest = best_list(chance_alone, Deadline(), work, enough=confidence)
    chance = min(confidence, likeliest.value)
    multiplier, rewarded = _tightest_bound(table, chance)
    found = best_list(rewarded, Deadline(), work, Floors(chance, multiplier))
    if found.value < 0:
        return likeliest.offers, 0.0, False
    value = found.value - multiplier * chance
    return found.offers, value, found.is_optimal and chance >= confidence - thresholds.CHANCE_ROUNDING


def _with_multiplier(table: AdaptiveTable, multiplier: float) -> AdaptiveTable:
    return table.rewarding(table.endings + multiplier * table.holdings.floors_met)


def _tightest_bound(table: AdaptiveTable, chance: float) -> tuple[float, AdaptiveTable]:
    """Of a few multipliers, the one whose table gives the lowest bound. That bound is convex in the multiplier."""
    best_multiplier = 0.0
    best = table
    for factor in thresholds.FLOOR_MULTIPLIERS:
        multiplier = factor * table.value
        rewarded = _with_multiplier(table, multiplier)
        if rewarded.value - multiplier * chance >= best.value - best_multiplier * chance:
            break
        best_multiplier = multiplier
        best = rewarded
    return best_multiplier, best


class _Corner(NamedTuple):
    """The best policy at some multiplier, and what it gets apart from the multiplier's reward."""

    policy: Policy
    merit: Merit
    objective: float


def policy_for_floors(table: AdaptiveTable, scorer: Scorer) -> tuple[Policy, bool]:
    """The best policy found that meets the floors with the market's confidence, or else the one with the best chance.

    Return it, and whether it is proved the best that meets them.
    """
    market = table.kinds.market

    def corner_at(multiplier: float) -> _Corner:
        rewarded = _with_multiplier(table, multiplier) if multiplier else table
        policy = rewarded.policy(thresholds.MOST_POLICY_MOVES)
        merit = scorer.merit(Schedule.of(market, Offers.fixed([], []), policy=policy))
        return _Corner(policy, merit, rewarded.value - multiplier * merit.chance)

    missing = corner_at(0.0)
    if missing.merit.reaches(market.confidence):
        return missing.policy, not missing.merit.samples
    meeting = corner_at(thresholds.OVERRIDING_MULTIPLIER * (table.value or 1.0))
    if not meeting.merit.reaches(market.confidence):
        return meeting.policy, False

    # At the slope of the chord between a corner on each side, the best policy is a corner between them, if any is.
    for _ in range(thresholds.MOST_FLOOR_CORNERS):
        chance_gap = meeting.merit.chance - missing.merit.chance
        value_gap = missing.objective - meeting.objective
        if chance_gap <= 0 or value_gap <= 0:
            break
        between = corner_at(value_gap / chance_gap)
        margin = thresholds.CHANCE_ROUNDING
        if not missing.merit.chance + margin < between.merit.chance < meeting.merit.chance - margin:
            break
        if between.merit.reaches(market.confidence):
            meeting = between
        else:
            missing = between
    floors_cost_nothing = meeting.merit.value >= table.value * (1 - thresholds.AGREEMENT)
    if floors_cost_nothing:
        return meeting.policy, not meeting.merit.samples
    if table.chooses and len(table.continuation) * len(table.kinds.prices) <= thresholds.MOST_FRONTIER_TABLE_WORK:
        with suppress(LimitError):
            return best_policy_with_chance(table, market.confidence, thresholds.MOST_FRONTIER_PAIRS), True
    return meeting.policy, False
