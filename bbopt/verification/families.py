"""Seeded families of small markets, and small changes to one, as plain market data.

What a seed finds depends on the order and the ranges of the draws here, so none of them may change.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from random import Random
from typing import Any, Literal

from bbopt.common.numbers import as_json, to_fraction
from bbopt.common.thresholds import verification as thresholds
from bbopt.common.version import FORMAT

#: A market, or a part of one, as it would stand in a market file.
Spec = dict[str, Any]
FamilyName = Literal["identical", "symmetric", "additive", "budget-additive", "coverage", "facility", "targets"]

_TARGETS = "wxyz"
_COST_POINTS = range(13)
_HIGHEST_VALUE = 9
#: A symmetric value stops rising after this many hires.
_VALUED_HIRES = 6
#: Changed probabilities are multiples of one over this, which every denominator that is drawn divides.
_PROBABILITY_DENOMINATOR = 640
#: How often a market of like agents, and a changed market, is given a budget that binds.
_BINDING_WHEN_DRAWN = 0.6
_BINDING_WHEN_CHANGED = 0.5


def _draw_cost(generator: Random, most_points: int, denominator: int) -> Spec:
    """A discrete cost. Its probabilities are the gaps between random cuts of [0, 1], and the last gap is `never`."""
    point_count = generator.randint(1, most_points)
    cuts = sorted(generator.sample(range(1, denominator + 1), point_count))
    masses = [Fraction(high - low, denominator) for low, high in itertools.pairwise([0, *cuts, denominator])]
    points = sorted(generator.sample(_COST_POINTS, point_count))
    return _with_masses({"kind": "discrete", "points": points}, masses)


def _with_masses(cost: Spec, masses: list[Fraction]) -> Spec:
    """The cost with these probabilities: one for each point, and then that of refusing every price."""
    return {**cost, "probs": [as_json(mass) for mass in masses[:-1]], "never": as_json(masses[-1])}


def _draw_value(generator: Random) -> int:
    return generator.randint(1, _HIGHEST_VALUE)


def _draw_targets(generator: Random) -> list[str]:
    count = generator.randint(1, 3)
    return sorted(generator.sample(_TARGETS, count))


def _with_drawn_budget(generator: Random, value: Spec, agents: list[Spec]) -> Spec:
    """The market whose budget is from 3/4 to 12 times the highest cost, and more often the lower."""
    highest_cost = max(agent["cost"]["points"][-1] for agent in agents) or 1
    most_eighths = generator.choice([24, 40, 96])
    eighths = generator.randint(6, most_eighths)
    return {
        "format": FORMAT,
        "budget": as_json(Fraction(highest_cost * eighths, 8)),
        "value": value,
        "agents": [{"name": f"a{number}", **agent} for number, agent in enumerate(agents, 1)],
    }


def _draw_concave_value(generator: Random, agent_count: int) -> Spec:
    gains = [_draw_value(generator) for _ in range(min(agent_count, _VALUED_HIRES))]
    by_count = itertools.accumulate(sorted(gains, reverse=True), initial=0)
    return {"kind": "symmetric", "by_count": list(by_count)}


def _like_agents(generator: Random, *, is_concave: bool) -> Spec:
    """Many like agents, often with a budget that exactly pays all who accept."""
    count = generator.randint(2, thresholds.SEARCH_LIKE_AGENTS)
    most_points = generator.choice([1, 1, 2])
    denominator = generator.choice([8, 20, 64])
    cost = _draw_cost(generator, most_points, denominator)
    value = _draw_concave_value(generator, count) if is_concave else {"kind": "additive"}
    market = _with_drawn_budget(generator, value, [{"count": count, "cost": cost}])
    if generator.random() < _BINDING_WHEN_DRAWN:
        _make_budget_bind(market, market["agents"][0])
    return market


def _make_budget_bind(market: Spec, agent: Spec) -> None:
    """Bounds tend to be tight where like agents with one cost spend exactly the budget in expectation."""
    points = agent["cost"]["points"]
    if "count" in agent and len(points) == 1 and points[0]:
        affordable_hires = to_fraction(market["budget"]) / points[0]
        probability = min(affordable_hires / agent["count"], Fraction(1))
        agent["cost"] = _with_masses(agent["cost"], [probability, 1 - probability])


def _few_agents(generator: Random, value: Spec, draw_role: Callable[[], Spec]) -> Spec:
    """Two to four unlike agents. `draw_role` gives the keys that the value reads of one."""
    agents = []
    for _ in range(generator.randint(2, 4)):
        agent = draw_role()
        agent["cost"] = _draw_cost(generator, most_points=3, denominator=20)
        agents.append(agent)
    return _with_drawn_budget(generator, value, agents)


def _additive_market(generator: Random) -> Spec:
    return _few_agents(generator, {"kind": "additive"}, lambda: {"value": _draw_value(generator)})


def _budget_additive_market(generator: Random) -> Spec:
    value = {"kind": "budget-additive", "cap": generator.randint(5, 16)}
    return _few_agents(generator, value, lambda: {"value": _draw_value(generator)})


def _coverage_market(generator: Random) -> Spec:
    value = {"kind": "coverage", "weights": {target: generator.randint(1, 5) for target in _TARGETS}}
    return _few_agents(generator, value, lambda: {"covers": _draw_targets(generator)})


def _facility_market(generator: Random) -> Spec:
    def draw_role() -> Spec:
        return {"scores": {target: _draw_value(generator) for target in _draw_targets(generator)}}

    return _few_agents(generator, {"kind": "facility"}, draw_role)


def _targets_market(generator: Random) -> Spec:
    def draw_role() -> Spec:
        return {"amounts": {target: _draw_value(generator) for target in _draw_targets(generator)}}

    return _few_agents(generator, {"kind": "targets", "cap": generator.randint(3, 12)}, draw_role)


FAMILIES: dict[FamilyName, Callable[[Random], Spec]] = {
    "identical": partial(_like_agents, is_concave=False),
    "symmetric": partial(_like_agents, is_concave=True),
    "additive": _additive_market,
    "budget-additive": _budget_additive_market,
    "coverage": _coverage_market,
    "facility": _facility_market,
    "targets": _targets_market,
}
#: Those that are drawn from when none is named. Adding one would change what a seed finds, and void old checkpoints.
USUAL_FAMILIES: tuple[FamilyName, ...] = (
    "identical",
    "symmetric",
    "additive",
    "budget-additive",
    "coverage",
    "facility",
)


def mutate(market: Spec, generator: Random) -> Spec:
    """A copy with one to three small changes."""
    market = copy.deepcopy(market)
    for _ in range(generator.randint(1, 3)):
        agent = generator.choice(market["agents"])
        change = generator.choice([_change_budget, _change_masses, _change_point, _change_role])
        change(market, agent, generator)
    if generator.random() < _BINDING_WHEN_CHANGED:
        _make_budget_bind(market, agent)
    return market


def _change_budget(market: Spec, agent: Spec, generator: Random) -> None:
    """Raise or lower it by a fraction of the agent's highest cost."""
    highest_cost = agent["cost"]["points"][-1] or 1
    sign = generator.choice([-1, 1])
    step = Fraction(highest_cost, generator.choice([2, 4, 8, 16, 32]))
    market["budget"] = as_json(abs(to_fraction(market["budget"]) + sign * step))


