"""Check a modeller's constraints on a plan, and say which fail."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.numbers import format_figure
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.constrained.true_figures import TrueFigures, true_figures
from bbopt.plans.constraint_checks import ConstraintCheck
from bbopt.plans.plan import EvaluatedPlan
from bbopt.plans.schedule import Schedule
from bbopt.programs.adapters.own_rules import OwnRules


class RowChecks(NamedTuple):
    """For each row of a constraint: its slack, the error of that, whether it is broken, and the size of its terms."""

    slacks: Floats
    errors: Floats
    is_broken: Bools
    sizes: Floats

    @property
    def shortfall(self) -> float:
        """How badly the broken rows are, relative to their size."""
        return float((-self.slacks / self.sizes)[self.is_broken].sum())


def figures_for(rules: OwnRules, market: Market, schedule: Schedule, seed: int) -> TrueFigures:
    """Those of a schedule's true figures that the constraints need."""
    return true_figures(market, schedule, seed, with_sets=any(map(rules.uses_sets, rules.constraints)))


def check_rows(rules: OwnRules, name: str, figures: TrueFigures) -> RowChecks:
    """The rows of one constraint that can be checked."""
    slacks, tolerances = rules.slacks(name, figures.mean)
    errors = figures.error_of(rules.slacks(name, batch).rows for batch in figures.batches) + np.zeros(len(slacks))
    errors[errors < tolerances * thresholds.ERROR_ROUNDING] = 0.0
    is_broken = slacks < -(tolerances + thresholds.ERRORS_ALLOWED * errors)
    slacks = np.where(np.abs(slacks) < tolerances * thresholds.ERROR_ROUNDING, 0.0, slacks)
    return RowChecks(slacks, errors, is_broken, tolerances / thresholds.CONSTRAINT_TOLERANCE)


def with_checks(plan: EvaluatedPlan, rules: OwnRules, figures: TrueFigures, advice: str) -> EvaluatedPlan:
    """The plan with its `constraints`, and notes on those that fail or cannot be checked. `advice` ends the first."""
    checks = {name: _check(rules, name, figures) for name in rules.constraints}
    failed = [_failure(name, check) for name, check in checks.items() if check.holds is False]
    unchecked = [repr(name) for name, check in checks.items() if check.holds is None]
    notes = []
    if failed:
        notes.append(f"With the budget enforced, this plan breaks {', '.join(failed)}. {advice}")
    if unchecked:
        notes.append(f"A plan has no figure for a variable in {', '.join(unchecked)}, which was not checked.")
    return replace(plan, constraints=checks, notes=(*plan.notes, *notes))


def _check(rules: OwnRules, name: str, figures: TrueFigures) -> ConstraintCheck:
    if rules.constraints[name] is None:
        return ConstraintCheck(None, None)
    rows = check_rows(rules, name, figures)
    holds = not rows.is_broken.any()
    if not np.isfinite(rows.slacks.min(initial=np.inf)):  # it has no rows, or the plan is outside their domain
        return ConstraintCheck(None, holds)
    tightest = int(rows.slacks.argmin())
    return ConstraintCheck(float(rows.slacks[tightest]), holds, float(rows.errors[tightest]))


def _failure(name: str, check: ConstraintCheck) -> str:
    return repr(name) if check.slack is None else f"{name!r} by {format_figure(-check.slack, 3)}"
