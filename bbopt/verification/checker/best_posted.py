"""The best posted prices of a small market, in rationals: the best adaptive policy, and the best fixed list."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ZERO, total
from bbopt.verification.checker.exact_market import ExactMarket, Point
from bbopt.verification.checker.exact_values import Summary
from bbopt.verification.checker.linear_programs import Counts
from bbopt.verification.checker.price_lists import Offer, States, initial_states, make_offer
from bbopt.verification.checker.work import Meter


class _PartialList(NamedTuple):
    """The start of a list: who is still unasked, where it may stand, and its expected value so far."""

    unasked: Counts
    states: States
    value: fmpq


class BestPosted:
    """`adaptive` is the best policy's value, by a recursion. That recursion also prunes the search for the best list.

    Throughout, `unasked` counts the agents of each kind who have had no offer.
    """

    def __init__(self, market: ExactMarket) -> None:
        self._market = market
        self._everyone = tuple(kind.size for kind in market.kinds)
        self._points = market.points_by_kind(capped=True)
        self._meter = Meter("the best adaptive pricing", thresholds.ADAPTIVE_WORK)
        self._meter.charge(thresholds.adaptive_start_work(self._everyone))
        self._continuation_value = cache(self._best_value_from)
        self.adaptive = self._continuation_value(self._everyone, market.value.nobody, market.budget)

    def _choices(self, unasked: Counts) -> Iterator[tuple[int, Point, Counts]]:
        """Each next offer: a kind, one of its cost points, and who is unasked afterwards."""
        for kind, count in enumerate(unasked):
            if count:
                rest = (*unasked[:kind], count - 1, *unasked[kind + 1 :])
                for point in self._points[kind]:
                    yield kind, point, rest

    def _best_value_from(self, unasked: Counts, summary: Summary, left: fmpq) -> fmpq:
        """The most that an adaptive policy can still add."""
        best = ZERO
        work_per_choice = thresholds.adaptive_choice_work(sum(unasked))
        for kind, point, rest in self._choices(unasked):
            self._meter.charge(work_per_choice)
            if point.price <= left:
                with_agent, gain = self._market.hire(summary, kind)
                if_refused = self._continuation_value(rest, summary, left)
                if_accepted = gain + self._continuation_value(rest, with_agent, left - point.price)
                best = max(best, if_refused + point.accept * (if_accepted - if_refused))
        return best

    def sequential(self) -> fmpq:
        """The value of the best fixed list of cost points, by branch and bound."""
        # Further states of the recursion are needed as bounds, and count as this search's work.
        self._meter = Meter("the best fixed list", thresholds.LIST_SEARCH_WORK)
        empty = _PartialList(self._everyone, initial_states(self._market), ZERO)
        return self._best_completion(empty, ZERO)

    def _best_completion(self, start: _PartialList, best: fmpq) -> fmpq:
        """The value of the best list that begins with `start`, or `best` if that is higher."""
        best = max(best, start.value)
        branches = []
        for kind, point, rest in self._choices(start.unasked):
            states, gained = make_offer(self._market, start.states, Offer(kind, (point,)), self._meter)
            longer = _PartialList(rest, states, start.value + gained)
            branches.append((self._upper_bound(longer), longer))
        for bound, longer in sorted(branches, key=lambda branch: -branch[0]):
            if bound > best:
                best = self._best_completion(longer, best)
        return best

    def _upper_bound(self, start: _PartialList) -> fmpq:
        """No list does better from here than the best adaptive policy."""
        return start.value + total(
            probability * self._continuation_value(start.unasked, summary, left)
            for (summary, left), probability in start.states.items()
        )
