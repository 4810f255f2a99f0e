"""A modeller's linear constraints and objective as arrays over a plan's figures and their own variables."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats
from bbopt.common.errors import NotApplicableError
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.programs.adapters.own_rules import Figures, OwnRules
from bbopt.solvers.checked import Outcome, UnboundedError, solve_linear
from bbopt.solvers.cvxpy_adapter import Compiled
from bbopt.solvers.highs import WITHOUT_AGGREGATOR
from bbopt.solvers.linear import LinearProgram

UNTUNABLE_REMEDY = "Use bbopt.plan_from(program.solve()), which posts the solution and reports on each constraint."


class Standing(NamedTuple):
    """The `gain`, as a share of the program's, and the total `shortfall` of the rows, as shares of their sizes."""

    gain: float
    shortfall: float

    def merit(self, penalty: float) -> float:
        """The gain, less `penalty` for each unit of shortfall."""
        return self.gain - penalty * self.shortfall


class Step(NamedTuple):
    """A `change`, the `standing` that it is expected to give, and what more of each total is worth there."""

    change: Floats
    standing: Standing
    worth: Floats
    own_values: Floats


class Demands:
    """Rows on the `totals` of a plan's figures. The last total is the figures' part of the gain.

    The figures are each entry's q, each entry's spend, and the value, end to end. Every row and the gain are scaled
    to about 1. A row of the user's may be missed, at a penalty; those that define a maximum or the like may not.
    """

    def __init__(self, rules: OwnRules, market: Market, planned: Figures, planned_gain: float) -> None:
        self._compiled, named_rows = _compile(rules, market)
        program = self._compiled.program
        self._figure_columns = np.concatenate([self._compiled.columns_of(symbol) for symbol in rules.symbols[:3]])
        self._own_columns = np.setdiff1d(np.arange(len(program.objective)), self._figure_columns)
        on_figures = program.matrix[:, self._figure_columns]
        on_own = program.matrix[:, self._own_columns]
        rows = np.flatnonzero(_can_bind(program, on_figures, on_own, market))
        gains = program.objective[self._figure_columns]
        by_total = sparse.csr_array(sparse.vstack([on_figures[rows], gains[None, :]]))
        sizes = _sizes(by_total, np.append(program.row_high[rows], planned_gain), planned, market)
        self.gain_size = float(sizes[-1])
        self.on_figures = sparse.csr_array(sparse.diags_array(1 / sizes) @ by_total)
        self._on_own = sparse.csr_array(sparse.diags_array(1 / sizes[:-1]) @ on_own[rows])
        self._row_low = program.row_low[rows] / sizes[:-1]
        self._row_high = program.row_high[rows] / sizes[:-1]
        self._soft_rows = np.flatnonzero(np.isin(rows, named_rows))
        #: How far within its limit each inequality is to stay.
        self.margins = np.zeros(len(rows))

    def totals(self, figures: Figures) -> Floats:
        """What the figures put into each row, and into the gain."""
        return self.on_figures @ _as_vector(figures)

    def keep_clear_by(self, errors: Floats | float) -> None:
        """Set the margins to these amounts, one for each total. An equality has none."""
        margins = np.broadcast_to(errors, self.on_figures.shape[0])[:-1]
        self.margins = np.zeros(len(margins))
        self.margins[self._soft_rows] = margins[self._soft_rows]
        self.margins[self._row_low == self._row_high] = 0.0

    def unavoidable_shortfall(self, errors: Floats | float) -> float:
        """What the equalities may be missed by, given these errors in the totals."""
        return float(np.broadcast_to(errors, self.on_figures.shape[0])[:-1][self._row_low == self._row_high].sum())

    def standing(self, totals: Floats, penalty: float) -> Standing:
        """How good these totals are, with the user's own variables at their best."""
        if len(self._own_columns):
            return self._step_without_change(totals, penalty).standing
        excess = np.maximum(totals[:-1] + self.margins - self._row_high, self._row_low - totals[:-1])
        return Standing(totals[-1] + self._compiled.program.offset / self.gain_size, float(np.maximum(excess, 0).sum()))

    def settle_own_variables(self, figures: Figures) -> None:
        """Leave the user's own variables at the values that suit these figures best."""
        if not len(self._own_columns):
            return
        point = np.zeros(len(self._compiled.program.objective))
        point[self._figure_columns] = _as_vector(figures)
        point[self._own_columns] = self._step_without_change(self.totals(figures), thresholds.PENALTIES[-1]).own_values
        self._compiled.store(Outcome(False, point, 0.0, 0.0, None))

    def _step_without_change(self, totals: Floats, penalty: float) -> Step:
        return self.best_step(totals, np.zeros((len(totals), 0)), LinearProgram.without_columns(np.zeros(0)), penalty)

    def best_step(self, totals: Floats, slopes: Floats, room: LinearProgram, penalty: float) -> Step:
        """The best change within the rows and bounds of `room`, if it moved the totals by `slopes` times itself."""
        try:
            outcome = solve_linear(self._step_program(totals, slopes, room, penalty), options=WITHOUT_AGGREGATOR)
        except UnboundedError:  # an own variable gains more by breaking a row than this penalty takes
            return self.best_step(totals, slopes, room, penalty * thresholds.PENALTY_GROWTH)
        assert outcome.point is not None
        change, own_values, misses = np.split(outcome.point, np.cumsum([slopes.shape[1], len(self._own_columns)]))
        shortfall = float(misses.sum())
        row_duals = np.zeros(len(totals) - 1) if outcome.duals is None else outcome.duals[: len(totals) - 1]
        standing = Standing(outcome.value + penalty * shortfall, shortfall)
        return Step(change, standing, np.append(-row_duals, 1.0), own_values)

    def _step_program(self, totals: Floats, slopes: Floats, room: LinearProgram, penalty: float) -> LinearProgram:
        """Its columns are the change, the own variables, and how far each soft row is missed above and below."""
        user = self._compiled.program
        own = self._own_columns
        soft = sparse.eye_array(len(totals) - 1, format="csc")[:, self._soft_rows]
        miss_count = 2 * len(self._soft_rows)
        demanded = sparse.hstack([sparse.csr_array(slopes[:-1]), self._on_own, -soft, soft])
        allowed = sparse.hstack([room.matrix, sparse.csr_array((len(room.row_low), len(own) + miss_count))])
        return replace(
            room,
            objective=np.concatenate([slopes[-1], user.objective[own] / self.gain_size, np.full(miss_count, -penalty)]),
            matrix=sparse.csr_array(sparse.vstack([demanded, allowed])),
            row_low=np.concatenate([self._row_low - totals[:-1], room.row_low]),
            row_high=np.concatenate([self._row_high - self.margins - totals[:-1], room.row_high]),
            low=np.concatenate([room.low, user.low[own], np.zeros(miss_count)]),
            high=np.concatenate([room.high, user.high[own], np.full(miss_count, np.inf)]),
            integer=np.concatenate([room.integer, user.integer[own], np.zeros(miss_count, dtype=bool)]),
            offset=totals[-1] + user.offset / self.gain_size,
        )


