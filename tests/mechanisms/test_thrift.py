"""Money that adds nothing is not spent, lists are short, and neither costs a floor."""

import itertools
import re

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt import costs, values
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.offers import Offers
from bbopt.mechanisms.choosing import choose_best
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.thrift.search import ThriftSearch
from bbopt.mechanisms.thrift.stopping import hires_that_count
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.estimation import estimate_stats
from tests.support import brute
from tests.support.markets import VALUE_KINDS, random_spec

BOTH = pytest.mark.parametrize("mechanism", ["tuned", "adaptive"])
FIVE_COUNT = values.Symmetric([0, 1, 2, 3, 4, 5])


def priced(market, mechanism="tuned", effort=0.01, **options):
    return bbopt.price(market, mechanism, effort=effort, cost_of_rules=False, **options)


def notes_of(plan):
    return " ".join(plan.notes)


def stated_loss(plan):
    return float(re.search(r"gives up ([\d.]+)%", notes_of(plan))[1]) / 100


def chance_of_floors(market, plan):
    return estimate_stats(market, plan.schedule, market.arrival == "random", seed=7).uptake.compliance.all_met


@pytest.fixture
def fewer_runs(monkeypatch):
    monkeypatch.setattr(thresholds, "CHOOSING_POLICY_WORK", 3e5)
    monkeypatch.setattr(thresholds, "RESOLVING_SCORING_WORK", 2e5)


@pytest.mark.parametrize("kind", VALUE_KINDS)
def test_any_hires_that_count_have_the_full_value_and_fewer_may_not(kind):
    for seed in range(15):
        spec = random_spec(seed, kind, size=4, counts=True)
        everybody = range(len(brute.members(spec)))
        full = brute.worth(spec, everybody)
        enough = (
            n for n in everybody if all(brute.worth(spec, s) == full for s in itertools.combinations(everybody, n))
        )
        expected = None if kind == "additive" else next(enough, None) or None
        assert hires_that_count(bbopt.from_dict(spec)) == expected, seed


def test_a_stop_waits_for_the_floors():
    market = bbopt.Market(costs.Fixed([1, 2]), FIVE_COUNT, 100, counts=10)
    assert hires_that_count(market.replace(limits=[{"min_hires": 8}])) == 8
    assert hires_that_count(market.replace(limits=[{"where": {"name": "a2"}, "min_hires": 1}])) is None


@BOTH
def test_a_plan_stops_where_the_value_does(mechanism):
    market = bbopt.Market(costs.Lognormal(5, 0.4), FIVE_COUNT, 200, counts=300, tick=0.5)
    plan = priced(market, mechanism)
    assert plan.expected_value >= 5 * (1 - 1e-4)
    assert plan.expected_spend <= 15
    assert plan.schedule.rule.stop_after == 5
    assert stated_loss(plan) == pytest.approx(1 - plan.expected_value / 5, rel=0.05)
    assert float(re.search(r"About ([\d.]+) of the budget is left", notes_of(plan))[1]) == pytest.approx(
        200 - plan.expected_spend, abs=0.1
    )
    campaign = plan.campaign()
    while not (offer := campaign.next_offer()).done:
        campaign.record(offer.agent, offer.price, True)
    assert len(campaign.hired) == 5


@pytest.mark.parametrize(("mechanism", "arrival"), [("tuned", "chosen"), ("tuned", "random"), ("adaptive", "chosen")])
def test_sellers_who_add_nothing_are_not_bought(fewer_runs, mechanism, arrival):
    value = values.Coverage([[seller % 2] for seller in range(10)])
    market = bbopt.Market(costs.Lognormal([10, 10, *range(23, 31)], 0.3), value, 1000, arrival=arrival)
    plan = priced(market, mechanism)
    assert plan.expected_value >= 2 * (1 - 1e-4) - 2 * plan.standard_error
    assert plan.expected_spend <= 80
    assert plan.schedule.acceptance(market).min() >= 0.005
    assert "left over" in notes_of(plan)


def test_the_far_tail_of_a_cost_is_not_paid_for():
    plan = priced(bbopt.Market(costs.Lognormal(10, 0.4), None, 1e6, counts=20))
    least_price = stats.lognorm(0.4, scale=10).ppf(1 - 1e-4)
    assert plan.expected_value >= 20 * (1 - 1e-4)
    assert plan.expected_spend <= 1.04 * 20 * least_price


def test_a_group_keeps_one_price():
    market = bbopt.Market(costs.Lognormal([5, 8], 0.4), None, 1e4, counts=3, groups=["all", "all"], tick=0.5)
    plan = priced(market)
    assert len(set(plan.schedule.offers.prices)) == 1
    assert plan.expected_value >= 6 * (1 - 1e-4)
    assert plan.expected_spend <= 1.15 * 6 * stats.lognorm(0.4, scale=8).ppf(1 - 2e-4)


