"""The discretized program of section `s:optimal`, for additive values, as a Pyomo model."""

from __future__ import annotations

import numpy as np
import pyomo.core as pyo

from bbopt.common import limits
from bbopt.common.clock import Deadline
from bbopt.market.market import Market
from bbopt.programs.adapters.pyomo_program import IndexedProgram, linear
from bbopt.programs.algorithms.greedy import independent_solution
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.algorithms.steps import Steps, default_steps
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution

_MOST_ROWS = 1_000_000


class Knapsack(IndexedProgram):
    """Give agent a a whole number `model.steps[a]` of the m steps, which buys `model.quantile[a]`."""

    name = "knapsack"
    legend = "a runs over agents, i over entries and k over steps; Q[a,k] is what k steps buy; steps are whole"
    _adjustable = ("budget",)

    def __init__(self, market: Market, *, steps: int | None = None, cap_prices: bool = False) -> None:
        super().__init__(market)
        weights = additive_weights(market, "the Knapsack model", 'bbopt.solve(market, "knapsack")')[market.entry_of]
        self.steps, self.cap_prices = default_steps(len(weights)) if steps is None else steps, cap_prices
        model, names = self.model, list(market.members().names)
        self._names = names
        model.steps = pyo.Var(names, domain=pyo.NonNegativeIntegers, bounds=(0, self.steps))
        model.quantile = pyo.Var(names, bounds=(0, 1))
        model.q = pyo.Var(range(len(market)), bounds=(0, 1))
        model.objective = pyo.Objective(
            expr=linear(zip(weights, model.quantile.values(), strict=True)),
            sense=pyo.maximize,
            doc="sum_a v[a] quantile[a]",
        )
        model.budget = pyo.Constraint(
            expr=sum(model.steps.values()) <= self.steps, doc=f"sum_a steps[a] <= {self.steps}"
        )
        members = np.split(np.array(names, dtype=object), np.cumsum(market.counts)[:-1])
        model.mean = pyo.Constraint(
            range(len(market)),
            rule=lambda _, i: len(members[i]) * model.q[i] == sum(model.quantile[name] for name in members[i]),
            doc="q[i] = the mean of quantile[a] over its members",
        )
        self._use_budget(market)
        self._seal()

    def _use_budget(self, market: Market) -> None:
        self.market, model, members = market, self.model, market.members()
        self._table = Steps.of(members, members.price_range(cap_prices=self.cap_prices), self.steps)
        bought = self._table.quantiles
        rises = np.diff(bought, axis=1)
        # Each agent's curve is concave, so it is the least of its distinct chords.
        bends = np.argwhere(np.abs(np.diff(rises, axis=1, prepend=np.inf)) > 1e-12 * bought[:, -1:])
        limits.require_within(len(bends), _MOST_ROWS, "rows in the knapsack model", "Ask for fewer steps.", "steps")
        rows = {
            (name, k): model.quantile[name] - float(rises[a, k]) * model.steps[name]
            <= float(bought[a, k] - k * rises[a, k])
            for a, k in bends.tolist()
            for name in [self._names[a]]
        }
        model.del_component("curve")
        model.curve = pyo.Constraint(
            list(rows), rule=rows, doc="quantile[a] <= Q[a,k] + (Q[a,k+1] - Q[a,k]) (steps[a] - k)"
        )
        self._built_in.record(["curve"])

    def solve(self, solver: str = "HIGHS", *, time_limit: float | None = None) -> Solution:
        deadline = Deadline(time_limit)
        outcome, _ = self._run(solver, deadline)
        table, model = self._table, self.model
        bound = self._true_bound(outcome.bound, deadline)
        if outcome.point is None:
            return Solution(self.name, "time-limit", -np.inf, bound, self.market, f"{solver} found no solution in time")
        taken = np.array([round(model.steps[name].value) for name in self._names])
        wanted = np.array([model.quantile[name].value for name in self._names])
        quantiles = np.minimum(wanted, table.quantiles[np.arange(len(taken)), taken])
        method = f"Pyomo model with {self.steps} steps on {solver}"
        return independent_solution(
            self.name, self.market, table.curves, quantiles, bound, method, timed_out=outcome.timed_out
        )

    def _true_bound(self, on_grid: float, deadline: Deadline) -> float:
        """The bound for the true cost curves, which may lie below the grid's."""
        if self._table.shortfall <= 1:
            return on_grid
        if not self._built_in.is_intact("budget"):
            return np.inf
        scaled = np.inf if self._is_restricted() else on_grid * self._table.shortfall
        return min(scaled, upper_bound(self.market, cap_prices=self.cap_prices, deadline=deadline).value)
