import itertools
import random
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt.plans.estimation import run_many
from bbopt.plans.own_plans import as_schedule
from tests.support import brute
from tests.support.markets import VALUE_KINDS, random_market, random_spec


def random_list(spec, seed):
    generator = random.Random(seed)
    agents = generator.sample(range(len(spec["agents"])), len(spec["agents"]))
    return [(agent, Fraction(generator.randint(0, 30), 3)) for agent in agents]


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_every_order_matches_brute_force_and_simulation(kind, seed):
    spec = random_spec(seed, kind, size=4 if seed % 2 else 3)
    market, offers = bbopt.from_dict(spec), random_list(spec, seed)
    means, squares = brute.list_moments(spec, offers)
    listed = bbopt.evaluate(market, offers)
    assert [listed.expected_value, listed.expected_spend, listed.expected_hires] == pytest.approx(means)
    spreads = np.sqrt(np.maximum(squares - means**2, 0))
    assert [listed.value_sd, listed.spend_sd, listed.hires_sd] == pytest.approx(spreads, abs=1e-6)
    values = [brute.list_value(spec, order) for order in itertools.permutations(offers)]
    for order, truth in {"listed": means[0], "random": np.mean(values), "worst": min(values)}.items():
        exact, sampled = (
            bbopt.evaluate(market, offers, order),
            bbopt.evaluate(market, offers, order, samples=4000, seed=seed),
        )
        assert (exact.expected_value, exact.standard_error, exact.order) == (pytest.approx(truth), 0, order)
        assert order == "worst" or abs(sampled.expected_value - truth) <= 4.5 * sampled.standard_error + 1e-12
        assert sampled.standard_error > 0


@pytest.mark.parametrize("order", ["listed", "bang-per-buck", "price"])
@pytest.mark.parametrize("seed", range(3))
def test_each_member_draws_a_lottery_before_the_order_is_fixed(tmp_path, order, seed):
    spec = random_spec(seed, size=2) | {"budget": 14}
    spec["agents"][0] |= {"count": 2, "value": 4}
    spec["agents"][1] |= {"value": 3}
    rows = ["agent,price,count,probability,offer,order", "a1,3,2,0.3,1,", "a1,9,2,0.5,1,", f"a2,5,1,1,2,{order}"]
    (tmp_path / "plan.csv").write_text("\n".join(rows))
    market = bbopt.from_dict(spec)
    plan, truth = bbopt.load_plan(tmp_path / "plan.csv", market), 0
    keys = {"listed": lambda o: 0, "price": lambda o: -o[1], "bang-per-buck": lambda o: o[1] / [4, 4, 3][o[0]]}
    for (first, p), (second, q) in itertools.product([(3, 0.3), (9, 0.5), (None, 0.2)], repeat=2):
        offers = [offer for offer in [(0, first), (1, second), (2, 5)] if offer[1]]
        truth += p * q * brute.list_value(spec, sorted(offers, key=keys[order]))
    sampled = bbopt.evaluate(market, plan, samples=20_000)
    assert bbopt.evaluate(market, plan).expected_value == pytest.approx(truth)
    assert abs(sampled.expected_value - truth) < 4.5 * sampled.standard_error


@pytest.mark.parametrize(("price", "budget"), [(0.1, 0.3), ("1/3", 1), (1e-6, 3e-6), (333333333333.1, 999999999999.3)])
@pytest.mark.parametrize("samples", [None, 10])
def test_money_is_compared_exactly(price, budget, samples):
    market = bbopt.Market(bbopt.costs.Fixed(price), None, budget, counts=4)
    assert bbopt.evaluate(market, [("a1", price)], samples=samples).expected_value == 3


def test_amounts_that_round_to_one_float_are_still_told_apart():
    third = bbopt.Market(bbopt.costs.Fixed("1/3"), None, 1)
    assert bbopt.evaluate(third, [("a1", "1/3")]).expected_value == 1
    assert bbopt.evaluate(third, [("a1", 0.3333333333333333)]).expected_value == 0
    tiny = Fraction(1, 3 * 10**30)
    wide = bbopt.Market(bbopt.costs.Fixed([0, 0, 0], never=0.5), None, 1 + tiny)
    assert bbopt.evaluate(wide, [("a1", 1), ("a2", tiny), ("a3", tiny)]).expected_value == 1.375


def test_a_million_like_agents_are_evaluated_exactly():
    market = bbopt.Market(bbopt.costs.Uniform(0, 1), None, 250_000, counts=10**6)
    evaluation = bbopt.evaluate(market, [("a1", 0.5)])
    assert evaluation.standard_error == 0
    assert evaluation.expected_value == pytest.approx(stats.binom(10**6, 0.5).sf(np.arange(500_000)).sum(), rel=1e-11)


def test_many_agents_get_the_worst_order_found_labelled_so():
    market = random_market(1, size=14)
    offers = [(agent, 3 + agent % 7) for agent in range(14)]
    worst = bbopt.evaluate(market, offers, "worst")
    assert worst.order == "worst-found"
    assert worst.expected_value < bbopt.evaluate(market, offers, "random").expected_value
    prices = {f"a{agent + 1}": price for agent, price in offers}
    assert (
        bbopt.evaluate(market, [(name, prices[name]) for name in worst.worst_order]).expected_value
        == worst.expected_value
    )


def test_simulation_is_seeded_and_plans_share_their_draws():
    market = random_market(2, size=5).replace(budget=100)
    low, high = (as_schedule(market, [(i, price) for i in range(5)]) for price in (4, 8))
    runs = [
        run_many(market, schedule, False, 500, seed).values
        for schedule, seed in ((low, 1), (low, 1), (high, 1), (low, 2))
    ]
    assert np.array_equal(runs[0], runs[1])
    assert np.all(runs[2] >= runs[0])
    assert not np.array_equal(runs[0], runs[3])


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ([("a9", 1)], "unknown agent"),
        ([("a1", 1), ("a1", 2)], "asked twice"),
        ([("a1", -1)], "negative"),
        ([("a1", [(1, 0.7), (2, 0.7)])], "sum to 1.4"),
        ([("a1", 1, 3)], "1 member"),
        ("plan.csv", "load_plan"),
    ],
)
def test_bad_plans_are_refused(plan, words):
    with pytest.raises(bbopt.InputError, match=words):
        bbopt.evaluate(random_market(0, size=2), plan)
