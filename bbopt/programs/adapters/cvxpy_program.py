"""The base of the cvxpy programs: quantiles bought on ironed cost curves, within the budget."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Floats
from bbopt.common.atomic_writes import PathLike, require_writable
from bbopt.common.clock import Deadline
from bbopt.common.errors import InfeasibleError, InputError, NotApplicableError, SolverError, unknown_name_error
from bbopt.common.numbers import format_figure
from bbopt.market.market import Market
from bbopt.market.surplus import Surplus
from bbopt.programs.adapters.program import Program
from bbopt.programs.algorithms.closure_master import affordable
from bbopt.programs.algorithms.linear_bounds import Bound
from bbopt.programs.algorithms.multiplier_search import solve_weighted
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import CONTINUOUS_TOLERANCE, Solution, status_of
from bbopt.solvers.checked import HIGHS
from bbopt.solvers.cvxpy_adapter import Compiled, CvxpyOutcome, holds, is_linear, solve_cvxpy
from bbopt.solvers.highs import write_model

_FIRST_GRID, _FINEST_GRID, _MOST_GRID_POINTS = 16, 8192, 300_000
_MOST_ROUNDS = 2000
#: The most probability that may be trimmed from an answer as the solver's rounding.
_MOST_TRIMMED = 1e-4

Constraints = dict[str, list[cp.Constraint]]


class ConvexProgram(Program):
    """`q[i]` is entry i's acceptance probability, and `spend[i]` the expected payment to all its members.

    `problem` is the cvxpy problem. With continuous costs it holds a grid of prices, which `solve` refines
    until the value meets a true bound.
    """

    _rebuilt: tuple[str, ...] = ("segment",)

    def __init__(self, market: Market, *, cap_prices: bool = False) -> None:
        self.market, self.cap_prices = market, cap_prices
        self._mark = object()
        self._is_solved = False
        self.q = self._variable("q", len(market), 1)
        self._budget = cp.Parameter(name="B", nonneg=True, value=market.budget)
        self._money_unit = market.budget or 1.0
        self._shares = self._variable("budget_share", len(market))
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

    def _variable(self, name: str, shape: int | tuple[()], high: float | None = None) -> cp.Variable:
        """A non-negative variable, marked as this program's."""
        variable = cp.Variable(shape, name=name, bounds=[0, high])
        variable.program_mark = self._mark
        return variable

    def _declare_curves(self) -> None:
        market, extra = self.market, self._extra_prices if self._extra_prices.size else None
        curves = self._curves = market.curves(cap_prices=self.cap_prices, resolution=self._resolution, extra=extra)
        count = max(len(curves.prices), 1)  # cvxpy has no empty variable
        segments = self._variable("segment", count, 1)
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

    def _seed(self, deadline: Deadline) -> Solution | None:
        """Find the columns to start from, where that takes a solver. Return the solution that came with them."""
        return None

    def _generate(self, duals: dict[str, Floats], deadline: Deadline) -> tuple[float, bool]:
        """Add columns that the objective lacks. Return the most that they could gain, and whether any came."""
        return 0.0, False

    @property
    def constraints(self) -> Mapping[str, list[cp.Constraint]]:
        """Every constraint by name, built-in and added. It is a read-only copy: use `add` and `remove`."""
        self._seed_for_viewing()
        return MappingProxyType({name: list(group) for name, group in self._named().items()})

    @property
    def problem(self) -> cp.Problem:
        """The native cvxpy problem, with the added constraints."""
        self._seed_for_viewing()
        return self._posed()

    def _seed_for_viewing(self) -> None:
        """Find the first columns, if no solve has yet."""

    def _named(self) -> Constraints:
        return {**self._declare_value()[1], **self._curve_rows, **self._added}

    def _posed(self) -> cp.Problem:
        """The problem on the prices and sets that are known so far."""
        if self._problem is None:
            rows = [constraint for group in self._named().values() for constraint in group]
            self._problem = cp.Problem(cp.Maximize(self._declare_value()[0]), rows)
        return self._problem

    def hires(self, entries: Sequence[int] | None = None) -> cp.Expression:
        """The expected number hired from these entries, or from all."""
        chosen = np.arange(len(self.market)) if entries is None else list(entries)
        return self.market.counts[chosen] @ self.q[chosen]

    def add(self, constraint: Any, name: str | None = None) -> None:
        listed = list(constraint) if isinstance(constraint, list | tuple) else [constraint]
        name = self._fresh_name(name, self._named())
        if not listed or not all(isinstance(item, cp.Constraint) for item in listed):
            raise InputError("this is not a cvxpy constraint. Write one such as program.q[0] <= 0.5.", name)
        if not all(item.is_dcp() for item in listed):
            raise InputError("this constraint is not convex. Rewrite it by cvxpy's rules.", name)
        used = [variable for row in listed for variable in row.variables() if hasattr(variable, "program_mark")]
        if any(variable.program_mark is not self._mark for variable in used):
            raise InputError("this constraint uses another program's variables. Use this program's.", name)
        if any(variable.name() in self._rebuilt for variable in used):
            raise InputError("this variable is rebuilt as prices and sets are added. Constrain q or spend.", name)
        self._added[name] = listed
        self._problem = None
        self._is_solved = False

    def remove(self, name: str) -> None:
        if self._added.pop(name, None) is None:
            raise unknown_name_error("added constraint", name, self._added)
        self._problem = None
        self._is_solved = False

    def _use_budget(self, market: Market) -> None:
        self.market, self._budget.value = market, market.budget
        self._is_solved = False
        if self.cap_prices:  # the cap moves with the budget
            self._declare_curves()

    def solve(self, solver: str = HIGHS, *, time_limit: float | None = None) -> Solution:
        deadline = Deadline(time_limit)
        seed = self._seed(deadline)
        solution, bound, timed_out = self._solve_in_rounds(solver, deadline)
        self._is_solved = True
        if timed_out and seed is not None and not self._added and seed.value > solution.value:
            return replace(seed, status="time-limit", method=f"{solver} ran out of time, so this is by {seed.method}")
        tolerance = 0.0 if solver.upper() == HIGHS else CONTINUOUS_TOLERANCE
        if status_of(self.market, solution.value, bound.value, timed_out, tolerance) != "optimal":
            free = upper_bound(self.market, cap_prices=self.cap_prices, deadline=deadline)
            bound = min(bound, Bound(free.value, free.method + (", without added constraints" if self._added else "")))
        status = status_of(self.market, solution.value, bound.value, timed_out, tolerance)
        return replace(
            solution,
            status="time-limit" if status == "feasible" and deadline.passed else status,
            bound=max(bound.value, solution.value),
            method=f"{solution.method}; bound from {bound.method}",
        )

    def _solve_in_rounds(self, solver: str, deadline: Deadline) -> tuple[Solution, Bound, bool]:
        """Solve, add the prices and sets that the duals ask for, and repeat. Also says whether time ran out."""
        bound = Bound(np.inf, "nothing")
        method = f"{solver} found no solution in time"
        solution = Solution(self.name, "time-limit", -np.inf, np.inf, self.market, method)
        for _ in range(_MOST_ROUNDS):
            answer = self._answer(solver, deadline)
            outcome, duals = answer.outcome, answer.duals
            if outcome.point is not None and not (outcome.timed_out and outcome.value < solution.value):
                solution = self._read(answer, solver)
            if not duals or outcome.point is None:
                if self._is_complete:
                    bound = Bound(outcome.bound, "the solver's search")
                break
            set_gap, more_sets = self._generate(duals, deadline)
            price_gap, more_prices = self._refine_prices(duals, abs(outcome.value))
            bound = min(bound, Bound(outcome.bound + set_gap + price_gap, "its duals"))
            if not (more_sets or more_prices) or deadline.passed:
                break
        return solution, bound, outcome.timed_out

    def _answer(self, solver: str, deadline: Deadline) -> CvxpyOutcome:
        """A grid overstates what quantiles cost, so a model with no solution is tried on finer ones."""
        while True:
            try:
                return solve_cvxpy(self._posed(), self._named(), solver, deadline, ["budget", *self._added])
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

    def _read(self, answer: CvxpyOutcome, solver: str) -> Solution:
        market, curves = self.market, self._curves
        raw = np.where(self.q.value < 1e-12 * self.q.value.max(), 0.0, self.q.value)
        quantiles = affordable(curves, raw, market.counts, market.budget)
        # The model may book more spend than the quantiles cost, so added constraints face the true spend.
        self._shares.save_value(market.counts * curves.spend_at(quantiles) / self._money_unit)
        self.q.save_value(quantiles)
        # Quantiles that only the solver's tolerance paid for come with the duals of some other budget.
        is_as_solved = np.abs(raw - quantiles).max() <= _MOST_TRIMMED
        duals = answer.duals if answer.are_shadow_prices and is_as_solved else {}
        prices = {name: duals[name] for name in ("budget", *self._added) if len(duals.get(name, ()))}
        shown = {name: float(price[0]) if len(price) == 1 else price for name, price in prices.items()}
        solution = Solution(
            self.name,
            "feasible",
            np.nan,
            np.inf,
            market,
            f"cvxpy model on {solver}" + ("" if duals else ", which gave no usable duals"),
            quantiles,
            float(duals["budget"][0]) if duals else None,
            duals=shown,
            make_offers=curves.offers_at(quantiles, market.counts).concentrated,
        )
        solution = self._attained(solution, quantiles)
        self._recheck_added(solver)
        return solution

    def _recheck_added(self, solver: str) -> None:
        for name, group in self._added.items():
            if all(map(holds, group)):
                continue
            used = {item.name() for row in group for item in row.variables() if hasattr(item, "program_mark")}
            if "budget_share" in used:
                raise NotApplicableError(
                    "this constraint holds only by paying more than the prices cost", name, remedy="Put the floor on q."
                )
            if "value" in used:
                raise NotApplicableError(
                    "this constraint holds only by understating the value", name, remedy="Put the ceiling on q."
                )
            raise SolverError(f"{solver}'s answer breaks {name!r} on the recheck", remedy="Try another solver.")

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

    def write(self, path: PathLike, *, time_limit: float | None = None) -> None:
        require_writable(path, (".lp", ".mps"))
        for name, group in self._added.items():
            if not all(map(is_linear, group)):
                raise InputError("this constraint is not linear, so no LP or MPS file can hold it. Remove it.", name)
        if not (self._is_complete or self._is_solved):
            self.solve(time_limit=time_limit)  # so that the file holds the prices and sets that the optimum uses
        write_model(Compiled(self._posed(), self._named(), self._label).program, path)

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
            ("budget", f"sum_i spend[i] <= {format_figure(self.market.budget, 12)}"),
        ]
        spend = str(self.spend)
        rows += [
            (name, "; ".join(map(str, group)).replace(f"({spend})", "spend").replace(spend, "spend"))
            for name, group in self._added.items()
        ]
        sizes = f"i runs over {len(self.market):,} entries and j over their {len(self._curves.prices):,} hull segments"
        return objective, rows, f"{sizes}{legend}; q and segment lie in [0, 1]"
