"""A plan: the offers to make, what they are worth, and how far that may be from the best."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from bbopt.common.arrays import Bools, Floats
from bbopt.common.choices import Arrival, PlanOrder
from bbopt.common.numbers import as_json, format_figure, to_number
from bbopt.common.results import Result, to_json_data
from bbopt.common.version import FORMAT
from bbopt.market.rates import rate_of
from bbopt.plans.breakdown import ByTag, limit_facts, risk_facts
from bbopt.plans.campaign import Campaign
from bbopt.plans.constraint_checks import ConstraintCheck, constraint_facts
from bbopt.plans.plan_frames import frame_of
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import Schedule
from bbopt.plans.stages.policy import StagedPolicy
from bbopt.plans.stored_rule import rule_to_dict
from bbopt.plans.value_facts import split_notes, value_facts

if TYPE_CHECKING:
    import pandas as pd

#: What a saved plan holds as its policy where the best adaptive plan that was found is a fixed list.
FIXED_POLICY = {"kind": "fixed"}


class Price(NamedTuple):
    """One branch of a lottery. The price is a `Fraction` only where no decimal holds it."""

    price: float | Fraction
    probability: float


class _OfferFields(NamedTuple):
    agent: str
    count: int  # type: ignore[assignment]
    prices: tuple[Price, ...]
    accept_probability: float | None


class Offer(_OfferFields):
    """An offer to `count` members of an entry, each drawing from `prices`. What is left of 1 is no offer.

    It is a tuple of those four. Beside them, `chance_asked` is the chance that a member gets the offer, and `rate`
    is its one price for each unit of the seller's size. `beyond_evidence` is whether a price lies outside those in
    the seller's evidence. Each is None where it is not known.
    """

    chance_asked: float | None = None
    rate: float | None = None
    beyond_evidence: bool | None = None


class _StoredOffer(NamedTuple):
    """An offer with its (price, probability) pairs as JSON holds them, and its `figures` by key."""

    agent: str
    members: int
    prices: list[tuple[Any, float]]
    figures: dict[str, Any]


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
    asked : array or None
        For each offer, the chance that one member gets it.
    sizes : array or None
        Each entry's size, where costs are per unit.
    currency : str or None
        The label for printed amounts.
    limits : tuple of mapping
        For each of the market's limits, its `name`, its amounts, `expected_hires` with the owned, `expected_spend`,
        and `chance_met`.
    chance_all_met : float or None
        The chance that all floors are met together; 1 where there is none.
    overspend_chance, expected_overspend : float or None
        The chance that a campaign breaks the budget or a cap, and the mean spend above the budget in one that does.
    by_tag : mapping
        For each tag and each of its labels, `expected_offers`, `expected_hires` and `expected_spend`, and how many
        are `owned` if any seller is. The tag `name` is included up to 2,000 entries.
    breakdown_samples : int or None
        The simulated campaigns behind the chances and the figures by limit, tag and offer; 0 if they were computed.
    bound_with_limits : float or None
        A value that no truthful mechanism exceeds if it keeps the caps; None where there is no cap.
    likely_value, likely_interval : float and (float, float), or None
        Where costs rest on evidence: the mean, and the central 90%, of the expected value over the smooth posterior.
        `expected_value` is then the value if the market's curves are right.
    likely_standard_error : float or None
        The error of `likely_value` from sampling that posterior.
    beyond : array of bool, or None
        Under a smooth or parametric fit, whether each offer has a price outside those in its seller's evidence.
    constraints : mapping
        For a plan from a program, each added constraint's name, with its `slack`, whether it `holds`, and the
        `standard_error` of the slack. They are under the plan's true hiring chances and spend.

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
    asked: Floats | None = None
    sizes: Floats | None = None
    currency: str | None = None
    limits: tuple[Mapping[str, Any], ...] = ()
    chance_all_met: float | None = None
    overspend_chance: float | None = None
    expected_overspend: float | None = None
    by_tag: ByTag = field(default_factory=dict)
    breakdown_samples: int | None = None
    bound_with_limits: float | None = None
    likely_value: float | None = None
    likely_interval: tuple[float, float] | None = None
    likely_standard_error: float | None = None
    beyond: Bools | None = None
    constraints: Mapping[str, ConstraintCheck] = field(default_factory=dict)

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

    @property
    def stop_after(self) -> int | None:
        """The number of hires at which the plan stops, since more would add nothing; None if it never stops early."""
        return self.schedule.rule.stop_after

    @property
    def waves(self) -> int | None:
        """The most waves that the plan sends; None if its offers go out one at a time."""
        if self.schedule.rule.waves is None:
            return None
        return len(self.policy.settings) if isinstance(self.policy, StagedPolicy) else 1

    @cached_property
    def offers(self) -> tuple[Offer, ...]:
        """The offers in order: of a plan in waves the first wave, and of an adaptive one those made most often."""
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
        return tuple(map(_as_offer, self._stored_offers(limit)))

    def _stored_offers(self, limit: int | None = None) -> Iterator[_StoredOffer]:
        offers = self.schedule.offers
        entries = offers.entries[:limit].tolist()
        counts = offers.counts[:limit].tolist()
        starts = offers.starts[: len(entries) + 1].tolist()
        prices = self.schedule.exact_prices.to_json(offers.prices[: starts[-1]])
        branches = list(zip(prices, offers.probabilities[: starts[-1]].tolist(), strict=True))
        accept = [None] * len(entries) if self.accept is None else self.accept[:limit].tolist()
        asked = None if self.asked is None else self.asked[:limit].tolist()
        for row, entry in enumerate(entries):
            figures = {"accept_probability": accept[row]}
            if asked is not None:
                figures["chance_asked"] = asked[row]
            if self.sizes is not None:
                has_one_price = starts[row + 1] == starts[row] + 1
                figures["rate"] = rate_of(offers.prices[starts[row]], self.sizes[entry]) if has_one_price else None
            if self.beyond is not None:
                figures["beyond_evidence"] = bool(self.beyond[row])
            yield _StoredOffer(
                self.schedule.names[entry], counts[row], branches[starts[row] : starts[row + 1]], figures
            )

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
                **figures,
            }
            for agent, count, prices, figures in self._stored_offers()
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
        if self.sizes is not None:
            data["sizes"] = self.sizes.tolist()
        if self.stop_after is not None:
            data["stop_after"] = self.stop_after
        if rules := rule_to_dict(schedule.rule, schedule.names):
            data["rules"] = rules
        if self.adapts:
            data["policy"] = dict(FIXED_POLICY) if self.policy is None else self.policy.to_dict()
        if isinstance(self.policy, StagedPolicy):  # a list keeps its order where a tool sorts the keys of `agents`
            data["policy"]["entries"] = list(schedule.names)
        return data

    def to_frame(self) -> pd.DataFrame:
        """The offers as a pandas frame, which `bbopt.evaluate` takes as a price list.

        Returns
        -------
        pandas.DataFrame
            A row for each price, with the columns of a plan in CSV and each offer's figures.
        """
        return frame_of(self)

    def facts(self) -> Sequence[tuple[str, str]]:
        warnings, notes = split_notes(self.notes)
        facts = [*warnings, *risk_facts(self), ("mechanism", self.mechanism or "your own"), ("order", self.order)]
        facts += value_facts(self)
        amounts = {
            "expected spend": self.expected_spend,
            "upper bound": self.upper_bound,
            "bound with limits": self.bound_with_limits,
            "market size": self.market_size,
        }
        for label, amount in amounts.items():
            if amount is not None and math.isfinite(amount):
                facts.append((label, format_figure(amount)))
        if self.mechanism and self.guarantee is None:
            facts.append(("guarantee", f"none: {self.guarantee_reason}"))
        elif self.mechanism and self.guarantee is not None:
            facts.append(("guarantee", f"{format_figure(self.guarantee, 4)} of the optimum"))
        if self.stop_after is not None:
            facts.append(("stop after", f"{self.stop_after:,} hires"))
        if self.waves is not None:
            facts.append(("waves", f"at most {self.waves}, of which the first is shown"))
        return facts + limit_facts(self) + constraint_facts(self.constraints) + notes

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        records = [
            {
                "offer": number,
                "agent": agent,
                "count": count,
                "price": price,
                "probability": probability,
                **figures,
                **({} if self.stop_after is None else {"stop_after": self.stop_after}),
            }
            for number, (agent, count, prices, figures) in enumerate(self._stored_offers(limit), 1)
            for price, probability in prices
        ]
        return records[:limit]


def _as_offer(stored: _StoredOffer) -> Offer:
    prices = tuple(itertools.starmap(_read_price, stored.prices))
    offer = Offer(stored.agent, stored.members, prices, stored.figures["accept_probability"])
    offer.chance_asked = stored.figures.get("chance_asked")
    offer.rate = stored.figures.get("rate")
    offer.beyond_evidence = stored.figures.get("beyond_evidence")
    return offer


def _read_price(price: float | str, probability: float) -> Price:
    return Price(Fraction(price) if isinstance(price, str) else price, probability)


#: The fields of a plan that a saved plan holds under the same names.
STORED_FIELDS = tuple(
    item.name
    for item in fields(Plan)
    if item.name not in ("schedule", "mechanism", "accept", "adapts", "asked", "sizes", "beyond")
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
        chance_all_met: float
        overspend_chance: float
        expected_overspend: float
        breakdown_samples: int

else:
    EvaluatedPlan = Plan
