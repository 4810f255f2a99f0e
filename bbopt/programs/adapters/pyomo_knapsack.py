"""The class of the knapsack program: it works out what each step buys, solves, and turns steps into offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bbopt.common import limits as input_limits
from bbopt.common.arrays import Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.numbers import require_int
from bbopt.common.thresholds import optima as thresholds
from bbopt.common.thresholds.programs import default_steps
from bbopt.market.market import Market
from bbopt.programs import knapsack
from bbopt.programs.adapters.pyomo_program import PyomoProgram
from bbopt.programs.algorithms.greedy import independent_solution
from bbopt.programs.algorithms.multiplier_search import additive_weights
from bbopt.programs.algorithms.steps import Steps
from bbopt.programs.algorithms.upper_bound import upper_bound
from bbopt.programs.solution import Solution


class Knapsack(PyomoProgram):
    """The paper's reduction to small agents (section `s:optimal`), for additive values, as a Pyomo model.

    The budget is cut into equal steps. The agent named a gets a whole number `model.steps[a]` of them, which buys
    the acceptance probability `model.quantile[a]`. `bbopt.programs.knapsack` states the program.

    Parameters
    ----------
    market
        A market with an additive value.
    steps
        How many steps the budget is cut into. The default is the square of the number of agents, held down on
        large markets.
    cap_prices
        Whether to allow no price above the budget.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.
        A `max_spend` counts whole steps, as the budget does.

    Raises
    ------
    NotApplicableError
        If the value is not additive. `bbopt.solve(market, "knapsack")` takes small markets with other values.
    LimitError
        If there are too many steps for this many agents.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 4]), bbopt.values.Additive([3, 5]), budget=4)
    >>> program = bbopt.programs.Knapsack(market, steps=4)
    >>> program.solve().quantiles.tolist()
    [1.0, 0.5]
    >>> program.add(program.model.steps["a1"] <= 1, name="one step")
    >>> program.solve().quantiles.tolist()
    [0.5, 0.75]
    """

    name = "knapsack"
    legend = knapsack.LEGEND
    _adjustable = ("budget",)

    def __init__(
        self, market: Market, *, steps: int | None = None, cap_prices: bool = False, limits: bool = False
    ) -> None:
        super().__init__(market)
        entry_values = additive_weights(market, "the Knapsack model", 'bbopt.solve(market, "knapsack")')
        self.steps = default_steps(market.agent_count) if steps is None else require_int(steps, "steps", 1)
        self.cap_prices = cap_prices
        self._names = list(market.members().names)

        values = dict(zip(self._names, entry_values[market.entry_of].tolist(), strict=True))
        members: list[list[str]] = [[] for _ in range(len(market))]
        for name, entry in zip(self._names, market.entry_of.tolist(), strict=True):
            members[entry].append(name)
        knapsack.knapsack(self.model, values, members, self.steps)
        if market.owned.any():
            knapsack.owned(self.model, np.flatnonzero(market.owned).tolist())
        self._built_in.adopt(self.model.component_map())
        self.model.budget.doc = self.model.budget.doc.format(m=self.steps)
        self._members = members
        self._restate()
        if limits:
            self._add_limits()

    def _spend_formulas(self) -> Sequence[Any]:
        step = self.market.budget / self.steps
        return [step * sum(self.model.steps[name] for name in names) for names in self._members]

    def _restate(self) -> None:
        members = self.market.members()
        self._table = Steps.of(members, members.price_range(cap_prices=self.cap_prices), self.steps)
        self._state_curve(self._table.quantiles)

    def _state_curve(self, bought: Floats) -> None:
        chords = []
        chord_ends = {}
        for agent, step in _distinct_chords(bought).tolist():
            name = self._names[agent]
            chords.append((name, step))
            chord_ends[name, step] = float(bought[agent, step])
            chord_ends[name, step + 1] = float(bought[agent, step + 1])
        self.model.del_component("curve")
        knapsack.curve(self.model, chord_ends, chords)
        self._built_in.adopt(["curve"])

    def solve(self, solver: str = "HIGHS", *, time_limit: float | None = None) -> Solution:
        deadline = Deadline(time_limit)
        has_own_objective = self._own_objective() is not None
        off_grid_bound = self._bound_off_the_grid(solver, deadline) if has_own_objective else None
        outcome, _duals = self._run(solver, deadline)
        bound = self._closure_bound(deadline) if has_own_objective else self._true_bound(outcome.bound, deadline)
        if outcome.point is None:
            solution = self._no_solution(solver, bound)
        else:
            curves = self._table.curves
            method = f"Pyomo model with {self.steps} steps on {solver}"
            solution = independent_solution(
                self.name, self.market, curves, self._read_quantiles(), bound, method, timed_out=outcome.timed_out
            )
        return self._finish(solution, outcome, outcome.bound if off_grid_bound is None else off_grid_bound)

    def _bound_off_the_grid(self, solver: str, deadline: Deadline) -> float | None:
        """A bound from curves that buy at least as much as the true ones; None if the model's curves are those."""
        if self._table.shortfall <= 1:
            return None
        if not np.isfinite(self._table.shortfall):
            return np.inf
        self._require_readable()
        self._state_curve(self._table.quantiles * self._table.shortfall)
        try:
            outcome, _duals = self._run(solver, Deadline(deadline.remaining / 2))
        finally:
            self._state_curve(self._table.quantiles)
        return outcome.bound

    def _closure_bound(self, deadline: Deadline) -> float:
        if not self._built_in.is_intact("budget"):
            return np.inf
        return upper_bound(self.market, cap_prices=self.cap_prices, deadline=deadline).value

    def _read_quantiles(self) -> Floats:
        """Each agent's quantile, trimmed where the solver's tolerance took it past what their steps buy."""
        steps = np.array([round(self.model.steps[name].value) for name in self._names])
        quantiles = np.array([self.model.quantile[name].value for name in self._names])
        bought = self._table.quantiles[np.arange(len(steps)), steps]
        return np.minimum(quantiles, bought)

    def _true_bound(self, model_bound: float, deadline: Deadline) -> float:
        """The bound for the true cost curves. With continuous costs they may lie below those of the price grid."""
        if self._table.shortfall <= 1:
            return model_bound
        closure = self._closure_bound(deadline)
        # A true solution, scaled down to the grid's curves, may break a user's constraint.
        if self._is_restricted() or not self._built_in.is_intact("budget"):
            return closure
        return min(model_bound * self._table.shortfall, closure)


def _distinct_chords(bought: Floats) -> Ints:
    """Each (agent, step) from which the agent's curve rises at a new slope."""
    slopes = np.diff(bought, axis=1)
    slope_changes = np.abs(np.diff(slopes, axis=1, prepend=np.inf))
    chords = np.argwhere(slope_changes > thresholds.CHORD_TOLERANCE * bought[:, -1:])
    remedy = "Ask for fewer steps."
    input_limits.require_within(
        len(chords), thresholds.MOST_KNAPSACK_ROWS, "rows in the knapsack model", remedy, "steps"
    )
    return chords
