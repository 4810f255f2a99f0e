"""A plan: the offers to make, what they are worth, and how far that may be from the best."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.numbers import as_json, format_figure, to_number
from bbopt.common.results import Result, to_json_data, with_error
from bbopt.common.version import FORMAT
from bbopt.plans.policies.base import Policy
from bbopt.plans.schedule import Schedule

if TYPE_CHECKING:
    from bbopt.plans.campaign import Campaign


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


@dataclass(frozen=True, repr=False, eq=False)
class Plan(Result):
    """`upper_bound` holds for every truthful mechanism, and `guarantee` is the proved share of it.

    `market_size` is the paper's k: the budget over the largest price. `paper_guarantee` is the share as the
    paper prints it. `cost_of_rules` is the value that the buyer's rules give up. A figure is None where it is
    not known, as in a plan typed by hand.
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

    format = FORMAT

    @property
    def order(self) -> str:
        """`listed`, `any`, `bang-per-buck` or `price`."""
        return self.schedule.order

    @property
    def budget(self) -> float | Fraction:
        """The most that the plan may pay."""
        return to_number(self.schedule.budget)

    @property
    def arrival(self) -> str:
        """`chosen` or `random`."""
        return self.schedule.arrival

    @property
    def policy(self) -> Policy | None:
        """The rule that sets an adaptive plan's prices as answers come in."""
        return self.schedule.policy

    def _rows(self, limit: int | None = None) -> Iterator[tuple[str, int, list[tuple[Any, float]], float | None]]:
        table = self.schedule.offers
        starts = table.starts[: None if limit is None else limit + 1].tolist()
        branches = list(
            zip(
                self.schedule.book.to_json(table.prices[: starts[-1]]),
                table.probabilities[: starts[-1]].tolist(),
                strict=True,
            )
        )
        accept = itertools.repeat(None) if self.accept is None else self.accept[:limit].tolist()
        columns = (
            table.entries[:limit].tolist(),
            table.counts[:limit].tolist(),
            itertools.pairwise(starts),
            accept,
        )
        for entry, count, (first, end), chance in zip(*columns, strict=False):
            yield self.schedule.names[entry], count, branches[first:end], chance

    def first_offers(self, limit: int | None) -> tuple[Offer, ...]:
        """The first `limit` of `offers`, without building the rest."""
        return tuple(
            Offer(
                agent,
                count,
                tuple(Price(Fraction(p) if isinstance(p, str) else p, share) for p, share in prices),
                chance,
            )
            for agent, count, prices, chance in self._rows(limit)
        )

    @cached_property
    def offers(self) -> tuple[Offer, ...]:
        """The offers in order. For an adaptive plan, the ones that it makes most often."""
        return self.first_offers(None)

    def campaign(self, seed: int | None = None) -> Campaign:
        """Start running the plan. `seed` draws its lotteries; by default the plan's own does."""
        from bbopt.plans.campaign import Campaign

        return Campaign(self, seed)

    def to_dict(self) -> dict[str, Any]:
        schedule = self.schedule
        figures = {name: getattr(self, name) for name in FIGURES}
        data = {
            "format": FORMAT,
            "mechanism": self.mechanism,
            "budget": as_json(schedule.budget),
            "order": self.order,
            "arrival": self.arrival,
            "seed": schedule.seed,
            **to_json_data(figures),
            "offers": [
                {
                    "agent": agent,
                    "count": count,
                    "prices": [{"price": price, "probability": share} for price, share in prices],
                    "accept_probability": chance,
                }
                for agent, count, prices, chance in self._rows()
            ],
            "agents": dict(zip(schedule.names, schedule.counts.tolist(), strict=True)),
        }
        if schedule.worth is not None:
            data["values"] = schedule.worth.tolist()
        if self.mechanism == "adaptive" or self.policy is not None:
            data["policy"] = {"kind": "fixed"} if self.policy is None else self.policy.to_dict()
        return data

    def facts(self) -> Sequence[tuple[str, str]]:
        facts = [("mechanism", self.mechanism or "your own"), ("order", self.order)]
        if self.expected_value is not None:
            facts.append(("expected value", with_error(self.expected_value, self.standard_error or 0.0)))
        for label, figure in (
            ("expected spend", self.expected_spend),
            ("upper bound", self.upper_bound),
            ("market size", self.market_size),
        ):
            if figure is not None and np.isfinite(figure):
                facts.append((label, format_figure(figure)))
        proved = (
            f"none: {self.guarantee_reason}"
            if self.guarantee is None
            else f"{format_figure(self.guarantee, 4)} of the optimum"
        )
        return [
            *facts,
            *([("guarantee", proved)] if self.mechanism else []),
            *(("note", note) for note in self.notes),
        ]

    def records(self, limit: int | None = None) -> list[dict[str, Any]]:
        return [
            {
                "offer": number,
                "agent": agent,
                "count": count,
                "price": price,
                "probability": share,
                "accept_probability": chance,
            }
            for number, (agent, count, prices, chance) in enumerate(self._rows(limit), 1)
            for price, share in prices
        ][:limit]


#: The fields of a plan that a saved plan holds under the same names.
FIGURES = tuple(name for name in Plan.__dataclass_fields__ if name not in ("schedule", "mechanism", "accept"))
