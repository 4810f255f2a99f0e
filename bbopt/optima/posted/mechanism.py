"""A posted-price mechanism, and its audit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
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
from bbopt.plans.schedule import Schedule


@dataclass(frozen=True, repr=False, eq=False)
class PostedMechanism(Result):
    """The mechanism of a solution that posts prices.

    A posted price is truthful so long as nobody is asked twice, and nobody accepts less than their cost.

    Attributes
    ----------
    market : Market
        The market that was solved.
    plan : Plan
        The prices, which can be evaluated, saved and run like any other plan.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([[1, 3], [1, 3]], [0.5, 0.5]), budget=3)
    >>> mechanism = bbopt.solve(market, "best-adaptive").mechanism
    >>> mechanism.audit().passed, bbopt.evaluate(market, mechanism.plan).expected_value
    (True, 1.25)
    """

    market: Market
    plan: Plan

    def audit(self) -> Audit:
        """Follow every sequence of answers, with money in fractions.

        Returns
        -------
        Audit
            What the mechanism keeps to, and its value and spend.
        """
        return self._findings.audit

    @property
    def quantiles(self) -> Floats | None:
        """Each entry's probability of being hired; None for prices that keep the budget only on average."""
        return self._findings.quantiles

    @cached_property
    def _findings(self) -> _Findings:
        if self.plan.may_overspend:
            return _Findings(_audit_on_average(self.market, self.plan.schedule), None)
        return _Auditor(self.market, self.plan.schedule).follow_every_answer()

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return self.plan.records(limit)

    def to_dict(self) -> dict[str, Any]:
        return {"kind": "posted-prices", "audit": self.audit().to_dict(), "plan": self.plan.to_dict()}

    def facts(self) -> Sequence[tuple[str, str]]:
        return self.audit().facts()


class _Findings(NamedTuple):
    audit: Audit
    quantiles: Floats | None


def _audit_on_average(market: Market, schedule: Schedule) -> Audit:
    stats = ex_ante_stats(market, schedule)
    return Audit(
        truthful=bool(len(np.unique(schedule.offered_agents())) == schedule.offers.counts.sum()),
        individually_rational=True,
        within_budget=fits_together(schedule),
        within_budget_on_average=stats.spend <= market.budget * (1 + AUDIT_TOLERANCE),
        value=stats.value,
        expected_spend=stats.spend,
    )


#: A campaign so far: its node, the money left, a bit for each agent asked, and the hires of each kind.
_Run = tuple[int, Fraction, int, tuple[int, ...]]


class _Auditor:
    """It keeps its own account of the budget, apart from the offer rule, so that it can catch a fault there."""

    def __init__(self, market: Market, schedule: Schedule) -> None:
        self._market = market
        self._kinds = Kinds.of(market)
        self._kind_of = self._kinds.agent_kinds.tolist()
        self._is_list = schedule.policy is None
        self._agents, self._prices, self._if_hired, self._if_not = _as_graph(schedule)
        amounts = [float(price) for price in self._prices]
        self._accept = market.costs.cdf(amounts, market.entry_of[self._agents]).tolist()
        self._hired = np.zeros(market.agent_count)
        self._asks_once = True
        self._keeps_the_budget = True

    def follow_every_answer(self) -> _Findings:
        budget = self._market.exact_budget
        runs: dict[_Run, float] = {(0, budget, 0, (0,) * len(self._kinds)): 1.0}
        ends: dict[tuple[Fraction, tuple[int, ...]], float] = defaultdict(float)
        while runs:
            later: dict[_Run, float] = defaultdict(float)
            for run, probability in runs.items():
                node, left, _, hires = run
                if self._agents[node] == NOBODY:
                    ends[left, hires] += probability
                else:
                    self._ask(run, probability, later)
            runs = later
        probabilities = np.array(list(ends.values()))
        hired = np.array([hires for _, hires in ends]).reshape(-1, len(self._kinds))
        audit = Audit(
            truthful=self._asks_once,
            individually_rational=True,
            within_budget=self._keeps_the_budget,
            within_budget_on_average=self._keeps_the_budget,
            value=float(probabilities @ self._kinds.values(hired)),
            expected_spend=float(probabilities @ [float(budget - left) for left, _ in ends]),
        )
        return _Findings(audit, self._market.mean_by_entry(self._hired))

    def _ask(self, run: _Run, probability: float, later: dict[_Run, float]) -> None:
        """Add to `later` where a run goes on either answer."""
        node, left, asked, hires = run
        agent = self._agents[node]
        price = self._prices[node]
        if asked >> agent & 1:
            self._asks_once = False
            return
        is_affordable = price <= left
        if not is_affordable and not self._is_list:  # a list skips what it cannot afford
            self._keeps_the_budget = False
        accept = self._accept[node] if is_affordable else 0.0
        asked |= 1 << agent
        if accept > 0:
            kind = self._kind_of[agent]
            one_more = (*hires[:kind], hires[kind] + 1, *hires[kind + 1 :])
            later[self._if_hired[node], left - price, asked, one_more] += probability * accept
            self._hired[agent] += probability * accept
        if accept < 1:
            later[self._if_not[node], left, asked, hires] += probability * (1 - accept)


def _as_graph(schedule: Schedule) -> tuple[list[int], list[Fraction], list[int], list[int]]:
    """Each node's agent and price, and where it leads on either answer. A list is a chain."""
    policy = schedule.policy
    if isinstance(policy, DecisionGraph) and policy.agents is not None:
        prices = [max(price, 0) * policy.unit for price in policy.move_prices.tolist()]
        return policy.agents.tolist(), prices, policy.if_hired.tolist(), policy.if_not.tolist()
    offers = schedule.offers
    agents = [*schedule.offered_agents().tolist(), NOBODY]
    prices = [*map(schedule.exact_prices, offers.prices.repeat(offers.counts).tolist()), Fraction()]
    following = list(range(1, len(agents) + 1))
    return agents, prices, following, following
