"""The one rule for an offer: may it be made, and what does it use up?

A campaign draws on a vector of resources, of which the budget is the first. An offer is made only if sending it
and hiring on it would fit what is left of every one. `OfferRule.tariff` says what the resources are and what each
offer takes of them. Simulation, the exact recursions, the searches and campaigns know them only through this module.

What is `left` is always an array with a row for each resource and a column for each run of a campaign.
"""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bbopt.common.arrays import Ints
from bbopt.common.jit import shared_with_kernels
from bbopt.market.market import Market

#: The first resource.
BUDGET = 0
#: When a charge falls due: as the offer goes out, whatever the answer, or on a yes.
ON_SEND = 0
ON_HIRE = 1
#: In place of one offer or one run: all of them, side by side.
EVERY = slice(None)
#: The most money that a 64-bit tariff holds, with room for one more price.
MOST_MONEY = 2**62

#: Whole numbers of a unit, floats, or Python's own numbers; one kind throughout a tariff.
Amounts = NDArray[Any]


class Tariff(NamedTuple):
    """The rule worked out for some offers.

    A campaign starts with `capacity[r]` of resource r. Offer j takes `charges[j, r, ON_SEND]` of it when it is
    sent, and `charges[j, r, ON_HIRE]` more if it is accepted.
    """

    capacity: Amounts
    charges: Amounts


@dataclass(frozen=True)
class OfferRule:
    """What a buyer may use up: here, the `budget` alone."""

    budget: Fraction

    @classmethod
    def of(cls, market: Market) -> OfferRule:
        """The market's rule."""
        return cls(market.exact_budget)

    def tariff(self, entries: Ints, prices: Amounts, unit: Fraction | None) -> Tariff:
        """The tariff for offering `prices[j]` to a member of `entries[j]`.

        Money counts whole `unit`s. Without a unit it is the amounts themselves, as fractions or floats.
        """
        capacity = np.array([_in_units(self.budget, unit, prices.dtype)], dtype=prices.dtype)
        charges = np.zeros((len(entries), len(capacity), 2), dtype=prices.dtype)
        charges[:, BUDGET, ON_HIRE] = prices
        return Tariff(capacity, charges)

    def is_budget_alone(self, entry_count: int) -> bool:
        """Whether all that an offer takes is its price, on a yes. The paper's theorems and some shortcuts need that."""
        tariff = self.tariff(np.arange(entry_count), np.ones(entry_count), None)
        hiring_takes_the_price = bool(np.all(tariff.charges[:, BUDGET, ON_HIRE] == 1))
        return len(tariff.capacity) == 1 and hiring_takes_the_price and not charges_for_sending(tariff)


def _in_units(amount: Fraction, unit: Fraction | None, kind: np.dtype[Any]) -> Fraction | int:
    if unit is None:
        return amount
    return min(amount // unit, MOST_MONEY) if kind == np.int64 else amount // unit


# The rule itself. A kernel calls it on one offer in one run. Python may pass `EVERY`, or an array, for either.


@shared_with_kernels
def fits(tariff: Tariff, offer: Any, left: Amounts, run: Any) -> Any:
    """Whether the offer may be made: whether, if accepted, it would fit what is left of every resource."""
    allowed = True
    for resource in range(len(tariff.capacity)):
        needed = tariff.charges[offer, resource, ON_SEND] + tariff.charges[offer, resource, ON_HIRE]
        allowed = allowed & (needed <= left[resource, run])
    return allowed


@shared_with_kernels
def use_up(tariff: Tariff, offer: Any, left: Amounts, run: Any, sent: Any, hired: Any) -> None:
    """Take from `left` the charges for sending the offer `sent` times and hiring on it `hired` times."""
    for resource in range(len(tariff.capacity)):
        sending = sent * tariff.charges[offer, resource, ON_SEND]
        hiring = hired * tariff.charges[offer, resource, ON_HIRE]
        left[resource, run] -= sending + hiring


@shared_with_kernels
def make_offer(tariff: Tariff, offer: Any, left: Amounts, run: Any, planned: Any, accepts: Any) -> Any:
    """Make the offer if it is `planned` and fits. Return whether the seller, who `accepts` it or not, is hired."""
    sent = planned & fits(tariff, offer, left, run)
    hired = sent & accepts
    use_up(tariff, offer, left, run, sent, hired)
    return hired


# What follows from the rule, for those who can skip work by it.


def full_capacity(tariff: Tariff, runs: int) -> Amounts:
    """What is left in each of `runs` campaigns before any offer."""
    return np.repeat(tariff.capacity[:, None], runs, axis=1)


def money_spent(tariff: Tariff, left: Amounts) -> Amounts:
    """What each run has taken from the budget."""
    return tariff.capacity[BUDGET] - left[BUDGET]


def take_offers(tariff: Tariff, offers: Ints) -> Tariff:
    """The tariff of the chosen offers, in the order given."""
    return Tariff(tariff.capacity, tariff.charges[offers])


def unrolled(tariff: Tariff) -> Tariff:
    """The same tariff for a kernel's hot loop.

    Its capacity is a tuple, whose length numba knows as it compiles. So the rule's loops over resources vanish, and
    a loop over runs around them vectorises.
    """
    return Tariff(cast(Amounts, tuple(tariff.capacity.tolist())), tariff.charges)


def charges_for_sending(tariff: Tariff) -> bool:
    """Whether a refusal can use anything up."""
    return bool(tariff.charges[:, :, ON_SEND].any())


def charges_alike(tariff: Tariff) -> bool:
    """Whether every offer takes the same on a yes and nothing on a no, so that only the number of hires matters."""
    return bool(np.all(tariff.charges == tariff.charges[:1])) and not charges_for_sending(tariff)


def most_hires(tariff: Tariff, offer: int, left: Amounts, members: int) -> Ints:
    """In each run, how many of `members` sellers could be hired on the offer if none refused."""
    room = np.full(left.shape[1], members)
    for resource, needed in enumerate(tariff.charges[offer].sum(axis=1).tolist()):
        if needed:
            room = np.minimum(room, left[resource] // needed)
    return room


def always_fit(tariff: Tariff, starts: Ints, counts: Ints) -> bool:
    """Whether nothing runs out even if `counts[r]` sellers each accept the costliest of offers `starts[r:r + 2]`."""
    if not len(counts):
        return True
    highest = np.maximum.reduceat(tariff.charges.sum(axis=2), starts[:-1])
    # A sum in floats comes first, since one in 64-bit integers could overflow.
    roughly = counts @ highest.astype(np.float64)
    if np.any(roughly > 1.5 * tariff.capacity.astype(np.float64)):
        return False
    return bool(np.all(counts @ highest <= tariff.capacity))
