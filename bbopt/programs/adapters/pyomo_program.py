"""The base of the Pyomo programs: add, remove, solve, write and print."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.common.collections import ComponentSet
from pyomo.core.expr.relational_expr import RelationalExpression
from pyomo.gdp import Disjunction

from bbopt.common.arrays import Floats
from bbopt.common.atomic_writes import PathLike
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.market.market import Market
from bbopt.programs.adapters.program import Program
from bbopt.programs.adapters.pyomo_built_in import BuiltIn
from bbopt.programs.solution import Solution
from bbopt.solvers.checked import Outcome
from bbopt.solvers.model_files import write_model
from bbopt.solvers.pyomo_adapter import CompiledModel
from bbopt.solvers.pyomo_components import as_text, restrictions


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
        """Start an empty model. A subclass puts its statement there, and has `_built_in` adopt the components."""
        self.market = market
        self.model = pyo.ConcreteModel(self.name)
        self._built_in = BuiltIn(self.model)
        self._limits = {}

    @property
    def q(self) -> pyo.Var:
        """Each entry's mean acceptance probability."""
        return self.model.q

    def hires(self, entries: Sequence[int] | None = None) -> Any:
        """The expected number hired, for use in a constraint.

        Parameters
        ----------
        entries
            The places in `q` of the entries to count, as `group` gives them. By default all are counted.

        Returns
        -------
        Pyomo expression
            The sum of each entry's `q` times its number of members.
        """
        if entries is None:
            entries = range(len(self.market))
        return sum(int(self.market.counts[entry]) * self.q[entry] for entry in entries)

    def _hires_of(self, entries: Sequence[int]) -> Any:
        return self.hires(entries)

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
        write_model(CompiledModel(self.model).program, path)

    def _added(self) -> dict[str, Any]:
        """The user's constraints, logical constraints and disjunctions, by full name."""
        built_in = self._built_in.names
        return {name: component for name, component in restrictions(self.model).items() if name not in built_in}

    def _is_restricted(self) -> bool:
        """Whether the user has ruled out any solution, by a constraint or through a variable."""
        return bool(self._added() or self._built_in.narrowed_variables())

    def _require_readable(self) -> None:
        """Refuse any change to the built-in components after which a solution would not mean what it says."""
        self._built_in.require_intact(apart_from=self._adjustable)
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
        solution = Solution(self.name, "time-limit", -np.inf, bound, self.market, f"{solver} found no solution in time")
        return self._with_kept_limits(solution, self._added())

    def _algebra(self) -> tuple[str, Sequence[tuple[str, str]], str]:
        objectives = self.model.component_objects(pyo.Objective, active=True)
        objective = "; ".join(self._formula(component.name, component) for component in objectives)
        rows = [(name, self._formula(name, component)) for name, component in restrictions(self.model).items()]
        return objective, rows, self.legend

    def _formula(self, name: str, component: Any) -> str:
        """A built-in component's algebra. One that the user added or changed is spelt out, row by row."""
        if self._built_in.is_intact(name):
            return component.doc
        return as_text(component)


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
