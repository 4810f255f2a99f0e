"""Solvers other than HiGHS, reached through cvxpy."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import INSTALLED_MI_SOLVERS

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, SolverError, unknown_name_error
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers.highs import Proposal, SolverStatus
from bbopt.solvers.linear import LinearProgram

#: The last of these is told apart by whoever can: `solve_linear` does, if the objective could be unbounded.
_INFEASIBLE = (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE, cp.settings.INFEASIBLE_OR_UNBOUNDED)
_UNBOUNDED = (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE)
#: What cvxpy raises for a model that it cannot turn into matrices.
COMPILING_ERRORS = (ValueError, TypeError, NotImplementedError, cp.SolverError, cp.DCPError, cp.error.ParameterError)


@dataclass(frozen=True)
class _Solver:
    """How one solver is driven."""

    #: Options for tight tolerances and zero gaps.
    tight: Mapping[str, Any] = field(default_factory=dict)
    #: The options that stop it after so many seconds; None if there are none.
    time_limit: Callable[[float], dict[str, Any]] | None = None
    #: The option under which cvxpy wants all the others, if any.
    nested_in: str | None = None
    #: Whether its "optimal" means that a search closed the gap to zero.
    proves_optimum: bool = False
    #: Reads, from its raw result, a lower bound on the minimum that cvxpy posed; None if there is none.
    lower_bound: Callable[[Any], float | None] = lambda result: None


def _in_seconds(option: str) -> Callable[[float], dict[str, Any]]:
    return lambda seconds: {option: seconds}


def _glpk_time_limit(seconds: float) -> dict[str, Any]:
    return {"tm_lim": math.ceil(1000 * seconds) + thresholds.GLPK_EXTRA_MILLISECONDS}


def _scip_lower_bound(result: Any) -> float | None:
    model = result["model"]
    bound = model.getDualbound()
    return None if model.isInfinity(abs(bound)) else bound


def _scipy_lower_bound(result: Any) -> float | None:
    return result.get("mip_dual_bound") if result.get("mip_node_count") else None


_FIRST_ORDER = {"eps_abs": thresholds.FIRST_ORDER_TOLERANCE, "eps_rel": thresholds.FIRST_ORDER_TOLERANCE}
_SOLVERS = {
    "CLARABEL": _Solver(
        tight=dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], thresholds.CLARABEL_TOLERANCE),
        time_limit=_in_seconds("time_limit"),
    ),
    "GLPK": _Solver(time_limit=_glpk_time_limit, nested_in="glpk"),
    "GLPK_MI": _Solver(tight={"mip_gap": 0.0}, time_limit=_glpk_time_limit, proves_optimum=True),
    "GUROBI": _Solver(
        tight={"MIPGap": 0.0, "MIPGapAbs": 0.0},
        time_limit=_in_seconds("TimeLimit"),
        proves_optimum=True,
    ),
    "OSQP": _Solver(
        tight=_FIRST_ORDER | {"max_iter": thresholds.OSQP_ITERATIONS},
        time_limit=_in_seconds("time_limit"),
    ),
    "SCIP": _Solver(
        tight={"limits/gap": 0.0, "limits/absgap": 0.0, "numerics/feastol": thresholds.SCIP_FEASIBILITY},
        time_limit=_in_seconds("limits/time"),
        lower_bound=_scip_lower_bound,
    ),
    "SCIPY": _Solver(
        tight={"method": "highs", "mip_rel_gap": 0.0},
        time_limit=_in_seconds("time_limit"),
        nested_in="scipy_options",
        lower_bound=_scipy_lower_bound,
        proves_optimum=True,
    ),
    "SCS": _Solver(tight=_FIRST_ORDER, time_limit=_in_seconds("time_limit_secs")),
}


class Termination(NamedTuple):
    """How a run ended, and the solver's own bound on a maximised linear objective without a constant."""

    status: SolverStatus
    bound: float = np.inf


def run(problem: cp.Problem, solver: str, deadline: Deadline) -> Termination:
    """Solve `problem` with tight tolerances, leaving any answer in its variables."""
    name = solver.upper()
    _require_capable(solver, problem, deadline)
    driver = _SOLVERS.get(name, _Solver())
    for variable in problem.variables():
        variable.save_value(None)  # so that an earlier answer is not taken for this one
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is judged by the recheck
        data, chain, inverses = _compile(problem, name)
        result = None
        try:
            result = chain.solve_via_data(problem, data, solver_opts=_options(driver, deadline))
            if name == "SCIP" and result["scip_status"] == "userinterrupt":  # SCIP catches Ctrl-C for itself
                raise KeyboardInterrupt
            problem.unpack_results(result, chain, inverses)
        except cp.SolverError as error:
            if not deadline.passed:
                raise SolverError(f"{name} failed ({error})", remedy="Try HIGHS, or another solver.") from None
            return Termination("time-limit", np.inf if result is None else _own_bound(driver, result))
    return _termination(problem, driver, result, deadline)


