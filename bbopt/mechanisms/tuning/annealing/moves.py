"""The moves of annealing. Each takes at most one agent out of the list, and puts at most one in."""

from __future__ import annotations

from typing import Any, NamedTuple

from bbopt.common.arrays import Ints
from bbopt.common.jit import shared_with_kernels
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.mechanisms.tuning.budget_bins import (
    NO_CHOICE,
    Choices,
)
from bbopt.plans.draws import draw
from bbopt.plans.policies.base import NOBODY

#: What each of a move's random draws decides.
_KIND, _WHO_IS_LISTED, _WHO_ELSE, _PRICE, _PLACE, ACCEPTANCE = range(6)
DRAWS_PER_MOVE = 6
#: Of every `_KINDS` moves, those numbered below each of these are of that kind; the last one drops an agent.
_ADDS = 4
_SWAPS = 10
_REPRICINGS = 15
_KINDS = 16
#: One in so many moves of a listed agent draws a fresh price, and the others nudge the present one.
_FRESH_PRICES = 4
#: Bits of the price's draw that are skipped for the direction of a nudge, and for its size.
_DIRECTION_BITS = 10
_SIZE_BITS = 20
#: In place of a place: where the leaver stood.
_LEAVERS_PLACE = -1


class Move(NamedTuple):
    """`leaver` goes out of the list, and `joiner` comes in at `place` with `choice`. Either may be `NOBODY`."""

    leaver: int
    joiner: int
    choice: int
    place: int


@shared_with_kernels
def no_move() -> Move:
    """Leave the list as it is."""
    return Move(NOBODY, NOBODY, NO_CHOICE, 0)


@shared_with_kernels
def propose_move(choices: Choices, asked: Ints, chosen: Ints, key: Any, first_draw: int) -> Move:
    """A random change to the list `asked`, in which agent a has the choice `chosen[a]`."""
    kind = draw(key, first_draw + _KIND) % _KINDS
    someone_listed = asked[draw(key, first_draw + _WHO_IS_LISTED) % len(asked)] if len(asked) else NOBODY
    anyone = draw(key, first_draw + _WHO_ELSE) % len(chosen)
    if kind < _ADDS:
        leaver, joiner = _add(chosen, anyone)
    elif kind < _SWAPS:
        leaver, joiner = _swap(chosen, someone_listed, anyone)
    elif kind < _REPRICINGS:
        leaver, joiner = _reprice(someone_listed)
    else:
        return _drop(someone_listed)
    if joiner == NOBODY or choices.starts[joiner] == choices.starts[joiner + 1]:
        return no_move()

    ticket = draw(key, first_draw + _PRICE)
    if chosen[joiner] != NO_CHOICE and kind % _FRESH_PRICES:
        choice = _nudge_price(choices, joiner, chosen[joiner], ticket)
    else:
        choice = _draw_price(choices, joiner, ticket)
    keeps_the_place = leaver != NOBODY and kind % 2 == 0
    place = _LEAVERS_PLACE if keeps_the_place else draw(key, first_draw + _PLACE) % (len(asked) + 1)
    return Move(leaver, joiner, choice, place)


@shared_with_kernels
def _add(chosen: Ints, agent: int) -> tuple[int, int]:
    """The leaver and the joiner when an agent joins. One who is listed already is repriced instead."""
    return _swap(chosen, NOBODY, agent)


@shared_with_kernels
def _swap(chosen: Ints, leaver: int, joiner: int) -> tuple[int, int]:
    """The same when they take another's turn."""
    return (leaver, joiner) if chosen[joiner] == NO_CHOICE else _reprice(joiner)


@shared_with_kernels
def _reprice(agent: int) -> tuple[int, int]:
    """A listed agent leaves and joins again, at a new price and perhaps a new place."""
    return agent, agent


@shared_with_kernels
def _drop(agent: int) -> Move:
    return Move(agent, NOBODY, NO_CHOICE, 0)


@shared_with_kernels
def _draw_price(choices: Choices, agent: int, ticket: int) -> int:
    return choices.starts[agent] + ticket % (choices.starts[agent + 1] - choices.starts[agent])


@shared_with_kernels
def _nudge_price(choices: Choices, agent: int, present: int, ticket: int) -> int:
    """A choice a little below the present one, the same, or a little above."""
    first = choices.starts[agent]
    last = choices.starts[agent + 1] - 1
    direction = (ticket >> _DIRECTION_BITS) % 3 - 1
    size = 1 + (ticket >> _SIZE_BITS) % ((last + 1 - first) // thresholds.NUDGES_IN_A_RANGE + 1)
    return min(max(present + direction * size, first), last)


@shared_with_kernels
def list_after(move: Move, asked: Ints, moved: Ints) -> int:
    """Write the list after the move into `moved`, and return its length."""
    length = 0
    for place in range(len(asked) + 1):
        is_leavers = place < len(asked) and asked[place] == move.leaver
        is_joiners = is_leavers if move.place == _LEAVERS_PLACE else place == move.place
        if is_joiners and move.joiner != NOBODY:
            moved[length] = move.joiner
            length += 1
        if place < len(asked) and not is_leavers:
            moved[length] = asked[place]
            length += 1
    return length
