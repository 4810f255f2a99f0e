"""Mechanisms that need no prior, and the first best, run on the draws that posted prices meet."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bbopt.common.arrays import Floats, subset_sums
from bbopt.common.errors import LimitError
from bbopt.common.rare_events import Events
from bbopt.market.market import Market
from bbopt.plans.draws import COSTS, run_keys, uniforms
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.sampling import stakes_by_entry
from bbopt.programs.algorithms.multiplier_search import additive_weights

_CELLS = 500_000


class Award(NamedTuple):
    """The share bought from each seller and the payment to each, in the shape of the costs."""

    bought: Floats
    payments: Floats


def _cost_per_value(costs: ArrayLike, values: ArrayLike) -> tuple[Floats, Floats]:
    costs, values = np.broadcast_arrays(np.asarray(costs, dtype=np.float64), np.asarray(values, dtype=np.float64))
    return np.divide(costs, values, out=np.full(costs.shape, np.inf), where=values > 0), values


def proportional_share(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Singer's mechanism for additive values, on one profile of costs or on one in each row."""
    rates, values = _cost_per_value(costs, values)
    order = np.argsort(rates, axis=-1, kind="stable")
    rates, worth = np.take_along_axis(rates, order, -1), np.take_along_axis(values, order, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        wins = np.logical_and.accumulate(rates * np.cumsum(worth, axis=-1) <= budget * (1 + 1e-15), axis=-1)
        first_loser = np.where(wins, np.inf, rates).min(axis=-1, keepdims=True)
        rate = np.fmin(budget / (worth * wins).sum(axis=-1, keepdims=True), first_loser)
        won = np.take_along_axis(wins, np.argsort(order, axis=-1), -1)
        return Award(won.astype(np.float64), np.where(won, values * rate, 0.0))


def agn(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Anari, Goel and Nikzad's mechanism for divisible sellers, with one common rate: the largest that fits."""
    rates, values = _cost_per_value(costs, values)

    def award(rate: Floats) -> Award:
        with np.errstate(over="ignore"):
            x = np.minimum(rates / rate, math.e - 1)
        bought = np.where(x < math.e - 1, np.log(math.e - x), 0.0)
        return Award(bought, values * rate * np.where(bought > 0, math.e * bought - (math.e - 1) + x, 0.0))

    middle = np.full((*rates.shape[:-1], 1), math.log(max(budget, 1e-200) / max(float(values.max(initial=0)), 1e-100)))
    for halving in range(40):
        fits = award(np.exp(middle)).payments.sum(axis=-1, keepdims=True) <= budget
        middle = middle + np.where(fits, 32.0, -32.0) / 2**halving
    final = award(np.exp(middle - 64 / 2**39))
    return Award(final.bought, final.payments * (budget > 0))


def fractional_first_best(costs: ArrayLike, values: ArrayLike, budget: float) -> Award:
    """Costs are public and the last seller is divisible. It is at least the true first best."""
    rates, values = _cost_per_value(costs, values)
    costs = np.where(np.asarray(costs) <= budget, costs, np.inf)  # no part of what cannot be bought whole
    order = np.argsort(np.where(np.isfinite(costs), rates, np.inf), axis=-1, kind="stable")
    bills = np.take_along_axis(np.where(np.isfinite(costs + rates), costs, 0.0), order, -1)
    spare = budget - (np.cumsum(bills, axis=-1) - bills)
    shares = np.clip(np.divide(spare, bills, out=np.ones(bills.shape), where=bills > 0), 0, 1)
    bought = np.take_along_axis(shares, np.argsort(order, axis=-1), -1) * np.isfinite(costs + rates)
    return Award(bought, bought * np.where(bought > 0, costs, 0.0))


def drawn_costs(market: Market, samples: int, seed: int) -> Floats:
    """One profile of costs for each run; infinite for an agent who refuses every price."""
    draws = uniforms(run_keys(seed, COSTS, 0, samples)[:, None], np.arange(market.agent_count))
    return market.costs.quantile(draws, market.entry_of)


def baseline_samples(market: Market) -> int:
    """As many runs as a second or so allows."""
    return int(np.clip(_CELLS / market.agent_count, 8, 20_000))


def run_baseline(market: Market, rule: Callable[[Floats, Floats, float], Award], costs: Floats) -> OutcomeStats:
    """A rule's figures over these profiles of costs."""
    weights = additive_weights(market, "this baseline", "the other rows")[market.entry_of]
    award = rule(costs, weights, market.budget)
    return _figures(market, Runs(award.bought @ weights, award.payments.sum(axis=1), award.bought.sum(axis=1)))


def first_best_by_table(market: Market, costs: Floats) -> OutcomeStats:
    """The best affordable set of each profile, found in the table of all sets."""
    value = market.members().value
    if not value.is_tabulated:
        raise LimitError(
            f"the best set of {value.size:,} agents cannot be found for each sample", remedy="Use the bounds."
        )
    rows = []
    for profile in costs[: max(2**27 >> value.size, 64)]:
        bills = subset_sums(profile)
        best = int(np.argmax(np.where(bills <= market.budget * (1 + 1e-14), value.table(), -1.0)))
        rows.append((value.table()[best], bills[best], best.bit_count()))
    return _figures(market, Runs(*np.array(rows, dtype=np.float64).T))


def _figures(market: Market, runs: Runs) -> OutcomeStats:
    """The runs' figures, with an error that allows for a valuable seller who was never affordable in them."""
    affordable = Events(market.counts * market.costs.cdf(market.budget), stakes_by_entry(market))
    return OutcomeStats.of_runs(runs, affordable.unseen_value(len(runs.values)))
