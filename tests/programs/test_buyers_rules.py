"""The programs, the exact optima and `verify` under fees, sizes, owned sellers, limits and waves."""

import itertools

import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from tests.support import brute
from tests.support.ruled_markets import closure_optimum, ruled_spec

KINDS = ("additive", "budget-additive", "symmetric", "coverage", "table")
OPTIMA = ("first-best", "ex-ante", "ex-post", "ex-post-deterministic", "best-adaptive", "best-sequential")
HALVES = costs.Discrete([1, 3], [0.5, 0.5])


def spend_of(market, offers):
    accept = market.costs.cdf(offers.prices, offers.entries[offers.price_rows])
    return offers.counts @ offers.per_row(market.fees.expected_outlays(offers.prices, accept))


def assert_counts_the_owned(solution, market):
    assert solution.market is market
    assert solution.quantiles[market.owned] == pytest.approx(1)
    assert not market.owned[solution.offers.entries].any()
    assert spend_of(market, solution.offers) <= market.budget + 1e-7


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_form_of_the_closure_matches_the_lp_over_all_sets(seed, kind):
    spec = ruled_spec(seed, kind)
    market = bbopt.from_dict(spec)
    capped = seed % 2 == 0
    solutions = [bbopt.solve(market, "concave-closure", cap_prices=capped, method="direct")]
    solutions += [bbopt.programs.ConcaveClosure(market, cap_prices=capped, full=full).solve() for full in (True, False)]
    for solution in solutions:
        assert solution.status == "optimal"
        assert solution.value == pytest.approx(closure_optimum(spec, cap_prices=capped), abs=1e-7)
        assert sum(chance * brute.worth(spec, hired) for hired, chance in solution.sets) == pytest.approx(
            solution.value
        )
        assert_counts_the_owned(solution, market)
        assert solution.notes == ("This program ignores the market's limits.",)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_the_independent_programs_attain_their_values_within_the_budget(seed, kind):
    spec = ruled_spec(seed, kind)
    market = bbopt.from_dict(spec)
    solutions = [bbopt.solve(market, "multilinear"), bbopt.solve(market, "greedy")]
    solutions += [bbopt.solve(market, "greedy", steps=5), bbopt.solve(market, "knapsack", steps=5)]
    if kind == "additive":
        solutions += [bbopt.solve(market, "lagrangian", method=method) for method in ("direct", "model")]
        solutions.append(bbopt.solve(market, "knapsack", steps=5, method="model"))
        assert solutions[-1].value == pytest.approx(solutions[3].value)
    for solution in solutions:
        assert_counts_the_owned(solution, market)
        assert solution.value <= solutions[0].value + 1e-7 <= closure_optimum(spec, cap_prices=False) + 2e-7
    members = bbopt.solve(market.members(), "multilinear")
    assert members.value == pytest.approx(brute.extension(lambda hired: brute.worth(spec, hired), members.quantiles))


def test_an_owned_seller_who_lowers_the_value_is_still_counted():
    market = bbopt.Market(costs.Fixed([1, 1]), values.Table([0, 1, 5, 2]), budget=1, owned=[True, False])
    for method in ("direct", "model"):
        assert bbopt.solve(market, method=method).value == pytest.approx(2)
    assert bbopt.solve(market, "ex-post").value == pytest.approx(2)
    with pytest.raises(bbopt.NotApplicableError, match="monotone"):
        bbopt.verify(market)


@pytest.mark.parametrize("value", [None, values.Coverage([["x"], ["y"], ["z"]])])
@pytest.mark.parametrize("method", ["direct", "model"])
def test_fees_on_continuous_costs_match_a_closed_form(value, method):
    """Each of two sellers of size 2 is offered 1 and accepts half the time, for 0.1 + (1.5 + 0.3) / 2."""
    fees = {"rate": 0.5, "per_hire": 0.3, "per_offer": 0.1}
    market = bbopt.Market(costs.Uniform(0, [1, 1, 1]), value, 2, size=2, fees=fees, owned=[False, False, True])
    solution = bbopt.solve(market, method=method)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(2, rel=1e-6))
    assert solution.bound >= 2 - 1e-12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_limits_hold_in_expectation(seed, kind):
    spec = ruled_spec(seed, kind, floors=True)
    market = bbopt.from_dict(spec)
    best = closure_optimum(spec, cap_prices=False, limits=True)
    if best is None:
        with pytest.raises(bbopt.InfeasibleError, match="floor"):
            bbopt.solve(market, limits=True)
        return
    generating = bbopt.programs.ConcaveClosure(market, full=False, limits=True)
    for solution in (bbopt.solve(market, limits=True), generating.solve()):
        assert (solution.status, solution.value) == ("optimal", pytest.approx(best, abs=1e-7))
        assert set(solution.duals) == {"budget", *solution.kept_limits}
        assert solution.kept_limits == tuple(limit["name"] for limit in spec["limits"])


