import cvxpy as cp
import highspy
import numpy as np
import pyomo.core as pyo
import pytest
from scipy import stats

import bbopt
from bbopt.programs import ConcaveClosure, Knapsack, Lagrangian
from tests.support.markets import MODELS, SMALL, small


def three_agents(money=1.0, worth=1.0):
    """By hand: value per money is 3, 2 and 1, so a budget of 3 buys the first and half of the second."""
    costs = bbopt.costs.Fixed(np.array([2, 2, 2]) * money)
    value = bbopt.values.Additive(np.array([6, 4, 2]) * worth)
    return bbopt.Market(costs, value, 3 * money, names=["e1 x", "b&b", "max"], groups=["north", "north", None])


@pytest.mark.parametrize("model", [Lagrangian, ConcaveClosure])
@pytest.mark.parametrize(("money", "worth"), [(1, 1), (1e9, 1e-8), (1e-6, 1e12)])
def test_a_group_budget_and_its_shadow_price_at_any_scale(model, money, worth):
    program = model(three_agents(money, worth))
    program.add(cp.sum(program.spend[program.group("north")]) <= 2.5 * money, name="north")
    solution = program.solve()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(7.5 * worth))
    assert solution.quantiles == pytest.approx([1, 0.25, 0.25])
    assert dict(solution.duals) == pytest.approx({"budget": worth / money, "north": worth / money})


def test_dual_signs_and_complementarity():
    program = Lagrangian(three_agents())
    program.add(program.q[2] >= 0.25, name="floor")
    program.add(program.q[0] == 0.5, name="fixed")
    program.add(program.hires() <= 3, name="slack")
    duals = program.solve().duals
    assert dict(duals) == pytest.approx({"budget": 2, "floor": 2, "fixed": 2, "slack": 0})
    assert program.q.value == pytest.approx([0.5, 0.75, 0.25])


@pytest.mark.parametrize("model", [Lagrangian, ConcaveClosure, Knapsack, bbopt.optima.ExAnte])
def test_an_infeasible_model_names_the_constraints_that_conflict(model):
    program = model(three_agents())
    program.add(program.q[2] <= 0.9, name="innocent")
    program.add(program.q[0] >= 0.9, name="first floor")
    program.add(program.q[1] >= 0.9, name="second floor")
    with pytest.raises(bbopt.InfeasibleError, match="conflict") as failure:
        program.solve()
    assert set(failure.value.conflict) == {"budget", "first floor", "second floor"}
    program.remove("second floor")
    assert program.solve().status == "optimal"


@pytest.mark.parametrize("name", ["coverage_21", "facility_23", "symmetric_07", "additive_20", "budget-additive_24"])
def test_no_fast_path_drops_an_added_constraint(name):
    values = []
    for full in (True, False):
        program = ConcaveClosure(small(name), full=full)
        program.add([program.q[0] + program.q[1] + program.q[2] <= 0.4, program.q[2] >= 0.05], name="quota")
        solution = program.solve()
        assert solution.status == "optimal"
        assert solution.quantiles[:3].sum() <= 0.4 + 1e-9
        values.append(solution.value)
    assert values[0] == pytest.approx(values[1])
    assert values[0] < SMALL[name]["concave-closure"] - 1e-3


def test_a_floor_on_coverage():
    program = ConcaveClosure(bbopt.load(MODELS / "coverage.toml").replace(budget=20))
    free = program.solve()
    program.add(program.covered("west") >= 0.9, name="west")
    solution = program.solve()
    assert sum(p for agents, p in solution.sets if agents & {3, 4}) == pytest.approx(0.9)
    assert solution.value < free.value
    assert solution.duals["west"] > 0


def test_side_constraints_on_continuous_costs_keep_a_true_bound():
    program = Lagrangian(bbopt.Market(bbopt.costs.Uniform(0, [1, 1]), bbopt.values.Additive([3, 1]), 0.5))
    program.add(program.q[0] <= 0.3)
    solution, truth = program.solve(), 0.9 + np.sqrt(0.5 - 0.09)
    assert solution.status == "optimal"
    assert solution.value <= truth + 1e-12 <= solution.bound + 2e-12


