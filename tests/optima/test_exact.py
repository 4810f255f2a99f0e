import itertools
from dataclasses import replace

import numpy as np
import pytest

import bbopt
from tests.support import brute
from tests.support.markets import (
    KNAPSACK_OPTIMA,
    SHARED,
    SMALL,
    VALUE_KINDS,
    knapsack_file,
    needs_public_data,
    random_market,
    random_spec,
    small,
)

OPTIMA = ("ex-ante", "first-best", "ex-post", "ex-post-deterministic", "best-adaptive", "best-sequential")
RUNGS = [
    ("best-sequential", "best-adaptive", "ex-post-deterministic", "ex-post", "first-best"),
    ("ex-post", "capped", "concave-closure"),
    ("ex-post", "ex-ante", "concave-closure"),
    ("greedy", "knapsack", "multilinear", "ex-ante"),
]


@pytest.mark.parametrize("name", SMALL)
def test_reference_optima_with_audited_mechanisms(name):
    for program in OPTIMA:
        solution = bbopt.solve(small(name), program)
        audit = solution.mechanism.audit()
        assert (solution.status, solution.value) == ("optimal", pytest.approx(SMALL[name][program], rel=1e-7))
        assert audit.value == pytest.approx(solution.value)
        assert audit.passed or program in ("ex-ante", "first-best")


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_the_ladder(kind, seed):
    market = random_market(seed, kind, size=2 + seed % 2, counts=seed % 2 == 0)
    solutions = {name: bbopt.solve(market, name) for name in (*OPTIMA, "concave-closure", "multilinear")}
    solutions |= {name: bbopt.solve(market, name, steps=5) for name in ("greedy", "knapsack")}
    solutions["capped"] = bbopt.solve(market, "concave-closure", cap_prices=True)
    assert all(solution.status == "optimal" for name, solution in solutions.items() if name != "greedy")
    for lower, upper in (pair for rungs in RUNGS for pair in itertools.pairwise(rungs)):
        assert solutions[lower].value <= solutions[upper].value + 1e-7, (lower, upper)


@pytest.mark.parametrize("kind", VALUE_KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_optima_match_models_with_nothing_merged_or_reduced(kind, seed):
    spec = random_spec(seed, kind, size=2)
    if kind != "table":
        spec["agents"][0]["count"] = 2
    market = bbopt.from_dict(spec)
    assert bbopt.solve(market, "ex-post").value == pytest.approx(brute.ex_post(spec), abs=1e-7)
    assert bbopt.solve(market, "best-adaptive").value == pytest.approx(brute.best_adaptive(spec))
    at_random = bbopt.price(market.replace(arrival="random"), "adaptive", cost_of_rules=False, effort=0.1)
    assert at_random.expected_value == pytest.approx(brute.best_adaptive(spec, at_random=True))


def test_a_sealed_bid_mechanism_can_be_run_and_gives_no_reason_to_lie():
    spec = random_spec(1, "coverage", size=2)
    spec["agents"][0]["count"] = 2
    market = bbopt.from_dict(spec)
    mechanism, names = bbopt.solve(market, "ex-post").mechanism, market.members().names

    def utility(agent, cost, reports):
        outcomes = mechanism.outcomes([None if report == np.inf else float(report) for report in reports])
        assert all(sum(paid.values()) <= market.budget + 1e-9 for _, paid in outcomes)
        return sum(chance * (paid[names[agent]] - cost) for chance, paid in outcomes if names[agent] in paid)

    for costs, _ in brute.profiles(spec):
        for agent, entry in enumerate(brute.members(spec)):
            lies = [
                utility(agent, costs[agent], [*costs[:agent], lie, *costs[agent + 1 :]])
                for lie, _ in brute.types(entry)
            ]
            assert utility(agent, costs[agent], costs) >= max(*lies, 0) - 1e-7


def test_the_audit_catches_each_fault():
    mechanism = bbopt.solve(small("additive_20"), "ex-post").mechanism
    at_cost = np.broadcast_to(mechanism.profiles.kinds.prices, mechanism.payments.shape)
    assert not replace(mechanism, payments=at_cost).audit().truthful
    assert not replace(mechanism, payments=at_cost * 0.99).audit().individually_rational
    assert not replace(mechanism, payments=mechanism.payments * 1.01).audit().within_budget


def test_like_agents_reach_sizes_that_named_ones_cannot():
    market = bbopt.Market(bbopt.costs.Discrete([2, 5, 9], [0.3, 0.4, 0.3]), None, 20, counts=12)
    adaptive, optimal = (bbopt.solve(market, name) for name in ("best-adaptive", "ex-post"))
    assert optimal.status == "optimal"
    assert adaptive.value < optimal.value < bbopt.solve(market, cap_prices=True).value


def test_continuous_costs_get_a_bracket_that_tightens():
    # One seller, and a budget that pays 0.6: the optimum is to post 0.6.
    one = bbopt.Market(bbopt.costs.Exponential(1), None, 0.6)
    two = bbopt.Market(bbopt.costs.Uniform(0, 1), None, 1, counts=2)
    for program in OPTIMA[1:]:
        solution = bbopt.solve(one, program, points=4)
        assert solution.value <= 1 - np.exp(-0.6) + 1e-9 <= solution.bound + 2e-9
    coarse, fine = (bbopt.solve(two, "first-best", points=points) for points in (4, 40))
    assert coarse.value < fine.value < 1.5 < fine.bound < coarse.bound
    assert fine.status == "feasible"


@pytest.mark.parametrize("program", OPTIMA)
def test_a_market_that_is_too_large_is_refused_with_the_count_and_a_way_out(program):
    with pytest.raises(bbopt.LimitError, match=r"\d.* is past the limit of [\d,]+\. (Use|`bbopt)"):
        bbopt.solve(random_market(0, "coverage", size=40), program)


@needs_public_data
def test_published_optima_with_known_costs():
    for name, optimum in KNAPSACK_OPTIMA.items():
        solution = bbopt.solve(knapsack_file(name), "ex-post-deterministic")
        assert (solution.status, solution.value) == ("optimal", optimum)
    sites = bbopt.load(SHARED / "markets" / "store_sites_fixed.toml")
    assert {bbopt.solve(sites, program).value for program in OPTIMA[1:]} == {875_247}
