"""Who is hired in each scenario, with the value kept up to date as single hires change."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.jit import shared_with_kernels
from bbopt.market.values import Value
from bbopt.market.values.forms import Layers


class CompiledValue(NamedTuple):
    """A value function as arrays, in one of four forms.

    If `layers` has any, it is their coverage; or, if there are `amounts`, each link fills its layer by its amount,
    up to the layer's weight. Otherwise each hire adds its item of `steps` to a total. The value is then linear
    between `levels` at evenly spaced `knots` or, with no knots, the item of `levels` at that total.
    """

    steps: Floats
    knots: Floats
    levels: Floats
    layers: Layers
    amounts: Floats


class Hires(NamedTuple):
    """`hired[agent, scenario]`, with each scenario's total of steps, and its hires or its amount on each layer."""

    hired: Bools
    totals: Floats
    covers: Any
    filled: Floats


def compile_value(value: Value) -> CompiledValue | None:
    """The value as arrays; None if it can only be called, or is worth nothing."""
    no_numbers = np.zeros(0)
    no_places = np.zeros(0, dtype=np.int64)
    no_layers = Layers(np.zeros(1, dtype=np.int64), no_places, no_places, no_numbers, np.zeros(0, dtype=bool))
    # Copies can be written to, like the other arrays, so that one compiled kernel serves every form.
    if value.is_tabulated:
        return CompiledValue(2.0 ** np.arange(value.size), no_numbers, value.table().copy(), no_layers, no_numbers)
    form = value.sum_form
    if form is not None:
        knots = np.array([0, form.weights.sum() + 1]) if form.knots is None else form.knots.copy()
        return CompiledValue(form.weights.copy(), knots, form.of_totals(knots), no_layers, no_numbers)
    layers = no_layers
    amounts: Floats = no_numbers
    if value.links is not None:
        layers = value.links.layers
    elif value.capped_totals is not None:
        layers = value.capped_totals.weighted().as_layers()
        amounts = value.capped_totals.weighted().amounts
    if not len(layers.first):
        return None
    return CompiledValue(np.zeros(value.size), no_numbers, np.zeros(1), layers, amounts)


def no_hires(value: CompiledValue, scenarios: int) -> Hires:
    """Nobody hired in any scenario."""
    hired = np.zeros((len(value.steps), scenarios), dtype=bool)
    layer_count = len(value.layers.weights)
    filled_count = layer_count if len(value.amounts) else 0
    covers = np.zeros((scenarios, layer_count - filled_count), dtype=np.int32)
    return Hires(hired, np.zeros(scenarios), covers, np.zeros((scenarios, filled_count)))


@shared_with_kernels
def flip_hire(value: CompiledValue, hires: Hires, agent: int, scenario: int) -> float:
    """Hire the agent in one scenario, or undo that, and return the change in its value."""
    joins = not hires.hired[agent, scenario]
    hires.hired[agent, scenario] = joins
    sign = 1 if joins else -1
    layers = value.layers
    if not len(layers.weights):
        before = _at_total(value, hires.totals[scenario])
        hires.totals[scenario] += sign * value.steps[agent]
        return _at_total(value, hires.totals[scenario]) - before
    change = 0.0
    if len(value.amounts):
        for link in range(layers.starts[agent], layers.starts[agent + 1]):
            layer = layers.first[link]
            before = min(hires.filled[scenario, layer], layers.weights[layer])
            hires.filled[scenario, layer] += sign * value.amounts[link]
            change += min(hires.filled[scenario, layer], layers.weights[layer]) - before
        return change
    for link in range(layers.starts[agent], layers.starts[agent + 1]):
        for layer in range(layers.first[link], layers.end[link]):
            hires.covers[scenario, layer] += sign
            is_the_only_one = hires.covers[scenario, layer] == joins
            change += sign * layers.weights[layer] * is_the_only_one
    return change


@shared_with_kernels
def _at_total(value: CompiledValue, total: float) -> float:
    knots = value.knots
    levels = value.levels
    if len(knots) == 0:
        return levels[int(total)]
    if len(knots) == 1:
        return levels[0]
    place = min(max(total, 0.0) / knots[1], len(knots) - 1.0)
    below = min(int(place), len(knots) - 2)
    return levels[below] + (place - below) * (levels[below + 1] - levels[below])
