"""Solvers other than HiGHS, reached through cvxpy."""

from __future__ import annotations

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.errors import InputError, SolverError, unknown
from bbopt.solvers.highs import Proposal
from bbopt.solvers.linear import LinearProgram

_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11},
    "SCS": {"eps_abs": 1e-9, "eps_rel": 1e-9},
    "OSQP": {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 1_000_000},
    "GUROBI": {"MIPGap": 0.0, "MIPGapAbs": 0.0},
    "SCIPY": {"scipy_options": {"method": "highs", "mip_rel_gap": 0.0}},
}
_TIME_LIMITS = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "GUROBI": "TimeLimit",
}


def run(problem: cp.Problem, solver: str, deadline: Deadline) -> str:
    """Solve `problem` with tight tolerances. The answer is optimal, time-limit, infeasible or failed."""
    name = solver.upper()
    if name not in cp.installed_solvers():
        raise unknown("installed solver", solver, cp.installed_solvers(), "solver")
    options = {key: dict(item) if isinstance(item, dict) else item for key, item in _TIGHT.get(name, {}).items()}
    if np.isfinite(deadline.remaining):
        if name not in _TIME_LIMITS:
            raise InputError(f"{name} cannot be given a time limit. Leave it out, or use HIGHS.", "time_limit")
        options[_TIME_LIMITS[name]] = max(deadline.remaining, 1e-9)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an inaccurate answer is judged by the recheck
        try:
            problem.solve(solver=name, **options)
        except cp.SolverError as error:
            if deadline.passed:
                return "time-limit"
            raise SolverError(f"{name} failed: {error} Try HIGHS, or another solver.") from None
    if deadline.passed and problem.status != cp.OPTIMAL:
        return "time-limit"
    if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return "optimal"
    return "infeasible" if problem.status in (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE) else "failed"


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
    status = run(problem, solver, deadline)
    if x.value is None or not np.isfinite(x.value).all():
        return Proposal(status)
    if len(whole):  # only a solver whose gaps were set to zero vouches for the bound
        proved = status == "optimal" and solver.upper() in _TIGHT
        return Proposal(status, x.value, None, problem.value if proved else np.inf)
    duals = np.zeros(len(fixed))
    for chosen, sign, constraint in used:
        duals[chosen] += sign * (0.0 if constraint.dual_value is None else constraint.dual_value)
    return Proposal(status, x.value, duals)
