"""Improve a list for any structured value and either arrival, by annealing on common random numbers."""

from __future__ import annotations

import math
import threading
from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints, item_rows
from bbopt.common.jit import in_threads, kernel
from bbopt.common.rare_events import Events, Weighting
from bbopt.market.values import Value
from bbopt.market.values.forms import Layers
from bbopt.mechanisms.tuning.search_grid import NO_ITEM, Board, Items, Listing
from bbopt.plans.draws import DRAWS, draw, run_keys
from bbopt.plans.sampling import stakes_by_entry

_CHAINS = 2
_MOST_LAYER_COUNTS = 20_000_000
#: Temperatures, as shares of what one hire adds: hot enough to swap a hire, then cold enough to settle.
_HOT, _COLD = 0.05, 0.008
_ROUNDS = 40
#: Array cells between two looks at whether to stop; about a tenth of a second.
_WORK_AT_ONCE = 1e8


class Scenarios(NamedTuple):
    """In scenario r, of probability `weights[r]`, agent a accepts what is accepted more often than `draws[a, r]`.

    `arrivals[r]` is the order in which agents turn up; it is empty where the buyer chooses.
    """

    weights: Floats
    draws: Floats
    arrivals: Ints


class Worth(NamedTuple):
    """A value as g(total of `steps`), with g given by `knots` and `levels`, or by `levels` alone as a table;
    or, where `layers` has any, as their coverage."""

    steps: Floats
    knots: Floats
    levels: Floats
    layers: Layers


class Chain(NamedTuple):
    """The list `asked[:length[0]]`, with `items` by agent, and what it hires in each scenario."""

    asked: Ints
    length: Ints
    items: Ints
    hired: Bools
    totals: Floats
    covers: Any
    values: Floats
    best_asked: Ints
    best_items: Ints


def _worth(value: Value) -> Worth | None:
    empty = np.zeros(0, dtype=np.int64)
    none = Layers(np.zeros(1, dtype=np.int64), empty, empty, np.zeros(0), np.zeros(0, dtype=bool))
    form = value.sum_form
    if value.is_tabulated:
        return Worth(2.0 ** np.arange(value.size), np.zeros(0), value.table().copy(), none)
    if form is not None:
        knots = np.array([0, form.weights.sum() + 1]) if form.knots is None else form.knots.copy()
        return Worth(form.weights.copy(), knots, form.of_totals(knots), none)
    if value.links is None or not len(value.links.scores):
        return None
    return Worth(np.zeros(value.size), np.zeros(0), np.zeros(1), value.links.layers)


