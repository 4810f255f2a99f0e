"""A sealed-bid auction, written as a function from every seller's cost to the winners' payments."""

from __future__ import annotations

import math
import reprlib
import textwrap
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Floats
from bbopt.common.errors import InputError, NotApplicableError, unknown_name_error
from bbopt.common.numbers import require_non_negative
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.own.callback import Callback, two_answers_error
from bbopt.plans.own.members import Members

#: For each winner, a payment; or, for one who sells only a part, the `payment` and the `share`.
Payments = dict[str, Any]


class Award(NamedTuple):
    """The share bought from each seller and the payment to each, in the shape of the bids."""

    bought: Floats
    payments: Floats


class Auction(Callback):
    """Your own sealed-bid auction. `evaluate`, `audit` and `compare` take it.

    Calling it as `auction(market, costs)` runs it once, checks its answer, and returns the payments. A randomised
    auction takes a generator as `rng` there.

    Parameters
    ----------
    function : callable
        `function(market, costs)` is given each member's cost by name, as in `workers#17`. The cost is infinite for one
        who never accepts or is owned. It returns a mapping from each winner's name to their payment, before fees.
        With additive values, a winner who sells only a part maps to `{"payment": ..., "share": ...}`. If the
        function has the parameter `rng`, it is given a seeded `numpy.random.Generator`. Its answer must follow from
        its arguments alone.

    Attributes
    ----------
    function : callable
        The function that was given.
    takes_rng : bool
        Whether it has the parameter `rng`.

    Raises
    ------
    InputError
        If `function` cannot be called with two arguments.

    Examples
    --------
    >>> import bbopt
    >>> def second_price(market, costs):
    ...     first, second = sorted(costs, key=costs.get)[:2]
    ...     return {first: min(costs[second], market.budget)} if costs[first] <= market.budget else {}
    >>> market = bbopt.Market(bbopt.costs.Discrete([1, 5], [0.5, 0.5]), budget=3, counts=2)
    >>> auction = bbopt.Auction(second_price)
    >>> auction(market, {"a1#1": 5, "a1#2": 1})
    {'a1#2': 3.0}
    >>> bbopt.evaluate(market, auction).expected_value
    0.75
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, ["market", "costs"])

    def __call__(self, market: Market, costs: Mapping[str, Any], rng: np.random.Generator | None = None) -> Payments:
        bids = read_bids(market, costs)
        award = self._awards(market, bids[None], [rng or np.random.default_rng(0)])
        return payments_by_name(market, Award(award.bought[0], award.payments[0]))

    def _profile_work(self, market: Market) -> float:
        """The work of running it on one profile."""
        return thresholds.auction_call_work(market.agent_count)

    def _awards(self, market: Market, bids: Floats, generators: Iterable[np.random.Generator | None]) -> Award:
        """The award for each row of bids, where each row has its own generator."""
        members = Members.of(market)
        award = Award(np.zeros(bids.shape), np.zeros(bids.shape))
        for row, (profile, rng) in enumerate(zip(bids, generators, strict=False)):
            answer = self._answer(market, dict(zip(members.names, profile.tolist(), strict=True)), rng)
            try:
                for name, item in _require_mapping(answer).items():
                    agent = members.find(name)
                    award.bought[row, agent], award.payments[row, agent] = _read_purchase(market, name, item)
            except InputError as error:
                raise error.within("auction") from None
        return award

    def _answer(self, market: Market, costs: dict[str, float], rng: np.random.Generator | None) -> Any:
        try:
            return self._call(market, costs, rng=rng)
        except Exception as error:
            error.add_note(f"The auction was given {textwrap.shorten(str(costs), thresholds.QUOTED_CHARACTERS)}")
            raise

    def _require_same_again(self, market: Market, bids: Floats, award: Award, rng: np.random.Generator | None) -> None:
        """Run some of the rows again, last first, and refuse a function that now answers otherwise."""
        count = thresholds.repeated_calls(self._profile_work(market))
        rows = np.linspace(len(bids) - 1, 0, count).astype(np.int64)
        again = self._awards(market, bids[rows], repeat(rng))
        for first, second in zip(award, again, strict=True):
            if not np.allclose(first[rows], second, rtol=thresholds.PAYMENT_ROUNDING, atol=0):
                raise two_answers_error("costs", "auction")


def invitation_fees(market: Market) -> Fraction:
    """What it takes to invite every seller who is not owned to bid. It is refused if that is more than the budget."""
    fees = market.fees.per_offer * int(market.counts[~market.owned].sum())
    if fees > market.exact_budget:
        cause = "the fees for inviting every seller to bid are more than the budget"
        raise NotApplicableError(cause, remedy="Post prices instead, or invite fewer sellers.")
    return fees


def read_bids(market: Market, costs: Mapping[str, Any]) -> Floats:
    """Costs by name as one for each agent. A seller who is left out, or whose cost is None, never accepts."""
    members = Members.of(market)
    if not hasattr(costs, "items"):
        raise InputError(f"it is a {type(costs).__name__}", "costs", remedy="Give each seller's cost by name.")
    bids = np.full(market.agent_count, np.inf)
    for name, cost in costs.items():
        if cost is not None and cost != math.inf:
            bids[members.find(name)] = _read_amount(cost, f"the cost of {name!r}")
        elif name not in market.members().names:
            raise unknown_name_error("agent", name, members.names, "costs")
    return bids


def payments_by_name(market: Market, award: Award) -> Payments:
    """One profile's award, as an auction's function returns it."""
    names = Members.of(market).names
    payments: Payments = {}
    for agent in np.flatnonzero(award.bought).tolist():
        payment = float(award.payments[agent])
        share = float(award.bought[agent])
        payments[names[agent]] = payment if share == 1 else {"payment": payment, "share": share}
    return payments


def _require_mapping(answer: Any) -> Mapping[Any, Any]:
    if not hasattr(answer, "items"):  # a Series will do
        remedy = "Return a dict from each winner's name to their payment, or {} if nobody wins."
        raise InputError(f"it returned {reprlib.repr(answer)}", remedy=remedy)
    return answer


def _read_purchase(market: Market, name: str, item: Any) -> tuple[float, float]:
    """The share that a winner sells, and their payment."""
    if isinstance(item, float) and 0 <= item <= limits.LARGEST_NUMBER:  # the usual case, and far quicker
        return 1.0, item
    field = f"the payment to {name!r}"
    if not isinstance(item, Mapping):
        return 1.0, _read_amount(item, field)
    if set(item) != {"payment", "share"}:
        raise InputError(f"it has the keys {list(item)}", field, remedy="Give a number, or 'payment' and 'share'.")
    share = _read_amount(item["share"], f"the share of {name!r}")
    if not 0 < share <= 1:
        raise InputError(f"the share of {name!r} is {share:g}", remedy="Give one above 0 and up to 1.")
    if share < 1 and market.value.additive_weights is None:
        cause = f"a part of {name!r} has no worth under a {market.value.kind} value"
        raise NotApplicableError(cause, remedy="Hire whole sellers.")
    return share, _read_amount(item["payment"], field)


def _read_amount(number: Any, field: str) -> float:
    return float(require_non_negative(number, field))
