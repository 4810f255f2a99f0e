"""The Pyomo statements: what they print is what their files say, and their rows are the equations'."""

import ast
import inspect
import pickle

import pyomo.core as pyo
import pytest
from pyomo.repn import generate_standard_repn

import bbopt
from bbopt.optima import (
    ExAnte,
    ExPost,
    ExPostDeterministic,
    FirstBest,
    ex_ante,
    ex_post,
    ex_post_deterministic,
    first_best,
    shared_rows,
)
from bbopt.programs import Knapsack, knapsack

#: Cost points 0 and 1 are the first agent's, and 2 and 3 the second's. Profile 0 is (2, 3), 1 is (2, 4), 2 is (5, 3).
MARKET = bbopt.Market(bbopt.costs.Discrete([[2, 5], [3, 4]], [0.25, 0.75]), bbopt.values.Additive([3, 4]), 6)
STATEMENTS = {
    FirstBest: first_best,
    ExAnte: ex_ante,
    ExPost: ex_post,
    ExPostDeterministic: ex_post_deterministic,
    Knapsack: knapsack,
}


def docstrings_of_rules(*modules):
    nodes = [node for module in modules for node in ast.walk(ast.parse(inspect.getsource(module)))]
    rules = [node for node in nodes if isinstance(node, ast.FunctionDef) and node.decorator_list]
    return {(rule.name, ast.get_docstring(rule).splitlines()[0]) for rule in rules}


def terms_of(row):
    """The row's coefficients by variable, and its upper limit, with all the variables on the left."""
    form = generate_standard_repn(row.body)
    terms = {variable.name: weight for variable, weight in zip(form.linear_vars, form.linear_coefs, strict=True)}
    return pytest.approx(terms | {"limit": row.ub - form.constant})


@pytest.mark.parametrize("model", STATEMENTS)
def test_each_printed_formula_is_its_rules_docstring_and_a_line_of_the_opening_equation(model):
    program, statement = model(MARKET), STATEMENTS[model]
    equation = [line.strip() for line in statement.__doc__.splitlines()]
    for component in program.model.component_objects((pyo.Constraint, pyo.Objective)):
        if component.name == "cuts":
            continue
        assert component.doc in str(program)
        formula = component.doc.replace("steps[a] <= 4", "steps[a] <= {m}")
        assert (component.name, formula) in docstrings_of_rules(statement, shared_rows)
        # The opening equation has m for the number of steps, and p for the payment.
        formula = formula.replace("{m}", "m").replace(
            "(c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t])", "p[c,i]"
        )
        assert any(formula in line and line.endswith(component.name) for line in equation)


def test_the_ex_post_rows_of_one_profile_are_those_worked_by_hand():
    model = ExPost(MARKET).model
    assert list(model.z)[:3] == [(0, "2"), (0, "0"), (0, "0_2")]  # outcomes 0, 1 and 2
    assert terms_of(model.monotone[0, 0]) == {"x[2,1]": 1, "x[0,0]": -1, "limit": 0}
    # Money is in units of 5. The first agent could claim 3 more, and hiring both leaves 1 of the budget.
    assert terms_of(model.rent[0, 0]) == {"r[1,0]": 1, "r[2,0]": 1, "x[2,1]": -3 / 5, "limit": 0}
    assert terms_of(model.budget[2]) == {"r[2,0]": 1, "r[2,2]": 1, "z[0,0_2]": -1 / 5, "limit": 0}
    assert terms_of(model.quantile[0]) == {
        "x[0,0]": 1 / 16,
        "x[1,0]": 3 / 16,
        "x[2,1]": 3 / 16,
        "x[3,1]": 9 / 16,
        "q[0]": -1,
        "limit": 0,
    }


def test_the_deterministic_budget_row_sums_threshold_payments():
    row = ExPostDeterministic(MARKET).model.budget[0]
    assert terms_of(row) == {"x[0,0]": 2, "x[2,1]": 3, "x[0,2]": 3, "x[1,3]": 1, "limit": 6}


@pytest.mark.parametrize("model", STATEMENTS)
def test_a_program_can_be_pickled_with_its_constraints(model):
    program = model(MARKET)
    program.add(program.q[1] <= 0, name="without the second")
    copy = pickle.loads(pickle.dumps(program))
    assert str(copy) == str(program)
    assert copy.solve().value == pytest.approx(3)  # the budget pays the first agent's highest cost
