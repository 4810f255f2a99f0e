"""Seeded families of small markets, and small changes to one, as plain market data."""

from __future__ import annotations

import copy
import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from bbopt.common.numbers import as_json, to_fraction
from bbopt.common.version import FORMAT

Spec = dict[str, Any]
_MOST_COPIES = 64
_TARGETS = "wxyz"


def _cost(generator: random.Random, most_points: int, grain: int) -> Spec:
    count = generator.randint(1, min(most_points, grain - 1))
    cuts = sorted(generator.sample(range(1, grain + 1), count))
    probs = [Fraction(high - low, grain) for low, high in zip([0, *cuts], cuts, strict=False)]
    return _with_masses(
        {"kind": "discrete", "points": sorted(generator.sample(range(13), count))},
        [*probs, 1 - sum(probs, Fraction())],
    )


def _with_masses(cost: Spec, masses: list[Fraction]) -> Spec:
    return {**cost, "probs": [as_json(mass) for mass in masses[:-1]], "never": as_json(masses[-1])}


def _market(generator: random.Random, value: Spec, agents: list[Spec]) -> Spec:
    """The budget pays for a few agents at the dearest price."""
    dearest = max(agent["cost"]["points"][-1] for agent in agents) or 1
    budget = as_json(Fraction(dearest * generator.randint(6, generator.choice([24, 40, 96])), 8))
    return {
        "format": FORMAT,
        "budget": budget,
        "value": value,
        "agents": [{"name": f"a{n}", **agent} for n, agent in enumerate(agents, 1)],
    }


def _concave(generator: random.Random, size: int) -> Spec:
    gains = sorted((generator.randint(1, 9) for _ in range(min(size, 6))), reverse=True)
    return {"kind": "symmetric", "by_count": [sum(gains[:count]) for count in range(len(gains) + 1)]}


def _alike(generator: random.Random, symmetric: bool) -> Spec:
    """Many like agents, often with a budget that exactly pays all who accept."""
    size, cost = (
        generator.randint(2, _MOST_COPIES),
        _cost(generator, generator.choice([1, 1, 2]), generator.choice([8, 20, 64])),
    )
    market = _market(
        generator,
        _concave(generator, size) if symmetric else {"kind": "additive"},
        [{"count": size, "cost": cost}],
    )
    if generator.random() < 0.6:
        _make_binding(market, market["agents"][0], generator)
    return market


def _make_binding(market: Spec, agent: Spec, generator: random.Random) -> None:
    """Bounds tend to be tight where like agents with one cost spend exactly the budget in expectation."""
    points = agent["cost"]["points"]
    if "count" in agent and len(points) == 1 and points[0]:
        chance = min(to_fraction(market["budget"]) / points[0] / agent["count"], Fraction(1))
        agent["cost"] = _with_masses(agent["cost"], [chance, 1 - chance])


def _few(generator: random.Random, value: Spec, keys: Callable[[], Spec]) -> Spec:
    return _market(
        generator,
        value,
        [{**keys(), "cost": _cost(generator, 3, 20)} for _ in range(generator.randint(2, 4))],
    )


def _targets(generator: random.Random) -> list[str]:
    return sorted(generator.sample(_TARGETS, generator.randint(1, 3)))


FAMILIES: dict[str, Callable[[random.Random], Spec]] = {
    "identical": lambda g: _alike(g, symmetric=False),
    "symmetric": lambda g: _alike(g, symmetric=True),
    "additive": lambda g: _few(g, {"kind": "additive"}, lambda: {"value": g.randint(1, 9)}),
    "budget-additive": lambda g: _few(
        g, {"kind": "budget-additive", "cap": g.randint(5, 16)}, lambda: {"value": g.randint(1, 9)}
    ),
    "coverage": lambda g: _few(
        g,
        {"kind": "coverage", "weights": {t: g.randint(1, 5) for t in _TARGETS}},
        lambda: {"covers": _targets(g)},
    ),
    "facility": lambda g: _few(g, {"kind": "facility"}, lambda: {"scores": {t: g.randint(1, 9) for t in _targets(g)}}),
}


def changed(market: Spec, generator: random.Random) -> Spec:
    """A copy with one to three small changes."""
    market = copy.deepcopy(market)
    for _ in range(generator.randint(1, 3)):
        agent = generator.choice(market["agents"])
        generator.choice([_change_budget, _change_masses, _change_point, _change_role])(market, agent, generator)
    if generator.random() < 0.5:
        _make_binding(market, agent, generator)
    return market


def _change_budget(market: Spec, agent: Spec, generator: random.Random) -> None:
    step = Fraction(generator.choice([-1, 1]) * (agent["cost"]["points"][-1] or 1), generator.choice([2, 4, 8, 16, 32]))
    market["budget"] = as_json(abs(to_fraction(market["budget"]) + step))


def _change_masses(market: Spec, agent: Spec, generator: random.Random) -> None:
    masses = [to_fraction(mass) for mass in (*agent["cost"]["probs"], agent["cost"]["never"])]
    source, target = generator.sample(range(len(masses)), 2)
    moved = Fraction(int(masses[source] * 640 / generator.choice([2, 4, 10])), 640)
    masses[source], masses[target] = masses[source] - moved, masses[target] + moved
    agent["cost"] = _with_masses(agent["cost"], masses)


def _change_point(market: Spec, agent: Spec, generator: random.Random) -> None:
    points = agent["cost"]["points"]
    place = generator.randrange(len(points))
    if (point := abs(points[place] + generator.choice([-2, -1, 1, 2]))) not in points:
        agent["cost"]["points"] = sorted([*points[:place], point, *points[place + 1 :]])


def _change_role(market: Spec, agent: Spec, generator: random.Random) -> None:
    if "count" in agent:
        agent["count"] = min(max(agent["count"] + generator.randint(-8, 8), 1), _MOST_COPIES)
    elif "value" in agent:
        agent["value"] = max(agent["value"] + generator.randint(-2, 2), 1)
    elif "covers" in agent:
        agent["covers"] = _targets(generator)
    else:
        agent["scores"][generator.choice(_TARGETS)] = generator.randint(1, 9)
