"""What a modeller added to a Pyomo program, as arrays over a plan's figures and the user's own variables.

The columns are each entry's q, each entry's spend, the value, and then the user's continuous variables. Integer
variables are held at their values, and a disjunction stands for the disjuncts that the solution chose.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.gdp import Disjunction
from pyomo.repn import generate_standard_repn
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.programs.adapters.pyomo_built_in import BuiltIn
from bbopt.programs.adapters.pyomo_totals import Totals
from bbopt.solvers.pyomo_components import RESTRICTIONS, active_members, bounds_of, variables

#: An expression between its least and its most, either of which may be None.
_Range = tuple[float | None, Any, float | None]


class _Rows(NamedTuple):
    """`low` <= `matrix` times the columns <= `high`."""

    low: Floats
    matrix: sparse.csr_array
    high: Floats


@dataclass(frozen=True, eq=False)
class LinearRules:
    """The `constraints` by name, and the `gain` as one row. Each is None if it rests on a variable that no plan has."""

    entry_count: int
    constraints: Mapping[str, _Rows | None]
    gain: tuple[sparse.csr_array, float] | None
    own_ranges: Floats
    own_values: Floats

    def in_cvxpy(self) -> Any:
        """The same as `OwnRules`."""
        import cvxpy as cp  # only a plan needs it

        from bbopt.programs.adapters.own_rules import OwnRules, Symbols

        symbols = Symbols.declare(self.entry_count)
        blocks = [symbols.q, symbols.spend, cp.reshape(symbols.value, (1,), order="F")]
        if len(self.own_values):
            own = cp.Variable(len(self.own_values), bounds=list(self.own_ranges.T))
            own.save_value(self.own_values)
            blocks.append(own)
        ends = np.cumsum([block.size for block in blocks])

        def times_columns(matrix: sparse.csr_array) -> Any:
            parts = [(matrix[:, end - block.size : end], block) for block, end in zip(blocks, ends, strict=True)]
            return sum((part @ block for part, block in parts if part.nnz), cp.Constant(np.zeros(matrix.shape[0])))

        def as_constraints(rows: _Rows) -> list[Any]:
            equal = rows.low == rows.high
            at_least = np.isfinite(rows.low) & ~equal
            at_most = np.isfinite(rows.high) & ~equal
            return [
                *([times_columns(rows.matrix[equal]) == rows.low[equal]] if equal.any() else []),
                *([times_columns(rows.matrix[at_least]) >= rows.low[at_least]] if at_least.any() else []),
                *([times_columns(rows.matrix[at_most]) <= rows.high[at_most]] if at_most.any() else []),
            ]

        constraints = {name: None if rows is None else as_constraints(rows) for name, rows in self.constraints.items()}
        gain = None if self.gain is None else cp.sum(times_columns(self.gain[0])) + self.gain[1]
        return OwnRules(symbols, constraints, gain)


def read_rules(
    model: pyo.Model, added: Mapping[str, Any], objective: pyo.Objective | None, totals: Totals, built_in: BuiltIn
) -> LinearRules:
    """The rules of a model that has just been solved. A range that was put on q, spend or value is one of them."""
    columns = _Columns(model, totals, built_in)
    constraints = {name: columns.rows(list(_ranges_of(component))) for name, component in added.items()}
    for variable in (model.q, *totals.variables.values()):
        for member in built_in.narrowed_members(variable.local_name):
            low, high = (member.value, member.value) if member.fixed else member.bounds
            constraints[f"range of {member.name}"] = columns.rows([(low, member, high)])
    gain: tuple[sparse.csr_array, float] | None
    if objective is None:
        gain = (columns.value_alone(), 0.0)
    else:
        sign = -1.0 if objective.is_minimizing() else 1.0
        rows = columns.rows([(0.0, sign * objective.expr, 0.0)])
        gain = None if rows is None else (rows.matrix, -float(rows.low[0]))
    ranges = np.array([bounds_of(variable) for variable in columns.own], dtype=np.float64).reshape(-1, 2)
    values = np.array([variable.value for variable in columns.own], dtype=np.float64)
    return LinearRules(len(model.q), constraints, gain, ranges, values)


def _ranges_of(component: Any) -> Iterator[_Range]:
    """The rows that a component imposes, given the values of the Booleans. Logic on those alone has none."""
    for member in active_members(component):
        if component.ctype is pyo.Constraint:
            yield member.to_bounded_expression(evaluate_bounds=True)
        elif component.ctype is Disjunction:
            for disjunct in member.disjuncts:
                parts = disjunct.component_objects(RESTRICTIONS, active=True) if disjunct.indicator_var.value else ()
                for part in parts:
                    yield from _ranges_of(part)


class _Columns:
    """The column of each variable that has one. `own` are the user's continuous variables."""

    def __init__(self, model: pyo.Model, totals: Totals, built_in: BuiltIn) -> None:
        size = len(model.q)
        self._value_column = 2 * size
        self._built_in_names = built_in.names
        self._model = model
        self.own = [
            each for each in variables(model) if not (self._is_built_in(each) or each.fixed or each.is_integer())
        ]
        firsts = {"q": 0, "spend": size, "value": self._value_column}
        self._by_id = {id(variable): self._value_column + 1 + place for place, variable in enumerate(self.own)}
        self._figures = []
        for name, variable in {"q": model.q, **totals.variables}.items():
            self._figures += variable.values()
            self._by_id |= {id(member): firsts[name] + place for place, member in enumerate(variable.values())}
        self._width = self._value_column + 1 + len(self.own)

    def _is_built_in(self, variable: Any) -> bool:
        component = variable.parent_component()
        return component.parent_block() is self._model and component.local_name in self._built_in_names

    def value_alone(self) -> sparse.csr_array:
        """The row that picks the value."""
        return sparse.csr_array(([1.0], ([0], [self._value_column])), shape=(1, self._width))

    def rows(self, ranges: Sequence[_Range]) -> _Rows | None:
        """The ranges as rows; None if one of them holds a built-in variable that has no column."""
        matrix = sparse.lil_array((len(ranges), self._width))
        lows = np.array([-np.inf if low is None else low for low, _, _ in ranges], dtype=np.float64)
        highs = np.array([np.inf if high is None else high for _, _, high in ranges], dtype=np.float64)
        constants = np.zeros(len(ranges))
        for row, form in enumerate(self._linear_forms([body for _, body, _ in ranges])):
            constants[row] = form.constant
            for weight, variable in zip(form.linear_coefs, form.linear_vars, strict=True):
                if id(variable) in self._by_id:
                    matrix[row, self._by_id[id(variable)]] = weight
                elif self._is_built_in(variable):
                    return None
                else:
                    constants[row] += weight * variable.value
        return _Rows(lows - constants, sparse.csr_array(matrix), highs - constants)

    def _linear_forms(self, bodies: Sequence[Any]) -> list[Any]:
        """Pyomo takes a fixed variable for a number, but a plan's q is what it is, whatever was fixed."""
        fixed = [member for member in self._figures if member.fixed]
        for member in fixed:
            member.unfix()
        try:
            return [generate_standard_repn(body, quadratic=False) for body in bodies]
        finally:
            for member in fixed:
                member.fix()
