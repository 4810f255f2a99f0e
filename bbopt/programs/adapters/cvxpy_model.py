"""A cvxpy statement as it stands: on the prices and sets known so far, and with the user's constraints."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.values.column_generation import SetDuals
from bbopt.programs.adapters.cvxpy_by_name import ExpressionByName, VariableByName
from bbopt.programs.adapters.own_rules import OwnRules, Symbols, stand_ins, substitute
from bbopt.programs.algorithms.grid_refinement import RefinedGrid
from bbopt.programs.ironed_cost import CostVariables
from bbopt.programs.solution import Sense, Solution, sign_of
from bbopt.programs.statement import Statement
from bbopt.solvers.cvxpy_constraints import is_linear, is_piecewise_linear

Constraints = dict[str, list[cp.Constraint]]

#: The variables and constraints that have one item for each entry.
_BY_ENTRY = ("q", "budget_share", "quantile", "payment")


class Objective(NamedTuple):
    """An objective that the user set."""

    sense: Sense
    expression: cp.Expression

    @property
    def sign(self) -> float:
        """The factor that turns it into one to maximise."""
        return sign_of(self.sense)


class CvxpyModel(ABC):
    """The parts that change apart: the `statement`, the `added` constraints, an `own_objective`, and the `grid`.

    A subclass says which statement it is, and what value an answer to it attains. One that generates sets also
    overrides the methods under "Sets".
    """

    #: The variables that are replaced as the model is refined, so that no added constraint may hold them.
    rebuilt_variables: tuple[str, ...] = ("segment",)
    #: Whether the model holds only some of the sets.
    lacks_sets = False
    #: The market's value. It is one object for as long as the model lasts.
    value: cp.Expression

    def __init__(self, market: Market, cap_prices: bool) -> None:
        self.market = market
        self.cap_prices = cap_prices
        self.grid = RefinedGrid(market, cap_prices)
        self.added: Constraints = {}
        self.own_objective: Objective | None = None
        self._level = cp.Variable(name="objective")
        self._level_row: list[cp.Constraint] = []
        self._mark = object()
        self._statement: Statement | None = None
        self._stated_curves: Curves | None = None
        self._problem: cp.Problem | None = None
        self.variables = _cost_variables(market)
        self._mark_as_own([self.variables.q, self.variables.budget_share])

    @abstractmethod
    def state(self, curves: Curves) -> Statement:
        """The program on these curves, and on the present sets."""

    @abstractmethod
    def with_true_value(self, solution: Solution, quantiles: Floats) -> Solution:
        """`solution` with its value worked out from `quantiles`, apart from the solver."""

    @property
    def is_complete(self) -> bool:
        """Whether the model holds every price and set, so that its own bound is the program's."""
        return self.market.costs.is_discrete and not self.lacks_sets

    @property
    def is_linear(self) -> bool:
        """Whether an LP or a MILP can hold the objective and the added constraints."""
        return not self._level_row and all(is_linear(row) for group in self.added.values() for row in group)

    @property
    def has_integers(self) -> bool:
        """Whether the user has brought in integer variables, as a FiniteSet does too."""
        problem = self.problem()
        return problem.is_mixed_integer() or any(isinstance(row, cp.FiniteSet) for row in problem.constraints)

    @property
    def statement(self) -> Statement:
        """The built-in objective and constraints. They are stated afresh when the prices or the sets have changed."""
        curves = self.grid.curves
        if self._statement is None or curves is not self._stated_curves:
            self._statement = self.state(curves)
            self._stated_curves = curves
            self._problem = None
            for constraint in self._statement.constraints.values():
                self._mark_as_own(constraint.expression.variables())
        return self._statement

    def constraints(self) -> Constraints:
        """Every constraint by name, the built-in ones first."""
        built_in = {name: [constraint.expression] for name, constraint in self.statement.constraints.items()}
        return built_in | self.added

    def rows(self, without: Collection[str] = ()) -> Constraints:
        """The same as a solver gets them: with the row that holds a curved objective, and `without` some."""
        rows = {name: group for name, group in self.constraints().items() if name not in without}
        if self._level_row:
            name = "objective"
            while name in self.added:
                name += "'"
            rows[name] = self._level_row
        return rows

    def problem(self) -> cp.Problem:
        """The cvxpy problem. It is the same object until the model changes, so cvxpy compiles it once."""
        built_in = self.statement.objective.expression
        if self._problem is None:
            sense, expression = self.own_objective or Objective("maximize", built_in)
            direction = cp.Maximize if sense == "maximize" else cp.Minimize
            rows = [row for group in self.rows().values() for row in group]
            self._problem = cp.Problem(direction(self._level if self._level_row else expression), rows)
        return self._problem

    def objective_as_zero(self) -> cp.Expression:
        """Zero, written with the objective's variables, so that a problem with another objective still has them."""
        variables = self.own_objective.expression.variables() if self.own_objective else []
        return sum((0 * cp.sum(variable) for variable in variables), 0 * cp.sum(self.variables.q))

    def shortfall_units(self) -> dict[str, float]:
        """The constraints that further prices or sets could ease, each with the most by which it can be missed."""
        return {"quantile": 1.0}

    def lasting_variables(self) -> list[cp.Variable]:
        """The variables that a user can read after a solve, whether the program's or their own."""
        formulas = [self.variables.q, self.variables.spend, self.value, *self._own_formulas()]
        return list({id(variable): variable for formula in formulas for variable in formula.variables()}.values())

    def _own_formulas(self) -> list[Any]:
        rows = [row for group in self.added.values() for row in group]
        return rows if self.own_objective is None else [*rows, self.own_objective.expression]

    def own_rules(self) -> OwnRules:
        """The added constraints and the objective, with every variable and parameter as it is now."""
        symbols, known = self._symbols()
        replacements = stand_ins(self._own_formulas(), known)
        constraints = {name: [substitute(row, replacements) for row in group] for name, group in self.added.items()}
        objective = self.own_objective
        gain = symbols.value if objective is None else objective.sign * substitute(objective.expression, replacements)
        return OwnRules(symbols, constraints, gain)

    def _symbols(self) -> tuple[Symbols, dict[int, cp.Expression]]:
        """Symbols for a plan's figures, and the parts of this model that they stand for, by `id`."""
        symbols = Symbols.declare(len(self.market))
        variables = self.variables
        return symbols, {
            id(variables.q): symbols.q,
            id(variables.spend): symbols.spend,
            id(variables.budget_share): symbols.spend / variables.money_unit,
            id(self.value): symbols.value,
        }

    def add(self, name: str, constraints: list[cp.Constraint]) -> None:
        """Add constraints under an unused name, or refuse those that could not be kept."""
        if not constraints or not all(isinstance(constraint, cp.Constraint) for constraint in constraints):
            raise InputError("this is not a cvxpy constraint. Write one such as program.q[0] <= 0.5.", name)
        if not all(constraint.is_dcp() for constraint in constraints):
            raise InputError("this constraint is not convex. Rewrite it by cvxpy's rules.", name)
        self._require_usable(constraints, "constraint", name)
        self.added[name] = constraints
        self._problem = None

    def set_objective(self, sense: Sense, expression: Any) -> None:
        """Replace the objective, or refuse one that could not be solved. To maximise `value` is the built-in one."""
        if not isinstance(expression, cp.Expression) or expression.size != 1:
            remedy = "Give one such as program.spending(), or cvxpy.min(program.q)."
            raise InputError("this is not a cvxpy expression for one number", "objective", remedy=remedy)
        self._require_usable([expression], "objective", "objective")
        objective = Objective(sense, expression if expression.ndim == 0 else cp.sum(expression))
        if not (objective.sign * expression).is_concave():
            shape = "concave" if sense == "maximize" else "convex"
            raise InputError(f"only a {shape} one can be {sense}d. Rewrite it by cvxpy's rules.", "objective")
        self.own_objective = None if sense == "maximize" and expression is self.value else objective
        # A curved objective is held by a constraint, so that it is rechecked and bounded as curved constraints are.
        is_curved = not is_piecewise_linear(expression)
        self._level_row = [objective.sign * self._level <= objective.sign * objective.expression] if is_curved else []
        self._problem = None

    def _require_usable(self, formulas: list[Any], what: str, field: str) -> None:
        variables = program_variables(formulas)
        if any(variable.program_mark is not self._mark for variable in variables):
            raise InputError(f"this {what} uses another program's variables. Use this program's.", field)
        if any(variable.name() in self.rebuilt_variables for variable in variables):
            raise InputError("this variable is rebuilt as prices and sets are added. Constrain q or spend.", field)
        if any(variable.is_complex() for formula in formulas for variable in formula.variables()):
            raise InputError(f"this {what} has a complex variable. Use two real ones.", field)

    def require_parameters(self) -> None:
        """Refuse a model in which a parameter has no value yet."""
        for formula in self._own_formulas():
            for parameter in formula.parameters():
                if parameter.value is None:
                    raise InputError("this parameter has no value. Set its `value` first.", parameter.name())

    def remove(self, name: str) -> None:
        """Take out an added constraint."""
        if name not in self.added:
            raise unknown_name_error("added constraint", name, self.added)
        del self.added[name]
        self._problem = None

    def use_budget(self, market: Market) -> None:
        """Move to the same market with another budget."""
        self.market = market
        self.variables.B.value = market.budget
        self.grid.use_budget(market)

    def label(self, name: str, index: int) -> str | None:
        """What to call one item of a variable or constraint in a file; None leaves its index."""
        curves = self.grid.curves
        if name == "segment" and len(curves.prices):
            entry = int(np.searchsorted(curves.starts, index, side="right")) - 1
            return f"{self.market.names[entry]},{curves.prices[index]:.10g}"
        return self.market.names[index] if name in _BY_ENTRY else None

    def _mark_as_own(self, variables: Iterable[cp.Variable]) -> None:
        for variable in variables:
            variable.program_mark = self._mark

    # Sets

    def with_best_sets(self, solution: Solution, deadline: Deadline) -> Solution:
        """`solution` with the most valuable distribution that has its quantiles. The variables are left at that."""
        return solution

    def seed(self, deadline: Deadline) -> Solution | None:
        """Find the sets to start a solve from, if that is needed. Return the solution that came with them."""
        return None

    def seed_once(self) -> None:  # noqa: B027 (most models lack no set)
        """Find the first sets, if no solve has yet, so that the model can be looked at."""

    def set_duals(self, duals: dict[str, Floats], is_barred: Bools) -> SetDuals | None:
        """What the constraints' duals say about missing sets; None if there are none.

        An entry that `is_barred` has a q of 0 in every solution, so no set that holds it is missed.
        """
        return None

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        """Give a variable to each of `sets` that has none, and say whether there was any."""
        return False


def _cost_variables(market: Market) -> CostVariables:
    """New variables, of which `q` and `spend` can be indexed by name."""
    plain = CostVariables.declare(market.counts, market.budget, market.owned)
    q = VariableByName(plain.q.shape, name=plain.q.name(), bounds=plain.q.attributes["bounds"])
    q.entry_names = market.names
    return replace(plain, q=q, spend=ExpressionByName(plain.spend, "spend", market.names))


def program_variables(constraints: Iterable[Any]) -> list[cp.Variable]:
    """The variables in these constraints or expressions that belong to some program, and not to the user."""
    used = [variable for constraint in constraints for variable in constraint.variables()]
    return [variable for variable in used if hasattr(variable, "program_mark")]
