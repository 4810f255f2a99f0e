"""The classes of the three LPs over cost profiles and hired sets. They differ in how a solution pays its hires."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
import pyomo.core as pyo

from bbopt.common.arrays import Floats
from bbopt.common.clock import Deadline
from bbopt.common.errors import NotApplicableError
from bbopt.common.thresholds import optima as thresholds
from bbopt.market.market import Market
from bbopt.optima import ex_ante, ex_post, first_best
from bbopt.optima.adapters.profile_program import ProfileProgram
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.index_sets import IndexSets, OutcomeSets, RentSets
from bbopt.optima.kinds import Kinds, Merge
from bbopt.optima.profiles import Profiles
from bbopt.optima.shared_rows import information_rent
from bbopt.solvers.checked import Outcome

_REMEDY = "Use concave-closure with cap_prices for an upper bound, and best-adaptive for a lower one."


class RandomisedProgram(ProfileProgram):
    """An LP whose variable z has the probability of each outcome: a cost profile, and a set that is hired there."""

    def __init__(self, market: Market, *, merge: bool = False, limits: bool = False) -> None:
        self._merge: Merge = "all" if merge else "entries"
        super().__init__(market, limits=limits)

    @abstractmethod
    def _state(self, outcomes: OutcomeSets) -> None:
        """Put the program's statement on `model`."""

    @abstractmethod
    def _rents(self, probabilities: Floats) -> Floats:
        """What each hire gets above their cost, by outcome and cost point, if outcomes have these probabilities."""

    def _build(self) -> None:
        allowed = self.market.price_range(cap_prices=self.caps_prices)
        self.kinds = Kinds.of(self.market, allowed, merge=self._merge)
        self.profiles = Profiles.of(self.kinds, thresholds.MOST_LP_PROFILES, _REMEDY)
        outcomes = self.profiles.outcomes(thresholds.MOST_LP_OUTCOMES, _REMEDY, affordable=self.caps_prices)
        self._outcomes = outcomes.without_empty()
        self._state(OutcomeSets(self.profiles, self._outcomes))

    def _index_sets(self, budget: float) -> IndexSets:
        return IndexSets(self.profiles, self.kinds.prices.tolist(), budget)

    def _find_optimum(self, solver: str, deadline: Deadline) -> tuple[Outcome, dict[str, Any]]:
        if self._pools_entries() and self._is_restricted():
            raise NotApplicableError(
                "merged entries share one q, so a constraint would bind them all", "merge", remedy="Leave out `merge`."
            )
        is_large = len(self.model.z) > thresholds.MOST_SIMPLEX_OUTCOMES
        return self._run(solver, deadline, highs_options={"solver": "ipm"} if is_large else None)

    def _pools_entries(self) -> bool:
        """Whether some kind has agents of more than one entry."""
        return any(np.ptp(self.market.entry_of[agents]) > 0 for agents in self.kinds.members)

    def _read_mechanism(self) -> DirectMechanism:
        at, hires = self._outcomes
        probabilities = np.array([z.value for z in self.model.z.values()], dtype=np.float64)
        # The solver's rounding can take a profile's total a little above 1, and leave traces of other outcomes.
        profile_totals = np.bincount(at, probabilities)
        probabilities /= np.maximum(profile_totals, 1)[at]
        probabilities[probabilities <= thresholds.NEGLIGIBLE_OUTCOME] = 0.0
        payments = self.kinds.prices + self._rents(probabilities)
        used = probabilities > 0
        return DirectMechanism(self.profiles, at[used], probabilities[used], hires[used], payments[used])

    def _hire_nobody(self) -> DirectMechanism:
        at, hires = self._outcomes
        return DirectMechanism(self.profiles, at[:0], np.zeros(0), hires[:0], np.zeros(hires[:0].shape))


class FirstBest(RandomisedProgram):
    """The best that can be done when costs are public: at each profile, hire a set whose costs fit the budget.

    `bbopt.optima.first_best` states the program. It is a Pyomo model, which takes your own constraints on `q`.

    Parameters
    ----------
    market
        A small market with discrete costs.
    merge
        Whether to pool like agents of different entries too. The model is then smaller, but takes no constraints.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.

    Raises
    ------
    NotApplicableError
        If a cost is continuous or a seller is owned, which `bbopt.solve` allows, or if there are fees.
    LimitError
        If there are too many cost profiles or outcomes.

    Examples
    --------
    Two sellers cost 1 or 3. Both are hired unless both cost 3.

    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=4, counts=2)
    >>> round(bbopt.optima.FirstBest(market).solve().value, 6)
    1.75
    """

    name = "first-best"
    legend = first_best.LEGEND
    promises = ("individually_rational", "within_budget")

    def _state(self, outcomes: OutcomeSets) -> None:
        self._index = self._index_sets(self.market.budget)
        first_best.first_best(self.model, self._index, outcomes)

    def _rents(self, probabilities: Floats) -> Floats:
        return np.zeros(self._outcomes.hires.shape)


