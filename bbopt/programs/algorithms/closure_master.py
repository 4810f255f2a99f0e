"""The concave closure program by column generation, on one warm HiGHS model.

Rows: each agent's marginal is at most its supply; set probabilities sum to 1; each agent's price probabilities
sum to at most 1; spend is at most B. Columns are sets and prices, added while their reduced value is positive.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.clock import Deadline
from bbopt.common.errors import SolverError
from bbopt.common.progress import task
from bbopt.market.curves import Curves
from bbopt.market.market import Market
from bbopt.market.price_grid import PriceGrid
from bbopt.market.surplus import Surplus
from bbopt.market.values.best_sets import best_sets
from bbopt.market.values.closure import SetColumns
from bbopt.market.values.correlated import systematic_sets
from bbopt.programs.algorithms.linear_bounds import additive_bound
from bbopt.programs.algorithms.segments import buy_segments
from bbopt.solvers.highs import HighsModel
from bbopt.solvers.linear import LinearProgram

_FIRST_GRID = 16
_NEAR_SETS = 48


@dataclass(frozen=True, eq=False)
class Distribution:
    """Sets of single agents with their `chances`, affordable on `curves`, and the bound that was proved."""

    sets: Bools
    chances: Floats
    curves: Curves
    value: float
    bound: float
    multiplier: float
    timed_out: bool = False


def generate_columns(members: Market, cap_prices: bool, deadline: Deadline) -> Distribution:
    """Solve the program for a market of single agents."""
    master, value = _Master(members, cap_prices or members.budget == 0), members.value
    best, charges, timed_out = np.inf, np.zeros(len(members)), False
    with task("Generating sets") as advance:
        master.solve(Deadline())  # without this first, small LP there would be no answer at all
        while True:
            advance(1)
            prices, rent, slack = master.agent_prices, master.rent, 1e-10 * master.unit
            found = best_sets(value, prices, rent + slack, master.sets_in_use()[:_NEAR_SETS], deadline)
            added = master.add_sets(found.sets, slack) + master.add_best_prices(slack)
            estimate = master.objective + found.bound - rent + master.price_gap
            if estimate < best:
                best, charges, profit = estimate, prices, found.bound
            timed_out = deadline.passed
            if not added or timed_out or best - master.objective <= slack:
                break
            if not master.solve(deadline):
                timed_out = True
                break
    bound = np.inf
    if np.isfinite(best):  # the Lagrangian bound, at the best duals that were seen
        bound = max(profit, 0.0) + additive_bound(members, charges, cap_prices)
    sets, chances, curves = master.affordable_distribution()
    attained = float(value.of_sets(sets) @ chances)
    return Distribution(sets, chances, curves, attained, max(bound, attained), master.multiplier, timed_out)


class _Master:
    def __init__(self, members: Market, cap_prices: bool) -> None:
        self.members, self.size = members, len(members)
        self.allowed = members.price_range(cap_prices=cap_prices)
        self.surplus = None if members.costs.is_discrete else Surplus(members.costs, self.allowed)
        self.money_unit = members.budget or 1.0
        value, curves = members.value, Curves.of(PriceGrid.of(members.costs, self.allowed, _FIRST_GRID))
        singles = value.singles()
        start = buy_segments(curves, singles + 1e-9 * (singles.max() or 1), members.counts, members.budget)
        first_sets, chances = systematic_sets(start.quantiles)
        worth = value.of_sets(first_sets)
        self.unit = max(float(worth @ chances), 1e-6 * float(singles.max()), 1e-6 * value(range(self.size))) or 1.0
        limits = np.concatenate([np.zeros(self.size), np.ones(self.size + 1), [members.budget / self.money_unit]])
        self.rows = len(limits)
        self.model = HighsModel(LinearProgram.packing(np.zeros(0), np.zeros((self.rows, 0)), limits), presolve="off")
        self.model.set_options(simplex_strategy=4)  # primal: new columns leave the basis feasible
        self.columns = SetColumns(value, self.model, self.rows, self.unit)
        self.is_set: list[bool] = []
        self.supplies, self.price_agents, self.extra = (
            np.zeros(0),
            np.zeros(0, np.int64),
            np.zeros((self.size, 0)),
        )
        self._add_prices(curves.entries, curves.prices, curves.quantiles)
        self.is_set += [True] * self.columns.add(np.vstack([first_sets, np.eye(self.size, dtype=bool)]))

    def _add_prices(self, agents: Ints, prices: Floats, accept: Floats) -> None:
        money = prices * accept / self.money_unit
        scale = 1 / np.maximum(money, 1.0)  # a price far above the budget can only be a rare offer
        rows = np.column_stack([agents, self.size + 1 + agents, np.full(len(agents), self.rows - 1)])
        data = np.column_stack([-accept * scale, scale, money * scale])
        block = sparse.csr_array((data.ravel(), rows.ravel(), 3 * np.arange(len(agents) + 1)), (len(agents), self.rows))
        self.model.add_columns(np.zeros(len(agents)), block)
        self.is_set += [False] * len(agents)
        self.supplies, self.price_agents = (
            np.append(self.supplies, accept * scale),
            np.append(self.price_agents, agents),
        )

    def solve(self, deadline: Deadline) -> bool:
        """Whether it finished in time. If not, the last solution stays."""
        proposal = self.model.solve(deadline.remaining)
        if proposal.status == "time-limit":
            return False
        if proposal.point is None or proposal.duals is None:
            raise SolverError(
                "HiGHS failed on the closure program", remedy="Bring amounts of very different sizes closer."
            )
        duals, is_set = np.maximum(proposal.duals, 0) * self.unit, np.array(self.is_set)
        self.chances, self.offered = (
            np.maximum(proposal.point[is_set], 0),
            np.maximum(proposal.point[~is_set], 0),
        )
        self.agent_prices, self.rent = duals[: self.size], float(duals[self.size])
        self.agent_rents, self.multiplier = duals[self.size + 1 : -1], float(duals[-1] / self.money_unit)
        self.objective = float(self.columns.values @ self.chances)
        return True

    def sets_in_use(self) -> Bools:
        used = np.flatnonzero(self.chances > 0)
        return self.columns.sets[used[np.argsort(-self.chances[used])]]

    def add_sets(self, sets: Bools, slack: float) -> int:
        added = self.columns.add(sets, self.agent_prices, self.rent + slack)
        self.is_set += [True] * added
        return added

    def add_best_prices(self, slack: float) -> int:
        """For continuous costs, each agent's best response to the duals."""
        self.price_gap = 0.0
        if self.surplus is None or self.members.budget == 0:
            return 0
        multiplier = max(self.multiplier, 1e-13 * self.unit / self.money_unit)
        worth = self.agent_prices / multiplier
        prices = self.surplus.best_prices(worth)
        gains = multiplier * self.surplus.surplus_at(prices, worth) - self.agent_rents
        self.price_gap = float(np.maximum(gains, 0).sum())
        if multiplier > self.multiplier:  # money is free, so the best prices may be too far out in a tail to use
            prices = np.minimum(prices, self._prices_past_budget())
        agents = np.flatnonzero((gains > 30 * slack) & ~(self.extra == prices[:, None]).any(axis=1))
        if len(agents):
            self.extra = np.column_stack([self.extra, prices])
            self._add_prices(agents, prices[agents], self.members.costs.cdf(prices[agents], agents))
        return len(agents)

    def _prices_past_budget(self) -> Floats:
        """For each agent, a price that costs at least two budgets in expectation; infinite if none is plain."""
        budget = self.members.budget
        with np.errstate(divide="ignore", over="ignore"):
            return 2 * budget / self.members.costs.cdf(np.full(self.size, budget))

    def affordable_distribution(self) -> tuple[Bools, Floats, Curves]:
        curves = Curves.of(PriceGrid.of(self.members.costs, self.allowed, _FIRST_GRID, self.extra))
        known = len(self.offered)
        supply: Any = np.bincount(self.price_agents[:known], self.supplies[:known] * self.offered, self.size)
        sets, chances = self.columns.sets[: len(self.chances)], self.chances
        return *within_supply(
            sets, chances, affordable(curves, supply, self.members.counts, self.members.budget)
        ), curves


