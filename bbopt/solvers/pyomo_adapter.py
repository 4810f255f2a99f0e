"""Read a linear Pyomo model into arrays, for the checked solver and for export.

Pyomo's own solver interfaces redirect the process's output, swallow Ctrl-C and pass unscaled data.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError
from bbopt.solvers.checked import Outcome, solve_linear
from bbopt.solvers.linear import LinearProgram
from bbopt.solvers.pyomo_components import column_range, require_known_components, restrictions, variables
from bbopt.solvers.pyomo_logic import LinearCopy, has_logic


class _LinearForm(NamedTuple):
    """An expression as `constant` plus the sum of `coefficients` times the variables in `columns`."""

    columns: list[int]
    coefficients: Sequence[float]
    constant: float


class CompiledModel:
    """Every active restriction of `model`, whoever added it, and its one objective, as `program`."""

    def __init__(self, model: pyo.Model) -> None:
        require_known_components(model)
        self._copy = LinearCopy(model) if has_logic(model) else None
        if self._copy is None:
            linear_model = model
            self._members = {name: list(component.values()) for name, component in restrictions(model).items()}
        else:
            linear_model = self._copy.model
            self._members = self._copy.rows
        self._variables = variables(linear_model)
        self._constraints = list(linear_model.component_data_objects(pyo.Constraint, active=True))
        # Pyomo's objects overload ==, so they are looked up by identity.
        self._column_by_id = {id(variable): column for column, variable in enumerate(self._variables)}
        self._row_by_id = {id(constraint): row for row, constraint in enumerate(self._constraints)}
        self.program = self._as_arrays(_objective_of(linear_model))

    def labelled(self, labels: Mapping[str, str]) -> LinearProgram:
        """`program`, in which some of the model's variables, have these names in place of Pyomo's."""
        rows, columns = self._row_and_column_names()
        return replace(self.program, names=lambda: (rows, [labels.get(name, name) for name in columns]))

    def rows_of(self, name: str) -> list[int]:
        """The rows of the restriction with this full name. Its deactivated members have none."""
        return [self._row_by_id[id(member)] for member in self._members[name] if id(member) in self._row_by_id]

    def solve(
        self,
        solver: str,
        deadline: Deadline,
        removable: Sequence[str] = (),
        highs_options: Mapping[str, Any] | None = None,
    ) -> Outcome:
        """Solve, and store the point in the variables. If there is none, say which of `removable` conflict."""
        named_rows = {name: self.rows_of(name) for name in removable}
        outcome = solve_linear(self.program, solver, deadline, named_rows=named_rows, options=highs_options)
        if outcome.point is not None:
            for variable, number in zip(self._variables, outcome.point.tolist(), strict=True):
                variable.set_value(number, skip_validation=True)
            if self._copy is not None:
                self._copy.copy_back()
        return outcome

    def _as_arrays(self, objective: Any) -> LinearProgram:
        ranges = np.array([column_range(variable) for variable in self._variables], dtype=np.float64).reshape(-1, 2)
        matrix, row_low, row_high = self._read_constraints()
        form = self._linear_form(objective.expr, objective)
        gains = np.zeros(len(self._variables))
        gains[form.columns] = form.coefficients
        sign = 1.0 if objective.sense == pyo.maximize else -1.0
        return LinearProgram(
            objective=sign * gains,
            matrix=matrix,
            row_low=row_low,
            row_high=row_high,
            low=ranges[:, 0].copy(),
            high=ranges[:, 1].copy(),
            integer=np.array([variable.is_integer() for variable in self._variables], dtype=bool),
            offset=sign * form.constant,
            names=self._row_and_column_names,
            is_negated=sign < 0,
        )

    def _read_constraints(self) -> tuple[sparse.csr_array, Floats, Floats]:
        """The matrix, and the lower and upper limit of each row."""
        starts = [0]
        columns: list[int] = []
        coefficients: list[float] = []
        row_low = np.full(len(self._constraints), -np.inf)
        row_high = np.full(len(self._constraints), np.inf)
        for row, constraint in enumerate(self._constraints):
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            form = self._linear_form(body, constraint)
            columns += form.columns
            coefficients += form.coefficients
            starts.append(len(columns))
            if low is not None:
                row_low[row] = low - form.constant
            if high is not None:
                row_high[row] = high - form.constant
        shape = (len(self._constraints), len(self._variables))
        matrix = sparse.csr_array((np.array(coefficients, dtype=np.float64), columns, starts), shape=shape)
        return matrix, row_low, row_high

    def _linear_form(self, expression: Any, owner: Any) -> _LinearForm:
        """The terms of an expression, one for each variable. `owner` is the component to name in an error."""
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name!r} is not linear. Rewrite it with linear terms.")
        try:
            columns = [self._column_by_id[id(variable)] for variable in form.linear_vars]
        except KeyError:
            raise InputError(f"{owner.name!r} uses a variable of another model. Use this program's.") from None
        return _LinearForm(columns, form.linear_coefs, float(form.constant))

    def _row_and_column_names(self) -> tuple[list[str], list[str]]:
        return [row.name for row in self._constraints], [variable.name for variable in self._variables]


def _objective_of(model: pyo.Model) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError("the model needs one active objective. Set it with program.maximize or program.minimize.")
    return objectives[0]
