"""A posted-price mechanism, and its audit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from bbopt.common.results import Result
from bbopt.common.thresholds.optima import AUDIT_TOLERANCE
from bbopt.market.market import Market
from bbopt.optima.audit import Audit
from bbopt.optima.kinds import Kinds
from bbopt.plans.estimation import ex_ante_stats
from bbopt.plans.orders import fits_together
from bbopt.plans.plan import Plan
from bbopt.plans.policies.base import NOBODY
from bbopt.plans.policies.decision_graph import DecisionGraph
from bbopt.plans.recursion import offered_agents
from bbopt.plans.schedule import Schedule


@dataclass(frozen=True, repr=False, eq=False)
class PostedMechanism(Result):
    """`plan` can be evaluated, saved and run like any other.

    A posted price is truthful so long as nobody is asked twice, and nobody accepts less than their cost.
    """

    market: Market
    plan: Plan

    def audit(self) -> Audit:
        """Follow every sequence of answers, with money in fractions."""
        return self._walk[0]

    @property
    def quantiles(self) -> Any:
        """Each entry's probability of being hired."""
        return self._walk[1]

    @cached_property
    def _walk(self) -> tuple[Audit, Any]:
        market, schedule = self.market, self.plan.schedule
        if self.plan.may_overspend:
            figures = ex_ante_stats(market, schedule)
            once = len(np.unique(offered_agents(schedule))) == schedule.offers.counts.sum()
            on_average = figures.spend <= market.budget * (1 + AUDIT_TOLERANCE)
            return Audit(once, True, fits_together(schedule), on_average, figures.value, figures.spend), None
        kinds, (agents, prices, if_hired, if_not) = Kinds.of(market), _as_graph(schedule)
        accept = market.costs.cdf([float(price) for price in prices], market.entry_of[agents]).tolist()
        start = (0, market.exact_budget, 0, (0,) * len(kinds))
        runs, ends, once, fits = {start: 1.0}, defaultdict[Any, float](float), True, True
        hired_chances, kind_of = np.zeros(market.agent_count), kinds.agent_kinds.tolist()
        while runs:
            later: dict[Any, float] = defaultdict(float)
            for (node, left, asked, hires), chance in runs.items():
                agent, price = agents[node], prices[node]
                if agent == NOBODY:
                    ends[left, hires] += chance
                    continue
                once &= not asked >> agent & 1
                fits &= price <= left or schedule.policy is None  # a list skips what it cannot afford
                takes, kind = accept[node] if price <= left else 0.0, kind_of[agent]
                more = (*hires[:kind], hires[kind] + 1, *hires[kind + 1 :])
                hired_chances[agent] += chance * takes
                for key, share in (
                    ((if_hired[node], left - price, asked | 1 << agent, more), takes),
                    ((if_not[node], left, asked | 1 << agent, hires), 1 - takes),
                ):
                    if share > 0 and once:
                        later[key] += chance * share
            runs = later
        chances = np.array(list(ends.values()))
        value = float(chances @ kinds.values(np.array([hires for _, hires in ends]).reshape(-1, len(kinds))))
        spend = float(chances @ [float(market.exact_budget - left) for left, _ in ends])
        return Audit(once, True, fits, fits, value, spend), market.mean_by_entry(hired_chances)

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return self.plan.records(limit)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "posted-prices", "audit": self.audit().to_dict(), "plan": self.plan.to_dict()}

    def facts(self) -> Sequence[tuple[str, str]]:
        return self.audit().facts()


def _as_graph(schedule: Schedule) -> tuple[list[int], list[Fraction], list[int], list[int]]:
    """Each node's agent and price, and where it leads on either answer. A list is a chain."""
    policy = schedule.policy
    if isinstance(policy, DecisionGraph) and policy.agents is not None:
        prices = [max(price, 0) * policy.unit for price in policy.move_prices.tolist()]
        return policy.agents.tolist(), prices, policy.if_hired.tolist(), policy.if_not.tolist()
    agents = [*offered_agents(schedule).tolist(), NOBODY]
    prices = [*map(schedule.book, schedule.offers.prices.repeat(schedule.offers.counts).tolist()), Fraction()]
    following = list(range(1, len(agents) + 1))
    return agents, prices, following, following
