"""Solve a linear program and take none of the answer on trust."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, InputError, SolverError
from bbopt.common.thresholds import solvers as thresholds
from bbopt.solvers.highs import HighsModel, Proposal
from bbopt.solvers.linear import LinearProgram, Scaled

HIGHS = "HIGHS"

#: Presolve is where HiGHS's wrong answers have come from, so a doubtful answer is tried again without it.
_SECOND_ATTEMPT = {"presolve": "off", "dual_feasibility_tolerance": thresholds.HIGHS_TIGHTEST_FEASIBILITY}


class UnboundedError(InputError):
    """A model has solutions, and none of them is the best."""


def unbounded_error() -> UnboundedError:
    """The error for an objective of the user's that nothing holds back."""
    return UnboundedError("it can be improved without end", "objective", remedy="Give your own variables bounds.")


@dataclass(frozen=True, eq=False)
class Outcome:
    """A rechecked answer. `value` is recomputed at `point`; for an LP, `bound` is recomputed from `duals`.

    A dual is the rise in the objective for each unit by which its row's limit rises. `duals` is None
    unless the solver gave duals that prove the point optimal; `bound` is then the solver's own, if it has one.
    `point` is None only where time ran out first.
    """

    timed_out: bool
    point: Floats | None
    value: float
    bound: float
    duals: Floats | None

    @property
    def gap(self) -> float:
        """How far the value may be from the optimum."""
        return self.bound - self.value


def solve_linear(
    program: LinearProgram,
    solver: str = HIGHS,
    deadline: Deadline | None = None,
    *,
    named_rows: Mapping[str, Sequence[int]] | None = None,
    start: Floats | None = None,
    options: Mapping[str, Any] | None = None,
) -> Outcome:
    """Scale, solve and recheck. If there is no solution, say which of `named_rows` conflict.

    `start` is a known integer solution, and `options` are HiGHS options for the first attempt.
    """
    program.require_finite()
    scaled = Scaled.of(program)
    deadline = deadline or Deadline()
    tolerance = thresholds.HIGHS_GAP if solver.upper() == HIGHS else thresholds.OTHER_SOLVER_GAP
    best: Outcome | None = None
    for proposal in _proposals(scaled, solver, deadline, start, options or {}):
        outcome = _recheck(program, scaled, proposal, tolerance)
        if outcome is None:
            continue
        if best is None or outcome.gap < best.gap:
            best = outcome
        if outcome.timed_out or best.gap <= tolerance * (abs(best.value) + scaled.objective_unit):
            break
    if best is not None:
        return best
    has_no_optimum = proposal.status in ("infeasible", "unbounded")  # the last attempt is the most careful
    if has_no_optimum and scaled.program.dual_bound(np.zeros(len(program.row_low)), scaled.highs) == np.inf:
        feasibility = replace(program, objective=np.zeros(len(program.objective)))
        outcome = solve_linear(feasibility, solver, deadline, named_rows=named_rows, options=options)
        if outcome.point is None:
            return replace(outcome, bound=np.inf)
        raise unbounded_error()
    if proposal.status == "infeasible":
        raise _linear_conflict(program, solver, named_rows or {}, deadline, options)
    raise SolverError(
        f"{solver} gave no answer that survived the recheck",
        remedy="Try another solver, or bring amounts that differ by many orders of magnitude closer.",
    )


def _proposals(
    scaled: Scaled, solver: str, deadline: Deadline, start: Floats | None, options: Mapping[str, Any]
) -> Iterator[Proposal]:
    """The solver's attempts, each made only if it is asked for."""
    if solver.upper() != HIGHS:
        from bbopt.solvers.other import propose  # it loads cvxpy

        yield propose(scaled.program, solver, deadline)
        return
    for attempt in (options, _SECOND_ATTEMPT):
        model = HighsModel(scaled.program, **attempt)
        if start is not None:
            model.start_from(start / scaled.column_units)
        yield model.solve(deadline.remaining)


def _recheck(program: LinearProgram, scaled: Scaled, proposal: Proposal, tolerance: float) -> Outcome | None:
    """What can be confirmed of a proposal, in the program's own units; None if nothing can."""
    if proposal.status not in ("optimal", "time-limit"):
        return None
    timed_out = proposal.status == "time-limit"
    point = _feasible_point(scaled, proposal, tolerance)
    if point is None and not timed_out:
        return None
    value = -np.inf if point is None else float(program.objective @ point + program.offset)
    # Duals of zero give the bound that the variables' ranges alone imply.
    scaled_bound = scaled.program.dual_bound(np.zeros(len(program.row_low)), scaled.highs)
    duals = None
    if proposal.duals is not None and not program.integer.any():
        scaled_bound = min(scaled_bound, scaled.program.dual_bound(proposal.duals, scaled.highs))
        if not timed_out and _prove_optimum(proposal.duals, scaled, value - program.offset):
            duals = proposal.duals * scaled.objective_unit / scaled.row_units
            duals += 0.0  # turns -0.0 into 0.0
    if duals is None:
        scaled_bound = min(scaled_bound, proposal.own_bound)
    bound = scaled_bound * scaled.objective_unit + program.offset
    return Outcome(timed_out, point, value, max(bound, value), duals)


def _feasible_point(scaled: Scaled, proposal: Proposal, tolerance: float) -> Floats | None:
    """The proposed point with its integers rounded, in the program's own units; None if it breaks a row."""
    if proposal.point is None:
        return None
    program = scaled.program
    rounded = np.where(program.integer, np.rint(proposal.point), proposal.point)
    point = np.clip(rounded, program.low, program.high)
    if program.violation(point) <= thresholds.VIOLATION_FACTOR * tolerance:
        return point * scaled.column_units
    return None


def _prove_optimum(duals: Floats, scaled: Scaled, value: float) -> bool:
    """Whether `duals` prove that `value` is the optimum. Some solvers report 0 for a row with one variable."""
    # Bounds that the rows imply would stand in for such a row's dual, so they are loosened.
    loose_highs = np.minimum(scaled.program.high, scaled.highs + np.abs(scaled.highs) + 1)
    attained = value / scaled.objective_unit
    gap = scaled.program.dual_bound(duals, loose_highs) - attained
    return gap <= thresholds.DUAL_TOLERANCE * (abs(attained) + thresholds.OBJECTIVE_SIZE)


def _linear_conflict(
    program: LinearProgram,
    solver: str,
    named_rows: Mapping[str, Sequence[int]],
    deadline: Deadline,
    options: Mapping[str, Any] | None,
) -> InfeasibleError:
    feasibility = replace(program, objective=np.zeros(len(program.objective)))

    def is_infeasible_without(names: Sequence[str]) -> bool:
        rows = [row for name in names for row in named_rows[name]]
        try:
            solve_linear(feasibility.without_rows(rows), solver, deadline, options=options)
        except InfeasibleError:
            return True
        return False

    return find_conflict(list(named_rows), is_infeasible_without, deadline)


def find_conflict(
    names: Sequence[str], is_infeasible_without: Callable[[Sequence[str]], bool], deadline: Deadline
) -> InfeasibleError:
    """Drop each named constraint without which there is still no solution; those left conflict."""
    dropped: list[str] = []
    for name in names:
        if not deadline.passed and is_infeasible_without([*dropped, name]):
            dropped.append(name)
    error = InfeasibleError.among([name for name in names if name not in dropped])
    if deadline.passed and len(error.conflict) > 1:
        return InfeasibleError(f"{error} Time ran out, so some of these may play no part.", error.conflict)
    return error
