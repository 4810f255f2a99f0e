"""The multilinear extension of a targets value and its gradient, from the distribution of each target's total.

Only the undecided agents, those with a probability strictly between 0 and 1, make a total random. Its states are
the multiples of the target's unit or, where that gives fewer, the sets of its undecided suppliers.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats, Ints, item_rows
from bbopt.common.jit import kernel
from bbopt.common.thresholds import market as thresholds
from bbopt.market.values.forms import Suppliers, Totals


class _States(NamedTuple):
    """For each target: its cap, the amount that is sure, and the number of states of the undecided amount.

    State k is k `units` or, where the unit is 0, the set with bit mask k. A target with no states is left out.
    """

    caps: Floats
    sure: Floats
    counts: Ints
    units: Floats


def of_targets(totals: Totals, q: Floats, samples: int) -> tuple[float, Floats] | None:
    """V(q) and its gradient; None if that is far more work than drawing `samples` sets."""
    suppliers = totals.suppliers
    caps = totals.weighted().caps
    targets = item_rows(suppliers.starts)
    probabilities = q[suppliers.agents]
    is_sure = probabilities >= 1
    is_undecided = (probabilities > 0) & ~is_sure

    def by_target(numbers: np.ndarray) -> Floats:
        return np.bincount(targets, numbers, len(caps)).astype(np.float64)

    # Past `reach`, the undecided amount fills the cap even if the largest sure supplier stays away.
    sure = by_target(suppliers.amounts * is_sure)
    largest_sure = np.zeros(len(caps))
    np.maximum.at(largest_sure, targets[is_sure], suppliers.amounts[is_sure])
    reach = np.maximum(caps - sure + largest_sure, 0.0)
    largest_state = np.minimum(reach, by_target(suppliers.amounts * is_undecided))
    has_unit = totals.units > 0
    multiples = np.where(has_unit, np.ceil(largest_state / np.where(has_unit, totals.units, 1.0)) + 1, np.inf)
    undecided_counts = by_target(is_undecided)
    sets = np.exp2(np.minimum(undecided_counts, thresholds.UNLISTABLE_SUPPLIERS))
    is_linear = by_target(suppliers.amounts) <= caps  # even everybody does not pass the cap
    counts = np.where(is_linear | (reach == 0), 0, np.minimum(multiples, sets))
    work = float(counts @ np.diff(suppliers.starts))
    largest_table = float((counts * (undecided_counts + 1)).max(initial=0))
    if not thresholds.target_recursion_is_quick(work, largest_table, len(targets), samples):
        return None

    states = _States(caps, sure, counts.astype(np.int64), np.where(multiples < sets, totals.units, 0.0))
    linear_amounts = suppliers.amounts * is_linear[targets]
    slopes = np.bincount(suppliers.agents, linear_amounts, len(q)).astype(np.float64)
    without_states = linear_amounts @ probabilities + caps[~is_linear & (reach == 0)].sum()
    return float(without_states + _over_states(suppliers, states, q, slopes)), slopes


@kernel
def _over_states(suppliers: Suppliers, states: _States, q: Floats, slopes: Floats) -> float:
    """The expected value of the targets that have states. Their part of the gradient is added to `slopes`."""
    value = 0.0
    undecided = np.empty(len(q), np.int64)
    steps = np.empty(len(q), np.int64)
    for target in range(len(states.caps)):
        state_count = states.counts[target]
        if state_count == 0:
            continue
        cap = states.caps[target]
        unit = states.units[target]

        # The total in each state, and the step from state to state that each undecided supplier makes.
        held = np.empty(state_count)
        for state in range(state_count):
            held[state] = states.sure[target] + state * unit
        listed = 0
        for link in range(suppliers.starts[target], suppliers.starts[target + 1]):
            amount = suppliers.amounts[link]
            if not 0 < q[suppliers.agents[link]] < 1:
                continue
            undecided[listed] = suppliers.agents[link]
            if unit == 0:
                steps[listed] = 1 << listed
                for state in range(steps[listed]):
                    held[steps[listed] + state] = held[state] + amount
            else:
                steps[listed] = state_count if amount >= cap else math.floor(amount / unit + 0.5)
            listed += 1

        distribution = _recursion(held, cap, undecided[:listed], steps, q, slopes)
        for state in range(state_count):
            value += distribution[state] * min(held[state], cap)
        for link in range(suppliers.starts[target], suppliers.starts[target + 1]):
            agent = suppliers.agents[link]
            if 0 < q[agent] < 1:
                continue
            amount = suppliers.amounts[link]
            own = amount if q[agent] >= 1 else 0.0
            for state in range(state_count):
                slopes[agent] += distribution[state] * min(max(cap - held[state] + own, 0.0), amount)
    return value


@kernel
def _recursion(held: Floats, cap: float, agents: Ints, steps: Ints, q: Floats, slopes: Floats) -> Floats:
    """The distribution of one target's state once all `agents` have decided. It adds what each brings to `slopes`."""
    top = len(held) - 1

    # Backwards: the expected value, given the state before each agent.
    continuation = np.empty((len(agents) + 1, top + 1))
    for state in range(top + 1):
        continuation[len(agents), state] = min(held[state], cap)
    for turn in range(len(agents) - 1, 0, -1):
        probability = q[agents[turn]]
        for state in range(top + 1):
            without = continuation[turn + 1, state]
            within = continuation[turn + 1, min(state + steps[turn], top)]
            continuation[turn, state] = without + probability * (within - without)

    # Forwards: the distribution of that state. States are taken from the top, so that no mass moves twice.
    distribution = np.zeros(top + 1)
    distribution[0] = 1.0
    for turn in range(len(agents)):
        probability = q[agents[turn]]
        slope = 0.0
        for state in range(top - 1, -1, -1):
            reached = min(state + steps[turn], top)
            slope += distribution[state] * (continuation[turn + 1, reached] - continuation[turn + 1, state])
            distribution[reached] += distribution[state] * probability
            distribution[state] *= 1 - probability
        slopes[agents[turn]] += slope
    return distribution
