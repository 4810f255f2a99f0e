"""Try a staged policy's settings on seeded draws."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bbopt.common.arrays import Floats
from bbopt.common.thresholds import plans as plan_thresholds
from bbopt.common.thresholds import stages as thresholds
from bbopt.market.market import Market
from bbopt.plans.draws import Draws
from bbopt.plans.estimation import exact_stats
from bbopt.plans.outcomes import Runs
from bbopt.plans.resources import Compliance
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import list_run_work, simulate
from bbopt.plans.stages.policy import StagePlanner
from bbopt.plans.stages.runs import StageSimulator
from bbopt.plans.stages.settings import Settings


class Trial(NamedTuple):
    """What some settings yield over `samples` runs; computed if that is 0. Otherwise `values` has each run's."""

    settings: tuple[Settings, ...]
    value: float
    spend: float
    compliance: Compliance
    samples: int
    values: Floats | None = None

    def error_against(self, other: Trial) -> float:
        """The standard error of the difference in value from a trial on the same draws."""
        if self.values is None or other.values is None:
            return 0.0
        return float(np.std(self.values - other.values)) / math.sqrt(self.samples)


class Trials:
    """Runs settings in a market. One stage, planned once, is a fixed list, and is far quicker to run as one."""

    def __init__(self, market: Market, planner: StagePlanner) -> None:
        self.market = market
        self.planner = planner
        self._simulator = StageSimulator(market, planner)

    def _is_a_list(self, settings: Sequence[Settings]) -> bool:
        return len(settings) == 1 and self.planner.policy.batch is None

    def schedule(self, settings: Sequence[Settings]) -> Schedule:
        """The plan that these settings make."""
        policy = replace(self.planner.policy, settings=tuple(settings))
        offers = self.planner.with_policy(policy).first_offers()
        kept_policy = None if self._is_a_list(settings) else policy
        return Schedule.of(self.market, offers, "listed", kept_policy, self.planner.rule.stop_after)

    def run_work(self, settings: Sequence[Settings]) -> float:
        """About how many steps of planning one run takes."""
        if not self._is_a_list(settings):
            return self._simulator.run_work(settings)
        return list_run_work(self.market, arrives_at_random(self.market)) / thresholds.OFFERS_PER_STEP

    def run(self, settings: tuple[Settings, ...], draws: Draws) -> Trial:
        """Simulate. The value of a policy has the luck of its runs taken out."""
        if self._is_a_list(settings):
            runs = simulate(self.market, self.schedule(settings), arrives_at_random(self.market), draws)
            return _trial(settings, runs, runs.values)
        runs, luck, _ = self._simulator.simulate(settings, draws)
        return _trial(settings, runs, _without_luck(runs.values, luck))

    def check(self, settings: tuple[Settings, ...], draws: Draws) -> Trial:
        """The same, but computed where that is quick."""
        if self._is_a_list(settings):
            work = plan_thresholds.EXACT_WORK * thresholds.EXACT_CHECKING_SHARE
            stats = exact_stats(self.market, self.schedule(settings), arrives_at_random(self.market), work)
            if stats is not None and stats.uptake is not None:
                return Trial(settings, stats.value, stats.spend, stats.uptake.compliance, 0)
        return self.run(settings, draws)


def _trial(settings: tuple[Settings, ...], runs: Runs, values: Floats) -> Trial:
    assert runs.uptake is not None
    value = max(float(values.mean()), 0.0)
    return Trial(settings, value, float(runs.spends.mean()), runs.uptake.compliance, len(values), values)


def _without_luck(values: Floats, luck: Floats) -> Floats:
    """The values as they would be with no luck, by regression: the method of control variates."""
    spreads = luck.std(axis=0)
    varies = spreads > plan_thresholds.TIE * np.abs(luck).max(axis=0)
    controls = luck[:, varies] / spreads[varies]
    slopes = np.linalg.lstsq(controls - controls.mean(axis=0), values - values.mean(), rcond=thresholds.COLLINEAR)[0]
    return values - controls @ slopes
