"""Everything that bbopt writes, it reads back: on seeded markets of every kind, size of number and sort of name."""

import json
import pickle
import random
from fractions import Fraction

import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from bbopt.mechanisms.pricing import MECHANISMS
from bbopt.verification.families import FAMILIES
from tests.support.markets import ROOT

NAMES = [
    *("=1+1", "-y", "'quoted", "'=x", " spaced ", 'a "b", c', "a;=b", "a|b", "tab\there", "007", "1e3", "1,5", "NA"),
    *("two\nlines", "cr\rlf\r\n", "x\n1,2,3,4,5,6\n1,2,3,4,5,6", "nul\x00", "\x1a", "back\\slash\\n", "\ufeffmarked"),
    *(
        "Total",
        "agent",
        "price",
        "w#1",
        "#",
        "Zoë",
        "Zoe\u0308 B",
        "علی\u200cرضا",
        "山田\u3000太郎",
        "👩\u200d🌾",
        "\u200b",
    ),
]
EXPONENTS = [0, 0, 0, 0, -2, 6, -20, 20, -150, 95, -295]
COST_KINDS = ["fixed", "discrete", "samples", "responses", "lattice", "mixture"]
CONTINUOUS_KINDS = ["uniform", "normal", "lognormal", "exponential", "scipy"]


def number(generator, unit):
    """A whole number, a short or a long decimal, or a fraction, of about 1 to 9 units."""
    long_decimal = Fraction(repr(generator.uniform(1, 9)))
    forms = [generator.randint(1, 9), Fraction(generator.randint(10, 90), 10), Fraction(generator.randint(3, 27), 3)]
    return unit * generator.choice([*forms, long_decimal])


def random_cost(generator, unit, kinds):
    kind = generator.choice(kinds)
    low, high = number(generator, unit), 9 * unit + number(generator, unit)
    never = generator.choice([0, 0, 0, 0.1, "1/3", 1e-300, 1])
    rare = generator.choice([Fraction(1, 2), Fraction(1, 7), Fraction(1, 10**20), Fraction(1, 10**310)])
    if kind == "mixture":
        parts = [random_cost(generator, unit, [each for each in kinds if each != "mixture"]) for _ in range(2)]
        return costs.Mixture(parts, generator.choice([[0.5, 0.5], ["1/3", "2/3"]]), never)
    makers = {
        "fixed": lambda: costs.Fixed(generator.choice([0, low, low]), never),
        "discrete": lambda: costs.Discrete([low, high], [rare, 1 - rare]),
        "samples": lambda: costs.Samples([low, low, high], generator.choice([None, high, low]), never),
        "responses": lambda: costs.Responses([low, high], [generator.randint(0, 3), 2], 3, never),
        "lattice": lambda: costs.Scipy("binom", [2, 0.3, low], never),
        "uniform": lambda: costs.Uniform(low, high, never),
        "normal": lambda: costs.Normal(high, low / generator.choice([1, 30]), never),
        "lognormal": lambda: costs.Lognormal(low, generator.choice([0.3, 8]), never),
        "exponential": lambda: costs.Exponential(low, never),
        "scipy": lambda: costs.Scipy(generator.choice(["gamma", "pareto"]), [generator.choice([0.01, 2]), 0, low]),
    }
    return makers[kind]()


def random_value(generator, size, money):
    units = [Fraction(10) ** exponent for exponent in [*EXPONENTS, 99]]
    unit = generator.choice([0, *(unit for unit in units if 1e-180 < unit / money < 1e180)])  # a float holds the ratio
    weights = [number(generator, unit) for _ in range(size)]
    targets = [*generator.sample(NAMES, 2), "", 7]
    makers = [
        lambda: values.Additive(weights),
        lambda: values.BudgetAdditive(weights, 9 * unit),
        lambda: values.Symmetric([0, 5 * unit, 8 * unit]),
        lambda: values.Coverage([generator.sample(targets, 2) for _ in weights], dict.fromkeys(targets, weights[0])),
        lambda: values.Facility([dict.fromkeys(generator.sample(targets, 2), weight) for weight in weights]),
        lambda: values.Table([unit * min(mask.bit_count(), 2) for mask in range(2**size)]),
        lambda: values.FractionalKnapsack(weights, range(1, size + 1), 2),
        lambda: lambda hired: float(unit) * len(hired) ** 0.5,
    ]
    return generator.choice(makers)()


def random_market(seed, kinds=(*COST_KINDS, *CONTINUOUS_KINDS)):
    generator = random.Random(seed)
    size, unit = generator.randint(1, 3), Fraction(10) ** generator.choice(EXPONENTS)
    value = random_value(generator, size, unit)
    has_members = isinstance(value, values.Value) and not isinstance(value, values.Table | values.FractionalKnapsack)
    return bbopt.Market(
        [random_cost(generator, unit, kinds) for _ in range(size)],
        value,
        number(generator, unit) * generator.choice([0, 1, 2, 2, 3, 20]),
        names=generator.sample(NAMES, size),
        counts=[generator.choice([1, 1, 2]) if has_members else 1 for _ in range(size)],
        tick=generator.choice([None, None, None, unit, unit / 3]),
        arrival=generator.choice(["chosen", "chosen", "random"]),
        min_price=generator.choice([None, None, None, unit]),
        groups=generator.choice([None, None, None, [generator.choice(NAMES)] * size]),
    )


