"""Far out in a heavy tail, a sliver of probability costs 1e30 budgets."""

import highspy
import numpy as np
import pytest
from scipy import stats

import bbopt
from bbopt import costs, values
from bbopt.programs.algorithms.trimming import trim_to_budget

TAILS = {
    "pareto 0.7": stats.pareto(0.7, scale=2),
    "pareto 0.2": stats.pareto(0.2),
    "half-cauchy": stats.halfcauchy(),
    "levy": stats.levy(),
    "lognormal 10": stats.lognorm(10),
    "weibull 0.1": stats.weibull_min(0.1),
    "discrete": costs.Discrete([1, 1e9, 1e18], [0.5, 0.3, 0.2]),
}


def optimum_in(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    return highs.getInfo().objective_function_value


def test_one_pareto_seller_by_hand(cli):
    with open("market.toml", "w") as file:
        file.write(
            'budget = 1\n[[agents]]\ncost = { kind = "scipy", name = "pareto", params = { b = 0.7, scale = 2 } }'
        )
    ran = cli("solve", "market.toml", "--write", "model.lp", "--json")
    assert ran.code == 0
    quantile = ran.json["value"]
    assert quantile * 2 * (1 - quantile) ** (-1 / 0.7) == pytest.approx(1, rel=1e-5)  # its price spends the budget
    assert optimum_in("model.lp") == pytest.approx(quantile, rel=1e-6)


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize(("program", "ending"), [("lagrangian", "lp"), ("concave-closure", "mps"), ("knapsack", "lp")])
def test_the_model_and_its_file_agree_with_the_direct_method(tmp_path, tail, program, ending):
    value = values.Coverage([[0, 1], [1, 2, 3]]) if program == "concave-closure" else values.Additive([3, 1])
    market, path = bbopt.Market(TAILS[tail], value, 3), tmp_path / f"model.{ending}"
    direct, model = bbopt.solve(market, program, method="direct"), bbopt.solve(market, program, write=path)
    assert model.status == direct.status
    assert (model.value, optimum_in(path)) == pytest.approx((direct.value, direct.value), rel=2e-6)


@pytest.mark.parametrize("tail", TAILS)
def test_no_budget_buys_nothing(tmp_path, tail):
    solution = bbopt.solve(bbopt.Market(TAILS[tail], values.Additive([3, 1]), 0), write=tmp_path / "model.lp")
    assert solution.value == 0
    assert (solution.bound, optimum_in(tmp_path / "model.lp")) == pytest.approx((0, 0), abs=1e-9)


def test_trimming_a_tail_leaves_the_cheap_segments_that_fit():
    curves = bbopt.Market(costs.Discrete([1, 1e30], [0.5, 0.5]), None, 0.25).curves(cap_prices=False)
    assert trim_to_budget(curves, np.ones(1), np.ones(1, dtype=int), 0.25) == pytest.approx([0.25])


def test_a_budget_that_the_first_grid_leaves_unspent_is_still_used():
    tail = stats.invgamma(0.3)
    market = bbopt.Market([tail, costs.Uniform(0, 2), tail], values.Coverage([[0, 1], [1, 2], [2, 3]]), 1e7)
    direct, model = (bbopt.solve(market, method=method) for method in ("direct", "model"))
    assert (direct.status, direct.value) == ("optimal", pytest.approx(model.value, rel=2e-6))
