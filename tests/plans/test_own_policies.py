"""`Adaptive`: a user's own policy, against brute force and against the price lists that it follows."""

import itertools
import math
from fractions import Fraction

import pytest

import bbopt
from bbopt import Adaptive, costs, values
from bbopt.common.thresholds import own_mechanisms as thresholds
from tests.support.own_brute import Brute
from tests.support.own_mechanisms import MANUAL, follow, ruled_spec

PAIR = bbopt.Market(costs.Discrete([[1, 3], [2, 4]], [0.5, 0.5]), values.Additive([2, 3]), 5)


def figures(evaluation):
    return [evaluation.expected_value, evaluation.expected_spend, evaluation.expected_hires]


@pytest.mark.parametrize("seed", range(16))
def test_the_manuals_policy_gets_its_brute_force_value(seed):
    in_random_order = seed % 4 == 2
    spec = ruled_spec(seed, "coverage" if seed % 3 else "additive") | {"arrival": ("chosen", "random")[in_random_order]}
    market = bbopt.from_dict(spec)
    found = bbopt.evaluate(market, Adaptive(MANUAL["generous_shares"]))
    assert (found.standard_error, found.samples) == (0, 0)
    assert figures(found) == pytest.approx(Brute(spec).policy_means(MANUAL["generous_shares"], market, in_random_order))


@pytest.mark.parametrize("samples", [None, 150])
@pytest.mark.parametrize("order", ["listed", "random"])
def test_a_policy_that_follows_a_list_gets_its_figures(monkeypatch, order, samples):
    monkeypatch.setattr(thresholds, "ITEMS_AT_ONCE", 400)  # so that the runs come in several blocks
    market = bbopt.Market(
        costs.Lognormal([3, 2, 4, 1], 0.5, never=0.1),
        values.Coverage([[0, 1], [1, 2], [2, 3, 4], [4]]),
        10.3,
        names=["ann", "held", "bob", "crew"],
        counts=[1, 1, 1, 3],
        owned=[False, True, False, False],
        fees={"rate": 0.1, "per_hire": 0.2, "per_offer": 0.1},
        limits=[
            {"where": {"name": "crew"}, "max_hires": 2, "min_hires": 1},
            {"where": {"name": ["ann", "crew"]}, "max_spend": 5.2},
        ],
    )
    offers = [("crew#1", 1.1), ("ann", 3.3), ("crew#2", 0.9), ("bob", 4.4), ("crew#3", 1.3)]
    listed, own = (
        bbopt.evaluate(market, x, order, samples=samples, seed=7) for x in (offers, Adaptive(follow(offers)))
    )
    for key in ("standard_error", "samples", "value_sd", "spend_sd", "chance_all_met", "bound_with_limits", "order"):
        assert getattr(own, key) == pytest.approx(getattr(listed, key)), key
    assert figures(own) == pytest.approx(figures(listed))
    assert own.limits == tuple(map(pytest.approx, listed.limits))
    assert own.by_tag["name"]["bob"] == pytest.approx(listed.by_tag["name"]["bob"])


def test_many_paths_are_sampled_by_counted_work(monkeypatch):
    monkeypatch.setattr(thresholds, "EXACT_WORK", 500)
    monkeypatch.setattr(thresholds, "SAMPLING_WORK", 4000)
    market = bbopt.Market(costs.Uniform(0, 2), budget=100, counts=20)
    found = bbopt.evaluate(market, Adaptive(lambda state: (state.waiting[0], 1)))
    assert 150 < found.samples < 200
    assert found.standard_error == pytest.approx(math.sqrt(5 / found.samples), rel=0.2)
    assert abs(found.expected_value - 10) < 4 * found.standard_error


def test_the_state():
    seen = set()

    def policy(state):
        seen.add((state.remaining_budget, state.hired, state.waiting, state.arrived))
        assert state.market is market
        return state.waiting[-1], 0.1

    market = bbopt.Market(costs.Fixed([0, 0.1]), budget=0.3, counts=[1, 2], names=["held", "w"], owned=[True, False])
    bbopt.evaluate(market, Adaptive(policy))
    assert seen == {(0.3, (), ("w#1", "w#2"), None), (0.2, ("w#2",), ("w#1",), None)}


@pytest.mark.parametrize("first", [Fraction(1, 3), 1 / 3, 0.7, Fraction(1, 7)])
def test_all_that_is_left_can_be_offered(first):
    market = bbopt.Market(costs.Fixed([0, 0]), budget=1)
    found = bbopt.evaluate(market, Adaptive(lambda s: (s.waiting[0], s.remaining_budget if s.hired else first)))
    assert figures(found) == [2, 1, 2]


def test_rounding_neither_loses_a_seller_nor_gains_one():
    def thirds(price):
        return Adaptive(lambda state: (state.waiting[0], price))

    assert bbopt.evaluate(bbopt.Market(costs.Fixed(3), budget=10, counts=3), thirds(10 / 3)).expected_spend == 10
    market = bbopt.Market(costs.Fixed("1/3"), budget=1, counts=3)
    assert bbopt.evaluate(market, thirds(1 / 3)).expected_value == 3
    assert bbopt.evaluate(market, thirds(Fraction(1, 3) - Fraction(1, 10**30))).expected_value == 0


