"""Follow a user's policy down the tree of the sellers' answers.

One walk serves both ways of valuing it. A branch carries either its probability, or the simulated runs that reach it.
"""

from __future__ import annotations

import reprlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from bbopt.common.errors import InputError, NotApplicableError
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.plans.offer_rule import Amounts
from bbopt.plans.own.account import Account, Quote
from bbopt.plans.own.adaptive import Adaptive, AdaptiveState
from bbopt.plans.own.callback import two_answers_error
from bbopt.plans.own.members import Members
from bbopt.plans.resources import BUDGET


class MadeOffer(NamedTuple):
    """An offer that was answered, and the one before it. The price is None where the seller was passed over."""

    agent: int
    price: float | None
    is_accepted: bool
    previous: MadeOffer | None


class Position(NamedTuple):
    """A campaign so far. Where sellers arrive at random, the one who has `arrived` is still among those `waiting`."""

    left: Amounts
    waiting: tuple[str, ...]
    hired: tuple[str, ...] = ()
    last_offer: MadeOffer | None = None
    arrived: str | None = None

    def offers(self) -> list[tuple[int, float | None, bool]]:
        """Each agent who has had their turn, in order, with their price and whether they accepted."""
        offers = []
        offer = self.last_offer
        while offer is not None:
            offers.append((offer.agent, offer.price, offer.is_accepted))
            offer = offer.previous
        return offers[::-1]


class Traffic(Protocol):
    """What reaches a position: a probability, or some simulated runs."""

    def by_arrival(self, waiting: tuple[str, ...]) -> Iterator[tuple[str, Self]]:
        """Each seller who turns up next in some part of it, and that part."""

    def by_answer(self, agent: int, quote: Quote) -> Iterator[tuple[bool, Self]]:
        """Each answer that the offer gets in some part of it, and that part."""


_Traffic = TypeVar("_Traffic", bound=Traffic)


class _Retracing:
    """The traffic of one campaign, in which the sellers turn up and answer as they did on the way to an `end`."""

    def __init__(self, end: Position, members: Members) -> None:
        offers = end.offers()
        self._arrivals = iter([*(members.names[agent] for agent, _, _ in offers), end.arrived])
        self._accepting = {agent for agent, _, is_accepted in offers if is_accepted}

    def by_arrival(self, waiting: tuple[str, ...]) -> Iterator[tuple[str, Self]]:
        name = next(self._arrivals, None)
        if name is not None:
            yield name, self

    def by_answer(self, agent: int, quote: Quote) -> Iterator[tuple[bool, Self]]:
        yield agent in self._accepting, self


class AnswerTree:
    """A policy in a market. It counts its `steps`, and if it `repeats_calls`, makes the first ones twice."""

    def __init__(self, market: Market, policy: Adaptive, in_random_order: bool, repeats_calls: bool) -> None:
        self._market = market
        self._policy = policy
        self._in_random_order = in_random_order
        self._repeats_calls = repeats_calls
        self._members = Members.of(market)
        self._account = Account(market)
        waiting = tuple(self._members.names[agent] for agent in self._members.for_sale.tolist())
        self._start = Position(self._account.opening(), waiting)
        self.steps = 0

    def walk(self, traffic: _Traffic, rng: np.random.Generator | None) -> Iterator[tuple[Position, _Traffic, bool]]:
        """Every position that the traffic reaches, the part that reaches it, and whether the campaign ends there."""
        stack = [(self._start, traffic)]
        while stack:
            position, reaching = stack.pop()
            branches = self._branches(position, reaching, rng)
            stack += branches
            yield position, reaching, not branches

    def require_same_again(self, ends: Sequence[Position], rng: np.random.Generator | None) -> None:
        """Run some of these campaigns again, each alone. A policy that remembered other branches now ends otherwise."""
        count = min(thresholds.retraced_campaigns(self._market.agent_count), len(ends))
        for place in np.linspace(len(ends) - 1, 0, count).astype(np.int64).tolist():
            walk = self.walk(_Retracing(ends[place], self._members), rng)
            again = next(position for position, _, is_end in walk if is_end)
            if again.offers() != ends[place].offers():
                raise two_answers_error("state", "policy")

    def _branches(
        self, position: Position, traffic: _Traffic, rng: np.random.Generator | None
    ) -> list[tuple[Position, _Traffic]]:
        if not position.waiting:
            return []
        if self._in_random_order and position.arrived is None:
            return [(position._replace(arrived=name), part) for name, part in traffic.by_arrival(position.waiting)]
        answer = self._ask_policy(position, rng)
        if answer is None:
            return []
        try:
            return self._after_offer(position, traffic, *answer)
        except InputError as error:
            raise error.within("policy") from None

    def _ask_policy(self, position: Position, rng: np.random.Generator | None) -> tuple[Any, Any] | None:
        arrived = position.arrived
        state = AdaptiveState(
            market=self._market,
            remaining_budget=float(position.left[BUDGET, 0]),
            hired=position.hired,
            waiting=position.waiting if arrived is None else (arrived, *_without(position.waiting, arrived)),
            arrived=arrived,
            _highest_price=partial(self._account.highest_price, position.left),
        )
        answer = _require_pair(self._policy._call(state, rng=rng))
        self.steps += 1
        if self._repeats_calls and self.steps <= thresholds.REPEATED_CALLS:
            again = _require_pair(self._policy._call(state, rng=rng))
            if repr(again) != repr(answer):  # as text, a NaN equals itself, and gets its own error later
                raise two_answers_error("state", "policy")
        return answer

    def _after_offer(
        self, position: Position, traffic: _Traffic, name: Any, price: Any
    ) -> list[tuple[Position, _Traffic]]:
        agent = self._members.find(name)
        name = self._members.names[agent]
        _require_turn(position, name)
        waiting = _without(position.waiting, name)
        if price is None:
            no_offer = MadeOffer(agent, None, False, position.last_offer)
            return [(Position(position.left, waiting, position.hired, no_offer), traffic)]
        quote = self._account.require_offer(position.left, name, price)
        branches = []
        for is_accepted, part in traffic.by_answer(agent, quote):
            left = self._account.after(position.left, quote, is_accepted)
            hired = (*position.hired, name) if is_accepted else position.hired
            offer = MadeOffer(agent, quote.price, is_accepted, position.last_offer)
            branches.append((Position(left, waiting, hired, offer), part))
        return branches


def _require_pair(answer: Any) -> tuple[Any, Any] | None:
    if answer is None:
        return None
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        remedy = "Return (agent, price) to make an offer, or None to stop."
        raise InputError(f"it returned {reprlib.repr(answer)}", "policy", remedy=remedy)
    return answer[0], answer[1]


def _require_turn(position: Position, name: str) -> None:
    """Refuse a seller who has had their turn, or who has not turned up."""
    if name not in position.waiting:
        raise InputError(f"{name!r} is asked twice", remedy="Choose from state.waiting.")
    if position.arrived not in (None, name):
        raise NotApplicableError(
            f"sellers arrive at random, and it asks {name!r} when {position.arrived!r} has turned up",
            remedy="Return (state.arrived, price), or (state.arrived, None) to make them no offer.",
        )


def _without(names: tuple[str, ...], name: str) -> tuple[str, ...]:
    place = names.index(name)
    return names[:place] + names[place + 1 :]
