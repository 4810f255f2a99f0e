import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt.mechanisms.guarantees import poisson_share
from bbopt.mechanisms.pricing import MECHANISMS
from bbopt.plans.estimation import run_many
from tests.support import brute
from tests.support.markets import MODELS, REFERENCE, TUNING, VALUE_KINDS, applicable_plans, random_market, random_spec

EX_POST = [name for name in MECHANISMS if name != "ex-ante"]


@pytest.mark.parametrize("k", [1, 1.5, 2, 7.3, 100])
def test_g_is_the_poisson_share(k):
    counts = np.arange(400)
    assert poisson_share(k) == pytest.approx(stats.poisson(k).pmf(counts) @ np.minimum(counts, k) / k)


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(6))
def test_guarantee_times_bound_is_at_most_the_value_which_is_at_most_the_bound(kind, seed):
    market = random_market(seed, kind, size=3 + seed, counts=seed < 3).replace(tick=[None, 2][seed % 2])
    market = market.replace(budget=market.budget * (1 + seed % 3))
    for plan in applicable_plans(market, MECHANISMS, effort=0.05):
        slack = 4.5 * plan.standard_error + 1e-9
        assert (plan.guarantee or 0) * plan.upper_bound - slack <= plan.expected_value <= plan.upper_bound + slack
        assert (plan.guarantee is None) == bool(plan.guarantee_reason)
        if not plan.may_overspend:
            runs = run_many(market, plan.schedule, False, 2000, seed)
            error = runs.values.std() / math.sqrt(2000) + market.value.singles().max() / 2000
            assert abs(runs.values.mean() - plan.expected_value) <= 5 * error + slack


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("money", "worth"), [("1/1000000", 1), (10**9, 1), (1, "1/1000000"), (1, 10**9)])
def test_a_change_of_units_changes_nothing_else(seed, money, worth):
    def market_in(money, worth):
        spec = random_spec(seed, size=6, counts=True)
        spec["budget"] *= money
        for agent in spec["agents"]:
            agent["value"] *= worth
            agent["cost"]["points"] = [point * money for point in agent["cost"]["points"]]
        if seed % 2:
            spec["agents"][0]["cost"] = {"kind": "lognormal", "median": 3 * money, "sigma": 0.4}
        return bbopt.from_dict(spec)

    money, worth = Fraction(money), Fraction(worth)
    plain, scaled = (
        applicable_plans(market, MECHANISMS, effort=0.05) for market in (market_in(1, 1), market_in(money, worth))
    )
    for before, after in zip(plain, scaled, strict=True):
        assert after.expected_value / worth == pytest.approx(before.expected_value, rel=1e-7), before.mechanism
        assert after.upper_bound / worth == pytest.approx(before.upper_bound, rel=1e-7)
        assert after.expected_spend / money == pytest.approx(before.expected_spend, rel=1e-7), before.mechanism
        assert (after.guarantee or -1, after.market_size) == pytest.approx(
            (before.guarantee or -1, before.market_size), rel=1e-7
        )


def test_guarantees_are_the_stated_formulas():
    market = bbopt.load(MODELS / "uniform.toml")
    sequential, oblivious = bbopt.price(market, "sequential"), bbopt.price(market, "oblivious", epsilon=0.36)
    assert sequential.market_size == 50
    assert sequential.guarantee == pytest.approx(poisson_share(50) * 0.98)
    assert sequential.paper_guarantee == pytest.approx((1 - 1 / math.sqrt(100 * math.pi)) * 0.98)
    assert bbopt.price(market, "symmetric").guarantee == pytest.approx(sequential.guarantee)
    assert oblivious.guarantee == pytest.approx(0.64 * (1 - math.exp(-(0.36**2) * 0.64 * 62.5 / 12)))
    assert bbopt.price(market, "any-size").guarantee == pytest.approx((1 - 1 / math.e) / 8)
    assert bbopt.price(market, "ex-ante").guarantee == 1
    best = max(bbopt.price(market, "oblivious", epsilon=e).guarantee for e in np.linspace(0.3, 0.499, 30))
    assert bbopt.price(market, "oblivious").guarantee >= best * (1 - 1e-4)


def test_a_coarse_tick_scales_the_guarantee():
    plan = bbopt.price(bbopt.Market(bbopt.costs.Fixed(0.01), None, 10, counts=1000, tick=1), "sequential")
    assert (plan.expected_value, plan.upper_bound) == pytest.approx((10, 1000))
    assert plan.guarantee == pytest.approx(poisson_share(10) * 0.9 / 100)


def test_derandomized_takes_k_from_both_branches():
    plan = bbopt.price(bbopt.Market(bbopt.costs.Fixed([1, 100]), bbopt.values.Additive([1, 99]), 100), "derandomized")
    assert (plan.market_size, plan.guarantee) == (1, 0)


@pytest.mark.parametrize("seed", range(15))
def test_derandomized_has_no_lottery_and_is_never_worse(seed):
    market = random_market(seed, size=6, counts=True)
    sequential, derandomized = (bbopt.price(market, name) for name in ("sequential", "derandomized"))
    assert all(offer.prices[0].probability == 1 for offer in derandomized.offers)
    assert derandomized.expected_value >= sequential.expected_value - 1e-12


def test_where_a_theorem_does_not_apply_the_reason_is_given():
    irregular = bbopt.load(MODELS / "crowd.toml")
    (offer,) = (plan := bbopt.price(irregular, "symmetric")).offers
    assert (len(offer.prices), offer.count) == (2, 400)
    assert "lottery" in plan.guarantee_reason
    assert "binds" in bbopt.price(bbopt.load(MODELS / "uniform.toml").replace(budget=200), "symmetric").guarantee_reason
    assert "at random" in bbopt.price(irregular.replace(arrival="random"), "sequential").guarantee_reason
    assert "2/k < epsilon" in bbopt.price(bbopt.load(MODELS / "coverage.toml"), "oblivious").guarantee_reason


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_uniform_is_the_best_single_price(kind, seed):
    spec = random_spec(seed, kind, size=4)
    order = sorted(range(4), key=lambda agent: -brute.worth(spec, [agent]))
    order = [agent for agent in order if brute.worth(spec, [agent])]
    points = {point for agent in order for point in spec["agents"][agent]["cost"]["points"]}
    best = max((brute.list_value(spec, [(agent, price) for agent in order]) for price in points), default=0)
    assert bbopt.price(bbopt.from_dict(spec), "uniform").expected_value >= best - 1e-12


@pytest.mark.parametrize("name", TUNING)
def test_uniform_on_the_tuning_markets(name):
    plan = bbopt.price(bbopt.load(REFERENCE / "tuning" / f"{name}.json"), "uniform")
    assert plan.expected_value == pytest.approx(TUNING[name]["uniform"], rel=1e-8)
