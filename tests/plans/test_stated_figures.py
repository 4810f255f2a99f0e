"""Under any mixture of rules, campaigns keep them, and what is stated agrees with a separate simulator."""

import contextlib
import math
import random
import re
from fractions import Fraction

import pytest

import bbopt
from bbopt.mechanisms.pricing import MECHANISMS
from tests.support import simulator
from tests.support.campaign_markets import DELIVERIES, campaign_spec, in_unit, typed_list, with_sellers
from tests.support.simulator import World
from tests.support.stated import (
    assert_agrees,
    assert_prices_are_allowed,
    mean_of,
    runs_of,
    runs_of_plan,
    stated_figures,
)

QUICK = {"effort": 0.01, "cost_of_rules": False}
SEARCHING = ("tuned", "adaptive")


def check_list(spec, offers, order=None, samples=None):
    world = World(spec)
    evaluation = bbopt.evaluate(bbopt.from_dict(spec), offers, order, samples=samples)
    rows = [row for row in simulator.rows_of(world, offers) if row[0][0] not in world.owned]
    sequence = order or ("random" if "arrival" in spec else "listed")
    if order == "worst" and evaluation.worst_order:
        sequence = [world.numbers[name] for name in evaluation.worst_order]
    elif order == "worst":
        sequence = "listed"
    runs, own_samples = runs_of(lambda choose: simulator.run_list(world, rows, choose, order=sequence))
    assert_agrees(evaluation, runs, own_samples, () if evaluation.order == "worst-found" else rows)
    assert_within_bounds(evaluation)


def assert_within_bounds(result):
    for bound in (result.upper_bound, result.bound_with_limits):
        assert bound is None or result.expected_value <= bound * (1 + 1e-9) + 5 * result.standard_error


def check_arbitrary_answers(world, plan, seed):
    """Answers that no cost explains: all yes, all no, and coin flips. A fixed list must follow the simulator's rule."""
    for share in (1, 0, 0.3, 0.7):
        generator = random.Random(f"{seed}/{share}")
        answers = [generator.random() < share for _ in world.sellers]
        terms = {"answer": lambda seller, _, answers=answers: answers[seller]}
        books = simulator.run_campaign(world, plan, simulator.last_choice, seed=generator.randrange(99), **terms)
        if plan.mechanism:
            assert_prices_are_allowed(books)
        rows = simulator.rows_of(world, plan.offers)
        if plan.policy is None and plan.arrival == "chosen" and all(1 in chances.values() for _, chances in rows):
            terms |= {"order": plan.order, "stop_after": plan.stop_after}
            own = simulator.run_list(world, rows, simulator.last_choice, **terms)
            assert (own.prices, own.hired) == (books.prices, books.hired)


def check_plan(spec, mechanism, folder, seed=0, market=None, **options):
    world = World(spec)
    market = market or bbopt.from_dict(spec)
    plan = bbopt.price(market, mechanism, seed=seed, **QUICK | options)
    runs, own_samples, rows = runs_of_plan(world, plan)
    assert_agrees(plan, runs, own_samples, rows)
    assert_within_bounds(plan)
    check_promises(spec, plan, runs, own_samples)

    bbopt.save_plan(plan, folder / "plan.json")
    loaded = bbopt.load_plan(folder / "plan.json")
    assert loaded.to_dict() == plan.to_dict()
    check_arbitrary_answers(world, loaded, seed)
    if mechanism != "ex-ante":
        assert_agrees(bbopt.evaluate(market, loaded, samples=4000), runs, own_samples, rows)
    return plan


def check_promises(spec, plan, runs, own_samples):
    """Floors are met with the confidence or the first note says not, and the risk of overspending is kept."""
    slack = 2.5 / math.sqrt(own_samples) if own_samples else 1e-9
    if plan.mechanism != "ex-ante":
        assert mean_of(runs, "overspend_chance") <= spec.get("overspend_risk", 0) + slack
    says_so = bool(plan.notes) and plan.notes[0].startswith("The floors are all met in")
    if plan.mechanism not in SEARCHING and plan.breakdown_samples:
        slack += 2.5 / math.sqrt(plan.breakdown_samples)
    assert says_so or mean_of(runs, "chance_all_met") >= spec.get("confidence", 0.9) - slack
    if says_so and plan.mechanism in SEARCHING:
        assert re.search(r"at fault is 'limit.*(A budget of \S+|No budget) would do", plan.notes[0])
    named = says_so and re.search(r"A budget of (\S+) would do", plan.notes[0])
    if named:
        richer = spec | {"budget": named[1].replace(",", "")}
        better = bbopt.price(bbopt.from_dict(richer), plan.mechanism, **QUICK)
        runs, own_samples, _ = runs_of_plan(World(richer), better)
        slack = 2.5 / math.sqrt(own_samples) if own_samples else 1e-9
        assert mean_of(runs, "chance_all_met") >= spec.get("confidence", 0.9) - slack, plan.notes[0]


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_typed_lists(delivery, seeds=range(4)):
    for seed in seeds:
        spec = campaign_spec(seed, delivery)
        offers = typed_list(spec, seed, lotteries=seed % 2 == 1)
        check_list(spec, offers)
        check_list(spec, offers, samples=4000)


