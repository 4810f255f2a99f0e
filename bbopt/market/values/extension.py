"""The multilinear extension and its gradient: by a closed form, else by enumeration, else by sampling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, item_rows, sets_of
from bbopt.common.jit import kernel
from bbopt.common.numbers import require_int
from bbopt.common.rare_events import Events, Weighting, usual_error_of
from bbopt.common.thresholds.common import LEAST_ERROR
from bbopt.market.values.forms import Estimate, Layers, SumForm
from bbopt.market.values.set_function import SetFunction

_MOST_ENUMERATED = 14
_CELLS_AT_ONCE = 2**22
_MOST_SAMPLED_CELLS = 2**27
_MOST_RECURSION_CELLS = 30_000_000


def multilinear(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    """V(q)."""
    if value.additive_weights is not None:
        return Estimate(float(value.additive_weights @ q))
    closed = _closed_form(value, q)
    if closed is not None:
        return Estimate(closed[0])
    enumerated = _by_enumeration(value.of_sets, q, samples)
    return _sampled_value(value, q, samples, seed) if enumerated is None else Estimate(float(enumerated))


def gradient(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    """The gradient of V at q."""
    closed = _closed_form(value, q)
    if closed is not None:
        return Estimate(closed[1], np.zeros(len(q)))
    enumerated = _by_enumeration(value.gains, q, samples)
    return _sampled_gradient(value, q, samples, seed) if enumerated is None else Estimate(enumerated, np.zeros(len(q)))


def most_added(value: SetFunction) -> Floats:
    """The most that each agent can add to a set; of a function with no known shape, only a guess."""
    if value.shape.submodular:
        return value.singles()
    best_set = value.table().max() if value.is_tabulated else value(range(value.size))
    return np.maximum(value.singles(), best_set)


def _closed_form(value: SetFunction, q: Floats) -> tuple[float, Floats] | None:
    if value.additive_weights is not None:
        return float(value.additive_weights @ q), value.additive_weights
    if value.links is not None:
        return of_layers(value.links.layers, q)
    by_totals = None if value.sum_form is None else _of_totals(value.sum_form, q)
    return _of_table(value.table(), q) if by_totals is None and value.is_tabulated else by_totals


def _by_enumeration(function: Callable[[Bools], Floats], q: Floats, samples: int) -> Floats | None:
    """The function's expectation, if so few agents are undecided that listing their sets beats sampling."""
    undecided = np.flatnonzero((q > 0) & (q < 1))
    few = len(undecided) <= _MOST_ENUMERATED and 2 ** len(undecided) <= 4 * samples
    if not few or len(q) << len(undecided) > _CELLS_AT_ONCE:
        return None
    choices = sets_of(np.arange(2 ** len(undecided)), len(undecided))
    hired = np.tile(q == 1, (len(choices), 1))
    hired[:, undecided] = choices
    return np.where(choices, q[undecided], 1 - q[undecided]).prod(axis=1) @ function(hired)


