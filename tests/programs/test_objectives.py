"""Objectives of a modeller's own, against models that are written separately."""

import pickle

import cvxpy as cp
import highspy
import numpy as np
import pyomo.environ as pyo
import pytest

import bbopt
from bbopt import costs, values
from bbopt.optima import ExAnte, ExPost, ExPostDeterministic, FirstBest
from bbopt.programs import ConcaveClosure, Knapsack, Lagrangian
from tests.support import brute
from tests.support.markets import random_spec
from tests.support.own_models import closure_model, mechanism_model, optimum

THREE = bbopt.Market(costs.Discrete([[2, 5], [3, 4], [1, 6]], [0.5, 0.5]), values.Additive([9, 5, 3]), budget=8)
EVERY_MODEL = [Lagrangian, ConcaveClosure, Knapsack, FirstBest, ExAnte, ExPost, ExPostDeterministic]
CLOSURES = [("additive", None), ("symmetric", False), ("coverage", True), ("coverage", False), ("facility", False)]


def model_for(market, full):
    return Lagrangian(market) if full is None else ConcaveClosure(market, full=full)


def assert_optimal(solution, truth):
    assert solution.status == "optimal"
    assert (solution.objective, solution.objective_bound) == pytest.approx((truth, truth), rel=1e-6, abs=1e-7)
    assert solution.value <= solution.bound


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("kind", "full"), CLOSURES)
def test_least_spend_and_fairness_on_the_cvxpy_programs(seed, kind, full):
    spec = random_spec(seed, kind, size=3, counts=True)
    market, truth = bbopt.from_dict(spec), closure_model(spec)
    target = 0.8 * optimum(truth, cp.Maximize(truth.value))
    program = model_for(market, full)
    program.add(program.value >= target, name="target")
    program.minimize(program.spending())
    solution = program.solve()
    assert_optimal(solution, optimum(truth, cp.Minimize(cp.sum(truth.spend)), truth.value >= target))
    assert solution.value >= target - 1e-7

    program.remove("target")
    program.maximize(cp.min(cp.hstack([program.hires(name) for name in market.names])))
    solution = program.solve()
    assert_optimal(solution, optimum(truth, cp.Maximize(cp.min(truth.hires))))
    closure = brute.closure(lambda hired: brute.worth(spec, hired), solution.quantiles[market.entry_of])
    assert solution.value == pytest.approx(closure, abs=1e-6)

    program.maximize(program.value - 0.7 * program.spending())
    assert_optimal(program.solve(), optimum(truth, cp.Maximize(truth.value - 0.7 * cp.sum(truth.spend))))


@pytest.mark.parametrize(("seed", "kind"), [(1, "additive"), (2, "coverage"), (5, "budget-additive")])
@pytest.mark.parametrize("model", [FirstBest, ExAnte, ExPost, ExPostDeterministic])
def test_least_spend_and_fairness_on_the_exact_optima(seed, kind, model):
    spec = random_spec(seed, kind, size=2, counts=seed == 1)
    truth = mechanism_model(spec, model.name)
    target = 0.7 * optimum(truth, cp.Maximize(truth.value))
    program = model(bbopt.from_dict(spec))
    program.add(program.value >= target, name="target")
    program.minimize(program.spending())
    solution = program.solve()
    assert_optimal(solution, optimum(truth, cp.Minimize(cp.sum(truth.spend)), truth.value >= target))
    assert solution.objective == pytest.approx(solution.mechanism.audit().expected_spend)

    program.remove("target")
    program.model.least = pyo.Var()
    program.add([program.model.least <= program.hires(entry) for entry in range(2)])
    program.maximize(program.model.least)
    assert_optimal(program.solve(), optimum(truth, cp.Maximize(cp.min(truth.hires))))


def test_the_knapsack_spends_whole_steps():
    program = Knapsack(bbopt.Market(costs.Fixed([2, 4]), values.Additive([3, 5]), budget=4), steps=4)
    program.add(program.value >= 3.5)
    program.minimize(program.spending())
    assert_optimal(program.solve(), 3)  # two steps buy the first seller, and one more a quarter of the second
    assert [each.objective for each in program.sweep([4, 8])] == pytest.approx([3, 4])


def test_the_knapsacks_bound_holds_for_the_true_curve():
    program = Knapsack(bbopt.Market(costs.Uniform(0, [1, 1]), budget=1), steps=4)
    program.add(program.q[0] == program.q[1])
    program.maximize(2 * program.q[0])
    solution = program.solve()
    assert solution.objective <= np.sqrt(2) <= solution.objective_bound <= np.sqrt(2) * (1 + 1e-5)


def test_least_spend_with_continuous_costs_and_its_dual():
    program = Lagrangian(bbopt.Market(costs.Uniform(0, 1), budget=1000, counts=100))
    program.add(program.value >= 30, name="target")
    program.minimize(program.spending())
    solution = program.solve()
    assert_optimal(solution, 9)  # 100 q^2 at q = 0.3
    assert solution.objective_bound <= 9 <= solution.objective
    assert solution.duals["target"] == pytest.approx(0.6, rel=1e-2)