def _scenarios(board: Board, count: int, shuffled: bool, generator: np.random.Generator) -> Scenarios:
    """Every profile with its probability if there are few; otherwise a Latin hypercube sample."""
    size, starts = board.market.agent_count, board.items.starts
    edges = [
        np.unique(np.concatenate([[0.0, 1.0], board.items.accept[starts[a] : starts[a + 1]]])) for a in range(size)
    ]
    if not shuffled and math.prod(len(own) - 1 for own in edges) <= count:
        weights, draws = np.ones(1), np.zeros((size, 1))
        for agent, own in enumerate(edges):
            if len(own) > 2:
                weights, draws = np.outer(np.diff(own), weights).ravel(), np.tile(draws, len(own) - 1)
                draws[agent] = own[:-1].repeat(len(weights) // (len(own) - 1))
        return Scenarios(weights, draws, np.zeros((0, 0), dtype=np.int64))
    draws = (generator.permuted(np.tile(np.arange(count), (size, 1)), axis=1) + generator.random((size, count))) / count
    arrivals = generator.permuted(np.tile(np.arange(size), (count if shuffled else 0, 1)), axis=1)
    return Scenarios(_force_rare_acceptances(board, draws, generator), draws, arrivals)


def _force_rare_acceptances(board: Board, draws: Floats, generator: np.random.Generator) -> Floats:
    """Change `draws` so that rare, valuable sellers accept in half the scenarios. Return the scenarios' weights."""
    size, count = draws.shape
    top_chances = np.zeros(size)
    np.maximum.at(top_chances, item_rows(board.items.starts), board.items.accept)
    events = Events(top_chances, stakes_by_entry(board.market)[board.market.entry_of])
    common = top_chances * count >= 1
    usual_error = math.sqrt(top_chances[common] @ events.stakes[common] ** 2 / count)
    forced = events.to_force(count, usual_error)
    if not len(forced):
        return np.full(count, 1 / count)
    rare = events.take(forced)
    plain_count = count - count // 2
    sellers = forced[rare.deal(count // 2, generator)]
    draws[sellers, np.arange(plain_count, count)] *= top_chances[sellers]
    weights = Weighting.of_forced(plain_count, rare.likelihood_ratios(rare.probabilities > draws[forced].T)).weights
    assert weights is not None
    return weights


def annealed(board: Board, starts: list[Listing], shuffled: bool, work: float, seed: int) -> list[Listing]:
    """One result for each chain; none where the value has no compiled form or `work` is too little to help."""
    size, worth = board.market.agent_count, _worth(board.market.members().value)
    if worth is None or not len(board.prices):
        return []
    listed = size if shuffled else int((starts[0].items != NO_ITEM).sum()) + 4
    reach = 2.0 * float((worth.layers.end - worth.layers.first).sum()) / size
    count = int(np.clip(work / (listed + reach) / (1500 * size**0.5), 512, 16_384))
    scenarios = _scenarios(board, count, shuffled, np.random.default_rng(seed))
    count = len(scenarios.weights)
    move_work = (count + 3) * (listed * (3 if shuffled else 1) + 2 * reach) + 40
    moves = min(int(work / move_work), 400 * size * len(board.prices))
    if moves < 5 * size or count * len(worth.layers.weights) > _MOST_LAYER_COUNTS:
        return []
    # A chain that has few moves for each agent cannot afford to wander.
    warmth = min(1.0, moves / (300 * len(board.prices)))
    hottest = _HOT * max(1.0, 32 / size)  # among few agents, a better list may be a whole hire away
    stop = threading.Event()
    moves_at_once = max(int(_WORK_AT_ONCE / move_work), 1)

    def run(number: int) -> Listing:
        start = starts[number % len(starts)]
        chain = _empty_chain(size, count, len(worth.layers.weights))
        arguments = (board.items, board.integer_prices.budget, scenarios, worth, chain)
        _restart(*arguments, start.order, start.items)
        per_hire = chain.values[0] / max(float(chain.hired.sum(axis=0) @ scenarios.weights), 1.0)
        temperatures = [*np.geomspace(hottest, _COLD, _ROUNDS) * warmth * per_hire, *[0.0] * (_ROUNDS // 8)]
        for turn, (temperature, key) in enumerate(
            zip(temperatures, run_keys(seed, 10 + number, 0, len(temperatures)), strict=True)
        ):
            if turn == _ROUNDS:
                _restart(*arguments, chain.best_asked[: chain.length[1]].copy(), _items_of_best(chain))
            round_moves = moves // len(temperatures) + 1
            for done in range(0, round_moves, moves_at_once):
                if stop.is_set():
                    return start
                _walk(*arguments, done, min(moves_at_once, round_moves - done), temperature, key)
        best = chain.best_asked[: chain.length[1]]
        return Listing(np.concatenate([best, np.setdiff1d(np.arange(size), best)]), _items_of_best(chain))

    return in_threads(run, range(_CHAINS), stop)


def _empty_chain(size: int, count: int, layers: int) -> Chain:
    asked, best_asked, best_items = np.zeros((3, size), dtype=np.int64)
    hired, covers = np.zeros((size, count), dtype=bool), np.zeros((count, layers), dtype=np.int32)
    return Chain(
        asked,
        np.zeros(2, dtype=np.int64),
        np.full(size, NO_ITEM),
        hired,
        np.zeros(count),
        covers,
        np.array([0.0, -1.0]),
        best_asked,
        best_items,
    )


def _items_of_best(chain: Chain) -> Ints:
    items = np.full(len(chain.items), NO_ITEM)
    items[chain.best_asked[: chain.length[1]]] = chain.best_items[: chain.length[1]]
    return items


def _restart(
    items: Items, budget: int, scenarios: Scenarios, worth: Worth, chain: Chain, order: Ints, chosen: Ints
) -> None:
    asked = order[chosen[order] != NO_ITEM]
    chain.asked[: len(asked)], chain.length[0], chain.items[:] = asked, len(asked), chosen
    for state in (chain.hired, chain.totals, chain.covers, chain.values[:1]):
        state[:] = 0
    _walk(items, budget, scenarios, worth, chain, 0, 0, 0.0, np.uint64(0))


@kernel
def _walk(
    items: Items,
    budget: int,
    scenarios: Scenarios,
    worth: Worth,
    chain: Chain,
    done: int,
    moves: int,
    temperature: float,
    key: Any,
) -> None:
    """Try `moves` more random changes, after one that changes nothing and so brings the state up to date.

    It is one function because calls that pass arrays cost more than a whole move on a single scenario.
    """
    starts, units, accept = items.starts, items.units, items.accept
    weights, draws, arrivals = scenarios
    steps, knots, levels, layers = worth
    link_starts, first_layers, end_layers, layer_weights, _ = layers
    asked, length, chosen, hired, totals, covers, values, best_asked, best_items = chain
    size, count = hired.shape
    trial, left = np.zeros(size + 1, np.int64), np.zeros(count, np.int64)
    would = np.zeros((size, count), np.bool_)
    flipped = np.zeros((size * count, 2), np.int32)
    for move in range(moves + 1):
        # A move takes at most one agent out of the list, and puts at most one in at some place and price.
        kind, listed = draw(key, 6 * (done + move)) % 16, length[0]
        out = asked[draw(key, 6 * (done + move) + 1) % listed] if listed and kind >= 4 and move else -1
        joins = -1 if kind == 15 or not move else out if kind >= 10 else draw(key, 6 * (done + move) + 2) % size
        if joins >= 0 and chosen[joins] != NO_ITEM:
            out = joins
        item = NO_ITEM
        if joins >= 0:
            options, pick = starts[joins + 1] - starts[joins], draw(key, 6 * (done + move) + 3)
            if not options:
                continue
            item = starts[joins] + pick % options
            if chosen[joins] != NO_ITEM and kind % 4:
                stride = 1 + (pick >> 20) % (options // 10 + 1)
                item = min(max(chosen[joins] + ((pick >> 10) % 3 - 1) * stride, starts[joins]), starts[joins + 1] - 1)
        stays = out >= 0 and kind % 2 == 0
        place, filled = draw(key, 6 * (done + move) + 4) % (listed + 1), 0
        for index in range(listed + 1):
            if joins >= 0 and (index < listed and asked[index] == out if stays else index == place):
                trial[filled] = joins
                filled += 1
            if index < listed and asked[index] != out:
                trial[filled] = asked[index]
                filled += 1
        old_out, old_joins = chosen[out], chosen[joins]
        if out >= 0:
            chosen[out] = NO_ITEM
        if joins >= 0:
            chosen[joins] = item
        trial[filled] = out
        touched = filled + (out >= 0 and out != joins)

        for run in range(count):
            left[run] = budget
        for index in range(touched if not len(arrivals) else 0):
            agent = trial[index]
            price, chance = units[chosen[agent]], accept[chosen[agent]] if index < filled else 0.0
            for run in range(count):
                takes = (draws[agent, run] < chance) & (price <= left[run])
                left[run] -= price if takes else 0
                would[agent, run] = takes
        for run in range(len(arrivals)):
            for turn in range(size):
                agent = arrivals[run, turn]
                takes = (
                    (chosen[agent] != NO_ITEM)
                    & (draws[agent, run] < accept[chosen[agent]])
                    & (units[chosen[agent]] <= left[run])
                )
                left[run] -= units[chosen[agent]] if takes else 0
                would[agent, run] = takes

        flips = 0
        for index in range(touched):
            agent = trial[index]
            for run in range(count):
                if would[agent, run] != hired[agent, run]:
                    flipped[flips, 0], flipped[flips, 1] = agent, run
                    flips += 1
        needed = temperature * math.log(draw(key, 6 * (done + move) + 5) / DRAWS + 1e-300) if move else -np.inf
        gain, kept = 0.0, False
        for undoing in range(2):
            for flip in range(flips):
                agent, run = flipped[flip, 0], flipped[flip, 1]
                hired[agent, run] = not hired[agent, run]
                sign, change = 1 if hired[agent, run] else -1, 0.0
                if len(layer_weights):
                    for link in range(link_starts[agent], link_starts[agent + 1]):
                        for layer in range(first_layers[link], end_layers[link]):
                            covers[run, layer] += sign
                            change += sign * layer_weights[layer] * (covers[run, layer] == (sign > 0))
                else:
                    for side in (-1, 1):
                        total = totals[run] = totals[run] + sign * steps[agent] * (side > 0)
                        if len(knots) < 2:
                            change += side * levels[0 if len(knots) else int(total)]
                            continue
                        # Knots are evenly spaced in every sum form.
                        where = min(max(total, 0.0) / knots[1], len(knots) - 1.0)
                        below = min(int(where), len(knots) - 2)
                        change += side * (levels[below] + (where - below) * (levels[below + 1] - levels[below]))
                gain += weights[run] * change
            kept = not undoing and gain >= needed - 1e-13 * values[0]
            if kept:
                break
        if not kept:
            if joins >= 0:
                chosen[joins] = old_joins
            if out >= 0:
                chosen[out] = old_out
            continue

        values[0], length[0] = values[0] + gain, 0
        for index in range(filled):  # an offer that no scenario takes is dropped, to keep the list short
            agent, run = trial[index], 0
            while run < count and not hired[agent, run]:
                run += 1
            if run < count:
                asked[length[0]] = agent
                length[0] += 1
            else:
                chosen[agent] = NO_ITEM
        if values[0] > values[1] * (1 + 1e-12):
            values[1], length[1] = values[0], length[0]
            for index in range(length[0]):
                best_asked[index], best_items[index] = asked[index], chosen[asked[index]]
