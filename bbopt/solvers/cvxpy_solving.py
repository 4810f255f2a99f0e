"""Solve a cvxpy model: a linear one by the checked solver, and a curved one with a bound from its tangents."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, InputError, SolverError
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers import other
from bbopt.solvers.checked import HIGHS, Outcome, UnboundedError, find_conflict, unbounded_error
from bbopt.solvers.cvxpy_adapter import Compiled, CvxpyOutcome, IntegerRange, NamedConstraints, make_dense
from bbopt.solvers.cvxpy_constraints import has_curved_variable, holds, is_linear, value_of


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
    make_dense(variables)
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
