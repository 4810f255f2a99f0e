"""One time limit covers all the work. These tests look at what each solver run is given, never at a clock."""

import cvxpy as cp
import numpy as np
import pytest

import bbopt
from bbopt.common import clock
from bbopt.programs import ConcaveClosure, Lagrangian
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.solvers import other
from bbopt.solvers.highs import HighsModel
from tests.support.markets import small


class Runs:
    """A clock on which each solver run takes one second and nothing else takes any, and the runs' limits."""

    def __init__(self):
        self.limits = []

    def monotonic(self):
        return float(len(self.limits))

    def keep_within(self, seconds):
        """Whether no run could have outlasted the limit, apart from the first LP of two column generations."""
        late = [limit for start, limit in enumerate(self.limits) if limit > max(seconds - start, 0)]
        return len(late) <= 2 and len(self.limits) <= seconds + 3


@pytest.fixture
def runs(monkeypatch):
    runs, solve, run = Runs(), HighsModel.solve, other.run

    def counted_highs(model, seconds=np.inf):
        runs.limits.append(seconds)
        return solve(model, seconds)

    def counted_other(problem, solver, deadline):
        answer = run(problem, solver, deadline)
        runs.limits.append(deadline.remaining)
        return answer

    monkeypatch.setattr(clock, "time", runs)
    monkeypatch.setattr(HighsModel, "solve", counted_highs)
    monkeypatch.setattr(other, "run", counted_other)
    return runs


def coverage(size, cost=None):
    generator = np.random.default_rng(0)
    covers = [generator.choice(2 * size, 6, replace=False).tolist() for _ in range(size)]
    cost = cost or bbopt.costs.Discrete(np.sort(generator.uniform(1, 8, (size, 2))), [0.5, 0.5])
    return bbopt.Market(cost, bbopt.values.Coverage(covers), size / 2)


@pytest.mark.parametrize("route", ["write", "solver", "direct"])
def test_the_closure_keeps_one_limit_on_every_route(runs, tmp_path, route):
    options = {"write": {"write": tmp_path / "model.lp"}, "solver": {"solver": "HIGHS"}, "direct": {}}[route]
    solution = bbopt.solve(coverage(30), "concave-closure", time_limit=4, **options)
    assert runs.keep_within(4)
    assert solution.status == "time-limit"
    assert 0 < solution.value < solution.bound < np.inf
    assert (tmp_path / "model.lp").exists() == (route == "write")


def test_building_counts_against_the_limit(runs, monkeypatch):
    build = Lagrangian.__init__

    def slow_build(*arguments, **options):
        runs.limits += [0] * 3
        build(*arguments, **options)

    monkeypatch.setattr(Lagrangian, "__init__", slow_build)
    bbopt.solve(small("additive_00"), method="model", time_limit=10)
    assert runs.limits[3:] == [7]


def test_a_closure_model_runs_no_solver_until_its_sets_are_needed(runs):
    market = coverage(14)
    program = ConcaveClosure(market)
    program.add(program.q[0] <= 1)
    assert "maximise" in str(program)
    assert not runs.limits
    assert program.sets.shape[1] == 14
    optimum = bbopt.solve(market, "concave-closure").value
    assert program.problem.solve(solver="HIGHS") == pytest.approx(optimum)
    assert ConcaveClosure(market).problem.solve(solver="HIGHS") == pytest.approx(optimum)


def test_a_solve_after_one_that_was_cut_short_reaches_the_optimum():
    market = coverage(14)
    program = ConcaveClosure(market)
    hurried, patient = program.solve(time_limit=0), program.solve()
    assert (hurried.status, patient.status) == ("time-limit", "optimal")
    assert hurried.value > 0
    assert hurried.bound >= patient.value == pytest.approx(bbopt.solve(market, "concave-closure").value)


def test_the_first_sets_are_no_answer_to_a_model_with_added_constraints():
    program = ConcaveClosure(coverage(14))
    program.add(program.hires() <= 0.5)
    solution = program.solve(time_limit=0)
    assert solution.status == "time-limit"
    assert solution.quantiles is None or solution.quantiles.sum() <= 0.5 + 1e-9


def test_writing_solves_only_a_model_that_has_changed(runs, tmp_path):
    program = Lagrangian(bbopt.Market(bbopt.costs.Uniform(0, [1, 2]), None, 0.5))
    program.solve()
    runs.limits.clear()
    program.write(tmp_path / "model.lp")
    assert not runs.limits
    program.add(program.q[0] <= 0.3)
    program.write(tmp_path / "model.lp", time_limit=2)
    assert runs.limits == [2, 1]


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
def test_the_search_for_a_conflict_stops_and_says_so(runs, solver):
    program = Lagrangian(small("additive_00"))
    program.add(cp.norm(program.q, 2 if solver == "CLARABEL" else 1) <= 0.1, name="small")
    for number in range(10):
        program.add(program.q[1] <= 0.5 + number)
    program.add(program.q[0] >= 0.5, name="large")
    with pytest.raises(bbopt.InfeasibleError, match="Time ran out") as failure:
        program.solve(solver, time_limit=6)
    assert runs.keep_within(6)
    assert {"small", "large"} < set(failure.value.conflict)


def test_the_tangents_of_a_curved_model_share_its_limit(runs):
    program = Lagrangian(small("additive_00"))
    program.add(cp.norm(program.q) <= 0.1)
    program.solve("CLARABEL", time_limit=10)
    assert runs.limits == [10, 9]


@pytest.mark.parametrize(
    "program", ["multilinear", "knapsack", "ex-post", "ex-post-deterministic", "best-adaptive", "best-sequential"]
)
def test_bounds_and_brackets_share_the_limit(runs, program):
    options = {"points": 2} if "-" in program else {"steps": 4} if program == "knapsack" else {}
    solution = bbopt.solve(coverage(4, bbopt.costs.Uniform(0, [2, 3, 4, 5])), program, time_limit=0, **options)
    assert runs.keep_within(0)
    assert solution.status == "time-limit"
    assert solution.value <= solution.bound < np.inf


def test_a_hurried_bound_is_not_remembered(runs):
    market = coverage(14)
    truth = bbopt.solve(market, "concave-closure", cap_prices=True).value
    assert upper_bound(market, deadline=clock.Deadline(0)).value > truth * (1 + 1e-6)
    assert upper_bound(market).value == pytest.approx(truth)


@pytest.mark.parametrize("program", ["greedy", "concave-closure", "multilinear"])
def test_the_greedy_spends_the_rest_at_once_when_time_is_up(runs, monkeypatch, program):
    value = bbopt.values.Function(lambda agents: np.sqrt(len(agents)), submodular=True)
    market = bbopt.Market(bbopt.costs.Fixed([1] * 24), value, 10)
    kind = type(market.members().value)
    gradient = kind.gradient

    def counted(*arguments, **options):
        runs.limits.append(0)
        return gradient(*arguments, **options)

    monkeypatch.setattr(kind, "gradient", counted)
    solution = bbopt.solve(market, program, time_limit=0)
    assert (solution.status, solution.quantiles.sum()) == ("time-limit", pytest.approx(10))
    assert len(runs.limits) <= 3  # one round for the value and two for the bound, where each would take ten
