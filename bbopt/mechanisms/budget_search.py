"""Find the budget at which a value that rises with it reaches a target."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from bbopt.common.errors import InputError
from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import mechanisms as thresholds

ValueAt = Callable[[Fraction], float]


class _Trial(NamedTuple):
    """A budget and the value there, which is NaN if it is only known to fall short."""

    budget: Fraction
    value: float


@dataclass(frozen=True)
class BudgetSearch:
    """A search for `target`, over round budgets that are multiples of `unit` if there is one."""

    target: float
    unit: Fraction | None

    def crossing(
        self, value_at: ValueAt, short: Fraction | None, guess: Fraction, growth: float
    ) -> tuple[Fraction | None, Fraction]:
        """Neighbouring budgets that fall short of the target and that reach it. None falls short if 0 reaches it.

        `short` is a budget that is known to fall short. From `guess`, budgets are first raised by the factor `growth`.
        """
        low = _Trial(Fraction(), value_at(Fraction())) if short is None else _Trial(short, math.nan)
        if self._reaches(low):
            return None, low.budget
        low, high = self._bracket(value_at, low, guess, growth)
        for turn in range(thresholds.MOST_NARROWINGS):
            # Every third trial bisects, in case the value is far from a straight line.
            budget = self._between(low, high, bisect=turn % 3 == 2)
            if budget is None or high.budget < guess / thresholds.MOST_SHRINKAGE:
                break
            trial = _Trial(budget, value_at(budget))
            if self._reaches(trial):
                high = trial
            else:
                low = trial
        return low.budget, high.budget

    def _reaches(self, trial: _Trial) -> bool:
        return trial.value >= self.target * (1 - thresholds.TIE)

    def _bracket(self, value_at: ValueAt, low: _Trial, budget: Fraction, growth: float) -> tuple[_Trial, _Trial]:
        for _ in range(thresholds.MOST_RAISES):
            trial = _Trial(budget, value_at(budget))
            if self._reaches(trial):
                return low, trial
            low = trial
            step = self._step(budget)
            budget = (budget * Fraction(growth) // step + 1) * step
            growth = min(growth**2, thresholds.MOST_GROWTH)
        raise InputError(
            f"this mechanism reached only {format_figure(low.value)} at any budget tried. Lower it.", "target"
        )

    def _between(self, low: _Trial, high: _Trial, bisect: bool) -> Fraction | None:
        """The next budget to try; None if the two are neighbours."""
        step = self._step(high.budget)
        first = low.budget // step + 1
        last = math.ceil(high.budget / step) - 1
        if first > last:
            return None
        share = (self.target - low.value) / (high.value - low.value)
        if bisect or not math.isfinite(share):
            share = 0.5
        aim = low.budget + (high.budget - low.budget) * Fraction(share)
        return min(max(round(aim / step), first), last) * step

    def _step(self, near: Fraction) -> Fraction:
        """The spacing of the budgets that are tried near this one."""
        decade = Fraction(10) ** math.floor(math.log10(near / thresholds.BUDGET_RESOLUTION))
        if not self.unit or self.unit * thresholds.MOST_UNITS_IN_A_STEP < decade:
            return decade
        return self.unit * max(decade // self.unit, 1)
