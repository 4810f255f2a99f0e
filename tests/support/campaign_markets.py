"""Seeded markets, as plain data, with any mixture of the buyer's rules; and price lists for them."""

import copy
import random
from fractions import Fraction

import bbopt
from tests.support import brute
from tests.support.brute import number
from tests.support.markets import VALUE_KINDS, random_spec

#: The ways in which offers go out.
DELIVERIES = {
    "in turn": {},
    "random arrival": {"arrival": "random"},
    "one wave": {"waves": 1},
    "waves": {"waves": 3},
    "one firm wave": {"waves": 1, "offers": "firm"},
    "firm waves": {"waves": 2, "offers": "firm"},
    "one risky wave": {"waves": 1, "offers": "firm", "overspend_risk": 0.05},
    "risky waves": {"waves": 2, "offers": "firm", "overspend_risk": 0.2},
}


def campaign_spec(seed, delivery, *, entries=3, members=(1, 1, 2), kind=None):
    """A market whose limits do not contradict each other."""
    for attempt in range(100):
        generator = random.Random(f"campaign/{seed}/{delivery}/{attempt}")
        spec = _sellers(generator, kind or generator.choice(VALUE_KINDS), entries, members)
        _add_rules(generator, spec)
        spec |= DELIVERIES[delivery]
        try:
            bbopt.from_dict(spec)
        except bbopt.InputError as error:
            if not error.field.startswith("limits"):
                raise
        else:
            return spec
    raise AssertionError("every market had limits in conflict")


def _sellers(generator, kind, entries, members):
    spec = random_spec(generator.random(), kind, size=entries)
    has_sizes = generator.random() < 0.3
    for agent in spec["agents"]:
        agent["tags"] = {"region": generator.choice("ns")}
        if generator.random() < 0.5:
            agent["tags"]["trade"] = generator.choice("xyz")
        if kind != "table":
            agent["count"] = generator.choice(members)
        if generator.random() < 0.2:
            agent["cost"] = {"kind": "uniform", "low": generator.randint(0, 3), "high": generator.randint(4, 12)}
        if has_sizes:
            agent["size"] = generator.choice([1, 2, 0.3, "2/3"])
    spec["budget"] = generator.randint(2, 7) * len(brute.members(spec)) + generator.choice([0, 0.5])
    return spec


def _add_rules(generator, spec):
    agents = spec["agents"]
    everybody = len(brute.members(spec))
    fees = {"rate": [0.2, "1/3"], "per_hire": [1, 0.25], "per_offer": [0.1, "1/3", 2]}
    spec["fees"] = {key: generator.choice(amounts) for key, amounts in fees.items() if generator.random() < 0.4}
    if generator.random() < 0.3:
        spec["tick"] = generator.choice([0.5, 2, "1/3"])
    if generator.random() < 0.2:
        for agent in generator.sample(agents, 2):
            agent["group"] = "pair"
    if generator.random() < 0.25:
        generator.choice(agents)["owned"] = True
    spec["limits"] = []
    for place in range(generator.choice([0, 1, 2, 3])):
        some = generator.sample([agent["name"] for agent in agents], 2)
        scopes = [{}, {"each": "region"}, {"where": {"name": some}}, {"where": agents[0]["tags"]}]
        amounts = {
            "min_hires": generator.randint(1, max(everybody // 3, 1)),
            "max_hires": generator.randint(1, max(everybody // 2, 2)),
            "max_spend": generator.randint(1, int(spec["budget"])),
        }
        kept = {key: amounts[key] for key in generator.sample(list(amounts), generator.choice([1, 1, 2]))}
        spec["limits"].append({"name": f"limit {place}", **generator.choice(scopes), **kept})
    if any("min_hires" in limit for limit in spec["limits"]):
        spec["confidence"] = generator.choice([0.3, 0.6, 0.9])


def typed_list(spec, seed, *, lotteries=False):
    """Rows of (name, lottery, count) that heed no rule. An entry may have two."""
    generator = random.Random(f"list/{seed}")
    prices = [0, 2, 3, 4.5, 6, Fraction(20, 3), 8, 11]
    rows = []
    for agent in spec["agents"]:
        first = generator.randint(1, agent.get("count", 1))
        for count in filter(None, (first, agent.get("count", 1) - first)):
            low, high = sorted(generator.sample(prices, 2))
            choices = [[(high, 1)], [(high, 0.75)], [(low, 0.25), (high, 0.75)]]
            rows.append((agent["name"], generator.choice(choices) if lotteries else choices[0], count))
    generator.shuffle(rows)
    return rows


def with_sellers(spec, **keys):
    return spec | {"agents": [agent | keys for agent in spec["agents"]]}


def in_unit(spec, unit):
    """The same market with every amount of money multiplied by `unit`."""
    spec = copy.deepcopy(spec)

    def scale(table, *keys):
        for key in set(keys) & set(table):
            is_list = isinstance(table[key], list)
            scaled = [str(number(amount) * unit) for amount in (table[key] if is_list else [table[key]])]
            table[key] = scaled if is_list else scaled[0]

    scale(spec, "budget", "tick")
    scale(spec["fees"], "per_hire", "per_offer")
    for limit in spec["limits"]:
        scale(limit, "max_spend")
    for agent in spec["agents"]:
        scale(agent["cost"], "points", "low", "high")
    return spec
