"""Brute force on a market's plain data, in fractions. It shares no code with the package."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog


def number(item):
    return Fraction(str(item))


def members(spec):
    return [agent for agent in spec["agents"] for _ in range(agent.get("count", 1))]


def worth(spec, hired):
    value, agents = spec["value"], [members(spec)[index] for index in hired]
    if value["kind"].endswith("additive"):
        total = sum((number(agent.get("value", 1)) for agent in agents), Fraction())
        return min(total, number(value.get("cap", total)))
    if value["kind"] == "symmetric":
        return number(value["by_count"][min(len(agents), len(value["by_count"]) - 1)])
    if value["kind"] == "coverage":
        return sum(number(value["weights"][t]) for t in {t for agent in agents for t in agent["covers"]})
    if value["kind"] == "facility":
        targets = {t for agent in agents for t in agent["scores"]}
        return sum(max(number(agent["scores"].get(t, 0)) for agent in agents) for t in targets)
    if value["kind"] == "targets":
        return sum(target_worth(spec, agents, t) for t in {t for agent in agents for t in agent["amounts"]})
    names = {agent["name"] for agent in agents}
    return next((number(item["value"]) for item in value["sets"] if set(item["agents"]) == names), Fraction())


def target_worth(spec, agents, target):
    def own(key):
        given = spec["value"].get(key, 1)
        return number(given[target] if isinstance(given, dict) else given)

    def held(holders):
        return sum(number(agent["amounts"].get(target, 0)) for agent in holders)

    cap = own("cap") if "cap" in spec["value"] else own("cap_share") * held(members(spec))
    return own("weights") * min(cap, held(agents))


def types(agent):
    cost = agent["cost"]
    listed = [(number(p), number(m)) for p, m in zip(cost["points"], cost["probs"], strict=True)]
    return [pair for pair in [*listed, (math.inf, number(cost.get("never", 0)))] if pair[1]]


def profiles(spec):
    for chosen in itertools.product(*map(types, members(spec))):
        yield [cost for cost, _ in chosen], math.prod(mass for _, mass in chosen)


def list_moments(spec, offers):
    """The means and mean squares of value, spend and hires, for a list of (agent index, price)."""
    budget, moments = number(spec["budget"]), np.zeros((2, 3), dtype=object)
    for costs, chance in profiles(spec):
        left, hired = budget, []
        for agent, price in offers:
            if costs[agent] <= price <= left:
                left -= price
                hired.append(agent)
        outcome = np.array([worth(spec, hired), budget - left, len(hired)], dtype=object)
        moments += chance * np.array([outcome, outcome**2])
    return moments.astype(float)


def list_value(spec, offers):
    return list_moments(spec, offers)[0, 0]


def extension(function, q):
    sets = itertools.product((0, 1), repeat=len(q))
    return sum(
        math.prod(p if inside else 1 - p for p, inside in zip(q, bits, strict=True))
        * float(function([i for i, inside in enumerate(bits) if inside]))
        for bits in sets
    )


def closure(function, q):
    sets = np.array(list(itertools.product((0, 1), repeat=len(q))))
    values = [float(function(np.flatnonzero(row).tolist())) for row in sets]
    return -linprog(np.negative(values), A_eq=np.vstack([sets.T, np.ones(len(sets))]), b_eq=[*q, 1]).fun


def best_adaptive(spec, at_random=False):
    agents = members(spec)

    def to_come(unasked, hired, left):
        options = []
        for agent in unasked:
            rest = unasked - {agent}
            best = refused = to_come(rest, hired, left)
            for price, _ in types(agents[agent]):
                if price <= left:
                    accept = sum(mass for cost, mass in types(agents[agent]) if cost <= price)
                    best = max(best, refused + accept * (to_come(rest, [*hired, agent], left - price) - refused))
            options.append(best)
        if not options:
            return worth(spec, hired)
        return sum(options) / len(options) if at_random else max(options)

    return float(to_come(frozenset(range(len(agents))), [], number(spec["budget"])))


def ex_post(spec):
    """The optimal mechanism's LP with explicit payments and every pairwise incentive constraint."""
    budget, size = float(number(spec["budget"])), len(members(spec))
    listed = [(tuple(costs), float(chance)) for costs, chance in profiles(spec)]
    sets = [s for count in range(1, size + 1) for s in itertools.combinations(range(size), count)]
    outcomes = [(c, s) for c, _ in listed for s in sets if all(c[i] < math.inf for i in s)]
    columns = {key: place for place, key in enumerate([*outcomes, *((c, s, i) for c, s in outcomes for i in s)])}
    rows, limits = [], []

    def add(terms, limit=0.0):
        rows.append(np.zeros(len(columns)))
        limits.append(limit)
        for key, coefficient in terms:
            rows[-1][columns[key]] += float(coefficient)

    def utility(agent, cost, report, sign):
        own = [s for s in sets if agent in s and (report, s) in columns]
        return [term for s in own for term in (((report, s, agent), sign), ((report, s), -sign * cost))]

    for c, s in outcomes:
        add([((c, s), -budget), *(((c, s, i), 1) for i in s)])
        for i in s:
            add([((c, s), c[i]), ((c, s, i), -1)])
    for c, _ in listed:
        add([((c, s), 1) for s in sets if (c, s) in columns], 1.0)
        for i in (i for i in range(size) if c[i] < math.inf):
            for lie, _ in types(members(spec)[i]):
                add([*utility(i, c[i], (*c[:i], lie, *c[i + 1 :]), 1), *utility(i, c[i], c, -1)])
    gains = np.zeros(len(columns))
    for c, s in outcomes:
        gains[columns[c, s]] = dict(listed)[c] * float(worth(spec, s))
    return -linprog(-gains, A_ub=np.array(rows), b_ub=limits).fun if outcomes else 0.0
