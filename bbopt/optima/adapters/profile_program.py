"""The base of the Pyomo models over cost profiles."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pyomo.core as pyo

from bbopt.common.clock import Deadline
from bbopt.common.errors import NotApplicableError
from bbopt.market.market import Market
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.programs.adapters.pyomo_program import IndexedProgram, linear
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of
from bbopt.solvers.checked import Outcome
from bbopt.solvers.pyomo_components import variables_in_use

Terms = list[tuple[float, Any]]


class ProfileProgram(IndexedProgram):
    """Added constraints outlive a change of budget only if they are on `q`, since the outcomes change with it."""

    #: What the audit of a solution must confirm.
    promises = ("truthful", "individually_rational", "within_budget")
    caps_prices = True

    def __init__(self, market: Market) -> None:
        if not market.costs.is_discrete:
            raise NotApplicableError(
                "this model needs discrete costs", "cost", remedy=f'bbopt.solve(market, "{self.name}") gives a bracket.'
            )
        super().__init__(market)
        self.model.q = pyo.Var(range(len(market)), bounds=(0, 1))
        self._declare()
        self._seal()

    @abstractmethod
    def _declare(self) -> None:
        """Put the variables, constraints and objective on `model`."""

    @abstractmethod
    def _mechanism(self, found: bool) -> DirectMechanism:
        """The mechanism in the variables' values; if none was `found`, the one that hires nobody."""

    def _rows(self, name: str, rows: dict[Any, Any], formula: str) -> None:
        self.model.add_component(name, pyo.Constraint(list(rows), rule=rows, doc=formula))

    def _declare_quantiles(self, terms: list[Terms]) -> None:
        rows = {entry: linear([(-1, self.q[entry]), *own]) == 0 for entry, own in enumerate(terms)}
        self._rows("quantile", rows, "q[i] = sum_c P(c) x[c,i]")

    def _use_budget(self, market: Market) -> None:
        self.market = market
        rebuilt = self._built_in.names - {"q"}
        for name in rebuilt:
            self.model.del_component(name)
        self._declare()
        self._built_in.record(rebuilt)

    def _require_sweepable(self) -> None:
        super()._require_sweepable()
        used = {variable.parent_component().name for variable in variables_in_use(self.model, self._built_in.names)}
        lost = (used | self._built_in.narrowed_variables()) & self._built_in.names - {"q"}
        if lost:
            raise NotApplicableError(
                "this variable is rebuilt for each budget, so a sweep would lose what you asked of it",
                min(lost),
                remedy="Constrain q instead, or build a model for each budget.",
            )

    def _answer(self, solver: str, deadline: Deadline) -> tuple[Outcome, dict[str, Any]]:
        return self._run(solver, deadline)

    def solve(self, solver: str = "HIGHS", *, time_limit: float | None = None) -> Solution:
        deadline = Deadline(time_limit)
        outcome, duals = self._answer(solver, deadline)
        bound = outcome.bound
        if outcome.timed_out and "truthful" in self.promises:
            bound = min(bound, upper_bound(self.market, cap_prices=self.caps_prices, deadline=deadline).value)
        if outcome.point is None and self._is_restricted():
            return Solution(self.name, "time-limit", -np.inf, bound, self.market, f"{solver} found no solution in time")
        mechanism = self._mechanism(outcome.point is not None)
        value = mechanism.audit().require(*self.promises).value
        proof = "its duals" if outcome.duals is not None else "the solver's search"
        return Solution(
            self.name,
            status_of(self.market, value, bound, outcome.timed_out, 0 if solver.upper() == "HIGHS" else 1e-6),
            value,
            max(bound, value),
            self.market,
            f"Pyomo model over {len(mechanism.profiles):,} cost profiles on {solver}, audited; bound from {proof}",
            mechanism.quantiles,
            duals.get("budget") if not self.caps_prices else None,
            duals={name: dual for name, dual in duals.items() if name != "budget" or not self.caps_prices},
            mechanism=mechanism,
        )
