"""The class of the deterministic MILP. It rechecks every bill in whole units of money, and cuts off any excess."""

from __future__ import annotations

from typing import Any

import numpy as np

from bbopt.common import limits
from bbopt.common.clock import Deadline
from bbopt.common.errors import SolverError
from bbopt.common.thresholds import optima as thresholds
from bbopt.optima import ex_post_deterministic
from bbopt.optima.adapters.profile_program import ProfileProgram
from bbopt.optima.direct_mechanism import DirectMechanism
from bbopt.optima.index_sets import AdditiveValue, ConcaveValue, IndexSets, LayeredValue, OutcomeSets, Report
from bbopt.optima.kinds import Kinds
from bbopt.optima.profiles import Profiles
from bbopt.solvers.checked import Outcome

_REMEDY = "Use ex-post for an upper bound, and best-adaptive for a lower one."


class ExPostDeterministic(ProfileProgram):
    """The best truthful mechanism without randomness that never overspends: the paper's `eq:main`.

    `bbopt.optima.ex_post_deterministic` states the program. It is a Pyomo model, which takes your own constraints on
    `q`. `model.x[c, j]` is 1 if the agent of cost point j is hired at profile c. Like agents are not merged, since a
    deterministic mechanism may have to treat them differently. With known costs the program is a knapsack.

    Parameters
    ----------
    market
        A small market with discrete costs, or a larger one with known costs.
    limits
        Whether each of the market's limits is a constraint of its name, which holds in expectation.

    Raises
    ------
    NotApplicableError
        If a cost is continuous or a seller is owned, which `bbopt.solve` allows, or if there are fees.
    LimitError
        If there are too many cost profiles, or the value needs too many variables.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Fixed([2, 3, 4]), bbopt.values.Additive([3, 4, 5]), budget=6)
    >>> solution = bbopt.optima.ExPostDeterministic(market).solve()
    >>> solution.value, solution.mechanism.outcomes([2, 3, 4])
    (8.0, [(1.0, {'a1': 2.0, 'a3': 4.0})])
    """

    name = "ex-post-deterministic"
    legend = ex_post_deterministic.LEGEND

    def _build(self) -> None:
        self.kinds = Kinds.of(self.market, merge="none")
        self.profiles = Profiles.of(self.kinds, thresholds.MOST_MILP_PROFILES, _REMEDY)
        money = self.kinds.integer_prices.wide or self.kinds.integer_prices
        self._index = IndexSets(self.profiles, money.prices.tolist(), money.budget)
        self._cost_unit = float(money.unit)
        ex_post_deterministic.ex_post_deterministic(self.model, self._index, self._value_form())

    def _value_form(self) -> ex_post_deterministic.ValueForm:
        """The market's value in the form that needs the fewest variables."""
        value = self.market.members().value
        most_variables = thresholds.MOST_MILP_VALUE_VARIABLES
        if value.additive_weights is not None:
            return AdditiveValue(self.profiles, value.additive_weights)
        if value.links is not None:
            layers = value.links.layers
            variables = len(self.profiles) * len(layers.weights)
            limits.require_within(variables, most_variables, "profiles times targets", _REMEDY)
            return LayeredValue(self.profiles, layers)
        if value.sum_form is not None and value.shape.submodular:
            return ConcaveValue(self.profiles, value.sum_form)
        return OutcomeSets(self.profiles, self.profiles.outcomes(most_variables, _REMEDY))

    def _find_optimum(self, solver: str, deadline: Deadline) -> tuple[Outcome, dict[str, Any]]:
        """Solve until no bill is over the budget. The solver's tolerance can let one through."""
        for _ in range(thresholds.MOST_CUT_ROUNDS):
            outcome, _duals = self._run(solver, deadline)
            if outcome.point is None:
                return outcome, {}
            overspent = [profile for profile in self._index.present if self._overspends(profile)]
            if not overspent:
                return outcome, {}
            for profile in overspent:
                self._cut_off(profile)
            self._built_in.adopt(["cuts"])
        raise SolverError(
            "the costs differ by too little for the solver to tell them apart", remedy="Round them to nine digits."
        )

    def _charges(self, profile: int) -> dict[Report, float]:
        """What each x adds to a profile's bill if it is 1: the coefficients of the row `budget`, as exact integers."""
        cost = self._index.cost
        charges = {}
        for point in self._index.present[profile]:
            charges[profile, point] = cost[point]
            for raised, higher_point in self._index.higher[profile, point]:
                charges[raised, higher_point] = cost[higher_point] - cost[higher_point - 1]
        return charges

    def _is_hired(self, report: Report) -> bool:
        return bool(self.model.x[report].value)

    def _overspends(self, profile: int) -> bool:
        bill = sum(amount for report, amount in self._charges(profile).items() if self._is_hired(report))
        return bill > self._index.B

    def _cut_off(self, profile: int) -> None:
        """Forbid the x that make up this profile's bill to be 1 together, as a knapsack's cover inequality does."""
        charges = self._charges(profile)
        cover = [report for report, amount in charges.items() if amount > 0 and self._is_hired(report)]
        substitutes = []
        if len(self._index.present) == 1:
            # A plain knapsack. Swapping any of the cover for one that costs as much as its highest overspends too.
            highest = max(charges[report] for report in cover)
            substitutes = [report for report in charges if charges[report] >= highest and not self._is_hired(report)]
        self.model.cuts.add(sum(self.model.x[report] for report in cover + substitutes) <= len(cover) - 1)

    def _read_mechanism(self) -> DirectMechanism:
        """Each hire is paid their threshold: the highest cost point at which they would still be hired."""
        hires = np.zeros_like(self.profiles.counts)
        payments = np.zeros(hires.shape)
        for profile, point in filter(self._is_hired, self._index.reports):
            points_to_spare = sum(map(self._is_hired, self._index.higher[profile, point]))
            hires[profile, point] = 1
            payments[profile, point] = self.kinds.prices[point + points_to_spare]
        return DirectMechanism.deterministic(self.profiles, hires, payments)

    def _hire_nobody(self) -> DirectMechanism:
        hires = np.zeros_like(self.profiles.counts)
        return DirectMechanism.deterministic(self.profiles, hires, np.zeros(hires.shape))
