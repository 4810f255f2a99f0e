"""Solve a cvxpy model as a restricted master: add the prices and sets that its duals ask for, and repeat."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError
from bbopt.market.values.column_generation import RestrictedOptimum, generate_columns
from bbopt.programs.adapters.cvxpy_feasibility import seek_feasibility
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.cvxpy_pricing import Cuts, PricedMaster, Variant
from bbopt.programs.adapters.cvxpy_reading import Reader, Reading
from bbopt.programs.algorithms.linear_bounds import Bound
from bbopt.solvers.cvxpy_adapter import IntegerRange
from bbopt.solvers.cvxpy_solving import solve_cvxpy

NO_BOUND = Bound(np.inf, "nothing")


class Search(NamedTuple):
    """The best `reading`, if there is one, and a `bound` on its gain. `remark` says why the two may not meet."""

    reading: Reading | None
    bound: Bound
    timed_out: bool
    cuts: Cuts = Cuts()
    remark: str | None = None


class NoSolution(Exception):
    """A model that lacks prices or sets has no solution. That `is_proved` by the `cuts`, or else none was found."""

    def __init__(self, is_proved: bool, cuts: Cuts) -> None:
        super().__init__()
        self.is_proved = is_proved
        self.cuts = cuts


def search_by_columns(
    model: CvxpyModel, solver: str, deadline: Deadline, reader: Reader | None, integers: IntegerRange | None = None
) -> Search:
    """Find the optimum over all prices and sets. Without a `reader`, only its bound and cuts are wanted."""
    try:
        return _generate(_OptimisingMaster(model, solver, reader, integers), deadline)
    except InfeasibleError:
        if model.is_complete:
            raise
    found = seek_feasibility(model, Variant(integers=integers), solver, deadline)
    if found.verdict == "unknown" and deadline.passed:
        return Search(None, NO_BOUND, timed_out=True)
    if found.verdict != "feasible":
        raise NoSolution(found.verdict == "infeasible", found.cuts)
    try:
        return _generate(_OptimisingMaster(model, solver, reader, integers), deadline)
    except InfeasibleError:  # it misses by no more than rounding
        raise NoSolution(False, Cuts()) from None


def _generate(master: _OptimisingMaster, deadline: Deadline) -> Search:
    dual_bound = generate_columns(master, deadline)
    outcome = master.last_answer.outcome
    if dual_bound is not None:
        bound = Bound(dual_bound.value, "its duals")
    elif master.model.is_complete:
        bound = Bound(outcome.bound, "the solver's search")
    else:
        bound = NO_BOUND
    return Search(master.reading, bound, outcome.timed_out, master.cuts(dual_bound))


class _OptimisingMaster(PricedMaster):
    """`reading` is the best answer so far."""

    def __init__(self, model: CvxpyModel, solver: str, reader: Reader | None, integers: IntegerRange | None) -> None:
        super().__init__(model)
        self._solver = solver
        self._reader = reader
        self._integers = integers
        self.reading: Reading | None = None

    def solve(self, deadline: Deadline) -> RestrictedOptimum | None:
        model = self.model
        # A conflict among only some of the prices or sets may be none, so it is not looked for here.
        removable = ["budget", *model.added] if model.is_complete else []
        answer = solve_cvxpy(model.problem(), model.rows(), self._solver, deadline, removable, self._integers)
        self.last_answer = answer
        outcome = answer.outcome
        is_cut_short = outcome.timed_out and self.reading is not None and outcome.value < self.reading.gain
        if self._reader is not None and outcome.point is not None and not is_cut_short:
            self.reading = self._reader.read(answer)
        return self.last_optimum()
