"""Costs and bids on which an auction fails."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal

from bbopt.common.numbers import format_figure
from bbopt.common.results import Result, to_json_data, with_error

#: What an audit asks of an auction.
Property = Literal["truthful", "individually_rational", "within_budget"]


@dataclass(frozen=True, repr=False, eq=False)
class Witness(Result):
    """Costs on which an auction fails an audit. Its table has a row for each seller.

    To replay it, call `auction(market, witness.costs)` and, for a lie, `auction(market, witness.bids)`. A randomised
    auction also needs `rng=numpy.random.default_rng(witness.seed)`, made afresh for each call.

    Attributes
    ----------
    fails : {"truthful", "individually_rational", "within_budget"}
        The property that it refutes.
    costs : mapping of str to float
        Every seller's true cost. It is infinite, or null in JSON, for one who never accepts.
    payments : mapping
        What the auction returns if all bid those costs.
    spend : float
        What that takes from the budget, with the fees.
    agent : str or None
        The seller who gains by a lie, or who is paid less than their cost.
    bids : mapping of str to float, or None
        For a lie, the costs with the agent's changed to what they bid.
    payments_after_lie : mapping or None
        What the auction returns on those bids.
    gain : float or None
        What the lie adds to the agent's profit, which is their payment less their cost. For a randomised auction it
        is a mean over many seeds.
    standard_error : float or None
        The error of that mean, and 0 for an auction that is not randomised.
    seed : int or None
        For a randomised auction, the seed behind these payments.

    Examples
    --------
    >>> import bbopt
    >>> def pay_as_bid(market, costs):
    ...     return {name: cost for name, cost in costs.items() if cost <= market.budget}
    >>> market = bbopt.Market(bbopt.costs.Fixed(1), budget=4)
    >>> witness = bbopt.audit(market, bbopt.Auction(pay_as_bid)).witness
    >>> witness.agent, witness.bids, witness.gain
    ('a1', {'a1': 4.0}, 3.0)
    """

    fails: Property
    costs: Mapping[str, float]
    payments: Mapping[str, Any]
    spend: float
    agent: str | None = None
    bids: Mapping[str, float] | None = None
    payments_after_lie: Mapping[str, Any] | None = None
    gain: float | None = None
    standard_error: float | None = None
    seed: int | None = None

    @property
    def description(self) -> str:
        """The failure in a sentence."""
        if self.agent is None:
            return f"The auction spends {format_figure(self.spend, 12)}, which is more than the budget."
        cost = self.costs[self.agent]
        seller = f"{self.agent!r} " + ("never accepts" if math.isinf(cost) else f"has cost {format_figure(cost)}")
        honest = _outcome(self.payments.get(self.agent))
        if self.bids is None or self.payments_after_lie is None or self.gain is None:
            return f"{seller}, and {honest}."
        bid = self.bids[self.agent]
        lie = "By refusing to sell" if math.isinf(bid) else f"By bidding {format_figure(bid)}"
        lying = _outcome(self.payments_after_lie.get(self.agent))
        if self.seed is None:
            return f"{seller}, and {honest}. {lie} it {lying}, which is {format_figure(self.gain)} better."
        mean = with_error(self.gain, self.standard_error or 0.0) if self.standard_error else format_figure(self.gain)
        return f"{seller}. {lie} it gains {mean} on average. With seed {self.seed} it {lying} when it lies."

    def to_dict(self) -> dict[str, Any]:
        data = {item.name: getattr(self, item.name) for item in fields(self)}
        return to_json_data({**data, "description": self.description})

    def facts(self) -> Sequence[tuple[str, str]]:
        seed = [] if self.seed is None else [("seed", str(self.seed))]
        return [("fails", self.fails), ("how", self.description), *seed]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        # The seller in question goes first, so that a table that is cut short still shows them.
        names = sorted(self.costs, key=lambda name: name != self.agent)[:limit]
        records = [{"agent": name, "cost": self.costs[name], "payment": _paid(self.payments, name)} for name in names]
        if self.bids is not None and self.payments_after_lie is not None:
            for name, record in zip(names, records, strict=True):
                record |= {"bid": self.bids[name], "payment_after_lie": _paid(self.payments_after_lie, name)}
        return records


def _paid(payments: Mapping[str, Any], name: str) -> float | None:
    sale = payments.get(name)
    return sale["payment"] if isinstance(sale, Mapping) else sale


def _outcome(sale: Any) -> str:
    if sale is None:
        return "does not win"
    if isinstance(sale, Mapping):
        return f"is paid {format_figure(sale['payment'])} for a share of {format_figure(sale['share'])}"
    return f"is paid {format_figure(sale)}"