def test_a_sweep_reuses_the_model():
    program = Lagrangian(three_agents())
    program.add(program.q[0] <= 0.5)
    problem = program.problem
    assert [solution.value for solution in program.sweep([0, 1, 2, 100])] == pytest.approx([0, 3, 5, 9])
    assert program.problem is problem
    assert program.solve().value == pytest.approx(7)
    for model in (Knapsack(three_agents(), steps=12), bbopt.optima.ExPost(three_agents())):
        model.add(model.q[0] <= 0.5)
        assert [solution.value for solution in model.sweep([2, 6])] == pytest.approx([5, 9])


def test_native_models_are_open():
    program = ConcaveClosure(three_agents())
    assert program.problem.solve(solver="HIGHS") == pytest.approx(8)
    knapsack = Knapsack(three_agents(), steps=3)
    knapsack.model.own = pyo.Constraint(expr=knapsack.model.steps["e1 x"] <= 1)
    assert knapsack.solve().value == pytest.approx(7)


@pytest.mark.parametrize("model", [Lagrangian, ConcaveClosure, Knapsack, bbopt.optima.ExPost])
def test_models_print_as_algebra(model):
    program = model(three_agents())
    program.add(program.q[0] + program.q[1] <= 1, name="one region")
    text = str(program)
    assert all(part in text for part in ("maximise", "budget:", "one region:", "q[0] + q[1]"))


@pytest.mark.parametrize("solver", ["CLARABEL", "scs", "SCIPY"])
def test_other_solvers_are_rechecked_too(solver):
    solution = bbopt.solve(small("coverage_21"), "concave-closure", solver=solver)
    assert solution.value <= 11 + 1e-9 <= solution.bound + 2e-9
    assert (solution.status, solution.value) == ("optimal", pytest.approx(11, rel=1e-6))


def test_a_curved_constraint_needs_a_conic_solver():
    program = Lagrangian(three_agents().replace(budget=100))
    program.add(cp.norm(program.q) <= 1, name="ball")
    with pytest.raises(bbopt.InputError, match="CLARABEL"):
        program.solve()
    solution = program.solve("CLARABEL")
    assert solution.value == pytest.approx(np.sqrt(56), rel=1e-7)
    assert np.sqrt(56) - 1e-9 <= solution.bound <= np.sqrt(56) * 1.001


def test_mistakes_in_added_constraints_are_refused():
    program, other = Lagrangian(three_agents()), Lagrangian(three_agents())
    for constraint, words in [
        (True, "not a cvxpy"),
        (other.q[0] <= 0, "another"),
        (cp.square(program.q[0]) >= 1, "convex"),
    ]:
        with pytest.raises(bbopt.InputError, match=words):
            program.add(constraint)
    with pytest.raises(bbopt.InputError, match="Did you mean"):
        program.solve("CLARABELL")
    program.add(program.spend[2] >= 2.5, name="overpay")
    with pytest.raises(bbopt.NotApplicableError, match="overpay"):
        program.solve()


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize(
    "program",
    ["lagrangian", "concave-closure", "knapsack", "ex-ante", "first-best", "ex-post", "ex-post-deterministic"],
)
def test_exported_files_solve_to_the_same_value(tmp_path, program, ending):
    path = tmp_path / f"model.{ending}"
    for market in (small("additive_10").replace(names=["e1 x", "b&b", "max"]), three_agents(1e9), three_agents(1e-6)):
        solution, highs = bbopt.solve(market, program, write=path), highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        highs.run()
        assert highs.getInfo().objective_function_value == pytest.approx(solution.value, rel=1e-6)
        assert any(name.startswith("q(") for name in highs.getLp().col_names_)


def test_a_solution_turns_into_a_plan():
    program = Lagrangian(three_agents().replace(groups=None))
    program.add(program.q[0] <= 0.5)
    plan = bbopt.plan_from(program.solve())
    assert [(offer.agent, offer.accept_probability) for offer in plan.offers] == [("e1 x", 0.5), ("b&b", 1)]
    assert plan.expected_value == pytest.approx(0.5 * 6 + 0.5 * 4)


