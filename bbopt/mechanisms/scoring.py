"""A quick score for candidate plans: exact where that is cheap, and otherwise on common random numbers."""

from __future__ import annotations

from bbopt.common.thresholds import mechanisms as thresholds
from bbopt.market.market import Market
from bbopt.market.offers import Offers
from bbopt.mechanisms.options import PricingOptions
from bbopt.plans.estimation import exact_stats
from bbopt.plans.sampling import draw_sample
from bbopt.plans.schedule import Schedule, arrives_at_random
from bbopt.plans.simulation import default_samples


def round_for_ranking(value: float) -> float:
    """`value` without its rounding noise, so that a tie falls the same way in any unit."""
    return float(f"{value:.{thresholds.RANKING_DIGITS}g}")


class Scorer:
    """Call it on a list for its value under the market's arrival. The score depends on that list alone.

    `work` bounds each call.
    """

    def __init__(self, market: Market, options: PricingOptions, work: float = thresholds.SCORING_WORK) -> None:
        self._market = market
        self._seed = options.search_seed
        self._in_random_order = arrives_at_random(market)
        self._exact_work, sampling_work = thresholds.scoring_budgets(work)
        self._samples = min(
            default_samples(market, self._in_random_order, sampling_work), thresholds.MOST_SCORING_SAMPLES
        )
        self._scores: dict[bytes, float] = {}

    def __call__(self, offers: Offers) -> float:
        key = b"".join(
            array.tobytes() for array in (offers.entries, offers.counts, offers.prices, offers.probabilities)
        )
        if len(key) > thresholds.LARGEST_REMEMBERED_LIST:
            return self._score(offers)
        if key not in self._scores:
            self._scores[key] = self._score(offers)
        return self._scores[key]

    def _score(self, offers: Offers) -> float:
        schedule = Schedule.of(self._market, offers)
        exact = exact_stats(self._market, schedule, self._in_random_order, self._exact_work)
        if exact is not None:
            return exact.value
        return draw_sample(self._market, [schedule], self._in_random_order, self._samples, self._seed).value()
