"""Solve a linear program and take none of the answer on trust."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, SolverError
from bbopt.solvers.highs import HighsModel, Proposal
from bbopt.solvers.linear import OBJECTIVE_SIZE, LinearProgram, Scaled

HIGHS = "HIGHS"
#: Duals count as shadow prices if their bound is this near the value, relative to the objective's size.
_DUAL_TOLERANCE = 1e-6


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
    scaled, deadline = Scaled.of(program), deadline or Deadline()
    tolerance = 1e-8 if solver.upper() == HIGHS else 1e-6
    statuses, best = [], None
    for proposal in _proposals(scaled, solver, deadline, start, options or {}):
        statuses.append(proposal.status)
        outcome = _rechecked(program, scaled, proposal, tolerance)
        if outcome is not None:
            best = outcome if best is None or outcome.bound - outcome.value < best.bound - best.value else best
            if outcome.timed_out or best.bound - best.value <= tolerance * (abs(best.value) + scaled.objective_unit):
                break
    if best is not None:
        return best
    if statuses[-1] == "infeasible":
        raise _conflict(program, solver, named_rows or {}, deadline)
    raise SolverError(
        f"{solver} gave no answer that survived the recheck",
        remedy="Try another solver, or bring amounts that differ by many orders of magnitude closer.",
    )


def _proposals(
    scaled: Scaled, solver: str, deadline: Deadline, start: Floats | None, options: Mapping[str, Any]
) -> Iterator[Proposal]:
    if solver.upper() != HIGHS:
        from bbopt.solvers.other import propose

        yield propose(scaled.program, solver, deadline)
        return
    # Presolve is where HiGHS's wrong answers have come from, so a doubtful answer is tried without it.
    for attempt in (options, {"presolve": "off", "dual_feasibility_tolerance": 1e-10}):
        model = HighsModel(scaled.program, **attempt)
        if start is not None:
            model.start_from(start / scaled.column_units)
        yield model.solve(deadline.remaining)


def _rechecked(program: LinearProgram, scaled: Scaled, proposal: Proposal, tolerance: float) -> Outcome | None:
    if proposal.status not in ("optimal", "time-limit"):
        return None
    inner, timed_out = scaled.program, proposal.status == "time-limit"
    point = proposal.point
    if point is not None:
        point = np.clip(np.where(inner.integer, np.rint(point), point), inner.low, inner.high)
        point = point * scaled.column_units if inner.violation(point) <= 10 * tolerance else None
    if point is None and not timed_out:
        return None
    value = -np.inf if point is None else float(program.objective @ point + program.offset)
    bound = inner.dual_bound(np.zeros(len(inner.row_low)), scaled.highs)
    duals = None
    if proposal.duals is not None and not inner.integer.any():
        bound = min(bound, inner.dual_bound(proposal.duals, scaled.highs))
        if not timed_out and _are_optimal(proposal.duals, scaled, value - program.offset):
            duals = proposal.duals * scaled.objective_unit / scaled.row_units + 0.0
    if duals is None:
        bound = min(bound, proposal.own_bound)
    return Outcome(timed_out, point, value, max(bound * scaled.objective_unit + program.offset, value), duals)


def _are_optimal(duals: Floats, scaled: Scaled, value: float) -> bool:
    """Whether `duals` prove that `value` is the optimum. Some solvers report 0 for a row with one variable."""
    inner = scaled.program
    # Bounds that the rows imply would stand in for such a row's dual, so they are loosened.
    highs = np.minimum(inner.high, scaled.highs + np.abs(scaled.highs) + 1)
    attained = value / scaled.objective_unit
    size = abs(attained) + OBJECTIVE_SIZE
    return inner.dual_bound(duals, highs) - attained <= _DUAL_TOLERANCE * size


def _conflict(
    program: LinearProgram, solver: str, named_rows: Mapping[str, Sequence[int]], deadline: Deadline
) -> InfeasibleError:
    feasibility = replace(program, objective=np.zeros(len(program.objective)))

    def is_infeasible_without(names: Sequence[str]) -> bool:
        rows = [row for name in names for row in named_rows[name]]
        try:
            solve_linear(feasibility.without_rows(rows), solver, deadline)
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