@pytest.mark.parametrize(
    ("changes", "answer", "message"),
    [
        ({}, ("a1", 5.000001), "offer of 5.000001 to 'a1' does not fit: 5 is left of the budget. Ask state.fits"),
        ({"fees": {"rate": 0.5}}, ("a1", 4), "it takes 6 with its fees"),
        ({"limits": [{"name": "none", "max_hires": 0}]}, ("a1", 1), "the limit 'none' allows no more hires"),
        ({"limits": [{"name": "small", "max_spend": 2}]}, ("a1", 3), "2 is left of the limit 'small'"),
        ({}, ("a1", 1), "'a1' is asked twice. Choose from state.waiting"),
        ({}, ("a3", 1), "unknown agent 'a3'"),
        ({"counts": [2, 1]}, ("a1", 1), "several members. Name one of them, such as 'a1#1'"),
        ({"owned": [True, False]}, ("a1", 1), "owned already"),
        ({}, ("a1", math.nan), "price for 'a1': nan is not a finite number"),
        ({}, ("a1", -1.0), "negative"),
        ({}, "a1", "it returned 'a1'. Return"),
        ({}, [("a1", 1)], "Return .agent, price."),
        ({"arrival": "random"}, ("a1", 1), "arrive at random"),
        ({"waves": 2}, None, "has waves"),
        ({"counts": 20_000}, None, "past the limit"),
    ],
)
def test_a_wrong_offer_is_an_error(changes, answer, message):
    for samples in (None, 20):
        with pytest.raises(bbopt.InputError, match=message):
            bbopt.evaluate(PAIR.replace(**changes), Adaptive(lambda state: answer), samples=samples)


def test_wrong_arguments():
    with pytest.raises(bbopt.NotApplicableError, match="no worst order"):
        bbopt.evaluate(PAIR, Adaptive(lambda state: None), "worst")
    with pytest.raises(bbopt.InputError, match="samples"):
        bbopt.evaluate(PAIR, Adaptive(lambda state: None), samples=1)
    with pytest.raises(bbopt.InputError, match=r"Wrap it in bbopt\.Adaptive"):
        bbopt.evaluate(PAIR, lambda state: None)
    with pytest.raises(bbopt.InputError, match=r"f\(state\)"):
        Adaptive(lambda market, costs: None)


@pytest.mark.parametrize("samples", [None, 50])
def test_a_policy_with_a_memory_of_its_own_gets_no_figure(samples):
    prices = itertools.cycle([1, 2])
    with pytest.raises(bbopt.InputError, match="two different answers"):
        bbopt.evaluate(PAIR, Adaptive(lambda state: (state.waiting[0], next(prices))), samples=samples)


def test_a_random_policy_is_sampled_and_seeded(monkeypatch):
    monkeypatch.setattr(thresholds, "MOST_RUNS", 1000)
    policy = Adaptive(lambda state, rng: ("a1", rng.choice([1, 3])) if "a1" in state.waiting else None)
    first, again, other = (bbopt.evaluate(PAIR, policy, seed=seed) for seed in (1, 1, 2))
    assert first.samples == 1000
    assert first.expected_value == again.expected_value != other.expected_value
    assert abs(first.expected_value - 1.5) < 4 * first.standard_error
    assert bbopt.evaluate(PAIR, Adaptive(lambda state, rng: (state.waiting[0], 2))).samples == 0


def test_notes_on_the_rules_for_prices():
    policy = Adaptive(follow([("a1", 1.5), ("a2", 2)]))
    assert bbopt.evaluate(PAIR, policy).notes == ()
    assert bbopt.evaluate(PAIR.replace(tick=1, groups=["g", "g"]), policy).notes == (
        "The offer of 1.5 to 'a1' is off the tick or outside the price limits.",
        "The group 'g' is to get one price, and a campaign gives it several.",
    )


def test_likely_figures_and_chances_are_those_of_the_list():
    cost = costs.Samples([1, 2, 2, 3, 4, 4, 5, 7] * 3, fit="smooth")
    market = bbopt.Market(cost, budget=18, counts=6, limits=[{"min_hires": 5}])
    offers = [(name, 3) for name in market.members().names]
    listed, own = (bbopt.evaluate(market, plan) for plan in (offers, Adaptive(follow(offers))))
    assert own.expected_value == pytest.approx(listed.expected_value)
    assert own.likely_value == pytest.approx(listed.likely_value, abs=4 * own.likely_standard_error)
    assert own.likely_interval == pytest.approx(listed.likely_interval, abs=0.35)
    assert own.chance_all_met == pytest.approx(listed.chance_all_met, abs=0.012)
    assert own.breakdown_samples
    assert "exact" not in repr(own)


@pytest.mark.parametrize("samples", [None, 50])
def test_a_memory_that_is_right_in_one_campaign_is_refused_too(samples):
    """Campaigns share their calls, so this memory would mix the budgets of several."""
    budgets = set()

    def policy(state):
        if len(state.waiting) == 4:
            budgets.clear()
        budgets.add(state.remaining_budget)
        return state.waiting[0], len(budgets)

    with pytest.raises(bbopt.InputError, match="two different answers"):
        bbopt.evaluate(bbopt.Market(costs.Uniform(0, 5), budget=99, counts=4), Adaptive(policy), samples=samples)
