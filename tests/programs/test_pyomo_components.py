"""Whatever a user puts on a Pyomo model is honoured or refused by name."""

import itertools

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Arc, Port

import bbopt
from bbopt.optima import ExAnte, ExPost, ExPostDeterministic
from bbopt.programs import Knapsack

MARKET = bbopt.Market(bbopt.costs.Discrete([[2, 5], [3, 4], [1, 6]], [0.5, 0.5]), bbopt.values.Additive([3, 4, 5]), 6)
#: Everyone is affordable, so the value of a set of hires is the sum of its weights.
WEIGHTS = [1, 2, 4, 8]
RICH = bbopt.Market(bbopt.costs.Fixed([1] * 4), bbopt.values.Additive(WEIGHTS), 4)


def value_without(model, entry, market=MARKET):
    program = model(market)
    program.add(program.q[entry] <= 0)
    return program.solve().value


def either_or(model=Knapsack):
    program = model(MARKET)
    program.model.either = Disjunction(expr=[[program.q[2] <= 0], [program.q[1] <= 0]])
    return program


@pytest.mark.parametrize("model", [Knapsack, ExAnte, ExPost, ExPostDeterministic])
def test_a_disjunction_gives_the_better_of_its_two_sides(model):
    program = either_or(model)
    components = list(program.model.component_map())
    solution = program.solve()
    assert solution.status == "optimal"
    assert solution.value == pytest.approx(max(value_without(model, 1), value_without(model, 2)))
    chosen = [side.indicator_var.value for side in program.model.either.disjuncts]
    assert chosen == [solution.quantiles[2] == 0, solution.quantiles[1] == 0]
    assert list(program.model.component_map()) == components
    assert "[q[2]  <=  0] or [q[1]  <=  0]" in str(program)
    program.remove("either")
    assert program.solve().value == pytest.approx(model(MARKET).solve().value)


@pytest.mark.parametrize("model", [Knapsack, ExPost])
def test_a_sweep_and_a_file_keep_a_disjunction(model, tmp_path):
    program, markets = either_or(model), [MARKET.replace(budget=budget) for budget in (3, 9)]
    best = [max(value_without(model, entry, market) for entry in (1, 2)) for market in markets]
    assert [solution.value for solution in program.sweep([3, 9])] == pytest.approx(best)
    program.write(tmp_path / "model.lp")
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(tmp_path / "model.lp"))
    highs.run()
    assert highs.getInfo().objective_function_value == pytest.approx(program.solve().value)


def with_booleans():
    program = Knapsack(RICH, steps=4)
    model = program.model
    model.hired, model.binary = pyo.BooleanVar(range(4)), pyo.Var(range(4), domain=pyo.Binary)
    for agent in range(4):
        model.hired[agent].associate_binary_var(model.binary[agent])
    program.add([program.q[agent] == model.binary[agent] for agent in range(4)], name="link")
    return program, model


def random_formula(generator, hired, depth):
    """A Pyomo formula, and the same as a plain function of the hires."""
    if depth == 0:
        agent = int(generator.integers(4))
        return hired[agent], lambda hires: hires[agent]
    formulas, truths = zip(*(random_formula(generator, hired, depth - 1) for _ in range(3)), strict=True)
    count = int(generator.integers(1, 3))
    formula, truth = [
        (pyo.lnot(formulas[0]), lambda parts: not parts[0]),
        (pyo.land(*formulas), all),
        (pyo.lor(*formulas), any),
        (pyo.implies(*formulas[:2]), lambda parts: parts[1] or not parts[0]),
        (pyo.xor(*formulas[:2]), lambda parts: parts[0] != parts[1]),
        (pyo.equivalent(*formulas[:2]), lambda parts: parts[0] == parts[1]),
        (pyo.atmost(count, *formulas), lambda parts: sum(parts) <= count),
        (pyo.atleast(count, *formulas), lambda parts: sum(parts) >= count),
        (pyo.exactly(count, *formulas), lambda parts: sum(parts) == count),
    ][generator.integers(9)]
    return formula, lambda hires: truth([part(hires) for part in truths])


