"""A price list's true hiring chances, spend and value, with the budget and the market's rules enforced."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.market.values import Value
from bbopt.plans import orders
from bbopt.plans.draws import Draws
from bbopt.plans.estimation import exact_stats
from bbopt.plans.outcomes import OutcomeStats
from bbopt.plans.recursion import Recursion
from bbopt.plans.sampling import run_on, usual_samples
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.states import MASS, States, TooMuchWork
from bbopt.plans.uptake import Uptake
from bbopt.programs.adapters.own_rules import Figures


class TrueFigures(NamedTuple):
    """The `mean` figures. If they were sampled, `batches` has those of each of some equal parts of the sample."""

    mean: Figures
    batches: tuple[Figures, ...] = ()

    def error_of(self, by_batch: Iterable[Floats]) -> Floats | float:
        """The standard errors of some amounts, given their values in each of the batches."""
        if not self.batches:
            return 0.0
        with np.errstate(invalid="ignore"):
            deviations = np.std(list(by_batch), axis=0, ddof=1)
        return np.nan_to_num(deviations) / math.sqrt(len(self.batches))


def true_figures(market: Market, schedule: Schedule, seed: int, *, with_sets: bool = False) -> TrueFigures:
    """The figures of a schedule for the open market, with the owned counted. They are exact where that fits."""
    rest = open_market(market).market
    stats = _exact_by_entry(rest, schedule)
    x = _exact_sets(market, schedule) if with_sets and stats is not None else None
    if stats is not None and stats.uptake is not None and (x is not None or not with_sets):
        return TrueFigures(_figures(market, stats.uptake, stats.value, x))
    in_random_order = arrives_at_random(rest)
    runs_each = math.ceil(usual_samples(rest, schedule, in_random_order) / thresholds.BATCHES)
    by_mask = _valued_by_mask(market) if with_sets else None
    batches = []
    for batch in range(thresholds.BATCHES):
        draws = Draws(seed, runs_each, first=batch * runs_each)
        runs = run_on(rest, schedule, in_random_order, draws)
        if by_mask is not None:
            masks = run_on(by_mask, schedule, in_random_order, draws).values
            x = _with_the_owned(market, masks, np.full(runs_each, 1 / runs_each))
        assert runs.uptake is not None
        batches.append(_figures(market, runs.uptake, float(runs.values.mean()), x))
    q, spend, value, sets = zip(*batches, strict=True)
    mean_x = np.mean(sets, axis=0) if with_sets else None
    mean = Figures(np.mean(q, axis=0), np.mean(spend, axis=0), float(np.mean(value)), mean_x)
    return TrueFigures(mean, tuple(batches))


def _figures(market: Market, uptake: Uptake, added_value: float, x: Floats | None) -> Figures:
    q = np.where(market.owned, 1.0, uptake.hires / market.counts)
    return Figures(q, uptake.spends, added_value + open_market(market).owned_value, x)


def _exact_by_entry(rest: Market, schedule: Schedule) -> OutcomeStats | None:
    """Exact figures, unless only their totals are, since like offers were taken in another order than the true one."""
    stats = exact_stats(rest, schedule, arrives_at_random(rest))
    if stats is None or (stats.uptake is not None and stats.uptake.holds_by_entry):
        return stats
    if schedule.policy is None and schedule.rule.waves is None:
        with suppress(TooMuchWork):
            return _in_true_order(Recursion(rest, schedule), rest)
    return None


def _in_true_order(recursion: Recursion, rest: Market) -> OutcomeStats:
    return orders.in_random_order(recursion) if arrives_at_random(rest) else recursion.in_own_order()


def _exact_sets(market: Market, schedule: Schedule) -> Floats | None:
    """The probability of each set of agents, by bit mask."""
    if schedule.policy is not None or schedule.rule.waves is not None:
        return None
    by_mask = _valued_by_mask(market)
    with suppress(TooMuchWork):
        recursion = _KeepingRecursion(by_mask, schedule)
        _in_true_order(recursion, by_mask)
        final = recursion.final_states
        return _with_the_owned(market, recursion.tagging.values_of(final.tags), final.moments[:, MASS])
    return None


def _with_the_owned(market: Market, masks: Floats, probabilities: Floats) -> Floats:
    owned = int(_Masks(market.agent_count).of_sets(market.owned[market.entry_of][None, :])[0])
    return np.bincount(masks.astype(np.int64) | owned, probabilities, 2**market.agent_count).astype(np.float64)


def _valued_by_mask(market: Market) -> Market:
    return open_market(market).market.replace(value=_Masks(market.agent_count))


class _Masks(Value):
    """A set's "value" is its bit mask, so that evaluating a plan tells which sets it hires."""

    def __init__(self, size: int) -> None:
        self.size = size

    def exact(self, agents: Iterable[int]) -> Fraction:
        return Fraction(sum(1 << int(agent) for agent in set(agents)))

    def of_sets(self, hired: Bools) -> Floats:
        return hired.astype(np.float64) @ np.exp2(np.arange(self.size))


class _KeepingRecursion(Recursion):
    """It keeps the `final_states` from which it works out its figures."""

    final_states: States

    def stats(self, states: States, *, lotteries_are_drawn: bool = False) -> OutcomeStats:
        self.final_states = states
        return super().stats(states, lotteries_are_drawn=lotteries_are_drawn)
