"""Solve a cvxpy model as a restricted master, and recheck each answer against the true costs and values."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, NotApplicableError, SolverError
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.market.values.column_generation import Pricing, RestrictedMaster, RestrictedOptimum, generate_columns
from bbopt.programs.adapters.cvxpy_model import CvxpyModel, program_variables
from bbopt.programs.algorithms.linear_bounds import Bound
from bbopt.programs.algorithms.trimming import trim_to_budget, trim_to_cap
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_adapter import CvxpyOutcome, holds, solve_cvxpy


def solve_model(
    program: str, model: CvxpyModel, solver: str, deadline: Deadline, limits: Collection[Limit] = ()
) -> Solution:
    """Solve, add the prices and sets that the duals ask for, and repeat.

    `program` is the solution's name, and `limits` are those of the market's that are among the added constraints.
    """
    seed = model.seed(deadline)
    master = _CvxpyMaster(program, model, solver, limits)
    dual_bound = generate_columns(master, deadline)
    solution = master.solution
    last_outcome = master.last_answer.outcome
    if last_outcome.timed_out and seed is not None and not model.added and seed.value > solution.value:
        return replace(seed, status="time-limit", method=f"{solver} ran out of time, so this is by {seed.method}")
    if dual_bound is not None:
        bound = Bound(dual_bound.value, "its duals")
    elif model.is_complete:
        bound = Bound(last_outcome.bound, "the solver's search")
    else:
        bound = Bound(np.inf, "nothing")
    tolerance = 0.0 if solver.upper() == HIGHS else thresholds.CONTINUOUS_TOLERANCE
    if status_of(model.market, solution.value, bound.value, last_outcome.timed_out, tolerance) != "optimal":
        bound = min(bound, _bound_without_added(model, deadline))
    status = status_of(model.market, solution.value, bound.value, last_outcome.timed_out, tolerance)
    if status == "feasible" and deadline.passed:
        status = "time-limit"
    return replace(
        solution,
        status=status,
        bound=max(bound.value, solution.value),
        method=f"{solution.method}; bound from {bound.method}",
    )


def _bound_without_added(model: CvxpyModel, deadline: Deadline) -> Bound:
    bound = upper_bound(model.market, cap_prices=model.cap_prices, deadline=deadline)
    if model.added:
        return Bound(bound.value, f"{bound.method}, without added constraints")
    return bound


class _CvxpyMaster(RestrictedMaster):
    """One call of `solve`. `solution` is the best that it has found, still without a bound."""

    most_rounds = thresholds.MOST_MODEL_ROUNDS
    last_answer: CvxpyOutcome

    def __init__(self, program: str, model: CvxpyModel, solver: str, limits: Collection[Limit]) -> None:
        self._limits = limits
        self._model = model
        self._solver = solver
        method = f"{solver} found no solution in time"
        self.solution = Solution(program, "time-limit", -np.inf, np.inf, model.market, method)

    def solve(self, deadline: Deadline) -> RestrictedOptimum | None:
        answer = self._solve_on_fine_enough_grid(deadline)
        self.last_answer = answer
        outcome = answer.outcome
        if outcome.point is None:
            return None
        if not (outcome.timed_out and outcome.value < self.solution.value):
            self.solution = self._read(answer)
            self._recheck_added()
        if not answer.duals:
            return None
        return RestrictedOptimum(outcome.bound, self._model.set_duals(answer.duals))

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        return self._model.add_sets(sets, values)

    def add_prices(self) -> Pricing:
        duals = self.last_answer.duals
        objective_size = abs(self.last_answer.outcome.value)
        return self._model.grid.add_best_prices(duals["quantile"], duals["payment"], objective_size)

    def _solve_on_fine_enough_grid(self, deadline: Deadline) -> CvxpyOutcome:
        """A grid overstates what quantiles cost, so a model with no solution is tried on finer ones."""
        model = self._model
        removable = ["budget", *model.added]
        while True:
            try:
                return solve_cvxpy(model.problem(), model.constraints(), self._solver, deadline, removable)
            except InfeasibleError as error:
                if model.market.costs.is_discrete:
                    raise
                if not model.grid.refine_everywhere():
                    message = f"{error} Continuous costs were tried on {model.grid.resolution:,} prices each."
                    raise InfeasibleError(message, error.conflict) from None

    def _read(self, answer: CvxpyOutcome) -> Solution:
        """The answer, trimmed to what the budget and the caps buy. The variables are left at the trimmed point."""
        model = self._model
        market = model.market
        curves = model.grid.curves
        q = model.variables.q
        as_solved = np.where(q.value < thresholds.SOLVER_ZERO * q.value.max(), 0.0, q.value)
        quantiles = trim_to_budget(curves, as_solved, market.counts, market.budget)
        for limit in self._limits:
            quantiles = trim_to_cap(curves, quantiles, market.counts, limit)
        q.save_value(quantiles)
        # The model may count more spend than the quantiles cost, so added constraints face the true spend.
        true_spends = market.counts * curves.spend_at(quantiles)
        model.variables.budget_share.save_value(true_spends / model.variables.money_unit)
        # Quantiles that only the solver's tolerance paid for come with the duals of some other budget.
        is_barely_trimmed = np.abs(as_solved - quantiles).max() <= thresholds.MOST_TRIMMED
        duals = answer.duals if answer.are_shadow_prices and is_barely_trimmed else {}
        method = f"cvxpy model on {self._solver}"
        if not duals:
            method += ", which gave no usable duals"
        solution = Solution(
            program=self.solution.program,
            status="feasible",
            value=np.nan,
            bound=np.inf,
            market=market,
            method=method,
            quantiles=quantiles,
            multiplier=float(duals["budget"][0]) if duals else None,
            duals=_shadow_prices(duals, ["budget", *model.added]),
            make_offers=curves.offers_at(quantiles, market.counts).concentrated,
        )
        return model.with_true_value(solution, quantiles)

    def _recheck_added(self) -> None:
        """Refuse an answer that breaks an added constraint once spend and value are their true selves."""
        for name, constraints in self._model.added.items():
            if all(map(holds, constraints)):
                continue
            used = {variable.name() for variable in program_variables(constraints)}
            if "budget_share" in used:
                raise NotApplicableError(
                    "this constraint holds only by paying more than the prices cost", name, remedy="Put the floor on q."
                )
            if "value" in used:
                raise NotApplicableError(
                    "this constraint holds only by understating the value", name, remedy="Put the ceiling on q."
                )
            raise SolverError(f"{self._solver}'s answer breaks {name!r} on the recheck", remedy="Try another solver.")


def _shadow_prices(duals: dict[str, Floats], names: list[str]) -> dict[str, float | Floats]:
    """The duals of the named constraints that have any: a number for one row, and an array for several."""
    prices: dict[str, float | Floats] = {}
    for name in names:
        rows = duals.get(name, np.zeros(0))
        if len(rows) == 1:
            prices[name] = float(rows[0])
        elif len(rows) > 1:
            prices[name] = rows
    return prices
