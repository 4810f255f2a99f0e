"""The ways in which the solver stack has been seen to mislead."""

import itertools
import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import highspy
import numpy as np
import pytest
from flint import fmpq

import bbopt
from bbopt.common.clock import Deadline
from bbopt.solvers import checked, rational
from bbopt.solvers.highs import HighsModel, Proposal
from bbopt.solvers.linear import LinearProgram
from tests.support.markets import SMALL, random_market, small


def hard_milp():
    generator = np.random.default_rng(0)
    rows = generator.integers(100, 1000, (30, 250)).astype(float)
    return LinearProgram.packing(rows.sum(axis=0) + generator.integers(500, size=250), rows, rows.sum(axis=1) / 2, True)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e21])
@pytest.mark.parametrize("entry", [1e-10, 1, 1e15])
def test_tiny_and_huge_coefficients(scale, entry):
    program = LinearProgram.packing(
        np.array([3, 2, 2.0]) * scale, np.array([[3, 2, 2.0]]) * entry, np.array([4.0 * entry]), True
    )
    outcome = checked.solve_linear(program)
    assert (outcome.value, outcome.bound) == pytest.approx((4 * scale, 4 * scale))


def test_the_milp_that_presolve_once_got_wrong():
    low, high = np.zeros(2), np.full(2, np.inf)
    base = LinearProgram.packing(np.array([-2.0, -3.0]), np.array([[-1.0, -1.0]]), np.array([-4.5]), [False, True])
    assert checked.solve_linear(LinearProgram(**{**vars(base), "low": low, "high": high})).value == pytest.approx(
        -9, abs=1e-8
    )


@pytest.mark.parametrize("seed", range(12))
def test_knapsacks_near_a_trillion_never_overspend_and_stay_optimal(seed):
    generator = np.random.default_rng(seed)
    costs, worth = (10**12 + generator.integers(-500, 500, 8)).tolist(), generator.integers(90, 110, 8).tolist()
    market = bbopt.Market(bbopt.costs.Fixed(costs), bbopt.values.Additive(worth), 4 * 10**12)
    sets = [s for size in range(9) for s in itertools.combinations(range(8), size)]
    best = max(sum(worth[i] for i in s) for s in sets if sum(costs[i] for i in s) <= 4 * 10**12)
    solution = bbopt.solve(market, "ex-post-deterministic")
    assert (solution.status, solution.value) == ("optimal", best)


def test_nan_and_bad_options_are_errors():
    with pytest.raises(bbopt.InputError, match="NaN"):
        checked.solve_linear(LinearProgram.packing(np.array([np.nan]), np.ones((1, 1)), np.ones(1)))
    for option in ({"mip_rel_gapp": 0.0}, {"dual_feasibility_tolerance": 1e-11}):
        with pytest.raises(bbopt.SolverError, match="rejected"):
            HighsModel(hard_milp(), **option)


def test_a_lying_solver_is_caught(monkeypatch):
    program = bbopt.programs.Lagrangian(small("additive_00"))
    columns, rows = sum(v.size for v in program.problem.variables()), sum(c.size for c in program.problem.constraints)
    monkeypatch.setattr(HighsModel, "solve", lambda *_: Proposal("optimal", np.zeros(columns), np.zeros(rows)))
    solution = program.solve()
    assert solution.status == "feasible"
    assert round(solution.bound, 9) == SMALL["additive_00"]["concave-closure"]  # which has nine decimals
    monkeypatch.setattr(HighsModel, "solve", lambda *_: Proposal("optimal", np.ones(columns), np.zeros(rows)))
    with pytest.raises(bbopt.SolverError, match="recheck"):
        program.solve()


@pytest.mark.parametrize("method", ["direct", "model"])
@pytest.mark.parametrize("program", ["concave-closure", "ex-ante", "first-best", "ex-post", "ex-post-deterministic"])
def test_a_time_limit_is_never_called_optimal(program, method):
    solution, truth = (
        bbopt.solve(small("facility_23"), program, time_limit=0, method=method),
        SMALL["facility_23"][program],
    )
    assert solution.status == "time-limit"
    assert solution.value <= truth * (1 + 1e-9) <= solution.bound * (1 + 2e-9)


