"""Random markets with fees, sizes, owned sellers and limits, and their closure program as one LP over all sets."""

import itertools
import random

import numpy as np
from scipy.optimize import linprog

from tests.support import brute
from tests.support.markets import random_spec


def ruled_spec(seed, kind, *, fees=True, owned=True, floors=False):
    spec = random_spec(seed, kind, size=4, counts=True)
    generator = random.Random(f"rules/{seed}/{kind}")
    if fees:
        choices = {"rate": [0, 0.25], "per_hire": [0, 1], "per_offer": [0, 0.5, 2]}
        spec["fees"] = {key: generator.choice(amounts) for key, amounts in choices.items()}
    for agent in spec["agents"]:
        agent["size"] = generator.choice([0.5, 1, 1.5])
    if owned and generator.random() < 0.6:
        generator.choice(spec["agents"])["owned"] = True
    spec["limits"] = []
    for number in range(generator.randint(1, 3)):
        chosen = generator.sample(spec["agents"], generator.randint(1, 4))
        held = sum(agent.get("count", 1) for agent in chosen if agent.get("owned"))
        amounts = {"max_hires": held + generator.choice([0, 1, 1, 2]), "max_spend": generator.choice([0, 2, 3, 7])}
        kept = generator.sample(sorted(amounts), generator.choice([1, 1, 2]))
        where = {"name": [agent["name"] for agent in chosen]}
        spec["limits"].append({"name": f"cap: {number}", "where": where, **{key: amounts[key] for key in kept}})
    if floors:
        spec["limits"] = [limit for limit in spec["limits"] if limit.get("max_hires") != 0]
        spec["limits"].append({"name": "floor", "min_hires": 1})
    return spec


def priced_offers(spec, cap_prices):
    """Each (agent, acceptance, expected spend) that can be chosen."""
    rate, per_hire, per_offer = (spec.get("fees", {}).get(key, 0) for key in ("rate", "per_hire", "per_offer"))
    for index, agent in enumerate(brute.members(spec)):
        if agent.get("owned"):
            yield index, 1.0, 0.0
            continue
        accept = 0.0
        for point, mass in brute.types(agent):
            accept += float(mass)
            outlay = (1 + rate) * float(point) * agent.get("size", 1) + per_hire
            if np.isfinite(outlay) and (not cap_prices or outlay + per_offer <= spec["budget"]):
                yield index, accept, per_offer + accept * outlay


def closure_optimum(spec, *, cap_prices, limits=False):
    """The optimum over distributions of sets that hold the owned; None if the limits cannot be kept."""
    agents = brute.members(spec)
    sets = np.array(list(itertools.product(*[(1,) if agent.get("owned") else (0, 1) for agent in agents])))
    who, accept, spend = np.array(list(priced_offers(spec, cap_prices))).reshape(-1, 3).T
    own = np.arange(len(agents))[:, None] == who
    rows, ends = [*own, spend], [*[1] * len(agents), spec["budget"]]
    for limit in spec["limits"] if limits else ():
        names = limit.get("where", {}).get("name")
        inside = np.array([names is None or agents[int(index)]["name"] in names for index in who], dtype=bool)
        for key, sign, amounts in (("max_hires", 1, accept), ("min_hires", -1, accept), ("max_spend", 1, spend)):
            if key in limit:
                rows.append(sign * inside * amounts)
                ends.append(sign * limit[key])
    worths = [float(brute.worth(spec, np.flatnonzero(row).tolist())) for row in sets]
    found = linprog(
        -np.append(worths, np.zeros(len(who))),
        A_ub=np.hstack([np.zeros((len(rows), len(sets))), np.array(rows)]),
        b_ub=ends,
        A_eq=np.vstack([np.hstack([sets.T, -accept * own]), np.append(np.ones(len(sets)), np.zeros(len(who)))]),
        b_eq=[*[0] * len(agents), 1],
    )
    return -found.fun if found.success else None
