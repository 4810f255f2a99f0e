"""On small markets, `tuned` and `adaptive` equal brute force under fees, caps and floors."""

import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.tuning.budget_recursion import solve_recursion
from bbopt.mechanisms.tuning.search_grid import SearchGrid
from bbopt.plans.estimation import exact_stats
from tests.support.markets import VALUE_KINDS
from tests.support.ruled import Rules, ruled_spec

SEEDS = range(4)
THRIFT = 1e-4


def priced(spec, mechanism="tuned", **options):
    return bbopt.price(bbopt.from_dict(spec), mechanism, cost_of_rules=False, **options)


def figures_of(plan, rules):
    schedule = plan.schedule
    prices = schedule.offers.prices.repeat(schedule.offers.counts).astype(int).tolist()
    return rules.of_list(zip(schedule.offered_agents().tolist(), prices, strict=True), schedule.rule.stop_after)


def claims_optimality(plan):
    return any(note.startswith("No other") for note in plan.notes)


def assert_is_best(plan, best):
    assert plan.standard_error == 0
    assert best * (1 - THRIFT) - 1e-12 <= plan.expected_value <= best + 1e-9
    assert claims_optimality(plan) == (plan.expected_value >= best - 1e-9)


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_tuned_is_the_best_list_under_fees_and_caps(seed, kind):
    spec = ruled_spec(seed, kind)
    rules = Rules(spec)
    lists = rules.every_list()
    best = max(value for value, _, _ in lists)
    plan = priced(spec)
    assert_is_best(plan, best)
    assert figures_of(plan, rules)[:2] == pytest.approx((plan.expected_value, plan.expected_spend))
    least_spend = min(spend for value, spend, _ in lists if value >= best - 1e-9)
    assert 0.9 * plan.expected_spend <= least_spend + 1e-9


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_adaptive_is_the_best_policy_under_fees_and_caps(seed, kind):
    at_random = seed % 4 == 3
    spec = ruled_spec(seed, kind, size=4) | {"arrival": "random" if at_random else "chosen"}
    rules = Rules(spec)
    best = rules.best_policy(at_random=at_random)
    plan = priced(spec, "adaptive", effort=0.01 if at_random else 1)
    assert_is_best(plan, best)
    least_spend = (best - rules.best_policy(lambda value, spend, _: value - 1e-7 * spend, at_random)) / 1e-7
    assert 0.9 * plan.expected_spend <= least_spend + 1e-4


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_tuned_is_the_best_list_that_meets_the_floors(seed, kind):
    spec = ruled_spec(seed, kind, floors=True)
    rules = Rules(spec)
    lists = rules.every_list()
    confidence = bbopt.from_dict(spec).confidence
    needed = min(confidence, max(chance for _, _, chance in lists))
    plan = priced(spec)
    _, _, chance = figures_of(plan, rules)
    assert chance >= needed - 1e-9
    if needed == confidence:
        assert_is_best(plan, max(value for value, _, chance in lists if chance >= needed - 1e-9))
    else:
        assert not claims_optimality(plan)


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", SEEDS)
def test_adaptive_is_the_best_policy_that_meets_the_floors(seed, kind):
    spec = ruled_spec(seed, kind, floors=True)
    policies = Rules(spec).every_policy()
    market = bbopt.from_dict(spec)
    needed = min(market.confidence, max(chance for _, chance in policies))
    plan = priced(spec, "adaptive")
    assert exact_stats(market, plan.schedule, False).uptake.compliance.all_met >= needed - 1e-9
    if needed == market.confidence:
        assert_is_best(plan, max(value for value, chance in policies if chance >= needed - 1e-9))
    else:
        assert not claims_optimality(plan)


def test_sellers_who_differ_only_in_their_limits_are_told_apart():
    capped = [{"where": {"name": ["a1", "a2"]}, "max_hires": 1}]
    market = bbopt.Market(costs.Fixed([2, 2, 2, 2]), None, 8, limits=capped)
    assert bbopt.price(market, "adaptive", cost_of_rules=False).expected_value == 3


@pytest.mark.parametrize("mechanism", ["tuned", "adaptive"])
@pytest.mark.parametrize("exact_search", [True, False])
def test_a_fee_and_a_cap_on_hires(mechanism, exact_search):
    market = bbopt.Market(costs.Fixed(2), None, 120, counts=100, fees={"rate": 0.2})
    options = {"exact_search": exact_search, "effort": 0.05, "cost_of_rules": False}
    assert bbopt.price(market, mechanism, **options).expected_hires == 50
    assert bbopt.price(market.replace(limits=[{"max_hires": 40}]), mechanism, **options).expected_hires == 40


@pytest.mark.parametrize("seed", range(6))
def test_the_budget_recursion_and_the_ascent_count_every_fee(seed):
    spec = ruled_spec(seed, "additive") | {"limits": [], "fees": {"rate": "1/5", "per_hire": 1, "per_offer": "3/2"}}
    rules = Rules(spec)
    market = bbopt.from_dict(spec)
    grid = SearchGrid.of(ExAnteSolver.of(market, 0), 10_000, 1e9)
    weights = market.value.singles()[market.entry_of]

    def from_here(state, agent):
        if agent == len(weights):
            return rules.ending(state)[0]
        ways = [[(state, 1)], *filter(None, (rules.answers(state, agent, price) for price in rules.prices(agent)))]
        return max(sum(p * from_here(new, agent + 1) for new, p in way) for way in ways)

    assert grid.is_exact
    assert solve_recursion(grid, np.arange(len(weights)), weights).value == pytest.approx(from_here(rules.start, 0))
    plan = priced(spec, exact_search=False)
    assert plan.expected_value == pytest.approx(max(value for value, _, _ in rules.every_list()), rel=THRIFT)


def test_a_fee_alone_does_not_fall_back_to_annealing():
    generator = np.random.default_rng(0)
    cost = costs.Lognormal(generator.uniform(5, 15, 30), 0.5)
    market = bbopt.Market(cost, values.Additive(generator.uniform(1, 3, 30)), 100, tick=1, fees={"per_offer": 1})
    assert bbopt.price(market, effort=0.1, cost_of_rules=False).search == "coordinate-ascent"
    assert bbopt.price(market, "adaptive", effort=0.1, cost_of_rules=False).search == "budget-recursion"
