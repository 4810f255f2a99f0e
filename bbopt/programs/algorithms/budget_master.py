"""The restricted master for the concave closure program, on one warm HiGHS model.

Its columns are sets S, hired with probability x[S], and prices p, offered to agent i with probability z[i,p].

    maximise    sum_S v(S) x[S]
    subject to  sum_{S holds i} x[S] <= sum_p F_i(p) z[i,p]     one marginal row for each agent
                sum_S x[S] <= 1                                 the convexity row
                sum_p z[i,p] <= 1                               one offer row for each agent
                sum_i sum_p p F_i(p) z[i,p] <= B                the budget row, which also counts any fees

For a bound under the buyer's caps, each of those is one more row like the last.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.errors import SolverError
from bbopt.common.progress import Advance, task
from bbopt.common.thresholds import programs as thresholds
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.surplus import Surplus
from bbopt.market.values.column_generation import (
    Pricing,
    RestrictedMaster,
    RestrictedOptimum,
    SetColumns,
    SetDuals,
    generate_columns,
)
from bbopt.market.values.correlated import systematic_sets
from bbopt.programs.algorithms.cap_rows import CapRows
from bbopt.programs.algorithms.linear_bounds import additive_bound
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.programs.algorithms.trimming import trim_to_budget, trim_to_supply
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram


@dataclass(frozen=True, eq=False)
class SetDistribution:
    """Sets of single agents with their `probabilities`, affordable on `curves`, and the bound that was proved."""

    sets: Bools
    probabilities: Floats
    curves: Curves
    value: float
    bound: float
    multiplier: float
    timed_out: bool


def best_distribution(members: Market, cap_prices: bool, deadline: Deadline) -> SetDistribution:
    """Solve the program for a market of single agents."""
    rows = CapRows.of(members, members.price_range(cap_prices=cap_prices or members.budget == 0), caps=False)
    with task("Generating sets") as advance:
        master = _BudgetMaster(members, rows, advance)
        dual_bound = generate_columns(master, deadline)
    timed_out = master.timed_out or deadline.passed
    bound = np.inf
    if dual_bound is not None and dual_bound.set_duals is not None and np.isfinite(dual_bound.value):
        # The bound is worked out again apart from HiGHS, from nothing but the agents' duals.
        bound = max(dual_bound.best_profit, 0.0) + additive_bound(members, dual_bound.set_duals.agents, cap_prices)
    curves = master.curves()
    supply = trim_to_budget(curves, master.supply(), members.counts, members.budget)
    sets, probabilities = trim_to_supply(*master.distribution(), supply)
    attained = float(members.value.of_sets(sets) @ probabilities)
    multiplier = float(master.last_optimum.cap_duals[0]) / (members.budget or 1.0)
    return SetDistribution(sets, probabilities, curves, attained, max(bound, attained), multiplier, timed_out)


def best_majorant(members: Market, rows: CapRows) -> tuple[float, Floats] | None:
    """The a and y, with v(S) <= a + y(S) for every set, that bound the program under `rows` best; None if none."""
    with task("Generating sets") as advance:
        dual_bound = generate_columns(_BudgetMaster(members, rows, advance), Deadline())
    if dual_bound is None or dual_bound.set_duals is None:
        return None
    return max(dual_bound.best_profit, 0.0), dual_bound.set_duals.agents


class _Optimum(NamedTuple):
    """A solution on the columns that the master had then, with its duals in the market's units."""

    value: float
    set_probabilities: Floats
    price_amounts: Floats
    agent_duals: Floats
    convexity_dual: float
    offer_duals: Floats
    cap_duals: Floats


