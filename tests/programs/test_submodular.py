import itertools
import math
from functools import partial

import numpy as np
import pytest

import bbopt
from tests.support import brute
from tests.support.markets import SHARED, SMALL, VALUE_KINDS, needs_public_data, random_market, random_spec, small

REFERENCE_PROGRAMS = {
    "concave-closure": ("concave-closure", {}),
    "concave-closure-capped": ("concave-closure", {"cap_prices": True}),
    "multilinear": ("multilinear", {}),
    "knapsack-6-steps": ("knapsack", {"steps": 6}),
}


@pytest.mark.parametrize("name", SMALL)
def test_reference_optima(name):
    for key, (program, options) in REFERENCE_PROGRAMS.items():
        solution = bbopt.solve(small(name), program, **options)
        assert (solution.status, solution.value) == ("optimal", pytest.approx(SMALL[name][key], rel=1e-7))
    if name.startswith("additive"):
        model = bbopt.programs.Knapsack(small(name), steps=6).solve()
        assert (model.status, model.value) == ("optimal", pytest.approx(SMALL[name]["knapsack-6-steps"], rel=1e-7))


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_the_full_lp_and_column_generation_agree_and_their_sets_add_up(kind, seed):
    spec = random_spec(seed, kind, size=5, counts=True)
    market = bbopt.from_dict(spec)
    solutions = [bbopt.programs.ConcaveClosure(market, full=full).solve() for full in (True, False)]
    for solution in [*solutions, bbopt.solve(market, "concave-closure", method="direct")]:
        assert (solution.status, solution.value) == ("optimal", pytest.approx(solutions[0].value, rel=1e-8))
        marginals = [sum(p for agents, p in solution.sets if agent in agents) for agent in range(market.agent_count)]
        assert market.mean_by_entry(np.array(marginals)) == pytest.approx(solution.quantiles, abs=1e-8)
        assert sum(p for _, p in solution.sets) == pytest.approx(1)
        assert sum(p * float(brute.worth(spec, agents)) for agents, p in solution.sets) == pytest.approx(solution.value)
        assert market.counts @ market.curves().spend_at(solution.quantiles) <= market.budget * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_shadow_price_is_the_slope_in_the_budget(seed):
    market = random_market(seed, "facility", size=5).replace(budget=3.21)
    here, more = (bbopt.solve(market.replace(budget=b), method="direct") for b in (3.21, 3.2101))
    assert here.multiplier == pytest.approx((more.value - here.value) / 1e-4, rel=1e-5)


def sparse_coverage(size, budget):
    generator = np.random.default_rng(size)
    value = bbopt.values.Coverage(generator.integers(2 * size, size=(size, 4)).tolist())
    return bbopt.Market(bbopt.costs.Discrete(generator.integers(1, 50, (size, 2)), [0.4, 0.6]), value, budget)


def test_milp_pricing_agrees_with_a_scan_of_the_table():
    market = sparse_coverage(23, 120)
    tabulated = market.replace(value=bbopt.values.Table(market.value.table()))
    by_milp, by_scan = bbopt.solve(market), bbopt.solve(tabulated)
    assert by_milp.status == by_scan.status == "optimal"
    assert by_milp.value == pytest.approx(by_scan.value, rel=1e-8)
    assert by_scan.value <= bbopt.price(market, "any-size").upper_bound <= 1.1 * by_scan.value


def test_a_market_too_large_gets_a_bound_named_as_such():
    solution = bbopt.solve(sparse_coverage(500, 2000))
    assert solution.status == "feasible"
    assert "upper bound from a dual solution" in solution.method
    assert solution.value < solution.bound < solution.value / (1 - 1 / math.e)


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_greedy_is_the_papers_and_keeps_its_ratio(kind, seed):
    spec = random_spec(seed, kind, size=3)
    market, steps = bbopt.from_dict(spec), 5
    table = [market.curves().quantiles_for(i, np.arange(steps + 1) * market.budget / steps) for i in range(3)]

    def value_of(taken):
        return brute.extension(partial(brute.worth, spec), [table[i][count] for i, count in enumerate(taken)])

    reached = {(0, 0, 0)}
    for _ in range(steps):  # every way of breaking ties
        options = {t: [tuple(n + (i == j) for j, n in enumerate(t)) for i in range(3)] for t in reached}
        reached = {
            o for listed in options.values() for o in listed if value_of(o) >= max(map(value_of, listed)) - 1e-12
        }
    greedy, knapsack = (bbopt.solve(market, name, steps=steps) for name in ("greedy", "knapsack"))
    best = bbopt.solve(market, "multilinear").value
    assert min(abs(greedy.value - value_of(taken)) for taken in reached) < 1e-9
    allocations = [taken for taken in itertools.product(range(steps + 1), repeat=3) if sum(taken) <= steps]
    assert knapsack.value == pytest.approx(max(map(value_of, allocations)))
    assert (1 - 1 / math.e) * steps / (steps + 3) * best <= greedy.value + 1e-12 <= greedy.bound + 2e-12
    assert bbopt.solve(market, "greedy").value == pytest.approx(
        bbopt.solve(market, "greedy", steps=20_000).value, rel=2e-3
    )


def test_continuous_costs_in_the_closure_and_the_knapsack():
    value = bbopt.values.Coverage([[0, 1], [1, 2], [2, 3], [0, 3]], [3, 1, 2, 4])
    market = bbopt.Market(bbopt.costs.Lognormal([3, 4, 5, 2], 0.5), value, 4)
    direct, model = (bbopt.solve(market, method=method) for method in ("direct", "model"))
    assert direct.status == model.status == "optimal"
    assert direct.value == pytest.approx(model.value, rel=1e-6)
    # One step each buys q = sqrt(B/4) from a uniform cost.
    even = bbopt.solve(bbopt.Market(bbopt.costs.Uniform(0, 1), None, 0.3, counts=4), "knapsack", steps=4)
    assert (even.status, even.value) == ("optimal", pytest.approx(4 * math.sqrt(0.075), rel=1e-6))


@needs_public_data
def test_store_sites_get_an_exact_value_and_the_closure_bound():
    market = bbopt.load(SHARED / "markets" / "store_sites.toml")
    plan, closure = bbopt.price(market, effort=0.2), bbopt.solve(market, cap_prices=True)
    assert (plan.standard_error, closure.status) == (0, "optimal")
    assert plan.upper_bound == pytest.approx(closure.value, rel=1e-6)
