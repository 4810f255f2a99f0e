"""A quick score for candidate plans: exact where that is cheap, and otherwise on common random numbers."""

from __future__ import annotations

from collections.abc import Sequence

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.common.thresholds.evidence import scoring_runs
from bbopt.common.thresholds.stages import COMPARING_SHARE, LEAST_RUNS_FOR_CHANCES
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.merit import Merit
from bbopt.mechanisms.options import PricingOptions
from bbopt.plans.estimation import exact_stats
from bbopt.plans.policy_runs import default_policy_samples
from bbopt.plans.sampling import draw_sample, usual_samples
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples
from bbopt.plans.stages.policy import StagedPolicy


def round_for_ranking(value: float) -> float:
    """`value` without its rounding noise, so that a tie falls the same way in any unit."""
    return float(f"{value:.{thresholds.RANKING_DIGITS}g}")


def list_key(offers: Offers) -> bytes:
    """Something that only equal lists share."""
    return b"".join(array.tobytes() for array in (offers.entries, offers.counts, offers.prices, offers.probabilities))


def affordable_samples(market: Market, schedules: Sequence[Schedule], list_work: float) -> int:
    """Runs of each schedule that `list_work` simulated offers pay for, or far fewer if any is a policy."""
    in_random_order = arrives_at_random(market)
    policies = [schedule for schedule in schedules if schedule.policy is not None]
    if not policies:
        return default_samples(market, in_random_order, list_work)
    reported = min(usual_samples(market, schedule, in_random_order) for schedule in policies)
    if any(isinstance(schedule.policy, StagedPolicy) for schedule in policies):
        reported = max(int(COMPARING_SHARE * reported), min(reported, LEAST_RUNS_FOR_CHANCES))
    return min(default_policy_samples(market, thresholds.CHOOSING_POLICY_WORK), reported)


class Scorer:
    """Call it on a list for its value under the market's arrival. The score depends on that list alone.

    `work` bounds each call. If it `heeds_floors`, a list that misses the floors scores below all that meet them.
    """

    def __init__(
        self,
        market: Market,
        options: PricingOptions,
        work: float = thresholds.SCORING_WORK,
        *,
        heeds_floors: bool = False,
    ) -> None:
        self._market = market
        self._seed = options.search_seed
        self._in_random_order = arrives_at_random(market)
        self._exact_work, self._sampling_work = thresholds.scoring_budgets(work)
        self._heeds_floors = heeds_floors
        self._most_samples = thresholds.MOST_SCORING_SAMPLES
        if market.costs.is_uncertain:
            self._most_samples = scoring_runs(options.sample_share)
        self._scores: dict[bytes, float] = {}

    def __call__(self, offers: Offers) -> float:
        key = list_key(offers)
        if len(key) > thresholds.LARGEST_REMEMBERED_LIST:
            return self._score(offers)
        if key not in self._scores:
            self._scores[key] = self._score(offers)
        return self._scores[key]

    def _score(self, offers: Offers) -> float:
        merit = self.merit(Schedule.of(self._market, offers))
        return merit.score(self._market.confidence) if self._heeds_floors else merit.value

    def merit(self, schedule: Schedule) -> Merit:
        """The figures of a list or a policy."""
        market = self._market
        exact = exact_stats(market, schedule, self._in_random_order, self._exact_work, thresholds.TRIAL_POLICY_WORK)
        if exact is not None:
            return Merit.of_stats(market, exact)
        samples = min(affordable_samples(market, [schedule], self._sampling_work), self._most_samples)
        return Merit.of_sample(draw_sample(market, [schedule], self._in_random_order, samples, self._seed))