@pytest.mark.parametrize("seed", range(30))
def test_logical_constraints_agree_with_a_truth_table(seed):
    program, model = with_booleans()
    formula, truth = random_formula(np.random.default_rng(seed), model.hired, depth=2)
    if truth([True] * 4):  # so that it binds
        formula, allowed = pyo.lnot(formula), lambda hires: not truth(hires)
    else:
        allowed = truth
    model.rule = pyo.LogicalConstraint(expr=formula)
    values = [np.dot(WEIGHTS, hires) for hires in itertools.product([False, True], repeat=4) if allowed(hires)]
    if not values:
        with pytest.raises(bbopt.InfeasibleError, match="'rule' cannot hold"):
            program.solve()
        return
    solution = program.solve()
    assert (solution.status, solution.value) == ("optimal", pytest.approx(max(values)))


def test_a_fixed_boolean_binds_without_a_logical_constraint():
    program, model = with_booleans()
    model.hired[3].fix(False)
    assert program.solve().value == pytest.approx(7)
    assert not model.binary[3].fixed


def test_nested_disjunctions_with_logic_on_their_indicators():
    program = Knapsack(RICH, steps=4)
    model, q = program.model, program.q
    model.side = Disjunct([0, 1])
    model.side[0].drop = pyo.Constraint(expr=q[3] <= 0)
    model.side[1].inner = Disjunction(expr=[[q[2] <= 0], [q[0] <= 0, q[1] <= 0]])
    model.outer = Disjunction(expr=list(model.side.values()))
    assert program.solve().value == pytest.approx(12)
    model.rule = pyo.LogicalConstraint(expr=pyo.lnot(model.side[1].indicator_var))
    assert program.solve().value == pytest.approx(7)


def test_a_big_m_that_is_too_small_cuts_off_nothing():
    program = either_or()
    program.model.BigM = pyo.Suffix(direction=pyo.Suffix.LOCAL)
    program.model.BigM[None] = 0.1
    assert program.solve().value == pytest.approx(value_without(Knapsack, 1))


def test_a_disjunction_is_named_in_a_conflict():
    program = either_or()
    program.add([program.q[1] >= 0.1, program.q[2] >= 0.1], name="both")
    with pytest.raises(bbopt.InfeasibleError) as failure:
        program.solve()
    assert set(failure.value.conflict) == {"either", "both"}


def piecewise(model, form):
    model.it = pyo.Piecewise(
        model.q[1], model.q[2], pw_pts=[0, 0.5, 1], f_rule=[1, 0, 0.25], pw_constr_type="EQ", pw_repn=form
    )


def test_a_piecewise_function_without_sos_is_honoured():
    program = Knapsack(RICH, steps=4)
    piecewise(program.model, "INC")
    assert program.solve().quantiles == pytest.approx([1, 0.25, 1, 1])


def arc(model):
    model.out, model.into = Port(initialize={"q": model.q[0]}), Port(initialize={"q": model.q[1]})
    model.it = Arc(source=model.out, destination=model.into)


def unbounded_disjunction(model):
    model.free = pyo.Var()
    model.it = Disjunction(expr=[[model.free <= 0], [model.q[0] <= 0]])


def sos_in_a_disjunct(model):
    model.either = Disjunction(expr=[[model.q[0] <= 0], [model.q[1] <= 0]])
    model.either.disjuncts[0].it = pyo.SOSConstraint(var=model.q, sos=1)


class Novel:
    """A kind of component from some other package."""


