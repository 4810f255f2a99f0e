"""A plan's results by limit, by tag and by offer."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.numbers import format_chance, format_figure
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.market import Market
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.market.rules.tags import NAME, UNTAGGED
from bbopt.plans.schedule import Schedule
from bbopt.plans.uptake import Uptake

#: For each tag and each of its labels, the figures by name.
ByTag = Mapping[str, Mapping[str, Mapping[str, float]]]


class Breakdown(NamedTuple):
    """The figures that plans and evaluations share, as `Plan` describes them."""

    limits: tuple[Mapping[str, Any], ...]
    chance_all_met: float
    overspend_chance: float
    expected_overspend: float
    by_tag: ByTag
    breakdown_samples: int


def break_down(market: Market, uptake: Uptake) -> Breakdown:
    """The figures under the market's own names. Its limits count the owned, which the `uptake` knows nothing of."""
    compliance = uptake.compliance
    chances = compliance.met.tolist()
    overspends = compliance.overspend_chance
    tags = [*market.tags, NAME] if len(market) <= thresholds.MOST_ENTRIES_BY_NAME else list(market.tags)
    return Breakdown(
        limits=tuple(_of_limit(limit, uptake, chance) for limit, chance in zip(market.limits, chances, strict=True)),
        chance_all_met=compliance.all_met,
        overspend_chance=overspends,
        expected_overspend=compliance.excess * market.budget / overspends if overspends else 0.0,
        by_tag={tag: _of_tag(market, tag, uptake) for tag in tags},
        breakdown_samples=uptake.samples,
    )


def _of_limit(limit: Limit, uptake: Uptake, chance_met: float) -> dict[str, Any]:
    return {
        "name": limit.name,
        **limit.amounts(),
        **({"owned": limit.owned} if limit.owned else {}),
        "expected_hires": limit.owned + float(uptake.hires[limit.entries].sum()),
        "expected_spend": float(uptake.spends[limit.entries].sum()),
        "chance_met": chance_met,
    }


def _of_tag(market: Market, tag: str, uptake: Uptake) -> dict[str, dict[str, float]]:
    labels, own = market.tags.numbered(tag)
    is_tagged = own != UNTAGGED
    columns = {"expected_offers": uptake.sent, "expected_hires": uptake.hires, "expected_spend": uptake.spends}
    if market.owned.any():
        columns["owned"] = (market.counts * market.owned).astype(np.float64)
    totals = [np.bincount(own[is_tagged], column[is_tagged], len(labels)).tolist() for column in columns.values()]
    return {label: dict(zip(columns, figures, strict=True)) for label, *figures in zip(labels, *totals, strict=True)}


def chances_of_being_asked(schedule: Schedule, uptake: Uptake) -> Floats:
    """For each row of offers, the chance that one of its members gets an offer.

    A policy's rows show its usual prices, so there it is the chance of any offer. A first wave is sent for certain.
    """
    offers = schedule.offers
    if uptake.sent_by_row is not None:
        return np.minimum(uptake.sent_by_row / offers.counts, 1.0)
    if schedule.rule.waves is not None:
        return np.ones(len(offers))
    listed = np.bincount(offers.entries, offers.counts, len(schedule.counts))
    return np.minimum(uptake.sent[offers.entries] / listed[offers.entries], 1.0)


class HasBreakdown(Protocol):
    """A breakdown, or a result that has one."""

    @property
    def limits(self) -> tuple[Mapping[str, Any], ...]: ...

    @property
    def chance_all_met(self) -> float | None: ...

    @property
    def overspend_chance(self) -> float | None: ...

    @property
    def expected_overspend(self) -> float | None: ...

    @property
    def breakdown_samples(self) -> int | None: ...


class WorkedOut(HasBreakdown, Protocol):
    """A breakdown or a result whose chances are known, as those of a stored plan may not be."""

    @property
    def chance_all_met(self) -> float: ...

    @property
    def overspend_chance(self) -> float: ...

    @property
    def breakdown_samples(self) -> int: ...


class Outcome(HasBreakdown, Protocol):
    """A plan or an evaluation."""

    @property
    def likely_value(self) -> float | None: ...


def computed_in_words(result: Outcome) -> str:
    """What a figure is that was not sampled. One that rests on evidence is never called exact."""
    return "exact" if result.likely_value is None else "if the fitted curves are right"


def accuracy_of(result: Outcome) -> str:
    """What the breakdown's figures are."""
    return (
        f"sampled from {result.breakdown_samples:,} campaigns"
        if result.breakdown_samples
        else computed_in_words(result)
    )


def has_floors(result: HasBreakdown) -> bool:
    """Whether any of the result's limits asks for hires."""
    return any(limit.get("min_hires") for limit in result.limits)


def risk_facts(result: Outcome) -> list[tuple[str, str]]:
    """A line on overspending, where that can happen."""
    if not result.overspend_chance:
        return []
    amount = format_figure(result.expected_overspend or 0.0, 3)
    chance = format_chance(result.overspend_chance)
    return [("overspends", f"in {chance} of campaigns, then by {amount} on average ({accuracy_of(result)})")]


def limit_facts(result: Outcome) -> list[tuple[str, str]]:
    """A line for each of the first limits, and one for the floors together."""
    facts = []
    for limit in result.limits[: thresholds.MOST_PRINTED_LIMITS]:
        hires = format_figure(limit["expected_hires"], 4)
        spend = format_figure(limit["expected_spend"], 6)
        facts.append(
            ("limit", f"{limit['name']}: {hires} hires, spend {spend}, met in {format_chance(limit['chance_met'])}")
        )
    if len(result.limits) > len(facts):
        facts.append(("limit", f"... and {len(result.limits) - len(facts):,} more"))
    if has_floors(result) and result.chance_all_met is not None:
        facts.append(("all floors met", f"{format_chance(result.chance_all_met)} ({accuracy_of(result)})"))
    return facts


def misses_floors(market: Market, result: WorkedOut) -> bool:
    """Whether the chance of meeting the floors is clearly below the market's confidence."""
    return falls_short(result.chance_all_met, market.confidence, result.breakdown_samples)


def falls_short(chance: float, target: float, samples: int) -> bool:
    """Whether a chance is below its target by more than a sample of this size, or rounding, explains."""
    error = math.sqrt(target * (1 - target) / samples) if samples else 0.0
    return chance < target - thresholds.NOTED_ERRORS * error - thresholds.TIE
