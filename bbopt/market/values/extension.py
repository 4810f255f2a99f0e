"""The multilinear extension and its gradient: by a closed form, else by enumeration, else by sampling."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from bbopt.common import limits
from bbopt.common.arrays import Bools, Floats, Ints, sets_of
from bbopt.common.numbers import require_int
from bbopt.common.rare_events import Events, Weighting, usual_error_of
from bbopt.common.thresholds import market as thresholds
from bbopt.common.thresholds.common import LEAST_ERROR
from bbopt.market.values.closed_forms import of_layers, of_table, of_totals
from bbopt.market.values.forms import Estimate
from bbopt.market.values.set_function import SetFunction
from bbopt.market.values.target_extension import of_targets


def multilinear(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    """V(q)."""
    if value.additive_weights is not None:
        return Estimate(float(value.additive_weights @ q))
    closed_form = _closed_form(value, q, samples)
    if closed_form is not None:
        return Estimate(closed_form[0])
    enumerated = _by_enumeration(value.of_sets, q, samples)
    if enumerated is not None:
        return Estimate(float(enumerated))
    return _sampled_value(value, q, _affordable_samples(q, samples), seed)


def gradient(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    """The gradient of V at q."""
    closed_form = _closed_form(value, q, samples)
    if closed_form is not None:
        return Estimate(closed_form[1], np.zeros(len(q)))
    enumerated = _by_enumeration(value.gains, q, samples)
    if enumerated is not None:
        return Estimate(enumerated, np.zeros(len(q)))
    return _sampled_gradient(value, q, _affordable_samples(q, samples), seed)


def most_added(value: SetFunction) -> Floats:
    """The most that each agent can add to a set; of a function with no known shape, only a guess."""
    if value.shape.submodular:
        return value.singles()
    best_set = value.table().max() if value.is_tabulated else value(range(value.size))
    return np.maximum(value.singles(), best_set)


def _closed_form(value: SetFunction, q: Floats, samples: int) -> tuple[float, Floats] | None:
    """V(q) and its gradient, if the function's structure gives them."""
    if value.additive_weights is not None:
        return float(value.additive_weights @ q), value.additive_weights
    if value.links is not None:
        return of_layers(value.links.layers, q)
    if value.capped_totals is not None and not value.is_tabulated:
        return of_targets(value.capped_totals, q, require_int(samples, "samples", 2))
    by_totals = None if value.sum_form is None else of_totals(value.sum_form, q)
    if by_totals is None and value.is_tabulated:
        return of_table(value.table(), q)
    return by_totals


def _by_enumeration(function: Callable[[Bools], Floats], q: Floats, samples: int) -> Floats | None:
    """The function's expectation, if so few agents are undecided that listing their sets beats sampling."""
    undecided = np.flatnonzero((q > 0) & (q < 1))
    if not thresholds.enumeration_is_quick(len(undecided), len(q), samples):
        return None
    choices = sets_of(np.arange(2 ** len(undecided)), len(undecided))
    hired = np.tile(q == 1, (len(choices), 1))
    hired[:, undecided] = choices
    probabilities = np.where(choices, q[undecided], 1 - q[undecided]).prod(axis=1)
    return probabilities @ function(hired)


def _affordable_samples(q: Floats, samples: int) -> int:
    limits.require_within(require_int(samples, "samples", 2), limits.SAMPLES, "samples", "Ask for fewer.", "samples")
    return thresholds.affordable_samples(samples, len(q))


def _drawn_sets(q: Floats, samples: int, seed: int) -> Iterator[tuple[Ints, Bools]]:
    """Blocks of independent sets, each with the numbers of its rows."""
    generator = np.random.default_rng(seed)
    block = max(thresholds.MATRIX_ITEMS // len(q), 1)
    for first in range(0, samples, block):
        rows = np.arange(first, min(first + block, samples))
        yield rows, generator.random((len(rows), len(q))) < q


def _sampled_value(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    """V(q) from a plain sample, unless an agent who is seldom hired could matter and be missed."""
    values = np.concatenate([value.of_sets(hired) for _, hired in _drawn_sets(q, samples, seed)])
    events = Events(q, most_added(value))
    forced = events.to_force(samples, usual_error_of(values))
    if len(forced):
        return _sampled_with_forcing(value, q, events, forced, samples, seed)
    return Estimate(float(values.mean()), Weighting(samples).error(values, events.unseen_value(samples)))


def _sampled_with_forcing(
    value: SetFunction, q: Floats, events: Events, forced: Ints, samples: int, seed: int
) -> Estimate:
    """V(q) from a sample in whose second half one of the `forced` agents joins each set."""
    rare = events.take(forced)
    forced_runs = samples // 2
    plain_runs = samples - forced_runs
    joiners = forced[rare.deal(forced_runs, np.random.default_rng([seed, 1]))]
    values = np.empty(samples)
    ratios = np.empty(samples)
    for rows, hired in _drawn_sets(q, samples, seed):
        steered = np.flatnonzero(rows >= plain_runs)
        hired[steered, joiners[rows[steered] - plain_runs]] = True
        values[rows] = value.of_sets(hired)
        ratios[rows] = rare.likelihood_ratios(hired[:, forced])
    weighting = Weighting.of_forced(plain_runs, ratios)
    return Estimate(weighting.mean(values), weighting.error(values, events.unseen_after_forcing(forced, samples)))


def _sampled_gradient(value: SetFunction, q: Floats, samples: int, seed: int) -> Estimate:
    centre = np.zeros(len(q))  # sums are taken about the first draw, so that the variance does not cancel away
    total = np.zeros(len(q))
    squares = np.zeros(len(q))
    for rows, hired in _drawn_sets(q, samples, seed):
        gains = value.gains(hired)
        if rows[0] == 0:
            centre = gains[0]
        deviations = gains - centre
        total += deviations.sum(axis=0)
        squares += (deviations**2).sum(axis=0)
    variance = np.maximum(squares - total**2 / samples, 0) / (samples - 1)
    unseen = most_added(value) / samples  # draws that all agree do not show that a figure is exact
    errors = np.hypot(np.sqrt(variance / samples), unseen)
    return Estimate(centre + total / samples, np.maximum(errors, LEAST_ERROR))
