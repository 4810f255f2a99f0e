"""Integer variables in a model that lacks prices or sets, by outer approximation (Duran and Grossmann, 1986).

A MILP has no duals, so it cannot ask for columns. Instead the outer model proposes values for the integers, and
gives a bound. With those values held, the model is an LP, which column generation solves. Its duals give cuts,
after which the outer model no longer overrates those values. So the bound closes after finitely many rounds.
"""

from __future__ import annotations

from collections.abc import Collection

from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError
from bbopt.common.thresholds import programs as thresholds
from bbopt.programs.adapters.cvxpy_columns import NO_BOUND, NoSolution, Search, search_by_columns
from bbopt.programs.adapters.cvxpy_feasibility import Verdict, seek_feasibility
from bbopt.programs.adapters.cvxpy_model import CvxpyModel
from bbopt.programs.adapters.cvxpy_outer import OuterModel
from bbopt.programs.adapters.cvxpy_pricing import Cuts, Variant
from bbopt.programs.adapters.cvxpy_reading import Reader, Reading
from bbopt.programs.algorithms.linear_bounds import Bound
from bbopt.programs.solution import optimality_tolerance
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_adapter import IntegerRange


def search_with_integers(model: CvxpyModel, solver: str, deadline: Deadline, reader: Reader) -> Search:
    """The optimum over all prices, sets and values of the integers. `solver` gets the MILPs, and HiGHS the LPs."""
    outer = OuterModel(model)
    bound = NO_BOUND
    if not model.lacks_sets:  # the relaxation's tangents are a good start, but its sets take long and help little
        relaxation = search_by_columns(model, HIGHS, deadline, None, IntegerRange())
        outer.add(relaxation.cuts)
        bound = min(bound, Bound(relaxation.bound.value, "its LP relaxation"))
    method = "an outer approximation" if solver.upper() == HIGHS else f"an outer approximation, with its LPs on {HIGHS}"
    best: Reading | None = None
    tried: set[tuple[float, ...]] = set()
    while not deadline.passed and len(tried) < thresholds.MOST_INTEGER_ROUNDS:
        try:
            proposal = outer.optimise(solver, Deadline(deadline.remaining / 2) if best is None else deadline)
        except InfeasibleError:
            if best is None:
                raise NoSolution(True, Cuts()) from None
            break
        bound = min(bound, Bound(proposal.outcome.bound, method))
        integers = proposal.integers
        if integers is None and proposal.outcome.timed_out:
            continue
        if integers is None or tuple(integers) in tried or _meets(model, best, bound):
            break
        tried.add(tuple(integers))
        try:
            held = search_by_columns(model, HIGHS, deadline, reader, IntegerRange(integers, integers))
        except NoSolution as failure:
            outer.add(failure.cuts)
            continue
        outer.add(held.cuts)
        if held.reading is not None and (best is None or held.reading.gain > best.gain):
            best = held.reading
        if _meets(model, best, bound):
            break
    if best is None and not deadline.passed:
        raise NoSolution(False, Cuts())
    remark = (
        f"The bound was still open after {len(tried):,} choices of the integer variables. "
        "Discrete costs and full=True make the model one MILP, which needs no such rounds."
    )
    return Search(best, bound, deadline.passed and not _meets(model, best, bound), remark=remark)


def _meets(model: CvxpyModel, best: Reading | None, bound: Bound) -> bool:
    return best is not None and bound.value - best.gain <= optimality_tolerance(model.market) * abs(best.gain)


def integer_feasibility(
    model: CvxpyModel, outer: OuterModel, without: Collection[str], solver: str, deadline: Deadline
) -> Verdict:
    """Whether the model has a solution without these constraints, by the same rounds."""
    tried: set[tuple[float, ...]] = set()
    while len(tried) < thresholds.MOST_INTEGER_ROUNDS:
        try:
            proposal = outer.find_point(without, solver, deadline)
        except InfeasibleError:
            return "infeasible"
        if proposal.outcome.point is None:
            break
        integers = proposal.integers
        if integers is None:  # they were all in the constraints that are left out
            return seek_feasibility(model, Variant(without), HIGHS, deadline).verdict
        if tuple(integers) in tried:
            break
        tried.add(tuple(integers))
        found = seek_feasibility(model, Variant(without, IntegerRange(integers, integers)), HIGHS, deadline)
        if found.verdict == "feasible":
            return "feasible"
        outer.add(found.cuts)
    return "unknown"
