"""The rows of a comparison: every mechanism, baseline, exact optimum and upper bound."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, cast

from bbopt.common.arrays import Floats
from bbopt.common.choices import MechanismName, ProgramName
from bbopt.common.errors import LimitError, NotApplicableError, SolverError
from bbopt.common.progress import task
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.pricing import DEFAULT, MECHANISMS, Planner
from bbopt.optima.brackets import rounded
from bbopt.optima.exact import has_known_costs
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.plan import EvaluatedPlan
from bbopt.program_table import BENCHMARKS, solve
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution
from bbopt.reports import baselines
from bbopt.reports.formatting import ON_AVERAGE

Kind = Literal["mechanism", "baseline", "optimum", "bound"]
Fidelity = Literal["faithful", "variant"]
#: A size is quoted by its power of ten, up to this one.
_LARGEST_EXPONENT = 1000


@dataclass(frozen=True)
class Row:
    """One method in a comparison.

    Attributes
    ----------
    name : str
        The mechanism, baseline, program or bound. `ex-ante` names both a mechanism and an optimum.
    kind : {"mechanism", "baseline", "optimum", "bound"}
        A program that was not solved exactly counts as a baseline.
    value : float or None
        The expected value. If there is none, `note` says why.
    standard_error : float or None
        The error of a sampled value, and 0 for one that was computed.
    status : {"exact", "sampled", "at least", "upper bound", "not available"}
        What `value` is. With "at least", the optimum lies from `value` to `bound`.
    bound : float or None
        What an optimum never exceeds.
    share_of_bound, share_of_optimum : float or None
        The value over the comparison's `upper_bound`, and over its `optimum`.
    guarantee : float or None
        The share of the optimum that the paper proves for a mechanism.
    expected_spend : float or None
        The expected total of the payments.
    market_size : float or None
        A mechanism's k: the budget over its highest price.
    seconds : float or None
        The time taken. Rows share their common work, so the first to need it bears its time.
    may_overspend : bool
        Whether it keeps the budget only on average.
    fidelity : {"faithful", "variant"} or None
        Whether a baseline is as its authors define it.
    note : str or None
        What else to know of it.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([1, 2], never=0.5), budget=2)
    >>> row = next(row for row in bbopt.compare(market).rows if row.name == "first-best")
    >>> row.kind, row.value, row.status
    ('optimum', 0.75, 'exact')
    """

    name: str
    kind: Kind
    value: float | None = None
    standard_error: float | None = None
    status: Literal["exact", "sampled", "at least", "upper bound", "not available"] = "not available"
    bound: float | None = None
    share_of_bound: float | None = None
    share_of_optimum: float | None = None
    guarantee: float | None = None
    expected_spend: float | None = None
    market_size: float | None = None
    seconds: float | None = None
    may_overspend: bool = False
    fidelity: Fidelity | None = None
    note: str | None = None


#: A function that is given a row with just a name and a kind, and fills in the rest.
_Filler = Callable[[Row], Row]


class RowMaker:
    """Makes the rows of one market, and keeps the mechanisms' `plans`."""

    def __init__(self, market: Market, seed: int, effort: float) -> None:
        self._market = market
        self._seed = seed
        self._is_additive = market.value.additive_weights is not None
        self._planner = Planner(market, PricingOptions.from_user(seed, effort))
        self.plans: dict[str, EvaluatedPlan] = {}

    def make_rows(self) -> list[Row]:
        """Every row, in the order in which they are shown."""
        jobs: list[tuple[Row, _Filler]] = [
            *((Row(name, "mechanism"), self._mechanism) for name in MECHANISMS),
            (Row("proportional-share", "baseline"), self._proportional_share),
            (Row("agn", "baseline"), self._agn),
            (Row("sampled-first-best", "baseline"), self._sampled_first_best),
            (Row("greedy", "baseline"), self._greedy),
            (Row("knapsack", "optimum"), self._knapsack),
            (Row("multilinear", "optimum"), self._multilinear),
            *((Row(name, "optimum"), self._exact_optimum) for name in reversed(BENCHMARKS)),
            (Row("lagrangian", "bound"), self._lagrangian),
            (Row("concave-closure", "bound"), partial(self._closure, capped=False)),
            (Row("concave-closure-capped", "bound"), partial(self._closure, capped=True)),
        ]
        rows = []
        with task("Comparing", len(jobs)) as advance:
            for blank, fill in jobs:
                rows.append(_fill_or_explain(blank, fill))
                advance(1)
        return rows

    def _require_at_most(self, agents: int) -> None:
        if self._market.agent_count > agents:
            raise LimitError(f"a comparison runs this on at most {agents:,} agents")

    def _require_additive(self) -> None:
        additive_weights(self._market, "it", "another")

    def _mechanism(self, row: Row) -> Row:
        plan = self._planner.plan(cast(MechanismName, row.name), cost_of_rules=row.name == DEFAULT)
        self.plans[row.name] = plan
        row = replace(
            row,
            value=plan.expected_value,
            standard_error=plan.standard_error,
            status="sampled" if plan.standard_error else "exact",
            guarantee=plan.guarantee,
            expected_spend=plan.expected_spend,
            market_size=plan.market_size,
        )
        return _mark_overspending(row) if plan.may_overspend else row

    @cached_property
    def _drawn_costs(self) -> Floats:
        """The profiles of costs that every baseline meets."""
        self._require_at_most(thresholds.BASELINE_AGENTS)
        return baselines.draw_costs(self._market, thresholds.baseline_runs(self._market.agent_count), self._seed)

    def _run_baseline(self, rule: baselines.Rule) -> OutcomeStats:
        self._require_additive()
        return baselines.run_baseline(self._market, rule, self._drawn_costs)

    def _proportional_share(self, row: Row) -> Row:
        return _with_sample(row, self._run_baseline(baselines.proportional_share), "faithful", "sealed bids, no prior")

    def _agn(self, row: Row) -> Row:
        note = "divisible sellers and one common rate; truthful only in the large-market limit"
        return _with_sample(row, self._run_baseline(baselines.agn), "variant", note)

    def _sampled_first_best(self, row: Row) -> Row:
        if self._is_additive and self._market.agent_count > thresholds.INTEGRAL_FIRST_BEST_AGENTS:
            stats = self._run_baseline(baselines.fractional_first_best)
            return _with_sample(row, stats, "variant", "costs are public, and the last seller is divisible")
        stats = baselines.first_best_by_table(self._market, self._drawn_costs)
        return _with_sample(row, stats, "faithful", "costs are public")

    def _greedy(self, row: Row) -> Row:
        if not self._is_additive:
            self._require_at_most(thresholds.GREEDY_AGENTS)
        # It has no time limit, since a greedy that is cut short is not the paper's.
        solution = solve(self._market, "greedy", seed=self._seed)
        return _as_baseline(_mark_overspending(_with_solution(row, solution)))

    def _knapsack(self, row: Row) -> Row:
        market = self._market
        self._require_at_most(thresholds.ADDITIVE_KNAPSACK_AGENTS)
        if not self._is_additive:
            self._require_at_most(thresholds.KNAPSACK_AGENTS)
        steps = thresholds.knapsack_steps(market.agent_count, market.costs.is_discrete)
        solution = solve(market, "knapsack", steps=steps, time_limit=thresholds.RELAXATION_SECONDS, seed=self._seed)
        note = f"it splits the budget into only {steps} equal steps, so it can trail greedy, which has no steps"
        row = _mark_overspending(_prefix_note(_with_solution(row, solution), note))
        return row if solution.status == "optimal" else _as_baseline(row)

    def _multilinear(self, row: Row) -> Row:
        if not self._is_additive:
            self._require_at_most(thresholds.MULTILINEAR_AGENTS)
        solution = solve(self._market, "multilinear", time_limit=thresholds.RELAXATION_SECONDS, seed=self._seed)
        row = _mark_overspending(_with_solution(row, solution))
        return row if solution.status == "optimal" else _as_baseline(row)

    def _exact_optimum(self, row: Row) -> Row:
        program = cast(ProgramName, row.name)
        is_ex_ante = program == "ex-ante"
        is_lagrangian = is_ex_ante and self._is_additive  # that is quick at any size
        if not is_lagrangian:
            self._require_quick(program, is_ex_post=not is_ex_ante)
        row = _with_solution(row, solve(self._market, program, time_limit=thresholds.OPTIMUM_SECONDS))
        return _mark_overspending(row) if is_ex_ante else row

    def _require_quick(self, name: ProgramName, *, is_ex_post: bool) -> None:
        """An ex post optimum with known costs has one profile, and is quick whatever its nominal size."""
        self._require_at_most(thresholds.OPTIMUM_AGENTS)
        benchmark = BENCHMARKS[name]
        discrete = self._market
        if not discrete.costs.is_discrete:
            discrete = rounded(discrete, thresholds.SIZING_COST_POINTS, up=False, capped=is_ex_post)
        size = benchmark.size(discrete)
        if size <= benchmark.quick or (is_ex_post and has_known_costs(self._market)):
            return
        exponent = len(str(min(size, 10**_LARGEST_EXPONENT))) - 1
        raise LimitError(f"its size is about 10^{exponent} and a comparison stops at {benchmark.quick:,}")

    def _lagrangian(self, row: Row) -> Row:
        self._require_additive()
        return self._closure(row, capped=False)

    def _closure(self, row: Row, *, capped: bool) -> Row:
        bound = upper_bound(self._market, cap_prices=capped)
        if bound.value == math.inf:
            raise NotApplicableError(f"a bound can rest on {bound.method}")
        note = f"from {bound.method}"
        if capped:
            note += ", with no price above the budget"
        return replace(row, value=bound.value, standard_error=0.0, status="upper bound", note=note)


