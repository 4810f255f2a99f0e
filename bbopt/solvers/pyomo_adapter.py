"""Read a linear Pyomo model into arrays, for the checked solver and for export.

Pyomo's own solver interfaces redirect the process's output, swallow Ctrl-C and pass unscaled data.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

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


class Compiled:
    """Every active restriction of `model`, whoever added it, and its one maximised objective."""

    def __init__(self, model: Any) -> None:
        require_known_components(model)
        self._copy = LinearCopy(model) if has_logic(model) else None
        if self._copy is None:
            self._members = {name: list(component.values()) for name, component in restrictions(model).items()}
        else:
            self._members = self._copy.rows
            model = self._copy.model
        self._variables = variables(model)
        self._columns = {id(variable): column for column, variable in enumerate(self._variables)}
        self._constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self._rows = {id(constraint): row for row, constraint in enumerate(self._constraints)}
        self.program = self._as_arrays(_objective_of(model))

    def _as_arrays(self, objective: Any) -> LinearProgram:
        ends = np.array([column_range(variable) for variable in self._variables], dtype=np.float64)
        starts, columns, data, row_low, row_high = [0], [], [], [], []
        for constraint in self._constraints:
            low, body, high = constraint.to_bounded_expression(evaluate_bounds=True)
            places, coefficients, constant = self._terms(body, constraint)
            columns += places
            data += coefficients
            starts.append(len(data))
            row_low.append(-np.inf if low is None else low - constant)
            row_high.append(np.inf if high is None else high - constant)
        places, coefficients, offset = self._terms(objective.expr, objective)
        size = len(self._variables)
        low, high = ends.reshape(-1, 2).T
        return LinearProgram(
            np.bincount(places, coefficients, size).astype(np.float64) if places else np.zeros(size),
            sparse.csr_array((np.array(data, dtype=np.float64), columns, starts), shape=(len(row_low), size)),
            np.array(row_low, dtype=np.float64),
            np.array(row_high, dtype=np.float64),
            np.where(np.isnan(low), -np.inf, low),
            np.where(np.isnan(high), np.inf, high),
            np.array([variable.is_integer() for variable in self._variables], dtype=bool),
            offset,
            lambda: (
                [row.name for row in self._constraints],
                [variable.name for variable in self._variables],
            ),
        )

    def _terms(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        form = generate_standard_repn(expression, quadratic=False)
        if not form.is_linear():
            raise InputError(f"{owner.name!r} is not linear. Rewrite it with linear terms.")
        try:
            places = [self._columns[id(variable)] for variable in form.linear_vars]
        except KeyError:
            raise InputError(f"{owner.name!r} uses a variable of another model. Use this program's.") from None
        return places, list(form.linear_coefs), float(form.constant)

    def rows_of(self, name: str) -> list[int]:
        """The rows of the restriction with this full name."""
        return [self._rows[id(member)] for member in self._members[name] if id(member) in self._rows]

    def solve(
        self,
        solver: str,
        deadline: Deadline,
        removable: Sequence[str] = (),
        options: Mapping[str, Any] | None = None,
        warm: bool = False,
    ) -> Outcome:
        """Solve, and store the point in the variables. If `warm`, their present values are a solution."""
        start: Floats | None = np.array([variable.value or 0.0 for variable in self._variables]) if warm else None
        named_rows = {name: self.rows_of(name) for name in removable}
        outcome = solve_linear(self.program, solver, deadline, named_rows=named_rows, start=start, options=options)
        if outcome.point is not None:
            for variable, number in zip(self._variables, outcome.point.tolist(), strict=True):
                variable.set_value(number, skip_validation=True)
            if self._copy is not None:
                self._copy.copy_back()
        return outcome


def _objective_of(model: Any) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1 or objectives[0].sense != pyo.maximize:
        raise InputError("the model needs one active objective, maximised. Keep only the built-in one.")
    return objectives[0]
