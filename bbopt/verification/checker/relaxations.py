"""The ex ante programs that need no LP, in rationals: Lagrangian, multilinear, knapsack and greedy."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from flint import fmpq

from bbopt.common.thresholds import verification as thresholds
from bbopt.verification.checker.arithmetic import ONE, ZERO
from bbopt.verification.checker.cost_curves import Curve, slope
from bbopt.verification.checker.exact_market import ExactMarket
from bbopt.verification.checker.exact_values import Summary
from bbopt.verification.checker.work import Meter, require_size

#: The probability of each summary of the hires.
Distribution = dict[Summary, fmpq]
#: `table[agent][steps]` is the quantile that so many equal steps of the budget buy from the agent.
StepTable = Sequence[Sequence[fmpq]]
#: Adding an agent to a distribution has three terms for each summary: they refuse, they accept, and their gain.
_TERMS_PER_SUMMARY = 3


class _Level(NamedTuple):
    """A quantile at which an agent may be put, and its cost in money or in steps."""

    quantile: fmpq
    cost: fmpq


class _Allocation(NamedTuple):
    """Quantiles by agent, and the expected value that those agents add."""

    value: fmpq
    quantiles: dict[int, fmpq]


def lagrangian(curves: Sequence[Curve], weights: Sequence[fmpq], budget: fmpq) -> list[fmpq]:
    """Optimal quantiles for additive values: buy segments by ascending virtual cost for each unit of value."""
    segments = []
    for agent, (curve, weight) in enumerate(zip(curves, weights, strict=True)):
        if weight:
            segments += [(slope(low, high) / weight, agent, low, high) for low, high in curve.segments]
    quantiles = [ZERO] * len(curves)
    money_left = budget
    for _, agent, low, high in sorted(segments):
        cost = high.spend - low.spend
        if cost > money_left:
            quantiles[agent] += money_left / slope(low, high)
            break
        quantiles[agent] = high.accept
        money_left -= cost
    return quantiles


def _add_agent(market: ExactMarket, distribution: Distribution, agent: int, q: fmpq) -> tuple[Distribution, fmpq]:
    """The distribution once `agent` joins with probability `q`, and the expected value that this adds."""
    after: Distribution = defaultdict(fmpq)
    gained = ZERO
    for summary, probability in distribution.items():
        if q < 1:
            after[summary] += probability * (1 - q)
        if q > 0:
            with_agent, gain = market.hire(summary, market.kind_of[agent])
            after[with_agent] += probability * q
            gained += probability * q * gain
    return after, gained


def extension(market: ExactMarket, quantiles: Sequence[fmpq], meter: Meter) -> fmpq:
    """V(q): the expected value when each agent is hired independently, with their quantile as the probability."""
    distribution: Distribution = {market.value.nobody: ONE}
    value = ZERO
    for agent, q in enumerate(quantiles):
        meter.charge_step(distribution.values(), _TERMS_PER_SUMMARY)
        distribution, gained = _add_agent(market, distribution, agent, q)
        value += gained
    return value


def _best_on_levels(
    market: ExactMarket,
    levels: Sequence[Sequence[_Level]],
    budget: fmpq,
    last: int,
    bought_from_last: Callable[[fmpq], fmpq],
    meter: Meter,
) -> _Allocation:
    """The best V with every agent but `last` at one of their levels, and whatever is left spent on `last`."""
    others = [agent for agent in range(len(levels)) if agent != last]

    def best_from(depth: int, distribution: Distribution, spare: fmpq) -> _Allocation:
        meter.charge(_TERMS_PER_SUMMARY * len(distribution))
        if depth == len(others):
            q = bought_from_last(spare)
            _, gained = _add_agent(market, distribution, last, q)
            return _Allocation(gained, {last: q})
        agent = others[depth]
        options = []
        for q, cost in levels[agent]:
            if cost <= spare:
                after, gained = _add_agent(market, distribution, agent, q)
                rest = best_from(depth + 1, after, spare - cost)
                options.append(_Allocation(gained + rest.value, rest.quantiles | {agent: q}))
        return max(options, key=lambda option: option.value)

    return best_from(0, {market.value.nobody: ONE}, budget)


def multilinear(market: ExactMarket, curves: Sequence[Curve], budget: fmpq) -> list[fmpq]:
    """An optimum for monotone submodular values: V is convex along exchanges, so all but one sit at vertices."""
    if market.is_additive:
        return lagrangian(curves, [market.value_alone(kind) for kind in market.kind_of], budget)
    meter = Meter("the multilinear program", thresholds.MULTILINEAR_WORK)
    meter.charge(math.prod(max(len(curve.vertices), 2) for curve in curves))
    levels = [[_Level(vertex.accept, vertex.spend) for vertex in curve.vertices] for curve in curves]
    options = []
    for kind in range(len(market.kinds)):
        last = market.kind_of.index(kind)
        options.append(_best_on_levels(market, levels, budget, last, curves[last].bought_by, meter))
    best = max(options, key=lambda option: option.value)
    return [best.quantiles[agent] for agent in range(len(curves))]


def step_table(curves: Sequence[Curve], budget: fmpq, steps: int) -> StepTable:
    """What 0 .. `steps` steps of the budget buy from each agent."""
    require_size("the table of steps", thresholds.step_table_work(len(curves), steps), thresholds.DEFAULT_WORK)
    return [[curve.bought_by(budget * step / steps) for step in range(steps + 1)] for curve in curves]


def _useful_steps(row: Sequence[fmpq]) -> list[int]:
    """No steps, and each number of them that buys more than one fewer does."""
    return [step for step in range(len(row)) if step == 0 or row[step] > row[step - 1]]


def knapsack(market: ExactMarket, table: StepTable) -> fmpq:
    """The optimum of the discretized program, for monotone values."""
    steps = len(table[0]) - 1
    meter = Meter("the discretized program")
    if market.is_additive:
        return _additive_knapsack(market, table, steps, meter)
    meter.charge(thresholds.allocation_search_work(len(table), steps))
    levels = [[_Level(row[step], fmpq(step)) for step in _useful_steps(row)] for row in table]
    best = _best_on_levels(market, levels, fmpq(steps), 0, lambda spare: table[0][int(spare)], meter)
    return best.value


def _additive_knapsack(market: ExactMarket, table: StepTable, steps: int, meter: Meter) -> fmpq:
    """Dynamic programming over the agents. `best[left]` is the most that `left` steps buy from those so far."""
    best = [ZERO] * (steps + 1)
    for kind, row in zip(market.kind_of, table, strict=True):
        weight = market.value_alone(kind)
        options = [(step, weight * row[step]) for step in _useful_steps(row)]
        meter.charge(steps * len(options) / 2)
        best = [max(best[left - step] + value for step, value in options if step <= left) for left in range(steps + 1)]
    return best[steps]


def greedy(market: ExactMarket, table: StepTable) -> fmpq:
    """The value of giving each step in turn to the agent for whom it adds most. The first listed wins a tie."""
    meter = Meter("the greedy")
    steps = len(table[0]) - 1
    taken = [0] * len(table)
    quantiles = [row[0] for row in table]
    value = extension(market, quantiles, meter)

    def gain_from_step(agent: int) -> fmpq:
        raised = table[agent][taken[agent] + 1]
        rise = raised - quantiles[agent]
        if market.is_additive or not rise:
            meter.charge()
            return rise * market.value_alone(market.kind_of[agent])
        return extension(market, [*quantiles[:agent], raised, *quantiles[agent + 1 :]], meter) - value

    for _ in range(steps):
        gains = [gain_from_step(agent) for agent in range(len(table))]
        chosen = gains.index(max(gains))
        taken[chosen] += 1
        quantiles[chosen] = table[chosen][taken[chosen]]
        value += gains[chosen]
    return value
