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
from bbopt.solvers.highs import Proposal
from bbopt.solvers.linear import LinearProgram

#: Some solvers take a limit of 0 to mean none.
_LEAST_SECONDS = 1e-9
#: GLPK's limit is a C int of milliseconds, and SCIP's has a ceiling too. This is 23 days.
_MOST_SECONDS = 2e6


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
    return {"tm_lim": math.ceil(1000 * seconds) + 2}  # its clock is coarse, and it must not stop before the deadline


def _scip_lower_bound(result: Any) -> float | None:
    model = result["model"]
    bound = model.getDualbound()
    return None if model.isInfinity(abs(bound)) else bound


_SOLVERS = {
    "CLARABEL": _Solver({"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11}, _in_seconds("time_limit")),
    "GLPK": _Solver(time_limit=_glpk_time_limit, nested_in="glpk"),
    "GLPK_MI": _Solver({"mip_gap": 0.0}, _glpk_time_limit, proves_optimum=True),
    "GUROBI": _Solver({"MIPGap": 0.0, "MIPGapAbs": 0.0}, _in_seconds("TimeLimit"), proves_optimum=True),
    "OSQP": _Solver({"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 1_000_000}, _in_seconds("time_limit")),
    "SCIP": _Solver(
        {"limits/gap": 0.0, "limits/absgap": 0.0, "numerics/feastol": 1e-8},
        _in_seconds("limits/time"),
        lower_bound=_scip_lower_bound,
    ),
    "SCIPY": _Solver(
        {"method": "highs", "mip_rel_gap": 0.0},
        _in_seconds("time_limit"),
        nested_in="scipy_options",
        lower_bound=lambda result: result.get("mip_dual_bound") if result.get("mip_node_count") else None,
        proves_optimum=True,
    ),
    "SCS": _Solver({"eps_abs": 1e-9, "eps_rel": 1e-9}, _in_seconds("time_limit_secs")),
}


class Verdict(NamedTuple):
    """`status` is optimal, time-limit, infeasible or failed.

    `bound` is the solver's own, for a maximised linear objective without a constant; infinite if it has none.
    """

    status: str
    bound: float = np.inf


def run(problem: cp.Problem, solver: str, deadline: Deadline) -> Verdict:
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
            return Verdict("time-limit", np.inf if result is None else _own_bound(driver, result))
    if problem.status == cp.OPTIMAL:
        return Verdict("optimal", problem.value if driver.proves_optimum else _own_bound(driver, result))
    if deadline.passed and problem.status != cp.INFEASIBLE:
        return Verdict("time-limit", _own_bound(driver, result))
    if problem.status == cp.OPTIMAL_INACCURATE:
        return Verdict("optimal", _own_bound(driver, result))
    # Every model here has a bounded objective.
    infeasible = (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE, cp.settings.INFEASIBLE_OR_UNBOUNDED)
    return Verdict("infeasible" if problem.status in infeasible else "failed")


def _require_capable(solver: str, problem: cp.Problem, deadline: Deadline) -> None:
    name, installed = solver.upper(), cp.installed_solvers()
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
    except (ValueError, cp.error.ParameterError) as error:
        raise InputError(f"cvxpy rejects the model: {error} Check the added constraints.") from None


def _options(driver: _Solver, deadline: Deadline) -> dict[str, Any]:
    options = dict(driver.tight)
    if driver.time_limit is not None and np.isfinite(deadline.remaining):
        options |= driver.time_limit(float(np.clip(deadline.remaining, _LEAST_SECONDS, _MOST_SECONDS)))
    return options if driver.nested_in is None else {driver.nested_in: options}


def _own_bound(driver: _Solver, result: Any) -> float:
    lower = driver.lower_bound(result)
    return np.inf if lower is None or not np.isfinite(lower) else -lower  # cvxpy minimises the negated objective


def propose(program: LinearProgram, solver: str, deadline: Deadline) -> Proposal:
    """What `solver` makes of a scaled program."""
    whole = np.flatnonzero(program.integer)
    x = cp.Variable(len(program.objective), bounds=[program.low, program.high])
    fixed = program.row_low == program.row_high
    below, above = np.isfinite(program.row_high) & ~fixed, np.isfinite(program.row_low) & ~fixed
    rows = [
        (fixed, 1, program.matrix[fixed] @ x == program.row_high[fixed]) if fixed.any() else None,
        (below, 1, program.matrix[below] @ x <= program.row_high[below]) if below.any() else None,
        (above, -1, program.matrix[above] @ x >= program.row_low[above]) if above.any() else None,
    ]
    used = [row for row in rows if row is not None]
    integrality = [x[whole] == cp.Variable(len(whole), integer=True)] if len(whole) else []
    problem = cp.Problem(cp.Maximize(program.objective @ x), [row[2] for row in used] + integrality)
    status, bound = run(problem, solver, deadline)
    if x.value is None or not np.isfinite(x.value).all():
        return Proposal(status, own_bound=bound)
    return Proposal(status, x.value, None if len(whole) else _row_duals(used, len(fixed)), bound)


def _row_duals(blocks: list[tuple[Bools, int, cp.Constraint]], count: int) -> Floats | None:
    """The dual of each row, from the rows, sign and constraint of each block. None if the solver left any out."""
    duals = np.zeros(count)
    for rows, sign, constraint in blocks:
        if constraint.dual_value is None or not np.isfinite(constraint.dual_value).all():
            return None
        duals[rows] += sign * constraint.dual_value
    return duals
