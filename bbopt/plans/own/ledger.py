"""Add up how the campaigns of a policy or an auction ended."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Bools, Floats, Ints
from bbopt.common.rare_events import Events
from bbopt.common.thresholds import own_mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.plans.draws import Draws
from bbopt.plans.offer_rule import ON_HIRE, ON_SEND, OfferRule, Tariff
from bbopt.plans.outcomes import OutcomeStats, Runs, deviation
from bbopt.plans.resources import BUDGET, Compliance
from bbopt.plans.sampling import stakes_by_entry
from bbopt.plans.uptake import Uptake, pool


class Endings(NamedTuple):
    """Some finished campaigns, with a row for each and a column for each agent.

    An agent who was `asked` got an offer or an invitation to bid. `prices` has what they were offered or paid for the
    whole of what they sell, or else NaN, and `bought` has the share that was bought. A row that `underpays` has a
    winner who got less than their cost. Rows without `probabilities` are simulated runs.
    """

    asked: Bools
    prices: Floats
    bought: Floats
    underpays: Bools | None = None
    probabilities: Floats | None = None


def in_blocks(draws: Draws, agents: int) -> Iterator[Draws]:
    """The same runs, in blocks whose endings fit in memory."""
    size = max(thresholds.ITEMS_AT_ONCE // agents, 1)
    for start in range(0, draws.count, size):
        yield replace(draws, first=draws.first + start, count=min(size, draws.count - start))


class Ledger:
    """The totals of simulated runs in any number of blocks, or of all possible endings in one.

    Its flags say whether any campaign `overspends` the budget, `breaks_a_cap`, `underpays` a winner, or `buys_parts`.
    """

    def __init__(self, market: Market, blocks: Iterable[Endings] = ()) -> None:
        self._market = market
        self._rule = OfferRule.of(market)
        self._runs: list[Runs] = []
        self._compliances: list[Compliance] = []
        self._probabilities: Floats | None = None
        self._sent = np.zeros(len(market))
        self._hires = np.zeros(len(market))
        self._spends = np.zeros(len(market))
        self._underpaying = 0.0
        self._excess = 0.0
        self.overspends = False
        self.breaks_a_cap = False
        self.underpays = False
        self.buys_parts = False
        for block in blocks:
            self.add(block)

    def add(self, endings: Endings) -> None:
        """Count more campaigns."""
        count = len(endings.asked)
        self._probabilities = endings.probabilities
        weights = np.ones(count) if endings.probabilities is None else endings.probabilities
        is_charged = endings.asked if self._rule.fees.per_offer else endings.bought > 0
        rows, agents = np.nonzero(is_charged)
        entries = self._market.entry_of[agents]
        bought = endings.bought[rows, agents]
        tariff = self._rule.tariff(entries, np.where(bought > 0, endings.prices[rows, agents], 0.0), None)
        charges = tariff.charges[:, :, ON_SEND] + bought[:, None] * tariff.charges[:, :, ON_HIRE]
        used = _used_up(tariff, charges, rows, count)
        left = tariff.capacity[:, None] - used

        self._runs.append(Runs(self._values(endings.bought), used[BUDGET], endings.bought.sum(axis=1)))
        self._compliances.append(self._rule.resources.compliance(tariff.capacity, left, weights / weights.sum()))
        self._sent += np.bincount(self._market.entry_of, weights @ endings.asked)
        self._hires += np.bincount(entries, weights[rows] * bought, len(self._market))
        self._spends += np.bincount(entries, weights[rows] * charges[:, 0], len(self._market))
        self._excess += float(weights @ np.maximum(-left[BUDGET], 0))
        self.overspends |= bool(np.any(left[BUDGET] < 0))
        self.breaks_a_cap |= bool(np.any(left[BUDGET + 1 :] < 0))
        self.buys_parts |= bool(np.any((bought > 0) & (bought < 1)))
        if endings.underpays is not None:
            self._underpaying += float(weights @ endings.underpays)
            self.underpays |= bool(endings.underpays.any())

    def _values(self, bought: Floats) -> Floats:
        """What each campaign adds to the owned."""
        rest = open_market(self._market).market
        weights = rest.value.additive_weights
        if weights is not None:
            return bought @ weights[rest.entry_of]
        return rest.members().value.of_sets(bought > 0)

    @property
    def runs(self) -> Runs:
        """Each campaign's spend and hires, and what it adds to the owned."""
        return Runs.joined(self._runs)

    @property
    def samples(self) -> int:
        """The number of simulated runs; 0 for all possible endings."""
        return sum(len(runs.values) for runs in self._runs) if self._probabilities is None else 0

    @property
    def underpay_chance(self) -> float:
        """The chance that some winner gets less than their cost."""
        return min(self._underpaying / (self.samples or 1), 1.0)

    @property
    def mean_excess(self) -> float:
        """The mean of what is spent above the budget."""
        return self._excess / (self.samples or 1)

    def stats(self) -> OutcomeStats:
        """The means and spreads, with the owned counted in the value."""
        if self._probabilities is None:
            return sampled_stats(self._market, self.runs)
        runs = self.runs
        value, value_sd = _mean_and_deviation(runs.values, self._probabilities)
        spend, spend_sd = _mean_and_deviation(runs.spends, self._probabilities)
        hires, hires_sd = _mean_and_deviation(runs.hires, self._probabilities)
        return OutcomeStats(value + open_market(self._market).owned_value, spend, hires, value_sd, spend_sd, hires_sd)

    def uptake(self) -> Uptake:
        """The means by entry, and how campaigns end against the limits."""
        compliance = self._compliances[0]
        if self.samples:
            compliance = pool(self._compliances, [len(runs.values) for runs in self._runs])
        count = self.samples or 1
        return Uptake(self._sent / count, self._hires / count, self._spends / count, compliance, samples=self.samples)


def _used_up(tariff: Tariff, charges: Floats, rows: Ints, count: int) -> Floats:
    """What each of `count` campaigns took of each resource. A sum that passes a capacity by rounding is cut to it."""
    capacity = tariff.capacity[:, None]
    cells = tariff.resources * count + rows[:, None]
    used = np.bincount(cells.ravel(), charges.ravel(), capacity.size * count).reshape(-1, count)
    return np.where(used <= capacity * (1 + thresholds.SPEND_ROUNDING), np.minimum(used, capacity), used)


def _mean_and_deviation(amounts: Floats, probabilities: Floats) -> tuple[float, float]:
    """The mean is kept within the amounts' range, which probabilities that miss 1 by rounding could take it out of."""
    mean = float(np.clip(probabilities @ amounts, amounts.min(), amounts.max()))
    return mean, deviation(mean, float(probabilities @ amounts**2))


def sampled_stats(market: Market, runs: Runs) -> OutcomeStats:
    """The runs' statistics with the owned, and an error that allows for a valuable seller who was never affordable."""
    rest, owned_value = open_market(market)
    highest_price = float(market.fees.highest_price(market.exact_budget))
    affordable = Events(rest.counts * rest.costs.cdf(highest_price), stakes_by_entry(rest))
    stats = OutcomeStats.of_runs(runs, affordable.unseen_value(len(runs.values)))
    return replace(stats, value=stats.value + owned_value)
