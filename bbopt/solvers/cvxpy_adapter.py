"""Read a linear cvxpy model into arrays, for the checked solver and for export, and carry an answer back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution as ReducedSolution
from scipy import sparse

from bbopt.common.arrays import Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.solvers import other
from bbopt.solvers.checked import Outcome, solve_linear
from bbopt.solvers.highs import WITHOUT_AGGREGATOR
from bbopt.solvers.linear import LinearProgram

NamedConstraints = Mapping[str, Sequence[cp.Constraint]]
#: Names an item of a variable or constraint, given its name and flat index; None leaves the index.
Labeller = Callable[[str, int], str | None]


class IntegerRange(NamedTuple):
    """Where a model's integer variables may lie, as if they were continuous. By default that is anywhere."""

    low: Floats | float = -np.inf
    high: Floats | float = np.inf


@dataclass(frozen=True, eq=False)
class CvxpyOutcome:
    """`duals` follow cvxpy's signs, and are left in the constraints as the point is left in the variables.

    They always bound the model. They are its shadow prices unless they come from a looser LP of tangents.
    `integers` are the values of a MILP's integer variables, in the order that an `IntegerRange` takes. Where such
    a range was given, `ceilings` has upper bounds that the rows then imply, by each variable's `id`.
    """

    outcome: Outcome
    duals: dict[str, Floats]
    are_shadow_prices: bool = True
    integers: Floats | None = None
    ceilings: dict[int, Floats] = field(default_factory=dict)


