"""Integer variables and conflicts in models that hold only some of their prices or sets."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from bbopt.common.thresholds import programs as thresholds
from bbopt.programs import ConcaveClosure, Lagrangian
from tests.support.markets import random_spec
from tests.support.own_models import closure_model, optimum

REGIONS = np.array(["north", "centre", "south"] * 4)
WORTHS, QUOTES = np.random.default_rng(3).integers([[5], [50]], [[30], [200]], (2, 12))


def regional(chosen=slice(None), budget=600):
    cost = costs.Lognormal(QUOTES[chosen], 0.3)
    return bbopt.Market(cost, values.Additive(WORTHS[chosen]), budget, tags={"region": REGIONS[chosen]})


def with_openings(market, fixed_cost):
    program = Lagrangian(market)
    is_open = cp.Variable(3, boolean=True)
    for place, region in enumerate(REGIONS[:3]):
        program.add(program.q[np.equal(REGIONS, region)] <= is_open[place], name=f"{region} is open")
    program.add(program.spending() + fixed_cost * cp.sum(is_open) <= market.budget, name="all costs")
    return program, is_open


@pytest.mark.parametrize(("fixed_cost", "solver"), [(20, "HIGHS"), (100, "HIGHS"), (250, "HIGHS"), (100, "SCIPY")])
def test_opening_regions_with_continuous_costs(fixed_cost, solver):
    by_choice = {
        flags: bbopt.solve(regional(np.tile(flags, 4), 600 - fixed_cost * sum(flags))).value
        for flags in itertools.product([False, True], repeat=3)
        if 0 < fixed_cost * sum(flags) < 600
    }
    best = max(by_choice, key=by_choice.get)
    program, is_open = with_openings(regional(), fixed_cost)
    solution = program.solve(solver)
    assert solution.status == "optimal"
    assert (solution.value, solution.bound) == pytest.approx((by_choice[best],) * 2, rel=2e-6)
    assert tuple(is_open.value > 0.5) == best
    assert (solution.multiplier, dict(solution.duals)) == (None, {})


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["coverage", "facility", "targets", "budget-additive", "table"])
def test_integers_with_generated_sets(seed, kind):
    spec = random_spec(seed, kind, size=6)
    truth = closure_model(spec)
    program = ConcaveClosure(bbopt.from_dict(spec), full=False)
    used, own_used = cp.Variable(6, boolean=True), cp.Variable(6, boolean=True)
    program.add([program.q <= used, cp.sum(used) <= 3], name="three")
    best = optimum(truth, cp.Maximize(truth.value), truth.hires <= own_used, cp.sum(own_used) <= 3)
    solution = program.solve()
    assert (solution.status, solution.value, solution.bound) == ("optimal", *[pytest.approx(best, abs=1e-7)] * 2)

    program.remove("three")
    program.add([program.q <= used, program.value >= 0.9 * best])
    program.minimize(program.spending() + 2 * cp.sum(used))
    total = cp.Minimize(cp.sum(truth.spend) + 2 * cp.sum(own_used))
    least = optimum(truth, total, truth.hires <= own_used, truth.value >= 0.9 * best)
    solution = program.solve()
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(least, abs=1e-6))


def test_an_open_bound_is_true_and_says_why(monkeypatch):
    program, _ = with_openings(regional(), 100)
    best = program.solve().value
    monkeypatch.setattr(thresholds, "MOST_INTEGER_ROUNDS", 1)
    solution = with_openings(regional(), 100)[0].solve()
    assert solution.status == "feasible"
    assert solution.value <= best + 1e-4 < solution.bound
    assert "still open after 1 choices" in solution.notes[0]


def test_a_conflict_with_continuous_costs_is_named_without_a_finer_grid():
    program = Lagrangian(regional())
    program.add(program.hires(region="north") >= 0.1, name="harmless")
    program.add(program.hires(region="south") >= 3, name="quota")
    program.add(program.spending(region="south") <= 100, name="cap")
    with pytest.raises(bbopt.InfeasibleError) as refusal:
        program.solve()
    assert refusal.value.conflict == ("quota", "cap")
    assert sum(variable.size for variable in program.problem.variables()) < 50 * len(REGIONS)


@pytest.mark.parametrize(("cap", "is_feasible"), [(1.0001, True), (1.0000001, True), (0.9999, False)])
def test_a_floor_that_only_a_price_off_the_grid_can_meet(cap, is_feasible):
    program = Lagrangian(bbopt.Market(costs.Uniform(0, [1, 1]), values.Additive([0.01, 5]), budget=1))
    program.add(program.q[0] >= 0.61234, name="floor")
    program.add(program.spend[0] <= cap * 0.61234**2, name="cap")
    if is_feasible:
        assert program.solve().quantiles[0] == pytest.approx(0.61234, rel=1e-4)
    else:
        with pytest.raises(bbopt.InfeasibleError, match="'floor', 'cap' conflict"):
            program.solve()


def test_a_conflict_that_only_the_integers_make():
    program, _ = with_openings(regional(), 250)
    for region in REGIONS[:3]:
        program.add(program.hires(region=region) >= 0.1, name=f"some in the {region}")
    program.add(program.hires() <= 9, name="harmless")
    with pytest.raises(bbopt.InfeasibleError) as refusal:
        program.solve()
    assert set(refusal.value.conflict) == set(program.constraints) - {"quantile", "payment", "budget", "harmless"}


def test_a_target_that_needs_new_sets_or_that_none_can_meet():
    spec = random_spec(4, "coverage", size=6)
    truth = closure_model(spec)
    best = optimum(truth, cp.Maximize(truth.value), truth.hires <= 0.2)
    program = ConcaveClosure(bbopt.from_dict(spec), full=False)
    program.add(program.q <= 0.2, name="spread")
    target = cp.Parameter(value=0.999 * best)
    program.add(program.value >= target, name="target")
    assert program.solve().value == pytest.approx(best)
    target.value = 1.001 * best
    with pytest.raises(bbopt.InfeasibleError, match="'target' conflict"):
        program.solve()


def test_a_finite_set_of_quantiles_with_continuous_costs():
    program = Lagrangian(bbopt.Market(costs.Uniform(0, [1, 2, 3]), values.Additive([2, 3, 5]), budget=1.4))
    program.add(cp.FiniteSet(program.q, [0, 0.41, 0.77]))
    choices = np.array(list(itertools.product([0, 0.41, 0.77], repeat=3)))
    with pytest.warns(FutureWarning):  # from inside cvxpy
        solution = program.solve()
    best = (choices @ [2, 3, 5])[choices**2 @ [1, 2, 3] <= 1.4].max()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(best))


def test_a_quota_on_which_the_solvers_presolve_stalls():
    generator = np.random.default_rng(0)
    cost = costs.Lognormal(generator.uniform(50, 200, 200), 0.3)
    program = Lagrangian(bbopt.Market(cost, values.Additive(generator.uniform(5, 30, 200)), budget=5000))
    program.add(program.hires(range(1, 200, 10)) >= 6)
    assert program.solve(time_limit=30).status == "optimal"


def diagonal(q):
    matrix = cp.Variable((2, 2), diag=True)
    return [cp.trace(matrix) <= 0.2, q[0] <= matrix[1, 1], matrix[0, 0] >= 0]


def semidefinite(q):
    matrix = cp.Variable((2, 2), PSD=True)
    return [matrix[0, 0] <= 0.2, matrix[1, 1] <= 0.2, q[0] <= matrix[1, 0]]


@pytest.mark.parametrize(
    ("rows", "solver"),
    [
        (lambda q: [cp.NonNeg(0.2 - q[0])], "HIGHS"),
        (lambda q: [q <= np.array([0.2, np.inf])], "HIGHS"),
        (diagonal, "HIGHS"),
        (semidefinite, "CLARABEL"),
        (lambda q: [cp.norm(q[:1], "inf") + cp.norm(q[:1] * np.ones(4)) <= 0.6], "CLARABEL"),
    ],
)
def test_what_cvxpy_solves_is_solved(rows, solver):
    program = Lagrangian(bbopt.Market(costs.Fixed([1, 1]), values.Additive([5, 1]), budget=1))
    program.add(rows(program.q))
    solution = program.solve(solver)
    assert solution.value == pytest.approx(1.8, rel=1e-6)
    assert solution.bound >= solution.value
    assert solution.status == "optimal" or solution.notes
    assert bbopt.plan_from(solution).constraints["constraint 1"].holds


def test_what_no_solver_here_takes_is_refused():
    program = Lagrangian(regional())
    with pytest.raises(bbopt.InputError, match="complex"):
        program.add(cp.abs(cp.Variable(complex=True)) <= program.q[0])
    program.add(program.q[0] <= cp.Parameter(name="quota"))
    with pytest.raises(bbopt.InputError, match=r"^quota: .*no value"):
        program.solve()
