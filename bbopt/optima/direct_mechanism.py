"""A sealed-bid mechanism written out in full, and its audit."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.results import Result, to_json_data
from bbopt.common.thresholds import optima as thresholds
from bbopt.optima.audit import Audit
from bbopt.optima.profiles import Profiles


@dataclass(frozen=True, repr=False, eq=False)
class DirectMechanism(Result):
    """A sealed-bid mechanism, as the list of its outcomes: whom it hires at each cost profile, and at what pay.

    What a profile's outcomes leave of its probability hires nobody.

    Attributes
    ----------
    profiles : Profiles
        The cost profiles. Each counts the agents at each cost point, which names a kind of agent and a cost.
    at : ndarray of int
        The profile of each outcome, in ascending order.
    probabilities : ndarray of float
        The probability of each outcome, given its profile.
    hires : ndarray of int
        Outcome k hires `hires[k, j]` of the agents at cost point j, picked evenly.
    payments : ndarray of float
        It pays each of them `payments[k, j]`.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=4, counts=2)
    >>> mechanism = bbopt.solve(market, "first-best").mechanism
    >>> mechanism.outcomes([1, 3])
    [(1.0, {'a1#1': 1.0, 'a1#2': 3.0})]
    >>> mechanism.outcomes([3, 3])
    [(0.5, {'a1#1': 3.0}), (0.5, {'a1#2': 3.0})]
    """

    profiles: Profiles
    at: Ints
    probabilities: Floats
    hires: Ints
    payments: Floats

    @classmethod
    def deterministic(cls, profiles: Profiles, hires: Ints, payments: Floats) -> DirectMechanism:
        """The mechanism with one sure outcome at each profile."""
        return cls(profiles, np.arange(len(profiles)), np.ones(len(profiles)), hires, payments)

    @cached_property
    def _weights(self) -> Floats:
        """The probability of each outcome, before the costs are drawn."""
        return self.profiles.probabilities[self.at] * self.probabilities

    @property
    def quantiles(self) -> Floats:
        """Each entry's probability of being hired."""
        kinds = self.profiles.kinds
        expected_hires = self._weights @ self.profiles.by_kind(self.hires)
        return kinds.by_entry(expected_hires / kinds.sizes)

    def audit(self) -> Audit:
        """Check every outcome, and every lie that an agent could tell, against the explicit payments.

        Returns
        -------
        Audit
            Which promises the mechanism keeps, with its expected value and spend.
        """
        return self._audit

    @cached_property
    def _audit(self) -> Audit:
        kinds = self.profiles.kinds
        budget = kinds.market.budget
        bills = (self.hires * self.payments).sum(axis=1)
        expected_spend = float(self._weights @ bills)
        every_bill_fits = bool(bills.max(initial=0) <= budget * (1 + thresholds.OUTCOME_BUDGET_TOLERANCE))
        can_be_run = self._can_be_run()
        return Audit(
            truthful=can_be_run and self._no_lie_gains(),
            individually_rational=bool(np.all((self.hires == 0) | (self.payments >= kinds.prices))),
            within_budget=can_be_run and every_bill_fits,
            within_budget_on_average=expected_spend <= budget * (1 + thresholds.AUDIT_TOLERANCE),
            value=float(self._weights @ self.profiles.values(self.hires)),
            expected_spend=expected_spend,
        )

    def _can_be_run(self) -> bool:
        """Whether it hires only agents who are there, and no profile's outcomes have a probability above 1."""
        hires_are_there = np.all(self.hires <= self.profiles.counts[self.at])
        highest_total = np.bincount(self.at, self.probabilities).max(initial=0)
        return bool(hires_are_there and highest_total <= 1 + thresholds.PROBABILITY_SUM_TOLERANCE)

    def _no_lie_gains(self) -> bool:
        profiles = self.profiles
        kinds = profiles.kinds
        expected_hires = self.probabilities[:, None] * self.hires
        hired = self._for_one_agent(expected_hires)
        paid = self._for_one_agent(expected_hires * self.payments)
        slack = thresholds.AUDIT_TOLERANCE * kinds.prices.max(initial=0)
        for kind in range(len(kinds)):
            for truth, lie in itertools.permutations(kinds.points(kind), 2):
                honest = np.flatnonzero(profiles.counts[:, truth])
                lying = [profiles.moved(profile, truth, lie) for profile in honest.tolist()]
                extra_pay = paid[lying, lie] - paid[honest, truth]
                extra_cost = kinds.prices[truth] * (hired[lying, lie] - hired[honest, truth])
                if (extra_pay - extra_cost).max(initial=0) > slack:
                    return False
        return True

    def _for_one_agent(self, by_outcome: Floats) -> Floats:
        """Sum a figure over each profile's outcomes, and share it among the agents at each cost point."""
        by_profile = np.zeros(self.profiles.counts.shape)
        np.add.at(by_profile, self.at, by_outcome)
        return by_profile / np.maximum(self.profiles.counts, 1)

    def outcomes(self, costs: Sequence[float | None]) -> list[tuple[float, dict[str, float]]]:
        """What the mechanism does when the agents report these costs.

        Parameters
        ----------
        costs
            One cost for each agent, with None for one who never accepts. A cost between two of the agent's cost
            points counts as the higher one.

        Returns
        -------
        list of (float, dict)
            Each outcome's probability, and the payment to each hire by name.

        Raises
        ------
        InputError
            If the number of costs is wrong, or one is above every cost that its agent can have.
        """
        kinds = self.profiles.kinds
        if len(costs) != kinds.market.agent_count:
            raise InputError(f"give one cost for each of the {kinds.market.agent_count} agents.", "costs")
        names_at: list[list[str]] = [[] for _ in kinds.prices]
        for name, kind, cost in zip(kinds.market.members().names, kinds.agent_kinds.tolist(), costs, strict=True):
            point = self._reported_point(kind, cost)
            if point is not None:
                names_at[point].append(name)
        profile = self.profiles.find(np.array([len(names) for names in names_at]))
        listed = []
        for outcome in np.flatnonzero(self.at == profile).tolist():
            ways = self._named_payments(outcome, names_at)
            probability = float(self.probabilities[outcome]) / len(ways)
            listed += [(probability, payments) for payments in ways]
        nobody_hired = 1 - sum(probability for probability, _ in listed)
        if nobody_hired > thresholds.NEGLIGIBLE_PROBABILITY:
            listed.append((nobody_hired, {}))
        return listed

    def _reported_point(self, kind: int, cost: float | None) -> int | None:
        """The kind's lowest cost point that covers `cost`, or None if that cost puts the agent out."""
        kinds = self.profiles.kinds
        if cost is not None:
            for point in kinds.points(kind):
                if kinds.prices[point] >= cost:
                    return point
        can_be_out = len(kinds.masses(kind)) > len(kinds.points(kind))
        if not can_be_out:
            raise InputError(f"{cost} is above every cost that this agent can have. Report one of those.", "costs")
        return None

    def _named_payments(self, outcome: int, names_at: list[list[str]]) -> list[dict[str, float]]:
        """The payments by name, for each way to pick the outcome's hires from the agents at each cost point."""
        points = np.flatnonzero(self.hires[outcome]).tolist()
        picks_by_point = [itertools.combinations(names_at[point], self.hires[outcome, point]) for point in points]
        ways = []
        for picks in itertools.product(*picks_by_point):
            payments: dict[str, float] = {}
            for point, names in zip(points, picks, strict=True):
                payments |= dict.fromkeys(names, float(self.payments[outcome, point]))
            ways.append(payments)
        return ways

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        labels = self._kind_labels()
        records = []
        for outcome in range(len(self.at))[:limit]:
            for point in np.flatnonzero(self.profiles.counts[self.at[outcome]]).tolist():
                records.append(self._record(outcome, point, labels))
        return records[:limit]

    def _kind_labels(self) -> list[str]:
        kinds = self.profiles.kinds
        names = kinds.market.members().names
        labels = []
        for agents in kinds.members:
            label = names[agents[0]]
            if len(agents) > 1:
                label += f" and {len(agents) - 1} like it"
            labels.append(label)
        return labels

    def _record(self, outcome: int, point: int, kind_labels: list[str]) -> dict[str, Any]:
        kinds = self.profiles.kinds
        profile = int(self.at[outcome])
        hired = int(self.hires[outcome, point])
        return {
            "profile": profile,
            "outcome": outcome,
            "probability": float(self.probabilities[outcome]),
            "agents": kind_labels[kinds.point_kinds[point]],
            "cost": float(kinds.prices[point]),
            "reporting": int(self.profiles.counts[profile, point]),
            "hired": hired,
            "payment": float(self.payments[outcome, point]) if hired else 0.0,
        }

    def to_dict(self) -> dict[str, Any]:
        listed = self.records() if len(self.at) <= thresholds.MOST_LISTED_OUTCOMES else None
        return to_json_data({"kind": "sealed-bid", "audit": self.audit().to_dict(), "outcomes": listed})

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("cost profiles", f"{len(self.profiles):,}"), *self.audit().facts()]
