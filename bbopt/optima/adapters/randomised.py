"""The optimal randomised mechanisms, as LPs over cost profiles c and hired sets S.

z[c,S] is the probability of hiring S at c. Like agents are counted rather than named, which loses nothing:
averaging a mechanism over swaps of like agents keeps it feasible and keeps its value.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.core as pyo

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import NotApplicableError
from bbopt.market.market import Market
from bbopt.optima.adapters.profile_program import ProfileProgram, Terms
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.kinds import Kinds, Merge
from bbopt.optima.profiles import Profiles
from bbopt.programs.adapters.pyomo_program import linear
from bbopt.solvers.checked import Outcome

_MOST_PROFILES, _MOST_OUTCOMES = 30_000, 1_000_000
_INSTEAD = "Use concave-closure with cap_prices for an upper bound, and best-adaptive for a lower one."


class OutcomeProgram(ProfileProgram):
    """The variables and objective that the three LPs share. `merge` also pools like agents of different entries."""

    legend = (
        "c runs over cost profiles, S over sets that may be hired there, and i over an entry's members at one "
        "cost; i+ is the next cost up; money is in units of the largest cost"
    )

    def __init__(self, market: Market, *, merge: bool = False) -> None:
        self._merge: Merge = "all" if merge else "entries"
        super().__init__(market)

    def _declare(self) -> None:
        model, market = self.model, self.market
        kinds = self.kinds = Kinds.of(market, market.price_range(cap_prices=self.caps_prices), merge=self._merge)
        profiles = self.profiles = Profiles.of(kinds, _MOST_PROFILES, _INSTEAD)
        at, hires = profiles.outcomes(_MOST_OUTCOMES, _INSTEAD, affordable=self.caps_prices)
        self._at, self._hires = at[hires.any(axis=1)], hires[hires.any(axis=1)]
        self._money = kinds.prices.max(initial=0) or 1.0
        labels = [
            "_".join(f"{j}x{row[j]}" if row[j] > 1 else str(j) for j in np.flatnonzero(row)) for row in self._hires
        ]
        model.z = pyo.Var(list(zip(self._at.tolist(), labels, strict=True)), bounds=(0, 1))
        model.x = pyo.Var([tuple(pair) for pair in np.argwhere(profiles.counts).tolist()], bounds=(0, 1))
        self._z = list(model.z.values())
        worth = profiles.chances[self._at] * kinds.values(profiles.by_kind(self._hires))
        objective = linear(zip(worth, self._z, strict=True))
        model.objective = pyo.Objective(expr=objective, sense=pyo.maximize, doc="sum_c P(c) sum_S v(S) z[c,S]")
        shares: dict[int, Terms] = defaultdict(list)
        marginals = {key: [(-float(profiles.counts[key]), x)] for key, x in model.x.items()}
        for outcome, cell in np.argwhere(self._hires).tolist():
            marginals[self._at[outcome], cell].append((self._hires[outcome, cell], self._z[outcome]))
        for profile, z in zip(self._at.tolist(), self._z, strict=True):
            shares[profile].append((1, z))
        self._rows("distribution", {c: linear(terms) <= 1 for c, terms in shares.items()}, "sum_S z[c,S] <= 1")
        self._rows(
            "marginal",
            {key: linear(terms) == 0 for key, terms in marginals.items()},
            "x[c,i] = sum_{S holds i} z[c,S]",
        )
        by_kind: list[Terms] = [[] for _ in kinds.members]
        for (c, cell), x in model.x.items():
            kind = kinds.point_kinds[cell]
            by_kind[kind].append((profiles.chances[c] * profiles.counts[c, cell] / kinds.sizes[kind], x))
        self._declare_quantiles([by_kind[kind] for kind in kinds.agent_kinds[np.cumsum(market.counts) - 1]])

    def _higher(self, profile: int, cell: int) -> list[tuple[float, Any]]:
        """For each higher cost that the agent could report: the step up to it, and their x there."""
        kinds = self.kinds
        return [
            (
                (kinds.prices[above] - kinds.prices[above - 1]) / self._money,
                self.model.x[self.profiles.moved(profile, cell, above), above],
            )
            for above in range(cell + 1, kinds.starts[kinds.point_kinds[cell] + 1])
        ]

    def _declare_monotone(self) -> dict[tuple[int, int], Terms]:
        """Add the monotonicity rows, and return the least truthful rent of each (profile, cell)."""
        rents = {key: terms for key in self.model.x if (terms := self._higher(*key))}
        rows = {key: linear([(1, terms[0][1]), (-1, self.model.x[key])]) <= 0 for key, terms in rents.items()}
        self._rows("monotone", rows, "x[c,i] >= x[c with i at i+]")
        return rents

    def _rents(self, chances: Floats) -> Floats:
        """What each hired agent gets above their cost, in each outcome."""
        return np.zeros(self._hires.shape)

    def _answer(self, solver: str, deadline: Deadline) -> tuple[Outcome, dict[str, Any]]:
        pooled = any(np.ptp(self.market.entry_of[agents]) for agents in self.kinds.members)
        if pooled and self._is_restricted():
            raise NotApplicableError(
                "merged entries share one q, so a constraint would bind them all", "merge", remedy="Leave out `merge`."
            )
        # On large models the interior point method with crossover is several times faster than simplex.
        return self._run(solver, deadline, options={"solver": "ipm"} if len(self._z) > 5000 else None)

    def _mechanism(self, found: bool) -> DirectMechanism:
        chances = np.array([z.value if found else 0.0 for z in self._z], dtype=np.float64)
        chances /= np.maximum(np.bincount(self._at, chances), 1)[self._at]
        used = chances > 1e-13
        payments = self.kinds.prices + (self._rents(np.where(used, chances, np.inf)) if used.any() else 0 * self._hires)
        return DirectMechanism(self.profiles, self._at[used], chances[used], self._hires[used], payments[used])


class FirstBest(OutcomeProgram):
    """Costs are public: at each profile, hire the best set whose costs fit the budget."""

    name = "first-best"
    promises = ("individually_rational", "within_budget")  # type: ignore[assignment]


class ExAnte(OutcomeProgram):
    """The paper's `eq:bayes-opt-prog`: the best truthful mechanism that keeps the budget in expectation."""

    name = "ex-ante"
    promises = ("truthful", "individually_rational", "within_budget_on_average")
    caps_prices = False

    def _declare(self) -> None:
        super()._declare()
        self._least_rents, terms = self._declare_monotone(), []
        for (profile, cell), x in self.model.x.items():
            weight = self.profiles.chances[profile] * self.profiles.counts[profile, cell]
            terms.append((weight * self.kinds.prices[cell], x))
            terms += [
                (weight * step * self._money, above) for step, above in self._least_rents.get((profile, cell), ())
            ]
        formula = "sum_c P(c) sum_i (c_i x[c,i] + sum_{t > c_i} (t - t-) x[c with i at t]) <= B"
        self._rows("budget", {0: linear(terms) <= self.market.budget} if terms else {}, formula)

    def _rents(self, chances: Floats) -> Floats:
        each = np.zeros(self.profiles.counts.shape)
        for key, terms in self._least_rents.items():
            if self.model.x[key].value > 1e-12:
                each[key] = self._money * sum(step * x.value for step, x in terms) / self.model.x[key].value
        return each[self._at]