@pytest.mark.parametrize("order", ["random", "worst"])
def test_other_orders(order, seeds=range(6)):
    for seed in seeds:
        spec = campaign_spec(seed, "in turn")
        check_list(spec, typed_list(spec, seed, lotteries=seed % 2 == 1), order, samples=None if seed % 3 else 4000)


@pytest.mark.parametrize("delivery", DELIVERIES)
def test_typed_plans_that_sort_or_stop(delivery, tmp_path, seeds=range(4)):
    for seed in seeds:
        spec = campaign_spec(f"sorted/{seed}", delivery, kind="additive")
        world = World(spec)
        market = bbopt.from_dict(spec)
        order = ["listed", "price", "bang-per-buck"][seed % 3]
        lines = [
            f"{name},{price},{count},{probability},{row},{order},{seed % 4 or ''}"
            for row, (name, lottery, count) in enumerate(typed_list(spec, seed, lotteries=seed % 2 == 0))
            for price, probability in lottery
        ]
        (tmp_path / "list.csv").write_text("\n".join(["agent,price,count,probability,offer,order,stop_after", *lines]))
        plan = bbopt.load_plan(tmp_path / "list.csv", market)
        found = runs_of_plan(world, plan)
        assert_agrees(bbopt.evaluate(market, plan), *found)
        assert_agrees(bbopt.evaluate(market, plan, samples=4000), *found)
        check_arbitrary_answers(world, plan, seed)


