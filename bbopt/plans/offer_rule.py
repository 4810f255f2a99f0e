"""The one rule for an offer: may it be made, and what does it use up?

A campaign draws on a vector of resources, of which the budget is the first. An offer is made only if sending it
and hiring on it would fit what is left of every one. `OfferRule.tariff` says what each offer takes of them.
Simulation, the exact recursions, the searches and campaigns know them only through this module.

What is `left` is always an array with a row for each resource and a column for each run of a campaign.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import shared_with_kernels
from bbopt.market.market import Market, derived
from bbopt.market.money import ExactPrices, IntegerPrices
from bbopt.market.rules.caps_and_floors import Limit
from bbopt.market.rules.fees import Fees
from bbopt.market.rules.waves import Waves
from bbopt.plans.resources import BUDGET, Resources

#: When a charge falls due: as the offer goes out, whatever the answer, or on a yes.
ON_SEND = 0
ON_HIRE = 1
#: In place of one offer or one run: all of them, side by side.
EVERY = slice(None)
#: The most money that a 64-bit tariff holds, with room for one more price.
MOST_MONEY = 2**62

#: Whole numbers of a unit, floats, or Python's own numbers; one kind throughout a tariff.
Amounts = NDArray[Any]
#: A resource, and what an offer takes of it when it is sent and on a yes.
Charge = tuple[Any, Any, Any]


class Tariff(NamedTuple):
    """The rule worked out for some offers.

    A campaign starts with `capacity[r]` of resource r. Offer j draws on one resource in each of its slots s, which
    is `resources[j, s]`: the budget in the first, and in any that it does not need. It takes `charges[j, s, ON_SEND]`
    of that when it is sent, and `charges[j, s, ON_HIRE]` more if it is accepted.
    """

    capacity: Amounts
    charges: Amounts
    resources: Ints


@dataclass(frozen=True, eq=False)
class OfferRule:
    """What a buyer may use up, for a market of `entry_count` entries.

    A plan with `stop_after` makes no more hires than that. With `waves`, offers go out in batches.
    """

    budget: Fraction
    entry_count: int
    fees: Fees = field(default_factory=Fees)
    limits: tuple[Limit, ...] = ()
    waves: Waves | None = None
    stop_after: int | None = None

    @classmethod
    def of(cls, market: Market, stop_after: int | None = None) -> OfferRule:
        """The market's rule. Its limits count new hires alone."""

        def build() -> OfferRule:
            limits = tuple(limit.beyond_the_owned() for limit in market.limits)
            return cls(market.exact_budget, len(market), market.fees, limits, market.wave_rule, stop_after)

        return derived(market, ("offer rule", stop_after), build)

    @cached_property
    def resources(self) -> Resources:
        """The budget, and whatever else the limits make a campaign count."""
        stop_after = None if self.is_firm else self.stop_after  # a firm yes is honoured, wanted or not
        return Resources.of(self.budget, self.entry_count, self.limits, stop_after)

    @property
    def is_budget_alone(self) -> bool:
        """Whether all that an offer takes is its price, on a yes. The paper's theorems and some shortcuts need that."""
        return not self.fees and self.has_one_resource

    @property
    def has_one_resource(self) -> bool:
        """Whether offers go out one at a time, and draw on the budget and on nothing else."""
        return len(self.resources.capacities) == 1 and self.waves is None

    @property
    def is_firm(self) -> bool:
        """Whether offers go out in waves, and every yes is honoured."""
        return self.waves is not None and self.waves.firm

    @property
    def may_overspend(self) -> bool:
        """Whether the buyer accepts a risk of breaking the budget or a cap."""
        return self.waves is not None and self.waves.risk > 0

    def parts_for_fees(self, unit: Fraction) -> int:
        """Into how many parts a unit of prices is cut, so that fees are whole numbers too as far as 64 bits allow."""
        in_that_unit = IntegerPrices(unit, self.budget // unit, np.zeros(0, dtype=np.int64))
        return int(unit / in_that_unit.measuring(self.fees, self.budget).unit)

    def spends(self, tariff: Tariff, left: Amounts, unit: Fraction) -> Floats:
        """What each run has taken from the budget, as an amount that rounding never lifts above a budget that held."""
        amounts = money_spent(tariff, left) * float(unit)
        return np.where(left[BUDGET] < 0, amounts, np.minimum(amounts, float(self.budget)))

    def integer_prices(self, prices: Floats, exact_prices: ExactPrices, budgets: int = 1) -> IntegerPrices:
        """These prices in a unit that measures the fees too, and in which 64 bits hold so many `budgets`."""
        most = budgets * self.budget
        return IntegerPrices.of(prices, exact_prices, most).measuring(self.fees, most)

    def tariff(self, entries: Ints, prices: Amounts, unit: Fraction | None) -> Tariff:
        """The tariff for offering `prices[j]` to a member of `entries[j]`.

        Money counts whole `unit`s, and a fee that is no whole number of them is rounded up. Without a unit it is the
        amounts themselves, as fractions or floats.
        """
        resources = self.resources
        capacity = resources.capacity_in(unit, prices.dtype, MOST_MONEY)
        on_send, on_hire = self._outlays(prices, unit, capacity[BUDGET])
        drawn_on = resources.of_entries(entries)
        charges = np.zeros((*drawn_on.shape, 2), dtype=prices.dtype)
        charges[:, 0, ON_SEND] = on_send
        charges[:, 0, ON_HIRE] = on_hire
        for slot in range(1, drawn_on.shape[1]):
            is_money = resources.is_money[drawn_on[:, slot]]
            is_spend_cap = is_money & (drawn_on[:, slot] != BUDGET)
            charges[is_spend_cap, slot] = charges[is_spend_cap, 0]
            charges[~is_money, slot, ON_HIRE] = 1
        return Tariff(capacity, charges, drawn_on)

    def _outlays(self, prices: Amounts, unit: Fraction | None, budget: Any) -> tuple[Any, Amounts]:
        """The money that sending an offer takes, and that a yes takes at each price."""
        fees = self.fees
        if not fees:
            return 0, prices
        if unit is None and prices.dtype == np.float64:
            return float(fees.per_offer), fees.hire_outlays(prices)
        if unit is None:
            return fees.per_offer, prices * (1 + fees.rate) + fees.per_hire
        # Whatever is above the budget is the budget plus one, so that 64 bits hold it.
        too_much = int(budget) + 1
        on_send = min(math.ceil(fees.per_offer / unit), too_much)
        distinct, places = np.unique(prices, return_inverse=True)
        above, below = (1 + fees.rate).as_integer_ratio()
        on_hire = -(-distinct.astype(object) * above // below) + math.ceil(fees.per_hire / unit)
        return on_send, np.minimum(on_hire, too_much - on_send).astype(prices.dtype)[places]


# The rule itself. A kernel calls it on one offer in one run. Python may pass an array for either, or `EVERY` for one.


@shared_with_kernels
def slot_count(tariff: Tariff) -> int:
    """How many resources an offer may draw on. For an `unrolled` tariff, numba knows that as it compiles."""
    return 1 if len(tariff.capacity) == 1 else tariff.charges.shape[1]


@shared_with_kernels
def resource_in(tariff: Tariff, offer: Any, slot: int) -> Any:
    """The resource that the offer draws on in this slot."""
    return tariff.resources[offer, slot] if slot else BUDGET


@shared_with_kernels
def charge_in(tariff: Tariff, offer: Any, slot: int) -> Charge:
    """The offer's charge in one slot."""
    return resource_in(tariff, offer, slot), tariff.charges[offer, slot, ON_SEND], tariff.charges[offer, slot, ON_HIRE]


@shared_with_kernels
def can_pay(charge: Charge, left: Amounts, run: Any) -> Any:
    """Whether sending an offer and hiring on it would fit what is left of one resource."""
    resource, on_send, on_hire = charge
    return on_send + on_hire <= left[resource, run]


@shared_with_kernels
def pay(charge: Charge, left: Amounts, run: Any, sent: Any, hired: Any) -> None:
    """Take from one resource the charge for sending an offer `sent` times and hiring on it `hired` times."""
    resource, on_send, on_hire = charge
    left[resource, run] -= sent * on_send + hired * on_hire


@shared_with_kernels
def fits(tariff: Tariff, offer: Any, left: Amounts, run: Any) -> Any:
    """Whether the offer may be made: whether it fits in every slot."""
    allowed = True
    for slot in range(slot_count(tariff)):
        allowed = allowed & can_pay(charge_in(tariff, offer, slot), left, run)
    return allowed


@shared_with_kernels
def use_up(tariff: Tariff, offer: Any, left: Amounts, run: Any, sent: Any, hired: Any) -> None:
    """Take the charges of every slot from `left`."""
    for slot in range(slot_count(tariff)):
        pay(charge_in(tariff, offer, slot), left, run, sent, hired)


@shared_with_kernels
def make_offer(tariff: Tariff, offer: Any, left: Amounts, run: Any, planned: Any, accepts: Any) -> Any:
    """Make the offer if it is `planned` and fits. Return whether the seller, who `accepts` it or not, is hired."""
    sent = planned & fits(tariff, offer, left, run)
    hired = sent & accepts
    use_up(tariff, offer, left, run, sent, hired)
    return hired


# The same for a wave, whose offers are all sent before any is answered.


@shared_with_kernels
def add_to_wave(tariff: Tariff, offer: int, left: Amounts, run: int, set_aside: Amounts, for_all: bool) -> bool:
    """Send the offer if, after its fee for sending, the wave's offers still fit. Return whether it was sent.

    They must fit each alone or, `for_all`, even if all accept. `set_aside` has what that needs of each resource.
    """
    for slot in range(slot_count(tariff)):
        resource = resource_in(tariff, offer, slot)
        needed = _setting_aside(set_aside[resource], tariff.charges[offer, slot, ON_HIRE], for_all)
        if needed > left[resource, run] - tariff.charges[offer, slot, ON_SEND]:
            return False
    for slot in range(slot_count(tariff)):
        resource = resource_in(tariff, offer, slot)
        set_aside[resource] = _setting_aside(set_aside[resource], tariff.charges[offer, slot, ON_HIRE], for_all)
    use_up(tariff, offer, left, run, 1, 0)
    return True


@shared_with_kernels
def _setting_aside(so_far: Any, charge: Any, for_all: bool) -> Any:
    return so_far + charge if for_all else max(so_far, charge)


@shared_with_kernels
def take_reply(tariff: Tariff, offer: int, left: Amounts, run: int, firm: bool) -> bool:
    """Hire on a yes to an offer of a wave, unless it is not `firm` and no longer fits. Return whether it hired."""
    for slot in range(slot_count(tariff)):
        if not firm and tariff.charges[offer, slot, ON_HIRE] > left[resource_in(tariff, offer, slot), run]:
            return False
    use_up(tariff, offer, left, run, 0, 1)
    return True


# What follows from the rule, for those who can skip work by it.


def full_capacity(tariff: Tariff, runs: int) -> Amounts:
    """What is left in each of `runs` campaigns before any offer."""
    return np.repeat(tariff.capacity[:, None], runs, axis=1)


def run_of_each_offer(tariff: Tariff) -> Any:
    """The `run` with which `EVERY` offer of the tariff is made in a run of its own, the first in the first."""
    return EVERY if slot_count(tariff) == 1 else np.arange(len(tariff.charges))


def money_spent(tariff: Tariff, left: Amounts) -> Amounts:
    """What each run has taken from the budget."""
    return tariff.capacity[BUDGET] - left[BUDGET]


def take_offers(tariff: Tariff, offers: Ints) -> Tariff:
    """The tariff of the chosen offers, in the order given."""
    return Tariff(tariff.capacity, tariff.charges[offers], tariff.resources[offers])


def unrolled(tariff: Tariff) -> Tariff:
    """The same tariff for a kernel's hot loop.

    Where the budget is the only resource, the capacity becomes a tuple, whose length numba knows as it compiles.
    So the rule's loops over slots vanish, and a loop over runs around them vectorises.
    """
    if len(tariff.capacity) > 1:
        return tariff
    return tariff._replace(capacity=cast(Amounts, tuple(tariff.capacity.tolist())))


def charges_for_sending(tariff: Tariff) -> bool:
    """Whether a refusal can use anything up."""
    return bool(tariff.charges[:, :, ON_SEND].any())


def charges_alike(tariff: Tariff) -> bool:
    """Whether every offer takes the same on a yes and nothing on a no, so that only the number of hires matters."""
    is_alike = np.all(tariff.charges == tariff.charges[:1]) and np.all(tariff.resources == tariff.resources[:1])
    return bool(is_alike) and not charges_for_sending(tariff)


def most_hires(tariff: Tariff, offer: int, left: Amounts, members: int) -> Ints:
    """In each run, how many of `members` sellers could be hired on the offer if none refused."""
    room = np.full(left.shape[1], members)
    for resource, needed in zip(tariff.resources[offer], tariff.charges[offer].sum(axis=1).tolist(), strict=True):
        if needed:
            room = np.minimum(room, left[resource] // needed)
    return room


def always_fit(tariff: Tariff, starts: Ints, counts: Ints) -> bool:
    """Whether nothing runs out even if `counts[r]` sellers each accept the costliest of offers `starts[r:r + 2]`."""
    if not len(counts):
        return True
    highest = np.maximum.reduceat(tariff.charges.sum(axis=2), starts[:-1])
    resources = tariff.resources[starts[:-1]].ravel()
    # A sum in floats comes first, since one in 64-bit integers could overflow.
    roughly = np.bincount(resources, (counts[:, None] * highest.astype(np.float64)).ravel(), len(tariff.capacity))
    if np.any(roughly > 1.5 * tariff.capacity.astype(np.float64)):
        return False
    needed = np.zeros_like(tariff.capacity)
    np.add.at(needed, resources, (counts[:, None] * highest).ravel())
    return bool(np.all(needed <= tariff.capacity))
