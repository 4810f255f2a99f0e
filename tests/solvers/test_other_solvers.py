"""Each row of the manual's table of solvers."""

import cvxpy as cp
import numpy as np
import pytest

import bbopt
from bbopt.common.clock import Deadline
from bbopt.programs import Knapsack, Lagrangian
from bbopt.solvers import checked, other
from bbopt.solvers.linear import LinearProgram

#: By hand: 1.5 buys half of a1 and of a3, and 4 all of a2, for a value of 8. Further money buys 5/11 a unit from a3.
MARKET = bbopt.Market(bbopt.costs.Discrete([[2, 5], [3, 4], [1, 6]], [0.5, 0.5]), bbopt.values.Additive([3, 4, 5]), 6)
OPTIMUM, MULTIPLIER = 8 + 0.5 * 5 / 11, 5 / 11
WITH_INTEGERS = ["SCIP", "SCIPY", "GLPK_MI"]
WITHOUT_INTEGERS = ["CLARABEL", "SCS", "OSQP", "GLPK", "CVXOPT"]


def hard_milp():
    generator = np.random.default_rng(0)
    rows = generator.integers(100, 1000, (30, 250)).astype(float)
    return LinearProgram.packing(rows.sum(axis=0) + generator.integers(500, size=250), rows, rows.sum(axis=1) / 2, True)


@pytest.mark.parametrize("solver", WITH_INTEGERS + WITHOUT_INTEGERS)
def test_a_dual_is_right_or_absent(solver):
    solution = bbopt.solve(MARKET, solver=solver, time_limit=None if solver == "CVXOPT" else 1000)
    assert solution.status == "optimal"
    assert (solution.value, solution.bound) == pytest.approx((OPTIMUM, OPTIMUM), rel=1e-6)
    if solver == "GLPK_MI":
        assert (solution.multiplier, dict(solution.duals)) == (None, {})
        assert "no usable duals" in solution.method
    else:
        assert solution.multiplier == pytest.approx(MULTIPLIER, rel=1e-5)


@pytest.mark.parametrize("model", [Lagrangian, bbopt.optima.ExAnte])
@pytest.mark.parametrize("solver", ["HIGHS", "SCIP", "GLPK_MI", "GLPK"])
def test_a_row_with_one_variable_never_gets_a_false_zero(model, solver):
    program = model(MARKET.replace(budget=100))
    program.add(program.q[1] <= 0.25, name="cap")
    solution = program.solve(solver)
    assert (solution.status, solution.value) == ("optimal", pytest.approx(9))
    assert solution.duals.get("cap") in (
        [pytest.approx(4)] if solver in ("HIGHS", "GLPK") else [None, pytest.approx(4)]
    )


def test_a_cone_is_bounded_by_its_tangent():
    program = Lagrangian(MARKET)
    program.add(cp.SOC(cp.Constant(0.1), program.q), name="cone")  # it leaves the budget slack
    solution = program.solve("CLARABEL")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(0.1 * np.sqrt(50)))
    assert solution.duals["cone"] == pytest.approx(np.sqrt(50), rel=1e-4)


def test_duals_of_a_looser_lp_are_not_shadow_prices():
    program = Lagrangian(MARKET)
    program.add(cp.maximum(cp.norm(program.q), cp.norm(program.q, "inf")) <= 0.1)  # cvxpy has no gradient for this
    solution = program.solve("CLARABEL")
    assert (solution.status, solution.value) == ("feasible", pytest.approx(0.1 * np.sqrt(50)))
    assert (solution.multiplier, dict(solution.duals)) == (None, {})
    assert "tangents" in solution.notes[0]


@pytest.mark.parametrize("solver", WITH_INTEGERS)
@pytest.mark.parametrize("program", ["knapsack", "ex-post-deterministic"])
def test_a_finished_search_proves_its_optimum(solver, program):
    solution, truth = bbopt.solve(MARKET, program, solver=solver, time_limit=1000), bbopt.solve(MARKET, program).value
    assert solution.status == "optimal"
    assert (solution.value, solution.bound) == pytest.approx((truth, truth))


@pytest.mark.parametrize("solver", WITH_INTEGERS)
def test_a_search_that_would_not_end_is_cut_short_with_a_true_bound(solver):
    program = hard_milp()
    known = checked.solve_linear(program, options={"mip_rel_gap": 0.02}, deadline=Deadline(0.3)).value
    outcome = checked.solve_linear(program, solver, Deadline(0.5))
    assert outcome.timed_out
    assert max(outcome.value, known) < outcome.bound


@pytest.mark.parametrize(("solver", "options"), [("SCIP", {"limits/nodes": 1}), ("SCIPY", {"node_limit": 1})])
def test_the_bound_of_an_unfinished_search_is_read(monkeypatch, solver, options):
    class Spent(Deadline):
        passed = True

    driver, whole = other._SOLVERS[solver], hard_milp()
    monkeypatch.setitem(other._SOLVERS, solver, other._Solver(**{**vars(driver), "tight": options}))
    program = LinearProgram.packing(whole.objective[:25], whole.matrix[:5, :25], whole.row_high[:5] / 10, True)
    relaxed = LinearProgram.packing(program.objective, program.matrix, program.row_high)
    outcome = checked.solve_linear(program, solver, Spent())
    assert outcome.timed_out
    assert checked.solve_linear(program).value < outcome.bound <= checked.solve_linear(relaxed).value * (1 + 1e-9)


@pytest.mark.parametrize("solver", ["HIGHS", *WITH_INTEGERS, "CLARABEL", "SCS", "OSQP", "GLPK"])
def test_no_time_at_all_gives_an_honest_answer(solver):
    solution = bbopt.solve(MARKET, solver=solver, time_limit=0)
    assert solution.value <= OPTIMUM + 1e-6 <= solution.bound + 2e-6
    assert solution.multiplier in (None, pytest.approx(MULTIPLIER, rel=1e-5))


@pytest.mark.parametrize("solver", WITH_INTEGERS)
def test_a_conflict_is_found_by_any_solver(solver):
    program = Knapsack(MARKET)
    program.add(program.q[0] <= 0.9, name="innocent")
    program.add(program.hires() >= 2.9, name="floor")
    with pytest.raises(bbopt.InfeasibleError) as failure:
        program.solve(solver)
    assert set(failure.value.conflict) == {"budget", "floor"}


@pytest.mark.parametrize("solver", WITHOUT_INTEGERS)
def test_a_solver_without_integers_says_so(solver):
    with pytest.raises(bbopt.SolverError, match=f"integer variables, which {solver} cannot hold. Use .*HIGHS"):
        bbopt.solve(MARKET, "knapsack", solver=solver)


def test_a_solver_without_a_time_limit_says_so():
    with pytest.raises(bbopt.InputError, match=r"CVXOPT cannot be given a time limit.*SCIP"):
        bbopt.solve(MARKET, solver="CVXOPT", time_limit=10)


@pytest.mark.parametrize("solver", WITH_INTEGERS + WITHOUT_INTEGERS)
def test_a_curved_constraint_is_held_or_refused(solver):
    program = Lagrangian(MARKET)
    program.add(cp.norm(program.q) <= 0.1)
    if solver in ("CLARABEL", "SCS", "CVXOPT", "SCIP"):
        assert program.solve(solver).value == pytest.approx(0.1 * np.sqrt(50), rel=1e-5)
    else:
        with pytest.raises(bbopt.SolverError, match=f"{solver} cannot hold.*CLARABEL"):
            program.solve(solver)
