"""Measure plans against the one of the best value: what each gives up, and what it spends."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bbopt.common.rare_events import Weighting
from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.common.thresholds.plans import EXACT_WORK
from bbopt.market.market import Market
from bbopt.mechanisms.merit import Merit
from bbopt.mechanisms.options import PricingOptions
from bbopt.mechanisms.scoring import affordable_samples
from bbopt.mechanisms.unevaluated import UnevaluatedPlan
from bbopt.plans.draws import Draws
from bbopt.plans.estimation import exact_stats
from bbopt.plans.outcomes import OutcomeStats, Runs
from bbopt.plans.sampling import Sample, draw_sample, run_on
from bbopt.plans.schedule import Schedule, arrives_at_random


class Verdict(NamedTuple):
    """A `plan` beside the best one. `loss` is the share of the value that it gives up, and is negative for a gain.

    Where that is sampled, `noise` is the standard error that the runs show, and `error` also allows for events too
    rare to be seen. Both are 0 where it is computed.
    """

    plan: UnevaluatedPlan
    merit: Merit
    best: Merit
    loss: float
    noise: float = 0.0
    error: float = 0.0

    @classmethod
    def of(cls, plan: UnevaluatedPlan, merit: Merit, best: Merit, noise: float = 0.0, error: float = 0.0) -> Verdict:
        """From the two plans' figures, and the errors of the difference in their values."""
        scale = best.value or 1.0
        return cls(plan, merit, best, (best.value - merit.value) / scale, noise / scale, error / scale)

    @property
    def spend_share(self) -> float:
        """What the plan spends, as a share of what the best one does."""
        return self.merit.spend / self.best.spend if self.best.spend else 1.0

    @property
    def gives_up_nothing(self) -> bool:
        """Whether the plan is known to be worth as much as the best."""
        return not self.is_sampled and self.loss <= thresholds.TIE

    @property
    def is_sampled(self) -> bool:
        """Whether the loss rests on a sample."""
        return bool(self.merit.samples or self.best.samples)

    def keeps_floors(self, confidence: float) -> bool:
        """Whether the plan meets the floors, or else comes as near to them as the best one."""
        is_as_likely = self.merit.chance >= self.best.chance - thresholds.CHANCE_ROUNDING
        is_as_near = self.merit.shortfall <= self.best.shortfall + thresholds.CHANCE_ROUNDING
        may_be_hopeless = self.best.chance <= thresholds.CHANCE_ROUNDING
        return self.merit.reaches(confidence) or (is_as_likely and (is_as_near or not may_be_hopeless))


