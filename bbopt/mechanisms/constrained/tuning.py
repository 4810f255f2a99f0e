"""`bbopt.price(program)`: a price list under which a program's own constraints hold, with the budget enforced.

The program's solution is the start. A search improves its lotteries on a forecast, and each result is then judged
by its true figures, which also correct the forecast.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.errors import NotApplicableError
from bbopt.common.numbers import format_figure
from bbopt.common.results import if_sampled
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.market.ownership import open_market
from bbopt.market.price_range import PriceRange
from bbopt.mechanisms.constrained.checking import with_checks
from bbopt.mechanisms.constrained.climbing import Climber, Point
from bbopt.mechanisms.constrained.demands import UNTUNABLE_REMEDY, Demands, Standing
from bbopt.mechanisms.constrained.forecast import Forecast
from bbopt.mechanisms.constrained.reshaping import lottery_slots, reorder, with_few_lotteries
from bbopt.mechanisms.constrained.slots import Slots
from bbopt.mechanisms.constrained.true_figures import TrueFigures, true_figures
from bbopt.mechanisms.ex_ante_solver import ExAnteSolver
from bbopt.mechanisms.finishing import finish
from bbopt.mechanisms.from_solution import post_solution, require_first_come
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.proving import market_size
from bbopt.mechanisms.unevaluated import Guarantee, UnevaluatedPlan
from bbopt.plans.estimation import ex_ante_uptake
from bbopt.plans.plan import EvaluatedPlan
from bbopt.programs.adapters.own_rules import Figures, OwnRules
from bbopt.programs.adapters.program import Program, require_linear
from bbopt.programs.solution import Solution, sign_of

_SEARCH = "successive linear programs"
_NO_GUARANTEE = Guarantee(None, "no theorem covers prices that are tuned for added constraints")
_ADVICE = (
    "No price list was found that keeps every constraint. The program does, but it keeps the budget only on average "
    "and ignores the rules on prices. Loosen a constraint or such a rule, or raise the budget."
)


class _Judged(NamedTuple):
    """A plan, its true figures, and how those stand once sampling is allowed for."""

    plan: UnevaluatedPlan
    figures: TrueFigures
    standing: Standing

    @property
    def is_feasible(self) -> bool:
        return self.standing.shortfall <= thresholds.NO_TRUE_SHORTFALL

    @property
    def rank(self) -> tuple[bool, float]:
        return self.is_feasible, self.standing.gain if self.is_feasible else -self.standing.shortfall


def solve_for_tuning(program: Program) -> Solution:
    """The program's solution, unless prices could not be tuned for it."""
    require_linear(program, "prices are tuned only for what is linear or piecewise linear", UNTUNABLE_REMEDY)
    solution = program.solve()
    if solution.make_rules is not None:
        require_first_come(program.market)
    return solution


def _require_plan_figures(rules: OwnRules) -> None:
    """Refuse rules that rest on more than a plan's q, spend and value."""
    names = [name for name, rows in rules.constraints.items() if rows is None or rules.uses_sets(name)]
    if rules.gain is None or any(variable is rules.symbols.x for variable in rules.gain.variables()):
        names.append("objective")
    if names:
        cause = "prices are tuned only for what rests on q, spend, value and your own variables"
        raise NotApplicableError(cause, names[0], remedy=UNTUNABLE_REMEDY)


def tune_to_rules(
    solution: Solution, options: PricingOptions, best_list: Callable[[], UnevaluatedPlan]
) -> EvaluatedPlan:
    """The best list that is found for a solution's rules. `best_list` gives the best one without them."""
    market = solution.market
    assert solution.make_rules is not None
    rules: OwnRules = solution.make_rules()
    _require_plan_figures(rules)
    tuner = _Tuner(solution, rules, options)
    unconstrained = tuner.judge(best_list()) if solution.own_objective is None and not market.waves else None
    if unconstrained is not None and unconstrained.is_feasible:
        best = unconstrained
    else:
        best = max(tuner.candidates(unconstrained), key=lambda judged: judged.rank)
    plan = finish(market, best.plan, "tuned", options.seed)
    figures = true_figures(market, plan.schedule, options.seed)
    tuner.demands.keep_clear_by(0.0)
    tuner.demands.settle_own_variables(figures.mean)
    notes = [*_objective_note(solution, tuner.demands, figures), *_waves_note(market)]
    return with_checks(replace(plan, notes=(*plan.notes, *notes)), rules, figures, _ADVICE)


