"""Price lists that users write themselves."""

from __future__ import annotations

import numbers
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, starts_of
from bbopt.common.errors import InputError, unknown_name_error
from bbopt.common.numbers import require_int, require_non_negative
from bbopt.market.labels import require_ordered
from bbopt.market.market import Market
from bbopt.market.money import ExactPrices
from bbopt.market.names import Names
from bbopt.market.offers import Offers
from bbopt.plans.plan import Offer, Plan
from bbopt.plans.schedule import ORDERS, Schedule, require_enough_members


class TypedOffer(NamedTuple):
    """An offer as given, with `where` to name it in an error. A `size` of None leaves the count to be inferred."""

    where: str
    agent: Any
    prices: Sequence[tuple[Any, Any]]
    size: Any = None


def as_schedule(market: Market, plan: Any) -> Schedule:
    """A `Plan`, or a list of (agent, price) or (agent, price, count), as a schedule for `market`."""
    if isinstance(plan, Plan):
        return plan.schedule.in_market(market)
    if isinstance(plan, str | bytes) or not isinstance(plan, Iterable):
        raise InputError("give a Plan or a list of (agent, price). Read a file with bbopt.load_plan.", "plan")
    items = plan.items() if hasattr(plan, "items") else plan  # a mapping or a Series gives prices by agent
    if items is plan:
        require_ordered(plan, "plan")
    return schedule_for(market, [typed_offer(item, f"offer {number}") for number, item in enumerate(items, 1)])


def schedule_for(market: Market, typed: Sequence[TypedOffer], order: Any = "listed") -> Schedule:
    """Typed offers as a schedule for `market`."""
    worth = market.value.singles() if order == "bang-per-buck" else None
    return schedule_of(typed, market.names, market.counts, market.exact_budget, order, market.arrival, worth)


def typed_offer(item: Any, where: str) -> TypedOffer:
    """One offer, from a tuple, an `Offer`, or a mapping as in a saved plan."""
    if isinstance(item, Offer):
        return TypedOffer(where, item.agent, item.prices, item.count)
    if isinstance(item, Mapping):
        for key in item:
            if key not in (known := ("agent", "count", "price", "prices", "accept_probability")):
                raise unknown_name_error("key", key, known, where)
        item = item.get("agent"), item.get("prices", item.get("price")), item.get("count")
    if not isinstance(item, list | tuple) or len(item) not in (2, 3):
        raise InputError("give (agent, price) or (agent, price, count).", where)
    branches = item[1] if isinstance(item[1], list | tuple) else [(item[1], 1)]
    pairs = [(b.get("price"), b.get("probability", 1)) if isinstance(b, Mapping) else b for b in branches]
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise InputError("give a lottery as a list of (price, probability).", where)
    return TypedOffer(where, item[0], pairs, *item[2:])


def schedule_of(
    typed: Sequence[TypedOffer],
    names: Names,
    counts: Ints,
    budget: Fraction,
    order: Any,
    arrival: str,
    worth: Floats | None,
) -> Schedule:
    """Check typed offers. An entry named once, with no count, means all its members; named often, one each."""
    if order not in ORDERS:
        raise unknown_name_error("order", order, ORDERS, "order")
    found, lotteries, seen = [], [], set()
    for offer in typed:
        try:
            found.append(_agent(offer, names, counts))
            lotteries.append(_lottery(offer))
            if found[-1][:2] in seen:
                raise InputError(f"{offer.agent!r} is asked twice. Remove one of the offers.")
            if found[-1][1] is not None:
                seen.add(found[-1][:2])
        except InputError as error:
            raise error.within(offer.where) from None
    mentions = Counter(entry for entry, _, _ in found)
    rows = [
        (entry, size if size is not None else int(counts[entry]) if mentions[entry] == 1 else 1, lottery)
        for (entry, _, size), lottery in zip(found, lotteries, strict=True)
        if lottery and size != 0
    ]
    amounts = [price for _, _, lottery in rows for price, _ in lottery]
    offers = Offers(
        np.array([entry for entry, _, _ in rows], dtype=np.int64),
        np.array([size for _, size, _ in rows], dtype=np.int64),
        starts_of(np.array([len(lottery) for _, _, lottery in rows], dtype=np.int64)),
        np.array([float(amount) for amount in amounts]),
        np.array([chance for _, _, lottery in rows for _, chance in lottery], dtype=np.float64),
    )
    require_enough_members(offers, names, counts)
    return Schedule(names, counts, budget, ExactPrices.of(set(amounts)), offers, order, arrival, worth)


def _agent(offer: TypedOffer, names: Names, counts: Ints) -> tuple[int, int | None, int | None]:
    """The entry, the member if one is meant, and the count if one was given."""
    if (
        isinstance(offer.agent, numbers.Integral)
        and not isinstance(offer.agent, bool)
        and 0 <= int(offer.agent) < len(names)
    ):
        entry, member = int(offer.agent), None
    elif isinstance(offer.agent, str):
        entry, member = names.find(offer.agent)
    else:
        raise unknown_name_error("agent", offer.agent, names)
    size = None if offer.size is None else require_int(offer.size, "count")
    if (size or 0) > (counts[entry] if member is None else 1) or (
        member is not None and not 0 <= member < counts[entry]
    ):
        raise InputError(f"{names[entry]!r} has {counts[entry]:,} member(s), numbered from 1. Ask no more than those.")
    if member is None and counts[entry] == 1:
        member = 0
    return entry, member, 1 if size is None and member is not None else size


def _lottery(offer: TypedOffer) -> list[tuple[Fraction, float]]:
    branches = [
        (require_non_negative(price, "price"), float(require_non_negative(chance, "probability")))
        for price, chance in offer.prices
    ]
    total = sum(chance for _, chance in branches)
    if total > 1 + 1e-9:
        raise InputError(f"the probabilities sum to {total:.10g}. Keep them to 1; what is left means no offer.")
    return [(price, chance / max(total, 1.0)) for price, chance in branches if chance]
