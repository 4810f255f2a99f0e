"""The base of the cvxpy programs: quantiles bought on ironed cost curves, within the budget."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, InputError, NotApplicableError, SolverError, unknown
from bbopt.common.numbers import readable
from bbopt.common.saving import PathLike
from bbopt.market.market import Market
from bbopt.market.surplus import Surplus
from bbopt.programs.bounds import additive_bound
from bbopt.programs.closure_columns import affordable
from bbopt.programs.declarative import Program
from bbopt.programs.lagrangian_direct import solve_weighted
from bbopt.programs.solution import CONTINUOUS_TOLERANCE, Solution, status_of
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_adapter import Compiled, CvxpyOutcome, holds, solve_cvxpy
from bbopt.solvers.highs import write_model

_FIRST_GRID, _FINEST_GRID, _MOST_GRID_POINTS = 16, 8192, 300_000
_MOST_ROUNDS = 2000

Constraints = dict[str, list[cp.Constraint]]


class ConvexProgram(Program):
    """`q[i]` is entry i's acceptance probability, and `spend[i]` the expected payment to all its members.

    `problem` is the cvxpy problem. With continuous costs it holds a grid of prices, which `solve` refines
    until the value meets a true bound.
    """

    _rebuilt: tuple[str, ...] = ("segment",)

    def __init__(self, market: Market, *, cap_prices: bool = False) -> None:
        self.market, self.cap_prices = market, cap_prices
        self.q = cp.Variable(len(market), name="q", bounds=[0, 1])
        self._budget = cp.Parameter(name="B", nonneg=True, value=market.budget)
        self._money_unit = market.budget or 1.0
        self._shares = cp.Variable(len(market), name="budget_share", bounds=[0, None])
        self.spend = self._money_unit * self._shares
        self._added: Constraints = {}
        self._resolution = _FIRST_GRID
        self._extra_prices = np.zeros((len(market), 0))
        if not market.costs.is_discrete and market.budget > 0:
            allowed, weights = market.price_range(cap_prices=cap_prices), market.value.singles()
            offers = solve_weighted(market, weights, allowed, market.budget).offers
            assert offers is not None
            self._extra_prices = np.full((len(market), 2), np.nan)
            for column, ufunc in enumerate((np.fmin, np.fmax)):
                ufunc.at(self._extra_prices[:, column], offers.entries[offers.price_rows], offers.prices)
        self._declare_curves()

    def _declare_curves(self) -> None:
        market, extra = self.market, self._extra_prices if self._extra_prices.size else None
        curves = self._curves = market.curves(cap_prices=self.cap_prices, resolution=self._resolution, extra=extra)
        count = max(len(curves.prices), 1)  # cvxpy has no empty variable
        segments = cp.Variable(count, name="segment", bounds=[0, 1])
        places = (curves.entries, np.arange(len(curves.prices)))
        widths = sparse.csr_array((curves.widths, places), (len(market), count))
        money = sparse.csr_array((market.counts[curves.entries] * curves.widths * curves.slopes, places), widths.shape)
        self._curve_rows: Constraints = {
            "quantile": [self.q <= widths @ segments],
            "payment": [money @ segments <= self.spend],
            "budget": [cp.sum(self.spend) <= self._budget],
        }
        self._problem: cp.Problem | None = None

    @abstractmethod
    def _declare_value(self) -> tuple[cp.Expression, Constraints]:
        """The objective, and the constraints that define it."""

    @abstractmethod
    def _value_algebra(self) -> tuple[str, list[tuple[str, str]], str]:
        """The same as text, as in `_algebra`."""

    @abstractmethod
    def _attained(self, solution: Solution, quantiles: Floats) -> Solution:
        """`solution` with its value worked out from `quantiles`, apart from the solver."""

    def _generate(self, duals: dict[str, Floats], deadline: Deadline) -> tuple[float, bool]:
        """Add columns that the objective lacks. Return the most that they could gain, and whether any came."""
        return 0.0, False

    @property
    def constraints(self) -> Constraints:
        """Every constraint by name, built-in and added."""
        return {**self._declare_value()[1], **self._curve_rows, **self._added}

    @property
    def problem(self) -> cp.Problem:
        """The native cvxpy problem, with the added constraints."""
        if self._problem is None:
            rows = [constraint for group in self.constraints.values() for constraint in group]
            self._problem = cp.Problem(cp.Maximize(self._declare_value()[0]), rows)
        return self._problem

    def hires(self, entries: Sequence[int] | None = None) -> cp.Expression:
        """The expected number hired from these entries, or from all."""
        chosen = np.arange(len(self.market)) if entries is None else list(entries)
        return self.market.counts[chosen] @ self.q[chosen]

    def add(self, constraint: Any, name: str | None = None) -> None:
        listed = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
        name = self._fresh_name(name, self.constraints)
        if not listed or not all(isinstance(item, cp.Constraint) for item in listed):
            raise InputError("this is not a cvxpy constraint. Write one such as program.q[0] <= 0.5.", name)
        if not all(item.is_dcp() for item in listed):
            raise InputError("this constraint is not convex. Rewrite it by cvxpy's rules.", name)
        own = {variable.id for variable in self.problem.variables()}
        used = [variable for row in listed for variable in row.variables()]
        if any(item.name() in ("q", "budget_share") and item.id not in own for item in used):
            raise InputError("this constraint uses another program's variables. Use this program's.", name)
        if any(item.name() in self._rebuilt and item.id in own for item in used):
            raise InputError("this variable is rebuilt as prices and sets are added. Constrain q or spend.", name)
        self._added[name], self._problem = listed, None

    def remove(self, name: str) -> None:
        if self._added.pop(name, None) is None:
            raise unknown("added constraint", name, self._added)
        self._problem = None
        self._is_solved = False

    def _require_sweepable(self) -> None:
        """`add` has refused every constraint on a variable that is rebuilt."""

    def _use_budget(self, market: Market) -> None:
        self.market, self._budget.value = market, market.budget
        if self.cap_prices:  # the cap moves with the budget
            self._declare_curves()

    def solve(self, solver: str = HIGHS, *, time_limit: float | None = None) -> Solution:
        deadline, bound, duals = Deadline(time_limit), np.inf, {}
        solution = Solution(self.name, "time-limit", -np.inf, bound, self.market, f"{solver} found no solution in time")
        for _ in range(_MOST_ROUNDS):
            answer = self._answer(solver, deadline)
            outcome, duals = answer.outcome, answer.duals
            if outcome.point is not None:
                solution = self._read(solver, duals)
            if not duals or outcome.point is None:
                bound = min(bound, outcome.bound if self._is_complete else np.inf)
                break
            set_gap, more_sets = self._generate(duals, deadline)
            price_gap, more_prices = self._refine_prices(duals, abs(outcome.value))
            bound = min(bound, outcome.bound + set_gap + price_gap)
            if not (more_sets or more_prices) or deadline.passed:
                break
        bound = max(min(bound, self._loose_bound()) if outcome.timed_out or np.isinf(bound) else bound, solution.value)
        tolerance = 0.0 if solver.upper() == HIGHS else CONTINUOUS_TOLERANCE
        status = status_of(self.market, solution.value, bound, outcome.timed_out, tolerance)
        return replace(
            solution, status="time-limit" if status == "feasible" and deadline.passed else status, bound=bound
        )

    def _answer(self, solver: str, deadline: Deadline) -> CvxpyOutcome:
        """A grid overstates what quantiles cost, so a model with no solution is tried on finer ones."""
        while True:
            try:
                return solve_cvxpy(self.problem, self.constraints, solver, deadline, ["budget", *self._added])
            except InfeasibleError as error:
                if self.market.costs.is_discrete:
                    raise
                if self._resolution * 8 > min(_FINEST_GRID, _MOST_GRID_POINTS / len(self.market)):
                    grid = f" Continuous costs were tried on {self._resolution:,} prices each."
                    raise InfeasibleError(str(error) + grid, error.conflict) from None
            self._resolution *= 8
            self._declare_curves()

    @property
    def _is_complete(self) -> bool:
        """Whether the model holds every price and set, so that its own bound is the program's."""
        return self.market.costs.is_discrete

    def _loose_bound(self) -> float:
        if not self.market.value.shape.submodular:
            return np.inf
        return additive_bound(self.market, self.market.value.singles(), self.cap_prices)

    def _read(self, solver: str, duals: dict[str, Floats]) -> Solution:
        market, curves = self.market, self._curves
        raw = np.where(self.q.value < 1e-12 * self.q.value.max(), 0.0, self.q.value)
        quantiles = affordable(curves, raw, market.counts, market.budget)
        # The model may book more spend than the quantiles cost, so added constraints face the true spend.
        self._shares.save_value(market.counts * curves.spend_at(quantiles) / self._money_unit)
        self.q.save_value(quantiles)
        for name in (name for name, group in self._added.items() if not all(map(holds, group))):
            if any(self._shares.id == item.id for row in self._added[name] for item in row.variables()):
                raise NotApplicableError(
                    "this constraint holds only by paying more than the prices cost. Put the floor on q.", name
                )
            raise SolverError(f"{solver}'s answer breaks {name!r} on the recheck. Try another solver.")
        prices = {name: duals[name] for name in ("budget", *self._added) if name in duals}
        shown = {name: float(price[0]) if len(price) == 1 else price for name, price in prices.items()}
        solution = Solution(
            self.name,
            "feasible",
            np.nan,
            np.inf,
            market,
            f"cvxpy model on {solver}; bound from its duals",
            quantiles,
            float(duals["budget"][0]) if duals else None,
            duals=shown,
            make_offers=curves.offers_at(quantiles, market.counts).concentrated,
        )
        return self._attained(solution, quantiles)

    def _refine_prices(self, duals: dict[str, Floats], size: float) -> tuple[float, bool]:
        """What prices off the grid could gain at these duals; add the best ones if that matters."""
        market, curves = self.market, self._curves
        if market.costs.is_discrete or market.budget == 0:
            return 0.0, False
        gain = np.maximum(duals["quantile"], 0)
        charge = np.maximum(duals["payment"], 0) * market.counts
        on_grid = curves.widths * np.maximum(gain[curves.entries] - charge[curves.entries] * curves.slopes, 0)
        allowed = market.price_range(cap_prices=self.cap_prices)
        priced = charge > 1e-100 * gain
        surpluses, prices = Surplus(market.costs, allowed).bound(
            np.where(priced, gain / np.where(priced, charge, 1), 0)
        )
        best = np.where(priced, charge * surpluses, gain * market.costs.cdf(allowed.high))
        gap = float(np.maximum(best - np.bincount(curves.entries, on_grid, len(market)), 0).sum())
        stuck = ((self._extra_prices == prices[:, None]).any(axis=1) | np.isnan(prices)).all()
        if gap <= 0.4 * CONTINUOUS_TOLERANCE * size or stuck or self._extra_prices.shape[1] > 200:
            return gap, False
        self._extra_prices = np.column_stack([self._extra_prices, prices])
        self._declare_curves()
        return gap, True

    def write(self, path: PathLike) -> None:
        if not self._is_complete:
            self.solve()  # so that the file holds the prices and sets that the optimum uses
        write_model(Compiled(self.problem, self.constraints, self._label).program, path)

    def _label(self, name: str, index: int) -> str | None:
        curves = self._curves
        if name == "segment" and len(curves.prices):
            entry = int(np.searchsorted(curves.starts, index, side="right")) - 1
            return f"{self.market.names[entry]},{curves.prices[index]:.10g}"
        return self.market.names[index] if name in ("q", "budget_share", "quantile", "payment") else None

    def _algebra(self) -> tuple[str, Sequence[tuple[str, str]], str]:
        objective, rows, legend = self._value_algebra()
        rows += [
            ("quantile", "q[i] <= sum_j width[i,j] segment[i,j]"),
            ("payment", "spend[i] >= count[i] sum_j width[i,j] slope[i,j] segment[i,j]"),
            ("budget", f"sum_i spend[i] <= {readable(self.market.budget, 12)}"),
        ]
        spend = str(self.spend)
        rows += [
            (name, "; ".join(map(str, group)).replace(f"({spend})", "spend").replace(spend, "spend"))
            for name, group in self._added.items()
        ]
        sizes = f"i runs over {len(self.market):,} entries and j over their {len(self._curves.prices):,} hull segments"
        return objective, rows, f"{sizes}{legend}; q and segment lie in [0, 1]"