def adding(make):
    return lambda model: model.add_component("it", make(model))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (adding(lambda model: pyo.SOSConstraint(var=model.q, sos=1)), "^it: .*SOSConstraint.*Disjunction"),
        (adding(lambda model: Complementarity(expr=complements(model.q[0] >= 0, model.q[1] >= 0))), "^it: .*Compl"),
        (adding(lambda model: pyo.Block(ctype=Novel)), "^it: .*Novel"),
        (adding(lambda model: Disjunct()), "^it: .*no active Disjunction"),
        (adding(lambda model: pyo.Var(domain=pyo.RangeSet(0, 10, 5))), "^it: its domain"),
        (adding(lambda model: pyo.Var(domain=pyo.Set(initialize=[1, 2, 7]))), "^it: its domain"),
        (lambda model: piecewise(model, "SOS2"), r"^it\..*'INC'"),
        (lambda model: model.add_component("sosno", pyo.Suffix()), "^sosno: .*SOS"),
        (lambda model: model.q[0].fix(2), r"^q\[0\]: .*outside its bounds"),
        (arc, "^it: .*expand_arcs"),
        (unbounded_disjunction, "^it: .*both bounds"),
        (sos_in_a_disjunct, r"\.it: .*SOSConstraint"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(change, words, tmp_path):
    program = Knapsack(MARKET)
    change(program.model)
    for action in (program.solve, lambda: program.sweep([3]), lambda: program.write(tmp_path / "model.lp")):
        with pytest.raises(bbopt.InputError, match=words):
            action()


def test_inactive_and_passive_components_change_nothing():
    program = Knapsack(MARKET)
    model = program.model
    model.sos, model.dual = pyo.SOSConstraint(var=model.q, sos=1), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.level, model.total = pyo.Param(initialize=3), pyo.Expression(expr=program.hires())
    model.off = pyo.Block()
    model.off.either = Disjunction(expr=[[model.q[0] <= 0], [model.q[1] <= 0]])
    model.sos.deactivate()
    model.off.deactivate()
    assert program.solve().value == pytest.approx(bbopt.solve(MARKET, "knapsack").value)


def replace_objective(model):
    model.objective.deactivate()
    model.mine = pyo.Objective(expr=model.q[0], sense=pyo.maximize)


@pytest.mark.parametrize(
    ("model", "change", "name"),
    [
        (Knapsack, replace_objective, "objective"),
        (ExPost, lambda model: model.objective.set_value(model.q[0]), "objective"),
        (Knapsack, lambda model: model.mean[0].deactivate(), "mean"),
        (Knapsack, lambda model: model.del_component("curve"), "curve"),
        (ExPost, lambda model: model.quantile.deactivate(), "quantile"),
        (Knapsack, lambda model: model.quantile["a1"].setub(5), r"quantile\[a1\]"),
        (Knapsack, lambda model: setattr(model.steps["a1"], "domain", pyo.Reals), r"steps\[a1\]"),
    ],
)
def test_changes_to_built_in_components_are_refused(model, change, name):
    program = model(MARKET)
    change(program.model)
    for action in (program.solve, lambda: program.sweep([3])):
        with pytest.raises(bbopt.InputError, match=f"^{name}: this built-in"):
            action()


def test_a_replaced_objective_prints_as_it_is():
    program = Knapsack(MARKET)
    replace_objective(program.model)
    assert "maximise\n  q[0]\n" in str(program)


@pytest.mark.parametrize("cost", [bbopt.costs.Fixed([1, 1]), bbopt.costs.Uniform(0, [1, 1])])
def test_a_knapsack_without_its_budget_row_has_a_true_bound(cost):
    program = Knapsack(bbopt.Market(cost, None, 0.5), steps=4)
    program.model.budget.deactivate()
    solution = program.solve()
    assert solution.value == pytest.approx(1 if cost.as_discrete() else 2 * np.sqrt(0.5))
    assert solution.bound >= (1 if cost.as_discrete() else 2 * np.sqrt(0.5))


def test_constraints_in_blocks_go_by_their_full_names():
    program = ExAnte(RICH)
    program.model.region = pyo.Block([0, 1])
    for entry, block in program.model.region.items():
        block.budget = pyo.Constraint(expr=program.q[entry] <= 0.5)
    duals = program.solve().duals
    assert dict(duals) == pytest.approx({"budget": 0, "region[0].budget": 1, "region[1].budget": 2})
    assert "region[1].budget:" in str(program)
    program.model.region[1].budget.set_value(program.q[0] >= 0.6)
    with pytest.raises(bbopt.InfeasibleError) as failure:
        program.solve()
    assert failure.value.conflict == ("region[0].budget", "region[1].budget")
    program.remove("region[0].budget")
    assert program.solve().value == pytest.approx(15)


@pytest.mark.parametrize("how", ["fix", "constrain"])
def test_a_sweep_refuses_to_lose_a_rule_on_a_rebuilt_variable(how):
    program = ExPostDeterministic(RICH)
    last = list(program.model.x.values())[-1]
    last.fix(0) if how == "fix" else program.add(last <= 0)
    with pytest.raises(bbopt.NotApplicableError, match=r"^x: .*rebuilt"):
        program.sweep([4])
    assert program.solve().value == pytest.approx(7)


def test_a_fixed_variable_counts_as_a_constraint():
    merged = ExPost(bbopt.Market(bbopt.costs.Fixed([1, 1]), None, 3), merge=True)
    merged.q[0].fix(0)
    with pytest.raises(bbopt.NotApplicableError, match="merge"):
        merged.solve()
    program = ExPost(MARKET)
    program.q[0].setlb(0.3)
    assert program.solve(time_limit=0).quantiles is None  # hiring nobody would break it
