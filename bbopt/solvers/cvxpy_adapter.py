"""Solve and export cvxpy models through the checked linear solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution as ReducedSolution
from scipy import sparse

from bbopt.common.arrays import Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, InputError, SolverError
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers import other
from bbopt.solvers.checked import HIGHS, Outcome, UnboundedError, find_conflict, solve_linear, unbounded_error
from bbopt.solvers.cvxpy_constraints import has_curved_variable, holds, is_linear, value_of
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
        _make_dense(self._problem.variables())


def _make_dense(variables: Sequence[cp.Variable]) -> None:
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


def solve_cvxpy(
    problem: cp.Problem,
    named: NamedConstraints,
    solver: str,
    deadline: Deadline,
    removable: Sequence[str] = (),
    integers: IntegerRange | None = None,
) -> CvxpyOutcome:
    """Solve `problem`, whose constraints are all in `named`. With `integers`, a MILP is solved as an LP."""
    curved = [name for name, constraints in named.items() if not all(map(is_linear, constraints))]
    if not curved:
        return Compiled(problem, named).solve(solver, deadline, removable, integers)
    if solver.upper() == HIGHS:
        raise InputError(f"{curved[0]!r} is not linear, and HiGHS cannot hold it. Pass solver='CLARABEL'.", "solver")
    return _solve_conic(problem, named, solver, deadline, removable)


def _solve_conic(
    problem: cp.Problem, named: NamedConstraints, solver: str, deadline: Deadline, removable: Sequence[str]
) -> CvxpyOutcome:
    """Take the solver's point if it is feasible, and a bound from the LP of tangents at that point."""
    status = other.run(problem, solver, deadline).status
    if status == "infeasible":
        raise _conic_conflict(named, solver, removable, deadline)
    if status == "unbounded":
        raise unbounded_error()
    variables = problem.variables()
    _make_dense(variables)
    answers = [variable.value for variable in variables]
    has_point = all(answer is not None for answer in answers) and all(map(holds, problem.constraints))
    if not has_point and status != "time-limit":
        raise SolverError(f"{solver} gave no answer that survived the recheck", remedy="Try another solver.")
    sign = -1 if isinstance(problem.objective, cp.Minimize) else 1
    value = sign * float(problem.objective.value) if has_point else -np.inf
    try:
        relaxation = _linear_relaxation(problem, named, has_point).solve(HIGHS, deadline, removable)
    except UnboundedError:  # only a curved constraint holds the objective back, and it has no tangent
        relaxation = CvxpyOutcome(Outcome(False, None, value, np.inf, None), {})
    for variable, answer in zip(variables, answers, strict=True):
        variable.save_value(answer)  # the relaxation has left its own point there
    outcome = replace(
        relaxation.outcome,
        timed_out=status == "time-limit" or relaxation.outcome.timed_out,
        point=np.concatenate([value_of(variable) for variable in variables]) if has_point else None,
        value=value,
        bound=max(relaxation.outcome.bound, value),
    )
    is_tight = outcome.gap <= thresholds.TANGENT_TOLERANCE * abs(outcome.bound)
    return CvxpyOutcome(outcome, relaxation.duals, are_shadow_prices=is_tight)


def _linear_relaxation(problem: cp.Problem, named: NamedConstraints, has_point: bool) -> Compiled:
    """The problem with each curved constraint replaced by its tangent at the present point, or else left out."""
    relaxed: dict[str, list[cp.Constraint]] = {name: [] for name in named}
    for name, group in named.items():
        for constraint in group:
            if is_linear(constraint):
                relaxed[name].append(constraint)
            elif has_point and (tangent := _tangent(constraint)) is not None:
                relaxed[name].append(tangent <= 0)
    constraints = [constraint for group in relaxed.values() for constraint in group]
    return Compiled(cp.Problem(problem.objective, constraints), relaxed)


def _tangent(constraint: cp.Constraint) -> cp.Expression | None:
    """An affine function that is at most 0 wherever the constraint holds; None if cvxpy cannot give one."""
    if isinstance(constraint, cp.SOC):
        height, vectors = constraint.args
        excess = cp.norm(vectors, axis=constraint.axis if vectors.ndim > 1 else None) - height
    elif isinstance(constraint, cp.constraints.Inequality):
        excess = constraint.expr
    elif isinstance(constraint, cp.NonNeg):
        excess = -constraint.expr
    else:
        return None
    if has_curved_variable(excess):
        return None
    return _linearise(cp.vec(excess, order="F"))


def _linearise(vector: cp.Expression) -> cp.Expression | None:
    """Its tangent at the present point. cvxpy's own function for this fails on a scalar variable."""
    try:
        gradients = vector.grad
    except (NotImplementedError, ValueError):  # some atoms have no gradient
        return None
    tangent = cp.Constant(value_of(vector))
    for variable, gradient in gradients.items():
        if gradient is None:
            return None
        slopes = gradient if sparse.issparse(gradient) else np.reshape(gradient, (variable.size, vector.size))
        tangent = tangent + slopes.T @ (cp.vec(variable, order="F") - value_of(variable))
    return tangent


def _conic_conflict(
    named: NamedConstraints, solver: str, removable: Sequence[str], deadline: Deadline
) -> InfeasibleError:
    def is_infeasible_without(names: Sequence[str]) -> bool:
        rest = [constraint for name, group in named.items() if name not in names for constraint in group]
        return other.run(cp.Problem(cp.Maximize(0), rest), solver, deadline).status == "infeasible"

    return find_conflict(removable, is_infeasible_without, deadline)