def _termination(problem: cp.Problem, driver: _Solver, result: Any, deadline: Deadline) -> Termination:
    if problem.status == cp.OPTIMAL:
        return Termination("optimal", problem.value if driver.proves_optimum else _own_bound(driver, result))
    if deadline.passed and problem.status != cp.INFEASIBLE:
        return Termination("time-limit", _own_bound(driver, result))
    if problem.status == cp.OPTIMAL_INACCURATE:
        return Termination("optimal", _own_bound(driver, result))
    if problem.status in _UNBOUNDED:
        return Termination("unbounded")
    return Termination("infeasible" if problem.status in _INFEASIBLE else "failed")


def _require_capable(solver: str, problem: cp.Problem, deadline: Deadline) -> None:
    name = solver.upper()
    installed = cp.installed_solvers()
    if name not in installed:
        raise unknown_name_error("installed solver", solver, installed, "solver")
    if problem.is_mixed_integer() and name not in INSTALLED_MI_SOLVERS:
        able = ", ".join(sorted(INSTALLED_MI_SOLVERS))
        raise SolverError(f"this model has integer variables, which {name} cannot hold", remedy=f"Use one of {able}.")
    timed = ["HIGHS", *(key for key, driver in _SOLVERS.items() if driver.time_limit and key in installed)]
    if np.isfinite(deadline.remaining) and name not in timed:
        raise InputError(f"{name} cannot be given a time limit. Leave it out, or use {', '.join(timed)}.", "time_limit")


def _compile(problem: cp.Problem, name: str) -> tuple[Any, Any, Any]:
    try:
        return problem.get_problem_data(name, solver_opts={})
    except cp.SolverError:
        raise SolverError(
            f"{name} cannot hold this model's constraints",
            remedy="For curved ones use CLARABEL, or SCIP if there are integer variables too.",
        ) from None
    except COMPILING_ERRORS as error:
        raise rejection(error) from None


def rejection(error: Exception) -> InputError:
    """The error for a model that cvxpy cannot compile."""
    return InputError(f"cvxpy rejects the model: {error} Check the added constraints.")


def _options(driver: _Solver, deadline: Deadline) -> dict[str, Any]:
    options = dict(driver.tight)
    if driver.time_limit is not None and np.isfinite(deadline.remaining):
        seconds = float(np.clip(deadline.remaining, thresholds.LEAST_SECONDS, thresholds.MOST_SECONDS))
        options |= driver.time_limit(seconds)
    return options if driver.nested_in is None else {driver.nested_in: options}


def _own_bound(driver: _Solver, result: Any) -> float:
    lower = driver.lower_bound(result)
    return np.inf if lower is None or not np.isfinite(lower) else -lower  # cvxpy minimises the negated objective


class _RowBlock(NamedTuple):
    """Some `rows` of a linear program as one cvxpy constraint. `sign` turns its duals into the program's."""

    rows: Bools
    sign: int
    constraint: cp.Constraint


def propose(program: LinearProgram, solver: str, deadline: Deadline) -> Proposal:
    """What `solver` makes of a scaled program."""
    x = cp.Variable(len(program.objective), bounds=[program.low, program.high])
    blocks = _row_blocks(program, x)
    constraints = [block.constraint for block in blocks]
    integers = np.flatnonzero(program.integer)
    if len(integers):
        constraints.append(x[integers] == cp.Variable(len(integers), integer=True))
    status, bound = run(cp.Problem(cp.Maximize(program.objective @ x), constraints), solver, deadline)
    if x.value is None or not np.isfinite(x.value).all():
        return Proposal(status, own_bound=bound)
    duals = None if len(integers) else _row_duals(blocks, len(program.row_low))
    return Proposal(status, x.value, duals, bound)


def _row_blocks(program: LinearProgram, x: cp.Variable) -> list[_RowBlock]:
    equal = program.row_low == program.row_high
    at_most = np.isfinite(program.row_high) & ~equal
    at_least = np.isfinite(program.row_low) & ~equal
    blocks = []
    if equal.any():
        blocks.append(_RowBlock(equal, 1, program.matrix[equal] @ x == program.row_high[equal]))
    if at_most.any():
        blocks.append(_RowBlock(at_most, 1, program.matrix[at_most] @ x <= program.row_high[at_most]))
    if at_least.any():
        blocks.append(_RowBlock(at_least, -1, program.matrix[at_least] @ x >= program.row_low[at_least]))
    return blocks


def _row_duals(blocks: list[_RowBlock], row_count: int) -> Floats | None:
    """The dual of each row; None if the solver left any out."""
    duals = np.zeros(row_count)
    for rows, sign, constraint in blocks:
        if constraint.dual_value is None or not np.isfinite(constraint.dual_value).all():
            return None
        duals[rows] += sign * constraint.dual_value
    return duals