@pytest.mark.parametrize("delivery", ["in turn", "one firm wave", "one risky wave"])
def test_long_rows(delivery, seeds=range(4)):
    """A long row is asked at once. It must come to the same as short rows, which the simulator vouches for."""
    for seed in seeds:
        spec = campaign_spec(seed, delivery, entries=2, members=[50], kind="additive") | {"budget": 60}
        market = bbopt.from_dict(spec)
        rows = list(zip(market.names, (4, 7), strict=True))
        at_once = bbopt.evaluate(market, [(name, price, 50) for name, price in rows])
        in_halves = bbopt.evaluate(market, [(name, price, 25) for name, price in rows for _ in range(2)])
        assert not at_once.breakdown_samples
        assert not in_halves.breakdown_samples
        expected = {key: figure for key, figure in stated_figures(in_halves).items() if key[0] != "offers"}
        for row, offer in enumerate(in_halves.offers):
            key = ("offers", row // 2, "chance_asked")
            expected[key] = expected.get(key, 0) + offer["chance_asked"] / 2
        assert stated_figures(at_once) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("delivery", DELIVERIES)
@pytest.mark.parametrize("mechanism", SEARCHING)
def test_searched_plans(mechanism, delivery, tmp_path, seeds=range(1)):
    for seed in seeds:
        spec = campaign_spec(f"{mechanism}/{seed}", delivery)
        check_plan(spec, mechanism, tmp_path, seed, exact_search=(seed + SEARCHING.index(mechanism)) % 2 == 0)


@pytest.mark.parametrize("mechanism", [name for name in MECHANISMS if name not in SEARCHING])
def test_the_other_mechanisms(mechanism, tmp_path, seeds=range(4)):
    checked = 0
    for seed in seeds:
        delivery = list(DELIVERIES)[seed % 4]
        kind = "additive" if mechanism in ("sequential", "derandomized", "symmetric") else None
        spec = campaign_spec(f"{mechanism}/{seed}", delivery, kind=kind)
        for agent in spec["agents"] if mechanism == "symmetric" else ():
            agent |= {"cost": spec["agents"][0]["cost"], "value": 2, "size": 1}
        with contextlib.suppress(bbopt.NotApplicableError):
            check_plan(spec, mechanism, tmp_path, seed)
            checked += 1
    assert checked


def known_cost(amount):
    return {"kind": "discrete", "points": [amount], "probs": [1]}


EDGES = {
    "no budget": lambda spec: spec | {"budget": 0},
    "a fee above the budget": lambda spec: spec | {"fees": {"per_offer": 1000}},
    "a huge fee for a hire": lambda spec: spec | {"fees": {"per_hire": "1e30", "rate": "1e20"}},
    "nobody affordable": lambda spec: with_sellers(spec, cost=known_cost(1000)),
    "everybody owned": lambda spec: with_sellers(spec, owned=True) | {"limits": [{"name": "limit", "min_hires": 1}]},
    "no hires": lambda spec: with_sellers(spec, owned=False) | {"limits": [{"name": "limit", "max_hires": 0}]},
    "no spend": lambda spec: spec | {"limits": [{"name": "limit", "each": "region", "max_spend": 0}]},
    "free sellers": lambda spec: with_sellers(spec, cost=known_cost(0)),
    "free sellers and no budget": lambda spec: with_sellers(spec, cost=known_cost(0)) | {"budget": 0, "fees": {}},
    "known costs": lambda spec: with_sellers(spec, cost=known_cost(4)),
    "certainty": lambda spec: spec | {"confidence": 1, "limits": [{"name": "limit", "min_hires": 1}]},
    "more waves than sellers": lambda spec: spec | ({"waves": 40} if "waves" in spec else {}),
    "thirds": lambda spec: in_unit(spec, Fraction(1, 3)),
    "sixteen digits": lambda spec: in_unit(spec, Fraction("1.234567890123457")),
    "long fees": lambda spec: spec | {"fees": {"rate": "0.1234567890123457", "per_offer": "0.3333333333333333"}},
    "huge units": lambda spec: in_unit(spec, Fraction(10) ** 40),
    "tiny units": lambda spec: in_unit(spec, Fraction(10) ** -40),
}


@pytest.mark.parametrize("edge", EDGES)
def test_edge_cases(edge, tmp_path, seeds=(0,)):
    for seed in seeds:
        turn = seed + list(EDGES).index(edge)
        spec = EDGES[edge](campaign_spec(f"{edge}/{seed}", list(DELIVERIES)[turn % len(DELIVERIES)]))
        check_plan(spec, SEARCHING[turn // len(DELIVERIES) % 2], tmp_path, seed, exact_search=seed % 3 == 0)


@pytest.mark.parametrize("unit", ["1/3", "1.234567890123457", "1e40", "1e-40"])
def test_typed_lists_in_awkward_units(unit, seeds=range(4)):
    for seed in seeds:
        plain = campaign_spec(f"units/{seed}", list(DELIVERIES)[2 * seed % 8 + seed // 4 % 2])
        offers = [
            (name, [(Fraction(price) * Fraction(unit), chance) for price, chance in lottery], count)
            for name, lottery, count in typed_list(plain, seed, lotteries=seed % 3 == 2)
        ]
        check_list(in_unit(plain, Fraction(unit)), offers)
        check_list(in_unit(plain, Fraction(unit)), offers, samples=4000)


def test_a_firm_wave_that_overspends_many_times_over():
    """Such prices leave no room in 64 bits for a debt of several budgets."""
    seller = {"name": "crew", "count": 60, "cost": known_cost(0)}
    spec = {"budget": 2, "value": {"kind": "additive"}, "agents": [seller], **DELIVERIES["one risky wave"]}
    offers = [("crew", [(Fraction("1.234567890123457"), 1)], 30), ("crew", [(Fraction(1000, 1009), 1)], 30)]
    check_list(spec, offers)
    check_list(spec, offers, samples=100)


@pytest.mark.parametrize("delivery", ["risky waves"])
def test_larger_markets(delivery, tmp_path, seeds=range(1)):
    for seed in seeds:
        kind = ["additive", "coverage", "targets", "budget-additive", "facility", "symmetric"][seed % 6]
        spec = campaign_spec(f"larger/{seed}", delivery, entries=8, members=(1, 2, 5), kind=kind)
        check_plan(spec, SEARCHING[seed % 2], tmp_path, seed)


@pytest.mark.parametrize("delivery", ["in turn", "waves", "firm waves"])
def test_a_value_that_is_a_python_function(delivery, tmp_path, seeds=range(1)):
    for seed in seeds:
        spec = campaign_spec(seed, delivery, entries=4, kind="table")
        market = bbopt.from_dict(spec).replace(value=lambda hired, spec=spec: float(simulator.brute.worth(spec, hired)))
        check_plan(spec, "tuned", tmp_path, seed, market, exact_search=False)


@pytest.mark.parametrize("exact_search", [True, False])
def test_the_owned_never_turn_up(exact_search, tmp_path, seeds=range(2)):
    for seed in seeds:
        spec = campaign_spec(f"owned/{seed}", "random arrival", entries=4, members=[1], kind="additive")
        spec = with_sellers(spec, owned=False, value=3) | {"limits": [], "budget": 9}
        spec["agents"][seed % 4]["owned"] = True
        check_plan(spec, "adaptive", tmp_path, seed, exact_search=exact_search)
