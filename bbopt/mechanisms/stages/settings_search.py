"""Tune a staged policy's settings, one at a time and on common draws.

The floors' confidence and the risk of overspending are held by the exponential method of multipliers: falling
short of either costs a penalty, whose weight is raised while the best settings fall short, and lowered otherwise.
"""

from __future__ import annotations

import math

from bbopt.common.thresholds import stages as thresholds
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.stages.knobs import Knobs
from bbopt.mechanisms.stages.safety import Requirement
from bbopt.mechanisms.stages.trials import Trial, Trials
from bbopt.plans.draws import Draws


class SettingsSearch:
    """`run` gives the best trial, and then the best of the safe ones. The `draws` are by default its own."""

    def __init__(
        self,
        trials: Trials,
        knobs: Knobs,
        requirements: list[Requirement],
        options: PricingOptions,
        draws: Draws | None = None,
    ) -> None:
        self._trials = trials
        self._knobs = knobs
        self._requirements = requirements
        self._positions = [knob.start for knob in knobs.knobs]
        self._steps = [knob.step for knob in knobs.knobs]

        size = len(trials.market)
        affordable = thresholds.search_work(size) * options.effort / trials.run_work(knobs.settings(self._positions))
        wanted = thresholds.SWEEPS * thresholds.TRIALS_PER_SETTING * max(len(knobs.knobs), 1)
        wanted *= thresholds.share_of_trials(options.effort, size)
        least = thresholds.LEAST_RUNS_FOR_CHANCES if requirements else thresholds.LEAST_RUNS
        most = thresholds.most_runs(knobs.stage_count, options.effort)
        self.draws = draws or Draws(options.search_seed, int(min(max(affordable / max(wanted, 1), least), most)))
        self._trials_left = min(affordable / self.draws.count, thresholds.SPARE_TRIALS * wanted)
        self._seen: dict[tuple[float, ...], Trial] = {}
        self.best = self._try(self._positions)
        self._weights = [self._cost_of_safety(requirement) for requirement in requirements]

    def _cost_of_safety(self, requirement: Requirement) -> float:
        """The share of the value that one more standard deviation of the margin takes, at the start."""
        self._trials_left -= 1
        safer = self._trials.run(requirement.widened(self.best.settings, thresholds.TRIAL_MARGIN), self.draws)
        lost = 1 - safer.value / max(self.best.value, thresholds.LEAST_VALUE)
        least, most = thresholds.COSTS_OF_SAFETY
        return min(max(lost / thresholds.TRIAL_MARGIN, least), most)

    def run(self) -> tuple[Trial, Trial]:
        """Search until the work is used up."""
        while self._trials_left > 0:
            tried = len(self._seen)
            for number in range(len(self._positions)):
                if self._trials_left > 0:
                    self._turn(number)
                    self._reweigh()
            if len(self._seen) == tried:
                break
        return self.best, max(self._seen.values(), key=self._safety_then_value)

    def _turn(self, number: int) -> None:
        """Move one knob on while that helps, or else try the other way."""
        step = self._steps[number]
        for direction in (1, -1):
            if self._move(number, direction * step):
                step *= direction * thresholds.STEP_GROWTH
                while self._trials_left > 0 and self._move(number, step):
                    step *= thresholds.STEP_GROWTH
                self._steps[number] = step / thresholds.STEP_GROWTH
                return
        self._steps[number] = step * thresholds.STEP_SHRINKAGE

    def _move(self, number: int, step: float) -> bool:
        knob = self._knobs.knobs[number]
        positions = list(self._positions)
        positions[number] = min(max(positions[number] + step, knob.low), knob.high)
        trial = self._try(positions)
        noise = trial.error_against(self.best) / max(trial.value, self.best.value, thresholds.LEAST_VALUE)
        if self.score(trial) <= self.score(self.best) + thresholds.NEEDED_LEAD * noise:
            return False
        self.best = trial
        self._positions = positions
        return True

    def _try(self, positions: list[float]) -> Trial:
        key = tuple(positions)
        if key not in self._seen:
            self._trials_left -= 1
            self._seen[key] = self._trials.run(self._knobs.settings(positions), self.draws)
        return self._seen[key]

    def score(self, trial: Trial) -> float:
        """The logarithm of the value, less the penalties. Of equal values, the one that spends less scores higher."""
        budget = self._trials.market.budget
        score = math.log(max(trial.value, thresholds.LEAST_VALUE))
        score -= thresholds.WORTH_OF_SPEND * math.log(trial.spend + thresholds.LEAST_SPEND * (budget or 1.0))
        for requirement, weight in zip(self._requirements, self._weights, strict=True):
            score -= weight * thresholds.PENALTY_SCALE * _penalty(requirement.deviations_short(trial))
        return round(score, thresholds.SCORE_DECIMALS)

    def _reweigh(self) -> None:
        pace = min(thresholds.REWEIGHINGS_PER_SWEEP / len(self._positions), 1.0)
        for number, requirement in enumerate(self._requirements):
            short = requirement.deviations_short(self.best) / thresholds.PENALTY_SCALE
            change = pace * min(max(short, -thresholds.MOST_REWEIGHING), thresholds.MOST_REWEIGHING)
            least, _ = thresholds.COSTS_OF_SAFETY
            self._weights[number] = max(self._weights[number] * math.exp(change), least)

    def _safety_then_value(self, trial: Trial) -> tuple[float, float]:
        short = sum(
            max(requirement.deviations_short(trial), -thresholds.ENOUGH_TO_SPARE) for requirement in self._requirements
        )
        return -short, trial.value


def _penalty(deviations_short: float) -> float:
    """Exponential, but straight beyond a point, so that a hopeless start still has a slope and no overflow."""
    scaled = deviations_short / thresholds.PENALTY_SCALE
    bend = thresholds.MOST_REWEIGHING
    return math.exp(scaled) if scaled < bend else math.exp(bend) * (1 + scaled - bend)
