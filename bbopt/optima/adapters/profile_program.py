"""The base of the Pyomo programs over cost profiles: it solves, audits, and rebuilds the model for a new budget."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from bbopt.common.clock import Deadline
from bbopt.common.errors import NotApplicableError
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.market import Market
from bbopt.optima import shared_rows
from bbopt.optima.audit import Promise
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.index_sets import IndexSets
from bbopt.optima.kinds import Kinds
from bbopt.optima.plain_market import require_no_fees
from bbopt.optima.profiles import Profiles
from bbopt.programs.adapters.pyomo_program import PyomoProgram
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution, status_of
from bbopt.solvers.checked import HIGHS, Outcome
from bbopt.solvers.pyomo_components import variables_in_use


class ProfileProgram(PyomoProgram):
    """A program whose solution is a sealed-bid mechanism.

    The profiles and outcomes change with the budget, so a sweep rebuilds every built-in component but `q`.
    """

    #: What the audit of a solution must confirm.
    promises: tuple[Promise, ...] = ("truthful", "individually_rational", "within_budget")
    #: Whether the budget holds in every outcome, so that a cost above it is as good as never accepting.
    caps_prices = True
    kinds: Kinds
    profiles: Profiles
    _index: IndexSets
    #: The money that one unit of the index's costs stands for.
    _cost_unit = 1.0

    def __init__(self, market: Market, *, limits: bool = False) -> None:
        require_no_fees(market, self.name)
        if market.owned.any():
            remedy = f'bbopt.solve(market, "{self.name}") counts them, if no solver, file or limits are asked for.'
            raise NotApplicableError("this model has no place for owned sellers", "owned", remedy=remedy)
        if not market.costs.is_discrete:
            raise NotApplicableError(
                "this model needs discrete costs", "cost", remedy=f'bbopt.solve(market, "{self.name}") gives a bracket.'
            )
        super().__init__(market)
        self._build()
        self._built_in.adopt(self.model.component_map())
        if limits:
            self._add_limits()

    @abstractmethod
    def _build(self) -> None:
        """Set `kinds`, `profiles` and `_index` for `market`, and put the program's statement on `model`."""

    @abstractmethod
    def _find_optimum(self, solver: str, deadline: Deadline) -> tuple[Outcome, dict[str, Any]]:
        """Solve the model, leaving the solution in its variables. Returns the outcome and the duals by name."""

    @abstractmethod
    def _read_mechanism(self) -> DirectMechanism:
        """The mechanism that the variables' values describe."""

    @abstractmethod
    def _hire_nobody(self) -> DirectMechanism:
        """The mechanism to fall back on if time runs out before the solver has any."""

    def _spend_formulas(self) -> Sequence[Any]:
        pays_rent = "truthful" in self.promises
        by_member = [
            shared_rows.mean_payment(self.model, self._index, entry, pays_rent) for entry in self._index.entries
        ]
        return [
            self._cost_unit * count * paid for count, paid in zip(self.market.counts.tolist(), by_member, strict=True)
        ]

    def _restate(self) -> None:
        rebuilt = self._rebuilt_names()
        for name in rebuilt:
            self.model.del_component(name)
        self._build()
        self._built_in.adopt(rebuilt)

    def _rebuilt_names(self) -> set[str]:
        return self._built_in.names - {"q"} - self._totals.names

    def _require_sweepable(self) -> None:
        super()._require_sweepable()
        in_user_formulas = variables_in_use(self.model, apart_from=self._built_in.names)
        restricted = {variable.parent_component().name for variable in in_user_formulas}
        restricted |= self._built_in.narrowed_variables()
        lost = restricted & self._rebuilt_names()
        if lost:
            raise NotApplicableError(
                "this variable is rebuilt for each budget, so a sweep would lose what you asked of it",
                min(lost),
                remedy="Constrain q instead, or build a model for each budget.",
            )

    def solve(self, solver: str = "HIGHS", *, time_limit: float | None = None) -> Solution:
        deadline = Deadline(time_limit)
        outcome, duals = self._find_optimum(solver, deadline)
        bound = self._best_bound(outcome, deadline)
        if outcome.point is not None:
            mechanism = self._read_mechanism()
        elif self._is_restricted():  # hiring nobody may break a constraint of the user's
            return self._finish(self._no_solution(solver, bound), outcome, outcome.bound)
        else:
            mechanism = self._hire_nobody()
        value = mechanism.audit().require(*self.promises).value
        gap_allowed = 0.0 if solver.upper() == HIGHS else thresholds.OTHER_SOLVER_GAP
        bound_source = "the solver's search" if outcome.duals is None else "its duals"
        if self.caps_prices:  # the budget has many rows then, and no one multiplier
            duals.pop("budget", None)
        solution = Solution(
            program=self.name,
            status=status_of(self.market, value, bound, outcome.timed_out, gap_allowed),
            value=value,
            bound=max(bound, value),
            market=self.market,
            method=(
                f"Pyomo model over {len(self.profiles):,} cost profiles on {solver}, audited; bound from {bound_source}"
            ),
            quantiles=mechanism.quantiles,
            multiplier=duals.get("budget"),
            duals=duals,
            mechanism=mechanism,
        )
        return self._finish(solution, outcome, outcome.bound, gap_allowed)

    def _best_bound(self, outcome: Outcome, deadline: Deadline) -> float:
        """The solver's bound on the value. Where it is loose or absent, the closure bounds truthful mechanisms."""
        is_for_value = self._own_objective() is None
        own_bound = outcome.bound if is_for_value else np.inf
        if (is_for_value and not outcome.timed_out) or "truthful" not in self.promises:
            return own_bound
        closure = upper_bound(self.market, cap_prices=self.caps_prices, deadline=deadline)
        return min(own_bound, closure.value)