def _compile(rules: OwnRules, market: Market) -> tuple[Compiled, list[int]]:
    """The rules with the market's caps, which steer the search too, and the rows that all those are."""
    q, spend, value, _ = rules.symbols
    caps = []
    for limit in market.limits:
        if limit.max_hires is not None:
            caps.append(market.counts[limit.entries] @ q[limit.entries] <= limit.max_hires)
        if limit.max_spend is not None:
            caps.append(cp.sum(spend[limit.entries]) <= float(limit.max_spend))
    rows = [*(row for group in rules.constraints.values() for row in group or ()), *caps]
    with_every_figure = rules.gain + 0 * (cp.sum(q) + cp.sum(spend) + value)
    compiled = Compiled(cp.Problem(cp.Maximize(with_every_figure), rows), {"all": rows})
    if compiled.program.integer.any():
        raise NotApplicableError("prices cannot be tuned for a FiniteSet", remedy=UNTUNABLE_REMEDY)
    return compiled, compiled.rows_of("all")


def _as_vector(figures: Figures) -> Floats:
    return np.concatenate([figures.q, figures.spend, [figures.value]])


def _can_bind(program: LinearProgram, on_figures: sparse.csr_array, on_own: sparse.csr_array, market: Market) -> Bools:
    """Which rows some plan could break. All are equalities or upper limits, and no figure is negative."""
    most = np.concatenate([np.ones(len(market)), np.full(len(market), market.budget), [np.inf]])
    rising = on_figures.maximum(0)
    rising.eliminate_zeros()
    is_on_figures_alone = abs(on_own).sum(axis=1) == 0
    is_safe = is_on_figures_alone & (rising @ most <= program.row_high) & np.isinf(program.row_low)
    return ~is_safe & np.isfinite(program.row_high)


def _sizes(by_total: sparse.csr_array, limits: Floats, planned: Figures, market: Market) -> Floats:
    """The size of each total: its limit or its terms in the program's solution, and never far below a usual one."""
    as_planned = _as_vector(planned)
    usual = np.repeat([planned.q.mean(), planned.spend.mean(), planned.value], [len(market), len(market), 1])
    least = thresholds.LEAST_SIZE_SHARE * (abs(by_total) @ usual)
    sizes = np.maximum.reduce([np.abs(limits), abs(by_total) @ as_planned, least])
    return np.where(sizes > 0, sizes, 1.0)
