"""Improve lotteries by successive linear programs, each within a trust region on the forecast's slopes."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats
from bbopt.common.errors import InfeasibleError, SolverError
from bbopt.common.thresholds import constrained as thresholds
from bbopt.mechanisms.constrained.demands import Demands, Standing, Step
from bbopt.mechanisms.constrained.forecast import Forecast
from bbopt.mechanisms.constrained.slots import Lotteries, Slots
from bbopt.programs.adapters.own_rules import Figures
from bbopt.solvers.linear import LinearProgram


class Point(NamedTuple):
    """Lotteries, with their forecast `figures` and `standing`."""

    lotteries: Lotteries
    figures: Figures
    standing: Standing

    @property
    def is_feasible(self) -> bool:
        """Whether the forecast keeps every row."""
        return self.standing.shortfall <= thresholds.NO_SHORTFALL

    def beats(self, other: Point, allowance: float = 0.0) -> bool:
        """Whether it is nearer to keeping the rows or, failing that, gains more than the other's less `allowance`."""
        strictest = thresholds.PENALTIES[-1]
        return self.standing.merit(strictest) > other.standing.merit(strictest) - allowance + thresholds.LEAST_PROGRESS


class Climber:
    """`work_done` counts the work of its steps."""

    def __init__(self, slots: Slots, demands: Demands, forecast: Forecast) -> None:
        self.slots = slots
        self.forecast = forecast
        self._demands = demands
        self._slot_sums = sparse.csr_array(
            (np.ones(len(slots.prices)), np.arange(len(slots.prices)), slots.starts), (len(slots), len(slots.prices))
        )
        self.work_done = 0.0
        #: What more of each total was worth at the last step.
        self.worth = np.append(np.zeros(len(demands.margins)), 1.0)

    def assess(self, lotteries: Lotteries, penalty: float = thresholds.PENALTIES[-1]) -> Point:
        """The forecast for some lotteries."""
        figures = self.forecast.figures(lotteries)
        return Point(lotteries, figures, self._demands.standing(self._demands.totals(figures), penalty))

    def climb(self, lotteries: Lotteries, steps: int, radius: float = 1.0, is_free: Bools | None = None) -> Point:
        """Take up to so many `steps` for the gain, and then what it takes to keep the rows. Only free slots change.

        A mild penalty comes first, since a harsh one allows only short steps along a row that curves.
        """
        point = self.assess(lotteries)
        for penalty in thresholds.PENALTIES:
            point = self._climb_at(point.lotteries, penalty, steps, radius, is_free)
            if point.is_feasible:
                break
            steps = min(steps, thresholds.REPAIR_STEPS)
            radius = min(radius, max(thresholds.REPAIR_REACH * point.standing.shortfall, thresholds.LEAST_RADIUS))
        return self.assess(point.lotteries)

    def _climb_at(
        self, lotteries: Lotteries, penalty: float, steps: int, radius: float, is_free: Bools | None
    ) -> Point:
        point = self.assess(lotteries, penalty)
        slopes = self.forecast.slopes(lotteries, point.figures)
        for _ in range(steps):
            step = self._best_step(point, slopes, radius, penalty, is_free)
            expected = 0.0 if step is None else step.standing.merit(penalty) - point.standing.merit(penalty)
            if step is None or expected <= thresholds.LEAST_PROGRESS:
                break
            self.worth = step.worth
            weights = np.clip(point.lotteries.weights + step.change, 0, 1)
            weights[weights < thresholds.NO_WEIGHT] = 0.0
            trial = self.assess(lotteries._replace(weights=weights), penalty)
            gained = trial.standing.merit(penalty) - point.standing.merit(penalty)
            if gained > 0:
                point = trial
                slopes = self.forecast.slopes(point.lotteries, point.figures)
            if gained < thresholds.POOR_STEP * expected:
                radius = min(radius, float(np.abs(step.change).max())) / thresholds.RADIUS_CUT
            elif gained > thresholds.GOOD_STEP * expected:
                radius = min(2 * radius, 1.0)
            if radius < thresholds.LEAST_RADIUS:
                break
        return point

    def _best_step(
        self, point: Point, slopes: Floats, radius: float, penalty: float, is_free: Bools | None
    ) -> Step | None:
        """No weight moves by more than the radius, and nor does the chance of no offer. None if the solver fails."""
        self.work_done += self.forecast.work
        weights = point.lotteries.weights
        reach = np.full(len(self.slots), radius) if is_free is None else radius * is_free
        choice_reach = reach[self.slots.of_choice]
        unused = np.maximum(1 - self.slots.total(weights), 0)
        room = replace(
            LinearProgram.packing(np.zeros(len(weights)), self._slot_sums, np.minimum(unused, reach)),
            row_low=-reach,
            low=-np.minimum(weights, choice_reach),
            high=np.minimum(1 - weights, choice_reach),
        )
        slopes = np.where(np.abs(slopes) < thresholds.NO_SLOPE, 0.0, slopes)
        try:
            return self._demands.best_step(self._demands.totals(point.figures), slopes, room, penalty)
        except (SolverError, InfeasibleError):  # the point at hand stays, and is judged by its true figures
            return None
