"""Solve a cvxpy model by the method that suits it, and say how near the answer is to the optimum."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.programs.adapters.cvxpy_columns import NoSolution, Search, search_by_columns
from bbopt.programs.adapters.cvxpy_feasibility import seek_feasibility
from bbopt.programs.adapters.cvxpy_integers import integer_feasibility, search_with_integers
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.cvxpy_outer import OuterModel
from bbopt.programs.adapters.cvxpy_pricing import Variant
from bbopt.programs.adapters.cvxpy_reading import Reader
from bbopt.programs.algorithms.linear_bounds import Bound
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import OwnObjective, Solution, status_of
from bbopt.solvers.checked import HIGHS, find_conflict

_NO_TANGENT = (
    "The bound is open, since it rests on tangents of the curved constraints and objective at this solution, "
    "and those do not close it."
)
_NO_DUALS = (
    "The bound is open, since there were no duals by which to find better prices or sets. HIGHS gives them if the "
    "model is linear, and discrete costs with full=True need none."
)


def solve_model(
    program: str, model: CvxpyModel, solver: str, deadline: Deadline, limits: Collection[Limit] = ()
) -> Solution:
    """Solve over all prices and sets.

    `program` is the solution's name, and `limits` are those of the market's that are among the added constraints.
    """
    seed = model.seed(deadline)
    reader = Reader(program, model, solver, limits)
    search = _search(model, solver, deadline, reader)
    reading = search.reading
    if reading is None:
        solution = Solution(program, "time-limit", -np.inf, np.inf, model.market, f"{solver} found no solution in time")
    else:
        reading.restore()
        if model.own_objective is not None:
            reading = reader.with_best_sets(reading, deadline)
        solution = reading.solution
    is_as_stated = not model.added and model.own_objective is None
    if search.timed_out and seed is not None and is_as_stated and seed.value > solution.value:
        return replace(seed, status="time-limit", method=f"{solver} ran out of time, so this is by {seed.method}")
    if _needs_rounds(model):  # the duals are those of one choice of the integers
        solution = replace(solution, duals={}, multiplier=None)
    tolerance = 0.0 if solver.upper() == HIGHS else thresholds.CONTINUOUS_TOLERANCE
    if model.own_objective is None:
        solution = _with_bound_on_value(model, solution, search, tolerance, deadline)
    else:
        gain = -np.inf if reading is None else reading.gain
        size = 0.0 if reading is None else reader.gain_size()
        solution = replace(
            solution,
            status=status_of(model.market, gain, search.bound.value, search.timed_out, tolerance, size),
            bound=max(_bound_without_added(model, deadline).value, solution.value),
            method=f"{solution.method}; objective's bound from {search.bound.method}",
            own_objective=OwnObjective.of_gain(model.own_objective.sense, gain, search.bound.value),
        )
    if solution.status != "feasible":
        return solution
    if deadline.passed:
        return replace(solution, status="time-limit")
    return replace(solution, remarks=_why_open(model, solution, search))


def _needs_rounds(model: CvxpyModel) -> bool:
    return not model.is_complete and model.is_linear and model.has_integers


def _search(model: CvxpyModel, solver: str, deadline: Deadline, reader: Reader) -> Search:
    try:
        if _needs_rounds(model):
            return search_with_integers(model, solver, deadline, reader)
        return search_by_columns(model, solver, deadline, reader)
    except NoSolution as failure:
        if failure.is_proved:
            raise _conflict(model, solver, deadline) from None
        raise _unproved_conflict(model) from None


def _conflict(model: CvxpyModel, solver: str, deadline: Deadline) -> InfeasibleError:
    """Name constraints that no prices and sets can keep together."""
    outer = OuterModel(model) if _needs_rounds(model) else None

    def is_infeasible_without(names: Sequence[str]) -> bool:
        if outer is not None:
            return integer_feasibility(model, outer, names, solver, deadline) == "infeasible"
        return seek_feasibility(model, Variant(names), solver, deadline).verdict == "infeasible"

    return find_conflict(["budget", *model.added], is_infeasible_without, deadline)


def _unproved_conflict(model: CvxpyModel) -> InfeasibleError:
    message = (
        "no solution was found, though it is not proved that there is none. The constraints may leave too little room "
        "to tell. Loosen one a little, or use discrete costs and full=True."
    )
    return InfeasibleError(message, ["budget", *model.added])


def _with_bound_on_value(
    model: CvxpyModel, solution: Solution, search: Search, tolerance: float, deadline: Deadline
) -> Solution:
    bound = search.bound
    if status_of(model.market, solution.value, bound.value, search.timed_out, tolerance) != "optimal":
        bound = min(bound, _bound_without_added(model, deadline))
    return replace(
        solution,
        status=status_of(model.market, solution.value, bound.value, search.timed_out, tolerance),
        bound=max(bound.value, solution.value),
        method=f"{solution.method}; bound from {bound.method}",
    )


def _bound_without_added(model: CvxpyModel, deadline: Deadline) -> Bound:
    bound = upper_bound(model.market, cap_prices=model.cap_prices, deadline=deadline)
    if model.added:
        return Bound(bound.value, f"{bound.method}, without added constraints")
    return bound


def _why_open(model: CvxpyModel, solution: Solution, search: Search) -> tuple[str, ...]:
    """The reason that a solution is not known to be optimal, where it is one that a user can act on."""
    if search.remark is not None:
        return (search.remark,)
    if not model.is_complete and not np.isfinite(search.bound.value):
        return (_NO_DUALS,)
    return () if model.is_linear else (_NO_TANGENT,)