def test_a_curved_objective():
    program = Lagrangian(bbopt.Market(costs.Fixed([1, 2, 4]), budget=1.5))
    program.maximize(cp.sum(cp.log(program.q)))
    with pytest.raises(bbopt.InputError, match="CLARABEL"):
        program.solve()
    solution = program.solve("CLARABEL")
    truth = np.log([0.5, 0.25, 0.125]).sum()  # each gets a third of the money
    assert solution.objective == pytest.approx(truth, rel=1e-6)
    assert truth - 1e-9 <= solution.objective_bound <= truth + 1e-3
    program.add(program.hires() >= 1)
    program.minimize(cp.sum_squares(program.q))
    solution = program.solve("CLARABEL")
    q = cp.Variable(3, nonneg=True)
    truth = cp.Problem(cp.Minimize(cp.sum_squares(q)), [cp.sum(q) >= 1, q @ [1, 2, 4] <= 1.5]).solve("CLARABEL")
    assert (solution.objective, solution.objective_bound) == pytest.approx((truth, truth), rel=1e-4)


@pytest.mark.parametrize("model", EVERY_MODEL)
def test_an_objective_is_set_only_by_its_methods_and_can_be_put_back(model, tmp_path):
    program = model(THREE)
    before = program.solve()
    assert (before.sense, before.objective, before.objective_bound) == ("maximize", before.value, before.bound)
    for attribute in ("objective", "value"):
        with pytest.raises(bbopt.InputError, match=r"program\.maximize.*program\.minimize"):
            setattr(program, attribute, program.spending())
    program.add(program.value >= 5, name="target")
    program.minimize(program.spending() + 1)
    solution = pickle.loads(pickle.dumps(program.solve()))
    assert solution.value >= 5 - 1e-9
    assert solution.to_dict()["objective"] == solution.objective < 4
    assert "minimised" in repr(solution)
    assert "\nminimise\n" in str(program)
    for ending in ("lp", "mps"):
        program.write(tmp_path / f"model.{ending}")
        reader = highspy.Highs()
        reader.setOptionValue("output_flag", False)
        reader.readModel(str(tmp_path / f"model.{ending}"))
        reader.run()
        assert reader.getObjectiveValue() == pytest.approx(solution.objective)
        assert "q(a1)" in reader.getLp().col_names_
    program.maximize(program.value)
    assert program.solve().objective == pytest.approx(before.value)


def test_a_sweep_keeps_the_objective_of_an_exact_optimum():
    program = ExPost(THREE)
    program.maximize(program.value - program.spending())
    swept = [each.objective for each in program.sweep([3, 12])]
    for budget, objective in zip([3, 12], swept, strict=True):
        fresh = ExPost(THREE.replace(budget=budget))
        fresh.maximize(fresh.value - fresh.spending())
        assert objective == pytest.approx(fresh.solve().objective)
    assert swept[0] < swept[1]
    program.maximize(next(iter(program.model.x.values())))
    with pytest.raises(bbopt.NotApplicableError, match="rebuilt"):
        program.sweep([3])


@pytest.mark.parametrize("solver", ["HIGHS", "SCIPY", "CLARABEL"])
def test_an_unbounded_objective_is_not_called_infeasible(solver):
    program = Lagrangian(THREE)
    gain = cp.Variable()
    program.add(gain >= program.q[0])
    program.maximize(gain)
    with pytest.raises(bbopt.InputError, match="without end"):
        program.solve(solver)
    program.add(program.hires() >= 5, name="too many")
    with pytest.raises(bbopt.InfeasibleError, match="too many"):
        program.solve(solver)


def test_objectives_that_cannot_be_honoured_are_refused():
    program, knapsack = Lagrangian(THREE), Knapsack(THREE)
    for wrong, cause in [
        (program.q, "one number"),
        (3, "one number"),
        (cp.Maximize(program.value), "one number"),
        (cp.max(program.q), "concave"),
        (Lagrangian(THREE).value, "another program"),
    ]:
        with pytest.raises(bbopt.InputError, match=cause):
            program.maximize(wrong)
    for wrong, cause in [
        (knapsack.q, "one number"),
        (knapsack.q[0] <= 1, "one number"),
        (program.value, "one number"),
        (knapsack.q[0] * knapsack.q[1], "not linear"),
        (Knapsack(THREE).q[0], "another model"),
    ]:
        with pytest.raises(bbopt.InputError, match=cause):
            knapsack.maximize(wrong)
    program.maximize(program.spending() - 100 * program.hires())
    with pytest.raises(bbopt.NotApplicableError, match="paying more"):
        program.solve()


def test_a_deterministic_mechanism_cannot_understate_its_value():
    program = ExPostDeterministic(bbopt.Market(costs.Fixed([1, 1]), values.Coverage([[0, 1], [1, 2]]), budget=2))
    program.add(program.hires() >= 2)
    program.minimize(program.value)
    with pytest.raises(bbopt.NotApplicableError, match="understating"):
        program.solve()
    program.maximize(program.value)
    program.add(program.value <= 1, name="ceiling")
    with pytest.raises(bbopt.NotApplicableError, match=r"^ceiling: .*understating"):
        program.solve()
