"""Solve and export cvxpy models through the checked linear solver."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solution import Solution as Reduced
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, InputError, SolverError
from bbopt.solvers import other
from bbopt.solvers.checked import HIGHS, Outcome, find_conflict, solve_linear
from bbopt.solvers.linear import LinearProgram

Named = Mapping[str, Sequence[cp.Constraint]]
#: Names an item of a variable or constraint, given its name and flat index; None leaves the index.
Labeller = Callable[[str, int], str | None]
#: The tangent LP's duals are the conic model's if the two optima agree this closely, relatively.
_TANGENT_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class CvxpyOutcome:
    """`duals` follow cvxpy's signs, and are left in the constraints as the point is left in the variables.

    They always bound the model. They are its shadow prices unless they come from a looser LP of tangents.
    """

    outcome: Outcome
    duals: dict[str, Floats]
    are_shadow_prices: bool = True


class Compiled:
    """A maximisation with linear or piecewise-linear constraints, as a `LinearProgram`."""

    def __init__(self, problem: cp.Problem, named: Named, labeller: Labeller = lambda name, index: None) -> None:
        self._problem, self._named, self._labeller = problem, named, labeller
        try:
            data, self._chain, self._inverses = problem.get_problem_data(cp.HIGHS)
        except cp.SolverError:
            raise InputError(
                "a variable of an added constraint is not linear. State its cone as a constraint."
            ) from None
        except (ValueError, cp.error.ParameterError) as error:
            raise InputError(f"cvxpy rejects the model: {error} Check the added constraints.") from None
        self._stuffed = data["param_prob"]
        size, limits = len(data["c"]), np.asarray(data["b"], dtype=np.float64)
        low, high = (
            np.full(size, default) if data.get(key) is None else np.array(data[key], dtype=np.float64)
            for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        binary, whole = data["bool_vars_idx"], np.zeros(size, dtype=bool)
        whole[binary + data["int_vars_idx"]] = True
        low[binary], high[binary] = np.maximum(low[binary], 0), np.minimum(high[binary], 1)
        sizes = [constraint.size for constraint in self._stuffed.constraints]
        self._rows = {
            constraint.id: range(end - constraint.size, end)
            for constraint, end in zip(self._stuffed.constraints, np.cumsum(sizes).tolist(), strict=True)
        }
        row_low = np.where(np.arange(len(limits)) < data["dims"].zero, limits, -np.inf)
        offset = -float(self._inverses[-1]["offset"])  # cvxpy minimises the negated objective
        matrix = sparse.csr_array(data["A"])
        self.program = LinearProgram(-data["c"], matrix, row_low, limits, low, high, whole, offset, self._names)

    def rows_of(self, name: str) -> list[int]:
        """The rows of a named constraint."""
        return [row for constraint in self._named[name] for row in self._rows.get(constraint.id, ())]

    def _label(self, name: str, index: int, size: int) -> str:
        label = self._labeller(name, index)
        return name if label is None and size == 1 else f"{name}({index if label is None else label})"

    def _names(self) -> tuple[list[str], list[str]]:
        rows = [f"auxiliary({row})" for row in range(len(self.program.row_low))]
        for name in self._named:
            own = self.rows_of(name)
            for index, row in enumerate(own):
                rows[row] = self._label(name, index, len(own))
        columns = [""] * len(self.program.objective)
        for variable in self._stuffed.variables:
            first = self._stuffed.var_id_to_col[variable.id]
            for index in range(variable.size):  # cvxpy lays a matrix out column by column
                place = ",".join(map(str, np.unravel_index(index, variable.shape or (1,), order="F")))
                matrix_name = f"{variable.name()}({place})" if variable.ndim > 1 else None
                columns[first + index] = matrix_name or self._label(variable.name(), index, variable.size)
        return rows, columns

    def solve(self, solver: str, deadline: Deadline, removable: Sequence[str]) -> CvxpyOutcome:
        """Solve, and store the answer in the cvxpy objects. Only `removable` constraints are blamed."""
        named_rows = {name: self.rows_of(name) for name in removable}
        outcome = solve_linear(self.program, solver, deadline, named_rows=named_rows)
        if outcome.point is not None:
            row_duals = outcome.duals
            duals = {} if row_duals is None else {key: row_duals[rows] for key, rows in self._rows.items()}
            status = cp.USER_LIMIT if outcome.timed_out else cp.OPTIMAL
            solution = Reduced(status, -outcome.value, {self._stuffed.x.id: outcome.point}, duals or None, {})
            for reduction, inverse in reversed(list(zip(self._chain.reductions, self._inverses, strict=True))[:-1]):
                solution = reduction.invert(solution, inverse)
            for constraint in self._problem.constraints:
                for dual in constraint.dual_variables:
                    dual.save_value(None)  # or an earlier solve's would stay where this one has none
            self._problem.unpack(solution)
        named = {} if outcome.duals is None else {name: outcome.duals[self.rows_of(name)] for name in self._named}
        return CvxpyOutcome(outcome, named)


def is_linear(constraint: cp.Constraint) -> bool:
    """Whether an LP or a MILP can hold the constraint."""
    kinds = (cp.constraints.Equality, cp.constraints.Inequality, cp.NonNeg, cp.Zero, cp.FiniteSet)
    plain = isinstance(constraint, kinds)
    return plain and all(side.is_pwl() for side in constraint.args)


def solve_cvxpy(
    problem: cp.Problem, named: Named, solver: str, deadline: Deadline, removable: Sequence[str]
) -> CvxpyOutcome:
    """Solve `problem`, whose constraints are all in `named`."""
    curved = [name for name, constraints in named.items() if not all(map(is_linear, constraints))]
    if not curved:
        return Compiled(problem, named).solve(solver, deadline, removable)
    if solver.upper() == HIGHS:
        raise InputError(f"{curved[0]!r} is not linear, and HiGHS cannot hold it. Pass solver='CLARABEL'.", "solver")
    return _solve_conic(problem, named, solver, deadline, removable)


def _solve_conic(
    problem: cp.Problem, named: Named, solver: str, deadline: Deadline, removable: Sequence[str]
) -> CvxpyOutcome:
    """Take the solver's point if it is feasible, and a bound from the LP of tangents at that point."""
    status = other.run(problem, solver, deadline).status
    if status == "infeasible":
        raise _conic_conflict(named, solver, removable, deadline)
    variables = problem.variables()
    point = [variable.value for variable in variables]
    found = all(item is not None for item in point) and all(map(holds, problem.constraints))
    if not found and status != "time-limit":
        raise SolverError(f"{solver} gave no answer that survived the recheck", remedy="Try another solver.")
    value = float(problem.objective.value) if found else -np.inf
    relaxed = {name: [cut for each in group for cut in _tangents(each, found)] for name, group in named.items()}
    outer = cp.Problem(problem.objective, [cut for group in relaxed.values() for cut in group])
    ceiling = Compiled(outer, relaxed).solve(HIGHS, deadline, removable)
    for variable, item in zip(variables, point, strict=True):
        variable.save_value(item)
    flat = np.concatenate([np.ravel(item) for item in point]) if found else None
    bound = max(ceiling.outcome.bound, value)
    timed_out = status == "time-limit" or ceiling.outcome.timed_out
    outcome = replace(ceiling.outcome, timed_out=timed_out, point=flat, value=value, bound=bound)
    return CvxpyOutcome(outcome, ceiling.duals, bound - value <= _TANGENT_TOLERANCE * abs(bound))


def _tangents(constraint: cp.Constraint, at_point: bool) -> list[cp.Constraint]:
    if is_linear(constraint):
        return [constraint]
    if not at_point or not isinstance(constraint, cp.constraints.Inequality):
        return []
    tangent = cp.transforms.linearize(cp.vec(constraint.expr, order="F"))
    return [] if tangent is None else [tangent <= 0]


def _conic_conflict(named: Named, solver: str, removable: Sequence[str], deadline: Deadline) -> InfeasibleError:
    def is_infeasible_without(names: Sequence[str]) -> bool:
        rest = [constraint for name, group in named.items() if name not in names for constraint in group]
        return other.run(cp.Problem(cp.Maximize(0), rest), solver, deadline).status == "infeasible"

    return find_conflict(removable, is_infeasible_without, deadline)


def holds(constraint: Any, tolerance: float = 1e-6) -> bool:
    """Whether the variables' present values satisfy `constraint`, relative to the size of its terms."""
    leaves = [leaf for side in constraint.args for leaf in (side, *side.args)]
    size = max(float(abs(leaf.value).max() if np.ndim(leaf.value) else abs(leaf.value)) for leaf in leaves)
    return bool(np.max(constraint.violation()) <= tolerance * size + 1e-12)
