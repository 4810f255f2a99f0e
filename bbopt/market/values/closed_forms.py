"""The multilinear extension V(q) and its gradient, computed from a table, a sum form or layers."""

from __future__ import annotations

import math

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.jit import kernel
from bbopt.common.thresholds import market as thresholds
from bbopt.market.values.forms import Layers, SumForm


def of_table(table: Floats, q: Floats) -> tuple[float, Floats]:
    """Average out the agents from the last down, then carry the distribution of the first ones back up."""
    gains_by_agent = []  # what each adds to every set of the agents before them, the later ones averaged out
    for probability in q[::-1]:
        without, within = table.reshape(2, -1)
        gains = within - without
        gains_by_agent.append(gains)
        table = without + probability * gains
    slopes = np.empty(len(q))
    distribution = np.ones(1)
    for agent, gains in enumerate(reversed(gains_by_agent)):
        slopes[agent] = distribution @ gains
        distribution = np.concatenate([distribution * (1 - q[agent]), distribution * q[agent]])
    return float(table[0]), slopes


def of_totals(form: SumForm, q: Floats) -> tuple[float, Floats] | None:
    """By a recursion over the total weight; None unless the weights lie on a short lattice."""
    if form.lattice is None or form.knots is None:
        return None
    steps, unit = form.lattice
    top = int(min(math.ceil(form.knots[-1] / unit), steps.sum()))  # past this total, the value is flat
    # Agents with one weight and one probability are a kind. As complex numbers, such pairs sort quickly.
    kinds, kind_of, counts = np.unique(steps + 1j * q, return_inverse=True, return_counts=True)
    work = (top + 1) * np.minimum(counts, top + 1).sum()
    if work > thresholds.MOST_RECURSION_STEPS or top * len(kinds) > thresholds.MOST_RECURSION_ITEMS:
        return None
    levels = form.of_totals(np.arange(top + 1) * unit)
    value, slopes = _total_recursion(kinds.real.astype(np.int64), kinds.imag.copy(), counts, levels)
    return value, slopes[kind_of]


@kernel
def binomial_masses(trials: int, probability: float, most: int) -> Floats:
    """The distribution of min(Binomial(trials, probability), most)."""
    last = min(trials, most)
    masses = np.zeros(last + 1)
    if probability <= 0 or probability >= 1 or last == 0:
        masses[last if probability >= 1 else 0] = 1.0
        return masses
    # Ratios outwards from the mode keep full precision, where log-gamma would lose it on many trials.
    mode = min(int((trials + 1) * probability), trials)
    odds = probability / (1 - probability)
    mass = 1.0
    count = mode
    while count <= trials and mass > thresholds.LEAST_PROBABILITY:
        masses[min(count, last)] += mass
        mass *= odds * (trials - count) / (count + 1)
        count += 1
    mass = 1.0
    count = mode
    while count > 0 and mass > thresholds.LEAST_PROBABILITY:
        mass *= count / (odds * (trials - count + 1))
        count -= 1
        masses[min(count, last)] += mass
    return masses / masses.sum()


@kernel
def _total_recursion(steps: Ints, q: Floats, counts: Ints, levels: Floats) -> tuple[float, Floats]:
    """V, and the slope for one agent of each kind, where the total t of the hired `steps` has value `levels[t]`."""
    kinds = len(steps)
    top = len(levels) - 1

    # Backwards: the expected value, given the total weight hired before each kind.
    continuation = np.zeros((kinds + 1, top + 1))
    for total in range(top + 1):
        continuation[kinds, total] = levels[total]
    for kind in range(kinds - 1, -1, -1):
        masses = binomial_masses(counts[kind], q[kind], top)
        for hired in range(len(masses)):
            if masses[hired] > 0:
                for total in range(top + 1):
                    reached = min(total + hired * steps[kind], top)
                    continuation[kind, total] += masses[hired] * continuation[kind + 1, reached]

    # Forwards: the distribution of that total. Adding all but one of a kind shows what the last one adds.
    slopes = np.zeros(kinds)
    distribution = np.zeros(top + 1)
    distribution[0] = 1.0
    for kind in range(kinds):
        masses = binomial_masses(counts[kind] - 1, q[kind], top)
        all_but_one = np.zeros(top + 1)
        for hired in range(len(masses)):
            if masses[hired] > 0:
                for total in range(top + 1):
                    all_but_one[min(total + hired * steps[kind], top)] += masses[hired] * distribution[total]
        distribution = np.zeros(top + 1)
        for total in range(top + 1):
            reached = min(total + steps[kind], top)
            slopes[kind] += all_but_one[total] * (continuation[kind + 1, reached] - continuation[kind + 1, total])
            distribution[total] += all_but_one[total] * (1 - q[kind])
            distribution[reached] += all_but_one[total] * q[kind]
    return continuation[0, 0], slopes


@kernel
def of_layers(layers: Layers, q: Floats) -> tuple[float, Floats]:
    """V and its gradient for layered coverage, in time linear in the links."""
    count = len(layers.weights)

    # For each layer: how many sure agents cover it, and the log of the probability that all the others miss it.
    sure = np.zeros(count, np.int64)
    log_missed = np.zeros(count)
    for agent in range(len(q)):
        log_absent = math.log1p(-q[agent]) if q[agent] < 1 else 0.0
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            log_missed[layers.first[link]] += log_absent
            sure[layers.first[link]] += q[agent] >= 1
    value = 0.0
    for layer in range(count):
        if layers.continues[layer]:
            log_missed[layer] += log_missed[layer - 1]
            sure[layer] += sure[layer - 1]
        covered = 1.0 if sure[layer] else -math.expm1(log_missed[layer])
        value += layers.weights[layer] * covered

    # The weight that the unsure agents miss from each layer down: row 0 where no agent is sure, row 1 where one is.
    missed_below = np.zeros((2, count))
    for layer in range(count - 1, -1, -1):
        if layer + 1 < count and layers.continues[layer + 1]:
            missed_below[0, layer] = missed_below[0, layer + 1]
            missed_below[1, layer] = missed_below[1, layer + 1]
        if sure[layer] < 2:
            missed_below[sure[layer], layer] += layers.weights[layer] * math.exp(log_missed[layer])

    # An agent adds the weight that everyone else misses.
    slopes = np.zeros(len(q))
    for agent in range(len(q)):
        row = 1 if q[agent] >= 1 else 0
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            slopes[agent] += missed_below[row, layers.first[link]]
        if q[agent] < 1:
            slopes[agent] /= 1 - q[agent]
    return value, slopes