def _affordable_samples(q: Floats, samples: int) -> int:
    limits.require_within(require_int(samples, "samples", 2), limits.SAMPLES, "samples", "Ask for fewer.", "samples")
    return min(samples, max(_MOST_SAMPLED_CELLS // len(q), 16))


def _drawn_sets(q: Floats, samples: int, seed: int) -> Iterator[tuple[Ints, Bools]]:
    """Blocks of independent sets, each with the numbers of its rows."""
    generator = np.random.default_rng(seed)
    block = max(_CELLS_AT_ONCE // len(q), 1)
    for first in range(0, samples, block):
        rows = np.arange(first, min(first + block, samples))
        yield rows, generator.random((len(rows), len(q))) < q


def _sampled_value(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    samples = _affordable_samples(q, samples)
    values = np.concatenate([value.of_sets(hired) for _, hired in _drawn_sets(q, samples, seed)])
    events = Events(q, most_added(value))
    forced = events.to_force(samples, usual_error_of(values))
    if not len(forced):
        return Estimate(float(values.mean()), Weighting(samples).error(values, events.unseen_value(samples)))

    rare = events.take(forced)
    plain_runs = samples - samples // 2
    joiners = forced[rare.deal(samples // 2, np.random.default_rng([seed, 1]))]
    ratios = np.empty(samples)
    for rows, hired in _drawn_sets(q, samples, seed):
        steered = np.flatnonzero(rows >= plain_runs)
        hired[steered, joiners[rows[steered] - plain_runs]] = True
        values[rows] = value.of_sets(hired)
        ratios[rows] = rare.likelihood_ratios(hired[:, forced])
    weighting = Weighting.of_forced(plain_runs, ratios)
    return Estimate(weighting.mean(values), weighting.error(values, events.unseen_after_forcing(forced, samples)))


def _sampled_gradient(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    samples = _affordable_samples(q, samples)
    centre = total = squares = np.zeros(())
    for rows, hired in _drawn_sets(q, samples, seed):
        gains = value.gains(hired)
        centre = gains[0] if rows[0] == 0 else centre
        total = total + (gains - centre).sum(axis=0)
        squares = squares + ((gains - centre) ** 2).sum(axis=0)
    variance = np.maximum(squares - total**2 / samples, 0) / (samples - 1)
    unseen = most_added(value) / samples  # draws that all agree do not show that a figure is exact
    return Estimate(centre + total / samples, np.maximum(np.hypot(np.sqrt(variance / samples), unseen), LEAST_ERROR))


def _of_table(table: Floats, q: Floats) -> tuple[float, Floats]:
    """Average out the agents from the last down, then carry the distribution of the first ones back up."""
    halves = []
    for share in q[::-1]:
        without, within = table.reshape(2, -1)
        halves.append(within - without)
        table = without + share * halves[-1]
    slopes, law = np.empty(len(q)), np.ones(1)
    for agent, gains in enumerate(reversed(halves)):
        slopes[agent] = law @ gains
        law = np.concatenate([law * (1 - q[agent]), law * q[agent]])
    return float(table[0]), slopes


def _of_totals(form: SumForm, q: Floats) -> tuple[float, Floats] | None:
    """The recursion over the total weight, where weights lie on a short lattice. Like agents go together."""
    if form.lattice is None or form.knots is None:
        return None
    steps, unit = form.lattice
    top = int(min(math.ceil(form.knots[-1] / unit), steps.sum()))
    kinds, kind_of, counts = np.unique(steps + 1j * q, return_inverse=True, return_counts=True)
    if (top + 1) * np.minimum(counts, top + 1).sum() > 8 * _MOST_RECURSION_CELLS or top * len(
        kinds
    ) > _MOST_RECURSION_CELLS:
        return None
    levels = form.of_totals(np.arange(top + 1) * unit)
    total, slopes = _total_recursion(kinds.real.astype(np.int64), kinds.imag.copy(), counts, levels)
    return total, slopes[kind_of]


@kernel
def binomial_masses(trials: int, chance: float, most: int) -> Floats:
    """The law of min(Binomial(trials, chance), most)."""
    last = min(trials, most)
    masses = np.zeros(last + 1)
    if chance <= 0 or chance >= 1 or last == 0:
        masses[last if chance >= 1 else 0] = 1.0
        return masses
    # Ratios outwards from the mode keep full precision, where log-gamma would lose it on many trials.
    mode, odds = min(int((trials + 1) * chance), trials), chance / (1 - chance)
    mass, count = 1.0, mode
    while count <= trials and mass > 1e-300:
        masses[min(count, last)] += mass
        mass *= odds * (trials - count) / (count + 1)
        count += 1
    mass, count = 1.0, mode
    while count > 0 and mass > 1e-300:
        mass *= count / (odds * (trials - count + 1))
        count -= 1
        masses[min(count, last)] += mass
    return masses / masses.sum()


@kernel
def _total_recursion(steps: Ints, q: Floats, counts: Ints, levels: Floats) -> tuple[float, Floats]:
    kinds, top = len(steps), len(levels) - 1
    after = np.zeros((kinds + 1, top + 1))  # the expected value, given the total before each kind
    for total in range(top + 1):
        after[kinds, total] = levels[total]
    for kind in range(kinds - 1, -1, -1):
        masses = binomial_masses(counts[kind], q[kind], top)
        for hired in range(len(masses)):
            for total in range(top + 1 if masses[hired] > 0 else 0):
                after[kind, total] += masses[hired] * after[kind + 1, min(total + hired * steps[kind], top)]
    slopes, law = np.zeros(kinds), np.zeros(top + 1)
    law[0] = 1.0
    for kind in range(kinds):
        masses, others = binomial_masses(counts[kind] - 1, q[kind], top), np.zeros(top + 1)
        for hired in range(len(masses)):
            for total in range(top + 1 if masses[hired] > 0 else 0):
                others[min(total + hired * steps[kind], top)] += masses[hired] * law[total]
        law = np.zeros(top + 1)
        for total in range(top + 1):
            more = min(total + steps[kind], top)
            slopes[kind] += others[total] * (after[kind + 1, more] - after[kind + 1, total])
            law[total] += others[total] * (1 - q[kind])
            law[more] += others[total] * q[kind]
    return after[0, 0], slopes


@kernel
def of_layers(layers: Layers, q: Floats) -> tuple[float, Floats]:
    """V and its gradient for layered coverage, in time linear in the links."""
    count = len(layers.weights)
    # Each layer's chance of being missed is kept as a logarithm, beside the number of sure agents on it.
    missed, sure = np.zeros(count), np.zeros(count, np.int64)
    for agent in range(len(q)):
        logarithm = math.log1p(-q[agent]) if q[agent] < 1 else 0.0
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            missed[layers.first[link]] += logarithm
            sure[layers.first[link]] += q[agent] >= 1
    total = 0.0
    for layer in range(count):
        if layers.continues[layer]:
            missed[layer] += missed[layer - 1]
            sure[layer] += sure[layer - 1]
        total += layers.weights[layer] * (1.0 if sure[layer] else -math.expm1(missed[layer]))
    open_below = np.zeros((2, count))  # the weight still to win from each layer down, by its sure agents
    for layer in range(count - 1, -1, -1):
        if layer + 1 < count and layers.continues[layer + 1]:
            open_below[0, layer], open_below[1, layer] = open_below[0, layer + 1], open_below[1, layer + 1]
        if sure[layer] < 2:
            open_below[sure[layer], layer] += layers.weights[layer] * math.exp(missed[layer])
    slopes = np.zeros(len(q))
    for agent in range(len(q)):
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            slopes[agent] += open_below[1 if q[agent] >= 1 else 0, layers.first[link]]
        if q[agent] < 1:
            slopes[agent] /= 1 - q[agent]
    return total, slopes


def table_of_layers(layers: Layers) -> Floats:
    """The value of every set. Each agent adds the layers that miss the set of the agents before them."""
    size = len(layers.starts) - 1
    coverers = np.zeros(len(layers.weights), dtype=np.int64)
    np.bitwise_or.at(coverers, layers.first, 1 << item_rows(layers.starts))
    for layer in np.flatnonzero(layers.continues):
        coverers[layer] |= coverers[layer - 1]
    table = np.zeros(2**size)
    for agent in range(size):
        mine = (coverers >> agent & 1) == 1
        gains = np.bincount(coverers[mine] & 2**agent - 1, layers.weights[mine], 2**agent).astype(np.float64)
        for earlier in range(agent):  # sum over subsets; reversing then takes each set's complement
            pairs = gains.reshape(-1, 2, 2**earlier)
            pairs[:, 1] += pairs[:, 0]
        np.add(table[: 2**agent], gains[::-1], out=table[2**agent : 2 ** (agent + 1)])
    return table
