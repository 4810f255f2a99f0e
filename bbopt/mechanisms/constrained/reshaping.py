"""The changes that a climb cannot make: another order of asking, and fewer lotteries."""

from __future__ import annotations

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.thresholds import constrained as thresholds
from bbopt.mechanisms.constrained.climbing import Climber, Point
from bbopt.mechanisms.constrained.slots import Lotteries, Slots


def reorder(climber: Climber, point: Point, work: float, seed: int) -> Point:
    """Sort the slots by their worth. Then change one slot at a time and climb again, until `work` is done."""
    steps = thresholds.SHORT_CLIMB
    for _ in range(thresholds.SORTINGS if climber.forecast.chooses_order else 0):
        trial = climber.climb(point.lotteries._replace(order=_by_worth(climber, point)), steps)
        if not trial.beats(point):
            break
        point = trial
    generator = np.random.default_rng(seed)
    failures = 0
    while climber.work_done < work and failures < thresholds.patience(len(climber.slots)):
        trial = climber.climb(_shaken(climber, point.lotteries, generator), steps)
        is_clearly_better = trial.beats(point, allowance=-thresholds.CLEAR_GAIN)
        failures = 0 if is_clearly_better else failures + 1
        if trial.beats(point):
            point = trial
    return point


def _by_worth(climber: Climber, point: Point) -> Ints:
    """The slots by descending worth for their money, with each row's dual counted."""
    slots = climber.slots
    weights = point.lotteries.weights
    per_hire, per_spend = climber.forecast.rates(point.figures)
    hires = slots.total(weights * slots.accept)
    lowest_prices = slots.prices[slots.starts[:-1]]
    prices = np.divide(slots.total(weights * slots.accept * slots.prices), hires, out=lowest_prices, where=hires > 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        worth = per_hire @ climber.worth / prices + per_spend @ climber.worth
    return np.lexsort((-np.nan_to_num(worth), hires == 0))


def _shaken(climber: Climber, lotteries: Lotteries, generator: np.random.Generator) -> Lotteries:
    """The lotteries with one slot moved to another turn, or given another price, or both."""
    slots = climber.slots
    turn, new_turn = generator.integers(len(slots), size=2)
    slot = lotteries.order[turn]
    order = lotteries.order
    if climber.forecast.chooses_order:
        order = np.insert(np.delete(order, turn), new_turn, slot)
    weights = lotteries.weights.copy()
    if np.array_equal(order, lotteries.order) or generator.random() < thresholds.REPRICING_CHANCE:
        first, end = slots.starts[slot : slot + 2]
        weights[first:end] = np.arange(first, end) == generator.integers(first, end + 1)  # the last is no offer
    return Lotteries(order, weights)


def with_few_lotteries(climber: Climber, point: Point) -> Point:
    """Fix more and more slots at their likeliest price, while the others can make up for it at almost no loss."""
    slots = climber.slots
    reference = point
    is_needed = np.zeros(len(slots), dtype=bool)
    share = 1.0
    for _ in range(thresholds.ROUNDINGS):
        rounded, sureness = _rounded(slots, point.lotteries.weights)
        is_lottery = sureness < 1 - thresholds.NO_WEIGHT
        surest_first = [slot for slot in np.argsort(-sureness) if is_lottery[slot] and not is_needed[slot]]
        if not surest_first:
            break
        fixed = surest_first[: max(int(share * len(surest_first)), 1)]
        is_fixed = np.isin(np.arange(len(slots)), fixed)
        weights = np.where(is_fixed[slots.of_choice], rounded, point.lotteries.weights)
        lotteries = point.lotteries._replace(weights=weights)
        trial = climber.climb(lotteries, thresholds.SHORT_CLIMB, is_free=is_lottery & ~is_fixed)
        if trial.beats(reference, allowance=thresholds.ROUNDING_LOSS) and trial.is_feasible >= reference.is_feasible:
            point = trial
        elif len(fixed) == 1:
            is_needed[fixed] = True
        else:
            share /= 2
    return point


def _rounded(slots: Slots, weights: Floats) -> tuple[Floats, Floats]:
    """The weights with each slot on its likeliest choice, or on none, and the probability that that had."""
    rounded = np.zeros(len(weights))
    sureness = 1 - slots.total(weights)
    for slot in range(len(slots)):
        choice = slots.starts[slot] + weights[slots.starts[slot] : slots.starts[slot + 1]].argmax()
        if weights[choice] > sureness[slot]:
            rounded[choice] = 1.0
            sureness[slot] = weights[choice]
    return rounded, sureness


def lottery_slots(slots: Slots, weights: Floats) -> Bools:
    """Whether each slot draws anything."""
    return _rounded(slots, weights)[1] < 1 - thresholds.NO_WEIGHT