class Compiled:
    """A problem whose parts are all linear or piecewise linear, as a `LinearProgram`.

    cvxpy's chain of reductions turns the problem into matrices, and its inverses carry an answer back.
    """

    def __init__(
        self, problem: cp.Problem, named: NamedConstraints, labeller: Labeller = lambda name, index: None
    ) -> None:
        self._problem = problem
        self._named = named
        self._labeller = labeller
        try:
            data, self._chain, self._inverses = problem.get_problem_data(cp.HIGHS)
        except other.COMPILING_ERRORS as error:
            raise other.rejection(error) from None
        self._reduced = data["param_prob"]
        self._rows = _rows_by_id(self._reduced.constraints)
        self.program = self._as_arrays(data)

    def _as_arrays(self, data: Mapping[str, Any]) -> LinearProgram:
        """cvxpy always minimises, and lists the equalities before the inequalities."""
        size = len(data["c"])
        low = _bounds(data.get("lower_bounds"), size, -np.inf)
        high = _bounds(data.get("upper_bounds"), size, np.inf)
        binaries = data["bool_vars_idx"]
        low[binaries] = np.maximum(low[binaries], 0)
        high[binaries] = np.minimum(high[binaries], 1)
        integer = np.zeros(size, dtype=bool)
        integer[binaries + data["int_vars_idx"]] = True
        limits = np.asarray(data["b"], dtype=np.float64)
        is_equality = np.arange(len(limits)) < data["dims"].zero
        return LinearProgram(
            objective=-data["c"],
            matrix=sparse.csr_array(data["A"]),
            row_low=np.where(is_equality, limits, -np.inf),
            row_high=limits,
            low=low,
            high=high,
            integer=integer,
            offset=-float(self._inverses[-1]["offset"]),
            names=lambda: (self._row_names(), self._column_names()),
            is_negated=isinstance(self._problem.objective, cp.Minimize),
        )

    def columns_of(self, variable: cp.Variable) -> Ints:
        """The columns of a variable; none if the problem does not use it."""
        if variable.id not in self._reduced.var_id_to_col:
            return np.zeros(0, dtype=np.int64)
        return self._reduced.var_id_to_col[variable.id] + np.arange(variable.size)

    def _integer_columns(self) -> Ints:
        """The integer columns by their variables' age, which is the same in each problem that has those variables."""
        by_age = sorted(self._reduced.variables, key=lambda variable: variable.id)
        columns = np.concatenate([self.columns_of(variable) for variable in by_age])
        return columns[self.program.integer[columns]]

    def rows_of(self, name: str) -> list[int]:
        """The rows of a named constraint."""
        return [row for constraint in self._named[name] for row in self._rows.get(constraint.id, ())]

    def _item_name(self, name: str, index: int, size: int) -> str:
        label = self._labeller(name, index)
        if label is not None:
            return f"{name}({label})"
        return name if size == 1 else f"{name}({index})"

    def _row_names(self) -> list[str]:
        names = [f"auxiliary({row})" for row in range(len(self.program.row_low))]
        for name in self._named:
            rows = self.rows_of(name)
            for index, row in enumerate(rows):
                names[row] = self._item_name(name, index, len(rows))
        return names

    def _column_names(self) -> list[str]:
        names = [""] * len(self.program.objective)
        for variable in self._reduced.variables:
            first = self._reduced.var_id_to_col[variable.id]
            for index in range(variable.size):
                names[first + index] = self._column_name(variable, index)
        return names

    def _column_name(self, variable: cp.Variable, index: int) -> str:
        if variable.ndim <= 1:
            return self._item_name(variable.name(), index, variable.size)
        place = np.unravel_index(index, variable.shape, order="F")  # cvxpy lays a matrix out column by column
        return f"{variable.name()}({','.join(map(str, place))})"

    def solve(
        self, solver: str, deadline: Deadline, removable: Sequence[str] = (), integers: IntegerRange | None = None
    ) -> CvxpyOutcome:
        """Solve, and store the answer in the cvxpy objects. Only `removable` constraints are blamed."""
        named_rows = {name: self.rows_of(name) for name in removable}
        columns = self._integer_columns()
        program = self.program if integers is None else self.program.relaxed(columns, *integers)
        outcome = solve_linear(program, solver, deadline, named_rows=named_rows, options=WITHOUT_AGGREGATOR)
        if outcome.point is None:
            return CvxpyOutcome(outcome, {})
        self.store(outcome)
        if outcome.duals is None:
            return CvxpyOutcome(outcome, {}, integers=outcome.point[columns])
        duals = {name: outcome.duals[self.rows_of(name)] for name in self._named}
        if integers is None:
            return CvxpyOutcome(outcome, duals)
        highs = program.implied_highs()
        ceilings = {variable.id: highs[self.columns_of(variable)] for variable in self._reduced.variables}
        return CvxpyOutcome(outcome, duals, ceilings=ceilings)

    def store(self, outcome: Outcome) -> None:
        """Carry the answer back through cvxpy's reductions, into the variables and constraints."""
        duals = None
        if outcome.duals is not None:
            duals = {constraint_id: outcome.duals[rows] for constraint_id, rows in self._rows.items()}
        status = cp.USER_LIMIT if outcome.timed_out else cp.OPTIMAL
        solution = ReducedSolution(status, -outcome.value, {self._reduced.x.id: outcome.point}, duals, {})
        steps = list(zip(self._chain.reductions, self._inverses, strict=True))
        for reduction, inverse in reversed(steps[:-1]):  # the last step is cvxpy's own call of the solver
            solution = reduction.invert(solution, inverse)
        for constraint in self._problem.constraints:
            for dual in constraint.dual_variables:
                dual.save_value(None)  # or an earlier solve's would stay where this one has none
        self._problem.unpack(solution)
        make_dense(self._problem.variables())


def make_dense(variables: Sequence[cp.Variable]) -> None:
    """cvxpy leaves a diagonal variable in a sparse form that it cannot index."""
    for variable in variables:
        if variable.attributes["diag"] and sparse.issparse(variable.value):
            variable.save_value(variable.value.toarray())


def _bounds(given: Floats | None, size: int, default: float) -> Floats:
    return np.full(size, default) if given is None else np.array(given, dtype=np.float64)


def _rows_by_id(constraints: Sequence[cp.Constraint]) -> dict[int, range]:
    rows = {}
    first = 0
    for constraint in constraints:
        rows[constraint.id] = range(first, first + constraint.size)
        first += constraint.size
    return rows