class Yardstick:
    """Gives verdicts against the `best` plan: computed if they can be, and otherwise on common draws."""

    def __init__(self, market: Market, options: PricingOptions, best: UnevaluatedPlan) -> None:
        self.market = market
        self.best = best
        self._options = options
        self._in_random_order = arrives_at_random(market)
        self._best_schedule = best.schedule(market)
        self._policy_work = thresholds.TRIAL_POLICY_WORK
        self._best_runs: dict[int, Runs] = {}

    @cached_property
    def merit(self) -> Merit:
        """The best plan's own figures, roughly if they are sampled."""
        if self.best.stats is not None:
            return Merit.of_stats(self.market, self.best.stats)
        samples = self._samples(self._best_schedule, thresholds.GLANCE_SHARE)
        return Merit.of_sample(self._plain_sample([], samples))

    def try_out(self, plan: UnevaluatedPlan, tolerance: float) -> Verdict:
        """A verdict for a search. A plan that clearly loses more than the `tolerance` gets only a glance."""
        computed = self._computed(plan, thresholds.TRIAL_EXACT_WORK)
        if computed is not None:
            return computed
        schedule = plan.schedule(self.market)
        glance = _sampled(plan, self._plain_sample([schedule], self._samples(schedule, thresholds.GLANCE_SHARE)))
        if glance.loss - thresholds.CLEAR_LEAD * glance.noise > tolerance:
            return glance
        return _sampled(plan, self._plain_sample([schedule], self._samples(schedule, 1.0)))

    def confirm(self, plan: UnevaluatedPlan, tolerance: float) -> Verdict:
        """The verdict that counts: on draws that neither a search nor the choice of the best plan saw.

        If so few runs could have missed a loss of the `tolerance`, it takes more.
        """
        computed = self._computed(plan, EXACT_WORK)
        if computed is not None:
            return computed
        schedules = [self._best_schedule, plan.schedule(self.market)]
        samples = self._samples(schedules[1], 1.0)

        def look(count: int) -> Verdict:
            sample = draw_sample(self.market, schedules, self._in_random_order, count, self._options.thrift_seed)
            return _sampled(plan, sample, sample.unseen_value)

        verdict = look(samples)
        is_open = verdict.loss <= tolerance < verdict.loss + thresholds.CLEAR_LEAD * verdict.error
        return look(thresholds.SECOND_LOOK_FACTOR * samples) if is_open else verdict

    def _computed(self, plan: UnevaluatedPlan, work: float) -> Verdict | None:
        if self._reference is None:
            return None
        stats = plan.stats or self._exact_stats(plan, work)
        if stats is None or stats.samples:
            return None
        merit = Merit.of_stats(self.market, stats)
        best = Merit.of_stats(self.market, self._reference)
        noise = (self._reference.value_sd or 0.0) / math.sqrt(best.samples) if best.samples else 0.0
        return Verdict.of(replace(plan, stats=stats), merit, best, noise, self._reference.standard_error)

    def _exact_stats(self, plan: UnevaluatedPlan, work: float) -> OutcomeStats | None:
        """Finding that a policy cannot be computed takes long, so after one such the others are sampled."""
        schedule = plan.schedule(self.market)
        stats = exact_stats(self.market, schedule, self._in_random_order, work, self._policy_work)
        if stats is None and plan.policy is not None:
            self._policy_work = 0.0
        return stats

    @cached_property
    def _reference(self) -> OutcomeStats | None:
        """The best plan's figures, if they are computed or its value is so steady that a sample is as good."""
        if self.best.stats is not None and not self.best.stats.samples:
            return self.best.stats
        for share in (thresholds.GLANCE_SHARE, 1.0):
            sample = self._plain_sample([], self._samples(self._best_schedule, share))
            error = sample.weighting.error(sample.runs[0].values)
            if error * math.sqrt(share) > thresholds.STEADY_ERROR * sample.value():
                return None
        return sample.stats()

    def _plain_sample(self, others: list[Schedule], samples: int) -> Sample:
        """The best plan and the `others` on the search's draws. Nothing is forced, so the best runs only once."""
        draws = Draws(self._options.search_seed, samples)
        if samples not in self._best_runs:
            self._best_runs[samples] = run_on(self.market, self._best_schedule, self._in_random_order, draws)
        runs = [self._best_runs[samples], *(run_on(self.market, each, self._in_random_order, draws) for each in others)]
        nothing_forced = np.zeros(0, dtype=np.int64)
        return Sample(self.market, [self._best_schedule, *others], runs, Weighting(samples), nothing_forced)

    def _samples(self, schedule: Schedule, share: float) -> int:
        affordable = affordable_samples(self.market, [self._best_schedule, schedule], thresholds.CHOOSING_LIST_WORK)
        return max(int(share * min(affordable, thresholds.MOST_THRIFT_SAMPLES)), thresholds.LEAST_GLANCE_SAMPLES)


def _sampled(plan: UnevaluatedPlan, sample: Sample, unseen: float = 0.0) -> Verdict:
    """From a sample of the best plan and then this one."""
    differences = sample.runs[0].values - sample.runs[1].values
    noise = sample.weighting.error(differences)
    error = sample.weighting.error(differences, unseen)
    return Verdict.of(plan, Merit.of_sample(sample, 1), Merit.of_sample(sample, 0), noise, error)
