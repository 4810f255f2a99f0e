"""The statements stand alone, print as they are written, and are not solved until that is asked for."""

import gc
import weakref
from typing import get_args

import cvxpy as cp
import numpy as np
import pytest

import bbopt
from bbopt import costs, values
from bbopt.common.arrays import sets_of
from bbopt.common.choices import ProgramName
from bbopt.market.surplus import Surplus
from bbopt.program_table import PROGRAMS
from bbopt.programs import ConcaveClosure, Lagrangian, concave_closure, ironed_cost, lagrangian
from bbopt.programs.algorithms import upper_bound
from bbopt.solvers.highs import HighsModel
from tests.support.markets import SMALL, small


def optimum_of(statement):
    constraints = [constraint.expression for constraint in statement.constraints.values()]
    return cp.Problem(cp.Maximize(statement.objective.expression), constraints).solve(solver="HIGHS")


@pytest.mark.parametrize("name", SMALL)
def test_each_statement_alone_gives_the_reference_optimum(name):
    market = small(name).members()
    value, curves = market.value, market.curves()
    variables = ironed_cost.CostVariables.declare(market.counts, market.budget)
    every_set = sets_of(np.arange(2**value.size), value.size)
    sets = concave_closure.SetVariables.declare(every_set, value.table(), market.entry_of)
    most = concave_closure.declare_value(value.table().max())
    statements = [
        concave_closure.concave_closure(sets, variables, curves),
        concave_closure.restricted_closure(most, sets, variables, curves, "every set"),
    ]
    if name.startswith("additive"):
        statements.append(lagrangian.lagrangian(value.additive_weights, variables, curves))
    if name.startswith("symmetric"):
        g = np.array([value(range(hires)) for hires in range(value.size + 1)])
        statements.append(concave_closure.symmetric_closure(most, g, variables, curves))
    for statement in statements:
        assert optimum_of(statement) == pytest.approx(SMALL[name]["concave-closure"], rel=1e-7)


def test_the_printed_algebra_is_the_constraints_docstrings():
    text = str(ConcaveClosure(small("coverage_21").replace(budget=7.5)))
    for function in (concave_closure.expected_value, concave_closure.marginal, ironed_cost.payment):
        assert f"  {function.__doc__}\n" in text
    assert ironed_cost.budget.__doc__.replace("B", "7.5") in text


@pytest.mark.parametrize(
    ("model", "value"),
    [
        (Lagrangian, values.Additive([1, 2])),
        (ConcaveClosure, values.Coverage([[0, 1], [1, 2]])),
        (ConcaveClosure, values.Coverage([[agent, agent + 1] for agent in range(14)])),
    ],
)
def test_a_constructor_runs_no_search_and_no_solver(monkeypatch, model, value):
    market = bbopt.Market(costs.Uniform(0, np.ones(value.size)), value, 0.5)
    with monkeypatch.context() as patch:
        patch.delattr(Surplus, "best_prices")
        patch.delattr(HighsModel, "solve")
        program = model(market)
    assert program.solve().value == pytest.approx(bbopt.solve(market, method="direct").value, rel=2e-6)


def test_the_table_holds_every_program_name():
    assert list(PROGRAMS) == list(get_args(ProgramName))
    assert all(entry.benchmark.name == name for name, entry in PROGRAMS.items() if entry.benchmark)


def test_a_bound_is_computed_once_and_goes_with_its_market(monkeypatch):
    market = bbopt.Market(costs.Fixed([2, 5]), values.Additive([1, 10]), 4)
    bounds = [upper_bound.upper_bound(market, cap_prices=cap).value for cap in (True, False)]
    assert bounds == pytest.approx([1, 8])  # only the uncapped program may offer the second seller 5
    assert upper_bound.upper_bound(market.replace(budget=7)).value == pytest.approx(11)
    monkeypatch.delattr(upper_bound, "_quick_bound")
    assert [upper_bound.upper_bound(market, cap_prices=cap).value for cap in (True, False)] == bounds
    reference = weakref.ref(market)
    del market
    gc.collect()
    assert reference() is None


def test_the_closure_at_a_point_by_local_search_and_milp():
    """Agents who share a target can be hired in turn, so a target is covered with their total probability, up to 1."""
    agents = np.arange(24)
    weights = np.arange(1.0, 9)
    q = np.random.default_rng(0).uniform(0, 0.7, 24)
    value = values.Coverage([[agent // 3] for agent in agents.tolist()], weights)
    assert value.concave_closure(q) == pytest.approx(weights @ np.minimum(np.bincount(agents // 3, q), 1), rel=1e-8)
