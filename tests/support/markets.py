"""Markets for the tests: the reference set, seeded random ones, and public data where it is at hand."""

import json
import random
from pathlib import Path

import pytest

import bbopt

ROOT = Path(__file__).resolve().parents[2]
MODELS = ROOT / "models"
REFERENCE = ROOT / "tests" / "data" / "reference"
SHARED = ROOT.parent / "shared"
SMALL = json.loads((REFERENCE / "small_expected.json").read_text())
TUNING = json.loads((REFERENCE / "tuning_expected.json").read_text())
VALUE_KINDS = ("additive", "budget-additive", "symmetric", "coverage", "facility", "targets", "table")

needs_public_data = pytest.mark.skipif(
    not (SHARED / "data").is_dir(), reason="the public data is not part of the project, and is absent"
)


def small(name):
    return bbopt.load(REFERENCE / "small" / f"{name}.json")


def random_cost(generator):
    points = sorted(generator.sample(range(12), generator.randint(1, 3)))
    cuts = sorted(generator.sample(range(1, 21), len(points)))
    cuts[-1] = generator.choice([cuts[-1], 20])
    probs = [f"{high - low}/20" for low, high in zip([0, *cuts], cuts, strict=False)]
    return {"kind": "discrete", "points": points, "probs": probs, "never": f"{20 - cuts[-1]}/20"}


def random_spec(seed, kind="additive", size=None, counts=False):
    """A small market with atoms at zero, unaffordable costs, refusals and ties, as chance has it."""
    generator = random.Random(f"{seed}/{kind}")
    size = size or generator.randint(1, 4)
    agents = [{"name": f"a{index + 1}", "cost": random_cost(generator)} for index in range(size)]
    value, targets = {"kind": kind}, "vwxyz"
    for agent in agents:
        if counts and kind != "table":
            agent["count"] = generator.randint(1, 2)
        if kind.endswith("additive"):
            agent["value"] = generator.randint(0, 9)
        elif kind == "coverage":
            agent["covers"] = generator.sample(targets, generator.randint(1, 3))
        elif kind == "facility":
            agent["scores"] = {t: generator.randint(1, 6) for t in generator.sample(targets, generator.randint(1, 4))}
        elif kind == "targets":
            agent["amounts"] = {t: generator.randint(1, 6) for t in generator.sample("xyz", generator.randint(1, 3))}
    if kind == "budget-additive":
        value["cap"] = generator.randint(3, 15)
    elif kind == "symmetric":
        gains = sorted((generator.randint(0, 8) for _ in range(3)), reverse=True)
        value["by_count"] = [sum(gains[:count]) for count in range(4)]
    elif kind == "coverage":
        value["weights"] = {target: generator.randint(1, 5) for target in targets}
    elif kind == "targets":
        held = sorted({target for agent in agents for target in agent["amounts"]})
        value["weights"] = {target: generator.randint(0, 4) for target in held}
        if generator.random() < 0.7:
            value["cap"] = {target: generator.randint(2, 9) for target in held}
        else:
            value["cap_share"] = generator.choice([0.5, "2/3"])
    elif kind == "table":  # a sum of two capped sums is monotone and submodular
        parts = [([generator.randint(0, 5) for _ in agents], generator.randint(3, 9)) for _ in range(2)]
        sets = [[i for i in range(size) if mask >> i & 1] for mask in range(1, 2**size)]
        value["sets"] = [
            {"agents": [f"a{i + 1}" for i in s], "value": sum(min(cap, sum(w[i] for i in s)) for w, cap in parts)}
            for s in sets
        ]
    return {"format": 1, "budget": generator.randint(1, 5 * size + 3), "value": value, "agents": agents}


def random_market(*arguments, **options):
    return bbopt.from_dict(random_spec(*arguments, **options))


def applies(market, name):
    """Whether the manual defines the mechanism here. None leaves open agents who are alike only as far as
    the budget and the rules let anyone see."""
    if name in ("sequential", "derandomized"):
        return market.value.kind == "additive"
    if name != "symmetric":
        return True
    entries = [
        {key: item for key, item in a.items() if key not in ("name", "count")} for a in market.to_dict()["agents"]
    ]
    if market.value.kind not in ("additive", "budget-additive", "symmetric"):
        return False
    if len({str(entry.get("value")) for entry in entries}) > 1:
        return False
    return True if all(entry == entries[0] for entry in entries) else None


def applicable_plans(market, names, **options):
    """Each mechanism's plan. A refusal passes only where the manual says that the mechanism does not apply."""
    for name in names:
        expected = applies(market, name)
        try:
            plan = bbopt.price(market, name, **options)
        except bbopt.NotApplicableError:
            if expected:
                raise
            continue
        assert expected is not False, f"{name} should have refused this market"
        yield plan


def knapsack_file(name):
    numbers = (SHARED / "data" / "knapsack" / name).read_text().split()
    size, capacity = int(numbers[0]), int(numbers[1])
    items = [int(number) for number in numbers[2 : 2 + 2 * size]]
    return bbopt.Market(bbopt.costs.Fixed(items[1::2]), bbopt.values.Additive(items[::2]), capacity)


KNAPSACK_OPTIMA = {
    "f1_l-d_kp_10_269": 295,
    "f2_l-d_kp_20_878": 1024,
    "f7_l-d_kp_7_50": 107,
    "knapPI_1_100_1000_1": 9147,
    "knapPI_1_1000_1000_1": 54503,
}
