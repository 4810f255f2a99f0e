"""Work out the rows of a comparison: every mechanism, baseline, exact optimum and upper bound."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import cast

from bbopt.common.arrays import Floats
from bbopt.common.choices import MechanismName, ProgramName
from bbopt.common.errors import LimitError, NotApplicableError, SolverError
from bbopt.common.numbers import format_chance
from bbopt.common.progress import task
from bbopt.common.thresholds import reports as thresholds
from bbopt.market.market import Market
from bbopt.mechanisms.auctions.table import AUCTIONS
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.pricing import DEFAULT, MECHANISMS, Planner
from bbopt.optima.brackets import rounded
from bbopt.optima.exact import has_known_costs
from bbopt.optima.plain_market import plain_market
from bbopt.plans.breakdown import has_floors, misses_floors
from bbopt.plans.draws import Draws
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.own.auction_runner import AuctionRunner
from bbopt.plans.own.cost_profiles import drawn_profiles
from bbopt.plans.own.ledger import Endings, Ledger
from bbopt.plans.plan import EvaluatedPlan
from bbopt.program_table import BENCHMARKS, solve
from bbopt.programs.algorithms.capped_bound import bound_with_limits
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution
from bbopt.reports.first_best import first_best_by_rate, first_best_by_table
from bbopt.reports.formatting import ON_AVERAGE
from bbopt.reports.rows import BOUND_WITH_LIMITS, Fidelity, Row

#: A size is quoted by its power of ten, up to this one.
_LARGEST_EXPONENT = 1000
#: Whether each auction is as its authors define it, where that was checked against their paper; and its row's note.
_AUCTION_NOTES: dict[str, tuple[Fidelity | None, str]] = {
    "proportional-share": ("faithful", "sealed bids, no prior"),
    "agn": ("variant", "divisible sellers and one common rate; truthful only in the large-market limit"),
    "clock": (None, "a descending clock on the Lagrangian's prices"),
    "iterative-pruning": (None, "a descending clock, no prior"),
}

#: A function that is given a row with just a name and a kind, and fills in the rest.
_Filler = Callable[[Row], Row]


class RowMaker:
    """Makes the rows of one market, and keeps the mechanisms' `plans`."""

    def __init__(self, market: Market, options: PricingOptions) -> None:
        self._market = market
        self._seed = options.seed
        self._is_additive = market.value.additive_weights is not None
        self._planner = Planner(market, options)
        self.plans: dict[str, EvaluatedPlan] = {}

    def row_names(self) -> set[str]:
        """The names that its rows have, or would have in a market with limits."""
        return {BOUND_WITH_LIMITS, *(blank.name for blank, _ in self._jobs())}

    def make_rows(self) -> list[Row]:
        """Every row, in the order in which they are shown."""
        jobs = self._jobs()
        rows = []
        with task("Comparing", len(jobs)) as advance:
            for blank, fill in jobs:
                row = fill_or_explain(blank, fill)
                rows.append(replace(row, ignores=self._rules_ignored_by(row)))
                advance(1)
        return rows

    def _jobs(self) -> list[tuple[Row, _Filler]]:
        jobs: list[tuple[Row, _Filler]] = [
            *((Row(name, "mechanism"), self._mechanism) for name in MECHANISMS),
            (Row("proportional-share", "baseline"), self._sampled_auction),
            (Row("agn", "baseline"), self._sampled_auction),
            (Row("clock", "baseline"), self._clock_auction),
            (Row("iterative-pruning", "baseline"), self._clock_auction),
            (Row("sampled-first-best", "baseline"), self._sampled_first_best),
            (Row("greedy", "baseline"), self._greedy),
            (Row("knapsack", "optimum"), self._knapsack),
            (Row("multilinear", "optimum"), self._multilinear),
            *((Row(name, "optimum"), self._exact_optimum) for name in reversed(BENCHMARKS)),
            (Row("lagrangian", "bound"), self._lagrangian),
            (Row("concave-closure", "bound"), partial(self._closure, capped=False)),
            (Row("concave-closure-capped", "bound"), partial(self._closure, capped=True)),
        ]
        if self._market.limits:
            jobs.append((Row(BOUND_WITH_LIMITS, "bound"), self._bound_with_limits))
        return jobs

    def _rules_ignored_by(self, row: Row) -> str | None:
        """Only the mechanisms are run under the limits and in waves."""
        market = self._market
        if row.kind == "mechanism" or row.value is None:
            return None
        if row.name == BOUND_WITH_LIMITS:
            is_ignored = {"floors": any(limit.min_hires for limit in market.limits), "waves": bool(market.waves)}
        else:
            is_ignored = {"limits": bool(market.limits), "waves": bool(market.waves)}
        return " and ".join(rule for rule, ignored in is_ignored.items() if ignored) or None

    def _require_at_most(self, agents: int) -> None:
        if self._market.agent_count > agents:
            raise LimitError(f"a comparison runs this on at most {agents:,} agents")

    def _require_additive(self) -> None:
        additive_weights(self._market, "it", "another")

    def _mechanism(self, row: Row) -> Row:
        if row.name == "adaptive" and self._market.waves and DEFAULT in self.plans:
            plan = replace(self.plans[DEFAULT], mechanism=row.name, adapts=True)
            row = replace(row, note=f"with waves it is the {DEFAULT} plan")
        else:
            is_default = row.name == DEFAULT
            plan = self._planner.plan(cast(MechanismName, row.name), cost_of_rules=is_default, advise=is_default)
        self.plans[row.name] = plan
        row = replace(
            row,
            value=plan.expected_value,
            standard_error=plan.standard_error,
            status="sampled" if plan.standard_error else "exact",
            likely_value=plan.likely_value,
            guarantee=plan.guarantee,
            expected_spend=plan.expected_spend,
            market_size=plan.market_size,
            chance_all_met=plan.chance_all_met if has_floors(plan) else None,
            misses_floors=misses_floors(self._market, plan),
        )
        if self._market.overspend_risk:
            note = f"it overspends in {format_chance(plan.overspend_chance)} of campaigns, so no bound applies to it"
            return replace(_prefix_note(row, note), may_overspend=True)
        return _mark_overspending(row) if plan.may_overspend else row

    @cached_property
    def _drawn_costs(self) -> Floats:
        """The profiles of costs that every baseline meets."""
        self._require_at_most(thresholds.BASELINE_AGENTS)
        return drawn_profiles(self._market, Draws(self._seed, thresholds.baseline_runs(self._market.agent_count)))

    def _sampled_auction(self, row: Row) -> Row:
        """An auction for additive values, on the profiles that the sampled first best meets."""
        self._require_additive()
        costs = self._drawn_costs
        endings = AuctionRunner(self._market, AUCTIONS[row.name]).on_profiles(costs, Draws(self._seed, len(costs)))
        return self._with_auction(row, endings)

    def _clock_auction(self, row: Row) -> Row:
        """A clock auction: exact where the profiles are few, and otherwise on the first of those profiles."""
        if row.name == "clock":
            self._require_additive()
        self._require_at_most(thresholds.BASELINE_AGENTS if row.name == "clock" else thresholds.PRUNING_AGENTS)
        runner = AuctionRunner(self._market, AUCTIONS[row.name], thresholds.CLOCK_ROW_SHARE)
        endings = runner.every_ending()
        if endings is None:
            costs = self._drawn_costs[: runner.usual_runs(self._seed)]
            endings = runner.on_profiles(costs, Draws(self._seed, len(costs)))
        return self._with_auction(row, endings)

    def _with_auction(self, row: Row, endings: Endings) -> Row:
        fidelity, note = _AUCTION_NOTES[row.name]
        if self._market.fees.per_offer:
            note += "; every seller is invited, at the fee for an offer"
        return _with_stats(row, Ledger(self._market, [endings]).stats(), fidelity, note)

    def _sampled_first_best(self, row: Row) -> Row:
        if self._is_additive and self._market.agent_count > thresholds.INTEGRAL_FIRST_BEST_AGENTS:
            stats = first_best_by_rate(self._market, self._drawn_costs)
            return _with_stats(row, stats, "variant", "costs are public, and the last seller is divisible")
        return _with_stats(row, first_best_by_table(self._market, self._drawn_costs), "faithful", "costs are public")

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
        if self._market.fees:
            raise NotApplicableError("the exact optima have no place for fees")
        program = cast(ProgramName, row.name)
        is_ex_ante = program == "ex-ante"
        is_lagrangian = is_ex_ante and self._is_additive  # that is quick at any size
        if not is_lagrangian:
            self._require_quick(program, is_ex_post=not is_ex_ante)
        row = _with_solution(row, solve(self._market, program, time_limit=thresholds.OPTIMUM_SECONDS))
        return _mark_overspending(row) if is_ex_ante else row

    def _require_quick(self, name: ProgramName, *, is_ex_post: bool) -> None:
        """An ex post optimum with known costs has one profile, and is quick whatever its nominal size."""
        plain = plain_market(self._market, name)
        self._require_at_most(thresholds.OPTIMUM_AGENTS)
        benchmark = BENCHMARKS[name]
        discrete = plain
        if not discrete.costs.is_discrete:
            discrete = rounded(discrete, thresholds.SIZING_COST_POINTS, up=False, capped=is_ex_post)
        size = benchmark.size(discrete)
        if size <= benchmark.quick or (is_ex_post and has_known_costs(plain)):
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

    def _bound_with_limits(self, row: Row) -> Row:
        bound = bound_with_limits(self._market)
        if bound is None:
            raise NotApplicableError("the limits set no cap, and floors play no part in a bound")
        if bound.value == math.inf:
            raise NotApplicableError(f"a bound can rest on {bound.method}")
        note = f"for mechanisms that keep the caps, from {bound.method}"
        return replace(row, value=bound.value, standard_error=0.0, status="upper bound", note=note)


def fill_or_explain(blank: Row, fill: _Filler) -> Row:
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


def _with_stats(row: Row, stats: OutcomeStats, fidelity: Fidelity | None, note: str) -> Row:
    return replace(
        row,
        value=stats.value,
        standard_error=stats.standard_error,
        status="sampled" if stats.samples else "exact",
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
