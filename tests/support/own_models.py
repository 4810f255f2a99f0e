"""The programs written a second time from a market's plain data, and plans run by enumeration. They share no code."""

import itertools
import math
from collections import Counter
from fractions import Fraction
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

from tests.support import brute


def entry_matrix(spec):
    """Row e has 1 for each member of entry e."""
    return np.repeat(np.eye(len(spec["agents"])), [agent.get("count", 1) for agent in spec["agents"]], axis=1)


def by_entry(spec, hired, paid, value, rows):
    members = entry_matrix(spec)
    return SimpleNamespace(hires=members @ hired, spend=members @ paid, value=value, rows=rows)


def all_sets(size):
    return np.array(list(itertools.product([0, 1], repeat=size)))


def closure_model(spec):
    """A lottery over posted prices for each agent, and a distribution over sets with the marginals that those buy."""
    hired, paid, rows = [], [], []
    for agent in brute.members(spec):
        finite = [(float(cost), float(mass)) for cost, mass in brute.types(agent) if cost < math.inf]
        accept = np.cumsum([0, *(mass for _, mass in finite)])
        lottery = cp.Variable(len(accept), nonneg=True)
        hired.append(accept @ lottery)
        paid.append((accept * [0, *(cost for cost, _ in finite)]) @ lottery)
        rows.append(cp.sum(lottery) == 1)
    sets = all_sets(len(hired))
    x = cp.Variable(len(sets), nonneg=True)
    rows += [cp.sum(x) == 1, sets.T @ x == cp.hstack(hired), sum(paid) <= spec["budget"]]
    worths = np.array([float(brute.worth(spec, np.flatnonzero(each))) for each in sets])
    return by_entry(spec, cp.hstack(hired), cp.hstack(paid), worths @ x, rows)


def mechanism_model(spec, program):
    """A sealed-bid mechanism with explicit payments and, unless costs are public, every incentive constraint."""
    agents = brute.members(spec)
    sets = all_sets(len(agents))
    worths = np.array([float(brute.worth(spec, np.flatnonzero(each))) for each in sets])
    profiles = {tuple(costs): float(chance) for costs, chance in brute.profiles(spec)}
    kind = {"boolean": True} if program == "ex-post-deterministic" else {"nonneg": True}
    rows, wins, gets, value = [], {}, {}, 0
    for costs, chance in profiles.items():
        z = cp.Variable(len(sets), **kind)
        paid = cp.Variable(sets.shape, nonneg=True)
        is_out = np.array([cost == math.inf for cost in costs])
        finite = np.where(is_out, 0, costs).astype(float)
        chosen = cp.multiply(cp.outer(z, np.ones(len(agents))), sets)
        wins[costs], gets[costs] = z @ sets, cp.sum(paid, axis=0)
        rows += [cp.sum(z) == 1, wins[costs] <= 1 - is_out, paid >= cp.multiply(chosen, finite[None, :])]
        rows.append(paid <= 1000 * chosen)
        if program != "ex-ante":
            rows.append(cp.sum(paid, axis=1) <= spec["budget"] * z)
        value += chance * worths @ z
    for costs, (place, agent) in itertools.product(profiles if program != "first-best" else (), enumerate(agents)):
        for lie, _ in brute.types(agent) if costs[place] < math.inf else ():
            told = (*costs[:place], lie, *costs[place + 1 :])
            own = float(costs[place])
            rows.append(gets[costs][place] - own * wins[costs][place] >= gets[told][place] - own * wins[told][place])
    hired, paid = (sum(chance * each[costs] for costs, chance in profiles.items()) for each in (wins, gets))
    return by_entry(spec, hired, paid, value, [*rows, cp.sum(paid) <= spec["budget"]])


def optimum(model, objective, *rows):
    """The optimal value, or None if there is no solution."""
    problem = cp.Problem(objective, [*model.rows, *rows])
    problem.solve("HIGHS", mip_rel_gap=0.0)
    return problem.value if problem.status == "optimal" else None


def run_by_enumeration(spec, plan):
    """A list's expected hires and spend by entry, its value and its sets, over all draws, costs and arrival orders."""
    names = [agent["name"] for agent in spec["agents"]]
    members = entry_matrix(spec)
    waiting = {name: list(np.flatnonzero(row)) for name, row in zip(names, members, strict=True)}
    asked, lotteries = [], []
    for offer in plan.offers:
        for _ in range(offer.count):
            asked.append(waiting[offer.agent].pop(0))
            branches = [(Fraction(str(price)), chance) for price, chance in offer.prices]
            lotteries.append([*branches, (None, 1 - sum(chance for _, chance in branches))])
    fees = {key: brute.number(spec.get("fees", {}).get(key, 0)) for key in ("rate", "per_hire", "per_offer")}
    hired, paid, sets = np.zeros(members.shape[1]), np.zeros(members.shape[1]), Counter()
    for drawn in itertools.product(*([branch for branch in own if branch[1] > 1e-15] for own in lotteries)):
        offers = [(agent, price) for agent, (price, _) in zip(asked, drawn, strict=True) if price is not None]
        orders = orders_of(spec, plan, offers, members.argmax(axis=0))
        for order, (costs, mass) in itertools.product(orders, brute.profiles(spec)):
            chance = math.prod(chance for _, chance in drawn) * float(mass) / len(orders)
            left, chosen = brute.number(spec["budget"]), []
            for agent, price in order:
                on_yes = price * (1 + fees["rate"]) + fees["per_hire"]
                if on_yes + fees["per_offer"] <= left:
                    outlay = fees["per_offer"] + on_yes * (costs[agent] <= price)
                    left -= outlay
                    paid[agent] += chance * float(outlay)
                    chosen += [agent] * (costs[agent] <= price)
            hired[chosen] += chance
            sets[frozenset(chosen)] += chance
    value = sum(chance * float(brute.worth(spec, chosen)) for chosen, chance in sets.items())
    return SimpleNamespace(hires=members @ hired, spend=members @ paid, value=value, sets=sets)


def orders_of(spec, plan, offers, entry_of):
    if spec.get("arrival") == "random":
        return list(itertools.permutations(offers))
    if plan.order != "bang-per-buck":
        return [offers]
    return [sorted(offers, key=lambda o: (-brute.worth(spec, [o[0]]) / o[1] if o[1] else -math.inf, entry_of[o[0]]))]