def random_rules(market, seed):
    """Arguments of `Market` for some of the buyer's rules."""
    generator = random.Random(f"rules/{seed}")
    labels = [generator.choice([*NAMES[:12], 7, 2.5, True]) for _ in market.names]
    tag = generator.choice(NAMES[:12])
    tests = [{}, {tag: labels[0]}, {tag: labels}, {"name": market.names[-1]}, {"rank": {"min": "1/3", "max": 2}}]
    blocks = [
        {"where": generator.choice(tests), "max_spend": number(generator, market.exact_budget)},
        {"each": generator.choice([tag, "name"]), "min_hires": 1, "name": generator.choice([None, *NAMES])},
        {"where": generator.choice(tests), "max_hires": market.agent_count},
    ]
    rules = {
        "fees": {
            key: number(generator, Fraction(1, 10)) for key in generator.sample(["rate", "per_hire", "per_offer"], 2)
        },
        "size": [generator.choice([None, number(generator, Fraction(1, 10))]) for _ in labels],
        "owned": [generator.random() < 0.4 for _ in labels],
        "limits": generator.sample(blocks, generator.randint(1, 3)),
        "confidence": generator.choice([0.95, "2/3", 1]),
        "currency": generator.choice(["€", "kr."]),
    }
    waves = [{}, {"waves": 2}, {"waves": 1, "offers": "firm"}, {"waves": 3, "offers": "firm", "overspend_risk": "1/30"}]
    chosen = {key: rules[key] for key in generator.sample(list(rules), 4)}
    tags = {"rank": range(1, len(labels) + 1), tag: labels, "sparse": [*[None] * len(labels[1:]), "last"]}
    return {**chosen, **generator.choice(waves), "tags": tags, "arrival": "chosen"}


def rules_of(market):
    """What the rules mean, read from the market's attributes and not from its document."""
    limits = [
        (limit.name, limit.entries.tolist(), limit.min_hires, limit.max_hires, limit.max_spend, limit.owned)
        for limit in market.limits
    ]
    sizes = None if market.size is None else market.size.tolist()
    terms = (market.fees, market.wave_rule, market.confidence, market.currency)
    return limits, sizes, terms, dict(market.tags), market.owned.tolist()


def offers_made(plan, names):
    """The offers of one campaign in which every other one is accepted."""
    campaign, arrivals, made = plan.campaign(), list(names), []
    while arrivals and not campaign.done:
        offer = campaign.next_offer(arrivals.pop() if plan.arrival == "random" else None)
        made.append(offer.to_dict())
        campaign.record(offer.agent, offer.price, offer.price is not None and len(made) % 2 == 0)
    return made


def check_plan(plan, market, folder):
    bbopt.save_plan(plan, folder / "plan.json")
    loaded = bbopt.load_plan(folder / "plan.json")
    assert loaded.to_dict() == plan.to_dict()
    assert offers_made(loaded, market.members().names) == offers_made(plan, market.members().names)
    if "policy" not in plan.to_dict():
        bbopt.save_plan(plan, folder / "plan.csv")
        listed = bbopt.load_plan(folder / "plan.csv", market)
        assert [offer[:3] for offer in listed.offers] == [offer[:3] for offer in plan.offers]
        assert (listed.order, listed.stop_after) == (plan.order, plan.stop_after) or not plan.offers


@pytest.mark.parametrize("ending", ["toml", "json"])
def test_markets(tmp_path, ending, seeds=range(80)):
    for seed in seeds:
        market = random_market(seed)
        bbopt.save_market(market, tmp_path / f"market.{ending}")
        loaded = bbopt.load(tmp_path / f"market.{ending}")
        assert loaded.to_dict() == market.to_dict(), seed
        prices = market.budget * np.array([[0.1], [0.45], [1.01]])
        assert loaded.costs.cdf(prices) == pytest.approx(market.costs.cdf(prices)), seed
        assert loaded.value.table() == pytest.approx(market.value.table(), rel=1e-12, abs=0), seed


def test_markets_with_rules(tmp_path, seeds=range(60)):
    for seed in seeds:
        plain = random_market(seed)
        market = plain.replace(**random_rules(plain, seed))
        path = tmp_path / ("market.json" if seed % 2 else "market.toml")
        bbopt.save_market(market, path)
        loaded = bbopt.load(path)
        prices = market.budget * np.array([[0.01], [0.1], [0.45], [1.01]])
        for copy in (loaded, market.replace(), pickle.loads(pickle.dumps(loaded))):
            assert rules_of(copy) == rules_of(market), seed
            assert copy.to_dict() == market.to_dict(), seed
            assert copy.costs.cdf(prices) == pytest.approx(market.costs.cdf(prices)), seed
        assert rules_of(bbopt.from_dict(market.members().to_dict())) == rules_of(market.members()), seed


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_plans(tmp_path, mechanism, seeds=range(12)):
    checked = 0
    for seed in seeds:
        market = random_market(f"{mechanism}/{seed}")
        if mechanism == "symmetric":
            market = market.replace(costs=market.costs.locate(0)[0], value=values.Additive([1] * len(market)))
        try:
            plan = bbopt.price(market, mechanism, effort=0.01, exact_search=seed % 2 == 0, cost_of_rules=seed % 4 == 0)
        except bbopt.NotApplicableError:
            continue
        check_plan(plan, market, tmp_path)
        checked += 1
    assert checked


