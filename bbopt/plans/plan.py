"""A plan: the offers to make, what they are worth, and how far that may be from the best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from bbopt.common.arrays import Floats
from bbopt.common.choices import Arrival, PlanOrder
from bbopt.common.numbers import as_json, format_figure, to_number
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.common.version import FORMAT
from bbopt.plans.campaign import Campaign
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import Schedule

#: What a saved plan holds as its policy where the best adaptive plan that was found is a fixed list.
FIXED_POLICY = {"kind": "fixed"}


class Price(NamedTuple):
    """One branch of a lottery. The price is a `Fraction` only where no decimal holds it."""

    price: float | Fraction
    probability: float


class Offer(NamedTuple):
    """An offer to `count` members of an entry, each drawing from `prices`. What is left of 1 is no offer."""

    agent: str
    count: int  # type: ignore[assignment]
    prices: tuple[Price, ...]
    accept_probability: float | None


#: An offer's agent, its count, its (price, probability) pairs as JSON holds them, and its probability of a yes.
_StoredOffer = tuple[str, int, list[tuple[Any, float]], float | None]


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Result):
    """What to offer to whom, in what order, and what that is worth.

    `bbopt.price` makes one, and `bbopt.load_plan` reads one. A figure is None where it is not known, as in a price
    list that was typed by hand. `offers`, `order`, `budget`, `arrival` and `policy` describe the offers.

    Attributes
    ----------
    schedule : Schedule
        The offers as arrays, with everything else that a campaign needs.
    mechanism : str or None
        The mechanism or program that the plan comes from.
    accept : array or None
        For each offer, the probability that one member accepts it.
    expected_value, expected_spend, expected_hires : float or None
        The means over campaigns.
    standard_error : float or None
        The error of `expected_value`. It is 0 where that was computed rather than sampled.
    value_sd, spend_sd, hires_sd : float or None
        The standard deviations between campaigns.
    upper_bound : float or None
        A value that no truthful mechanism exceeds.
    bound_method : str or None
        The argument behind that bound.
    market_size : float or None
        The paper's k: the budget over the largest price.
    guarantee : float or None
        The share of the optimum that a theorem proves.
    guarantee_reason : str or None
        Why there is no guarantee.
    paper_guarantee : float or None
        The share as the paper prints it.
    epsilon : float or None
        The share of the budget that `oblivious` holds back.
    may_overspend : bool
        Whether the plan keeps the budget only on average.
    cost_of_rules : mapping or None
        The value that the buyer's rules give up.
    notes : tuple of str
        What else to know.
    search : str or None
        The search that found the prices, such as `annealing`, or the mechanism whose plan no search could beat.
        It is None for the paper's mechanisms, which search for nothing.
    adapts : bool
        Whether each offer is to be set from the answers so far. Such a plan is saved as JSON only.

    Examples
    --------
    >>> import bbopt
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 3], [0.5, 0.5]), budget=2, counts=3)
    >>> plan = bbopt.price(market, "uniform")
    >>> plan.expected_value, plan.upper_bound
    (1.375, 1.5)
    >>> plan.offers
    (Offer(agent='a1', count=3, prices=(Price(price=1, probability=1.0),), accept_probability=0.5),)
    """

    schedule: Schedule
    mechanism: str | None = None
    accept: Floats | None = None
    expected_value: float | None = None
    standard_error: float | None = None
    expected_spend: float | None = None
    expected_hires: float | None = None
    value_sd: float | None = None
    spend_sd: float | None = None
    hires_sd: float | None = None
    upper_bound: float | None = None
    bound_method: str | None = None
    market_size: float | None = None
    guarantee: float | None = None
    guarantee_reason: str | None = None
    paper_guarantee: float | None = None
    epsilon: float | None = None
    may_overspend: bool = False
    cost_of_rules: Mapping[str, Any] | None = None
    notes: tuple[str, ...] = field(default_factory=tuple)
    search: str | None = None
    adapts: bool = False

    format = FORMAT

    def __post_init__(self) -> None:
        if self.policy is not None:
            object.__setattr__(self, "adapts", True)

    @property
    def order(self) -> PlanOrder:
        """`listed`, `any`, `bang-per-buck` or `price`."""
        return self.schedule.order

    @property
    def budget(self) -> float | Fraction:
        """The most that the plan may pay."""
        return to_number(self.schedule.budget)

    @property
    def arrival(self) -> Arrival:
        """`chosen` or `random`."""
        return self.schedule.arrival

    @property
    def policy(self) -> Policy | None:
        """The rule that sets an adaptive plan's prices as answers come in; None for a fixed list."""
        return self.schedule.policy

    @cached_property
    def offers(self) -> tuple[Offer, ...]:
        """The offers in order. For an adaptive plan, the ones that it makes most often."""
        return self.first_offers(None)

    def first_offers(self, limit: int | None) -> tuple[Offer, ...]:
        """Give the first of `offers`, without building the rest.

        Parameters
        ----------
        limit : int or None
            How many to give; None for all.

        Returns
        -------
        tuple of Offer
            The offers, in order.
        """
        return tuple(
            Offer(agent, count, tuple(itertools.starmap(_read_price, prices)), accept)
            for agent, count, prices, accept in self._stored_offers(limit)
        )

    def _stored_offers(self, limit: int | None = None) -> Iterator[_StoredOffer]:
        offers = self.schedule.offers
        entries = offers.entries[:limit].tolist()
        counts = offers.counts[:limit].tolist()
        starts = offers.starts[: len(entries) + 1].tolist()
        prices = self.schedule.exact_prices.to_json(offers.prices[: starts[-1]])
        branches = list(zip(prices, offers.probabilities[: starts[-1]].tolist(), strict=True))
        accept = [None] * len(entries) if self.accept is None else self.accept[:limit].tolist()
        for row, entry in enumerate(entries):
            yield self.schedule.names[entry], counts[row], branches[starts[row] : starts[row + 1]], accept[row]

    def campaign(self, seed: int | None = None) -> Campaign:
        """Start running the plan.

        Parameters
        ----------
        seed : int, optional
            Draws the plan's lotteries. By default the plan's own seed does.

        Returns
        -------
        Campaign
            A campaign in which nobody has been asked yet.
        """
        return Campaign(self, seed)

    def to_dict(self) -> dict[str, Any]:
        schedule = self.schedule
        offers = [
            {
                "agent": agent,
                "count": count,
                "prices": [{"price": price, "probability": probability} for price, probability in prices],
                "accept_probability": accept,
            }
            for agent, count, prices, accept in self._stored_offers()
        ]
        data = {
            "format": FORMAT,
            "mechanism": self.mechanism,
            "budget": as_json(schedule.budget),
            "order": self.order,
            "arrival": self.arrival,
            "seed": schedule.seed,
            **to_json_data({name: getattr(self, name) for name in STORED_FIELDS}),
            "offers": offers,
            "agents": dict(zip(schedule.names, schedule.counts.tolist(), strict=True)),
        }
        if schedule.values is not None:
            data["values"] = schedule.values.tolist()
        if self.adapts:
            data["policy"] = dict(FIXED_POLICY) if self.policy is None else self.policy.to_dict()
        return data

    def facts(self) -> Sequence[tuple[str, str]]:
        facts = [("mechanism", self.mechanism or "your own"), ("order", self.order)]
        if self.expected_value is not None:
            facts.append(("expected value", with_error(self.expected_value, self.standard_error or 0.0)))
        amounts = {
            "expected spend": self.expected_spend,
            "upper bound": self.upper_bound,
            "market size": self.market_size,
        }
        for label, amount in amounts.items():
            if amount is not None and math.isfinite(amount):
                facts.append((label, format_figure(amount)))
        if self.mechanism and self.guarantee is None:
            facts.append(("guarantee", f"none: {self.guarantee_reason}"))
        elif self.mechanism and self.guarantee is not None:
            facts.append(("guarantee", f"{format_figure(self.guarantee, 4)} of the optimum"))
        return facts + [("note", note) for note in self.notes]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        records = [
            {
                "offer": number,
                "agent": agent,
                "count": count,
                "price": price,
                "probability": probability,
                "accept_probability": accept,
            }
            for number, (agent, count, prices, accept) in enumerate(self._stored_offers(limit), 1)
            for price, probability in prices
        ]
        return records[:limit]


def _read_price(price: float | str, probability: float) -> Price:
    return Price(Fraction(price) if isinstance(price, str) else price, probability)


#: The fields of a plan that a saved plan holds under the same names.
STORED_FIELDS = tuple(
    item.name for item in fields(Plan) if item.name not in ("schedule", "mechanism", "accept", "adapts")
)

if TYPE_CHECKING:

    class EvaluatedPlan(Plan):
        """To a type checker, a plan whose figures are known. At run time it is `Plan` itself."""

        mechanism: str
        expected_value: float
        standard_error: float
        expected_spend: float
        expected_hires: float
        spend_sd: float
        hires_sd: float
        upper_bound: float
        bound_method: str
        market_size: float

else:
    EvaluatedPlan = Plan
