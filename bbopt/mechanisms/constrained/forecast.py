"""A quick forecast of a list's figures, kept near the true ones by calibration."""

from __future__ import annotations

import itertools
import math

import numpy as np

from bbopt.common.arrays import Floats, Ints
from bbopt.common.thresholds import constrained as thresholds
from bbopt.market.market import Market
from bbopt.market.ownership import open_market
from bbopt.mechanisms.constrained.budget_chain import Chain, run_backwards, run_forwards
from bbopt.mechanisms.constrained.demands import Demands
from bbopt.mechanisms.constrained.slots import Lotteries, Slots
from bbopt.plans.schedule import arrives_at_random
from bbopt.programs.adapters.own_rules import Figures


class Forecast:
    """It runs the budget's chain, and takes hires as independent where the value is not additive.

    It knows nothing of caps, and tries only a few of the orders of random arrival. `calibrate` makes up for that.
    """

    def __init__(self, market: Market, slots: Slots, demands: Demands, seed: int) -> None:
        self._market = market
        self._rest, self._owned_value = open_market(market)
        self._slots = slots
        self._demands = demands
        self._seed = seed
        self._chain = Chain.of(slots)
        self.chooses_order = not (arrives_at_random(market) or market.waves)
        self._random_orders = [] if self.chooses_order else _some_orders(len(slots), seed)
        self._hire_factors: Floats = np.ones(len(market))
        self._spend_factors: Floats = np.ones(len(market))
        self._value_offset = 0.0

    @property
    def work(self) -> float:
        """The cost of one forecast with its slopes."""
        orders = max(len(self._random_orders), 1)
        total_count = self._demands.on_figures.shape[0]
        return thresholds.step_work(len(self._slots.prices), self._chain.bin_count * orders, total_count)

    def _orders(self, lotteries: Lotteries) -> list[Ints]:
        return self._random_orders or [lotteries.order]

    def figures(self, lotteries: Lotteries) -> Figures:
        """Each entry's q and spend, and the value."""
        weights = lotteries.weights
        made = weights * np.mean([run_forwards(self._chain, order, weights)[1] for order in self._orders(lotteries)], 0)
        entries = self._slots.entries[self._slots.of_choice]
        hires = np.bincount(entries, made * self._chain.hires, len(self._market)) * self._hire_factors
        spends = np.bincount(entries, made * self._chain.spends, len(self._market)) * self._spend_factors
        bought = hires / self._market.counts
        return Figures(bought + self._market.owned, spends, self._value(bought) + self._value_offset)

    def _value(self, bought: Floats) -> float:
        weights = self._rest.value.additive_weights
        if weights is not None:
            return self._owned_value + float(weights @ (bought * self._rest.counts))
        value = self._rest.members().value
        estimate = value.multilinear(self._by_agent(bought), samples=thresholds.VALUE_SAMPLES, seed=self._seed)
        return self._owned_value + float(estimate.value)

    def _by_agent(self, bought: Floats) -> Floats:
        return np.clip(bought, 0, 1)[self._rest.entry_of]

    def rates(self, figures: Figures) -> tuple[Floats, Floats]:
        """What one more hire, and one more unit of spend, from each slot adds to each total."""
        size = len(self._market)
        marginal_values = self._rest.value.additive_weights
        if marginal_values is None:
            by_agent = self._by_agent(figures.q - self._market.owned)
            gradient = self._rest.members().value.gradient(by_agent, samples=thresholds.VALUE_SAMPLES, seed=self._seed)
            marginal_values = self._rest.mean_by_entry(gradient.value)
        on_figures = self._demands.on_figures.toarray().T
        per_hire = on_figures[:size] / self._market.counts[:, None] + np.outer(marginal_values, on_figures[-1])
        per_spend = on_figures[size:-1]
        entries = self._slots.entries
        return (per_hire * self._hire_factors[:, None])[entries], (per_spend * self._spend_factors[:, None])[entries]

    def slopes(self, lotteries: Lotteries, figures: Figures) -> Floats:
        """The slope of each total, by row, in each choice's weight, at lotteries that have these figures."""
        per_hire, per_spend = map(np.ascontiguousarray, self.rates(figures))
        by_order = []
        for order in self._orders(lotteries):
            left, _ = run_forwards(self._chain, order, lotteries.weights)
            by_order.append(run_backwards(self._chain, order, lotteries.weights, left, per_hire, per_spend))
        return np.mean(by_order, axis=0).T

    def calibrate(self, lotteries: Lotteries, true: Figures) -> None:
        """Make the forecast for these lotteries their true figures."""
        forecast = self.figures(lotteries)
        self._hire_factors = _corrected(self._hire_factors, forecast.q, true.q)
        self._spend_factors = _corrected(self._spend_factors, forecast.spend, true.spend)
        self._value_offset += true.value - self.figures(lotteries).value


def _corrected(factors: Floats, forecast: Floats, true: Floats) -> Floats:
    ratios = np.divide(true, forecast, out=np.ones(len(true)), where=forecast > thresholds.NO_WEIGHT * forecast.max())
    return np.clip(factors * ratios, 1 / thresholds.MOST_CORRECTION, thresholds.MOST_CORRECTION)


def _some_orders(slot_count: int, seed: int) -> list[Ints]:
    """Every order of a few slots; of more, some drawn orders and their reverses."""
    wanted = thresholds.random_orders(slot_count)
    if slot_count < wanted and math.factorial(slot_count) <= wanted:
        return [np.array(order, dtype=np.int64) for order in itertools.permutations(range(slot_count))]
    generator = np.random.default_rng(seed)
    drawn = [generator.permutation(slot_count) for _ in range(wanted // 2)]
    return drawn + [order[::-1].copy() for order in drawn]
