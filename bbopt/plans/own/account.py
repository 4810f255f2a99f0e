"""The exact account of one campaign of a user's policy, kept under the offer rule."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.errors import InputError
from bbopt.common.numbers import format_figure, require_non_negative
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.offer_rule import ON_HIRE, Amounts, OfferRule, Tariff, fits, full_capacity, use_up
from bbopt.plans.own.members import Members
from bbopt.plans.resources import BUDGET

#: A tariff here has one offer, and an account has one run.
_ONLY = 0
#: Digits of an amount in a message: enough to show why an offer that looks right does not fit.
_QUOTED_DIGITS = 15


class Quote(NamedTuple):
    """An offer to a member of `entry`, with its `tariff`.

    The seller accepts if their cost is at most `reach`. That is the `price`, or the float below it where the exact
    amount falls short of a cost that rounds to the same float.
    """

    entry: int
    price: float
    reach: float
    tariff: Tariff


class Account:
    """Checks and charges offers in fractions. What is `left` is as in the offer rule, and is never changed."""

    def __init__(self, market: Market) -> None:
        self._market = market
        self._rule = OfferRule.of(market)
        self._members = Members.of(market)
        self._quote = lru_cache(thresholds.REMEMBERED_OFFERS)(self._make_quote)
        self._amount_behind = lru_cache(thresholds.REMEMBERED_OFFERS)(market.price_book)

    def opening(self) -> Amounts:
        """What is left before any offer."""
        return full_capacity(self._quote(0, Fraction()).tariff, 1)

    def highest_price(self, left: Amounts, name: str) -> Fraction | None:
        """The highest offer to this seller that fits; None if not even a price of zero does."""
        free = self._quote(self._entry_of(name), Fraction()).tariff
        if not fits(free, _ONLY, left, _ONLY):
            return None
        drawn_on = free.resources[_ONLY]
        money = left[drawn_on[self._rule.resources.is_money[drawn_on]], _ONLY].min()
        return self._rule.fees.highest_price(money)

    def require_offer(self, left: Amounts, name: str, price: Any) -> Quote:
        """The offer that a policy asked for. One that is too high only by rounding is cut to what fits."""
        entry = self._entry_of(name)
        amount = self._amount(left, name, price)
        quote = self._quote(entry, amount)
        if fits(quote.tariff, _ONLY, left, _ONLY):
            return quote
        highest = self.highest_price(left, name)
        if highest is not None and amount - highest <= thresholds.OFFER_ROUNDING * self._market.budget:
            return self._quote(entry, highest)
        cause = f"the offer of {_in_words(amount)} to {name!r} does not fit: {self._obstacle(left, quote)}"
        raise InputError(cause, remedy="Ask state.fits(agent, price) or state.highest_price(agent) first.")

    def after(self, left: Amounts, quote: Quote, is_hired: bool) -> Amounts:
        """What is left once the offer is answered."""
        if not is_hired and not self._rule.fees.per_offer:
            return left
        rest = left.copy()
        use_up(quote.tariff, _ONLY, rest, _ONLY, 1, int(is_hired))
        return rest

    def _entry_of(self, name: str) -> int:
        return int(self._market.entry_of[self._members.find(name)])

    def _amount(self, left: Amounts, name: str, price: Any) -> Fraction:
        """The amount that a price stands for. A float may be all that is left, or a cost point such as a third."""
        if not isinstance(price, float) or not 0 <= price < math.inf:
            return require_non_negative(price, f"the price for {name!r}")
        money = left[BUDGET, _ONLY]
        return money if price == float(money) else self._amount_behind(price)

    def _make_quote(self, entry: int, amount: Fraction) -> Quote:
        price = float(amount)
        reach = math.nextafter(price, 0) if amount < self._amount_behind(price) else price
        tariff = self._rule.tariff(np.array([entry]), np.array([amount], dtype=object), None)
        return Quote(entry, price, reach, tariff)

    def _obstacle(self, left: Amounts, quote: Quote) -> str:
        """In words, the first resource that the offer would overdraw."""
        resources = self._rule.resources
        overdrawn = self.after(left, quote, is_hired=True)[:, _ONLY] < 0
        resource = int(overdrawn.argmax())
        if resource == BUDGET:
            source = "the budget"
        else:
            source = f"the limit {self._rule.limits[resources.limit_of[resource]].name!r}"
        if not resources.is_money[resource]:
            return f"{source} allows no more hires"
        outlay = self._rule.fees.per_offer + quote.tariff.charges[_ONLY, 0, ON_HIRE]
        with_fees = f"it takes {_in_words(outlay)} with its fees, and " if self._rule.fees else ""
        return f"{with_fees}{_in_words(left[resource, _ONLY])} is left of {source}"


def _in_words(amount: Fraction) -> str:
    return format_figure(float(amount), _QUOTED_DIGITS)
