"""Random numbers as a function of (seed, run, agent), so that every plan can meet the same sellers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.errors import InputError
from bbopt.common.jit import kernel
from bbopt.common.numbers import require_int

#: Separate streams for what must be independent.
COSTS, LOTTERIES, ARRIVALS = range(3)
#: The stream of the first annealing chain; each further chain takes the next.
ANNEALING = 10
#: A draw is a whole number below this.
DRAWS = 2**53
#: The bits of a 64-bit hash that a draw leaves out, and the constants of SplitMix64.
_SPARE_BITS = 11
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


@dataclass(frozen=True, eq=False)
class Draws:
    """The randomness of `count` runs: those of `seed` from run `first` on, unless a stream's keys are `given`.

    Where the costs are uncertain, the runs meet their worlds in turn, or only the first `most_worlds`.
    """

    seed: int
    count: int
    first: int = 0
    given: Mapping[int, Any] = field(default_factory=dict)
    most_worlds: int | None = None

    def keys(self, stream: int, start: int, most: int) -> Any:
        """One stream's keys for up to `most` of these runs, from `start` on."""
        if stream in self.given:
            return self.given[stream][start : start + most]
        return run_keys(self.seed, stream, self.first + start, min(most, self.count - start))

    def worlds(self, start: int, count: int, available: int) -> Ints:
        """The world of each of `count` of these runs, from `start` on."""
        return (self.first + start + np.arange(count)) % (self.most_worlds or available)


def require_seed(seed: Any) -> int:
    """A user's seed as an integer."""
    if require_int(seed, "seed") >= 2**62:
        raise InputError("it is too large. Give a whole number below 2^62.", "seed")
    return int(seed)


def draws_below(probabilities: Floats) -> Ints:
    """For each probability, the number that a draw stays below with that probability."""
    return np.ceil(probabilities * DRAWS).astype(np.int64)


def run_keys(seed: int, stream: int, first: int, count: int) -> Any:
    """One key for each of `count` runs from run `first` on."""
    base = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)
    return _keys(base[0], first, count)


@kernel
def _mix(bits: Any) -> Any:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014)."""
    bits = (bits ^ (bits >> np.uint64(30))) * _FIRST_MULTIPLIER
    bits = (bits ^ (bits >> np.uint64(27))) * _SECOND_MULTIPLIER
    return bits ^ (bits >> np.uint64(31))


@kernel
def _keys(base: Any, first: int, count: int) -> Any:
    keys = np.empty(count, np.uint64)
    for run in range(count):
        keys[run] = _mix(base + np.uint64(first + run) * _GOLDEN)
    return keys


@kernel
def draw(key: Any, agent: int) -> int:
    """The agent's draw in the run with this key."""
    return np.int64(_mix(key + np.uint64(agent) * _GOLDEN) >> np.uint64(_SPARE_BITS))  # type: ignore[return-value]


def keys_that_draw(wanted: Ints, agents: Ints, generator: np.random.Generator) -> Any:
    """Random keys under which each agent has the draw that is `wanted`.

    `_mix` is one to one, so undoing it picks a key exactly as drawing keys until one fitted would.
    """
    spare = generator.integers(2**_SPARE_BITS, size=len(wanted), dtype=np.uint64)
    bits = wanted.astype(np.uint64) << np.uint64(_SPARE_BITS) | spare
    bits = _undo_shift(bits, 31) * _inverse(_SECOND_MULTIPLIER)
    bits = _undo_shift(bits, 27) * _inverse(_FIRST_MULTIPLIER)
    return _undo_shift(bits, 30) - agents.astype(np.uint64) * _GOLDEN


def _undo_shift(bits: Any, shift: int) -> Any:
    """The inverse of x ^ (x >> shift), for a shift of at least a third of the 64 bits."""
    return bits ^ (bits >> np.uint64(shift)) ^ (bits >> np.uint64(2 * shift))


def _inverse(multiplier: np.uint64) -> np.uint64:
    return np.uint64(pow(int(multiplier), -1, 2**64))


@kernel
def shuffle(key: Any, order: Ints) -> None:
    """Fill `order` with the run's arrival order."""
    for place in range(len(order)):
        other = int(draw(key, place) / DRAWS * (place + 1))
        order[place] = order[other]
        order[other] = place


@kernel
def _draw_each(keys: Any, agents: Ints) -> Floats:
    shares = np.empty(len(keys))
    for item in range(len(keys)):
        shares[item] = draw(keys[item], agents[item]) / DRAWS
    return shares


def uniforms(keys: Any, agents: Any) -> Floats:
    """The draws in [0, 1) for `keys` and `agents`, which broadcast. An agent accepts p if theirs is below F(p)."""
    keys, agents = np.broadcast_arrays(keys, np.asarray(agents, dtype=np.int64))
    return _draw_each(keys.flatten(), agents.flatten()).reshape(keys.shape)


def arrival_orders(keys: Any, agent_count: int) -> Ints:
    """For each key, the order in which all agents turn up."""
    orders = np.zeros((len(keys), agent_count), dtype=np.int64)
    for key, order in zip(keys, orders, strict=True):
        shuffle(key, order)
    return orders
