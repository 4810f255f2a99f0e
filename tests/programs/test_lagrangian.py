import json
import math

import numpy as np
import pytest

import bbopt
from bbopt import costs
from tests.support.markets import MODELS, SHARED, needs_public_data, random_market

PUBLISHED = [
    (costs.Normal(20, 5), 0.816),
    (costs.Uniform(0, 40), 0.707),
    (costs.Mixture([costs.Normal(10, 3), costs.Normal(30, 3)], [0.5, 0.5]), 0.723),
]


@pytest.mark.parametrize(("size", "budget"), [(100, 25), (7, 3), (1000, 0.1)])
def test_the_papers_example(size, budget):
    market = bbopt.Market(costs.Uniform(0, 1), None, budget, counts=size)
    (offer,) = bbopt.price(market, "sequential").offers
    assert offer.prices == ((pytest.approx(math.sqrt(budget / size), rel=1e-9), 1),)
    for method in ("direct", "model"):
        assert bbopt.solve(market, method=method).multiplier == pytest.approx(math.sqrt(size / budget) / 2, rel=1e-3)


@pytest.mark.parametrize(("cost", "ratio"), PUBLISHED)
def test_the_ironed_optimum_reproduces_the_published_table(cost, ratio):
    """Rubinstein and Zhao (ITCS 2023), Table 2, against the fractional first best of the large market."""
    sorted_costs = cost.quantile((np.arange(20_000) + 0.5) / 20_000)
    first_best = 1000 * np.searchsorted(np.cumsum(sorted_costs) / 20, 20_000) / 20_000
    solution = bbopt.solve(bbopt.Market(cost, None, 20_000, counts=1000))
    assert solution.status == "optimal"
    assert solution.value / first_best == pytest.approx(ratio, abs=0.001)


@pytest.mark.parametrize("seed", range(20))
def test_the_model_and_the_direct_method_agree(seed):
    market = random_market(seed, size=6, counts=True).replace(budget=seed + 0.37)
    direct, model = (bbopt.solve(market, method=how, cap_prices=seed % 2 == 0) for how in ("direct", "model"))
    assert direct.status == model.status == "optimal"
    assert model.value == pytest.approx(direct.value, rel=1e-9)
    assert model.multiplier == pytest.approx(direct.multiplier, rel=1e-7, abs=1e-12)
    assert direct.offers.counts[direct.offers.is_lottery].sum() <= 1


@pytest.mark.parametrize("share", [0, 1e-4, 0.02, 0.5, 0.99, 2])
@pytest.mark.parametrize("shape", ["plain", "tied", "heavy", "unlike its sample"])
def test_a_large_market_of_known_costs_matches_sorting(shape, share):
    generator = np.random.default_rng(0)
    amounts, weights = generator.uniform(1, 9, (2, 8000))
    if shape == "tied":
        amounts, weights = amounts.round(), weights.round() - 1
    amounts = amounts ** (12 if shape == "heavy" else 1)
    weights[::31] *= 100 if shape == "unlike its sample" else 1
    order, budget = np.argsort(amounts / (weights + 1e-300)), share * amounts.sum()
    best = np.interp(budget, [0, *np.cumsum(amounts[order])], [0, *np.cumsum(weights[order])])
    solution = bbopt.solve(bbopt.Market(costs.Fixed(amounts), bbopt.values.Additive(weights), budget))
    assert (solution.value, solution.bound) == pytest.approx((best, best), rel=1e-10)


@pytest.mark.parametrize("name", ["crowd", "procurement", "uniform"])
def test_they_agree_on_continuous_costs(name):
    market = bbopt.load(MODELS / f"{name}.toml")
    direct, model = (bbopt.solve(market, method=method) for method in ("direct", "model"))
    assert direct.status == model.status == "optimal"
    assert max(direct.value, model.value) <= min(direct.bound, model.bound) * (1 + 1e-12)


@pytest.mark.parametrize("cost", [costs.Fixed(2), costs.Uniform(1, 2), costs.Normal(2, 0.1), costs.Lognormal(1, 1)])
def test_a_slack_budget_has_multiplier_zero(cost):
    solution = bbopt.solve(bbopt.Market(cost, None, 1e9, counts=3))
    assert (solution.status, solution.multiplier, solution.value) == ("optimal", 0, pytest.approx(3))


@needs_public_data
@pytest.mark.parametrize("name", ["crowd_workers", "power_offers", "incentives", "generators"])
def test_markets_on_public_data(name):
    market = bbopt.load(SHARED / "markets" / f"{name}.toml")
    expected, solution = json.loads((SHARED / "markets" / "expected.json").read_text())[name], bbopt.solve(market)
    assert solution.value == pytest.approx(expected["lagrangian"], rel=1e-6)
    if "multiplier" in expected:
        assert solution.multiplier == pytest.approx(expected["multiplier"], rel=1e-3)
    if "uniform" in expected:
        assert bbopt.price(market, "uniform").expected_value == pytest.approx(expected["uniform"], rel=1e-6)
