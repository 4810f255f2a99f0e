"""What wave plans reach: against published shares, closed forms and brute force."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt.costs import Discrete, Fixed, Lognormal
from bbopt.values import Additive, BudgetAdditive
from tests.support.markets import REFERENCE, TUNING

FIRM = {"offers": "firm"}
#: The rules, and the share of the bound that plain Lagrangian methods reach on `lognormal_50`.
SIMPLE_SHARES = [
    ({"waves": 1}, 0.863),
    ({"waves": 3}, 0.920),
    ({"waves": 1, **FIRM}, 0.556),
    ({"waves": 3, **FIRM}, 0.789),
    ({"waves": 1, "overspend_risk": 0.05, **FIRM}, 0.683),
]


def priced(market, effort=0.2):
    return bbopt.price(market, effort=effort, cost_of_rules=False)


def listed_prices(plan):
    return [(offer.agent, float(offer.prices[0].price)) for offer in plan.offers for _ in range(offer.count)]


@pytest.mark.parametrize(("rules", "simple"), SIMPLE_SHARES)
def test_waves_reach_what_simple_methods_do(rules, simple):
    market = bbopt.load(REFERENCE / "tuning" / "lognormal_50.json").replace(**rules)
    plan = priced(market)
    assert plan.expected_value / TUNING["lognormal_50"]["grid_bound"] >= simple - 0.005
    assert plan.overspend_chance <= market.overspend_risk


def test_a_risk_is_used_and_kept():
    market = bbopt.Market(Lognormal(10, 0.5), budget=200, counts=60, tick=1, waves=1, overspend_risk=0.05, **FIRM)
    plan = priced(market)
    prices = np.array([price for _, price in listed_prices(plan)])
    accepted = np.random.default_rng(0).lognormal(math.log(10), 0.5, (100_000, len(prices))) <= prices
    chance = np.mean(accepted @ prices > 200)
    assert 0.03 < chance < 0.05 + 0.002
    assert plan.overspend_chance == pytest.approx(chance, abs=0.003)
    assert (plan.upper_bound, plan.guarantee) == (math.inf, None)


def test_an_overspend_is_measured_from_the_budget_and_not_from_its_last_whole_price():
    market = bbopt.Market(Fixed(4, never=0.5), budget=11.9, counts=7, tick=2, waves=2, overspend_risk=0.3, **FIRM)
    plan = priced(market)
    # A campaign that overspends has three hires or more, and seldom more.
    assert plan.waves == 2
    assert 0.1 - 1e-9 <= plan.expected_overspend < 2


@pytest.mark.parametrize("seed", range(4))
def test_one_safe_wave_is_the_best_that_fits(seed):
    generator = np.random.default_rng(seed)
    points = np.sort([generator.choice(np.arange(1, 15), 3, replace=False) for _ in range(6)])
    probabilities = generator.dirichlet(np.ones(3), 6)
    values = generator.uniform(1, 5, 6)
    market = bbopt.Market(Discrete(points, probabilities), Additive(values), 24, waves=1, **FIRM)
    menus = [[(0, 0), *zip(points[i], values[i] * probabilities[i].cumsum(), strict=True)] for i in range(6)]
    waves = (np.sum(wave, axis=0) for wave in itertools.product(*menus))
    assert priced(market).expected_value == pytest.approx(max(value for spend, value in waves if spend <= 24), rel=3e-4)


def test_floors_in_one_wave_are_met_as_often_as_the_binomial_says():
    costs = Discrete([[2, 5], [4, 9]], [0.4, 0.4], never=0.2)
    limits = [{"where": {"name": "rare"}, "min_hires": 20}]
    market = bbopt.Market(costs, budget=300, names=["common", "rare"], counts=[200, 40], limits=limits, waves=1)
    plan = priced(market)
    accepting = np.ones(1)
    for agent, price in listed_prices(plan):
        if agent == "rare":
            chance = 0.8 if price >= 9 else 0.4
            accepting = np.convolve(accepting, stats.bernoulli(chance).pmf([0, 1]))
    # Some who accept are turned away, so the binomial is an upper limit.
    assert 0.9 - 0.01 <= plan.chance_all_met <= accepting[20:].sum() + 0.01
    assert priced(market.replace(limits=None)).by_tag["name"]["rare"]["expected_hires"] < 17


def test_waves_stop_where_the_value_does():
    market = bbopt.Market(Lognormal(5, 0.4), BudgetAdditive([1], 4), 200, counts=200, tick=0.5, waves=2)
    plan = priced(market, effort=0.05)
    assert plan.stop_after == 4
    assert plan.expected_value > 3.999
    assert plan.expected_spend < 4 * 5
    assert "left over" in plan.notes[-1]


def test_known_costs_go_out_in_one_wave_with_the_best_set():
    market = bbopt.Market(Fixed([6, 5, 5]), Additive([7, 5, 5]), 10, waves=3, **FIRM)
    plan = priced(market)
    assert (plan.expected_value, plan.standard_error, plan.waves) == (10, 0, 1)