@BOTH
@pytest.mark.parametrize("exact_search", [True, False])
def test_a_trifle_is_not_worth_the_rest_of_the_budget(mechanism, exact_search):
    market = bbopt.Market(costs.Fixed([60, 10]), values.Additive([1e6, 1]), 100, counts=[2, 4])
    plan = priced(market, mechanism, exact_search=exact_search)
    assert (plan.expected_value, plan.expected_spend) == (1e6, 60)
    assert stated_loss(plan) == pytest.approx(4e-6)
    assert "No other" not in notes_of(plan)


@BOTH
def test_known_costs_buy_the_full_value_at_nearly_the_least(fewer_runs, mechanism):
    generator = np.random.default_rng(1)
    prices = generator.integers(5, 20, 16)
    market = bbopt.Market(costs.Fixed(prices), values.Coverage(generator.integers(12, size=(16, 3)).tolist()), 500)
    table = market.value.table()
    full_sets = np.flatnonzero(table == table.max())
    least = ((full_sets[:, None] >> np.arange(16) & 1) @ prices).min()
    plan = priced(market, mechanism, exact_search=False)
    assert plan.expected_value == table.max()
    assert plan.expected_spend <= 1.15 * least


@BOTH
def test_thrift_keeps_a_floor_on_sellers_who_add_nothing(mechanism):
    floor = [{"where": {"name": "a2"}, "min_hires": 3}]
    market = bbopt.Market(costs.Lognormal([5, 9], 0.4), values.Additive([1, 0]), 900, counts=6, limits=floor, tick=1)
    plan = priced(market, mechanism)
    assert chance_of_floors(market, plan) >= 0.9
    assert plan.expected_value >= 6 * (1 - 1e-4)
    assert plan.expected_spend < 200


def test_no_cheaper_plan_is_sought_where_the_budget_binds(monkeypatch):
    monkeypatch.setattr(ThriftSearch, "consider", None)
    market = bbopt.Market(costs.Lognormal(np.linspace(5, 15, 60), 0.5), None, 150, tick=0.5)
    assert priced(market, "adaptive").notes == ()


def test_an_entry_gets_three_rows_and_the_plan_says_what_that_cost(monkeypatch):
    market = bbopt.Market(costs.Lognormal([15, 5], 0.6), None, 300, counts=40, tick=0.5)
    short = priced(market, effort=0.1)
    monkeypatch.setattr(thresholds, "SHORT_LIST_LOSS", 0.0)
    long = priced(market, effort=0.1)
    assert np.bincount(short.schedule.offers.entries).max() <= 3 < np.bincount(long.schedule.offers.entries).max()
    assert stated_loss(short) == pytest.approx(1 - short.expected_value / long.expected_value, rel=0.05)
    assert stated_loss(short) < 0.005
    assert not long.notes


def test_the_exact_search_keeps_its_rows():
    cost = costs.Discrete([1, 2, 3, 4, 5, 6], [1 / 6] * 6)
    plan = priced(bbopt.Market(cost, values.Symmetric([0, 1]), 6, counts=6), effort=1)
    assert plan.search == "branch-and-bound"
    assert len(plan.offers) > 3


@pytest.mark.parametrize("arrival", ["chosen", "random"])
def test_annealing_finds_and_keeps_a_floor(arrival):
    """The floor's sellers are worth little, so every start and every gain in value leads away from it."""
    value = values.Coverage([[seller] for seller in range(8)], [9] * 5 + [1] * 3)
    floor = [{"where": {"name": ["a6", "a7", "a8"]}, "min_hires": 2}]
    market = bbopt.Market(costs.Uniform(0, [4] * 5 + [8] * 3), value, 22, limits=floor, arrival=arrival)
    plan = priced(market, effort=0.05)
    assert chance_of_floors(market, plan) >= 0.9
    assert plan.expected_value >= 2 + 9 * 6 / 4  # two of the three for sure, and the rest of the money well spent


def test_plans_are_ranked_by_floors_and_then_by_value():
    floor = [{"where": {"name": "a2"}, "min_hires": 1}]
    market = bbopt.Market(costs.Uniform(0, [10, 10]), values.Additive([9, 1]), 12, limits=floor)
    lists = [Offers.fixed([1, 0], [price, 12 - price]) for price in (2, 5, 9, 10)]
    plans = [UnevaluatedPlan(offers, "listed", Guarantee(None), 0.0) for offers in lists]
    assert choose_best(market, PricingOptions(), plans[:1], plans[1:]).offers is lists[2]
    assert choose_best(market, PricingOptions(), plans[:1], plans[1:2]).offers is lists[1]


def test_known_costs_meet_a_floor_with_its_cheapest_sellers():
    value = values.Coverage([[seller % 3] for seller in range(30)])
    floor = [{"where": {"name": [f"a{seller + 1}" for seller in range(20, 30)]}, "min_hires": 2}]
    market = bbopt.Market(costs.Fixed(range(1, 31)), value, 400, limits=floor)
    plan = priced(market)
    assert (plan.expected_value, chance_of_floors(market, plan)) == (3, 1)
    assert plan.expected_spend <= 1.15 * (21 + 22 + 2)