@pytest.mark.parametrize("model", ["Lagrangian", "Knapsack"])
def test_a_limit_is_a_named_constraint_that_can_be_swept_printed_and_removed(model, tmp_path):
    limits = [{"name": "budget", "where": {"name": "a1"}, "max_spend": 1}, {"each": "side", "max_hires": 1}]
    market = bbopt.Market(costs.Fixed(2), values.Additive([6, 4, 2]), 8, tags={"side": ["l", "r", "r"]}, limits=limits)
    program = getattr(bbopt.programs, model)(market, limits=True, **({"steps": 8} if model == "Knapsack" else {}))
    assert [solution.value for solution in program.sweep([8, 2])] == pytest.approx([7, 5])
    assert "side: r" in repr(program)
    program.write(tmp_path / "limits.lp")
    program.remove("limit budget")
    solution = program.solve()
    assert (solution.value, solution.kept_limits) == (pytest.approx(10), ("side: l", "side: r"))
    assert "ignores the market's other limits" in repr(solution)


def test_a_cap_of_zero_buys_nothing_from_a_cost_that_starts_at_zero():
    market = bbopt.Market(costs.Uniform(0, [10, 10]), budget=1, limits={"where": {"name": "a1"}, "max_spend": 0})
    assert bbopt.solve(market, limits=True).quantiles == pytest.approx([0, 0.1**0.5], rel=1e-6, abs=0)


def test_limits_are_honoured_or_refused_by_every_program():
    market = bbopt.Market(HALVES, budget=4, counts=2, limits={"max_hires": 1})
    for program in ("lagrangian", "concave-closure", "knapsack", *OPTIMA[:4]):
        assert bbopt.solve(market, program, limits=True).value == pytest.approx(1)
        assert bbopt.solve(market, program).value > 1.2
    for program in ("multilinear", "greedy", *OPTIMA[4:]):
        with pytest.raises(bbopt.NotApplicableError, match="cannot keep limits"):
            bbopt.solve(market, program, limits=True)
    with pytest.raises(bbopt.NotApplicableError, match="direct method"):
        bbopt.solve(market, limits=True, method="direct")
    # The first expected hire takes 1, and each further one 5.
    assert bbopt.solve(market.replace(limits={"max_spend": 2}), "ex-post", limits=True).value == pytest.approx(1.2)


def test_the_command_keeps_limits_on_request(cli, tmp_path):
    path = tmp_path / "market.toml"
    bbopt.save_market(bbopt.Market(HALVES, budget=4, counts=2, limits={"max_hires": 1}, waves=2), path)
    kept, ignored = (cli("solve", path, "--json", *flags).json for flags in (["--limits"], []))
    assert (kept["value"], ignored["value"]) == pytest.approx((1, 1.6))
    assert ignored["notes"] == ["This program ignores the market's limits and waves."]


def test_the_exact_optima_and_verify_refuse_fees():
    market = bbopt.Market(HALVES, budget=4, counts=2, fees={"per_offer": 0.1})
    attempts = [lambda name=name: bbopt.solve(market, name) for name in OPTIMA]
    for attempt in [*attempts, lambda: bbopt.optima.ExPost(market), lambda: bbopt.verify(market)]:
        with pytest.raises(bbopt.NotApplicableError, match="fees") as refusal:
            attempt()
        assert "concave-closure" in refusal.value.remedy


@pytest.mark.parametrize("program", OPTIMA)
@pytest.mark.parametrize("is_discrete", [True, False])
def test_an_exact_optimum_is_that_of_the_market_written_out_plainly(program, is_discrete):
    def cost(tops):
        return costs.Discrete(np.outer(tops, [0.25, 1]), [0.5, 0.5]) if is_discrete else costs.Uniform(0, tops)

    rules = {"size": [2, 3, 1], "owned": [False, False, True], "limits": {"max_hires": 1}, "waves": 1, "offers": "firm"}
    ruled = bbopt.Market(cost([1, 1, 1]), values.Coverage([["a", "b"], ["c", "d"], ["a"]]), 3, **rules)
    plain = bbopt.Market(cost([2, 3]), values.Coverage([["b"], ["c", "d"]]), 3)
    found, expected = (bbopt.solve(market, program, points=3) for market in (ruled, plain))
    assert (found.value, found.bound) == pytest.approx((1 + expected.value, 1 + expected.bound), rel=1e-6)
    assert found.quantiles[2] == 1
    assert found.notes == ("This program ignores the market's limits and waves.",)


class OwnHalves(costs.Discrete):
    def to_spec(self, row=0):
        return super().to_spec(row)


@pytest.mark.parametrize("cost", [HALVES, OwnHalves([1, 3], [0.5, 0.5])])
def test_verify_decides_the_market_written_out_plainly(cost, tmp_path):
    rules = {"size": ["1/3", 2, 1], "owned": [False, False, True], "limits": {"max_hires": 1}, "waves": 2}
    labels = {"tags": {"side": ["l", "r", "r"]}, "currency": "EUR", "confidence": 0.5}
    ruled = bbopt.Market(cost, values.Additive([2, 3, 7]), 6, **rules, **labels)
    totals = [costs.Discrete(points, [0.5, 0.5]) for points in (["1/3", 1], [2, 6])]
    plain = bbopt.Market([*totals, costs.Fixed(0, never=1)], values.Additive([2, 3, 0]), 6)
    found = bbopt.verify(ruled, certificate=tmp_path / "proof.json")
    for ours, theirs in itertools.zip_longest(found.claims, bbopt.verify(plain).claims):
        assert (ours.verdict, ours.left, ours.right) == (theirs.verdict, theirs.left, theirs.right)
    assert any(claim.verdict == "proved" for claim in found.claims)
    assert bbopt.check(tmp_path / "proof.json").valid
    assert "worth 7" in found.notes[0] and "limits and waves" in found.notes[1]