def affordable(curves: Curves, quantiles: Floats, counts: Ints, budget: float) -> Floats:
    """`quantiles` with the solver's rounding taken out: on the curves, and within the budget."""
    quantiles = np.clip(quantiles, 0, curves.tops)
    if counts @ curves.spend_at(quantiles) <= budget:
        return quantiles
    # The steepest segments are given up first: a rounding error on one of them can cost many budgets.
    entries = curves.entries
    floors = np.where(np.arange(len(entries)) > curves.starts[entries], np.roll(curves.quantiles, 1), 0.0)
    bought = np.clip(quantiles[entries] - floors, 0, curves.widths)
    paid = np.flatnonzero((bought > 0) & (curves.slopes > 0))
    order = paid[np.argsort(curves.slopes[paid], kind="stable")]
    money = counts[entries[order]] * bought[order] * curves.slopes[order]
    # Summed from the cheap end, since the cheap segments would vanish in a sum that holds a heavy tail.
    spent_before = np.append(0.0, np.cumsum(money))[:-1]
    cut = spent_before + money > budget
    shares = np.maximum(budget - spent_before[cut], 0) / money[cut]
    trimmed = order[cut]
    kept = np.maximum(np.nextafter(floors[trimmed] + bought[trimmed] * shares, 0), floors[trimmed])
    np.minimum.at(quantiles, entries[trimmed], kept)
    return quantiles


def within_supply(sets: Bools, chances: Floats, supply: Floats) -> tuple[Bools, Floats]:
    """The distribution with any excess over `supply`, or over a total of 1, moved to the empty set."""
    used = (chances > 0) & sets.any(axis=1)
    sets, chances = sets[used], chances[used] / max(chances[used].sum(), 1.0)
    marginals = chances @ sets
    kept = np.divide(supply, marginals, out=np.ones(len(supply)), where=marginals > supply)
    chances = chances * np.where(sets, kept, 1.0).min(axis=1, initial=1.0)
    if chances.sum() > 1 - 1e-13:
        return sets, chances
    return np.vstack([sets, np.zeros(len(supply), dtype=bool)]), np.append(chances, 1 - chances.sum())
