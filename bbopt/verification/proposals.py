"""Solvers propose witnesses here. Nothing that they say counts until the checker has accepted it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import numpy as np

import bbopt.optima
from bbopt.common.choices import ProgramName
from bbopt.common.errors import BboptError, SolverError
from bbopt.common.thresholds import verification as thresholds
from bbopt.files.market_files import from_dict
from bbopt.market.market import Market
from bbopt.program_table import BENCHMARKS, solve
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.solvers.rational import exact_optimum
from bbopt.verification.checker import deterministic
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exceptions import Invalid, Undecided
from bbopt.verification.checker.linear_programs import LinearProgram, label

if TYPE_CHECKING:
    from bbopt.optima.direct_mechanism import DirectMechanism


class Proposer:
    """`witnesses` collects what was proposed, for a certificate. Without a `market` it gives no evidence."""

    def __init__(self, market: Market | None, steps: int) -> None:
        self._market = market
        self._steps = steps
        self.witnesses: dict[str, Mapping[str, Any]] = {}

    def optimum(self, name: str, program: LinearProgram) -> Mapping[str, Any]:
        """Exact primal and dual solutions, by the names of the columns and rows."""
        columns = list(program.objective)
        rows = list(program.rows)
        places = {column: place for place, column in enumerate(columns)}
        matrix = [
            {places[column]: coefficient for column, coefficient in terms.items() if coefficient}
            for terms in program.rows.values()
        ]
        row_limits = [program.limits[row] for row in rows]
        try:
            point, duals = exact_optimum(list(program.objective.values()), matrix, row_limits)
        except SolverError as error:
            raise Undecided(str(error)) from None
        self.witnesses[name] = {
            "primal": {columns[place]: str(number) for place, number in sorted(point.items())},
            "dual": {rows[place]: str(number) for place, number in sorted(duals.items())},
        }
        return self.witnesses[name]

    def mechanism(self, name: str, market: ExactMarket) -> Mapping[str, Any]:
        """Who the MILP's mechanism hires at each profile."""
        try:
            program = bbopt.optima.ExPostDeterministic(self._market or from_dict(market.spec))
            solution = program.solve(time_limit=thresholds.MECHANISM_SECONDS)
            witness = _hires_by_profile(solution.mechanism)
            deterministic.value_of(market, witness)
        except (BboptError, Invalid, KeyError):  # floats may have merged or dropped a cost point
            raise Undecided("the MILP solver gave no mechanism that holds exactly") from None
        self.witnesses[name] = witness
        return witness

    def estimate(self, name: str) -> float | None:
        """A solver's figure for an optimum, if one can be had quickly."""
        market = self._market
        if market is None or market.agent_count > thresholds.EVIDENCE_AGENTS:
            return None
        program = cast(ProgramName, name)
        try:
            if name in ("concave-closure", "capped concave-closure"):
                return _estimate_closure(market, cap_prices=name == "capped concave-closure")
            if name == "multilinear":
                return solve(market, "multilinear", time_limit=thresholds.EVIDENCE_SECONDS).value
            if name in ("greedy", "knapsack"):
                return solve(market, program, steps=self._steps, time_limit=thresholds.EVIDENCE_SECONDS).value
            return _estimate_benchmark(market, program)
        except BboptError:
            return None


def _hires_by_profile(mechanism: DirectMechanism) -> dict[str, list[int]]:
    """A deterministic mechanism in the checker's form. In its MILP each agent is a kind of their own."""
    kinds = mechanism.profiles.kinds
    witness = {}
    for counts, hires in zip(mechanism.profiles.counts, mechanism.hires, strict=True):
        present = np.flatnonzero(counts)
        agents = kinds.point_kinds[present]
        levels = np.diff(kinds.starts)  # one past an agent's last point, unless they are present
        levels[agents] = present - kinds.starts[agents]
        witness[label(levels.tolist())] = kinds.point_kinds[np.flatnonzero(hires)].tolist()
    return witness


def _estimate_closure(market: Market, *, cap_prices: bool) -> float | None:
    """The bound, for the values where it is the closure's optimum."""
    if market.value.additive_weights is None and not market.members().value.is_tabulated:
        return None
    return upper_bound(market, cap_prices=cap_prices).value


def _estimate_benchmark(market: Market, name: ProgramName) -> float | None:
    if name not in BENCHMARKS or not _is_quick(market, name):
        return None
    solution = solve(market, name, time_limit=thresholds.MECHANISM_SECONDS, points=thresholds.EVIDENCE_COST_POINTS)
    return None if solution.status == "time-limit" else solution.value


def _is_quick(market: Market, name: ProgramName) -> bool:
    if name == "ex-ante" and market.value.additive_weights is not None:
        return True
    if not market.costs.is_discrete:
        return market.agent_count <= thresholds.EVIDENCE_CONTINUOUS_AGENTS
    return BENCHMARKS[name].size(market) <= BENCHMARKS[name].quick
