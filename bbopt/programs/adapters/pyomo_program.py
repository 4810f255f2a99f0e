"""The base of the Pyomo programs: add, remove, solve, write and print."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunction

from bbopt.common.arrays import Floats
from bbopt.common.atomic_writes import PathLike
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.market import Market
from bbopt.programs.adapters.program import Algebra, Program
from bbopt.programs.adapters.pyomo_built_in import BuiltIn
from bbopt.programs.adapters.pyomo_rules import read_rules
from bbopt.programs.adapters.pyomo_totals import Totals, VarByName
from bbopt.programs.solution import OwnObjective, Sense, Solution, sign_of, status_of
from bbopt.solvers.checked import Outcome
from bbopt.solvers.model_files import write_model
from bbopt.solvers.pyomo_adapter import CompiledModel
from bbopt.solvers.pyomo_components import as_text, require_linear, restrictions, size_of
from bbopt.solvers.pyomo_logic import holds


class PyomoProgram(Program):
    """`model` is the Pyomo model. Constraints that you put on it directly count like those from `add`.

    So do disjunctions and logical constraints. Any component that cannot be honoured is refused.
    Each built-in component's `doc` is its formula.
    """

    #: What the letters in the formulas mean.
    legend = ""
    #: The built-in constraints that a user may change or deactivate.
    _adjustable: tuple[str, ...] = ()

    def __init__(self, market: Market) -> None:
        """Start a model that has only `q`. A subclass adds its statement, and has `_built_in` adopt it all."""
        self.market = market
        self.model = pyo.ConcreteModel(self.name)
        self.model.q = VarByName.of(market.names, bounds=(0, 1))
        self._built_in = BuiltIn(self.model)
        self._totals = Totals(self.model, self._built_in, market.names, self._spend_formulas)
        self._objective_set: pyo.Objective | None = None
        self._limits = {}

    @property
    def q(self) -> pyo.Var:
        """Each entry's mean acceptance probability, by place or by name."""
        return self.model.q

    @property
    def spend(self) -> pyo.Var:
        """The expected spend on all the members of each entry, by place or by name."""
        return self._totals.spend()

    def _hires_of(self, entries: Sequence[int]) -> Any:
        return sum(int(self.market.counts[entry]) * self.q[entry] for entry in entries) if entries else 0 * self.q[0]

    def _spend_on(self, entries: Sequence[int]) -> Any:
        return sum(self.spend[entry] for entry in entries) if entries else 0 * self.q[0]

    @abstractmethod
    def _spend_formulas(self) -> Sequence[Any]:
        """Each entry's expected spend, in terms of the statement's variables."""

    def _value_expression(self) -> pyo.Var:
        return self._totals.value()

    def _objective_expression(self) -> Any:
        own = self._own_objective()
        return self.value if own is None else own.expr

    def _own_objective(self) -> pyo.Objective | None:
        """The objective that `maximize` or `minimize` set, unless it was since taken off the model."""
        own = self._objective_set
        return own if own is not None and own.parent_block() is self.model and own.active else None

    def _set_objective(self, sense: Sense, expression: Any) -> None:
        require_linear(expression, self.model)
        if self._objective_set is not None:
            self.model.del_component(self._objective_set)
            self._objective_set = None
        if sense == "maximize" and self._totals.is_value(expression):
            self.model.objective.activate()
            return
        self.model.objective.deactivate()
        self._objective_set = pyo.Objective(expr=expression, sense=getattr(pyo, sense))
        self.model.add_component(unique_component_name(self.model, "own_objective"), self._objective_set)

    def _use_budget(self, market: Market) -> None:
        self.market = market
        self._restate()
        self._totals.restate()
        if self._own_objective() is not None:
            self.model.objective.deactivate()

    @abstractmethod
    def _restate(self) -> None:
        """State afresh the components that depend on the budget, which `market` now has."""

    def _taken_names(self) -> Iterable[str]:
        return [*dir(self.model), *self._added()]

    def add(self, constraint: Any, name: str | None = None) -> None:
        rows = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
        name = self._fresh_name(name, self._taken_names())
        if not rows or not all(isinstance(row, RelationalExpression) for row in rows):
            raise InputError("this is not a Pyomo constraint. Write one such as program.q[0] <= 0.5.", name)
        self.model.add_component(name, pyo.Constraint(range(len(rows)), rule=dict(enumerate(rows))))

    def remove(self, name: str) -> None:
        added = self._added()
        if name not in added:
            raise unknown_name_error("added constraint", name, added)
        for component in [added[name], *_own_disjuncts(added[name])]:
            component.parent_block().del_component(component)
        self._limits.pop(name, None)

    def write(self, path: PathLike, *, time_limit: float | None = None) -> None:
        by_name = [variable for variable in self.model.component_objects(pyo.Var) if isinstance(variable, VarByName)]
        labels = {
            variable[entry].name: f"{variable.name}({name})"
            for variable in by_name
            for entry, name in enumerate(self.market.names)
        }
        write_model(CompiledModel(self.model).labelled(labels), path)

    def _added(self) -> dict[str, Any]:
        """The user's constraints, logical constraints and disjunctions, by full name."""
        built_in = self._built_in.names
        return {name: component for name, component in restrictions(self.model).items() if name not in built_in}

    def _is_restricted(self) -> bool:
        """Whether the user has ruled out any solution, by a constraint or through a variable, or seeks another."""
        return bool(self._own_objective() is not None or self._added() or self._built_in.narrowed_variables())

    def _require_readable(self) -> None:
        """Refuse any change to the built-in components after which a solution would not mean what it says."""
        replaced = () if self._own_objective() is None else ("objective",)
        self._built_in.require_intact(apart_from=(*self._adjustable, *replaced))
        self._built_in.require_not_widened()

    def _require_sweepable(self) -> None:
        self._require_readable()  # rebuilding the model would undo such a change without a word

    def _run(
        self, solver: str, deadline: Deadline, highs_options: Mapping[str, Any] | None = None
    ) -> tuple[Outcome, dict[str, Any]]:
        """Solve once. Returns the rechecked outcome, and the duals by name if the solver proved any."""
        self._require_readable()
        compiled = CompiledModel(self.model)
        names = self._reported_names()
        outcome = compiled.solve(solver, deadline, names, highs_options)
        if outcome.duals is None:
            return outcome, {}
        return outcome, _duals_by_name(compiled, outcome.duals, names)

    def _reported_names(self) -> list[str]:
        """The constraints that have a dual in a solution, and may be named in a conflict."""
        names = [name for name in self._added() if name != "budget"]
        if "budget" in restrictions(self.model):
            names.insert(0, "budget")
        return names

    def _no_solution(self, solver: str, bound: float) -> Solution:
        """The answer when time ran out before the solver had a solution."""
        return Solution(self.name, "time-limit", -np.inf, bound, self.market, f"{solver} found no solution in time")

    def _finish(self, solution: Solution, outcome: Outcome, gain_bound: float, tolerance: float = 0.0) -> Solution:
        """`solution` with what the user added, rechecked at its true value. `gain_bound` bounds an own objective."""
        own = self._own_objective()
        added = self._added()
        if outcome.point is not None:
            self._totals.leave_value_at(solution.value)
            self._recheck_ceilings(added)
            if self._is_restricted():
                rules = read_rules(self.model, added, own, self._totals, self._built_in)
                solution = replace(solution, make_rules=rules.in_cvxpy)
        if own is not None:
            solution = _with_own_objective(solution, own, outcome, gain_bound, tolerance)
        return self._with_kept_limits(solution, added)

    def _recheck_ceilings(self, added: Mapping[str, Any]) -> None:
        """A statement may only hold its value below the true one, which a ceiling on the value could exploit."""
        for name, component in added.items():
            if self._totals.has_value and not holds(component):
                raise NotApplicableError(
                    "this constraint holds only by understating the value", name, remedy="Put the ceiling on q."
                )

    def _algebra(self) -> Algebra:
        objectives = list(self.model.component_objects(pyo.Objective, active=True))
        objective = "; ".join(self._formula(component.name, component) for component in objectives)
        rows = [(name, self._formula(name, component)) for name, component in restrictions(self.model).items()]
        is_minimised = len(objectives) == 1 and not objectives[0].is_indexed() and objectives[0].is_minimizing()
        return Algebra("minimize" if is_minimised else "maximize", objective, rows, self.legend)

    def _formula(self, name: str, component: Any) -> str:
        """A built-in component's algebra. One that the user added or changed is spelt out, row by row."""
        if self._built_in.is_intact(name):
            return component.doc
        return as_text(component)


