import math
from functools import partial

import numpy as np
import pytest

import bbopt
from bbopt import values
from tests.support import brute
from tests.support.markets import VALUE_KINDS, random_spec


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_extension_gradient_and_closure_match_brute_force(kind, seed):
    spec = random_spec(seed, kind, size=4)
    value, function = bbopt.from_dict(spec).value, partial(brute.worth, spec)
    q = np.random.default_rng(seed).choice([0, 0.15, 0.5, 0.8, 1], 4)
    sets = [[i for i in range(4) if mask >> i & 1] for mask in range(16)]
    assert value.table() == pytest.approx([float(function(s)) for s in sets])
    assert [value.exact(s) for s in sets] == [function(s) for s in sets]
    assert value.multilinear(q) == (pytest.approx(brute.extension(function, q)), 0)
    ends = [[brute.extension(function, [*q[:i], end, *q[i + 1 :]]) for end in (0, 1)] for i in range(4)]
    assert value.gradient(q).value == pytest.approx([high - low for low, high in ends])
    assert value.concave_closure(q) == pytest.approx(brute.closure(function, q))
    assert 1 - 1 / math.e <= value.correlation_gap(q).value <= 1 + 1e-12


def test_large_functions_are_sampled_with_an_honest_error():
    capped, q = values.BudgetAdditive(np.arange(1, 31), 200), np.full(30, 0.4)
    opaque = values.Function(lambda agents: min(200, sum(agents) + len(agents)), 30)
    exact, sampled = capped.multilinear(q), opaque.multilinear(q)
    assert exact.standard_error == 0 < sampled.standard_error
    assert abs(sampled.value - exact.value) < 4 * sampled.standard_error
    slopes = opaque.gradient(q)
    assert np.all(np.abs(slopes.value - capped.gradient(q).value) < 5 * slopes.standard_error)


def test_closure_at_a_point_beyond_the_table_uses_a_milp():
    pairs = values.Coverage([[agent // 2] for agent in range(30)])
    assert pairs.concave_closure(np.tile([0.7, 0.1], 15)) == pytest.approx(15 * 0.8)


def test_knapsack_set_functions():
    items = [6, 5, 4], [3, 2, 2], 4
    fractional, integral = values.FractionalKnapsack(*items), values.IntegralKnapsack(*items)
    assert fractional([0, 1]) == fractional.exact([0, 1]) == 9
    assert integral([0, 1]) == 6
    assert integral([0, 1, 2]) == 9
    assert integral.table().tolist() == [0, 6, 5, 6, 4, 6, 9, 9]
    assert fractional.shape.submodular
    assert not integral.shape.submodular


def test_the_sets_that_break_submodularity_or_monotonicity_are_named():
    table = values.Table({frozenset([0]): 1, frozenset([1]): 1, frozenset([0, 1]): 5})
    market = bbopt.Market(bbopt.costs.Fixed([1, 1], never=0.5), table, 2, names=["left", "right"])
    assert "{left} adds 4 to {right} but only 1 to {}" in market.value.shape.reason
    assert "{0, 1} is worth less than {1}" in values.Table([0, 1, 3, 2]).shape.reason
    assert "hire 2 adds 3" in values.Symmetric([0, 1, 4]).shape.reason
    assert all(bbopt.price(market, name).guarantee is None for name in ("ex-ante", "oblivious", "any-size", "tuned"))


def test_no_optimum_is_claimed_from_submodularity_that_is_not_there():
    # V = 10 q1 q2 peaks at (1/2, 1/2), which no search over vertices would reach.
    market = bbopt.Market(bbopt.costs.Fixed([1, 1]), values.Table([0, 0, 0, 10]), 1)
    solution = bbopt.solve(market, "multilinear")
    assert solution.status == "feasible"
    assert solution.value == pytest.approx(2.5)
    assert bbopt.solve(market, "concave-closure").value == pytest.approx(5)


def test_an_unchecked_function_gets_no_guarantee_unless_vouched_for():
    costs, function = bbopt.costs.Fixed(np.arange(1, 21)), lambda agents: math.sqrt(len(agents))
    unknown = bbopt.price(bbopt.Market(costs, function, 30), "any-size")
    assert unknown.guarantee is None
    assert unknown.to_dict()["upper_bound"] is None
    vouched = bbopt.price(bbopt.Market(costs, values.Function(function, submodular=True), 30), "any-size")
    assert math.sqrt(7) <= vouched.upper_bound <= math.sqrt(20)