def test_derandomising_trades_several_lotteries_down_to_none():
    market = bbopt.Market(bbopt.costs.Fixed([2] * 4), None, 5)
    solution = bbopt.solve(market, solver="CLARABEL")  # an interior point splits the tie four ways
    assert solution.offers.is_lottery.sum() == 4
    plan = bbopt.plan_from(solution, derandomize=True)
    assert plan.expected_value == 2
    assert all(offer.prices == ((2, 1),) for offer in plan.offers)


@pytest.mark.parametrize(
    "cost", [stats.poisson(2), bbopt.costs.Normal(1, 0.1), bbopt.costs.Discrete([1, 50], [1 - 1e-11, 1e-11])]
)
def test_rounding_on_a_steep_last_segment_costs_nothing(cost):
    market = bbopt.Market(cost, bbopt.values.Coverage([[0, 1], [1, 2]]), 30)
    program = ConcaveClosure(market)
    program.add(program.q[0] >= 0.9)
    for solution in (program.solve(), bbopt.solve(market, method="direct"), bbopt.solve(market, cap_prices=True)):
        assert (solution.status, solution.value) == ("optimal", pytest.approx(3))


def test_a_coarse_grid_does_not_make_a_feasible_model_infeasible():
    program = Lagrangian(bbopt.Market(bbopt.costs.Uniform(0, [1, 1]), None, 1))
    program.add([program.q[0] >= 0.53, program.spend[0] <= 0.281])
    assert program.solve().value == pytest.approx(np.sqrt(0.281) + np.sqrt(0.719), rel=1e-6)


def test_constraints_that_could_not_be_kept_are_refused():
    program = Lagrangian(three_agents())
    (segments,) = (variable for variable in program.problem.variables() if variable.name() == "segment")
    with pytest.raises(bbopt.InputError, match="rebuilt"):
        program.add(segments <= 0)
    merged = bbopt.optima.ExPost(bbopt.Market(bbopt.costs.Fixed([1, 1]), None, 3), merge=True)
    merged.add(merged.q[0] <= 0)
    with pytest.raises(bbopt.NotApplicableError, match="merge"):
        merged.solve()


def test_nothing_added_to_a_cvxpy_model_is_dropped(tmp_path):
    market = bbopt.load(MODELS / "coverage.toml")
    program, other = ConcaveClosure(market), ConcaveClosure(market)
    with pytest.raises(bbopt.InputError, match="another program"):
        program.add(other.covered("west") <= 0.1)
    with pytest.raises(TypeError):
        program.constraints["mine"] = [program.q[0] <= 0]
    with pytest.raises(AttributeError):
        Lagrangian(three_agents()).value = 0
    program.add(cp.norm(program.q) <= 1, name="ball")
    with pytest.raises(bbopt.InputError, match=r"^ball: .*no LP or MPS"):
        program.write(tmp_path / "model.lp")


def test_a_ceiling_on_a_closed_form_value_is_not_met_by_understating_it():
    program = ConcaveClosure(
        bbopt.Market(bbopt.costs.Fixed([1] * 3), bbopt.values.Symmetric([0, 2, 3, 3.5]), 3), full=False
    )
    program.add(program.hires() >= 2)
    program.add(program.value <= 1, name="ceiling")
    with pytest.raises(bbopt.NotApplicableError, match=r"^ceiling: .*understating"):
        program.solve()


@pytest.mark.filterwarnings("ignore::FutureWarning")  # from inside cvxpy's FiniteSet
def test_integer_constraints_on_a_cvxpy_model_hold_and_have_no_duals():
    program = Lagrangian(three_agents())
    program.solve()
    program.add(cp.FiniteSet(program.q, [0, 1]))
    solution = program.solve()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(6))
    assert (solution.multiplier, dict(solution.duals)) == (None, {})
    assert program.constraints["budget"][0].dual_value is None


def test_a_targets_value_has_its_targets():
    agents = [
        {"amounts": amounts, "cost": {"kind": "fixed", "amount": 1}}
        for amounts in ({"heath": 5}, {"marsh": 1}, {"heath": 4})
    ]
    market = bbopt.from_dict({"budget": 1, "value": {"kind": "targets", "cap": 10}, "agents": agents})
    for expression in (ConcaveClosure.covered, ConcaveClosure.reach):
        program = ConcaveClosure(market)
        program.add(expression(program, "marsh") >= 0.5)
        assert program.solve().value == pytest.approx(0.5 * 5 + 0.5 * 1)