def _with_own_objective(
    solution: Solution, objective: pyo.Objective, outcome: Outcome, gain_bound: float, tolerance: float
) -> Solution:
    """`solution` with the user's objective worked out at the variables' true values, and judged by that."""
    sense: Sense = "minimize" if objective.is_minimizing() else "maximize"
    if outcome.point is None:
        return replace(solution, own_objective=OwnObjective.of_gain(sense, -np.inf, gain_bound))
    gain = sign_of(sense) * float(pyo.value(objective.expr))
    size = size_of(objective.expr)
    if gain < outcome.value - thresholds.MOST_TRIMMED * max(size, abs(outcome.value)):
        raise NotApplicableError("it gains by understating the value", "objective", remedy="Penalise q instead.")
    status = status_of(solution.market, gain, gain_bound, outcome.timed_out, tolerance, size)
    return replace(solution, status=status, own_objective=OwnObjective.of_gain(sense, gain, gain_bound))


def _duals_by_name(compiled: CompiledModel, duals: Floats, names: Sequence[str]) -> dict[str, Any]:
    """A number for each constraint of one row, and an array for each other."""
    # As in cvxpy, an inequality's dual is the gain from loosening it, whichever way it points.
    is_inequality = compiled.program.row_low != compiled.program.row_high
    duals = np.where(is_inequality, np.abs(duals), duals)
    by_name = {}
    for name in names:
        own = duals[compiled.rows_of(name)]
        by_name[name] = float(own[0]) if len(own) == 1 else own
    return by_name


def _own_disjuncts(component: Any) -> list[Any]:
    """The Disjunct components that serve only this disjunction, and so go with it."""
    if component.ctype is not Disjunction:
        return []
    disjuncts = ComponentSet(disjunct for member in component.values() for disjunct in member.disjuncts)
    holders = ComponentSet(disjunct.parent_component() for disjunct in disjuncts)
    return [holder for holder in holders if all(disjunct in disjuncts for disjunct in holder.values())]
