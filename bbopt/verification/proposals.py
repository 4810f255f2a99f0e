"""Solvers propose witnesses here. Nothing that they say counts until the checker has accepted it."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, cast

import numpy as np

import bbopt.optima
from bbopt.common.choices import ProgramName
from bbopt.common.errors import BboptError, SolverError
from bbopt.files.market_files import from_dict
from bbopt.market.market import Market
from bbopt.program_table import BENCHMARKS, solve
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.solvers.rational import exact_optimum
from bbopt.verification.checker import deterministic
from bbopt.verification.checker.arithmetic import Invalid, Undecided
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.linear_programs import Lp

_SECONDS = 20
_MOST_BRACKETED_AGENTS, _MOST_ESTIMATED_AGENTS = 3, 2000


class Proposer:
    """`made` collects the witnesses for a certificate. Without a `market` there is no floating-point evidence."""

    def __init__(self, market: Market | None, steps: int) -> None:
        self._market, self._steps = market, steps
        self.made: dict[str, Mapping[str, Any]] = {}

    def optimum(self, name: str, program: Lp) -> Mapping[str, Any]:
        """Exact primal and dual solutions, by name."""
        columns, rows = list(program.objective), list(program.rows)
        places = {column: place for place, column in enumerate(columns)}
        matrix = [{places[column]: a for column, a in terms.items() if a} for terms in program.rows.values()]
        try:
            point, duals = exact_optimum(
                list(program.objective.values()), matrix, [program.limits[row] for row in rows]
            )
        except SolverError as error:
            raise Undecided(str(error)) from None
        self.made[name] = {
            "primal": {columns[column]: str(x) for column, x in sorted(point.items())},
            "dual": {rows[row]: str(y) for row, y in sorted(duals.items())},
        }
        return self.made[name]

    def mechanism(self, name: str, market: ExactMarket) -> Mapping[str, Any]:
        """Who the MILP's mechanism hires at each profile."""
        try:
            found = (
                bbopt.optima.ExPostDeterministic(self._market or from_dict(market.spec))
                .solve(time_limit=_SECONDS)
                .mechanism
            )
            kinds, witness = found.profiles.kinds, {}
            for counts, hires in zip(found.profiles.counts, found.hires, strict=True):
                levels, cells = np.diff(kinds.starts), np.flatnonzero(counts)
                levels[kinds.point_kinds[cells]] = cells - kinds.starts[kinds.point_kinds[cells]]
                witness[deterministic.label(levels.tolist())] = kinds.point_kinds[np.flatnonzero(hires)].tolist()
            deterministic.value_of(market, witness)
        except (BboptError, Invalid, KeyError):  # floats may have merged or dropped a cost point
            raise Undecided("the MILP solver gave no mechanism that holds exactly") from None
        self.made[name] = witness
        return witness

    def estimate(self, name: str) -> float | None:
        """A solver's figure for an optimum, if it is quick and the solver calls it optimal."""
        market = self._market
        if market is None or market.agent_count > _MOST_ESTIMATED_AGENTS:
            return None
        with suppress(BboptError):
            if name.endswith("concave-closure") and (
                market.value.additive_weights is not None or market.members().value.is_tabulated
            ):
                return upper_bound(market, cap_prices=name.startswith("capped")).value
            if name in ("greedy", "knapsack", "multilinear"):
                steps = None if name == "multilinear" else self._steps
                return solve(market, cast(ProgramName, name), steps=steps, time_limit=_SECONDS / 10).value
            if name in BENCHMARKS and self._is_quick(market, name):
                solution = solve(market, name, time_limit=_SECONDS, points=3)
                return solution.value if solution.status != "time-limit" else None
        return None

    @staticmethod
    def _is_quick(market: Market, name: ProgramName) -> bool:
        if name == "ex-ante" and market.value.additive_weights is not None:
            return True
        if not market.costs.is_discrete:
            return market.agent_count <= _MOST_BRACKETED_AGENTS
        return BENCHMARKS[name].size(market) <= BENCHMARKS[name].quick