class ExAnte(RandomisedProgram):
    """The best truthful mechanism that keeps the budget in expectation: the paper's `eq:bayes-opt-prog`.

    `bbopt.optima.ex_ante` states the program. It is a Pyomo model, which takes your own constraints on `q`.

    Parameters
    ----------
    market
        A small market with discrete costs.
    merge
        Whether to pool like agents of different entries too. The model is then smaller, but takes no constraints.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.

    Raises
    ------
    NotApplicableError
        If a cost is continuous or a seller is owned, which `bbopt.solve` allows, or if there are fees.
    LimitError
        If there are too many cost profiles or outcomes.

    Examples
    --------
    Two sellers cost 1 or 3. The first expected hire takes 1 of the budget, and a second would take 5.

    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=4, counts=2)
    >>> solution = bbopt.optima.ExAnte(market).solve()
    >>> round(solution.value, 6), round(solution.multiplier, 6)
    (1.6, 0.2)
    """

    name = "ex-ante"
    legend = ex_ante.LEGEND
    promises = ("truthful", "individually_rational", "within_budget_on_average")
    caps_prices = False

    def _state(self, outcomes: OutcomeSets) -> None:
        self._index = self._index_sets(self.market.budget)
        ex_ante.ex_ante(self.model, self._index, outcomes)

    def _rents(self, probabilities: Floats) -> Floats:
        """The LP fixes only the expected rent, so an agent gets the same in each outcome that hires them."""
        by_profile = np.zeros(self.profiles.counts.shape)
        for profile, point in self._index.below_top:
            hired = self.model.x[profile, point].value
            if hired > thresholds.NEGLIGIBLE_PROBABILITY:
                expected_rent = pyo.value(information_rent(self.model, self._index, profile, point))
                by_profile[profile, point] = expected_rent / hired
        return by_profile[self._outcomes.at]


class ExPost(RandomisedProgram):
    """The best mechanism that is truthful in expectation and never overspends: the paper's `eq:main`.

    `bbopt.optima.ex_post` states the program. It is a Pyomo model, which takes your own constraints on `q`.

    Parameters
    ----------
    market
        A small market with discrete costs.
    merge
        Whether to pool like agents of different entries too. The model is then smaller, but takes no constraints.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.

    Raises
    ------
    NotApplicableError
        If a cost is continuous or a seller is owned, which `bbopt.solve` allows, or if there are fees.
    LimitError
        If there are too many cost profiles or outcomes.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=4, counts=2)
    >>> program = bbopt.optima.ExPost(market)
    >>> round(program.solve().value, 6)
    1.5
    >>> program.add(program.hires() <= 1.2, name="few hires")
    >>> round(program.solve().duals["few hires"], 6)
    1.0
    """

    name = "ex-post"
    legend = ex_post.LEGEND

    def _state(self, outcomes: OutcomeSets) -> None:
        self._unit = float(self.kinds.prices.max(initial=0)) or 1.0
        # A budget that pays everyone the largest cost is as good as any larger one, and scales better.
        self._useful_budget = min(self.market.budget, self._unit * self.market.agent_count)
        self._index = self._index_sets(self._useful_budget)
        ex_post.ex_post(self.model, self._index, outcomes, RentSets(self._index, outcomes), self._unit)

    def _rents(self, probabilities: Floats) -> Floats:
        """The hires at a cost point share r / z, which is trimmed if the solver's rounding takes it past the budget."""
        hires = self._outcomes.hires
        by_point = np.zeros(hires.shape)
        for (outcome, point), r in self.model.r.items():
            if probabilities[outcome] > 0:
                by_point[outcome, point] = r.value * self._unit / probabilities[outcome]
        asked = by_point.sum(axis=1)
        available = np.maximum(self._useful_budget - hires @ self.kinds.prices, 0)
        share_paid = np.divide(available, asked, out=np.ones(len(asked)), where=asked > available)
        return by_point * share_paid[:, None] / np.maximum(hires, 1)