@pytest.mark.parametrize("program", ["multilinear", "knapsack", "best-adaptive", "best-sequential"])
def test_searches_honour_a_time_limit_too(program):
    solution, truth = (
        bbopt.solve(small("facility_23"), program, time_limit=0),
        bbopt.solve(small("facility_23"), program),
    )
    assert solution.status == "time-limit"
    assert solution.value <= truth.value + 1e-9 <= solution.bound + 2e-9


def test_a_milp_cut_short_keeps_an_honest_bracket():
    outcome = checked.solve_linear(hard_milp(), deadline=Deadline(0.3))
    assert outcome.timed_out
    assert outcome.value < outcome.bound < np.inf


def test_an_lps_time_limit_counts_from_now():
    program = hard_milp()
    model = HighsModel(LinearProgram(**{**vars(program), "integer": np.zeros(250, dtype=bool)}))
    model.solve()
    elapsed = model._highs.getRunTime()
    model.solve(5.0)
    assert model._highs.getOptionValue("time_limit")[1] >= 5.0 + elapsed


def test_ctrl_c_stops_a_solve_that_would_not_end():
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        checked.solve_linear(hard_milp())
    while set(threading.enumerate()) - before:  # the solver's thread ends too
        time.sleep(0.05)


@pytest.mark.parametrize("interruption", [KeyboardInterrupt, SystemExit])
def test_no_thread_outlives_an_interruption_even_where_highs_is_slow_to_notice(monkeypatch, interruption):
    run, wait, threads = highspy.Highs.run, threading.Event.wait, []

    def deaf_at_first(highs):
        threads.append(threading.current_thread())
        time.sleep(1.3 if interruption is KeyboardInterrupt else 0.1)  # as in a long presolve
        return run(highs)

    def interrupted(event, timeout=None):
        if threads and timeout is not None:
            monkeypatch.setattr(threading.Event, "wait", wait)
            raise interruption
        return wait(event, timeout)

    monkeypatch.setattr(highspy.Highs, "run", deaf_at_first)
    monkeypatch.setattr(threading.Event, "wait", interrupted)
    with pytest.raises(interruption):
        checked.solve_linear(hard_milp(), deadline=Deadline(30))
    assert [thread.is_alive() for thread in threads] == [False]


def solve_one(seed):
    return bbopt.solve(random_market(seed, "coverage", size=3), "ex-post-deterministic").value


@pytest.mark.filterwarnings("ignore:.*fork")
def test_solves_work_in_threads_after_a_fork_and_beside_another_thread_count():
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.run()
    try:
        alone = [solve_one(seed) for seed in range(4)]
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(solve_one, range(4))) == alone
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(solve_one, [0]).get(120) == alone[0]
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def test_matrix_variables_are_labelled_truly_in_a_file(tmp_path):
    program, grid = bbopt.programs.Lagrangian(small("additive_00")), cp.Variable((2, 3), name="X")
    program.add(grid == np.arange(6).reshape(2, 3), name="with spaces")
    program.write(tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True))["X(0,1)"] == 1


@pytest.mark.parametrize("proposal", [True, False])
def test_exact_pivots_settle_what_floats_cannot_tell_apart(monkeypatch, proposal):
    if not proposal:
        monkeypatch.setattr(rational, "_proposed_basis", lambda *_: (set(), set()))
    hair = fmpq(1, 10**30)
    for sign in (1, -1):
        rows = [{0: fmpq(1), 1: fmpq(1)}, {0: fmpq(1), 1: fmpq(1)}]
        point, duals = rational.exact_optimum([fmpq(1), 1 + sign * hair], rows, [fmpq(1), 1 + sign * hair])
        assert point == ({1: 1} if sign > 0 else {0: 1 - hair})
        assert duals == ({0: 1 + hair} if sign > 0 else {1: 1})
