"""The rows of a comparison: every mechanism, baseline, exact optimum and upper bound."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

from bbopt.common.arrays import Floats
from bbopt.common.choices import ProgramName
from bbopt.common.errors import LimitError, NotApplicableError, SolverError
from bbopt.market.market import Market
from bbopt.mechanisms.pricing import DEFAULT, MECHANISMS, checked_setting, plan_for
from bbopt.optima.brackets import rounded
from bbopt.optima.exact import has_known_costs
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.plan import Plan
from bbopt.program_table import BENCHMARKS, solve
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution
from bbopt.reports import baselines
from bbopt.reports.narrative import ON_AVERAGE

_SECONDS = 20.0
_MOST_KNOWN_COST_AGENTS, _MOST_PROGRAM_AGENTS, _MOST_KNAPSACK_AGENTS = 1000, 20_000, 300
_MOST_BASELINE_AGENTS = 2_000_000


@dataclass(frozen=True)
class Row:
    """`status` says what `value` is: `exact`, `sampled`, an `upper bound`, or `at least` with `bound` above it.

    A row with no value has the reason in `note`. `fidelity` says whether a baseline is `faithful` or a `variant`.
    """

    name: str
    kind: str
    value: float | None = None
    standard_error: float | None = None
    status: str = "not available"
    bound: float | None = None
    share_of_bound: float | None = None
    share_of_optimum: float | None = None
    guarantee: float | None = None
    expected_spend: float | None = None
    market_size: float | None = None
    seconds: float | None = None
    may_overspend: bool = False
    fidelity: str | None = None
    note: str | None = None


@dataclass
class RowMaker:
    """Makes rows one at a time, and keeps the mechanisms' `plans`."""

    market: Market
    seed: int
    effort: float
    plans: dict[str, Plan] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._setting = checked_setting(self.market, self.seed, self.effort)

    def jobs(self) -> Iterator[tuple[str, str, Callable[[], dict[str, Any]]]]:
        """Each row's name, kind and the function that gives its other fields."""
        for name in MECHANISMS:
            yield name, "mechanism", partial(self._mechanism, name)
        yield (
            "proportional-share",
            "baseline",
            partial(self._baseline, baselines.proportional_share, "faithful", "sealed bids, no prior"),
        )
        yield (
            "agn",
            "baseline",
            partial(
                self._baseline,
                baselines.agn,
                "variant",
                "divisible sellers and one common rate; truthful only in the large-market limit",
            ),
        )
        yield "sampled-first-best", "baseline", self._sampled_first_best
        yield "greedy", "baseline", partial(self._relaxation, "greedy", _MOST_PROGRAM_AGENTS * 10)
        yield "knapsack", "optimum", partial(self._relaxation, "knapsack", _MOST_KNAPSACK_AGENTS)
        yield "multilinear", "optimum", partial(self._relaxation, "multilinear", _MOST_PROGRAM_AGENTS)
        for name in reversed(BENCHMARKS):
            yield name, "optimum", partial(self._optimum, name)
        yield "lagrangian", "bound", self._lagrangian
        yield "concave-closure", "bound", partial(self._bound, False)
        yield "concave-closure-capped", "bound", partial(self._bound, True)

    def row(self, name: str, kind: str, job: Callable[[], dict[str, Any]]) -> Row:
        """The row, timed; or the row that says why there is no figure."""
        began = time.perf_counter()
        try:
            fields = job()
            return replace(Row(name, kind, seconds=time.perf_counter() - began), **fields)
        except (LimitError, NotApplicableError, SolverError) as error:
            labels: dict[type, str] = {LimitError: "too large", NotApplicableError: "does not apply"}
            label = labels.get(type(error), "the solver failed")
            return Row(
                name,
                kind,
                note=f"{label}: {error.cause}",
            )

    def _mechanism(self, name: str) -> dict[str, Any]:
        plan = self.plans[name] = plan_for(self._setting, name, cost_of_rules=name == DEFAULT)
        keys = ("standard_error", "guarantee", "expected_spend", "market_size", "may_overspend")
        figures = {key: getattr(plan, key) for key in keys} | {"value": plan.expected_value}
        return figures | {
            "status": "sampled" if plan.standard_error else "exact",
            "note": ON_AVERAGE if plan.may_overspend else None,
        }

    @cached_property
    def _costs(self) -> Floats:
        self._require_at_most(_MOST_BASELINE_AGENTS)
        return baselines.drawn_costs(self.market, baselines.baseline_samples(self.market), self.seed)

    def _require_at_most(self, agents: int) -> None:
        if self.market.agent_count > agents:
            raise LimitError(f"a comparison runs this on at most {agents:,} agents")

    def _baseline(self, rule: Any, fidelity: str, note: str) -> dict[str, Any]:
        additive_weights(self.market, "it", "another")
        return _sampled(baselines.run_baseline(self.market, rule, self._costs), fidelity, note)

    def _sampled_first_best(self) -> dict[str, Any]:
        if self.market.value.additive_weights is not None and self.market.agent_count > 12:
            return self._baseline(
                baselines.fractional_first_best,
                "variant",
                "costs are public, and the last seller is divisible",
            )
        return _sampled(baselines.first_best_by_table(self.market, self._costs), "faithful", "costs are public")

    def _relaxation(self, name: ProgramName, most_agents: int) -> dict[str, Any]:
        if name == "knapsack" or self.market.value.additive_weights is None:
            self._require_at_most(most_agents)
        if name == "knapsack" and self.market.value.additive_weights is None:
            self._require_at_most(5)
        steps = (
            min(self.market.agent_count**2, 400 if self.market.costs.is_discrete else 36)
            if name == "knapsack"
            else None
        )
        seconds = None if name == "greedy" else _SECONDS / 4  # a greedy that is cut short is not the paper's
        solution = solve(self.market, name, steps=steps, time_limit=seconds, seed=self.seed)
        fields = _solved(solution)
        if steps is not None:
            coarse = f"it splits the budget into only {steps} equal steps, so it can trail greedy, which has no steps"
            fields["note"] = _joined(coarse, fields["note"])
        fields = _on_average(fields)
        if (
            name == "greedy" or solution.status != "optimal"
        ):  # a heuristic's own value is known, though it is no optimum
            return fields | {
                "kind": "baseline",
                "bound": None,
                "fidelity": "faithful",
                "status": "sampled" if solution.standard_error else "exact",
            }
        return fields

    def _optimum(self, name: ProgramName) -> dict[str, Any]:
        market, benchmark = self.market, BENCHMARKS[name]
        closed = name == "ex-ante" and market.value.additive_weights is not None
        if not closed:
            self._require_at_most(_MOST_KNOWN_COST_AGENTS)
            size = benchmark.size(
                market if market.costs.is_discrete else rounded(market, 3, up=False, capped=name != "ex-ante")
            )
            if size > benchmark.quick and not (name != "ex-ante" and has_known_costs(market)):
                raise LimitError(
                    f"its size is about 10^{len(str(size)) - 1 if size < 10**1000 else 1000} and a comparison "
                    f"stops at {benchmark.quick:,}"
                )
        fields = _solved(solve(market, name, time_limit=_SECONDS))
        return _on_average(fields) if name == "ex-ante" else fields

    def _lagrangian(self) -> dict[str, Any]:
        additive_weights(self.market, "it", "another")
        return self._bound(False)

    def _bound(self, capped: bool) -> dict[str, Any]:
        bound = upper_bound(self.market, cap_prices=capped)
        if bound.value == float("inf"):
            raise NotApplicableError(f"a bound can rest on {bound.method}")
        return {
            "value": bound.value,
            "standard_error": 0.0,
            "status": "upper bound",
            "note": f"from {bound.method}" + (", with no price above the budget" if capped else ""),
        }


def _joined(*notes: str | None) -> str:
    return "; ".join(filter(None, notes))


def _on_average(fields: dict[str, Any]) -> dict[str, Any]:
    return fields | {"may_overspend": True, "note": _joined(ON_AVERAGE, fields["note"])}


def _sampled(figures: OutcomeStats, fidelity: str, note: str) -> dict[str, Any]:
    measured = {
        "value": figures.value,
        "standard_error": figures.standard_error,
        "expected_spend": figures.spend,
    }
    return measured | {"status": "sampled", "fidelity": fidelity, "note": note}


def _solved(solution: Solution) -> dict[str, Any]:
    exact = solution.status == "optimal"
    spend = None if solution.mechanism is None else solution.mechanism.audit().expected_spend
    fields = {
        "value": solution.value,
        "standard_error": solution.standard_error,
        "bound": solution.bound,
        "expected_spend": spend,
    }
    return fields | {
        "status": "exact" if exact else "at least",
        "note": None if exact else solution.method if solution.status == "feasible" else "time ran out",
    }
