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
from bbopt.optima.audit import AUDIT_TOLERANCE, Audit
from bbopt.optima.profiles import Profiles

_MOST_LISTED_OUTCOMES = 20_000


@dataclass(frozen=True, repr=False, eq=False)
class DirectMechanism(Result):
    """Outcome k occurs at profile `at[k]`, rising, with probability `chances[k]`.

    It hires `hires[k, j]` of the agents in cell j, picked evenly, and pays each `payments[k, j]`. What is left
    of a profile's probability hires nobody.
    """

    profiles: Profiles
    at: Ints
    chances: Floats
    hires: Ints
    payments: Floats

    @cached_property
    def _weights(self) -> Floats:
        return self.profiles.chances[self.at] * self.chances

    @property
    def quantiles(self) -> Floats:
        """Each entry's probability of being hired."""
        kinds = self.profiles.kinds
        return kinds.by_entry(self._weights @ self.profiles.by_kind(self.hires) / kinds.sizes)

    def audit(self) -> Audit:
        """Check every outcome, and every lie that an agent could tell, against the explicit payments."""
        return self._audit

    @cached_property
    def _audit(self) -> Audit:
        profiles, kinds, budget = self.profiles, self.profiles.kinds, self.profiles.kinds.market.budget
        paid, slack = (self.hires * self.payments).sum(axis=1), AUDIT_TOLERANCE * kinds.prices.max(initial=0)
        proper = (
            np.all(self.hires <= profiles.counts[self.at])
            and np.bincount(self.at, self.chances).max(initial=0) <= 1 + 1e-9
        )
        spend = float(self._weights @ paid)
        return Audit(
            truthful=bool(proper) and self._no_lie_gains(slack),
            individually_rational=bool(np.all((self.hires == 0) | (self.payments >= kinds.prices))),
            within_budget=bool(proper) and bool(paid.max(initial=0) <= budget * (1 + 1e-12)),
            within_budget_on_average=spend <= budget * (1 + AUDIT_TOLERANCE),
            value=float(self._weights @ kinds.values(profiles.by_kind(self.hires))),
            expected_spend=spend,
        )

    def _no_lie_gains(self, slack: float) -> bool:
        profiles, kinds = self.profiles, self.profiles.kinds
        hired, paid = np.zeros((2, *profiles.counts.shape))
        np.add.at(hired, self.at, self.chances[:, None] * self.hires)
        np.add.at(paid, self.at, self.chances[:, None] * self.hires * self.payments)
        hired, paid = (total / np.maximum(profiles.counts, 1) for total in (hired, paid))
        for kind in range(len(kinds)):
            for cell, lie in itertools.permutations(kinds.points(kind), 2):
                honest = np.flatnonzero(profiles.counts[:, cell])
                lying = [profiles.moved(profile, cell, lie) for profile in honest.tolist()]
                gain = (
                    paid[lying, lie]
                    - paid[honest, cell]
                    - kinds.prices[cell] * (hired[lying, lie] - hired[honest, cell])
                )
                if gain.max(initial=0) > slack:
                    return False
        return True

    def outcomes(self, costs: Sequence[float | None]) -> list[tuple[float, dict[str, float]]]:
        """For one reported cost for each agent, with None for never: each outcome's probability and payments."""
        kinds = self.profiles.kinds
        names, cells = kinds.market.members().names, self._cells_of(costs)
        profile = self.profiles.find(np.bincount([cell for cell in cells if cell >= 0], minlength=len(kinds.prices)))
        listed = []
        for outcome in np.flatnonzero(self.at == profile):
            hiring = np.flatnonzero(self.hires[outcome])
            picks = [
                itertools.combinations([a for a, own in enumerate(cells) if own == j], self.hires[outcome, j])
                for j in hiring
            ]
            ways = list(itertools.product(*picks))
            for way in ways:
                payments = {
                    names[a]: float(self.payments[outcome, j])
                    for j, agents in zip(hiring, way, strict=True)
                    for a in agents
                }
                listed.append((float(self.chances[outcome]) / len(ways), payments))
        rest = 1 - sum(chance for chance, _ in listed)
        return [*listed, (rest, {})] if rest > 1e-12 else listed

    def _cells_of(self, costs: Sequence[float | None]) -> list[int]:
        kinds, cells = self.profiles.kinds, []
        if len(costs) != kinds.market.agent_count:
            raise InputError(f"give one cost for each of the {kinds.market.agent_count} agents.", "costs")
        for kind, cost in zip(kinds.agent_kinds.tolist(), costs, strict=True):
            cell = next((cell for cell in kinds.points(kind) if cost is not None and kinds.prices[cell] >= cost), -1)
            if cell < 0 and len(kinds.masses(kind)) == len(kinds.points(kind)):
                raise InputError(f"{cost} is above every cost that this agent can have. Report one of those.", "costs")
            cells.append(cell)
        return cells

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        kinds = self.profiles.kinds
        names = kinds.market.members().names
        labels = [
            names[agents[0]] + (f" and {len(agents) - 1} like it" if len(agents) > 1 else "")
            for agents in kinds.members
        ]
        records = []
        for outcome in range(len(self.at))[:limit]:
            counts = self.profiles.counts[self.at[outcome]]
            records += [
                {
                    "profile": int(self.at[outcome]),
                    "outcome": outcome,
                    "probability": float(self.chances[outcome]),
                    "agents": labels[kinds.point_kinds[cell]],
                    "cost": float(kinds.prices[cell]),
                    "reporting": int(counts[cell]),
                    "hired": int(self.hires[outcome, cell]),
                    "payment": float(self.payments[outcome, cell]) if self.hires[outcome, cell] else 0.0,
                }
                for cell in np.flatnonzero(counts)
            ]
        return records[:limit]

    def to_dict(self) -> dict[str, Any]:
        listed = self.records() if len(self.at) <= _MOST_LISTED_OUTCOMES else None
        return to_json_data({"kind": "sealed-bid", "audit": self.audit().to_dict(), "outcomes": listed})

    def facts(self) -> Sequence[tuple[str, str]]:
        return [("cost profiles", f"{len(self.profiles):,}"), *self.audit().facts()]