class _BudgetMaster(RestrictedMaster):
    """HiGHS sees value divided by `_value_unit`, and money as a share of the budget or of a cap."""

    def __init__(self, members: Market, rows: CapRows, advance: Advance) -> None:
        self._members = members
        self._size = len(members)
        self._advance = advance
        self._rows = rows
        self._allowed = rows.allowed
        self._surplus = None if members.costs.is_discrete else Surplus(members.costs, self._allowed, members.outlays)
        self._optimum: _Optimum | None = None
        self.timed_out = False

        limits = np.concatenate([np.zeros(self._size), np.ones(1 + self._size + len(rows))])
        self._model = HighsModel(LinearProgram.without_columns(limits), presolve="off")
        self._model.prefer_primal_simplex()

        self._is_set: list[bool] = []  # for each column of the model
        self._price_agents = np.zeros(0, np.int64)  # for each price column, its agent and what a unit of it supplies
        self._price_supplies = np.zeros(0)
        self._extra_prices = np.zeros((self._size, 0))  # each round's best responses
        curves = Curves.of(PriceGrid.of(members.costs, self._allowed, thresholds.COARSE_GRID), members.outlays)
        self._declare_prices(curves.entries, curves.prices, curves.quantiles)

        first_sets, self._value_unit = _first_sets_and_unit(members, curves)
        self._columns = SetColumns(self._size)
        self.add_sets(first_sets, members.value.of_sets(first_sets))

    def add_sets(self, sets: Bools, values: Floats) -> bool:
        count = self._columns.add_to_model(sets, values, self._model, self._value_unit)
        self._is_set += [True] * count
        return count > 0

    def _declare_prices(self, agents: Ints, prices: Floats, quantiles: Floats) -> None:
        """Add a column for each price. It has a term in its agent's marginal and offer rows, and in the budget."""
        count = len(agents)
        usage = self._rows.usage(agents, quantiles, self._members.outlays.expected(prices, quantiles, agents))
        scales = 1 / np.maximum(usage.max(axis=1), 1.0)  # a price far above the budget can only be a rare offer
        cap_rows = np.arange(2 * self._size + 1, self._model.row_count)
        rows = np.column_stack([agents, self._size + 1 + agents, np.broadcast_to(cap_rows, usage.shape)])
        terms = np.column_stack([-quantiles, np.ones(count), usage]) * scales[:, None]
        starts = rows.shape[1] * np.arange(count + 1)
        columns = sparse.csr_array((terms.ravel(), rows.ravel(), starts), (count, self._model.row_count))
        self._model.add_columns(np.zeros(count), columns)
        self._is_set += [False] * count
        self._price_agents = np.append(self._price_agents, agents)
        self._price_supplies = np.append(self._price_supplies, quantiles * scales)

    @property
    def last_optimum(self) -> _Optimum:
        """The last solution that was finished in time."""
        assert self._optimum is not None
        return self._optimum

    def solve(self, deadline: Deadline) -> RestrictedOptimum | None:
        # The first LP is small and has no time limit, since without it there would be no answer at all.
        proposal = self._model.solve(np.inf if self._optimum is None else deadline.remaining)
        if proposal.status == "time-limit":
            self.timed_out = True
            return None
        if proposal.point is None or proposal.duals is None:
            raise SolverError(
                "HiGHS failed on the closure program", remedy="Bring amounts of very different sizes closer."
            )
        self._advance(1)
        optimum = self._read(proposal.point, proposal.duals)
        self._optimum = optimum
        in_use = np.flatnonzero(optimum.set_probabilities > 0)
        likeliest = in_use[np.argsort(-optimum.set_probabilities[in_use])][: thresholds.MOST_SEARCH_STARTS]
        starts = self._columns.sets[likeliest]
        duals = SetDuals(self._members.value, optimum.agent_duals, optimum.convexity_dual, self._value_unit, starts)
        return RestrictedOptimum(optimum.value, duals)

    def _read(self, point: Floats, row_duals: Floats) -> _Optimum:
        point = np.maximum(point, 0)
        is_set = np.array(self._is_set)
        duals = np.maximum(row_duals, 0) * self._value_unit
        return _Optimum(
            value=float(self._columns.values @ point[is_set]),
            set_probabilities=point[is_set],
            price_amounts=point[~is_set],
            agent_duals=duals[: self._size],
            convexity_dual=float(duals[self._size]),
            offer_duals=duals[self._size + 1 : -len(self._rows)],
            cap_duals=duals[-len(self._rows) :],
        )

    @property
    def _least_gain(self) -> float:
        return thresholds.LEAST_REDUCED_VALUE * self._value_unit

    def meets(self, bound: float) -> bool:
        return bound - self.last_optimum.value <= self._least_gain

    def add_prices(self) -> Pricing:
        """For continuous costs, add each agent's best response to the duals."""
        if self._surplus is None or self._members.budget == 0:
            return Pricing()
        optimum = self.last_optimum
        least_dual = thresholds.LEAST_BUDGET_DUAL * self._value_unit
        duals = np.append(max(optimum.cap_duals[0], least_dual), optimum.cap_duals[1:])
        hire_charges, spend_charges = self._rows.charges(duals)
        willingness_to_pay = np.maximum(optimum.agent_duals - hire_charges, 0) / spend_charges
        prices = self._surplus.best_prices(willingness_to_pay)
        gains = spend_charges * self._surplus.surplus_at(prices, willingness_to_pay) - optimum.offer_duals
        if optimum.cap_duals[0] < least_dual:  # money is free, so the best prices may be too far out in a tail to use
            prices = np.minimum(prices, self._prices_past_budget())
        is_known = (self._extra_prices == prices[:, None]).any(axis=1)
        agents = np.flatnonzero((gains > thresholds.PRICE_GAIN_FACTOR * self._least_gain) & ~is_known)
        if len(agents):
            self._extra_prices = np.column_stack([self._extra_prices, prices])
            self._declare_prices(agents, prices[agents], self._members.costs.cdf(prices[agents], agents))
        return Pricing(gap=float(np.maximum(gains, 0).sum()), added=len(agents) > 0)

    def _prices_past_budget(self) -> Floats:
        """For each agent, a price that overspends in expectation; infinite if the agent refuses the whole budget."""
        budget = self._members.budget
        with np.errstate(divide="ignore", over="ignore"):
            return thresholds.FREE_PRICE_BUDGETS * budget / self._members.costs.cdf(np.full(self._size, budget))

    def curves(self) -> Curves:
        """The ironed curves through every price that has a column."""
        grid = PriceGrid.of(self._members.costs, self._allowed, thresholds.COARSE_GRID, self._extra_prices)
        return Curves.of(grid, self._members.outlays)

    def supply(self) -> Floats:
        """Each agent's acceptance probability under the last solution's prices."""
        amounts = self.last_optimum.price_amounts
        solved = slice(len(amounts))  # later columns came after the last solve
        supplies = self._price_supplies[solved] * amounts
        return np.bincount(self._price_agents[solved], supplies, self._size).astype(np.float64)

    def distribution(self) -> tuple[Bools, Floats]:
        """The last solution's sets and their probabilities."""
        probabilities = self.last_optimum.set_probabilities
        return self._columns.sets[: len(probabilities)], probabilities


def _first_sets_and_unit(members: Market, curves: Curves) -> tuple[Bools, float]:
    """Sets to start from, and the objective's size. Both come from treating the value as additive."""
    value = members.value
    singles = value.singles()
    weights = singles + thresholds.START_WEIGHT_SHARE * (singles.max() or 1)
    purchase = buy_segments(curves, weights, members.counts, members.budget)
    sets, probabilities = systematic_sets(purchase.quantiles)
    first_value = float(value.of_sets(sets) @ probabilities)
    largest_value = max(float(singles.max()), value(range(value.size)))
    unit = max(first_value, thresholds.LEAST_OBJECTIVE_SHARE * largest_value) or 1.0
    return np.vstack([sets, np.eye(value.size, dtype=bool)]), unit
