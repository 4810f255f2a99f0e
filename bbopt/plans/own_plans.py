"""Price lists that users write themselves."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.choices import Arrival
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import Number, require_int, require_non_negative
from bbopt.common.tables.frames import is_frame, read_frame
from bbopt.common.thresholds import plans as thresholds
from bbopt.market.labels import require_ordered
from bbopt.market.market import Market
from bbopt.market.money import ExactPrices
from bbopt.market.names import Names
from bbopt.market.offers import Offers
from bbopt.plans.offer_rule import OfferRule
from bbopt.plans.plan import Offer, Plan
from bbopt.plans.plan_frames import FRAME_NAME, rank_values, read_plan_frame
from bbopt.plans.policies.base import StepPolicy
from bbopt.plans.price_tables import TypedList, TypedOffer
from bbopt.plans.schedule import ORDERS, Schedule, require_enough_members
from bbopt.plans.stages.policy import StagedPolicy

#: A plan as a user may give it: a `Plan`, a frame, prices by agent, or (agent, price) and (agent, price, count).
PlanLike = Plan | Mapping[Any, Number] | Iterable[Sequence[Any] | Mapping[str, Any]]

_OFFER_KEYS = ("agent", "count", "price", "prices", "accept_probability", "chance_asked", "rate", "beyond_evidence")


class _CheckedOffer(NamedTuple):
    """The entry, the member if one is meant, the count if it is known, and (price, probability) pairs."""

    entry: int
    member: int | None
    size: int | None
    lottery: list[tuple[Fraction, float]]


def is_typed(plan: PlanLike) -> bool:
    """Whether the user wrote the offers, and no mechanism made them."""
    return not isinstance(plan, Plan) or plan.mechanism is None


def as_schedule(market: Market, plan: PlanLike) -> Schedule:
    """A plan in any of the forms that a user may give, as a schedule for `market`."""
    if isinstance(plan, Plan):
        return plan.schedule.in_market(market)
    if is_frame(plan):
        return _schedule_of_frame(market, plan)
    if isinstance(plan, str | bytes) or not isinstance(plan, Iterable):
        raise InputError("give a Plan or a list of (agent, price). Read a file with bbopt.load_plan.", "plan")
    if hasattr(plan, "items"):  # a mapping or a Series gives prices by agent
        items = plan.items()
    else:
        require_ordered(plan, "plan")
        items = plan
    return schedule_for(market, [read_offer(item, f"offer {number}") for number, item in enumerate(items, 1)])


def _schedule_of_frame(market: Market, frame: Any) -> Schedule:
    try:
        table = read_frame(frame, FRAME_NAME)
        schedule = schedule_of_list(market, read_plan_frame(table, market))
        return replace(schedule, values=rank_values(table, market.names, schedule.values))
    except InputError as error:
        raise error.within(file=FRAME_NAME) from None


def schedule_of_list(market: Market, typed: TypedList) -> Schedule:
    """The price list that a table holds, as a schedule for `market`."""
    return stopping_after(schedule_for(market, typed.offers, typed.order), typed.stop_after)


def without_the_owned(market: Market, schedule: Schedule) -> tuple[Schedule, list[str]]:
    """The schedule less its offers to owned sellers, with a note if it had any."""
    policy = schedule.policy
    if isinstance(policy, StepPolicy) and not policy.chooses:
        return replace(schedule, policy=with_the_owned_absent(market, policy)), []
    entries = np.flatnonzero(np.diff(policy.starts)) if isinstance(policy, StagedPolicy) else schedule.offers.entries
    is_owned = market.owned[entries]
    if not is_owned.any():
        return schedule, []
    first = market.names[entries[is_owned.argmax()]]
    if policy is not None:
        raise InputError(f"the plan makes offers to {first!r}, who is owned. Price this market afresh.", "policy")
    note = f"Owned sellers are never asked, so {is_owned.sum():,} offer(s), such as the one to {first!r}, are left out."
    return replace(schedule, offers=schedule.offers.take(np.flatnonzero(~is_owned))), [note]


def with_the_owned_absent(market: Market, policy: StepPolicy) -> StepPolicy:
    """A policy for agents who turn up, which neither waits for the owned nor makes them an offer."""
    owned = np.flatnonzero(market.owned.repeat(market.counts))
    return replace(policy, absent=tuple(sorted({*policy.absent, *owned.tolist()})))


def stopping_after(schedule: Schedule, hires: Any) -> Schedule:
    """The schedule with the `stop_after` that a file gives; as it is if that is None."""
    if hires is None:
        return schedule
    return replace(schedule, rule=replace(schedule.rule, stop_after=require_int(hires, "stop_after")))


def schedule_for(market: Market, typed: Sequence[TypedOffer], order: Any = "listed") -> Schedule:
    """Typed offers as a schedule for `market`."""
    values = market.value.singles() if order == "bang-per-buck" else None
    return schedule_of(typed, market.names, market.counts, OfferRule.of(market), order, market.arrival, values)


def read_offer(item: Any, where: str) -> TypedOffer:
    """One offer, from a tuple, an `Offer`, or a mapping as in a saved plan."""
    if isinstance(item, Offer):
        return TypedOffer(where, item.agent, list(item.prices), item.count)
    if isinstance(item, Mapping):
        for key in item:
            if key not in _OFFER_KEYS:
                raise unknown_name_error("key", key, _OFFER_KEYS, where)
        item = (item.get("agent"), item.get("prices", item.get("price")), item.get("count"))
    if not isinstance(item, list | tuple) or len(item) not in (2, 3):
        raise InputError("give (agent, price) or (agent, price, count).", where)
    agent, price, *count = item
    branches = price if isinstance(price, list | tuple) else [(price, 1)]
    return TypedOffer(where, agent, [_read_branch(branch, where) for branch in branches], *count)


def _read_branch(branch: Any, where: str) -> tuple[Any, Any]:
    if isinstance(branch, Mapping):
        return branch.get("price"), branch.get("probability", 1)
    if not isinstance(branch, list | tuple) or len(branch) != 2:
        raise InputError("give a lottery as a list of (price, probability).", where)
    return branch[0], branch[1]


def schedule_of(
    typed: Sequence[TypedOffer],
    names: Names,
    counts: Ints,
    rule: OfferRule,
    order: Any,
    arrival: Arrival,
    values: Floats | None,
) -> Schedule:
    """Check typed offers. An entry named once, with no count, means all its members; named often, one each."""
    if order not in ORDERS:
        raise unknown_name_error("order", order, ORDERS, "order")
    checked = _check_offers(typed, names, counts)
    mentions = Counter(offer.entry for offer in checked)

    def size_of(offer: _CheckedOffer) -> int:
        if offer.size is not None:
            return offer.size
        return int(counts[offer.entry]) if mentions[offer.entry] == 1 else 1

    made = [offer for offer in checked if offer.lottery and offer.size != 0]
    amounts = [price for offer in made for price, _ in offer.lottery]
    offers = Offers(
        entries=np.array([offer.entry for offer in made], dtype=np.int64),
        counts=np.array([size_of(offer) for offer in made], dtype=np.int64),
        starts=starts_of(np.array([len(offer.lottery) for offer in made], dtype=np.int64)),
        prices=np.array([float(amount) for amount in amounts]),
        probabilities=np.array([probability for offer in made for _, probability in offer.lottery], dtype=np.float64),
    )
    require_enough_members(offers, names, counts)
    return Schedule(names, counts, rule, ExactPrices.of(set(amounts)), offers, order, arrival, values)


def _check_offers(typed: Sequence[TypedOffer], names: Names, counts: Ints) -> list[_CheckedOffer]:
    checked = []
    named_members = set()
    for offer in typed:
        try:
            found = _check_offer(offer, names, counts)
            if (found.entry, found.member) in named_members:
                raise InputError(f"{offer.agent!r} is asked twice. Remove one of the offers.")
        except InputError as error:
            raise error.within(offer.where) from None
        checked.append(found)
        if found.member is not None:
            named_members.add((found.entry, found.member))
    return checked


def _check_offer(offer: TypedOffer, names: Names, counts: Ints) -> _CheckedOffer:
    entry, member = _find_agent(offer.agent, names)
    size = None if offer.size is None else require_int(offer.size, "count")
    most = counts[entry] if member is None else 1
    is_no_member = member is not None and not 0 <= member < counts[entry]
    if is_no_member or (size or 0) > most:
        raise InputError(f"{names[entry]!r} has {counts[entry]:,} member(s), numbered from 1. Ask no more than those.")
    if member is None and counts[entry] == 1:
        member = 0
    if size is None and member is not None:
        size = 1
    return _CheckedOffer(entry, member, size, _check_lottery(offer.prices))


def _find_agent(agent: Any, names: Names) -> tuple[int, int | None]:
    """The entry that a name or a number means, and the member if it means one."""
    if isinstance(agent, str):
        return names.find(agent)
    is_number = isinstance(agent, numbers.Integral) and not isinstance(agent, bool)
    if is_number and 0 <= int(agent) < len(names):
        return int(agent), None
    raise unknown_name_error("agent", agent, names)


def _check_lottery(prices: Sequence[tuple[Any, Any]]) -> list[tuple[Fraction, float]]:
    branches = [
        (require_non_negative(price, "price"), float(require_non_negative(probability, "probability")))
        for price, probability in prices
    ]
    total = sum(probability for _, probability in branches)
    if total > 1 + thresholds.TYPED_PROBABILITY_SLACK:
        raise InputError(f"the probabilities sum to {total:.10g}. Keep them to 1; what is left means no offer.")
    return [(price, probability / max(total, 1.0)) for price, probability in branches if probability]