@pytest.mark.parametrize("mechanism", ["uniform", "tuned", "adaptive"])
def test_plans_under_rules(tmp_path, mechanism, seeds=range(6)):
    for seed in seeds:
        plain = random_market(f"rules/{mechanism}/{seed}")
        market = plain.replace(**random_rules(plain, f"{mechanism}/{seed}"))
        if market.offers != "firm" or mechanism != "uniform":
            plan = bbopt.price(market, mechanism, effort=0.01, exact_search=seed % 2 == 0, cost_of_rules=False)
            check_plan(plan, market, tmp_path)


def test_plans_in_solutions(tmp_path, seeds=range(10)):
    for seed in seeds:
        market = random_market(seed, COST_KINDS).replace(tick=None, min_price=None, groups=None, arrival="chosen")
        for program in ("best-adaptive", "best-sequential"):
            solution = bbopt.solve(market, program)
            (tmp_path / "inner.json").write_text(json.dumps(solution.to_dict()["mechanism"]["plan"]))
            assert bbopt.load_plan(tmp_path / "inner.json").to_dict() == solution.mechanism.plan.to_dict(), seed
            check_plan(solution.mechanism.plan, market, tmp_path)
        check_plan(bbopt.plan_from(bbopt.solve(market, "greedy", cap_prices=True)), market, tmp_path)


def test_certificates(tmp_path, seeds=range(10)):
    for seed in seeds:
        claims = ["ladder-sequential", "ladder-first-best", "closure-upper-bound"]
        verification = bbopt.verify(random_market(seed, COST_KINDS), claims, certificate=tmp_path / "proof.json")
        checked = bbopt.check(tmp_path / "proof.json")
        assert checked.valid, (seed, checked.problems)
        assert {claim for claim in claims if verification[claim].verdict == "proved"} <= set(checked.confirmed)


@pytest.mark.parametrize("family", FAMILIES)
def test_checkpoints_and_the_markets_that_a_search_saves(tmp_path, family):
    options = {"families": [family], "workers": 1, "seed": 2**70}
    files = {"checkpoint": tmp_path / "checkpoint.json", "out": tmp_path / "worst.toml"}
    bbopt.search("ladder-list", trials=3, **options, **files)
    resumed = bbopt.search("ladder-list", trials=5, **options, **files)
    assert resumed.to_dict() == bbopt.search("ladder-list", trials=5, **options).to_dict()
    assert bbopt.load(files["out"]).to_dict() == bbopt.from_dict(resumed.market).to_dict()


def test_a_stored_plan_with_a_vanishing_standard_error():
    path = ROOT / "tests" / "data" / "format-1" / "worthless-plan.json"
    stored, plan = json.loads(path.read_text()), bbopt.load_plan(path)
    assert 0 < plan.standard_error < 1e-300
    assert {key: plan.to_dict()[key] for key in stored} == stored


def test_what_could_not_be_read_back_is_not_written(tmp_path):
    many = bbopt.Market(costs.Uniform(1, np.arange(2, 19)), values.Function(len, submodular=True), 9, arrival="random")
    alike = bbopt.Market(costs.Fixed(1), None, 9, names=["a\nb", "a\\nb"])
    knapsack = values.FractionalKnapsack([3], [1], 2)
    nested = costs.Uniform(0, 1)
    for _ in range(20):
        nested = costs.Mixture([nested], [1])
    attempts = [
        (bbopt.save_plan, bbopt.price(many, "adaptive", effort=0.01), "plan.json", "Python function"),
        (bbopt.save_plan, bbopt.price(alike, "uniform"), "plan.csv", "Save it as .json"),
        (bbopt.save_market, bbopt.Market(costs.Fixed(1), knapsack, 1, counts=2), "market.json", "members"),
        (bbopt.save_market, bbopt.Market(nested, None, 1), "market.json", "nested"),
        (bbopt.save_market, bbopt.Market(costs.Fixed(1), None, 1, names=["\udc80"]), "market.toml", "Save it as .json"),
    ]
    for save, item, name, words in attempts:
        with pytest.raises(bbopt.InputError, match=words):
            save(item, tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "spec", [{"budget": 1e-320}, {"tick": 1e-320}, {"value": {"kind": "budget-additive", "cap": 1e-320}}]
)
def test_amounts_that_get_divided_keep_their_floor(spec):
    with pytest.raises(bbopt.InputError, match="out of range"):
        bbopt.from_dict({"budget": 1, "agents": [{"cost": {"kind": "fixed", "amount": 1}}], **spec})