class _Tuner:
    """The search for one solution's rules."""

    def __init__(self, solution: Solution, rules: OwnRules, options: PricingOptions) -> None:
        self._solution = solution
        self._options = options
        self._market = solution.market
        self._rest = open_market(self._market).market
        self._posted = post_solution(solution, options)
        schedule = self._posted.schedule(self._rest)
        spends = ex_ante_uptake(schedule, schedule.acceptance(self._rest)).spends
        assert solution.quantiles is not None
        planned = Figures(solution.quantiles, spends, solution.value)
        self.demands = Demands(rules, self._market, planned, solution.objective)

    def judge(self, plan: UnevaluatedPlan) -> _Judged:
        """A plan's true standing. Later searches keep clear of the rows by more than its sampling error."""
        demands = self.demands
        figures = true_figures(self._market, plan.schedule(self._rest), self._options.choice_seed)
        errors = figures.error_of(map(demands.totals, figures.batches))
        demands.keep_clear_by(thresholds.ERRORS_PROVED * errors)
        standing = demands.standing(demands.totals(figures.mean), thresholds.PENALTIES[-1])
        allowed = demands.unavoidable_shortfall(thresholds.ERRORS_PROVED * errors)
        demands.keep_clear_by(thresholds.ERRORS_AIMED_AT * errors)
        return _Judged(plan, figures, standing._replace(shortfall=max(standing.shortfall - allowed, 0.0)))

    def candidates(self, unconstrained: _Judged | None) -> Iterator[_Judged]:
        """The solution as it is posted, and what the search makes of that and of the best list without rules."""
        starts = [self._posted]
        if unconstrained is not None and unconstrained.plan.policy is None:
            yield unconstrained
            starts.append(unconstrained.plan)
        yield self.judge(self._posted)
        lists = [plan.schedule(self._rest).offers for plan in starts]
        climbs = []
        for allowed in self._price_ranges(starts):
            climber = self._climber(allowed, lists[0])
            if len(climber.slots):
                climbs += [(climber, self._first_climb(climber, offers)) for offers in lists]
        if climbs:
            climber, point = max(climbs, key=lambda climb: climb[1].standing.merit(thresholds.PENALTIES[-1]))
            yield from self._refine(climber, point)

    def _price_ranges(self, starts: list[UnevaluatedPlan]) -> list[PriceRange]:
        """The permitted prices. With groups there are several such ranges, each with other common prices."""
        solver = ExAnteSolver.of(self._rest, self._options.seed)
        if not solver.groups:
            return [solver.allowed]
        quantiles = self._solution.quantiles
        assert quantiles is not None
        choices = [
            solver.groups.prices_reaching(np.minimum(factor * quantiles, 1)) for factor in thresholds.GROUP_REACHES
        ]
        choices += [plan.group_prices for plan in starts if plan.group_prices is not None]
        return [solver.groups.held_at(prices) for prices in np.unique(choices, axis=0)]

    def _climber(self, allowed: PriceRange, offers: Offers) -> Climber:
        total_count = self.demands.on_figures.shape[0]
        slots = Slots.around(self._rest, allowed, offers, thresholds.choices_each(len(self._rest), total_count))
        remedy = "State fewer rows, merge like sellers with `count`, or use the market's limits."
        limits.require_within(len(slots) * total_count, thresholds.MOST_SLOT_ROWS, "sellers times rows", remedy)
        return Climber(slots, self.demands, Forecast(self._market, slots, self.demands, self._options.search_seed))

    def _first_climb(self, climber: Climber, offers: Offers) -> Point:
        steps = thresholds.first_steps(self._options.effort, climber.forecast.work)
        return climber.climb(climber.slots.lotteries_like(offers), steps)

    def _refine(self, climber: Climber, point: Point) -> Iterator[_Judged]:
        """Search from the best start. Its results come with few lotteries first, since a tie goes to the first."""
        options = self._options
        self._calibrate(climber, point)
        point = climber.climb(point.lotteries, thresholds.SHORT_CLIMB)
        point = reorder(climber, point, options.effort * thresholds.SEARCH_WORK, options.search_seed)
        judged, point = self._settle(climber, point, keeps_fixed_prices=False)
        tidy, _ = self._settle(climber, with_few_lotteries(climber, point), keeps_fixed_prices=True)
        yield tidy
        if not tidy.is_feasible or tidy.standing.gain < judged.standing.gain - thresholds.MOST_ROUNDING_LOSS:
            yield judged

    def _calibrate(self, climber: Climber, point: Point) -> _Judged:
        offers = climber.slots.offers(point.lotteries)
        plan = UnevaluatedPlan(offers, "listed", _NO_GUARANTEE, market_size(self._rest, offers), search=_SEARCH)
        judged = self.judge(plan)
        climber.forecast.calibrate(point.lotteries, judged.figures.mean)
        return judged

    def _settle(self, climber: Climber, point: Point, *, keeps_fixed_prices: bool) -> tuple[_Judged, Point]:
        """Correct the forecast and climb again by ever shorter steps, until the true figures keep the rows."""
        best = self._calibrate(climber, point)
        best_point = climber.assess(point.lotteries)
        for attempt in range(thresholds.SETTLINGS):
            if best.is_feasible:
                break
            is_free = lottery_slots(climber.slots, point.lotteries.weights)
            may_change_all = not keeps_fixed_prices or attempt >= thresholds.SETTLINGS // 2
            radius = min(thresholds.REPAIR_REACH * climber.assess(point.lotteries).standing.shortfall, 1.0)
            point = climber.climb(point.lotteries, thresholds.REPAIR_STEPS, radius, None if may_change_all else is_free)
            judged = self._calibrate(climber, point)
            if judged.rank > best.rank:
                best = judged
                best_point = climber.assess(point.lotteries)
        return best, best_point


def _objective_note(solution: Solution, demands: Demands, figures: TrueFigures) -> list[str]:
    if solution.own_objective is None:
        return []

    def objective_at(own: Figures) -> float:
        gain = demands.standing(demands.totals(own), thresholds.PENALTIES[-1]).gain
        return sign_of(solution.sense) * gain * demands.gain_size + 0.0

    error = float(np.max(figures.error_of(np.array([objective_at(batch)]) for batch in figures.batches)))
    return [
        f"The objective is {format_figure(objective_at(figures.mean))} under this plan{if_sampled(error)}, "
        f"and {format_figure(solution.objective)} in the program."
    ]


def _waves_note(market: Market) -> list[str]:
    if (market.waves or 1) == 1:
        return []
    return ["Added constraints are tuned for one wave. The market's own limits can be planned for over several."]
