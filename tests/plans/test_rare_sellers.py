"""A seller who almost never accepts, and is worth more than all the rest, must not be lost to sampling."""

import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from bbopt.plans.draws import DRAWS, keys_that_draw, uniforms
from tests.support import brute

STAR = {"name": "star", "value": 10**7, "cost": {"kind": "fixed", "amount": 0, "never": 0.999999}}
CROWD = [{"name": f"a{i}", "cost": {"kind": "uniform", "low": 0, "high": 5 + i}} for i in range(20)]


def assert_estimates(found, truth, precision):
    assert 0 < found.standard_error < precision * truth
    assert abs(found.expected_value - truth) < 4 * found.standard_error


def test_a_steered_key_gives_the_draw_that_was_wanted():
    generator = np.random.default_rng(0)
    wanted, agents = generator.integers(DRAWS, size=100), generator.integers(10**8, size=100)
    assert np.array_equal(uniforms(keys_that_draw(wanted, agents, generator), agents) * DRAWS, wanted)


def test_the_exact_optimum_is_kept():
    agents = [
        {
            "name": "star",
            "value": 10**7,
            "cost": {"kind": "discrete", "points": [10], "probs": [1e-6], "never": 0.999999},
        },
        {"name": "b", "value": 1, "cost": {"kind": "discrete", "points": [1], "probs": [1], "never": 0}},
        {"name": "c", "value": 1, "cost": {"kind": "discrete", "points": [0], "probs": [1], "never": 0}},
    ]
    spec = {"budget": 10, "arrival": "random", "value": {"kind": "additive"}, "agents": agents}
    market = bbopt.from_dict(spec)
    assert bbopt.price(market, "adaptive").expected_value == pytest.approx(brute.best_adaptive(spec, at_random=True))
    assert bbopt.price(market).expected_value == pytest.approx(11)


@pytest.mark.parametrize("mechanism", ["derandomized", "tuned", "adaptive"])
def test_a_sampled_plan_counts_the_star(mechanism):
    def plan_for(agents):
        market = bbopt.from_dict({"budget": 40, "arrival": "random", "agents": agents})
        return bbopt.price(market, mechanism, effort=0.1, cost_of_rules=False)

    # The star is free, and so adds 1e-6 * 1e7 to what the others are worth.
    starred, plain = plan_for([STAR, *CROWD]), plan_for(CROWD)
    assert 0 < starred.standard_error < 0.02
    assert starred.expected_value == pytest.approx(plain.expected_value + 10, abs=0.15)


@pytest.mark.parametrize("order", ["listed", "random"])
@pytest.mark.parametrize(
    ("star", "offer"),
    [
        (costs.Fixed(3, never=0.999999), ("a1", 3)),
        (costs.Uniform(0, 3e6), ("a1", 3)),
        (costs.Discrete([3], [1e-20], never=1), ("a1", 3)),
        (costs.Fixed(3), ("a1", [(0, 0.5), (3, 1e-6)])),
    ],
    ids=["rare answer", "rare cost", "rarer than a draw", "rare lottery"],
)
def test_a_simulation_agrees_with_the_exact_value(star, offer, order):
    worth = 10 / (float(star.cdf(3)) if offer[1] == 3 else 1e-6)
    crowd = costs.Discrete([[1, 2]] * 3, [0.5, 0.5])
    market = bbopt.Market([star, crowd], values.Additive([worth, 1, 2, 3]), 4, counts=[3, 1, 1, 1])
    offers = [("a2", 1), ("a3", 1), offer, ("a4", 2)]
    exact, sampled = (bbopt.evaluate(market, offers, order, samples=samples) for samples in (None, 20_000))
    assert exact.standard_error == 0
    assert_estimates(sampled, exact.expected_value, 0.01)
    assert (sampled.expected_hires, sampled.value_sd) == pytest.approx((exact.expected_hires, exact.value_sd), rel=0.03)
    assert sampled.samples == 20_000


def test_the_errors_are_calibrated():
    market = bbopt.Market(costs.Uniform(0, [2, 3, 1e5, 1e7]), values.Additive([1, 2, 1e5, 3e7]), 2)
    offers = [(agent, 1) for agent in range(4)]
    truth = bbopt.evaluate(market, offers).expected_value
    found = [bbopt.evaluate(market, offers, samples=500, seed=seed) for seed in range(150)]
    scores = np.array([(each.expected_value - truth) / each.standard_error for each in found])
    assert abs(scores.mean()) < 0.3
    assert 0.7 < scores.std() < 1.2


def test_the_error_allows_for_a_star_whom_the_budget_rarely_reaches():
    market = bbopt.Market(costs.Fixed([1] * 7, never=[0.1] * 6 + [0]), values.Additive([1, 2, 3, 4, 5, 6, 1e7]), 1)
    offers = [(agent, 1) for agent in range(7)]
    sampled = bbopt.evaluate(market, offers, samples=10_000)
    assert abs(sampled.expected_value - bbopt.evaluate(market, offers).expected_value) < 4 * sampled.standard_error


def test_a_sampled_multilinear_extension_counts_the_star():
    weights = [1e7] + [1] * 29
    value = values.Function(lambda agents: sum(weights[agent] for agent in agents), 30, submodular=True)
    estimate = value.multilinear([1e-6] + [0.5] * 29)
    assert abs(estimate.value - 24.5) < 4 * estimate.standard_error < 0.5


def test_annealing_keeps_the_star():
    generator = np.random.default_rng(0)
    covers = [*generator.integers(80, size=(40, 6)).tolist(), [80]]
    weights = [*generator.integers(1, 20, 80).tolist(), 10**8]
    crowd = costs.Discrete(generator.integers(5, 20, 40)[:, None] + [0, 3], [0.7, 0.3])
    market = bbopt.Market([crowd, costs.Fixed(0, never=0.999999)], values.Coverage(covers, weights), 90)
    without_star = bbopt.price(market.replace(value=values.Coverage(covers, [*weights[:-1], 0])))
    assert bbopt.price(market).expected_value >= 0.99 * without_star.expected_value + 100


def test_a_comparisons_baselines_allow_for_the_star():
    rows = {row.name: row for row in bbopt.compare(bbopt.from_dict({"budget": 2, "agents": [STAR]})).rows}
    for name in ("proportional-share", "sampled-first-best"):
        assert abs(rows[name].value - 10) <= 1.01 * rows[name].standard_error <= 11


@pytest.mark.parametrize("never", [0.999999999999, "0.999999999999"])
def test_a_chance_that_is_given_by_its_complement_keeps_its_digits(never):
    kinds = [
        costs.Fixed(1, never),
        costs.Uniform(0, 1, never),
        costs.Samples([1], never=never),
        costs.Scipy("beta", [2, 2], never),
        costs.Mixture([costs.Uniform(0, 1)], [1], never),
    ]
    for cost in kinds:
        market = bbopt.Market(cost, values.Additive([1e12]), 1)
        assert bbopt.evaluate(market, [(0, 1)]).expected_value == pytest.approx(1, rel=1e-12), cost