def _change_masses(market: Spec, agent: Spec, generator: Random) -> None:
    """Move a part of one probability to another."""
    masses = [to_fraction(mass) for mass in (*agent["cost"]["probs"], agent["cost"]["never"])]
    source, target = generator.sample(range(len(masses)), 2)
    part = masses[source] / generator.choice([2, 4, 10])
    moved = Fraction(int(part * _PROBABILITY_DENOMINATOR), _PROBABILITY_DENOMINATOR)
    masses[source] -= moved
    masses[target] += moved
    agent["cost"] = _with_masses(agent["cost"], masses)


def _change_point(market: Spec, agent: Spec, generator: Random) -> None:
    """Move one cost point by one or two, unless it would land on another."""
    points = agent["cost"]["points"]
    place = generator.randrange(len(points))
    moved = abs(points[place] + generator.choice([-2, -1, 1, 2]))
    if moved not in points:
        agent["cost"]["points"] = sorted([*points[:place], moved, *points[place + 1 :]])


def _change_role(market: Spec, agent: Spec, generator: Random) -> None:
    """Change the number of like agents, or else the agent's part in the value."""
    if "count" in agent:
        count = agent["count"] + generator.randint(-8, 8)
        agent["count"] = min(max(count, 1), thresholds.SEARCH_LIKE_AGENTS)
    elif "value" in agent:
        agent["value"] = max(agent["value"] + generator.randint(-2, 2), 1)
    elif "covers" in agent:
        agent["covers"] = _draw_targets(generator)
    else:
        score = _draw_value(generator)
        target = generator.choice(_TARGETS)
        agent["scores" if "scores" in agent else "amounts"][target] = score