class ExPost(OutcomeProgram):
    """The paper's `eq:main`: the best mechanism that is truthful in expectation and never overspends."""

    name = "ex-post"

    def _declare(self) -> None:
        super()._declare()
        model, rents = self.model, self._declare_monotone()
        pairs = [(k, j) for k, j in np.argwhere(self._hires).tolist() if (self._at[k], j) in rents]
        # A budget that pays everyone the largest cost is as good as any larger one, and scales better.
        self._spare = np.maximum(
            min(self.market.budget, self._money * self.market.agent_count) - self._hires @ self.kinds.prices,
            0,
        )
        model.r = pyo.Var([(k, j) for k, j in pairs if self._spare[k] > 0], bounds=(0, None))
        owed = {key: [(-step * self.profiles.counts[key], x) for step, x in terms] for key, terms in rents.items()}
        drawn: dict[int, Terms] = {}
        for (outcome, cell), r in model.r.items():
            owed[self._at[outcome], cell].append((1, r))
            drawn.setdefault(outcome, [(-self._spare[outcome] / self._money, self._z[outcome])]).append((1, r))
        formula = "sum_S r[c,S,i] = sum_{t > c_i} (t - t-) x[c with i at t]"
        self._rows("rent", {key: linear(terms) == 0 for key, terms in owed.items()}, formula)
        self._rows(
            "budget",
            {k: linear(terms) <= 0 for k, terms in drawn.items()},
            "sum_i r[c,S,i] <= (B - cost(S)) z[c,S]",
        )

    def _rents(self, chances: Floats) -> Floats:
        totals = np.zeros(self._hires.shape)
        for key, r in self.model.r.items():
            totals[key] = r.value * self._money / chances[key[0]]
        asked = totals.sum(axis=1)
        fitting = np.divide(self._spare, asked, out=np.ones(len(asked)), where=asked > self._spare)
        return totals * fitting[:, None] / np.maximum(self._hires, 1)
