"""Check a deterministic mechanism given profile by profile. Its value is then a lower bound on the optimum.

Here a profile has a level for each agent: the number of their cost point, or one more if they are out of reach.
A witness maps each profile's label to the agents who are hired there.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ZERO, product, total
from bbopt.verification.checker.exact_market import ExactMarket, Point
from bbopt.verification.checker.exceptions import Invalid
from bbopt.verification.checker.linear_programs import label
from bbopt.verification.checker.profiles import level_masses
from bbopt.verification.checker.work import require_size


def levels_of(market: ExactMarket) -> list[dict[int, fmpq]]:
    """For each agent, the probability of each level that can occur. Raises `Undecided` past the limit on profiles."""
    levels = []
    for kind in market.kind_of:
        masses = level_masses(market.points(kind, capped=True))
        levels.append({level: mass for level, mass in enumerate(masses) if mass > 0})
    require_size("the deterministic mechanism", math.prod(map(len, levels)), thresholds.DETERMINISTIC_PROFILES)
    return levels


def value_of(market: ExactMarket, witness: Mapping[str, Any]) -> fmpq:
    """The witness's expected value. Raises `Invalid` unless it is monotone and its threshold payments fit."""
    points = [market.points(kind, capped=True) for kind in market.kind_of]
    levels = levels_of(market)
    value = ZERO
    for profile in itertools.product(*levels):
        hired = witness[label(profile)]
        _require_distinct_agents(hired, market.agent_count)
        payments = [_threshold_payment(witness, profile, agent, points[agent]) for agent in hired]
        if total(payments) > market.budget:
            raise Invalid("a witness's mechanism overspends")
        probability = product(levels[agent][level] for agent, level in enumerate(profile))
        value += probability * market.value_of(market.kind_of[agent] for agent in hired)
    return value


def _require_distinct_agents(hired: Sequence[Any], agent_count: int) -> None:
    has_repeats = len(set(hired)) != len(hired)
    if has_repeats or not all(type(agent) is int and 0 <= agent < agent_count for agent in hired):
        raise Invalid("a witness hires an unknown agent")


def _threshold_payment(witness: Mapping[str, Any], profile: Sequence[int], agent: int, points: Sequence[Point]) -> fmpq:
    """The highest cost that a hired agent could have reported and still be hired."""
    wins = []
    for level in range(len(points)):
        reported = [*profile[:agent], level, *profile[agent + 1 :]]
        wins.append(agent in witness[label(reported)])
    is_out_of_reach = profile[agent] >= len(points)
    if is_out_of_reach or wins != sorted(wins, reverse=True):
        raise Invalid("a witness's mechanism is not monotone")
    return points[sum(wins) - 1].price