def _fill_or_explain(blank: Row, fill: _Filler) -> Row:
    """The row, timed; or the row that says why it has no value."""
    began = time.perf_counter()
    try:
        row = fill(blank)
    except LimitError as error:
        return replace(blank, note=f"too large: {error.cause}")
    except NotApplicableError as error:
        return replace(blank, note=f"does not apply: {error.cause}")
    except SolverError as error:
        return replace(blank, note=f"the solver failed: {error.cause}")
    return replace(row, seconds=time.perf_counter() - began)


def _prefix_note(row: Row, note: str) -> Row:
    return replace(row, note=f"{note}; {row.note}" if row.note else note)


def _mark_overspending(row: Row) -> Row:
    return replace(_prefix_note(row, ON_AVERAGE), may_overspend=True)


def _as_baseline(row: Row) -> Row:
    """A heuristic's own value is known, though it is no optimum."""
    return replace(
        row, kind="baseline", status="sampled" if row.standard_error else "exact", bound=None, fidelity="faithful"
    )


def _with_sample(row: Row, stats: OutcomeStats, fidelity: Fidelity, note: str) -> Row:
    return replace(
        row,
        value=stats.value,
        standard_error=stats.standard_error,
        status="sampled",
        expected_spend=stats.spend,
        fidelity=fidelity,
        note=note,
    )


def _with_solution(row: Row, solution: Solution) -> Row:
    spend = None if solution.mechanism is None else solution.mechanism.audit().expected_spend
    row = replace(
        row, value=solution.value, standard_error=solution.standard_error, bound=solution.bound, expected_spend=spend
    )
    if solution.status == "optimal":
        return replace(row, status="exact")
    return replace(row, status="at least", note=solution.method if solution.status == "feasible" else "time ran out")
